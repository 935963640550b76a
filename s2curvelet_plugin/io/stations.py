"""Tables of values at places: as text, ECSV, FITS or VOTable."""

import csv
import logging
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import RealArray
from .._support.checks import PathLike
from .._support.reporting import listed
from ..options import ReadOptions
from ..sphere import frames, units
from . import tables
from .contract import InputFile
from .fields import distinct
from .reading import opened

if TYPE_CHECKING:
    from astropy.table import Table

_log = logging.getLogger(__name__)

# The names of a latitude and a longitude, by the frame that they imply.
_PLACES = {
    None: (r"(.*_)?lat(itude)?(_.*)?", r"(.*_)?(lon|long|lng|longitude)(_.*)?"),
    "G": ("glat|b", "glon|l"),
    "C": ("dec?(j2000|_icrs|_deg)?", "ra(j2000|_icrs|_deg)?"),
}
_ERROR = r"(.*_)?(sigma|sig|err|error|unc|uncertainty|std|stdev|sd|rms)(_.*)?|e_.*"
_LABEL = r"(.*_)?(id|name|station|site|code|index|no|nr)|col\d+"
_UNIT = re.compile(r"\s*[\[(]([^\])]*)[\])]\s*$")
_DATE = re.compile(r"\d+[-/:]\d+[-/:]|\d\d?\.\d\d?\.\d\d")
_DECIMAL = re.compile(r"[;|\t] *-?\d+\.\d+ *([;|\t]|$)")
# The heading lies within so many lines, and so many rows show what a column holds.
_TITLE = 200
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "--"}


class Stations(NamedTuple):
    """The keywords of `Observation.of_points`."""

    values: RealArray
    lat: RealArray
    lon: RealArray
    sigma: RealArray | None
    frame: str | None
    unit: str | None


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", _UNIT.sub("", name).lower()).strip("_")


def _named(pattern: str, names: Sequence[str]) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, _plain(name))]


def _places(names: Sequence[str]) -> tuple[list[str], list[str], str | None] | None:
    """Return the columns that may be the latitude, and the longitude, and their frame."""
    each = ((_named(lat, names), _named(lon, names), key) for key, (lat, lon) in _PLACES.items())
    return next((found for found in each if found[0] and found[1] and found[0] != found[1]), None)


def read_stations(path: PathLike, options: ReadOptions) -> tuple[str, Stations] | None:
    """Return the name of the values and the stations; or None if the file has no such table."""
    with opened(path, options) as file, checks.ignoring():  # of units that are the user's text
        if (table := _table(file)) is None or not (found := _places(table.colnames)):
            return None
        if others := [
            key for key in options if key not in ("field", "frame", "hdu", "L", "threads")
        ]:
            raise ValueError(f"a table of stations takes no {', '.join(others)}; leave that out")
        if not len(table):
            raise ValueError("the table has no rows")
        name, stations, unused = _chosen(table, *found, options)
    if unused:
        checks.warn(f"left out of the input: {listed(unused)}")
    return name, stations


def _table(file: InputFile) -> "Table | None":
    from astropy.io import fits
    from astropy.table import Table

    if file.start.startswith(b"SIMPLE"):
        with fits.open(file.path, memmap=False) as hdus:
            own = file.hdu
            chosen = hdus if own is None else [hdus[int(own) if str(own).isdecimal() else own]]
            for hdu in chosen:
                is_table = isinstance(hdu, fits.BinTableHDU | fits.TableHDU)
                if is_table and "PIXTYPE" not in hdu.header and _places(hdu.columns.names):
                    return Table.read(hdu, unit_parse_strict="silent")
        return None
    if (start := tables.beginning(file)).startswith("# %ECSV"):
        return Table.read([line for _, line in tables.lines_of(file)], format="ascii.ecsv")
    if "<VOTABLE" in start:
        return Table.read(file.path, format="votable", table_id=0, use_names_over_ids=True)
    return _text(file, start) if start else None


def _heading(line: str) -> tuple[list[str], str]:
    """Return the names on a line, and what parts them."""
    line = re.sub(r"^[#%!/ ]+", "", line)
    separator = next((mark for mark in ";|\t," if mark in _UNIT.sub("", line)), " ")
    if separator == " ":
        return [a or b for a, b in re.findall(r'"([^"]*)"|(\S+(?: [\[(].*?[\])])?)', line)], " "
    return [each.strip() for each in next(csv.reader([line], delimiter=separator))], separator


def _text(file: InputFile, start: str) -> "Table | None":
    """Read what follows the last of the first lines that names a latitude and a longitude."""
    from astropy.io import ascii

    first = [_heading(line) for line in re.split("\r\n?|\n", start)[:_TITLE]]
    if not (at := [i for i, (names, _) in enumerate(first) if len(names) > 2 and _places(names)]):
        return None
    (names, separator), numbers, lines = first[at[-1]], [], []
    for number, line in tables.lines_of(file, " \r\n" + "\t" * (separator != "\t")):
        if number > at[-1] + 1 and not re.match(r"[#%!](?!N/A)|//", line):
            numbers.append(number)
            lines.append(line.replace("\t", " ") if separator == " " else line)
    # A comma is a decimal point only where no point is, or else it may part thousands.
    if separator not in ", " and not any(_DECIMAL.search(line) for line in lines[:_TITLE]):
        lines = [line.replace(",", ".") for line in lines]
    if lines and re.search(r"(?i)\bdeg", lines[0]) and not re.search(r"\d\.\d", lines[0]):
        row = next(csv.reader(lines[:1], delimiter=separator, skipinitialspace=True))  # of units
        if len(row) == len(names) and sum(bool(re.match(r"(?i)\W*deg", c)) for c in row) > 1:
            names = [
                f"{name} [{unit.strip('[]() ')}]" for name, unit in zip(names, row, strict=True)
            ]
            del lines[0], numbers[0]
    if separator == "\t":  # astropy would strip the tab of an empty first cell
        separator, lines = "\x01", [line.replace("\t", "\x01") for line in lines]
    names = distinct(names, "col")
    # A row of its own sets the width, and with it which of the others are ragged.
    rows, form = [separator.join("0" * len(names)), *lines], {"guess": False, "comment": None}
    try:
        table = ascii.read(rows, format="no_header", delimiter=separator, names=names, **form)[1:]
    except ascii.InconsistentTableError:
        cells = map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True))
        where = next(
            (n for n, count in zip(numbers, cells, strict=False) if count != len(names)), 0
        )
        raise ValueError(
            f"line {where} does not have the {len(names)} cells of the heading; part them with "
            "commas or semicolons, and quote any text that has those"
        ) from None
    table.meta["lines"] = numbers
    return table


def _numbers(table: "Table", name: str) -> RealArray:
    """Return a column, with NaN where it is empty."""
    column = table[name]
    if column.ndim == 1 and column.dtype.kind in "iuf":
        return np.ma.filled(np.ma.asarray(column.value, float), np.nan)
    out = np.full(len(column), np.nan)
    for row, cell in enumerate(column.tolist()):
        try:
            if cell is not None and (text := str(cell).strip()).lower() not in _MISSING:
                out[row] = tables.number(text)
        except ValueError:
            where = (
                f"line {table.meta['lines'][row]}" if "lines" in table.meta else f"row {row + 1}"
            )
            raise ValueError(f"{where} has {cell!r} for {name}, which is no plain number") from None
    return out


def _has_numbers(table: "Table", name: str) -> bool:
    if table[name].dtype.kind == "f":
        return True
    cells = table[name][:_TITLE].tolist()
    return any(re.match(r"\W*\d", str(cell)) and not _DATE.match(str(cell)) for cell in cells)


def _unit(table: "Table", name: str) -> str | None:
    own, written = table[name].unit, _UNIT.search(name)
    return (str(own) if own is not None else written and written[1].strip()) or None


def _one(names: list[str], what: str, way: str) -> str:
    if len(names) != 1:
        found = f"{listed(names)} could each be" if names else "no column is"
        raise ValueError(f"{found} {what}; {way}")
    return names[0]


def _chosen(
    table: "Table", lats: list[str], lons: list[str], frame: str | None, options: ReadOptions
) -> tuple[str, Stations, list[str]]:
    """Return the name of the values, the stations, and the columns of numbers that are left."""
    places = [
        _one([n for n in names if n not in _named(_ERROR, names)], f"the {what}", "keep one")
        for names, what in ((lats, "latitude"), (lons, "longitude"))
    ]
    for name in table.colnames:
        cells = {str(cell).strip().upper() for cell in table[name][:_TITLE].tolist()}
        if cells in ({"N", "S"}, {"E", "W"}, {"S"}, {"W"}) and table[name].dtype.kind in "US":
            raise ValueError(f"{name} holds hemispheres; make south and west negative, and drop it")
    rest = [name for name in table.colnames if name not in (*lats, *lons)]
    rest = [name for name in rest if _has_numbers(table, name) and not _named(_LABEL, [name])]
    errors, field = _named(_ERROR, rest), options.get("field")
    way = "name the values with --field NAME, or with their errors as --field NAME,NAME"
    given = [
        _one(
            _named(re.escape(_plain(str(each))), table.colnames),
            f"named {each}",
            f"choose from {listed(table.colnames)}",
        )
        for each in (field if isinstance(field, tuple | list) else [field] * (field is not None))
    ]
    values = [name for name in rest if name not in errors]
    name = given[0] if given else _one(_named("values?", values) or values, "the values", way)
    # An error that is named after another column is not of these values.
    own = [e for e in errors if e != name and _is_of(e, name)]
    own = own or [e for e in errors if e != name and not any(_is_of(e, v) for v in values)]
    error = given[1] if len(given) > 1 else _one(own, "the errors", way) if own else None
    _log.info("read %s at %s, with %s", name, " and ".join(places), error or "no errors")
    lat, lon = _degrees(table, places[0], "south"), _degrees(table, places[1], "west")
    numbers, unit, sigma = _numbers(table, name), _unit(table, name), None
    if error:
        sigma = _numbers(table, error) * units.ratio(_unit(table, error), unit)
    is_placed = ~np.isnan(lat + lon)
    numbers[~is_placed] = np.nan
    stated = frames.checked(options["frame"]) if "frame" in options else frame
    stations = Stations(
        numbers, np.where(is_placed, lat, 0), np.where(is_placed, lon, 0), sigma, stated, unit
    )
    return (
        _plain(name).upper() or "SKY",
        stations,
        [each for each in rest if each not in (name, error)],
    )


def _is_of(error: str, name: str) -> bool:
    return f"_{_plain(name)}_" in f"_{_plain(error)}_"


def _degrees(table: "Table", name: str, back: str) -> RealArray:
    """Return an angle in degrees north or east, unless its heading says `back`."""
    unit = _plain(_unit(table, name) or "")
    said = f"_{_plain(name)}_{unit}_"
    factor = 180 / np.pi if re.search(r"_rad(ians?)?_", said) else 1.0
    factor *= 15 if unit in ("h", "hour", "hours", "hourangle") else 1
    # Outside a unit, a lone s could as well be for a station or a source.
    words = rf"_({back}(ward|ern)?{'|w' * (back == 'west')})_"
    is_letter = re.fullmatch(rf"(deg\w*?_|deg)?{back[0]}", unit) and unit != "degs"
    return _numbers(table, name) * (-factor if re.search(words, said) or is_letter else factor)
