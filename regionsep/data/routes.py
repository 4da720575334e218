"""Sources that move, and a head that turns."""

import numpy as np
from scipy.signal import fftconvolve

from regionsep.data.torchaudio_ops import spatialize
from regionsep.spatial.head import Head

_WAYPOINT_SECONDS = 0.2
"""Between two places of a moving source. Its sound is crossfaded from one to the next."""


def waypoints_seconds(seconds: float) -> np.ndarray:
    return np.linspace(0, seconds, max(round(seconds / _WAYPOINT_SECONDS), 1) + 1)


def head_turn_deg(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """How far the head has turned left at each of the times."""
    start = rng.uniform(0, times[-1])
    return np.interp(times, [start, start + rng.uniform(0.4, 1.2)], [0, rng.normal(0, 40)])


def route(head: Head, direction: int, moved_deg: np.ndarray) -> np.ndarray:
    """The head's directions at the waypoints, or the one direction of a source that is still."""
    if not moved_deg.any():
        return np.array([direction])
    return head.nearest(head.azimuth_deg[direction] + moved_deg, head.elevation_deg[direction])


def render_route(voice: np.ndarray, hrirs: np.ndarray, owner: np.ndarray) -> dict[int, np.ndarray]:
    """A (2, time) image by owner, for a voice that cross-fades through evenly spaced responses."""
    if len(hrirs) == 1:
        padded = np.pad(voice.astype(np.float32), (hrirs.shape[-1] - 1, 0))
        return {int(owner[0]): spatialize(padded[None], hrirs)[0]}
    images = {int(index): np.zeros((2, len(voice)), dtype=np.float32) for index in owner}
    step = (len(voice) - 1) / (len(hrirs) - 1)
    for number, (pair, index) in enumerate(zip(hrirs, owner, strict=True)):
        start = max(int((number - 1) * step), 0)
        stop = min(int((number + 1) * step) + 1, len(voice))
        weights = np.maximum(1 - np.abs(np.arange(start, stop) / step - number), 0)
        part = fftconvolve((voice[start:stop] * weights).astype(np.float32)[None], pair, axes=-1)
        images[index][:, start : start + part.shape[1]] += part[:, : len(voice) - start]
    return images
