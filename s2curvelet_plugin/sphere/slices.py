"""The maps of a labelled array, one for each position along its other axes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from .._support import checks
from .._support.arrays import Array
from . import cf_grids, points, units
from .cf_values import Stored, import_geo, unpacked
from .grids.rings import HarmonicGrid
from .labelled import frame_in, plain
from .metadata import Metadata
from .missing import from_components

if TYPE_CHECKING:
    from xarray import DataArray

At = tuple[int, ...]


def further_axes(array: "DataArray") -> dict[str, int]:
    """Return the length of each axis besides the sphere's."""
    if not (sphere := cf_grids.sphere_dims(array)):
        raise ValueError(cf_grids.why_no_map(array))
    return {str(dim): size for dim, size in array.sizes.items() if dim not in sphere}


def indices_in(
    array: "DataArray", select: Mapping[str, int] | None, where: Mapping[str, Any] | None
) -> dict[str, int]:
    """Return the indices, from 0, of the slice that was chosen by index and by position."""
    sizes, chosen = further_axes(array), {}
    for name, index in (select or {}).items():
        size = sizes[checks.choice("axis to select along", name, sizes)]
        chosen[name] = checks.integer(f"the index along {name}", index, -size, size - 1) % size
    names = [str(k) for k, v in array.coords.items() if v.ndim < 2 and set(v.dims) <= set(sizes)]
    for name, wanted in (where or {}).items():
        if name in sizes and name not in names:
            raise ValueError(
                f"the axis {name} has no values; choose with select (--select {name}=N)"
            )
        own = array[checks.choice("coordinate to choose by", name, names)]
        at = points.index_of(own, wanted)
        if own.ndim and chosen.setdefault(str(own.dims[0]), at) != at:
            raise ValueError(f"two slices are chosen along {own.dims[0]}; choose one")
    return chosen


class _Label(NamedTuple):
    """A coordinate that is the same all over the sphere."""

    axes: At
    values: Array
    attributes: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Slices:
    """What the slices of an array, or of a spin's pair, share. It holds none of their values."""

    sphere: tuple[str, ...]
    sizes: dict[str, int]
    """Of the other axes."""
    placement: cf_grids.Placement
    spin: int
    storage: tuple[Stored, ...]
    shared: Metadata
    labels: dict[str, _Label]

    @classmethod
    def of(cls, arrays: Sequence["DataArray"], spin: int, nest: bool | None = None) -> "Slices":
        first, sizes = arrays[0], further_axes(arrays[0])
        if 0 in sizes.values():
            raise ValueError(f"the array has the shape {first.shape}, and so no map")
        sphere = cf_grids.sphere_dims(first)
        placement, *others = (cf_grids.placement(each, nest) for each in arrays)
        attributes = [plain(each.attrs) for each in arrays]
        unit, *more = (str(each.get("units", "")).strip() or None for each in attributes)
        if others and (
            len(others) > 1
            or not spin
            or not placement.is_same(others[0])
            or not units.same(unit, *more)
        ):
            raise ValueError(
                "two arrays need one grid, one unit and a spin: 1 for east and north, or 2 for "
                "Q and U"
            )
        labels = {}
        for name, each in first.coords.items():
            if set(each.dims) <= set(sizes):
                own = unpacked(each.values, each.attrs)
                axes = tuple(list(sizes).index(str(dim)) for dim in each.dims)
                labels[str(name)] = _Label(axes, own, plain(each.attrs))
        storage = tuple(map(Stored.of, arrays))
        axes_said = [[dim, plain(said)] for dim, said in cf_grids.labels_of(first)]
        shared = Metadata(
            format="netcdf",
            unit=unit,
            frame=frame_in(attributes[0]),
            header=attributes[0],
            columns=tuple(str(each.name) for each in arrays if each.name is not None),
            dtype=storage[0].unpacked_type(first.dtype).name,
            details={"attributes": attributes, "axes": axes_said},
        )
        return cls(sphere, sizes, placement, spin, storage, shared, labels)

    @property
    def grid(self) -> HarmonicGrid:
        return self.placement.grid

    def metadata(self, at: At) -> Metadata:
        """Return that of one slice, with its coordinates."""
        found = {
            name: points.stored(own.values[tuple(at[k] for k in own.axes)])
            for name, own in self.labels.items()
        }
        details = {
            "points": {k: [value, self.labels[k].attributes] for k, (value, _) in found.items()},
            "kinds": {k: kind for k, (_, kind) in found.items()},
            "indices": {
                k: i for (k, size), i in zip(self.sizes.items(), at, strict=True) if size > 1
            },
        }
        return replace(self.shared, details={**self.shared.details, **details})

    def pixels(self, values: Sequence[Array]) -> Array:
        """Return a new map, from each array's values with the sphere's axes in order."""
        maps = [
            self.placement.pixels(own.decoded(each))
            for own, each in zip(self.storage, values, strict=True)
        ]
        return maps[0] if len(maps) == 1 else from_components(maps[0], maps[1], self.spin)

    def taken(
        self, arrays: Sequence["DataArray"], chosen: Mapping[str, int]
    ) -> tuple[Array, Metadata]:
        """Read one slice: the first, along any axis that is not chosen."""
        at = {name: chosen.get(name, 0) for name in self.sizes}
        checks.require_memory(
            32 * math.prod(self.grid.shape), f"a map on {self.grid}", "reduce it first"
        )
        values = [
            each.variable.isel(at, missing_dims="ignore")
            .transpose(*cf_grids.sphere_dims(each))
            .values
            for each in arrays
        ]
        return self.pixels(values), self.metadata(tuple(at.values()))


def given_arrays(given: "DataArray | Sequence[DataArray]", spin: int) -> list["DataArray"]:
    """Return what a user gave as one array or two, or refuse."""
    arrays: list[Any] = list(given) if isinstance(given, list | tuple) and given else [given]
    for each in arrays:
        if not isinstance(each, import_geo().DataArray):
            raise TypeError(f"expected a DataArray, not {type(each).__name__}; pick a variable")
    first, last = arrays[0], arrays[-1]
    if spin and len(arrays) == 1 and first.dtype.kind != "c":
        raise ValueError(f"spin={spin} needs a pair of arrays, or a complex one")
    if len(arrays) > 1 and (
        (sizes := further_axes(first)) != further_axes(last)
        or any(k in last.coords and not first[k].variable.equals(last[k].variable) for k in sizes)
    ):
        raise ValueError(
            "the two arrays differ along their other axes; align them, as xarray.align does"
        )
    return arrays


def given_map(
    array: "DataArray | Sequence[DataArray]",
    spin: int,
    select: Mapping[str, int] | None = None,
    where: Mapping[str, Any] | None = None,
) -> tuple[Array, HarmonicGrid, Metadata]:
    """Return the values, grid and metadata of what a user gave `Signal.from_xarray`."""
    chosen = indices_in((arrays := given_arrays(array, spin))[0], select, where)
    slices = Slices.of(arrays, spin)
    for name in (k for k, size in slices.sizes.items() if size > 1 and k not in chosen):
        raise ValueError(
            f"the array has the axis {name} too; give select={{{name!r}: 0}} or where, or work on "
            "every slice with apply"
        )
    pixels, metadata = slices.taken(arrays, chosen)
    return pixels, slices.grid, metadata
