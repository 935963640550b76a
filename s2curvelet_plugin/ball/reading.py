"""`read` and `describe`, for a stack of shells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack, cast

from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import PathLike
from ..io import describing, reading
from ..options import AxisOptions, ReadOptions, StackOptions, flags_of, takes
from ..sphere.signal import Signal as Shell, harmonics_of, origin_of
from . import archive
from .signal import Signal, stacked
from .sources import source_of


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
        "columns", `field` may list the columns.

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
    source = source_of(path, shells, rest)
    axis = source.axis(positions, where)

    def shell(i: int) -> Shell:
        one = reading.read(source.shells[i][0], **source.shells[i][1])
        details = {**one.metadata.details, "shells": source.name}
        own = replace(one.metadata, fields=(), others=tuple(source.left_out), details=details)
        return Shell(
            harmonics_of(one), one.spin, one.reality, replace(origin_of(one), metadata=own)
        )

    return stacked(shell, len(source.shells), axis)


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
