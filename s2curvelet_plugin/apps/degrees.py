"""Sums and factors by degree, on harmonics in ssht's order. None makes an array of their size."""

import math

import numpy as np

from .._support.arrays import ComplexArray, RealArray


def _spans(flm: ComplexArray) -> list[slice]:
    return [slice(el * el, (el + 1) ** 2) for el in range(math.isqrt(flm.size))]


def dot(a: ComplexArray, b: ComplexArray) -> RealArray:
    """Return Re Σ_m conj(a_ℓm) b_ℓm for each degree."""
    return np.array([np.einsum("i,i", a[own].view(float), b[own].view(float)) for own in _spans(a)])


def combine(*terms: tuple[RealArray, ComplexArray]) -> ComplexArray:
    """Return the sum of some harmonics, each times its factor for each degree."""
    out = np.empty_like(terms[0][1])
    for el, own in enumerate(_spans(out)):
        out[own] = sum(factors[el] * flm[own] for factors, flm in terms)
    return out


def white(L: int, spin: int, reality: bool, rng: np.random.Generator) -> ComplexArray:
    """Return random harmonics of unit variance."""
    flm = rng.standard_normal(2 * L * L).view(complex)
    flm[: spin * spin] = 0
    return real_part(flm) if reality else flm * math.sqrt(0.5)


def real_part(flm: ComplexArray) -> ComplexArray:
    """Turn harmonics, in place, into those of the real part of their signal."""
    signs = (-1.0) ** np.arange(2 * math.isqrt(flm.size))
    for el, own in enumerate(_spans(flm)):
        flm[own] = 0.5 * (flm[own] + signs[el % 2 :][: 2 * el + 1] * flm[own][::-1].conj())
    return flm
