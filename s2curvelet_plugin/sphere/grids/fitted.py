"""Least squares, for the grids that have no exact quadrature."""

from collections.abc import Callable

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray
from ..._support.parallel import serial_blas
from ..._support.solvers import Operator, conjugate_residual
from .. import harmonics
from .rings import HarmonicGrid

# The residual at which a fit stops. Its last correction gains another digit.
_TOLERANCE = 1e-10
_MAX_ITERATIONS = 200


def iterated(
    normal: Operator, sums: ComplexArray, dot: Callable[[Array, Array], float], steps: int
) -> tuple[ComplexArray, bool]:
    """Return the solution of a fit's normal equations, and whether it converged."""
    with serial_blas():
        solution, residual = conjugate_residual(normal, sums, dot, _TOLERANCE, steps)
    return solution, residual <= 10 * _TOLERANCE


def solved(
    grid: HarmonicGrid, sums: ComplexArray, spin: int, reality: bool, threads: int
) -> ComplexArray:
    """Return (Yᴴ A Y)⁻¹ sums, for a grid's synthesis Y and its areas A.

    For the sums Yᴴ A f, that is the `flm` which fits the map f best.
    """
    L = harmonics.band_limit(sums)

    def normal(flm: Array) -> Array:
        return grid.integrate(grid.synthesise(flm, spin, reality, threads), L, spin, threads)

    def dot(a: Array, b: Array) -> float:
        return float(np.vdot(a, b).real)

    flm, converged = iterated(normal, sums, dot, _MAX_ITERATIONS)
    if not converged:
        way = f"L={grid.default_L}" if grid.default_L < L else "a lower L"
        checks.warn(
            f"the fit at L={L} did not converge on these pixels, so the highest degrees are "
            f"uncertain; {way} converges. No pixel is lost",
            checks.ConvergenceWarning,
        )
    return flm


def analyse(grid: HarmonicGrid, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
    """Return the fit of a map; for a region, its sum by area, since the rest counts as zero."""
    if abs(spin) >= (kept := min(L, grid.max_L)):
        raise ValueError(f"spin={spin} is more than the grid {grid} holds; use a finer one")
    flm = grid.integrate(pixels, kept, spin, threads)
    if grid.whole is grid:
        flm = solved(grid, flm, spin, not np.iscomplexobj(pixels), threads)
    return harmonics.resize(flm, L)


def adjoint(grid: HarmonicGrid, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
    """Return the adjoint of `analyse`."""
    flm = solved(grid, flm, spin, reality, threads) if grid.whole is grid else flm
    return grid.synthesise(flm, spin, reality, threads) * grid.pixel_areas()
