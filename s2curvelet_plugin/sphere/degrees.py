"""Sums and factors by degree, on harmonics in ssht's order. None makes a spare array of that size.

A complex signal has two *parts*, which may differ in power: E and B, or at spin 0 its real and its
imaginary part. Arrays by degree have a row for each part, and a real signal has one. The *mirror*
f̃_ℓm = (−1)^m conj(f_{ℓ,−m}) keeps one part and negates the other, so the parts are (f ± f̃)/2.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray, complex_like
from .._support.jit import compiled, compiled_sums
from . import harmonics

FWHM = math.sqrt(8 * math.log(2))
"""Of a Gaussian, in standard deviations."""


def orders(L: int) -> RealArray:
    """Return the number of harmonics at each degree."""
    return 2 * np.arange(L) + 1.0


def mean(spectrum: RealArray) -> float:
    """Return the mean of a spectrum over its harmonics."""
    return float(np.average(spectrum, weights=orders(len(spectrum))))


def variance(spectrum: RealArray) -> float:
    """Return the variance of a map with that spectrum."""
    return float(spectrum @ orders(len(spectrum))) / (4 * np.pi)


def dot(a: ComplexArray, b: ComplexArray, parts: int) -> RealArray:
    """Return Re Σ_m conj(a_ℓm) b_ℓm, for each part and each degree that both have."""
    sums = np.zeros((parts, min(map(harmonics.band_limit, (a, b)))))
    _dot(a, b, sums)
    return sums if parts == 1 else 0.5 * (sums[0] + np.outer([1, -1], sums[1]))


def power(flm: ComplexArray, parts: int) -> RealArray:
    """Return the spectrum of each part."""
    return np.maximum(dot(flm, flm, parts), 0) / orders(harmonics.band_limit(flm))


def scaled(
    flm: ComplexArray, factors: Array, out: ComplexArray | None = None, add: bool = False
) -> ComplexArray:
    """Return harmonics times factors by degree, and cut where those end.

    The result goes into `out`, which may be `flm`; or with `add` is added to it.
    """
    table = np.array(factors, dtype=float, ndmin=2, order="C")
    size = table.shape[1] ** 2
    out = np.empty(size, dtype=complex_like(flm)) if out is None else out
    _scale(flm[:size].reshape(size), table[0], table[-1], out.reshape(size), add)
    return out


@compiled_sums
def _dot(a: ComplexArray, b: ComplexArray, sums: RealArray) -> None:
    """Put the products with b in the first row, and those with its mirror in any second."""
    for el in range(sums.shape[1]):
        x, y = a[el * el : (el + 1) ** 2], b[el * el : (el + 1) ** 2]
        plain = mirrored = 0.0
        for i in range(len(x)):
            plain += np.float64(x[i].real) * y[i].real + np.float64(x[i].imag) * y[i].imag
        for i in range(len(x) if len(sums) == 2 else 0):
            mirrored += (1 - 2 * ((i + el) & 1)) * (np.complex128(x[i]) * y[2 * el - i]).real
        sums[-1, el] = mirrored
        sums[0, el] = plain


@compiled
def _scale(flm: ComplexArray, first: Array, second: Array, out: ComplexArray, add: bool) -> None:
    for el in range(len(first)):
        centre, same = el * el + el, 0.5 * (first[el] + second[el])
        for m in range(el + 1):
            plus, minus = flm[centre + m], flm[centre - m]
            other = 0.5 * (first[el] - second[el]) * (1 - 2 * (m & 1))
            plus, minus = same * plus + other * np.conj(minus), same * minus + other * np.conj(plus)
            if add:
                plus, minus = plus + out[centre + m], minus + out[centre - m]
            out[centre + m], out[centre - m] = plus, minus


def white(L: int, spin: int, reality: bool, rng: np.random.Generator) -> ComplexArray:
    """Return random harmonics of unit variance."""
    flm = rng.standard_normal(2 * L * L).view(complex)
    return project(flm if reality else np.multiply(flm, math.sqrt(0.5), out=flm), spin, reality)


def project(flm: ComplexArray, spin: int, reality: bool) -> ComplexArray:
    """Keep, in place, what a signal can have: no degree below |spin|, and if real, one part."""
    flm[: spin * spin] = 0
    if reality:
        harmonics.symmetrise(flm, 0, harmonics.band_limit(flm), -1.0)
    return flm


def real_parts(flm: ComplexArray, spin: int, reality: bool) -> list[ComplexArray]:
    """Return the harmonics of each part, as those of a real scalar map."""
    if reality:
        return [flm]
    return [harmonics.to_flm(alm[None]) for alm in harmonics.to_alm(flm, spin)]


def joined(parts: Sequence[ComplexArray], spin: int) -> ComplexArray:
    """Invert `real_parts`."""
    if len(parts) == 1:
        return parts[0]
    alm = np.concatenate([harmonics.to_alm(each, 0, True) for each in parts])
    return project(harmonics.to_flm(alm, spin), spin, False)


def bands(start: int, L: int, ratio: float, fewest: float) -> list[slice]:
    """Cut degrees into bands that span at least a ratio, and hold at least so many harmonics."""
    edges = [L]
    while (edge := int(min(edges[-1] / ratio, max(edges[-1] ** 2 - fewest, 0) ** 0.5))) > start:
        edges.append(edge)
    return [slice(low, high) for high, low in pairwise([*edges, start]) if low < high][::-1]


def falling(L: int, start: float, stop: float) -> RealArray:
    """Return a window that falls smoothly from 1 at degree `start` to 0 at `stop`."""
    return np.sin(0.5 * np.pi * np.clip((stop - np.arange(L)) / (stop - start), 0, 1)) ** 2


def gaussian(fwhm: float, L: int, spin: int = 0) -> RealArray:
    """Return exp(−(ℓ(ℓ+1) − s²) σ²/2), the factors of a Gaussian smoothing."""
    el = np.arange(L)
    return np.exp(-0.5 * np.maximum(el * (el + 1) - spin**2, 0) * (fwhm / FWHM) ** 2)
