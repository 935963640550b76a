"""What is done to a map before any harmonic method: pixels are set aside, and holes filled."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import BoolArray, ComplexArray, RealArray, as_reals, energy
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


def _continued(sky: Sky, trend: ComplexArray, is_rough: bool = False) -> ComplexArray:
    """Return harmonics that carry the known pixels smoothly into the holes."""
    L, steps = min(sky.signal.L, sky.grid.default_L), PREPARATION.steps
    steps = PREPARATION.rough_steps if is_rough else steps
    if PREPARATION.large_L < 2 * L:
        L, steps = L // 2, PREPARATION.few_steps
    return conditional_mean(sky, trend, L, steps, is_rough=is_rough)[0]


def filled(sky: Sky) -> ComplexArray:
    """Return the harmonics of the map with a smooth continuation in its holes."""
    if not sky.is_partial:
        return sky.signal.flm.copy()
    flm = _continued(sky, sky.trend())
    fitted = sky.harmonics_of(sky.residual(flm), min(sky.signal.L, sky.grid.default_L), fit=True)
    flm = harmonics.resize(flm, sky.signal.L)
    flm[: fitted.size] += fitted
    return flm


def extent(sky: Sky, has_pixels: bool) -> tuple[ComplexArray, float]:
    """Return a map's monopole and dipole, and the largest value that it has without them."""
    if has_pixels:
        return (trend := sky.trend()), float(np.abs(sky.residual(trend)).max())
    flm = sky.signal.flm
    return flm[:4].copy(), math.sqrt(energy(flm[4:]) / (4 * np.pi))


def field_of(
    space: Workspace, trend: ComplexArray, has_pixels: bool, has_holes: bool, is_rough: bool = True
) -> Field:
    """Return a sky without its trend. If it has no holes but lone ones, neighbours fill those."""
    sky, signal = space.sky, space.sky.signal
    base = _continued(sky, trend, is_rough) if has_holes and has_pixels else trend
    flm = harmonics.resize(base, signal.L) if sky.is_partial else signal.flm.copy()
    rest = sky.residual(base) if has_pixels else None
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
    is_mixed = zero.any() and (sky.known & ~zero).any()
    return zero & (is_mixed and not sky.smooth(~zero, PREPARATION.zero_depth).all())


def without_spikes(sky: Sky, noise: RealArray | float) -> Sky:
    """Set aside the lone pixels that stand far out, and would ring in any harmonic method."""
    smooth, pixels = sky.smooth, sky.residual(sky.trend())
    size = math.sqrt(energy(pixels) / pixels.size) or 1
    pixels /= size
    rough, known = (
        np.zeros(pixels.shape, dtype=np.float32),
        np.float32(1) if sky.is_whole else np.maximum(smooth(sky.known), 1e-6),
    )
    for part in (pixels.real, pixels.imag) if sky.parts == 2 else (pixels,):
        rough += np.abs(part.astype(np.float32) - smooth(part) / known)
    del pixels, part, known
    rough *= sky.known
    found = rough > PREPARATION.above_neighbours * smooth(rough)
    found &= rough > np.minimum(PREPARATION.above_noise * noise / size, 1e30)
    if not found.any():
        return sky
    # A geometric mean, which the spike itself hardly raises. Holes get the mean of the map.
    np.log(rough + 1e-6, out=rough)
    rough[~sky.known] = rough.mean(where=sky.known)
    typical = smooth(rough, PREPARATION.surrounding_steps)
    return sky.without(found & (rough > typical + math.log(PREPARATION.above_surroundings)))
