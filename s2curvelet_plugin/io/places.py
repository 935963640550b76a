"""The header entries that say where the maps of a stack lie. docs/formats.md lists them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from ..sphere import labelled
from ..sphere.metadata import Metadata
from .contract import Stack

Meaning: TypeAlias = tuple[str | None, str | None, float | None]
"""The kind, unit and surface of a `Stack`."""


def _keyword(kind: object) -> str:
    return str(kind).upper()[:8]


def meaning_in(header: Mapping[str, Any]) -> Meaning:
    """Return what a header says of the axis."""
    named = (kind for kind in labelled.VERTICAL if _keyword(kind) in header)
    unit = header.get("S2CAXISU", "" if "S2CAXIS" in header else None)
    return header.get("S2CAXIS") or next(named, None), unit, header.get("S2CSURF")


def position_in(header: Mapping[str, Any]) -> tuple[Any, Meaning]:
    """Return the position of a header's one map, and what that means."""
    meaning = meaning_in(header)
    return header.get("S2CAT", header.get(_keyword(meaning[0]))), meaning


def stack_of(axis: str, found: list[tuple[Any, Meaning]], maps: Any) -> Stack[Any]:
    """Return maps that each said where they lie. Those that mean another thing said nothing."""
    meaning = found[0][1]
    return Stack(axis, [at if own == meaning else None for at, own in found], maps, *meaning)


def entries_of(stack: Stack[Any]) -> dict[str, Any]:
    """Return the entries that say what a stack's positions mean."""
    entries = {"S2CAXIS": stack.kind, "S2CAXISU": stack.unit, "S2CSURF": stack.surface}
    return {key: value for key, value in entries.items() if value is not None}


def entries_at(stack: Stack[Any], position: float | None, metadata: Metadata) -> dict[str, Any]:
    """Return the entries of one map: ours, and the keyword that gave its position, if one did."""
    keys = ["S2CAT", metadata.details.get("card", "S2CAT")]
    return entries_of(stack) | ({} if position is None else dict.fromkeys(keys, position))


def as_member(metadata: Metadata, axis: str, kind: str, left_out: list[str]) -> Metadata:
    """Return a map's metadata in a stack: without its position, which writing makes afresh."""
    details = {**metadata.details, "shells": axis}
    if _keyword(kind) in metadata.header and axis != "columns":
        details["card"] = _keyword(kind)
    own = re.compile(rf"S2C(P\d+|AT|AXISU?|SURF)|{details.get('card', 'S2CAT')}")
    header = {key: value for key, value in metadata.header.items() if not own.fullmatch(key)}
    added = (*metadata.added, *(key for key in metadata.header if key not in header))
    rest = replace(metadata, fields=(), others=tuple(left_out), details=details)
    return replace(rest, header=header, added=added)
