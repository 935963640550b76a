"""Fills the holes of a map x = b + a·z, where b is smooth, a is its amplitude, and z is even."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support import reporting
from ..._support.arrays import Array, BoolArray, ComplexArray, RealArray
from ...noise.evenness import local_amplitude
from ...operators.operator import Harmonics
from ...sphere import degrees, harmonics
from ...sphere.sky import Sky
from ...sphere.workspace import Workspace
from ..preparing import continued, detrended
from .atoms import AtomList
from .filling import FILLING, Goal, gaussian_mean, random_detail, sparse_mean, sparse_trial
from .holed import Holed, Model
from .sparsity import trust_in


class Unevenness(NamedTuple):
    """The constants of the whole fill."""

    # Large holes are first crossed with this share of the degrees. Neither that nor the sparse mean
    # goes above the second figure, below which a hundred steps cost little.
    coarse_share: float = 0.4
    coarse_L: int = 256
    # By the scatter of the logarithm of its local amplitude, a sky is Gaussian below the first of
    # these, and even below the second. Dividing an even one would only mix degrees, and E with B.
    gaussian: float = 0.14
    even: float = 0.25
    # The sparse mean is that of x, and rings in faint places. So it is trusted by amplitude, in
    # classes that are at most this factor wide, or else have so many hidden pixels.
    class_ratio: float = 3.0
    class_pixels: int = 200
    # A coarse map itself rings, which misleads that trial, under this share of the rms amplitude.
    faint: float = 0.5
    # No place counts as smoother than this share of the rms roughness, as a flat one would.
    # Random detail is scaled down to the second share.
    least: float = 0.01
    least_detail: float = 1e-4
    # The tolerance is a share of the whole map's rms. Faint places count as at least this bright.
    least_factor: float = 0.03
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


class _Even(NamedTuple):
    """z at unit rms, where x = base + divisor·z."""

    map: Holed
    base: Array | float = 0.0
    divisor: RealArray | float = 1.0

    @classmethod
    def of(
        cls, x: Holed, flm: ComplexArray, window: RealArray | None, amplitude: RealArray
    ) -> tuple["_Even", ComplexArray]:
        """Return it with a guess at its harmonics, given one for x. With no window, it is x."""
        if window is None:
            return cls(x), flm
        return cls.around(x.map_of(degrees.scaled(flm, window)), x, x.map_of(flm), amplitude)

    @classmethod
    def around(
        cls, base: Array | float, x: Holed, guess: Array, amplitude: RealArray
    ) -> tuple["_Even", ComplexArray]:
        pixels = (np.where(x.known, x.pixels, guess) - base) / amplitude
        rms = math.sqrt(np.mean(np.abs(pixels) ** 2, where=x.known))
        z, L = replace(x, pixels=pixels / rms), min(x.space.L, x.grid.default_L)
        return cls(z, base, rms * amplitude), x.grid.analyse(z.pixels, L, x.space.spin, x.threads)

    def undone(self, flm: ComplexArray) -> Array:
        """Return the map of x for some harmonics of z."""
        return self.base + self.divisor * self.map.map_of(flm)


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
    amplitude = order.ordered(local_amplitude(sky, rest, UNEVEN.least))
    wanted = order.ordered(wanted)
    del rest
    flm = continued(sky, trend, True)
    flm[: trend.size] -= trend
    flm = _bridged(x, flm / rms, limits[1])
    scatter = np.log(amplitude).std(where=x.known)
    window = None
    if scatter > UNEVEN.even:
        window = degrees.gaussian(UNEVEN.base_width / signal.L, L)
    z, start = _Even.of(x, flm, window, amplitude)
    factors = np.maximum(np.broadcast_to(z.divisor, wanted.shape)[wanted], UNEVEN.least_factor)
    mean = gaussian_mean(z.map, start, Goal(*limits, wanted, factors), z.map is x)
    pixels, trust = z.undone(mean.flm), 0.0
    if scatter > UNEVEN.gaussian:
        with reporting.task("each atom's variance"):
            step, trusts = _sparse_step(x, pixels, window, amplitude, atoms_for, limits[1])
        pixels += trusts * step
        trust = float(np.average(trusts[wanted], weights=amplitude[wanted] ** 2))
    if rng:
        model = mean.model
        if window is not None:
            amplitude = local_amplitude(sky, sky.residual(trend), UNEVEN.least_detail)
            z, start = _Even.around(z.base, x, z.undone(mean.flm), order.ordered(amplitude))
            model = z.map.measured(start)[1]
        pixels += z.divisor * random_detail(z.map, model, limits[1], rng)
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
    x: Holed,
    guess: Array,
    window: RealArray | None,
    amplitude: RealArray,
    atoms_for: Callable[[Harmonics], AtomList],
    most: int,
) -> tuple[Array | float, RealArray]:
    """Return the map from a guess to the mean of a sparse sky, and each pixel's trust in that."""
    L, filled = min(x.space.L, UNEVEN.coarse_L), np.where(x.known, x.pixels, guess)
    whole = replace(x, pixels=filled, known=np.ones_like(x.known), space=replace(x.space, L=L))
    flm, model = whole.measured(whole.harmonics_of(filled))
    own = x if x.space.L == L else x.coarser(flm, L)
    if not (trial := sparse_trial(own, model, atoms_for(own.space), most)):
        return 0.0, np.zeros(guess.shape)
    local = amplitude if own is x else x.sampled(amplitude, own.grid)
    if window is None:
        rival = own.map_of(trial.smooth)
    else:
        z, start = _Even.of(trial.map, trial.smooth, window[:L], local)
        start, even = z.map.measured(start)
        solver = z.map.posterior(even, min(FILLING.steps, most))
        rival = z.undone(solver.solve(z.map.values, start, 0).flm)
    step, wanted = (
        ((each - rival) / local)[trial.hidden] for each in (own.map_of(trial.sparse), own.pixels)
    )
    trusts = np.interp(np.log(amplitude), *_trusts(np.log(local[trial.hidden]), step, wanted))
    sparse = sparse_mean(own, model, trial, most)
    if own is x:
        return x.map_of(sparse) - guess, trusts
    squares = amplitude**2
    return x.map_of(sparse - flm), trusts * squares / (squares + UNEVEN.faint**2 * squares.mean())


def _trusts(logs: RealArray, step: Array, wanted: Array) -> tuple[RealArray, RealArray]:
    """Return the mean log amplitude of each class, and the share of the step that suits it."""
    order, classes, start = np.argsort(logs), [], 0
    while start < len(order):
        stop = np.searchsorted(logs[order], logs[order[start]] + math.log(UNEVEN.class_ratio))
        stop = max(int(stop), start + UNEVEN.class_pixels)
        at = order[start : stop if stop + UNEVEN.class_pixels // 2 < len(order) else None]
        classes.append((logs[at].mean(), trust_in(step[at], wanted[at])))
        start += len(at)
    return tuple(np.transpose(classes))
