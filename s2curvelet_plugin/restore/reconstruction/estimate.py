"""The steps of a reconstruction, in order."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._support import reporting
from ..._support.arrays import ComplexArray, RealArray
from ...sphere.grids.rings import HarmonicGrid
from .dense import Dense
from .errors import Simulator, simulated, variance_map
from .learning import Learner
from .posterior import Solution
from .sparsity import Trial


class Effort(NamedTuple):
    """How far the last solves go, and how many errors are drawn."""

    iterations: int
    tolerance: float
    draws: int


class Estimate(NamedTuple):
    """A mean and its errors."""

    mean: Solution
    """With its mean and dipole."""
    variances: RealArray
    error: Callable[[np.random.Generator], ComplexArray]
    smooth: ComplexArray
    """The mean that is linear in the data, whose residuals the simulations predict."""
    misfits: RealArray
    """By simulation and observation."""
    trust: float = 0.0


def exact(learner: Learner, grid: HarmonicGrid, effort: Effort) -> Estimate:
    """Return the Wiener filter's estimate, by a dense solve."""
    survey, prior, rng = learner.survey, learner.prior, np.random.default_rng(6)
    with reporting.task("solving"):
        dense, misfits = Dense(learner.likelihood, prior, learner.crew), []
        for _ in range(8 * effort.draws):
            values = simulated(survey, prior, learner.excess, rng)[1]
            misfits.append(learner.likelihood.misfits(values, dense.mean(values)))
        mean = dense.mean(survey.values)
        return Estimate(
            Solution(mean, 0.0), dense.variance_map(grid), dense.error, mean, np.array(misfits)
        )


def iterated(learner: Learner, grid: HarmonicGrid, effort: Effort, threads: int) -> Estimate:
    """Return the estimate under what was learnt, and for an uneven sky under a sparse prior."""
    posterior = replace(learner.posterior, steps=effort.iterations)
    survey, prior, crew = learner.survey, posterior.prior, learner.crew
    simulator, errors, misfits = Simulator(posterior, learner.excess), [], []
    trial = None if prior.variances is None else Trial(posterior)
    jobs: list[Callable[[], Any]] = [
        lambda: posterior.solve(survey.values, learner.solutions[0], effort.tolerance),
        lambda: trial and trial.first(),
    ]
    with reporting.task("solving"):
        smooth, held_out = crew.map(lambda job: job(), jobs)
    powers: RealArray = np.zeros((), np.float32)
    with reporting.task("errors", effort.draws) as advance:
        for first in range(0, effort.draws, crew.across):
            seeds = range(first, min(first + crew.across, effort.draws))
            for error, misfit, own in crew.map(lambda i: simulator.draw(prior.atoms, i), seeds):
                errors.append(error)
                misfits.append(misfit)
                powers = powers + own
                advance(1)
    mean, trust = smooth, 0.0
    if trial:
        with reporting.task("each atom's variance"):
            unknown = powers[0] / powers[1]
            mean, trust = trial.sparse_mean(held_out, unknown, smooth, effort.tolerance)
    variances = variance_map(errors, survey.space.spin, survey.space.reality, grid, threads)
    flm, linear = (
        posterior.likelihood.completed(each.flm, survey.values) for each in (mean, smooth)
    )
    return Estimate(
        mean._replace(flm=flm), variances, simulator.error, linear, np.array(misfits), trust
    )


def unresolved(learner: Learner, grid: HarmonicGrid) -> RealArray | float:
    """Return the variance of the sky above L: what data that see it show beyond a stated noise."""
    pairs = zip(learner.survey.parts, learner.excesses, strict=True)
    excesses = [own for part, own in pairs if own and part.is_sharp and part.variances is not None]
    if not excesses or not all(own.by_cell.any() for own in excesses):
        return 0.0
    return np.min([each.at(*grid.centres()) for each in excesses], axis=0)
