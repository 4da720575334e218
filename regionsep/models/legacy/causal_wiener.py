"""The offline network's rounds made causal: a frame draws only on those before it."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.dsp.low_delay_stft import LowDelayStft
from regionsep.errors import InputError
from regionsep.models.causal import Causal, State
from regionsep.models.legacy.causal_parts import CausalRound, RunningFeatures, make_causal
from regionsep.models.legacy.chunks import CHUNK_FRAMES, CURRENT, ChunkedState, frames_into_chunk
from regionsep.models.steered.layout import DECISIVENESS
from regionsep.models.steered.offline.evidence import Features
from regionsep.models.steered.offline.trunk import Estimate, SteeredFilter
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import region_names

_MOST_CHUNKS = 16
"""That are computed at once, which bounds the memory for a long input."""
_LARGEST_SAMPLE = 1e10
"""A larger sample counts as zero, since its power would overflow the state."""
_LEAST_MASS = 0.01
"""Given to a slot that has heard nothing yet."""


class CausalWienerNet(SteeredFilter, Causal):
    has_slots = False
    to_matched: Tensor
    to_recorded: Tensor

    def __init__(
        self,
        sample_rate: int = 16_000,
        stems: Sequence[str] = region_names(3),
        stft_size: int = 512,
        hop: int = 128,
        overlap: int = 64,
        bands: Sequence[Sequence[int]] = ((32, 1), (12, 2), (8, 5), (12, 13)),
        rounds: int = 3,
        channels: int = 32,
        blocks: int = 2,
        kernel: Sequence[int] = (5, 3),
        slot_size: int = 32,
        rooms: bool = True,
    ) -> None:
        super().__init__(
            sample_rate,
            stems,
            stft_size=stft_size,
            hop=hop,
            overlap=overlap,
            bands=bands,
            rounds=rounds,
            channels=channels,
            blocks=blocks,
            kernel=kernel,
            slot_size=slot_size,
            rooms=rooms,
        )
        if kernel[1] > CHUNK_FRAMES:
            raise ValueError(f"the kernel can span {CHUNK_FRAMES} frames at most")
        # The last round could adapt the slots for later chunks only, for little gain.
        self.rounds = nn.ModuleList(
            CausalRound(self.shape, i < max(rounds - 1, 1)) for i in range(rounds)
        )
        self.features = RunningFeatures()
        make_causal(self)
        self.stft = LowDelayStft(stft_size, hop, overlap)
        self.delay = overlap
        self.calibrate(Calibration())

    def calibrate(self, calibration: Calibration) -> None:
        """Bin by bin, which adds no latency."""
        super().calibrate(calibration)
        right = calibration.response(np.fft.rfftfreq(self.stft_size, 1 / self.sample_rate))[1]
        for name, factors in (("to_matched", 1 / right), ("to_recorded", right)):
            parts = torch.from_numpy(np.stack([factors.real, factors.imag])[..., None])
            self.register_buffer(name, parts.float().to(self.bin_hz), persistent=False)

    def require_trainable(self) -> None:
        raise InputError("A causal_wiener model can no longer be trained. Start from streaming.")

    def advance(self, samples: Tensor, state: State) -> tuple[Tensor, State]:
        pieces = []
        while hops := samples.shape[-1] // self.hop:
            done = frames_into_chunk(state)
            whole = 0 if done else min(hops // CHUNK_FRAMES, _MOST_CHUNKS)
            length = self.hop * (whole * CHUNK_FRAMES or min(hops, CHUNK_FRAMES - done))
            stems, state = self.step(samples[..., :length], state)
            pieces.append(stems)
            samples = samples[..., length:]
        return torch.cat(pieces, -1), state

    def step(self, samples: Tensor, state: State) -> tuple[Tensor, State]:
        """`advance` for whole chunks or for part of one. A single hop always qualifies."""
        with torch.autocast(samples.device.type, enabled=False):
            frames = samples.shape[-1] // self.hop
            past = ChunkedState(state, chunks=max(frames // CHUNK_FRAMES, 1))
            past.count(samples, frames // past.chunks)
            # NaN fails the comparison too, so nothing that would poison the state gets in.
            samples = torch.where(samples.abs() < _LARGEST_SAMPLE, samples, 0.0)
            silence = samples.new_zeros(len(samples), 2, self.stft_size - self.hop)
            audio = torch.cat([past.recall("input", silence), samples], -1)
            past.keep("input", audio[..., samples.shape[-1] :])
            ears = _fold(self.stft(audio), past.chunks)
            token = CURRENT.set(past)
            try:
                estimate = self._estimate(self._through(ears, self.to_matched))
                logits = self._region_logits(estimate)
                spectra = self._filter(estimate, (DECISIVENESS * logits).softmax(1))
            finally:
                CURRENT.reset(token)
            pieces = self.stft.frames(self._through(spectra, self.to_recorded))
            pieces = pieces.unflatten(0, (-1, past.chunks)).movedim(1, 3).flatten(3, 4)
            tail = past.recall("output", pieces[..., :1, : self.delay])
            stems, tail = self.stft.overlap_add(pieces, tail)
            past.keep("output", tail)
            return stems, past.after

    def one_hop(self, samples: Tensor, state: State) -> tuple[Tensor, State]:
        stems, state = self.step(samples[None], state)
        return stems[0], state

    def _observe(self, covariances: Tensor) -> Features:
        features: Features = self.features(covariances)
        return features

    def _mass(self, estimate: Estimate) -> Tensor:
        return estimate.iteration.slots.trust.sum((1, 3)) + _LEAST_MASS

    def _through(self, ears: Tensor, factors: Tensor) -> Tensor:
        """Real (..., 4, bin, frame) spectra with the right ear times a complex factor per bin."""
        if not self.calibration:
            return ears
        left_re, left_im, re, im = ears.unbind(-3)
        right = re * factors[0] - im * factors[1], re * factors[1] + im * factors[0]
        return torch.stack([left_re, left_im, *right], -3)


def _fold(spectra: Tensor, chunks: int) -> Tensor:
    """(clip, ..., frame) → (clip * chunk, ..., frame of the chunk)."""
    return spectra.unflatten(-1, (chunks, -1)).movedim(-2, 1).flatten(0, 1)
