"""The applications from one file to another, as the command and `batch` run them."""

import contextlib
import logging
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._support import checks, reporting
from .._support.arrays import RealArray
from .._support.checks import PathLike, Paths, check_output
from ..apps.deconvolve import deconvolve
from ..apps.denoise import denoise
from ..apps.inpaint import inpaint
from ..apps.ridges import ridges
from ..functions import plan_for
from ..io.catalogue import get_format
from ..io.reading import read, read_channels
from ..io.spectrum import read_spectrum
from ..io.writing import write
from ..options import ReadOptions, WriteOptions
from ..sphere.signal import Signal

_log = logging.getLogger(__name__)

TASKS = ("analysis", "denoise", "deconvolve", "inpaint", "ridges")
PATH_OPTIONS = ("mask", "holes", "noise_map", "noise_spectrum", "beam", "target_beam")
_APPLICATIONS: dict[str, Callable[..., Signal]] = {
    "denoise": denoise,
    "deconvolve": deconvolve,
    "inpaint": inpaint,
}


def _read_option(name: str, path: PathLike, like: Signal) -> Signal | RealArray:
    """Read the file that an option names: a spectrum, or a map for its pixels."""
    if name.endswith("beam"):
        with contextlib.suppress(ValueError):  # healpy's files have T, then E and B
            if like.spin:
                return read_spectrum(path, field=1)
        return read_spectrum(path)
    if name == "noise_spectrum":
        with contextlib.suppress(ValueError):  # a file with one spectrum serves any spin
            if like.spin:
                return (read_spectrum(path, field=1) + read_spectrum(path, field=2)) / 2
        return read_spectrum(path)
    with warnings.catch_warnings(action="ignore", category=checks.MissingPixelsWarning):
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
    """Run "analysis", "denoise", "deconvolve", "inpaint" or "ridges" from one file to another.

    `reading` and `writing` are options of `read` and `write`, and the rest are the task's own. A
    mask, a noise map, a noise spectrum or a beam may be a path. A colour image that is denoised or
    inpainted to an image stays in colour.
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
    if task == "analysis":
        signal = read(source, **reading)
        plan = plan_for(signal, **options)
        share = plan.analysis_to_file(signal, output, overwrite=overwrite)
        size, scales = reporting.format_bytes(plan.nbytes), plan.scales
        _log.info(
            "L = %d, scales %d to %d, %s of coefficients", plan.L, scales[0], scales[-1], size
        )
        _log.info("the remainder holds %.3g%% of the power; synthesis puts it back", 100 * share)
        return
    target = get_format(writing.get("format") or Path(output)).name
    if task == "ridges":
        found = ridges(read(source, **reading), **options)
        _log.info("scales %s", ", ".join(map(str, found.scales)))
        found.write(output, overwrite=overwrite, format=writing.get("format"))
        return
    signals = read_channels(source, target=target, **reading)
    for name in PATH_OPTIONS:
        if isinstance(options.get(name), str | os.PathLike):
            options[name] = _read_option(name, options[name], signals[0])
    results = [_APPLICATIONS[task](signals.pop(0), **options) for _ in range(len(signals))]
    writing.setdefault("threads", options.get("threads"))
    write(output, results, overwrite=overwrite, **writing)
