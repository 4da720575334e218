"""Batches for the talker detector and the voice encoder, from examples that are kept on disk."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from regionsep import registry
from regionsep.data.conversations import Conversation
from regionsep.data.module import SupervisedData
from regionsep.data.voices import Corpus
from regionsep.diarization.grid import SAMPLE_RATE
from regionsep.diarization.networks import tracking_network
from regionsep.diarization.voice_encoder import COHORT_SIZE, speech_power
from regionsep.errors import InputError
from regionsep.models.steered.offline.network import WienerNet
from regionsep.system.files import atomic, make_folder
from regionsep.training import talker_examples
from regionsep.training.talker_examples import SPEEDS, Cast, Example
from regionsep.training.voice_imitation import as_separated, coloured, spectrogram

_CROP_STEPS = 96
"""The length of a detector's example, in steps of the grid."""
_VOICE_FRAMES = (12, 48)
"""The range of a voice example's length, in frames of the encoder."""
_MOST_SESSIONS = 2400
"""How many separated voices the whitening is fitted on, which bounds its time and memory."""
_COHORT_SECONDS = 30
"""Of each speaker in the cohort, which is as much as users are asked to give for a profile."""


class TalkerData(lightning.LightningDataModule):
    """`conf/data/talkers.yaml` explains the arguments. The rest are those of `SupervisedData`."""

    def __init__(
        self,
        folder: str,
        analyser: str,
        turns: str | None,
        examples: int,
        batch_size: int,
        scenes_per_epoch: int,
        validation_scenes: int,
        **scenes: Any,
    ) -> None:
        super().__init__()
        self.source = SupervisedData(**scenes)
        self.folder = Path(folder)
        self.analyser = analyser
        self.numbers = {
            "validation": range(validation_scenes),
            "train": range(validation_scenes, validation_scenes + examples),
        }
        self.turns = turns
        self.batch_size = batch_size
        self.steps = max(scenes_per_epoch // batch_size, 1)

    def cast(self, split: str) -> Cast:
        catalog = self.source.catalog
        others = catalog.other_voice_files(split).values() if split == "train" else ()
        speeds = SPEEDS if split == "train" else (1.0,)
        if not isinstance(voices := catalog.voices(split), Corpus):
            raise InputError("This speech is not listed by speaker. Set data.speech to a folder.")
        return Cast([*voices.files, *others], catalog.cache, speeds)

    def prepare_data(self) -> None:
        """An example that is there stays, so this resumes, and runs can share the folder."""
        network = tracking_network(registry.load(self.analyser))
        for split in self.numbers:
            missing = [(n, x) for n, x in self._paths(split).items() if not x.exists()]
            cast = self.cast(split)
            catalog = self.source.catalog
            meetings = catalog.meetings(split, self.turns) if self.turns and catalog.root else None
            for number, path in tqdm(missing, f"Analysing ({split})", disable=None, leave=False):
                talk = talker_examples.training_conversation(self.source, cast, meetings, number)
                example = self.example_of(network, talk, cast.people, number)
                with (
                    atomic(make_folder(self.folder) / path.name) as draft,
                    draft.open("wb") as file,
                ):
                    torch.save(example, file)

    def example_of(
        self, network: WienerNet, talk: Conversation, people: Sequence[int], number: int
    ) -> tuple[Any, ...]:
        return tuple(talker_examples.example_of(network, talk, people))

    def stored(self, split: str) -> Iterator[tuple[Any, ...]]:
        return (torch.load(path, weights_only=True) for path in self._paths(split).values())

    def examples(self, split: str) -> Iterator[Example]:
        return (Example(*one) for one in self.stored(split))

    def train_dataloader(self) -> Any:
        def batch() -> Any:
            assert self.trainer
            torch.manual_seed(
                self.trainer.global_step * self.trainer.world_size + self.trainer.global_rank
            )
            return self.training_batch()

        return _Epoch(batch, self.steps)

    def training_batch(self) -> Any:
        raise NotImplementedError

    def _paths(self, split: str) -> dict[int, Path]:
        return {x: self.folder / f"{split}-{x:05}.pt" for x in self.numbers[split]}


class _Epoch:
    def __init__(self, batch: Callable[[], Any], steps: int) -> None:
        self._batch = batch
        self._steps = steps

    def __len__(self) -> int:
        return self._steps

    def __iter__(self) -> Iterator[Any]:
        return (self._batch() for _ in range(self._steps))


def _crop(values: Tensor, length: int) -> Tensor:
    """Of (channel, time, ...)."""
    start = int(torch.randint(values.shape[1] - length + 1, ()))
    return values[:, start : start + length].float()


class DetectorData(TalkerData):
    @cached_property
    def _grids(self) -> list[Tensor]:
        return [example.grid for example in self.examples("train")]

    def training_batch(self) -> Tensor:
        chosen = torch.randint(len(self._grids), (self.batch_size,))
        crops = (_crop(self._grids[i], _CROP_STEPS) for i in chosen)
        return torch.stack([x.flip(2) if torch.rand(()) < 0.5 else x for x in crops])

    def val_dataloader(self) -> Any:
        grids = [example.grid.float() for example in self.examples("validation")]
        return torch.utils.data.DataLoader(grids, self.batch_size)  # type: ignore[arg-type]


class VoiceData(TalkerData):
    """Half of a batch was separated from conversations, and the other half only imitates that."""

    @cached_property
    def clean(self) -> list[Tensor]:
        """For each person."""
        files = self.cast("train").files
        cache = self.source.catalog.cache
        speech = (np.concatenate([cache.get(x, at_zero_lufs=True) for x in own]) for own in files)
        return [spectrogram(one, speed, _VOICE_FRAMES[1]) for one in speech for speed in SPEEDS]

    @cached_property
    def _separated(self) -> list[tuple[Tensor, int]]:
        return self._voices("train")

    @cached_property
    def cohort(self) -> list[list[Tensor]]:
        """For each of the first speakers, their (band, frame) power when dry and in a room."""
        rng = np.random.default_rng(0)
        scenes = self.source.scenes("train")
        cache = self.source.catalog.cache
        powers = []
        for files in self.cast("train").files[:COHORT_SIZE]:
            speech = np.concatenate([cache.get(x, at_zero_lufs=True) for x in files])
            dry = speech[: _COHORT_SECONDS * SAMPLE_RATE]
            kinds = dry[None], talker_examples.in_a_room(dry, scenes, rng)
            powers.append([speech_power(torch.from_numpy(heard)) for heard in kinds])
        return powers

    @cached_property
    def sessions(self) -> tuple[Tensor, Tensor]:
        """The longest voices as (session, excerpt, band, frame) power, and whose they are."""
        longest = sorted(self._separated, key=lambda one: -one[0].shape[1])[:_MOST_SESSIONS]
        excerpts = min(longest[-1][0].shape[1] // _VOICE_FRAMES[1], 3)
        power = torch.stack([voice[:, : excerpts * _VOICE_FRAMES[1]] for voice, _ in longest])
        people = torch.tensor([who for _, who in longest])
        return power.unflatten(2, (excerpts, -1)).transpose(1, 2), people

    def _voices(self, split: str) -> list[tuple[Tensor, int]]:
        pairs = (
            x for one in self.examples(split) for x in zip(one.voices, one.people, strict=True)
        )
        return [(voice, who) for voice, who in pairs if voice.shape[1] >= _VOICE_FRAMES[1]]

    def training_batch(self) -> tuple[Tensor, Tensor]:
        frames = int(torch.randint(*_VOICE_FRAMES, ()))
        half = -(-self.batch_size // 2)
        odds = torch.tensor([one.shape[1] ** 0.5 for one in self.clean])
        people = torch.multinomial(odds, half, replacement=True).tolist()
        clean = torch.stack([_crop(self.clean[who], frames) for who in people])
        real = [self._separated[i] for i in torch.randint(len(self._separated), (half,))]
        separated = coloured(torch.stack([_crop(voice, frames) for voice, _ in real]))
        power = torch.cat([as_separated(clean, clean.roll(1, 0)), separated])
        return power, torch.tensor([*people, *(who for _, who in real)])

    def val_dataloader(self) -> Any:
        voices = self._voices("validation")
        frames = _VOICE_FRAMES[1]
        batch = (
            torch.stack([voice[:, :frames].float() for voice, _ in voices]),
            torch.tensor([who for _, who in voices]),
        )
        return _Epoch(lambda: batch, 1)
