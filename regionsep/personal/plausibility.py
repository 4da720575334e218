"""Whether the talkers, once calibrated, sound as any head could make them.

A head ties a source's delay to its level difference: both grow toward the side, the level
difference is far larger in the treble than in the bass, and no delay passes about 0.8 ms. A fault
of the microphones breaks that tie, and so does a false calibration. This needs no model and no
labels, so it does not depend on the calibration that it judges.
"""

from functools import cache

import numpy as np

from regionsep.classical.cue_model import CueModel, average_cues, fit_cues
from regionsep.personal.patches import DELAY_HZ, FEWEST_PATCHES, Patches
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.sphere import spherical_head, woodworth_itd_seconds

_BANDS_HZ = ((200, 700), (700, 2000), (2000, 6000))
"""In which a patch's level difference is compared with a head's."""
_LATERAL_DEG = np.arange(-90.0, 91.0, 3.0)
"""The directions that are tried for each patch."""
_SINES = np.sin(np.radians(_LATERAL_DEG))
"""A level difference follows the sine of the angle."""
_MOST_PATCHES = 600
"""More are thinned out evenly, which bounds the time."""
_FEWEST_DIRECT = 8
"""Clearly direct patches, without which nothing is judged."""
# How far real heads, in rooms, stray from the average one: ahead, and how much more at the side.
_DELAY_SPREAD_SECONDS = 30e-6 + 70e-6 * np.abs(_SINES)
_LEVEL_SPREAD_DB = np.array([[1.2], [1.5], [2.0]]) + np.outer([1.5, 2.5, 3.0], np.abs(_SINES))
"""(band, direction): how much level differences vary between heads. That grows toward the side."""
_OUTLIER_WEIGHT = 4.0
"""The degrees of freedom of Student's t, which keeps a few odd patches from deciding."""


# Chosen on the validation days of `benchmarks/awkward_days.py`.
_MOST_MISFIT = 1.35
_CLEARLY_BETTER = 1.2
"""The fall in misfit that a calibration must bring."""
_AGREEMENT_SECONDS = 65e-6
"""How far a calibration's delay may be from the one that the talkers suggest."""
_FIRST_ZERO_HZ = 550.0
"""Where a diffuse field's coherence between two ears first crosses zero."""
_LOBE_HZ = (620, 850)
"""Where it is negative after that."""
_DIFFUSE_ERROR = 0.115
"""The largest RMS difference from that curve, for noise that counts as diffuse."""
_DIFFUSE_LOBE = -0.05
"""Its mean coherence in the lobe must also be below this."""
_UNMATCHED_MISFIT = 2.0
"""Above this, the microphones do not match as they are."""
_AS_LIKELY = 0.15
"""Delays whose misfit is within this of the best cannot be told apart."""


def is_surely_diffuse(floors: Patches, calibration: Calibration) -> bool:
    """Where nobody talks, the noise must vouch for itself, above the bass it was measured in.

    Between two ears, a diffuse field's coherence follows a sinc and turns negative near 550 Hz.
    One source's stays at one, and hiss can bring that down to zero but no further.
    """
    band = floors.within((90, _LOBE_HZ[1]))
    response = calibration.response(floors.hertz)[1]
    coherence = floors.coherence.mean(0) * response / np.abs(response)
    errors = np.abs(coherence - np.sinc(floors.hertz / _FIRST_ZERO_HZ))[band]
    lobe = coherence[floors.within(_LOBE_HZ)].real.mean()
    return bool(np.sqrt(np.mean(errors**2)) < _DIFFUSE_ERROR and lobe < _DIFFUSE_LOBE)


def head_fit(patches: Patches, inverted: bool) -> "HeadFit | None":
    """None if too little of the sound comes from any one direction."""
    direct = patches.most_direct()
    # With hardly any that are clearly direct, the next best may be the very noise under test.
    is_enough = len(direct) >= FEWEST_PATCHES and len(direct.direct()) >= _FEWEST_DIRECT
    return HeadFit(direct, inverted) if is_enough else None


class HeadFit:
    def __init__(self, direct: Patches, inverted: bool) -> None:
        direct = direct[np.arange(0, len(direct), len(direct) // _MOST_PATCHES + 1)]
        self._hertz = direct.hertz
        self._delays = direct.delays_seconds(inverted)
        # (patch, band, frequency): a bin counts as far as it holds the source, and not noise.
        in_band = np.stack([direct.within(band) for band in _BANDS_HZ])
        weights = np.where(in_band, np.abs(direct.coherence[:, None]) ** 8 + 1e-12, 0).astype(float)
        self._weights = weights / weights.sum(-1, keepdims=True)
        ratios_db = 10 * np.log10(direct.power[:, 0] / direct.power[:, 1])
        self._levels_db = (self._weights * ratios_db[:, None]).sum(-1)
        self._heads = [self._expected(cues) for cues in _kinds_of_head()]

    @property
    def needs_calibrating(self) -> bool:
        return self.misfit(Calibration()) > _UNMATCHED_MISFIT

    def bears_out(self, calibration: Calibration, margin: float = _CLEARLY_BETTER) -> bool:
        """It must make the talkers fit a head, and better by `margin` than they do without it."""
        misfit = self.misfit(calibration)
        disagreement = np.abs(
            self.likely_delays_seconds(calibration) - calibration.delay_seconds
        ).min()
        is_better = misfit + margin < self.misfit(Calibration())
        return misfit < _MOST_MISFIT and is_better and disagreement < _AGREEMENT_SECONDS

    def misfit(self, calibration: Calibration) -> float:
        """The mean negative log-likelihood of the patches, each at its likeliest angle."""
        return float(self._misfits(calibration, np.array([calibration.delay_seconds]))[0])

    def likely_delays_seconds(self, calibration: Calibration) -> np.ndarray:
        """The device's delays that the level differences allow, given its gains."""
        delays = np.arange(-900e-6, 901e-6, 10e-6)
        misfits = self._misfits(calibration, delays)
        return np.asarray(delays[misfits < misfits.min() + _AS_LIKELY])

    def _expected(self, cues: CueModel) -> tuple[np.ndarray, np.ndarray]:
        """A head's (patch, band, angle) level differences, and its (angle,) delays."""
        alpha_db = self._weights @ np.interp(self._hertz, cues.frequencies_hz, cues.alpha_db)
        beta = cues.beta[(cues.frequencies_hz >= DELAY_HZ[0]) & (cues.frequencies_hz < DELAY_HZ[1])]
        return alpha_db[..., None] * _SINES, np.median(beta) * woodworth_itd_seconds(_LATERAL_DEG)

    def _misfits(self, calibration: Calibration, delays_seconds: np.ndarray) -> np.ndarray:
        """For each delay of the device, that of the head which fits best."""
        gains_db = self._weights @ (20 * np.log10(np.abs(calibration.response(self._hertz)[1])))
        misfits = []
        for levels_db, itds in self._heads:
            errors_db = (self._levels_db + gains_db)[..., None] - levels_db
            of_levels = _student(errors_db / _LEVEL_SPREAD_DB).sum(1)
            errors = self._delays[:, None] - itds
            each = (
                of_levels + _student((errors - x) / _DELAY_SPREAD_SECONDS) for x in delays_seconds
            )
            misfits.append([one.min(1).mean() for one in each])
        return np.asarray(np.min(misfits, 0))


@cache
def _kinds_of_head() -> list[CueModel]:
    """The average head, and a sphere for microphones outside the ears, as on glasses."""
    return [average_cues(), fit_cues([spherical_head()])]


def _student(errors: np.ndarray) -> np.ndarray:
    return np.asarray((_OUTLIER_WEIGHT + 1) / 2 * np.log1p(errors**2 / _OUTLIER_WEIGHT))
