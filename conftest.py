"""Fixtures and settings for all tests."""

import os
import signal
import sys
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# A shell's background job starts with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """Return the path of a real data file by name, or skip. docs/contributing.md lists them."""
    from tests.support import DATA

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} is not in the folder of real data (set S2CURVELET_DATA)")
        return DATA / name

    return find


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder, and check its exit code."""
    from click.testing import CliRunner

    from s2curvelet_plugin.cli import main

    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0):
        words = [os.fspath(a) if isinstance(a, Path) else str(a) for a in arguments]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.fixture
def real_pys2let_afterwards(monkeypatch):
    """Undo any `pys2let.install()` when the test ends."""
    for name in ("pys2let", "pys2let.pys2let", "pys2let.plots"):
        monkeypatch.setitem(sys.modules, name, import_module(name))
