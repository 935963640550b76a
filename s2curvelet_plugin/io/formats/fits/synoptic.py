"""Whole-sphere FITS images with rows uniform in latitude or in its sine, such as solar maps."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from ...._support import checks
from ....hookspecs import hookimpl
from ....options import GridOptions, ReadOptions
from ....sphere.grids.grid import Grid
from ....sphere.grids.rows import Rows, check_image_size
from ....sphere.missing import Missing
from ....sphere.signal import Signal, grid_of
from ... import stokes
from ...contract import Content, Format, InputFile, Output
from ..projection import IMAGE_OPTIONS, grid_to_write
from . import fitsfile
from .fitsfile import Hdu, card, word

_GEOMETRY_CARDS = re.compile(r"C(TYPE|RPIX|RVAL|DELT|UNIT|ROTA)\d|(CD|PC|PV)\d_|WCSNAME|LONG0")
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


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read one plane of the file's images, or two as Q and U."""
    units, spin = file.opened(fitsfile.open_fits), options.get("spin", 0)
    images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
    *stack, rows, columns = images[0].shape
    check_image_size(rows, columns, math.prod(stack))
    images = [unit for unit in images if unit.shape[-2:] == images[0].shape[-2:]]
    planes = [(unit, at) for unit in images for at in np.ndindex(unit.shape[:-2])]
    names = [unit.name + "".join(f"_{i}" for i in at) for unit, at in planes]
    chosen = stokes.choose_columns(names, options)
    unit, assumed = planes[chosen[0]][0], list[str]()
    header = unit.header
    spacing = _spacing(header, rows, options)
    left, westward, distinct = _longitudes(header, columns, assumed)
    _check_upright(header, rows)
    left = options.get("left_longitude", left)
    if left is None:
        assumed.append("the left edge is at longitude 0 (left_longitude)")
    if _step(header, 2) is None:
        assumed.append("the first row is the southernmost")
    steps = [1 if (_step(header, 2) or 1) < 0 else -1, -1 if westward else 1]
    maps = [planes[i][0].data[planes[i][1]][:, :distinct][:: steps[0], :: steps[1]] for i in chosen]
    grid = Rows(rows, distinct, left or 0.0, spacing)
    axis = word("CTYPE1", header)[:4]
    by_cards = not {"projection", "left_longitude"} & set(options)
    details = {"grid": grid.parameters if by_cards else None, "steps": steps}
    metadata = replace(
        fitsfile.metadata_of(units, unit, **details, repeats_column=distinct < columns),
        frame=next((frame for frame, axes in _AXES.items() if axes[0] == axis), None),
        dtype=maps[0].dtype.name,
    )
    found = {"planes": ", ".join(names), "read": names[chosen[0]]} if len(names) > 1 else {}
    values = [checks.numeric("the image", each) for each in maps]
    content = Content(values[0], grid, metadata, found, assumed)
    if spin:
        stokes.combine(content, values[0], values[1], options)
    return content


def _choose_grid(signal: Signal, options: GridOptions) -> Grid:
    own = grid_of(signal)
    grid = grid_to_write(signal, options, own if isinstance(own, Rows) else None)
    if not isinstance(grid, Rows):
        raise ValueError("a FITS image holds no angular map; write .exr or .tiff")
    return grid


def _geometry_cards(grid: Rows, frame: str | None) -> dict[str, Any]:
    """Return the standard's description of a map whose first row is the southernmost."""
    code, axes = (
        "CEA" if grid.spacing == "sine" else "CAR",
        _AXES.get(frame or "", ("CRLN", "CRLT")),
    )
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


def _write(path: Path, output: Output) -> None:
    own = output.metadata.only_from("synoptic")
    same = output.grid.parameters.items() <= (own.details.get("grid") or {}).items()
    kept = own.details.get("cards", [])
    cards = {} if same else _geometry_cards(output.grid, output.metadata.frame)
    kept = kept if same else [text for text in kept if not _GEOMETRY_CARDS.match(text)]
    cards["BUNIT"] = fitsfile.ascii_text(str(output.metadata.unit or "")) or None
    cards["POLCCONV"] = output.metadata.polcconv or ("COSMO" if output.spin else None)
    down, across = own.details["steps"] if same else (-1, 1)
    units: list[Hdu] = []
    for name, values in (columns := stokes.named_columns(output)):
        if np.iscomplexobj(values):
            raise ValueError("a FITS image holds real values; write .npy")
        values = np.where(Missing.find(values), np.nan, values)[::down, ::across]
        if same and own.details["repeats_column"]:
            values = np.hstack([values, values[:, :1]])
        make = fits.ImageHDU if units else fits.PrimaryHDU
        units.append(make(fitsfile.as_stored(np.ascontiguousarray(values), own.dtype)))
        fitsfile.set_cards(units[-1], kept, cards | ({"EXTNAME": name} if len(columns) > 1 else {}))
    fitsfile.save(path, units, output.metadata)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    recognise = fitsfile.starts_with(lambda unit: len(unit.shape) > 1, image=True)
    taken = ("field", "projection", "left_longitude", "polcconv"), IMAGE_OPTIONS
    return [
        Format(
            "synoptic",
            fitsfile.SUFFIXES,
            recognise,
            _read,
            _write,
            _choose_grid,
            *taken,
            generality=1,
        )
    ]
