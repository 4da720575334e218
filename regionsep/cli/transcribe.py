"""Write down who said what, by giving each talker's turns to Whisper.

Writes DIR/<input's name>/transcript.txt, .srt, .vtt and .json. It needs the extra `transcribe`.
Correct transcript.txt and run it again, and the other files follow your corrections.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from regionsep.cli.console import print_outcomes, printable
from regionsep.cli.options import (
    add_device,
    add_hrtf,
    add_reading,
    add_talkers,
    given_inputs,
    split_options,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument(
        "--recognizer",
        metavar="NAME_OR_FOLDER",
        help="a Whisper model (default: openai/whisper-small)",
    )
    parser.add_argument(
        "--language", metavar="L", help="such as en or de (default: each talker's own)"
    )
    add_talkers(parser)
    parser.add_argument(
        "--model", metavar="M", help="`general` (default), or one personalized from it"
    )
    add_hrtf(parser)
    add_device(parser)
    add_reading(parser, pair=True, join=True)
    parser.set_defaults(
        by="talker", dry=False, directions=None, regions=None, focus=None, width=None
    )


def run(options: argparse.Namespace) -> int:
    from regionsep.pipelines.transcribe import Transcriber, transcribe_files

    transcriber = Transcriber(split_options(options), options.recognizer, options.language, _say)
    inputs = given_inputs(options, options.out)
    return print_outcomes(transcribe_files(inputs, options.out, transcriber), _line)


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr)


def _line(outcome: Any) -> str:
    line = f"{outcome.path} -> {outcome.folder / 'transcript.txt'}"
    if outcome.result.is_corrected:
        return f"{line} (from your corrections; delete its files to start afresh)"
    return line
