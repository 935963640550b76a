"""The even grid on which filaments are measured, and walks across it in compiled loops.

A point or a heading is a unit vector, held as a tuple.
"""

import math
from typing import TypeAlias

import numpy as np

from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from ..._support.jit import compiled
from ...sphere import degrees
from ...sphere.grids.rings import Rings
from ...sphere.grids.rows import Rows

Vector: TypeAlias = tuple[float, float, float]
Geometry: TypeAlias = tuple[RealArray, RealArray, IntArray, IntArray]
"""The colatitude, first longitude, length and first index of each ring of a grid."""

# A Gaussian keeps under 1% of its amplitude beyond this degree times its FWHM.
REACH = 7.2


class Canvas:
    """Rows even in latitude, with columns from longitude 0. Its maps are in single precision."""

    def __init__(self, rows: int, threads: int) -> None:
        self.grid, self.rows, self.threads = Rows(rows, 2 * rows, left=0), rows, threads
        self.geometry = geometry_of(self.grid.rings())

    def draw(self, flm: ComplexArray, factors: RealArray) -> RealArray:
        """Return the map of some harmonics, times factors by degree."""
        scaled = degrees.scaled(flm, factors).astype(np.complex64, copy=False)
        return self.grid.synthesise(scaled, 0, True, self.threads)

    def harmonics(self, values: Array, L: int) -> ComplexArray:
        return self.grid.integrate(values.astype(np.float32, copy=False), L, 0, self.threads)

    def smooth(self, values: Array, fwhm: float) -> RealArray:
        L = min(math.ceil(REACH / fwhm) + 1, self.rows)
        return self.draw(self.harmonics(values, L), degrees.gaussian(fwhm, L))

    def mean(self, values: Array) -> float:
        return float(np.average(values.mean(axis=1, dtype=float), weights=np.sin(self.grid.theta)))


def geometry_of(rings: Rings) -> Geometry:
    return rings.theta, rings.phi0, rings.nphi.astype(np.int64), rings.starts.astype(np.int64)


@compiled
def row_of(points: RealArray, i: int) -> Vector:
    return points[i, 0], points[i, 1], points[i, 2]


@compiled
def put(points: RealArray, i: int, p: Vector) -> None:
    points[i, 0], points[i, 1], points[i, 2] = p


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def mixed(a: Vector, p: float, b: Vector, q: float) -> Vector:
    """Return the unit vector along p·a + q·b."""
    x, y, z = p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]
    scale = 1 / math.sqrt(x * x + y * y + z * z + 1e-300)
    return x * scale, y * scale, z * scale


@compiled
def point_at(theta: float, phi: float) -> Vector:
    return math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)


@compiled
def heading_at(theta: float, phi: float, angle: float) -> Vector:
    """Return the heading of a position angle, from north through east."""
    north, east = point_at(theta - math.pi / 2, phi), point_at(math.pi / 2, phi + math.pi / 2)
    return mixed(north, math.cos(angle), east, math.sin(angle))


@compiled
def place(rows: int, p: Vector) -> tuple[float, float]:
    """Return a point's row and column, in which the pixels' centres are whole numbers."""
    theta, phi = math.acos(min(max(p[2], -1.0), 1.0)), math.atan2(p[1], p[0])
    return theta * rows / math.pi - 0.5, (phi + 2 * math.pi * (phi < 0)) * rows / math.pi - 0.5


@compiled
def nearest(values: Array, p: Vector) -> float:
    rows = len(values)
    y, x = place(rows, p)
    return values[min(int(y + 0.5), rows - 1), min(int(x + 0.5), 2 * rows - 1)]


@compiled
def _cubic(t: float) -> tuple[float, float, float, float]:
    """Return Catmull and Rom's weights of four samples, at the share t from the second."""
    s = 1 - t
    return -0.5 * t * s * s, s * (1 + t - 1.5 * t * t), t * (1 + s - 1.5 * s * s), -0.5 * s * t * t


@compiled
def value_at(values: RealArray, p: Vector) -> float:
    """Interpolate a map by cubics. The rows beyond a pole are the last ones, half a turn on."""
    rows = len(values)
    y, x = place(rows, p)
    i, k, total = math.floor(y), math.floor(x), 0.0
    down, (a, b, c, d) = _cubic(y - i), _cubic(x - k)
    for step in range(4):
        row, at = i - 1 + step, k + 2
        if not 0 <= row < rows:
            row, at = -1 - row if row < 0 else 2 * rows - 1 - row, at + rows
        at -= 2 * rows * (at >= 2 * rows)  # negative columns count from the end
        own = a * values[row, at - 3] + b * values[row, at - 2] + c * values[row, at - 1]
        total += down[step] * (own + d * values[row, at])
    return total


@compiled
def disc(geometry: Geometry, centre: Vector, radius: float) -> list[tuple[int, float, float]]:
    """List the index of each pixel within a radius of a point, and its offset south and east."""
    thetas, firsts, counts, starts = geometry
    theta, phi = math.acos(min(max(centre[2], -1.0), 1.0)), math.atan2(centre[1], centre[0])
    cos, sin, found = math.cos(theta), math.sin(theta), [(0, 0.0, 0.0)][:0]
    for i in range(
        np.searchsorted(thetas, theta - radius), np.searchsorted(thetas, theta + radius)
    ):
        z, r, step = math.cos(thetas[i]), math.sin(thetas[i]), 2 * math.pi / counts[i]
        half = math.acos(min(max((math.cos(radius) - z * cos) / (r * sin + 1e-300), -1.0), 1.0))
        first = math.ceil((phi - firsts[i] - half) / step)
        for k in range(
            first, min(math.floor((phi - firsts[i] + half) / step) + 1, first + counts[i])
        ):
            turn = firsts[i] + k * step - phi
            south, east = r * math.cos(turn) * cos - z * sin, r * math.sin(turn)
            sine = min(math.hypot(south, east), 1.0) + 1e-12
            stretch = math.asin(min(sine, 1.0)) / sine
            found.append((starts[i] + k % counts[i], south * stretch, east * stretch))
    return found
