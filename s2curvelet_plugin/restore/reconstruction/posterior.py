"""Solves A x = Φᵀy for the sky after the data, where A is the prior's precision plus ΦᵀΦ."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ..._support.arrays import Array, ComplexArray, RealArray
from ..._support.parallel import thread_map
from ...operators.operator import Space, Symmetric
from ...operators.solver import conjugate_gradients, distance_left
from ...sphere import degrees, harmonics
from .bumps import Bumps
from .likelihood import Likelihood, signs
from .prior import Prior

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A residual that has fallen so far is rounding.
_ROUNDING = 1e-12


class Solving(NamedTuple):
    """The constants of the solver."""

    # So many probes measure how firmly the data hold each atom and each bump, to about a third.
    probes: int = 8
    # From this band-limit on, threads share each transform. Below, each takes a solve of its own.
    large_L: int = 256


SOLVING = Solving()


class Crew(NamedTuple):
    """How the threads are shared out."""

    across: int
    within: int

    @classmethod
    def of(cls, L: int, threads: int) -> "Crew":
        return cls(threads, 1) if SOLVING.large_L > L else cls(1, threads)

    def map(self, work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        return thread_map(work, items, self.across)


class Solution(NamedTuple):
    """A sky without its mean and dipole."""

    flm: ComplexArray
    error: float
    """About how far it is from the exact solution, in units of σ, along the worst direction."""


@dataclass(frozen=True, eq=False)
class Probes:
    """Harmonics whose covariance is ΦᵀΦ."""

    units: list[ComplexArray]
    """In single precision, since they take much memory, and in units of `size`."""
    size: float
    seen: RealArray
    """Its mean diagonal, by part and degree."""

    @classmethod
    def of(cls, likelihood: Likelihood, crew: Crew) -> "Probes":
        count, parts = likelihood.weights.size, 2 - likelihood.survey.space.reality

        def probe(seed: int) -> ComplexArray:
            return likelihood.adjoint(signs(count, np.random.default_rng([1, seed])))

        flm = crew.map(probe, range(SOLVING.probes))
        seen = np.mean([degrees.power(each, parts) for each in flm], axis=0)
        size = math.sqrt(seen.max()) or 1
        return cls([(flm.pop(0) / size).astype(np.complex64) for _ in range(len(flm))], size, seen)

    def flm(self, number: int) -> ComplexArray:
        return np.multiply(self.units[number], self.size, dtype=complex)

    def times(self, factor: float) -> "Probes":
        """Return those of a noise with so many times the precision."""
        return Probes(self.units, math.sqrt(factor) * self.size, factor * self.seen)


@dataclass(frozen=True, eq=False)
class Preconditioner(Symmetric):
    """About A⁻¹: by degree, then by atom if the prior is uneven, and by bumps in the holes.

    With D = 1 ÷ (1 + C·seen), the first two are C^½ D^½ Ψᵀ (W/g) Ψ D^½ C^½. Here g is the diagonal
    of D^½ C^½ A C^½ D^½ at each atom: D/v for the prior, and the probes' power for the data.
    """

    prior: Prior
    shares: RealArray
    """D."""
    bumps: Bumps
    held: RealArray | None
    """The data's part of g."""

    @classmethod
    def of(cls, prior: Prior, probes: Probes, shape: RealArray, crew: Crew) -> "Preconditioner":
        seeds = range(len(probes.units))
        shares, held = 1 / (1 + prior.spectra * probes.seen), None
        if (atoms := prior.atoms) and prior.variances is not None:
            factors = np.sqrt(shares * prior.spectra)
            powers = crew.map(lambda i: atoms.powers(degrees.scaled(probes.flm(i), factors)), seeds)
            held = functools.reduce(np.add, powers) / len(powers)

        def whole(seed: int) -> ComplexArray:
            pull = prior.pull(prior.white(np.random.default_rng([2, seed])))
            return harmonics.to_alm(probes.flm(seed) + pull, prior.space.spin, prior.space.reality)

        both, own = crew.map(whole, seeds), prior.inverse_roots**2
        bumps = Bumps(prior.space, both, own + probes.seen, own, shape, crew.within)
        return cls(prior, shares, bumps, held)

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.prior.spaces

    @cached_property
    def _by_atom(self) -> RealArray | None:
        if self.prior.atoms is None or self.prior.variances is None or self.held is None:
            return None
        shares = self.prior.atoms.by_band(self.shares.mean(axis=0))
        return 1 / (shares / self.prior.variances + self.held)

    def forward(self, x: Array) -> Array:
        factors = self.shares * self.prior.spectra
        if self.prior.atoms is None or self._by_atom is None:
            out = degrees.scaled(x, factors)
        else:
            out = self.prior.atoms.weighted(degrees.scaled(x, np.sqrt(factors)), self._by_atom)
            degrees.scaled(out, np.sqrt(factors), out=out)
        self.bumps.add(x, out)
        return out


@dataclass(frozen=True, eq=False)
class Posterior:
    """A likelihood and a prior, ready to solve."""

    likelihood: Likelihood
    preconditioner: Preconditioner
    steps: int
    """The most for each solve."""

    @classmethod
    def of(
        cls, likelihood: Likelihood, prior: Prior, probes: Probes, crew: Crew, steps: int
    ) -> "Posterior":
        survey = likelihood.survey
        order = max(abs(survey.space.spin), *(each.derivatives for each in survey.parts))
        el = np.arange(survey.space.L)[:, None]
        factors = np.maximum(el + np.arange(1 - order, 1 + order), 0) / survey.space.L
        shape = np.sqrt(np.prod(factors, axis=1))
        return cls(likelihood, Preconditioner.of(prior, probes, shape, crew), steps)

    @property
    def prior(self) -> Prior:
        return self.preconditioner.prior

    def with_variances(self, variances: RealArray) -> "Posterior":
        """Return this with other atoms' variances, of about the same local level."""
        prior = replace(self.prior, variances=variances)
        return replace(self, preconditioner=replace(self.preconditioner, prior=prior))

    @property
    def reach(self) -> float:
        """The root of the number of modes that are measured: the distance of a typical draw."""
        shares = self.preconditioner.shares
        return math.sqrt(1 + np.sum((1 - shares) * degrees.orders(shares.shape[1])))

    def solve(
        self,
        values: RealArray,
        start: ComplexArray | None,
        tolerance: float,
        is_done: Callable[[ComplexArray], bool] | None = None,
    ) -> Solution:
        """Return the mean for some data, to so many σ, or until `is_done` says so of the move."""
        misfit, falls = self.likelihood.weighted(values), []
        if start is not None:
            misfit = misfit - self.likelihood.forward(start)
        gradient = self.likelihood.adjoint(misfit)
        if start is not None:
            gradient -= self.prior.forward(start)
        del misfit
        is_stopped = False

        def watch(move: Array, fall: float) -> bool:
            nonlocal is_stopped
            falls.append(fall)
            is_stopped = is_done(move) if is_done else distance_left(falls) <= tolerance
            return is_stopped

        flm = conjugate_gradients(
            self.likelihood,
            gradient,
            self.steps,
            prior=self.prior,
            preconditioner=self.preconditioner,
            tolerance=_ROUNDING,
            is_done=watch,
        )
        left = distance_left(falls) if is_stopped or len(falls) == self.steps else 0.0
        return Solution(flm if start is None else flm + start, left)
