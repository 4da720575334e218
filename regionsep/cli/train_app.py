"""Training as a plain Hydra app, to which `regionsep train` hands over.

It is a program of its own, since Hydra reads the command line, and Lightning starts the other
processes of DDP by running it again.
"""

import os
import sys

import hydra
from omegaconf import DictConfig

from regionsep.cli.main import exit_code_of
from regionsep.config.composition import CONF_DIR, config_errors
from regionsep.config.user_configs import register_user_configs
from regionsep.training.entry import train_job


@hydra.main(config_path=str(CONF_DIR), config_name="train", version_base="1.3")
def app(config: DictConfig) -> float:
    return train_job(config)


def run_app() -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # errors then reach us, and not Hydra's printer
    register_user_configs()
    with config_errors():
        app()


if __name__ == "__main__":
    sys.exit(exit_code_of(run_app))
