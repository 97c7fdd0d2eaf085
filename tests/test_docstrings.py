"""Each public name explains its arguments, and the examples in docstrings are true."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import gprmc as gm

REFERENCE = (Path(__file__).resolve().parents[1] / "docs" / "api.md").read_text("utf-8")
MODULES = [gm, *(getattr(gm, name) for name in re.findall(r"^\| `gm\.(\w+)`", REFERENCE, re.M))]
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in MODULES
    for name in module.__all__
    if callable(thing := getattr(module, name))
}
EXAMPLES = [name for name, thing in PUBLIC.items() if ">>>" in thing.__doc__]


def test_the_reference_has_every_public_module():
    assert {m for name in gm.__all__ if inspect.ismodule(m := getattr(gm, name))} <= set(MODULES)
    assert len(EXAMPLES) >= 30


def test_every_argument_is_explained():
    missing = []
    for name, thing in PUBLIC.items():
        if getattr(thing, "_is_protocol", False) or hasattr(thing, "with_traceback"):
            continue
        text = inspect.getdoc(thing).split("Examples\n")[0]
        listed = re.findall(r"^(\S.*)\n    ", text, re.M) + re.findall(r"`(\w+)", text)
        named = re.findall(r"\w+", " ".join(listed))
        missing += [f"{name}({p})" for p in inspect.signature(thing).parameters if p not in named]
    assert missing == []


@pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"gm": gm, "np": np, "Path": Path}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    result = doctest.DocTestRunner().run(test)
    assert result.attempted and not result.failed
