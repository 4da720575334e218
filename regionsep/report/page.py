"""The frame of a page. Every piece of text goes through `text`, so it never becomes markup."""

import base64
import html
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from regionsep.system.files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HERE = Path(__file__).parent
_BRAND = '<p class="brand">regionsep</p>'


def text(value: object) -> str:
    return html.escape(str(value))


def encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def write_page(path: Path, title: str, body: Iterable[str]) -> None:
    """`body` is written as it comes. The page's policy lets it load only sound from beside it."""
    names = ("page.css", "head.js", "player.js", "editor.js", "embedded.js")
    style, *modules = ((_HERE / name).read_text("utf-8") for name in names)
    script = re.sub(r"^import .*", "", "".join(modules), flags=re.M)
    policy = (
        "default-src 'none'; img-src data:; media-src 'self' file:; "
        "style-src 'unsafe-inline'; script-src 'unsafe-inline'"
    )
    with (
        atomic(path) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace") as file,
    ):
        file.write(
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
            f"<title>{text(title)}</title>\n<style>{style}</style></head>\n"
            f"<body><main>{_BRAND}<h1>{text(title)}</h1>\n"
        )
        file.writelines(f"{part}\n" for part in body)
        file.write(f'</main><script type="module">{script}</script></body></html>\n')


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{text(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f'<div class="card scroll"><table>{line("th", header)}{body}</table></div>'


def picture(figure: "Figure", description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    source = f"data:image/png;base64,{encoded(buffer.getvalue())}"
    return f'<div class="card"><img alt="{text(description)}" src="{source}"></div>'
