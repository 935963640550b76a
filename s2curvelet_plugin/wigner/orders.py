"""The generic transform on SO(3), one azimuthal order n at a time, on ducc0's spin transforms.

A complex function is handled as its real and imaginary *parts*. A real one is

    R(α, β, γ) = Σ_n exp(inγ) Σ_ℓm √((2ℓ+1)/4π) x^n_ℓm d^ℓ_mn(β) exp(imα).

Its order −n is a map of spin n. Writing x^{−n} = E + iB, ducc0 turns (E, B) into (Q, U), and

    R = R_0 − Σ_{n>0} 2 (−1)^n (Q_n cos nγ + U_n sin nγ).

So one call serves ±n, and the sum over n is a small real matrix, for any angles at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray, as_reals
from .._support.parallel import serial_blas, split_range, thread_map
from ..sphere.grids.rings import Rings
from . import quadrature
from .spin_maps import SpinMaps

# How many numbers one step of the sum over n holds: enough for BLAS, and within the cache.
_MIX_SIZE = 1 << 17
_GROUP_BYTES = 1 << 25
# Below this band-limit a transform runs on one thread.
THREADED_L = 48


@dataclass(frozen=True)
class RotationGrid:
    """A grid on the sphere times `n_gamma` angles, over [0, 2π) or, if `half`, over [0, π)."""

    sphere: quadrature.Sphere
    n_gamma: int
    half: bool = False

    @property
    def shape(self) -> tuple[int, int, int]:
        return (self.n_gamma, *self.sphere.shape)

    @property
    def gamma(self) -> Array:
        return (1 if self.half else 2) * np.pi * np.arange(self.n_gamma) / self.n_gamma

    @property
    def cell(self) -> float:
        """The measure of one step in α times one in γ."""
        return 4 * np.pi**2 / (self.n_gamma * self.sphere.shape[1])

    def weights(self) -> RealArray:
        """Return each sample's share of the measure, 8π² in all, as a column over β."""
        return self.cell * quadrature.ring_weights(self.sphere)[:, None]


class Spectrum(Protocol):
    """The (E, B) of each part and order of a function on SO(3)."""

    @property
    def L(self) -> int:
        """The band-limit."""

    @property
    def orders(self) -> Sequence[int]:
        """The orders n ≥ 0 that are present."""

    def has_curl(self, n: int) -> bool:
        """Whether order n > 0 has a B; leaving it out is cheaper."""

    def get(self, part: int, n: int) -> Array:
        """Return the `alm` rows E, and B if there is one."""

    def add(self, part: int, n: int, alm: ComplexArray) -> None:
        """Take in such rows: the adjoint of `get`."""


def steering_matrix(orders: Sequence[int], gamma: RealArray) -> RealArray:
    """Return the matrix from the maps R_0, Q_n, U_n, in that order, to the maps at each γ."""
    columns = []
    for n in orders:
        size = -2 * (-1) ** n
        columns += [size * np.cos(n * gamma), size * np.sin(n * gamma)] if n else [gamma**0]
    return np.array(columns, dtype=float).reshape(len(columns), len(gamma)).T.copy()


def _rows(orders: Sequence[int]) -> dict[int, slice]:
    """Return which columns of the steering matrix belong to each order."""
    stops = np.cumsum([2 if n else 1 for n in orders], dtype=int)
    return {n: slice(stop - (2 if n else 1), stop) for n, stop in zip(orders, stops, strict=True)}


def mix(matrix: Array, source: Array, target: Array, threads: int) -> None:
    """Set `target` to a real matrix times `source`, along the first axis. They may overlap."""
    columns = target[0].size * (2 if np.iscomplexobj(target) else 1)
    inputs, outputs = (as_reals(array).reshape(len(array), columns) for array in (source, target))
    matrix = matrix.astype(outputs.dtype)

    def work(part: range) -> None:
        own = slice(part.start, part.stop)
        np.matmul(matrix, inputs[:, own], out=outputs[:, own])  # NumPy copies if they overlap

    with serial_blas():
        thread_map(work, split_range(0, columns, 1 + outputs.size // _MIX_SIZE, 8), threads)


def _jobs(
    L: int, orders: Sequence[int], maps: Array, threads: int
) -> tuple[list[tuple[int, int]], int, int]:
    """List the (part, n) to do, with the threads to use across them and within each."""
    jobs = [(part, n) for n in orders for part in range(as_reals(maps).shape[-1])]
    if L < THREADED_L:
        return jobs, 1, 1
    return (jobs, threads, 1) if len(jobs) >= 3 * threads else (jobs, 1, threads)


def sample(
    spectrum: Spectrum, grid: RotationGrid, out: Array, weighted: bool, threads: int
) -> None:
    """Evaluate a spectrum on a grid; if `weighted`, apply the quadrature to the result.

    The maps of each order go into the first rows of `out` and are mixed in place.
    """
    rows, spin_maps = _rows(spectrum.orders), SpinMaps(grid.sphere, spectrum.L, weighted)
    jobs, across, within = _jobs(spectrum.L, spectrum.orders, out, threads)

    def work(job: tuple[int, int]) -> None:
        part, n = job
        spin_maps.synthesis(spectrum.get(part, n), n, as_reals(out)[rows[n], ..., part], within)

    with serial_blas():
        thread_map(work, jobs, across)
    matrix = steering_matrix(spectrum.orders, grid.gamma) * (grid.cell if weighted else 1)
    if not np.array_equal(matrix, [[1]]):  # which round wavelets have
        mix(matrix, out[: matrix.shape[1]], out, threads)


def gather(
    spectrum: Spectrum, grid: RotationGrid, values: Array, weighted: bool, threads: int
) -> None:
    """Add the adjoint of `sample` into a spectrum.

    A large scale goes in a few groups of orders, so that the work space stays a fraction of it.
    """
    spin_maps = SpinMaps(grid.sphere, spectrum.L, weighted)

    def gather_group(orders: Sequence[int]) -> None:
        matrix = steering_matrix(orders, grid.gamma).T * (grid.cell if weighted else 1)
        stack = np.empty((len(matrix), *values.shape[1:]), dtype=values.dtype)
        mix(matrix, values, stack, threads)
        rows, (jobs, across, within) = _rows(orders), _jobs(spectrum.L, orders, stack, threads)

        def work(job: tuple[int, int]) -> Array:
            part, n = job
            maps = as_reals(stack)[rows[n], ..., part]
            return spin_maps.adjoint(maps, n, spectrum.has_curl(n), within)

        with serial_blas():
            for (part, n), alm in zip(jobs, thread_map(work, jobs, across), strict=True):
                spectrum.add(part, n, alm)

    count = len(spectrum.orders)
    groups = 1 + min(2 * count * values[0].nbytes // _GROUP_BYTES, count // 16, 3)
    for group in filter(None, split_range(0, count, groups)):
        gather_group(spectrum.orders[group.start : group.stop])


def steer(spectrum: Spectrum, rings: Rings, gamma: RealArray, out: Array, threads: int) -> None:
    """Evaluate a spectrum on any rings at any γ, into `out` of shape (γ, pixel).

    Each order is evaluated as the spin map that it is. A slice at fixed γ is no band-limited
    scalar, so resampling it through a scalar `alm` would be wrong, most of all near the poles.
    """
    rows, matrix = _rows(spectrum.orders), steering_matrix(spectrum.orders, gamma)
    if len(gamma) < matrix.shape[1] // 2:  # a few angles: add each order as it comes
        out[...] = 0
        maps = np.empty((2, rings.size))
        for part, n in _jobs(spectrum.L, spectrum.orders, out, threads)[0]:
            fields = maps[: 2 if n else 1]
            rings.synthesis(spectrum.get(part, n), n, fields, threads)
            as_reals(out)[..., part] += np.einsum("gk,kp->gp", matrix[:, rows[n]], fields)
        return
    mix(matrix, order_maps(spectrum, rings, out.dtype.type, threads), out, threads)


def order_maps(spectrum: Spectrum, rings: Rings, dtype: type, threads: int) -> Array:
    """Return R_0, Q_n and U_n on any rings, which `steering_matrix` turns into any angles."""
    stack: Array = np.empty((sum(2 if n else 1 for n in spectrum.orders), rings.size), dtype)
    rows, precision = _rows(spectrum.orders), np.result_type(dtype, np.complex64)
    jobs, across, within = _jobs(spectrum.L, spectrum.orders, stack, threads)

    def work(job: tuple[int, int]) -> None:
        part, n = job
        alm = spectrum.get(part, n).astype(precision, copy=False)
        rings.synthesis(alm, n, as_reals(stack)[rows[n], :, part], within)

    thread_map(work, jobs, across)
    return stack
