"""Fills holes with the sparsest continuation of their surroundings."""

import logging
import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, reporting
from .._support.arrays import Array, BoolArray, energy
from ..blocks import Block
from ..functions import plan_for
from ..options import PlanOptions, takes
from ..sphere.signal import Signal
from ..transform import Transform
from . import shrinking
from .noise import grid_of, values_on

_log = logging.getLogger(__name__)

# The holes move on by this share of their last step, which cuts the steps needed about fivefold.
_MOMENTUM = 0.8
# The threshold falls from the largest coefficient by this factor, in this many steps, then stays.
_FALL, _FALLING_STEPS = 1e-4, 50
# Enough to remove the steps at the edges of holes, if not to continue lines through them.
_ROUGH_STEPS = 12


def _holes(
    signal: Signal, mask: Signal | ArrayLike | None, holes: Signal | ArrayLike | None
) -> BoolArray:
    found = (
        np.zeros(grid_of(signal).shape, dtype=bool) if signal.missing is None else signal.missing
    )
    if mask is not None:
        found = found | ~(values_on(signal, mask, "mask") >= 0.5)
    if holes is not None:
        found = found | (values_on(signal, holes, "holes") >= 0.5)
    return found


@takes(PlanOptions)
def inpaint(
    signal: Signal,
    *,
    mask: Signal | ArrayLike | None = None,
    holes: Signal | ArrayLike | None = None,
    iterations: int = 150,
    tolerance: float = 1e-3,
    **options: Unpack[PlanOptions],
) -> Signal:
    """Return the signal with its missing pixels filled. Known pixels stay as they are.

    It warns with `ConvergenceWarning` if it runs out of iterations.

    Parameters
    ----------
    mask
        More pixels to fill, as astronomers mark them: 1 keeps a pixel and 0 fills it. An array on
        the signal's grid, or a signal on any grid.
    holes
        The same the other way round: true, or 1, fills a pixel.
    iterations
        The most steps to take. The first 50 lower the threshold.
    tolerance
        It has converged when a step changes the holes by less than this share of the known rms.
    family, options
        As for `Transform`, or a `Transform` to reuse.
    """
    plan = plan_for(signal, **options)
    iterations = checks.integer("iterations", iterations, 1)
    tolerance, empty = checks.above("tolerance", tolerance, 0), _holes(signal, mask, holes)
    if not empty.any():
        checks.warn("no pixel is missing or masked, so there is nothing to fill")
        return signal
    pixels, steps, change = _fill(
        signal, plan, empty, min(iterations, _FALLING_STEPS), iterations, tolerance
    )
    summary = f"{np.count_nonzero(empty)} pixels in {steps} iterations"
    if change < tolerance:
        _log.info("converged: filled %s", summary)
    else:
        checks.warn(
            f"inpainting {summary} did not converge: the last changed them by {change:.2g} of the "
            f"rms, and the tolerance is {tolerance:g}; allow more iterations",
            checks.ConvergenceWarning,
        )
    return signal.with_pixels(pixels, threads=plan.threads)


def roughly_filled(signal: Signal, plan: Transform) -> Signal:
    """Return the band-limited signal without the steps that zeros in its holes would make."""
    if signal.missing is None:
        return signal.band_limited()
    pixels = _fill(signal, plan, signal.missing, _ROUGH_STEPS, _ROUGH_STEPS, 0)[0]
    return signal.with_pixels(pixels, threads=plan.threads).band_limited()


def _fill(
    signal: Signal, plan: Transform, holes: BoolArray, falling: int, steps: int, tolerance: float
) -> tuple[Array, int, float]:
    """Threshold and restore the known pixels in turn. Return the map, steps and last change."""
    grid, spin, threads = grid_of(signal), signal.spin, plan.threads
    pixels, areas = signal.to_pixels(threads=threads), grid.areas()
    known = ~holes & (areas > 0)
    if not known.any():
        raise ValueError(
            "every pixel is missing or masked; in a mask, 1 keeps a pixel and 0 fills it"
        )
    weights, pixel = areas[known], 4 * np.pi / pixels.size
    mean = np.average(pixels[known], weights=weights)
    rms = math.sqrt(np.average(np.abs(pixels[known] - mean) ** 2, weights=weights))
    pixels[holes] = filled = np.full(np.count_nonzero(holes), 0 if spin else mean, pixels.dtype)
    if not spin and rms <= 1e-14 * abs(mean):
        return pixels, 0, 0.0

    def size(block: Block) -> float:
        return float(np.abs(block.values).max() / block.noise) if block.noise else 0.0

    flm, model = np.zeros(plan.L**2, dtype=complex), np.zeros_like(pixels)
    L, largest, change = min(plan.L, grid.default_L), 0.0, math.inf
    with reporting.task("inpainting", steps) as advance:
        for step in range(1, steps + 1):
            # Correcting the last harmonics lets those above the grid's own limit follow too.
            residual = np.subtract(pixels, model, out=model)
            misfit = math.sqrt(np.average(np.abs(residual[known]) ** 2, weights=weights) * pixel)
            fitted = signal.with_pixels(residual, L=L, threads=threads)
            current = fitted.with_flm(flm + np.pad(fitted.flm, (0, flm.size - L * L)))
            largest = largest or max(plan.survey(current, size, scales=plan.scales), default=0.0)
            level = largest * _FALL ** min(step / falling, 1)
            # Below the misfit, the holes would grow to explain detail that degrees under L cannot.
            level = max(level, misfit if step > 1 else 0)
            shrink = shrinking.shrinker(shrinking.garrote, lambda b, t=level: (t * b.noise) ** 2)  # type: ignore[misc]
            current = plan.process(current, shrink)
            flm, model = current.flm, current.to_pixels(threads=threads)
            move, filled = model[holes] - filled, model[holes]
            pixels[holes] = filled + _MOMENTUM * move
            change = math.sqrt(energy(move) / move.size) / (rms or abs(mean) or 1)
            advance(1)
            if step >= falling and change < tolerance:
                break
    pixels[holes] = filled
    return pixels, step, change
