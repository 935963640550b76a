"""The sparsest continuation of a map into its holes."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from .._support import reporting
from .._support.arrays import Array, BoolArray, ComplexArray, energy
from ..blocks import Block
from ..sphere import harmonics
from ..sphere.signal import harmonics_of
from ..sphere.sky import Sky
from ..transform import Transform
from . import shrinking


class SparseFill(NamedTuple):
    """The constants of the sparse fill."""

    # The holes move on by this share of their last step, which cuts the steps needed severalfold.
    momentum: float = 0.8
    # The threshold falls from the largest coefficient by this factor in so many steps, then stays.
    fall: float = 1e-4
    falling_steps: int = 50


SPARSE_FILL = SparseFill()


def sparse_fill(
    sky: Sky, plan: Transform, start: Array, trend: ComplexArray, steps: int, tolerance: float
) -> tuple[Array, int, float]:
    """Threshold and restore the known pixels in turn, from a first guess of the holes.

    Return their values, the steps taken, and the last change as a share of the known rms.
    """
    whole, holes = replace(sky, holes=None), cast(BoolArray, sky.holes)
    offset, pixels = sky.map_of(trend)[holes], sky.residual(trend)
    weights = sky.grid.areas()[sky.known]

    def mean_square(values: Array) -> float:
        return float(np.average(np.abs(values[sky.known]) ** 2, weights=weights))

    rms = math.sqrt(mean_square(pixels))
    if rms <= 1e-14 * np.abs(trend).max():
        return offset, 0, 0.0
    pixels /= rms
    pixels[holes] = values = (start - offset) / rms

    def size(block: Block) -> float:
        return float(np.abs(block.values).max() / block.noise) if block.noise else 0.0

    flm, model = np.zeros(plan.L**2, dtype=complex), np.zeros_like(pixels)
    L, largest = min(plan.L, sky.grid.default_L), 0.0
    falling = min(steps, SPARSE_FILL.falling_steps)
    with reporting.task("inpainting", steps) as advance:
        for step in range(1, steps + 1):
            # Correcting the last harmonics lets those above the grid's own limit follow too.
            residual = np.subtract(pixels, model, out=model)
            misfit = math.sqrt(mean_square(residual) * 4 * np.pi / pixels.size)
            current = sky.bare(flm + harmonics.resize(whole.harmonics_of(residual, L), plan.L))
            largest = largest or max(plan.survey(current, size, scales=plan.scales), default=0.0)
            level = largest * SPARSE_FILL.fall ** min(step / falling, 1)
            # Below the misfit, the holes would grow to explain detail that degrees under L cannot.
            level = max(level, misfit if step > 1 else 0)
            change_block = shrinking.shrinker(shrinking.garrote, partial(_variance, level))
            flm = harmonics_of(plan.process(current, change_block))
            model = sky.map_of(flm)
            move, values = model[holes] - values, model[holes]
            pixels[holes] = values + SPARSE_FILL.momentum * move
            change = math.sqrt(energy(move) / move.size)
            advance(1)
            if step >= falling and change < tolerance:
                break
    return offset + rms * values, step, change


def _variance(level: float, block: Block) -> float:
    return (level * block.noise) ** 2
