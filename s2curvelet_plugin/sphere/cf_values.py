"""The one rule for which values of a NetCDF variable are missing, however it was opened.

It is netCDF4's: the `_FillValue`, or without one the default of the type; each `missing_value`; and
what lies outside the valid range. xarray, which unpacks the values, knows only the first and third.
"""

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import checks
from .._support.arrays import Array, BoolArray

if TYPE_CHECKING:
    from xarray import DataArray

_LIMITS = ("valid_range", "valid_min", "valid_max")
_MARKS = ("missing_value", "_FillValue")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")


def import_geo(name: str = "xarray") -> Any:
    """Return xarray or netCDF4, or say how to get it."""
    try:
        with checks.ignoring(RuntimeWarning):  # netCDF4's remark on the size of NumPy's array
            return __import__(name)
    except ImportError as error:
        raise ImportError(
            'NetCDF and labelled arrays need the extra geo: pip install ".[geo]" in the clone'
        ) from error


def as_numbers(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return attributes, with those that must be numbers parsed if they are C's text, as "1.f"."""
    return {
        key: np.array([float(each.rstrip("fFdDsL ")) for each in value.split(",")]).squeeze()[()]
        if isinstance(value, str) and key in (*_LIMITS, *_MARKS, *_PACKING[:2])
        else value
        for key, value in attributes.items()
    }


def default_fill(dtype: np.dtype) -> Any:
    """Return what stands in a cell of this type that was never written."""
    return import_geo("netCDF4").default_fillvals.get(dtype.str[1:], np.nan)


def _stored(value: Any, dtype: np.dtype, wrap: int) -> Array:
    """Return an attribute as the variable holds it: rounded to its precision, and unsigned."""
    values = np.ravel(value)
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return values.astype(dtype)
    return np.where(values < 0, values.astype(float) + wrap, values) if wrap else values


def _is_prefilled(array: "DataArray") -> bool:
    """Say whether a variable's cells began as fill values. Bytes may use their whole range."""
    with (
        contextlib.suppress(OSError, LookupError),
        import_geo("netCDF4").Dataset(array.encoding["source"]) as file,
    ):
        return file[str(array.name)].get_fill_value() is not None
    return True


def _outside(
    raw: Array, values: Array, says: Mapping[str, Any], dtype: np.dtype, wrap: int
) -> BoolArray:
    """Say where values are beyond the valid range."""
    limits = [says.get("valid_min"), says.get("valid_max")]
    limits = list(says["valid_range"]) if np.size(says.get("valid_range", ())) == 2 else limits
    outside = np.zeros(raw.shape, dtype=bool)
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        if limit is None:
            continue
        # Floats on packed integers are in the unpacked unit, as NCEP writes them.
        if dtype.kind in "iu" and np.asarray(limit).dtype.kind == "f":
            outside |= is_beyond(values if set(_PACKING[:2]) & set(says) else raw, limit)
        else:
            outside |= is_beyond(raw, _stored(limit, dtype, wrap)[0])
    return outside


def unpacked(array: "DataArray") -> "DataArray":
    """Return an array with its scale and offset applied, and nothing marked as missing."""
    says = {k: v for k, v in as_numbers(array.attrs).items() if k in _PACKING}
    whole = import_geo().Dataset({"": (array.dims, array.values, says)})
    return import_geo().DataArray(import_geo().decode_cf(whole)[""].variable)


def decoded(array: "DataArray") -> "DataArray":
    """Return an array, packed or not, with its true values and with NaN for the missing ones."""
    checks.require_memory(32 * array.size, f"a map of shape {array.shape}", "reduce it first")
    if array.dtype.kind not in "iuf":
        return array
    attributes = as_numbers(array.attrs)
    is_packed = bool({*_PACKING, *_MARKS} & set(attributes))
    is_stored = is_packed or "dtype" in array.encoding
    says = {**as_numbers(array.encoding), **attributes}
    raw = values = array.values
    dtype = array.dtype if is_packed else np.dtype(says.get("dtype", array.dtype))
    is_unsigned = dtype.kind == "i" and str(says.get("_Unsigned")).lower() == "true"
    wrap = 256**dtype.itemsize * is_unsigned
    if is_packed:
        raw = raw.astype(f"u{dtype.itemsize}") if wrap else raw
        with checks.ignoring():  # of an `_Unsigned` that says nothing
            values = unpacked(array).values
    elif set(_PACKING[:2]) & set(says):
        raw = (values.astype(float) - says.get("add_offset", 0)) / says.get("scale_factor", 1)
        raw = np.rint(raw) if dtype.kind in "iu" else raw
    absent = _outside(raw, values, says, dtype, wrap)
    if absent.any() and not is_stored:  # arithmetic keeps the attributes, which may now be stale
        checks.warn(
            f"{np.count_nonzero(absent)} values lie outside the valid range of the array's "
            "attributes, and are kept; hide them with where, or drop those attributes"
        )
        absent[:] = False
    marks = [_stored(says[key], dtype, wrap) for key in _MARKS if says.get(key) is not None]
    unwritten = np.zeros((), dtype=bool)
    if says.get("_FillValue") is None and (is_stored or dtype.kind == "f"):
        fill = default_fill(dtype)
        # Packing again does not give a float back to the bit.
        unwritten = np.abs(raw / fill - 1) < 1e-6 if dtype.kind == "f" else raw == fill
    if unwritten.any() and (dtype.itemsize > 1 or _is_prefilled(array)):
        absent |= unwritten
    for mark in np.concatenate(marks) if marks else ():
        absent |= raw == mark
    return array.copy(data=np.where(absent, np.nan, values) if absent.any() else values)
