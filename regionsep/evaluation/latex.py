"""Tables as LaTeX, in the style of booktabs."""

import re
from collections.abc import Mapping, Sequence

from regionsep.evaluation.tables import Table

_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        # After the end of a row, these would be read as its options.
        **{sign: f"{{{sign}}}" for sign in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_NUMBERS = re.compile(r"[-+]?\d[-+\d.() ]*")
"""A cell of figures. Only there is a hyphen a minus sign."""

_NAME_COLUMNS = ("system", "minus", "room")


def latex_tables(captioned: Mapping[str, Table]) -> str:
    """To paste, or to `\\input`."""
    tables = (_table(caption, *table) for caption, table in captioned.items())
    return "\n\n".join([r"% Needs \usepackage{booktabs}.", *tables]) + "\n"


def _table(caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    are_names = [heading in _NAME_COLUMNS for heading in header]

    def line(cells: Sequence[str]) -> str:
        pairs = zip(cells, are_names, strict=True)
        return " & ".join(_text(x) if is_name else _figures(x) for x, is_name in pairs) + r" \\"

    lines = [
        r"\begin{table}",
        r"\centering",
        r"\caption{" + _text(caption).replace("+-", r"$\pm$") + "}",
        r"\begin{tabular}{" + "".join("l" if is_name else "r" for is_name in are_names) + "}",
        r"\toprule",
        line(header),
        r"\midrule",
        *map(line, rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines)


def _text(cell: str) -> str:
    escaped = " ".join(cell.split()).translate(_ESCAPES)
    return re.sub("-(?=-)", "-{}", escaped)  # which would otherwise join into a dash


def _figures(cell: str) -> str:
    if not _NUMBERS.fullmatch(cell):
        return _text(cell)
    return "$" + cell.replace("+-", r"\pm").replace(" (", r"\ (") + "$"
