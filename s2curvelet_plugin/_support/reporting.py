"""Sizes as people read them, and progress bars, which are silent unless a caller asks."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

# Work that ends sooner than this never shows a bar.
_DELAY_SECONDS = 0.4

_display: "ContextVar[Progress | None]" = ContextVar("display", default=None)


@contextlib.contextmanager
def progress() -> Iterator[None]:
    """Show progress bars for the long work inside this block, if standard error is a terminal."""
    if not sys.stderr.isatty() or _display.get() is not None:
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    display = Progress(*columns, console=Console(stderr=True), transient=True)
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextlib.contextmanager
def task(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Announce work of a known or unknown size; yield the function that advances its bar."""
    display = _display.get()
    if display is None:
        yield lambda amount: None
        return
    outermost = not display.task_ids
    identifier = display.add_task(label, total=total, visible=False)

    def show() -> None:
        display.update(identifier, visible=True)
        display.start()

    timer = threading.Timer(_DELAY_SECONDS, show)
    timer.start()
    try:
        yield lambda amount: display.advance(identifier, amount)
    finally:
        timer.cancel()
        timer.join()
        display.remove_task(identifier)
        if outermost:
            display.stop()


def format_bytes(nbytes: float) -> str:
    """Return a size in decimal units, to three figures."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if nbytes < 999.5:
            return f"{nbytes:.3g} {unit}"
        nbytes /= 1000
    return f"{nbytes:.3g} PB"
