"""Power spectra and beams, by degree."""

import contextlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Array, RealArray
from .._support.checks import PathLike
from ..options import Field
from . import tables
from .contract import InputFile
from .fields import pick
from .reading import PARSE_ERRORS

_DEGREE = re.compile(r"l|el+|ells?|multipoles?|degree|n")
_INDEX = re.compile(r"|index|id|unnamed.*")
_D_ELL = re.compile(r"d[_ ]?(l|el+)(?![a-z]).*|d_?[teb]{2}")
_D_TITLE = re.compile(r"l ?\( ?l ?\+ ?1 ?\).*2 ?\*? ?pi|\bd_?(l|ell)\b", re.IGNORECASE)
# healpy's order, and HEALPix's names for it.
_USUAL = ("TT", "EE", "BB", "TE", "EB", "TB")
_ALIASES = {"temperature": "tt", "gradient": "ee", "curl": "bb", "g-t": "te"}
_ALIASES |= {letter: 2 * letter for letter in "teb"}


class _Table(NamedTuple):
    columns: RealArray
    names: list[str] | None = None
    title: str = ""
    lines: Sequence[int] = ()


def _from_fits(file: InputFile) -> _Table:
    from .formats.fits.fitsfile import first_unit, is_spectrum

    units, unit = first_unit(file)
    unit = next(
        (each for each in units if not each.is_image and "PIXTYPE" not in each.header), unit
    )
    if (
        "PIXTYPE" in unit.header
        or "CTYPE2" in unit.header
        or ("ORDERING" in unit.header and (unit.is_image or not is_spectrum(unit)))
    ):
        raise ValueError("it is a map")
    if unit.is_image:
        return _by_degree(unit.data)
    names = [name.lower() for name in unit.columns.names]
    return _Table(np.array([unit.data.field(i).ravel() for i in range(len(names))]), names)


def _by_degree(array: Array) -> _Table:
    """Take an array's longer axis for the degree."""
    array = np.atleast_2d(array)
    if array.ndim > 2 or min(array.shape) > 9:
        raise ValueError(f"it is an array of shape {array.shape}")
    return _Table(array if array.shape[0] <= array.shape[1] else array.T)


def _cell(text: str) -> float:
    try:
        return tables.number(text)
    except ValueError:
        return math.nan


def _from_text(file: InputFile) -> _Table:
    """Read the rows, with NaN for cells that are no numbers: a column of remarks does no harm."""
    title, rows, lines, separator = list[str](), list[list[float]](), [], ""
    for number, line in tables.lines_of(file):
        mark = separator or tables.separator_of(line)
        cells = [] if tables.COMMENT.match(line) else tables.cells_of(line, mark)
        row = list(map(_cell, cells))
        known = np.count_nonzero(np.isfinite(row))
        # A title may hold a year, but it does not start with a low degree.
        if row and (rows or known == len(row) or known > 1 + len(row) // 3 or row[0] in (0, 1, 2)):
            separator = mark
            rows.append(row)
            lines.append(number)
            if len(row) != len(rows[0]):
                raise ValueError(
                    f"line {number}, {line[:60]!r}, has not as many cells as the first row"
                )
        elif not rows:
            title.append(line)
    if not rows:
        raise ValueError("it has no numbers")
    named = (tables.headings(title[: i + 1], len(rows[0])) for i in reversed(range(len(title))))
    likely = (n for n in named if n and (len(n) == 1 or any(map(_DEGREE.fullmatch, n))))
    names = next(likely, None)
    if names is None and len(rows[0]) > 2:
        raise ValueError("it has several columns, and no heading names them, as in: l TT EE")
    return _Table(np.array(rows).T, names, "\n".join(title), lines)


def _spectrum(table: _Table, field: Field | None, path: PathLike) -> RealArray:
    columns, names, start = list(checks.numeric("the spectrum", table.columns).real), table.names, 0
    counts = len(columns) > 1 and columns[0][0] in (0, 1, 2) and (np.diff(columns[0]) == 1).all()
    if names is None:
        is_pair = len(columns) == 2 and (counts or bool(table.title) or not (columns[0] % 1).any())
        names = (
            ["l"] * bool(counts or is_pair) + [name.lower() for name in _USUAL] + ["6", "7", "8"]
        )
    named = [
        (name, column)
        for name, column in zip(names, columns, strict=False)
        if not _INDEX.fullmatch(name) or len(columns) == 1
    ]

    def whole(column: RealArray) -> RealArray:
        for row in np.flatnonzero(~np.isfinite(column))[:1]:
            place = f"line {table.lines[row]}" if table.lines else f"row {row}"
            raise ValueError(f"{place} has no finite number where one is needed; mend it")
        return column

    if degrees := [column for name, column in named if _DEGREE.fullmatch(name)][: len(named) - 1]:
        start = int(whole(degrees[0])[0])
        if degrees[0][0] not in (0, 1, 2) or (np.diff(degrees[0]) != 1).any():
            raise ValueError(
                "its rows are not one for each l from 0, 1 or 2; interpolate a binned spectrum"
            )
        named = [(name, column) for name, column in named if not _DEGREE.fullmatch(name)]
    labels = [
        _ALIASES.get(name, re.sub(r"^[cdb]_?(l|el+)?_?(?=[teb]{2}$)", "", name))
        for name, _ in named
    ]
    field = field if field is not None else "tt" if "tt" in labels else 0
    at = pick(_ALIASES.get(str(field).lower(), field), labels, "spectrum")
    values = np.pad(whole(named[at][1]), (start, 0))
    is_camb = re.search(r"^#\s*L\s+TT\s+EE\s+BB\s+TE", table.title, re.MULTILINE)
    says_c = re.match(r"c_?(l|el+)", named[at][0])
    if not (
        _D_ELL.fullmatch(named[at][0]) or is_camb or (_D_TITLE.search(table.title) and not says_c)
    ):
        return values
    if re.search("p", labels[at]) and is_camb:
        raise ValueError(f"CAMB scales its column {labels[at].upper()} in another way")
    checks.warn(f"{path} holds D_l = l(l+1) C_l / 2 pi, which is converted to C_l")
    el = np.arange(len(values))
    return np.divide(2 * np.pi * values, el * (el + 1), out=np.zeros(len(el)), where=el > 0)


def read_spectrum(path: PathLike, *, field: Field | None = None) -> RealArray:
    """Return a power spectrum C_ℓ, or a beam b_ℓ, from ℓ = 0.

    Columns are found by their headings. D_ℓ, as CAMB and CLASS write it, is converted to C_ℓ with
    a warning. Degrees before the first row are zero. Units are not converted.

    Parameters
    ----------
    path
        FITS, as healpy writes it or with a column of ℓ; an array; or text with one column, with
        ℓ and one more, or with a heading.
    field
        Which spectrum, by name as "EE" or by number from 0; by default TT, else the first.

    Examples
    --------
    >>> np.savetxt("noise.txt", [[2, 0.5], [3, 0.25]])
    >>> s2c.read_spectrum("noise.txt").tolist()
    [0.0, 0.0, 0.5, 0.25]
    """
    Path(path).open("rb").close()  # an absent or forbidden file keeps its own error
    try:
        with contextlib.ExitStack() as stack:
            file = InputFile(Path(path), stack)
            if file.start.startswith(b"\x93NUMPY"):
                table = _by_degree(np.load(file.path, mmap_mode="r", allow_pickle=False))
            else:
                table = (_from_fits if file.start.startswith(b"SIMPLE") else _from_text)(file)
            return _spectrum(table, field, path)
    except (ValueError, *PARSE_ERRORS) as error:
        raise ValueError(
            f"cannot read the spectrum {path}: {' '.join(str(error).split())}; give healpy's FITS, "
            "or text with one column C_l, or with l and named columns"
        ) from error
