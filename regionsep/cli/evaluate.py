"""Score models and classical methods on the same simulated scenes.

  regionsep evaluate --model anechoic --model duet --out scores
  regionsep evaluate --model runs/small --out scores split=validation data.talkers=[2,3]
  regionsep evaluate --out scene_set export=true              write the scenes for another tool
  regionsep evaluate --model their_stems --model general --out scores scenes=scene_set
  regionsep evaluate --model runs/sweep --out scores pairs=test.csv     a sweep, on your own corpus

Prints the tables, and writes report.html, tables.md, tables.tex, summary.json and scenes.csv.
"""

import argparse
from pathlib import Path

from regionsep.cli.console import printable
from regionsep.cli.options import add_device


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --model M [--model M2 ...] --out DIR [OPTIONS] [OVERRIDES...]"
    parser.add_argument(
        "--model",
        action="append",
        metavar="M",
        help="a shipped model, a classical method, a checkpoint, a sweep, or a folder of stems",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    add_device(parser)
    parser.set_defaults(overrides=[])


def run(options: argparse.Namespace) -> None:
    from regionsep.config.user_configs import register_user_configs, search_path_override
    from regionsep.evaluation.run import evaluate
    from regionsep.system.cpu import tune_process

    tune_process()
    models = [(name, name) for name in options.model or []]
    overrides = options.overrides
    if options.config_dir:
        register_user_configs()
        overrides = [search_path_override(options.config_dir), *overrides]
    if not evaluate(models, options.out, overrides, options.device):
        print(printable(f"The mixtures to separate are in {options.out / 'mixtures'}"))
        return
    tables = (options.out / "tables.md").read_text("utf-8")
    for line in [*tables.splitlines(), "", f"Results are in {options.out}"]:
        print(printable(line))
