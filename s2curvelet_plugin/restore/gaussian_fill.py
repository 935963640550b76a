"""The mean of a Gaussian sky in its holes, given the known pixels and its own spectrum."""

import math
from typing import NamedTuple

import numpy as np

from .._support import reporting
from .._support.arrays import ComplexArray, RealArray, energy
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
    # A simulated sky ends at the last level, which tells much about its holes. It has less such
    # noise, and takes this many times the steps.
    ended_unresolved: float = 0.03
    ended_steps: int = 4
    # A level has converged when its residual has fallen by this factor.
    tolerance: float = 1e-4


GAUSSIAN_FILL = GaussianFill()


def conditional_mean(
    sky: Sky,
    trend: ComplexArray,
    L: int,
    steps: int,
    spectra: RealArray | None = None,
    ends: bool = False,
    is_rough: bool = False,
) -> tuple[ComplexArray, RealArray]:
    """Return harmonics that continue the known pixels into the holes, and the spectra assumed.

    Unless the spectra are given, each level measures them on the map as the last one filled it.
    `ends` says that the sky has no power from degree L on. A rough fill takes every other level,
    and its steps in single precision.
    """
    start, flm = math.isqrt(trend.size - 1) + (not sky.signal.spin), np.zeros(0, dtype=complex)
    tuned = GAUSSIAN_FILL
    levels = [math.ceil(L / 2**k) for k in range(16, 0, -1) if L / 2**k >= tuned.first_L + start]
    levels = [L, *levels[::-1]][:: 1 + is_rough][::-1]
    stages = [(level, tuned.unresolved, steps) for level in levels]
    stages += [(L, tuned.ended_unresolved, tuned.ended_steps * steps)] if ends else []
    with reporting.task("filling holes", sum(level * n for level, _, n in stages)) as advance:
        for level, unresolved, count in stages:
            flm, offset = harmonics.resize(flm, level), harmonics.resize(trend, level)
            residual = sky.harmonics_of(sky.residual(flm + offset), level)
            if spectra is None:
                own = smoothed(degrees.power(flm + residual, sky.parts), start)
            else:
                own = spectra[:, :level]
            if floor := unresolved * own[:, -1].mean():
                # Lower Σ area·|pixel − map of flm|² + Σ stiffness·|flm|².
                stiffness = floor / np.maximum(own - floor, 0.05 * own + 1e-4 * floor)
                space = Harmonics(level, sky.signal.spin, sky.signal.reality)
                gradient = degrees.scaled(flm, -stiffness, out=residual, add=True)
                size = np.float64((is_rough and math.sqrt(energy(gradient))) or 1)
                flm += size * conjugate_gradients(
                    observing(sky, space),
                    (gradient / size).astype(np.complex64) if is_rough else gradient,
                    count,
                    prior=ByDegree(space, stiffness),
                    preconditioner=ByDegree(space, 1 / (stiffness + sky.share)),
                    tolerance=tuned.tolerance,
                )
            advance(level * count)
    return flm + offset, own
