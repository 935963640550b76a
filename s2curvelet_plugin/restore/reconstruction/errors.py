"""The errors of the mean: each draw is the error that the same filter makes on a simulated sky.

That is a draw from the posterior, and it stays honest where the solver stops early, since a mode
that it has not reached keeps all of its error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.arrays import ComplexArray, RealArray
from ...sphere import degrees
from ...sphere.analysis import analysed
from ...sphere.grids.rings import HarmonicGrid
from ...sphere.grids.rows import Rows
from ...sphere.metadata import Metadata
from ...sphere.missing import is_band
from ...sphere.origin import Origin
from ...sphere.signal import Signal
from .atoms import AtomList
from .likelihood import Survey
from .posterior import Posterior
from .prior import Prior


class ErrorRules(NamedTuple):
    """The constants of the errors."""

    # A draw that stops this share of σ from its end has about 1% too much variance.
    tolerance: float = 0.08
    # The squared errors are smoothed over each of these FWHM, times 1/L, in turn.
    widths: tuple[float, ...] = (3.0, 6.0, 12.0, 24.0)
    # A wider one is taken where it agrees with all the narrower, to so many standard errors.
    agreement: float = 2.0
    # Between its pixels, σ may dip to this share of its least value.
    dip: float = 0.8
    # Or else its harmonics fall, by the band-limit, by this power of its range.
    fall: float = 1.2


ERRORS = ErrorRules()


class Simulation(NamedTuple):
    """One simulated survey."""

    sky: ComplexArray
    error: ComplexArray
    """With its mean and dipole."""
    misfits: RealArray
    """Σ (residual × weight)², for each observation."""


def simulated(
    survey: Survey, prior: Prior, excess: RealArray, rng: np.random.Generator
) -> tuple[ComplexArray, RealArray]:
    """Return a random sky, and its noisy data."""
    sky = prior.sky(prior.white(rng))
    return sky, survey.operator.forward(sky) + survey.noise(excess, rng, True)


@dataclass(frozen=True, eq=False)
class Simulator:
    """Draws errors."""

    posterior: Posterior
    excess: RealArray

    def simulate(self, rng: np.random.Generator) -> Simulation:
        likelihood = self.posterior.likelihood
        sky, values = simulated(likelihood.survey, self.posterior.prior, self.excess, rng)
        found = self.posterior.solve(values, None, ERRORS.tolerance * self.posterior.reach).flm
        found = likelihood.completed(found, values)
        misfits = likelihood.misfits(values, found)
        return Simulation(sky, sky - found, misfits)

    def draw(self, atoms: AtomList | None, seed: int) -> tuple[ComplexArray, RealArray, RealArray]:
        """Return an error, its misfits, and the powers at each atom of the error and of the sky."""
        sky, error, misfits = self.simulate(np.random.default_rng([7, seed]))
        whitened = map(self.posterior.prior.whitened, (error, sky))
        return error, misfits, np.array([atoms.powers(u) for u in whitened] if atoms else [])

    def error(self, rng: np.random.Generator) -> ComplexArray:
        return self.simulate(rng).error


def variance_map(
    errors: Sequence[ComplexArray], spin: int, reality: bool, grid: HarmonicGrid, threads: int
) -> RealArray:
    """Return the variance of one component at each pixel, from a few draws of the error.

    Their mean square is noisy, and smoothing it would blur the edges of holes. So each pixel moves
    half way to each wider smoothing whose interval of confidence meets all the narrower ones. The
    difference between two halves of the draws gives the intervals.
    """
    L = math.isqrt(errors[0].size)
    fine, halves = Rows(2 * L, 4 * L), []  # which holds the squares exactly
    for half in errors[::2], errors[1::2]:
        squares = np.zeros(fine.shape)
        for each in half:
            squares += abs(fine.synthesise(each, spin, reality, threads)) ** 2
        halves.append(fine.analyse(squares / (len(half) * (2 - reality)), 2 * L - 1, 0, threads))
    out, low, high = np.zeros(grid.shape), np.zeros(grid.shape), np.full(grid.shape, np.inf)
    leasts, factors = {}, {}
    for width in (0, *ERRORS.widths):
        window = degrees.gaussian(width / L, min(2 * L - 1, math.ceil(18 * L / (width or 1))))
        a, b = (grid.synthesise(degrees.scaled(x, window), 0, True, threads) for x in halves)
        mean = np.maximum(a + b, 0) / 2
        scatter = np.sqrt(np.mean(((a - b) / (2 * mean + 1e-300)).clip(-1, 1) ** 2))
        factor = math.exp(ERRORS.agreement * scatter)
        low, high = np.maximum(low, mean / factor), np.minimum(high, mean * factor)
        out = np.where(low <= high, (mean + out) / 2 if width else mean, out)
        leasts[width], factors[width] = mean.min(), factor
    # A pixel beside a hole is never smoothed, and by chance may lie far below all the others.
    # It is raised toward the least smoothed value, as far as its own scatter allows.
    return np.clip(leasts[ERRORS.widths[1]], out, out * factors[0])


def sigma_signal(rms: RealArray, grid: HarmonicGrid, metadata: Metadata, threads: int) -> Signal:
    """Return σ with those very pixels, and with harmonics that stay positive between them.

    Beside a hole, its own harmonics would ring. Those of σ less its least value then get a Gaussian
    window, which is the narrowest whose ringing stays under that value.
    """
    plain = Signal(*analysed(grid, rms.copy(), None, 0, metadata, threads, warn=False))
    fine, least = Rows(2 * plain.L, 4 * plain.L), rms.min()
    if is_band(grid) or not least or plain.to_pixels(fine).min() > ERRORS.dip * least:
        return plain
    L = min(grid.max_L, 3 * plain.L // 2)
    window = (least / rms.max()) ** (ERRORS.fall * np.arange(L) * np.arange(1, L + 1) / L**2)
    flm = degrees.scaled(grid.integrate(rms - least, L, 0, threads), window)
    flm[0] += least * math.sqrt(4 * np.pi)
    return Signal(flm, 0, True, Origin(grid, metadata, None, rms, flm))
