"""The one rule for which values of a NetCDF variable are missing, however it was opened.

It is netCDF4's: the `_FillValue`, or without one the default of the type; each `missing_value`; and
what lies outside the valid range. xarray, which unpacks the values, knows only the first and third.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Array, BoolArray

if TYPE_CHECKING:
    from xarray import DataArray

_LIMITS = ("valid_range", "valid_min", "valid_max")
_NEEDS = {"geo": "NetCDF and labelled arrays need", "zarr": "Zarr needs", "grib": "GRIB needs"}
_MARKS = ("missing_value", "_FillValue")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")


def import_geo(name: str = "xarray", extra: str = "geo") -> Any:
    """Return xarray or a package that comes with it, or say how to get it."""
    try:
        with checks.ignoring(RuntimeWarning):  # netCDF4's remark on the size of NumPy's array
            return __import__(name)
    except ImportError as error:
        raise ImportError(
            f'{_NEEDS[extra]} the extra {extra}: pip install ".[{extra}]" in the clone'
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
    """Return what NetCDF puts in a cell that was never written. Bytes have no such value."""
    if dtype.kind == "f":
        return 15 * 2.0**119 if dtype.itemsize > 2 else np.nan
    ends, is_wide = np.iinfo(dtype), dtype.itemsize == 8
    return np.nan if ends.bits == 8 else ends.min + 1 + is_wide if ends.min else ends.max - is_wide


class _Raw(NamedTuple):
    """A variable's values as its file holds them."""

    values: Array
    dtype: np.dtype
    wrap: int  # what turns a negative number into its unsigned meaning, or 0
    slack: Any = 0  # the rounding of floats that were unpacked and packed again

    def stored(self, attribute: Any) -> Array:
        """Return an attribute as the variable holds it: rounded to its precision, or unsigned."""
        numbers = np.ravel(attribute)
        if self.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return numbers.astype(self.dtype)
        return np.where(numbers < 0, numbers + float(self.wrap), numbers) if self.wrap else numbers

    def beyond(self, limit: Any, is_upper: bool) -> BoolArray:
        own = self.stored(limit)[0]
        return self.values > own + self.slack if is_upper else self.values < own - self.slack

    def among(self, marks: Any) -> BoolArray:
        found = np.zeros(self.values.shape, dtype=bool)
        for mark in self.stored(marks):
            found |= (self.values >= mark - self.slack) & (self.values <= mark + self.slack)
        return found


def _outside(raw: _Raw, values: Array, says: Mapping[str, Any]) -> BoolArray:
    """Say where values are beyond the valid range."""
    limits = [says.get("valid_min"), says.get("valid_max")]
    limits = list(says["valid_range"]) if np.size(says.get("valid_range", ())) == 2 else limits
    outside, is_scaled = np.zeros(values.shape, dtype=bool), bool(set(_PACKING[:2]) & set(says))
    for limit, is_upper in zip(limits, (False, True), strict=True):
        # Floats on packed integers are in the unpacked unit, as NCEP writes them.
        if is_scaled and raw.dtype.kind in "iu" and np.asarray(limit).dtype.kind == "f":
            outside |= values > limit if is_upper else values < limit
        elif limit is not None:
            outside |= raw.beyond(limit, is_upper)
    return outside


def unpacked(values: Array, attributes: Mapping[Any, Any]) -> Array:
    """Return values with their scale and offset applied, and nothing marked as missing."""
    if not (says := as_numbers({k: attributes[k] for k in _PACKING if k in attributes})):
        return values
    if values.dtype == float:  # xarray would give the values the precision of the scale
        says = {key: np.float64(says[key]) for key in _PACKING[:2] if key in says}
    xarray, dims = import_geo(), [f"axis{k}" for k in range(values.ndim)]
    with checks.ignoring():  # of an `_Unsigned` on a type that has no sign to lose
        return xarray.decode_cf(xarray.Dataset({"": (dims, values, says)}))[""].values


class Stored(NamedTuple):
    """What says how an array's values were stored."""

    attributes: dict[Any, Any]
    encoding: dict[Any, Any]

    @classmethod
    def of(cls, array: "DataArray") -> "Stored":
        keys = (*_LIMITS, *_MARKS, *_PACKING, "dtype")
        both = array.attrs, array.encoding
        return cls(*(as_numbers({k: each[k] for k in keys if k in each}) for each in both))

    def unpacked_type(self, dtype: np.dtype) -> np.dtype:
        return unpacked(np.zeros(1, dtype), self.attributes).dtype

    def decoded(self, values: Array) -> Array:
        """Return the true values of some, packed or not, with NaN for the missing ones."""
        if values.dtype.kind not in "iuf":
            return values
        is_packed = bool({*_PACKING, *_MARKS} & set(self.attributes))
        is_stored = is_packed or "dtype" in self.encoding
        says = {**self.encoding, **self.attributes}
        dtype = values.dtype if is_packed else np.dtype(self.encoding.get("dtype", values.dtype))
        is_unsigned = dtype.kind == "i" and str(says.get("_Unsigned")).lower() == "true"
        raw = _Raw(values, dtype, 256**dtype.itemsize * is_unsigned)
        if is_packed:
            raw = raw._replace(values=values.astype(f"u{dtype.itemsize}")) if is_unsigned else raw
            values = unpacked(values, self.attributes)
        elif set(_PACKING[:2]) & set(says) and values.dtype.kind == "f":
            offset, scale = float(says.get("add_offset", 0)), float(says.get("scale_factor", 1))
            again = (values.astype(float) - offset) / scale
            slack = 4 * float(np.finfo(values.dtype).eps) * (np.abs(again) + abs(offset / scale))
            raw = (
                _Raw(again, dtype, 0, slack)
                if dtype.kind == "f"
                else raw._replace(values=np.rint(again))
            )
        absent = _outside(raw, values, says)
        if absent.any() and not is_stored:  # arithmetic keeps the attributes, which may be stale
            checks.warn(
                f"{np.count_nonzero(absent)} values lie outside the valid range of the array's "
                "attributes, and are kept; hide them with where, or drop those attributes"
            )
            absent[:] = False
        if says.get("_FillValue") is None and (is_stored or dtype.kind == "f"):
            says["_FillValue"] = default_fill(dtype)
        for key in (key for key in _MARKS if says.get(key) is not None):
            absent |= raw.among(says[key])
        return np.where(absent, np.nan, values) if absent.any() else values
