"""What makes a FITS format, with its stacks: a column, or an extension, for each map."""

import re
from collections import ChainMap
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from astropy.io import fits

from ...._support import checks
from ....options import ReadOptions
from ... import places
from ...catalogue import get_format, read_file
from ...contract import Content, Format, InputFile, Output, Stack, refuse_frames
from . import fitsfile
from .fitsfile import Hdu

_AXES = ("columns", "extensions")


def fits_format(name: str, units: Callable[[Output], list[Hdu]], **fields: Any) -> Format:
    """Return the format that writes these units. `fields` are those of `Format`."""

    def finished(output: Output) -> list[Hdu]:
        refuse_frames(output, name)
        return fitsfile.recorded(units(output), output.metadata)

    fields = {"columns": True, "keeps": ("unit", "frame", "missing", "log"), **fields}
    return Format(
        name,
        (".fits", ".fit", ".fts"),
        write=lambda path, output: fitsfile.save(path, finished(output)),
        read_stack=_read,
        write_stack=partial(_write, finished),
        **fields,
    )


class _Extension(InputFile):
    """An open file as if it had one extension, so that reading that costs the same among many."""

    def __init__(self, file: InputFile, unit: Hdu) -> None:
        primary = file.opened(fitsfile.open_fits)[0]
        units = [primary] if unit is primary else [primary, unit]
        vars(self).update(vars(file), hdu=len(units) - 1, _opened={fitsfile.open_fits: units})


def _read(file: InputFile, axis: str | None, options: ReadOptions) -> Stack[Content]:
    units = file.opened(fitsfile.open_fits)
    full = [unit for unit in units if unit.size and file.hdu is None]
    full = list(filter(fitsfile.says_it_is_a_map, full)) or full
    if axis is None and len(full) > 1:
        ours = "S2CAT" in full[0].header
        if not ours and len(_first_look(file, options)[0].metadata.fields) > 1:
            raise ValueError(
                "it has several columns and extensions; say which are the shells with shells "
                "(--shells)"
            )
    if checks.choice("axis of shells", axis or _AXES[len(full) > 1], _AXES) == "columns":
        return _columns(file, options)
    full = full or [fitsfile.first_unit(file)[1]]
    found = [places.position_in(ChainMap(dict(unit.header), units[0].header)) for unit in full]
    left_out = () if file.hdu is not None else fitsfile.other_units(units, full)
    maps = (read_file(_Extension(file, unit), options) for unit in full)
    alone = (replace(each, metadata=replace(each.metadata, others=left_out)) for each in maps)
    return places.stack_of("extensions", found, alone)


def _first_look(file: InputFile, options: ReadOptions) -> tuple[Content, list[Any]]:
    """Return one map, which names all the columns, and the columns that the user listed."""
    field: Any = options.get("field", [])
    listed = list(field) if isinstance(field, list | tuple) else [field]
    # Columns of Q and U in turn have no usual names, so the look is at one of them.
    one: ReadOptions = {"spin": 0, "field": listed[0]} if listed else {"spin": 0}
    return read_file(file, options | one), listed


def _columns(file: InputFile, options: ReadOptions) -> Stack[Content]:
    # The positions leave the header, which every column would otherwise carry along.
    unit, is_position = fitsfile.first_unit(file)[1], re.compile(r"S2CP\d+").fullmatch
    said = {key: unit.header[key] for key in filter(is_position, unit.header)}
    unit.header = fits.Header([card for card in unit.header.cards if card.keyword not in said])
    first, listed = _first_look(file, options)
    own, step = first.metadata, 2 if options.get("spin") else 1
    if not (names := listed or list(own.fields)):
        return Stack("columns", [None], [read_file(file, options)])
    letters = ["".join(re.findall(r"(?<![A-Z])[QU](?![A-Z])", str(name).upper())) for name in names]
    if step == 2 and (len(names) % 2 or "U" in letters[::2] or "Q" in letters[1::2]):
        raise ValueError(
            f"its columns {', '.join(map(str, names))} are not Q and U in turn; list them so with "
            "field"
        )
    # healpy calls any three columns I, Q and U, those of a mask too.
    if not (step == 2 or listed or options.get("like")) and {"Q", "U"} <= set(letters):
        raise ValueError("it has columns of Q and U; give spin=2, or list the shells with field")
    chosen = set(names)
    by_name = {name: said.get(f"S2CP{i // step + 1}") for i, name in enumerate(own.fields)}
    left_out = (*(name for name in own.fields if name not in chosen), *own.others)

    def maps() -> Iterator[Content]:
        read = get_format(str(own.format)).read
        for at in range(0, len(names), step):
            each = read(file, options | {"field": names[at : at + 2] if step == 2 else names[at]})
            each.metadata = replace(each.metadata, format=own.format, fields=(), others=left_out)
            yield each

    positions = [by_name.get(name) for name in names[::step]]
    return Stack("columns", positions, maps(), *places.meaning_in(own.header))


def _write(units_of: Callable[[Output], list[Hdu]], path: Path, stack: Stack[Output]) -> None:
    outputs = iter(stack.maps)
    first = next(outputs)
    usual = _AXES[first.metadata.details.get("shells") != "columns"]
    axis = usual if stack.axis == stack.kind else checks.choice("shells", stack.axis, _AXES)
    if axis == "columns":
        return fitsfile.save(path, units_of(_as_columns([first, *outputs], stack)))
    whole: list[Hdu] = []
    for output, at in zip(chain([first], outputs), stack.positions, strict=True):
        own = output.metadata.with_entries(places.entries_at(stack, at, output.metadata))
        primary, *rest = units_of(replace(output, metadata=own))
        if len(rest) + bool(primary.size) != 1:
            raise ValueError("each shell needs several extensions; give nside, or a list of files")
        whole = whole or [primary if rest else fits.PrimaryHDU()]
        with checks.ignoring():  # of cards that break the standard
            whole += rest or [fits.ImageHDU(primary.data, primary.header)]
    fitsfile.save(path, whole)


def _as_columns(outputs: list[Output], stack: Stack[Output]) -> Output:
    """Return one table, whose columns keep the first kind of name in which they all differ."""
    choices = (
        [",".join(each.metadata.columns) for each in outputs],
        [str(each.metadata.header.get("EXTNAME", "")) for each in outputs],
        [f"SHELL{i + 1}" for i in range(len(outputs))],
    )
    named = dict(zip(next(c for c in choices if len(set(c)) == len(c)), outputs, strict=True))
    cards = places.entries_of(stack)
    cards.update({f"S2CP{i}": at for i, at in enumerate(stack.positions, 1)})
    return replace(
        outputs[0],
        layers={name: each.only_layer("") for name, each in named.items()},
        sources={name: (each.spin, each.metadata) for name, each in named.items()},
        metadata=outputs[0].metadata.with_entries(cards),
    )
