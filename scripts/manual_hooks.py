"""MkDocs hooks that let the manual's pages stay plain Markdown within the repository."""

import re
from itertools import cycle
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File
from mkdocs.structure.nav import Link

ROOT = Path(__file__).parents[1]
BORROWED = {
    "data/README.md": "data.md",
    "CONTRIBUTING.md": "contributing.md",
    "CHANGELOG.md": "upgrading.md",
}
LINK = re.compile(r"(?<!!)\[([^\]]+)\]\((?!https?:)([^)#]+)(#[^)]*)?\)")
TABLE = re.compile(r"<table>.*?</table>", re.S)
SOUND = re.compile(r'<a href="([^"]+\.mp3)">([^<]*)</a>')


def on_config(config):
    """A 404 page needs absolute paths, and we do not know where the site will be hosted."""
    config.theme.static_templates.discard("404.html")


def on_nav(nav, **_):
    nav.items.insert(0, Link("Back to the page", "../index.html"))


def on_files(files, config):
    for source, name in BORROWED.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        for other, own in BORROWED.items():
            text = text.replace(f"]({other}", f"]({own}")
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, page, **_):
    """Links out of docs/ go to the borrowed pages, or else become plain text."""
    up = "../" * page.file.src_uri.count("/")

    def relinked(link):
        target = link[2].removeprefix(f"{up}../")
        if target == link[2]:
            return link[0]
        if not (ROOT / target).exists():
            raise PluginError(f"{page.file.src_uri}: links to {target}, which does not exist.")
        return (
            f"[{link[1]}]({up}{BORROWED[target]}{link[3] or ''})" if target in BORROWED else link[1]
        )

    return LINK.sub(relinked, markdown).replace("<!-- conf -->", "\n".join(config_files()))


def on_page_content(html, **_):
    """A link to a sound becomes a player. In the repository's own view, it stays a link."""
    html = SOUND.sub(r'<audio controls preload="none" src="\1" aria-label="\2"></audio>', html)
    return TABLE.sub(lambda table: with_headings(table[0]), html)


def with_headings(table):
    """Each cell gets its column's heading, which manual.css shows on a phone."""
    headings = [re.sub("<.*?>", "", x) for x in re.findall(r"<th\b[^>]*>(.*?)</th>", table, re.S)]
    in_turn = cycle(heading.replace('"', "&quot;") for heading in headings)

    def cell(_):
        heading = next(in_turn)
        return f'<td data-heading="{heading}"' if heading else "<td"

    return re.sub(r"<td\b", cell, table)


def config_files():
    for folder in [ROOT / "conf", *sorted((ROOT / "conf").glob("*/"))]:
        paths = folder.glob("*.yaml" if folder.name == "conf" else "**/*.yaml")
        for number, path in enumerate(sorted(paths)):
            if number == 0:
                yield f"## {'The commands' if folder.name == 'conf' else folder.name}\n"
            name = path.relative_to(ROOT).as_posix()
            text = path.read_text("utf-8")
            yield f'```yaml title="{name}"\n{text}```\n'
