"""The sparsest continuation of a map into its holes."""

import math
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from .._support import reporting
from .._support.arrays import Array, BoolArray, ComplexArray, energy
from ..blocks import Block
from ..transform import Transform
from . import degrees, shrinking
from .sky import Sky

# The holes move on by this share of their last step, which cuts the steps needed severalfold.
_MOMENTUM = 0.8
# The threshold falls from the largest coefficient by this factor, in this many steps, then stays.
_FALL, FALLING_STEPS = 1e-4, 50


def sparse_fill(
    sky: Sky, plan: Transform, start: Array, trend: ComplexArray, steps: int, tolerance: float
) -> tuple[Array, int, float]:
    """Threshold and restore the known pixels in turn, from a first guess of the holes.

    Return their values, the steps taken, and the last change as a share of the known rms.
    """
    whole, holes = replace(sky, holes=None), cast(BoolArray, sky.holes)
    offset, pixels = sky.map_of(trend)[holes], sky.residual(trend)
    weights, pixel = sky.grid.areas()[sky.known], 4 * np.pi / pixels.size
    rms = math.sqrt(np.average(np.abs(pixels[sky.known]) ** 2, weights=weights))
    if rms <= 1e-14 * np.abs(trend).max():
        return offset, 0, 0.0
    pixels /= rms
    pixels[holes] = values = (start - offset) / rms

    def size(block: Block) -> float:
        return float(np.abs(block.values).max() / block.noise) if block.noise else 0.0

    flm, model = np.zeros(plan.L**2, dtype=complex), np.zeros_like(pixels)
    L, largest, falling = min(plan.L, sky.grid.default_L), 0.0, min(steps, FALLING_STEPS)
    with reporting.task("inpainting", steps) as advance:
        for step in range(1, steps + 1):
            # Correcting the last harmonics lets those above the grid's own limit follow too.
            residual = np.subtract(pixels, model, out=model)
            misfit = math.sqrt(
                np.average(np.abs(residual[sky.known]) ** 2, weights=weights) * pixel
            )
            current = sky.bare(flm + degrees.resized(whole.harmonics_of(residual, L), plan.L))
            largest = largest or max(plan.survey(current, size, scales=plan.scales), default=0.0)
            level = largest * _FALL ** min(step / falling, 1)
            # Below the misfit, the holes would grow to explain detail that degrees under L cannot.
            level = max(level, misfit if step > 1 else 0)
            current = plan.process(
                current, shrinking.shrinker(shrinking.garrote, partial(_variance, level))
            )
            flm, model = current.flm, current.to_pixels(sky.grid, threads=sky.threads)
            move, values = model[holes] - values, model[holes]
            pixels[holes] = values + _MOMENTUM * move
            change = math.sqrt(energy(move) / move.size)
            advance(1)
            if step >= falling and change < tolerance:
                break
    return offset + rms * values, step, change


def _variance(level: float, block: Block) -> float:
    return (level * block.noise) ** 2
