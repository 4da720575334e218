"""Turn regions or talkers up or down, or move them, and write one binaural file or a video.

  regionsep remix talk.wav --focus 20 --out one.wav
  regionsep remix talk.wav --out focus.flac --gain left=-20 right=-20
  regionsep remix talk.wav --out calm.wav --by talker --gain talker-2=-15
  regionsep remix dinner.mp4 --out better.mp4 --even --gain ambient=-10 --loudness -16
  regionsep remix talk.wav --out moved.wav --move center=30

The name of --out picks the format: .wav, .flac, .aiff, .ogg, .opus, .mp3 or .m4a.
With .mp4, .mov or .mkv, the input's picture is copied too.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from regionsep.cli.by_talker import add_by, check_talker_flags, tracked
from regionsep.cli.console import printable
from regionsep.cli.options import (
    add_gain,
    add_model,
    add_reading,
    add_stem_values,
    given_inputs,
    grouping,
    load_model,
)
from regionsep.errors import InputError, warn_of_each
from regionsep.system.files import make_folder, naming_full_disk, refuse_overwrite

if TYPE_CHECKING:
    import numpy as np

    from regionsep.io.recording import Recording
    from regionsep.separation.mixing import Remixer

_FOR_SEPARATING = ("model", "regions", "focus", "width", "directions", "talkers", "name")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE")
    add_gain(parser)
    add_stem_values(parser, "--move", "STEM=DEGREES", "a stem's new azimuth; + is left")
    parser.add_argument(
        "--tolerance", type=float, default=10.0, metavar="DEGREES",
        help="warn when a moved stem would be further off than this (default: 10)",
    )  # fmt: skip
    parser.add_argument("--even", action="store_true", help="bring the talkers to one loudness")
    parser.add_argument("--loudness", type=float, metavar="LUFS", help="of the whole, such as -16")
    parser.add_argument("--stems", type=Path, metavar="DIR", help="reuse what `separate` wrote")
    add_by(parser)
    add_model(parser)
    add_reading(parser, pair=True)


def run(options: argparse.Namespace) -> None:
    from regionsep.dsp.loudness import check_target
    from regionsep.io.encode import check_format, save_unclipped
    from regionsep.io.recording import open_recording

    if len(options.inputs) != 1 + options.pair:
        raise InputError("remix takes one recording. Give one file, or a file per ear with --pair.")
    ((path, reading),) = given_inputs(options, search=False).items()
    check_format(options.out, source=path)
    refuse_overwrite(
        options.out, [*options.inputs, *(options.stems.rglob("*") if options.stems else ())]
    )
    if options.loudness is not None:
        check_target(options.loudness)
    recording = open_recording(path, reading)
    check_format(options.out, recording.frames, path)
    if options.out.suffix.lower() in (".mp4", ".mov", ".mkv"):
        from regionsep.io.video import check_film

        check_film(path, options.out)
    with ExitStack() as stack:
        blocks = (
            _from_stored(options, recording)
            if options.stems
            else _separated(options, recording, stack)
        )
        saved = save_unclipped(
            options.out, blocks, recording.sample_rate, recording.frames, path, options.loudness
        )
    if saved.lufs is not None and abs(saved.lufs - options.loudness) > 0.5:
        warn_of_each(
            [
                f"{options.out}: reaches only {saved.lufs:.1f} LUFS within the peak limit. Ask "
                "for less."
            ]
        )
    note = (
        f", turned down by {-saved.gain_db:.1f} dB so that it does not clip"
        if saved.gain_db < -0.05
        else ""
    )
    print(printable(f"Wrote {options.out}{note}"))


def _separated(
    options: argparse.Namespace, recording: "Recording", stack: ExitStack
) -> Iterator["np.ndarray"]:
    from regionsep.diarization.talkers import can_track
    from regionsep.pipelines.stem_files import read_with_progress
    from regionsep.pipelines.stored_stems import spooled
    from regionsep.separation.any_rate import separate_blocks
    from regionsep.separation.even import evened

    separator, turns = load_model(options), {}
    if options.by is None and options.even and can_track(separator):
        options.by = "talker"
    check_talker_flags(options, separator)
    if options.by == "talker":
        separator = tracks = tracked(options, separator, recording)
        turns = {one.name: one.turns for one in tracks.talkers}
    remixer, rate = _remixer(options, separator.stems), recording.sample_rate
    if not options.even:
        return remixer.separated(separator, read_with_progress(recording, True), rate)
    # The gains depend on all of each track, so the tracks wait in a file that has no name.
    file = stack.enter_context(tempfile.TemporaryFile(dir=make_folder(options.out.parent)))
    with naming_full_disk(options.out):
        stems = spooled(separate_blocks(separator, read_with_progress(recording, True), rate), file)
    return remixer.mixed(evened(stems, separator.stems, turns, rate), rate)


def _from_stored(options: argparse.Namespace, recording: "Recording") -> Iterator["np.ndarray"]:
    from regionsep.diarization.files import INDEX, read_talkers
    from regionsep.pipelines.stored_stems import find_stems, read_stems
    from regionsep.separation.even import evened

    if given := [name for name in _FOR_SEPARATING if getattr(options, name) not in (None, [])]:
        raise InputError(
            f"--stems reuses a separation, so --{given[0]} has no effect. Give that to `separate`."
        )
    files, rate = find_stems(options.stems, recording), recording.sample_rate
    remixer, stems = _remixer(options, [*files]), partial(read_stems, [*files.values()])
    if not options.even:
        return remixer.mixed(stems(), rate)
    folder = next(iter(files.values())).parent
    talkers = read_talkers(folder)[1] if (folder / INDEX).exists() else []
    return remixer.mixed(
        evened(stems, [*files], {one.name: one.turns for one in talkers}, rate), rate
    )


def _remixer(options: argparse.Namespace, stems: Sequence[str]) -> "Remixer":
    from regionsep.grouping.groups import default_gains_db
    from regionsep.separation.mixing import Remixer
    from regionsep.spatial.listener_head import load_listener_head

    head = load_listener_head(options.hrtf) if options.hrtf else None
    gains_db = dict(options.gain) or default_gains_db(grouping(options), stems)
    return Remixer(stems, gains_db, dict(options.move), head, options.tolerance)
