"""Harmonic models that change with time, by their formats' own rules: ICGEM, WMM's COF and SHC.

They are read only. Each gives the sum of its coefficients at the reference radius, with no factor
that would make it a potential or a field.
"""

import contextlib
import datetime
import itertools
import logging
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.arrays import RealArray
from ...hookspecs import hookimpl
from ...options import ReadOptions
from ...sphere.metadata import Metadata
from .. import tables
from ..contract import Content, Format, InputFile
from .real_harmonics import flm_of_rows

_log = logging.getLogger(__name__)

# A World Magnetic Model is replaced after so many years.
_COF_YEARS = 5
_COF = re.compile(r"\s*\d{4}\.\d+\s+[A-Za-z][\w.-]*\s+\d+/\d+/\d+\s+1\s+0\s")
_SHC = re.compile(
    r"(?:[ \t]*(?:#.*)?\n)*+[ \t]*\d+\s+\d+\s+\d+\s+\d+\s+\d+( +[\d.]+){0,2}\s*\n\s*[12]\d{3}\.\d"
)


def _numbers(number: int, cells: Sequence[str], count: int, *, signed: bool = False) -> list[float]:
    """Return the first numbers of a row that starts with l and m."""
    with contextlib.suppress(ValueError):
        row = [tables.number(cell) for cell in cells[:count]]
        is_whole = len(row) == count and math.isfinite(sum(row)) and row[0] % 1 == row[1] % 1 == 0
        if is_whole and -row[0] * signed <= row[1] <= row[0]:
            return row
    raise ValueError(
        f"line {number}, {' '.join(cells)[:60]!r}, is not a degree, an order and "
        f"{count - 2} numbers; mend it"
    )


def _ends_early(rows: Collection[tuple[float, float]], degree: float) -> bool:
    """Say whether the last row is absent. Models may leave out high orders at several degrees."""
    return max(rows)[0] < degree or (
        (degree, degree) not in rows and (degree - 1, degree - 1) in rows
    )


def _content(
    rows: Mapping[tuple[float, float], Any],
    degree: float | None,
    normalisation: str,
    epoch: object,
    metadata: Metadata,
) -> Content:
    if not rows or (degree is not None and _ends_early(rows, degree)):
        raise EOFError(f"it ends before degree {degree or 1:g} does")
    flm = flm_of_rows(np.array([[*key, *values] for key, values in rows.items()]), normalisation)
    details = {"normalisation": normalisation, "condon_shortley": False}
    metadata = replace(metadata, details=details)
    if epoch is not None:
        _log.info("the model is taken at the epoch %s", epoch)
        metadata = metadata.with_entries(
            {"EPOCH": epoch if isinstance(epoch, float) else str(epoch)}
        )
    found = {
        "normalisation": normalisation,
        "epoch": "none: it is static" if epoch is None else str(epoch),
    }
    return Content(flm, None, metadata, found)


def _epoch(options: ReadOptions) -> float | None:
    given = options.get("epoch")
    return None if given is None else checks.above("epoch", given, 0)


def _year(text: str) -> float:
    """Return yyyymmdd, or yyyymmdd.hhmm, as a decimal year."""
    day, _, time = text.partition(".")
    start, end = (datetime.datetime(int(day[:4]) + k, 1, 1) for k in (0, 1))
    time = time.ljust(4, "0")
    date = datetime.datetime.strptime(day, "%Y%m%d") + datetime.timedelta(
        hours=int(time[:2]), minutes=int(time[2:4])
    )
    return start.year + (date - start) / (end - start)


def _read_icgem(file: InputFile, options: ReadOptions) -> Content:
    lines, header, epoch = tables.lines_of(file), {}, _epoch(options)
    for _, text in itertools.takewhile(lambda line: "end_of_head" not in line[1].lower(), lines):
        if len(cells := text.split()) == 2:
            header[cells[0].lower()] = cells[1]
    if (norm := header.get("norm", "fully_normalized")).lower() != "fully_normalized":
        raise ValueError(f"its norm is {norm}; give a model that is fully_normalized")
    has_intervals = header.get("format", "").lower() == "icgem2.0"
    rows: dict[tuple[float, float], RealArray] = {}
    since, varying = {}, set()
    for number, text in lines:
        key, *cells = text.lower().split()
        if key not in ("gfc", "gfct", "trnd", "dot", "acos", "asin"):
            if tables.COMMENT.match(text):
                continue
            raise ValueError(
                f"line {number} starts with {key[:20]!r}, which ICGEM does not have; mend it"
            )
        el, m, *values = _numbers(number, cells, 4)
        period = tables.number(cells.pop()) if key in ("acos", "asin") else 1.0
        if key != "gfc" and has_intervals:
            if epoch is None:
                raise ValueError(
                    "its terms each hold for an interval; say which year with epoch (--epoch)"
                )
            varying.add((el, m))
            if not _year(cells[-2]) <= epoch < _year(cells[-1]):
                continue
        if key == "gfct" or (has_intervals and key != "gfc"):
            since[el, m] = _year(cells[-1 - has_intervals])
        if (key.startswith("gfc")) == ((el, m) in rows) or not period > 0:
            raise ValueError(
                f"line {number} repeats l={el:g}, m={m:g}, or is a term with no constant "
                "before it; mend it"
            )
        years = 0.0 if epoch is None or key == "gfc" else epoch - since[el, m]
        angle = 2 * np.pi * years / period
        factors = {"trnd": years, "dot": years, "acos": math.cos(angle), "asin": math.sin(angle)}
        factor = factors.get(key, 1)
        rows[el, m] = rows.get((el, m), 0) + factor * np.array(values)
    if varying - set(rows):
        raise ValueError(f"epoch={epoch} lies outside the years for which it holds; choose another")
    own = sorted(set(since.values()))
    stated = None if not own else epoch or (own[0] if len(own) == 1 else "each term's own")
    degree = float(header["max_degree"]) if "max_degree" in header else None
    return _content(rows, degree, "4pi", stated, Metadata(header=header))


def _read_cof(file: InputFile, options: ReadOptions) -> Content:
    lines, rows = tables.lines_of(file), dict[tuple[float, float], object]()
    base, name, *_ = next(lines)[1].split()
    epoch = _epoch(options) or float(base)
    if not 0 <= epoch - float(base) <= _COF_YEARS:
        checks.warn(
            f"epoch={epoch:g} is outside the {_COF_YEARS} years from {base} for which the "
            "model is made"
        )
    for number, text in lines:
        if text.startswith("9999"):
            return _content(
                rows, None, "schmidt", epoch, Metadata(unit="nT", header={"model": name})
            )
        el, m, g, h, g_rate, h_rate = _numbers(number, text.split(), 6)
        rows[el, m] = g + g_rate * (epoch - float(base)), h + h_rate * (epoch - float(base))
    raise EOFError("it lacks its last line of nines")


def _read_shc(file: InputFile, options: ReadOptions) -> Content:
    lines = ((n, text.split()) for n, text in tables.lines_of(file) if not text.startswith("#"))
    _, degree, count, order = map(int, next(lines)[1][:4])
    years = [float(cell) for cell in next(lines)[1]]
    epoch = _epoch(options) or years[-1]
    is_within = len(years) == count and years[0] <= epoch <= years[-1]
    if not is_within or (order > 2 and epoch not in years):
        between = ", or one between" * (order <= 2)
        raise ValueError(
            f"it has {len(years)} epochs, from {years[0]} to {years[-1]}; set epoch to one "
            f"of them{between}"
        )
    rows: dict[tuple[float, float], list[float]] = {}
    listed = set()
    for number, cells in lines:
        el, m, *values = _numbers(number, cells, 2 + count, signed=True)
        # The sine term has a negative order or, in some files, is the order's second row.
        is_sine = m < 0 or (el, m, False) in listed
        listed.add((el, abs(m), is_sine))
        rows.setdefault((el, abs(m)), [0.0, 0.0])[is_sine] = float(np.interp(epoch, years, values))
    if (degree, degree, True) not in listed:
        raise EOFError(f"it ends before degree {degree} does")
    return _content(rows, degree, "schmidt", epoch, Metadata(unit="nT"))


def _confirmed(
    read: Callable[[InputFile, ReadOptions], Content], file: InputFile, options: ReadOptions
) -> Content:
    """Read a model, and refuse a normalisation that is not its format's."""
    content = read(file, options)
    if options.get("normalisation", own := content.found["normalisation"]) != own:
        raise ValueError(f"its format fixes the normalisation as {own}; leave that option out")
    return content


@hookimpl
def s2curvelet_formats() -> list[Format]:
    def begins(test: Callable[[str], object]) -> Callable[[InputFile], bool]:
        return lambda file: bool(
            test(tables.beginning(file).replace("\r\n", "\n").replace("\r", "\n"))
        )

    icgem, taken = re.compile(r"(?im)^\s*end_of_head").search, ("epoch", "normalisation")
    return [
        Format("icgem", (), begins(icgem), partial(_confirmed, _read_icgem), read_options=taken),
        Format("cof", (), begins(_COF.match), partial(_confirmed, _read_cof), read_options=taken),
        Format("shc", (), begins(_SHC.match), partial(_confirmed, _read_shc), read_options=taken),
    ]
