"""A few steps toward a Gaussian sky's mean in its holes: enough to take their edges away."""

import math
from typing import NamedTuple

import numpy as np

from .._support import reporting
from .._support.arrays import ComplexArray, energy
from ..noise.spectra import smoothed
from ..operators.diagonal import ByDegree
from ..operators.operator import Harmonics
from ..operators.solver import conjugate_gradients
from ..operators.transforms import observing
from ..sphere import degrees, harmonics
from ..sphere.sky import Sky


class GaussianFill(NamedTuple):
    """The constants of the Gaussian fill."""

    # The coarsest band-limit; each level doubles it, so that large holes are filled by cheap steps.
    first_L: int = 8
    # What a level cannot resolve counts as white noise, of this share of its last degree's power.
    unresolved: float = 0.5
    # A level has converged when its residual has fallen by this factor.
    tolerance: float = 1e-4


GAUSSIAN_FILL = GaussianFill()


def conditional_mean(
    sky: Sky, trend: ComplexArray, L: int, steps: int, is_rough: bool
) -> ComplexArray:
    """Return harmonics that continue the known pixels into the holes.

    Each level measures the spectra on the map as the last one filled it. A rough fill takes every
    other level, and its steps in single precision.
    """
    start, flm = math.isqrt(trend.size - 1) + (not sky.signal.spin), np.zeros(0, dtype=complex)
    tuned = GAUSSIAN_FILL
    levels = [math.ceil(L / 2**k) for k in range(16, 0, -1) if L / 2**k >= tuned.first_L + start]
    levels = [L, *levels[::-1]][:: 1 + is_rough][::-1]
    with reporting.task("filling holes", sum(levels)) as advance:
        for level in levels:
            flm, offset = harmonics.resize(flm, level), harmonics.resize(trend, level)
            residual = sky.harmonics_of(sky.residual(flm + offset), level)
            own = smoothed(degrees.power(flm + residual, sky.parts), start)
            if floor := tuned.unresolved * own[:, -1].mean():
                # Lower Σ area·|pixel − map of flm|² + Σ stiffness·|flm|².
                stiffness = floor / np.maximum(own - floor, 0.05 * own + 1e-4 * floor)
                space = Harmonics(level, sky.signal.spin, sky.signal.reality)
                gradient = degrees.scaled(flm, -stiffness, out=residual, add=True)
                size = np.float64((is_rough and math.sqrt(energy(gradient))) or 1)
                flm += size * conjugate_gradients(
                    observing(sky, space),
                    (gradient / size).astype(np.complex64) if is_rough else gradient,
                    steps,
                    prior=ByDegree(space, stiffness),
                    preconditioner=ByDegree(space, 1 / (stiffness + sky.share)),
                    tolerance=tuned.tolerance,
                )
            advance(level)
    return flm + offset
