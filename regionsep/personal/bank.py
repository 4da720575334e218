"""A source bank: `manifest.csv`, and a FLAC file per source in `audio/`.

Audio is written before the manifest that names it, each atomically, so a kill leaves a bank that
opens. A source's name is a hash of the clip that it came from, so nothing is added twice.
"""

import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path, PurePosixPath

import numpy as np
import soundfile

from regionsep.audio.read import read_audio
from regionsep.audio.resample import resample
from regionsep.errors import InputError
from regionsep.files import atomic
from regionsep.personal.boundary import Boundary, find_boundary
from regionsep.personal.clustering import SAMPLE_RATE, Settings, Source
from regionsep.spatial.regions import region_names
from regionsep.text import Row, read_table, write_table

FORMAT_VERSION = 1
MANIFEST = "manifest.csv"


@dataclass(frozen=True)
class Entry:
    file: str
    region: str
    itd_us: float
    spread_us: float
    talkers: int
    """In the clip that it came from: 1 is a clean source, and 2 a masked one."""
    seconds: float
    origin: str
    start_seconds: float

    @property
    def has_echoes(self) -> bool:
        return self.talkers == 1 and self.spread_us > 1e6 * Settings.max_spread_seconds


def shuffled(entries: Sequence[Entry]) -> list[Entry]:
    """In an order set by their audio alone, so that moving the recordings changes nothing."""
    return sorted(entries, key=lambda entry: zlib.crc32(entry.file.encode()))


def is_bank(path: Path) -> bool:
    return (path / MANIFEST).is_file() and (path / "audio").is_dir()


def clip_name(clip: np.ndarray) -> str:
    return hashlib.blake2b(np.ascontiguousarray(clip).tobytes(), digest_size=10).hexdigest()


class Bank:
    def __init__(self, folder: Path) -> None:
        """Open the bank in `folder`; where there is none, it starts empty."""
        self.folder = folder
        manifest = folder / MANIFEST
        rows = read_table(manifest, ("format_version", "file")) if manifest.exists() else []
        self.entries = list({row.text("file"): self._entry(row) for row in rows}.values())
        self._clips = {Path(entry.file).stem.partition("-")[0] for entry in self.entries}
        self._saved = len(self.entries)

    def __contains__(self, clip: str) -> bool:
        return clip in self._clips

    def add(self, clip: str, sources: list[Source], origin: str, start_seconds: float) -> None:
        """Store the sources of one clip. They get their regions in `save`."""
        entries = []
        for number, source in enumerate(sources):
            file = f"audio/{clip}-{number}.flac"
            level = 0.9 / np.abs(source.audio).max()
            with atomic(self.folder / file) as draft, draft.open("w+b") as handle:
                soundfile.write(handle, level * source.audio.T, SAMPLE_RATE, format="FLAC")
            entries.append(
                Entry(
                    file=file,
                    region="center",
                    itd_us=round(1e6 * source.itd_seconds, 1),
                    spread_us=round(1e6 * source.spread_seconds, 1),
                    talkers=len(sources),
                    seconds=source.audio.shape[-1] / SAMPLE_RATE,
                    origin=origin,
                    start_seconds=round(start_seconds, 1),
                )
            )
        self.entries += entries
        self._clips.add(clip)

    def absorb(self, other: "Bank") -> None:
        """Copy in what `other` has and this bank lacks."""
        fresh = [e for e in other.entries if Path(e.file).stem.partition("-")[0] not in self]
        for entry in fresh:
            with atomic(self.folder / entry.file) as draft:
                draft.write_bytes((other.folder / entry.file).read_bytes())
        self.entries += fresh
        self._clips |= other._clips

    def save(self) -> None:
        """New sources move the boundary, so every region is then decided again."""
        if len(self.entries) == self._saved:
            return
        boundary = self.boundary()
        self.entries = [replace(e, region=boundary.region(1e-6 * e.itd_us)) for e in self.entries]
        columns = ["format_version", *(field.name for field in fields(Entry))]
        rows = ({"format_version": FORMAT_VERSION, **asdict(entry)} for entry in self.entries)
        write_table(self.folder / MANIFEST, columns, rows)
        self._saved = len(self.entries)

    def boundary(self) -> Boundary:
        return find_boundary([1e-6 * entry.itd_us for entry in self.entries])

    def minutes(self) -> dict[str, float]:
        return {
            region: sum(entry.seconds for entry in self.entries if entry.region == region) / 60
            for region in region_names(3)
        }

    def audio(self, entry: Entry) -> np.ndarray:
        audio, rate = read_audio(self.folder / entry.file)
        if len(audio) != 2:
            raise InputError(f"{self.folder / entry.file}: is not stereo. Remove its manifest row.")
        return resample(audio, rate, SAMPLE_RATE)

    def _entry(self, row: Row) -> Entry:
        if row.number("format_version") > FORMAT_VERSION:
            raise InputError(
                f"{row.path}: has bank format {row.text('format_version')}, and this regionsep "
                f"reads up to {FORMAT_VERSION}. Upgrade regionsep."
            )
        file = PurePosixPath(row.text("file").replace("\\", "/"))
        if file.parent != PurePosixPath("audio") or not (self.folder / file).is_file():
            raise row.error(f"{file} is not a file in the bank's audio folder")
        region = row.text("region").lower()
        if region not in region_names(3):
            raise row.error(f"the region {region!r} is not left, center or right")
        return Entry(
            file=str(file),
            region=region,
            itd_us=row.number("itd_us"),
            spread_us=row.number("spread_us"),
            talkers=round(row.number("talkers")),
            seconds=row.number("seconds"),
            origin=row.text("origin"),
            start_seconds=row.number("start_seconds"),
        )
