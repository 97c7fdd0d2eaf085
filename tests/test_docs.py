"""The docs' links and API reference. `python tests/test_docs.py` rewrites the reference."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

import gprmc as gm

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "docs" / "api.md"
MODULES = """priors covariance solvers noise samplers analysis plot io modelling_error timelapse
processing cases widgets"""
HEAD = """# API reference

Every public name, after `import gprmc as gm`. `help()` on one explains its arguments.
"""


def call(name, thing):
    """The name with its parameters, and those defaults that are plain values."""
    parts = []
    for parameter in inspect.signature(thing).parameters.values():
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = parameter.default
        shown = (
            repr(default) if isinstance(default, bool | int | float | str | tuple | None) else "..."
        )
        if parameter.kind == parameter.KEYWORD_ONLY and not any(p.startswith("*") for p in parts):
            parts.append("*")
        if parameter.name != "self":
            parts.append(
                stars + parameter.name + ("" if default is parameter.empty else f"={shown}")
            )
    return f"{name}({', '.join(parts)})"


def entries(name, thing):
    def line(text, documented):
        return f"- `{text}`: " + " ".join(inspect.getdoc(documented).split("\n\n")[0].split())

    if not isinstance(thing, type):
        return [line(call(name, thing), thing)]
    lines = [line(name if issubclass(thing, BaseException) else call(name, thing), thing)]
    ours = [base for base in thing.__mro__[::-1] if base.__module__.startswith("gprmc")]
    for key, member in {key: m for base in ours for key, m in vars(base).items()}.items():
        method = inspect.isfunction(member) or isinstance(member, classmethod)
        public = key == "__call__" or not key.startswith("_")
        if (
            public
            and (method or isinstance(member, property | cached_property))
            and key not in ("settings", "bind")
        ):
            found = getattr(thing, key)
            text = call("" if key == "__call__" else f".{key}", found) if method else f".{key}"
            lines += ["  " + line(text, found)] if inspect.getdoc(found) else []
    return lines


def reference():
    sections = [HEAD]
    for title, module in [
        ("gm", gm),
        *((f"gm.{name}", getattr(gm, name)) for name in MODULES.split()),
    ]:
        things = {name: getattr(module, name) for name in module.__all__}
        lines = [
            line
            for name, thing in things.items()
            if callable(thing)
            for line in entries(name, thing)
        ]
        sections.append("\n".join([f"## `{title}`", "", *lines, ""]))
    return "\n".join(sections)


def test_reference_is_current():
    assert REFERENCE.read_text("utf-8") == reference(), "run: python tests/test_docs.py"


@pytest.mark.parametrize(
    "page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]), ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


if __name__ == "__main__":
    REFERENCE.write_text(reference(), "utf-8")
