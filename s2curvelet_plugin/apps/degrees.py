"""Sums and factors by degree, on harmonics in ssht's order. None makes a spare array of that size.

A complex signal has two *parts*, which may differ in power: E and B, or at spin 0 its real and its
imaginary part. Arrays by degree have a row for each part, and a real signal has one.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import ComplexArray, RealArray


def _spans(flm: ComplexArray) -> list[slice]:
    return [slice(el * el, (el + 1) ** 2) for el in range(math.isqrt(flm.size))]


def _mirror(degree: ComplexArray) -> ComplexArray:
    """Return (−1)^m conj(f_{ℓ,−m}), which keeps the first part and negates the second."""
    out = degree[::-1].conj()
    out[(len(out) // 2 + 1) % 2 :: 2] *= -1
    return out


def orders(L: int) -> RealArray:
    """Return the number of harmonics at each degree."""
    return 2 * np.arange(L) + 1.0


def dot(a: ComplexArray, b: ComplexArray, parts: int) -> RealArray:
    """Return Re Σ_m conj(a_ℓm) b_ℓm, for each part and degree."""

    def sums(turn: Callable[[ComplexArray], ComplexArray]) -> RealArray:
        return np.array(
            [np.einsum("i,i", a[s].view(float), turn(b[s]).view(float)) for s in _spans(a)]
        )

    both = sums(np.asarray)
    return both[None] if parts == 1 else 0.5 * (both + np.outer([1, -1], sums(_mirror)))


def power(flm: ComplexArray, parts: int) -> RealArray:
    """Return the spectrum of each part."""
    return np.maximum(dot(flm, flm, parts), 0) / orders(math.isqrt(flm.size))


def combine(
    *terms: tuple[ArrayLike, ComplexArray], out: ComplexArray | None = None
) -> ComplexArray:
    """Return the sum of some harmonics, each times its factors. `out` may be one of them."""
    out = np.empty_like(terms[0][1]) if out is None else out
    spans = _spans(out)
    tables = [np.broadcast_to(np.asarray(each, dtype=float), (2, len(spans))) for each, _ in terms]
    for el, own in enumerate(spans):
        total = np.zeros(2 * el + 1, dtype=complex)
        for table, (_, flm) in zip(tables, terms, strict=True):
            first, second = table[:, el]
            total += 0.5 * (first + second) * flm[own]
            if first != second:
                total += 0.5 * (first - second) * _mirror(flm[own])
        out[own] = total
    return out


def resized(flm: ComplexArray, L: int) -> ComplexArray:
    """Return a copy, cut or padded with zeros to band-limit L."""
    return np.pad(flm[: L * L], (0, max(L * L - flm.size, 0)))


def white(L: int, spin: int, reality: bool, rng: np.random.Generator) -> ComplexArray:
    """Return random harmonics of unit variance."""
    flm = rng.standard_normal(2 * L * L).view(complex)
    flm[: spin * spin] = 0
    return real_part(flm) if reality else np.multiply(flm, math.sqrt(0.5), out=flm)


def real_part(flm: ComplexArray) -> ComplexArray:
    """Turn harmonics, in place, into those of the real part of their signal."""
    return combine(([[1], [0]], flm), out=flm)


def bands(start: int, L: int, ratio: float, fewest: float) -> list[slice]:
    """Cut degrees into bands that span at least a ratio, and hold at least so many harmonics."""
    edges = [L]
    while (
        edge := math.floor(min(edges[-1] / ratio, math.sqrt(max(edges[-1] ** 2 - fewest, 0))))
    ) > start:
        edges.append(edge)
    return [slice(low, high) for high, low in pairwise([*edges, start]) if low < high][::-1]


def falling(L: int, start: float, stop: float) -> RealArray:
    """Return a window that falls smoothly from 1 at degree `start` to 0 at `stop`."""
    return np.sin(0.5 * np.pi * np.clip((stop - np.arange(L)) / (stop - start), 0, 1)) ** 2
