"""`write`, for a stack."""

from collections.abc import Sequence
from typing import Unpack

from .._support.checks import PathLike
from ..io.contract import Stack
from ..io.stacks import write_stack
from ..options import WriteOptions, takes
from .signal import Signal, axis_of


@takes(WriteOptions)
def write(
    path: PathLike | Sequence[PathLike],
    signal: Signal,
    *,
    shells: str | None = None,
    overwrite: bool = False,
    **options: Unpack[WriteOptions],
) -> None:
    """Write a stack, with its positions, by default on the grid that it came on.

    Parameters
    ----------
    path
        A file of a format that holds stacks, such as NetCDF or FITS; or a file for each shell.
    signal
        The stack.
    shells
        For FITS, "columns" or "extensions"; for NetCDF, the name of the axis. By default as the
        stack came, or else extensions, and an axis named as `signal.axis`.
    overwrite
        Whether existing files may be replaced.
    **options
        The keywords of `write` on the sphere.

    Raises
    ------
    ValueError
        If the format cannot hold several shells.
    """
    axis = axis_of(signal)
    stack = Stack(shells or "", axis.positions, list(signal), axis.kind, axis.unit, axis.surface)
    write_stack(path, stack, overwrite, options)
