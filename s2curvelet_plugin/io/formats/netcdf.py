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
from ...sphere import labelled, units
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

_LIMITS = ("valid_range", "valid_min", "valid_max")
_NUMBERS = ("scale_factor", "add_offset", "missing_value", "_FillValue", *_LIMITS)
_AXIS = re.compile("(?i)lat|lon|cell_id")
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
    axes = sum(8 + len(str(dim)) for dim in dataset.sizes)
    return 24 + axes + attributes(dataset.attrs) + sum(variables)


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


def _unpacked(dataset: "Dataset") -> "Dataset":
    return labelled.import_xarray().decode_cf(dataset, decode_times=False, decode_timedelta=False)


def _decoded(raw: "DataArray") -> "DataArray":
    """Return one map, unpacked and with NaN for its fill values."""
    require_memory(32 * raw.size, f"a map of shape {raw.shape}", "reduce it first")
    usual = [raw.attrs.get("valid_min", -np.inf), raw.attrs.get("valid_max", np.inf)]
    low, high = np.ravel(raw.attrs.get("valid_range", usual))
    array = _unpacked(raw.to_dataset())[raw.name]
    # The limits are in packed units, unless they have the type of the unpacked ones.
    kinds = {np.asarray(raw.attrs[key]).dtype.kind for key in _LIMITS if key in raw.attrs}
    judged = array.values if raw.dtype.kind in "iu" and "f" in kinds else raw.values
    # An element that was never written holds the library's own fill value.
    return array.where((judged >= low) & (judged <= high) & (np.abs(array.values) < 9e36))


def _described(dataset: "Dataset", name: str) -> Any:
    """Return a variable with the coordinates and HEALPix attributes that the file gives it."""
    array = dataset[name]
    listed = f"{array.attrs.get('coordinates', '')} {array.attrs.get('grid_mapping', '')}".split()
    axes = [key for key, v in dataset.variables.items() if v.ndim == 1 and _AXIS.match(str(key))]
    own = {
        key: dataset[key].variable
        for key in {*listed, *axes} - {name}
        if key in dataset and set(dataset[key].dims) <= set(array.dims)
    }
    grid = {key: value for key, value in dataset.attrs.items() if labelled.PLACING.fullmatch(key)}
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
        is_there = pair and set(pair) <= set(names)
        if is_there and units.same(*(dataset[name].attrs.get("units") for name in pair)):
            return pair, spin
    return (), 2


def _groups(file: InputFile) -> list[str]:
    import h5py

    if not file.start.startswith(container.HDF5_SIGNATURE):
        return []
    with h5py.File(file.path, locking=False) as root:
        return [name for name in root if root.get(name, getclass=True) is h5py.Group]


def _variables(file: InputFile, options: ReadOptions) -> tuple[list["DataArray"], Metadata]:
    """Return the one or two variables asked for, still packed, and what the file says besides."""
    dataset, spin = file.opened(_opened), options.get("spin", 0)
    names = [
        str(name)
        for name, each in dataset.data_vars.items()
        if each.dtype.kind in "biuf"
        and not _AXIS.match(str(name))
        and labelled.sphere_dims(_described(dataset, str(name)))
    ]
    if not names:
        raise ValueError(
            f"none of its variables ({', '.join(map(str, dataset.data_vars))}) has latitude and "
            "longitude along an axis each, or HEALPix's attributes; regrid it to latitude and "
            "longitude"
        )
    pair, own_spin = _components(dataset, names)
    usual = pair if abs(spin) == own_spin else ()
    if not (wanted := (field_pair(options) or usual) if spin else [single_field(options, 0)]):
        raise ValueError(
            f"spin={spin} needs two of {', '.join(names)}; name them with field (--field U,V)"
        )
    chosen = [each if each in names else names[pick(each, names, "variable")] for each in wanted]
    arrays = [_described(dataset, str(name)) for name in chosen]
    rest = [name for name in dataset.data_vars if name not in [*names, *arrays[0].coords]]
    others = [f"the variable {name}, which is no map" for name in rest]
    others += [f"the group {name}, which cannot be read" for name in _groups(file)]
    whole = Metadata(
        header=labelled.plain(dataset.attrs), fields=tuple(names), others=tuple(others)
    )
    return arrays, replace(whole, components=pair, component_spin=own_spin)


def _further_axes(array: "DataArray") -> dict[str, int]:
    """Return the length of each axis along which a variable has several maps."""
    sphere = labelled.sphere_dims(array)
    return {str(dim): size for dim, size in array.sizes.items() if dim not in sphere and size > 1}


def _with_slices(whole: Metadata, sizes: Mapping[str, int]) -> Metadata:
    """Name the other maps along some axes as left out."""
    text = "the rest of the {1} positions along {0}: --select {0}=N"
    return replace(whole, others=(*(text.format(*each) for each in sizes.items()), *whole.others))


def _content(
    arrays: list["DataArray"], whole: Metadata, select: Mapping[str, int], options: ReadOptions
) -> Content:
    maps, open_axes = zip(*(labelled.selected(each, select) for each in arrays), strict=True)
    decoded, first = [_decoded(each) for each in maps], arrays[0]
    values, grid, own = labelled.pair_of(decoded, options.get("spin", 0), options.get("nest"))
    metadata = replace(
        own,
        header={**whole.header, **own.header},
        fields=whole.fields,
        dtype=own.dtype if {"scale_factor", "add_offset"} & set(first.attrs) else first.dtype.name,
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
        positions = _unpacked(arrays[0][name].coords.to_dataset())[name].values.tolist()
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
    return whole if np.array_equal(whole, values) else values


def _dataset(output: Output) -> "Dataset":
    variables = {}
    for each in output.each():
        ((name, values),) = each.layers.items()
        if not each.spin and np.iscomplexobj(values):
            raise ValueError("NetCDF holds real values; write .npy")
        for array in labelled.arrays_of(values, each.grid, each.spin, each.metadata, name):
            single = _as_stored(array.values, each.metadata.dtype)
            mapping = {"grid_mapping": "crs"} if "crs" in array.coords else {}
            label = re.sub(r"[^\w.@+-]", "_", str(array.name))
            variables[label] = array.copy(data=single).assign_attrs(mapping)
    whole = output.metadata.only_from("netcdf").details.get("file", {})
    kept = {k: v for k, v in whole.items() if not re.search("(?i)nside|^(healpix_)?order", k)}
    return labelled.import_xarray().Dataset(variables, attrs=kept)


def _write(path: Path, output: Output) -> None:
    with checks.ignoring():
        _dataset(output).to_netcdf(path)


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
        joined = labelled.import_xarray().concat(
            sets, name, data_vars="all", coords="minimal", compat="override", join="exact"
        )
        joined.assign_coords({name: (name, list(stack.positions), labels)}).to_netcdf(path)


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
