"""Gauss coefficients, which are Schmidt-normalised in every layout: COF, SHC, and rows g and h."""

import contextlib
import re
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._support import checks
from ..._support.arrays import RealArray
from ...hookspecs import hookimpl
from ...options import ReadOptions
from ...sphere.metadata import Metadata
from .. import tables
from ..contract import Content, Format, InputFile
from .models import content_of, epoch_of, model_format, row_of

# A model's rates hold for so many years, after which it is replaced.
_YEARS = 5
# The line that opens a model: the World Magnetic Model's, and that of the program geomag.
_WMM = re.compile(r"\s*(?P<year>\d{4}\.\d+)\s+(?P<name>[A-Za-z][\w.-]*)(\s+[\d/.-]+)?")
_GEOMAG = re.compile(
    r"\s*(?P<name>[A-Za-z][\w.-]*)\s+(?P<year>\d{4}\.\d+)\s+(?P<degree>\d+)\s+\d+\s.*"
)
_COF = re.compile(r"\s*(\S.*)\n\s*1\s+0[\s-]")
_SHC = re.compile(
    r"(?:[ \t]*(?:#.*)?\n)*+[ \t]*\d+\s+\d+\s+\d+\s+\d+\s+\d+( +[\d.]+){0,2}\s*\n\s*[12]\d{3}\.\d"
)
# The cells that name a coefficient, as in: g 1 0, h,2,1 or g(3,0).
_TERM = re.compile(
    r"(?<![^\s,;|\"])([gh])[\s,;|\"(]+(\d+)[\s,;|\"]+(\d+)(?![\d.])[)\"]?", re.IGNORECASE
)
_YEAR = re.compile(r"[12]\d{3}(\.\d*)?")

Terms = dict[tuple[float, float], list[float]]


class _Model(NamedTuple):
    """One model of a COF: g, h and their rates."""

    name: str
    year: float
    degree: float | None
    rows: Terms


def _opening(line: str) -> re.Match[str] | None:
    return _WMM.fullmatch(line) or _GEOMAG.fullmatch(line)


def _is_cof(start: str) -> bool:
    return bool((match := _COF.match(start)) and _opening(match[1].rstrip()))


def _warn_if_outside(epoch: float, first: float, last: float) -> None:
    if not first <= epoch <= last + _YEARS:
        checks.warn(
            f"epoch={epoch:g} is outside the {last - first + _YEARS:g} years from {first:g} for "
            "which the model is made"
        )


def _read_cof(file: InputFile, options: ReadOptions) -> Content:
    """Read one model or a series: between two it is linear, and after the last it has its rates."""
    models, is_closed = list[_Model](), False
    for number, text in tables.lines_of(file):
        if is_closed := text.startswith("9999"):
            break
        if head := _opening(text):
            degree = head.groupdict().get("degree")
            models.append(_Model(head["name"], float(head["year"]), degree and float(degree), {}))  # type: ignore[arg-type]
        else:  # a full column runs into the one before it
            el, m, *values = row_of(number, re.sub(r"(?<=\d)-", " -", text).split(), 6)
            models[-1].rows[el, m] = values
    last = models[-1]
    if not is_closed and last.degree is None:
        raise EOFError("it lacks its last line of nines")
    epoch = epoch_of(options) or last.year
    _warn_if_outside(epoch, models[0].year, last.year)
    at = max(int(np.searchsorted([each.year for each in models], epoch, side="right")) - 1, 0)
    own, rows = models[at], {}
    later, years = models[at + 1] if own is not last else None, epoch - own.year
    for key in {**own.rows, **(later.rows if later and years else {})}:
        now, rates = np.reshape(own.rows.get(key, [0.0] * 4), (2, 2))
        if later:
            rates = (later.rows.get(key, [0.0, 0.0])[:2] - now) / (later.year - own.year)
        rows[key] = now + years * rates
    return content_of(
        rows, own.degree, "schmidt", epoch, Metadata(unit="nT", header={"model": own.name})
    )


def _terms(values: Mapping[tuple[float, float, bool], float]) -> Terms:
    rows: Terms = {}
    for (el, m, is_sine), value in values.items():
        rows.setdefault((el, m), [0.0, 0.0])[is_sine] = value
    return rows


def _epoch_among(
    options: ReadOptions, years: Sequence[float], last: float, is_linear: bool
) -> float:
    epoch = epoch_of(options) or years[-1]
    if not years[0] <= epoch <= last or not (is_linear or epoch in years):
        raise ValueError(
            f"it has {len(years)} epochs, from {years[0]} to {years[-1]}; set epoch to one "
            f"of them{', or one between' * is_linear}"
        )
    return epoch


def _read_shc(file: InputFile, options: ReadOptions) -> Content:
    lines = ((n, text.split()) for n, text in tables.lines_of(file) if not text.startswith("#"))
    _, degree, count, order = map(int, next(lines)[1][:4])
    if len(years := [float(cell) for cell in next(lines)[1]]) != count:
        raise ValueError(f"it lists {len(years)} epochs, and its header says {count}; mend it")
    epoch = _epoch_among(options, years, years[-1], order <= 2)
    found = dict[tuple[float, float, bool], float]()
    for number, cells in lines:
        el, m, *values = row_of(number, cells, 2 + count, signed=True)
        # The sine term has a negative order or, in some files, is the order's second row.
        found[el, abs(m), m < 0 or (el, m, False) in found] = float(np.interp(epoch, years, values))
    if (degree, degree, True) not in found:
        raise EOFError(f"it ends before degree {degree} does")
    return content_of(_terms(found), degree, "schmidt", epoch, Metadata(unit="nT"))


def _has_terms(start: str) -> bool:
    terms = (_TERM.search(line) for line in start.splitlines() if not tables.COMMENT.match(line))
    return len({term[0] for term in terms if term}) > 2


def _cells(text: str, separator: str) -> list[str]:
    return [cell.strip() for cell in tables.cells_of(text, separator) if cell.strip()]


def _values(rows: Sequence[tuple[int, list[str], list[str]]], count: int) -> RealArray:
    """Return so many numbers of each row: those after its name, else those after any index."""
    _, before, after = rows[0]
    has_index = len(before) > 1 and all(
        b[:1] == [str(int(tables.number(before[0])) + i)] for i, (_, b, _) in enumerate(rows[:3])
    )
    values = np.full((len(rows), count), np.nan)
    for own, (number, first, last) in zip(values, rows, strict=True):
        cells = (last if after else first[has_index:])[:count]
        with contextlib.suppress(ValueError):
            own[: len(cells)] = [tables.number(cell) for cell in cells]
        if not np.isfinite(own).all():
            raise ValueError(f"line {number} has {' '.join(cells)[:60]!r} for its values; mend it")
    return values


def _read_terms(file: InputFile, options: ReadOptions) -> Content:
    """Read a row for each g and each h: with one value, or with one for each epoch and a rate."""
    title, rows = list[str](), dict[tuple[float, float, bool], tuple[int, list[str], list[str]]]()
    for number, text in tables.lines_of(file):
        if tables.COMMENT.match(text) or not ((term := _TERM.search(text)) or rows):
            title += [text] * (not rows)
            continue
        key = term and (*row_of(number, term.group(2, 3), 2), term[1].lower() == "h")
        if not term or key in rows:
            raise ValueError(
                f"line {number}, {text[:60]!r}, names no g or h, or repeats one; mend it"
            )
        mark = tables.separator_of(text)
        rows[key] = number, _cells(text[: term.start()], mark), _cells(text[term.end() :], mark)  # type: ignore[index]
    heading = _cells(title[-1].lstrip("#%! "), tables.separator_of(title[-1])) if title else []
    years = [float(cell) for cell in heading if _YEAR.fullmatch(cell)]
    width = statistics.mode(len(after) for *_, after in rows.values())
    for number in (number for number, _, after in rows.values() if len(after) != width):
        raise ValueError(f"line {number} has not as many cells as the others; mend it")
    has_rate = width == len(years) + 1 and bool(re.search(r"(?i)\d-\d|sv", "".join(heading[-1:])))
    epoch = None
    if years and width == len(years) + has_rate:
        table = _values(list(rows.values()), width)
        epoch = _epoch_among(options, years, years[-1] + _YEARS * has_rate, True)
        values = np.array([np.interp(epoch, years, row[: len(years)]) for row in table])
        values += has_rate * max(epoch - years[-1], 0) * table[:, -1]
    elif width > 2 or len(years) > 1 or "epoch" in options:
        raise ValueError(
            "no heading above its rows gives the year of each column, as in: g/h n m 2020.0"
        )
    else:
        values = _values(list(rows.values()), 1)[:, 0]
    degree = max(rows)[0]
    if (degree, degree, True) not in rows and (degree - 1, degree - 1, True) in rows:
        raise EOFError(f"it ends before degree {degree:g} does")
    unit = "nT" if re.search(r"\bnT\b|(?i:nanotesla)", " ".join(title)) else None
    return content_of(
        _terms(dict(zip(rows, values, strict=True))), None, "schmidt", epoch, Metadata(unit=unit)
    )


@hookimpl
def s2curvelet_formats() -> list[Format]:
    return [
        model_format("cof", _is_cof, _read_cof, "epoch"),
        model_format("shc", _SHC.match, _read_shc, "epoch"),
        model_format("gauss", _has_terms, _read_terms, "epoch"),
    ]
