"""What real life adds to a scene, as settings. `staging.py` carries them out."""

from dataclasses import dataclass, fields

import numpy as np

from regionsep.errors import InputError

NOISE_KINDS = ("noise", "crowd", "recorded", "scattered")
"""These are mixed in at `snr_db`, and the other kinds at `sound_snr_db`."""
AMBIENT_KINDS = (*NOISE_KINDS, "sound", "wind", "rumble", "hum", "dc", "handling")
"""All that belongs in the `ambient` stem. Each has a share in `World`."""
_LIMITS = {
    "t60_seconds": (0.05, 5),
    "distance_m": (0.2, 20),
    "snr_db": (-30, 100),
    "sound_snr_db": (-30, 100),
}
"""What the two ends of each range must lie within."""


@dataclass(frozen=True)
class World:
    """`conf/data/librispeech.yaml` explains each field. The default is the paper's world."""

    room_share: float = 0.0
    t60_seconds: tuple[float, float] = (0.1, 1.0)
    distance_m: tuple[float, float] = (0.5, 3.0)
    noise_share: float = 0.0
    snr_db: tuple[float, float] = (0.0, 30.0)
    pause_share: float = 0.0
    turn_taking_share: float = 0.0
    walk_share: float = 0.0
    head_turn_share: float = 0.0
    mismatch_share: float = 0.0
    crowd_share: float = 0.0
    recorded_share: float = 0.0
    sound_share: float = 0.0
    wind_share: float = 0.0
    rumble_share: float = 0.0
    hum_share: float = 0.0
    dc_share: float = 0.0
    handling_share: float = 0.0
    sound_snr_db: tuple[float, float] = (-5.0, 20.0)
    own_voice_share: float = 0.0
    odd_device_share: float = 0.0
    clipping_share: float = 0.0
    codec_share: float = 0.0
    scattered_share: float = 0.0
    low_rate_share: float = 0.0
    silence_share: float = 0.0

    def __post_init__(self) -> None:
        for name in self._shares():
            if not isinstance(value := getattr(self, name), int | float) or not 0 <= value <= 1:
                raise InputError(f"data.world.{name} is {value!r}. Give a share from 0 to 1.")
        for name, (low, high) in _LIMITS.items():
            pair = getattr(self, name)
            if np.shape(pair) != (2,) or not low <= pair[0] <= pair[1] <= high:
                raise InputError(
                    f"data.world.{name} is {pair}. Give [lowest,highest] within {low} to {high}."
                )

    @property
    def is_plain(self) -> bool:
        return not any(getattr(self, name) for name in self._shares())

    @property
    def ambient_shares(self) -> dict[str, float]:
        """The share of each kind of noise that this world has."""
        shares = {kind: getattr(self, f"{kind}_share") for kind in AMBIENT_KINDS}
        return {kind: share for kind, share in shares.items() if share}

    def _shares(self) -> list[str]:
        return [field.name for field in fields(self) if field.name.endswith("_share")]


def happens(rng: np.random.Generator, share: float) -> bool:
    """A share of zero draws no number, so a setting that is off changes nobody's scenes."""
    return share > 0 and rng.random() < share
