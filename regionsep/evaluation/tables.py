"""Per-scene rows → a summary with 95% intervals → Markdown tables."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from regionsep.evaluation.scoring import Row

Summary = dict[str, Any]
Table = tuple[list[str], list[list[str]]]
"""The header and the rows."""
# score: heading, the statistic to show, decimals
_OVERALL = {
    "snri_db": ("SNRi dB", "mean", 1),
    "s_snr_db": ("S-SNR dB", "mean", 1),
    "leakage_db": ("leakage dB", "mean", 1),
    "itd_error_us": ("ITD error us", "median", 1),
    "ild_error_db": ("ILD error dB", "median", 2),
    "stoi": ("STOI", "mean", 3),
}
_RENDERING = {
    "sir_db": ("SIR dB", "mean", 1),
    "sir_needed_db": ("needed dB", "median", 1),
    "sir_margin_db": ("margin dB", "median", 1),
    "sir_pass": ("share passing", "mean", 2),
    "shift_predicted_deg": ("predicted shift", "median", 1),
    "shift_measured_deg": ("measured shift", "median", 1),
}
_NOT_SCORES = ("system", "scene", "talkers", "active", "room", "head", "azimuths_deg")


def statistic(values: Iterable[float]) -> dict[str, Any] | None:
    """Mean, median and the half-width of Student's 95% interval, over the values that apply."""
    kept = np.array([value for value in values if not math.isnan(value)])
    if len(kept) == 0:
        return None
    half = float(stats.t.ppf(0.975, len(kept) - 1) * stats.sem(kept)) if len(kept) > 1 else None
    mean, median = float(kept.mean()), float(np.median(kept))
    return {"mean": mean, "ci95": half, "median": median, "scenes": len(kept)}


def summarize(rows: Sequence[Row]) -> Summary:
    """{system: {"by_talkers": {K: {"2-SNRi": statistic}}, "by_room": {...}, "overall": {...}}}"""
    summary = {}
    for system in dict.fromkeys(row["system"] for row in rows):
        own = [row for row in rows if row["system"] == system]
        cells: dict[str, dict[str, Any]] = {}
        for talkers, active in sorted({(row["talkers"], row["active"]) for row in own}):
            name, score = ("S-SNR", "s_snr_db") if active == 1 else (f"{active}-SNRi", "snri_db")
            chosen = (row for row in own if (row["talkers"], row["active"]) == (talkers, active))
            cells.setdefault(str(talkers), {})[name] = statistic(row[score] for row in chosen)
        scores = [key for key in own[0] if key not in _NOT_SCORES]
        overall = {score: statistic(row[score] for row in own) for score in scores}
        by_room = {
            room: statistic(row["snri_db"] for row in own if row["room"] == room)
            for room in sorted({row["room"] for row in own})
        }
        summary[system] = {"by_talkers": cells, "by_room": by_room, "overall": overall}
    return summary


def tables(summary: Summary) -> dict[str, Table]:
    """Each table under its caption."""
    found = {
        "SNR in dB by number of talkers K: mean +- 95% interval (scenes)": _table_one(summary),
        "Over all scenes (the cue errors are medians)": _overall_table(summary, _OVERALL),
    }
    rooms = sorted({room for result in summary.values() for room in result["by_room"]})
    if rooms != ["none"]:
        found["SNRi in dB by room"] = (
            ["system", *rooms],
            [
                [system, *(_cell(result["by_room"].get(room)) for room in rooms)]
                for system, result in summary.items()
            ],
        )
    if any(result["overall"].get("sir_db") for result in summary.values()):
        caption = (
            "Rendering a stem at its direction (medians but for SIR and share; shifts in degrees)"
        )
        found[caption] = _overall_table(summary, _RENDERING)
    return found


def format_summary(summary: Summary) -> str:
    return "\n\n".join(f"{name}\n\n{markdown(*table)}" for name, table in tables(summary).items())


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[cell.replace("|", "\\|") for cell in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    padded = (" | ".join(map(str.ljust, line, widths)) for line in lines)
    return "\n".join(f"| {line} |" for line in padded)


def _table_one(summary: Summary) -> Table:
    entries = [
        (system, talkers, cells)
        for system, result in summary.items()
        for talkers, cells in result["by_talkers"].items()
    ]
    names = {name for *_, cells in entries for name in cells}
    columns = sorted(names, key=lambda name: (name != "S-SNR", name))
    rows = [[system, k, *(_cell(cells.get(c)) for c in columns)] for system, k, cells in entries]
    return ["system", "K", *columns], rows


def _cell(cell: dict[str, Any] | None) -> str:
    if cell is None:
        return ""
    interval = "" if cell["ci95"] is None else f" +- {cell['ci95']:.1f}"
    return f"{cell['mean']:z.1f}{interval} ({cell['scenes']})"


def _overall_table(summary: Summary, columns: dict[str, tuple[str, str, int]]) -> Table:
    def line(scores: dict[str, Any]) -> list[str]:
        return [
            f"{scores[score][which]:z.{decimals}f}" if scores.get(score) else ""
            for score, (_, which, decimals) in columns.items()
        ]

    rows = [[system, *line(result["overall"])] for system, result in summary.items()]
    return ["system", *(heading for heading, *_ in columns.values())], rows
