"""A head in a shoebox room: each image source is heard through the HRTF of its own direction."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import fftconvolve

from regionsep.spatial.head import Head, angles_deg, unit_vectors
from regionsep.spatial.sphere import SPEED_OF_SOUND


def head_in_room(
    head: Head,
    azimuths_deg: ArrayLike,
    t60_seconds: float,
    distance_m: float = 1.5,
    size_m: tuple[float, float, float] = (6.2, 5.1, 2.9),
) -> Head:
    """The responses from sources level with the ears. `t60_seconds` is by Sabine's formula."""
    import pyroomacoustics

    absorption, order = pyroomacoustics.inverse_sabine(t60_seconds, size_m)
    listener = np.array(size_m) * (0.47, 0.54, 0.45)  # off-centre, or echoes would coincide
    azimuths = np.asarray(azimuths_deg, dtype=float) % 360
    walls = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(size_m, head.sample_rate, materials=walls, max_order=order)
    room.add_microphone(listener)
    for direction in unit_vectors(azimuths, 0.0):
        room.add_source(listener + distance_m * direction)
    room.image_source_model()
    taps, responses = round(t60_seconds * head.sample_rate), []
    for source in room.sources:
        paths = source.images.T - listener
        lengths = np.linalg.norm(paths, axis=1)
        delays = np.rint((lengths - distance_m) / SPEED_OF_SOUND * head.sample_rate).astype(int)
        heard = delays < taps
        used, row = np.unique(head.nearest(*angles_deg(paths[heard])), return_inverse=True)
        pulses = np.zeros((len(used), 1, taps))
        np.add.at(
            pulses, (row, np.zeros_like(row), delays[heard]), (source.damping[0] * distance_m / lengths)[heard]
        )
        responses.append(fftconvolve(pulses, head.hrirs[used], axes=-1).sum(0))
    hrirs = np.stack(responses).astype(np.float32)
    return replace(head, hrirs=hrirs, azimuth_deg=azimuths, elevation_deg=np.zeros(len(azimuths)))
