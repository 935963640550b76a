"""Tells noise that has a direction, without a sample of it.

Stripes put their power into the few curvelets that lie along them, and leave most others quiet. So
the median curvelet holds less than the median round atom of the same scale. A sky of long lines
does that too. But it cannot take the curvelets below the noise that was stated, and it is not
Gaussian in round atoms.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray
from ..blocks import Block
from ..engine.lean import lean
from ..functions import plan_for
from ..sphere import degrees
from ..sphere.grids.healpix import Healpix
from ..sphere.sky import Sky
from ..transform import frame_of, plan_of
from .atoms import modes_in, some_of


class Direction(NamedTuple):
    """The constants of the test. Powers are in units of the noise's."""

    # Medians are taken of about this many values of a block, and of HEALPix at this nside at most.
    values: int = 2000
    nside: int = 64
    # The curvelets fall short by at least the first figure. No noise explains more than the second.
    shortfall: tuple[float, float] = (0.25, 1.2)
    # Chance moves the shortfall by less than this times the power, over the root of the modes: on
    # a Gaussian sky, and on one that may be sparse.
    chance: tuple[float, float] = (10.0, 16.0)
    # Curvelets under the first power contradict the noise, unless round atoms are under the second
    # too, as they are where it was overstated.
    quiet: float = 0.8
    overstated: float = 0.75
    # But no mistake in the level leaves curvelets with under this share of what round atoms have.
    far_quieter: float = 0.5
    # A sky is Gaussian if the median of its round atoms, against the noise's, is this share of
    # their mean.
    gaussian: float = 0.93


DIRECTION = Direction()


def has_direction(sky: Sky, flm: ComplexArray, plain: ComplexArray, is_even: bool) -> bool:
    """Say whether a map's noise has a direction. `plain` is noise as it was stated."""
    both = [sky.bare(each[: flm.size]) for each in (flm, plain)]
    plan = plan_of(lean(frame_of(plan_for(both[0], dtype="float32", threads=sky.threads))))
    spectra = [degrees.power(each.flm, 1)[0] for each in both]
    modes = {j: modes_in(plan, j) * sky.share for j in plan.scales}
    means = {j: [plan.noise(j, each) ** 2 for each in spectra] for j in plan.scales}
    shows = {j: math.sqrt(modes[j]) * n / max(y, n, 1e-300) for j, (y, n) in means.items()}
    j = max(shows, key=shows.__getitem__)
    if shows[j] * DIRECTION.shortfall[1] < DIRECTION.chance[0]:
        return False

    def known(block: Block) -> Array:
        some = partial(some_of, block, DIRECTION.values)
        values = np.array([some(each) for each in (block.values, *block.guides)])
        return values[:, sky.knows(*map(some, block.atoms()[:2]))] if sky.is_partial else values

    long = _ratio(np.hstack(plan.survey(both[0], known, scales=[j], guides=both[1:])))
    points, mean = Healpix(min(plan.L, DIRECTION.nside)), means[j][0] / means[j][1]
    is_quiet = long < DIRECTION.quiet
    if not (is_quiet or (is_even and DIRECTION.gaussian * mean - DIRECTION.shortfall[1] < long)):
        return False
    bands = [sky.map_of(degrees.scaled(each.flm, plan.kernel(j)), points) for each in both]
    around = _ratio(np.array(bands)[:, sky.knows(*points.angles())])
    chance = (
        DIRECTION.chance[is_quiet] * around / math.sqrt(min(modes[j], points.shape[0] * sky.share))
    )
    if not max(DIRECTION.shortfall[0], chance) < around - long < DIRECTION.shortfall[1]:
        return False
    if is_quiet:
        return around > DIRECTION.overstated or long < DIRECTION.far_quieter * around
    return around > DIRECTION.gaussian * mean


def _ratio(values: Array) -> float:
    """Return the median power of the first row over that of the second."""
    medians: RealArray = np.median(np.abs(values), axis=1) if values.size else np.ones(2)
    return float(medians[0] / medians[1]) ** 2 if medians[1] else math.inf
