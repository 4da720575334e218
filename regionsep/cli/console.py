"""What the commands print about users' files."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from regionsep.errors import InputError

if TYPE_CHECKING:
    from regionsep.pipelines.batch import Outcome

_FILE_NAME = re.compile(r"^\S+$|[/\\]|\.\w+(, line \d+)?$")


def printable(text: object) -> str:
    """One line that any terminal shows as it is, whatever a file's name holds."""
    line = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)


def report(kind: str, message: object) -> None:
    """A line about a file starts with its name. Any other starts with its kind."""
    subject, colon, rest = str(message).partition(": ")
    if not (colon and (os.path.lexists(subject) or _FILE_NAME.search(subject))):
        message = f"{kind}: {message}"
    elif kind != "error":
        message = f"{subject}: {kind}: {rest}"
    print(printable(message), file=sys.stderr)


def print_outcomes(outcomes: Iterable["Outcome[Any]"], line: Callable[[Any], str | None]) -> int:
    """A line for each recording of a batch, as it ends. Returns the exit code."""
    failures = Failures()
    for one in outcomes:
        if one.error:
            failures.add(one.error)
        elif one.result is None:
            print(printable(f"{one.path} -> {one.folder} (finished before)"), flush=True)
        elif text := line(one):
            print(printable(text), flush=True)
    return failures.exit_code


class Failures:
    """Lets a command go on past a bad file, and exit with 1 at the end."""

    def __init__(self) -> None:
        self.exit_code = 0

    def add(self, message: object) -> None:
        report("error", message)
        self.exit_code = 1

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(error)
