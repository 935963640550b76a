"""From a rough course to a measured filament: its spine, its profile, its ends, and their errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.arrays import RealArray
from . import curves
from .cleaning import Cleaned
from .profiles import Profile, Profiles
from .tracing import bar_for


class Fitting(NamedTuple):
    """The constants of the fit. Lengths are in the widths sought."""

    step: float = 0.5
    # The ends are sought this far beyond the course.
    beyond: float = 4.0
    # A line is cut where the evidence lacks as much as an empty gap of this length would, or, for a
    # faint line, where the logarithm of the odds against it is this.
    gap: float = 1.5
    odds: float = 7.0
    # An end lies at half the mean height of this last stretch, within this distance of the cut.
    stretch: float = 7.0
    near: float = 2.0
    # A section whose residual has more than this many times the background's variance counts less.
    tolerated: float = 1.5
    temper: float = 0.5
    rounds: int = 2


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


class Fitter:
    """Fits filaments on one cleaned map."""

    def __init__(self, cleaned: Cleaned) -> None:
        self._cleaned, self._profiles = cleaned, Profiles(cleaned)
        self._width, self._step = cleaned.width, FITTING.step * cleaned.width
        self._usual = int(np.abs(self._profiles.widths - cleaned.width).argmin())

    def _look(self, points: RealArray, index: int, inner: slice) -> tuple[_Cuts, RealArray]:
        """Return the sections of a spine for a width, and the weighted mean of some of them."""
        profiles, step = self._profiles, math.dist(points[0], points[1])
        cuts = curves.sections(self._cleaned.sharp, points, profiles.offsets)
        scale = curves.nearest_all(self._cleaned.scale, points)
        heights = cuts @ profiles.scores[index] / profiles.norms[index]
        slopes = cuts @ profiles.shifts[index] / profiles.shift_norms[index]
        rest = cuts - heights[:, None] * profiles.shapes[index]
        window = np.exp(-0.5 * (profiles.offsets / (1.2 * max(profiles.widths[index], self._width))) ** 2)
        misfit = _smoothed(rest**2 @ window / window.sum() / scale**2)
        trust = FITTING.tolerated / np.maximum(misfit, FITTING.tolerated)
        weights = step * trust / scale**2
        noise = scale / (profiles.norms[index] * math.sqrt(self._width))
        mean = weights[inner] @ cuts[inner] / (weights[inner].sum() + 1e-300)
        return _Cuts(heights, slopes, noise, trust, weights), mean

    def _settle(self, points: RealArray, index: int) -> tuple[RealArray, Profile, float]:
        """Fit the profile, and move the spine onto the crest by one of Newton's steps."""
        length = curves.distances_along(points)[-1]
        points = curves.evenly(points, max(round(length / self._step), 4) + 1)
        cuts, mean = self._look(points, index, slice(1, -1))
        profile = self._profiles.fit(mean)
        shares = np.clip(_smoothed(cuts.heights) / profile.amplitude, 0.5, 2)
        most = 0.4 * max(profile.width, self._width)
        offsets = np.clip(cuts.slopes / (shares * profile.amplitude), -most, most)
        worth = (profile.amplitude * self._profiles.shift_norms[index]) ** 2
        points, error = curves.settled(points, offsets, worth * cuts.weights * np.minimum(shares, 1) ** 2)
        return points, profile, error

    def fit(self, points: RealArray, is_closed: bool, anchor: RealArray) -> Fit | None:
        """Return the filament along a course, or the part of it that is nearest to a point."""
        index, errors, meets_hole = self._usual, [0.0], False
        for _ in range(FITTING.rounds):
            points, profile, _ = self._settle(points, index)
            index = profile.index
        for _ in range(FITTING.rounds):
            if not is_closed:
                along = curves.distances_along(points)
                reach = FITTING.beyond * self._width
                places = np.arange(-reach, along[-1] + reach, self._step)
                longer = curves.at_distances(points, along, places)
                cuts = self._look(longer, index, slice(0))[0]
                ends, errors, meets_hole = self._ends(cuts, profile.amplitude, int((longer @ anchor).argmax()))
                if ends[1] - ends[0] < 3:
                    return None
                wanted = np.linspace(*ends, round(ends[1] - ends[0]) + 1)
                points = curves.at_distances(longer, np.arange(len(longer), dtype=float), wanted)
            points, profile, angle_error = self._settle(points, index)
            index = profile.index
        if is_closed:
            points[0] = points[-1] = curves.evenly(points[[0, -1]], 3)[1]
        # The ends are blurred as the sides are, so they are left out of the profile.
        margin = min(round(0.6 * max(profile.width / self._step, 2)), (len(points) - 2) // 2)
        inner = slice(margin, len(points) - margin)
        cuts, mean = self._look(points, index, inner)
        profile = self._profiles.fit(mean)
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
            profile.score * math.sqrt(cuts.weights.sum()),
            self._profiles.rival(mean) > profile.score,
            meets_hole,
        )

    def _ends(self, cuts: _Cuts, amplitude: float, start: int) -> tuple[list[float], list[float], bool]:
        """Return the ends, in steps, of the run of evidence round one section, and their errors."""
        is_known = np.isfinite(cuts.noise)
        noise = np.where(is_known, cuts.noise, amplitude)
        bar = bar_for(amplitude / noise)
        # In widths of empty sky. A hole counts mildly against a line, which may cross it.
        gains = np.clip(cuts.heights / (noise * bar) - 1, -1.3, 1) * np.sqrt(cuts.trust)
        gains = np.where(is_known, gains, -0.3) * FITTING.step
        gap = max(FITTING.gap, FITTING.odds / (2 * bar[start] ** 2))
        cut = []
        for way in (-1, 1):
            sums = np.cumsum(gains[start::way])
            is_lost = np.maximum.accumulate(sums) - sums > gap
            stop = int(is_lost.argmax()) if is_lost.any() else len(sums)
            cut.append((start + way * int(sums[:stop].argmax()), start + way * (stop - 1)))
        ends, errors, meets_hole = [], [], False
        for way, (end, last), (other, _) in zip((-1, 1), cut, cut[::-1], strict=True):
            steps = np.arange(other, last + way, way)
            out = (steps - end) * way * FITTING.step
            inside = (out > -FITTING.stretch) & (out < -0.5) | (out == 0)
            height = np.average(cuts.heights[steps][inside], weights=cuts.weights[steps][inside] + 1e-300)
            height = min(max(height, 1e-30), amplitude)
            # The logarithm of the odds that the line reaches each place, on a finer ladder.
            own = np.clip(cuts.heights - height / 2, -height, height) * height / noise**2 * cuts.trust
            own = np.where(is_known, own, -1.0)
            fine = np.arange(out[0], out[-1] + 0.01, 0.05)
            odds = 0.05 * np.cumsum(np.interp(fine, out, own[steps]))
            near = np.abs(fine) <= FITTING.near
            place = np.average(fine[near], weights=np.exp(odds[near] - odds[near].max())) + 0.025
            spread = np.average((fine + 0.025 - place) ** 2, weights=np.exp(FITTING.temper * (odds - odds.max())))
            ends.append(end + way * place / FITTING.step)
            errors.append(math.sqrt(spread + 0.05**2 / 12) / FITTING.step)
            meets_hole |= not is_known[max(end - 3, 0) : end + 4].all()
        return ends, errors, meets_hole


def _smoothed(values: RealArray) -> RealArray:
    """Return means over about a width and a half."""
    return np.convolve(np.r_[values[1], values, values[-2]], [0.3, 0.4, 0.3], "valid")
