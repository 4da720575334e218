"""Every score of every system on the same scenes, one row per pair.

A `Task` says what the scenes are and how an output is scored: by region, or by talker. A system
fails on a scene if it raises an error, or its output is unusable. It then gets the worst value of
each score, so that failing never pays.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from tqdm import tqdm

from regionsep.errors import InputError, first_line, warn_of_each
from regionsep.evaluation.summary import Row, Summary
from regionsep.evaluation.tables import Table
from regionsep.separator import Separator

Truth = TypeVar("Truth")
"""A scene, with all that is known of it."""
Output = TypeVar("Output")
"""What a system makes of one."""
Systems = Mapping[str, Callable[[Truth], Output]]


class Case(NamedTuple, Generic[Truth]):
    truth: Truth
    facts: Row
    """The columns that describe the scene."""
    seconds: float


class Task(ABC, Generic[Truth, Output]):
    """A set of scenes, the systems that can run on them, and the scores of their outputs."""

    count: int
    settings: dict[str, Any]
    """The config that made the scenes."""
    notes: Sequence[str] = ()
    """Sentences that go above the tables."""

    @abstractmethod
    def case(self, number: int) -> Case[Truth] | None:
        """None for a scene that has no score."""

    @abstractmethod
    def model_system(self, name: str, model: Separator) -> tuple[str, Callable[[Truth], Output]]:
        """The model as a system, under a label that says what it is told."""

    @abstractmethod
    def folder_system(self, name: str, folder: Path) -> tuple[str, Callable[[Truth], Output]]:
        """The same for another program's outputs."""

    @abstractmethod
    def references(self) -> Systems[Truth, Output]:
        """The oracles, and any other systems that the results are compared with."""

    @abstractmethod
    def flaw(self, output: Output) -> str | None:
        """Why the output is unusable, if it is."""

    @abstractmethod
    def scores(self, output: Output | None, truth: Truth) -> Row:
        """None is a failure, and gets the worst of each score."""

    @abstractmethod
    def summarize(self, rows: Sequence[Row], compared: Sequence[str]) -> Summary:
        """Each system's means, and its differences from those before it in `compared`."""

    @abstractmethod
    def tables(self, summary: Summary) -> dict[str, Table]:
        """Each under its caption."""

    @abstractmethod
    def export(self, folder: Path) -> None:
        """Write the scenes, for another program to separate."""

    def illustrations(self, rows: Sequence[Row], systems: Systems[Truth, Output]) -> Iterable[str]:
        """HTML that follows the tables in the report."""
        return ()


def score_systems(task: Task[Truth, Output], systems: Systems[Truth, Output]) -> Iterator[Row]:
    """A row for each scene and system. Each system's first failure is warned of."""
    warned = set()
    for number in tqdm(range(task.count), desc="Scenes", disable=None, leave=False):
        case = task.case(number)
        if case is None:
            continue
        for name, system in systems.items():
            started = time.process_time()
            output, failure = _attempt(task, system, case.truth)
            cpu_seconds = time.process_time() - started
            if failure and name not in warned:
                warned.add(name)
                warn_of_each([f"{name} fails on scene {number}, and scores the worst: {failure}"])
            yield {
                "system": name,
                "scene": number,
                **case.facts,
                "failed": 1 if failure else 0,
                "cpu_seconds_per_second": cpu_seconds / case.seconds,
                **task.scores(output, case.truth),
            }


def _attempt(
    task: Task[Truth, Output], system: Callable[[Truth], Output], truth: Truth
) -> tuple[Output | None, str | None]:
    """The system's output; or None, and why it failed."""
    try:
        output = system(truth)
    except InputError as error:
        return None, str(error)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return None, f"{type(error).__name__}: {first_line(error)}."
    flaw = task.flaw(output)
    return (None, flaw) if flaw else (output, None)
