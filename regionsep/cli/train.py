"""Train a model from Hydra configs.

  regionsep train                                   the default model
  regionsep train model=tasnet_small trainer.max_steps=2000 --out runs/small
  regionsep train --out runs/small                  resume that run
  regionsep train --multirun seed=0,1,2             a sweep
  regionsep train --cfg job                         print every key

Overrides and all other flags go to Hydra. REGIONSEP_DATA names the data folder.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--out DIR] [OVERRIDES...]"
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: runs/<date and time>)"
    )
    parser.set_defaults(overrides=[])


def run(options: argparse.Namespace) -> None:
    from regionsep.training.entry import run_hydra

    run_hydra(options.overrides, options.out)
