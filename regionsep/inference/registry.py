"""A separator from a shipped model's name, a classical method's name or a checkpoint's path."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from regionsep.classical.duet import Duet
from regionsep.classical.geometric import Geometric, paper_geometric
from regionsep.classical.sparse_l1 import SparseL1
from regionsep.errors import InputError
from regionsep.files import PathLike
from regionsep.models.checkpoint import load_network
from regionsep.separator import Separator
from regionsep.spatial.listener_head import load_listener_head

DEFAULT_MODEL, LIVE_MODEL = "general", "streaming"
SHIPPED = {path.stem: path for path in (Path(__file__).parents[1] / "weights").glob("*.ckpt")}
CLASSICAL: dict[str, Callable[[], Separator]] = {
    "duet": Duet,
    "duet-soft": lambda: Duet(soft=True),
    "duet-plain": lambda: Duet(corrected=False),
    "geometric": Geometric,
    "geometric-paper": paper_geometric,
    "geometric-free-field": lambda: Geometric(free_field=True),
    "sparse-l1": SparseL1,
}


def load(
    model: PathLike | None = None,
    *,
    hrtf: PathLike | None = None,
    directions: Sequence[float] | None = None,
) -> Separator:
    """A separator in evaluation mode.

    Args:
        model: a shipped model's name, a classical method's name, a checkpoint or a run folder.
            A name wins over a file of the same name; write `./name` for the file.
        hrtf: a SOFA or CIPIC MATLAB file with the listener's measured head.
        directions: the talkers' azimuths in degrees (+90 is left), for classical methods.
    """
    name = DEFAULT_MODEL if model is None else model
    if isinstance(name, str) and name in CLASSICAL:
        separator = CLASSICAL[name]()
    else:
        separator = load_network(checkpoint_path(name))
    if hrtf is not None:
        separator.adopt_heads([load_listener_head(hrtf)])
    if directions is not None:
        separator.aim(directions)
    return separator.eval()


def checkpoint_path(model: PathLike) -> Path:
    if isinstance(model, str) and model in SHIPPED:
        return SHIPPED[model]
    path = Path(model)
    if not path.exists():
        raise InputError(
            f"{os.fspath(model)}: is neither a file nor a known model. "
            f"Give a checkpoint's path, or one of {', '.join([*SHIPPED, *CLASSICAL])}."
        )
    inside = (path / "model.ckpt", path / "checkpoints" / "best.ckpt")
    return next((file for file in inside if path.is_dir() and file.exists()), path)
