"""FITS images with rows uniform in latitude or in its sine: solar maps, and plate carrée skies."""

import json
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import fits

from ...._support import checks
from ....hookspecs import hookimpl
from ....options import GridOptions, ReadOptions
from ....sphere.grids.grid import Grid
from ....sphere.grids.latlon import grid_at
from ....sphere.grids.rings import HarmonicGrid
from ....sphere.grids.rows import Rows, check_image_size
from ....sphere.metadata import Metadata
from ....sphere.missing import Missing
from ....sphere.signal import Signal, grid_of
from ... import stokes
from ...contract import Content, Format, InputFile, Output
from ...fields import field_pair
from ..projection import IMAGE_OPTIONS, grid_to_write
from . import fitsfile
from .fitsfile import Hdu, card, word
from .georeference import centres
from .stacks import fits_format

_GEOMETRY_CARDS = re.compile(
    r"C(TYPE|RPIX|RVAL|DELT|UNIT|ROTA)\d|(CD|PC|PV)\d_|WCSNAME|LONG0|L(ON|AT)POLE"
)
# Files round their steps to as few as three figures.
_STEP_TOLERANCE = 0.01
_AXES = {"G": ("GLON", "GLAT"), "E": ("ELON", "ELAT"), "C": ("RA--", "DEC-")}


def _number(header: fits.Header, *keys: str) -> float | None:
    """Return the first of some cards that holds a finite number, even as text."""
    for key in keys:
        try:
            value = float(str(card(key, header)).replace("D", "E"))
        except ValueError:
            continue
        if math.isfinite(value):
            return value
    return None


def _step(header: fits.Header, axis: int) -> float | None:
    step = _number(header, f"CD{axis}_{axis}")
    if step is None and (step := _number(header, f"CDELT{axis}")) is not None:
        step *= _number(header, f"PC{axis}_{axis}") or 1
    return math.degrees(step) if step and word(f"CUNIT{axis}", header).startswith("RAD") else step


def _is_solar(header: fits.Header) -> bool:
    says = " ".join(word(key, header) for key in ("CTYPE1", "TELESCOP", "INSTRUME"))
    return "CAR_ROT" in header or re.search("CRLN|HGLN|CARRINGTON|HMI|MDI|GONG", says) is not None


def _follows_the_standard(header: fits.Header, rows: int) -> bool:
    """Say whether astropy.wcs can place it. Solar maps bend the rules in ways that are known."""
    kind, cards = word("CTYPE2", header)[-4:], [_number(header, f"CRPIX{i}") for i in (1, 2)]
    if kind not in ("-CAR", "-CEA") or None in cards or not (_step(header, 1) and _step(header, 2)):
        return False
    counts_sine = abs((_step(header, 2) or 0) * rows) < 3 or "SIN" in word("CUNIT2", header)
    bends = (
        kind == "-CEA" or abs(_number(header, "CRVAL1") or 0) > 720 or (_step(header, 1) or 0) < 0
    )
    return not (kind == "-CEA" and counts_sine) and not (_is_solar(header) and bends)


def _spacing(header: fits.Header, rows: int, options: ReadOptions) -> str:
    if projection := options.get("projection"):
        names = {"equirectangular": "latitude", "sine-latitude": "sine"}
        return names[checks.choice("projection", projection, names)]
    kind, step = word("CTYPE2", header) + word("CUNIT2", header), abs(_step(header, 2) or 0)
    says_sine = "CEA" in kind or re.search(r"SIN(E|\W*LAT)", kind) is not None
    if re.search(r"-(?!CEA|CAR)[A-Z]{3}$", word("CTYPE2", header)):
        raise ValueError(f"its projection is {word('CTYPE2', header)}; give a map in CAR or CEA")
    if not step and (says_sine or "CAR" in kind):
        return "sine" if says_sine else "latitude"
    # CEA counts in degrees by the standard, and in sine latitude in most solar files.
    steps = {"sine": [2 / rows, 360 / math.pi / rows]} if "-CAR" not in kind else {}
    if not says_sine:
        steps |= {"latitude": [180 / rows], "poles": [180 / max(rows - 1, 1)]}
    misfit, best = min((abs(step / s - 1), name) for name, some in steps.items() for s in some)
    if misfit < _STEP_TOLERANCE:
        return best
    if says_sine and _is_solar(header):
        checks.warn(
            f"its CDELT2={step:g} contradicts its {rows} rows in sine latitude; they are "
            "taken to span the whole Sun"
        )
        return "sine"
    problem = f"its {rows} rows of CDELT2={step:g} do not" if step else "nothing says how its rows"
    raise ValueError(
        f"{problem} span the sphere; if they do, say how with projection (--projection): "
        "equirectangular or sine-latitude"
    )


def _longitudes(
    header: fits.Header, columns: int, assumed: list[str]
) -> tuple[float | None, bool, int]:
    """Return the lowest longitude of the edge, whether columns run west, and how many differ."""
    step = _step(header, 1) or 360 / columns
    distinct = columns - (abs(abs(step) * (columns - 1) - 360) < abs(step) / 4)
    if abs(abs(step) * distinct - 360) > max(abs(step) / 4, 0.5):
        raise ValueError(
            f"its columns span {abs(step) * columns:g} degrees, not 360; give a whole map"
        )
    value, reference = _number(header, "CRVAL1"), _number(header, "CRPIX1")
    is_time = value is not None and abs(value) > 720
    if step < 0 and (
        is_time or re.search("HMI|MDI", word("TELESCOP", header) + word("INSTRUME", header))
    ):
        # These count Carrington time, which falls as the longitude rises.
        step, value = -step, value and (-value if is_time else value)
        assumed.append("longitude rises to the right despite CDELT1 < 0, as in HMI and MDI maps")
    if value is None or reference is None:
        return _number(header, "LONG0"), step < 0, distinct
    edge = (0.5 if step > 0 else distinct + 0.5) - reference
    return round((value + edge * math.copysign(360 / distinct, step)) % 360, 9), step < 0, distinct


def _check_upright(header: fits.Header, rows: int) -> None:
    turned = any(_number(header, key) for key in ("CROTA2", "CD1_2", "CD2_1", "PC1_2", "PC2_1"))
    step, reference = _step(header, 2), _number(header, "CRPIX2")
    if step and reference is not None:
        equator = reference - (_number(header, "CRVAL2") or 0) / step
        turned |= abs(equator - (rows + 1) / 2) > 0.75
    if turned or "LAT" in word("CTYPE1", header) or "LT-" in word("CTYPE1", header):
        raise ValueError("its equator is not its middle row; reproject it so that it is")


def _place(
    header: fits.Header, shape: tuple[int, int], options: ReadOptions, assumed: list[str]
) -> tuple[HarmonicGrid, list[int]]:
    """Return the grid, and the steps through the rows and columns that give north-west first."""
    rows, columns = shape
    if "projection" not in options and _follows_the_standard(header, rows):
        lat, lon = centres(header, rows, columns)
        steps = [1 if lat[0] > lat[-1] else -1, 1 if lon[0] < lon[-1] else -1]
        lon = lon[: columns - (abs(abs(lon[-1] - lon[0]) - 360) < 90 / columns)][:: steps[1]]
        lon = lon - 360 * math.floor((lon[0] - 180 / len(lon) + 1e-9) / 360)
        if (edge := options.get("left_longitude")) is not None:
            lon += edge + 180 / len(lon) - lon[0]
        return grid_at(lat[:: steps[0]], lon), steps
    spacing = _spacing(header, rows, options)
    left, westward, distinct = _longitudes(header, columns, assumed)
    _check_upright(header, rows)
    if (left := options.get("left_longitude", left)) is None:
        assumed.append("the left edge is at longitude 0 (left_longitude)")
    if _step(header, 2) is None:
        assumed.append("the first row is the southernmost")
    steps = [1 if (_step(header, 2) or 1) < 0 else -1, -1 if westward else 1]
    return Rows(rows, distinct, left or 0.0, spacing), steps


def _stokes_names(unit: Hdu, is_sky: bool) -> list[str] | None:
    """Return the names of a cube's planes, if they are Stokes parameters."""
    header, count = unit.header, math.prod(unit.shape[:-2])
    for axis in range(3, len(unit.shape) + 1):
        if word(f"CTYPE{axis}", header) == "STOKES" and header[f"NAXIS{axis}"] == count:
            steps = np.arange(count) + 1 - (_number(header, f"CRPIX{axis}") or 1)
            codes = (_number(header, f"CRVAL{axis}") or 1) + steps * (_step(header, axis) or 1)
            return [dict(enumerate("IQUV", 1)).get(round(code), str(code)) for code in codes]
    return list("IQU") if count == 3 and is_sky and not word("CTYPE3", header) else None


def _planes(file: InputFile) -> tuple[list[Hdu], list[Any], list[str], Metadata]:
    """Return the images, their planes, the planes' names by place, and what holds for all."""
    units, first = fitsfile.first_unit(file)
    alike = (unit for unit in units if unit.is_image and unit.shape[-2:] == first.shape[-2:])
    images = list(alike) if file.hdu is None else [first]
    planes = [(unit, at) for unit in images for at in np.ndindex(unit.shape[:-2])]
    axis = word("CTYPE1", first.header)[:4]
    frame = next((frame for frame, axes in _AXES.items() if axes[0] == axis), None)
    places = [unit.name + "".join(f"_{i}" for i in at) for unit, at in planes]
    names = tuple((len(images) == 1 and _stokes_names(first, bool(frame))) or places)
    others, pair = fitsfile.other_units(units, images), stokes.components_among(names)
    shared = Metadata(frame=frame, fields=names, components=pair, others=others)
    return images, planes, places, shared


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read one plane of the file's images, or two as Q and U."""
    (units, first), spin, assumed = fitsfile.first_unit(file), options.get("spin", 0), list[str]()
    *stack, rows, columns = first.shape
    check_image_size(rows, columns, math.prod(stack))
    images, planes, places, shared = fitsfile.once(file, _planes)
    names = list(shared.fields)
    wanted = field_pair(options) or [str(options.get("field"))]
    by_place = all(str(each).upper() in places for each in wanted)
    chosen = stokes.choose_columns(places if by_place else names, options)
    unit = planes[chosen[0]][0]
    grid, steps = _place(unit.header, (rows, columns), options, assumed)
    maps = [
        planes[i][0].data[planes[i][1]][:, : grid.shape[1]][:: steps[0], :: steps[1]]
        for i in chosen
    ]
    by_cards = not {"projection", "left_longitude"} & set(options)
    details = {
        "grid": _listed(grid) if by_cards else None,
        "steps": steps,
        "stack": stack * (len(images) == 1),
    }
    metadata = replace(
        fitsfile.metadata_of(units, unit, **details, repeats_column=grid.shape[1] < columns),
        frame=shared.frame,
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
    content = Content(values[0], grid, metadata, found, assumed)
    if spin:
        stokes.combine(content, values[0], values[1], options)
    return content


def _listed(grid: Grid) -> dict[str, Any]:
    """Return a grid's parameters as they come back from a coefficient file."""
    return json.loads(json.dumps(grid.parameters))


def _choose_grid(signal: Signal, options: GridOptions) -> Grid:
    own = grid_of(signal)
    if not options and signal.metadata.format == "synoptic" and signal.metadata.details["grid"]:
        return own
    grid = grid_to_write(signal, options, own if isinstance(own, Rows) else None)
    if not isinstance(grid, Rows):
        raise ValueError("a FITS image holds no angular map; write .exr or .tiff")
    return grid


def _geometry_cards(grid: Rows, metadata: Metadata) -> dict[str, Any]:
    """Return the standard's description of a map whose first row is the southernmost."""
    plain = ("CRLN", "CRLT") if _is_solar(metadata.header) else ("XLON", "XLAT")
    code, axes = "CEA" if grid.spacing == "sine" else "CAR", _AXES.get(metadata.frame or "", plain)
    height = 360 / math.pi if grid.spacing == "sine" else 180
    return {
        "CTYPE1": f"{axes[0]}-{code}",
        "CTYPE2": f"{axes[1]}-{code}",
        "CUNIT1": "deg",
        "CUNIT2": "deg",
        "CRPIX1": (grid.columns + 1) / 2,
        "CRPIX2": (grid.rows + 1) / 2,
        "CRVAL1": (grid.left + 180) % 360,
        "CRVAL2": 0.0,
        "CDELT1": 360 / grid.columns,
        "CDELT2": height / (grid.rows - (grid.spacing == "poles")),
    }


def _units(output: Output) -> list[Hdu]:
    own = output.metadata.only_from("synoptic")
    same = _listed(output.grid).items() <= (own.details.get("grid") or {}).items()
    kept = own.details.get("cards", [])
    cards = {} if same else _geometry_cards(output.grid, output.metadata)
    kept = kept if same else [text for text in kept if not _GEOMETRY_CARDS.match(text)]
    cards["POLCCONV"] = stokes.convention_of(output)
    down, across = own.details["steps"] if same else (-1, 1)
    planes = []
    for name, values, source in stokes.named_columns(output):
        if np.iscomplexobj(values):
            raise ValueError("a FITS image holds real values; write .npy")
        values = np.where(Missing.find(values), np.nan, values)[::down, ::across]
        if same and own.details["repeats_column"]:
            values = np.hstack([values, values[:, :1]])
        dtype = source.only_from("synoptic").dtype
        planes.append((name, fitsfile.as_stored(np.ascontiguousarray(values), dtype), source.unit))
    names, maps, labels = zip(*planes, strict=True)
    if own.details.get("stack") and names == own.fields and len(set(labels)) == 1:
        planes = [(names[0], np.reshape(maps, (*own.details["stack"], *maps[0].shape)), labels[0])]
    units: list[Hdu] = []
    for name, values, label in planes:
        units.append((fits.ImageHDU if units else fits.PrimaryHDU)(values))
        named = {"EXTNAME": fitsfile.ascii_text(name)} if len(planes) > 1 else {}
        fitsfile.set_cards(
            units[-1], kept, cards | named | {"BUNIT": fitsfile.ascii_text(label or "") or None}
        )
    return units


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
    )
    return [form]
