"""From significant pixels to a list of measured filaments."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support import reporting
from ..._support.arrays import Array, IntArray, RealArray
from ..._support.jit import compiled
from ...sphere import degrees, frames
from . import tracing
from .canvas import Vector, cross, disc, heading_at, nearest, point_at
from .cleaning import Cleaned
from .significance import Scan
from .tracing import WALK


class Spines(NamedTuple):
    """The constants that say what counts as a filament. Lengths are in the widths sought."""

    # A filament is at least this long, and this many times as long as its own width.
    shortest: float = 2.8
    slender: float = 2.0
    # It stands above each side by at least this share of its mean contrast, which an edge does not.
    each_side: float = 0.35
    # A line ends where it turns, within this many steps, by this angle more than it does elsewhere.
    kink_steps: int = 8
    kink: float = 0.6
    # The scan must see it within this angle, in radians, of its own direction.
    agreement: float = 0.5
    # Pixels this near to a spine start no other.
    explained: float = 1.3
    # The profile is sampled at these offsets, and these FWHMs are tried.
    offsets: RealArray = np.linspace(-3.5, 3.5, 29)
    widths: RealArray = np.geomspace(0.2, 4.5, 120)


SPINES = Spines()


@dataclass(frozen=True, eq=False)
class Spine:
    """One filament. Angles are in radians, and the amplitude is in the signal's unit."""

    points: RealArray
    """Unit vectors, from end to end."""
    length: float
    width: float
    amplitude: float
    significance: float


def distances_along(points: RealArray) -> RealArray:
    return np.r_[0, np.cumsum(np.sqrt(np.sum(np.diff(points, axis=0) ** 2, axis=1)))]


def evenly(points: RealArray, count: int) -> RealArray:
    """Return points at even steps along a spine."""
    along = distances_along(points)
    even = np.linspace(0, along[-1], count)
    out = np.column_stack([np.interp(even, along, each) for each in points.T])
    return out / np.sqrt(np.sum(out**2, axis=1))[:, None]


def _median(values: RealArray) -> RealArray:
    """Return the median along the first axis, without the overhead of NumPy's."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _between_kinks(points: RealArray, start: int) -> RealArray:
    """Return the part of a walk round one of its points that does not turn into another line."""
    if len(points) < 2 * SPINES.kink_steps:
        return points
    steps = np.diff(points, axis=0)
    steps /= np.linalg.norm(steps, axis=1)[:, None]
    turns = np.sum(np.cross(steps[:-1], steps[1:]) * points[1:-1], axis=1)
    bends = np.abs(np.convolve(turns - _median(turns), np.ones(SPINES.kink_steps + 1), "same"))
    bends = bends.round(9)  # a walk has few sizes of turn, so many of these sums are equal
    tops = np.r_[False, (bends[1:-1] >= bends[:-2]) & (bends[1:-1] > bends[2:]), False]
    kinks = 1 + np.flatnonzero(tops & (bends > SPINES.kink))
    first = kinks[kinks < start].max(initial=-2) + 2  # the corner itself is cut
    return points[first : max(kinks[kinks >= start].min(initial=len(points) + 1) - 1, 0)]


class _Profiles:
    """Gaussian lines as the smoothed canvas shows them, to be fitted over a sloping background."""

    def __init__(self, cleaned: Cleaned, width: float) -> None:
        self.offsets, self._widths = SPINES.offsets * width, SPINES.widths * width
        k = np.arange(cleaned.L) + 0.5
        sigma = self._widths[:, None] / degrees.FWHM
        blur = np.sinc(k / (2 * cleaned.canvas.rows)) ** 2 * cleaned.window  # with interpolation
        spectra = math.sqrt(2 / np.pi) * sigma * np.exp(-0.5 * (k * sigma) ** 2) * blur
        lines = spectra @ np.cos(np.outer(k, self.offsets))
        lines -= lines.mean(axis=1, keepdims=True)  # a slope is odd, and drops out by itself
        self._norms = np.linalg.norm(lines, axis=1)
        self._lines = lines / self._norms[:, None]

    def fit(self, profile: RealArray) -> tuple[float, float]:
        """Return the FWHM, infinite if it is beyond those tried, and the amplitude."""
        matches = self._lines @ profile
        best = matches.argmax()
        is_beyond = best == len(matches) - 1
        return math.inf if is_beyond else self._widths[best], matches[best] / self._norms[best]


class _Tracer:
    """Traces filaments one by one, and remembers where they lie."""

    def __init__(self, cleaned: Cleaned, scan: Scan, width: float) -> None:
        self._cleaned, self._scan, self._width = cleaned, scan, width
        self._profiles = _Profiles(cleaned, width)
        self.tried = np.zeros(cleaned.fine.shape, dtype=bool)
        self._taken = np.zeros(cleaned.fine.shape, dtype=np.int32)
        self._normals, self._count = np.zeros((1024, 3)), 1
        self._steps = np.empty((2, math.ceil(2 * np.pi / (WALK.step * width)), 3))

    def trace(self, theta: float, phi: float, angle: float, threshold: float) -> Spine | None:
        """Return the filament through a point, if there is one."""
        fine, width = self._cleaned.fine, self._width
        seed, heading = point_at(theta, phi), heading_at(theta, phi, angle)
        _mark(self.tried, np.array([seed]), 0.7 * width)
        start, height = tracing.centred(fine, seed, heading, width)
        if height <= 0 or nearest(self._taken, start):
            return None
        # The most significant pixel is often a crossing. So the line is walked again from a point
        # that nothing disturbs, and with the height of the whole.
        height *= 0.7
        for _ in range(2):
            points, is_closed = self._walk(start, heading, height)
            if len(points) < 5:
                return None
            deviation = float(_median(_nearest_all(self._cleaned.scale, points)))
            for _ in range(3):
                height, heights, trust = self._inspect(points, deviation)
                if height < WALK.faintest * deviation:
                    _mark(self.tried, points, 0.7 * width)
                    return None
                # A faint line needs more smoothing.
                tracing.settle(fine, points, width, height, trust, 2.5 + 10 * deviation / height)
            calm = np.convolve(trust * np.minimum(heights, height), np.ones(4), "valid")
            at = int(calm.argmax()) + 1
            start, onward = tracing.row_of(points, at), tracing.normal_at(points, at)
            heading = cross(onward, start)
        height, heights, _ = self._inspect(points, deviation)
        if not is_closed:
            points = self._with_ends(points, heights, height)
        _mark(self.tried, points, 0.7 * width)
        spine = self._measured(points, height, deviation, threshold)
        if spine is not None:
            self._take(points)
        return spine

    def _with_ends(self, points: RealArray, heights: RealArray, height: float) -> RealArray:
        """Return a spine that is cut or lengthened to the points of half height."""
        for _ in range(2):
            level = max(min(height, heights[-12:].max()), 1e-30)
            last, inner = (tracing.row_of(points, len(points) - i) for i in (1, 3))
            end = np.array(tracing.overhang(self._cleaned.fine, last, inner, self._width, level))
            beyond = np.sum((points[-3:] - end) @ np.subtract(last, inner) > -1e-3 * self._width**2)
            kept = points[: max(len(points) - beyond, 2)]
            points, heights = np.vstack([kept, end])[::-1].copy(), heights[::-1]
        steps = distances_along(points)[-1] / (WALK.step * self._width)
        return evenly(points, max(round(steps), 3) + 1)

    def _inspect(self, points: RealArray, deviation: float) -> tuple[float, RealArray, RealArray]:
        """Return a spine's usual contrast, that at each point, and how undisturbed each is."""
        offsets = self._width * WALK.side * np.array([-1.0, 0, 1])
        left, crest, right = tracing.sections(self._cleaned.fine, points, offsets).T
        heights, ends = crest - (left + right) / 2, len(points) // 6
        above = crest - np.minimum(left, right)
        usual = _median(np.minimum(above, heights + deviation)[ends : len(points) - ends])
        disturbed = np.abs(left - right) + np.maximum(above - usual, 0)
        trust = np.exp(-((disturbed / (0.15 * abs(usual) + 4 * deviation)) ** 2))
        inner = slice(ends, len(points) - ends)
        calm = trust[inner] >= _median(trust[inner]) / 2
        return float(_median(heights[inner][calm])), heights, trust + 0.003

    def _walk(self, start: Vector, heading: Vector, height: float) -> tuple[RealArray, bool]:
        maps = self._cleaned.fine, self._cleaned.scale, self._taken, self._normals
        ahead, behind = self._steps
        count, is_closed = tracing.walk(*maps, start, heading, start, self._width, height, ahead)
        other = 0
        if not is_closed:
            back = -heading[0], -heading[1], -heading[2]
            goal = tracing.row_of(ahead, count - 1) if count else start
            other, _ = tracing.walk(*maps, start, back, goal, self._width, height, behind)
        points = np.vstack([behind[:other][::-1], start, ahead[:count]])
        # A walk round a broad ring can pass its start at a distance, and go round again.
        first, stop = tracing.first_lap(points, self._width)
        if stop or is_closed:
            return np.vstack([points[first : stop or None], points[first]]), True
        return _between_kinks(points, other), False

    def _measured(
        self, points: RealArray, height: float, deviation: float, threshold: float
    ) -> Spine | None:
        length, scan = distances_along(points)[-1], self._scan
        widths = length / self._width
        # Its own light must be significant too, and not only that of a neighbour in line with it.
        # A walk follows the crests of the noise, and so gains some contrast from nothing.
        own = (height / deviation - WALK.faintest) * math.sqrt(widths)
        if widths < SPINES.shortest or own < threshold:
            return None
        at = scan.grid.locate(*frames.angles(points))
        angles = frames.position_angles(frames.bearings(points, np.gradient(points, axis=0)))
        apart = angles - scan.direction.flat[at]
        is_free = _nearest_all(self._taken, points) == 0
        agrees = is_free & (np.cos(2 * apart) > math.cos(2 * SPINES.agreement))
        significance = scan.significance.flat[at].max(where=agrees, initial=-np.inf)
        inner = points[2:-2] if len(points) > 6 else points
        cuts = tracing.sections(self._cleaned.fine, inner, self._profiles.offsets)
        cuts -= cuts.mean(axis=1, keepdims=True)
        # The mean of the middle half, which a line that crosses does not move.
        profile = np.sort(cuts, axis=0)[len(cuts) // 4 : len(cuts) - len(cuts) // 4].mean(axis=0)
        middle = len(profile) // 2
        drops = profile[middle] - np.array([profile[:middle].min(), profile[middle:].min()])
        fwhm, amplitude = self._profiles.fit(profile)
        if (
            significance < threshold
            or length < SPINES.slender * fwhm
            or min(drops.min() - SPINES.each_side * drops.mean(), amplitude) <= 0
        ):
            return None
        return Spine(points, length, fwhm, amplitude * self._cleaned.unit, significance)

    def _take(self, points: RealArray) -> None:
        while self._count + len(points) > len(self._normals):
            self._normals = np.vstack([self._normals, self._normals])
        _mark(self.tried, points, SPINES.explained * self._width)
        _claim(self._taken, self._normals, self._count, points, SPINES.explained * self._width)
        self._count += len(points)


def find_spines(cleaned: Cleaned, scan: Scan, width: float, threshold: float) -> list[Spine]:
    """Return the filaments that pass a significance, from the most significant."""
    seeds = np.flatnonzero(scan.significance > threshold)
    seeds = seeds[np.argsort(-scan.significance.flat[seeds], kind="stable")]
    theta, phi = (each.flat[seeds] for each in scan.grid.angles())
    tracer, spines, at = _Tracer(cleaned, scan, width), [], -1
    with reporting.task("tracing filaments", len(seeds)) as advance:
        while (fresh := _next_untried(tracer.tried, theta, phi, at + 1)) < len(seeds):
            advance(fresh - at)
            at = fresh
            spines.append(
                tracer.trace(theta[at], phi[at], scan.direction.flat[seeds[at]], threshold)
            )
    return sorted(filter(None, spines), key=lambda spine: -spine.significance)


def label_map(spines: list[Spine], rows: int) -> IntArray:
    """Return, on a canvas, the number from 1 of the filament whose FWHM holds each pixel."""
    labels = np.zeros((rows, 2 * rows), dtype=np.int32)
    nearness = np.full(labels.shape, np.inf, dtype=np.float32)
    for number, spine in enumerate(spines, 1):
        points = evenly(spine.points, 2 * len(spine.points))[1:-1]
        _paint(labels, nearness, points, number, max(spine.width / 2, np.pi / rows))
    return labels


@compiled
def _nearest_all(values: Array, points: RealArray) -> RealArray:
    out = np.empty(len(points))
    for i in range(len(points)):
        out[i] = nearest(values, tracing.row_of(points, i))
    return out


@compiled
def _next_untried(tried: Array, theta: RealArray, phi: RealArray, at: int) -> int:
    while at < len(theta) and nearest(tried, point_at(theta[at], phi[at])):
        at += 1
    return at


@compiled
def _mark(tried: Array, points: RealArray, radius: float) -> None:
    for i in range(len(points)):
        for row, column, _ in disc(len(tried), tracing.row_of(points, i), radius):
            tried[row, column] = True


@compiled
def _claim(taken: Array, normals: RealArray, first: int, points: RealArray, radius: float) -> None:
    for i in range(len(points)):
        tracing.put(normals, first + i, tracing.normal_at(points, i))
        for row, column, _ in disc(len(taken), tracing.row_of(points, i), radius):
            taken[row, column] = first + i


@compiled
def _paint(labels: Array, nearness: Array, points: RealArray, number: int, radius: float) -> None:
    for i in range(len(points)):
        for row, column, distance in disc(len(labels), tracing.row_of(points, i), radius):
            if distance < radius * nearness[row, column]:
                labels[row, column], nearness[row, column] = number, distance / radius
