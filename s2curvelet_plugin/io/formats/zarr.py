"""Zarr, through xarray. A store is a folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ..._support import checks, interrupts
from ...hookspecs import hookimpl
from ...sphere.cf_values import import_geo
from ..contract import Format, InputFile
from ..dataset_outputs import as_in_file
from ..datasets import Container

if TYPE_CHECKING:
    from xarray import Dataset


@contextlib.contextmanager
def _opened(file: InputFile) -> Iterator["Dataset"]:
    import_geo("zarr", "zarr")
    options = {"engine": "zarr", "decode_cf": False, "create_default_indexes": False}
    with checks.ignoring():  # of metadata that is not gathered into one file
        try:
            stored = import_geo().open_dataset(file.name, **options)
        except KeyError as error:
            raise ValueError(
                "its arrays do not name their axes, as those that xarray writes do; give their "
                "values to Signal.from_grid or from_healpix"
            ) from error
    with stored as dataset:
        yield dataset[sorted(dataset.variables)]  # a store keeps no order of its own


def _groups(file: InputFile) -> list[str]:
    with checks.ignoring():
        return sorted(import_geo("zarr", "zarr").open_group(file.name, mode="r").group_keys())


def _save(path: Path, dataset: "Dataset") -> None:
    import_geo("zarr", "zarr")
    path.unlink()  # the temporary file gives way to a folder
    is_lazy = any(each.chunks for each in dataset.variables.values())
    with interrupts.deferred(), checks.ignoring():
        pending = as_in_file(dataset).to_zarr(path, mode="w-", compute=not is_lazy)
    if is_lazy:
        pending.compute()


CONTAINER = Container(_opened, _groups, _save)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    return [CONTAINER.format("zarr", (".zarr",), lambda file: checks.is_store(file.name))]
