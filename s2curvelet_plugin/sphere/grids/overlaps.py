"""The areas in which the pixels of two grids overlap."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._support.arrays import IntArray, RealArray
from ..._support.jit import compiled
from .. import frames
from .healpix import Healpix
from .rings import HarmonicGrid

# About this many cells are made at a time.
_CHUNK = 1 << 19
# Edges that are closer than this share of a turn are one edge, rounded in two ways.
_SLIVER = 1e-14
# Where slanting edges cross others, three lines to a slab put each overlap within 5% of a pixel.
_LINES = 3
# A grid with this many times the rings of the other is fine enough to sample it.
_MUCH_FINER = 4
# Sampling takes four points to a pixel, and for small maps the million points of this nside.
_LEAST_NSIDE = 288


class Cells(NamedTuple):
    """Pieces of the sphere, each in one pixel of either grid: −1 where a grid has none."""

    source: IntArray
    target: IntArray
    area: RealArray


Chunks: TypeAlias = list[Callable[[], Cells]]


class _Lattice(NamedTuple):
    """A grid's pixels as intervals on lines of latitude, whose depth is u = 1 − cos θ."""

    nside: int  # 0 for a rectangular grid
    cuts: RealArray  # the depths between which the edges of pixels do not bend
    rows: IntArray  # the first pixel of each ring
    columns: IntArray  # by steps east of `start`
    start: float  # in turns


def can_scan(grid: HarmonicGrid) -> bool:
    """Say whether a grid is one that `scanned` takes: HEALPix, or rings of one length."""
    return isinstance(grid, Healpix) or (grid.has_rings and len(grid.shape) == 2)


def _lattice(grid: HarmonicGrid) -> _Lattice:
    if isinstance(grid, Healpix):
        n, ring, none = grid.nside, np.arange(2 * grid.nside + 1), np.zeros(0, dtype=np.int64)
        north = np.where(ring < n, ring**2 / (3 * n * n), (2 * ring - n) / (3 * n))
        return _Lattice(n, np.r_[north, 2 - north[-2::-1]], none, none, 0.0)
    rings, width = grid.rings(), grid.shape[1]
    count, start = int(rings.nphi[0]), float(rings.phi0[0])
    cuts = np.r_[0, np.cumsum(grid.ring_areas())]
    rows = np.where(grid.covers(rings.theta), grid.locate(rings.theta, np.array(start)), -1)
    phi = start + 2 * np.pi * np.arange(count) / count
    inside = grid.covers(grid.centres()[0][0], phi)
    columns = np.where(inside, grid.locate(rings.theta[0], phi) % width, -1)
    return _Lattice(0, 2 * cuts / cuts[-1], rows, columns, start / (2 * np.pi))


def scanned(source: HarmonicGrid, target: HarmonicGrid) -> Chunks:
    """Cut two grids of rings into cells whose areas add up exactly to those of their pixels.

    Along a line of latitude, pixels are intervals, whose overlaps follow from merging their edges.
    Between two cuts, a pixel's width is linear in u or, in HEALPix's caps, its width times √u is
    linear in √u. So one line in the middle of each slab gives its area. HEALPix is in RING order.
    """
    one, two = _lattice(source), _lattice(target)
    low, high = sorted((one.nside, two.nside))
    if low and high % low == 0:  # the finer pixels are the cells
        return _of_pixels(Healpix(high), source, target, None, None)
    cuts = np.union1d(one.cuts, two.cuts)
    fewer, more = sorted((len(one.cuts), len(two.cuts)))
    if high and more < _MUCH_FINER * fewer:
        cuts = np.interp(np.arange(_LINES * (len(cuts) - 1) + 1) / _LINES, range(len(cuts)), cuts)
    depths, roots = (cuts[1:] + cuts[:-1]) / 2, np.sqrt(np.minimum(cuts, 2 - cuts))
    polar = ((roots[1:] + roots[:-1]) / 2) ** 2
    depths = np.where(depths < 1 / 3, polar, np.where(depths > 5 / 3, 2 - polar, depths))
    areas = 2 * np.pi * np.diff(cuts)
    room = sum(8 * each.nside + len(each.columns) + 4 for each in (one, two))
    step = _CHUNK // room + 1

    def cells(at: int) -> Cells:
        return Cells(*_scan(one, two, depths[at : at + step], areas[at : at + step], room))

    return [partial(cells, at) for at in range(0, len(depths), step)]


@compiled
def _scan(
    one: _Lattice, two: _Lattice, depths: RealArray, areas: RealArray, room: int
) -> tuple[IntArray, IntArray, RealArray]:
    ends, pixels = np.empty((2, room)), np.empty((2, room), np.int64)
    size, count = room * len(depths), 0
    source, target, area = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    for line in range(len(depths)):
        _cross(one, depths[line], ends[0], pixels[0])
        _cross(two, depths[line], ends[1], pixels[1])
        a, b, here = 0, 0, 0.0
        while here < 1:
            there = min(ends[0, a], ends[1, b], 1.0)
            if there - here > _SLIVER:
                source[count], target[count] = pixels[0, a], pixels[1, b]
                area[count] = (there - here) * areas[line]
                count += 1
            a, b, here = a + (ends[0, a] <= there), b + (ends[1, b] <= there), there
    return source[:count], target[:count], area[:count]


@compiled
def _cross(grid: _Lattice, depth: float, ends: RealArray, pixels: IntArray) -> None:
    """List the pixels along a line from longitude 0, and where each ends, up to a whole turn."""
    n, from_pole = grid.nside, min(depth, 2 - depth)
    if n == 0:
        count = len(grid.columns)
        row = grid.rows[min(max(int(np.searchsorted(grid.cuts, depth)), 1), len(grid.rows)) - 1]
        first = math.floor(0.5 - grid.start * count)
        for k in range(count + 2):
            ends[k] = grid.start + (first + k + 0.5) / count
            column = grid.columns[(first + k) % count]
            pixels[k] = row + column if min(row, column) >= 0 else -1
    elif from_pole < 1 / 3:
        # Between the rings r and r + 1, a quarter turn has 2r + 1 pixels, of each ring in turn.
        level = max(n * math.sqrt(3 * from_pole), 1e-300)
        ring = min(int(level), n - 1)
        inner, outer = 2 * ring * (ring - 1), 2 * ring * (ring + 1)
        if depth > 1:
            inner, outer = 12 * n * n - outer, 12 * n * n - outer - 4 * (ring + 1)
        for quarter in range(4):
            at = quarter * (2 * ring + 1)
            for k in range(ring + 1):
                ends[at + 2 * k] = (quarter + (k + level - ring) / level) / 4
                pixels[at + 2 * k] = outer + quarter * (ring + 1) + k
                ends[at + 2 * k + 1] = (quarter + (k + 1) / level) / 4
                pixels[at + 2 * k + 1] = inner + quarter * ring + k
        ends[8 * ring + 3] = 1.0
    else:
        # In the belt, one of the two rings has a pixel centred on longitude 0.
        level = (depth - 1 / 3) * 1.5 * n
        ring = min(int(level), 2 * n - 1)
        above = 2 * n * (n - 1) + 4 * n * ring
        centred, shifted = (above, above + 4 * n) if ring % 2 else (above + 4 * n, above)
        half = (1 + ring - level if ring % 2 else level - ring) / 2
        for k in range(4 * n):
            ends[2 * k], pixels[2 * k] = (k + half) / (4 * n), centred + k
            ends[2 * k + 1], pixels[2 * k + 1] = (k + 1 - half) / (4 * n), shifted + k
        ends[8 * n], pixels[8 * n] = 1.0, centred


def located(grid: HarmonicGrid, theta: RealArray, phi: RealArray) -> IntArray:
    """Return the pixel at each place, or −1 where the grid has none."""
    pixels = grid.locate(theta, phi)
    return pixels if grid.whole is grid else np.where(grid.covers(theta, phi), pixels, -1)


def _of_pixels(
    fine: Healpix,
    source: HarmonicGrid,
    target: HarmonicGrid,
    back: RealArray | None,
    forth: RealArray | None,
) -> Chunks:
    """Return pixels as cells, given the rotations from their frame into those of the two grids."""

    def cells(at: int) -> Cells:
        theta, phi = fine.angles_of(slice(at, at + _CHUNK))
        old, new = (
            np.arange(at, at + len(phi))
            if grid == fine and turn is None
            else located(grid, *frames.turned(turn, theta, phi))
            for grid, turn in ((source, back), (target, forth))
        )
        return Cells(old, new, np.full(len(old), fine.pixel_areas()))

    return [partial(cells, at) for at in range(0, fine.shape[0], _CHUNK)]


def sampled(source: HarmonicGrid, target: HarmonicGrid, rotation: RealArray | None) -> Chunks:
    """Take the pixels of a finer HEALPix grid as cells, where two grids share no lines."""
    sizes = [math.sqrt(each.sphere_pixels / 12) for each in (source, target)]
    nside = math.ceil(max(sizes) * (1 if max(sizes) >= _MUCH_FINER * min(sizes) else 2))
    fine = Healpix(nside * math.ceil(_LEAST_NSIDE / nside))
    # The cells lie in the frame of the finer grid, and so nest in it if it is HEALPix.
    back = rotation.T if rotation is not None and sizes[1] > sizes[0] else None
    forth = rotation if back is None else None

    def rim() -> Cells:
        """Give the pixels of an image that are nearest to no place their own cells."""
        old = np.flatnonzero(source.areas() > 0)
        theta, phi = source.angles_of(old)
        new = located(target, *frames.turned(rotation, theta, phi))
        own = source.locate(theta, phi) != old
        return Cells(old[own], new[own], source.areas().flat[old[own]])

    return _of_pixels(fine, source, target, back, forth) + [rim] * (not source.has_rings)
