"""A map cut in two: its harmonics with the holes filled, and the fine detail that they leave."""

import math

import numpy as np

from .._support.arrays import ComplexArray, RealArray
from ..sphere.signal import Signal
from . import degrees
from .gaussian_fill import conditional_mean
from .sky import Sky, grid_of

# HEALPix holds sky up to 1.5 times its exact band-limit. Up to this degree the wavelets see it too;
# beyond, that would take too much memory, and it counts as fine detail.
_EXTENSION, LARGE_L = 1.5, 3072
# Two plain sums take in what they can of those degrees; more gain nothing that shows.
_ROUNDS = 2
# The harmonics fade out over this share of their degrees, since a sharp cut rings round bright
# things.
_FADE = 0.15
# Steps for each level of the fill: enough to remove the edges of holes, and fewer for huge maps.
_STEPS, _FEW_STEPS = 8, 1


def working_L(signal: Signal) -> int:
    """Return the band-limit up to which a map's harmonics can be had at a fair price."""
    L = min(math.floor(_EXTENSION * signal.L), grid_of(signal).max_L)
    return L if signal.L < L <= LARGE_L else signal.L


def filled(sky: Sky, L: int | None = None) -> ComplexArray:
    """Return the harmonics of the map with a smooth continuation in its holes.

    Those above the signal's own band-limit come from a plain sum over what the others leave.
    """
    own = min(sky.signal.L, sky.grid.default_L)
    L = L or sky.signal.L
    if not sky.is_partial and L == sky.signal.L:
        return sky.signal.flm.copy()
    flm = sky.trend()
    if sky.is_partial:
        top, steps = (own, _STEPS) if 2 * own <= LARGE_L else (own // 2, _FEW_STEPS)
        flm = conditional_mean(sky, flm, top, steps)[0]
    rest = sky.residual(flm)
    fitted = sky.harmonics_of(rest, own, fit=True)
    if own >= min(L, sky.grid.max_L):
        del rest
    flm = degrees.resized(flm, L)
    flm[: fitted.size] += fitted
    if own < min(L, sky.grid.max_L):
        for _ in range(_ROUNDS):
            rest -= sky.map_of(fitted.copy())
            fitted = sky.signal.with_pixels(
                rest, L=min(L, sky.grid.max_L), fit=False, threads=sky.threads
            ).flm
            flm[: fitted.size] += fitted
    return flm


def filled_signal(signal: Signal, threads: int) -> Signal:
    """Return the band-limited signal without the steps that zeros in its holes would make."""
    return signal.with_flm(filled(Sky.of(signal, threads)), copy=False)


def fade(L: int) -> RealArray:
    """Return the window of the harmonics; the fine detail has the rest."""
    return degrees.falling(L, max((1 - _FADE) * L, 1), L + 0.5)


def detail_variance(sky: Sky, window: RealArray, spectrum: RealArray, beyond: float) -> RealArray:
    """Return the variance of the fine detail at each pixel, for noise of that spectrum.

    The pixels' further degrees of freedom have the variance `beyond`.
    """
    counts, areas = degrees.orders(len(window)) / (4 * np.pi), compact(sky.grid.areas())
    further = np.maximum(1 / np.where(areas > 0, areas, 1) - counts.sum(), 0)
    return np.sum(counts * (1 - window) ** 2 * spectrum) + beyond * further


def compact(values: RealArray) -> RealArray:
    """Return a broadcast array without its repeats."""
    return values[tuple(slice(None if stride else 1) for stride in values.strides)]
