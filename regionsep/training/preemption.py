"""A job that a scheduler is about to end saves its run, and goes back into the queue.

SLURM warns with SIGUSR1 where `sbatch --signal` asks for it, and submitit asks for SIGUSR2. Both
would requeue at once, in the middle of a step. Here the run first ends its step and saves, as it
does for SIGTERM.
"""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import lightning

_WARNINGS = ("SIGUSR1", "SIGUSR2")
"""Windows has neither."""


@contextmanager
def saving_before_requeue(trainer: lightning.Trainer) -> Iterator[None]:
    """Around `fit`. Outside a scheduler's job, it does nothing."""
    is_job = {"SLURM_JOB_ID", "SUBMITIT_EXECUTOR"} & os.environ.keys()
    if not is_job or threading.current_thread() is not threading.main_thread():
        yield
        return
    received = []
    on_sigterm = signal.getsignal(signal.SIGTERM)

    def stop(number: int, frame: Any) -> None:
        received.append(number)
        if signal.getsignal(signal.SIGTERM) is on_sigterm:  # Lightning is not yet listening
            raise SystemExit
        signal.raise_signal(signal.SIGTERM)

    numbers = [getattr(signal, name) for name in _WARNINGS if hasattr(signal, name)]
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    except SystemExit:
        if received:
            _requeue(received[0], earlier[received[0]], trainer.is_global_zero)
        raise
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _requeue(number: int, earlier_handler: Any, is_first_rank: bool) -> None:
    if callable(earlier_handler):  # submitit's, which requeues the job and exits
        earlier_handler(number, None)
    elif is_first_rank and "SLURM_JOB_ID" in os.environ:
        subprocess.run(["scontrol", "requeue", os.environ["SLURM_JOB_ID"]], check=False)
