"""A wavelet as a table over order and degree, and the spectrum of a signal seen through it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._support.arrays import Array, ComplexArray
from ..sphere import harmonics


@dataclass(frozen=True, eq=False)
class Windows:
    """The factors h with x^{−n}_ℓm = h[n, ℓ] f_ℓm, in the terms of `wigner.orders`.

    `real` is the table of the wavelet's real part. `imaginary` is None unless the wavelet lacks
    the symmetry ζ_{ℓ,−n} = (−1)^n conj ζ_ℓn, when even a real signal has complex coefficients.
    """

    real: Array
    imaginary: Array | None = None
    start: int = 0
    """The degree of the tables' first column."""

    @property
    def orders(self) -> list[int]:
        present = self.real.any(axis=1)
        if self.imaginary is not None:
            present |= self.imaginary.any(axis=1)
        return np.flatnonzero(present).tolist()


class WindowedSpectrum:
    """A `wigner.orders.Spectrum`: a signal's real and imaginary parts, times windows."""

    def __init__(
        self, windows: Windows, reality: bool, flm: ComplexArray | None = None, threads: int = 1
    ) -> None:
        self.L = windows.start + windows.real.shape[1]
        self._start, self._threads = windows.start, threads
        self.orders = windows.orders
        self._degrees = harmonics.alm_degrees(self.L)
        if flm is None:
            self._alm = np.zeros((1 if reality else 2, len(self._degrees)), dtype=complex)
        else:
            self._alm = harmonics.to_alm(flm[: self.L**2], 0, reality, threads)
        # (part of the result, part of the signal, sign, table), from (h' + ih'')(a + ib).
        terms = [(0, 0, 1, windows.real), (1, 1, 1, windows.real)]
        if windows.imaginary is not None:
            terms += [(1, 0, 1, windows.imaginary), (0, 1, -1, windows.imaginary)]
        self._terms = [term for term in terms if term[1] < len(self._alm)]

    def has_curl(self, n: int) -> bool:
        return n > 0 and any(table[n].imag.any() for *_, table in self._terms)

    def _factors(self, part: int, n: int) -> list[tuple[int, Array]]:
        """Return each part of the signal that feeds `part`, with its factors for E and B."""
        rows, factors = 2 if self.has_curl(n) else 1, []
        for target, source, sign, table in self._terms:
            if target == part:
                by_degree = np.zeros((rows, self.L))
                by_degree[:, self._start :] = [table[n].real, table[n].imag][:rows]
                own = (sign * by_degree).astype(self._alm.real.dtype, copy=False)
                factors.append((source, own.take(self._degrees, axis=1)))
        return factors

    def get(self, part: int, n: int) -> Array:
        first, *others = (factor * self._alm[source] for source, factor in self._factors(part, n))
        return sum(others, first)

    def add(self, part: int, n: int, alm: ComplexArray) -> None:
        for source, factors in self._factors(part, n):
            for factor, row in zip(factors, alm, strict=True):
                self._alm[source] += factor * row

    def adder(self) -> Callable[[Array, range], None]:
        """Return the function that adds what was gathered into an `flm`."""
        return flm_adder(harmonics.to_flm(self._alm, threads=self._threads))


def flm_adder(term: Array) -> Callable[[Array, range], None]:
    """Return the function that adds some degrees of `term` into an `flm`."""

    def add(flm: ComplexArray, degrees: range) -> None:
        flm[harmonics.span(degrees)] += term[harmonics.span(degrees)]

    return add
