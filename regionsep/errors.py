"""What regionsep raises and warns about when the input, not the program, is at fault."""

import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message is one line with the file, the cause and the fix."""


class InputWarning(UserWarning):
    """Input that was usable after a correction, or whose result deserves a second look."""


def warn_of_each(problems: Iterable[str]) -> None:
    for problem in problems:
        warnings.warn(problem, InputWarning, stacklevel=3)


def first_line(error: BaseException) -> str:
    """The gist of another library's error, for use inside one of our one-line messages."""
    lines = str(getattr(error, "strerror", None) or error).strip().splitlines()
    return lines[0].rstrip(".") if lines else type(error).__name__
