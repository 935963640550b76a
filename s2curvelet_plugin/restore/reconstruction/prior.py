"""The sky before the data: x = C^½ u, where u has the precision Ψᵀ (W/v) Ψ."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..._support.arrays import Array, ComplexArray, RealArray
from ...operators.operator import Harmonics, Space, Symmetric
from ...sphere import degrees
from .atoms import AtomList


@dataclass(frozen=True, eq=False)
class Prior(Symmetric):
    """As an operator, the precision of x. Degrees with no power are left out, and stay zero."""

    space: Harmonics
    spectra: RealArray
    """The variance of each real coordinate, by part and degree: C_ℓ, or those of E and of B."""
    atoms: AtomList | None = None
    variances: RealArray | None = None
    """v. Without it every atom has 1, and the sky is even."""

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.space, self.space

    @cached_property
    def roots(self) -> RealArray:
        return np.sqrt(self.spectra)

    @cached_property
    def inverse_roots(self) -> RealArray:
        return np.divide(1, self.roots, out=np.zeros(self.roots.shape), where=self.roots > 0)

    @cached_property
    def _precisions(self) -> RealArray:
        return 1 / cast(RealArray, self.variances)

    def _modulated(self, u: ComplexArray, power: float) -> ComplexArray:
        if self.atoms is None or self.variances is None:
            return u
        return self.atoms.weighted(u, self._precisions if power == -1 else self.variances**power)

    def whitened(self, x: ComplexArray) -> ComplexArray:
        """Return u."""
        return degrees.scaled(x, self.inverse_roots)

    def evened(self, x: ComplexArray) -> ComplexArray:
        """Return about the ξ from which `sky` would make x."""
        return self._modulated(self.whitened(x), -0.5)

    def forward(self, x: Array) -> Array:
        return self.whitened(self._modulated(self.whitened(x), -1))

    def white(self, rng: np.random.Generator) -> ComplexArray:
        """Return random harmonics whose real coordinates have unit variance."""
        return self.space.random(rng) * np.sqrt(len(self.spectra))

    def sky(self, white: ComplexArray) -> ComplexArray:
        """Return a random sky of this kind, C^½ Ψᵀ W√v Ψξ."""
        return degrees.scaled(self._modulated(white, 0.5), self.roots)

    def pull(self, white: ComplexArray) -> ComplexArray:
        """Return random harmonics whose covariance is about the precision."""
        return self.whitened(self._modulated(white, -0.5))
