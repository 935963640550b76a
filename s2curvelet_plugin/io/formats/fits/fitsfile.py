"""What all FITS formats share: opening with the sizes checked, and keeping header cards."""

import contextlib
import gzip
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, TypeAlias, TypeVar

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from ...._support import checks
from ...._support.arrays import Array
from ...._support.checks import require_memory
from ...._support.reporting import format_bytes
from ...._support.text import ascii_text
from ....sphere import frames
from ....sphere.metadata import Metadata, header_of
from ...contract import InputFile
from ...fields import distinct, pick

Hdu: TypeAlias = fits.PrimaryHDU | fits.ImageHDU | fits.BinTableHDU
_Result = TypeVar("_Result")

_BLOCK = 2880
# 360,000 cards: a longer header has lost its END.
_MAX_HEADER_BLOCKS = 10_000
# Cards that describe how the data are stored, and are written afresh.
_STRUCTURAL = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|TFIELDS|THEAP|BSCALE|BZERO|BLANK|CHECKSUM"
    r"|DATASUM|DATAM(IN|AX)|T(TYPE|FORM|UNIT|NULL|SCAL|ZERO|DISP|DIM|BCOL|COMM|[DL]MIN|[DL]MAX)\d+"
)
_RESERVED = ("END", "CONTINUE", "NSIDE", "ORDERING", "INDXSCHM", "POLCCONV", "COORDSYS", "L")
LATITUDE = re.compile(r"DEC|.LAT|..LT")
_CELESTIAL = re.compile(r"^[GCE]$|(?i:galac|eclip|equat|fk4|b1950)")
_FRAME_CARDS = ("COORDSYS", "SKYCOORD", "COORDTYP", "FRAME", "RADESYS", "RADECSYS", "EQUINOX")


def _lenient() -> contextlib.AbstractContextManager[None]:
    """Silence astropy's remarks on cards that break the standard; real files are full of them."""
    return checks.ignoring(AstropyWarning)


def _next_header(stream: IO[bytes], first: bool) -> bytes | None:
    blocks = [stream.read(_BLOCK)]
    if not first and (not blocks[0] or not b"XTENSION".startswith(blocks[0][:8].upper())):
        return None
    while len(blocks[-1]) == _BLOCK and len(blocks) < _MAX_HEADER_BLOCKS:
        if any(blocks[-1][at : at + 8].upper() == b"END     " for at in range(0, _BLOCK, 80)):
            return b"".join(blocks)
        blocks.append(stream.read(_BLOCK))
    raise ValueError("it is truncated: a FITS header has no end; fetch the file again")


def _promised_bytes(text: bytes) -> int:
    header = fits.Header.fromstring(text)
    axes = [int(header[f"NAXIS{i + 1}"]) for i in range(int(header["NAXIS"]))]
    if min(axes, default=0) < 0:
        raise ValueError(f"its header gives the size {axes}; fetch the file again")
    count = math.prod(axes) + int(header.get("PCOUNT", 0)) if axes else 0
    return abs(int(header["BITPIX"])) // 8 * count


def _walk(stream: IO[bytes], size: int | None, copy: IO[bytes] | None) -> None:
    """Check that each unit has all the data that it promises. A short last block is allowed.

    A plain file is measured by its `size`. A compressed one is unpacked into `copy`.
    """
    first = True
    while (header := _next_header(stream, first)) is not None:
        first, promised = False, _promised_bytes(header)
        padded = -(-promised // _BLOCK) * _BLOCK
        if copy is None:
            present = (size or 0) - stream.tell()
            stream.seek(min(padded, present), io.SEEK_CUR)
        else:
            require_memory(3 * promised, "unpacking the file", "gunzip it first")
            data = stream.read(padded)
            present = len(data)
            copy.writelines([header, data, bytes(padded - present)])
        if present < promised:
            raise ValueError(
                f"it is truncated: a header promises {format_bytes(promised)} of data and "
                f"{format_bytes(present)} are there; fetch the file again"
            )


@contextlib.contextmanager
def open_fits(file: InputFile) -> Iterator[fits.HDUList]:
    """Yield the list of a file's units."""
    with _lenient():
        path = file.name
        source: Path | io.BytesIO = path
        if file.compressed:
            source = io.BytesIO()
            with gzip.open(path) as packed:
                _walk(packed, None, source)  # type: ignore[arg-type]
            source.seek(0)
        else:
            with path.open("rb") as stream:
                _walk(stream, path.stat().st_size, None)
        with fits.open(source, lazy_load_hdus=False, ignore_missing_simple=True) as units:
            for unit in units:
                _repair(unit.header)
                _name_columns(unit.header)
            yield units


def once(file: InputFile, work: Callable[..., _Result], *arguments: object) -> _Result:
    """Return `work(file, *arguments)`, which is done once for all the maps read from a file."""
    done = file.opened(_memory)
    if (key := (work, *arguments)) not in done:
        done[key] = work(file, *arguments)
    return done[key]


def _memory(file: InputFile) -> contextlib.nullcontext[dict[object, Any]]:
    return contextlib.nullcontext({})


def is_fits(file: InputFile) -> bool:
    """Say whether a file begins as FITS does."""
    return file.start[:9].upper() == b"SIMPLE  ="


def _has_data(unit: Hdu) -> bool:
    shape = unit.shape if unit.is_image else (unit.header.get("NAXIS2", 0),)
    return bool(shape and all(shape))


def says_it_is_a_map(unit: Hdu) -> bool:
    """Say whether a unit has the cards of a map."""
    if unit.is_image and len(unit.shape) > 1 and {"CTYPE2", "CDELT2"} & set(unit.header):
        return True
    keys = ("NSIDE", "ORDERING", "PIXTYPE", "L", "MAX-LPOL")
    return any(key in unit.header for key in keys) and (unit.is_image or not is_spectrum(unit))


def first_unit(file: InputFile) -> tuple[fits.HDUList, Hdu]:
    """Return a file's units and the one to read: that chosen, else the first map."""
    units = file.opened(open_fits)
    if file.hdu is not None:
        chosen = units[pick(file.hdu, [unit.name for unit in units], "extension", "hdu")]
        if not _has_data(chosen):
            raise ValueError(f"its extension {file.hdu} holds no data; info lists those that do")
        return units, chosen
    if not (full := [unit for unit in units if _has_data(unit)]):
        raise ValueError(
            "it is a FITS file with no data, or truncated; give a map or its harmonics"
        )
    # Cards in the primary header speak for the first extension.
    mapped = (unit for unit in full if says_it_is_a_map(unit) or says_it_is_a_map(units[0]))
    return units, next(mapped, full[0])


def other_units(units: fits.HDUList, read: Iterable[Hdu]) -> tuple[str, ...]:
    """Describe the units that hold data and were not read."""
    used = set(map(id, read))
    return tuple(
        f"extension {number}{f' ({name})' if (name := card('EXTNAME', unit.header)) else ''}: "
        f"--hdu {number}"
        for number, unit in enumerate(units)
        if _has_data(unit) and id(unit) not in used
    )


def starts_with(
    test: Callable[[Hdu], object], *, image: bool = False
) -> Callable[[InputFile], bool]:
    """Return the `recognise` of files whose first table, or image, passes a test."""
    return lambda file: (
        is_fits(file) and (unit := first_unit(file)[1]).is_image == image and bool(test(unit))
    )


def is_spectrum(table: Hdu) -> bool:
    """Say whether a table holds power spectra."""
    names, label = {name.upper() for name in table.columns.names}, word("EXTNAME", table.header)
    typical = {"GRADIENT", "CURL", "ELL", "L", "TT", "EE", "C_L", "C_ELL", "D_ELL"}
    is_map = word("PIXTYPE", table.header) == "HEALPIX" and "SPECTRUM" not in label
    return not is_map and ("SPECTRUM" in label or bool(names & typical))


def _repair(header: fits.Header) -> None:
    """Mend the cards that do not parse. One that is past mending becomes a comment."""
    for index, each in enumerate(list(header.cards)):
        text = re.sub(r"[^ -~]", "?", each._image or "")  # noqa: SLF001 (the public one would mend it first)
        mended = fits.Card.fromstring(text)
        try:
            each.verify("exception")
            continue
        except (fits.VerifyError, ValueError):
            try:
                mended.verify("silentfix+exception")
            except (fits.VerifyError, ValueError):
                mended = fits.Card("COMMENT", text.strip()[:72])
        del header[index]
        header.insert(index, mended, useblanks=False)


def _name_columns(header: fits.Header) -> None:
    """Give each column of a table a name of its own, without which astropy reads none."""
    keys = [f"TTYPE{at + 1}" for at in range(int(header.get("TFIELDS", 0)))]
    names = [str(card(key, header) or "") for key in keys]
    for key, old, new in zip(keys, names, distinct(names, "COLUMN"), strict=True):
        if new != old:
            header[key] = new


def card(key: str, *headers: fits.Header) -> Any:
    """Return a card's value from the first header that has it, or None. Strings are stripped."""
    for header in headers:
        value = header.get(key)
        if isinstance(value, str):
            value = value.strip()
        if value not in (None, "") and not isinstance(value, fits.card.Undefined):
            return value
    return None


def word(key: str, *headers: fits.Header) -> str:
    """Return a card's value in capitals, or an empty string."""
    value = card(key, *headers)
    return "" if value is None else str(value).upper()


def coordinate_system(*headers: fits.Header) -> str | None:
    """Return the frame that some headers state, the first of which outranks the others."""
    axis, system = word("CTYPE1", *headers), word("RADESYS", *headers) or word("RADECSYS", *headers)
    axis = word("CTYPE2", *headers) if LATITUDE.match(axis) else axis
    by_axis = frames.of_axis(axis)
    stated = [by_axis] if by_axis and by_axis in frames.AXES else []
    stated += filter(None, (frames.named(card(key, *headers)) for key in _FRAME_CARDS[:3]))
    # Cameras number their exposures with this one.
    if (own := frames.named(card("FRAME", *headers))) and _CELESTIAL.search(own):
        stated.append(own)
    stated += ["C"] * bool(system and not axis)
    frame, equinox = next(iter(stated), by_axis), word("EQUINOX", *headers).lstrip("JB")
    if not equinox and axis.startswith("RA") and re.match("19[0-7]", word("EPOCH", *headers)):
        equinox = word("EPOCH", *headers)  # as that card was called
    is_old = (
        re.fullmatch(r"[\d.]+", equinox) and float(equinox) not in (0, 2000) and system != "ICRS"
    )
    if frame in ("C", "E") and (is_old or system in ("FK4", "FK4-NO-E", "GAPPT")):
        return f"{frames.NAMES[frame]} {system} {equinox}".replace("  ", " ").strip()
    return frame


def keep_cards(header: fits.Header) -> list[str]:
    """Return the text of the cards that describe the content."""
    return [each.image for each in header.cards if not _STRUCTURAL.fullmatch(each.keyword.upper())]


def metadata_of(units: fits.HDUList, unit: Hdu, **details: object) -> Metadata:
    """Return what any FITS unit says, with its cards and the primary unit's among the details."""
    cards = keep_cards(unit.header)
    primary = [] if unit is units[0] else keep_cards(units[0].header)
    return Metadata(
        unit=card("BUNIT", unit.header),
        frame=coordinate_system(unit.header, units[0].header),
        polcconv=word("POLCCONV", unit.header, units[0].header) or None,
        header=header_of(primary + cards),
        others=other_units(units, [unit]),
        details={"cards": cards, "primary_cards": primary, **details},
    )


def set_cards(
    unit: Hdu, kept: Iterable[str], current: Mapping[str, Any], *, only_if_present: bool = False
) -> None:
    """Add kept cards to a unit, then the current ones. A value of None removes a card."""
    header = unit.header
    with _lenient():
        for text in kept:
            header.append(fits.Card.fromstring(text), end=True)
        for key, value in current.items():
            if value is None:
                header.remove(key, ignore_missing=True, remove_all=True)
            elif key in header or not only_if_present:
                header[key] = value


def _state_frame(unit: Hdu, frame: str | None) -> None:
    """Remove the cards of another frame, and name this one unless the unit's axes do."""
    set_cards(unit, [], dict.fromkeys(_FRAME_CARDS))
    if coordinate_system(unit.header) not in (None, frame):
        is_picture = unit.is_image and unit.header["NAXIS"] > 1
        set_cards(unit, [], dict.fromkeys(["EPOCH"] if is_picture else ["CTYPE1", "CTYPE2"]))
    if frame and unit.header["NAXIS"] and coordinate_system(unit.header) != frame:
        set_cards(unit, [], {"COORDSYS": ascii_text(frame)})


def recorded(units: list[Hdu], metadata: Metadata) -> list[Hdu]:
    """Give units the header entries that were added since their file was read, and return them."""
    added = {k: ascii_text(v) if isinstance(v, str) else v for k, v in metadata.recorded().items()}
    for key in (k for k in added if _STRUCTURAL.fullmatch(k.upper()) or k.upper() in _RESERVED):
        raise ValueError(f"header entry {key} would change what the file means; leave it out")
    stated = {coordinate_system(u.header, units[0].header) for u in units if u.header["NAXIS"]}
    for unit in units if stated != {metadata.frame} else ():
        _state_frame(unit, metadata.frame)
    for unit in units:  # where the first has no data, the cards of the data say it now
        set_cards(unit, [], added if unit.header["NAXIS"] else dict.fromkeys(["BUNIT", *added]))
    return units


def save(path: Path, units: list[Hdu]) -> None:
    """Write units to a file."""
    with _lenient(), path.open("wb") as file:
        fits.HDUList(units).writeto(file, output_verify="silentfix+ignore")


def as_stored(values: Array, dtype: str | None) -> Array:
    """Return values in the type that the source file had, if that can hold them."""
    if np.iscomplexobj(values):
        return values.astype(np.complex64 if dtype == "complex64" else complex, copy=False)
    if dtype is None or np.dtype(dtype).kind == "c":
        return values
    with np.errstate(invalid="ignore", over="ignore"):
        narrow = values.astype(dtype)
    fits_in = not np.isinf(narrow).any() if narrow.dtype.kind == "f" else (narrow == values).all()
    return narrow if fits_in and dtype != "int8" else values


def table(columns: list[tuple[str, Array, str | None]], per_row: int = 1) -> fits.BinTableHDU:
    """Return a binary table of (name, values, unit)."""
    shape = (per_row,) if per_row > 1 else ()
    names = distinct([ascii_text(name).strip() for name, _, _ in columns], "COLUMN")
    types = [values.dtype.newbyteorder(">") for _, values, _ in columns]
    layout = [(name, dtype, shape) for name, dtype in zip(names, types, strict=True)]
    rows = np.empty(columns[0][1].size // per_row, dtype=layout)
    for name, (_, values, _) in zip(rows.dtype.names or (), columns, strict=True):
        rows[name] = values.reshape(-1, *shape)
    with _lenient():
        unit = fits.BinTableHDU(rows)
        for column, (*_, label) in zip(unit.columns, columns, strict=True):
            column.unit = ascii_text(label) if label else None
    return unit
