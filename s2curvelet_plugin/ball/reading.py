"""`read` and `describe`, for a stack of shells."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import PathLike
from ..io import describing, reading
from ..options import AxisOptions, ReadOptions, StackOptions, flags_of, takes
from ..sphere.grids.rings import require_grid
from ..sphere.origin import Origin
from ..sphere.signal import Signal as Shell, harmonics_of, origin_of
from . import archive
from .axis import Axis
from .signal import Signal, axis_of, per_shell, stacked, warning_of_holes
from .sources import Source, source_of, without_place

_log = logging.getLogger(__name__)


def _split(options: StackOptions) -> tuple[AxisOptions, ReadOptions]:
    where = {key: value for key, value in options.items() if key in flags_of(AxisOptions)}
    rest = {key: value for key, value in options.items() if key not in where}
    return cast(AxisOptions, where), cast(ReadOptions, rest)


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
        A NetCDF or FITS file, or a list of files of one shell each.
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
    where, rest = _split(options)
    like: Any = rest.get("like")
    if isinstance(like, Signal):
        return _companion(path, like[0], axis_of(like), rest)
    mask: Any = rest.pop("mask", None)
    source = source_of(path, shells, rest)
    axis = source.axis(positions, where)
    if mask is None:
        return warning_of_holes(_stack(source, axis))
    if source.first.grid is None:
        raise ValueError(f"{path} holds harmonics, and a mask needs pixels; convert it to maps")
    origin = Origin(require_grid(source.first.grid), source.first.metadata)
    blank = Shell(np.zeros(1, dtype=complex), 0, True, origin)
    if isinstance(mask, str | os.PathLike):
        mask = _companion(mask, blank, axis, {"L": 1})
    masks = per_shell("mask", mask, Signal([blank] * len(axis.positions), axis))
    source.shells = [
        (at, own | {"mask": m}) for (at, own), m in zip(source.shells, masks, strict=True)
    ]
    made = _stack(source, axis)
    shares = [100 * made[i].sky_fraction for i in range(len(made))]
    _log.info("the mask leaves %.4g%% to %.4g%% of a shell", min(shares), max(shares))
    return made


def _stack(source: Source, axis: Axis) -> Signal:
    def shell(i: int) -> Shell:
        one = reading.read(source.shells[i][0], **source.shells[i][1])
        origin = replace(origin_of(one), metadata=without_place(one.metadata, source, axis.kind))
        return Shell(harmonics_of(one), one.spin, one.reality, origin)

    return stacked(shell, len(source.shells), axis)


def _companion(path: Any, like: Shell, axis: Axis, options: ReadOptions) -> Signal:
    """Read the mask or the noise of a stack: one map for all its shells, or one for each."""
    options, count = options | {"like": like}, len(axis.positions)
    if isinstance(path, str | os.PathLike):
        own = reading.read_content(path, options).metadata
        is_one = "field" in options or len(own.fields) < 2
        if is_one and not [text for text in own.others if "--" in text]:
            with checks.ignoring(checks.MissingPixelsWarning):
                return Signal([reading.read(path, **options)] * count, axis)
    source = source_of(path, None, options)
    told = source.positions if source.positions and None not in source.positions else axis.positions
    if len(source.shells) != count or not np.allclose(told, axis.positions, rtol=1e-6, atol=0):
        raise ValueError(
            f"the {len(source.shells)} maps of {path} do not lie on the stack's {axis}; give one "
            "map, or one for each shell in the same order"
        )
    return _stack(source, axis)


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
    path
        A NetCDF or FITS file, or a list of files of one shell each.
    shells
        Where the shells are: the name of a NetCDF axis, or the "columns" or "extensions" of a FITS
        file. By default the only one that could hold them.
    positions
        The depth, elevation or radius of each shell, in place of the file's.
    **options
        What the positions mean (see `AxisOptions`), and the keywords of `read` on the sphere. With
        "columns", `field` may list the columns.

    Returns
    -------
    dict
        Facts by name. What the file leaves open stands under "shells", with the way to settle it.

    Examples
    --------
    >>> stack = s2c.ball.Signal.from_healpix(np.ones((2, 48)), [1, 2])
    >>> s2c.ball.write("stack.fits", stack)
    >>> s2c.ball.describe("stack.fits")["shells"]
    '2 shells, radius 1 to 2'
    """
    where, rest = _split(options)
    try:
        source = source_of(path, shells, rest)
    except checks.HoldsCoefficients:
        return _of_coefficients(cast(PathLike, path))
    first = describing.of_signal(reading.read_content(*source.shells[0]))
    facts: dict[str, Any] = {
        f"{key} in shell 0" if key in ("missing", "values", "modulus") else key: text
        for key, text in first.items()
        if key not in ("holds", "assumed", "read")
    }
    try:
        axis = source.axis(positions, where)
        facts |= {"shells": str(axis), "positions": ", ".join(f"{p:g}" for p in axis.positions)}
    except ValueError as question:
        facts["shells"] = str(question)
    return facts | {"along": source.name, "left out": "\n".join(source.left_out) or "nothing"}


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
