"""The two small networks that find talkers, and what they make of a separator's analysis."""

from functools import cache
from pathlib import Path

import torch
from torch import Tensor, nn

from regionsep.diarization import voice_encoder
from regionsep.diarization.angular import BANDS, angular
from regionsep.diarization.detector import DRYNESS_UNIT_DB, Detector
from regionsep.errors import InputError, first_line
from regionsep.models.steered.offline.network import Analysis, WienerNet
from regionsep.separator import Separator

KINDS = {"detector": Detector, "voice-encoder": voice_encoder.VoiceEncoder}


def can_track(separator: Separator) -> bool:
    """The detector and the voice encoder need the default network's bands and speech split."""
    if not (isinstance(separator, WienerNet) and separator.speech_noise_split):
        return False
    shape = separator.sample_rate, separator.stft_size, separator.hop, separator.bands.count
    return shape == (voice_encoder.SAMPLE_RATE, voice_encoder.STFT_SIZE, voice_encoder.HOP, BANDS)


def tracking_network(separator: Separator) -> WienerNet:
    if not (can_track(separator) and isinstance(separator, WienerNet)):
        raise InputError(
            "This model cannot give a track per talker. Use --model general, or a model trained or "
            "personalized from it."
        )
    return separator


def talker_network(network: WienerNet, name: str) -> nn.Module:
    """A new copy of the one that the model's checkpoint brings, or else of the shipped one."""
    with torch.random.fork_rng(devices=[]):  # which leaves the caller's random state alone
        part: nn.Module = KINDS[name]()
    try:
        part.load_state_dict(network.talker_weights.get(name) or _shipped_weights(name))
    except RuntimeError as error:
        raise InputError(
            f"This model's {name} is damaged ({first_line(error)}). Use another copy."
        ) from error
    return part.eval()


@cache
def _shipped_weights(name: str) -> dict[str, Tensor]:
    path = Path(__file__).parents[1] / "weights" / f"{name}.pt"
    return dict(torch.load(path, weights_only=True)["weights"])


def slot_power(network: WienerNet, analysis: Analysis) -> Tensor:
    """(band, frame, slot): each slot's speech in the voice encoder's bands, at unit level."""
    estimate = analysis.estimate
    power = network.bands.repeat(estimate.voiced) * estimate.ears.square().sum(1)[..., None]
    return voice_encoder.BANDS.sum(power.cpu())[0]


def detections(network: WienerNet, detector: nn.Module, analysis: Analysis) -> tuple[Tensor, ...]:
    """The fields of `Detections`."""
    features, slot_cells = angular(analysis)
    logits, dryness = detector(features[None])[0]
    power, gain = slot_power(network, analysis), analysis.gain.flatten().cpu()
    return logits.sigmoid(), DRYNESS_UNIT_DB * dryness, slot_cells, power, gain
