"""The part of the preconditioner that crosses holes.

Inside a hole only the prior holds the sky, and outside it the data may hold it a million times as
firmly. No factor by degree suits both. But a smooth bump b that fits into a hole is nearly an
eigenvector of the system A. So M gains Σ b bᵀ ÷ (b·Ab), over bumps of every size and place at
which b·Ab is far less than a factor by degree would have it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import ducc0
import numpy as np

from ..._support.arrays import ComplexArray, IntArray, RealArray
from ...operators.operator import Harmonics
from ...sphere import degrees, harmonics


class BumpRules(NamedTuple):
    """The constants of the bumps."""

    # A bump's harmonics fall by e to this power at its band-limit, and so do its tails. Each larger
    # size has a weaker prior to stand against the data, so its power is higher, up to a limit.
    steepness: float = 3.0
    steeper: float = 1.5
    steepest: float = 10.0
    # Each size has this many times the band-limit of the next, down to the least.
    ratio: float = 2.0
    least_L: int = 6
    # A size is worth its transforms if the weakest few bumps have this many times less energy than
    # the mean.
    worth: float = 4.0
    weakest: float = 0.002
    # Sizes overlap, as places do. So much of each takes the fewest steps.
    gain: float = 0.4


BUMPS = BumpRules()


@dataclass(frozen=True, eq=False)
class _Size:
    """Bumps of one size, on Gauss–Legendre rings."""

    L: int
    indices: IntArray
    """Of its harmonics, in the sky's `alm`."""
    window: RealArray
    threads: int

    def _options(self) -> dict[str, Any]:
        return {"spin": 0, "lmax": self.L - 1, "geometry": "GL", "nthreads": self.threads}

    def products(self, alm: ComplexArray) -> RealArray:
        """Return the product of one part of a sky with each bump."""
        own, nphi = (alm[self.indices] * self.window)[None], ducc0.fft.good_size(2 * self.L, True)
        return ducc0.sht.synthesis_2d(alm=own, ntheta=self.L, nphi=nphi, **self._options())[0]

    def add(self, heights: RealArray, alm: ComplexArray) -> None:
        own = ducc0.sht.adjoint_synthesis_2d(map=heights[None], **self._options())[0]
        alm[self.indices] += own * self.window


class Bumps:
    """Σ b bᵀ·gain. `probes` are `alm` of covariance A, and `diagonal` is its mean by degree.

    A spin, or a shear, is a derivative of a potential. Its bumps are those of the potential, since
    only they leave the data outside a hole as they are. `shape` has that factor for each degree.
    """

    def __init__(
        self,
        space: Harmonics,
        probes: Sequence[ComplexArray],
        diagonal: RealArray,
        priors: RealArray,
        shape: RealArray,
        threads: int,
    ) -> None:
        self._space, self._terms = space, []
        el = harmonics.alm_degrees(space.L)
        L = space.L
        while min(BUMPS.least_L, space.L) <= L:
            reach = np.sqrt(1 - ((np.arange(L) + 0.5) / L) ** 2)
            steepness = BUMPS.steepness + BUMPS.steeper * np.log2(space.L / L)
            window = np.exp(min(steepness, BUMPS.steepest) * (reach - 1)) * shape[:L]
            indices, counts = np.flatnonzero(el < L), degrees.orders(L) / (4 * np.pi)
            for part, (means, prior) in enumerate(zip(diagonal, priors, strict=True)):
                own = window * (prior[:L] > 0)
                if not own.any():
                    continue
                size = _Size(L, indices, own[el[indices]], threads)
                energies = size.products(probes[0][part]) ** 2 / len(probes)
                for each in probes[1:]:
                    energies += size.products(each[part]) ** 2 / len(probes)
                weak = counts @ (own**2 * means[:L])
                if BUMPS.worth * np.quantile(energies, BUMPS.weakest) < weak:
                    # So many bumps overlap that each must count for less than it would alone.
                    share = counts @ (own**2 * prior[:L]) / np.max(own**2 * prior[:L])
                    areas = ducc0.misc.GL_weights(*energies.shape)[:, None]
                    gains = BUMPS.gain * share * areas * np.maximum(1 / energies - 1 / weak, 0)
                    self._terms.append((part, size, gains))
            L = int(L / BUMPS.ratio)

    def add(self, residual: ComplexArray, out: ComplexArray) -> None:
        """Add this, applied to a residual, to `out`."""
        if self._terms:
            alm = harmonics.to_alm(residual, self._space.spin, self._space.reality)
            total = np.zeros_like(alm)
            for part, size, gains in self._terms:
                size.add(gains * size.products(alm[part]), total[part])
            out += harmonics.to_flm(total, self._space.spin)
