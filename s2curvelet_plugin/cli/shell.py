"""How the command talks: plain text out, one-line errors and warnings, progress on a terminal."""

import contextlib
import gc
import io
import logging
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import click

from .._support.reporting import ERASE_LINE, aligned, progress

# What the library raises at bad input. Anything else is a bug, and keeps its traceback.
_EXPECTED = (ValueError, OSError, MemoryError, ImportError, IndexError)


def printable(text: object) -> str:
    """Return text with its control characters spelled out, since headers can hold anything."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def print_line(text: object, *, err: bool = False) -> None:
    """Print one line."""
    stream = sys.stderr if err else sys.stdout
    if stream.isatty() and sys.stderr.isatty():  # progress may stand on this line
        print(ERASE_LINE, end="", file=sys.stderr, flush=True)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    click.echo(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def print_facts(facts: Mapping[str, object]) -> None:
    """Print names and values in two columns."""
    lines = [(name, str(value).split("\n")) for name, value in facts.items()]
    print_table([["" if i else name, line] for name, some in lines for i, line in enumerate(some)])


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in aligned columns."""
    for line in aligned(rows):
        print_line(line)


@contextlib.contextmanager
def _terminate_cleanly() -> Iterator[None]:
    """Turn SIGTERM, which schedulers send, into an exit that removes temporary files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


class _LogPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print_line(record.getMessage())


@contextlib.contextmanager
def printing_log(level: int = logging.INFO) -> Iterator[None]:
    """Print what the library logs from `level` up, such as an estimated sigma."""
    logger = logging.getLogger("s2curvelet_plugin")
    before = logger.level, logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [_LogPrinter()], False
    logger.setLevel(level)
    try:
        yield
    finally:
        logger.setLevel(before[0])
        logger.handlers, logger.propagate = before[1:]


class Program(click.Group):
    """The group of commands, with the manners above."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Run as a program of its own, where most of a small job is importing.

        Imports make many objects and no garbage, so the collector need not visit them again and
        again, nor once more on exit.
        """
        gc.set_threshold(200_000)
        for stream in (sys.stdout, sys.stderr):  # for help, which click prints itself
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        try:
            return super().__call__(*arguments, **keywords)
        finally:
            gc.freeze()

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        said: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in said:
                said.add(str(message))
                print_line(f"Warning: {message}", err=True)

        with warnings.catch_warnings(), _terminate_cleanly(), printing_log(), progress():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except _EXPECTED as error:
                named = isinstance(error, OSError) and error.filename and error.strerror
                message = f"{error.filename}: {error.strerror}" if named else error  # type: ignore[union-attr]
                raise click.ClickException(printable(message) or "out of memory") from error
