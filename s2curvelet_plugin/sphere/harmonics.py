"""The two orders of harmonic coefficients: ssht's `flm` and healpy's `alm`."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from .._support.arrays import Array, ComplexArray, IntArray, RealArray, complex_like
from .._support.jit import compiled, compiled_sums
from .._support.parallel import thread_map

# One order is the other transposed, so both are walked in bands of degrees. Those that are read
# are so few that the processor can fetch ahead in each; those that are written fit the cache.
_BAND, _WRITTEN_BAND = 4, 16
# Below this band-limit a second thread costs more to start than it saves.
_WORTH_A_THREAD = 768


def band_limit(flm: ComplexArray) -> int:
    """Return L for harmonics in ssht order along the last axis."""
    return math.isqrt(flm.shape[-1])


def alm_band_limit(alm: ComplexArray) -> int:
    """Return L for harmonics in healpy's order along the last axis."""
    return math.isqrt(2 * alm.shape[-1])


def span(degrees: range) -> slice:
    """Return where a run of degrees lies in `flm`."""
    return slice(degrees.start**2, degrees.stop**2)


def per_harmonic(values: Array, start: int = 0) -> Array:
    """Repeat one value per degree, from degree `start`, for each of its orders."""
    return np.repeat(values, 2 * np.arange(start, start + values.shape[-1]) + 1, axis=-1)


def alm_degrees(L: int) -> IntArray:
    """Return the degree of each entry of an `alm`."""
    m = np.arange(L)
    return np.arange(L * (L + 1) // 2) - np.repeat(m * (2 * L - 1 - m) // 2, L - m)


def resize(flm: ComplexArray, L: int) -> ComplexArray:
    """Return a copy cut, or padded with zeros, to band-limit L."""
    out = np.zeros(L * L, dtype=complex_like(flm))
    out[: flm.size] = flm[: L * L]
    return out


def _signs(spin: int) -> tuple[float, float]:
    """Return (a, b) such that flm = a·E + i b·B."""
    if spin == 0:
        return 1.0, 1.0
    return (-1.0, -1.0) if spin > 0 else (-((-1.0) ** spin), (-1.0) ** spin)


def to_alm(
    flm: ComplexArray, spin: int = 0, reality: bool = False, threads: int = 1
) -> ComplexArray:
    """Split `flm` into the `alm` of real fields, one per row.

    At spin 0 they are the real part and, unless `reality`, the imaginary part. At other spins
    they are E and B, with healpy's signs.
    """
    L = band_limit(flm)
    alm = np.empty((1 if reality else 2, L * (L + 1) // 2), dtype=complex_like(flm))
    thread_map(lambda run: _split(flm, L, *run, *_signs(spin), alm), _runs(L, threads), threads)
    return alm


def to_flm(
    alm: ComplexArray, spin: int = 0, dtype: DTypeLike = complex, threads: int = 1
) -> ComplexArray:
    """Invert `to_alm`."""
    L = alm_band_limit(alm)
    flm, alm = np.empty(L * L, dtype=dtype), np.ascontiguousarray(alm, dtype=dtype)
    thread_map(lambda run: _join(alm, L, *run, *_signs(spin), flm), _runs(L, threads), threads)
    return flm


def _runs(L: int, threads: int) -> list[tuple[int, int]]:
    """Cut the degrees into runs with equally many harmonics."""
    count = min(threads, 1 + L // _WORTH_A_THREAD)
    return list(pairwise(round(L * math.sqrt(i / count)) for i in range(count + 1)))


def mirrored(flm: ComplexArray) -> ComplexArray:
    """Return (−1)^m conj(f_{ℓ,−m}): at spin 0, the harmonics of the complex conjugate."""
    out = np.empty(flm.size, dtype=complex)
    _mirror(flm, band_limit(flm), out)
    return out


@compiled
def _split(
    flm: ComplexArray, L: int, low: int, high: int, a: float, b: float, alm: ComplexArray
) -> None:
    real = alm.real.dtype.type
    for part in range(len(alm)):
        out, half = alm[part], real(0.5 * (b if part else a))
        for first in range(low, high, _BAND):
            stop = min(first + _BAND, high)
            for m in range(stop):
                column, sign = m * (2 * L - 1 - m) // 2, real(1 - 2 * ((m + part) & 1))
                for el in range(max(first, m), stop):
                    plus, minus = flm[np.uint64(el * el + el + m)], flm[np.uint64(el * el + el - m)]
                    x = half * (plus.real + sign * minus.real)
                    y = half * (plus.imag - sign * minus.imag)
                    out[np.uint64(column + el)] = complex(y, -x) if part else complex(x, y)


@compiled
def _join(
    alm: ComplexArray, L: int, low: int, high: int, a: float, b: float, flm: ComplexArray
) -> None:
    real, first_part, last_part = alm.real.dtype.type, alm[0], alm[-1]
    e, f = real(a), real(b if len(alm) == 2 else 0)
    for first in range(low, high, _WRITTEN_BAND):
        stop = min(first + _WRITTEN_BAND, high)
        for m in range(stop):
            column, sign = m * (2 * L - 1 - m) // 2, real(1 - 2 * (m & 1))
            for el in range(max(first, m), stop):
                x, y = first_part[np.uint64(column + el)], last_part[np.uint64(column + el)]
                xr, yr = e * x.real, f * y.real
                # As in healpy, a real field has no imaginary part at m = 0.
                xi, yi = (e * x.imag, f * y.imag) if m else (real(0), real(0))
                flm[np.uint64(el * el + el - m)] = complex(sign * (xr + yi), sign * (yr - xi))
                flm[np.uint64(el * el + el + m)] = complex(xr - yi, xi + yr)


@compiled
def _mirror(flm: ComplexArray, L: int, out: Array) -> None:
    for el in range(L):
        centre = el * el + el
        for m in range(-el, el + 1):
            out[centre + m] = (1 - 2 * (m & 1)) * flm[centre - m].conjugate()


@compiled
def symmetrise(values: Array, start: int, stop: int, odd_sign: float) -> None:
    """Average, in place, each order m with conj(order −m), times `odd_sign` if m is odd.

    With −1 that projects harmonics onto those of real signals.
    """
    for el in range(start, stop):
        centre = el * el + el
        for m in range(el + 1):
            sign = odd_sign if m & 1 else 1.0
            mean = 0.5 * (values[centre + m] + sign * np.conj(values[centre - m]))
            values[centre - m] = sign * np.conj(mean)
            values[centre + m] = mean


@compiled
def scale_by(reals: Array, factors: RealArray) -> None:
    """Multiply complex numbers, given as rows (real, imaginary), by real ones, in place."""
    for i in range(len(factors)):
        reals[i, 0] *= factors[i]
        reals[i, 1] *= factors[i]


@compiled_sums
def is_within(a: Array, b: Array, share: float) -> bool:
    """Say whether `b` differs from `a` by at most a share of its norm, in one pass."""
    total = difference = 0.0
    for i in range(len(a)):
        step = a[i] - b[i]
        total += a[i].real ** 2 + a[i].imag ** 2
        difference += step.real**2 + step.imag**2
    return difference <= share**2 * total


@compiled
def is_symmetric(flm: ComplexArray, share: float) -> bool:
    """Say whether harmonics are a real signal's, to a share of the largest."""
    largest = worst = 0.0
    for el in range(round(math.sqrt(len(flm)))):
        centre = el * el + el
        for m in range(el + 1):
            plus = flm[centre + m]
            step = plus - (1 - 2 * (m & 1)) * flm[centre - m].conjugate()
            largest = max(largest, abs(plus.real), abs(plus.imag))
            worst = max(worst, abs(step.real), abs(step.imag))
    return worst <= share * largest
