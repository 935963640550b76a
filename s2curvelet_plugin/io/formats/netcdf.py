"""NetCDF, through xarray."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks, interrupts
from ..._support.checks import require_memory
from ..._support.reporting import format_bytes
from ...engine import container
from ...hookspecs import hookimpl
from ...sphere.cf_values import import_geo
from ..contract import Format, InputFile
from ..dataset_outputs import as_in_file
from ..datasets import Container

if TYPE_CHECKING:
    from xarray import Dataset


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
    with checks.ignoring():
        stored = _stored(file.path)
    with stored as dataset:
        # The library would read what a classic file lacks as zeros.
        if file.start.startswith(b"CDF") and _least_size(dataset) > file.path.stat().st_size:
            raise EOFError(f"it promises {format_bytes(_least_size(dataset))}")
        for name, size in dataset.sizes.items():
            need = 32 * size * (name in dataset.variables)
            require_memory(need, f"the axis {name}", "reduce it first")
        is_old_gmt = {"x_range", "y_range", "dimension", "z"} <= set(dataset.variables)
        yield _from_old_gmt(dataset) if is_old_gmt else dataset


def _groups(file: InputFile) -> list[str]:
    import h5py

    if not file.start.startswith(container.HDF5_SIGNATURE):
        return []
    with contextlib.suppress(OSError), _as_hdf5(file) as root:
        return [name for name in root if root.get(name, getclass=True) is h5py.Group]
    return []


def _save(path: Path, dataset: "Dataset") -> None:
    """Write one variable at a time. An interrupt within xarray could leave its lock held."""
    dataset = as_in_file(dataset)
    is_lazy = any(each.chunks for each in dataset.variables.values())
    parts = [dataset] if is_lazy else [dataset[[name]] for name in dataset.data_vars]
    for at, part in enumerate(parts):
        with interrupts.deferred(), checks.ignoring():
            pending = part.to_netcdf(path, mode="a" if at else "w", compute=not is_lazy)
        if is_lazy:
            pending.compute()


CONTAINER = Container(_opened, _groups, _save)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    return [CONTAINER.format("netcdf", (".nc", ".nc4"), _recognise)]
