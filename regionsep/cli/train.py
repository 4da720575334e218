"""Train a model from Hydra configs.

  regionsep train                                   the default model
  regionsep train model=tasnet_small trainer.max_steps=2000 --out runs/small
  regionsep train --out runs/small                  resume that run
  regionsep train --multirun seed=0,1,2             a sweep
  regionsep train --cfg job                         print every key

Overrides and all other flags go to Hydra. REGIONSEP_DATA names the data folder.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

APP = "regionsep.cli.train_app"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--out DIR] [--config-dir DIR] [OVERRIDES...]"
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: runs/<date and time>)"
    )
    parser.add_argument("--config-dir", "-cd", type=Path, metavar="DIR", help="configs of your own")
    parser.set_defaults(overrides=[])


def run(options: argparse.Namespace) -> int:
    from regionsep.training.entry import app_arguments

    return hand_over(app_arguments(options.overrides, options.out, options.config_dir))


def hand_over(arguments: list[str]) -> int:
    """Become the Hydra app, so that a signal reaches the training. Windows can only wait for it."""
    # With -P, a file in the working folder cannot take the place of a library.
    command = [sys.executable, "-P", "-m", APP, *arguments]
    if sys.platform == "win32":
        return subprocess.call(command)
    return os.execv(sys.executable, command)
