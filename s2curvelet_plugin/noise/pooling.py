"""A variance that may change over the sphere, followed only as finely as the data show it.

The data's power in some cell is set beside that of a simulation, which has two parts: its `own`,
which the variance would scale, and the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import RealArray
from ..sphere.grids.healpix import Healpix


class Pooling(NamedTuple):
    """The constants of the pooling."""

    # No step changes a variance by more than e to this power.
    stride: float = 2.0
    # The logarithm of the power of n modes has the variance 2/n, and the simulation adds to that.
    scatter: float = 3.0
    # The cells of a size differ if they do so by this many standard errors, all together.
    least_errors: float = 4.0


POOLING = Pooling()


class Powers(NamedTuple):
    """Sums of squares. For modes with a filter's gain h, `own` is Σh², their Fisher information."""

    found: RealArray
    own: RealArray
    rest: RealArray

    def step(self) -> tuple[RealArray, RealArray]:
        """Return Fisher's step for the logarithm of the variance, and its weight."""
        expected = self.own + self.rest + 1e-30
        gradient = expected * np.log((self.found + 1e-30) / expected)
        weight = np.maximum(self.own, np.abs(gradient) / POOLING.stride) + 1e-30
        return gradient / weight, weight


def refined(field: RealArray, powers: Powers) -> tuple[RealArray, RealArray]:
    """Return a better logarithm of the variance on the same NESTED cells, and its error squared.

    It starts from one value for the sphere, and halves the cells again and again. Each cell's own
    estimate is drawn toward its parent's by s² ÷ (s² + its error²), where s is the true spread of
    the cells of that size. Where chance would explain the spread, s is 0.
    """
    out: RealArray = np.zeros(1)
    doubt: RealArray = np.zeros(1)
    for count in [1, *(12 * 4**k for k in range(round(math.log(field.size / 12, 4)) + 1))]:
        *sums, moment = (a.reshape(count, -1).sum(axis=1) for a in (*powers, field * powers.own))
        step, own = Powers(*sums).step()[0], sums[1] + 1e-30
        out, doubt = (_finer(each, count) for each in (out, doubt))
        offset, errors = moment / own + step - out, POOLING.scatter / own
        if count == 1:
            out += offset
        else:
            spread = _spread(offset, errors)
            out += offset * spread / (spread + errors)
            doubt = (doubt + spread) * errors / (doubt + spread + errors)
    return out, doubt


def _finer(field: RealArray, count: int) -> RealArray:
    out = np.repeat(field, count // field.size)
    is_rough = count > 12 and np.ptp(out)
    return Healpix(math.isqrt(count // 12), True).smooth(out).astype(float) if is_rough else out


def _spread(offsets: RealArray, errors: RealArray) -> float:
    """Return s², given the offsets and their errors squared."""
    excess, spread = offsets**2 - errors, 0.0
    if np.sum(excess / errors**2) > POOLING.least_errors * math.sqrt(2 * np.sum(errors**-2.0)):
        for _ in range(5):
            spread = max(np.average(excess, weights=(errors + spread) ** -2.0), 0)
    return spread
