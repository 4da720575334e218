"""A source bank: `manifest.csv`, `calibration.json`, and a FLAC file per source in `audio/`.

Audio is written before the manifest that names it, each atomically, so a kill leaves a bank that
opens. A source's name is a hash of the clip that it came from, so nothing is added twice.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path, PurePosixPath

import numpy as np
import torch
from filelock import FileLock

from regionsep.dsp.resample import resample
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.io.write import pcm16_bytes
from regionsep.personal.boundary import Boundary, find_boundary
from regionsep.personal.clips import Clip
from regionsep.personal.clustering import SAMPLE_RATE, Settings
from regionsep.personal.labellers import Labelled
from regionsep.personal.source_cues import mean_points, wide_itd_seconds
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import region_names
from regionsep.system.files import make_folder, write_bytes, write_text
from regionsep.system.text import Row, read_table, stored_json, write_table

FORMAT_VERSION = 2
MANIFEST = "manifest.csv"
CALIBRATION = "calibration.json"
LOCK = ".lock"
_OWN_VOICE_US = 60.0
"""The wearer's own voice has an ITD within this of zero."""
_OWN_VOICE_LEAD_DB = 3.0
"""It is also this much louder than the median talker from elsewhere."""


@dataclass(frozen=True)
class Entry:
    """A row of the manifest, which docs/formats.md explains."""

    file: str
    region: str
    itd_us: float
    spread_us: float
    talkers: int
    seconds: float
    origin: str
    start_seconds: float
    wide_itd_us: float = 0.0
    heard_as: str = ""
    level_db: float = 0.0
    noise_db: float = -60.0

    @property
    def has_echoes(self) -> bool:
        return self.spread_us > 1e6 * Settings.max_spread_seconds

    @property
    def clip(self) -> str:
        return Path(self.file).stem.partition("-")[0]


def shuffled(entries: Sequence[Entry]) -> list[Entry]:
    """In an order set by their audio alone, so that moving the recordings changes nothing."""
    return sorted(entries, key=lambda entry: zlib.crc32(entry.file.encode()))


def is_bank(path: Path) -> bool:
    return (path / MANIFEST).is_file() and (path / "audio").is_dir()


class Bank:
    def __init__(self, folder: Path) -> None:
        """Open the bank in `folder`; where there is none, it starts empty."""
        self.folder = folder
        self.calibration = _read_calibration(folder / CALIBRATION)
        self.entries = self._read()
        self._fresh = list[Entry]()
        self._clips = {entry.clip for entry in self.entries}

    def __contains__(self, clip: str) -> bool:
        return clip in self._clips

    def calibrate(self, calibration: Calibration) -> None:
        """For an empty bank: the ITDs in its rows depend on the calibration."""
        self.calibration = calibration

    def add(self, clip: Clip, sources: Sequence[Labelled]) -> None:
        """Store the sources of one clip. They join `entries`, with their regions, in `save`."""
        entries = []
        for number, source in enumerate(sources):
            file = f"audio/{clip.name}-{number}.flac"
            audio = 0.9 * source.audio / np.abs(source.audio).max()
            write_bytes(self.folder / file, pcm16_bytes(audio, SAMPLE_RATE, "FLAC"))
            entry = Entry(
                file=file,
                region="center",
                itd_us=round(1e6 * source.itd_seconds, 1),
                spread_us=round(1e6 * source.spread_seconds, 1),
                talkers=source.talkers,
                seconds=round(clip.seconds, 4),
                origin=clip.origin,
                start_seconds=round(clip.start_seconds, 1),
                wide_itd_us=round(1e6 * source.wide_itd_seconds, 1),
                heard_as=source.heard_as,
                level_db=round(source.level_db, 1),
                noise_db=round(source.noise_db, 1),
            )
            entries.append(entry)
        self._fresh += entries
        self._clips.add(clip.name)

    def absorb(self, other: "Bank") -> None:
        """Copy in what `other` has and this bank lacks."""
        shift_us = 1e6 * (other.calibration.delay_seconds - self.calibration.delay_seconds)
        for entry in (one for one in other.entries if one.clip not in self):
            write_bytes(self.folder / entry.file, (other.folder / entry.file).read_bytes())
            itds = {
                key: round(getattr(entry, key) + shift_us, 1) for key in ("itd_us", "wide_itd_us")
            }
            self._fresh.append(replace(entry, **itds))
        self._clips |= other._clips

    def save(self) -> None:
        """Add the new rows to those on disk, which another harvest may have added to.

        New sources move the boundary, so every region is then decided again.
        """
        if not self._fresh:
            return
        with FileLock(make_folder(self.folder) / LOCK):
            if self.calibration and not (self.folder / MANIFEST).exists():
                write_text(self.folder / CALIBRATION, json.dumps(asdict(self.calibration)))
            merged = list({one.file: one for one in [*self._fresh, *self._read()]}.values())
            boundary = find_boundary([1e-6 * entry.wide_itd_us for entry in merged])
            self.entries = [
                replace(e, region=boundary.region(1e-6 * e.wide_itd_us, e.heard_as, e.has_echoes))
                for e in sorted(merged, key=lambda e: (e.origin, e.start_seconds, e.file))
            ]
            columns = ["format_version", *(field.name for field in fields(Entry))]
            rows = ({"format_version": FORMAT_VERSION, **asdict(one)} for one in self.entries)
            write_table(self.folder / MANIFEST, columns, rows)
        self._fresh = []

    def boundary(self) -> Boundary:
        return find_boundary([1e-6 * entry.wide_itd_us for entry in self.entries])

    def own_voice(self) -> set[Entry]:
        """The wearer speaks from straight ahead, and louder than those who speak from elsewhere."""
        others = [e.level_db for e in self.entries if abs(e.wide_itd_us) > 2 * _OWN_VOICE_US]
        least_db = np.median(others) + _OWN_VOICE_LEAD_DB if others else np.inf
        return {
            e for e in self.entries if abs(e.wide_itd_us) < _OWN_VOICE_US and e.level_db > least_db
        }

    def minutes(self) -> dict[str, float]:
        return {
            region: sum(entry.seconds for entry in self.entries if entry.region == region) / 60
            for region in region_names(3)
        }

    def audio(self, entry: Entry) -> np.ndarray:
        """As it was recorded."""
        audio, rate = read_audio(self.folder / entry.file)
        if len(audio) != 2:
            raise InputError(f"{self.folder / entry.file}: is not stereo. Remove its manifest row.")
        return resample(audio, rate, SAMPLE_RATE)

    def matched_audio(self, entry: Entry) -> np.ndarray:
        return self.calibration.matched(torch.from_numpy(self.audio(entry)), SAMPLE_RATE).numpy()

    def _read(self) -> list[Entry]:
        manifest = self.folder / MANIFEST
        rows = read_table(manifest, ("format_version", "file")) if manifest.exists() else []
        return list({row.text("file"): self._entry(row) for row in rows}.values())

    def _entry(self, row: Row) -> Entry:
        if (version := row.number("format_version")) > FORMAT_VERSION:
            raise InputError(
                f"{row.path}: has bank format {row.text('format_version')}, and this regionsep "
                f"reads up to {FORMAT_VERSION}. Upgrade regionsep."
            )
        file = PurePosixPath(row.text("file").replace("\\", "/"))
        if file.parent != PurePosixPath("audio") or not (self.folder / file).is_file():
            raise row.error(f"{file} is not a file in the bank's audio folder")
        region = row.text("region").lower()
        heard_as = row.cells.get("heard_as", "").lower()
        for name in (region, heard_as or region):
            if name not in region_names(3):
                raise row.error(f"the region {name!r} is not left, center or right")
        entry = Entry(
            file=str(file),
            region=region,
            itd_us=row.number("itd_us"),
            spread_us=row.number("spread_us"),
            talkers=round(row.number("talkers")),
            seconds=row.number("seconds"),
            origin=row.text("origin"),
            start_seconds=row.number("start_seconds"),
        )
        if version < 2:
            points = mean_points(self.audio(entry), entry.has_echoes)
            wide_us = 1e6 * wide_itd_seconds(points, 1e-6 * entry.itd_us)
            return replace(entry, wide_itd_us=round(wide_us, 1))
        return replace(
            entry,
            wide_itd_us=row.number("wide_itd_us"),
            heard_as=heard_as,
            level_db=row.number("level_db"),
            noise_db=row.number("noise_db"),
        )


def _read_calibration(path: Path) -> Calibration:
    if not path.exists():
        return Calibration()
    with stored_json(path, None, "Restore it, or harvest again into a new bank.") as content:
        return Calibration(**content)
