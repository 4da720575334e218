"""How a source is heard while it or the head moves. Every simulated scene is rendered here."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from regionsep.spatial.head import Head

_WAYPOINT_SECONDS = 0.2
"""Between two places of a moving source. Its sound is crossfaded from one to the next."""


class Route(NamedTuple):
    """The responses from a source to the ears, at evenly spaced waypoints."""

    responses: np.ndarray
    """(response, 2, tap)"""
    path: np.ndarray
    """(waypoint,): which response holds there. The last one holds from then on."""
    step_samples: float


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


def convolved(voice: np.ndarray, pair: np.ndarray) -> np.ndarray:
    """The full (2, time) convolution of a (time,) voice with a (2, tap) pair of responses.

    scipy transforms four rows as quickly as one. So the voice goes in two halves, beside the two
    responses, which is three times as quick as `fftconvolve`.
    """
    half = -(-len(voice) // 2)
    taps = pair.shape[-1]
    size = fft.next_fast_len(half + taps - 1, real=True)
    rows = np.zeros((4, size), np.float32)
    rows[0, :half] = voice[:half]
    rows[1, : len(voice) - half] = voice[half:]
    rows[2:, :taps] = pair
    spectra = fft.rfft(rows)
    first, second = fft.irfft(spectra[:2, None] * spectra[2:], size)
    image = np.pad(first, [(0, 0), (0, half)])
    image[:, half:] += second
    return np.asarray(image[:, : len(voice) + taps - 1])


def spatialize(voices: np.ndarray, hrirs: np.ndarray) -> np.ndarray:
    """(talker, time) through (talker, 2, tap) → (talker, 2, time - tap + 1), with no onset."""
    images = np.array(list(map(convolved, voices, hrirs)))
    return images[..., hrirs.shape[-1] - 1 : voices.shape[-1]]


def heard_along(voice: np.ndarray, route: Route, counted: np.ndarray | None = None) -> np.ndarray:
    """(2, time): the (time,) voice, cross-faded from each waypoint's response to the next.

    `counted` marks the waypoints that are heard, which by default are all of them.
    """
    responses, path, step = route
    image = np.zeros((2, len(voice)), np.float32)
    path = path if counted is None else np.where(counted, path, -1)
    places = step * np.arange(len(path))
    # One convolution serves each run of waypoints that share a response.
    edges = np.flatnonzero(np.diff(path, prepend=-2, append=-2))
    for first, after in zip(edges[:-1], edges[1:], strict=True):
        around = slice(max(first - 1, 0), after + 1)
        start = round(places[around][0])
        stop = len(voice) if after == len(path) else round(places[after])
        part = voice[start:stop]
        if path[first] < 0 or not part.any():
            continue
        if after - first < len(path):
            times = start + np.arange(len(part))
            part = part * np.interp(times, places[around], path[around] == path[first])
        part = convolved(part, responses[path[first]])
        image[:, start : start + part.shape[1]] += part[:, : len(voice) - start]
    return image


def render_route(voice: np.ndarray, hrirs: np.ndarray, owner: np.ndarray) -> dict[int, np.ndarray]:
    """A (2, time) image by owner, for a voice that passes through all `hrirs` from end to end."""
    step = (len(voice) - 1) / max(len(hrirs) - 1, 1)
    route = Route(hrirs, np.arange(len(hrirs)), step)
    return {int(x): heard_along(voice, route, owner == x) for x in dict.fromkeys(owner)}
