"""The mean of a Gaussian sky in its holes, given the known pixels and its own spectrum."""

import math

import numpy as np

from .._support import reporting
from .._support.arrays import ComplexArray, RealArray
from . import degrees
from .sky import Sky
from .spectra import smoothed

# The coarsest band-limit; each level doubles it, so that large holes are filled by cheap steps.
_FIRST_L = 8
# What a level cannot resolve counts as white noise, of this share of the power at its last degree.
_UNRESOLVED = 0.5
# A simulated sky ends at the last level, which tells much about its holes, and takes more steps.
_ENDED, _ENDED_STEPS = 0.03, 4
# A level has converged when its residual has fallen by this factor.
_TOLERANCE = 1e-4


def conditional_mean(
    sky: Sky,
    trend: ComplexArray,
    L: int,
    steps: int,
    spectra: RealArray | None = None,
    ends: bool = False,
) -> tuple[ComplexArray, RealArray]:
    """Return harmonics that continue the known pixels into the holes, and the spectra assumed.

    Unless the spectra are given, each level measures them on the map as the last one filled it.
    `ends` says that the sky has no power from degree L on.
    """
    start, flm = math.isqrt(trend.size - 1) + (not sky.signal.spin), np.zeros(0, dtype=complex)
    levels = [math.ceil(L / 2**k) for k in range(16, 0, -1) if L / 2**k >= _FIRST_L + start] + [L]
    stages = [(level, _UNRESOLVED, steps) for level in levels]
    stages += [(L, _ENDED, _ENDED_STEPS * steps)] if ends else []
    with reporting.task(
        "filling holes", sum(level * count for level, _, count in stages)
    ) as advance:
        for level, unresolved, count in stages:
            flm, offset = degrees.resized(flm, level), degrees.resized(trend, level)
            residual = sky.harmonics_of(sky.residual(flm + offset), level)
            if spectra is None:
                own = smoothed(degrees.power(flm + residual, sky.parts), start)
            else:
                own = spectra[:, :level]
            if floor := unresolved * own[:, -1].mean():
                _solve(
                    sky,
                    flm,
                    residual,
                    floor / np.maximum(own - floor, 0.05 * own + 1e-4 * floor),
                    count,
                )
            advance(level * count)
    return flm + offset, own


def _solve(
    sky: Sky, flm: ComplexArray, residual: ComplexArray, stiffness: RealArray, steps: int
) -> None:
    """Lower |pixels − map of flm|² + Σ stiffness |flm|² by conjugate gradients, in place."""
    L, direction, before, first = stiffness.shape[1], np.zeros_like(flm), math.inf, None
    residual = degrees.combine((1, residual), (-stiffness, flm))
    for _ in range(steps):
        step = degrees.combine((1 / (stiffness + sky.share), residual))
        now = degrees.dot(step, residual, 1).sum()
        if now <= _TOLERANCE**2 * (first := first or now):
            return
        direction, before = step + now / before * direction, now
        image = degrees.combine(
            (1, sky.harmonics_of(sky.map_of(direction), L)), (stiffness, direction), out=step
        )
        length = now / degrees.dot(direction, image, 1).sum()
        flm += length * direction
        residual -= length * image
