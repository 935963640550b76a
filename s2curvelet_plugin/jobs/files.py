"""The applications from one file to another, as the command and `batch` run them."""

import contextlib
import logging
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import RealArray
from .._support.checks import PathLike, Paths, check_output
from .._support.reporting import format_bytes
from ..apps.deconvolve import deconvolve
from ..apps.denoise import denoise
from ..apps.inpaint import inpaint
from ..apps.ridges import ridges
from ..functions import plan_for
from ..io.catalogue import get_format
from ..io.reading import read
from ..io.spectrum import read_spectrum
from ..io.writing import write
from ..options import ReadOptions, WriteOptions
from ..sphere.signal import Signal
from .whole_files import left_out_of, read_whole, report_left_out

_log = logging.getLogger(__name__)

TASKS = ("analysis", "convert", "denoise", "deconvolve", "inpaint", "ridges")
PATH_OPTIONS = ("mask", "holes", "noise_map", "noise_spectrum", "beam", "target_beam")
_APPLICATIONS: dict[str, Callable[..., Signal]] = {
    "denoise": denoise,
    "deconvolve": deconvolve,
    "inpaint": inpaint,
}


def _read_option(name: str, path: PathLike, like: Signal) -> Signal | RealArray:
    """Read the file that an option names: a spectrum, or a map for its pixels."""
    if name.endswith("beam") or name == "noise_spectrum":
        with contextlib.suppress(ValueError):  # a file with one column serves any spin
            if like.spin:
                return np.mean([read_spectrum(path, field=each) for each in ("EE", "BB")], axis=0)
        return read_spectrum(path)
    with checks.ignoring(checks.MissingPixelsWarning):
        found = read(path, L=1, like=like)
    if found.grid is None:
        raise ValueError(f"{path} holds harmonics; a mask or a noise map must be a map")
    return found


def run_file(
    task: str,
    source: Paths,
    output: PathLike,
    *,
    reading: ReadOptions | None = None,
    writing: WriteOptions | None = None,
    overwrite: bool = False,
    **options: Any,
) -> None:
    """Run "analysis", "convert", "denoise", "deconvolve", "inpaint" or "ridges" on a file.

    `reading` and `writing` are options of `read` and `write`, and the rest are the task's own. A
    mask, a noise map, a noise spectrum or a beam may be a path.

    The tasks that write a map change the file's first map and its Q and U, or each of its colours,
    and carry its other columns along. Every task warns of what it leaves out, and will not replace
    its input with less than that held.

    Parameters
    ----------
    task
        The name of the task.
    source
        One file, or the pair (Q file, U file).
    output
        The file to write.
    reading
        Keywords of `read`.
    writing
        Keywords of `write`.
    overwrite
        Whether to replace a file that exists.
    **options
        The keywords of the task's function.

    Examples
    --------
    >>> s2c.write("sky.fits", s2c.example_sky(4))
    >>> s2c.run_file("denoise", "sky.fits", "clean.fits", sigma=0.1)
    """
    checks.choice("task", task, TASKS)
    check_output(output, overwrite)
    writing, reading = {**(writing or {})}, {**(reading or {}), "threads": options.get("threads")}
    if task == "analysis" and writing:
        raise ValueError(f"a coefficient file takes no {', '.join(writing)}; leave that out")
    if task == "deconvolve" and options.get("beam") is None:
        raise ValueError("deconvolve needs the beam: a FWHM (--beam 5arcmin), or a file of b_l")
    if task == "ridges" and set(writing) - {"format"}:
        raise ValueError("ridges are written on the input's grid; convert the input instead")
    if task in ("analysis", "ridges"):
        if task == "ridges":
            get_format(writing.get("format") or Path(output))
            checks.not_the_input(source, output, "its map")
        signal = read(source, **reading)
        report_left_out(source, output, left_out_of([signal]))
        if task == "analysis":
            _analyse(signal, output, overwrite, options)
        else:
            found = ridges(signal, **options)
            _log.info("scales %s", ", ".join(map(str, found.scales)))
            found.write(output, overwrite=overwrite, format=writing.get("format"))
        return
    if task == "convert" and reading.get("L") is not None:
        writing.setdefault("L", reading["L"])
    changed, carried, left_out = read_whole(source, output, reading, writing)
    report_left_out(source, output, left_out)
    if carried and (task != "convert" or {"log", "clip"} & set(reading)):
        _log.info("carried along unchanged: %s", ", ".join(carried))
    if (
        len(changed) > 1
        and {"log", "clip"} & set(reading)
        and any(each.spin for each in changed.values())
    ):
        _log.info("log and clip apply to the scalar map alone")
    units = sorted({each.unit for each in changed.values() if each.unit})
    if len(units) > 1 and isinstance(options.get("sigma"), int | float):
        checks.warn(
            f"the one sigma is used for maps in {' and in '.join(units)}; give it a unit, "
            "or choose a map with field"
        )
    if task != "convert":
        changed = _applied(_APPLICATIONS[task], changed, options)
    writing.setdefault("threads", options.get("threads"))
    write(output, changed | carried, overwrite=overwrite, **writing)


def _analyse(signal: Signal, output: PathLike, overwrite: bool, options: Mapping[str, Any]) -> None:
    plan = plan_for(signal, **options)
    share = plan.analysis_to_file(signal, output, overwrite=overwrite)
    size, scales = format_bytes(plan.nbytes), plan.scales
    _log.info("L = %d, scales %d to %d, %s of coefficients", plan.L, scales[0], scales[-1], size)
    if signal.grid is None and signal.remainder_share:
        _log.info("%.3g%% of the power lies above L, and is left out", 100 * signal.remainder_share)
    else:
        _log.info("the remainder holds %.3g%% of the power; synthesis puts it back", 100 * share)


def _applied(
    apply: Callable[..., Signal], signals: dict[str, Signal], options: Mapping[str, Any]
) -> dict[str, Signal]:
    """Return the results by name, and empty `signals`. The first has the others' reports too."""
    results: dict[str, Signal] = {}
    for name in list(signals):
        if len(signals) + len(results) > 1:
            _log.info("%s:", name)
        files = {
            key: path
            for key, path in options.items()
            if key in PATH_OPTIONS and isinstance(path, str | os.PathLike)
        }
        given = {key: _read_option(key, path, signals[name]) for key, path in files.items()}
        results[name] = apply(signals.pop(name), **{**options, **given})
    first, *rest = results
    for name in rest:
        own, label = results[name].metadata, re.sub(r"[^A-Za-z0-9]+", "_", name)[:24]
        results[first] = results[first].with_header(
            {f"{key} {label}": own.header[key] for key in own.added}
        )
    return results
