"""Removes Gaussian noise."""

import contextlib
import logging
import math
from collections.abc import Callable
from itertools import pairwise
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, ComplexArray
from ..blocks import Block
from ..functions import plan_for
from ..hookspecs import Family
from ..options import PlanOptions, takes
from ..sphere.signal import Signal
from ..transform import Transform
from . import degrees, shrinking
from .inpaint import roughly_filled
from .noise import Noise, given_noise

_log = logging.getLogger(__name__)

# Thresholds in units of the noise's rms, for real and for complex coefficients.
_THRESHOLDS = {"adaptive": (2.0, 2.35), "hard": (3.0, 2.2), "soft": (1.7, 1.4)}
# The size of the probe that measures the estimate's response to noise, in units of the noise.
_PROBE = 0.1
# Below this degree there are too few harmonics to tune a blend on.
_FIRST_BLENDED = 8
# A pull toward the plain estimate, about as strong as the scatter of the sums that oppose it.
_PULL = 0.6
# Wider scales give shorter atoms, which measured better on average over the scenes tried.
_ADAPTIVE_TILING: PlanOptions = {"lam": 3.0, "J_min": 1}


def _plan(signal: Signal, options: PlanOptions, adaptive: bool) -> Transform:
    """Return the plan, with `_ADAPTIVE_TILING` for the options left out, where they allow it."""
    family, kernel = options.get("family", ""), options.get("kernel", "")
    by_scale = not isinstance(family, str | Family) or not (
        isinstance(kernel, str) or callable(kernel)
    )
    if adaptive and not by_scale:
        with contextlib.suppress(ValueError):  # as when J_min is above the last of the wider scales
            return plan_for(signal, **_ADAPTIVE_TILING | options)
    return plan_for(signal, **options)


@takes(PlanOptions)
def estimate_sigma(signal: Signal, **options: Unpack[PlanOptions]) -> float:
    """Return the `sigma` that `denoise` would use: from the median of the finest real scale.

    Signal at that scale counts as noise, so a clean map does not give zero.
    """
    plan = _plan(signal, options, True)
    return Noise.of_unit_sigma(signal, plan).estimate_factor(roughly_filled(signal, plan), signal)


@takes(PlanOptions)
def denoise(
    signal: Signal,
    *,
    sigma: float | None = None,
    noise_spectrum: ArrayLike | None = None,
    noise_map: Signal | ArrayLike | None = None,
    method: str = "adaptive",
    threshold: float | None = None,
    **options: Unpack[PlanOptions],
) -> Signal:
    """Return the signal with its noise removed, and without its remainder.

    Parameters
    ----------
    sigma
        The rms of one harmonic for a signal made from harmonics, else of one pixel (of Q alone,
        for a spin). It is estimated unless it, or one of the next two, is given.
    noise_spectrum
        The noise's C_ℓ from ℓ = 0; for a spin, that of E and of B alike.
    noise_map
        The rms of each pixel: an array on the signal's grid, or a signal on any grid.
    method
        "adaptive", which needs no tuning, or a plain "hard" or "soft" threshold.
    threshold
        In units of each coefficient's noise. The default suits the method and the layout.
    family, options
        As for `Transform`, or a `Transform` to reuse. "adaptive" defaults to lam=3, J_min=1.

    Notes
    -----
    The adaptive method thresholds once to get a pilot, and then applies the Wiener gain that the
    pilot implies to each coefficient. Last, in each half-octave of degrees, it blends that result
    with the noisy input, by the weights that minimise Stein's unbiased estimate of the error.
    Where the signal is sparse the wavelets win, and where it is Gaussian the blend turns into the
    Wiener filter of its spectrum.
    """
    checks.instance(signal, Signal)
    plan = _plan(signal, options, checks.choice("method", method, _THRESHOLDS) == "adaptive")
    threshold = threshold if threshold is None else checks.above("threshold", threshold, 0)
    noise = given_noise(signal, plan, sigma, noise_spectrum, noise_map)
    noisy = roughly_filled(signal, plan)
    if noise is None:
        noise = Noise.of_unit_sigma(signal, plan)
        sigma = noise.estimate_factor(noisy, signal)
        _log.info("estimated sigma = %.4g", sigma)
        noise = noise.times(sigma)
    if not plan.seen[abs(plan.spin) :].all():
        checks.warn(f"family {plan.family!r} does not see every degree; the others are dropped")

    def estimate(flm: ComplexArray) -> Array:
        return _estimate(noisy.with_flm(flm), noise, method, threshold)

    flm = _blended(noisy.flm, noise, estimate) if method == "adaptive" else estimate(noisy.flm)
    return signal.with_flm(degrees.real_part(flm.copy()) if signal.reality else flm)


def _estimate(signal: Signal, noise: Noise, method: str, threshold: float | None) -> ComplexArray:
    def level(block: Block) -> Array | float:
        usual = _THRESHOLDS[method][np.iscomplexobj(block.values)]
        return noise.variance(block) * (threshold or usual) ** 2

    process = noise.plan.process
    if method != "adaptive":
        change = shrinking.shrinker(getattr(shrinking, method), level)
        return process(signal, change, remainder=False).flm
    first = shrinking.shrinker(shrinking.smooth_step, level, shrinking.local_power)
    second = shrinking.shrinker(shrinking.wiener, noise.variance, shrinking.local_power)
    pilot = process(signal, first, remainder=False)
    return process(signal, second, guides=[pilot], remainder=False).flm


def _blended(
    y: Array, noise: Noise, estimate: Callable[[ComplexArray], ComplexArray]
) -> ComplexArray:
    """Return a·y + b·estimate(y), with a and b chosen for each band of degrees.

    Stein's lemma turns the unknown Σ truth·f into Σ y·f − E[n·f(y)], and the last term is measured
    by how f follows a small dose of fresh noise.
    """
    dot, L = degrees.dot, noise.plan.L
    probe = noise.draw(np.random.default_rng(0))
    followed = dot(probe, estimate(y + _PROBE * probe))
    f = estimate(y)
    sums = np.array([dot(y, y), dot(y, f), dot(f, f), dot(probe, probe), followed - dot(probe, f)])
    expected = sums[3] if noise.density is not None else noise.spectrum * (2 * np.arange(L) + 1)
    weights, seen = np.array([np.zeros(L), np.ones(L)]), noise.plan.seen
    # Bands of equal ratio, about half an octave, so that none is a sliver.
    steps = max(round(2 * math.log2(L / _FIRST_BLENDED)), 0)
    edges = np.rint(np.geomspace(_FIRST_BLENDED, L, steps + 1)).astype(int)
    for low, high in pairwise(edges):
        band = np.flatnonzero(seen[low:high]) + low
        yy, yf, ff, probed, response = sums[:, band].sum(axis=1)
        total = expected[band].sum()
        if total > 0:
            targets = [yy - total, yf - response / _PROBE * total / probed]
            pull = _PULL * total / math.sqrt(np.sum(2 * band + 1))
            weights[:, band] = _best_weights(np.array([[yy, yf], [yf, ff]]), targets, pull)[:, None]
    del probe
    return degrees.combine((weights[0], y), (weights[1], f))


def _best_weights(gram: Array, targets: list[float], pull: float) -> Array:
    """Minimise w·gram·w − 2 w·targets + pull·|w − (0, 1)|² over w ≥ 0."""
    matrix, vector = gram + pull * np.eye(2), np.array(targets) + pull * np.array([0, 1])
    alone = np.diag(np.maximum(vector / matrix.diagonal(), 0))
    both = np.linalg.lstsq(matrix, vector)[0]
    candidates = [both, *alone] if both.min() >= 0 else list(alone)
    return min(candidates, key=lambda w: w @ matrix @ w - 2 * w @ vector)
