"""From maps to the dataset that NetCDF and Zarr write."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import checks
from .._support.arrays import Array, RealArray
from ..options import GridOptions
from ..sphere import frames, labelled
from ..sphere.cf_values import default_fill, import_geo
from ..sphere.grids.grid import Grid
from ..sphere.signal import Signal, grid_of, healpix_of
from .contract import Output, Stack, refuse_others
from .formats.projection import grid_to_write

if TYPE_CHECKING:
    from xarray import Dataset


def choose_grid(name: str, signal: Signal, options: GridOptions) -> Grid:
    """Return the grid on which the format of that name writes a signal."""
    own = signal.grid
    if {"nside", "nest"} & set(options):
        refuse_others(options, name, ("nside", "nest"))
        return healpix_of(signal, options.get("nside"), options.get("nest"))
    if own is not None and not options and grid_of(signal).has_rings:
        return own
    return grid_to_write(signal, options, None)


def _as_stored(values: RealArray, dtype: str | None) -> Array:
    """Return values in single precision if they came so, and as integers if they still are."""
    if dtype is None or np.dtype(dtype).kind not in "iu":
        return values.astype(np.float32) if dtype == "float32" else values
    with np.errstate(invalid="ignore"):
        whole = values.astype(dtype)
    # The default fill value would be read as missing.
    is_same = np.array_equal(whole, values) and default_fill(whole.dtype) not in whole
    return whole if is_same else values


def dataset_of(output: Output) -> "Dataset":
    """Return maps as the variables of a file."""
    variables = {}
    for each in output.each():
        ((name, values),) = each.layers.items()
        if not each.spin and np.iscomplexobj(values):
            raise ValueError("NetCDF and Zarr hold real values; write .npy")
        for array in labelled.arrays_of(values, each.grid, each.spin, each.metadata, name):
            single = _as_stored(array.values, each.metadata.dtype)
            mapping = {"grid_mapping": "crs"} if "crs" in array.coords else {}
            label = re.sub(r"[^\w.@+-]|^\W", "_", str(array.name)) or "signal"
            while label in variables or label in array.coords:
                label += "_"
            variables[label] = array.copy(data=single).assign_attrs(mapping)
    whole = output.metadata.only_from(*labelled.FORMATS).details.get("file", {})
    return import_geo().Dataset(variables, attrs=file_attributes(whole, output.grid))


def file_attributes(came: Mapping[str, Any], grid: Grid) -> dict[str, Any]:
    """Return a file's attributes without those of its grid and frame, which each map states."""
    stale = re.compile(f"{labelled.PLACING.pattern}|nside")
    kept = {k: v for k, v in came.items() if not (stale.search(k) or frames.KEYS.fullmatch(k))}
    # CF has had HEALPix since that version.
    return kept | ({"Conventions": "CF-1.13"} if grid.kind == "healpix" else {})


def as_in_file(dataset: "Dataset") -> "Dataset":
    """Return a dataset as CF wants it stored."""
    for each in dataset.coords.values():  # no coordinate may have a fill value
        if "_FillValue" not in each.attrs:
            each.encoding["_FillValue"] = None
    # A grid mapping is named in its own attribute, and not among the coordinates.
    return dataset.reset_coords("crs") if "crs" in dataset.coords else dataset


def stacked_dataset(stack: Stack[Output]) -> "Dataset":
    """Return maps as one dataset, with an axis for their positions."""
    first, name = next(outputs := iter(stack.maps)), stack.axis
    sets = [dataset_of(first), *map(dataset_of, outputs)]
    came = first.metadata.only_from(*labelled.FORMATS).details.get("shells")
    stale = [
        key
        for key, own in sets[0].coords.items()
        if key in (came, name) or any(not own.variable.equals(s[key].variable) for s in sets)
    ]
    for key in (key for key in stale if sets[0][key].ndim):
        raise ValueError(f"the maps have an axis {key} already; choose another name for shells")
    labels = dict(sets[0][came].attrs) if came in sets[0].coords else {}
    if labelled.meaning_of(name, labels)[0] != stack.kind and (stack.surface or not labels):
        labels = {"long_name": stack.kind}
    labels |= {"positive": "down" if stack.kind == "depth" else "up"} if stack.surface else {}
    labels |= {"units": stack.unit, "S2CAXIS": stack.kind, "S2CSURF": stack.surface}
    labels = {key: value for key, value in labels.items() if value is not None}
    names = list(sets[0].data_vars)
    sets = [s.drop_vars(stale).rename(dict(zip(s.data_vars, names, strict=True))) for s in sets]
    with checks.ignoring():
        joined = import_geo().concat(
            sets, name, data_vars="all", coords="minimal", compat="override", join="exact"
        )
    if None in stack.positions:
        return joined
    return joined.assign_coords({name: (name, list(stack.positions), labels)})
