"""The fit across a filament: its width and amplitude, by least squares on the whitened map."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import RealArray
from ...sphere import degrees
from .cleaning import Cleaned


class Profiling(NamedTuple):
    """The constants of the fit across a filament, in the widths sought."""

    # The map is sampled at these offsets, and these FWHMs are tried.
    offsets: RealArray = np.linspace(-4.5, 4.5, 28)
    widths: RealArray = np.geomspace(0.15, 4.5, 120)
    # The share of the variance that counts as the error of a single sample.
    nugget: float = 0.02
    # Other shapes are tried at these offsets, and with these FWHMs.
    rival_offsets: RealArray = np.linspace(-2.5, 2.5, 51)
    rival_widths: tuple[float, ...] = (0.4, 1.0, 2.0, 3.5)


PROFILING = Profiling()


class Profile(NamedTuple):
    """The best shape for a mean section."""

    rung: int
    """The index of the nearest FWHM that was tried."""
    width: float
    amplitude: float
    score: float
    """The amplitude over its error, for a length of one radian and a deviation of 1."""
    width_error: float
    amplitude_error: float
    """Both are shares of the values, times the score."""


class Profiles:
    """Gaussian lines, or their integrals, as the whitened map shows them.

    Notes
    -----
    The mean section p of a spine of length Λ has the covariance K/Λ, where K is the cosine
    transform of the whitened map's spectrum. The amplitude of a shape q is qᵀK⁻¹p / qᵀK⁻¹q. A
    constant and a slope are free, so a line that crosses at a right angle adds nothing.
    """

    def __init__(self, cleaned: Cleaned) -> None:
        filters, width, is_edge = cleaned.filters, cleaned.width, cleaned.is_edge
        self.offsets, self.widths = PROFILING.offsets * width, PROFILING.widths * width
        t, k = self.offsets, np.arange(len(filters.sharp)) + 0.5
        cycles = k / (2 * cleaned.canvas.rows)  # what the cubics pass, on average
        passed = np.sinc(cycles) ** 3 * (3 * np.sinc(cycles) - 2 * np.cos(np.pi * cycles))
        passed *= filters.sharp

        def shapes(
            widths: RealArray, is_edge: bool, offset: float = 0.0, passed: RealArray = passed
        ) -> RealArray:
            sigma, phases = widths[:, None] / degrees.FWHM, np.outer(k, t - offset)
            blurred = passed * np.exp(-0.5 * (k * sigma) ** 2) / np.pi
            if is_edge:
                return blurred / k @ np.sin(phases)
            return math.sqrt(2 * np.pi) * sigma * blurred @ np.cos(phases)

        row = passed**2 * filters.spectrum / np.pi @ np.cos(np.outer(k, t - t[0]))
        apart = np.abs(np.subtract.outer(*[np.arange(len(t))] * 2))
        free = PROFILING.nugget * np.eye(len(t)) + 1e4 * (1 + np.outer(t, t) / t[0] ** 2)
        precision = np.linalg.inv(row[apart] + row[0] * free)

        def matched(shapes: RealArray) -> tuple[RealArray, RealArray]:
            """Return the rows that give each shape's score, and the score of amplitude 1."""
            norms = np.sqrt(np.sum(shapes @ precision * shapes, axis=1))
            return shapes @ precision / norms[:, None], norms

        self.shapes, shift = shapes(self.widths, is_edge), 0.01 * width
        self._plain = shapes(self.widths, is_edge, 0.0, filters.plain)
        self._is_edge, self._width = is_edge, width
        self.scores, self.norms = matched(self.shapes)
        moved = shapes(self.widths, is_edge, shift) - shapes(self.widths, is_edge, -shift)
        self.shifts, self.shift_norms = matched(moved / (2 * shift))
        logs = np.log(self.widths)
        self._sharpness = matched(np.gradient(self.shapes / self.norms[:, None], logs, axis=0))[1]
        self._growth = np.gradient(np.log(self.norms), logs)
        sizes = width * np.array(PROFILING.rival_widths)

        def everywhere(is_edge: bool) -> RealArray:
            each = [shapes(sizes, is_edge, width * at) for at in PROFILING.rival_offsets]
            return matched(np.vstack(each))[0]

        lines = everywhere(False)
        other = lines if is_edge else everywhere(True)
        self._rivals = np.vstack([other, -other, -lines])

    def fit(self, section: RealArray) -> Profile:
        """Return the shape that fits a mean section best."""
        scores = self.scores @ section
        best = int(scores.argmax())
        width, score = self.widths[best], max(float(scores[best]), 1e-30)
        if 0 < best < len(scores) - 1:  # the top of a parabola
            low, high = scores[best] - scores[best - 1], scores[best] - scores[best + 1]
            shift = 0.5 * (low - high) / (low + high + 1e-300)
            width *= (self.widths[1] / self.widths[0]) ** shift
        norm, sharpness = np.interp(width, self.widths, self.norms), self._sharpness[best]
        errors = 1 / sharpness, math.hypot(1, self._growth[best] / sharpness)
        return Profile(best, float(width), score / norm, score, *errors)

    def seen(self, plain: RealArray, profile: Profile) -> float:
        """Return the share of a fitted shape that the plain map shows, on its worse side."""
        t, size = self.offsets, max(profile.width, self._width)
        expected = profile.amplitude * self._plain[profile.rung]
        if self._is_edge:
            at = np.array([1, 2.5]) * size
            rises = [np.interp(at, t, each) - np.interp(-at, t, each) for each in (plain, expected)]
            return float(np.min(rises[0] / rises[1]))
        at = np.array([[-1.0], [1.0]]) * size * np.array([0.8, 1.1, 1.4])
        drops = [
            np.interp(0, t, each) - np.interp(at, t, each).mean(axis=1)
            for each in (plain, expected)
        ]
        return float(np.min(drops[0] / drops[1]))

    def rival(self, section: RealArray) -> float:
        """Return the best score of other shapes: a whitened map is bright beside an edge too."""
        return float((self._rivals @ section).max())
