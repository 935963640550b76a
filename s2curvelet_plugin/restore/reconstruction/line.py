"""The logarithm of a spectrum as a broken line, which goes straight on where nothing is seen."""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import RealArray
from ...noise.pooling import Powers


class LineRules(NamedTuple):
    """The constants of the line, which runs along log(ℓ + offset)."""

    # It keeps the monopole finite, and lets the lowest degrees rise nearly as a power law does.
    offset: float = 0.3
    # Knots this close follow the acoustic peaks.
    spacing: float = 0.1
    # A bend of 1 at a knot costs as much as being wrong by a factor of e about so many modes.
    stiffness: float = 240.0
    # With no data at all, the slope is this. It is held loosely: to about ±1.5 over an e-fold.
    slope: float = -2.5
    slope_weight: float = 5.0
    # Where few modes measure it, the line is raised by this many times its variance, up to a limit.
    # Too much power there costs the mean nothing, and too little makes σ too small in large holes.
    doubt: float = 4.0
    most_doubt: float = 1.2
    # In the measure of a change, no knot counts for more than so many modes.
    enough: float = 20.0


LINE = LineRules()


class Line:
    """The knots for a band-limit."""

    def __init__(self, L: int) -> None:
        x = np.log(np.arange(L) + LINE.offset)
        knots = np.linspace(x[0], x[-1], 3 + int((x[-1] - x[0]) / LINE.spacing))
        units = np.eye(len(knots))
        self._hats = np.array([np.interp(x, knots, each) for each in units])
        slopes, bends = np.diff(units, axis=0), np.diff(units, 2, axis=0)
        self._stiffness = LINE.stiffness * bends.T @ bends + LINE.slope_weight * slopes.T @ slopes
        self.first: RealArray = LINE.slope * knots

    def spectrum(self, heights: RealArray) -> RealArray:
        return np.exp(heights @ self._hats)

    def refined(self, heights: RealArray, by_degree: Powers) -> tuple[RealArray, float]:
        """Return better heights of the knots, and the rms of their change, by what is measured."""
        powers = Powers(*(self._hats @ each for each in by_degree))
        step, weights = powers.step()
        weights = weights + 1e-6
        target = weights * (heights + step) + self._stiffness @ self.first
        covariance = np.linalg.inv(np.diag(weights) + self._stiffness)
        new = covariance @ target + np.minimum(LINE.doubt * np.diag(covariance), LINE.most_doubt)
        weights = np.minimum(weights, LINE.enough)
        return new, float(np.sqrt(weights @ (new - heights) ** 2 / (1 + weights.sum())))
