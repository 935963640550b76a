"""Power spectra and beams, by degree."""

import contextlib
import math
import re
from collections.abc import Callable, Sequence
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
_D_ELL = re.compile(r"(.*[^a-z]|[teb]{2})?d[_ ]?(l|el+)([teb]{2})?(?![a-z]).*|d(_?[teb]{2})?")
_C_ELL = re.compile(r"([teb]{2}_?)?[cb]_?(l|el+)?_?([tebp]{2})?")
_ERROR = re.compile(r".*(err|sig|std|var|delta|uncert).*|[-+]?d[cd]_?(l|el+).*")
_C_TITLE = re.compile(r"\bc_?(l|ell)\b|beam|window|transfer", re.IGNORECASE)
# As CAMB heads its files, and Planck its theory: a capital L and some of these, or a bare PP.
_D_HEADING = re.compile(r"(?m)^\W*L\W+TT(\W+(EE|BB|TE|PP|TP|EP)){2,}\W*$|(?i:\btt\b.*\bpp\b)")
# healpy's order, and HEALPix's names for it.
_USUAL = ("TT", "EE", "BB", "TE", "EB", "TB")
_ALIASES = {"temperature": "tt", "gradient": "ee", "curl": "bb", "g-t": "te"}
_ALIASES |= {"c-g": "eb", "c-t": "tb", "et": "te", "be": "eb", "bt": "tb"}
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
    if unit.header.get("CREATOR") == "healpy" and names[4:6] == ["c-t", "c-g"]:
        names[4:6] = "eb", "tb"  # it writes its own order under HEALPix's names, TB and then EB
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


def _plain(heading: str) -> str:
    """Return a heading without LaTeX and Greek."""
    spelt = heading.replace("ℓ", "l").replace("π", "pi").replace("²", "^2")
    return re.sub(r"\\(math[a-z]+|rm|text)|[\\{}$]", "", spelt)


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
            title.append(_plain(line))
    if not rows:
        raise ValueError("it has no numbers")
    named = (tables.headings(title[: i + 1], len(rows[0])) for i in reversed(range(len(title))))
    likely = (n for n in named if n and (len(n) == 1 or any(map(_DEGREE.fullmatch, n))))
    names = next(likely, None)
    # A heading may name columns that have no cells.
    is_counting = len(rows[0]) == 1 < len(rows) and (np.diff(rows, axis=0) == 1).all()
    if (
        is_counting
        and title
        and _DEGREE.fullmatch(re.split(r"\W+", title[-1].lower().lstrip('#%! "'))[0])
    ):
        raise ValueError("it lists degrees, and no values")
    if names is None and len(rows[0]) > 2:
        raise ValueError("it has several columns, and no heading names them, as in: l TT EE")
    return _Table(np.array(rows).T, names, "\n".join(title), lines)


def _spectrum(
    table: _Table, choose: Callable[[list[str]], Sequence[Field]], path: PathLike
) -> RealArray:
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
            where = f"line {table.lines[row]}" if table.lines else f"row {row}"
            raise ValueError(f"{where} has no finite number where one is needed; mend it")
        return column

    if degrees := [column for name, column in named if _DEGREE.fullmatch(name)][: len(named) - 1]:
        start = int(whole(degrees[0])[0])
        if degrees[0][0] not in (0, 1, 2) or (np.diff(degrees[0]) != 1).any():
            raise ValueError(
                "its rows are not one for each l from 0, 1 or 2; interpolate a binned spectrum"
            )
        named = [(name, column) for name, column in named if not _DEGREE.fullmatch(name)]
    if not named or _DEGREE.fullmatch(named[0][0]):
        raise ValueError("it lists degrees, and no values")
    bare = (
        re.sub(r"^[cdb]_?(l|el+)?_?(?=[tebp]{2}$)|(?<=^[tebp]{2})_?[cd]_?(l|el+)$", "", name)
        for name, _ in named
    )
    labels = [_ALIASES.get(name, name) for name in bare]
    chosen = [pick(_ALIASES.get(str(f).lower(), f), labels, "spectrum") for f in choose(labels)]
    spectra = [np.pad(whole(named[at][1]), (start, 0)) for at in chosen]
    scaled = [_is_scaled(table, named[at][0], path) for at in chosen]
    if any(scaled):
        if any(
            re.fullmatch("[tebp]?p|p[teb]|.*phi.*", labels[at])
            for at in chosen
            if not _D_ELL.fullmatch(named[at][0])
        ):
            raise ValueError(
                f"its column {labels[chosen[0]].upper()}, of lensing, is scaled in a way of its own"
            )
        checks.warn(f"{path} holds D_l = l(l+1) C_l / 2 pi, which is converted to C_l")
    el = np.arange(len(spectra[0]))
    factors = np.divide(2 * np.pi, el * (el + 1), out=np.zeros(len(el)), where=el > 0)
    return np.mean(
        [c * factors if is_d else c for c, is_d in zip(spectra, scaled, strict=True)], axis=0
    )


def _is_scaled(table: _Table, name: str, path: PathLike) -> bool:
    """Say whether a column is D_ℓ: by its name, its title, or the heading of CAMB and Planck."""
    if _D_ELL.fullmatch(name) or _C_ELL.fullmatch(name):
        return bool(_D_ELL.fullmatch(name))
    formula = re.sub(r"[\s*]", "", re.sub("el+", "l", table.title.lower()))
    if re.search(r"l\(l\+1\).*/\(?2pi", formula) or _D_HEADING.search(table.title):
        return True
    if scaled := re.search(r"l\(l\+1\)|(?<![a-z])l\^?2c|l\^2", formula):
        raise ValueError(f"its title scales it by {scaled[0]}, and not as D_l is; make it C_l")
    if re.search(r"(?i)\bd_?(l|ell)\b", table.title):
        return True
    if (
        table.lines
        and table.names
        and name in map(str.lower, _USUAL)
        and not _C_TITLE.search(table.title)
    ):
        checks.warn(
            f"the heading of {path} does not say whether it holds C_l or D_l, and C_l is assumed; "
            "to settle it, name the columns as Cl_TT or Dl_TT"
        )
    return False


def _first(labels: list[str]) -> int:
    """Return the index of TT, else of the first column that is no error bar."""
    others = (at for at, name in enumerate(labels) if not _ERROR.fullmatch(name))
    return labels.index("tt") if "tt" in labels else next(others, 0)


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
        Which spectrum, by name as "EE" or by index from 0; by default TT, else the first.

    Examples
    --------
    >>> np.savetxt("noise.txt", [[2, 0.5], [3, 0.25]])
    >>> s2c.read_spectrum("noise.txt").tolist()
    [0.0, 0.0, 0.5, 0.25]
    """
    return _read(path, lambda labels: [_first(labels) if field is None else field])


def spectrum_for(path: PathLike, spin: int) -> RealArray:
    """Return the spectrum or beam of a signal: at a spin the mean of EE and BB, or either alone."""

    def choose(labels: list[str]) -> list[Field]:
        if own := [name for name in (("ee", "bb") if spin else ("tt",)) if name in labels]:
            return [*own]
        if len(labels) > 1 and set(labels) & set(map(str.lower, _USUAL)):
            raise ValueError(
                f"it has {', '.join(labels).upper()}, and no {'EE or BB' if spin else 'TT'}"
            )
        return [_first(labels)]

    return _read(path, choose)


def _read(path: PathLike, choose: Callable[[list[str]], Sequence[Field]]) -> RealArray:
    Path(path).open("rb").close()  # an absent or forbidden file keeps its own error
    try:
        with contextlib.ExitStack() as stack:
            file = InputFile(Path(path), stack)
            if file.start.startswith(b"\x93NUMPY"):
                table = _by_degree(np.load(file.path, mmap_mode="r", allow_pickle=False))
            else:
                table = (_from_fits if file.start.startswith(b"SIMPLE") else _from_text)(file)
            return _spectrum(table, choose, path)
    except (ValueError, *PARSE_ERRORS) as error:
        raise ValueError(
            f"cannot read the spectrum {path}: {' '.join(str(error).split())}; give healpy's FITS, "
            "or text with one column C_l, or with l and named columns"
        ) from error
