"""Score models and classical methods on the same simulated scenes.

  regionsep evaluate --model anechoic --model duet --out scores
  regionsep evaluate --model runs/small --out scores split=validation data.talkers=[2,3]

Prints the tables, and writes report.html, tables.md, summary.json and scenes.csv.
"""

import argparse
from pathlib import Path

from regionsep.cli.console import printable
from regionsep.cli.options import add_device


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --model M [--model M2 ...] --out DIR [--device D] [OVERRIDES...]"
    parser.add_argument(
        "--model",
        action="append",
        metavar="M",
        help="a shipped model, a classical method or a path",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    add_device(parser)
    parser.set_defaults(overrides=[])


def run(options: argparse.Namespace) -> None:
    from regionsep.cpu import tune_process
    from regionsep.evaluation.run import evaluate
    from regionsep.evaluation.tables import format_summary
    from regionsep.inference.registry import DEFAULT_MODEL

    tune_process()
    summary = evaluate(
        options.model or [DEFAULT_MODEL], options.out, options.overrides, options.device
    )
    for line in [*format_summary(summary).splitlines(), "", f"Results are in {options.out}"]:
        print(printable(line))
