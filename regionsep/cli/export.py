"""Save a model as one ONNX file, or a live one as C.

A live model takes a hop and its state at a time, and any other takes a piece of a few seconds.
With --regions or --focus, the file also takes the grouping and gives each slot's activity.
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
    from regionsep.models.shipped import LIVE_MODEL
    from regionsep.pipelines.export import export_model
    from regionsep.registry import load
    from regionsep.system.files import refuse_overwrite

    model = options.model or LIVE_MODEL
    refuse_overwrite(options.out, [model])
    source = load(model, hrtf=options.hrtf) if options.hrtf else model
    export_model(source, grouping(options), options.out)
    print(printable(f"Wrote {options.out}"))
