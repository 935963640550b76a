"""Stacks of maps along any axis, in one file of any format that can hold them, or in many."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, cast

from .._support import checks, reporting
from .._support.checks import PathLike, Paths
from ..options import ReadOptions, WriteOptions
from ..sphere import labelled
from ..sphere.signal import Signal
from . import outputs, places, reading, writing
from .catalogue import checked, formats_of_suffix, recognised
from .contract import Content, Format, InputFile, Stack


def read_stack(
    path: Paths, axis: str | None, options: ReadOptions, most: int, first_only: bool = False
) -> Stack[Content]:
    """Return a stack of up to `most` maps, in a list. A file is opened once.

    A format that holds no stacks gives a stack of one.
    """
    options = reading.with_spin(options)
    if not isinstance(path, str | os.PathLike):
        checks.choice("axis of shells", axis or "files", ["files"])
        return _of_files(list(path), options, most, first_only)
    with reading.opened(path, options) as file, recognised(file, options) as form:
        return read_opened(file, form, axis, options, most, first_only)


def read_opened(
    file: InputFile,
    form: Format,
    axis: str | None,
    options: ReadOptions,
    most: int,
    first_only: bool = False,
) -> Stack[Content]:
    """Do as `read_stack`, for a file that is open."""
    if form.read_stack is None:
        stack = Stack("", [None], [form.read(file, options)])
    else:
        stack = form.read_stack(file, axis, options)
    count = checks.integer(f"the number of maps along {stack.axis}", len(stack.positions), 1, most)
    count = 1 if first_only else count
    maps = (checked(each, each.metadata.format or form.name, options) for each in stack.maps)
    if len(held := _held(islice(maps, count + (not first_only)), count)) != count:
        raise ValueError(f"it has {count} positions along {stack.axis}, and not as many maps")
    return replace(stack, maps=held)


def _held(maps: Iterable[Content], count: int) -> list[Content]:
    """Return maps in a list, and refuse at the first if all could not be held."""
    held: list[Content] = []
    with reporting.task("reading", count) as advance:
        for each in maps:
            if not held:
                checks.require_memory(
                    count * each.values.nbytes, f"a stack of {count}", "use fewer"
                )
            held.append(each)
            advance(1)
    return held


def _of_files(
    paths: list[PathLike], options: ReadOptions, most: int, first_only: bool
) -> Stack[Content]:
    checks.integer("the number of files", len(paths), 1, most)
    found = []

    def read(path: PathLike) -> Content:
        own = (content := reading.read_content(path, options)).metadata
        level = None if "S2CAT" in own.header else labelled.level_of(own)
        found.append(level or places.position_in(own.header))
        return content

    maps = _held(map(read, paths[: 1 if first_only else None]), 1 if first_only else len(paths))
    for path in paths[len(maps) :]:
        read(path)
    return places.stack_of("files", found, maps)


def stack_format(path: PathLike, axis: str | None, first: Signal, options: WriteOptions) -> Format:
    """Return the format in which a stack is to be written, or refuse the path."""
    if (axis or first.metadata.details.get("shells")) == "columns" and "format" not in options:
        options = options | {"format": formats_of_suffix(Path(path))[0].name}  # which has tables
    form = outputs.choose_format(Path(path), first, options)
    if form.write_stack is None:
        raise ValueError(
            f"{path} cannot hold several shells; write .nc or .fits, or a list of files"
        )
    return form


def write_stack(path: Paths, stack: Stack[Any], overwrite: bool, options: WriteOptions) -> None:
    """Write signals. With no `axis` it keeps that of its source, if that was of the same format."""
    signals: Sequence[Signal] = list(stack.maps)
    if not isinstance(path, str | os.PathLike):
        if len({Path(each).resolve() for each in path}) != len(signals) or len(path) != len(
            signals
        ):
            raise ValueError(f"give {len(signals)} different paths, one for each shell")
        for each in path:
            checks.check_output(each, overwrite)
        for each, signal, at in zip(path, signals, stack.positions, strict=True):
            placed = signal.with_header(places.entries_at(stack, at, signal.metadata))
            writing.write(each, placed, overwrite=overwrite, **options)
        return
    checks.check_output(path, overwrite)
    form = stack_format(path, stack.axis, signals[0], options)
    came = signals[0].metadata.only_from(form.name).details.get("shells", "files")
    axis = stack.axis or (str(stack.kind) if came == "files" else came)
    # Together, so that all are regridded in one way.
    whole, _ = outputs.output_of(form, {str(i): each for i, each in enumerate(signals)}, options)
    maps = [replace(each, layers={"": each.only_layer("")}) for each in whole.each()]
    with writing.packed_if_named_so(Path(path), overwrite) as temporary:
        cast(Any, form.write_stack)(temporary, replace(stack, axis=axis, maps=maps))
    outputs.warn_of_losses(form, maps[0], signals)
