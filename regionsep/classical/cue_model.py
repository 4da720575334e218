"""How a head turns a direction into a delay and a level difference at each frequency.

Viste and Evangelista (2003) model the ITD with Woodworth's formula (equation 3) and the ILD as
alpha_f sin(theta) (equation 4). They note that real ITDs are larger than the formula's at low
frequencies, and leave it; here a second fitted factor, beta_f, accounts for that.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from regionsep.spatial.head import Head
from regionsep.spatial.sphere import woodworth_itd_seconds

FIT_FILE = Path(__file__).with_name("cipic_cues.json")
_FREQUENCIES_HZ = np.arange(125.0, 7001.0, 125.0)
"""At which the model is fitted. It is interpolated between them."""
_DELAY_FACTORS = np.linspace(0.7, 2.0, 131)
"""The values that are tried for β, which scales Woodworth's ITD at each frequency."""


@dataclass(frozen=True, eq=False)
class CueModel:
    frequencies_hz: np.ndarray
    alpha_db: np.ndarray
    beta: np.ndarray


def fit_cues(heads: Sequence[Head]) -> CueModel:
    """Fit both factors over the heads' horizontal planes."""
    planes = [head.within_elevation() for head in heads]
    responses = np.concatenate([plane.responses(_FREQUENCIES_HZ) for plane in planes])
    lateral = np.concatenate([plane.lateral_deg for plane in planes])
    ratio = responses[:, 0] / responses[:, 1]
    sine = np.sin(np.radians(lateral))
    alpha = sine @ (20 * np.log10(np.abs(ratio))) / (sine @ sine)
    # Phases wrap, so search for the factor whose predicted phases agree best.
    phase = 2 * np.pi * np.outer(woodworth_itd_seconds(lateral), _FREQUENCIES_HZ)
    agreement = [np.cos(np.angle(ratio) - factor * phase).sum(0) for factor in _DELAY_FACTORS]
    return CueModel(_FREQUENCIES_HZ, alpha, _DELAY_FACTORS[np.argmax(agreement, axis=0)])


@cache
def average_cues() -> CueModel:
    """The fit over CIPIC's training heads, which `scripts/fit_cues.py` makes."""
    stored = json.loads(FIT_FILE.read_text(encoding="utf-8"))
    return CueModel(*(np.array(stored[key]) for key in ("frequencies_hz", "alpha_db", "beta")))
