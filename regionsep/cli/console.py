"""What the commands print about users' files."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from regionsep.errors import InputError


def printable(text: object) -> str:
    """One line that any terminal shows as it is, whatever a file's name holds."""
    line = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)


def report(kind: str, message: object) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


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
