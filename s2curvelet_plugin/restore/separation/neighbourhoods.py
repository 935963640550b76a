"""Local means of the products of coefficients, on a grid as coarse as those means are smooth.

The grid has even rows from pole to pole. Values go onto it, and weights come off it, by linear
interpolation. Atoms that have a direction add a third axis, of angles over half a circle.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import ducc0
import numpy as np

from ..._support.arrays import Array, RealArray, as_reals
from ..._support.jit import compiled, inlined
from ...hookspecs import Atoms
from ...sphere import degrees, harmonics
from ...sphere.grids.rings import Rings


class Cells(NamedTuple):
    """The constants of the coarse grid."""

    # Rows in one σ. Interpolation then widens the Gaussian by 4%.
    per_sigma: float = 2.0
    # Beside a bright source the weights change within a fraction of even the widest σ.
    fewest_rows: int = 48
    # The covariance goes as cos 2γ, which so many angles follow to 13%.
    angles: int = 6
    # The Gaussian's harmonics end at this over σ, where they have fallen to rounding. Cut any
    # sooner, it would ring, and the Galactic plane would make variances negative elsewhere.
    last_degree: float = 8.6


CELLS = Cells()


@dataclass(frozen=True)
class Neighbourhoods:
    """Gaussians of `sigma` radians. If `is_oriented`, each is times 1 + cos 2(γ − γ′)."""

    sigma: float
    is_oriented: bool

    @property
    def shape(self) -> tuple[int, int, int]:
        rows = max(math.ceil(CELLS.per_sigma * np.pi / self.sigma), CELLS.fewest_rows)
        columns = ducc0.fft.good_size(2 * rows, True)
        return rows, columns, CELLS.angles if self.is_oriented else 1

    def kernel(self, spin: int = 0, L: int | None = None) -> RealArray:
        """Return the Gaussian's factors by degree, by default as far as they matter."""
        L = L or 3 + math.ceil(CELLS.last_degree / self.sigma)
        return degrees.gaussian(degrees.FWHM * self.sigma, L, spin)

    def reach(self, mask: RealArray | None, times: int = 1) -> float:
        """Return how many times the sphere has the modes of this kernel, applied so many times.

        That is its peak over its mean, and over the share of it that is known. `mask` is the power
        of a mask at each degree, over its area, from which the mean of that share follows.
        """
        kernel = self.kernel() ** times
        known = 1 if mask is None else mask[: len(kernel)] @ kernel[: len(mask)]
        by_angle = 1 + self.is_oriented / times
        return float(by_angle * kernel @ degrees.orders(len(kernel)) / known)

    def nearest(self, theta: RealArray, phi: RealArray) -> tuple[Array, Array]:
        """Return the row and the column of the cell at each place."""
        rows, columns, _ = self.shape
        steps = np.rint([theta / np.pi * (rows - 1), phi / (2 * np.pi) * columns]).astype(int)
        return steps[0], steps[1] % columns

    def smoothed(self, sums: RealArray, threads: int) -> RealArray:
        """Turn, in place, what `add_products` has put into the cells into its local means.

        The dependence on γ is the mean and the order 2, which is smoothed as a map of spin 2. So
        directions are compared along great circles, and not by their angles from the meridians.
        """
        rows, columns, angles = self.shape
        rings = Rings.regular(np.linspace(0, np.pi, rows), columns)
        twice = 2 * np.pi * np.arange(angles) / angles
        orders = {0: np.ones((1, angles)), 2: np.array([np.cos(twice), np.sin(twice)])}
        factors = {
            spin: self.kernel(spin)[harmonics.alm_degrees(len(self.kernel()))]
            for spin in (0, 2)[: 1 + self.is_oriented]
        }
        for own in np.moveaxis(sums.reshape(rings.size, angles, -1), -1, 0):
            means = np.zeros(own.shape)
            for spin, factor in factors.items():
                maps = orders[spin] @ own.T
                alm = rings.summed(maps, np.ones(rows), len(self.kernel()), spin, threads)
                rings.synthesis(alm * factor, spin, maps, threads)
                means += maps.T @ orders[spin]
            own[...] = means
        return sums


def add_products(sums: RealArray, values: Array, measure: RealArray, atoms: Atoms) -> None:
    """Add measure × Re(a conj b) into the cells, for each pair a ≥ b of the rows of `values`."""
    theta, phi, turn, shares = _boxes(values.shape[1:], *atoms, measure)
    reals = as_reals(values.reshape(len(values), *theta.shape))
    _add_products(sums, reals, shares, theta, phi, turn)


def add_weighted(out: Array, values: Array, weights: RealArray, atoms: Atoms) -> None:
    """Add values, times the weights of the cells at their atoms, into `out`."""
    theta, phi, turn = _boxes(values.shape, *atoms)
    total, term = (as_reals(each.reshape(theta.shape)) for each in (out, values))
    _add_weighted(total, term, weights, theta, phi, turn)


def _boxes(shape: tuple[int, ...], *arrays: Array) -> list[RealArray]:
    """Broadcast arrays to a block, with three axes and without copies."""
    box = (-1, *(1, 1, *shape)[-2:])
    return [np.broadcast_to(np.asarray(each, float), shape).reshape(box) for each in arrays]


@inlined
def _between(index: float, count: int) -> tuple[int, int, float]:
    """Return the cells on either side of a fractional index on a circle, and the second's share."""
    low = math.floor(index)
    first = low if 0 <= low < count else low % count
    return first, first + 1 if first + 1 < count else 0, index - low


@inlined
def _corners(
    theta: Any, phi: Any, turn: Any, shape: tuple[int, ...], cells: Array, shares: RealArray
) -> None:
    """Find the four cells round an atom, or eight if they have angles, and the share of each."""
    rows, columns, angles = shape[0], shape[1], shape[2]
    index = theta * ((rows - 1) / np.pi)
    row = min(max(int(index), 0), rows - 2)
    west, east, eastward = _between(phi * (columns / (2 * np.pi)), columns)
    for k in range(4):
        cells[k] = ((row + k // 2) * columns + (east if k % 2 else west)) * angles
        southward = index - row if k // 2 else 1 - index + row
        shares[k] = southward * (eastward if k % 2 else 1 - eastward)
    if angles > 1:
        first, second, onward = _between(turn * (angles / np.pi), angles)
        for k in range(4):
            cells[k + 4], shares[k + 4] = cells[k] + second, shares[k] * onward
            cells[k], shares[k] = cells[k] + first, shares[k] * (1 - onward)


@compiled
def _add_products(
    sums: RealArray, reals: Array, measure: RealArray, theta: Array, phi: Array, turn: Array
) -> None:
    count, flat = 8 if sums.shape[2] > 1 else 4, sums.reshape(-1, sums.shape[3])
    cells, shares = np.empty(8, np.int64), np.empty(8)
    own, products = np.empty(len(reals)), np.empty(sums.shape[3])
    for g, b, a in np.ndindex(theta.shape):
        products[:] = 0
        for part in range(reals.shape[4]):
            pair = 0
            for i in range(len(own)):
                own[i] = reals[i, g, b, a, part]
                for k in range(i + 1):
                    products[pair + k] += own[i] * own[k]
                pair += i + 1
        _corners(theta[g, b, a], phi[g, b, a], turn[g, b, a], sums.shape, cells, shares)
        for k in range(count):
            cell, share = flat[cells[k]], shares[k] * measure[g, b, a]
            for pair in range(len(products)):
                cell[pair] += share * products[pair]


@compiled
def _add_weighted(
    total: Array, term: Array, weights: RealArray, theta: Array, phi: Array, turn: Array
) -> None:
    count, flat = 8 if weights.shape[2] > 1 else 4, weights.reshape(-1)
    cells, shares = np.empty(8, np.int64), np.empty(8)
    for g, b, a in np.ndindex(theta.shape):
        _corners(theta[g, b, a], phi[g, b, a], turn[g, b, a], weights.shape, cells, shares)
        weight = 0.0
        for k in range(count):
            weight += shares[k] * flat[cells[k]]
        for part in range(term.shape[3]):
            total[g, b, a, part] += weight * term[g, b, a, part]
