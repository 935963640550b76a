"""Sizes and names as people read them, and a line of progress, for callers who ask for one."""

import contextlib
import logging
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field

# The line is drawn this often, so work that ends sooner never shows one.
_TICK_SECONDS = 0.4
_BAR = 20
ERASE_LINE = "\r\x1b[K"


@dataclass
class _Task:
    label: str
    total: float | None
    steps: list[float] = field(default_factory=list)  # threads may append without a lock

    def __str__(self) -> str:
        if not self.total:
            return self.label
        share = min(sum(self.steps) / self.total, 1)
        return f"{self.label} [{'#' * round(_BAR * share):<{_BAR}}] {share:.0%}"


_tasks: ContextVar[list[_Task] | None] = ContextVar("tasks", default=None)


@contextlib.contextmanager
def progress() -> Iterator[None]:
    """Show the progress of the long work inside this block, if standard error is a terminal.

    Examples
    --------
    >>> with s2c.progress():
    ...     coeffs = s2c.analysis(s2c.example_sky(4))
    """
    if not sys.stderr.isatty() or _tasks.get() is not None:
        yield
        return
    token = _tasks.set([])
    try:
        yield
    finally:
        _tasks.reset(token)


@contextlib.contextmanager
def _drawing(tasks: list[_Task]) -> Iterator[None]:
    """Keep a line on the terminal with the outermost task, the time, and the innermost task."""
    ended, start = threading.Event(), time.monotonic()

    def draw() -> None:
        while not ended.wait(_TICK_SECONDS):
            now, width = tasks[:], shutil.get_terminal_size().columns - 1
            parts = [*now[:1], f"{time.monotonic() - start:.0f} s", *now[1:][-1:]]
            print(
                ERASE_LINE + "  ".join(map(str, parts))[:width], end="", file=sys.stderr, flush=True
            )

    (thread := threading.Thread(target=draw, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        print(ERASE_LINE, end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def task(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Announce work of a known or unknown size; yield the function that advances its bar."""
    tasks = _tasks.get()
    if tasks is None:
        yield lambda amount: None
        return
    with contextlib.nullcontext() if tasks else _drawing(tasks):
        tasks.append(own := _Task(label, total))
        try:
            yield own.steps.append
        finally:
            tasks[:] = [each for each in tasks if each is not own]


@contextlib.contextmanager
def unseen() -> Iterator[None]:
    """Show no progress of the work inside, which is one of very many steps."""
    token = _tasks.set(None)
    try:
        yield
    finally:
        _tasks.reset(token)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Log only warnings, for a step that is repeated many times."""
    logger = logging.getLogger("s2curvelet_plugin")
    level = logger.level
    logger.setLevel(max(logging.WARNING, level))
    try:
        yield
    finally:
        logger.setLevel(level)


def listed(names: Sequence[str], most: int = 12) -> str:
    """Return some names in a line, with a count of the rest."""
    return "; ".join(names[:most]) + f"; and {len(names) - most} more" * (len(names) > most)


def aligned(rows: Sequence[Sequence[str]], pad: Callable[[str, int], str] = str.ljust) -> list[str]:
    """Return the lines of a table, with its columns in line."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(pad, row, widths)).rstrip() for row in rows]


def format_bytes(nbytes: float) -> str:
    """Return a size in decimal units, to three figures."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if nbytes < 999.5:
            return f"{nbytes:.3g} {unit}"
        nbytes /= 1000
    return f"{nbytes:.3g} PB"
