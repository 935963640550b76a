"""The noise beyond what was stated: all of it if none was, and any sky that lies above L."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, RealArray
from ...noise.pooling import POOLING, Powers, refined
from ...sphere.grids.healpix import Healpix
from .data import Data


class ExcessRules(NamedTuple):
    """The constants of the excess."""

    # It is measured in cells of about this many data, if they were spread evenly.
    cell_data: int = 16
    # A noise that is not stated starts at this share of the data's variance.
    first_share: float = 0.01
    # Beyond a stated noise it counts from so many standard errors, and from this share of it.
    least_errors: float = 3.0
    least_share: float = 0.1
    # A misfit is the sky's if so many times its power would leave that much: until the sky has
    # settled, and afterwards.
    benefits: tuple[float, float] = (10.0, 2.0)
    # The spectrum takes up the same misfit in the same round, so each goes only part of the way.
    damping: float = 0.3


EXCESS = ExcessRules()


class Misfits(NamedTuple):
    """Squared, weighted residuals: of the data, of a simulated sky, and of simulated noise."""

    found: RealArray
    of_sky: RealArray
    of_noise: RealArray

    def is_over(self, benefit: float) -> bool:
        """Say whether the data's exceed what that much more sky would explain."""
        sky, noise = self.of_sky.sum(), self.of_noise.sum()
        chance = (sky + noise) * math.exp(_margin(self.of_noise + self.of_sky))
        return bool(self.found.sum() > max(benefit * sky + noise, chance))


def _margin(modes: RealArray) -> float:
    error = 2 / math.sqrt(modes.sum() + 0.01)
    return max(EXCESS.least_errors * error, EXCESS.least_share)


class Excess:
    """White noise in one observation, whose variance may change from place to place."""

    def __init__(self, data: Data, variance: float) -> None:
        size = data.values.size
        nside = 1 << max(round(math.log(size / (12 * EXCESS.cell_data), 4)), 0)
        self._grid = Healpix(nside if data.places else 1, True)
        self._cells = np.zeros(size, np.int32)
        if data.places:
            self._cells[:] = self._grid.holding(*data.places())
        self._counts = self._summed(np.ones(size))
        self._is_believed = self._is_stated = data.variances is not None
        first = np.full(self._grid.shape, 0 if self._is_stated else EXCESS.first_share * variance)
        self._stated = 0 * first if data.variances is None else self._typical(data.variances)
        self.by_cell: RealArray = first

    def _summed(self, values: RealArray) -> RealArray:
        sums: Array = np.bincount(self._cells, values, self._grid.shape[0])
        return sums

    def _typical(self, values: RealArray) -> RealArray:
        """Return the geometric mean in each cell, and in empty ones that of all."""
        logs = self._summed(np.log(values + 1e-300))
        overall = logs.sum() / values.size
        return np.exp(np.where(self._counts, logs / np.maximum(self._counts, 1), overall))

    @property
    def variances(self) -> RealArray:
        return self.by_cell[self._cells]

    def at(self, theta: RealArray, phi: RealArray) -> RealArray:
        return self.by_cell[self._grid.holding(theta, phi)]

    def doubt(self, misfits: Misfits) -> bool:
        """Stop believing the stated noise if it does not fit, and say whether that is news."""
        is_off = bool(self.by_cell.any()) or misfits.is_over(EXCESS.benefits[1])
        is_news, self._is_believed = self._is_believed and is_off, self._is_believed and not is_off
        return is_news

    def refine(self, misfits: Misfits, assumed: RealArray) -> float:
        """Take a round's misfits and the variances that weighted them. Return the rms change."""
        true, used = self._stated + self.by_cell, self._typical(assumed)
        if not self._is_believed or self.by_cell.any() or misfits.is_over(EXCESS.benefits[0]):
            self._refine_excess(Misfits(*map(self._summed, misfits)), true, used)
        after = self._stated + self.by_cell
        # The next round weights by the larger of that and any floor, which `used` shows.
        floor = used * ((used > 1.01 * true) & (after <= true))
        change = np.log(np.maximum(after, floor) / used)
        return abs(np.average(change, weights=self._counts)) * bool(self.by_cell.any())

    def _refine_excess(self, sums: Misfits, true: RealArray, used: RealArray) -> None:
        """Step as if the noise had the variance that was used, and take the difference off."""
        own, sky = sums.of_noise, sums.of_sky
        sky = sky * EXCESS.benefits[0] if self._is_believed else sky
        moved = np.minimum(EXCESS.damping * np.sqrt(sky * own), sky)
        powers = Powers(sums.found + own * np.maximum(1 - true / used, 0), own + moved, sky - moved)
        base = self._stated if self._is_stated else 1
        grown = base * np.exp(refined(np.log(used / base), powers)[0])
        total = np.maximum(grown - (used - true), true * math.exp(-POOLING.stride))
        is_shown = total - self._stated > used * -math.expm1(-_margin(own))
        self.by_cell = (total - self._stated) * (is_shown | (not self._is_stated))
