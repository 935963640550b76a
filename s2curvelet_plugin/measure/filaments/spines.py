"""From significant pixels to a list of measured filaments."""

import math
from typing import NamedTuple

import numpy as np

from ..._support import reporting
from ..._support.arrays import Array, IntArray, RealArray
from ..._support.jit import compiled
from ...sphere import frames
from .canvas import Canvas, Geometry, disc, heading_at, nearest, point_at, row_of
from .cleaning import Cleaned
from .curves import evenly, nearest_all
from .fitting import Fit, Fitter
from .profiles import PROFILING
from .significance import Scan
from .tracing import Ground, course, normal_at


class Spines(NamedTuple):
    """The constants that say what counts as a filament. Lengths are in the widths sought."""

    # A filament is at least this long, and this many times as long as its own width.
    shortest: float = 2.8
    slender: float = 2.0
    # The fit must be significant too. It gains about this from its free width, bends and ends.
    freedom: float = 0.9
    # The plain map shows at least this share of its height on each side, as an edge does not.
    seen: float = 0.4
    # The scan must see it within this angle, in radians, of its own direction.
    agreement: float = 0.5
    # Pixels this near to a spine start no other, and this near to a course that gave none.
    explained: float = 1.3
    tried: float = 0.7


SPINES = Spines()


class Spine(NamedTuple):
    """A row of the catalogue."""

    fit: Fit
    significance: float


class _Tracer:
    """Traces filaments one by one, and remembers where they lie."""

    def __init__(self, cleaned: Cleaned, scan: Scan, threshold: float, thinnest: float) -> None:
        self._scan, self._threshold, self._width = scan, threshold, cleaned.width
        self._thinnest = 0 if cleaned.is_edge else thinnest  # a coast is as sharp as can be
        self._ground, self._fitter = Ground.of(cleaned), Fitter(cleaned)
        self._geometry = cleaned.canvas.geometry
        self.tried = np.zeros(cleaned.scale.shape, dtype=np.int32)

    def _mark(self, marks: Array, points: RealArray, radius: float, first: int = 1) -> None:
        _mark(marks.reshape(-1), self._geometry, points, radius, first)

    def trace(self, theta: float, phi: float, angle: float) -> Spine | None:
        """Return the filament through a point, if there is one."""
        seed, heading, width = point_at(theta, phi), heading_at(theta, phi, angle), self._width
        self._mark(self.tried, np.array([seed]), SPINES.tried * width)
        path = course(self._ground, seed, heading)
        if not path or not (fit := self._fitter.fit(self._ground, *path, np.array(seed))):
            return None
        size = max(width, min(fit.width, 2 * width))
        self._mark(self.tried, fit.points, SPINES.tried * size)
        significance = self._significance(fit.points)
        if (
            min(significance, fit.score - SPINES.freedom) < self._threshold
            or fit.length < max(SPINES.shortest * width, SPINES.slender * fit.width)
            or not self._thinnest <= fit.width <= PROFILING.widths[-2] * width
            or fit.is_rivalled
            or fit.seen < SPINES.seen
        ):
            return None
        ground, normals = self._ground, [normal_at(fit.points, i) for i in range(len(fit.points))]
        self._mark(self.tried, fit.points, SPINES.explained * size)
        self._mark(ground.taken, fit.points, SPINES.explained * size, len(ground.normals))
        self._ground = ground._replace(normals=np.vstack([ground.normals, normals]))
        return Spine(fit, significance)

    def _significance(self, points: RealArray) -> float:
        """Return the highest along a spine that is its own, and not that of another line."""
        scan, at = self._scan, self._scan.grid.locate(*frames.angles(points))
        angles = frames.position_angles(frames.bearings(points, np.gradient(points, axis=0)))
        agrees = np.cos(2 * (angles - scan.direction.flat[at])) > math.cos(2 * SPINES.agreement)
        agrees &= nearest_all(self._ground.taken, points) == 0
        return float(scan.significance.flat[at].max(where=agrees, initial=-np.inf))


def find_spines(cleaned: Cleaned, scan: Scan, threshold: float, thinnest: float) -> list[Spine]:
    """Return the filaments that pass a significance, and are no thinner than an angle."""
    seeds = np.flatnonzero(scan.significance > threshold)
    seeds = seeds[np.argsort(-scan.significance.flat[seeds], kind="stable")]
    theta, phi = scan.grid.angles_of(seeds)
    tracer, spines, at = _Tracer(cleaned, scan, threshold, thinnest), [], -1
    with reporting.task("tracing filaments", len(seeds)) as advance:
        while (fresh := _next_untried(tracer.tried, theta, phi, at + 1)) < len(seeds):
            advance(fresh - at)
            at = fresh
            spines.append(tracer.trace(theta[at], phi[at], scan.direction.flat[seeds[at]]))
    return list(filter(None, spines))


def label_map(spines: list[Spine], canvas: Canvas) -> IntArray:
    """Return, on a canvas, the number from 1 of the filament whose FWHM holds each pixel."""
    labels = np.zeros(math.prod(canvas.grid.shape), dtype=np.int32)
    nearness = np.full(labels.shape, np.inf, dtype=np.float32)
    for number, (fit, _) in enumerate(spines, 1):
        points = evenly(fit.points, 2 * len(fit.points))[1:-1]
        radius = max(fit.width / 2, np.pi / canvas.rows)
        _paint(labels, nearness, canvas.geometry, points, number, radius)
    return labels


@compiled
def _next_untried(tried: Array, theta: RealArray, phi: RealArray, at: int) -> int:
    while at < len(theta) and nearest(tried, point_at(theta[at], phi[at])):
        at += 1
    return at


@compiled
def _mark(marks: Array, geometry: Geometry, points: RealArray, radius: float, first: int) -> None:
    """Give the pixels near each point its number, counted from `first`."""
    for i in range(len(points)):
        for at, _, _ in disc(geometry, row_of(points, i), radius):
            marks[at] = first + i


@compiled
def _paint(
    labels: Array,
    nearness: Array,
    geometry: Geometry,
    points: RealArray,
    number: int,
    radius: float,
) -> None:
    for i in range(len(points)):
        for at, south, east in disc(geometry, row_of(points, i), radius):
            own = math.hypot(south, east) / radius
            if own < nearness[at]:
                labels[at], nearness[at] = number, own
