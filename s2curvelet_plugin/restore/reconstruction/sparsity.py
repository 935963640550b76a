"""Gives each atom a variance of its own, and finds on data held out how far to trust that.

This is variational inference under a Student prior: v ← (ν·level + |Ψu|² + s) ÷ (ν + 1), where s is
what remains unknown of the atom. With the data's precision d for that atom, s = 1 ÷ (1/v + d).
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..._support.arrays import ComplexArray, RealArray, energy, inner
from .atoms import AtomList
from .likelihood import Likelihood
from .posterior import Posterior, Solution
from .prior import Prior


class Sparsity(NamedTuple):
    """The constants of the atoms' variances."""

    # ν. Real skies want tails this heavy; the trust, and not ν, serves those that are milder.
    freedom: float = 0.05
    # Atoms overlap, so most of what one leaves unknown is its neighbours'. d counts so many times.
    overlap: float = 4.0
    # The rounds without the data held out, and then with them. More begin to fit the noise.
    rounds: int = 4
    last_rounds: int = 3
    # This share of the data is held out.
    held_out: float = 0.125
    # Each round's solve stops this share of σ from its end.
    tolerance: float = 0.05
    # Less trust than this is not worth the last solves. More than 1 stands in for further rounds.
    least_trust: float = 0.05
    most_trust: float = 1.3


SPARSITY = Sparsity()


class Sharpener(NamedTuple):
    """What stays the same through the rounds."""

    level: RealArray
    """The local amplitude, as each atom's variance."""
    evidence: RealArray
    """d."""
    freedom: float

    @classmethod
    def of(
        cls, level: RealArray, unknown: RealArray, overlap: float, freedom: float
    ) -> "Sharpener":
        """Take the share of each atom's variance that the data leave unknown at that level."""
        return cls(level, overlap * (1 / np.clip(unknown, 1e-6, 1) - 1) / level, freedom)

    def variances(self, prior: Prior, x: ComplexArray) -> RealArray:
        """Return those of the next round."""
        powers = cast(AtomList, prior.atoms).powers(prior.whitened(x))
        powers += 1 / (1 / cast(RealArray, prior.variances) + self.evidence)
        return (powers + self.freedom * self.level) / np.float32(1 + self.freedom)

    def sharpened(self, posterior: Posterior, x: ComplexArray) -> Posterior:
        return posterior.with_variances(self.variances(posterior.prior, x))


def trust_in(step: RealArray, wanted: RealArray, most: float = 1.0) -> float:
    """Return the share of a step, from 0 to `most`, that comes closest to what was wanted."""
    return float(np.clip(inner(step, wanted) / (energy(step) or 1), 0, most))


class Trial:
    """The posterior with some data held out."""

    def __init__(self, whole: Posterior) -> None:
        self._whole, self._survey = whole, whole.likelihood.survey
        self._hidden = np.random.default_rng(5).random(self._survey.values.size) < SPARSITY.held_out
        weights = whole.likelihood.weights * ~self._hidden
        self._posterior = replace(whole, likelihood=Likelihood(self._survey, weights))

    def _solved(self, posterior: Posterior, start: ComplexArray | None) -> ComplexArray:
        return posterior.solve(self._survey.values, start, SPARSITY.tolerance * posterior.reach).flm

    def first(self) -> ComplexArray:
        """Return its mean, from nothing: what the hidden data tell would linger in slow modes."""
        return self._solved(self._posterior, None)

    def _misses(self, x: ComplexArray) -> RealArray:
        values, weights = self._survey.values, self._whole.likelihood.weights
        fitted = self._survey.operator.forward(self._posterior.likelihood.completed(x, values))
        return (weights * (values - fitted))[self._hidden]

    def sparse_mean(
        self, x: ComplexArray, unknown: RealArray, smooth: Solution, tolerance: float
    ) -> tuple[Solution, float]:
        """Return `smooth`, moved toward the mean of a sparse sky, and the trust in that.

        `x` is the result of `first`, and `unknown` is as for `Sharpener.of`.
        """
        posterior, before = self._posterior, self._misses(x)
        level = cast(RealArray, posterior.prior.variances)
        sharpener = Sharpener.of(level, unknown, SPARSITY.overlap, SPARSITY.freedom)
        for _ in range(SPARSITY.rounds):
            x = self._solved(posterior := sharpener.sharpened(posterior, x), x)
        trust = trust_in(before - self._misses(x), before, SPARSITY.most_trust)
        if trust < SPARSITY.least_trust:
            return smooth, 0.0
        posterior = replace(posterior, likelihood=self._whole.likelihood)
        for _ in range(SPARSITY.last_rounds - 1):
            x = self._solved(posterior := sharpener.sharpened(posterior, x), x)
        sparse = sharpener.sharpened(posterior, x).solve(self._survey.values, x, tolerance)
        flm = smooth.flm + trust * (sparse.flm - smooth.flm)
        return Solution(flm, max(smooth.error, sparse.error)), min(trust, 1)
