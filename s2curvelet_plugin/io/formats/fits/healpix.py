"""HEALPix maps in FITS: tables of the whole or a partial sky, and bare 1-D images."""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import fits

from ...._support import checks
from ...._support.arrays import Array, IntArray
from ...._support.checks import require_memory
from ...._support.text import ascii_text
from ....hookspecs import hookimpl
from ....options import GridOptions, ReadOptions
from ....sphere.grids.healpix import Healpix
from ....sphere.inputs import scatter
from ....sphere.metadata import Metadata
from ....sphere.missing import UNSEEN, is_unseen
from ....sphere.signal import Signal, healpix_of
from ... import stokes
from ...contract import Content, Format, InputFile, Output
from ...fields import pick, single_field
from . import fitsfile
from .fitsfile import Hdu, card, word
from .stacks import fits_format

_INDEX_NAMES = ("PIXEL", "PIX", "IPIX", "HPIX", "HPX", "HEALPIX", "PIXEL_ID", "PIXNUM", "INDEX")
_RELATIVES = ("healpix", "healpix-image", "multi-order")


def _is_nested(headers: list[fits.Header], options: ReadOptions) -> bool:
    if "nest" in options:
        return bool(options["nest"])
    ordering, nested = word("ORDERING", *headers), card("NESTED", *headers)
    if ordering in ("RING", "NEST", "NESTED"):
        return ordering != "RING"
    if not ordering and isinstance(nested, bool):
        return nested
    if not ordering and (like := options.get("like")) and isinstance(like.grid, Healpix):
        return like.nest
    if not ordering and card("NSIDE", *headers) is None:
        raise ValueError(
            "it has no HEALPix card, so it may be a power spectrum or a catalogue; if it is a map, "
            "say which order it has with nest (--ring or --nest)"
        )
    said = f"ORDERING is {ordering!r}" if ordering else "it has no ORDERING card"
    raise ValueError(f"{said}; say which order it has with nest=False or True (--ring or --nest)")


def _grid(headers: list[fits.Header], options: ReadOptions, size: int | None) -> Healpix:
    """Return the grid of the header, which must agree with the `size` of a whole sky."""
    nside = card("NSIDE", *headers) or options.get("nside")
    nside = int(nside) if isinstance(nside, str) and nside.isdecimal() else nside
    if options.get("nside") not in (None, nside):
        raise ValueError(
            f"it has NSIDE={nside}, not nside={options['nside']}; convert can resample it"
        )
    if nside is None and size is None:
        raise ValueError("it is a partial sky with no NSIDE card; give nside")
    grid = Healpix.of_size(size or 0, False) if nside is None else Healpix(nside)
    if size not in (None, grid.shape[0]):
        raise ValueError(
            f"it has {size} values and no index column, but NSIDE={nside} needs {grid.shape[0]}; "
            "give a HEALPix map"
        )
    require_memory(32 * grid.shape[0], f"a map of nside={grid.nside}", "degrade it first")
    return Healpix(grid.nside, _is_nested(headers, options))


def marked_values(raw: Array, name: str, markers: list[float | None]) -> Array:
    """Return a column as flat float64, with the file's own markers of bad data as UNSEEN."""
    if raw.dtype.kind not in "biufc":
        raise ValueError(f"column {name} holds no numbers; choose another with field")
    values = checks.numeric(name, raw).reshape(-1)
    for marker in markers:
        if isinstance(marker, int | float) and not is_unseen(np.array(marker)):
            with np.errstate(over="ignore"):
                stored = raw.dtype.type(marker) if raw.dtype.kind == "f" else marker
            values[raw.reshape(-1) == stored] = UNSEEN
    return values


def table_metadata(units: fits.HDUList, unit: Hdu) -> Metadata:
    """Return what any HEALPix file needs remembered."""
    headers = [unit.header, units[0].header]
    bad, letter = card("BAD_DATA", *headers), stokes.stokes_letter(word("STOKES", *headers))
    return fitsfile.metadata_of(
        units, unit, stokes=letter, bad_data=bad if isinstance(bad, int | float) else None
    )


def _columns(file: InputFile, index: str | None) -> tuple[Metadata, str]:
    """Return what holds for all the columns other than the `index`, and their list for `info`."""
    units, unit = fitsfile.first_unit(file)
    if not (columns := [column for column in unit.columns if column.name != index]):
        raise ValueError("its table has no column of values; give a HEALPix map")
    names = tuple(column.name for column in columns)
    known = replace(table_metadata(units, unit), components=stokes.components_among(names))
    labels = (f"{column.name} [{column.unit}]".removesuffix(" [None]") for column in columns)
    return replace(known, fields=names), ", ".join(labels)


def read_columns(file: InputFile, index: str | None, options: ReadOptions) -> Content:
    """Return a table's flat values, with no grid yet, from its columns other than the `index`."""
    (known, listing), unit = fitsfile.once(file, _columns, index), fitsfile.first_unit(file)[1]
    names, spin = list(known.fields), options.get("spin", 0)
    chosen = [unit.columns[names[i]] for i in stokes.choose_columns(names, options)]
    raw = [unit.data[column.name] for column in chosen]
    values = [
        marked_values(data, column.name, [known.details["bad_data"], _null(column)])
        for data, column in zip(raw, chosen, strict=True)
    ]
    metadata = replace(
        known,
        columns=tuple(column.name for column in chosen),
        unit=(chosen[0].unit or "").strip() or known.unit,
        dtype=np.result_type(*raw).name,
        details={**known.details, "per_row": raw[0][0].size},
    )
    if spin and len({(column.unit or "").strip() for column in chosen}) > 1:
        raise ValueError(f"Q and U are in {chosen[0].unit} and {chosen[1].unit}; make them agree")
    found = {"columns": listing, "read": ", ".join(metadata.columns)}
    content = Content(values[0], None, metadata, found)
    if options.get("field") is None and not spin and len(names) > 1:
        content.assumed.append("the first column is the one wanted (field chooses another)")
    if spin:
        stokes.combine(content, values[0], values[1], options)
    return content


def _null(column: fits.Column) -> float | None:
    """Return the value that TNULL stands for once the column is scaled."""
    if not isinstance(column.null, int):
        return None
    return column.null * (column.bscale or 1) + (column.bzero or 0)


def _index_column(file: InputFile) -> str | None:
    """Return the name of the column of pixel numbers, if the table has one."""
    units, unit = fitsfile.first_unit(file)
    if fitsfile.is_spectrum(unit):
        raise ValueError("it is a power spectrum, not a map; give a map or its harmonics")
    names, headers = unit.columns.names, [unit.header, units[0].header]
    whole = [name for name in names if unit.data[name].dtype.kind in "iu"]
    known = [name for name in names if name.upper() in _INDEX_NAMES]
    scheme, nside = word("INDXSCHM", *headers), card("NSIDE", *headers)
    if scheme not in ("", "IMPLICIT", "EXPLICIT", "SPARSE"):
        raise ValueError(
            f"its INDXSCHM is {scheme}, which is not known here; write it with a column of the "
            "whole sky's pixel numbers, and INDXSCHM = EXPLICIT"
        )
    if scheme in ("EXPLICIT", "SPARSE") or (not scheme and word("OBJECT", *headers) == "PARTIAL"):
        return (known or whole or names)[0]
    if scheme or len(names) == 1:
        return None
    short = isinstance(nside, int) and unit.data[names[0]].size < 12 * nside**2
    return known[0] if known else names[0] if short and names[0] in whole else None


def _read_sparse(file: InputFile, index: str, options: ReadOptions) -> Content:
    """Read one CHANNEL of gamma-ray astronomy's rows of counts. Pixels with no row are zero."""
    units, unit = fitsfile.first_unit(file)
    headers, names = [unit.header, units[0].header], [name.upper() for name in unit.columns.names]
    grid, bands = _grid(headers, options, None), word("BANDSHDU", *headers) or "BANDS"
    sides = [
        each.data["NSIDE"]
        for each in units[1:]
        if each.name == bands and "NSIDE" in each.columns.names
    ]
    if "VALUE" not in names or card("HPX_REG", *headers) or np.not_equal(sides, grid.nside).any():
        raise ValueError(
            "its INDXSCHM is SPARSE, with no column VALUE, or of a region, or with an nside for "
            "each band; write one band with INDXSCHM = EXPLICIT"
        )
    channels = unit.data["CHANNEL"] if "CHANNEL" in names else np.zeros(len(unit.data), int)
    fields = [
        f"CHANNEL{each}" for each in range(checks.integer("CHANNEL", channels.max(), 0, 9999) + 1)
    ]
    at = pick(single_field(options, 0), fields, "channel")
    values, pixels = np.zeros(grid.shape), unit.data[index][channels == at]
    if pixels.size:
        values = scatter(checks.numeric("VALUE", unit.data["VALUE"][channels == at]), pixels, grid)
    known = table_metadata(units, unit)
    label = (unit.columns["VALUE"].unit or "").strip() or known.unit
    metadata = replace(known, unit=label, fields=tuple(fields), columns=(fields[at],))
    assumed = ["pixels with no row are zero, as INDXSCHM = SPARSE means"]
    return Content(np.where(is_unseen(values), 0, values), grid, metadata, {}, assumed)


def _read_table(file: InputFile, options: ReadOptions) -> Content:
    """Read a table of the whole sky, of listed pixels, or of a run of pixels."""
    units, unit = fitsfile.first_unit(file)
    name, headers = fitsfile.once(file, _index_column), [unit.header, units[0].header]
    if name and word("INDXSCHM", *headers) == "SPARSE":
        return _read_sparse(file, name, options)
    size = unit.data.field(0).size
    first, last = (card(key, *headers) for key in ("FIRSTPIX", "LASTPIX"))
    nside = card("NSIDE", *headers)
    is_run = all(isinstance(number, int) for number in (first, last, nside))
    is_run = is_run and last - first + 1 == size < 12 * nside**2
    grid = _grid(headers, options, None if name or is_run else size)
    content = read_columns(file, name, options)
    details = {**content.metadata.details, "index": name or ("PIXEL" if is_run else None)}
    content.grid, content.metadata = grid, replace(content.metadata, details=details)
    if name or is_run:
        index = unit.data[name].reshape(-1) if name else np.arange(first, last + 1)
        content.values = scatter(content.values, index, grid)
        content.found["partial sky"] = f"{index.size} pixels listed"
    elif content.values.size != size:
        raise ValueError("its columns differ in length; choose a whole map with field")
    return content


def _read_image(file: InputFile, options: ReadOptions) -> Content:
    """Read a map that is stored as an image with one axis."""
    units, unit = fitsfile.first_unit(file)
    grid = _grid([unit.header, units[0].header], options, unit.header["NAXIS1"])
    metadata = replace(table_metadata(units, unit), dtype=unit.data.dtype.name)
    return Content(
        marked_values(unit.data, "the image", [metadata.details["bad_data"]]), grid, metadata
    )


def _choose_grid(signal: Signal, options: GridOptions) -> Healpix:
    return healpix_of(signal, options.get("nside"), options.get("nest"))


def stored_columns(
    output: Output, rows: slice | IntArray = slice(None), formats: tuple[str, ...] = _RELATIVES
) -> list[tuple[str, Array, str | None]]:
    """Return some rows of the columns, with the source file's type, marker and unit."""
    own, columns = output.metadata.only_from(*formats), []
    for name, values, source in stokes.named_columns(output):
        values = values[rows]
        if own.details.get("bad_data") is not None:
            values = np.where(is_unseen(values.real), own.details["bad_data"], values)
        stored = fitsfile.as_stored(values, source.only_from(*formats).dtype)
        columns.append((name, stored, source.unit))
    return columns


def table_units(output: Output, unit: Hdu, cards: dict[str, object]) -> list[Hdu]:
    """Return the units of a table, with the kept cards, brought up to date."""
    own, grid = output.metadata.only_from(*_RELATIVES), output.grid
    kept = own.details.get("cards", [])
    cards = {"PIXTYPE": "HEALPIX", **_grid_cards(grid), **cards}
    if any(each.spin for each in output.each()):
        cards |= {"POLCCONV": stokes.convention_of(output), "STOKES": None}
    elif own.polcconv:
        cards["POLCCONV"] = own.polcconv
    cards["BUNIT"] = None  # each column has its own
    if own.format == "multi-order":
        cards.setdefault("MOCORDER", None)
    if own.format == "healpix-image":
        cards["NESTED"] = None
    if word("OBJECT", fits.Header.fromstring("".join(kept))) in ("", "FULLSKY", "PARTIAL"):
        cards["OBJECT"] = "FULLSKY" if cards["INDXSCHM"] == "IMPLICIT" else "PARTIAL"
    primary = fits.PrimaryHDU()
    for each, texts in ((primary, own.details.get("primary_cards", [])), (unit, kept)):
        fitsfile.set_cards(each, texts, _repeated_grid_cards(grid) | cards, only_if_present=True)
    fitsfile.set_cards(unit, [], cards)
    return [primary, unit]


def _grid_cards(grid: Healpix) -> dict[str, object]:
    return {"ORDERING": "NESTED" if grid.nest else "RING", "NSIDE": grid.nside}


def _repeated_grid_cards(grid: Healpix) -> dict[str, object]:
    """Return the cards by which some files repeat their grid."""
    size, order = grid.shape[0], grid.nside.bit_length() - 1
    return {"NPIX": size, "FIRSTPIX": 0, "LASTPIX": size - 1, "RESOLUTN": order, "ORDER": order}


def _as_table(output: Output) -> list[Hdu]:
    own, size = output.metadata.only_from(*_RELATIVES), output.grid.shape[0]
    present = None
    if own.details.get("index"):
        maps = [values.real for _, values, _ in stokes.named_columns(output)]
        present = np.flatnonzero(~np.all([is_unseen(values) for values in maps], axis=0))
    if present is not None and 0 < present.size < size:
        index = present.astype(np.int32 if size < 2**31 else np.int64)
        unit = fitsfile.table(
            [(own.details["index"], index, None), *stored_columns(output, present)]
        )
        cards = {"INDXSCHM": "EXPLICIT", "OBS_NPIX": index.size, "FIRSTPIX": None, "LASTPIX": None}
    else:
        per_row = own.details.get("per_row", 1024)
        unit = fitsfile.table(stored_columns(output), 1 if size % per_row else per_row)
        cards = {"INDXSCHM": "IMPLICIT", "OBS_NPIX": None, "FIRSTPIX": 0, "LASTPIX": size - 1}
    return table_units(output, unit, cards)


def _as_image(output: Output) -> list[Hdu]:
    if np.iscomplexobj(output.only_layer("healpix-image")):
        raise ValueError("a FITS image holds one real map; use format='healpix'")
    ((_, values, label),) = stored_columns(output)
    unit, grid, own = fits.PrimaryHDU(values), output.grid, output.metadata.only_from(*_RELATIVES)
    kept = own.details.get("cards", [])
    cards = _repeated_grid_cards(grid) | _grid_cards(grid) | {"NESTED": grid.nest}
    fitsfile.set_cards(unit, kept, cards, only_if_present=True)
    if "NESTED" not in unit.header:
        fitsfile.set_cards(unit, [], _grid_cards(grid))
    fitsfile.set_cards(unit, [], {"NSIDE": grid.nside, "BUNIT": ascii_text(label or "") or None})
    return [unit]


@hookimpl
def s2curvelet_formats() -> list[Format]:
    shared: dict[str, Any] = {"grid": _choose_grid, "write_options": ("nside", "nest")}
    # Any other FITS file is taken for a table, whose reader says what is wrong with it.
    table = fits_format(
        "healpix",
        _as_table,
        recognise=fitsfile.is_fits,
        read=_read_table,
        read_options=("field", "hdu", "nest", "nside", "polcconv"),
        generality=2,
        **shared,
    )
    image = fits_format(
        "healpix-image",
        _as_image,
        recognise=fitsfile.starts_with(lambda unit: len(unit.shape) == 1, image=True),
        read=_read_image,
        read_options=("hdu", "nest", "nside", "polcconv"),
        columns=False,
        generality=1,
        survives_regridding=False,  # healpy cannot open it
        **shared,
    )
    return [table, image]
