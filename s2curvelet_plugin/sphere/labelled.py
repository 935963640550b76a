"""Maps as xarray holds them, by the CF conventions. xarray is imported only when it is needed."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arrays import Array
from . import cf_grids, frames, points
from .cf_values import import_geo
from .grids.grid import Grid
from .grids.latlon import degrees_of
from .metadata import Metadata
from .missing import as_nan, to_components

if TYPE_CHECKING:
    from xarray import DataArray

VERTICAL = {
    "depth": "depth",
    "radius": "radi(us|i|al)|^r$",
    "elevation": "elevation|altitude|height",
}
# Attributes that are true only of the values as they were stored, and those that name other arrays.
SPENT = re.compile(
    "_FillValue|missing_value|scale_factor|add_offset|_Unsigned|valid_(range|min|max)|actual_range"
)
STORAGE = re.compile(f"{SPENT.pattern}|grid_mapping|coordinates|bounds")
# Those that give a grid.
PLACING = re.compile(
    "(?i)(healpix_)?(nside|order(ing)?|nest)|refinement_level|indexing_scheme|GRIB_(N|N[xy]|Nside|pl|ordering.*|grid.*|.*Points.*|.*GridPoint.*|[ij]Scans.*|[ij]Direction.*)"
)
_FRAME = "coordinate_frame"
# The formats whose metadata came from a labelled array.
FORMATS = ("netcdf", "zarr", "grib")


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
    own = metadata.details.get("points", {}).items()
    levels = ((value, meaning_of(name, attributes)) for name, (value, attributes) in own)
    return next((level for level in levels if level[1][0]), None)


def usual_names(spin: int) -> list[str]:
    """Return the names of a signal's arrays, if it has none."""
    return ["signal"] if not spin else ["u", "v"] if abs(spin) == 1 else ["Q", "U"]


def restated(
    attributes: Mapping[str, Any], metadata: Metadata, is_moved: bool = True
) -> dict[str, Any]:
    """Return attributes with what is now true of a map, and without those of any old grid."""
    own = {
        key: value
        for key, value in attributes.items()
        if not ((is_moved and PLACING.fullmatch(key)) or frames.KEYS.fullmatch(key))
    }
    own |= {"units": metadata.unit, _FRAME: metadata.frame, **metadata.recorded()}
    return {k: int(v) if isinstance(v, bool) else v for k, v in own.items() if v is not None}


def arrays_of(
    pixels: Array, grid: Grid, spin: int, metadata: Metadata, name: str = ""
) -> list["DataArray"]:
    """Return a map as labelled arrays: one, or a spin's two components."""
    own, xarray = metadata.only_from(*FORMATS), import_geo()
    axes = own.details.get("axes", [])
    coordinates: dict[str, Any] = {
        k: ((), points.restored(v, own.details.get("kinds", {}).get(k, "")), attributes)
        for k, (v, attributes) in own.details.get("points", {}).items()
        if "healpix" not in str(attributes)
    }
    if len(grid.shape) == 1:
        dims = [axes[0][0] if len(axes) == 1 else "cell"]
        coordinates |= cf_grids.cell_coordinates(grid, dims[0])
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
    usual = usual_names(spin)
    # Other formats hold a vector as Q and U, which are not its eastward and northward parts.
    is_named = len(metadata.columns) == len(maps) and (abs(spin) != 1 or own is metadata)
    names = metadata.columns if is_named else usual
    if name not in ("", ",".join(metadata.columns)):
        names = [f"{name}_{each}" for each in usual] if spin else [name]
    arrays = []
    came = own.details.get("attributes", [])
    for values, label, attributes in zip(
        maps, names, came if len(came) == len(maps) else [{}] * len(maps), strict=True
    ):
        attributes = restated(attributes, metadata)
        plain_nan = as_nan(values)
        arrays.append(xarray.DataArray(plain_nan, coordinates, dims, label, attributes))
    return arrays
