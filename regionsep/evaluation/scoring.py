"""Every score of every system on the same scenes, one row per pair.

A `Task` says what the scenes are and how an output is scored: by region, or by talker. A system
fails on a scene if it raises an error, or its output is unusable. It then gets the worst value of
each score, so that failing never pays.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from tqdm import tqdm

from regionsep.errors import InputError, first_line, warn_of_each
from regionsep.evaluation.summary import Row, Summary
from regionsep.evaluation.tables import Table
from regionsep.separation.any_rate import BATCH_PIECES
from regionsep.separation.workers import InOrder
from regionsep.separator import Separator

Truth = TypeVar("Truth")
"""A scene, with all that is known of it."""
Output = TypeVar("Output")
"""What a system makes of one."""
_FAILURES = (ArithmeticError, ValueError, RuntimeError)
"""What a system may raise on a hard scene. Any other error is a mistake in the program."""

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


class Batched(Generic[Truth, Output]):
    """A system that is quicker on several scenes at once, as a network on a GPU is."""

    def __init__(self, outputs_of: Callable[[Sequence[Truth]], Sequence[Output]]) -> None:
        self.outputs_of = outputs_of

    def __call__(self, truth: Truth) -> Output:
        return self.outputs_of([truth])[0]


class _Attempt(NamedTuple, Generic[Output]):
    output: Output | None
    failure: str | None
    """Why there is no output."""
    cpu_seconds: float


def score_systems(task: Task[Truth, Output], systems: Systems[Truth, Output]) -> Iterator[Row]:
    """A row for each scene and system. Each system's first failure is warned of.

    Where a system is `Batched`, the scenes go in groups, and are made and scored on all cores.
    """
    is_batched = any(isinstance(system, Batched) for system in systems.values())
    spread: Any = InOrder if is_batched else map
    numbers = iter(tqdm(range(task.count), desc="Scenes", disable=None, leave=False))
    warned = set()

    def row(job: tuple[int, Case[Truth], str, _Attempt[Output]]) -> Row:
        number, case, name, attempt = job
        return {
            "system": name,
            "scene": number,
            **case.facts,
            "failed": 1 if attempt.failure else 0,
            "cpu_seconds_per_second": attempt.cpu_seconds / case.seconds,
            **task.scores(attempt.output, case.truth),
        }

    while group := list(islice(numbers, BATCH_PIECES if is_batched else 1)):
        made = zip(group, spread(task.case, group), strict=True)
        cases = {number: case for number, case in made if case is not None}
        truths = [case.truth for case in cases.values()]
        attempts = {name: _attempts(task, system, truths) for name, system in systems.items()}
        jobs = [
            (number, case, name, attempts[name][place])
            for place, (number, case) in enumerate(cases.items())
            for name in systems
        ]
        for number, _, name, (_, failure, _) in jobs:
            if failure and name not in warned:
                warned.add(name)
                warn_of_each([f"{name} fails on scene {number}, and scores the worst: {failure}"])
        yield from spread(row, jobs)


def _attempts(
    task: Task[Truth, Output], system: Callable[[Truth], Output], truths: Sequence[Truth]
) -> list[_Attempt[Output]]:
    """If a batch fails, its scenes are tried one by one, so that only the guilty one counts."""
    if isinstance(system, Batched) and truths:
        started = time.process_time()
        with suppress(InputError, *_FAILURES):
            outputs = system.outputs_of(truths)
            share = (time.process_time() - started) / len(truths)
            return [_judged(task, output, share) for output in outputs]
    return [_attempt(task, system, truth) for truth in truths]


def _attempt(
    task: Task[Truth, Output], system: Callable[[Truth], Output], truth: Truth
) -> _Attempt[Output]:
    started = time.process_time()
    try:
        output = system(truth)
    except InputError as error:
        failure = str(error)
    except _FAILURES as error:
        failure = f"{type(error).__name__}: {first_line(error)}."
    else:
        return _judged(task, output, time.process_time() - started)
    return _Attempt(None, failure, time.process_time() - started)


def _judged(task: Task[Truth, Output], output: Output, cpu_seconds: float) -> _Attempt[Output]:
    flaw = task.flaw(output)
    return _Attempt(None if flaw else output, flaw, cpu_seconds)
