"""Models of gravity, ICGEM's and GRACE's, and what they share with the magnetic ones.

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

_GRACE_ENTRY = re.compile(
    r"(degree|normalization|product_id|title|institution|time_coverage_\w+|permanent_tide_flag)"
    r"\s*:\s*(\S.*)"
)


def row_of(number: int, cells: Sequence[str], count: int, *, signed: bool = False) -> list[float]:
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


def content_of(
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


def epoch_of(options: ReadOptions) -> float | None:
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
    lines, header, epoch = tables.lines_of(file), {}, epoch_of(options)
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
        el, m, *values = row_of(number, cells, 4)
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
    return content_of(rows, degree, "4pi", stated, Metadata(header=header))


def _read_grace(file: InputFile, options: ReadOptions) -> Content:
    """Read GRACE's Level 2: a header in YAML or in records, and then rows GRCOF2."""
    rows, header, others = dict[tuple[float, float], object](), dict[str, str](), set[str]()
    for number, text in tables.lines_of(file):
        key, *cells = text.split()
        if key in ("GRCOF2", "GRCOEF"):
            el, m, *values = row_of(number, cells, 4)
            if rows.setdefault((el, m), values) is not values:
                raise ValueError(f"line {number} repeats l={el:g}, m={m:g}; give one solution")
        elif key == "GRDOTA":
            others.add("the rates, GRDOTA")
        elif not rows and (match := _GRACE_ENTRY.fullmatch(text)):
            header.setdefault(match[1], match[2])
        elif key == "SHM":
            header["degree"] = cells[0]
            header["normalization"] = "unnormalized" if "unnorm" in text else "fully normalized"
    if not re.match("fully", norm := header.get("normalization", "fully normalized").lower()):
        raise ValueError(f"its normalization is {norm}; give a model that is fully normalized")
    degree = float(header["degree"]) if "degree" in header else None
    return content_of(rows, degree, "4pi", None, Metadata(header=header, others=tuple(others)))


def _confirmed(
    read: Callable[[InputFile, ReadOptions], Content], file: InputFile, options: ReadOptions
) -> Content:
    """Read a model, and refuse a normalisation that is not its format's."""
    content = read(file, options)
    if options.get("normalisation", own := content.found["normalisation"]) != own:
        raise ValueError(f"its format fixes the normalisation as {own}; leave that option out")
    return content


def model_format(
    name: str,
    begins: Callable[[str], object],
    read: Callable[[InputFile, ReadOptions], Content],
    *options: str,
) -> Format:
    """Return the format of the files whose start passes a test."""

    def recognise(file: InputFile) -> bool:
        return bool(begins(tables.beginning(file).replace("\r\n", "\n").replace("\r", "\n")))

    taken = (*options, "normalisation")
    return Format(name, (), recognise, partial(_confirmed, read), read_options=taken)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    return [
        model_format("icgem", re.compile(r"(?im)^\s*end_of_head").search, _read_icgem, "epoch"),
        model_format("grace", re.compile(r"(?m)^\s*GRCO(F2|EF)\s+\d").search, _read_grace),
    ]
