"""Convolution with one wavelet on a small MW grid, by tables of the Wigner d-functions.

    W(α, β, γ) = Σ_n exp(inγ) Σ_m exp(imα) Σ_ℓ f_ℓm conj(Ψ_ℓn) d^ℓ_mn(β)

`orders` does this for any size, but spends half a millisecond on each scale before any arithmetic.
Here a scale is one compiled loop per order n and one FFT, for chains that call it a million times.
"""

import math
from collections.abc import Mapping
from weakref import WeakValueDictionary

import ducc0
import numpy as np

from .._support.arrays import Array, ComplexArray
from .._support.jit import compiled_sums
from ..sphere.grids.mw import McEwenWiaux
from . import quadrature

# Convolutions share their tables, which go when the last that uses them goes.
_tables: WeakValueDictionary[tuple[int, int, bool], Array] = WeakValueDictionary()


def table_bytes(L: int) -> int:
    """Return the size of the tables of one order n, with and without the quadrature."""
    return 8 * L * L * (L + 1)


def _table(L: int, n: int, weighted: bool) -> Array:
    """Return d^ℓ_{m,−n}(β), then d^ℓ_{m,n}(β) unless n = 0, indexed [sign, healpy's ℓm, β]."""
    if (table := _tables.get((L, n, weighted))) is not None:
        return table
    grid, m = McEwenWiaux(L), np.arange(L, dtype=np.uintp)
    table = np.zeros((2 if n else 1, L * (L + 1) // 2, L))
    for el in range(n, L):
        alm, own = np.zeros((len(table), el + 1), dtype=complex), m[: el + 1]
        alm[0, el] = math.sqrt(4 * np.pi / (2 * el + 1))
        options = {"lmax": el, "spin": n, "mval": own, "mstart": 0 * own}
        q, *u = ducc0.sht.alm2leg(alm=alm, theta=grid.theta, **options)
        rows = np.array([-((-1) ** n) * (q + 1j * u[0]), 1j * u[0] - q] if n else [q])
        for row in rows if weighted else ():
            quadrature.weigh(row, grid, n)
        table[:, own * (2 * L - 1 - own) // 2 + el] = rows.real.transpose(0, 2, 1)
    _tables[L, n, weighted] = table
    return table


class Convolution:
    """The map from `flm` to samples of shape (γ, β, α), and its adjoint.

    `psi[n]` holds Ψ_ℓn by degree. If `measure` is given, the samples are multiplied by the exact
    quadrature in β and by that measure of all α and γ, shared out evenly.
    """

    def __init__(
        self, psi: Mapping[int, Array], shape: tuple[int, int, int], measure: float | None
    ) -> None:
        n_gamma, L, n_alpha = self.shape = shape
        cell = 1.0 if measure is None else measure / (n_gamma * n_alpha)
        self._orders = []
        for n, row in psi.items():
            table, degrees = _table(L, abs(n), measure is not None), np.flatnonzero(row)
            window = cell * row.astype(complex)
            self._orders.append((n, table, window, int(degrees[0]), int(degrees[-1]) + 1))
        self._phases = np.exp(2j * np.pi / n_gamma * np.outer(range(n_gamma), list(psi)))
        self._conjugates = self._phases.conj().T.copy()
        self._is_flat = self._phases.shape == (1, 1)

    def sample(self, flm: ComplexArray, out: Array) -> None:
        """Fill a flat, complex array with the samples."""
        if not self._orders:
            out[:] = 0
            return
        shape = (len(self._orders), *self.shape[1:])
        modes = out.reshape(shape) if self._is_flat else np.empty(shape, dtype=complex)
        for own, order in zip(modes, self._orders, strict=True):
            _transfer(flm, own, True, *order)
        ducc0.fft.c2c(modes, [2], forward=False, out=modes)
        if not self._is_flat:
            size = math.prod(shape[1:])
            np.matmul(self._phases, modes.reshape(-1, size), out=out.reshape(-1, size))

    def gather(self, values: Array, flm: ComplexArray) -> None:
        """Add the adjoint of `sample` into `flm`."""
        if not self._orders:
            return
        if not self._is_flat:
            values = self._conjugates @ values.reshape(self.shape[0], -1)
        modes = ducc0.fft.c2c(values.reshape(-1, *self.shape[1:]), [2])
        for own, order in zip(modes, self._orders, strict=True):
            _transfer(flm, own, False, *order)


@compiled_sums
def _transfer(
    flm: ComplexArray,
    modes: Array,
    into_modes: bool,
    n: int,
    table: Array,
    psi: Array,
    start: int,
    stop: int,
) -> None:
    """Overwrite the modes (β, m) of order n from the harmonics, or add them into the harmonics."""
    L = len(modes)
    real, imaginary = np.empty(L), np.empty(L)
    if into_modes:
        modes[:, stop : 2 * L - stop] = 0
    for m in range(1 - stop, stop):
        # d_{−m,n} = (−1)^{m+n} d_{m,−n}
        rows, sign = table[1 if n and (m < 0) == (n < 0) else 0], -1 if m < 0 and (m + n) & 1 else 1
        first = abs(m) * (2 * L - 1 - abs(m)) // 2
        for b in range(L):
            value = 0j if into_modes else modes[b, m]
            real[b], imaginary[b] = value.real, value.imag
        for el in range(max(start, abs(m)), stop):
            row = np.uint64(first + el)
            if into_modes:
                factor = sign * flm[el * el + el + m] * psi[el].conjugate()
                for b in range(L):
                    real[b] += factor.real * rows[row, b]
                    imaginary[b] += factor.imag * rows[row, b]
            else:
                x = y = 0.0
                for b in range(L):
                    x += real[b] * rows[row, b]
                    y += imaginary[b] * rows[row, b]
                flm[el * el + el + m] += sign * psi[el] * complex(x, y)
        for b in range(L if into_modes else 0):
            modes[b, m] = complex(real[b], imaginary[b])
