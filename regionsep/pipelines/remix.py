"""`remix`: a recording with its stems at new gains and in new places, as one binaural sound."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from regionsep import registry
from regionsep.diarization.networks import can_track
from regionsep.diarization.result import Diarization
from regionsep.dsp.loudness import TRUE_PEAK_DB, Blocks, at_loudness
from regionsep.errors import InputError, warn_of_each
from regionsep.grouping.groups import default_gains_db
from regionsep.io.encode import Saved, check_format, save_unclipped
from regionsep.io.recording import JoinedRecording, Recording
from regionsep.io.video import CONTAINERS, check_film
from regionsep.pipelines.inputs import read_with_progress
from regionsep.pipelines.options import MixOptions, ModelOptions, SplitOptions
from regionsep.pipelines.splitting import split_recording
from regionsep.pipelines.stored_stems import find_stems
from regionsep.separation.even import evened
from regionsep.separation.mixing import Remixer
from regionsep.separation.mono import aligned_mono
from regionsep.spatial.head import Head
from regionsep.spatial.listener_head import load_listener_head
from regionsep.spatial.regions import AMBIENT
from regionsep.system.files import make_folder, naming_full_disk, refuse_overwrite

_CLOSE_ENOUGH_LU = 0.5
"""A mix that misses its loudness by more gets a warning. It is the tolerance of EBU R 128."""
_DRY_AMBIENT_DB = -20.0
"""All that --dry takes out of the voices is in `ambient`, which at 0 dB would put it back."""


def remix_array(recording: Recording, splitting: SplitOptions, mix: MixOptions) -> np.ndarray:
    """The whole mix as (channel, time) samples, which may exceed full scale."""
    audio = np.concatenate([*_mix_blocks(recording, splitting, mix)], -1)
    if mix.loudness_lufs is None:
        return audio
    rate = recording.sample_rate
    blocks, lufs = at_loudness(lambda: [audio], rate, mix.loudness_lufs, TRUE_PEAK_DB)
    _warn_if_too_quiet(recording.name, lufs, mix.loudness_lufs)
    return np.concatenate([*blocks()], -1)


def remix_file(recording: Recording, splitting: SplitOptions, mix: MixOptions, out: Path) -> Saved:
    """Write the mix as a sound file or a video, in flat memory. It is turned down if it clips."""
    source = recording.path if recording.paths else None
    check_format(out, recording.frames, source)
    refuse_overwrite(out, recording.paths)
    if source and out.suffix.lower() in CONTAINERS:
        if isinstance(recording, JoinedRecording):
            raise InputError(f"{out}: --join cannot join pictures. End the name in .wav or .m4a.")
        check_film(source, out)
    saved = save_unclipped(
        out,
        _mix_blocks(recording, splitting, mix, out),
        recording.sample_rate,
        recording.frames,
        source=source,
        target_lufs=mix.loudness_lufs,
        channels=1 if mix.mono else 2,
    )
    _warn_if_too_quiet(out, saved.lufs, mix.loudness_lufs)
    return saved


def _mix_blocks(
    recording: Recording, splitting: SplitOptions, mix: MixOptions, out: Path | None = None
) -> Iterator[np.ndarray]:
    """(channel, time) blocks of the mix. A mistake is refused now, and not as they are read."""
    if mix.stems:
        return _from_stored_stems(recording, mix.stems, splitting, mix, out)
    if mix.even and not (splitting.by or splitting.is_by_talker or splitting.grouping):
        splitting = _by_talker_if_possible(splitting)
    split = split_recording(recording, splitting)
    head = registry.head_of(split.separator)
    remixer = _remixer(split.stems, split.diarization, head, splitting, mix)
    rate = recording.sample_rate
    if not (mix.even or mix.mono or split.is_dry or split.has_focus):
        return remixer.separated(split.separator, read_with_progress(recording), rate)
    if not mix.even:
        return _mixed(split.blocks, split.diarization, remixer, mix, rate)

    def through_a_file() -> Iterator[np.ndarray]:
        """The gains depend on all of each track, so the tracks wait in one that has no name."""
        with tempfile.TemporaryFile(dir=out and make_folder(out.parent)) as file:
            with naming_full_disk(out or recording.path):
                stems = _spooled(split.blocks(), file)
            yield from _mixed(stems, split.diarization, remixer, mix, rate)

    return through_a_file()


def _from_stored_stems(
    recording: Recording, place: Path, splitting: SplitOptions, mix: MixOptions, out: Path | None
) -> Iterator[np.ndarray]:
    if flags := splitting.flags_given():
        raise InputError(
            f"--stems reuses a separation, so {flags[0]} has no effect. Give that to `separate`."
        )
    stored = find_stems(place, recording)
    stored.require_two_ears()
    if out:
        refuse_overwrite(out, stored.files.values())
    hrtf = splitting.model.hrtf
    head = load_listener_head(hrtf) if hrtf else None
    remixer = _remixer([*stored.files], stored.diarization, head, splitting, mix)
    return _mixed(stored.blocks, stored.diarization, remixer, mix, recording.sample_rate)


def _by_talker_if_possible(splitting: SplitOptions) -> SplitOptions:
    """Only the loaded model can tell, so the result holds it."""
    given = splitting.model
    separator = registry.placed(given.model, given.device, given.hrtf, given.directions)
    model = ModelOptions(model=separator, device=given.device)
    return replace(splitting, model=model, by="talker" if can_track(separator) else None)


def _remixer(
    stems: Sequence[str],
    diarization: Diarization | None,
    head: Head | None,
    splitting: SplitOptions,
    mix: MixOptions,
) -> Remixer:
    """The user's gains and moves, in which a talker goes by their name or by their track's."""
    names = dict(zip(diarization.tracks, stems, strict=False)) if diarization else {}

    def by_stem(given: Mapping[str, float]) -> dict[str, float]:
        return {key if key in stems else names.get(key, key): x for key, x in given.items()}

    gains_db = default_gains_db(splitting.grouping, stems)
    if splitting.dry:
        gains_db[AMBIENT] = _DRY_AMBIENT_DB
    gains_db |= by_stem(mix.gains_db)
    return Remixer(stems, gains_db, by_stem(mix.moves_deg), head, mix.tolerance_deg)


def _mixed(
    stems: Blocks, diarization: Diarization | None, remixer: Remixer, mix: MixOptions, rate: int
) -> Iterator[np.ndarray]:
    turns = {one.name: one.turns for one in diarization.talkers} if diarization else {}
    blocks = evened(stems, remixer.stems, turns, rate) if mix.even else stems()
    return remixer.mixed(aligned_mono(blocks, rate) if mix.mono else blocks, rate)


def _warn_if_too_quiet(name: object, lufs: float | None, target_lufs: float | None) -> None:
    if lufs is None or target_lufs is None or abs(lufs - target_lufs) <= _CLOSE_ENOUGH_LU:
        return
    warn_of_each([f"{name}: reaches only {lufs:.1f} LUFS within the peak limit. Ask for less."])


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
