"""Where the pixels of a labelled array lie: by the CF conventions, or by its coordinates' names."""

import math
import re
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from .._support import checks
from .._support.arrays import Array, IntArray
from . import frames
from .cf_values import unpacked
from .grids.grid import Grid
from .grids.healpix import Healpix
from .grids.latlon import LatLon, grid_at
from .grids.reduced import Reduced
from .grids.rings import HarmonicGrid
from .grids.rows import check_image_size
from .inputs import scatter
from .missing import UNSEEN, as_nan

if TYPE_CHECKING:
    from xarray import DataArray

# The names of each axis, and its two directions.
_AXES = {
    "latitude": (r"(nav_|[tunx])?lat(itude)?s?(_?\d+)?", "n(orth)?", "s(outh)?"),
    "longitude": (r"(nav_|[tunx])?lon(g|gitude)?s?(_?\d+)?", "e(ast)?", "w(est)?"),
}
_INDEX = re.compile(r"(?i)(cell_?ids?|healpix(_?index)?|[hi]?pix(el)?s?(_?(id|index))?)")
# Coordinates are those of HEALPix's centres if they are within this share of a pixel.
_CENTRED = 0.05
_REGRID = "regrid it to latitude and longitude, as with: cdo remapbil,r360x180 IN OUT"


def _says(each: Any, key: str) -> str:
    return str(each.attrs.get(key, "")).strip().lower()


def is_axis(name: object, each: Any, kind: str) -> bool:
    """Say whether a variable holds latitudes, or longitudes."""
    names, ahead, back = _AXES[kind]
    standard = _says(each, "standard_name")
    if standard == kind or re.fullmatch(f"deg(rees?)?[_ ]?({ahead}|{back})", _says(each, "units")):
        return standard != f"grid_{kind}"
    is_named = re.fullmatch(names, str(name).lower()) or _says(each, "long_name") == kind
    return bool(is_named) and not re.match("grid_|projection_", standard)


def is_placing(name: object, each: Any) -> bool:
    """Say whether a variable tells where pixels lie, and so is no map."""
    is_index = _says(each, "standard_name") == "healpix_index" or _INDEX.fullmatch(str(name))
    return bool(is_index and each.ndim == 1) or any(is_axis(name, each, kind) for kind in _AXES)


def _in_degrees(each: "DataArray", kind: str) -> Array:
    """Return a coordinate in degrees north, or east."""
    unit, back = _says(each, "units"), _AXES[kind][2]
    if unit not in ("", "1", "none") and not re.match(
        "deg|rad|°|arc_?deg|[nsew]$|north|east", unit
    ):
        raise ValueError(f"its {kind} {each.name} is in {unit}; give it in degrees")
    values = unpacked(each.values, each.attrs).astype(float)
    words = " ".join(_says(each, key) for key in ("long_name", "description"))
    is_back = (
        re.fullmatch(f"deg(rees?)?[_ ]?{back}", unit)
        or re.fullmatch(f"{back}(ward)?", _says(each, "positive"))
        or re.search(
            rf"positive[ =:]+{back}(ward)?\b|\b{back}(ward|ern)?[ -](positive|{kind})", words
        )
    )
    values = np.degrees(values) if unit.startswith("rad") else values
    return 0 - values if is_back else values


def _plain_axes(array: "DataArray") -> "list[DataArray] | None":
    """Return coordinates y and x, if they say nothing else and x goes round a circle."""
    named = {str(key).lower(): each for key, each in array.coords.items() if each.ndim == 1}
    if not {"y", "x"} <= set(named):
        return None
    y, x = named["y"], named["x"]
    for each in (y, x):
        says_else = _says(each, "standard_name") or not re.match("deg|$", _says(each, "units"))
        if says_else or each.dtype.kind not in "iuf" or each.size < 2:
            return None
    step = float(np.ptp(x.values)) / (x.size - 1)
    goes_round = min(abs(step * (x.size - k) - 360) for k in (0, 1)) < step / 4
    return [y, x] if goes_round and y.min() < 0 and np.abs(y.values).max() <= 90.001 else None


def _coordinates(array: "DataArray") -> "list[DataArray] | None":
    """Return the latitudes and the longitudes, along one axis each wherever they can be."""
    found = []
    for kind in _AXES:
        own = [each for key, each in array.coords.items() if each.ndim and is_axis(key, each, kind)]
        found += sorted(own, key=lambda each: (each.ndim, each.name not in array.dims))[:1]
    if len(found) < 2:
        return _plain_axes(array)
    for at, each in enumerate(found):
        for dim in each.dims if each.ndim == 2 else ():
            if (each == (first := each.isel({dim: 0}, drop=True))).all():
                found[at] = first
    return found


def _healpix_attributes(array: "DataArray") -> dict[str, Any]:
    merged = [*(each.attrs.items() for each in array.coords.values()), array.attrs.items()]
    return {
        re.sub("^(healpix|grib)_", "", str(key).lower()): value
        for some in merged
        for key, value in some
    }


def is_healpix_size(size: int) -> bool:
    """Say whether so many pixels make a HEALPix map."""
    return size > 0 and size == 12 * math.isqrt(size // 12) ** 2


def _degrees(array: "DataArray") -> list[Array]:
    axes = zip(_AXES, cast("list[DataArray]", _coordinates(array)), strict=True)
    return [_in_degrees(each, kind) for kind, each in axes]


def _reduced(array: "DataArray") -> Reduced | None:
    axes = _coordinates(array)
    is_listed = axes and axes[0].ndim == 1 and axes[0].dims == axes[1].dims
    return Reduced.at(*_degrees(array)) if is_listed else None


def sphere_dims(array: "DataArray") -> tuple[str, ...]:
    """Return the dimensions that span the sphere: (latitude, longitude), one of cells, or none."""
    says, axes = _healpix_attributes(array), [each.dims for each in _coordinates(array) or ()]
    if "rotated" in str(says.get("grid_mapping_name")):
        return ()
    if axes and len(axes[0]) == len(axes[1]) == 1 and axes[0] != axes[1]:
        return str(axes[0][0]), str(axes[1][0])
    is_said = "nside" in says or "healpix" in str(says.values()).lower()
    if (
        axes
        and len(axes[0]) == 1
        and (is_said or is_healpix_size(array.sizes[axes[0][0]]) or _reduced(array))
    ):
        return (str(axes[0][0]),)
    if axes or not array.ndim or not is_said:
        return ()
    for each in array.coords.values():
        if each.ndim == 1 and _says(each, "standard_name") == "healpix_index":
            return (str(each.dims[0]),)
    cells = max(array.dims, key=lambda d: (bool(re.search("cell|pix", str(d))), array.sizes[d]))
    return (str(cells),)


def why_no_map(array: "DataArray") -> str:
    """Name the grid of an array that has no `sphere_dims`, with a way out."""
    axes, name = _coordinates(array), array.name or "the array"
    if re.search("rotated|grid_latitude", str(_healpix_attributes(array).values())):
        return f"{name} is on a grid with a rotated pole; {_REGRID}"
    if axes and axes[0].ndim + axes[1].ndim > 2:
        return f"{name} is on a curvilinear grid, whose rows are not circles of latitude; {_REGRID}"
    if axes:
        return f"{name} is on an unstructured grid, or is a list of points; {_REGRID}"
    text = (
        f"{name} has the axes {', '.join(map(str, array.dims)) or 'none'}; it needs coordinates of "
        "latitude and longitude along one axis each, or HEALPix's attributes"
    )
    is_likely = any(size > 12 and is_healpix_size(size) for size in array.shape)
    return text + ". If it is HEALPix, give its order with nest (--nest or --ring)" * is_likely


def _cell_numbers(array: "DataArray", dim: str) -> IntArray | None:
    """Return the coordinate that numbers the pixels: by its standard name, else by its own."""

    def rank(each: "DataArray") -> tuple[bool, bool, bool]:
        is_named, is_own = bool(_INDEX.fullmatch(str(each.name))), each.name in array.dims
        return _says(each, "standard_name") == "healpix_index", is_named and not is_own, is_own

    along = (each for each in array.coords.values() if each.dims == (dim,))
    whole = [each for each in along if rank(each)[0] or each.dtype.kind in "iu"]
    return max(whole, key=rank).values if whole else None


def _by_centres(array: "DataArray", nside: int | None) -> tuple[IntArray, Healpix]:
    """Return the index of each pixel, and the grid, from the places of the centres."""
    lat, lon = (checks.finite(k, v) for k, v in zip(_AXES, _degrees(array), strict=True))
    theta, phi = np.radians(90 - lat), np.radians(lon)
    grid = Healpix.of_size(len(lat), False) if nside is None else Healpix(nside)
    index = grid.locate(theta, phi)
    own = frames.vectors(*grid.angles_of(index))
    if np.linalg.norm(own - frames.vectors(theta, phi), axis=-1).max() > _CENTRED / grid.nside:
        raise ValueError(why_no_map(array))
    if grid.nside.bit_count() == 1 and (np.diff(index) < 0).any():
        grid = Healpix(grid.nside, True)
    return grid.locate(theta, phi), grid


class Placement(NamedTuple):
    """An array's grid; and the number of each of its cells, unless it has all, in order."""

    grid: HarmonicGrid
    cells: IntArray | None = None

    def is_same(self, other: "Placement") -> bool:
        return self.grid == other.grid and np.array_equal(self.cells, other.cells)  # type: ignore[arg-type]

    def pixels(self, values: Array) -> Array:
        """Return a new map of the array's values."""
        own = checks.numeric("the map", values)
        if isinstance(self.grid, Healpix):
            own[np.isnan(own)] = UNSEEN
            return own if self.cells is None else scatter(own, self.cells, self.grid)
        return own

    def values(self, pixels: Array) -> Array:
        """Invert `pixels`."""
        return as_nan(pixels if self.cells is None else pixels[self.cells])


def _healpix(array: "DataArray", dim: str, nest: bool | None) -> Placement:
    says, size = _healpix_attributes(array), array.sizes[dim]
    keys = [key for key in ("indexing_scheme", "ordering", "order", "nest") if key in says]
    order = str(says[keys[0]]).lower() if keys else ""
    known = {"nest": True, "nested": True, "true": True, "ring": False, "false": False}
    level = says.get("refinement_level", says.get("level"))
    nside = says.get(
        "nside", level if level is None else 2 ** checks.integer("level", level, 0, 29)
    )
    if order.endswith("uniq"):
        raise ValueError(
            f"its HEALPix cells are numbered as {order}; number them as nested, at one level"
        )
    index: IntArray | None
    if order not in known and _coordinates(array):
        index, grid = _by_centres(array, nside)
    elif nest is None and order not in known:
        raise ValueError(
            f"its HEALPix order is {order or 'not given'}; say which with nest (--nest or --ring)"
        )
    else:
        nest, index = known[order] if nest is None else nest, _cell_numbers(array, dim)
        grid = Healpix.of_size(size, nest) if nside is None else Healpix(nside, nest)
    checks.require_memory(32 * grid.shape[0], f"a map of nside={grid.nside}", "degrade it first")
    if index is None and size != grid.shape[0]:
        raise ValueError(
            f"it has {size} values and no cell numbers, but nside={grid.nside} needs "
            f"{grid.shape[0]}"
        )
    is_plain = index is None or np.array_equal(index, np.arange(grid.shape[0]))
    return Placement(grid, None if is_plain else index)


def placement(array: "DataArray", nest: bool | None) -> Placement:
    """Return where the values along an array's `sphere_dims` lie. It reads none of them."""
    if len(dims := sphere_dims(array)) == 1:
        return Placement(grid) if (grid := _reduced(array)) else _healpix(array, dims[0], nest)
    check_image_size(*(array.sizes[dim] for dim in dims))
    lat, lon = _degrees(array)
    # Rows that are even in sine latitude have an analysis of their own.
    own = grid_at(lat, lon)
    return Placement(own if own.is_interpolated else LatLon(tuple(lat), tuple(lon)))


def labels_of(array: "DataArray") -> list[list[Any]]:
    """Return the name and the attributes of each axis, but for those that its conversion spoils."""
    if len(dims := sphere_dims(array)) == 1:
        return [[dims[0], {}]]
    labels = []
    for kind, each in zip(_AXES, cast("list[DataArray]", _coordinates(array)), strict=True):
        is_same = np.array_equal(_in_degrees(each, kind), each.values)
        labels.append([str(each.dims[0]), dict(each.attrs) if is_same else {}])
    return labels


def cell_coordinates(grid: Grid, dim: str) -> dict[str, Any]:
    """Return CF's description of a grid of cells; for HEALPix, beside the older attributes."""
    if not isinstance(grid, Healpix):
        theta, phi = np.degrees(grid.angles())
        return {
            name: (dim, values, {"standard_name": name, "units": f"degrees_{way}"})
            for name, values, way in zip(_AXES, (90 - theta, phi), ("north", "east"), strict=True)
        }
    crs: dict[str, Any] = {"grid_mapping_name": "healpix"}
    crs["indexing_scheme"] = "nested" if grid.nest else "ring"
    crs |= {"refinement_level": grid.nside.bit_length() - 1} if grid.nside.bit_count() == 1 else {}
    crs |= {"healpix_nside": grid.nside, "healpix_order": "nest" if grid.nest else "ring"}
    index = np.arange(grid.shape[0], dtype=np.int32 if grid.shape[0] < 2**31 else np.int64)
    return {"crs": ((), 0, crs), dim: (dim, index, {"standard_name": "healpix_index"})}
