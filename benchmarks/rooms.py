"""Simulated rooms beside Surrey's measured ones: T60, direct-to-reverberant ratio and coherence.

The simulated rooms are random ones of the same T60, around the same dummy head, at 1.5 m.
"""

import common
import numpy as np
from pyroomacoustics.experimental import measure_rt60
from scipy import signal

from regionsep.spatial.room import head_in_room, random_room

AZIMUTHS_DEG = (-60, -30, 0, 30, 60)
OCTAVES_HZ = (250, 1000, 4000)
RATE = 16_000
DIRECT_TAPS = 48
LATE_TAPS = 800


def describe(head):
    """The means over directions; the ratio and the tail's coherence for each octave."""
    rows = []
    for pair in head.hrirs[head.nearest(AZIMUTHS_DEG)].astype(float):
        onset = int(np.abs(pair).sum(0).argmax())
        direct = pair * (np.arange(pair.shape[1]) < onset + DIRECT_TAPS)
        ratios = []
        coherences = []
        for hertz in OCTAVES_HZ:
            band = signal.butter(3, [hertz / 2**0.5, hertz * 2**0.5], "band", fs=RATE, output="sos")
            early, echoes = signal.sosfilt(band, [direct, pair - direct])
            ratios.append(10 * np.log10(np.square(early).sum() / np.square(echoes).sum()))
            coherences.append(np.corrcoef(echoes[:, onset + LATE_TAPS :])[0, 1])
        rows.append([measure_rt60(pair[0, onset + DIRECT_TAPS :], RATE, 20), *ratios, *coherences])
    return np.mean(rows, 0)


options = common.start(__doc__, rooms=20)
surrey = "data.heads.test=[rooms/UniS_Room_A_BRIR_16k.sofa,rooms/Room_C]"
measured = common.data(surrey).catalog.heads("test")
(dummy,) = common.data("data.heads.test=rooms/UniS_Anechoic_BRIR_16k.sofa").catalog.heads("test")
rng = np.random.default_rng(0)
table = []
for head, t60_seconds in zip(measured, (0.32, 0.68), strict=True):
    rooms = [random_room(rng, t60_seconds) for _ in range(options.rooms)]
    simulated = [
        describe(head_in_room(dummy, AZIMUTHS_DEG, r, seed=i)) for i, r in enumerate(rooms)
    ]
    for name, values in {head.name: describe(head), "simulated": np.median(simulated, 0)}.items():
        table.append([name, *(f"{value:.2f}" for value in values)])
columns = [f"{name} at {hertz} Hz" for name in ("DRR, dB", "coherence") for hertz in OCTAVES_HZ]
common.show(["room", "T60, s", *columns], table)
