"""`remix`: a recording with its stems at new gains and in new places, as one binaural sound."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import numpy as np

from regionsep import registry
from regionsep.diarization.networks import can_track
from regionsep.diarization.result import Diarization
from regionsep.dsp.loudness import TRUE_PEAK_DB, Blocks, at_loudness, check_target
from regionsep.errors import InputError, warn_of_each
from regionsep.grouping.groups import default_gains_db
from regionsep.io.encode import Saved, check_format, save_unclipped
from regionsep.io.recording import JoinedRecording, Recording
from regionsep.io.video import CONTAINERS, check_film
from regionsep.pipelines.inputs import read_with_progress
from regionsep.pipelines.splitting import Splitter
from regionsep.pipelines.stored_stems import find_stems
from regionsep.separation.even import evened
from regionsep.separation.mixing import Remixer
from regionsep.separation.mono import aligned_mono
from regionsep.spatial.head import Head
from regionsep.spatial.listener_head import load_listener_head
from regionsep.spatial.regions import AMBIENT
from regionsep.system.files import make_folder, naming_full_disk, refuse_overwrite

_CLOSE_ENOUGH_LU = 0.5
_DRY_AMBIENT_DB = -20.0
"""All that --dry takes out of the voices is in `ambient`, which at 0 dB would put it back."""
_FOR_SEPARATING = {
    "model": "model",
    "grouping": "regions or --focus",
    "directions": "directions",
    "count": "talkers",
    "names": "name",
    "turns": "turns",
    "voices": "voices",
    "dry": "dry",
}


@dataclass(frozen=True)
class Mix:
    splitter: Splitter
    gains_db: Mapping[str, float] = field(default_factory=dict)
    moves_deg: Mapping[str, float] = field(default_factory=dict)
    tolerance_deg: float = 10.0
    even: bool = False
    loudness_lufs: float | None = None
    stems: Path | None = None
    """A folder that `separate` wrote, to use in place of separating."""
    mono: bool = False

    def __post_init__(self) -> None:
        if self.mono and self.moves_deg:
            raise InputError("One channel has no directions. Leave out --move or --mono.")
        if self.loudness_lufs is not None:
            check_target(self.loudness_lufs)
        for name, flag in _FOR_SEPARATING.items() if self.stems else ():
            if getattr(self.splitter, name) != getattr(Splitter(), name):
                raise InputError(
                    f"--stems reuses a separation, so --{flag} has no effect. Give that to "
                    "`separate`."
                )

    def array(self, recording: Recording) -> np.ndarray:
        audio = np.concatenate([*self._blocks(recording, None)], -1)
        if self.loudness_lufs is None:
            return audio
        rate = recording.sample_rate
        blocks, lufs = at_loudness(lambda: [audio], rate, self.loudness_lufs, TRUE_PEAK_DB)
        self._warn_if_short(recording.name, lufs)
        return np.concatenate([*blocks()], -1)

    def save(self, recording: Recording, out: Path) -> Saved:
        source = recording.path if recording.paths else None
        check_format(out, recording.frames, source)
        refuse_overwrite(out, recording.paths)
        if source and out.suffix.lower() in CONTAINERS:
            if isinstance(recording, JoinedRecording):
                raise InputError(
                    f"{out}: --join cannot join pictures. End the name in .wav or .m4a."
                )
            check_film(source, out)
        blocks = self._blocks(recording, out)
        rate = recording.sample_rate
        saved = save_unclipped(
            out, blocks, rate, recording.frames, source, self.loudness_lufs, 2 - self.mono
        )
        self._warn_if_short(out, saved.lufs)
        return saved

    def _blocks(self, recording: Recording, out: Path | None) -> Iterator[np.ndarray]:
        rate = recording.sample_rate
        splitter = self.splitter
        if self.stems:
            stored = find_stems(self.stems, recording)
            stored.require_two_ears()
            if out:
                refuse_overwrite(out, stored.files.values())
            head = load_listener_head(splitter.hrtf) if splitter.hrtf else None
            remixer = self._remixer([*stored.files], stored.diarization, head)
            return self._mixed(remixer, stored.blocks, stored.diarization, rate)
        if self.even and splitter.by is None and splitter.grouping is None:
            model = registry.placed(
                splitter.model, splitter.device, splitter.hrtf, splitter.directions
            )
            by = "talker" if can_track(model) else None
            splitter = replace(splitter, model=model, hrtf=None, directions=None, by=by)
        split = splitter(recording)
        head = registry.head_of(splitter.separator)
        remixer = self._remixer([*split.stems], split.diarization, head)
        if not (self.even or self.mono or split.is_dry or split.has_focus):
            return remixer.separated(split.separator, read_with_progress(recording), rate)
        if not self.even:
            return self._mixed(remixer, split.blocks, split.diarization, rate)

        def through_a_file() -> Iterator[np.ndarray]:
            """The gains depend on all of each track, so the tracks wait in one that has no name."""
            with tempfile.TemporaryFile(dir=out and make_folder(out.parent)) as file:
                with naming_full_disk(out or recording.path):
                    stems = _spooled(split.blocks(), file)
                yield from self._mixed(remixer, stems, split.diarization, rate)

        return through_a_file()

    def _remixer(
        self, stems: list[str], diarization: Diarization | None, head: Head | None
    ) -> Remixer:
        """A talker goes by their name, or by their track's."""
        names = dict(zip(diarization.tracks, stems, strict=False)) if diarization else {}
        gains_db, moves_deg = (
            {key if key in stems else names.get(key, key): x for key, x in given.items()}
            for given in (self.gains_db, self.moves_deg)
        )
        defaults_db = default_gains_db(self.splitter.grouping, stems)
        if self.splitter.dry:
            defaults_db[AMBIENT] = _DRY_AMBIENT_DB
        gains_db = defaults_db | gains_db
        return Remixer(stems, gains_db, moves_deg, head, self.tolerance_deg)

    def _mixed(
        self, remixer: Remixer, stems: Blocks, diarization: Diarization | None, rate: int
    ) -> Iterator[np.ndarray]:
        turns = {one.name: one.turns for one in diarization.talkers} if diarization else {}
        blocks = evened(stems, remixer.stems, turns, rate) if self.even else stems()
        return remixer.mixed(aligned_mono(blocks, rate) if self.mono else blocks, rate)

    def _warn_if_short(self, name: object, lufs: float | None) -> None:
        if lufs is not None and abs(lufs - (self.loudness_lufs or 0)) > _CLOSE_ENOUGH_LU:
            warn_of_each(
                [f"{name}: reaches only {lufs:.1f} LUFS within the peak limit. Ask for less."]
            )


def _spooled(blocks: Iterable[np.ndarray], file: IO[bytes]) -> Blocks:
    """Write the blocks to `file`, to be read as often as needed, by one reader at a time."""
    count = 0
    for block in blocks:
        np.save(file, block)
        count += 1

    def read() -> Iterator[np.ndarray]:
        file.seek(0)
        for _ in range(count):
            yield np.load(file)

    return read
