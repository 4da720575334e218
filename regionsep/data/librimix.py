"""LibriMix (Cosentino et al., 2020): its metadata over LibriSpeech, or a generated tree.

Only the single sources are read, so neither WHAM's noise nor the mono mixtures are needed.
"""

import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from regionsep.data.clips import ClipCache
from regionsep.dsp.resample import fit_length
from regionsep.errors import InputError, warn_of_each
from regionsep.io.read import audio_files_under
from regionsep.system.text import Row, read_table

Mixture = tuple[tuple[str, float], ...]
"""A path and a gain for each source."""

_SPLIT_NAMES = {"train": "train", "validation": "dev", "test": "test"}


def find_lists(path: Path, split: str | None = None) -> list[Path]:
    """LibriMix's lists at or below `path`: generated splits (with `s1`, `s2`), or else CSVs.

    Where `path` holds several splits, only those of `split` are returned.
    """
    if path.is_file() or _is_generated_split(path):
        return [path]
    trees = [
        s1.parent
        for depth in range(1, 5)
        for s1 in sorted(path.glob("*/" * depth + "s1"))
        if _is_generated_split(s1.parent)
    ]
    # One set can be generated at two rates and in two modes; prefer 16 kHz and full overlap.
    for preferred in ("wav16k", "min"):
        trees = [tree for tree in trees if preferred in tree.parts] or trees
    tables = [
        table
        for depth in range(3)
        for table in sorted(path.glob("*/" * depth + "libri[2-5]mix_*.csv"))
        if not table.stem.endswith("_info")
    ]
    found = trees or tables
    if split is None or not found:
        return found
    chosen = [one for one in found if _SPLIT_NAMES[split] in one.name]
    if not chosen:
        raise InputError(
            f"{path}: has no LibriMix {_SPLIT_NAMES[split]} split. "
            f"Add it, or name a list with data.speech.{split}."
        )
    return chosen


def read_mixtures(path: Path, librispeech: Path | None) -> list[Mixture]:
    if path.is_dir():
        folders = sorted(folder for folder in path.glob("s[1-9]") if folder.is_dir())
        names = [file.name for file in audio_files_under(folders[0])]
        mixtures = [tuple((str(folder / name), 1.0) for folder in folders) for name in names]
    else:
        rows = read_table(path, ("source_1_path", "source_2_path"))
        mixtures = [_read_row(row, librispeech) for row in rows]
    if not mixtures:
        raise InputError(f"{path}: lists no mixtures. Generate or copy it again.")
    return mixtures


def usable_lists(lists: Sequence[Path], librispeech: Path | None) -> list[Path]:
    """Without the lists of LibriSpeech parts that are not there, as long as any list is left."""
    absent = [one for one in lists if lacks_its_part(one, librispeech)]
    kept = [one for one in lists if one not in absent]
    if absent and kept:
        used = ", ".join(one.name for one in kept)
        warn_of_each([f"{absent[0]}: its part of LibriSpeech is missing, so only {used} is used."])
    return kept or list(lists)


def lacks_its_part(table: Path, librispeech: Path | None) -> bool:
    if not (match := re.fullmatch(r"libri\dmix_(.+)\.csv", table.name)):
        return False
    return not (_librispeech_of(table, librispeech) / match[1]).is_dir()


def speakers_in(mixtures: Sequence[Mixture]) -> set[str]:
    """LibriSpeech ids, which both kinds of file name carry."""
    names = (Path(path).stem for mixture in mixtures for path, _ in mixture)
    return {speaker for name in names for speaker in re.findall(r"(\d+)-\d+-\d+", name)}


def _is_generated_split(folder: Path) -> bool:
    """Two source folders with the same file names, unlike two speakers called s1 and s2."""
    first = next((folder / "s1").glob("*_*.wav"), None)
    return first is not None and (folder / "s2" / first.name).exists()


def _read_row(row: Row, librispeech: Path | None) -> Mixture:
    sources: list[tuple[Path, float]] = []
    while f"source_{len(sources) + 1}_path" in row.cells:
        column = f"source_{len(sources) + 1}"
        written = PurePosixPath(row.text(f"{column}_path").replace("\\", "/"))
        if f"{column}_gain" in row.cells:
            file = _in_librispeech(written, row.path, librispeech)
            sources.append((file, row.number(f"{column}_gain")))
        else:  # paths from where the tree was generated: trust only <split>/s1/<name>
            moved = row.path.absolute().parent.parent.joinpath(*written.parts[-3:])
            sources.append((moved if moved.exists() else Path(written), 1.0))
        if not sources[-1][0].is_file():
            raise InputError(
                f"{row.path}, line {row.line}: {written} is missing. "
                "Put LibriSpeech in the data folder, or keep a generated tree whole."
            )
    return tuple((str(file), gain) for file, gain in sources)


def _librispeech_of(table: Path, librispeech: Path | None) -> Path:
    if librispeech is not None and librispeech.is_dir():
        return librispeech
    nearby = (parent / "LibriSpeech" for parent in table.absolute().parents)
    return next((folder for folder in nearby if folder.is_dir()), table.parent)


def _in_librispeech(written: PurePosixPath, table: Path, librispeech: Path | None) -> Path:
    file = _librispeech_of(table, librispeech) / written
    return file if file.exists() else next(file.parent.glob(f"{file.stem}.*"), file)


class LibriMix:
    """K talkers come from a K-source mixture, or from the first K sources of a larger one."""

    def __init__(self, name: str, mixtures: Sequence[Mixture], cache: ClipCache) -> None:
        self.name = name
        self.speakers = speakers_in(mixtures)
        self.paths = [*map(Path, dict.fromkeys(path for one in mixtures for path, _ in one))]
        self._cache = cache
        self._by_size: dict[int, list[Mixture]] = {}
        for mixture in mixtures:
            self._by_size.setdefault(len(mixture), []).append(mixture)
        self.most_talkers = max(self._by_size)

    def draw(self, rng: np.random.Generator, talkers: int, samples: int) -> np.ndarray:
        mixtures = self._by_size[min(size for size in self._by_size if size >= talkers)]
        sources = mixtures[rng.integers(len(mixtures))][:talkers]
        clips = [np.float32(gain) * self._cache.get(Path(path)) for path, gain in sources]
        # `max` mode pads short sources with zeros; stay where everyone still talks.
        overlap = min(len(np.trim_zeros(clip, "b")) for clip in clips)
        start = rng.integers(max(overlap - samples, 0) + 1)
        return np.stack([fit_length(clip[start:], samples) for clip in clips])
