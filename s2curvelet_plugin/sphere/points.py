"""Where a slice lies along its other axes: those coordinates as JSON, as text, and by value."""

import contextlib
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arrays import Array
from .._support.reporting import listed
from . import units
from .cf_values import import_geo, unpacked
from .metadata import Metadata

if TYPE_CHECKING:
    from xarray import DataArray

# Values match to this share, since files keep them in single precision.
_CLOSE = 1e-6


def stored(value: Any) -> tuple[Any, str]:
    """Return one value of a coordinate as JSON can hold it, and the kind that restores it."""
    own = np.asarray(str(value) if isinstance(value, tuple) else value)  # as a stacked axis has
    if own.dtype.kind == "O" and hasattr(date := own.item(), "calendar"):
        return date.isoformat(), f"calendar {date.calendar}"
    if own.dtype.kind in "biufm":
        return (own.astype(np.int64) if own.dtype.kind == "m" else own).item(), own.dtype.name
    return str(own.astype(str) if own.dtype.kind == "S" else own), own.dtype.name * (
        own.dtype.kind == "M"
    )


def restored(value: Any, kind: str) -> Any:
    """Invert `stored`."""
    if kind.startswith("calendar "):
        calendar = {"calendar": kind.removeprefix("calendar "), "use_cftime": True}
        return import_geo().date_range(value, periods=1, **calendar)[0]
    return np.array(value, kind or None)


def dates_of(values: Array, attributes: Mapping[str, Any]) -> list[str] | None:
    """Return times as ISO text, if the values are dates, or count from one by CF's rule."""
    if values.dtype.kind in "iuf" and " since " in (unit := str(attributes.get("units"))):
        with contextlib.suppress(ValueError, OverflowError):  # as months do, which vary in length
            calendar = str(attributes.get("calendar", "standard"))
            values = np.ravel(import_geo("cftime").num2date(values, unit, calendar))
    if values.dtype.kind == "M":
        return np.datetime_as_string(values.ravel(), "s").tolist()
    is_dated = values.dtype.kind == "O" and all(hasattr(v, "isoformat") for v in values.flat)
    return [each.isoformat() for each in values.flat] if is_dated else None


def texts_of(values: Array, attributes: Mapping[str, Any]) -> list[str]:
    """Return a coordinate's values as people read them, with their unit."""
    if dates := dates_of(values, attributes):
        return [re.sub(r"T00:00:00$|:00$", "", each) for each in dates]
    if values.dtype.kind == "m":
        values, attributes = values / np.timedelta64(1, "h"), {"units": "hours"}
    unit = str(attributes.get("units", "")).strip()
    form = ".7g" if values.dtype.kind == "f" else ""
    return [
        f"{format(each, form)} {unit * (unit != '1')}".strip() for each in values.ravel().tolist()
    ]


def slice_text(metadata: Metadata) -> str:
    """Say where a map lies along the axes that it was chosen from, and its other coordinates."""
    details, said = metadata.details, dict[str, str]()
    chosen = details.get("indices", {})
    for name, (value, attributes) in details.get("points", {}).items():
        own = restored(value, details.get("kinds", {}).get(name, ""))
        (text,) = texts_of(np.asarray(own), attributes)
        # A GRIB file states a member, a step and a level of 0 for the plainest map.
        is_plain = (not value and "positive" not in attributes) or "grid_mapping_name" in attributes
        if name in chosen or not (is_plain or text in said.values()):
            said[name] = text
    said |= {name: f"index {at}" for name, at in chosen.items() if name not in said}
    line = ", ".join(f"{name} {text}" for name, text in said.items())
    return "".join(c for c in line if c.isprintable())


def _fields(text: str) -> list[int]:
    return [int(each) for each in re.findall(r"\d+", text)][:6]


def _matches(name: str, values: Array, attributes: Mapping[str, Any], wanted: Any) -> Array:
    if hasattr(wanted, "unit"):
        wanted = units.converted(name, wanted, str(attributes.get("units", "")))
    if (dates := dates_of(values, attributes)) and not isinstance(wanted, float):
        fields = _fields(str(wanted))  # a date stands for all of its year, month or day
        if any(same := [_fields(each)[: len(fields)] == fields for each in dates]) and fields:
            return np.array(same)
    if values.dtype.kind == "m" and isinstance(wanted, str | int | float):
        values, attributes = values / np.timedelta64(1, "h"), {"units": "hours"}
    found = re.fullmatch(r"(.*\d) *([A-Za-z]+)", wanted) if isinstance(wanted, str) else None
    if found and values.dtype.kind in "iuf":  # a number with the axis's unit, or h for hours
        unit = str(attributes.get("units"))
        wanted = found[1] if found[2] == unit or (found[2], unit) == ("h", "hours") else wanted
    if values.dtype.kind in "iuf":
        with contextlib.suppress(TypeError, ValueError):
            step = np.diff(np.unique(values.astype(float))).min(initial=np.inf)
            return abs(values - float(wanted)) <= min(_CLOSE * abs(float(wanted)), step / 10)
    return values == wanted if values.dtype.kind == "m" else values.astype(str) == str(wanted)


def index_of(coordinate: "DataArray", wanted: Any) -> int:
    """Return the one index at which a coordinate has a value, or refuse."""
    name, attributes = str(coordinate.name), coordinate.attrs
    values = np.ravel(unpacked(coordinate.values, attributes))
    (found,), texts = (
        np.nonzero(_matches(name, values, attributes, wanted)),
        texts_of(values, attributes),
    )
    if len(found) > 1:
        raise ValueError(
            f"{name}={wanted} fits {listed([f'{texts[at]} (index {at})' for at in found], 6)}; "
            f"say more, or choose by index with select (--select {name}=N)"
        )
    if not len(found):
        choices = texts if len(texts) <= 40 else [*texts[:3], "...", *texts[-2:]]
        raise ValueError(f"{name} is nowhere {wanted}; choose from {', '.join(choices)}")
    return int(found[0])
