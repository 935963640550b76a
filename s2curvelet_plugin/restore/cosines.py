"""Local cosine transforms that slide over the pixels, for detail that is too short for curvelets.

Each square of n × n pixels has the coefficients c_uv of its cosine transform, with noise of
variance V_uv. All but the mean are scaled by a gain g. The squares overlap, and each counts by the
inverse of the noise that it keeps, Σ g²V, so that flat ones speak for the pixels beside an edge.
"""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._support.arrays import Array, IntArray, RealArray, as_reals
from .._support.parallel import thread_map
from ..sphere.grids.sheets import sheets
from ..sphere.workspace import Workspace
from . import squares
from .squares import MARGIN, MOST_SQUARES, Squares

# Loops over this many numbers at a time leave no slow remainder on any processor.
_VECTOR = 16


class CosineRules(NamedTuple):
    """The constants of the local cosines."""

    # Each square's size, and the step between its rows. Large squares suit lines and texture, and
    # small ones points. A step of 2 halves the time, and loses about 0.02 dB.
    squares: tuple[tuple[int, int], ...] = ((8, 2), (4, 1))
    # The pilot's threshold, in units of a coefficient's noise.
    threshold: float = 3.2
    # The pilot keeps some noise, so only this share of its power is believed.
    belief: float = 0.85
    # This share of the result is the mean of the pixels nearby whose pilots lie within so many
    # times the noise. That keeps a point sharp, where any cosine spreads it.
    alike_share: float = 0.35
    alike_within: float = 1.3
    # The rows and columns of a tile. They fit the cache; and where the noise is measured, the
    # second size gives each variance to about 15%, while a scan's direction hardly changes.
    tile: tuple[int, int] = (128, MOST_SQUARES - MARGIN)
    measured_tile: tuple[int, int] = (43, 41)
    # No variance is under this share of the mean: a pixel or a coefficient may have no noise.
    least_variance: float = 1e-12
    # Draws have no noise in the holes. A tile with less than this share known is not made up for.
    least_known: float = 0.05


COSINES = CosineRules()


class Cosines:
    """Finds the noise in the maps of a workspace.

    `level` is the variance of each part of a pixel. If `draws` of the noise are given, it only says
    how that changes from place to place, and each tile measures each V_uv on them.
    """

    def __init__(self, space: Workspace, level: RealArray, draws: Sequence[Array] = ()) -> None:
        self._threads, self._real = space.sky.threads, space.dtype(False)
        index = sheets(space.grid, MARGIN, self._threads)
        high, wide = (
            each + 2 * MARGIN for each in (COSINES.measured_tile if draws else COSINES.tile)
        )
        self._tiles = [
            sheet[top : top + high, left : left + wide]
            for sheet in index
            for top in range(0, len(sheet) - 2 * MARGIN, high - 2 * MARGIN)
            for left in range(0, sheet.shape[1] - 2 * MARGIN, wide - 2 * MARGIN)
        ]
        self._known = space.known.reshape(-1)
        self._mean = float(np.mean(level))
        relative = np.maximum(level / self._mean, COSINES.least_variance).astype(self._real)
        self._level = (
            None if level.size == 1 else np.broadcast_to(relative, space.grid.shape).ravel()
        )
        measure = partial(self._measured, draws)
        self._squares = (
            thread_map(measure, self._tiles, self._threads)
            if draws
            else [measure(self._tiles[0])] * len(self._tiles)
        )

    def _scales(self, tile: IntArray, size: int, factor: float) -> RealArray:
        """Return a factor over the mean level of each square that reaches within the margin."""
        rows, skip = len(tile) - 2 * MARGIN + size - 1, MARGIN + 1 - size
        if self._level is None:
            return np.full((rows, _count(tile)), factor, self._real)
        level = _gathered(self._level, tile)[skip : skip + rows + size - 1, skip:]
        for axis in (0, 1):
            runs = np.moveaxis(sliding_window_view(level, size, axis), -1, 0)
            level = reduce(np.add, runs) / size
        return self._real.type(factor) / level

    def _measured(self, draws: Sequence[Array], tile: IntArray) -> list[Squares]:
        """Return each size of square, with its V_uv at a level of 1."""
        parts = [part[tile] for draw in draws for part in _parts(draw)]
        found = []
        for size, step in COSINES.squares:
            variances = np.full(size * size, self._mean)
            if parts:
                basis = squares.matrix(size).astype(self._real)
                some = sliding_window_view(np.array(parts), (size, size), (1, 2))[:, ::2, ::2]
                powers = np.square(some.reshape(-1, size * size) @ np.kron(basis, basis).T)
                variances = powers.mean(axis=0) / (
                    1 if self._level is None else self._level[tile].mean()
                )
                variances /= max(self._known[tile].mean(), COSINES.least_known)
            least = COSINES.least_variance * self._mean
            variances = np.maximum(variances, least).astype(self._real).reshape(size, size)
            found.append(Squares(variances, step))
        return found

    def noise_in(self, pixels: Array, threshold: float | None = None) -> Array:
        """Return what the Wiener gain takes from a map, given a thresholded copy as its pilot."""
        out, pilot = np.empty_like(pixels), np.empty(pixels.size, self._real)
        for values, removed in zip(_parts(pixels), _parts(out), strict=True):
            self._slide(values, None, (threshold or COSINES.threshold) ** -2, pilot)
            self._slide(values, np.subtract(values, pilot, out=pilot), COSINES.belief, removed)
        return out

    def _slide(self, values: Array, pilot: Array | None, factor: float, out: Array) -> None:
        def work(at: int) -> None:
            tile = self._tiles[at]
            own, guide = _gathered(values, tile), None if pilot is None else _gathered(pilot, tile)
            sums = np.zeros((len(tile) - 2 * MARGIN, 2, _count(tile)), self._real)
            for each in self._squares[at]:
                each.shrink(own, guide, self._scales(tile, each.size, factor), sums)
            removed = sums[:, 0] / np.maximum(sums[:, 1], 1e-30)
            if guide is not None:
                scales = self._scales(tile, 1, 1 / (each.mean_variance * COSINES.alike_within**2))
                alike = squares.less_mean_of_alike(own, guide, scales)
                removed += COSINES.alike_share * (alike - removed)
            squares.scatter(removed, tile[MARGIN:-MARGIN, MARGIN:-MARGIN], out)

        thread_map(work, range(len(self._tiles)), self._threads)


def _count(tile: IntArray) -> int:
    """Return how many squares lie along a tile, rounded up to fill whole vectors."""
    return _VECTOR * math.ceil((tile.shape[1] - MARGIN) / _VECTOR)


def _gathered(values: Array, tile: IntArray) -> Array:
    return squares.gather(values, tile, _count(tile) + MARGIN)


def _parts(pixels: Array) -> Array:
    return as_reals(pixels.reshape(-1)).T
