"""Adds to the pages what plain Markdown lacks: the menu, and the API reference's entries."""

import re

from sphinx.application import Sphinx

# The first cell of a table's row, where that is a link to a page, or a module's name.
_PAGE = re.compile(r"^\| \[([^]]+)\]\(([^)#]+)\.(?:md|ipynb)\)", re.MULTILINE)
_MODULE = re.compile(r"^\| `gm([.\w]*)` \|", re.MULTILINE)


def _menu(text: str) -> str:
    for section in re.split(r"^## ", text, flags=re.MULTILINE)[1:]:
        if pages := [f"{title} <{page}>" for title, page in _PAGE.findall(section)]:
            head = ["```{toctree}", ":hidden:", f":caption: {section.splitlines()[0]}"]
            text += "\n".join(["\n", *head, *pages, "```"])
    return text


def _reference(text: str) -> str:
    for name in _MODULE.findall(text):
        options = ":members:", ":inherited-members: tuple, Exception, Widget, Box, VBox, DOMWidget"
        options += (":exclude-members: Covariance",) * bool(name)  # which `gm` has too
        lines = "\n   ".join([f".. automodule:: gprmc{name}", *options])
        text += f"\n## `gm{name}`\n\n```{{eval-rst}}\n{lines}\n```\n"
    return text


def _extend(app: Sphinx, name: str, source: list[str]) -> None:
    if name in ("docs/index", "docs/tutorials"):
        source[0] = _menu(source[0])
    elif name == "docs/api":
        source[0] = _reference(source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("source-read", _extend)
    return {"parallel_read_safe": True}
