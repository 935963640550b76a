"""NetCDF, through xarray: a map of one variable, or of the two components of a vector."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, RealArray
from ..._support.checks import require_memory
from ..._support.reporting import format_bytes
from ...engine import container
from ...hookspecs import hookimpl
from ...options import GridOptions, ReadOptions
from ...sphere import labelled
from ...sphere.grids.angular import Angular
from ...sphere.grids.grid import Grid
from ...sphere.signal import Signal, healpix_of
from .. import stokes
from ..contract import Content, Format, InputFile, Output, refuse_others
from ..fields import field_pair, pick, single_field
from .projection import grid_to_write

if TYPE_CHECKING:
    from xarray import Dataset

_NUMBERS = (
    "scale_factor",
    "add_offset",
    "missing_value",
    "_FillValue",
    "valid_range",
    "valid_min",
    "valid_max",
)
_WINDS = re.compile(r"u(\d*m?|wnd|wind|a|o|as|grd|vel|_wind)")


def _recognise(file: InputFile) -> bool:
    if not file.start.startswith(container.HDF5_SIGNATURE):
        return file.start[:4] in (b"CDF\1", b"CDF\2", b"CDF\5")
    import h5py

    with (
        contextlib.suppress(OSError, LookupError, RuntimeError),
        h5py.File(file.path, locking=False) as root,
    ):
        return "format_version" not in root.attrs and (
            "_NCProperties" in root.attrs
            or any("DIMENSION_LIST" in each.attrs for each in root.values())
        )
    return b"_NCProperties" in file.start


def _least_size(dataset: "Dataset") -> int:
    """Return the bytes of a classic file with these variables, and a header with no padding."""

    def attributes(each: Mapping[Any, Any]) -> int:
        sizes = (len(v) if isinstance(v, str) else np.asarray(v).nbytes for v in each.values())
        return 8 + sum(12 + len(str(key)) + size for key, size in zip(each, sizes, strict=True))

    variables = (
        20 + len(str(name)) + 4 * each.ndim + attributes(each.attrs) + each.nbytes
        for name, each in dataset.variables.items()
    )
    return (
        24
        + sum(8 + len(str(dim)) for dim in dataset.sizes)
        + attributes(dataset.attrs)
        + sum(variables)
    )


@contextlib.contextmanager
def _opened(file: InputFile) -> Iterator["Dataset"]:
    """Yield the dataset, with nothing loaded or decoded."""
    xarray = labelled.import_xarray()
    with (
        checks.ignoring(),
        xarray.open_dataset(file.path, decode_cf=False, create_default_indexes=False) as dataset,
    ):
        # The library would read what a classic file lacks as zeros.
        if file.start.startswith(b"CDF") and _least_size(dataset) > file.path.stat().st_size:
            raise EOFError(f"it promises {format_bytes(_least_size(dataset))}")
        for name, size in dataset.sizes.items():
            require_memory(
                32 * size * (name in dataset.variables), f"the axis {name}", "reduce it first"
            )
        for variable in dataset.variables.values():
            for key in set(_NUMBERS) & set(variable.attrs):
                if isinstance(text := variable.attrs[key], str):  # as C writes them: "1.f"
                    variable.attrs[key] = np.array(
                        [float(each.rstrip("fFdDsL ")) for each in text.split(",")]
                    ).squeeze()[()]
        yield dataset


def _decoded(dataset: "Dataset", name: str, select: Mapping[str, int]) -> tuple[Any, list[str]]:
    """Return one map of a variable, unpacked and with NaN for its fill values."""
    raw, open_axes = labelled.selected(_described(dataset, name), select)
    require_memory(32 * raw.size, f"a map of shape {raw.shape}", "reduce it first")
    low, high = np.ravel(
        raw.attrs.get(
            "valid_range", [raw.attrs.get("valid_min", -np.inf), raw.attrs.get("valid_max", np.inf)]
        )
    )
    array = labelled.import_xarray().decode_cf(
        raw.to_dataset(), decode_times=False, decode_timedelta=False
    )[name]
    # The limits are in packed units, unless they have the type of the unpacked ones.
    limits = [raw.attrs[key] for key in _NUMBERS[4:] if key in raw.attrs]
    judged = (
        array.values
        if raw.dtype.kind in "iu" and any(np.asarray(each).dtype.kind == "f" for each in limits)
        else raw.values
    )
    # An element that was never written holds the library's own fill value.
    return array.where(
        (judged >= low) & (judged <= high) & (np.abs(array.values) < 9e36)
    ), open_axes


def _described(dataset: "Dataset", name: str) -> Any:
    """Return a variable with the coordinates and HEALPix attributes that the file gives it."""
    array = dataset[name]
    listed = f"{array.attrs.get('coordinates', '')} {array.attrs.get('grid_mapping', '')}".split()
    axes = [
        key
        for key, each in dataset.variables.items()
        if each.ndim == 1 and re.match("(?i)lat|lon|cell_id", str(key))
    ]
    own = {
        key: dataset[key].variable
        for key in {*listed, *axes} - {name}
        if key in dataset and set(dataset[key].dims) <= set(array.dims)
    }
    grid = {
        key: value
        for key, value in dataset.attrs.items()
        if re.fullmatch("(?i)(healpix_)?(nside|order(ing)?)", key)
    }
    return array.assign_coords(own).assign_attrs(grid | array.attrs)


def _components(dataset: "Dataset", names: list[str]) -> tuple[tuple[str, ...], int]:
    """Return the eastward and northward variables and spin 1, or Q and U and spin 2."""
    standard = {str(dataset[name].attrs.get("standard_name")): name for name in names}
    pairs = [
        (name, standard.get(key.replace("eastward", "northward"), ""))
        for key, name in standard.items()
        if "eastward" in key
    ]
    pairs += [
        (name, {"u": "v", "U": "V"}[name[0]] + name[1:])
        for name in names
        if _WINDS.fullmatch(name.lower())
    ]
    # A small q is humidity.
    polarised = stokes.components_among([name for name in names if name not in ("q", "u")])
    for pair, spin in [*((pair, 1) for pair in pairs), (polarised, 2)]:
        if (
            pair
            and set(pair) <= set(names)
            and labelled.same_unit(*(dataset[name].attrs.get("units") for name in pair))
        ):
            return pair, spin
    return (), 2


def _groups(file: InputFile) -> list[str]:
    import h5py

    if not file.start.startswith(container.HDF5_SIGNATURE):
        return []
    with h5py.File(file.path, locking=False) as root:
        return [name for name in root if root.get(name, getclass=True) is h5py.Group]


def _read(file: InputFile, options: ReadOptions) -> Content:
    dataset, spin = file.opened(_opened), options.get("spin", 0)
    names = [
        str(name)
        for name, each in dataset.data_vars.items()
        if each.dtype.kind in "biuf"
        and not re.match("(?i)lat|lon|cell_id", str(name))
        and labelled.sphere_dims(_described(dataset, str(name)))
    ]
    if not names:
        raise ValueError(
            f"none of its variables ({', '.join(map(str, dataset.data_vars))}) has latitude "
            "and longitude along an "
            "axis each, or HEALPix's attributes; regrid it to latitude and longitude"
        )
    pair, own_spin = _components(dataset, names)
    wanted = (
        [single_field(options, 0)]
        if not spin
        else field_pair(options) or (pair if abs(spin) == own_spin else ())
    )
    if not wanted:
        raise ValueError(
            f"spin={spin} needs two of {', '.join(names)}; name them with field (--field U,V)"
        )
    chosen = [each if each in names else names[pick(each, names, "variable")] for each in wanted]
    select = options.get("select") or {}
    arrays, open_axes = zip(*(_decoded(dataset, str(name), select) for name in chosen), strict=True)
    values, grid, metadata = labelled.pair_of(arrays, spin, options.get("nest"))
    sizes = {
        str(dim): size
        for dim, size in dataset[chosen[0]].sizes.items()
        if dim not in arrays[0].dims and size > 1
    }
    rest = [
        str(name)
        for name in dataset.data_vars
        if name not in names and name not in arrays[0].coords
    ]
    everything = labelled.plain(dataset.attrs)
    metadata = replace(
        metadata,
        header={**everything, **metadata.header},
        fields=tuple(names),
        dtype=metadata.dtype
        if {"scale_factor", "add_offset"} & set(dataset[chosen[0]].attrs)
        else dataset[chosen[0]].dtype.name,
        components=pair,
        component_spin=own_spin,
        others=(
            *(
                f"the rest of the {size} positions along {dim}: --select {dim}=N"
                for dim, size in sizes.items()
            ),
            *(f"the variable {name}, which is no map" for name in rest),
            *(f"the group {name}, which cannot be read" for name in _groups(file)),
        ),
        details={**metadata.details, "file": everything, "open_axes": open_axes[0], "sizes": sizes},
    )
    assumed = [
        f"the first position along {axis} is the one wanted (select)" for axis in open_axes[0]
    ]
    return Content(
        values,
        grid,
        metadata,
        {"variables": ", ".join(names), "read": ", ".join(metadata.columns)},
        assumed,
    )


def _choose_grid(signal: Signal, options: GridOptions) -> Grid:
    own = signal.grid
    if {"nside", "nest"} & set(options):
        refuse_others(options, "netcdf", ("nside", "nest"))
        return healpix_of(signal, options.get("nside"), options.get("nest"))
    if own is not None and not options and not isinstance(own, Angular):
        return own
    return grid_to_write(signal, options, None)


def _as_stored(values: RealArray, dtype: str | None) -> Array:
    """Return values in single precision if they came so, and as integers if they still are."""
    if dtype is None or np.dtype(dtype).kind not in "iu":
        return values.astype(np.float32) if dtype == "float32" else values
    with np.errstate(invalid="ignore"):
        whole = values.astype(dtype)
    return whole if np.array_equal(whole, values) else values


def _write(path: Path, output: Output) -> None:
    variables = {}
    for each in output.each():
        ((name, values),) = each.layers.items()
        if not each.spin and np.iscomplexobj(values):
            raise ValueError("NetCDF holds real values; write .npy")
        for array in labelled.arrays_of(values, each.grid, each.spin, each.metadata, name):
            single = _as_stored(array.values, each.metadata.dtype)
            mapping = {"grid_mapping": "crs"} if "crs" in array.coords else {}
            variables[re.sub(r"[^\w.@+-]", "_", str(array.name))] = array.copy(
                data=single
            ).assign_attrs(mapping)
    whole = output.metadata.only_from("netcdf").details.get("file", {})
    kept = {
        key: value
        for key, value in whole.items()
        if not re.search("(?i)nside|^(healpix_)?order", key)
    }
    with checks.ignoring():
        labelled.import_xarray().Dataset(variables, attrs=kept).to_netcdf(path)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    return [
        Format(
            "netcdf",
            (".nc", ".nc4"),
            _recognise,
            _read,
            _write,
            _choose_grid,
            read_options=("field", "select", "nest"),
            write_options=("nside", "nest", "width", "left_longitude"),
            columns=True,
            keeps=("unit", "frame", "missing", "log"),
        )
    ]
