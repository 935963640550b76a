"""Maps of any spin on a layout's grid, with or without the quadrature, and their adjoints."""

from functools import lru_cache
from typing import Any

import ducc0
import numpy as np

from .._support.arrays import Array, ComplexArray, read_only
from .._support.parallel import thread_map
from ..sphere.grids.mw import McEwenWiaux
from . import quadrature


@lru_cache(maxsize=64)
def _resampling(grid: McEwenWiaux, L: int, sign: int, weighted: bool, dtype: str) -> Array:
    """Return the matrix from L symmetric rings to the grid's, for an even or an odd function."""
    wave, k = np.cos if sign == 1 else np.sin, np.arange(L)
    # Phases are reduced as integers, which keeps every digit at high degree.
    own = wave(np.pi * (np.outer(k, 2 * k + 1) % (4 * L)) / (2 * L))
    rows, circle = grid.shape
    steps = 2 * np.arange(rows) + (grid.sampling == "mw")
    theirs = wave(np.pi * (np.outer(steps, k) % (2 * circle)) / circle)
    matrix = (theirs * np.where(k, 2 / L, 1 / L)) @ own
    return read_only((quadrature.matrix(grid, sign) @ matrix if weighted else matrix).astype(dtype))


class SpinMaps:
    """ducc0's Legendre transform in β, then an FFT in α.

    ducc0 evaluates a ring and its mirror image for one price, and MW rings have no mirror images.
    So small MW grids are evaluated on rings that do, and one matrix product moves the result to the
    MW rings and applies the quadrature. On large grids ducc0 resamples by itself.
    """

    def __init__(self, grid: quadrature.Sphere, L: int, weighted: bool) -> None:
        self._grid, self._L, self._weighted = grid, L, weighted
        # The matrix pays for longer when it stands for the quadrature as well.
        self._dense = grid.sampling != "gl" and (
            quadrature.DENSE_UP_TO // (1 if weighted else 2) >= grid.L
        )
        self._theta = quadrature.fejer_rings(L) if self._dense else grid.theta
        # Even m first, so that each parity is one block for BLAS.
        m = (np.r_[0:L:2, 1:L:2] if self._dense else np.arange(L)).astype(np.uintp)
        self._orders = {"mval": m, "mstart": m * (2 * L - 1 - m) // 2}
        self._blocks = slice(0, (L + 1) // 2), slice((L + 1) // 2, L)

    def _options(self, spin: int, curl: bool, threads: int) -> dict[str, Any]:
        mode = "GRAD_ONLY" if spin and not curl else "STANDARD"
        settings = {"lmax": self._L - 1, "spin": spin, "theta": self._theta, "mode": mode}
        return {**settings, **self._orders, "nthreads": threads}

    def _matrix(self, parity: int, maps: Array) -> Array:
        sign = 1 - 2 * (parity % 2)
        return _resampling(self._grid, self._L, sign, self._weighted, maps.dtype.char)

    def _weigh(self, modes: Array, spin: int) -> None:
        for field in modes if self._weighted else ():
            quadrature.weigh(field[:, : self._L], self._grid, spin)

    def synthesis(self, alm: ComplexArray, spin: int, maps: Array, threads: int) -> None:
        """Fill `maps` with one scalar map, or with (Q, U) from E or from (E, B)."""
        L, (count, rows, columns) = self._L, maps.shape
        alm = alm.astype(np.result_type(maps.dtype, np.complex64), copy=False)
        options = self._options(spin, len(alm) == 2, threads)
        modes = np.zeros((count, rows, columns // 2 + 1), dtype=alm.dtype)
        if self._dense:
            legendre = ducc0.sht.alm2leg(alm=alm, leg=np.empty((count, L, L), alm.dtype), **options)

            def move(first: int) -> None:
                block = legendre[..., self._blocks[first]].view(maps.dtype)
                modes[..., first:L:2] = (self._matrix(spin + first, maps) @ block).view(alm.dtype)

            thread_map(move, (0, 1), threads)
        else:
            ducc0.sht.alm2leg(alm=alm, leg=modes[..., :L], **options)
            self._weigh(modes, spin)
        ducc0.fft.c2r(modes, [2], lastsize=columns, forward=False, out=maps, nthreads=threads)

    def adjoint(self, maps: Array, spin: int, curl: bool, threads: int) -> Array:
        """Return the adjoint of `synthesis`: E, and B if `curl`."""
        L, modes = self._L, ducc0.fft.r2c(maps, [2], nthreads=threads)
        if self._dense:
            legendre = np.empty((len(maps), L, L), dtype=modes.dtype)

            def move(first: int) -> None:
                columns = np.ascontiguousarray(modes[..., first:L:2]).view(maps.dtype)
                block = legendre[..., self._blocks[first]].view(maps.dtype)
                np.matmul(self._matrix(spin + first, maps).T, columns, out=block)

            thread_map(move, (0, 1), threads)
        else:
            self._weigh(modes, spin)
            legendre = modes[..., :L]
        return ducc0.sht.leg2alm(leg=legendre, **self._options(spin, curl, threads))
