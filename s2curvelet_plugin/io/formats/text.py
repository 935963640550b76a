"""Text tables of real harmonics, `l m C S`, as geophysicists keep them."""

import itertools
import json
import math
import re
from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._support import checks
from ..._support.arrays import IntArray, RealArray
from ...hookspecs import hookimpl
from ...options import ReadOptions
from ...sphere import frames, harmonics
from ...sphere.metadata import Metadata
from .. import tables
from ..contract import Content, Format, InputFile, Output
from ..unread import unread_kind
from .real_harmonics import alm_index, factors, flm_of_rows, real_alm

_NORMALISATIONS = ("4pi", "schmidt", "ortho")
_OUR_TITLE = re.compile(r"normalisation=(\w+) condon_shortley=(True|False)")
# What a title may say of the normalisation. Gauss coefficients are Schmidt's, unless it says more.
_STATED = {
    "schmidt": r"schmidt|(semi|quasi)[- ]?normali[sz]ed",
    "4pi": r"fully[ _-]normali[sz]ed|\b4[ -]?(pi|π)",
    "": r"ortho-?normal|\b(un|non|not)[- ]?(normali[sz]ed|schmidt)"
    r"|normali[sz]ation\s*[:=]\s*(?!schmidt|semi|quasi|fully|4)\w+",
}
_GAUSS = re.compile(
    r"(?i)\b([di]grf|[we]mm|chaos)(?![a-z])|gauss coef|\bg(_?[nl]m)?\W+h(_?[nl]m)?\b"
)
_MAGNETIC = re.compile(r"(?i:magnetic|geomag|core field|nanotesla|\.cof\b)|\bnT\b")
_ROLES = {
    "l": r"l|n|el+|deg(ree)?",
    "m": r"m|ord(er)?",
    "C": r"[cg](_?[ln]m)?|cos(ine)?",
    "S": r"[sh](_?[ln]m)?|sine?",
}
# The first rows, which show whether there is an index column, or a header of numbers.
_LOOKED_AT = 8
_NOTE = re.compile(r"^# (unit|frame|S2C\w+) = (.*)$", re.MULTILINE)
_WRITTEN = re.compile(rf"{_NOTE.pattern}|{_OUR_TITLE.pattern}|^# l m C S$")
# A shorter table may be a few terms that someone typed.
_LONG_TABLE = 50
_NO_TABLE = (
    "it is neither FITS, an image, an array nor a table of rows l m C S; give a map or its "
    "harmonics (a power spectrum is neither)"
)


def _is_row(cells: list[str]) -> bool:
    try:
        return len(cells) >= 3 and tables.number(cells[0]) % 1 == tables.number(cells[1]) % 1 == 0
    except ValueError:
        return False


def _numbers(cells: list[str], columns: Sequence[int]) -> list[float]:
    """Return l, m, C and S. A row with m = 0 may leave S out."""
    row = [tables.number(cells[i]) if i < len(cells) and cells[i] else math.nan for i in columns]
    el, m, C, S = row
    is_blank = columns[3] >= len(cells) or not cells[columns[3]]
    S = 0.0 if m == 0 and is_blank else S
    if not (0 <= m <= el and el % 1 == m % 1 == 0 and math.isfinite(C + S)):
        raise ValueError
    return [el, m, C, S]


def _by_heading(title: list[str], width: int) -> list[int] | None:
    """Return where l, m, C and S are, if the last line of a title names them."""
    for names in (tables.headings(title, width), tables.headings(title, width + 1)):
        roles = [
            next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), "")
            for name in names or []
        ]
        if all(roles.count(role) == 1 for role in _ROLES) and (
            len(roles) == width or (names or [""])[0]
        ):
            return [roles.index(role) for role in _ROLES]
    return None


def _unnamed_columns(title: list[str], first: list[list[str]]) -> list[int]:
    """Return the usual columns, after an index if there is one, unless the title says otherwise."""
    names = re.findall(r"\b([lnm]|[cs](?:_?[ln]m)?)\b", title[-1].lower() if title else "")[:4]
    order = "".join(name[0] for name in names).replace("n", "l")
    if sorted(order) == sorted("lmcs") and order != "lmcs":
        raise ValueError(f"its columns are {title[-1]!r}; put them in the order l m C S")
    counts = len(first) > 2 and all(len(cells) > 4 and _is_row(cells[1:]) for cells in first)
    counts = counts and set(np.diff([tables.number(cells[0]) for cells in first])) == {1}
    return [1, 2, 3, 4] if counts and all("." not in cells[2] for cells in first) else [0, 1, 2, 3]


def _parse(file: InputFile) -> tuple[RealArray, str, bool]:
    """Return the rows, the text that stands before them, and whether there are further columns."""
    lines = ((number, text.removeprefix("gfc ")) for number, text in tables.lines_of(file))
    title, first, columns, separator = list[str](), [], None, " "
    for number, text in lines:
        separator = tables.separator_of(text)
        cells = [] if tables.COMMENT.match(text) else tables.cells_of(text, separator)
        is_number = cells and re.match(r"[-+.\d]", cells[0].strip())
        if is_number and (columns := _by_heading(title, len(cells))):
            first.append((number, text))
            break
        if _is_row(cells):
            first.append((number, text))
            break
        title.append(text)
    data = ((number, text) for number, text in lines if not tables.COMMENT.match(text))
    first += itertools.islice(data, _LOOKED_AT)
    # Numbers in a header pass for a row, whose degree is far above those of the rows that follow.
    while (
        not columns
        and len(first) > _LOOKED_AT - 2
        and _is_header(first[0][1], [text for _, text in first[1:]])
    ):
        title.append(first.pop(0)[1])
        separator = tables.separator_of(first[-1][1])
        columns = _by_heading(title, len(tables.cells_of(first[0][1], separator)))
    columns = columns or _unnamed_columns(
        title, [tables.cells_of(text, separator) for _, text in first]
    )
    rows, widths = array("d"), {3}
    cells = tables.cells_of(tables.COMMENT.split(first[-1][1])[0], separator) if first else []
    has_more = len(cells) > 4 + (min(columns) == 1)
    for number, text in itertools.chain(first, data):
        try:
            cells = tables.cells_of(text, separator)
            rows.extend(_numbers(cells, columns))
            widths.add(len(cells) + (len(cells) == columns[3] == max(columns) > 3))
            # A comma inside a number would shift the cells after it.
            if separator == "," and len(widths) > 2:
                raise ValueError
        except ValueError:
            raise ValueError(
                f"line {number}, {text[:60]!r}, is not l m C S with whole numbers 0 <= m <= l, "
                "decimal points and as many cells as the others; mend it, or start it with # if it "
                "is a comment"
            ) from None
    if not rows:
        raise ValueError(_NO_TABLE)
    return np.frombuffer(rows).reshape(-1, 4), "\n".join(title), has_more


def _is_header(line: str, following: list[str]) -> bool:
    """Say whether a line is foreign to the table of lowest degrees that follows it."""
    own, *rest = (tables.cells_of(text, tables.separator_of(text)) for text in (line, *following))
    if not all(map(_is_row, rest[1:])):
        return False
    degrees = [tables.number(cells[0]) for cells in rest[1:]]
    return max(degrees) <= _LOOKED_AT + 2 and (
        not _is_row(own) or tables.number(own[0]) > _LOOKED_AT + 3
    )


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


def _normalisation(title: str, name: Path, assumed: list[str]) -> str:
    """Return the normalisation that a title states or implies, or ask."""
    said = {
        k: m[0] for k, words in _STATED.items() if (m := re.search(words, title, re.IGNORECASE))
    }
    if "" in said or len(said) > 1:
        raise ValueError(
            f"its title says {' and '.join(map(repr, said.values()))}; confirm with normalisation: "
            f"{', '.join(_NORMALISATIONS)}"
        )
    if said:
        return next(iter(said))
    is_gauss, hint = _GAUSS.search(title), _MAGNETIC.search(f"{title} {name.name}")
    if is_gauss or hint:
        if hint and not is_gauss:
            checks.warn(
                f"by the word {hint[0]!r}, {name} is taken for Gauss coefficients, which are "
                "Schmidt-normalised; settle it with normalisation (--normalisation)"
            )
        assumed.append("they are Gauss coefficients, and so Schmidt-normalised (normalisation)")
        return "schmidt"
    assumed.append("the harmonics are 4pi-normalised (normalisation)")
    return "4pi"


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read a table; rows that it leaves out are zero."""
    rows, title, has_more = _parse(file)
    if spin := options.get("spin"):
        raise ValueError(f"a table l m C S holds a real scalar, not spin={spin}; use spin=0")
    ours, assumed = _OUR_TITLE.search(title), list[str]()
    normalisation, phase = options.get("normalisation"), options.get("condon_shortley")
    if ours:
        normalisation = normalisation or ours[1]
        phase = ours[2] == "True" if phase is None else phase
    normalisation = normalisation or _normalisation(title, file.name, assumed)
    if phase is None and re.search("(?i)condon|csphase", title):
        raise ValueError(
            "its title speaks of the Condon-Shortley phase; say whether it is included with "
            "condon_shortley (--condon-shortley or --no-condon-shortley)"
        )
    if phase is None:
        assumed.append("they have no Condon-Shortley phase (condon_shortley)")
    normalisation = checks.choice("normalisation", normalisation, _NORMALISATIONS)
    _refuse_truncated(*rows[:, :2].clip(0, checks.MAX_L).T.astype(np.int64))
    flm = flm_of_rows(rows, normalisation, bool(phase))
    if absent := math.comb(harmonics.band_limit(flm) + 1, 2) - len(rows):
        assumed.append(f"the {absent} rows that are not listed are zero")
    notes = {key: json.loads(value) for key, value in _NOTE.findall(title)}
    metadata = Metadata(
        unit=str(notes.pop("unit", "")) or None,
        frame=frames.named(notes.pop("frame", None)),
        header=notes,
        others=("the columns besides l, m, C and S",) * has_more,
        details={
            "normalisation": normalisation,
            "condon_shortley": bool(phase),
            "is_assumed": normalisation == "4pi"
            and not (ours or options.get("normalisation") or phase),
            "title": [line for line in title.splitlines() if not _WRITTEN.search(line)],
        },
    )
    found = {"rows": str(len(rows)), "normalisation": normalisation}
    return Content(flm, None, metadata, found, assumed)


def _write(path: Path, output: Output) -> None:
    if output.spin:
        raise ValueError(f"a table l m C S holds no spin={output.spin}; use format='alm'")
    alm = real_alm(output, "text")[0]
    normalisation = output.metadata.details.get("normalisation", "4pi")
    phase, L = output.metadata.details.get("condon_shortley", False), harmonics.alm_band_limit(alm)
    el, m = np.tril_indices(L)
    values = alm[alm_index(el, m, L)] / factors(el, m, normalisation, phase)
    own = output.metadata
    ours = {key: value for key, value in own.header.items() if key.startswith("S2C")}
    notes = {"unit": own.unit, "frame": own.frame, **ours, **own.recorded()}
    title = "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in notes.items() if value is not None
    )
    text = own.only_from("text").details
    kept = "".join(f"{line.removeprefix('# ')}\n" for line in text.get("title", []))
    title = f"{kept}{title}l m C S"
    # What reading only assumed is not put on record.
    title += (
        "" if text.get("is_assumed") else f"; normalisation={normalisation} condon_shortley={phase}"
    )
    with path.open("w", encoding="utf-8") as file:
        rows = np.column_stack([el, m, values.real, 0 - values.imag])
        np.savetxt(file, rows, "%d %d %.17g %.17g", header=title)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    suffixes, reads = (".txt", ".dat", ".msl", ".sh", ".tab"), ("normalisation", "condon_shortley")
    return [
        Format(
            "text",
            suffixes,
            lambda file: tables.may_be_text(file.start) and not unread_kind(file),
            _read,
            _write,
            None,
            reads,
            generality=3,
            keeps=("unit", "frame", "log"),
        )
    ]
