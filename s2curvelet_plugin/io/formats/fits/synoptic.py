"""FITS images: solar maps, and skies or their regions in any projection."""

import json
import math
import re
from dataclasses import replace
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits

from ...._support import checks
from ...._support.arrays import Array
from ...._support.text import ascii_text
from ....hookspecs import hookimpl
from ....options import GridOptions, ReadOptions
from ....sphere import frames
from ....sphere.grids.grid import Grid
from ....sphere.grids.projected import WCS_CARDS, Projected
from ....sphere.grids.rows import Rows, check_image_size
from ....sphere.metadata import Metadata
from ....sphere.missing import as_nan
from ....sphere.signal import Signal, grid_of
from ... import stokes
from ...contract import Content, Format, InputFile, Output
from ...fields import distinct, field_pair
from ..projection import IMAGE_OPTIONS, grid_to_write
from . import fitsfile
from .fitsfile import Hdu, word
from .georeference import as_image, geometry_cards, number_in, place, step_of
from .stacks import fits_format

_GEOMETRY_CARDS = re.compile(rf"{WCS_CARDS.pattern}|(CD|PC|PV)\d_|CNAME[12]|LONDIR|WCSNAME|LONG0")
# Pixels on the rim of a projection may have their centres beyond it, up to this share of all.
_MOST_OFF = 0.03


class _Plane(NamedTuple):
    name: str
    values: Array
    unit: str | None
    cards: list[str]


def _reference(header: fits.Header, axis: int) -> float:
    """Return an axis's reference pixel, which may be 0."""
    return 1 if (given := number_in(header, f"CRPIX{axis}")) is None else given


def _position(header: fits.Header, axis: int, index: int) -> float:
    """Return the coordinate at an index along an even axis. On STOKES, 1 to 4 are I, Q, U and V."""
    reference = _reference(header, axis)
    # No parameter has the code 0, so an axis that starts with that, or with none, counts from I.
    from_i = word(f"CTYPE{axis}", header) == "STOKES" and reference == 1
    value = number_in(header, f"CRVAL{axis}") or float(from_i)
    return value + (index + 1 - reference) * (step_of(header, axis) or 1)


def _stokes_names(unit: Hdu, is_sky: bool) -> list[str] | None:
    """Return the names of a cube's planes, if they are Stokes parameters."""
    header, count = unit.header, math.prod(unit.shape[:-2])
    for axis in range(3, len(unit.shape) + 1):
        if word(f"CTYPE{axis}", header) == "STOKES" and header[f"NAXIS{axis}"] == count:
            codes = (_position(header, axis, index) for index in range(count))
            return [dict(enumerate("IQUV", 1)).get(round(code), str(code)) for code in codes]
    return list("IQU") if count == 3 and is_sky and not word("CTYPE3", header) else None


def _along_axes(unit: Hdu, at: tuple[int, ...]) -> dict[str, Any]:
    """Return where a plane lies along a cube's even axes, and whether it is Q or U."""
    header, points, said = unit.header, {}, dict[str, Any]()
    for axis, index in enumerate(at[::-1], 3):
        name, value = word(f"CTYPE{axis}", header), _position(header, axis, index)
        if name == "STOKES":
            said["stokes"] = {2: "Q", 3: "U"}.get(round(value))
        elif name and name[4:5] != "-" and f"CRVAL{axis}" in header:
            points[name] = [value, {"units": fitsfile.card(f"CUNIT{axis}", header) or ""}]
    return said | {"points": points, "indices": dict.fromkeys(points, 0)}


def _at_plane(cards: list[str], at: list[int]) -> list[str]:
    """Return a cube's cards for one plane alone, whose position along each further axis stays."""
    header = fits.Header([fits.Card.fromstring(text) for text in cards])
    for axis, index in enumerate(at[::-1], 3):
        if index and f"CRVAL{axis}" in header:
            header[f"CRPIX{axis}"] = _reference(header, axis) - index
    return fitsfile.keep_cards(header)


def _planes(file: InputFile) -> tuple[list[Hdu], list[Any], list[str], Metadata]:
    """Return the images, their planes, the planes' names by index, and what holds for all."""
    units, first = fitsfile.first_unit(file)
    alike = (unit for unit in units if unit.is_image and unit.shape[-2:] == first.shape[-2:])
    images = list(alike) if file.hdu is None else [first]
    planes = [(unit, at) for unit in images for at in np.ndindex(unit.shape[:-2])]
    frame = fitsfile.coordinate_system(first.header, units[0].header)
    stems = dict(
        zip(map(id, images), distinct([unit.name for unit in images], "PLANE"), strict=True)
    )
    indexed = distinct([stems[id(unit)] + "".join(f"_{i}" for i in at) for unit, at in planes], "")
    names = tuple(
        (len(images) == 1 and _stokes_names(first, frame not in (None, *frames.BODIES))) or indexed
    )
    others, pair = fitsfile.other_units(units, images), stokes.components_among(names)
    shared = Metadata(fields=names, components=pair, others=others)
    return images, planes, indexed, shared


def _slot(units: fits.HDUList, unit: Hdu, at: tuple[int, ...]) -> list[Any]:
    """Return the number of a plane's unit, its index there, that unit's planes, and its cards."""
    number = 0 if unit is units[0] else units.index(unit)
    return [number, list(at), list(unit.shape[:-2]), fitsfile.keep_cards(unit.header)]


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read one plane of the file's images, or two as Q and U."""
    (units, first), spin, assumed = fitsfile.first_unit(file), options.get("spin", 0), list[str]()
    *stack, rows, columns = first.shape
    check_image_size(rows, columns, math.prod(stack))
    images, planes, indexed, shared = fitsfile.once(file, _planes)
    names = list(shared.fields)
    wanted = field_pair(options) or [str(options.get("field"))]
    by_index = all(str(each).upper() in map(str.upper, indexed) for each in wanted)
    chosen = stokes.choose_columns(indexed if by_index else names, options)
    unit = planes[chosen[0]][0]
    grid, steps = place(unit.header, (rows, columns), options, assumed)
    maps = [
        planes[i][0].data[planes[i][1]][:, : grid.shape[1]][:: steps[0], :: steps[1]]
        for i in chosen
    ]
    by_cards = not {"projection", "left_longitude"} & set(options)
    said = fitsfile.metadata_of(units, unit)
    details = {
        **said.details,
        "grid": _listed(grid) if by_cards else None,
        "steps": steps,
        "stack": stack * (len(images) == 1),
        # What puts each plane back where it was.
        "planes": [_slot(units, *planes[i]) for i in chosen],
        "frame": said.frame,
        "repeats_column": grid.shape[1] < columns,
        **_along_axes(*planes[chosen[0]]),
    }
    last = planes[chosen[-1]][0]
    if last is not unit and place(last.header, (rows, columns), options, []) != (grid, steps):
        raise ValueError("its planes of Q and U lie on different grids; make them agree")
    metadata = replace(
        said,
        details=details,
        dtype=maps[0].dtype.name,
        fields=tuple(names) if len(names) > 1 else (),
        columns=tuple(names[i] for i in chosen) if len(names) > 1 else (),
        components=shared.components,
        others=shared.others,
    )
    found = (
        {"planes": ", ".join(names), "read": ", ".join(metadata.columns)} if len(names) > 1 else {}
    )
    values = [checks.numeric("the image", each) for each in maps]
    off = values[0][grid.areas() == 0]
    if np.unique(off[np.isfinite(off)]).size > _MOST_OFF * values[0].size:
        checks.warn(
            f"by its WCS, {off.size} pixels are off the sphere or repeat others, and yet hold "
            "values. They are carried along unchanged"
        )
    content = Content(values[0], grid, metadata, found, assumed)
    if spin:
        stokes.combine(content, values[0], values[1], options)
    return content


def _listed(grid: Grid) -> dict[str, Any]:
    """Return a grid's parameters as they come back from a coefficient file."""
    return json.loads(json.dumps(grid.parameters))


def _is_as_read(grid: Grid, metadata: Metadata) -> bool:
    return (
        _listed(grid).items() <= (metadata.only_from("synoptic").details.get("grid") or {}).items()
    )


def _choose_grid(signal: Signal, options: GridOptions) -> Grid:
    own = grid_of(signal)
    if not options and (kept := own if _is_as_read(own, signal.metadata) else as_image(own)):
        return kept
    grid = grid_to_write(signal, options, as_image(own))
    if not isinstance(grid, Rows):
        raise ValueError("a FITS image holds no angular map; write .exr or .tiff")
    return grid


def _slots(output: Output) -> dict[str, list[Any]]:
    """Return where each plane lay in its file, by its name."""
    sources = [each.metadata.only_from("synoptic") for each in output.each()]
    pairs = (zip(own.columns, own.details.get("planes", ()), strict=False) for own in sources)
    return dict(chain.from_iterable(pairs))


def _units(output: Output) -> list[Hdu]:
    own, slots = output.metadata.only_from("synoptic"), _slots(output)
    is_turned = own.details.get("frame", own.frame) != output.metadata.frame
    same = _is_as_read(output.grid, own) and not is_turned
    cards = {} if same else geometry_cards(output.grid, output.metadata)
    cards |= dict.fromkeys(["RADESYS", "EQUINOX", "BPA"] * is_turned)
    cards["POLCCONV"] = stokes.convention_of(output)
    planes = []
    for name, values, source in stokes.named_columns(output):
        if np.iscomplexobj(values):
            raise ValueError("a FITS image holds real values; write .npy")
        lay = {**own.details, **source.only_from("synoptic").details}
        down, across = (
            lay["steps"] if same else (1 if isinstance(output.grid, Projected) else -1, 1)
        )
        values = as_nan(values)[::down, ::across]
        if same and lay["repeats_column"]:
            values = np.hstack([values, values[:, :1]])
        stored = fitsfile.as_stored(
            np.ascontiguousarray(values), source.only_from("synoptic").dtype
        )
        planes.append(_Plane(name, stored, source.unit, lay.get("cards", [])))
    names = tuple(each.name for each in planes)
    is_whole = names == own.fields and set(names) == set(slots)
    if is_whole or (own.details.get("stack") and names == own.fields):
        cube = [0, [], own.details["stack"], planes[0].cards]
        planes = _as_they_lay(planes, [slots.get(name, cube) for name in names])
    else:
        planes = [
            each._replace(cards=_at_plane(each.cards, slots[each.name][1]))
            if each.name in slots and any(slots[each.name][1])
            else each
            for each in planes
        ]
    units: list[Hdu] = []
    if is_whole and slots[names[0]][0]:
        fitsfile.set_cards(primary := fits.PrimaryHDU(), own.details["primary_cards"], {})
        units.append(primary)
    for name, values, label, kept in planes:
        units.append((fits.ImageHDU if units else fits.PrimaryHDU)(values))
        named = {"EXTNAME": ascii_text(name)} if len(planes) > 1 and name else {}
        kept = [text for text in kept if same or not _GEOMETRY_CARDS.match(text)]
        fitsfile.set_cards(
            units[-1], kept, cards | named | {"BUNIT": ascii_text(label or "") or None}
        )
    return units


def _as_they_lay(planes: list[_Plane], slots: list[list[Any]]) -> list[_Plane]:
    """Return the units that a file's planes came from, with their own cards."""
    made = []
    for _, group in groupby(zip(planes, slots, strict=True), key=lambda pair: pair[1][0]):
        members, ((_, _, shape, cards), *_) = zip(*group, strict=True)
        if len({each.unit for each in members}) > 1:
            made += members
        else:
            values = np.reshape(
                [each.values for each in members], (*shape, *members[0].values.shape)
            )
            made.append(_Plane("", values, members[0].unit, cards))
    return made


@hookimpl
def s2curvelet_formats() -> list[Format]:
    form = fits_format(
        "synoptic",
        _units,
        recognise=fitsfile.starts_with(lambda unit: len(unit.shape) > 1, image=True),
        read=_read,
        grid=_choose_grid,
        read_options=("field", "hdu", "projection", "left_longitude", "polcconv"),
        write_options=IMAGE_OPTIONS,
        generality=1,
        preferred_for="projected",
    )
    return [form]
