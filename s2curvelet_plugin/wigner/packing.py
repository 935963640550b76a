"""Wigner coefficients in the flat orders of so3."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array
from ..sphere import harmonics
from .generic import checked_flmn


def _indices(L: int, N: int, compact: bool, zero_first: bool) -> Array:
    """Return the index in a flattened `flmn` of each of so3's entries."""
    orders = sorted(range(1 - N, N), key=lambda n: (abs(n), n) if zero_first else (n, 0))
    rows = [(n + N - 1) * L * L + np.arange(n * n if compact else 0, L * L) for n in orders]
    return np.concatenate(rows)


def to_so3(flmn: ArrayLike, *, compact: bool = False, zero_first: bool = False) -> Array:
    """Return so3's flat complex `flmn`. The defaults are so3's: padded, negative n first.

    Parameters
    ----------
    flmn
        Wigner coefficients, of shape (2N−1, L²).
    compact
        Whether the entries with abs(n) > ℓ are left out.
    zero_first
        Whether the orders run from n = 0, and not from the most negative.
    """
    values = checked_flmn(flmn)
    L, N = harmonics.band_limit(values), (len(values) + 1) // 2
    return values.reshape(-1)[_indices(L, N, compact, zero_first)]


def from_so3(
    flat: ArrayLike, L: int, N: int, *, compact: bool = False, zero_first: bool = False
) -> Array:
    """Invert `to_so3`.

    Parameters
    ----------
    flat
        so3's array.
    L
        The band-limit.
    N
        The azimuthal band-limit.
    compact
        Whether the entries with abs(n) > ℓ are left out.
    zero_first
        Whether the orders run from n = 0, and not from the most negative.

    Returns
    -------
    numpy.ndarray
        `flmn`, of shape (2N−1, L²).
    """
    L, N = checks.integer("L", L, 1, checks.MAX_L), checks.integer("N", N, 1, checks.MAX_L)
    values = checks.finite("flat", flat)
    size = sum(max(L * L - (n * n if compact else 0), 0) for n in range(1 - N, N))
    if values.shape != (size,):
        raise ValueError(f"flat has shape {values.shape}, but L={L} and N={N} need {size} entries")
    flmn = np.zeros((2 * N - 1, L * L), dtype=complex)
    flmn.reshape(-1)[_indices(L, N, compact, zero_first)] = values
    return flmn
