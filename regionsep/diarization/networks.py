"""The two small networks that find talkers, and what they make of a separator's analysis."""

from typing import cast

from torch import Tensor, nn

from regionsep.diarization import voice_encoder
from regionsep.diarization.angular import BANDS, angular
from regionsep.diarization.detector import DRYNESS_UNIT_DB, Detector
from regionsep.diarization.grid import SAMPLE_RATE, VOICE_HOP, VOICE_STFT_SIZE
from regionsep.errors import InputError
from regionsep.models.companions import companion
from regionsep.models.steered.offline.network import Analysis, WienerNet
from regionsep.separator import Separator

KINDS = {"detector": Detector, "voice-encoder": voice_encoder.VoiceEncoder}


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


def voice_encoder_of(network: WienerNet) -> voice_encoder.VoiceEncoder:
    return cast(voice_encoder.VoiceEncoder, talker_network(network, "voice-encoder"))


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
