"""Save a model as one ONNX file, or a live one as C.

A live model takes a hop and its state at a time, and any other takes a piece of a few seconds.
The file takes the grouping as an input, and --regions or --focus set its default.
"""

import argparse
from pathlib import Path

from regionsep.cli.console import printable
from regionsep.cli.options import add_grouping, add_hrtf, grouping


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", metavar="M", help="a shipped model or a path (default: streaming)"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="ends in .onnx or .c"
    )
    add_grouping(parser)
    add_hrtf(parser)


def run(options: argparse.Namespace) -> None:
    from regionsep.pipelines.export import export_model

    export_model(options.model, grouping(options), options.out, options.hrtf)
    print(printable(f"Wrote {options.out}"))
