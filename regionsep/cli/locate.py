"""Print the directions of the talkers in recordings.

Azimuths are in degrees from -90 (right) to +90 (left). A talker behind is reported as in front.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from regionsep.cli.console import print_outcomes
from regionsep.cli.options import add_hrtf, add_reading, given_inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    parser.add_argument(
        "--plot", type=Path, metavar="DIR", help="draw directions over time, a PNG per input"
    )
    add_hrtf(parser)
    add_reading(parser, pair=True)


def run(options: argparse.Namespace) -> int:
    from regionsep.pipelines.locate import locate_files
    from regionsep.system.cpu import tune_process

    tune_process()
    results = []

    def line(outcome: Any) -> str | None:
        results.append({"file": str(outcome.path), "azimuths": outcome.result})
        found = ", ".join(f"{angle:+.0f}" for angle in outcome.result)
        return None if options.json else f"{outcome.path}: {found or 'no talkers'}"

    code = print_outcomes(locate_files(given_inputs(options), options.hrtf, options.plot), line)
    if options.json:
        print(json.dumps(results))
    return code
