"""What the commands print about users' files."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from regionsep.errors import InputError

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
