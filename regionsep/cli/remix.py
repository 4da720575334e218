"""Turn regions or talkers up or down, or move them, and write one binaural file or a video.

  regionsep remix talk.wav --focus 20 --out one.wav
  regionsep remix talk.wav --out focus.flac --gain left=-20 right=-20
  regionsep remix talk.wav --out calm.wav --by talker --gain talker-2=-15
  regionsep remix dinner.mp4 --out better.mp4 --even --gain ambient=-10 --loudness -16
  regionsep remix talk.wav --out podcast.mp3 --by talker --dry --gain ambient=-20 --mono
  regionsep remix talk.wav --out moved.wav --move center=30

The name of --out picks the format: .wav, .flac, .aiff, .ogg, .opus, .mp3 or .m4a.
With .mp4, .mov or .mkv, the input's picture is copied too.
"""

import argparse
from pathlib import Path

from regionsep.cli.console import printable
from regionsep.cli.options import (
    add_by,
    add_gain,
    add_model,
    add_reading,
    add_stem_values,
    given_inputs,
    split_options,
)
from regionsep.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE")
    add_gain(parser)
    add_stem_values(parser, "--move", "STEM=DEGREES", "a stem's new azimuth; + is left")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=10.0,
        metavar="DEGREES",
        help="warn when a moved stem would be further off than this (default: 10)",
    )
    parser.add_argument("--even", action="store_true", help="bring the talkers to one loudness")
    parser.add_argument("--loudness", type=float, metavar="LUFS", help="of the whole, such as -16")
    parser.add_argument("--stems", type=Path, metavar="DIR", help="reuse what `separate` wrote")
    parser.add_argument("--mono", action="store_true", help="write one channel, as for a podcast")
    add_by(parser)
    add_model(parser)
    add_reading(parser, pair=True, join=True)


def run(options: argparse.Namespace) -> None:
    from regionsep.io.encode import check_format
    from regionsep.io.recording import open_recording
    from regionsep.pipelines.options import MixOptions
    from regionsep.pipelines.remix import remix_file

    files_of_one_recording = 2 if options.pair else 1
    if len(options.inputs) != files_of_one_recording and not options.join:
        raise InputError(
            "remix takes one recording. Give one file, a file per ear with --pair, or the parts of "
            "a take with --join."
        )
    ((path, reading),) = given_inputs(options, search=False).items()
    check_format(options.out, source=path)
    splitting = split_options(options)
    mix = MixOptions(
        gains_db=dict(options.gain),
        moves_deg=dict(options.move),
        tolerance_deg=options.tolerance,
        even=options.even,
        loudness_lufs=options.loudness,
        stems=options.stems,
        mono=options.mono,
    )
    saved = remix_file(open_recording(path, reading), splitting, mix, options.out)
    line = f"Wrote {options.out}"
    if round(saved.gain_db, 1) < 0:
        line += f", turned down by {-saved.gain_db:.1f} dB so that it does not clip"
    print(printable(line))
