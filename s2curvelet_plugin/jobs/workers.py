"""Runs jobs in processes here, or on a cluster. A job that kills its worker fails alone."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from .._support import checks, reporting
from . import records
from .files import run_file

# Warnings and logging belong to the whole process, so each process takes one file at a time.
_one_at_a_time = threading.Lock()
# How often a cluster is asked which of its workers are alive.
_POLL_SECONDS = 0.05
# A scheduler looks at no more waiting tasks than this, to choose its number of workers.
_MOST_WANTED = 100


class Outcome(NamedTuple):
    error: str | None
    warnings: tuple[str, ...] = ()


class Order(NamedTuple):
    """A job, as it is sent to a worker."""

    task: str
    source: Path
    output: Path
    options: dict[str, Any]
    recipe: str


_DIED = Outcome("its worker died, perhaps for lack of memory")
Results: TypeAlias = Generator[tuple[Order, Outcome], None, None]


def work(job: Order, sharers: int = 1) -> Outcome:
    """Run one file. It may run twice, if its first worker died, so it overwrites."""
    with (
        _one_at_a_time,
        checks.sharing_memory(sharers),
        reporting.quietly(),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        error = None
        try:
            run_file(job.task, job.source, job.output, overwrite=True, **job.options)
            records.record(job.source, job.output, job.recipe)
        except Exception as failure:
            error = str(failure) or type(failure).__name__
    said = (str(each.message) for each in caught if issubclass(each.category, UserWarning))
    return Outcome(error, tuple(dict.fromkeys(said)))


def _follow_parent() -> None:
    """Leave Ctrl-C, which reaches every process, to the parent; and end when that does, however."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def in_processes(jobs: list[Order], workers: int) -> Results:
    """Run jobs in a pool. A worker that dies takes the pool along, so the suspects run alone."""
    context = multiprocessing.get_context("spawn")
    while jobs:
        count, others = min(workers, len(jobs)), set(multiprocessing.active_children())
        with ProcessPoolExecutor(count, context, _follow_parent) as pool:
            try:
                futures, lost = {pool.submit(work, job, count): job for job in jobs}, set()
                for future in as_completed(futures):
                    if isinstance(future.exception(), BrokenProcessPool):
                        lost.add(futures[future].source)
                    else:
                        yield futures[future], future.result()
            except BaseException:
                for child in set(multiprocessing.active_children()) - others:
                    child.kill()
                raise
        if lost and len(jobs) == 1:
            yield jobs[0], _DIED
            return
        jobs = [job for job in jobs if job.source in lost]
        for suspect in jobs[:workers]:
            yield from in_processes([suspect], 1)
        jobs = jobs[workers:]


def on_cluster(jobs: list[Order], address: str) -> Results:
    """Give each worker one job at a time, so that a death is blamed on that job alone.

    The job gets a second try, since a worker may die of something else.
    """
    try:
        import distributed
    except ImportError as error:
        raise ImportError(
            'a scheduler needs dask.distributed; install the extra: pip install ".[cluster]"'
        ) from error
    waiting, running, deaths = deque(jobs), dict[str, tuple[Any, Order]](), Counter[Path]()
    with distributed.Client(address, set_as_default=False) as client:
        # A cluster that adapts counts the tasks that wait. These stand for our jobs, and never run.
        count, never = min(len(jobs), _MOST_WANTED), {"s2curvelet-waiting": 1}
        wanted = client.map(abs, range(count), resources=never, pure=False)
        while waiting or running:
            del wanted[len(waiting) + len(running) :]
            alive = client.nthreads()
            for worker, (future, job) in list(running.items()):
                if future.status == "finished" and worker in alive:
                    with contextlib.suppress(TimeoutError):  # the worker may be dying
                        outcome = future.result(timeout=10)
                        del running[worker]
                        yield job, outcome
                elif worker not in alive or future.status == "error":
                    del running[worker]
                    failure = future.exception() if future.status == "error" else None
                    future.cancel()
                    deaths[job.source] += 1
                    if deaths[job.source] > 1:
                        said = Outcome(f"{type(failure).__name__}: {failure}")
                        yield job, said if failure else _DIED
                    else:
                        waiting.append(job)
            hosts = Counter(worker.rpartition(":")[0] for worker in alive)
            for worker in sorted(set(alive) - set(running))[: len(waiting)]:
                job = waiting.popleft()
                own = job._replace(options={"threads": alive[worker], **job.options})
                sharers = hosts[worker.rpartition(":")[0]]
                future = client.submit(partial(work, own, sharers), workers=[worker], pure=False)
                running[worker] = future, job
            time.sleep(_POLL_SECONDS)
