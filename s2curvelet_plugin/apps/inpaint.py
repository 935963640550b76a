"""Fills holes with the sparsest continuation of their surroundings."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, reporting
from .._support.checks import Array
from ..blocks import Block
from ..functions import AnyFamily, plan_for
from ..sphere import harmonics
from ..sphere.missing import Missing
from ..sphere.signal import Signal, from_pixels
from ..transform import Transform
from . import shrinking
from .noise import values_on

_log = logging.getLogger(__name__)

_MOMENTUM = 0.8
# The threshold falls from the largest coefficient by this factor, in this many steps, then stays.
_FALL, _FALLING_STEPS = 1e-4, 50
_ROUGH_STEPS = 12


def _holes(signal: Signal, mask: Any, holes: Any) -> Array:
    found = np.zeros(signal._grid.shape, dtype=bool) if signal.missing is None else signal.missing
    if mask is not None:
        found = found | ~(values_on(signal, mask, "mask") >= 0.5)
    if holes is not None:
        found = found | (values_on(signal, holes, "holes") >= 0.5)
    return found


def inpaint(
    signal: Signal,
    *,
    mask: Signal | ArrayLike | None = None,
    holes: Signal | ArrayLike | None = None,
    family: AnyFamily = "curvelet",
    iterations: int = 150,
    tolerance: float = 1e-3,
    **options: Any,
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
    plan = plan_for(signal, family, **options)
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
    options = {"L": signal.L, "spin": signal.spin, "threads": plan.threads}
    return from_pixels(signal._grid, pixels, header=signal._origin.header, **options)


def roughly_filled(signal: Signal, plan: Transform) -> Signal:
    """Return the band-limited signal without the steps that zeros in its holes would make."""
    if signal.missing is None:
        return signal.band_limited()
    pixels = _fill(signal, plan, signal.missing, _ROUGH_STEPS, _ROUGH_STEPS, 0)[0]
    flm = signal._grid.analyse(pixels, signal.L, signal.spin, plan.threads)
    return Signal(flm, signal.spin, signal.reality)


def _fill(
    signal: Signal, plan: Transform, holes: Array, falling: int, steps: int, tolerance: float
) -> tuple[Array, int, float]:
    """Threshold and restore the known pixels in turn. Return the map, steps and last change."""
    grid, spin, real = signal._grid, signal.spin, signal.reality
    bare = Signal(signal._flm, spin, real, replace(signal._origin, missing=None))
    pixels, areas = bare.to_pixels(threads=plan.threads), np.broadcast_to(grid.areas(), grid.shape)
    known = ~holes & (areas > 0) & ~Missing.find(pixels)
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
            flm += harmonics.resize(grid.analyse(residual, L, spin, plan.threads), plan.L)
            current = Signal(flm, spin, real)
            largest = largest or max(plan.survey(current, size, scales=plan.scales), default=0.0)
            level = largest * _FALL ** min(step / falling, 1)
            # Below the misfit, the holes would grow to explain detail that degrees under L cannot.
            level = max(level, misfit if step > 1 else 0)
            shrink = shrinking.shrinker(shrinking.garrote, lambda b, t=level: (t * b.noise) ** 2)  # type: ignore[misc]
            flm = plan.process(current, shrink)._flm
            model = grid.synthesise(flm, spin, real, plan.threads)
            move, filled = model[holes] - filled, model[holes]
            pixels[holes] = filled + _MOMENTUM * move
            change = math.sqrt(checks.energy(move) / move.size) / (rms or abs(mean) or 1)
            advance(1)
            if step >= falling and change < tolerance:
                break
    pixels[holes] = filled
    return pixels, step, change
