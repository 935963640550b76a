"""Fills the holes of a map x = b + a·z, where b is smooth, a is its amplitude, and z is even."""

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
from .filling import FILLING, Goal, gaussian_mean, random_detail, sparse_mean
from .holed import Holed, Model


class Unevenness(NamedTuple):
    """The constants of the whole fill."""

    # Large holes are first crossed with this share of the degrees. Neither that nor the sparse mean
    # goes above the second figure, below which a hundred steps cost little.
    coarse_share: float = 0.4
    coarse_L: int = 320
    # By the scatter of the logarithm of its local amplitude, a sky is Gaussian below the first of
    # these, and even below the second. Dividing an even one would only mix degrees, and E with B.
    gaussian: float = 0.14
    even: float = 0.25
    # The sparse mean is that of x, which rings where the amplitude is under this share of its rms.
    faint: float = 0.2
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
    amplitude, wanted = (
        order.ordered(local_amplitude(sky, rest, UNEVEN.least)),
        order.ordered(wanted),
    )
    del rest
    flm = continued(sky, trend, True)
    flm[: trend.size] -= trend
    flm = _bridged(x, flm / rms, limits[1])
    scatter = np.log(amplitude).std(where=x.known)
    z, base, divisor = x, 0.0, np.ones(1)
    if scatter > UNEVEN.even:
        base = x.map_of(degrees.scaled(flm, degrees.gaussian(UNEVEN.base_width / signal.L, L)))
        z, flm, divisor = _evened(x, x.map_of(flm), base, amplitude)
    factors = np.maximum(np.broadcast_to(divisor, wanted.shape)[wanted], 1)
    mean = gaussian_mean(z, flm, Goal(*limits, wanted, factors))
    pixels, trust = base + divisor * z.map_of(mean.flm), 0.0
    if scatter > UNEVEN.gaussian:
        step, trust = _sparse_step(x, pixels, atoms_for, limits[1])
        pixels += step / (1 + UNEVEN.faint**2 * np.mean(amplitude**2) / amplitude**2)
    if rng and z is x:
        pixels += random_detail(z, mean.model, limits[1], rng)
    elif rng:
        amplitude = order.ordered(local_amplitude(sky, sky.residual(trend), UNEVEN.least_detail))
        z, flm, divisor = _evened(x, pixels, base, amplitude)
        pixels += divisor * random_detail(z, z.measured(flm)[1], limits[1], rng)
    return Fill(sky.map_of(trend) + rms * order.as_given(pixels), trust, mean.steps, mean.change)


def _bridged(x: Holed, flm: ComplexArray, most: int) -> ComplexArray:
    """Return harmonics that cross the large holes, by cheap steps on coarse grids."""
    top = min(UNEVEN.coarse_share * x.space.L, UNEVEN.coarse_L)
    flm = harmonics.resize(flm, x.space.L)
    for L in int(top / 4), int(top / 2), int(top):
        flm += x.harmonics_of(x.left_by(flm))
        if abs(x.space.spin) + 4 <= L and (own := x.coarser(flm, L)).known.any():
            posterior = own.posterior(Model(x.spectra_of(flm)[:, :L]), min(FILLING.steps, most))
            flm[: L * L] = posterior.solve(own.values, flm[: L * L], 0).flm
    return flm


def _sparse_step(
    x: Holed, guess: Array, atoms_for: Callable[[Harmonics], AtomList], most: int
) -> tuple[Array | float, float]:
    """Return the map that moves a guess toward the mean of a sparse sky, and the trust in that."""
    L, filled = min(x.space.L, UNEVEN.coarse_L), np.where(x.known, x.pixels, guess)
    whole = replace(x, pixels=filled, known=np.ones_like(x.known), space=replace(x.space, L=L))
    flm, model = whole.measured(whole.harmonics_of(filled))
    own = x if x.space.L == L else x.coarser(flm, L)
    sparse, trust = sparse_mean(own, model, atoms_for(own.space), most)
    if sparse is None:
        return 0.0, 0.0
    return trust * (x.map_of(sparse) - guess if own is x else x.map_of(sparse - flm)), trust


def _evened(
    x: Holed, guess: Array, base: Array | float, amplitude: RealArray
) -> tuple[Holed, ComplexArray, RealArray]:
    """Return z at unit rms, its harmonics with a guess of x in the holes, and its divisor."""
    pixels = (np.where(x.known, x.pixels, guess) - base) / amplitude
    rms = math.sqrt(np.mean(np.abs(pixels) ** 2, where=x.known))
    z = replace(x, pixels=pixels / rms)
    L = min(x.space.L, x.grid.default_L)
    return z, x.grid.analyse(z.pixels, L, x.space.spin, x.threads), rms * amplitude
