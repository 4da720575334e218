"""Batches for the linker, from the segments of long conversations that are kept on disk."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from regionsep.data.conversations import Conversation
from regionsep.diarization.excerpts import Excerpt, band_power, centred_spectra_of
from regionsep.diarization.grid import SAMPLE_RATE, STEP_SECONDS, VOICE_HOP
from regionsep.diarization.links import CHUNK, facts_of
from regionsep.diarization.live_segments import WINDOW_STEPS, LiveSegments
from regionsep.diarization.local import Segment
from regionsep.diarization.networks import cut_piece, own_encoder, talker_network
from regionsep.diarization.voice_encoder import EMBEDDING_SIZE
from regionsep.live.stream import Stream
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separation.first_pass import pieces_with_starts
from regionsep.training import talker_examples
from regionsep.training.linker_examples import Talk, lesson_of
from regionsep.training.talker_data import TalkerData

_LIVE_EVERY = 5
"""One conversation in this many is heard by the live network, as a lock would hear it."""
_SIZES = (12, 24, 32, 40, 48, 48, 56, 64, 80, 2 * CHUNK)
"""Of a training block. Its cost grows with the square, so most are smaller than the largest."""
_TALKS_PER_FIXED_BATCH = 5
"""Validation and test have a batch of each size for so many of their conversations."""

Cut = tuple[Segment, Excerpt]


class LinkerData(TalkerData):
    def plan(self) -> talker_examples.Plan:
        return talker_examples.long_talk

    def example_of(
        self, network: WienerNet, talk: Conversation, people: Sequence[int], split: str, number: int
    ) -> tuple[Any, ...]:
        """The fields of a `Talk`, as tensors."""
        is_live = number % _LIVE_EVERY == _LIVE_EVERY - 1
        found = _live_cuts(talk.mixture) if is_live else _offline_cuts(network, talk.mixture)
        cuts = sorted(found, key=lambda cut: cut[0].middle_seconds)
        encoder = own_encoder(network)
        arrays = (
            facts_of([segment for segment, _ in cuts]),
            np.reshape([encoder.embed(excerpt) for _, excerpt in cuts], (-1, EMBEDDING_SIZE)),
            true_shares(cuts, talk.images, talk.mixture),
        )
        return *(torch.from_numpy(x).float() for x in arrays), talk.has_wearer, is_live

    def talks(self, split: str) -> list[Talk]:
        return [
            Talk(facts.double().numpy(), voices.numpy(), shares.numpy(), has_wearer, is_live)
            for facts, voices, shares, has_wearer, is_live in self.stored(split)
            if len(facts)
        ]

    @cached_property
    def _training_talks(self) -> list[Talk]:
        return self.talks("train")

    def training_batch(self) -> list[Tensor]:
        rng = np.random.default_rng(int(torch.randint(1 << 62, ())))
        return self._batch(self._training_talks, rng.choice(_SIZES), rng)

    def fixed_batches(self, split: str) -> Any:
        talks = self.talks(split)
        rng = np.random.default_rng(0)
        sizes = _SIZES * -(-len(talks) // _TALKS_PER_FIXED_BATCH)
        batches = [self._batch(talks, size, rng) for size in sizes]
        return torch.utils.data.DataLoader(batches, None)  # type: ignore[arg-type]

    def _batch(self, talks: Sequence[Talk], size: int, rng: np.random.Generator) -> list[Tensor]:
        """The fields of a `Lesson`. Talks that would leave much of it empty are seldom drawn."""
        odds = np.array([min(len(talk.facts) / size, 1) ** 3 for talk in talks])
        chosen = rng.choice(len(talks), self.batch_size, p=odds / odds.sum())
        lessons = [lesson_of(talks[i], size, rng) for i in chosen]
        return [torch.from_numpy(np.stack(field)).float() for field in zip(*lessons, strict=True)]


def true_shares(cuts: Sequence[Cut], images: np.ndarray, mixture: np.ndarray) -> np.ndarray:
    """(segment, talker + 1): whose power each one's slots hold, with the noise last."""
    sources = [*images, mixture - images.sum(0)]
    powers = np.array([band_power(centred_spectra_of(source)) for source in sources])
    fractions = powers / (powers.sum(0) + 1e-30)
    shares = np.zeros((len(cuts), len(sources)))
    for row, (segment, excerpt) in zip(shares, cuts, strict=True):
        first = round(segment.start_seconds * SAMPLE_RATE / VOICE_HOP + 0.4)
        heard = fractions[..., first : first + excerpt.power.shape[1]]
        row[:] = (heard * excerpt.power[:, : heard.shape[2]]).sum((1, 2))
    return np.asarray(shares / (shares.sum(1, keepdims=True) + 1e-30))


@torch.no_grad()
def _offline_cuts(network: WienerNet, mixture: np.ndarray) -> Iterator[Cut]:
    detector = talker_network(network, "detector")
    for piece, start in pieces_with_starts(network, [mixture], SAMPLE_RATE):
        analysis = network.analyse(torch.from_numpy(piece)[None])
        window, excerpts = cut_piece(network, detector, analysis, start / SAMPLE_RATE)
        yield from zip(window.segments, excerpts, strict=True)


def _live_cuts(mixture: np.ndarray) -> Iterator[Cut]:
    stream = Stream(focus_deg=0)
    assert stream.focus_lock
    heard = stream.focus_lock.steps
    cutter = LiveSegments()
    length = round(WINDOW_STEPS * STEP_SECONDS * SAMPLE_RATE)
    for start in range(0, mixture.shape[1] - length + 1, length):
        stream.process(mixture[:, start : start + length])
        speech = np.concatenate([step.speech for step in heard], 1)
        window, excerpts = cutter.hear(speech, np.array([step.activity for step in heard]))
        heard.clear()
        yield from zip(window.segments, excerpts, strict=True)
