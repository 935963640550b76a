"""What the slices have become, as labelled arrays or as one table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.arrays import Array
from ...measure.filaments import Filaments
from ...sphere import labelled, points
from ...sphere.cf_values import import_geo
from ...sphere.grids.rings import HarmonicGrid
from ...sphere.labelled import SPENT
from ...sphere.metadata import Metadata
from ...sphere.slices import Slices

if TYPE_CHECKING:
    from astropy.table import Table
    from xarray import DataArray

ALL_MISSING = "every value of the array is missing"


class Drawn(NamedTuple):
    """What a slice has become, if that is a map."""

    pixels: Array
    grid: HarmonicGrid
    spin: int
    metadata: Metadata

    def __str__(self) -> str:
        kind = "complex" if np.iscomplexobj(self.pixels) else "real"
        return (
            f"a {kind} map of spin {self.spin} in {self.metadata.unit or 'no unit'} on {self.grid}"
        )


def table_in(result: object) -> "Table | None":
    """Return the table that a result is, or has as its catalogue."""
    from astropy.table import Table

    own = result.catalogue if isinstance(result, Filaments) else result
    return own if isinstance(own, Table) else None


def _attributes(made: Drawn, slices: Slices, came: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of an array's attributes that are still true, and any new unit or frame."""
    own, before = made.metadata, slices.shared
    kept = {key: value for key, value in came.items() if not SPENT.fullmatch(key)}
    if made.grid != slices.grid:
        kept = {
            k: v
            for k, v in kept.items()
            if k not in ("grid_mapping", "coordinates", "cell_measures")
        }
    elif came and (own.frame, own.log, own.unit) == (before.frame, before.log, before.unit):
        return kept
    return labelled.restated(kept, replace(own, added=()), is_moved=made.grid != slices.grid)


def labelled_arrays(
    made: Drawn, values: Sequence[Any], slices: Slices, arrays: Sequence["DataArray"]
) -> list["DataArray"]:
    """Label the values of all slices, whose sphere is last, as far as the input's labels hold."""
    first, is_alike = arrays[0], made.spin == slices.spin
    sphere, order = slices.sphere, first.dims
    coordinates = first.coords
    if made.grid != slices.grid:
        (new,) = labelled.arrays_of(made.pixels.real, made.grid, 0, Metadata())
        kept = [k for k, v in slices.labels.items() if "grid_mapping_name" not in v.attributes]
        coordinates = first.coords.to_dataset().drop_vars(set(first.coords) - set(kept))
        coordinates = coordinates.assign_coords(new.coords).coords
        sphere, order = new.dims, (*slices.sizes, *new.dims)
    names = [each.name for each in arrays] if is_alike else labelled.usual_names(made.spin)
    out = []
    for k, (own, name) in enumerate(zip(values, names, strict=True)):
        attributes = _attributes(made, slices, arrays[k].attrs if is_alike else {})
        array = import_geo().DataArray(own, coordinates, (*slices.sizes, *sphere), name, attributes)
        if made.grid == slices.grid and "grid_mapping" in first.encoding:
            array.encoding["grid_mapping"] = first.encoding["grid_mapping"]
        out.append(array.transpose(*order))
    return out


def _axis_column(slices: Slices, name: str) -> tuple[Array, dict[str, Any]]:
    """Return the values along an axis, as any table's file can hold them, and their keywords."""
    from astropy.units import Unit

    if name not in slices.labels:
        return np.arange(slices.sizes[name]), {"description": f"the slice's number along {name}"}
    _, values, attributes = slices.labels[name]
    said: dict[str, Any] = {"description": str(attributes.get("long_name", f"the slice's {name}"))}
    if values.dtype.kind != "M" and (dates := points.dates_of(values, attributes)):
        return np.array(dates), said
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "h"), said | {"unit": "h"}
    with checks.ignoring():
        unit = str(attributes.get("units", ""))
        said["unit"] = (
            Unit({"hours": "h", "days": "d"}.get(unit, unit), parse_strict="silent") or None
        )
    return np.array(
        [str(points.stored(x)[0]) for x in values]
    ) if values.dtype.kind in "OS" else values, said


def joined(tables: Sequence["Table"], axes: Mapping[str, tuple[Array, dict[str, Any]]]) -> "Table":
    """Return tables as one, after a column for each axis, which has a value for each table."""
    from astropy.table import Column, vstack

    first = tables[0]
    try:
        whole = vstack(
            [*filter(len, tables)] or [first], "exact", metadata_conflicts="silent"
        ).copy()
    except ValueError as error:
        raise ValueError(f"the slices' tables differ in their columns ({error})") from error
    whole.meta = {
        key: value
        for key, value in first.meta.items()
        if all(np.array_equal(each.meta.get(key), value) for each in tables)
    }
    for index, (name, (values, said)) in enumerate(axes.items()):
        column = Column(np.repeat(values, list(map(len, tables))), **said)
        whole.add_column(column, index, f"slice_{name}" if name in whole.colnames else name)
    return whole


def one_table(tables: Array, slices: Slices) -> "Table":
    """Join an array that has each slice's table, or NaN."""
    (done,) = np.nonzero([not isinstance(each, float) for each in tables.flat])
    if not done.size:
        raise ValueError(ALL_MISSING)
    axes = {}
    for name, at in zip(slices.sizes, np.unravel_index(done, tables.shape or 1), strict=False):
        values, said = _axis_column(slices, name)
        axes[name] = values[at], said
    return joined(list(tables.ravel()[done]), axes)
