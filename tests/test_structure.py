"""The rules of docs/contributing.md that the linters do not know."""

import ast
import doctest
import inspect
import subprocess
import sys
from importlib.util import find_spec, resolve_name

import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin import options

from .support import ROOT, python

PACKAGE = ROOT / "s2curvelet_plugin"
UPSTAIRS = ("apps", "plot", "jobs", "cli")
SHARED = ("_support.checks", "_support.arrays", "_support.reporting", "_support.jit", "options")


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{each.name}" for each in node.names)


@pytest.mark.parametrize("room", UPSTAIRS)
def test_upper_floors_import_public_names_only(room):
    allowed = tuple(f"s2curvelet_plugin.{name}" for name in (room, *SHARED, "__version__"))
    ours = [
        n for path in (PACKAGE / room).rglob("*.py") for n in imports(path) if n.startswith("s2c")
    ]
    assert ours
    assert not [
        n for n in ours if not n.startswith(allowed) and n.split(".")[-1] not in s2c.__all__
    ]


@pytest.mark.skipif(not find_spec("ruff"), reason="needs the extra lint")
def test_linter_refuses_a_private_attribute():
    command = [sys.executable, "-m", "ruff", "check", "--stdin-filename", PACKAGE / "apps/new.py"]
    code = "def peek(signal):\n    return signal._origin\n"
    assert (
        "SLF001"
        in subprocess.run(command, input=code, text=True, capture_output=True, cwd=ROOT).stdout
    )


def test_plan_options_are_those_of_transform():
    assert set(options.flags_of(s2c.PlanOptions)) == set(
        inspect.signature(s2c.Transform).parameters
    )


def test_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="denoise.. has no option 'j_min'"):
        s2c.denoise(s2c.example_sky(4), j_min=1)


def test_help_imports_no_numpy():
    code = "import sys, s2curvelet_plugin.cli; print('numpy' in sys.modules)"
    assert python(code).stdout == "False\n"


def test_examples_in_docstrings_run(tmp_path, monkeypatch):
    runner, finder = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), doctest.DocTestFinder()
    for name in s2c.__all__:
        for test in finder.find(getattr(s2c, name), name, globs={"s2c": s2c, "np": np}):
            if test.examples:
                (tmp_path / test.name).mkdir()
                monkeypatch.chdir(tmp_path / test.name)
                runner.run(test)
    assert runner.tries > 20
    assert not runner.failures
