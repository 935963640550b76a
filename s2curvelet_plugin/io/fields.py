"""Choosing among the columns, planes or channels of a file."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..options import Field, ReadOptions


def pick(wanted: Field, names: list[str], what: str, option: str = "field") -> int:
    """Return the index of a field given by name, in any letter case, or as a number."""
    if isinstance(wanted, str) and wanted in names:
        return names.index(wanted)
    folded = [name.upper() for name in names]
    key = str(wanted).strip().upper()
    if isinstance(wanted, str) and key in folded:
        return folded.index(key)
    if key.isdecimal() and int(key) < len(names):
        return int(key)
    listing = ", ".join(f"{number} ({name})" for number, name in enumerate(names))
    raise ValueError(f"there is no {what} {wanted!r}; set {option} to one of {listing}")


def distinct(names: Sequence[str], stem: str) -> list[str]:
    """Return names that tell all parts apart: an empty or a repeated one gains its index."""
    counts, made = Counter(names), list[str]()
    for at, name in enumerate(names):
        own = name if name and counts[name] == 1 else f"{name or stem}_{at}"
        while own != name and (own in counts or own in made):
            own += "_"
        made.append(own)
    return made


def single_field(options: ReadOptions, default: Field) -> Field:
    """Return the one field asked for."""
    wanted = options.get("field", default)
    if not isinstance(wanted, str | int | np.integer):
        raise ValueError(
            f"field={wanted} names several; give one, or a pair with its spin: 2, or 1 for a wind"
        )
    return wanted


def field_pair(options: ReadOptions) -> Sequence[Field] | None:
    """Return the two fields asked for, if two were."""
    wanted = options.get("field")
    return wanted if isinstance(wanted, tuple | list) and len(wanted) == 2 else None
