"""Turn regions up or down, or move them, and write one binaural file.

  regionsep remix talk.wav --focus 20 --out one.wav
  regionsep remix talk.wav --out focus.flac --gain left=-20 right=-20
  regionsep remix talk.wav --out moved.wav --move center=30

The name of --out picks the format: .wav, .flac, .aiff, .ogg, .opus, .mp3 or .m4a.
"""

import argparse
from pathlib import Path

from regionsep.cli.console import printable
from regionsep.cli.options import (
    add_gain,
    add_model,
    add_reading,
    add_stem_values,
    grouping,
    load_model,
    reading,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE")
    add_gain(parser)
    add_stem_values(parser, "--move", "STEM=DEGREES", "a stem's new azimuth; + is left")
    parser.add_argument(
        "--tolerance", type=float, default=10.0, metavar="DEGREES",
        help="warn when a moved stem would be further off than this (default: 10)",
    )  # fmt: skip
    add_model(parser)
    add_reading(parser)


def run(options: argparse.Namespace) -> None:
    from regionsep.audio.encode import check_format, save_unclipped
    from regionsep.audio.recording import open_recording
    from regionsep.files import refuse_overwrite
    from regionsep.inference.grouping import default_gains_db
    from regionsep.inference.remix import Remixer
    from regionsep.inference.stem_files import read_with_progress
    from regionsep.spatial.listener_head import load_listener_head

    check_format(options.out)
    refuse_overwrite(options.out, [options.input])
    head = load_listener_head(options.hrtf) if options.hrtf else None
    separator = load_model(options)
    gains_db = dict(options.gain) or default_gains_db(grouping(options), separator.stems)
    remixer = Remixer(separator, gains_db, dict(options.move), head, options.tolerance)
    recording = open_recording(options.input, reading(options))
    check_format(options.out, recording.frames)
    blocks = remixer.blocks(read_with_progress(recording, True), recording.sample_rate)
    gain_db = save_unclipped(options.out, blocks, recording.sample_rate, recording.frames)
    note = f", turned down by {-gain_db:.1f} dB so that it does not clip" if gain_db < -0.05 else ""
    print(printable(f"Wrote {options.out}{note}"))
