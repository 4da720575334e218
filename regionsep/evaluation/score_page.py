"""What a report by region shows below its tables: plots, and scenes to listen to."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from regionsep.data.scenes import SceneSource
from regionsep.evaluation.summary import Row, statistic
from regionsep.evaluation.systems import System
from regionsep.report.page import picture, text
from regionsep.report.player import player
from regionsep.spatial.regions import AMBIENT, Layout, lateral_deg
from regionsep.system.plotting import new_figure

_ANGLE_STEP_DEG = 10
"""The width of the plot's bins."""


def plots_and_examples(
    rows: Sequence[Row], models: Mapping[str, System], source: SceneSource, sample_rate: int
) -> Iterator[str]:
    """HTML: the SNRi by angle, talkers and room, and a player of each model's best and worst."""
    yield "<h2>SNRi by angle, number of talkers and room</h2>"
    yield _plots(rows, source.scene(0).layout)
    for name, system in models.items():
        own = [row for row in rows if row["system"] == name and not row["failed"]]
        own = [row for row in own if not math.isnan(row["snri_db"])]
        for word, pick in (("Best", max), ("Worst", min)) if own else ():
            row = pick(own, key=lambda row: row["snri_db"])
            yield from _example(f"{word} scene of {name}", row, system, source, sample_rate)


def _example(
    title: str, row: Row, system: System, source: SceneSource, sample_rate: int
) -> Iterator[str]:
    scene = source.scene(row["scene"])
    stems = system(scene).numpy()
    facts = "".join(
        f"; {key} {row[key]}" for key in ("id", "azimuths_deg", "head", "room") if row.get(key)
    )
    yield f"<h2>{text(title)} <small>{row['snri_db']:.1f} dB SNRi{text(facts)}</small></h2>"
    names = (*scene.layout.names, AMBIENT)[: len(stems)]
    yield from player(
        names,
        lambda: [stems],
        sample_rate,
        scene.layout.spans_deg if scene.layout.edges_deg else {},
    )


def _plots(rows: Sequence[Row], layout: Layout) -> str:
    figure, (by_angle, by_talkers, by_room) = new_figure(1, 3, (10, 3.8), sharey=True)
    systems = [name for name in dict.fromkeys(row["system"] for row in rows) if name != "mixture"]
    rooms = sorted({row["room"] for row in rows})
    for name in systems:
        own = [row for row in rows if row["system"] == name]
        _draw(by_angle, (pair for row in own for pair in _by_angle(row, layout)))
        _draw(by_talkers, ((row["talkers"], row["snri_db"]) for row in own))
        _draw(by_room, ((rooms.index(row["room"]), row["snri_db"]) for row in own), line="none")
    by_angle.set(xlabel="a talker's angle from straight ahead (degrees)", ylabel="SNRi (dB)")
    # An interval from two or three scenes can be far wider than anything worth seeing.
    low, high = by_angle.get_ylim()
    by_angle.set_ylim(max(low, -5), min(high, 45))
    by_talkers.set(xlabel="talkers", xticks=sorted({row["talkers"] for row in rows}))
    by_room.set(xlabel="room", xlim=(-0.5, len(rooms) - 0.5))
    by_room.set_xticks(range(len(rooms)), map(_literal, rooms), rotation=20, ha="right")
    figure.legend(by_room.containers, map(_literal, systems), loc="outside upper center", ncols=3)
    return picture(figure, "Mean SNRi with 95% intervals by angle, number of talkers and room")


def _by_angle(row: Row, layout: Layout) -> Iterator[tuple[float, float]]:
    """Each talker's lateral angle, with the score of the stem that they belong in."""
    for angle in lateral_deg(np.array(row.get("azimuths_deg", "").split(), dtype=float)):
        stem = layout.names[layout.index(angle)]
        step = math.ceil((abs(angle) - 0.5) / _ANGLE_STEP_DEG - 0.5)  # 45 falls with 40, not 50
        yield _ANGLE_STEP_DEG * step, row[f"{stem}_snri_db"]


def _draw(axes: Any, pairs: Iterable[tuple[float, float]], line: str = "-") -> None:
    groups = defaultdict(list)
    for place, score in pairs:
        groups[place].append(score)
    cells = {place: cell for place in sorted(groups) if (cell := statistic(groups[place]))}
    means, halves = ([cell[key] or 0 for cell in cells.values()] for key in ("mean", "ci95"))
    axes.errorbar(list(cells), means, halves, marker="o", markersize=4, linestyle=line)
    axes.grid(alpha=0.3)


def _literal(label: str) -> str:
    """Matplotlib would read dollar signs as mathematics."""
    return ascii(label[-40:])[1:-1].replace("$", r"\$")
