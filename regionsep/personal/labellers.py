"""A labeller turns a clip into single talkers, each with what is known of their direction."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch

from regionsep.classical.onsets import OnsetVotes, main_delay
from regionsep.personal import clustering
from regionsep.personal.clustering import SAMPLE_RATE, Dropped, Settings, Source, cluster
from regionsep.personal.source_cues import mean_points, wide_itd_seconds
from regionsep.registry import load
from regionsep.separator import Separator
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import region_names

_LEAST_SPEECH_SHARE = 0.3
"""Of a clip's energy, which the separator must take for speech."""
_LEAST_STEM_SHARE = 0.12
"""Of a clip's energy. The teacher's errors are too large a part of anything fainter."""
_ALONE_SHARE = 0.97
"""One region with this share of the speech is a lone talker."""
_QUIET_SHARE = 0.003
"""With less `ambient` than this, the clip is used as it was recorded."""
_ONE_DIRECTION_SHARE = 0.72
"""Of a stem's onsets, which must agree on one delay for it to be one talker."""
_SAME_TALKER_SECONDS = 70e-6
"""Two stems whose delays are this close hold one talker, who sits on a boundary."""
_LEAST_ACTIVE_SHARE = 0.3
"""Of its steps, in which a source must be within 13 dB of its loudest."""
_STEP_SAMPLES = 1600
"""A tenth of a second."""
_ONSET_VOTES = OnsetVotes()


@dataclass(frozen=True, eq=False)
class Labelled:
    audio: np.ndarray
    """(2, time), in the device's own terms. All else is as matched microphones would have it."""
    itd_seconds: float
    wide_itd_seconds: float
    spread_seconds: float
    talkers: int
    """One if the talker was alone in the clip, and two if they were separated from others."""
    heard_as: str
    """The region where the teacher put the talker, or nothing."""
    level_db: float
    noise_db: float
    """The noise that was taken out, against the talker."""


Labeller = Callable[[np.ndarray], list[Labelled] | Dropped]


def make_labeller(preset: str, calibration: Calibration) -> Labeller:
    settings = clustering.preset(preset)
    if not settings.taught:
        return lambda clip: by_clustering(clip, settings)
    teacher = load()
    return lambda clip: by_teacher(clip, teacher, calibration, settings)


def by_clustering(clip: np.ndarray, settings: Settings) -> list[Labelled] | Dropped:
    found = cluster(clip, settings)
    if isinstance(found, Dropped):
        return found
    return [_labelled(one, len(found), "", 0.0, Calibration()) for one in found]


@torch.no_grad()
def by_teacher(
    clip: np.ndarray, teacher: Separator, calibration: Calibration, settings: Settings
) -> list[Labelled] | Dropped:
    """The stems that hold one talker. Clustering vouches for those, and splits a stem with two."""
    matched = calibration.matched(torch.from_numpy(clip), SAMPLE_RATE)
    stems = teacher(matched[None])[0].numpy()
    energies = np.square(stems, dtype=np.float64).sum((1, 2))
    shares = energies / energies.sum()
    speech = energies[:3].sum()
    if not shares[:3].sum() > _LEAST_SPEECH_SHARE:
        return Dropped.NO_VOICE
    voices = matched.numpy() if shares[3:].sum() < _QUIET_SHARE else stems[:3].sum(0)
    order = [int(i) for i in np.argsort(-shares[:3])]
    parts = {i: stems[i] for i in order if shares[i] > _LEAST_STEM_SHARE}
    is_alone = energies[order[0]] > _ALONE_SHARE * speech or _is_one_talker(list(parts.values()))
    found = [
        (source, region)
        for region, audio in ({order[0]: voices} if is_alone else parts).items()
        for source in _talkers_in(audio, settings)
    ]
    talkers = 1 if is_alone and len(found) == 1 else 2
    noise = float(energies[3:].sum())
    return [
        _labelled(source, talkers, region_names()[region], noise, calibration)
        for source, region in found
    ] or Dropped.UNSURE


def _is_one_talker(stems: list[np.ndarray]) -> bool:
    """A talker on a boundary, or crossing it, is in two stems with nearly one delay."""
    if len(stems) != 2:
        return False
    first, second = (main_delay(_ONSET_VOTES(stem))[0] for stem in stems)
    return abs(first - second) < _SAME_TALKER_SECONDS


def _talkers_in(audio: np.ndarray, settings: Settings) -> list[Source]:
    steps = audio[:, : audio.shape[1] // _STEP_SAMPLES * _STEP_SAMPLES]
    power = np.square(steps).reshape(2, -1, _STEP_SAMPLES).mean((0, 2))
    if np.mean(power > 0.05 * power.max()) < _LEAST_ACTIVE_SHARE:
        return []
    found = cluster(audio, replace(settings, min_onset_share=_ONE_DIRECTION_SHARE))
    return [] if isinstance(found, Dropped) else found


def _labelled(
    source: Source, talkers: int, heard_as: str, noise: float, calibration: Calibration
) -> Labelled:
    has_echoes = source.spread_seconds > Settings.max_spread_seconds
    energy = float(np.square(source.audio, dtype=np.float64).sum())
    return Labelled(
        audio=calibration.as_recorded(torch.from_numpy(source.audio), SAMPLE_RATE).numpy(),
        itd_seconds=source.itd_seconds,
        wide_itd_seconds=wide_itd_seconds(
            mean_points(source.audio, has_echoes), source.itd_seconds
        ),
        spread_seconds=source.spread_seconds,
        talkers=talkers,
        heard_as=heard_as,
        level_db=10 * np.log10(energy / source.audio.size),
        noise_db=10 * np.log10(noise / energy + 1e-6),
    )
