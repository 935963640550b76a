"""What is done to a map before any harmonic method: pixels are set aside, and holes filled."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array, BoolArray, ComplexArray, RealArray, as_reals, energy
from ..sphere import degrees, harmonics
from ..sphere.signal import Signal, grid_of
from ..sphere.sky import Sky
from ..sphere.workspace import Field, Workspace
from .gaussian_fill import conditional_mean


class Preparation(NamedTuple):
    """The constants of the preparation."""

    # HEALPix holds sky up to this many times its exact band-limit. Up to `large_L` it counts as
    # harmonics; beyond, that would take too much memory, and it is fine detail.
    extension: float = 1.5
    large_L: int = 3072
    # Steps for each level of the fill: enough to remove the edges of holes; fewer for huge maps.
    steps: int = 8
    few_steps: int = 1
    # A fill that no inverse beam will sharpen may be rougher. What it leaves at the edges of holes
    # is then spread into them by so many steps of smoothing.
    rough_steps: int = 4
    spreads: int = 3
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


def continued(sky: Sky, trend: ComplexArray, is_rough: bool = False) -> ComplexArray:
    """Return harmonics that carry the known pixels smoothly into the holes."""
    L, steps = min(sky.signal.L, sky.grid.default_L), PREPARATION.steps
    steps = PREPARATION.rough_steps if is_rough else steps
    if PREPARATION.large_L < 2 * L:
        L, steps = L // 2, PREPARATION.few_steps
    return conditional_mean(sky, trend, L, steps, is_rough)


def filled(sky: Sky) -> ComplexArray:
    """Return the harmonics of the map with a smooth continuation in its holes."""
    if not sky.is_partial:
        return sky.signal.flm.copy()
    flm = continued(sky, sky.trend())
    fitted = sky.harmonics_of(sky.residual(flm), min(sky.signal.L, sky.grid.default_L), fit=True)
    flm = harmonics.resize(flm, sky.signal.L)
    flm[: fitted.size] += fitted
    return flm


class Detrended(NamedTuple):
    """A map apart from its monopole and dipole."""

    sky: Sky
    trend: ComplexArray
    peak: float
    """The largest value that the map has without them."""
    has_pixels: bool
    has_holes: bool
    """Other than the lone pixels that were set aside."""
    spare: list[Array]
    """The map without them, until somebody takes it to save making it again."""


def detrended(sky: Sky, has_pixels: bool, noise: RealArray | float | None = None) -> Detrended:
    """Take a map's trend out. Given any noise's rms, set aside the spikes that stand above it."""
    if not has_pixels:
        flm = sky.signal.flm
        peak = math.sqrt(energy(flm[4:]) / (4 * np.pi))
        return Detrended(sky, flm[:4].copy(), peak, False, sky.is_partial, [])
    rest = sky.residual(trend := sky.trend())
    peak = float(max(rest.max(), -rest.min()) if sky.parts == 1 else np.abs(rest).max())
    if noise is not None and peak and (spikes := _spikes(sky, rest, noise)).any():
        del rest
        return detrended(sky.without(spikes), True)._replace(has_holes=sky.is_partial)
    return Detrended(sky, trend, peak, True, sky.is_partial, [rest])


def field_of(space: Workspace, given: Detrended, is_rough: bool = True) -> Field:
    """Return a sky without its trend. If it has no holes but lone ones, neighbours fill those."""
    (sky, trend, _, has_pixels, has_holes, spare), signal = given, given.sky.signal
    base = trend
    if has_holes and has_pixels:
        spare.clear()
        base = continued(sky, trend, is_rough)
    rest = spare.pop() if spare else sky.residual(base) if has_pixels else None
    flm = harmonics.resize(base, signal.L) if sky.is_partial else signal.flm.copy()
    if rest is not None and not sky.is_whole:
        for part in np.moveaxis(as_reals(rest), -1, 0):
            _spread(space, part, PREPARATION.spreads * has_holes * is_rough)
    if rest is not None and sky.is_partial:
        fitted = sky.grid.analyse(rest, min(signal.L, sky.grid.default_L), signal.spin, sky.threads)
        flm[: fitted.size] += degrees.project(fitted, signal.spin, False)
        del fitted
    flm[: trend.size] -= trend[: flm.size]
    flm = space.cast(flm)
    if rest is None:
        return Field(harmonics.resize(flm, space.L), None)
    pixels = space.ordered(space.cast(rest))
    del rest
    if base is not trend:
        base[: trend.size] -= trend
        pixels += space.map_of(space.cast(base))
    return Field(flm, pixels)


def _spread(space: Workspace, values: RealArray, steps: int) -> None:
    """Give the pixels at the edge of a hole the mean of their neighbours, and let that diffuse."""
    sky, holes = space.sky, np.nonzero(~space.sky.known)
    own = space.cast(values).astype(np.float32, copy=False)
    own[holes] = sky.smooth(own)[holes] / (sky.smooth(sky.known)[holes] + np.float32(1e-6))
    for _ in range(steps):
        np.copyto(own, sky.smooth(own), where=~sky.known)
    values[holes] = own[holes] * np.float64(space.size)


def filled_signal(signal: Signal, threads: int) -> Signal:
    """Return the band-limited signal without the steps that zeros in its holes would make."""
    return signal.with_flm(filled(Sky.of(signal, threads)), copy=False)


def footprint_zeros(sky: Sky) -> BoolArray:
    """Return the pixels that are exactly zero, if they form patches in the map."""
    zero = (sky.pixels() == 0) & sky.known
    has_pair = (zero.ravel()[1:] & zero.ravel()[:-1]).any()  # as any patch has, in any order
    is_mixed = has_pair and (sky.known & ~zero).any()
    return zero & (is_mixed and not sky.smooth(~zero, PREPARATION.zero_depth).all())


def _spikes(sky: Sky, rest: Array, noise: RealArray | float) -> BoolArray:
    """Return the lone pixels that stand far out, and would ring in any harmonic method."""
    space = Workspace(sky, 0, math.sqrt(energy(rest) / rest.size) or 1, True)
    smooth, rough = space.smooth, np.zeros(rest.shape, dtype=np.float32)
    known = np.float32(1) if sky.is_whole else np.maximum(smooth(space.known), 1e-6)
    for part in np.moveaxis(as_reals(space.ordered(space.cast(rest))), -1, 0):
        part -= smooth(part) / known
        rough += np.abs(part, out=part)
    del part, known
    rough *= space.known
    found = rough > PREPARATION.above_neighbours * smooth(rough)
    found &= rough > space.ordered(np.minimum(PREPARATION.above_noise * noise / space.size, 1e30))
    if found.any():
        # A geometric mean, which the spike itself hardly raises. Holes get the mean of the map.
        np.log(rough + 1e-6, out=rough)
        rough[~space.known] = rough.mean(where=space.known)
        typical = smooth(rough, PREPARATION.surrounding_steps)
        found &= rough > typical + math.log(PREPARATION.above_surroundings)
    return space.as_given(found) if found.any() else found
