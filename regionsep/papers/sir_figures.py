"""Figures 4, 6 and 7 of the paper on the limits of binaural reproduction."""

from collections.abc import Sequence

import numpy as np

from regionsep.data.example import SAMPLE_RATE, embedded_voices
from regionsep.data.voices import Voices
from regionsep.papers.result import Result
from regionsep.spatial.head import Head
from regionsep.spatial.sir_theory import required_sir_db
from regionsep.spatial.sphere import HEAD_RADIUS_M, SPEED_OF_SOUND, spherical_head
from regionsep.system.plotting import new_figure

SCENARIOS = {"two sources": (-45.0, 45.0), "three sources": (-45.0, 45.0, 90.0)}
"""The sources' azimuths in degrees. The first is the one that is listened to."""
_TOLERANCES_DEG = np.arange(2.5, 30.1, 2.5)
"""The figures' horizontal axis: how far a source may seem to move."""
_THEORY_BAND_HZ = (275.0, 350.0)
"""The third of an octave in which, as the paper assumes, interaural phase equals direction."""
_ITD_BAND_HZ = (0.0, 1500.0)
"""Where people hear the ITD."""
_SIRS_DB = np.arange(40, -10, -0.25)
"""The ratios that are simulated, from the cleanest down."""
_ANGLES_DEG = np.arange(-90, 90.1, 0.25)
"""The directions among which the heard one is found."""


def figure_4() -> Result:
    """Equation 20 for two sources, by the angle between them."""
    figure, (axes,) = new_figure()
    gaps = np.arange(0.0, 181.0)
    pairs = np.stack([np.zeros_like(gaps), gaps], axis=-1)
    numbers = {}
    for tolerance in (2, 5, 10, 15, 20):
        needed = required_sir_db(pairs, tolerance)[:, 0]
        axes.plot(gaps, needed, label=f"{tolerance}\N{DEGREE SIGN}")
        numbers[f"90 degrees apart, within {tolerance}: SIR, dB"] = float(needed[90])
    axes.set(xlabel="difference of the sources' angles (degrees)", ylabel="SIR needed (dB)")
    axes.set_ylim(-10, 32)
    axes.legend(title="tolerance")
    return Result(numbers, figure)


def simulated_shifts_deg(
    speech: np.ndarray,
    azimuths_deg: Sequence[float],
    head: Head | None,
    band_hz: tuple[float, float],
    right_share: float = 0.5,
) -> np.ndarray:
    """How far the first source moves at each of `_SIRS_DB`, found by cross-correlation.

    Its speech is rendered at its own direction, and leaks equally into the others'. Rendering is
    through `head`, or else by an ITD in proportion to the angle, of which the right ear takes
    `right_share`. A head splits it evenly. The theory holds where one ear takes it all, since the
    leak then turns the phase at that ear alone.
    """
    spectrum = np.abs(np.fft.rfft(speech[: len(speech) // 512 * 512].reshape(-1, 512))) ** 2
    frequencies = np.fft.rfftfreq(512, 1 / SAMPLE_RATE)
    is_in_band = (frequencies > band_hz[0]) & (frequencies < band_hz[1])
    power = np.where(is_in_band, spectrum.mean(0), 0)
    if head is None:
        delays = 2 * HEAD_RADIUS_M / SPEED_OF_SOUND * np.radians(_ANGLES_DEG)
        each_ear = np.outer(delays, [right_share - 1, right_share])
        angles = _ANGLES_DEG
        ears = np.exp(-2j * np.pi * each_ear[..., None] * frequencies)
    else:
        plane = head.within_elevation()
        front = plane.select(np.cos(np.radians(plane.azimuth_deg)) > -1e-6)
        front = front.select(np.argsort(front.lateral_deg))
        angles = front.lateral_deg
        ears = front.responses(frequencies)
    rendered = ears[np.abs(angles - np.array(azimuths_deg)[:, None]).argmin(1)]
    leak = 10 ** (-_SIRS_DB / 20) / np.sqrt(len(azimuths_deg) - 1)
    heard = rendered[0] + leak[:, None, None] * rendered[1:].sum(0)

    def peak_lags(responses: np.ndarray) -> np.ndarray:
        cross = power * responses[:, 0] * responses[:, 1].conj()
        lags = np.linspace(-1e-3, 1e-3, 2001)
        correlation = (cross @ np.exp(-2j * np.pi * np.outer(frequencies, lags))).real
        return np.asarray(lags[correlation.argmax(1)])

    known = np.maximum.accumulate(peak_lags(ears))
    moved, still = (np.interp(peak_lags(x), known, angles) for x in (heard, rendered[:1]))
    return np.asarray(np.abs(moved - still))


def figures_6_and_7(voices: Voices | None = None, head: Head | None = None) -> Result:
    """The SIR that the source at -45 degrees needs: in theory, with delays, and with HRTFs."""
    speech = (voices or embedded_voices()).draw(np.random.default_rng(0), 1, 10 * SAMPLE_RATE)[0]
    figure, panels = new_figure(1, 2, size=(9, 3.5), sharey=True)
    numbers = {}
    for axes, (scenario, azimuths) in zip(panels, SCENARIOS.items(), strict=True):
        curves = {"theory": required_sir_db(azimuths, _TOLERANCES_DEG[:, None])[:, 0]}
        renderings = {
            "one ear delayed": (None, _THEORY_BAND_HZ, 1.0),
            "delays": (None, _THEORY_BAND_HZ, 0.5),
            "HRTFs": (head or spherical_head(), _THEORY_BAND_HZ, 0.5),
            "delays, to 1.5 kHz": (None, _ITD_BAND_HZ, 0.5),
            "HRTFs, to 1.5 kHz": (head or spherical_head(), _ITD_BAND_HZ, 0.5),
        }
        for name, rendering in renderings.items():
            worst = np.maximum.accumulate(simulated_shifts_deg(speech, azimuths, *rendering))
            curves[name] = np.interp(_TOLERANCES_DEG, worst, _SIRS_DB)
        for name, needed in curves.items():
            axes.plot(_TOLERANCES_DEG, needed, marker=".", label=name)
            for tolerance in (5, 10, 15):
                value = float(np.interp(tolerance, _TOLERANCES_DEG, needed))
                numbers[f"{scenario}, {name}, within {tolerance}: SIR, dB"] = value
        axes.set(title=scenario, xlabel="tolerance (degrees)")
    panels[0].set_ylabel("SIR needed (dB)")
    panels[0].legend()
    return Result(numbers, figure)
