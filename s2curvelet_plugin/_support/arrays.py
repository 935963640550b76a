"""The types of arrays, and views of them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # real or complex, as the signal is
RealArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]


def as_reals(array: Array) -> Array:
    """View an array with one more axis: of length 1 if real, or 2 for real and imaginary."""
    return array[..., None].view(array.real.dtype)


def complex_like(array: Array) -> np.dtype[Any]:
    """Return the type of harmonics made from these: double precision, unless they have single."""
    return array.dtype if array.dtype == np.complex64 else np.dtype(complex)


def inner(a: Array, b: Array) -> float:
    """Return Re Σ conj(a)·b, with no temporary array and without waking the BLAS threads."""
    return float(np.einsum("i,i->", as_reals(a).reshape(-1), as_reals(b).reshape(-1), dtype=float))


def energy(array: Array) -> float:
    """Return Σ|x|²."""
    return inner(array, array)


def is_same(a: Array, b: Array) -> bool:
    """Whether two arrays agree to rounding: one map's harmonics can vary in their last bit."""
    return a.shape == b.shape and energy(a - b) <= 1e-26 * energy(a)


def odd_step(size: int, count: int) -> int:
    """Return the step that takes about `count` of some values. It is odd, to favour no column."""
    return 1 + 2 * (size // count // 2)


def read_only(array: Array) -> Array:
    """Return a view that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view
