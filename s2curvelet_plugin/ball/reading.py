"""`read` and `describe`, for a stack of shells."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import PathLike, Paths
from ..io import describing, places, reading, stacks
from ..io.contract import Content, Stack
from ..options import AxisOptions, StackOptions, split, takes
from ..sphere.grids.rings import require_grid
from ..sphere.masks import Pixels
from ..sphere.signal import Signal as Shell, signal_on
from . import archive
from .axis import MAX_SHELLS, Axis
from .signal import Signal, axis_of, per_shell, stacked, warning_of_holes

_log = logging.getLogger(__name__)


@takes(StackOptions)
def read(
    path: PathLike | Sequence[PathLike],
    *,
    shells: str | None = None,
    positions: ArrayLike | None = None,
    **options: Unpack[StackOptions],
) -> Signal:
    """Read a stack of shells.

    Parameters
    ----------
    path
        A file of a format that holds stacks, such as NetCDF or FITS; or a file for each shell.
    shells
        Where the shells are: the name of a NetCDF axis, or the "columns" or "extensions" of a FITS
        file. By default the only one that could hold them.
    positions
        The depth, elevation or radius of each shell, in place of the file's.
    **options
        What the positions mean (see `AxisOptions`), and the keywords of `read` on the sphere. With
        "columns", `field` may list the columns. A `mask` is one map for all shells, or one for
        each. With a stack as `like`, the file is its mask or its noise map, in either form.

    Returns
    -------
    Signal
        In the order of the file. `signal[0].metadata.others` names what was left out.

    Raises
    ------
    ValueError
        If the file does not say where its shells lie, and neither do you.

    Examples
    --------
    >>> stack = s2c.ball.Signal.from_healpix(np.ones((2, 48)), [1, 2])
    >>> s2c.ball.write("stack.fits", stack)
    >>> s2c.ball.read("stack.fits").radii
    array([1., 2.])
    """
    where, rest = split(options, AxisOptions)
    if isinstance(like := rest.get("like"), Signal):
        axis, rest["like"] = axis_of(like), like[0]
        stack, maps = _companions(path, axis, rest)
        if len(maps) > 1:
            return _signal(path, stack, maps, axis, [rest] * len(maps))
        with checks.ignoring(checks.MissingPixelsWarning):
            return Signal([reading.signal_of(path, maps[0], rest)] * len(like), axis)
    stack, maps = _shells(path, shells, rest)
    axis, first = Axis.in_file(_name(path), stack, positions, where), maps[0]
    if (mask := rest.get("mask")) is None or first.grid is None:
        return warning_of_holes(_signal(path, stack, maps, axis, [rest] * len(maps)))
    blank = Signal([signal_on(require_grid(first.grid), first.metadata)] * len(maps), axis)
    mask = read_pixels(mask, blank) if isinstance(mask, str | os.PathLike) else mask
    masked = [rest | {"mask": each} for each in per_shell("mask", mask, blank)]
    made = _signal(path, stack, maps, axis, masked)
    shares = [100 * shell.sky_fraction for shell in made]
    _log.info("the mask leaves %.4g%% to %.4g%% of a shell", min(shares), max(shares))
    return made


def _name(path: Paths) -> PathLike:
    return path if isinstance(path, str | os.PathLike) else path[0]


def _shells(
    path: Paths, axis: str | None, options: Any, first_only: bool = False
) -> tuple[Stack[Content], list[Content]]:
    stack = stacks.read_stack(path, axis, options, MAX_SHELLS, first_only)
    if len(stack.positions) < 2:
        raise ValueError(
            f"{_name(path)} holds one map, and shells need two or more; give NetCDF with an axis "
            "for them, FITS with a column or an extension for each, or a list of files"
        )
    return stack, list(stack.maps)


def _signal(
    path: Paths, stack: Stack[Content], maps: list[Content], axis: Axis, options: list[Any]
) -> Signal:
    left_out = maps[0].metadata.unread

    def shell(i: int) -> Shell:
        metadata = places.as_member(maps[i].metadata, stack.axis, axis.kind, left_out)
        return reading.signal_of(_name(path), replace(maps[i], metadata=metadata), options[i])

    return stacked(shell, len(maps), axis)


def _companions(path: Paths, axis: Axis, options: Any) -> tuple[Stack[Content], list[Content]]:
    """Read the mask or the noise of a stack: one map for all its shells, or one for each."""
    stack = stacks.read_stack(path, None, options, MAX_SHELLS)
    maps, count = list(stack.maps), len(axis.positions)
    if len(maps) == 1 and (len(maps[0].metadata.fields) < 2 or "field" in options):
        return stack, maps
    told: Any = axis.positions if None in stack.positions else stack.positions
    if len(maps) != count or not np.allclose(told, axis.positions, rtol=1e-6, atol=0):
        raise ValueError(
            f"the maps of {path} do not lie on the stack's {axis}; give one map, or one for each "
            "shell in the same order"
        )
    return stack, maps


def read_pixels(path: PathLike, like: Signal) -> list[Pixels]:
    """Read the mask or the noise map that goes with a stack, as a map for each shell."""
    maps = _companions(path, axis_of(like), {"like": like[0]})[1]
    return [reading.pixels_in(path, each) for each in maps] * (len(like) // len(maps))


@takes(StackOptions)
def describe(
    path: PathLike | Sequence[PathLike],
    *,
    shells: str | None = None,
    positions: ArrayLike | None = None,
    **options: Unpack[StackOptions],
) -> dict[str, str]:
    """Say what a stack, or a ball's coefficient file, holds. No transform is run.

    Parameters
    ----------
    path, shells, positions, **options
        As for `ball.read`.

    Returns
    -------
    dict
        Facts by name. What the file leaves open stands under "shells", with the way to settle it.
    """
    where, rest = split(options, AxisOptions)
    try:
        stack, (content,) = _shells(path, shells, rest, first_only=True)
    except checks.HoldsCoefficients:
        return _of_coefficients(_name(path))
    first = describing.of_signal(content)
    facts: dict[str, Any] = {
        f"{key} in shell 0" if key in ("missing", "values", "modulus") else key: text
        for key, text in first.items()
        if key not in ("holds", "assumed", "read")
    }
    try:
        axis = Axis.in_file(_name(path), stack, positions, where)
        facts |= {"shells": str(axis), "positions": ", ".join(f"{p:g}" for p in axis.positions)}
    except ValueError as question:
        facts["shells"] = str(question)
    return facts | {
        "along": stack.axis,
        "left out": "\n".join(content.metadata.unread) or "nothing",
    }


def _of_coefficients(path: PathLike) -> dict[str, str]:
    with archive.opened(path) as file:
        radial, facts = file.radial, describing.of_archive(file.shells[0], path)
    scales = radial.tiling.scales
    facts["missing in shell 0"] = facts.pop("missing")
    return facts | {
        "format": f"coefficients of a ball, version {file.version}",
        "shells": str(radial.axis),
        "basis": radial.basis,
        "radial scales": f"{scales[0]} to {scales[-1]}, nu = {radial.tiling.lam:g}",
    }
