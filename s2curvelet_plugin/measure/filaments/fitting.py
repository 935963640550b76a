"""From a rough course to a measured filament: its spine, profile and ends, with their errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.arrays import RealArray
from . import curves
from .cleaning import Cleaned
from .ends import ends_of, smoothed
from .profiles import Profiles
from .tracing import Ground, are_taken


class Fitting(NamedTuple):
    """The constants of the fit. Lengths are in the widths sought."""

    step: float = 0.5
    # The ends are sought this far beyond the course.
    beyond: float = 4.0
    # A section whose residual has more than this many times the background's variance counts less.
    tolerated: float = 2.2
    # A bright line raises the local deviation. So errors shrink, down to the second share of their
    # variance, where the residual has less than the first, which a pure background leaves.
    residual: tuple[float, float] = (0.75, 0.3)
    # That residual is weighted by a Gaussian of this deviation, in the line's own width if greater.
    window: float = 1.2


FITTING = Fitting()


@dataclass(frozen=True, eq=False)
class Fit:
    """One filament. Angles are in radians, and the amplitude is in the signal's unit."""

    points: RealArray
    """Unit vectors, from end to end. The higher side of an edge is on their left."""
    length: float
    length_error: float
    width: float
    width_error: float
    amplitude: float
    amplitude_error: float
    position_angle_error: float
    score: float
    """The amplitude over its error, at the fitted place and width."""
    is_rivalled: bool
    """Whether another shape fits the mean section better."""
    seen: float
    """The share of its height that the plain map shows."""
    meets_hole: bool
    """Whether missing sky lies at an end."""


class _Sections(NamedTuple):
    """The whitened map across a spine, its deviation, and the step between the rows."""

    values: RealArray
    scale: RealArray
    step: float


class _Cuts(NamedTuple):
    """The sections of a spine, as one profile sees them."""

    heights: RealArray
    """The amplitude in each."""
    slopes: RealArray
    """The amplitude times the offset of the line."""
    noise: RealArray
    """The background's deviation of a height, averaged over one width."""
    trust: RealArray
    """From 1, down to 0 where something else disturbs the section."""
    misfit: RealArray
    """The variance of its residual, over that of the background."""
    weights: RealArray
    """The length of sky of deviation 1 that each is worth."""

    def mean(self, sections: RealArray, inner: slice) -> RealArray:
        return self.weights[inner] @ sections[inner] / (self.weights[inner].sum() + 1e-300)


class Fitter:
    """Fits filaments on one cleaned map."""

    def __init__(self, cleaned: Cleaned) -> None:
        self._cleaned, self._profiles = cleaned, Profiles(cleaned)
        self._width, self._step = cleaned.width, FITTING.step * cleaned.width
        self._usual = int(np.abs(self._profiles.widths - cleaned.width).argmin())

    def _sections(self, points: RealArray) -> _Sections:
        values = curves.sections(self._cleaned.sharp, points, self._profiles.offsets)
        return _Sections(
            values, curves.nearest_all(self._cleaned.scale, points), math.dist(points[0], points[1])
        )

    def _cuts(self, sections: _Sections, rung: int) -> _Cuts:
        profiles, (cuts, scale, step) = self._profiles, sections
        heights = cuts @ profiles.scores[rung] / profiles.norms[rung]
        slopes = cuts @ profiles.shifts[rung] / profiles.shift_norms[rung]
        rest = cuts - heights[:, None] * profiles.shapes[rung]
        reach = FITTING.window * max(profiles.widths[rung], self._width)
        window = np.exp(-0.5 * (profiles.offsets / reach) ** 2)
        misfit = smoothed(rest**2 @ window / window.sum() / scale**2)
        trust = FITTING.tolerated / np.maximum(misfit, FITTING.tolerated)
        weights = step * trust / scale**2
        noise = scale / (profiles.norms[rung] * math.sqrt(self._width))
        return _Cuts(heights, slopes, noise, trust, misfit, weights)

    def _settled(self, points: RealArray, rung: int) -> tuple[RealArray, int, float]:
        """Return a spine on the crest, its width's rung, and the error of its heading.

        Each of two rounds fits the profile, and takes one of Newton's steps sideways.
        """
        for _ in range(2):
            length = curves.distances_along(points)[-1]
            points = curves.evenly(points, max(round(length / self._step), 4) + 1)
            cuts = self._cuts(sections := self._sections(points), rung)
            profile = self._profiles.fit(cuts.mean(sections.values, slice(1, -1)))
            # The local height scales a step, within limits that keep noise from taking it far.
            shares = np.clip(smoothed(cuts.heights) / profile.amplitude, 0.5, 2)
            most = 0.4 * max(profile.width, self._width)
            offsets = np.clip(cuts.slopes / (shares * profile.amplitude), -most, most)
            slope = profile.amplitude * np.minimum(shares, 1) * self._profiles.shift_norms[rung]
            points, error = curves.settled(points, offsets, slope**2 * cuts.weights)
            rung = profile.rung
        return points, rung, error

    def fit(
        self, ground: Ground, points: RealArray, is_closed: bool, anchor: RealArray
    ) -> Fit | None:
        """Return the filament along a course, or the part of it that is nearest to a point."""
        points, rung, _ = self._settled(points, self._usual)
        if is_closed:
            return self._measured(ground, points, rung, None)
        along, reach = curves.distances_along(points), FITTING.beyond * self._width
        longer = curves.at_distances(
            points, along, np.arange(-reach, along[-1] + reach, self._step)
        )
        start, is_free = int((longer @ anchor).argmax()), ~are_taken(ground, longer)
        sections = self._sections(longer)
        for _ in range(2):  # the width depends on the ends, and they a little on the width
            cuts = self._cuts(sections, rung)
            ends, errors = ends_of(
                cuts.heights * is_free, cuts.noise, cuts.trust, start, FITTING.step
            )
            if ends[1] - ends[0] < 3:
                return None
            inner = slice(max(round(ends[0]) + 1, 0), round(ends[1]))
            rung = self._profiles.fit(cuts.mean(sections.values, inner)).rung
        wanted = np.linspace(ends[0], ends[1], round(ends[1] - ends[0]) + 1)
        points = curves.at_distances(longer, np.arange(len(longer), dtype=float), wanted)
        at_ends = [sections.scale[max(round(end) - 3, 0) : round(end) + 4] for end in ends]
        is_cut = bool(np.isinf(np.concatenate(at_ends)).any())
        return self._measured(ground, points, rung, (math.hypot(*errors) * self._step, is_cut))

    def _measured(
        self, ground: Ground, points: RealArray, rung: int, ends: tuple[float, bool] | None
    ) -> Fit:
        """Measure a spine. Unless it is a ring, `ends` has their error, and if one meets a hole."""
        profiles, (points, rung, angle_error) = self._profiles, self._settled(points, rung)
        if ends is None:
            points[0] = points[-1] = curves.evenly(points[[0, -1]], 3)[1]
        # The ends are blurred as the sides are, so they are left out of the profile.
        margin = min(round(0.6 * max(profiles.widths[rung] / self._step, 2)), len(points) // 2 - 1)
        inner = slice(margin, len(points) - margin)
        cuts = self._cuts(sections := self._sections(points), rung)
        profile = profiles.fit(mean := cuts.mean(sections.values, inner))
        plain = cuts.mean(curves.sections(self._cleaned.plain, points, profiles.offsets), inner)
        usual, least = FITTING.residual
        misfit = float(np.average(cuts.misfit, weights=cuts.weights + 1e-300))
        share = math.sqrt(min(max(misfit / usual, least), 1))
        score = profile.score * math.sqrt(cuts.weights[inner].sum()) / share + 1e-30
        amplitude = profile.amplitude * self._cleaned.unit
        # A ring is longer by 2π times any error of its radius.
        sideways = 1 / (score * profiles.shift_norms[rung] / profiles.norms[rung])
        length_error, meets_hole = ends or (2 * np.pi * sideways, False)
        return Fit(
            points,
            length=curves.distances_along(points)[-1],
            length_error=length_error,
            width=profile.width,
            width_error=profile.width * profile.width_error / score,
            amplitude=amplitude,
            amplitude_error=abs(amplitude) * profile.amplitude_error / score,
            position_angle_error=angle_error * share,
            score=self._own_score(ground, points, cuts),
            is_rivalled=profiles.rival(mean) > profile.score,
            seen=profiles.seen(plain, profile),
            meets_hole=meets_hole,
        )

    def _own_score(self, ground: Ground, points: RealArray, cuts: _Cuts) -> float:
        """Return the amplitude over its error, away from the filaments that are known."""
        weights = cuts.trust / cuts.noise**2 * (curves.nearest_all(ground.taken, points) == 0)
        return float(weights @ cuts.heights * math.sqrt(FITTING.step / (weights.sum() + 1e-300)))
