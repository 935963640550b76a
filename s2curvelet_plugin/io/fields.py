"""Choosing among the columns, planes or channels of a file."""

from collections.abc import Sequence

import numpy as np

from ..options import Field, ReadOptions


def pick(wanted: Field, names: list[str], what: str, option: str = "field") -> int:
    """Return the position of a field given by name, in any letter case, or by number from 0."""
    folded = [name.upper() for name in names]
    key = str(wanted).strip().upper()
    if isinstance(wanted, str) and key in folded:
        return folded.index(key)
    if key.isdecimal() and int(key) < len(names):
        return int(key)
    listing = ", ".join(f"{number} ({name})" for number, name in enumerate(names))
    raise ValueError(f"there is no {what} {wanted!r}; set {option} to one of {listing}")


def single_field(options: ReadOptions, default: Field) -> Field:
    """Return the one field asked for."""
    wanted = options.get("field", default)
    if not isinstance(wanted, str | int | np.integer):
        raise ValueError(f"field={wanted} names several; give one, or a pair with spin=2")
    return wanted


def field_pair(options: ReadOptions) -> Sequence[Field] | None:
    """Return the two fields asked for, if two were."""
    wanted = options.get("field")
    return wanted if isinstance(wanted, tuple | list) and len(wanted) == 2 else None
