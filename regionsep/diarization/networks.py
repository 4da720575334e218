"""The three small networks that find talkers, and what they make of a separator's analysis."""

from collections.abc import Callable
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.diarization import voice_encoder
from regionsep.diarization.angular import BANDS, angular
from regionsep.diarization.detector import DRYNESS_UNIT_DB, Detector
from regionsep.diarization.encoders import Encoder, OwnEncoder
from regionsep.diarization.excerpts import Excerpt
from regionsep.diarization.grid import SAMPLE_RATE, VOICE_HOP, VOICE_STFT_SIZE
from regionsep.diarization.linker import Linker
from regionsep.diarization.links import Block, Outputs
from regionsep.diarization.local import Detections, Window, cut_window
from regionsep.errors import InputError
from regionsep.models.companions import companion
from regionsep.models.steered.offline.network import Analysis, WienerNet
from regionsep.separator import Separator
from regionsep.spatial.covariance import join_complex

KINDS = {"detector": Detector, "voice-encoder": voice_encoder.VoiceEncoder, "linker": Linker}
"""By the name under which a checkpoint holds each."""


def can_track(separator: Separator) -> bool:
    """The detector and the voice encoder need the default network's bands and speech split."""
    if not (isinstance(separator, WienerNet) and separator.speech_noise_split):
        return False
    shape = separator.sample_rate, separator.stft_size, separator.hop, separator.bands.count
    return shape == (SAMPLE_RATE, VOICE_STFT_SIZE, VOICE_HOP, BANDS)


def tracking_network(separator: Separator) -> WienerNet:
    if not (can_track(separator) and isinstance(separator, WienerNet)):
        raise InputError(
            "This model cannot give a track per talker. Use --model general, or a model trained or "
            "personalized from it."
        )
    return separator


def talker_network(network: WienerNet, name: str) -> nn.Module:
    return companion(network, name, KINDS[name])


def own_encoder(network: WienerNet) -> Encoder:
    """The voice encoder that the model's checkpoint brings, or else the shipped one."""
    module = cast(voice_encoder.VoiceEncoder, talker_network(network, "voice-encoder"))

    @torch.no_grad()
    def run(power: np.ndarray) -> np.ndarray:
        return np.asarray(module(torch.from_numpy(power)))

    return OwnEncoder(run, module.space)


def linker_of(network: WienerNet) -> Callable[[Block], Outputs]:
    module = talker_network(network, "linker")

    @torch.no_grad()
    def run(block: Block) -> Outputs:
        same, kinds = module(*(torch.from_numpy(x)[None] for x in block))
        return same[0].numpy(), kinds[0].numpy()

    return run


def slot_power(network: WienerNet, analysis: Analysis) -> Tensor:
    """(band, frame, slot): each slot's speech in the voice encoder's bands, at unit level."""
    estimate = analysis.estimate
    power = network.bands.repeat(estimate.voiced) * estimate.ears.square().sum(1)[..., None]
    return voice_encoder.BANDS.sum(power.cpu())[0]


def detections(network: WienerNet, detector: nn.Module, analysis: Analysis) -> tuple[Tensor, ...]:
    """The fields of `Detections`."""
    features, slot_cells = angular(analysis)
    logits, dryness = detector(features[None])[0]
    power = slot_power(network, analysis)
    gain = analysis.gain.flatten().cpu()
    return logits.sigmoid(), DRYNESS_UNIT_DB * dryness, slot_cells, power, gain


def cut_piece(
    network: WienerNet, detector: nn.Module, analysis: Analysis, start_seconds: float
) -> tuple[Window, list[Excerpt]]:
    """As `cut_window`, from the analysis of one piece."""
    found = Detections(*(x.numpy() for x in detections(network, detector, analysis)))
    spectra = join_complex(analysis.estimate.ears)[0].mT.cpu().numpy()
    return cut_window(found, start_seconds, spectra)
