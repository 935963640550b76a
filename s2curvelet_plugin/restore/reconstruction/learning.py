"""Finds the spectrum, the local amplitude and the excess noise that the data themselves show.

Each round puts three things through the same filter: the data, a simulated sky, and simulated
noise. Wherever the data come out with more power than the other two together, a variance rises.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support import reporting
from ..._support.arrays import ComplexArray, RealArray, energy
from ...noise.pooling import Powers
from ...sphere import degrees
from .amplitude import Amplitude
from .atoms import AtomList
from .excess import Excess, Misfits
from .likelihood import Likelihood, Survey
from .line import Line
from .posterior import Crew, Posterior, Probes
from .prior import Prior


class Learning(NamedTuple):
    """The constants of the learning."""

    # The rounds end once the variances that are measured change by less than this share, in rms.
    rounds: int = 20
    settled: float = 0.1
    # The amplitude's many cells never come to such rest, and need not.
    amplitude_settled: float = 0.35
    # After so many rounds that calm it is held, and only the noise is waited for: under a sky as
    # uneven as dust the spectrum goes on swinging, to no gain.
    calm_rounds: int = 4
    # It joins in once the spectrum changes by less than this.
    amplitude_from: float = 0.7
    # Each round's solves stop this share of σ from their end. The next round goes on from there.
    tolerance: float = 0.15
    # Once the amplitude is calm they go further, or their own error would keep the spectrum moving.
    calm_tolerance: float = 0.03
    steps: int = 40
    # No datum is weighted as more exact than these shares of what it gets from the degrees that its
    # neighbours do not resolve, and from the last octave. The solver would crawl, to gain nothing.
    least_of_unresolved: float = 0.02
    least_of_octave: float = 1e-4


LEARNING = Learning()


class Learner:
    """The model as it stands, and the three solutions under it."""

    def __init__(
        self, survey: Survey, spectra: RealArray | None, crew: Crew, is_fixed: bool = False
    ) -> None:
        self.survey, self.crew, self._is_fixed = survey, crew, is_fixed
        space, parts = survey.space, 2 - survey.space.reality
        spreads, self.is_told = survey.spreads, spectra is not None
        self.excesses = [
            None if is_fixed and each.variances is not None else Excess(each, spread)
            for each, spread in zip(survey.parts, spreads, strict=True)
        ]
        self._line, self._heights = Line(space.L), None
        if spectra is None:
            shape = self._line.spectrum(self._line.first) * survey.seen
            levels = [
                max(spread - survey.stated[run].mean(), 0.1 * survey.stated[run].mean()) / gain
                for run, spread, gain in zip(
                    survey.runs, spreads, survey.gains @ shape, strict=True
                )
                if gain
            ]
            self._heights = np.tile(self._line.first + np.mean(np.log(levels)), (parts, 1))
            spectra = self._line.spectrum(self._heights)
        self.prior = Prior(space, spectra * survey.seen)
        # Harmonics of one size, and noise of one size, leave chance the least room.
        white = space.random(np.random.default_rng(3))
        powers = degrees.power(white, parts)
        self._white = degrees.scaled(white, np.where(powers, powers, 1) ** -0.5)
        self.solutions: list[ComplexArray] = []
        self._variances: RealArray = np.zeros(0)
        self.amplitude: Amplitude | None = None

    def _floors(self) -> list[RealArray | float]:
        """Return the least variance by which each datum is weighted."""
        floors: list[RealArray | float] = []
        L = self.survey.space.L
        for part, gains in zip(self.survey.parts, self.survey.gains, strict=True):
            above = np.cumsum(np.r_[gains * self.prior.spectra.mean(axis=0), 0][::-1])[::-1]
            unresolved = above[np.minimum(part.resolved, L).astype(int)]
            floor = (
                LEARNING.least_of_unresolved * unresolved + LEARNING.least_of_octave * above[L // 2]
            )
            if self.amplitude and self.prior.variances is not None and part.places:
                floor = floor * self.amplitude.at(*part.places())
            floors.append(floor)
        return floors

    def _weigh(self) -> None:
        """Make the likelihood and its probes for the noise as it now stands."""
        survey = self.survey
        self.excess = survey.joined([each.variances if each else 0.0 for each in self.excesses])
        variances = survey.stated + self.excess
        if not self._is_fixed:
            variances = np.maximum(variances, survey.joined(self._floors()))
        if not np.array_equal(variances, self._variances):
            self._variances, self.likelihood = variances, Likelihood(survey, variances**-0.5)
            self._probes = Probes.of(self.likelihood, self.crew)

    def prepare(self) -> None:
        self._weigh()
        self.posterior = Posterior.of(
            self.likelihood, self.prior, self._probes, self.crew, LEARNING.steps
        )

    def solve(self, share: float) -> None:
        """Filter the data, the simulated sky and the simulated noise, to this share of σ."""
        self.prepare()
        survey, self._sky = self.survey, self.prior.sky(self._white)
        noise = survey.noise(self._variances - survey.stated, np.random.default_rng(4), False)
        data = [survey.values, survey.operator.forward(self._sky), noise]
        tolerance = share * self.posterior.reach

        def one(i: int) -> tuple[ComplexArray, RealArray]:
            start = self.solutions[i] if self.solutions else None
            flm = self.posterior.solve(data[i], start, tolerance).flm
            return flm, self.likelihood.weighted(data[i] - survey.operator.forward(flm))

        results = self.crew.map(one, range(3))
        self.solutions, self.residuals = [r[0] for r in results], [r[1] for r in results]

    def _by_observation(self) -> list[tuple[Excess, Misfits, RealArray]]:
        pairs = zip(self.excesses, self.survey.runs, strict=True)
        return [
            (own, Misfits(*(each[run] ** 2 for each in self.residuals)), self._variances[run])
            for own, run in pairs
            if own
        ]

    def _refine_spectrum(self) -> float:
        if self._heights is None:
            return 0.0
        evened, parts = self.crew.map(self.prior.evened, self.solutions), len(self._heights)
        sums = np.array([np.maximum(degrees.dot(u, u, parts), 0) for u in evened])
        lines = [self._line.refined(self._heights[i], Powers(*sums[:, i])) for i in range(parts)]
        before, self._heights = self._heights, np.array([each[0] for each in lines])
        spectra = self._line.spectrum(self._heights) * self.survey.seen
        self.prior = replace(self.prior, spectra=spectra)
        roots = np.sqrt(self._line.spectrum(self._heights - before))
        self.solutions[1] = degrees.scaled(self.solutions[1], roots)
        return max(each[1] for each in lines)

    def _refine_amplitude(
        self, amplitude: Amplitude, prior: Prior, skies: list[ComplexArray]
    ) -> float:
        found, kept, noise, sky = self.crew.map(
            lambda x: amplitude.pooled(prior.whitened(x)), skies
        )
        change = amplitude.refine(found, kept, noise, sky, keeps_level=self._heights is not None)
        if amplitude.variances is not None:
            self.prior = replace(self.prior, atoms=amplitude.atoms, variances=amplitude.variances)
        return change

    def learn(self, atoms: AtomList | None) -> None:
        """Find all that was not given, and leave `posterior` ready for it."""
        is_open, calm = self._heights is not None or any(self.excesses), 0
        with reporting.task("learning the sky") as advance:
            for _ in range(LEARNING.rounds if is_open else 1):
                self.solve(LEARNING.calm_tolerance if calm else LEARNING.tolerance)
                prior, skies = self.prior, [*self.solutions, self._sky]
                noises = [own.refine(each, used) for own, each, used in self._by_observation()]
                change = max([self._refine_spectrum(), *noises])
                is_settled = change < LEARNING.settled
                if atoms and atoms.bands and change < LEARNING.amplitude_from:
                    self.amplitude = self.amplitude or Amplitude(atoms)
                if self.amplitude and calm < LEARNING.calm_rounds:
                    moved = self._refine_amplitude(self.amplitude, prior, skies)
                    is_settled &= moved < LEARNING.amplitude_settled
                    calm += moved < LEARNING.amplitude_settled and self.prior.variances is not None
                if calm == LEARNING.calm_rounds:
                    is_settled = max(noises, default=0) < LEARNING.settled
                advance(1)
                if is_settled:
                    if not self._doubts_noise():
                        break
                    calm = 0
        self.prepare()

    def _doubts_noise(self) -> bool:
        """Stop believing each stated noise that does not fit, and say whether that is news."""
        return sum(own.doubt(misfits) for own, misfits, _ in self._by_observation()) > 0

    @property
    def freedoms(self) -> list[float]:
        """The share of each observation's residuals that its noise makes, and not the sky."""
        sums = [[energy(each[run]) + 1e-30 for each in self.residuals] for run in self.survey.runs]
        return [noise / (sky + noise) for _, sky, noise in sums]

    def spectra(self) -> RealArray:
        """Return the spectra of the whole sky."""
        if self.amplitude is None or self._heights is None:
            return self.prior.spectra
        return self.prior.spectra * self.amplitude.by_degree()
