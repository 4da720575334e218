"""Split recordings into one binaural file per region, or per talker.

Writes DIR/<input's name>/<stem>.wav as 32-bit float by default, at the input's rate and length.
With --by talker it adds who spoke when: turns.rttm, turns.txt and talkers.json.
"""

import argparse
from pathlib import Path
from typing import Any

from regionsep.cli.console import print_outcomes
from regionsep.cli.options import add_by, add_model, add_reading, given_inputs, split_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument(
        "--report", action="store_true", help="add report.html, a page to listen and look with"
    )
    add_by(parser)
    add_model(parser)
    add_reading(parser, pair=True, join=True)
    parser.add_argument("--format", choices=("wav", "flac"), default="wav")
    parser.add_argument(
        "--bits",
        type=int,
        choices=(16, 24, 32),
        help="32 is floating point (default: that for WAV, 24 for FLAC)",
    )
    parser.add_argument("--mono", action="store_true", help="keep only each stem's better ear")


def run(options: argparse.Namespace) -> int:
    from regionsep.pipelines.separate import separate_files
    from regionsep.pipelines.stem_files import StemFormat

    form = StemFormat(options.format, options.bits, options.mono, options.report)
    inputs = given_inputs(options, options.out)
    return print_outcomes(separate_files(inputs, options.out, split_options(options), form), _line)


def _line(outcome: Any) -> str:
    talkers = outcome.result.diarization.talkers if outcome.result.diarization else []
    spoken = ", ".join(map(_about, talkers))
    line = f"{outcome.path} -> {outcome.folder}"
    return f"{line} ({spoken})" if talkers else line


def _about(talker: Any) -> str:
    guess = f" [maybe {' or '.join(talker.likely_names)}]" if talker.likely_names else ""
    return f"{talker.name} {talker.speaking_seconds:.0f} s{guess}"
