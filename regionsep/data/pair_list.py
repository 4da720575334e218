"""A corpus of mixtures and their targets: a CSV list, or folders named mix, s1, s2 and so on."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from regionsep.errors import InputError
from regionsep.io.read import AUDIO_SUFFIXES
from regionsep.spatial.regions import AMBIENT
from regionsep.system.text import Row, read_table

MIXTURE_FOLDERS = ("mix", "mix_both", "mix_clean", "mix_single")
TALKER = re.compile(r"(?:talker|source|speaker|s)_?(\d+)(?:_path)?")
_ANGLE = re.compile(
    r"(?:(?P<before>.+)_(?:azimuth_deg|azimuth|angle|deg)|(?:azimuth|angle)(?:_deg)?_?(?P<after>\d*)(?:_deg)?)"
)
_NOISE = (AMBIENT, "noise")


class Pair(NamedTuple):
    id: str
    place: str
    """How a message names it: the list and the line, or the folder."""
    mixture: str
    targets: tuple[str, ...]
    """One for each of the list's `names`; empty where that stem is silent."""
    azimuths_deg: tuple[float, ...] | None

    def error(self, cause: str, fix: str = "Correct or remove that row") -> InputError:
        return InputError(f"{self.place}: in {self.id}, {cause}. {fix}.")


@dataclass(frozen=True)
class PairList:
    folder: Path
    """What the paths are relative to."""
    names: tuple[str, ...]
    """Of the targets. Whatever else a mixture holds is its `ambient`."""
    pairs: list[Pair]
    lists_noise: bool
    ears: tuple[int, int] | None = None
    """The left and right ears' channels, from zero, in the files that have more than two."""

    @property
    def are_talkers(self) -> bool:
        return all(TALKER.fullmatch(name) for name in self.names)

    @property
    def has_angles(self) -> bool:
        return self.pairs[0].azimuths_deg is not None

    def paths(self, pair: Pair) -> list[str]:
        """The mixture's, and then those of the targets that it has."""
        return [os.path.join(self.folder, x) for x in (pair.mixture, *pair.targets) if x]  # noqa: PTH118


def is_pair_folder(folder: Path) -> bool:
    return (folder / "s1").is_dir() and any((folder / name).is_dir() for name in MIXTURE_FOLDERS)


def read_pairs(given: str | Path, ears: Sequence[int] | None = None) -> PairList:
    path = Path(given).expanduser()
    if not path.exists():
        raise InputError(f"{path}: does not exist. Give a CSV list of pairs, or a folder of them.")
    found = _from_folder(path) if path.is_dir() else _from_table(path)
    if not found.pairs:
        raise InputError(f"{path}: lists no mixtures. Add a row or a file for each.")
    if ears is None:
        return found
    is_pair = isinstance(ears, Sequence) and len(ears) == 2 and ears[0] != ears[1]
    if not (is_pair and all(isinstance(x, int) and x >= 0 for x in ears)):
        raise InputError(f"ears is {ears}. Give two channels, from zero and left first: [0,2].")
    return replace(found, ears=(ears[0], ears[1]))


def _from_folder(folder: Path) -> PairList:
    if not is_pair_folder(folder):
        raise InputError(f"{folder}: has no folders mix and s1. Give one that has, or a CSV list.")
    mix = next(name for name in MIXTURE_FOLDERS if (folder / name).is_dir())
    sources = sorted(
        (x.name for x in folder.iterdir() if re.fullmatch(r"s\d+", x.name)),
        key=lambda x: int(x[1:]),
    )
    sources = sources[:1] if mix == "mix_single" else sources
    by_id = {name: _files_by_id(folder, name) for name in (mix, *sources)}
    pairs = [
        Pair(
            key,
            str(folder),
            file,
            tuple(by_id[x].get(key, x + file[len(mix) :]) for x in sources),
            None,
        )
        for key, file in sorted(by_id[mix].items())
    ]
    names = tuple(f"talker_{name[1:]}" for name in sources)
    return PairList(folder, names, pairs, (folder / "noise").is_dir())


def _files_by_id(folder: Path, part: str) -> dict[str, str]:
    names = (x.name for x in os.scandir(folder / part) if not x.name.startswith("."))
    return {name.rpartition(".")[0]: f"{part}/{name}" for name in names if _is_audio(name)}


def _is_audio(name: str) -> bool:
    return f".{name.rpartition('.')[2].lower()}" in AUDIO_SUFFIXES


def _from_table(path: Path) -> PairList:
    rows = read_table(path, ("id", "mixture"))
    others = [x for x in (rows[0].cells if rows else ()) if x not in ("id", "mixture")]
    files = [column for column in others if any(_is_audio(row.cells[column]) for row in rows)]
    columns = sorted((x for x in files if x not in _NOISE), key=_by_number)
    if rows and not columns:
        raise InputError(
            f"{path}: has no column of target files. Add left, center and right, or talker_1 and "
            "so on, or target."
        )
    angles = {_angle_of(column, columns): column for column in others if column not in files}
    if missing := [x for x in columns if x not in angles and angles.keys() & {*columns}]:
        raise InputError(
            f"{path}: has angles for some targets only. Add a column {missing[0]}_deg."
        )
    pairs = list(_pairs_of(rows, columns, [angles[x] for x in columns if x in angles]))
    return PairList(path.parent, tuple(map(_plain_name, columns)), pairs, len(files) > len(columns))


def _plain_name(column: str) -> str:
    return f"talker_{int(match[1])}" if (match := TALKER.fullmatch(column)) else column


def _by_number(column: str) -> tuple[int, str]:
    return (int(match[1]), "") if (match := TALKER.fullmatch(column)) else (0, column)


def _angle_of(column: str, targets: list[str]) -> str | None:
    """The target whose angle a column such as talker_1_deg or azimuth_1 holds."""
    if not (match := _ANGLE.fullmatch(column)):
        return None
    name = f"talker_{match['after']}" if match["after"] else match["before"]
    if name in (None, "azimuth", "angle"):
        return targets[0] if len(targets) == 1 else None
    return next((one for one in targets if _plain_name(one) == _plain_name(name)), None)


def _pairs_of(rows: list[Row], columns: list[str], angle_columns: list[str]) -> Iterator[Pair]:
    lines: dict[str, int] = {}
    for row in rows:
        key = row.text("id")
        if lines.setdefault(key, row.line) != row.line:
            raise row.error(f"the id {key!r} is in line {lines[key]} too")
        targets = tuple(row.text(x).replace("\\", "/") if row.cells[x] else "" for x in columns)
        angles = tuple(
            row.number(x) if file else 0.0 for x, file in zip(angle_columns, targets, strict=False)
        )
        mixture = row.text("mixture").replace("\\", "/")
        yield Pair(key, f"{row.path}, line {row.line}", mixture, targets, angles or None)
