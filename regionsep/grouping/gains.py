"""A user's gain for each stem."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from regionsep.errors import InputError

MAX_GAIN_DB = 60.0
"""A higher gain is taken for a typing error, which could hurt a listener."""


def stem_gains(stems: Sequence[str], gains_db: Mapping[str, float]) -> np.ndarray:
    """A factor for each stem; one that is not named stays as it is."""
    require_stems(stems, gains_db)
    if not all(gain <= MAX_GAIN_DB for gain in gains_db.values()):
        raise InputError(f"A gain is over {MAX_GAIN_DB:.0f} dB. Turn the other stems down.")
    return 10 ** (np.array([gains_db.get(stem, 0.0) for stem in stems], dtype=np.float32) / 20)


def require_stems(stems: Sequence[str], named: Iterable[str]) -> None:
    for stem in named:
        if stem not in stems:
            raise InputError(f"There is no stem {stem!r}. Use {', '.join(stems)}.")
