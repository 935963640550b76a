"""One task over many files, on this machine or on a dask.distributed cluster."""

import contextlib
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._support import checks, reporting
from .._support.checks import PathLike
from ..options import Flag, ReadOptions, flags_of, spelt_out
from . import records
from .job import paths_among, with_samples
from .tasks import TASKS
from .workers import Order, in_processes, on_cluster, work

# A printed report names this many inputs of each kind, and cuts its lines to this length.
_NAMED, _LINE = 3, 100


@dataclass(frozen=True, repr=False)
class BatchReport:
    """What became of each input."""

    done: list[Path] = field(default_factory=list)
    """The inputs whose outputs were written."""
    skipped: list[Path] = field(default_factory=list)
    """The inputs whose outputs were there already."""
    failed: dict[Path, str] = field(default_factory=dict)
    """The inputs that have no output, or a stale one, each with the reason."""
    warnings: dict[Path, list[str]] = field(default_factory=dict)
    """The warnings that each input gave, if any."""

    def __repr__(self) -> str:
        kinds = {
            "done": [path.name for path in self.done],
            "skipped": [path.name for path in self.skipped],
            "failed": [f"{path.name}: {why}" for path, why in self.failed.items()],
            "warnings": [f"{path.name}: {'; '.join(said)}" for path, said in self.warnings.items()],
        }
        lines = ["BatchReport"]
        for kind, entries in kinds.items():
            shown = entries[:_NAMED] + ["..."] * (len(entries) > _NAMED)
            first, *others = (kind in ("failed", "warnings") and shown) or [", ".join(shown)]
            lines += [f"  {kind:<8} {len(entries):>5}  {first}", *(" " * 18 + e for e in others)]
        plain = ("".join(c if c.isprintable() else " " for c in line).rstrip() for line in lines)
        return "\n".join(s if len(s) <= _LINE else s[: _LINE - 3] + "..." for s in plain)


def _outputs(sources: list[Path], folder: Path, suffix: str | None) -> dict[Path, Path]:
    """Name each output after its input, and refuse names that collide."""
    taken, outputs = {path.resolve(): f"the input {path}" for path in sources}, {}
    for source in sources:
        stem = Path(source.name.removesuffix(".gz")).stem
        own = suffix or (".nc" if source.suffix.lower().startswith((".grib", ".grb")) else None)
        outputs[source] = folder / (source.name if own is None else f"{stem}.{own.lstrip('.')}")
        if (real := outputs[source].resolve()) in taken:
            raise ValueError(
                f"the output of {source}, {outputs[source]}, is also {taken[real]}; "
                "give each its own folder"
            )
        taken[real] = f"that of {source}"
    return outputs


def _absolute(options: Mapping[str, Any], flags: Mapping[str, Flag]) -> dict[str, Any]:
    """Return options for a worker elsewhere, which has another working directory."""
    paths = {key: Path(path).absolute() for key, path in paths_among(options, flags).items()}
    for key in (key for key in paths if flags[key].holds == "output"):
        raise ValueError(f"{key} names one file, which every input would write; leave it out")
    given = with_samples(options, lambda path: Path(path).absolute()) | paths
    return {key: value for key, value in given.items() if value is not None}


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
    run does only what is missing; an output that was made from other options or another input
    counts as failed, and stays. In a script, call this under `if __name__ == "__main__":`.

    Parameters
    ----------
    task
        As for `run_file`.
    sources
        The files to read.
    folder
        Where the outputs go. It is made if need be.
    scheduler
        The address of a dask.distributed scheduler, whose workers see the same files.
    workers
        Without one, the number of processes; by default one per CPU.
    suffix
        Of the outputs: by default ".h5" for coefficients, ".ecsv" for tables, ".fits" for
        "ridges", ".nc" for GRIB, else the input's.
    overwrite
        Do the files again whose outputs exist.
    **options
        Those of `run_file`.

    Returns
    -------
    BatchReport
        What became of each input.

    Examples
    --------
    >>> s2c.write("sky.fits", s2c.example_sky(4))
    >>> report = s2c.batch("compress", ["sky.fits", "absent.fits"], "out", K=10, workers=1)
    >>> [path.name for path in report.done], [path.name for path in report.failed]
    (['sky.fits'], ['absent.fits'])
    """
    chosen = TASKS[checks.choice("task", task, TASKS)]
    if scheduler is not None and workers is not None:
        raise ValueError("workers is for this machine; a scheduler has workers of its own")
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    inputs = list(dict.fromkeys(map(Path, listed)))
    outputs, report = _outputs(inputs, Path(folder), suffix or chosen.suffix), BatchReport()
    options = _absolute(spelt_out(options), chosen.flags)
    if options.get("reading"):
        options["reading"] = _absolute(options["reading"], flags_of(ReadOptions))
        if options["reading"].get("shells") == "files":
            raise ValueError("in a batch each file is a stack; for shells='files' run one task")
    made_by, waiting = records.recipe(task, options), []
    for path in inputs:
        if overwrite or not outputs[path].exists():
            waiting.append(path)
        elif reason := records.staleness(path, outputs[path], made_by):
            report.failed[path] = f"{reason}; use --overwrite (overwrite=True), or another folder"
        else:
            report.skipped.append(path)
    cpus = checks.thread_count(None)
    workers = min(cpus if workers is None else checks.integer("workers", workers, 1), len(waiting))
    if not waiting:
        return report
    options = options if scheduler else {"threads": max(cpus // workers, 1), **options}
    Path(folder).mkdir(parents=True, exist_ok=True)
    checks.check_output(Path(folder, ".batch"), overwrite=True)
    given = {outputs[path].absolute(): path for path in sorted(waiting)}
    jobs = [Order(task, path.absolute(), out, options, made_by) for out, path in given.items()]
    if scheduler is not None:
        results = on_cluster(jobs, scheduler)
    else:
        results = in_processes(jobs, workers) if workers > 1 else ((job, work(job)) for job in jobs)
    try:
        with (
            contextlib.closing(results),
            reporting.task(f"{task}, {len(jobs)} files", len(jobs)) as advance,
        ):
            for job, outcome in results:
                if outcome.warnings:
                    report.warnings[given[job.output]] = list(outcome.warnings)
                if outcome.error is None:
                    report.done.append(given[job.output])
                else:
                    report.failed[given[job.output]] = outcome.error
                advance(1)
    finally:
        _remove_leftovers(Path(folder), given)
    report.done.sort()
    return report


def _remove_leftovers(folder: Path, outputs: Iterable[Path]) -> None:
    """Remove the temporary files of `atomic_write` that killed workers have left."""
    stems = {path.name[:100] for each in outputs for path in (each, records.note_of(each))}
    for path in folder.glob(".*.????????.tmp"):
        stem = path.name[1:-13]
        if stem in stems or stem[1:-13] in stems:  # gzip writes beside a temporary file
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
