"""Interrupts that arrive where Python cannot raise them."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def deferred() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C and SIGTERM back, and yield a function that ends the block if one has come.

    A handler runs wherever the main thread happens to be. In a finaliser or a callback from C, as
    h5py has many of, its exception would be printed and lost. Here it runs once the block is left.
    """
    arrived: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [
        n for n in (signal.SIGINT, signal.SIGTERM) if is_main and callable(signal.getsignal(n))
    ]
    previous = {n: signal.signal(n, lambda number, _: arrived.append(number)) for n in numbers}

    def check() -> None:
        if arrived:
            raise InterruptedError("it was interrupted")

    try:
        yield check
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])
