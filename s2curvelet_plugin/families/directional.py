"""Steerable directional wavelets (Wiaux, McEwen, Vandergheynst and Blanc, 2008)."""

from functools import lru_cache

import numpy as np

from .._support.arrays import Array, read_only
from ..hookspecs import Family, Scale, hookimpl


@lru_cache(maxsize=8)
def _binomial_roots(p: int) -> Array:
    """Return √(2^−p C(p, (p−n)/2)) for n = −p, …, p, and zero where p − n is odd.

    Ratios taken outward from the middle cannot overflow, as the binomials would from p = 64.
    """
    k = np.arange((p + 1) // 2, p)
    upper = np.cumprod(np.r_[1.0, np.sqrt((p - k) / (k + 1))])
    row = np.zeros(2 * p + 1)
    row[p + p % 2 :: 2] = row[p - p % 2 :: -2] = upper
    return read_only(row / np.sqrt(np.sum(row**2)))


def zeta(el: int, scale: Scale) -> Array:
    """Return the orders of N − 1's parity, as far out as N and ℓ allow."""
    N = scale.N or scale.L
    return _binomial_roots(min(N - 1, el - 1 + (N + el) % 2)) * (1 if N % 2 else 1j)


def parity_limit(N: int, L_j: int) -> int:
    """Return S2LET's N_j at band-limit L_j, which keeps the parity of N."""
    return min(N, L_j) + (min(N, L_j) + N) % 2


def azimuthal_limit(scale: Scale) -> int:
    """Return N_j for layout `full`."""
    N = scale.N or scale.L
    return N if scale.upsample else parity_limit(N, scale.degrees.stop)


@hookimpl
def s2curvelet_families() -> list[Family]:
    about = "wavelets with N orientations at every scale (N = 4 unless given)"
    return [Family("directional", zeta, about, N=4, azimuthal_limit=azimuthal_limit)]
