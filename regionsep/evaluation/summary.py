"""Per-scene rows → means with 95% intervals, and paired differences between models."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

Row = dict[str, Any]
"""One system on one scene: the scene's facts, and the scores."""
Summary = dict[str, Any]
NOT_SCORES = ("system", "run", "scene", "id", "talkers", "active", "room", "head", "azimuths_deg")


def statistic(values: Iterable[float]) -> dict[str, Any] | None:
    """Mean, median and the half-width of Student's 95% interval, over the values that apply."""
    kept = np.array([value for value in values if not math.isnan(value)])
    if len(kept) == 0:
        return None
    half = float(stats.t.ppf(0.975, len(kept) - 1) * stats.sem(kept)) if len(kept) > 1 else None
    mean = float(kept.mean())
    median = float(np.median(kept))
    return {"mean": mean, "ci95": half, "median": median, "scenes": len(kept)}


def summarize(rows: Sequence[Row], compared: Sequence[str] = ()) -> Summary:
    """{system: {"by_talkers": {K: {"2-SNRi": statistic}}, "by_room": {...}, "overall": {...}}}

    Each system also has its count of `failures`, and under `minus` its scene-by-scene difference
    from each system that comes before it in `compared`.
    """
    summary = {}
    names = dict.fromkeys(row["system"] for row in rows)
    by_system = {name: [row for row in rows if row["system"] == name] for name in names}
    for system, own in by_system.items():
        cells: dict[str, dict[str, Any]] = {}
        for talkers, active in sorted({(row["talkers"], row["active"]) for row in own}):
            name, score = ("S-SNR", "s_snr_db") if active == 1 else (f"{active}-SNRi", "snri_db")
            chosen = (row for row in own if (row["talkers"], row["active"]) == (talkers, active))
            cells.setdefault(str(talkers), {})[name] = statistic(row[score] for row in chosen)
        scores = [key for key in own[0] if key not in NOT_SCORES]
        overall = {score: statistic(row[score] for row in own) for score in scores}
        by_room = {
            room: statistic(row["snri_db"] for row in own if row["room"] == room)
            for room in sorted({row["room"] for row in own})
        }
        summary[system] = {
            "by_talkers": cells,
            "by_room": by_room,
            "overall": overall,
            "failures": sum(row["failed"] for row in own),
            "minus": differences(system, by_system, compared, scores),
        }
    return summary


def differences(
    system: str, rows: Mapping[str, Sequence[Row]], compared: Sequence[str], scores: Sequence[str]
) -> dict[str, Any]:
    """From each system before it in `compared`, scene by scene.

    Scenes differ far more than systems do, and pairing takes that out of the interval.
    """
    return {
        other: {
            score: statistic(
                x[score] - y[score] for x, y in zip(rows[system], rows[other], strict=True)
            )
            for score in scores
        }
        for other in (compared[: compared.index(system)] if system in compared else [])
    }
