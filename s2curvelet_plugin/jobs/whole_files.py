"""All that a file holds: what a task changes, carries along, and leaves out."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._support import checks, reporting
from .._support.checks import PathLike, Paths
from ..io.catalogue import get_format
from ..io.reading import pixels_in, read, read_channels, read_content
from ..options import ReadOptions, WriteOptions
from ..sphere.masks import Pixels
from ..sphere.signal import Signal


class WholeFile(NamedTuple):
    """A file's signals, by the names to write them under."""

    changed: dict[str, Signal]
    carried: dict[str, Pixels]
    left_out: list[str]


def left_out_of(signals: Sequence[Signal | Pixels]) -> list[str]:
    """Name what their file holds besides some signals."""
    first, *rest = (each.metadata.unread for each in signals)
    return [text for text in first if all(text in unread for unread in rest)]


def report_left_out(source: Paths, output: PathLike | None, left_out: list[str]) -> None:
    """Warn of what an output will lack, and refuse if it would replace the input."""
    listed = reporting.listed(left_out)
    if output is not None:
        checks.not_the_input(source, output, listed)
    if listed:
        checks.warn(f"left out of the input: {listed}")


def unprepared(reading: Mapping[str, Any]) -> Any:
    """Return the options without those that prepare a scalar, which would spoil other fields."""
    return {key: value for key, value in reading.items() if key not in ("log", "clip", "offset")}


def read_whole(
    source: Paths, output: PathLike, reading: ReadOptions, writing: WriteOptions
) -> WholeFile:
    """Read a file's first map and its spin pair, or its colours, and all that can be kept."""
    target = get_format(writing.get("format") or Path(output))
    channels = read_channels(source, target=target.name, **reading)
    came = get_format(str(channels[0].metadata.format))
    if came.write is None or came.suffixes != target.suffixes:
        checks.not_the_input(source, output, f"its format, {came.name}")
    if len(channels) > 1:
        return WholeFile(dict(zip("RGB", channels, strict=True)), {}, left_out_of(channels))
    first, carried = channels[0], {}
    own, changed = first.metadata, {"": first}
    is_chosen = reading.get("field") is not None or reading.get("spin")
    if len(own.fields) > 1 and not is_chosen and target.columns:
        plain = unprepared(reading)
        changed = {} if own.columns[0] in own.components else {own.columns[0]: first}
        if own.components:
            # The pair may lack an axis along which the first map was chosen, and is then left out.
            may_lack = bool(changed and {"select", "where"} & set(reading))
            with contextlib.suppress(*[ValueError] * may_lack):
                changed[",".join(own.components)] = read(
                    source, **plain | {"spin": own.component_spin}
                )
        # Counts and variances cannot be regridded as a sky is, so they keep to the same format.
        regrids = {*writing} - {"format", "threads", "undo_log", "regrid"}
        stays = target == came or ("format" not in writing and target.suffixes == came.suffixes)
        for name in own.fields if stays and not regrids and first.grid else ():
            if name not in (*own.columns, *own.components):
                with contextlib.suppress(ValueError), checks.ignoring():  # as a column of text
                    carried[name] = pixels_in(source, read_content(source, plain | {"field": name}))
        alike = (first.grid, first.frame)
        carried = {k: v for k, v in carried.items() if (v.grid, v.metadata.frame) == alike}
    return WholeFile(changed, carried, left_out_of([*changed.values(), *carried.values()]))
