"""The three things that go into a map's holes: a Gaussian mean, a sparse one, and random detail."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support import reporting
from ..._support.arrays import Array, BoolArray, ComplexArray, RealArray, energy
from ...sphere import degrees
from .atoms import AtomList
from .errors import ERRORS, Simulator
from .holed import Holed, Model
from .posterior import Posterior
from .prior import Prior
from .sparsity import SPARSITY, Sharpener, trust_in


class Filling(NamedTuple):
    """The constants of the fill."""

    # The spectrum is measured again on the filled map, until it changes by less than this share.
    rounds: int = 6
    settled: float = 0.3
    # The rounds also end once they have taken so many harmonics in all: for an uneven sky, which
    # has the sparse mean to pay for, and for an even one, whose spectrum is all that it has.
    work: tuple[int, int] = (1_000_000, 3_000_000)
    # The steps of a solve that starts near its end, and of one that starts far from it.
    few_steps: int = 12
    steps: int = 25
    # The first steps are short, and say nothing of what is to come.
    fewest_steps: int = 4
    # So many draws show what the holes hide of each atom.
    draws: int = 2
    # ν. No data check an atom's variance inside a hole, so the tails start mild. They grow heavier
    # by a factor with each round, for as long as a round gains this share on hidden pixels.
    freedom: float = 0.3
    fall: float = 0.8
    least_gain: float = 0.01
    # The rounds end after so many, or once they have taken so many harmonics in all.
    sparse_rounds: int = 24
    sparse_work: int = 400_000
    # Under a spectrum that falls faster than this power, no atom would stay local.
    slope: float = 4.0


FILLING = Filling()


class Goal(NamedTuple):
    """A solve ends once a step, times `factors`, has less rms in the `wanted` pixels than this."""

    tolerance: float
    iterations: int
    wanted: BoolArray
    factors: RealArray


class Mean(NamedTuple):
    """The harmonics that continue a map, and how they came about."""

    flm: ComplexArray
    model: Model
    steps: int
    change: float


def gaussian_mean(own: Holed, start: ComplexArray, goal: Goal, is_even: bool) -> Mean:
    """Return the mean of a Gaussian sky that has the spectrum of the map as it fills it."""
    (flm, model), most = own.measured(start), min(FILLING.steps, goal.iterations)
    with reporting.task("filling holes"):
        for _ in range(min(FILLING.rounds, math.ceil(FILLING.work[is_even] / own.space.L**2))):
            flm, steps, change = _solved(own, posterior := own.posterior(model, most), flm, goal)
            before, model = model, own.measured(flm)[1]
            if model.change_from(before) < FILLING.settled:
                break
        if change and steps < goal.iterations:
            posterior = replace(posterior, steps=goal.iterations - steps)
            flm, more, change = _solved(own, posterior, flm, goal)
            steps += more
    return Mean(flm, model, steps, change)


def _solved(
    own: Holed, posterior: Posterior, start: ComplexArray, goal: Goal
) -> tuple[ComplexArray, int, float]:
    """Return harmonics, the steps taken, and the last change if that is over the tolerance."""
    last, count, change = np.zeros_like(start), 0, 0.0
    area = max(4 * np.pi - own.grid.areas().sum(where=own.known), own.grid.areas().max())
    gain = math.sqrt(np.mean(goal.factors**2) / area)

    def is_done(move: ComplexArray) -> bool:
        nonlocal last, count, change
        step, last, count = move - last, move.copy(), count + 1
        change = gain * math.sqrt(energy(step))  # as if it all lay in the holes
        if change < 2 * goal.tolerance or count == posterior.steps:
            values = goal.factors * own.map_of(step)[goal.wanted]
            change = math.sqrt(energy(values) / values.size)
        return change < goal.tolerance and count >= FILLING.fewest_steps

    flm = posterior.solve(own.values, start, 0, is_done).flm
    return flm, count, change if count == posterior.steps and change >= goal.tolerance else 0.0


class HoleTrial(NamedTuple):
    """A map with some known pixels hidden too, its Gaussian mean and its sparse one."""

    map: Holed
    hidden: BoolArray
    smooth: ComplexArray
    sparse: ComplexArray
    prior: Prior


def sparse_trial(own: Holed, model: Model, atoms: AtomList, most: int) -> HoleTrial | None:
    """Sharpen each atom's variance for as long as that gains in copies of the holes, if it does."""
    hidden, few, many = own.copies(), min(FILLING.few_steps, most), min(FILLING.steps, most)
    if not (hidden.any() and atoms.bands):
        return None
    rest, gentle = replace(own, known=own.known & ~hidden), _gentle(model)
    # It starts from nothing, or what the hidden pixels have told would linger.
    smooth = rest.posterior(model, many).solve(rest.values, None, 0).flm
    even = Simulator(rest.posterior(gentle, few), np.zeros(rest.values.size))
    draws = own.crew.map(lambda i: even.draw(atoms, i)[2], range(FILLING.draws))
    errors, skies = np.sum(draws, axis=0)
    sharpener = Sharpener.of(np.ones_like(errors), errors / skies, 1, FILLING.freedom)
    prior = replace(even.posterior.prior, atoms=atoms, variances=sharpener.level)
    x = even.posterior.solve(rest.values, smooth, 0).flm
    wanted, trust, left = (own.pixels - own.map_of(smooth))[hidden], 0.0, math.inf
    for _ in range(min(FILLING.sparse_rounds, math.ceil(FILLING.sparse_work / own.space.L**2))):
        posterior = rest.posterior(gentle, few, atoms, sharpener.variances(prior, x))
        flm = posterior.solve(rest.values, x, 0).flm
        share = trust_in(step := own.map_of(flm - smooth)[hidden], wanted)
        before, left = left, energy(wanted - share * step)
        if left <= before:
            prior, x, trust = posterior.prior, flm, share
        if left >= (1 - FILLING.least_gain) * before:
            break
        sharpener = sharpener._replace(freedom=FILLING.fall * sharpener.freedom)
    return HoleTrial(rest, hidden, smooth, x, prior) if trust >= SPARSITY.least_trust else None


def sparse_mean(own: Holed, model: Model, trial: HoleTrial, most: int) -> ComplexArray:
    """Return the mean under the trial's prior, with no pixel hidden."""
    steps, prior = min(FILLING.steps, most), trial.prior
    posterior = own.posterior(_gentle(model), steps, prior.atoms, prior.variances)
    return posterior.solve(own.values, trial.sparse, 0).flm


def _gentle(model: Model) -> Model:
    """Return one spectrum for all parts, which nowhere falls steeply."""
    law = (1.0 + np.arange(model.spectra.shape[1])) ** FILLING.slope
    spectrum = np.maximum.accumulate(model.spectra.mean(axis=0) * law) / law
    return Model(np.broadcast_to(spectrum, model.spectra.shape))


def random_detail(own: Holed, model: Model, most: int, rng: np.random.Generator) -> Array:
    """Return a map of what a random sky has, in the holes, beyond its own fill."""
    with reporting.task("random detail"):
        posterior = own.posterior(model, min(2 * FILLING.steps, most))
        pixels = own.map_of(posterior.prior.sky(posterior.prior.white(rng)))
        pixels += own.white(model.floor, rng)
        values, tolerance = pixels[own.known].view(float), ERRORS.tolerance * posterior.reach
        error = (
            pixels - own.map_of(posterior.solve(values, None, tolerance / 10).flm)
        ) * ~own.known
    # The spectrum is the filled map's, and lacks the power of its holes. This shows how much.
    flm, true = own.harmonics_of(error), own.harmonics_of(pixels)
    lost = np.clip(own.spectra_of(true) / own.spectra_of(true - flm), 1, 1 / own.known.mean())
    last = math.sqrt(lost[:, -1].mean())
    return last * error + own.map_of(degrees.scaled(flm, np.sqrt(lost) - last))
