"""One task over many files, on this machine or on a dask.distributed cluster."""

import glob
import logging
import multiprocessing
import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .._support import checks, reporting
from .._support.checks import PathLike, thread_count
from .files import PATH_OPTIONS, TASKS, run_file

_SUFFIXES = {"analysis": ".h5", "ridges": ".fits"}
# Warnings and logging belong to the whole process, so each process takes one file at a time.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class BatchReport:
    """What became of each input."""

    done: list[Path] = field(default_factory=list)
    """The inputs whose outputs were written."""
    skipped: list[Path] = field(default_factory=list)
    """The inputs whose outputs were there already."""
    failed: dict[Path, str] = field(default_factory=dict)
    """The inputs that have no output, each with the reason."""
    warnings: dict[Path, list[str]] = field(default_factory=dict)
    """The warnings that each input gave, if any."""


class _Outcome(NamedTuple):
    error: str | None
    warnings: tuple[str, ...] = ()


class _Job(NamedTuple):
    task: str
    source: Path
    output: Path
    options: dict[str, Any]


def _work(task: str, source: Path, output: Path, options: dict[str, Any]) -> _Outcome:
    """Run one file. It may run twice, if its first worker died, so it overwrites."""
    logger = logging.getLogger("s2curvelet_plugin")
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        level, error = logger.level, None
        logger.setLevel(logging.WARNING)
        try:
            run_file(task, source, output, overwrite=True, **options)
        except Exception as failure:
            error = str(failure) or type(failure).__name__
        finally:
            logger.setLevel(level)
    said = (str(each.message) for each in caught if issubclass(each.category, UserWarning))
    return _Outcome(error, tuple(dict.fromkeys(said)))


def _in_processes(jobs: list[_Job], workers: int) -> Iterator[tuple[_Job, _Outcome]]:
    """Run jobs in a pool. A worker that dies takes the pool along, so the suspects run alone."""
    context = multiprocessing.get_context("spawn")
    while jobs:
        with ProcessPoolExecutor(min(workers, len(jobs)), context) as pool:
            futures, lost = {pool.submit(_work, *job): job for job in jobs}, set()
            try:
                for future in as_completed(futures):
                    if isinstance(future.exception(), BrokenProcessPool):
                        lost.add(futures[future].source)
                    else:
                        yield futures[future], future.result()
            finally:
                pool.shutdown(cancel_futures=True)
        if lost and len(jobs) == 1:
            yield jobs[0], _Outcome("its worker died, perhaps for lack of memory")
            return
        jobs = [job for job in jobs if job.source in lost]
        for suspect in jobs[:workers]:
            yield from _in_processes([suspect], 1)
        jobs = jobs[workers:]


def _work_on_cluster(task: str, source: Path, output: Path, options: dict[str, Any]) -> _Outcome:
    from distributed import get_worker

    return _work(task, source, output, {"threads": get_worker().state.nthreads, **options})


def _on_cluster(jobs: list[_Job], address: str) -> Iterator[tuple[_Job, _Outcome]]:
    try:
        import distributed
    except ImportError as error:
        raise ImportError(
            'a scheduler needs dask.distributed; install the extra: pip install ".[cluster]"'
        ) from error
    with distributed.Client(address, set_as_default=False) as client:
        futures = {client.submit(_work_on_cluster, *job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as failure:  # as when a file has killed several workers
                outcome = _Outcome(f"{type(failure).__name__}: {failure}")
            yield futures[future], outcome


def _outputs(sources: list[Path], folder: Path, suffix: str | None) -> dict[Path, Path]:
    """Name each output after its input, and refuse names that collide."""
    taken, outputs = {path.resolve(): f"the input {path}" for path in sources}, {}
    for source in sources:
        stem = Path(source.name.removesuffix(".gz")).stem
        outputs[source] = folder / (
            source.name if suffix is None else f"{stem}.{suffix.lstrip('.')}"
        )
        if (place := outputs[source].resolve()) in taken:
            raise ValueError(
                f"the output of {source}, {outputs[source]}, is also {taken[place]}; "
                "choose another folder, or run them apart"
            )
        taken[place] = f"that of {source}"
    return outputs


def _absolute(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: Path(value).absolute()
        if key in PATH_OPTIONS and isinstance(value, str | Path)
        else value
        for key, value in options.items()
        if value is not None
    }


def batch(
    task: str,
    sources: Iterable[PathLike],
    folder: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    suffix: str | None = None,
    overwrite: bool = False,
    **options: Any,
) -> BatchReport:
    """Run a task of `run_file` on many files. One bad file does not stop the rest.

    Outputs go into `folder` under their input's name. They appear whole or not at all, so a second
    run does only what is missing. In a script, call this under `if __name__ == "__main__":`.

    Parameters
    ----------
    scheduler
        The address of a dask.distributed scheduler, whose workers see the same files.
    workers
        Without one, the number of processes; by default one per CPU.
    suffix
        Of the outputs: by default ".h5" for "analysis", ".fits" for "ridges", else the input's.
    overwrite
        Do the files again whose outputs exist.
    options
        Those of `run_file`.
    """
    checks.choice("task", task, TASKS)
    if scheduler is not None and workers is not None:
        raise ValueError("workers is for this machine; a scheduler has workers of its own")
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    inputs = list(dict.fromkeys(map(Path, listed)))
    outputs, report = _outputs(inputs, Path(folder), suffix or _SUFFIXES.get(task)), BatchReport()
    report.skipped.extend(path for path in inputs if outputs[path].exists() and not overwrite)
    waiting = sorted(set(inputs) - set(report.skipped))
    cpus = thread_count(None)
    workers = min(cpus if workers is None else checks.integer("workers", workers, 1), len(waiting))
    if not waiting:
        return report
    # Workers elsewhere have another working directory.
    options = _absolute(options)
    if options.get("reading"):
        options["reading"] = _absolute(options["reading"])
    options = options if scheduler else {"threads": max(cpus // workers, 1), **options}
    Path(folder).mkdir(parents=True, exist_ok=True)
    given = {outputs[path].absolute(): path for path in waiting}
    jobs = [_Job(task, path.absolute(), output, options) for output, path in given.items()]
    if scheduler is not None:
        results = _on_cluster(jobs, scheduler)
    else:
        results = _in_processes(jobs, workers) if workers > 1 else ((j, _work(*j)) for j in jobs)
    with reporting.task(f"{task}, {len(jobs)} files", len(jobs)) as advance:
        for job, outcome in results:
            for leftover in Path(folder).glob(
                f".{glob.escape(job.output.name[:100])}.????????.tmp"
            ):
                leftover.unlink(missing_ok=True)  # of a worker that was killed in `atomic_write`
            if outcome.warnings:
                report.warnings[given[job.output]] = list(outcome.warnings)
            if outcome.error is None:
                report.done.append(given[job.output])
            else:
                report.failed[given[job.output]] = outcome.error
            advance(1)
    report.done.sort()
    return report
