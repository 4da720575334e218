"""Collect clean-enough sources from a wearer's recordings into a source bank.

Running it again adds to the bank. `regionsep personalize` takes a bank in place of recordings.
"""

import argparse
from pathlib import Path

from regionsep.cli.console import Failures, printable
from regionsep.cli.options import add_reading, reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", type=Path, metavar="RECORDINGS")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the bank")
    parser.add_argument(
        "--preset",
        choices=("default", "paper"),
        default="default",
        help="paper: its Algorithm 1 alone",
    )
    add_reading(parser)


def run(options: argparse.Namespace) -> int:
    from regionsep.personal.harvest import harvest
    from regionsep.personal.harvest_summary import advice, describe_harvest, plot_itds
    from regionsep.system.cpu import tune_process

    tune_process()
    result = harvest(options.recordings, options.out, options.preset, reading(options))
    failures = Failures()
    for error in result.errors:
        failures.add(error)
    if result.seconds or result.bank.entries:
        print("\n".join(describe_harvest(result)))
        if problem := advice(result.bank):
            print(f"To personalize, there is {problem}")
    if result.bank.entries:
        plot_itds(result.bank, options.out / "itds.png")
        print(printable(f"The bank is in {options.out}; itds.png there shows where people spoke."))
    return failures.exit_code
