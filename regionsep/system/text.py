"""Text files, JSON and tables, read alike however an editor or a spreadsheet saved them."""

import codecs
import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from regionsep.errors import InputError, first_line
from regionsep.system.files import PathLike, require_file, write_text

MAX_FILE_BYTES = 512 << 20
"""A text file is read whole, so this bounds the memory."""
_MOST_TITLE_ROWS = 20
"""A table's header may have this many lines above it."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MOST_NESTING = 32
"""Of JSON or YAML. Ours go about six deep."""
_LATEST_SECONDS = 1e7
"""About four months. A later time in a stored file is damage."""


def read_text(path: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a mark; failing those, Windows-1252.

    A library that guesses from the letters misreads short files, even ones that are valid UTF-8.
    """
    raw = require_file(path, "a text file", MAX_FILE_BYTES).read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    del raw
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    # A substitution holds every line as a string of its own, so the usual ending goes first.
    text = text.replace("\r\n", "\n") if "\r\r" not in text else re.sub(r"\r+\n?", "\n", text)
    return text.replace("\r", "\n")


@contextmanager
def stored_json(path: Path, latest_version: int | None, fix: str) -> Iterator[Any]:
    """Yields its content. What the caller then finds missing or wrong is named as damage."""
    text = read_text(path)
    try:
        level = [content := json.loads(text, parse_constant=_refuse_constant)]
        for _ in range(MOST_NESTING):
            inner = (x.values() if isinstance(x, dict) else x for x in level)
            level = [x for values in inner for x in values if isinstance(x, dict | list)]
        if level:
            raise RecursionError
        if latest_version and content["format_version"] > latest_version:
            raise InputError(f"{path}: was written by a later regionsep. Upgrade regionsep.")
        yield content
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{path}: is nested more than {MOST_NESTING} deep. {fix}") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else first_line(error)
        raise InputError(f"{path}: is damaged ({cause}). {fix}") from error


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def seconds_of(start: Any, end: Any) -> tuple[float, float]:
    """A span of time from a stored file."""
    if not 0 <= float(start) <= float(end) < _LATEST_SECONDS:
        raise ValueError(f"{start} to {end} is not a span of seconds")
    return float(start), float(end)


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}. Correct or remove that row.")

    def text(self, column: str) -> str:
        value = self.cells.get(column, "")
        if not value:
            raise self.error(f"{column} is empty")
        return value[1:] if value[0] == "'" and value[1:].startswith(_FORMULA_STARTS) else value

    def number(self, column: str) -> float:
        """The last comma or point is the decimal mark, and any other groups thousands."""
        text = self.text(column)
        try:
            value = float(
                re.sub(r"[.,](?=.*[.,])|\s", "", text)
                .replace(",", ".")
                .replace("\N{MINUS SIGN}", "-")
            )
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{column} is {text!r}, not a number")
        return value


def read_table(path: PathLike, required: Sequence[str]) -> list[Row]:
    return list(table_rows(path, required))


def table_rows(path: PathLike, required: Sequence[str]) -> Iterator[Row]:
    """The rows below the first line that names every `required` column; names are lower-cased."""
    path = Path(path)
    text = read_text(path)
    for delimiter in ",;\t|":
        lines = (match[0] for match in re.finditer(r".*\n|.+", text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        if header := _header(reader, required):
            try:
                rows = (_row(path, reader.line_num, header, cells) for cells in reader)
                yield from (row for row in rows if any(row.cells.values()))
            except csv.Error as error:
                raise Row(path, reader.line_num, {}).error(first_line(error)) from error
            return
    raise InputError(f"{path}: has no header with {', '.join(required)}. Restore its first line.")


def _header(rows: Iterator[list[str]], required: Sequence[str]) -> list[str] | None:
    with suppress(csv.Error):
        for cells in islice(rows, _MOST_TITLE_ROWS + 1):
            header = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in cells]
            if set(required) <= set(header):
                return header
    return None


def _row(path: Path, line: int, header: list[str], cells: list[str]) -> Row:
    # A short row has empty cells, not fewer columns.
    padded = [*map(str.strip, cells), *[""] * len(header)]
    row = Row(path, line, dict(zip(header, padded, strict=False)))
    if any(cell.strip() for cell in cells[len(header) :]):
        raise row.error("it has more cells than the header")
    return row


def write_table(
    path: PathLike, columns: Sequence[str], rows: Iterable[Mapping[str, object]]
) -> None:
    """Write CSV in which text stays text: what a spreadsheet would run gets an apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column, "")) for column in columns] for row in rows)
    write_text(path, buffer.getvalue())


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
