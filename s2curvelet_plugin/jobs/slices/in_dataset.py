"""`each` for the files that xarray opens. Slices pass from file to file one at a time."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..._support import checks, reporting
from ..._support.arrays import Array
from ...io import datasets, writing
from ...io.catalogue import checked, get_format
from ...io.contract import Format, InputFile
from ...io.dataset_outputs import file_attributes
from ...io.formats import grib, netcdf, zarr
from ...options import ReadOptions
from ...sphere.cf_grids import is_placing, sphere_dims
from ...sphere.cf_values import import_geo
from ...sphere.metadata import Metadata
from ...sphere.slices import Slices, further_axes, indices_in
from ..job import Job
from ..whole_files import report_left_out
from .blocks import over_slices
from .worker import Function, Worker

if TYPE_CHECKING:
    from astropy.table import Table
    from xarray import DataArray, Dataset

_log = logging.getLogger(__name__)

CONTAINERS = {"netcdf": netcdf.CONTAINER, "zarr": zarr.CONTAINER, "grib": grib.CONTAINER}
# The options of `write` that leave a map on its grid and in its frame.
_STAYING = {"format", "threads", "undo_log", "regrid", "L"}
_COMPRESSION = ("zlib", "complevel", "shuffle")


def prepared(
    job: Job, file: InputFile, form: Format, options: ReadOptions, makes_table: bool
) -> Callable[[Function], Any]:
    """Find what a task changes: the variable that is chosen, or else the first and any pair."""
    container, field, spin = CONTAINERS[form.name], options.get("field"), options["spin"]
    is_several = isinstance(field, list | tuple) and not (spin or makes_table)
    asked: list[Any] = [{"field": name} for name in cast(Any, field)] if is_several else [{}]
    arrays, whole = container.variables(file, options | asked.pop(0))
    chosen = indices_in(arrays[0], options.get("select"), options.get("where"))
    found = [(arrays, spin)]
    if whole.components and not (spin or "field" in options or makes_table):
        found *= arrays[0].name not in whole.components
        asked = [{"spin": whole.component_spin}]
    found += [(container.variables(file, options | x)[0], x.get("spin", spin)) for x in asked]
    groups = [
        _Group([x.isel(chosen, missing_dims="ignore") for x in some], own) for some, own in found
    ]
    run = _Run(job, file, form, whole, groups, chosen)
    return run.table if makes_table else run.rewrite


class _Group(NamedTuple):
    """One variable, or a pair."""

    arrays: list["DataArray"]
    spin: int


@dataclass(frozen=True)
class _Run:
    job: Job
    file: InputFile
    form: Format
    whole: Metadata
    groups: list[_Group]
    chosen: dict[str, int]

    @contextlib.contextmanager
    def _running(self) -> Iterator[Callable[[float], None]]:
        """Dask works in this thread, and leaves all the others to each slice."""
        count = sum(math.prod(further_axes(each.arrays[0]).values()) for each in self.groups)
        with (
            import_geo("dask").config.set(scheduler="synchronous"),
            reporting.task("slices", count) as advance,
        ):
            yield advance

    def _made(
        self,
        group: _Group,
        function: Function,
        target: Format | None,
        advance: Callable[[float], None],
    ) -> Any:
        """Return a group's table, or its lazy arrays for a format."""
        (arrays, spin), worker = group, Worker(self.job, function, group.spin)
        slices = Slices.of(arrays, spin, self.job.reading.get("nest"))

        def work(pixels: Array, own: Metadata, _: bool) -> Any:
            self.file.opened(datasets.uninterrupted)()
            content = datasets.content_of(pixels, slices.grid, own, self.whole)
            made = worker.result(checked(content, self.form.name, worker.reading))
            advance(1)
            return worker.drawn(made, target) if target else made

        chunks = datasets.together(arrays[0]) | dict.fromkeys(slices.sphere, -1)
        lazy = [each.chunk(chunks) for each in arrays]
        made = over_slices(work, slices, lazy, self.job.reading.get("threads"), may_read=True)
        is_single = target and slices.shared.dtype == "float32"
        return [each.astype(np.float32) for each in made] if is_single else made

    def table(self, function: Function) -> "Table":
        (group,) = self.groups
        read = replace(self.whole, columns=tuple(str(each.name) for each in group.arrays))
        report_left_out(self.job.source, self.job.output, read.unread)
        with self._running() as advance:
            return self._made(group, function, None, advance)

    def rewrite(self, function: Function) -> None:
        job, target = self.job, get_format(self.job.writing.get("format") or Path(self.job.path))
        if not (save := target.name in CONTAINERS and CONTAINERS[target.name].save):
            raise ValueError(f"{job.path} cannot hold every slice; write .nc or .zarr")
        if target.name != self.form.name:
            checks.not_the_input(job.source, job.path, f"its format, {self.form.name}")
        job.warn_of_units(each.arrays[0].attrs.get("units") for each in self.groups)
        is_moved = bool(set(job.writing) - _STAYING)
        out = self._carried(is_moved, is_same_format=target.name == self.form.name)
        with self._running() as advance:
            for group in self.groups:
                made = self._made(group, function, target, advance)
                for new, old in zip(made, group.arrays, strict=True):
                    out = _with_variable(out, new, is_moved)
                    if target.name == self.form.name:
                        out[new.name].encoding = _compression(old)
            with writing.packed_if_named_so(Path(job.path), job.overwrite) as temporary:
                save(temporary, out)

    def _carried(self, is_moved: bool, is_same_format: bool) -> "Dataset":
        """Return, still unread, all that fits beside the results. Name what does not."""
        container = CONTAINERS[self.form.name]
        changed = [x for each in self.groups for x in each.arrays]
        whole, names = self.file.opened(container.open).isel(self.chosen), [x.name for x in changed]
        sphere = set(sphere_dims(changed[0]))
        stale = [
            name
            for name, each in whole.variables.items()
            if is_moved and (sphere & set(each.dims) or "grid_mapping_name" in each.attrs)
        ]
        others = [name for name in self.whole.fields if name not in names]
        bounds = {each.attrs.get("bounds") for each in whole.variables.values()}
        gone = [
            k
            for k in stale
            if whole[k].ndim and not (k in (*sphere, *names, *bounds) or is_placing(k, whole[k]))
        ]
        lost = [f"the variable {name}" for name in dict.fromkeys([*others * is_moved, *gone])]
        lost += [f"the group {name}, which cannot be read" for name in container.groups(self.file)]
        lost += [f"the other positions along {name}" for name in self.chosen]
        report_left_out(self.job.source, self.job.path, lost)
        if others and not is_moved:
            _log.info(
                "working on %s; carried along unchanged: %s", ", ".join(names), ", ".join(others)
            )
        out = whole.drop_vars({*stale, *names, *others * is_moved})
        for name, each in list(out.variables.items()):
            own = each.copy(deep=False)
            if each.ndim > 1 and each.dtype.kind in "biufc" and each.size:
                stored = each.encoding.get("preferred_chunks", {})
                own = own.chunk(
                    {k: n for k, n in stored.items() if k in each.dims} or {each.dims[0]: "auto"}
                )
            own.encoding = _compression(each) if is_same_format else {}
            own.encoding |= {} if "_FillValue" in own.attrs else {"_FillValue": None}
            out[name] = own
        # In the order in which they came, since the first is the one that is read by default.
        slots = dict.fromkeys(names, 0.0)
        return out.assign(slots)[[k for k in whole.variables if k in out.variables or k in names]]


def _compression(variable: Any) -> dict[str, Any]:
    return {k: variable.encoding[k] for k in _COMPRESSION if variable.encoding.get("zlib")}


def _with_variable(dataset: "Dataset", new: "DataArray", is_moved: bool) -> "Dataset":
    """Return a dataset with a result, and with the coordinates of any new grid."""
    variable = new.variable.copy(deep=False)
    if is_moved:
        more = {k: v.variable for k, v in new.coords.items() if k not in dataset.variables}
        dataset = dataset.assign_coords(more)
        dataset.attrs = file_attributes(dataset.attrs, Slices.of([new], 0).grid)
        variable.attrs |= {"grid_mapping": "crs"} if "crs" in new.coords else {}
    unlisted = (*new.dims, variable.attrs.get("grid_mapping"))
    if listed := [str(name) for name in new.coords if name not in unlisted]:
        variable.attrs["coordinates"] = " ".join(listed)
    return dataset.assign({new.name: variable})
