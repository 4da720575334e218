"""What the wearer is told about a harvest: minutes kept, reasons, advice and a plot."""

from pathlib import Path

import numpy as np

from regionsep.personal.bank import Bank
from regionsep.personal.harvest import KEPT, KNOWN, Harvest
from regionsep.plotting import new_figure, save_figure
from regionsep.spatial.regions import region_names

LEAST_SECONDS_PER_REGION = 12.0
_WHERE = {
    "left": "at your left, out to straight beside your ear",
    "center": "in front of you",
    "right": "at your right, out to straight beside your ear",
}


def describe_harvest(result: Harvest) -> list[str]:
    lines = []
    for outcome, seconds in result.seconds.most_common():
        prefix = "" if outcome in (KEPT, KNOWN) else "dropped: "
        lines.append(f"{seconds / 60:6.1f} min {prefix}{outcome}")
    if result.out_of_time:
        lines.append("Time ran out before the end of the recordings; the rest was not read.")
    held = ", ".join(f"{name} {value:.1f} min" for name, value in result.bank.minutes().items())
    lines.append(f"The bank holds: {held}.")
    boundary = result.bank.boundary()
    left, right = (1e6 * edge for edge in boundary.edges_seconds)
    lines.append(f"Center runs from an ITD of {left:+.0f} us (left) to {right:+.0f} us (right).")
    if boundary.unheard_sides:
        lines.append(
            "The recordings cover too few directions to tell that boundary, so it is a guess: "
            f"hardly anyone spoke from the far {' or '.join(boundary.unheard_sides)}."
        )
    return lines


def advice(bank: Bank) -> str | None:
    """What to record, if the bank is not enough to personalize from."""
    unheard = bank.boundary().unheard_sides
    lacking = [
        region
        for region, minutes in bank.minutes().items()
        if 60 * minutes < LEAST_SECONDS_PER_REGION or region in unheard
    ]
    if not lacking:
        return None
    places = "; and ".join(_WHERE[region] for region in lacking)
    return (
        f"too little usable speech from the {', '.join(lacking)}. In a quiet place, with your head "
        f"still, record a minute or two of one person talking {places}."
    )


def plot_itds(bank: Bank, path: Path) -> None:
    figure, (axes,) = new_figure(size=(8, 3.5))
    for region in region_names(3):
        entries = [entry for entry in bank.entries if entry.region == region]
        itds, minutes = [e.itd_us for e in entries], [e.seconds / 60 for e in entries]
        axes.hist(itds, np.arange(-1000, 1001, 20), weights=minutes, label=region)
    for edge in bank.boundary().edges_seconds:
        axes.axvline(1e6 * edge, color="black", linestyle="--", linewidth=1)
    axes.set(xlim=(1000, -1000), xlabel="ITD (\N{MICRO SIGN}s)", ylabel="minutes kept")
    axes.legend()
    save_figure(figure, path)
