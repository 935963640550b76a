"""Maps as xarray holds them, by the CF conventions. xarray is imported only when it is needed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._support import checks
from .._support.arrays import Array
from .._support.checks import require_memory
from . import units
from .grids.grid import Grid
from .grids.healpix import Healpix
from .grids.latlon import LatLon, degrees_of
from .grids.rings import HarmonicGrid
from .grids.rows import check_image_size
from .inputs import scatter
from .metadata import Metadata
from .missing import UNSEEN, Missing, from_components, to_components

if TYPE_CHECKING:
    from xarray import DataArray

_AXES = {
    "latitude": (r"lat(itude)?s?(_?\d+)?|nlat", r"degrees?_?n(orth)?"),
    "longitude": (r"lon(g|gitude)?s?(_?\d+)?|nlon", r"degrees?_?e(ast)?"),
}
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
PLACING = re.compile("(?i)(healpix_)?(nside|order(ing)?)")
_FRAME = "coordinate_frame"


def import_xarray() -> Any:
    """Return xarray, or say how to get it."""
    try:
        import xarray
    except ImportError as error:
        raise ImportError(
            'NetCDF and labelled arrays need the extra geo: pip install ".[geo]" in the clone'
        ) from error
    return xarray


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
    if kind != "radius":
        kind = {"down": "depth", "up": "elevation"}.get(positive, kind)
    return attributes.get("S2CAXIS", kind), attributes.get("units"), attributes.get("S2CSURF")


def level_of(metadata: Metadata) -> tuple[Any, tuple[Any, Any, Any]] | None:
    """Return the value and the meaning of a map's vertical coordinate, if it has one."""
    points = metadata.details.get("points", {}).items()
    levels = ((value, meaning_of(name, attributes)) for name, (value, attributes) in points)
    return next((level for level in levels if level[1][0]), None)


def _axis(array: "DataArray", kind: str) -> "DataArray | None":
    name, unit = _AXES[kind]
    for key, each in array.coords.items():
        says = {
            label: str(each.attrs.get(label, "")).strip().lower()
            for label in ("standard_name", "units")
        }
        is_named = re.fullmatch(name, str(key).lower()) and says["standard_name"] != f"grid_{kind}"
        if each.ndim == 1 and (
            says["standard_name"] == kind or re.fullmatch(unit, says["units"]) or is_named
        ):
            return np.degrees(each.astype(float)) if says["units"].startswith("rad") else each
    return None


def _healpix_attributes(array: "DataArray") -> dict[str, Any]:
    merged = [*(each.attrs.items() for each in array.coords.values()), array.attrs.items()]
    return {
        str(key).lower().removeprefix("healpix_"): value for some in merged for key, value in some
    }


def sphere_dims(array: "DataArray") -> tuple[str, ...]:
    """Return the dimensions that span the sphere: (latitude, longitude), HEALPix's one, or none."""
    lat, lon = _axis(array, "latitude"), _axis(array, "longitude")
    if lat is not None and lon is not None and lat.dims != lon.dims:
        return str(lat.dims[0]), str(lon.dims[0])
    says = _healpix_attributes(array)
    if array.ndim and ("nside" in says or "healpix" in str(says.values()).lower()):
        cells = max(array.dims, key=lambda d: (bool(re.search("cell|pix", str(d))), array.sizes[d]))
        return (str(cells),)
    return ()


def selected(
    array: "DataArray", select: Mapping[str, int], keep: str | None = None
) -> tuple["DataArray", list[str]]:
    """Return one map, or all along `keep`, and the axes left open, of which it is the first."""
    dims = sphere_dims(array)
    if not dims:
        raise ValueError(
            f"{array.name or 'the array'} has the axes "
            f"{', '.join(map(str, array.dims)) or 'none'}; it needs coordinates of latitude and "
            "longitude along one axis each, or HEALPix's attributes"
        )
    others = {str(dim): size for dim, size in array.sizes.items() if dim not in (*dims, keep)}
    for name, position in select.items():
        size = others[checks.choice("axis to select along", name, others)]
        checks.integer(f"the position along {name}", position, -size, size - 1)
    open_axes = [name for name, size in others.items() if size > 1 and name not in select]
    chosen = array.isel({name: int(select.get(name, 0)) for name in others})
    return chosen if keep else chosen.transpose(*dims), open_axes


def _healpix_map(array: "DataArray", nest: bool | None) -> tuple[Array, Healpix]:
    says, size = _healpix_attributes(array), array.size
    keys = [key for key in ("indexing_scheme", "ordering", "order", "nest") if key in says]
    order = str(says[keys[0]]).lower() if keys else ""
    known = {"nest": True, "nested": True, "true": True, "ring": False, "false": False}
    if nest is None and order not in known:
        raise ValueError(
            f"its HEALPix order is {order or 'not given'}; say which with nest (--nest or --ring)"
        )
    nest = known[order] if nest is None else nest
    level = says.get("refinement_level", says.get("level"))
    nside = says.get(
        "nside", level if level is None else 2 ** checks.integer("level", level, 0, 29)
    )
    grid = Healpix.of_size(size, nest) if nside is None else Healpix(nside, nest)
    require_memory(32 * grid.shape[0], f"a map of nside={grid.nside}", "degrade it first")
    values = checks.numeric("the map", array.values)
    indices = [each for each in array.coords.values() if each.ndim == 1 and each.dtype.kind in "iu"]
    if not indices and size != grid.shape[0]:
        raise ValueError(
            f"it has {size} values and no cell numbers, but nside={grid.nside} needs "
            f"{grid.shape[0]}"
        )
    values[np.isnan(values)] = UNSEEN
    return scatter(values, indices[0].values, grid) if indices else values, grid


def map_of(array: "DataArray", nest: bool | None) -> tuple[Array, HarmonicGrid, Metadata]:
    """Return the values, grid and metadata of one map from `selected`."""
    if array.ndim == 1:
        values, grid = cast(tuple[Array, HarmonicGrid], _healpix_map(array, nest))
    else:
        check_image_size(*array.shape)
        lat, lon = (cast("DataArray", _axis(array, kind)) for kind in _AXES)
        grid = LatLon(tuple(lat.values), tuple(lon.values))
        values = checks.numeric("the map", array.values)
    points = {
        str(k): [plain({"": v.values})[""], plain(v.attrs)]
        for k, v in array.coords.items()
        if not v.ndim
    }
    axes = [
        [str(dim), plain(array[dim].attrs) if dim in array.coords else {}] for dim in array.dims
    ]
    attributes = plain(array.attrs)
    metadata = Metadata(
        format="netcdf",
        unit=str(attributes.get("units", "")).strip() or None,
        frame=attributes.get(_FRAME) if attributes.get(_FRAME) in ("G", "C", "E") else None,
        header=attributes,
        columns=() if array.name is None else (str(array.name),),
        dtype=array.dtype.name,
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
    own, xarray = metadata.only_from("netcdf"), import_xarray()
    axes = own.details.get("axes", [])
    coordinates = {
        k: ((), v, attributes) for k, (v, attributes) in own.details.get("points", {}).items()
    }
    if isinstance(grid, Healpix):
        dims = [axes[0][0] if len(axes) == 1 else "cell"]
        coordinates = {k: v for k, v in coordinates.items() if "healpix" not in str(v)}
        order = "nest" if grid.nest else "ring"
        crs = {"grid_mapping_name": "healpix", "healpix_nside": grid.nside, "healpix_order": order}
        coordinates["crs"] = (), 0, crs
    else:
        axes = axes if len(axes) == 2 else [["lat", {}], ["lon", {}]]
        dims = [dim for dim, _ in axes]
        for (dim, attributes), values, unit in zip(
            axes, degrees_of(grid), ("north", "east"), strict=True
        ):
            coordinates[dim] = dim, values, {**attributes, "units": f"degrees_{unit}"}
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
            **{key: value for key, value in attributes.items() if not PLACING.fullmatch(key)},
            "units": metadata.unit,
            _FRAME: metadata.frame,
            **metadata.recorded(),
        }
        attributes = {
            k: int(v) if isinstance(v, bool) else v for k, v in attributes.items() if v is not None
        }
        plain_nan = np.where(Missing.find(values), np.nan, values)
        arrays.append(xarray.DataArray(plain_nan, coordinates, dims, label, attributes))
    return arrays


def given_map(
    array: "DataArray | Sequence[DataArray]", select: Mapping[str, int] | None, spin: int
) -> tuple[Array, HarmonicGrid, Metadata]:
    """Do as `pair_of`, for what a user gave `Signal.from_xarray`."""
    arrays = []
    for each in array if isinstance(array, list | tuple) else [array]:
        if not isinstance(each, import_xarray().DataArray):
            raise TypeError(f"expected a DataArray, not {type(each).__name__}; pick a variable")
        if {"scale_factor", "add_offset", "_FillValue", "missing_value"} & set(each.attrs):
            raise ValueError(
                "the array is still packed, or has fill values; decode it with xarray.decode_cf"
            )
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
