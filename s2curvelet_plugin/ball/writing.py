"""`write`, for a stack: each shell is written as on the sphere, and the files are joined."""

import contextlib
import gzip
import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from .._support import checks
from .._support.checks import PathLike
from .._support.files import atomic_write
from ..io import writing
from ..io.catalogue import get_format
from ..options import WriteOptions, takes
from ..sphere.labelled import import_xarray
from .axis import Axis
from .signal import Signal, axis_of
from .sources import described


def _cards(axis: Axis) -> dict[str, str | float]:
    cards: dict[str, str | float] = {"S2CAXIS": axis.kind, "S2CAXISU": axis.unit}
    return cards | ({} if axis.surface is None else {"S2CSURF": axis.surface})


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
        A NetCDF or FITS file, or a list with a file for each shell.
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

    Examples
    --------
    >>> stack = s2c.ball.Signal.from_healpix(np.ones((2, 48)), [1, 2])
    >>> s2c.ball.write("stack.fits", stack, shells="columns")
    """
    axis, came = axis_of(signal), signal[0].metadata.details.get("shells")
    marked = [
        signal[i].with_header(
            _cards(axis) | {"S2CAT": at, signal[i].metadata.details.get("card", "S2CAT"): at}
        )
        for i, at in enumerate(axis.positions)
    ]
    if not isinstance(path, str | os.PathLike):
        if len({Path(each).resolve() for each in path}) != len(signal) or len(path) != len(signal):
            raise ValueError(f"give {len(signal)} different paths, one for each shell")
        for each in path:
            checks.check_output(each, overwrite)
        for each, shell in zip(path, marked, strict=True):
            writing.write(each, shell, overwrite=overwrite, **options)
        return
    checks.check_output(path, overwrite)
    suffixes = get_format(options.get("format") or Path(path)).suffixes
    is_netcdf = ".nc" in suffixes
    if not is_netcdf:
        if ".fits" not in suffixes:
            raise ValueError(
                f"{path} cannot hold several shells; write .nc or .fits, or a list of files"
            )
        usual = "columns" if came == "columns" else "extensions"
        if checks.choice("shells", shells or usual, ("columns", "extensions")) == "columns":
            _as_columns(path, signal, overwrite, options)
            return
    with (
        atomic_write(path, overwrite) as target,
        tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder,
    ):
        parts = [Path(folder, f"{i}{suffixes[0]}") for i in range(len(signal))]
        for i, part in enumerate(parts):
            writing.write(part, signal[i] if is_netcdf else marked[i], **options)
        whole = Path(folder, "whole")
        if is_netcdf:
            own = came if signal[0].metadata.format == "netcdf" and came != "files" else None
            _join_netcdf(parts, whole, axis, shells or own or axis.kind, own)
        else:
            _join_fits(parts, whole)
        if Path(path).suffix.lower() != ".gz":
            whole.replace(target)
            return
        with whole.open("rb") as source, gzip.open(target, "wb", 6) as sink:
            shutil.copyfileobj(source, sink)


def _as_columns(path: PathLike, signal: Signal, overwrite: bool, options: WriteOptions) -> None:
    axis = axis_of(signal)
    names = [",".join(signal[i].metadata.columns) for i in range(len(signal))]
    if len(set(names)) < len(names):
        names = [str(signal[i].header.get("EXTNAME", "")) for i in range(len(signal))]
    if len(set(names)) < len(names):
        names = [f"SHELL{i + 1}" for i in range(len(signal))]
    cards = _cards(axis) | {f"S2CP{i + 1}": at for i, at in enumerate(axis.positions)}
    columns = {name: signal[i].with_header(cards) for i, name in enumerate(names)}
    writing.write(path, columns, overwrite=overwrite, **WriteOptions(format="healpix") | options)


def _join_fits(parts: list[Path], whole: Path) -> None:
    from astropy.io import fits

    with checks.ignoring():
        for i, part in enumerate(parts):
            with fits.open(part) as units:
                full = [unit for unit in units if unit.size]
                if len(full) != 1:
                    raise ValueError(
                        "each shell needs several extensions; give nside, or a list of files"
                    )
                if not i:
                    first = fits.PrimaryHDU(header=None if units[0].size else units[0].header)
                    first.writeto(whole, output_verify="silentfix+ignore")
                fits.append(whole, full[0].data, full[0].header, verify=False)


def _join_netcdf(parts: list[Path], whole: Path, axis: Axis, name: str, old: str | None) -> None:
    xarray = import_xarray()
    with checks.ignoring(), contextlib.ExitStack() as stack:
        sets = [
            stack.enter_context(xarray.open_dataset(part, decode_times=False)) for part in parts
        ]
        stale = [
            key
            for key in sets[0].coords
            if key in (old, name)
            or any(not sets[0][key].variable.equals(each[key].variable) for each in sets)
        ]
        attributes = dict(sets[0][old].attrs) if old in sets[0].coords else {}
        if described(name, attributes)["axis"] != axis.kind and (axis.surface or not attributes):
            attributes = {"long_name": axis.kind}
        if axis.surface:
            attributes["positive"] = "down" if axis.kind == "depth" else "up"
        attributes["units"] = axis.unit
        attributes |= {"S2CAXIS": axis.kind}
        attributes |= {} if axis.surface is None else {"S2CSURF": axis.surface}
        names = list(sets[0].data_vars)
        if clash := [key for key in stale if sets[0][key].ndim]:
            raise ValueError(
                f"the maps have an axis {clash[0]} already; choose another name for shells"
            )
        renamed = [
            each.drop_vars(stale).rename(dict(zip(each.data_vars, names, strict=True)))
            for each in sets
        ]
        joined = xarray.concat(
            renamed, name, data_vars="all", coords="minimal", compat="override", join="exact"
        )
        for variable in joined.variables.values():
            variable.encoding.pop("coordinates", None)
        joined.assign_coords({name: (name, list(axis.positions), attributes)}).to_netcdf(whole)
