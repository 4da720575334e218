"""What the wearer is told about a harvest: minutes kept, reasons, advice and a plot."""

from collections import Counter
from pathlib import Path

import numpy as np

from regionsep.migrations.manifests import earlier_figures
from regionsep.personal.bank import Bank
from regionsep.personal.harvest import KEPT, KNOWN, Harvest
from regionsep.spatial.regions import region_names
from regionsep.system.manifest import Manifest
from regionsep.system.plotting import new_figure, save_figure

LEAST_SECONDS_PER_REGION = 12.0
"""With less, the wearer is asked to record more from that region."""
_NEARLY_ALL = 0.9
"""If less than this share of the recordings was read, the summary says that it is a sample."""
_FIGURE_SIZE = (8, 3.5)
"""In inches."""
_WHERE = {
    "left": "at your left, out to straight beside your ear",
    "center": "in front of you",
    "right": "at your right, out to straight beside your ear",
}


def describe_harvest(result: Harvest) -> list[str]:
    """Lines for the wearer: the calibration, the minutes by outcome and region, and advice."""
    lines = [str(result.estimate)] if result.estimate else []
    bank = result.bank
    for outcome, seconds in result.seconds.most_common():
        prefix = "" if outcome in (KEPT, KNOWN) else "dropped: "
        lines.append(f"{seconds / 60:6.1f} min {prefix}{outcome}")
    if result.seconds.total() < _NEARLY_ALL * result.recorded_seconds:
        lines.append(f"Those are a sample from all over {result.recorded_seconds / 60:.0f} min.")
    if result.unread_files:
        lines.append(f"Time ran out with {result.unread_files} files unread.")
    held = ", ".join(f"{name} {value:.1f} min" for name, value in bank.minutes().items())
    own_minutes = sum(entry.seconds for entry in bank.own_voice()) / 60
    own = (
        f" Of the center, {own_minutes:.1f} min seems to be your own voice." if own_minutes else ""
    )
    lines.append(f"The bank holds: {held}.{own}")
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
    own = bank.own_voice()
    seconds = Counter[str]()
    for entry in set(bank.entries) - own:
        seconds[entry.region] += round(entry.seconds)
    lacking = [x for x in region_names(3) if seconds[x] < LEAST_SECONDS_PER_REGION or x in unheard]
    if not lacking:
        return None
    places = "; and ".join(_WHERE[region] for region in lacking)
    return (
        f"too little usable speech from the {', '.join(lacking)}. In a quiet place, with your head "
        f"still, record a minute or two of one person talking {places}."
    )


def plot_itds(bank: Bank, path: Path) -> None:
    """Write a histogram of the sources' ITDs by region, with the boundaries that were found."""
    figure, (axes,) = new_figure(size=_FIGURE_SIZE)
    for region in region_names(3):
        entries = [entry for entry in bank.entries if entry.region == region]
        itds = [e.wide_itd_us for e in entries]
        minutes = [e.seconds / 60 for e in entries]
        axes.hist(itds, np.arange(-1000, 1001, 20), weights=minutes, label=region)
    for edge in bank.boundary().edges_seconds:
        axes.axvline(1e6 * edge, color="black", linestyle="--", linewidth=1)
    axes.set(xlim=(1000, -1000), xlabel="ITD (\N{MICRO SIGN}s)", ylabel="minutes kept")
    axes.legend()
    with Manifest(path.parent, "figures", earlier_figures).writing([path.name]) as drafts:
        save_figure(figure, drafts[path.name])
