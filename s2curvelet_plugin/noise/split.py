"""A map cut in two: its harmonics under a window, and the fine detail that they leave."""

import numpy as np

from .._support.arrays import RealArray
from ..sphere import degrees
from ..sphere.grids.rings import HarmonicGrid

# The harmonics fade out over this share of their degrees, since a sharp cut rings round bright
# things.
_FADE = 0.15


def fade(L: int) -> RealArray:
    """Return the window of the harmonics; the fine detail has the rest."""
    return degrees.falling(L, max((1 - _FADE) * L, 1), L + 0.5)


def detail_variance(grid: HarmonicGrid, window: RealArray) -> RealArray:
    """Return the variance of the fine detail at each pixel, for white noise of C_ℓ = 1.

    It is Σ (2ℓ+1)/4π (1 − window)², and 1 for each further degree of freedom.
    """
    counts = degrees.orders(len(window)) / (4 * np.pi)
    further = np.maximum(1 / grid.area_divisors() - counts.sum(), 0)
    return np.sum(counts * (1 - window) ** 2) + further
