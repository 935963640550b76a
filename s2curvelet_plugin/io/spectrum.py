"""Power spectra, for describing noise."""

import contextlib
from pathlib import Path

import numpy as np

from .._support import checks
from .._support.arrays import RealArray
from .._support.checks import PathLike
from .contract import InputFile
from .fields import pick
from .formats.text import encoding_of


def _columns(file: InputFile) -> RealArray:
    from .formats.fits.fitsfile import is_fits, open_fits

    if is_fits(file):
        tables = [unit for unit in file.opened(open_fits) if not unit.is_image]
        if not tables or "PIXTYPE" in tables[0].header:
            raise ValueError("it is a map")
        return np.array([tables[0].data[name].ravel() for name in tables[0].columns.names])
    path, start = file.path, file.start
    if start.startswith(b"\x93NUMPY"):
        return np.atleast_2d(np.load(path, allow_pickle=False))
    lines = path.read_text(encoding_of(start), errors="replace").splitlines()
    rows = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    if not rows:
        raise ValueError("it has no numbers")
    columns = np.loadtxt(rows, delimiter="," if "," in rows[0] else None, ndmin=2).T
    if len(columns) == 1:
        return columns
    el = columns[0]
    if len(columns) != 2 or el[0] not in (0, 1, 2) or (np.diff(el) != 1).any():
        raise ValueError("its rows are not l and C_l for each l from 0, 1 or 2")
    return np.pad(columns[1:], [(0, 0), (int(el[0]), 0)])


def read_spectrum(path: PathLike, *, field: int | None = None) -> RealArray:
    """Return a power spectrum C_ℓ, from ℓ = 0.

    Parameters
    ----------
    path
        healpy's FITS, an array, or text with the column C_ℓ or the columns ℓ and C_ℓ.
    field
        The number of the spectrum, where the file has several, as TT, EE, BB; by default the first.

    Examples
    --------
    >>> np.savetxt("noise.txt", [[2, 0.5], [3, 0.25]])
    >>> s2c.read_spectrum("noise.txt").tolist()
    [0.0, 0.0, 0.5, 0.25]
    """
    try:
        with contextlib.ExitStack() as stack:
            columns = checks.finite("the spectrum", _columns(InputFile(Path(path), stack)))
    except (ValueError, TypeError, EOFError) as error:
        raise ValueError(
            f"cannot read the spectrum {path}: {' '.join(str(error).split())}; give healpy's FITS, "
            "or text with one column C_l or the two columns l and C_l"
        ) from error
    return columns[pick(field or 0, [str(i) for i in range(len(columns))], "spectrum")]
