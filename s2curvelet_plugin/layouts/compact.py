"""Layout `compact`: curvelets in O(L² log L) time and O(L²) space.

A block is one ring of great circles, at colatitude β, with shape (n_γ, n_α). Its values are

    2A(α, β, γ) = Σ_ℓ 2c_ℓ exp(iℓγ) Σ_m f_ℓm e^ℓ_m(β) exp(imα),

which is one 2-D FFT. docs/algorithms.md shows why so few samples make the frame operator diagonal.
"""

import bisect
import math
from collections.abc import Callable
from typing import Any

import ducc0
import numpy as np

from .._support import checks
from .._support.arrays import Array, ComplexArray, RealArray
from ..hookspecs import Atoms, Scale
from ..wigner import folding
from ..wigner.edge import edge_columns
from ..wigner.quadrature import fejer_rings
from .offset import degree_gain, offset_atoms

_RINGS_PER_ROOT_DEGREE = 2.1
# The largest product of two e's that may share a cell, relative to the largest e².
_ALIASING = 1e-15
# The smallest e that matters, relative to its peak, by the size of a stored real number.
_CUTOFF = {8: 1e-16, 4: 1e-8}
# And for the atoms of a prior, which need not be exact.
_ROUGH_CUTOFF = 1e-4


def _alpha_count(e: Array, aliasing: float) -> int:
    """Return the first fast, even length at which no two orders that matter share a cell."""
    limit = aliasing * e.max() ** 2
    e = e[e > aliasing * e.max()]
    shifts = range(1, len(e))
    fewest = 1 + bisect.bisect_left(shifts, True, key=lambda n: (e[:-n] * e[n:]).max() < limit)
    return 2 * ducc0.fft.good_size((fewest + 1) // 2)


def geometry_for(degrees: range, aliasing: float = _ALIASING) -> dict[str, Any]:
    """Return the number of γ, and of α on each northern ring; the mirror rings have the same."""
    if not degrees:
        return {"n_gamma": 0, "n_alpha": []}
    north = math.ceil(_RINGS_PER_ROOT_DEGREE * math.sqrt(degrees.stop) / 2)
    columns = edge_columns(degrees.stop - 1, fejer_rings(2 * north)[:north])
    n_alpha = [_alpha_count(e, aliasing) for e in columns]
    return {"n_gamma": ducc0.fft.good_size(len(degrees)), "n_alpha": n_alpha}


class Compact:
    """One curvelet scale on rings of great circles."""

    is_complex = True

    def __init__(self, scale: Scale) -> None:
        if scale.upsample or scale.sampling == "mwss" or scale.engine != "ducc":
            raise ValueError(
                'layout "compact" has no grid on the sphere, so it takes no upsample, engine or '
                'sampling="mwss"; use layout="full" for those'
            )
        self._scale = scale
        self.geometry = scale.geometry or geometry_for(scale.degrees)
        n_gamma = checks.integer("n_gamma", self.geometry["n_gamma"], len(scale.degrees))
        north = [checks.integer("n_alpha", n, 1) for n in self.geometry["n_alpha"]]
        # The southern rings of a real signal are the conjugates of the northern ones.
        n_alpha = north if scale.reality else north + north[::-1]
        self.blocks: list[tuple[int, ...]] = [(n_gamma, n) for n in n_alpha]
        self.shape = (n_gamma * sum(n_alpha),)
        rings = max(2 * len(north), 1)
        self._betas = fejer_rings(rings)[: len(n_alpha)]
        # 2π² q_b, and twice that for a real signal. ducc0 gives Fejér's weights as 2π q_b.
        self._measure = (2 if scale.reality else 1) * np.pi * ducc0.sht.get_gridweights("F1", rings)
        self._gain = degree_gain(scale)
        self._roots = folding.inverse_roots(scale.degrees.stop)
        self.noise_gain = self._gain**2

    def weights(self, block: int) -> RealArray:
        return np.array(self._measure[block] / math.prod(self.blocks[block]))

    def atoms(self, block: int) -> Atoms:
        gamma, alpha = (2 * np.pi * np.arange(n) / n for n in self.blocks[block])
        return offset_atoms(self._scale, alpha, self._betas[block], gamma[:, None])

    def _transfer(
        self,
        block: int,
        flm: ComplexArray,
        cells: Array,
        into_cells: bool,
        weighted: bool,
        degrees: range,
    ) -> None:
        reals = cells.view(cells.real.dtype)
        folding.transfer(
            flm.view(flm.real.dtype),
            reals,
            0,
            into_cells,
            self._betas[block],
            self._gain * self.weights(block) if weighted else self._gain,
            degrees.start,
            degrees.stop,
            _CUTOFF[reals.itemsize],
            self._roots,
        )

    def sample(
        self, block: int, flm: ComplexArray, out: Array, *, weighted: bool, threads: int
    ) -> None:
        self._transfer(block, flm, out, True, weighted, self._scale.degrees)
        ducc0.fft.c2c(out, [-2, -1], forward=False, out=out, nthreads=threads)

    def gather(
        self, block: int, values: Array, *, weighted: bool, threads: int
    ) -> Callable[[Array, range], None]:
        cells = ducc0.fft.c2c(values, [-1, -2], nthreads=threads)
        return lambda flm, degrees: self._transfer(block, flm, cells, False, weighted, degrees)

    def add_response(self, out: Array, degrees: range) -> None:
        for beta, measure in zip(self._betas, self._measure, strict=False):
            gain = self._gain * math.sqrt(measure)
            folding.add_squares(
                out, beta, gain, degrees.start, degrees.stop, _CUTOFF[8], self._roots
            )


class OneBlock(Compact):
    """Rings of one length as a single block, for scales so small that calls cost more than sums."""

    def __init__(self, scale: Scale) -> None:
        super().__init__(scale)
        self._weights = self._measure[: len(self.blocks), None, None] / math.prod(self.blocks[0])
        self.blocks = [(len(self.blocks), *self.blocks[0])]
        self._gains = np.tile(self._gain, (len(self._betas), 1)), self._weights[:, 0] * self._gain

    def weights(self, block: int) -> RealArray:
        return self._weights

    def atoms(self, block: int) -> Atoms:
        gamma, alpha = (2 * np.pi * np.arange(n) / n for n in self.blocks[0][1:])
        each = [offset_atoms(self._scale, alpha, beta, gamma[:, None]) for beta in self._betas]
        return Atoms(*np.stack([np.broadcast_arrays(*atoms) for atoms in each], axis=1))

    def _transfer(
        self,
        block: int,
        flm: ComplexArray,
        cells: Array,
        into_cells: bool,
        weighted: bool,
        degrees: range,
    ) -> None:
        reals: tuple[Array, Array] = flm.view(flm.real.dtype), cells.view(cells.real.dtype)
        rings = self._betas, self._gains[weighted]
        span = degrees.start, degrees.stop
        folding.transfer_rings(*reals, into_cells, *rings, *span, _ROUGH_CUTOFF, self._roots)
