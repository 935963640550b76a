"""What is done to a map before any harmonic method: pixels are set aside, and holes filled."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import BoolArray, ComplexArray, energy
from ..sphere import harmonics
from ..sphere.signal import Signal, grid_of
from ..sphere.sky import Sky
from .gaussian_fill import conditional_mean


class Preparation(NamedTuple):
    """The constants of the preparation."""

    # HEALPix holds sky up to this many times its exact band-limit. Up to `large_L` the wavelets see
    # it too; beyond, that would take too much memory, and it counts as fine detail.
    extension: float = 1.5
    large_L: int = 3072
    # Two plain sums take in what they can of those degrees; more gain nothing that shows.
    rounds: int = 2
    # Steps for each level of the fill: enough to remove the edges of holes; fewer for huge maps.
    steps: int = 8
    few_steps: int = 1
    # A spike stands this many times above the typical roughness round it, which so many steps of
    # smoothing measure. That takes about 25 times the noise, below which it rings less than noise.
    above_surroundings: float = 25
    surrounding_steps: int = 8
    # It also stands so many times above its neighbours' roughness, and above any known noise.
    above_neighbours: float = 1.5
    above_noise: float = 8
    # Exact zeros are a footprint's outside if a patch of them is this many pixels deep.
    zero_depth: int = 2


PREPARATION = Preparation()


def working_L(signal: Signal) -> int:
    """Return the band-limit up to which a map's harmonics can be had at a fair price."""
    L = min(math.floor(PREPARATION.extension * signal.L), grid_of(signal).max_L)
    return L if signal.L < L <= PREPARATION.large_L else signal.L


def filled(sky: Sky, L: int | None = None) -> ComplexArray:
    """Return the harmonics of the map with a smooth continuation in its holes.

    Those above the signal's own band-limit come from a plain sum over what the others leave.
    """
    own, L = min(sky.signal.L, sky.grid.default_L), L or sky.signal.L
    if not sky.is_partial and L == sky.signal.L:
        return sky.signal.flm.copy()
    flm, top = sky.trend(), min(L, sky.grid.max_L)
    if sky.is_partial and 2 * own <= PREPARATION.large_L:
        flm = conditional_mean(sky, flm, own, PREPARATION.steps)[0]
    elif sky.is_partial:
        flm = conditional_mean(sky, flm, own // 2, PREPARATION.few_steps)[0]
    rest = sky.residual(flm)
    fitted = sky.harmonics_of(rest, own, fit=True)
    if own >= top:
        del rest
    flm = harmonics.resize(flm, L)
    flm[: fitted.size] += fitted
    for _ in range(PREPARATION.rounds if own < top else 0):
        rest -= sky.map_of(fitted)
        fitted = sky.grid.integrate(rest, top, sky.signal.spin, sky.threads)
        flm[: fitted.size] += fitted
    return flm


def filled_signal(signal: Signal, threads: int) -> Signal:
    """Return the band-limited signal without the steps that zeros in its holes would make."""
    return signal.with_flm(filled(Sky.of(signal, threads)), copy=False)


def footprint_zeros(sky: Sky) -> BoolArray:
    """Return the pixels that are exactly zero, if they form patches in the map."""
    zero = (sky.signal.to_pixels() == 0) & sky.known
    is_mixed = zero.any() and (sky.known & ~zero).any()
    return zero & (is_mixed and not sky.grid.smooth(~zero, PREPARATION.zero_depth).all())


def spikes(sky: Sky, noise: float) -> BoolArray:
    """Return the lone pixels that stand far out, and would ring in any harmonic method."""
    smooth, pixels = sky.grid.smooth, sky.residual(sky.trend())
    size = math.sqrt(energy(pixels) / pixels.size) or 1
    pixels /= size
    rough, known = np.zeros(pixels.shape, dtype=np.float32), np.maximum(smooth(sky.known), 1e-6)
    for part in (pixels.real, pixels.imag) if sky.parts == 2 else (pixels,):
        rough += np.abs(part.astype(np.float32) - smooth(part) / known)
    del pixels, part, known
    rough *= sky.known
    found = rough > PREPARATION.above_neighbours * smooth(rough)
    found &= rough > min(PREPARATION.above_noise * noise / size, 1e30)
    # A geometric mean, which the spike itself hardly raises. Holes get the mean of the map.
    np.log(rough + 1e-6, out=rough)
    rough[~sky.known] = rough.mean(where=sky.known)
    typical = smooth(rough, PREPARATION.surrounding_steps)
    return found & (rough > typical + math.log(PREPARATION.above_surroundings))
