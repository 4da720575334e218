"""Train a shipped weight from nothing, through all of its stages.

    python scripts/train_shipped.py general
    python scripts/train_shipped.py detector trainer=gpu

The name is that of an experiment in conf/experiment/shipped, and overrides go to every stage. Each
stage trains in runs/<its name>, so the same command resumes after an interruption.
"""

import argparse
import subprocess
import sys

from regionsep.config.composition import compose


def stages(name: str) -> list[list[str]]:
    """The arguments of `regionsep train` for each stage, from the first on."""
    arguments = [f"experiment=shipped/{name}"]
    config = compose("train", arguments)
    if config.task:  # a small network that trains beside the shipped separator
        return [[*arguments, "from_scratch=true", "--out", f"runs/{name}"]]
    earlier = []
    for key in ("init", "warm_start"):
        if config[key]:
            before = config[key].removeprefix("runs/")
            earlier = stages(before)
            arguments.append(f"{key}=runs/{before}")
    return [*earlier, [*arguments, "--out", f"runs/{name}"]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("name")
    parser.add_argument("overrides", nargs="*")
    options = parser.parse_args()
    for stage in stages(options.name):
        command = [sys.executable, "-m", "regionsep", "train", *stage, *options.overrides]
        if code := subprocess.call(command):
            sys.exit(code)
