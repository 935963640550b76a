"""Fills the holes of a map x = b + a·z: first its large scales b, and then z, which is even."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, BoolArray, ComplexArray, RealArray
from ...noise.evenness import local_amplitude
from ...operators.operator import Harmonics
from ...sphere import degrees, harmonics
from ...sphere.sky import Sky
from ...sphere.workspace import Workspace
from ..preparing import continued, detrended
from .atoms import AtomList
from .filling import FILLING, Goal, gaussian_mean, random_detail, sparse_step
from .holed import Holed, Model


class Unevenness(NamedTuple):
    """The constants of the two levels."""

    # The coarse level has this share of the degrees. No sparse step goes above the second figure,
    # below which its hundred steps cost little.
    coarse_share: float = 0.4
    sparse_L: int = 384
    # A sky is uneven if the logarithm of its local amplitude scatters by more than this. That of a
    # Gaussian sky does not, and dividing by it would only mix the degrees, and E with B.
    even: float = 0.25
    # No place counts as smoother than this share of the rms roughness, or a flat one would magnify
    # whatever reaches into it. Random detail is scaled down to the second share.
    least: float = 0.03
    least_detail: float = 1e-4
    # b is smooth over a FWHM of this over the signal's L, which is 12 HEALPix pixels.
    base_width: float = 24.0


UNEVEN = Unevenness()


class Fill(NamedTuple):
    """A map that fills the holes, and how it came about."""

    pixels: Array
    trust: float = 0.0
    steps: int = 0
    change: float = 0.0
    """The rms of the last step in the holes, as a share of the known rms."""


def fill(
    sky: Sky,
    wanted: BoolArray,
    L: int,
    limits: tuple[float, int],
    atoms_for: Callable[[Harmonics], AtomList],
    rng: np.random.Generator | None,
) -> Fill:
    """Fill the holes below degree L, to the tolerance and within the iterations of `limits`."""
    signal, sky = sky.signal, detrended(sky, True, 0.0).sky  # a spike would ring
    trend = sky.trend(to_extrapolate=True)
    rest = sky.residual(trend)
    rms = math.sqrt(sky.mean(np.abs(rest) ** 2) / sky.share)
    if rms <= 1e-14 * np.abs(trend).max():
        return Fill(sky.map_of(trend))
    order, space = Workspace(sky, L, rms, False), Harmonics(L, signal.spin, signal.reality)
    x = Holed(order.grid, order.ordered(order.cast(rest)), order.known, space, sky.threads)
    amplitude, wanted = order.ordered(local_amplitude(sky, rest, UNEVEN.least)), order.ordered(wanted)
    del rest
    flm = continued(sky, trend, True)
    flm[: trend.size] -= trend
    is_even, is_small = np.log(amplitude).std(where=x.known) < UNEVEN.even, UNEVEN.sparse_L >= L
    flm, step, trust = _coarse(x, flm / rms, None if is_even else atoms_for, limits[1])

    z, base, divisor = x, 0.0, np.ones(1)
    if not is_even:
        window = degrees.gaussian(UNEVEN.base_width / signal.L, L)
        base, step = x.map_of(degrees.scaled(flm + step, window)), degrees.scaled(step, 1 - window)
        z, flm, divisor = _evened(x, x.map_of(flm), base, amplitude)
    factors = np.maximum(np.broadcast_to(divisor, wanted.shape)[wanted], 1)
    mean = gaussian_mean(z, flm, Goal(*limits, wanted, factors))
    if is_small and not is_even:
        step, trust = sparse_step(z, mean.flm, mean.model, atoms_for(space), limits[1])
        pixels = base + divisor * z.map_of(mean.flm + step)
    else:
        pixels = base + divisor * z.map_of(mean.flm) + x.map_of(step)
    if rng and is_even:
        pixels += random_detail(z, mean.model, limits[1], rng)
    elif rng:
        amplitude = order.ordered(local_amplitude(sky, sky.residual(trend), UNEVEN.least_detail))
        z, flm, divisor = _evened(x, pixels, base, amplitude)
        pixels += divisor * random_detail(z, z.measured(flm)[1], limits[1], rng)
    return Fill(sky.map_of(trend) + rms * order.as_given(pixels), trust, mean.steps, mean.change)


def _coarse(
    x: Holed, rough: ComplexArray, atoms_for: Callable[[Harmonics], AtomList] | None, most: int
) -> tuple[ComplexArray, ComplexArray, float]:
    """Return harmonics that cross the large holes; and any sparse step, with its trust."""
    flm = harmonics.resize(rough, x.space.L) + x.harmonics_of(x.left_by(rough))
    L, step = min(int(UNEVEN.coarse_share * x.space.L), UNEVEN.sparse_L), np.zeros_like(flm)
    if abs(x.space.spin) + 4 > L or not (own := x.coarser(flm, L)).known.any():
        return flm, step, 0.0
    model, trust = Model(x.spectra_of(flm)[:, :L]), 0.0
    posterior = own.posterior(model, min(FILLING.steps, most))
    flm[: L * L] = posterior.solve(own.values, flm[: L * L], 0).flm
    if atoms_for:
        step[: L * L], trust = sparse_step(own, flm[: L * L], model, atoms_for(own.space), most)
    return flm, step, trust


def _evened(
    x: Holed, guess: Array, base: Array | float, amplitude: RealArray
) -> tuple[Holed, ComplexArray, RealArray]:
    """Return z at unit rms, its harmonics with a guess of x in the holes, and its divisor."""
    pixels = (np.where(x.known, x.pixels, guess) - base) / amplitude
    rms = math.sqrt(np.mean(np.abs(pixels) ** 2, where=x.known))
    z = replace(x, pixels=pixels / rms)
    L = min(x.space.L, x.grid.default_L)
    return z, x.grid.analyse(z.pixels, L, x.space.spin, x.threads), rms * amplitude
