"""The even grid on which filaments are measured, and walks across it in compiled loops.

A point or a heading is a unit vector, held as a tuple.
"""

import math
from typing import TypeAlias

import numpy as np

from ..._support.arrays import Array, ComplexArray, RealArray
from ..._support.jit import compiled
from ...sphere import degrees
from ...sphere.grids.rows import Rows

Vector: TypeAlias = tuple[float, float, float]

# A Gaussian keeps under 1e-4 of its amplitude beyond this degree times its FWHM.
_REACH = 10.2


class Canvas:
    """Rows even in latitude, with columns from longitude 0. Its maps are in single precision."""

    def __init__(self, rows: int, threads: int) -> None:
        self.grid, self.rows, self.threads = Rows(rows, 2 * rows, left=0), rows, threads

    def draw(self, flm: ComplexArray, factors: RealArray) -> RealArray:
        """Return the map of some harmonics, times factors by degree."""
        pixels = self.grid.synthesise(degrees.scaled(flm, factors), 0, True, self.threads)
        return pixels.astype(np.float32)

    def harmonics(self, values: Array, L: int) -> ComplexArray:
        return self.grid.analyse(values.astype(float), L, 0, self.threads)

    def smooth(self, values: Array, fwhm: float) -> RealArray:
        L = min(math.ceil(_REACH / fwhm) + 1, self.rows)
        return self.draw(self.harmonics(values, L), degrees.gaussian(fwhm, L))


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
def value_at(values: RealArray, p: Vector) -> float:
    """Interpolate a map. The row beyond a pole is the last one, half a turn on."""
    rows = len(values)
    y, x = place(rows, p)
    i, k, total = math.floor(y), math.floor(x), 0.0
    for row, weight in ((i, i + 1 - y), (i + 1, y - i)):
        left = (k + (0 if 0 <= row < rows else rows)) % (2 * rows)
        line = values[min(max(row, 0), rows - 1)]
        total += weight * ((k + 1 - x) * line[left] + (x - k) * line[left + 1 - 2 * rows])
    return total


@compiled
def disc(rows: int, centre: Vector, radius: float) -> list[tuple[int, int, float]]:
    """List the row, column and distance of each pixel within a radius of a point."""
    (y, x), step, found = place(rows, centre), math.pi / rows, []
    for i in range(max(math.ceil(y - radius / step), 0), min(int(y + radius / step) + 1, rows)):
        along = math.cos((i + 0.5) * step) * centre[2]
        around = math.sin((i + 0.5) * step) * math.hypot(centre[0], centre[1]) + 1e-300
        half = math.acos(min(max((math.cos(radius) - along) / around, -1.0), 1.0)) / step
        first = math.ceil(x - half)
        for k in range(first, min(math.floor(x + half) + 1, first + 2 * rows)):
            cosine = along + around * math.cos((k - x) * step)
            found.append((i, k % (2 * rows), math.acos(min(cosine, 1.0))))
    return found
