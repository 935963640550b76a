"""Maps as xarray holds them, by the CF conventions. xarray is imported only when it is needed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import checks
from .._support.arrays import Array
from . import cf_grids, frames, units
from .cf_values import decoded, import_geo
from .grids.grid import Grid
from .grids.healpix import Healpix
from .grids.latlon import degrees_of
from .grids.rings import HarmonicGrid
from .metadata import Metadata
from .missing import as_nan, from_components, to_components

if TYPE_CHECKING:
    from xarray import DataArray

VERTICAL = {
    "depth": "depth",
    "radius": "radi(us|i|al)|^r$",
    "elevation": "elevation|altitude|height",
}
# Attributes that say how values are stored, and are spent once they are decoded.
STORAGE = re.compile(
    "_FillValue|missing_value|scale_factor|add_offset|valid_(range|min|max)|actual_range|_Unsigned|grid_mapping|coordinates|bounds"
)
# Those that give a HEALPix grid.
PLACING = re.compile("(?i)(healpix_)?(nside|order(ing)?|nest)|refinement_level|indexing_scheme")
_FRAME = "coordinate_frame"
_SCALING = {"scale_factor", "add_offset", "_Unsigned"}


def frame_in(attributes: Mapping[str, Any]) -> str | None:
    """Return the frame that some attributes state."""
    stated = (v for k, v in attributes.items() if frames.KEYS.fullmatch(k))
    return next(filter(None, map(frames.named, stated)), None)


def plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the attributes that describe the content, as JSON can hold them."""
    listed = {str(k): np.asarray(v) for k, v in attributes.items() if not STORAGE.fullmatch(str(k))}
    return {
        k: v.tolist() if v.dtype.kind in "biufU" else str(attributes[k]) for k, v in listed.items()
    }


def meaning_of(name: str, attributes: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """Return the kind, unit and surface of a vertical coordinate. `positive` outranks its names."""
    labels = [name, *(str(attributes.get(key, "")) for key in ("standard_name", "long_name"))]
    kinds = (k for text in labels for k, word in VERTICAL.items() if re.search(word, text.lower()))
    kind, positive = next(kinds, None), str(attributes.get("positive", "")).strip().lower()
    if not positive and (way := re.search("[ _](down|up)", str(attributes.get("units")).lower())):
        positive = way[1]
    if kind != "radius":
        kind = {"down": "depth", "up": "elevation"}.get(positive, kind)
    return attributes.get("S2CAXIS", kind), attributes.get("units"), attributes.get("S2CSURF")


def level_of(metadata: Metadata) -> tuple[Any, tuple[Any, Any, Any]] | None:
    """Return the value and the meaning of a map's vertical coordinate, if it has one."""
    points = metadata.details.get("points", {}).items()
    levels = ((value, meaning_of(name, attributes)) for name, (value, attributes) in points)
    return next((level for level in levels if level[1][0]), None)


def selected(
    array: "DataArray", select: Mapping[str, int], keep: str | None = None
) -> tuple["DataArray", list[str]]:
    """Return one map, or all along `keep`, and the axes left open, of which it is the first."""
    dims = cf_grids.sphere_dims(array)
    if not dims:
        raise ValueError(cf_grids.why_no_map(array))
    others = {str(dim): size for dim, size in array.sizes.items() if dim not in (*dims, keep)}
    for name, position in select.items():
        size = others[checks.choice("axis to select along", name, others)]
        checks.integer(f"the position along {name}", position, -size, size - 1)
    open_axes = [name for name, size in others.items() if size > 1 and name not in select]
    chosen = array.isel({name: int(select.get(name, 0)) for name in others})
    return chosen if keep else chosen.transpose(*dims), open_axes


def map_of(array: "DataArray", nest: bool | None) -> tuple[Array, HarmonicGrid, Metadata]:
    """Return the values, grid and metadata of one map from `selected`."""
    values, grid = cf_grids.placed(unpacked := decoded(array), nest)
    points = {
        str(k): [plain({"": v.values})[""], plain(v.attrs)]
        for k, v in array.coords.items()
        if not v.ndim
    }
    axes = [[dim, plain(labels)] for dim, labels in cf_grids.labels_of(array)]
    attributes = plain(array.attrs)
    metadata = Metadata(
        format="netcdf",
        unit=str(attributes.get("units", "")).strip() or None,
        frame=frame_in(attributes),
        header=attributes,
        columns=() if array.name is None else (str(array.name),),
        dtype=(unpacked if _SCALING & set(array.attrs) else array).dtype.name,
        details={"attributes": [attributes], "axes": axes, "points": points},
    )
    return values, grid, metadata


def pair_of(
    arrays: Sequence["DataArray"], spin: int, nest: bool | None
) -> tuple[Array, HarmonicGrid, Metadata]:
    """Do as `map_of`, for one array or for the two components of a spin signal."""
    (first, grid, metadata), *rest = (map_of(each, nest) for each in arrays)
    if not rest:
        return first, grid, metadata
    second, other_grid, other = rest[0]
    if len(rest) > 1 or not spin or other_grid != grid or not units.same(other.unit, metadata.unit):
        raise ValueError(
            "two arrays need one grid, one unit and a spin: 1 for east and north, or 2 for Q and U"
        )
    details = {
        **metadata.details,
        "attributes": [*metadata.details["attributes"], *other.details["attributes"]],
    }
    metadata = replace(metadata, columns=metadata.columns + other.columns, details=details)
    return from_components(first, second, spin), grid, metadata


def arrays_of(
    pixels: Array, grid: Grid, spin: int, metadata: Metadata, name: str = ""
) -> list["DataArray"]:
    """Return a map as labelled arrays: one, or a spin's two components."""
    own, xarray = metadata.only_from("netcdf"), import_geo()
    axes = own.details.get("axes", [])
    coordinates = {
        k: ((), v, attributes) for k, (v, attributes) in own.details.get("points", {}).items()
    }
    if isinstance(grid, Healpix):
        dims = [axes[0][0] if len(axes) == 1 else "cell"]
        coordinates = {k: v for k, v in coordinates.items() if "healpix" not in str(v)}
        coordinates |= cf_grids.healpix_coordinates(grid, dims[0])
    else:
        axes = axes if len(axes) == 2 else [["lat", {}], ["lon", {}]]
        dims = [dim for dim, _ in axes]
        for (dim, attributes), values, kind, unit in zip(
            axes, degrees_of(grid), ("latitude", "longitude"), ("north", "east"), strict=True
        ):
            coordinates[dim] = (
                dim,
                values,
                {"standard_name": kind, **attributes, "units": f"degrees_{unit}"},
            )
    maps = to_components(pixels, spin) if spin else [pixels]
    usual = ["signal"] if not spin else ["u", "v"] if abs(spin) == 1 else ["Q", "U"]
    # Other formats hold a vector as Q and U, which are not its eastward and northward parts.
    is_named = len(metadata.columns) == len(maps) and (abs(spin) != 1 or own is metadata)
    names = metadata.columns if is_named else usual
    if name not in ("", ",".join(metadata.columns)):
        names = [f"{name}_{each}" for each in usual] if spin else [name]
    arrays = []
    for values, label, attributes in zip(
        maps, names, own.details.get("attributes") or [{}, {}], strict=False
    ):
        attributes = {
            **{
                key: value
                for key, value in attributes.items()
                if not (PLACING.fullmatch(key) or frames.KEYS.fullmatch(key))
            },
            "units": metadata.unit,
            _FRAME: metadata.frame,
            **metadata.recorded(),
        }
        attributes = {
            k: int(v) if isinstance(v, bool) else v for k, v in attributes.items() if v is not None
        }
        plain_nan = as_nan(values)
        arrays.append(xarray.DataArray(plain_nan, coordinates, dims, label, attributes))
    return arrays


def given_map(
    array: "DataArray | Sequence[DataArray]", select: Mapping[str, int] | None, spin: int
) -> tuple[Array, HarmonicGrid, Metadata]:
    """Do as `pair_of`, for what a user gave `Signal.from_xarray`."""
    arrays = []
    for each in array if isinstance(array, list | tuple) else [array]:
        if not isinstance(each, import_geo().DataArray):
            raise TypeError(f"expected a DataArray, not {type(each).__name__}; pick a variable")
        one, open_axes = selected(each, select or {})
        if open_axes:
            raise ValueError(
                f"the array has the axis {open_axes[0]} too; give select={{{open_axes[0]!r}: 0}}"
            )
        arrays.append(one)
    pixels, grid, metadata = pair_of(arrays, spin, None)
    if spin and not np.iscomplexobj(pixels):
        raise ValueError(f"spin={spin} needs a pair of arrays, or a complex one")
    return pixels, grid, metadata
