"""The Wiener filter and its errors, exact to rounding, where the matrix is small enough to hold."""

import numpy as np

from ..._support.arrays import ComplexArray, RealArray
from ...operators.reals import Modes
from ...sphere.grids.rings import HarmonicGrid
from .likelihood import Likelihood
from .posterior import Crew
from .prior import Prior

# So many unknowns take some seconds. That is L = 50 for a scalar, and 35 for a spin.
MOST_MODES = 2500


class Dense:
    """With 1 + C^½ ΦᵀΦ C^½ = RRᵀ, the columns of C^½ R⁻ᵀ are independent errors."""

    def __init__(self, likelihood: Likelihood, prior: Prior, crew: Crew) -> None:
        from scipy.linalg import eigh

        self._likelihood = likelihood
        self._modes = modes = Modes(prior.space, prior.space.L)
        roots = modes.spread(prior.roots)

        def column(i: int) -> RealArray:
            unit = modes.adjoint(roots * (np.arange(len(roots)) == i))
            return roots * modes.forward(likelihood.adjoint(likelihood.forward(unit)))

        gains, axes = eigh(np.array(crew.map(column, range(len(roots)))), overwrite_a=True)
        self._shares = 1 / (1 + np.maximum(gains, 0))
        self._factor = roots[:, None] * axes * np.sqrt(self._shares)

    def mean(self, values: RealArray) -> ComplexArray:
        """Return the mean for some data, with its mean and dipole."""
        likelihood = self._likelihood
        pull = self._modes.forward(likelihood.adjoint(likelihood.weighted(values)))
        return likelihood.completed(
            self._modes.adjoint(self._factor @ (pull @ self._factor)), values
        )

    def _completed(self, coordinates: RealArray) -> ComplexArray:
        """Return an error, with the mean and the dipole that go to make up for it."""
        nothing = np.zeros(self._likelihood.weights.size)
        return self._likelihood.completed(self._modes.adjoint(coordinates), nothing)

    def error(self, rng: np.random.Generator) -> ComplexArray:
        out = self._completed(self._factor @ rng.standard_normal(len(self._factor)))
        free = self._likelihood.free_errors
        out[: free.shape[1]] += rng.standard_normal(len(free)) @ free
        return out

    def variance_map(self, grid: HarmonicGrid) -> RealArray:
        """Return the variance of one component at each pixel."""
        space, out = self._modes.space, np.zeros(grid.shape)
        for columns, make in (
            (self._factor.T, self._completed),
            (self._likelihood.free_errors, np.copy),
        ):
            for each in columns:
                out += abs(grid.synthesise(make(each), space.spin, space.reality, 1)) ** 2
        return out / (2 - space.reality)
