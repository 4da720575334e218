"""The files that `personalize` makes beside its output. It removes those, and nothing else."""

import hashlib
import re
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path

from regionsep.migrations.manifests import earlier_workspace
from regionsep.models.checkpoint import save_network
from regionsep.models.network import Network
from regionsep.system.files import atomic, files_under, locked
from regionsep.system.manifest import Manifest

_JOB = "personalize"
_NAME = re.compile(r"regionsep-[0-9a-f]{16}")


class Workspace:
    """A folder in `<out>.work` that is named after the inputs, so that no other's is picked up.

    Within a `with` block, no other run can work toward the same output.
    """

    def __init__(self, out: Path, inputs: Iterable[Path], settings: object) -> None:
        self._out = out
        self._lock = ExitStack()
        self._parent = out.with_name(f"{out.name}.work")
        digest = hashlib.blake2b(repr(settings).encode(), digest_size=8)
        for given in inputs:
            for path in files_under(given) if given.is_dir() else [given]:
                if path.is_file() and not self._is_ours(path, out):
                    facts = path.resolve(), path.stat().st_size, path.stat().st_mtime_ns
                    digest.update(ascii(facts).encode())
        self.folder = self._parent / f"regionsep-{digest.hexdigest()}"

    def __enter__(self) -> None:
        self._lock.enter_context(locked(self._parent, self._out))
        Manifest(self.folder, _JOB).reserve(["."])

    def __exit__(self, *_: object) -> None:
        self._lock.close()
        with suppress(OSError):
            self._parent.rmdir()

    def remove(self) -> None:
        """This run's folder, and any that an interrupted one left."""
        for folder in self._parent.iterdir():
            if _NAME.fullmatch(folder.name) and Manifest(folder, _JOB, earlier_workspace).checksums:
                shutil.rmtree(folder)

    def _is_ours(self, path: Path, out: Path) -> bool:
        return path.resolve() == out.resolve() or any(_NAME.fullmatch(x) for x in path.parts)


def save_beside_earlier(network: Network, out: Path) -> Path | None:
    """Save to `out`. Returns the new name of the file that was there."""
    earlier = None
    if out.exists():
        names = (out.with_name(f"{out.stem}.earlier-{n}{out.suffix}") for n in count(1))
        earlier = next(name for name in names if not name.exists())
        with atomic(earlier) as draft:
            shutil.copy2(out, draft)
    save_network(network, out)
    return earlier
