import io
import sys
import time

import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin._support import reporting


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only_and_leaves_no_trace(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(reporting, "_TICK_SECONDS", 0.001)
    with s2c.progress(), reporting.task("shells", 4) as advance, reporting.task("inner"):
        advance(1)
        for _ in range(5000 * is_terminal):
            if "25%" in screen.getvalue():
                break
            time.sleep(0.001)
    text = screen.getvalue()
    assert ("shells [#####               ] 25%" in text and "inner" in text) == is_terminal
    assert text.endswith(reporting.ERASE_LINE) if is_terminal else not text
