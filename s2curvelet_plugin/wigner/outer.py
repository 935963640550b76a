"""The O(L³ log L) transform of a real function on SO(3) that has only the orders n = ±ℓ.

    R(α, β, γ) = Re Σ_ℓ gain_ℓ exp(iℓγ) Σ_m a_ℓm e^ℓ_m(β) exp(imα)

The sums over ℓ and over n are one sum, so each β takes one product and one 2-D FFT.
"""

from collections.abc import Callable

import ducc0
import numpy as np

from .._support.arrays import Array, ComplexArray
from .._support.parallel import serial_blas, split_range, thread_map
from . import folding, quadrature
from .orders import THREADED_L, RotationGrid

_CUTOFF = 1e-17


class OuterOrders:
    """The map from `a` to the samples of R, and its adjoint, for some degrees on one grid.

    In between lie the *modes*, indexed [β, ℓ − the first degree, m mod n_α].
    """

    def __init__(self, grid: RotationGrid, degrees: range, threads: int) -> None:
        self._grid, self._degrees = grid, degrees
        self._threads = threads if grid.sphere.L >= THREADED_L else 1
        self._betas = grid.sphere.theta
        self._roots = folding.inverse_roots(degrees.stop)
        self._runs = split_range(0, len(self._betas), 4 * self._threads)

    def _empty_modes(self, rings: int, like: Array) -> Array:
        shape = (rings, len(self._degrees), self._grid.shape[2])
        return np.empty(shape, dtype=np.result_type(like.dtype, np.complex64))

    def _transfer(
        self, ring: int, a: Array, modes: Array, into_modes: bool, gain: Array, degrees: range
    ) -> None:
        folding.transfer(
            a.view(float),
            modes.view(modes.real.dtype),
            self._degrees.start,
            into_modes,
            self._betas[ring],
            gain,
            degrees.start,
            degrees.stop,
            _CUTOFF,
            self._roots,
        )

    def _weigh(self, modes: Array, degrees: range) -> None:
        for el in degrees:
            own = modes[:, el - self._degrees.start]
            quadrature.weigh(own[:, : el + 1], self._grid.sphere, el)
            if el:
                quadrature.weigh(own[:, -el:], self._grid.sphere, 0)

    def _by_degrees(self, work: Callable[[range], None]) -> None:
        # Fixed cuts keep the bits the same for any number of threads.
        runs = split_range(self._degrees.start, self._degrees.stop, 8, 16)[::-1]
        with serial_blas():
            thread_map(work, runs, self._threads)

    def sample(self, a: Array, gain: Array, out: Array, weighted: bool) -> None:
        """Fill a real array with R; if `weighted`, apply the quadrature to it."""
        degrees, (n_gamma, n_beta, n_alpha) = self._degrees, self._grid.shape
        if not degrees:
            out[...] = 0
            return
        gain = gain * (self._grid.cell if weighted else 1.0)
        gain[1:] /= 2  # the real FFT adds the conjugate of every order but 0
        modes = self._empty_modes(n_beta if weighted else 0, out)
        for ring, own in enumerate(modes):
            self._transfer(ring, a, own, True, gain, degrees)
        if weighted:
            self._by_degrees(lambda run: self._weigh(modes, run))

        def evaluate(rings: range) -> None:
            orders = np.zeros((n_gamma // 2 + 1, n_alpha), dtype=modes.dtype)
            own = orders[degrees.start : degrees.stop]
            for ring in rings:
                if not weighted:
                    self._transfer(ring, a, own, True, gain, degrees)
                ducc0.fft.c2c(modes[ring] if weighted else own, [1], forward=False, out=own)
                ducc0.fft.c2r(orders, [0], lastsize=n_gamma, forward=False, out=out[:, ring])

        thread_map(evaluate, self._runs, self._threads)

    def gather(self, values: Array, gain: Array, weighted: bool) -> ComplexArray:
        """Return the adjoint of `sample`, as an `a` up to the last degree."""
        degrees, (n_gamma, n_beta, n_alpha) = self._degrees, self._grid.shape
        a = np.zeros(degrees.stop**2, dtype=complex)
        if not degrees:
            return a
        gain = gain * (self._grid.cell if weighted else 1.0)
        modes = self._empty_modes(n_beta, values)

        def transform(rings: range) -> None:
            orders = np.empty((n_gamma // 2 + 1, n_alpha), dtype=modes.dtype)
            for ring in rings:
                ducc0.fft.r2c(values[:, ring], [0], out=orders)
                ducc0.fft.c2c(orders[degrees.start : degrees.stop], [1], out=modes[ring])

        def integrate(run: range) -> None:
            if weighted:
                self._weigh(modes, run)
            for ring, own in enumerate(modes):
                self._transfer(ring, a, own, False, gain, run)

        thread_map(transform, self._runs, self._threads)
        self._by_degrees(integrate)
        return a
