"""NetCDF, through xarray: a map of one variable, or of the two components of a vector."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks, interrupts
from ..._support.arrays import Array, RealArray
from ..._support.checks import require_memory
from ..._support.reporting import format_bytes
from ...engine import container
from ...hookspecs import hookimpl
from ...options import GridOptions, ReadOptions
from ...sphere import cf_grids, frames, labelled, units
from ...sphere.cf_values import default_fill, import_geo, unpacked
from ...sphere.grids.angular import Angular
from ...sphere.grids.grid import Grid
from ...sphere.metadata import Metadata
from ...sphere.signal import Signal, healpix_of
from .. import stokes
from ..contract import Content, Format, InputFile, Output, Stack, refuse_others
from ..fields import field_pair, pick, single_field
from .projection import grid_to_write

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_WINDS = re.compile(r"u(\d*m?|wnd|wind|a|o|as|grd|vel|_wind)")


def _recognise(file: InputFile) -> bool:
    if not file.start.startswith(container.HDF5_SIGNATURE):
        return file.start[:4] in (b"CDF\1", b"CDF\2", b"CDF\5")
    with contextlib.suppress(OSError, LookupError, RuntimeError), _as_hdf5(file) as root:
        return "format_version" not in root.attrs and (
            "_NCProperties" in root.attrs
            or any("DIMENSION_LIST" in each.attrs for each in root.values())
        )
    return b"_NCProperties" in file.start


@contextlib.contextmanager
def _as_hdf5(file: InputFile) -> Iterator[Any]:
    """Open the file through Python, so that HDF5 does not mind who else has it open."""
    import h5py

    with file.path.open("rb") as stream, h5py.File(stream) as root:
        yield root


def _least_size(dataset: "Dataset") -> int:
    """Return the bytes of a classic file with these variables, and a header with no padding."""

    def attributes(each: Mapping[Any, Any]) -> int:
        sizes = (len(v) if isinstance(v, str) else np.asarray(v).nbytes for v in each.values())
        return 8 + sum(12 + len(str(key)) + size for key, size in zip(each, sizes, strict=True))

    variables = (
        20 + len(str(name)) + 4 * each.ndim + attributes(each.attrs) + each.nbytes
        for name, each in dataset.variables.items()
    )
    axes = sum(8 + len(str(dim)) for dim in dataset.sizes)
    return 24 + axes + attributes(dataset.attrs) + sum(variables)


def _stored(path: Path) -> "Dataset":
    xarray, options = import_geo(), {"decode_cf": False, "create_default_indexes": False}
    try:
        return xarray.open_dataset(path, **options)
    except OSError:  # as when a program holds its lock
        require_memory(path.stat().st_size, "the file", "close it in any other program")
        held = import_geo("netCDF4").Dataset("held", memory=path.read_bytes())
        return xarray.open_dataset(xarray.backends.NetCDF4DataStore(held), **options)


def _from_old_gmt(dataset: "Dataset") -> "Dataset":
    """Return GMT's first layout, a flat z from the north beside its ranges, with coordinates."""
    z, (columns, rows) = dataset["z"], dataset["dimension"].values.astype(int)
    require_memory(32 * z.size, "the grid", "reduce it first")
    half, axes = float(z.attrs.get("node_offset", 0)) / 2, {}
    for name, count, step in (("y", rows, -1), ("x", columns, 1)):
        low, high = dataset[f"{name}_range"].values[::step]
        axes[name] = low + (high - low) * (np.arange(count) + half) / (count - 1 + 2 * half)
    says = {k: v for k, v in z.attrs.items() if k != "node_offset"}
    whole = import_geo().Dataset({"z": (("y", "x"), z.values.reshape(rows, columns), says)}, axes)
    unit = dataset["z_range"].attrs.get("units", "z") if "z_range" in dataset else "z"
    whole["z"].attrs |= {} if unit in ("z", "user_z_unit") else {"units": unit}
    whole["z"].encoding["dtype"] = z.dtype
    return whole.assign_attrs(dataset.attrs)


@contextlib.contextmanager
def _opened(file: InputFile) -> Iterator["Dataset"]:
    """Yield the dataset, with nothing loaded or decoded."""
    file.opened(_uninterrupted)
    with checks.ignoring(), _stored(file.path) as dataset:
        # The library would read what a classic file lacks as zeros.
        if file.start.startswith(b"CDF") and _least_size(dataset) > file.path.stat().st_size:
            raise EOFError(f"it promises {format_bytes(_least_size(dataset))}")
        for name, size in dataset.sizes.items():
            need = 32 * size * (name in dataset.variables)
            require_memory(need, f"the axis {name}", "reduce it first")
        is_old_gmt = {"x_range", "y_range", "dimension", "z"} <= set(dataset.variables)
        yield _from_old_gmt(dataset) if is_old_gmt else dataset


def _uninterrupted(file: InputFile) -> contextlib.AbstractContextManager[Callable[[], None]]:
    """Hold interrupts back until the file is closed: they could leave xarray's locks held."""
    return interrupts.deferred()


def _described(dataset: "Dataset", name: str, axes: list[Any], nest: bool | None) -> Any:
    """Return a variable with the coordinates, frame and HEALPix attributes of its file."""
    array = dataset[name]
    listed = f"{array.attrs.get('coordinates', '')} {array.attrs.get('grid_mapping', '')}".split()
    own = {
        key: dataset[key].variable
        for key in [*listed, *axes]
        if key != name and key in dataset and set(dataset[key].dims) <= set(array.dims)
    }
    shared = (labelled.PLACING, frames.KEYS)
    grid = {k: v for k, v in dataset.attrs.items() if any(each.fullmatch(k) for each in shared)}
    array = array.assign_coords(own).assign_attrs(grid | array.attrs)
    if nest is None or cf_grids.sphere_dims(array) or not array.ndim:
        return array
    is_healpix = cf_grids.is_healpix_size(max(array.shape)) and max(array.shape) > 12
    return (
        array.assign_attrs(healpix_nside=math.isqrt(max(array.shape) // 12))
        if is_healpix
        else array
    )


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
        is_there = pair and set(pair) <= set(names)
        if is_there and units.same(*(dataset[name].attrs.get("units") for name in pair)):
            return pair, spin
    return (), 2


def _groups(file: InputFile) -> list[str]:
    import h5py

    if not file.start.startswith(container.HDF5_SIGNATURE):
        return []
    with contextlib.suppress(OSError), _as_hdf5(file) as root:
        return [name for name in root if root.get(name, getclass=True) is h5py.Group]
    return []


def _variables(file: InputFile, options: ReadOptions) -> tuple[list["DataArray"], Metadata]:
    """Return the one or two variables asked for, still packed, and what the file says besides."""
    dataset, spin = file.opened(_opened), options.get("spin", 0)
    axes = [key for key, v in dataset.variables.items() if v.ndim and cf_grids.is_placing(key, v)]
    bounds = {str(each.attrs.get("bounds")) for each in dataset.variables.values()}
    described = {
        str(name): _described(dataset, str(name), axes, options.get("nest"))
        for name, each in dataset.data_vars.items()
        if each.dtype.kind in "biuf" and name not in [*bounds, *axes]
    }
    if not (names := [name for name, each in described.items() if cf_grids.sphere_dims(each)]):
        if groups := _groups(file):
            raise ValueError(
                f"it has no map but in the groups {', '.join(groups)}; open one with "
                "xarray.open_dataset(path, group=...), and use Signal.from_xarray"
            )
        why = described and cf_grids.why_no_map(max(described.values(), key=lambda each: each.size))
        raise ValueError(f"none of its variables is a map{f': {why}' if why else ''}")
    pair, own_spin = _components(dataset, names)
    usual = pair if abs(spin) == own_spin else ()
    if not (wanted := (field_pair(options) or usual) if spin else [single_field(options, 0)]):
        raise ValueError(
            f"spin={spin} needs two of {', '.join(names)}; name them with field (--field U,V)"
        )
    arrays = [described[names[pick(each, names, "variable")]] for each in wanted]
    rest = [name for name in dataset.data_vars if name not in [*names, *arrays[0].coords]]
    others = [f"the variable {name}, which is no map" for name in rest]
    others += [f"the group {name}, which cannot be read" for name in _groups(file)]
    whole = Metadata(
        header=labelled.plain(dataset.attrs), fields=tuple(names), others=tuple(others)
    )
    return arrays, replace(whole, components=pair, component_spin=own_spin)


def _further_axes(array: "DataArray") -> dict[str, int]:
    """Return the length of each axis along which a variable has several maps."""
    sphere = cf_grids.sphere_dims(array)
    return {str(dim): size for dim, size in array.sizes.items() if dim not in sphere and size > 1}


def _with_slices(whole: Metadata, sizes: Mapping[str, int]) -> Metadata:
    """Name the other maps along some axes as left out."""
    text = "the rest of the {1} positions along {0}: --select {0}=N"
    return replace(whole, others=(*(text.format(*each) for each in sizes.items()), *whole.others))


def _content(
    arrays: list["DataArray"], whole: Metadata, select: Mapping[str, int], options: ReadOptions
) -> Content:
    maps, open_axes = zip(*(labelled.selected(each, select) for each in arrays), strict=True)
    values, grid, own = labelled.pair_of(maps, options.get("spin", 0), options.get("nest"))
    metadata = replace(
        own,
        header={**whole.header, **own.header},
        fields=whole.fields,
        components=whole.components,
        component_spin=whole.component_spin,
        others=whole.others,
        details={**own.details, "file": whole.header, "open_axes": open_axes[0]},
    )
    assumed = [f"the first position along {dim} is the one wanted (select)" for dim in open_axes[0]]
    found = {"variables": ", ".join(whole.fields), "read": ", ".join(own.columns)}
    return Content(values, grid, metadata, found, assumed)


def _read(file: InputFile, options: ReadOptions) -> Content:
    arrays, whole = _variables(file, options)
    whole = _with_slices(whole, _further_axes(arrays[0]))
    return _content(arrays, whole, options.get("select") or {}, options)


def _read_stack(file: InputFile, axis: str | None, options: ReadOptions) -> Stack[Content]:
    """Read along an axis; by default the vertical one, or else the only one."""
    (arrays, whole), select = _variables(file, options), options.get("select") or {}
    if axis in select:
        raise ValueError(f"{axis} is the axis of the shells; leave it out of select")
    sizes = {dim: size for dim, size in _further_axes(arrays[0]).items() if dim not in select}
    if not sizes:
        return Stack("", [None], [_read(file, options)])
    labels: Any = {dim: arrays[0][dim].attrs if dim in arrays[0].coords else {} for dim in sizes}
    meanings = {dim: labelled.meaning_of(dim, labelled.plain(labels[dim])) for dim in sizes}
    vertical = [dim for dim in sizes if meanings[dim][0]] or list(sizes)
    if axis is None and len(vertical) > 1:
        raise ValueError(
            f"it has the axes {', '.join(sizes)}; name that of the shells with shells (--shells)"
        )
    name = checks.choice("axis of shells", axis or vertical[0], sizes)
    for other in (dim for dim in sizes if dim != name):
        raise ValueError(f"it has the axis {other} too; choose with select (--select {other}=N)")
    positions: list[Any] = [None] * sizes[name]
    if name in arrays[0].coords:
        positions = unpacked(arrays[0][name]).values.tolist()
    kind, unit, surface = meanings[name]
    is_negative = all(isinstance(at, int | float) and at <= 0 for at in positions)
    if kind == "depth" and is_negative and "S2CAXIS" not in labels[name]:
        kind = None  # they may well be elevations
    rest = {dim: size for dim, size in _further_axes(arrays[0]).items() if dim != name}
    whole = _with_slices(whole, rest)
    arrays = [labelled.selected(each, select, keep=name)[0] for each in arrays]

    def maps() -> Iterator[Content]:
        # A compressed chunk is unpacked whole, so all the maps that it holds are read together.
        step = arrays[0].encoding.get("preferred_chunks", {}).get(name, 1)
        step = step if checks.fits_in_memory(2 * step * arrays[0].nbytes / sizes[name]) else 1
        for start in range(0, sizes[name], step):
            slab = [each.isel({name: slice(start, start + step)}).load() for each in arrays]
            for at in range(slab[0].sizes[name]):
                file.opened(_uninterrupted)()
                yield _content(slab, whole, {name: at}, options)

    return Stack(name, positions, maps(), kind, unit, surface)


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
    # The default fill value would be read as missing.
    is_same = np.array_equal(whole, values) and default_fill(whole.dtype) not in whole
    return whole if is_same else values


def _dataset(output: Output) -> "Dataset":
    variables = {}
    for each in output.each():
        ((name, values),) = each.layers.items()
        if not each.spin and np.iscomplexobj(values):
            raise ValueError("NetCDF holds real values; write .npy")
        for array in labelled.arrays_of(values, each.grid, each.spin, each.metadata, name):
            single = _as_stored(array.values, each.metadata.dtype)
            mapping = {"grid_mapping": "crs"} if "crs" in array.coords else {}
            label = re.sub(r"[^\w.@+-]|^\W", "_", str(array.name)) or "signal"
            while label in variables or label in array.coords:
                label += "_"
            variables[label] = array.copy(data=single).assign_attrs(mapping)
    whole = output.metadata.only_from("netcdf").details.get("file", {})
    stale = re.compile(f"{labelled.PLACING.pattern}|nside")
    kept = {k: v for k, v in whole.items() if not (stale.search(k) or frames.KEYS.fullmatch(k))}
    if output.grid.kind == "healpix":  # which CF has had since that version
        kept["Conventions"] = "CF-1.13"
    return import_geo().Dataset(variables, attrs=kept)


def _save(path: Path, dataset: "Dataset") -> None:
    """Write one variable at a time. An interrupt within xarray could leave its lock held."""
    for each in dataset.coords.values():  # CF lets no coordinate have a fill value
        each.encoding["_FillValue"] = None
    for at, name in enumerate(dataset.data_vars):
        one = dataset[[name]]
        # CF names a grid mapping in its own attribute, and not among the coordinates.
        one = one.reset_coords("crs") if "crs" in one.coords else one
        with interrupts.deferred(), checks.ignoring():
            one.to_netcdf(path, mode="a" if at else "w")


def _write(path: Path, output: Output) -> None:
    _save(path, _dataset(output))


def _write_stack(path: Path, stack: Stack[Output]) -> None:
    first, name = next(outputs := iter(stack.maps)), stack.axis
    sets = [_dataset(first), *map(_dataset, outputs)]
    came = first.metadata.only_from("netcdf").details.get("shells")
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
    _save(path, joined.assign_coords({name: (name, list(stack.positions), labels)}))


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
            read_stack=_read_stack,
            write_stack=_write_stack,
        )
    ]
