"""Text tables of real harmonics, `l m C S`, as geophysicists keep them."""

import codecs
import csv
import math
import re
from array import array
from pathlib import Path

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, IntArray
from ..._support.checks import require_memory
from ...hookspecs import hookimpl
from ...options import ReadOptions
from ...sphere import harmonics
from ...sphere.inputs import checked_band_limit
from ...sphere.metadata import Metadata
from ..contract import Content, Format, InputFile, Output
from .real_harmonics import place, real_alm

_NORMALISATIONS = ("4pi", "schmidt", "ortho")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_COMMENT = re.compile(r"[#%!]|//")
_RUN_TOGETHER = re.compile(r"(?<=[eE][-+]\d\d)(?=[-+]\d*\.)")
_OUR_TITLE = re.compile(r"normalisation=(\w+) condon_shortley=(True|False)")
_OTHER_CONVENTION = re.compile(r"schmidt|orthonormal|un-?normali[sz]ed|\bigrf", re.IGNORECASE)
# Typographic minus signs and Fortran's exponents become plain.
_PLAIN = str.maketrans({"\u2212": "-", "D": "e", "d": "e", "\x1a": " "})
# A shorter table may be a few terms that someone typed.
_LONG_TABLE = 50
_NO_TABLE = (
    "it is neither FITS, an image, an array nor a table of rows l m C S; give a map or its "
    "harmonics (a power spectrum is neither)"
)


def encoding_of(start: bytes) -> str:
    """Return the encoding of a text file from its first bytes."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if start and not any(start[1::2][:16]):
        return "utf-16-le"
    if b"\0" in start:
        raise ValueError(_NO_TABLE)
    return "utf-8-sig"


def _separator(line: str) -> str:
    """Return what parts the cells of a line."""
    for mark in ";|":
        if mark in line:
            return mark
    return "," if re.match(r"[^,\s]+\s*,", line) else "\t" if "\t" in line else " "


def _cells(line: str, separator: str) -> list[str]:
    """Split a line. Where semicolons or tabs part the cells, a comma is a decimal point."""
    if separator.isspace():
        cells = line.replace('"', " ").split()
        if len(cells) < 4:
            cells = _RUN_TOGETHER.sub(" ", line).split()
    else:
        line = line.rstrip(f"{separator} \t")
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.replace(",", ".") for cell in cells] if separator in ";\t|" else cells


def _starts_table(cells: list[str]) -> bool:
    try:
        return len(cells) >= 3 and float(cells[0]) % 1 == float(cells[1]) % 1 == 0
    except ValueError:
        return False


def _numbers(cells: list[str]) -> list[float]:
    """Return l, m, C and S."""
    row = [float(cell) for cell in cells[:3]]
    row += [float(_COMMENT.split(cell)[0]) for cell in cells[3:4]]
    if len(row) == 3 and row[1] == 0:
        row.append(0.0)
    el, m, C, S = row
    if not (0 <= m <= el and el % 1 == m % 1 == 0 and math.isfinite(C + S)):
        raise ValueError
    return row


def _check_column_names(title: list[str]) -> None:
    """Refuse a table whose heading names the columns in another order."""
    heading = next((text for text in reversed(title) if text.strip()), "")
    names = re.findall(r"\b([lnm]|[cs](?:_?[ln]m)?)\b", heading.lower())[:4]
    order = "".join(name[0] for name in names).replace("n", "l")
    if sorted(order) == sorted("lmcs") and order != "lmcs":
        raise ValueError(f"its columns are {heading.strip()!r}; put them in the order l m C S")


def _parse(path: Path) -> tuple[Array, str]:
    """Return the rows, and the text that stands before them."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096))
    require_memory(2 * path.stat().st_size, "the table", "cut it to fewer degrees")
    rows, title, separator = array("d"), [], ""
    widths = {3}  # a row with m = 0 may leave S out
    with path.open(encoding=encoding, errors="replace") as file:
        for number, text in enumerate(file, 1):
            line = text.strip().removeprefix("gfc ").translate(_PLAIN).strip()
            line = "" if _COMMENT.match(line) else line
            if not separator:
                if not _starts_table(_cells(line, _separator(line))):
                    title.append(text)
                    continue
                separator = _separator(line)
                _check_column_names(title)
            if line.strip(",;| \t"):
                try:
                    cells = _cells(line, separator)
                    rows.extend(_numbers(cells))
                    widths.add(len(cells))
                    # A comma inside a number would shift the cells after it.
                    if separator == "," and len(widths) > 2:
                        raise ValueError
                except ValueError:
                    raise ValueError(
                        f"line {number}, {text.strip()[:60]!r}, is not l m C S with whole numbers "
                        "0 <= m <= l, decimal points and as many cells as the others; mend it, "
                        "or start it with # if it is a comment"
                    ) from None
    if not rows:
        raise ValueError(_NO_TABLE)
    return np.frombuffer(rows).reshape(-1, 4), "".join(title)


def _factors(el: IntArray, m: IntArray, normalisation: str, condon_shortley: bool) -> Array:
    """Return a_ℓm/(C − iS)."""
    area = {"4pi": 4 * np.pi, "schmidt": 4 * np.pi / (2 * el + 1), "ortho": 1}[normalisation]
    return np.sqrt(area / np.where(m, 2, 1)) * (1 if condon_shortley else 1 - 2 * (m % 2))


def _refuse_truncated(el: IntArray, m: IntArray) -> None:
    """Refuse a long table that is complete up to a row in the middle of a degree or of an order."""
    if len(el) < _LONG_TABLE:
        return
    first, last = int(el[0]), int(el.max())
    by_degree = (np.diff(el * (el + 1) // 2 + m) == 1).all() and m[-1] < el[-1]
    next_order = (np.diff(m) == 1) & (el[:-1] == last) & (el[1:] == np.maximum(m[1:], first))
    by_order = ((np.diff(el) == 1) & (np.diff(m) == 0) | next_order).all() and el[-1] < last
    if by_degree or by_order:
        raise ValueError(
            f"it is truncated: it ends at l={el[-1]}, m={m[-1]}; fetch it again, or remove the "
            f"incomplete {'degree' if by_degree else 'order'}"
        )


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read a table; rows that it leaves out are zero."""
    rows, title = _parse(file.path)
    if spin := options.get("spin"):
        raise ValueError(f"a table l m C S holds a real scalar, not spin={spin}; use spin=0")
    ours, other, assumed = _OUR_TITLE.search(title), _OTHER_CONVENTION.search(title), []
    normalisation, phase = options.get("normalisation"), options.get("condon_shortley")
    if ours:
        normalisation, phase = (
            normalisation or ours[1],
            ours[2] == "True" if phase is None else phase,
        )
    if normalisation is None and other:
        choices = ", ".join(_NORMALISATIONS)
        raise ValueError(f"its title says {other[0]!r}; confirm with normalisation: {choices}")
    if normalisation is None:
        assumed.append("the harmonics are 4pi-normalised (normalisation)")
    if phase is None:
        assumed.append("they have no Condon-Shortley phase (condon_shortley)")
    normalisation = checks.choice("normalisation", normalisation or "4pi", _NORMALISATIONS)
    L = checked_band_limit(int(rows[:, 0].max()) + 1)
    el, m = rows[:, :2].T.astype(np.int64)
    _refuse_truncated(el, m)
    alm = np.zeros((1, L * (L + 1) // 2), dtype=complex)
    factors = _factors(el, m, normalisation, bool(phase))
    alm[0, place(el, m, L)] = factors * (rows[:, 2] - 1j * rows[:, 3])
    if len(rows) < alm.size:
        assumed.append(f"the {alm.size - len(rows)} rows that are not listed are zero")
    metadata = Metadata(details={"normalisation": normalisation, "condon_shortley": bool(phase)})
    found = {"rows": str(len(rows)), "normalisation": normalisation}
    return Content(harmonics.to_flm(alm), None, metadata, found, assumed)


def _write(path: Path, output: Output) -> None:
    if output.spin:
        raise ValueError(f"a table l m C S holds no spin={output.spin}; use format='alm'")
    alm = real_alm(output, "text")[0]
    normalisation = output.metadata.details.get("normalisation", "4pi")
    phase, L = output.metadata.details.get("condon_shortley", False), harmonics.alm_band_limit(alm)
    el, m = np.tril_indices(L)
    values = alm[place(el, m, L)] / _factors(el, m, normalisation, phase)
    with path.open("w", encoding="ascii") as file:
        np.savetxt(
            file,
            np.column_stack([el, m, values.real, 0 - values.imag]),
            fmt="%d %d %.17g %.17g",
            header=f"l m C S; normalisation={normalisation} condon_shortley={phase}",
        )


def _may_be_text(file: InputFile) -> bool:
    return (
        b"\0" not in file.start
        or file.start.startswith(tuple(dict(_MARKS)))
        or not any(file.start[1::2][:16])
    )


@hookimpl
def s2curvelet_formats() -> list[Format]:
    suffixes, reads = (".txt", ".dat", ".msl", ".sh", ".tab"), ("normalisation", "condon_shortley")
    return [Format("text", suffixes, _may_be_text, _read, _write, None, reads, generality=3)]
