"""Fit a model to one wearer, from their own unlabelled recordings.

It calibrates the microphones, and trains on the talkers that it finds.
The result is checked on recordings that training did not see. If it is no better, the output is
the base model. Nothing leaves this machine.
"""

import argparse
import math
import time
from pathlib import Path

from regionsep.cli.console import Failures, printable
from regionsep.cli.options import add_device, add_reading, reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", type=Path, metavar="RECORDINGS_OR_BANK")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE")
    parser.add_argument("--model", metavar="M", help="the model to start from")
    parser.add_argument(
        "--minutes", type=float, default=15.0, metavar="N", help="wall time in all (default: 15)"
    )
    add_device(parser)
    add_reading(parser)


def run(options: argparse.Namespace) -> int:
    started = time.monotonic()
    from regionsep.personal.personalize import personalize
    from regionsep.system.cpu import tune_process

    tune_process()
    result = personalize(
        options.recordings,
        options.out,
        options.model,
        options.minutes,
        reading(options),
        say=lambda line: print(printable(line), flush=True),
        started=started,
        device=options.device,
    )
    failures = Failures()
    for error in result.errors:
        failures.add(error)
    if math.isnan(result.before_db):
        print("The gain could not be measured.")
    else:
        print(f"Before {result.before_db:.1f} dB, after an estimated {result.after_db:.1f} dB.")
    what = "your model" if result.improved else "the base model, since there was no clear gain"
    print(printable(f"{result.path} holds {what}. Use it with --model."))
    return failures.exit_code
