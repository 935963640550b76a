"""`each` for the columns, planes or extensions of any other file, which is held whole."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..._support import checks, reporting
from ...io import stacks, writing
from ...io.catalogue import checked
from ...io.contract import Content, Format, InputFile, Stack
from ...io.stokes import pairs_among
from ...options import ReadOptions
from ..job import Job
from ..whole_files import report_left_out
from .results import joined
from .worker import Function, Worker

if TYPE_CHECKING:
    from astropy.table import Table

# The most maps that a stack may have.
_MOST = 100_000


def prepared(
    job: Job, file: InputFile, form: Format, options: ReadOptions, makes_table: bool
) -> Callable[[Function], Any]:
    """Read a file's columns or planes, with each Q and U as one signal; or else its stack."""

    def read(**changes: Any) -> Content:
        return checked(form.read(file, options | changes), form.name, options | changes)  # type: ignore[arg-type]

    is_several = isinstance(field := options.get("field"), list | tuple) and not options["spin"]
    first = read(field=cast(Any, field)[0]) if is_several else read()
    own, spin = first.metadata, options["spin"]
    stack, spins = Stack("field", [None], [first]), [spin]
    listed = options.get("field", own.fields)
    if isinstance(listed, list | tuple) and len(listed) > 1 and not spin:
        need = 4 * len(listed) * first.values.nbytes
        checks.require_memory(need, "holding all its maps", "make NetCDF or Zarr of it")
        is_read = is_several or own.columns == (listed[0],)
        maps = [first] * is_read + [read(field=name) for name in listed[is_read:]]
        pairs = dict([] if makes_table else pairs_among([each.metadata for each in maps]))
        names = [",".join(each.metadata.columns) for each in maps]
        pairs = {q: u for q, u in pairs.items() if {q, u} <= set(names)}
        kept = [
            (name, each)
            for name, each in zip(names, maps, strict=True)
            if name not in pairs.values()
        ]
        spins = [own.component_spin * (name in pairs) for name, _ in kept]
        maps = [
            read(field=(name, pairs[name]), spin=own.component_spin) if name in pairs else each
            for name, each in kept
        ]
        stack = Stack("field", [None] * len(maps), maps)
    elif form.read_stack and own.others and "hdu" not in options:
        stack = stacks.read_opened(file, form, None, options, _MOST)
        spins *= len(stack.positions)
    elif not makes_table:
        return job.rewrite
    return partial(_run, job, stack, spins, makes_table)


def _run(
    job: Job, stack: Stack[Content], spins: list[int], makes_table: bool, function: Function
) -> "Table | None":
    maps, workers = list(stack.maps), {spin: Worker(job, function, spin) for spin in set(spins)}
    read = {name for each in maps for name in each.metadata.columns}
    report_left_out(job.source, job.output, [k for k in maps[0].metadata.unread if k not in read])
    job.warn_of_units(each.metadata.unit for each in maps)
    names, results = [",".join(each.metadata.columns) for each in maps], []
    with reporting.task("slices", len(maps)) as advance:
        for each, spin in zip(maps, spins, strict=True):
            results.append(workers[spin].result(each))
            advance(1)
    if makes_table:
        numbers = [k if at is None else at for k, at in enumerate(stack.positions)]
        labels = np.array(names if stack.axis == "field" else numbers)
        return joined(results, {stack.kind or stack.axis: (labels, {})} if len(maps) > 1 else {})
    if stack.axis == "field":
        named = dict(zip(names, results, strict=True))
        writing.write_whole(job.path, named, {}, job.overwrite, job.writing)
    else:
        made = replace(stack, axis="" if stack.kind else stack.axis, maps=results)
        stacks.write_stack(job.path, made, job.overwrite, job.writing)
    return None
