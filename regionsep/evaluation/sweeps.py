"""The runs of a `--multirun`, each named by the overrides that set it apart."""

from pathlib import Path

from regionsep.config.yaml_files import read_yaml
from regionsep.errors import warn_of_each


def runs_in(folder: Path) -> list[tuple[str, str]]:
    """Each one's name and folder. Empty if this is no sweep."""
    if (folder / "overrides.yaml").exists():
        return []
    runs = [path.parent for path in folder.glob("*/overrides.yaml")]
    runs.sort(key=lambda run: (len(run.name), run.name))
    overrides = {run: [str(one) for one in read_yaml(run / "overrides.yaml")[0]] for run in runs}
    weights = ("model.ckpt", "checkpoints/best.ckpt")
    unfinished = [run for run in runs if not any((run / x).exists() for x in weights)]
    warn_of_each(
        f"{run}: has no weights yet, so it is left out. Let that run finish." for run in unfinished
    )
    shared = {x for own in overrides.values() for x in own}.intersection(*overrides.values())
    return [
        (" ".join(x for x in own if x not in shared) or str(run), str(run))
        for run, own in overrides.items()
        if run not in unfinished
    ]
