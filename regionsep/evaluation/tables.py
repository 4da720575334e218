"""A summary as tables, and those as Markdown."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from scipy.stats import binomtest

from regionsep.evaluation.sir import BANDS_HZ, PHASE_BANDS_HZ
from regionsep.evaluation.summary import Summary

Table = tuple[list[str], list[list[str]]]
"""The header and the rows."""


class Column(NamedTuple):
    score: str
    heading: str
    statistic: str
    """`mean` or `median`."""
    decimals: int


Columns = Sequence[Column]

OWN = "metric_"
"""Begins the key of a user's metric, so that it can have any name."""

ALONE = "s_"
"""Begins the key of a score in the scenes with one active region, as in the paper's S-SNR."""

_NOT_IN_HEADLINE = ("s_snr_db", "leakage_db", "si_sdr_db")
_QUALITY = (
    Column("snri_db", "SNRi dB", "mean", 1),
    Column("s_snr_db", "S-SNR dB", "mean", 1),
    Column("leakage_db", "leakage dB", "mean", 1),
    Column("si_sdri_db", "SI-SDRi dB", "mean", 1),
    Column("si_sdr_db", "SI-SDR dB", "mean", 1),
    Column("stoi", "STOI", "mean", 3),
    Column("pesq", "PESQ", "mean", 2),
    Column("mbstoi", "MBSTOI", "mean", 3),
    Column("haspi", "HASPI", "mean", 3),
)
"""How near the stems are to their targets."""
_CUES = (
    Column("itd_error_us", "ITD error us, mean", "mean", 1),
    Column("itd_error_us", "median", "median", 1),
    Column("ild_error_db", "ILD error dB, mean", "mean", 2),
    Column("ild_error_db", "median", "median", 2),
)
"""How well they keep the interaural cues."""
_RENDERING = (
    Column("sir_db", "SIR dB", "mean", 1),
    Column("sir_needed_db", "needed dB", "median", 1),
    Column("sir_margin_db", "margin dB", "median", 1),
    Column("sir_pass", "share passing", "mean", 2),
    Column("shift_predicted_deg", "predicted shift", "median", 1),
    Column("shift_measured_deg", "measured shift", "median", 1),
)
"""Whether they are clean enough to be moved to another direction."""
_BANDS = (
    *(Column(f"sir_{hz}hz_db", f"SIR {hz} Hz", "mean", 1) for hz in BANDS_HZ),
    *(Column(f"sir_margin_{hz}hz_db", f"margin {hz} Hz", "median", 1) for hz in PHASE_BANDS_HZ),
)
"""The same by octave."""


def tables(summary: Summary) -> dict[str, Table]:
    """Each table under its caption."""
    quality = _quality(summary)
    header, rows = _overall_table(summary, _with_alone(quality))
    caption = "Scenes with several active regions: mean +- 95% interval over scenes"
    if any("seeds" in result for result in summary.values()):
        caption += " (standard deviation over seeds)"
    found = {
        caption: _headline_table(summary),
        "SNR in dB by number of talkers K: mean +- 95% interval (scenes)": _table_one(summary),
        "Means; S- marks the scenes with one active region, and a failure counts as the worst": (
            [*header, "failures"],
            [[*row, str(summary[row[0]]["failures"])] for row in rows],
        ),
    }
    if any(result["minus"] for result in summary.values()):
        found["Paired differences: mean +- 95% interval"] = _difference_table(summary)
    found["Errors in the interaural cues"] = _overall_table(summary, _CUES)
    rooms = sorted({room for result in summary.values() for room in result["by_room"]})
    if rooms != ["none"]:
        found["SNRi in dB by room"] = (
            ["system", *rooms],
            [
                [system, *(_cell(result["by_room"].get(room)) for room in rooms)]
                for system, result in summary.items()
            ],
        )
    if _scored(summary, _RENDERING):
        caption = (
            "Rendering a stem at its direction (medians but for SIR and share; shifts in degrees)"
        )
        found[caption] = _overall_table(summary, _RENDERING)
        found["By octave, in dB: the mean SIR, and its median margin over what that band needs"] = (
            _overall_table(summary, _BANDS)
        )
    return found


def format_summary(summary: Summary) -> str:
    return format_tables(tables(summary))


def format_tables(captioned: Mapping[str, Table]) -> str:
    return "\n\n".join(f"{name}\n\n{markdown(*table)}" for name, table in captioned.items())


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[_as_text(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    padded = (" | ".join(map(str.ljust, line, widths)) for line in lines)
    return "\n".join(f"| {line} |" for line in padded)


def _as_text(cell: str) -> str:
    """A model's or a room's name must not become HTML, a link or another cell."""
    return re.sub(r"[\\|\[\]`*]", r"\\\g<0>", html.escape(" ".join(cell.split()), quote=False))


def _quality(summary: Summary) -> Columns:
    """Ours, and then the user's."""
    scores = next(iter(summary.values()))["overall"]
    own = [Column(x, x.removeprefix(OWN), "mean", 3) for x in scores if x.startswith(OWN)]
    return [*_QUALITY, *own]


def _with_alone(columns: Columns) -> Columns:
    alone = [x._replace(score=f"{ALONE}{x.score}", heading=f"S-{x.heading}") for x in columns]
    return [*columns, *alone]


def _headline_table(summary: Summary) -> Table:
    """The one for a paper: each system's main scores, and what it costs."""
    columns = [x for x in _scored(summary, _quality(summary)) if x.score not in _NOT_IN_HEADLINE]

    def cell(result: dict[str, Any], column: Column) -> str:
        mean = with_interval(result["overall"][column.score], column.decimals)
        deviation = result.get("seeds", {}).get("deviation", {}).get(column.score)
        return mean if deviation is None else f"{mean} ({deviation:.{column.decimals + 1}f})"

    rows = [
        [system, *(cell(result, column) for column in columns), *_cost_cells(result.get("cost"))]
        for system, result in summary.items()
    ]
    return ["system", *(x.heading for x in columns), "parameters", "MAC/s", "latency ms"], rows


def _cost_cells(cost: dict[str, float | None] | None) -> list[str]:
    if cost is None:
        return ["", "", ""]
    latency_ms = cost["latency_ms"]
    latency = "offline" if latency_ms is None else f"{latency_ms:.3g}"
    return [_with_prefix(cost["parameters"]), _with_prefix(cost["macs_per_second"]), latency]


def _with_prefix(count: float | None) -> str:
    """To three figures, as in 1.09 M."""
    if count is None:
        return ""
    rounded = float(f"{count:.3g}")
    thousands = min(int(math.log10(max(rounded, 1)) // 3), 4)
    return f"{rounded / 1000**thousands:g} {' kMGT'[thousands]}".strip()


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


def with_interval(cell: dict[str, Any] | None, decimals: int = 1, unit: float = 1) -> str:
    """One scene has no interval."""
    if cell is None:
        return ""
    interval = "" if cell["ci95"] is None else f" +- {unit * cell['ci95']:.{decimals}f}"
    return f"{unit * cell['mean']:z.{decimals}f}{interval}"


def percent_with_interval(cell: dict[str, Any] | None, is_yes_or_no: bool, most: float) -> str:
    """A share from zero to `most`, with the ends of its interval, which stay within that range.

    Student's interval does not suit a few answers of yes or no, so those get Wilson's.
    """
    if cell is None or cell["ci95"] is None:
        return with_interval(cell, unit=100)
    mean = cell["mean"]
    if is_yes_or_no:
        test = binomtest(round(mean * cell["scenes"]), cell["scenes"])
        low, high = test.proportion_ci(method="wilson")
    else:
        low = max(mean - cell["ci95"], 0)
        high = min(mean + cell["ci95"], most)
    return f"{100 * mean:.1f} ({100 * low:.1f} to {100 * high:.1f})"


def _cell(cell: dict[str, Any] | None) -> str:
    return f"{with_interval(cell)} ({cell['scenes']})" if cell else ""


def _scored(summary: Summary, columns: Columns) -> Columns:
    return [x for x in columns if any(one["overall"].get(x.score) for one in summary.values())]


def _overall_table(summary: Summary, columns: Columns) -> Table:
    columns = _scored(summary, columns)

    def line(scores: dict[str, Any]) -> list[str]:
        return [
            f"{scores[score][which]:z.{decimals}f}" if scores.get(score) else ""
            for score, _, which, decimals in columns
        ]

    rows = [[system, *line(result["overall"])] for system, result in summary.items()]
    return ["system", *(column.heading for column in columns)], rows


def _difference_table(summary: Summary) -> Table:
    columns = _scored(summary, _quality(summary))

    def cell(found: dict[str, Any] | None, decimals: int) -> str:
        return re.sub(r"^(?=\d)", "+", with_interval(found, decimals))

    rows = [
        [system, other, *(cell(scores[x.score], x.decimals) for x in columns)]
        for system, result in summary.items()
        for other, scores in result["minus"].items()
    ]
    return ["system", "minus", *(column.heading for column in columns)], rows
