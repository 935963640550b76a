"""Text tables as people save them: any encoding, separator, decimal mark, title and heading."""

import codecs
import csv
import re
from collections.abc import Iterator

from .._support.checks import require_memory
from .contract import InputFile

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
COMMENT = re.compile(r"[#%!]|//")
_RUN_TOGETHER = re.compile(r"(?<=[eE][-+]\d\d)(?=[-+]\d*\.)")
# Typographic minus signs and Fortran's exponents become plain.
_PLAIN = str.maketrans({"\u2212": "-", "D": "e", "d": "e", "\x1a": " "})


def may_be_text(start: bytes) -> bool:
    """Say whether a file begins as text does, in any encoding."""
    return b"\0" not in start[:4096] or encoding_of(start) != "utf-8-sig"


def encoding_of(start: bytes) -> str:
    """Return the encoding of a text file from its first bytes."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if start and not any(start[1::2][:16]):
        return "utf-16-le"
    return "utf-8-sig"


def separator_of(line: str) -> str:
    """Return what parts the cells of a line."""
    for mark in ";|":
        if mark in line:
            return mark
    return "," if re.match(r'("[^"]*"|[^,\s]*)\s*,', line) else "\t" if "\t" in line else " "


def cells_of(line: str, separator: str) -> list[str]:
    """Split a line. Where semicolons or tabs part the cells, a comma is a decimal point."""
    if separator.isspace():
        cells = line.replace('"', " ").split()
        if len(cells) < 4:
            cells = _RUN_TOGETHER.sub(" ", line).split()
    else:
        line = line.rstrip(f"{separator} \t")
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.replace(",", ".") for cell in cells] if separator in ";\t|" else cells


def lines_of(file: InputFile, edges: str | None = None) -> Iterator[tuple[int, str]]:
    """Yield each line that holds anything, with its number, and without spaces or `edges`."""
    require_memory(2 * file.path.stat().st_size, "the table", "keep fewer rows")
    with file.path.open(encoding=encoding_of(file.start), errors="replace") as text:
        for number, line in enumerate(text, 1):
            if line.strip(',;|" \t\r\n\x1a\xa0'):
                yield number, line.replace("\xa0", " ").strip(edges)


def beginning(file: InputFile) -> str:
    """Return the start of a file as text, or nothing if it is none."""
    return file.start.decode(encoding_of(file.start), "replace") if may_be_text(file.start) else ""


def number(cell: str) -> float:
    """Parse a cell, which may have Fortran's exponent, or a comment after it."""
    try:
        return float(cell)
    except ValueError:
        return float(COMMENT.split(cell)[0].translate(_PLAIN))


def headings(title: list[str], width: int) -> list[str] | None:
    """Return the names of so many columns, in small letters, from the title's last line."""
    line = re.sub(r"^[#%!/\s]+|\[[^]]*\]|\([^)]*\)", "", title[-1]) if title else ""
    for separator in (separator_of(line), ","):
        cells = cells_of(line, separator) if line else []
        names = [re.sub(r"^\d+:", "", cell.strip().lower()) for cell in cells]
        if len(names) in (width, width - 1):  # an index column may have no name
            return [""] * (width - len(names)) + names
    return None
