"""What a data folder holds, and what is wrong with it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tqdm import tqdm

from regionsep.data.catalog import SPLITS, Catalog, head_files_under
from regionsep.data.librimix import find_lists, lacks_its_part, read_mixtures
from regionsep.data.voices import index_speakers
from regionsep.errors import InputError
from regionsep.io.read import AudioFile
from regionsep.spatial.head_files import load_head

_AUDIO_FOLDERS = {
    "LibriSpeech/[!.]*/": "speakers",
    "voices/[!.]*/": "speakers",
    "sounds/[!.]*/": "kinds of sound",
    "noise/": "ambiences",
    "worn/[!.]*/": "recordings",
}


@dataclass(frozen=True)
class Finding:
    text: str
    is_problem: bool = False


def check_folder(root: Path, decode: bool = False) -> Iterator[Finding]:
    """Audio is judged by its headers, or with `decode` by every sample."""
    catalog = Catalog(str(root))
    for pattern, unit in _AUDIO_FOLDERS.items():
        for part in sorted(root.glob(pattern)):
            yield from _check_audio(part, unit, decode)
    for path in find_lists(root / "LibriMix"):
        yield _attempt(partial(_describe_mixtures, path, root))
    files = head_files_under(root)
    for folder in dict.fromkeys(path.parent for path in files):
        results = [
            _attempt(partial(_describe_head, path)) for path in files if path.parent == folder
        ]
        yield from (result for result in results if result.is_problem)
        yield Finding(f"{folder}: {sum(not result.is_problem for result in results)} usable heads")
    for split in SPLITS:
        yield _attempt(partial(_describe_split, catalog, split))


def _attempt(describe: Callable[[], str]) -> Finding:
    try:
        return Finding(describe())
    except InputError as error:
        return Finding(str(error), is_problem=True)


def _check_audio(part: Path, unit: str, decode: bool) -> Iterator[Finding]:
    try:
        groups = index_speakers(part)
    except InputError as error:
        yield Finding(str(error), is_problem=True)
        return
    files = [path for paths in groups.values() for path in paths]
    seconds = 0.0
    for path in tqdm(files, desc=part.name, disable=None, leave=False):
        try:
            with AudioFile(path, warn=False) as file:
                frames = None if decode else file.frames
                frames = frames or sum(block.shape[-1] for block in file.blocks())
                seconds += frames / file.sample_rate
            yield from (Finding(problem, is_problem=True) for problem in file.problems)
        except InputError as error:
            yield Finding(str(error), is_problem=True)
    yield Finding(f"{part}: {len(groups)} {unit}, {len(files)} files, {seconds / 3600:.2f} h")


def _describe_mixtures(path: Path, root: Path) -> str:
    if lacks_its_part(path, root / "LibriSpeech"):
        return f"{path}: is not used, since its part of LibriSpeech is missing"
    mixtures = read_mixtures(path, root / "LibriSpeech")
    return f"{path}: {len(mixtures)} mixtures of {len(mixtures[0])} sources"


def _describe_head(path: Path) -> str:
    return load_head(path).name


def _describe_split(catalog: Catalog, split: str) -> str:
    speakers = len(catalog.voices(split).speakers)
    heads = len(catalog.head_files(split))
    if split == SPLITS[-1]:
        catalog.check_apart()
    return f"{split} split: {speakers} speakers, {heads} heads"
