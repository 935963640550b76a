"""Gives each atom a variance of its own, and finds on data held out how far to trust that.

This is variational inference under a Student prior: v ← (ν·level + |Ψu|² + s) ÷ (ν + 1), where s is
what remains unknown of the atom. With the data's precision d for that atom, s = 1 ÷ (1/v + d).
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..._support.arrays import BoolArray, ComplexArray, RealArray, energy, inner
from .atoms import AtomList
from .likelihood import Likelihood
from .posterior import Posterior, Solution
from .prior import Prior


class Sparsity(NamedTuple):
    """The constants of the atoms' variances."""

    # ν. Real skies want tails this heavy; the trust, and not ν, serves those that are milder.
    freedom: float = 0.05
    # The gain is in the first rounds. Later ones begin to fit the noise.
    rounds: int = 3
    # This share of the data is held out.
    held_out: float = 0.125
    # Each round's solve stops this share of σ from its end.
    tolerance: float = 0.05
    # Less trust than this is not worth the last solves.
    least_trust: float = 0.05


SPARSITY = Sparsity()


class Sharpener(NamedTuple):
    """What stays the same through the rounds."""

    level: RealArray
    """The local amplitude, as each atom's variance."""
    evidence: RealArray
    """d."""
    freedom: float

    @classmethod
    def of(cls, level: RealArray, unknown: RealArray, freedom: float) -> "Sharpener":
        """Take the share of each atom's variance that the data leave unknown at that level."""
        return cls(level, (1 / np.clip(unknown, 1e-6, 1) - 1) / level, freedom)

    def variances(self, prior: Prior, x: ComplexArray) -> RealArray:
        """Return those of the next round."""
        powers = cast(AtomList, prior.atoms).powers(prior.whitened(x))
        powers += 1 / (1 / cast(RealArray, prior.variances) + self.evidence)
        return (powers + self.freedom * self.level) / np.float32(1 + self.freedom)

    def sharpened(self, posterior: Posterior, x: ComplexArray) -> Posterior:
        return posterior.with_variances(self.variances(posterior.prior, x))


def trust_in(step: RealArray, wanted: RealArray) -> float:
    """Return the share of a step, from 0 to 1, that comes closest to what was wanted."""
    return float(np.clip(inner(step, wanted) / (energy(step) or 1), 0, 1))


def sparse_mean(
    posterior: Posterior, sharpener: Sharpener, smooth: Solution, tolerance: float
) -> tuple[Solution, float]:
    """Return the mean, moved from `smooth` toward that of a sparse sky, and the trust in that."""
    whole, survey = posterior.likelihood, posterior.likelihood.survey
    hidden: BoolArray = np.random.default_rng(5).random(survey.values.size) < SPARSITY.held_out
    trial = replace(posterior, likelihood=Likelihood(survey, whole.weights * ~hidden))

    rough = SPARSITY.tolerance * posterior.reach

    def misses(x: ComplexArray) -> RealArray:
        fitted = survey.operator.forward(trial.likelihood.completed(x, survey.values))
        return (whole.weights * (survey.values - fitted))[hidden]

    # It starts from nothing, or what the hidden data have told would linger in the slow modes.
    before = misses(x := trial.solve(survey.values, None, rough).flm)
    for _ in range(SPARSITY.rounds):
        trial = sharpener.sharpened(trial, x)
        x = trial.solve(survey.values, x, rough).flm
    if (trust := trust_in(before - misses(x), before)) < SPARSITY.least_trust:
        return smooth, 0.0
    last = sharpener.sharpened(replace(trial, likelihood=whole), x)
    sparse = last.solve(survey.values, x, tolerance)
    flm = smooth.flm + trust * (sparse.flm - smooth.flm)
    return Solution(flm, sparse.steps, max(smooth.error, sparse.error)), trust
