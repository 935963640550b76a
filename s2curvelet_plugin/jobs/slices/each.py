"""`each`: a task on every slice of a file."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator
from typing import Any

from ..._support import checks
from ...io import reading
from ...io.catalogue import recognised
from ...io.contract import refuse_others
from ..job import Job
from . import in_dataset, in_memory
from .worker import Function


@contextlib.contextmanager
def _warning_once() -> Iterator[None]:
    """Give each warning once, with a count, whatever numbers it has from slice to slice."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    finally:
        kinds: dict[str, list[warnings.WarningMessage]] = {}
        for each in caught:
            kinds.setdefault(re.sub(r"-?\d[\d.e+-]*", "", str(each.message)), []).append(each)
        for first, *rest in kinds.values():
            more = f" (and likewise in {len(rest)} more slices)" if rest else ""
            checks.warn(f"{first.message}{more}", first.category)


def run(job: Job, function: Function, makes_table: bool) -> Any:
    """Write the file again with every slice changed, or return the table of them all."""
    if not isinstance(job.source, str | os.PathLike):
        raise ValueError("each takes one file; put Q and U into one with convert")
    options = reading.with_spin(job.reading)
    with (
        _warning_once(),
        reading.opened(job.source, options) as file,
        recognised(file, options) as form,
    ):
        refuse_others(options, form.name, form.read_options)
        way = in_dataset if form.name in in_dataset.CONTAINERS else in_memory
        work = way.prepared(job, file, form, options, makes_table)
        try:
            return work(function)
        except Exception as error:  # which is kept from being taken for damage to the file
            failure = error
    if isinstance(failure, ValueError) and (notes := getattr(failure, "__notes__", None)):
        raise ValueError(f"{notes[0]}: {failure}") from failure
    raise failure
