"""Exact quadrature in β, on the MW, MWSS and Gauss–Legendre grids."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import ducc0
import numpy as np

from .._support.arrays import Array, RealArray, read_only
from ..sphere.grids.mw import SAMPLINGS, McEwenWiaux

# Up to this band-limit one matrix product is faster than the four FFTs that it stands for.
DENSE_UP_TO = 512
LAYOUT_SAMPLINGS = (*SAMPLINGS, "gl")


@dataclass(frozen=True)
class GaussLegendre:
    """L rings of 2L points. They come in mirror pairs, and the quadrature is a weight for each."""

    L: int
    sampling = "gl"

    @property
    def shape(self) -> tuple[int, int]:
        return self.L, 2 * self.L

    @property
    def theta(self) -> RealArray:
        return ducc0.misc.GL_thetas(self.L)

    def centres(self) -> tuple[RealArray, RealArray]:
        return self.theta[:, None], np.pi * np.arange(2 * self.L) / self.L


Sphere: TypeAlias = McEwenWiaux | GaussLegendre


def sphere_of(L: int, sampling: str) -> Sphere:
    """Return the grid of one of `LAYOUT_SAMPLINGS`."""
    return GaussLegendre(L) if sampling == "gl" else McEwenWiaux(L, sampling)


def fejer_rings(count: int) -> Array:
    """Return the colatitudes of Fejér's first rule, which are symmetric about the equator."""
    return np.pi * (np.arange(count) + 0.5) / count


def weigh(values: Array, grid: Sphere, parity: int) -> None:
    """Replace each column X(β_b) by QX, such that Σ_b (QX)_b Y(β_b) = ∫ X Y sin β dβ.

    X and Y are trigonometric polynomials of degree below L, even or odd in β as `parity` is:
    that is (m + n) for a Fourier mode on SO(3). Column k has parity `parity` + k. Q is real and
    symmetric, and treats samples that are not band-limited as ssht does.
    """
    if isinstance(grid, GaussLegendre):
        values *= ring_weights(grid).astype(values.real.dtype)[:, None]
        return
    for first in (0, 1):
        columns, sign = values[:, first::2], 1 - 2 * ((parity + first) % 2)
        if grid.L > DENSE_UP_TO:
            columns[...] = _by_fft(columns, grid, sign)
        else:
            reals = np.ascontiguousarray(columns).view(values.real.dtype)
            columns[...] = (matrix(grid, sign, reals.dtype.char) @ reals).view(values.dtype)


def ring_weights(grid: Sphere) -> Array:
    """Return the weights, which sum to 2, that integrate one band-limited function of β."""
    if isinstance(grid, GaussLegendre):
        return ducc0.misc.GL_weights(grid.L, 1) / (2 * np.pi)
    return _by_fft(np.ones((grid.shape[0], 1)), grid, 1)[:, 0].real


@lru_cache(maxsize=64)
def matrix(grid: McEwenWiaux, sign: int, dtype: str = "d") -> Array:
    """Return Q for functions that are even (`sign` 1) or odd (−1) in β."""
    return read_only(_by_fft(np.eye(grid.shape[0]), grid, sign).real.astype(dtype))


def _by_fft(columns: Array, grid: McEwenWiaux, sign: int) -> Array:
    """Continue X round the circle, refine it, multiply by sin β on (0, π), and undo both steps."""
    L, (rows, circle) = grid.L, grid.shape
    interior = slice(0, rows - 1) if grid.sampling == "mw" else slice(1, rows - 1)
    extended = np.concatenate([columns, sign * columns[interior][::-1]], dtype=complex)
    weights = _fine_weights(grid)
    kept = np.arange(1 - L, L)

    fine = np.zeros((len(weights), columns.shape[1]), dtype=complex)
    fine[kept] = ducc0.fft.c2c(extended, axes=[0], inorm=2, out=extended)[kept]
    ducc0.fft.c2c(fine, axes=[0], forward=False, out=fine)
    fine *= weights[:, None]
    ducc0.fft.c2c(fine, axes=[0], out=fine)
    extended[:] = 0
    extended[kept] = fine[kept]
    ducc0.fft.c2c(extended, axes=[0], forward=False, inorm=2, out=extended)

    extended[interior] += sign * extended[rows:circle][::-1]
    return extended[:rows]


@lru_cache(maxsize=32)
def _fine_weights(grid: McEwenWiaux) -> Array:
    """Return weights at β_0 + 2πi/M that give ∫_0^π exp(ikβ) sin β dβ for every |k| ≤ 2L − 2."""
    count = ducc0.fft.good_size(4 * grid.L - 3)
    k = np.arange(2 - 2 * grid.L, 2 * grid.L - 1)
    moments = np.where(np.abs(k) == 1, 0.5j * np.pi * k, 0)
    moments[::2] = 2 / (1 - k[::2] ** 2)
    spectrum = np.zeros(count, dtype=complex)
    spectrum[k] = moments * np.exp(-1j * k * grid.theta[0])
    return read_only(ducc0.fft.c2c(spectrum, inorm=2).real.copy())
