"""What the benchmarks share. Each runs on one core, and takes its data from REGIONSEP_DATA."""

import argparse
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
warnings.filterwarnings("ignore", ".*pkg_resources")


def start(description: str | None, **defaults: Any) -> argparse.Namespace:
    """Parse a flag for each default, and say what this runs on."""
    import torch

    from regionsep.system.cpu import tune_process

    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name, value in defaults.items():
        several = isinstance(value, list)
        kind = type(value[0]) if several and value else str if several else type(value)
        parser.add_argument(f"--{name}", default=value, type=kind, nargs="*" if several else None)
    options = parser.parse_args()
    tune_process()
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    print(f"One core of {next(names, platform.processor())}; torch {torch.__version__}", flush=True)
    return options


def data(*overrides: str) -> Any:
    """The data module that `regionsep evaluate` would use."""
    from regionsep.config.composition import build, compose

    return build(compose("evaluate", overrides), "data")


def region_rows(systems: Any, source: Any, count: int) -> list[dict[str, Any]]:
    """The scores by region of `evaluate`, on the first scenes of a source at 16 kHz."""
    from regionsep.evaluation.region_task import RegionTask
    from regionsep.evaluation.scene_set import SceneSet
    from regionsep.evaluation.scoring import score_systems

    scenes = SceneSet(source, count, 16_000, source.recipe.layout, settings={})
    return list(score_systems(RegionTask(scenes), systems))


def seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of a few runs, since the first one also warms up."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        job()
        times.append(time.perf_counter() - started)
    return min(times)


def mean(values: Iterable[float]) -> str:
    """With its 95% interval."""
    from regionsep.evaluation.summary import statistic
    from regionsep.evaluation.tables import with_interval

    return with_interval(statistic(values))


def show(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from regionsep.evaluation.tables import markdown

    print(f"\n{markdown(header, [list(map(str, row)) for row in rows])}", flush=True)
