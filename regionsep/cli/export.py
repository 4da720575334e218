"""Save a model as one ONNX file, a live one as C, or any as a folder for the Hugging Face hub.

A live model takes a hop and its state at a time, and any other takes a piece of a few seconds.
The file takes the grouping as an input, and --regions or --focus set its default.
"""

import argparse
from pathlib import Path

from regionsep.cli.console import printable
from regionsep.cli.options import add_grouping, add_hrtf, grouping
from regionsep.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", metavar="M", help="a shipped model or a path (default: streaming)"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="ends in .onnx or .c"
    )
    parser.add_argument(
        "--hub", action="store_true", help="write a folder with a model card; nothing is uploaded"
    )
    parser.add_argument("--license", metavar="NAME", help="for that card, as in apache-2.0")
    add_grouping(parser)
    add_hrtf(parser)


def run(options: argparse.Namespace) -> None:
    from regionsep.pipelines.export import export_model
    from regionsep.pipelines.publish import publish

    if options.hub:
        if grouping(options) or options.hrtf:
            raise InputError(
                "--hub keeps a model as it is. Leave out --regions, --focus and --hrtf."
            )
        publish(options.model, options.out, options.license)
    elif options.license:
        raise InputError("--license is for a model card. Add --hub.")
    else:
        export_model(options.model, grouping(options), options.out, options.hrtf)
    print(printable(f"Wrote {options.out}"))
