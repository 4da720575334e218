"""A sweep's folder as rows of a table. Runs that differ only in their seed share a row."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.config.yaml_files import read_yaml
from regionsep.errors import warn_of_each
from regionsep.evaluation.summary import NOT_SCORES, Row, statistic

_WEIGHTS = ("model.ckpt", "checkpoints/best.ckpt")


def rows_of_sweep(folder: Path) -> dict[str, list[Path]]:
    """The runs of each row, by the row's name. Empty if this is no sweep."""
    if (folder / "overrides.yaml").exists():
        return {}
    runs = [path.parent for path in folder.glob("*/overrides.yaml")]
    runs.sort(key=lambda run: (len(run.name), run.name))
    settings = {run: _settings(run) for run in runs}
    shared = {x for own in settings.values() for x in own}.intersection(*settings.values())
    groups = defaultdict(list)
    for run, own in settings.items():
        if any((run / name).exists() for name in _WEIGHTS):
            groups[frozenset(own)].append(run)
        else:
            warn_of_each([f"{run}: has no weights yet, so it is left out. Let that run finish."])
    rows = {}
    for alike in groups.values():
        name = " ".join(x for x in settings[alike[0]] if x not in shared) or str(folder)
        rows[name if len(alike) == 1 else f"{name} ({len(alike)} seeds)"] = alike
    return rows


def _settings(run: Path) -> list[str]:
    """Its overrides, but for the seed."""
    overrides = map(str, read_yaml(run / "overrides.yaml")[0])
    return [one for one in overrides if one.partition("=")[0].lstrip("+") != "seed"]


def pooled(rows: Sequence[Row]) -> list[Row]:
    """One row for each system and scene, with the mean over its runs. Their failures add up."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["system"], row["scene"]].append(row)
    return [_mean_row(runs) if len(runs) > 1 else runs[0] for runs in groups.values()]


def _mean_row(runs: Sequence[Row]) -> Row:
    means = {key: _mean([row[key] for row in runs]) for key in runs[0] if key not in NOT_SCORES}
    return runs[0] | means | {"failed": sum(row["failed"] for row in runs)}


def spread(rows: Sequence[Row]) -> dict[str, Any]:
    """Of one system's rows: for each score, the standard deviation of its runs' means."""
    runs = defaultdict(list)
    for row in rows:
        runs[row["run"]].append(row)
    deviations = {}
    for score in (key for key in rows[0] if key not in NOT_SCORES):
        means = [statistic(row[score] for row in own) for own in runs.values()]
        found = [one["mean"] for one in means if one]
        deviations[score] = float(np.std(found, ddof=1)) if len(found) > 1 else None
    return {"count": len(runs), "deviation": deviations}


def _mean(values: Sequence[float]) -> float:
    """NaN stands for a score that does not apply."""
    kept = [value for value in values if not math.isnan(value)]
    return math.fsum(kept) / len(kept) if kept else math.nan
