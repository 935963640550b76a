"""Threads whose results do not depend on their timing."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache, wraps
from itertools import pairwise
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# How many prepared terms may wait, each holding its memory, beyond one per thread.
_LOOK_AHEAD = 2
# A pass over so many numbers takes several times as long as starting a thread.
_WORTH_A_THREAD = 1 << 19


def thread_map(
    work: Callable[[_Item], _Result], items: Sequence[_Item], threads: int
) -> list[_Result]:
    """Apply `work` to each item, starting them in order, and raise the first error if any.

    The caller works too, and the threads fetch their own items: an executor wakes its caller for
    every result, which costs as much as a small block. No thread outlives the call, so a forked
    child inherits none.
    """
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    errors: list[BaseException] = []
    waiting, lock = iter(range(len(items))), threading.Lock()

    @np.errstate(**np.geterr())  # each thread has its own
    def drain() -> None:
        try:
            while not errors:
                with lock:
                    index = next(waiting, None)
                if index is None:
                    return
                results[index] = work(items[index])
        except BaseException as error:
            errors.append(error)

    # Daemons, so that an interrupt of the caller can never leave the process waiting for one.
    count = min(threads, len(items)) - 1
    helpers = [threading.Thread(target=drain, daemon=True) for _ in range(count)]
    for helper in helpers:
        helper.start()
    drain()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
    return results


def elementwise(ufunc: np.ufunc, a: Any, b: Any, threads: int, out: Any = None) -> Any:
    """Return `ufunc(a, b, out=out)` for arrays of one shape, on threads if they are large."""
    out = np.empty(a.shape, np.result_type(a, b)) if out is None else out
    runs = split_range(0, len(out), min(threads, 1 + out.size // _WORTH_A_THREAD))
    parts = [slice(run.start, run.stop) for run in runs]
    thread_map(lambda at: ufunc(a[at], b[at], out=out[at]), parts, threads)
    return out


def ordered_sum(
    prepare: Callable[[int], Callable[[_Item], None]],
    count: int,
    parts: Sequence[_Item],
    threads: int,
) -> None:
    """Add `count` terms into a shared total, in a fixed order, so that every run gives equal bits.

    `prepare(i)` does term i's private work and returns a function that adds it to one part of the
    total. Term i enters a part once term i − 1 has left it, so the terms follow each other through
    the parts like a pipeline and no thread needs a copy of the total. A thread whose term must
    wait leaves it to whoever is free when its turn comes, and prepares another.
    """
    if threads == 1:
        for add in map(prepare, range(count)):
            for part in parts:
                add(part)
        return
    turns = [0] * len(parts)  # the next term to enter each part
    ready: dict[int, tuple[Callable[[_Item], None], int]] = {}  # a term's adder, and its next part
    started, failed, changed = 0, False, threading.Condition()

    def claim() -> tuple[int, Callable[[_Item], None] | None, int] | None:
        """Wait for a term to add to a part, or else one to prepare; None when all are done."""
        nonlocal started
        while not failed and turns[-1] < count:
            for term in sorted(ready):
                if turns[ready[term][1]] == term:
                    return term, *ready.pop(term)
            if started < min(count, turns[-1] + threads + _LOOK_AHEAD):
                started += 1
                return started - 1, None, 0
            changed.wait()
        return None

    def drain(_: int) -> None:
        nonlocal failed
        try:
            while True:
                with changed:
                    if (job := claim()) is None:
                        return
                term, add, part = job
                if add is None:
                    add = prepare(term)
                else:
                    add(parts[part])
                    part += 1
                with changed:
                    if part:
                        turns[part - 1] += 1
                    if part < len(parts):
                        ready[term] = add, part
                    changed.notify_all()
                del job, add  # a finished term's memory goes before the next one's comes
        except BaseException:
            with changed:
                failed = True
                changed.notify_all()
            raise

    thread_map(drain, range(min(threads, count)), threads)


def split_range(start: int, stop: int, pieces: int, step: int = 1) -> list[range]:
    """Cut start..stop into at most `pieces` ranges, at multiples of `step`."""
    cuts = {step * round((start + (stop - start) * i / pieces) / step) for i in range(1, pieces)}
    edges = [start, *sorted(cut for cut in cuts if start < cut < stop), stop]
    return [range(low, high) for low, high in pairwise(edges)]


def _blas() -> Any:
    """Return the libraries that are loaded. SciPy brings its own, with any of these modules."""
    return _found(tuple(f"scipy.{name}" in sys.modules for name in ("linalg", "special")))


@cache
def _found(_: object) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _hand_over() -> None:
    """Let another thread change BLAS's limit next.

    From threadpoolctl 3.8, the first thread to set OpenBLAS's limit keeps that right, and the
    others are ignored in silence. JAX, for one, calls us from threads of its own.
    """
    for library in _blas().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


class _SerialBlas:
    """Holds BLAS at one thread while any caller is inside; ours are the only threads at work."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limits: dict[Any, Any] = {}

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if (libraries := _blas()) not in self._limits:
                self._limits[libraries] = libraries.limit(limits=1)
                _hand_over()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    while self._limits:
                        self._limits.popitem()[1].restore_original_limits()
                    _hand_over()


serial_blas = _SerialBlas()


def with_serial_blas(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Keep all of a function within its `threads`: BLAS would start others for small products."""

    @wraps(function)
    def held(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with serial_blas():
            return function(*arguments, **keywords)

    return held
