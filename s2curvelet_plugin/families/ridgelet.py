"""Ridgelets (McEwen, 2015): axisymmetric wavelets of the Funk–Radon transform."""

import numpy as np

from .._support.arrays import RealArray
from ..hookspecs import Family, hookimpl
from .axisymmetric import zeta


def funk_radon(L: int, spin: int) -> RealArray:
    """Return 2π (−1)^s d^ℓ_{s0}(π/2), the effect on degree ℓ of integrating over great circles.

    Notes
    -----
    It is exactly zero for odd ℓ + s. Otherwise, with a_k = C(2k, k)/4^k,
    d^ℓ_{s0}(π/2) = (−1)^{(ℓ+s)/2} √(a_{(ℓ+s)/2} a_{(ℓ−s)/2}).
    """
    k = np.arange(1, L + 1)
    a = np.cumprod(np.r_[1.0, (2 * k - 1) / (2 * k)])
    el, factors = np.arange(abs(spin), L, 2), np.zeros(L)
    up, down = (el + spin) // 2, (el - spin) // 2
    factors[el] = 2 * np.pi * (-1.0) ** (spin + up) * np.sqrt(a[up] * a[down])
    return factors


@hookimpl
def s2curvelet_families() -> list[Family]:
    about = "wavelets along whole great circles; they see the antipodal part only"
    return [
        Family("ridgelet", zeta, about, N=1, fixed_N=True, multiplier=funk_radon, output_spin=0)
    ]
