"""Training for the dereverberator, on what a separator makes of short conversations."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from scipy.signal import fftconvolve
from torch import Tensor, nn

from regionsep.data.conversations import Conversation
from regionsep.data.curves import amplitude
from regionsep.data.sounds import Sounds
from regionsep.data.staging import below
from regionsep.dry.network import NAME, Dereverberator
from regionsep.dry.stems import in_bins, level_of, stft_at
from regionsep.dry.wpe import TAPS, past_frames, prediction_filter
from regionsep.models.companions import companion
from regionsep.models.steered.offline.network import WienerNet
from regionsep.spatial.slots import SLOT_DEG
from regionsep.training.talker_data import TalkerData
from regionsep.training.talker_tasks import CompanionTask

_RATE = 16_000
"""In Hz, which is the rate that the separators work at."""
_CROP_SAMPLES = 40_960
"""Of a training example, which is about 2.6 s."""
_SHARE_SAMPLES = 8000
"""Half a second, over which a stem's share of a talker is measured."""
_BY_REGION_SHARE = 0.3
"""Of conversations, which are split by region. The others get a track per talker."""
_MUSIC_SHARE = 0.35
"""Of conversations, which get music or another sound in the same room."""
_MUSIC_BELOW_DB = (4, 18)
"""The range of the music's level, below that of the conversation."""
_QUIETER_NOISE_DB = (0, 14)
"""The range by which a conversation's noise is turned down, since rooms are heard in quiet too."""
_COMPRESSION = 0.3
"""The power that magnitudes are raised to, as Braun and Tashev have it."""
_PHASE_WEIGHT = 0.3
"""Of the error of phase, beside that of magnitude."""
_LOST_SPEECH_WEIGHT = 0.5
"""The extra weight of a magnitude that is too low, which is lost speech."""


class DryTask(CompanionTask):
    name = NAME

    def make_part(self) -> nn.Module:
        return companion(self.network, self.name, Dereverberator)

    def batch_loss(self, batch: Any) -> Tensor:
        """The error of compressed spectra (Braun and Tashev, 2021). Lost speech costs extra."""
        *heard, truth = batch
        estimate, true = (torch.view_as_real(x) for x in (self.part(*heard), truth))
        powers = [x[..., 0].square() + x[..., 1].square() + 1e-6 for x in (estimate, true)]
        own, wanted = (x ** (_COMPRESSION / 2) for x in powers)
        product = estimate[..., 0] * true[..., 0] + estimate[..., 1] * true[..., 1] + 1e-6
        phase = 2 * own * wanted * (1 - product * (powers[0] * powers[1]).rsqrt())
        lost = (wanted - own).relu().square()
        magnitude = (own - wanted).square()
        return (magnitude + _PHASE_WEIGHT * phase + _LOST_SPEECH_WEIGHT * lost).mean()


class DryData(TalkerData):
    def example_of(
        self, network: WienerNet, talk: Conversation, people: Sequence[int], split: str, number: int
    ) -> tuple[Any, ...]:
        """The mixture, and each stem's sound, direct sound and prediction filter."""
        rng = np.random.default_rng([1, number])
        noise = talk.noise * amplitude(-rng.uniform(*_QUIETER_NOISE_DB))
        if rng.random() < _MUSIC_SHARE:
            noise = noise + _music(rng, self.source.catalog.noises(split).sounds, talk)
        talk = replace(talk, ambient=noise.astype(np.float32))
        mixture = torch.from_numpy(talk.mixture)
        with torch.no_grad():
            if rng.random() < _BY_REGION_SHARE:
                stems = network(mixture[None])[0, :-1]
            else:
                seats_deg = talk.azimuth_deg - talk.yaw_deg.mean()
                nearest = np.abs(SLOT_DEG - seats_deg[:, None]).argmin(0)
                owners = torch.eye(len(seats_deg))[:, nearest]
                stems = network.render(network.analyse(mixture[None]), owners[None])[0, :-1]
        truth = _direct_sound_in(stems, talk)
        scale = mixture.std() + 1e-9
        spectra = in_bins(stft_at(_RATE)(stems / scale))
        filters = prediction_filter(spectra, past_frames(spectra))
        return *((x / scale).half() for x in (mixture, stems, truth)), filters

    @cached_property
    def _stems(self) -> list[tuple[Tensor, ...]]:
        return self._each_stem("train")

    def _each_stem(self, split: str) -> list[tuple[Tensor, ...]]:
        return [(one[0], *x) for one in self.stored(split) for x in zip(*one[1:], strict=True)]

    def training_batch(self) -> tuple[Tensor, ...]:
        """Of two crops, it takes the one with more speech, since many hold none."""
        crops: list[tuple[Tensor, Tensor]] = []
        for _ in range(self.batch_size):
            pair = []
            for index in torch.randint(len(self._stems), (2,)):
                *sounds, filters = self._stems[index]
                start = int(torch.randint(sounds[0].shape[-1] - _CROP_SAMPLES, ()))
                pair.append(
                    (torch.stack([x[:, start:][:, :_CROP_SAMPLES] for x in sounds]), filters)
                )
            crops.append(max(pair, key=lambda one: int((one[0][2].abs() > 0.01).sum())))
        batch, batch_filters = map(torch.stack, zip(*crops, strict=True))
        return _spectra(batch, batch_filters, torch.rand(()) < 0.5)

    def fixed_batches(self, split: str) -> Any:
        def batch(stems: list[tuple[Tensor, ...]]) -> tuple[Tensor, ...]:
            *sounds, filters = map(torch.stack, zip(*stems, strict=True))
            return _spectra(torch.stack(sounds, 1), filters, False)

        stems: Any = self._each_stem(split)
        return torch.utils.data.DataLoader(stems, 2, collate_fn=batch)


def _spectra(sounds: Tensor, filters: Tensor, is_mirrored: Any) -> tuple[Tensor, ...]:
    """The network's three inputs and the truth, from the frames that have a whole past."""
    mixture, voice, truth = (in_bins(stft_at(_RATE)(x.float())) for x in sounds.unbind(1))
    parts = (voice, filters @ past_frames(voice), mixture, truth)
    level = level_of(mixture)
    return tuple((x.flip(2) if is_mirrored else x)[..., TAPS:] / level for x in parts)


def _music(rng: np.random.Generator, sounds: Sounds, talk: Conversation) -> np.ndarray:
    """From anywhere in the talkers' room. Half of it is any other sound."""
    source = sounds.music(generate=True) if rng.random() < 0.5 else sounds
    responses = talk.routes[-1].responses
    samples = talk.noise.shape[-1]
    dry = source.draw(rng, samples, _RATE)
    heard = fftconvolve(dry[None], responses[rng.integers(len(responses))])[:, :samples]
    return below(heard, talk.mixture.std(), rng.uniform(*_MUSIC_BELOW_DB))


def _direct_sound_in(stems: Tensor, talk: Conversation) -> Tensor:
    """Each talker's direct sound goes to the stems that hold most of them at the time."""
    images = torch.from_numpy(talk.images)
    direct = torch.from_numpy(talk.direct(_RATE))
    likeness = torch.einsum("set,ket->skt", stems, images)
    held = nn.functional.avg_pool1d(likeness, _SHARE_SAMPLES, _SHARE_SAMPLES // 2).double()
    shares = nn.functional.normalize(held.clamp_min(1e-12) ** 3, 1, 0, 0).float()
    shares = nn.functional.interpolate(shares, stems.shape[-1], mode="linear")
    is_heard = images.flatten(1).any(1)[:, None, None]
    return torch.einsum("skt,ket->set", shares, torch.where(is_heard, direct, 0))
