"""From a rough course to a measured filament: its spine, its profile, its ends, and their errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.arrays import RealArray
from . import curves
from .cleaning import Cleaned
from .ends import ends_of, smoothed
from .profiles import Profile, Profiles
from .tracing import Ground, are_taken


class Fitting(NamedTuple):
    """The constants of the fit. Lengths are in the widths sought."""

    step: float = 0.5
    # The ends are sought this far beyond the course.
    beyond: float = 4.0
    # A section whose residual has more than this many times the background's variance counts less.
    tolerated: float = 2.2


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
    meets_hole: bool
    seen: float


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

    def _cuts(self, sections: _Sections, index: int) -> _Cuts:
        profiles, (cuts, scale, step) = self._profiles, sections
        heights = cuts @ profiles.scores[index] / profiles.norms[index]
        slopes = cuts @ profiles.shifts[index] / profiles.shift_norms[index]
        rest = cuts - heights[:, None] * profiles.shapes[index]
        window = np.exp(
            -0.5 * (profiles.offsets / (1.2 * max(profiles.widths[index], self._width))) ** 2
        )
        misfit = smoothed(rest**2 @ window / window.sum() / scale**2)
        trust = FITTING.tolerated / np.maximum(misfit, FITTING.tolerated)
        weights = step * trust / scale**2
        noise = scale / (profiles.norms[index] * math.sqrt(self._width))
        return _Cuts(heights, slopes, noise, trust, weights)

    def _settle(self, points: RealArray, index: int) -> tuple[RealArray, Profile, float]:
        """Fit the profile, and move the spine onto the crest by one of Newton's steps."""
        length = curves.distances_along(points)[-1]
        points = curves.evenly(points, max(round(length / self._step), 4) + 1)
        cuts = self._cuts(sections := self._sections(points), index)
        profile = self._profiles.fit(cuts.mean(sections.values, slice(1, -1)))
        shares = np.clip(smoothed(cuts.heights) / profile.amplitude, 0.5, 2)
        most = 0.4 * max(profile.width, self._width)
        offsets = np.clip(cuts.slopes / (shares * profile.amplitude), -most, most)
        worth = (profile.amplitude * self._profiles.shift_norms[index]) ** 2
        points, error = curves.settled(
            points, offsets, worth * cuts.weights * np.minimum(shares, 1) ** 2
        )
        return points, profile, error

    def fit(
        self, ground: Ground, points: RealArray, is_closed: bool, anchor: RealArray
    ) -> Fit | None:
        """Return the filament along a course, or the part of it that is nearest to a point."""
        index, errors, meets_hole = self._usual, np.zeros(2), False
        for _ in range(2):
            points, profile, angle_error = self._settle(points, index)
            index = profile.index
        if not is_closed:
            along, reach = curves.distances_along(points), FITTING.beyond * self._width
            longer = curves.at_distances(
                points, along, np.arange(-reach, along[-1] + reach, self._step)
            )
            start, is_free = int((longer @ anchor).argmax()), ~are_taken(ground, longer)
            sections = self._sections(longer)
            for _ in range(2):  # the width depends on the ends, and they a little on the width
                cuts = self._cuts(sections, index)
                ends, errors = ends_of(
                    cuts.heights * is_free, cuts.noise, cuts.trust, start, FITTING.step
                )
                inner = slice(max(round(ends[0]) + 1, 0), round(ends[1]))
                if ends[1] - ends[0] < 3:
                    return None
                index = self._profiles.fit(cuts.mean(sections.values, inner)).index
            meets_hole = any(
                np.isinf(cuts.noise[max(round(end) - 3, 0) : round(end) + 4]).any() for end in ends
            )
            wanted = np.linspace(ends[0], ends[1], round(ends[1] - ends[0]) + 1)
            points = curves.at_distances(longer, np.arange(len(longer), dtype=float), wanted)
        for _ in range(2):
            points, profile, angle_error = self._settle(points, index)
            index = profile.index
        if is_closed:
            points[0] = points[-1] = curves.evenly(points[[0, -1]], 3)[1]
        # The ends are blurred as the sides are, so they are left out of the profile.
        margin = min(round(0.6 * max(profile.width / self._step, 2)), (len(points) - 2) // 2)
        inner = slice(margin, len(points) - margin)
        cuts = self._cuts(sections := self._sections(points), index)
        profile = self._profiles.fit(mean := cuts.mean(sections.values, inner))
        score = profile.score * math.sqrt(cuts.weights[inner].sum()) + 1e-30
        amplitude = profile.amplitude * self._cleaned.unit
        return Fit(
            points,
            curves.distances_along(points)[-1],
            math.hypot(*errors) * self._step,
            profile.width,
            profile.width * profile.width_error / score,
            amplitude,
            abs(amplitude) * profile.amplitude_error / score,
            angle_error,
            self._own_score(ground, points, cuts),
            self._profiles.rival(mean) > profile.score,
            meets_hole,
            self._profiles.seen(
                np.average(
                    curves.sections(self._cleaned.plain, points[inner], self._profiles.offsets),
                    0,
                    cuts.weights[inner] + 1e-300,
                ),
                profile,
            ),
        )

    def _own_score(self, ground: Ground, points: RealArray, cuts: _Cuts) -> float:
        """Return the amplitude over its error, away from the filaments that are known."""
        weights = cuts.trust / cuts.noise**2 * (curves.nearest_all(ground.taken, points) == 0)
        return float(weights @ cuts.heights * math.sqrt(FITTING.step / (weights.sum() + 1e-300)))
