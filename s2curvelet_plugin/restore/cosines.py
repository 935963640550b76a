"""Local cosine transforms that slide over the pixels, for detail that is too short for curvelets.

Each square of n × n pixels has the coefficients c_uv of its cosine transform, with noise of
variance V_uv. All but the mean are scaled by a gain g. The squares overlap, and each counts by the
inverse of the noise that it keeps, Σ g²V, so that flat ones speak for the pixels beside an edge.
"""

import math
from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._support.arrays import Array, IntArray, RealArray, as_reals
from .._support.jit import compiled
from .._support.parallel import thread_map
from ..sphere.grids.sheets import sheets
from ..sphere.workspace import Workspace

# As a tuple, a basis has its size in its type, and the compiler unrolls the sums over it.
_Basis: TypeAlias = tuple[tuple[float, ...], ...]
# Loops over this many numbers at a time leave no slow remainder on any processor.
_VECTOR = 16
# The pixels round a tile: as far as the largest square reaches.
_MARGIN = 7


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
    tile: tuple[int, int] = (64, 121)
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
        margin = _MARGIN
        index = sheets(space.grid, margin, self._threads)
        high, wide = (
            each + 2 * margin for each in (COSINES.measured_tile if draws else COSINES.tile)
        )
        self._tiles = [
            sheet[top : top + high, left : left + wide]
            for sheet in index
            for top in range(0, len(sheet) - 2 * margin, high - 2 * margin)
            for left in range(0, sheet.shape[1] - 2 * margin, wide - 2 * margin)
        ]
        self._known = space.known.reshape(-1)
        self._mean = float(np.mean(level))
        relative = np.maximum(level / self._mean, COSINES.least_variance).astype(self._real)
        self._level = (
            None if level.size == 1 else np.broadcast_to(relative, space.grid.shape).ravel()
        )
        self._variances = thread_map(
            lambda tile: self._measured(tile, draws), self._tiles, self._threads
        )

    def _gathered(self, values: Array, tile: IntArray) -> Array:
        """Return a tile's values, continued to the right until its squares fill whole vectors."""
        count = _VECTOR * math.ceil((tile.shape[1] - _MARGIN) / _VECTOR)
        return _gather(values, tile, count + _MARGIN)

    def _levels(self, tile: IntArray, size: int) -> RealArray:
        """Return the mean level of each square that reaches a pixel within the margin."""
        rows, skip = len(tile) - 2 * _MARGIN + size - 1, _MARGIN + 1 - size
        if self._level is None:
            count = _VECTOR * math.ceil((tile.shape[1] - _MARGIN) / _VECTOR)
            return np.ones((rows, count), self._real)
        level = self._gathered(self._level, tile)[skip : skip + rows + size - 1, skip:]
        for axis in (0, 1):
            level = (
                reduce(np.add, np.moveaxis(sliding_window_view(level, size, axis), -1, 0)) / size
            )
        return level

    def _measured(self, tile: IntArray, draws: Sequence[Array]) -> list[RealArray]:
        """Return V_uv at a level of 1, for each size of square."""
        parts = [part[tile] for draw in draws for part in _parts(draw)]
        found = []
        for size, _ in COSINES.squares:
            variances = np.full(size * size, self._mean)
            if parts:
                basis = np.array(_bases(size, self._real)[0])
                squares = sliding_window_view(np.array(parts), (size, size), (1, 2))[:, ::2, ::2]
                powers = np.square(squares.reshape(-1, size * size) @ np.kron(basis, basis).T)
                variances = powers.mean(axis=0) / (
                    1 if self._level is None else self._level[tile].mean()
                )
                variances /= max(self._known[tile].mean(), COSINES.least_known)
            least = COSINES.least_variance * self._mean
            found.append(np.maximum(variances, least).astype(self._real).reshape(size, size))
        return found

    def noise_in(self, pixels: Array, threshold: float | None = None) -> Array:
        """Return what the Wiener gain takes from a map, given a thresholded copy as its pilot."""
        out, pilot = np.empty_like(pixels), np.empty(pixels.size, self._real)
        for values, removed in zip(_parts(pixels), _parts(out), strict=True):
            self._slide(values, None, (threshold or COSINES.threshold) ** -2, pilot)
            self._slide(values, np.subtract(values, pilot, out=pilot), COSINES.belief, removed)
        return out

    def _slide(self, values: Array, pilot: Array | None, factor: float, out: Array) -> None:
        margin = _MARGIN

        def work(at: int) -> None:
            tile = self._tiles[at]
            own = self._gathered(values, tile)
            guide = own if pilot is None else self._gathered(pilot, tile)
            removed, trust = np.zeros((2, *own.shape), self._real)
            for (size, step), variances in zip(COSINES.squares, self._variances[at], strict=True):
                scales = self._real.type(factor) / self._levels(tile, size)
                bases = _bases(size, self._real)
                _shrink(own, guide, pilot is None, *bases, step, scales, variances, removed, trust)
            removed = removed[margin:-margin, margin:] / np.maximum(
                trust[margin:-margin, margin:], 1e-30
            )
            if pilot is not None:
                scales = self._levels(tile, 1) * (variances.mean() * COSINES.alike_within**2)
                means = _mean_of_alike(own, guide, 1 / scales)
                removed += COSINES.alike_share * (means - removed)
            _scatter(removed, tile[margin:-margin, margin:-margin], out)

        thread_map(work, range(len(self._tiles)), self._threads)


def _parts(pixels: Array) -> Array:
    return as_reals(pixels.reshape(-1)).T


@cache
def _bases(size: int, real: np.dtype[Any]) -> tuple[_Basis, _Basis]:
    """Return the orthonormal matrix cos(πu(i + ½)/n), and its transpose."""
    matrix = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    matrix = (matrix / np.linalg.norm(matrix, axis=1)[:, None]).astype(real)
    return tuple(map(tuple, matrix)), tuple(map(tuple, matrix.T))


@compiled
def _gather(values: Array, tile: IntArray, width: int) -> Array:
    out = np.empty((len(tile), width), values.dtype)
    for row in range(len(tile)):
        for column in range(width):
            out[row, column] = values[tile[row, min(column, tile.shape[1] - 1)]]
    return out


@compiled
def _scatter(values: Array, tile: IntArray, out: Array) -> None:
    for row in range(tile.shape[0]):
        for column in range(tile.shape[1]):
            out[tile[row, column]] = values[row, column]


@compiled
def _combine(rows: Array, top: int, weights: tuple[float, ...], out: Array) -> None:
    """Set `out` to the weighted sum of the rows from `top` on."""
    for x in range(len(out)):
        total = weights[0] * rows[top, x]
        for i in range(1, len(weights)):
            total += weights[i] * rows[top + i, x]
        out[x] = total


@compiled
def _along_rows(tile: Array, basis: _Basis, skip: int) -> Array:
    """Return the transform of each run of pixels, indexed [row, (frequency, first column)]."""
    count = tile.shape[1] + 1 - len(basis) - skip
    out = np.empty((len(tile), len(basis), count), tile.dtype)
    for row in range(len(tile)):
        for v in range(len(basis)):
            weights = basis[v]
            for x in range(count):
                total = weights[0] * tile[row, np.uint64(x + skip)]
                for i in range(1, len(weights)):
                    total += weights[i] * tile[row, np.uint64(x + skip + i)]
                out[row, v, x] = total
    return out.reshape(len(tile), -1)


@compiled
def _shrink(
    tile: Array,
    guide: Array,
    is_first: bool,
    basis: _Basis,
    inverse: _Basis,
    step: int,
    scales: RealArray,
    variances: RealArray,
    removed: Array,
    trust: Array,
) -> None:
    """Add each square's trust into its pixels, and that times (1 − g)·c transformed back.

    With r = scale·guide²/V, the gain is r³/(1 + r³) at first, a rounded threshold; else r/(1 + r).
    """
    size, count, one = len(basis), scales.shape[1], tile.dtype.type(1)
    skip = tile.shape[1] + 1 - size - count  # of the margin, where a small square need not go
    own = _along_rows(tile[skip : len(tile) - skip], basis, skip)
    guides = own if is_first else _along_rows(guide[skip : len(tile) - skip], basis, skip)
    sums, trusts = np.zeros_like(own), np.zeros((len(own), count), tile.dtype)
    coeffs, line = np.empty((size, size * count), tile.dtype), np.empty(size * count, tile.dtype)
    cube, lines, kept = (
        coeffs.reshape(size, size, count),
        line.reshape(size, count),
        line[:count].copy(),
    )
    whole = tile.dtype.type(step * variances.mean())  # so that a size weighs the same at any step
    for top in range(step - 1 if is_first else 0, len(scales), step):
        kept[:] = variances[0, 0]  # the mean is never touched
        for u in range(size):
            _combine(own, top, basis[u], coeffs[u])
            if not is_first:
                _combine(guides, top, basis[u], line)
            for v in range(u == 0, size):
                variance = variances[u, v]
                factor = one / variance
                for x in range(count):
                    value = cube[u, v, x] if is_first else lines[v, x]
                    ratio = value * value * factor * scales[top, x]
                    loss = one / (one + (ratio * ratio * ratio if is_first else ratio))
                    cube[u, v, x] *= loss
                    kept[x] += variance * (one - loss) * (one - loss)
        for x in range(count):
            cube[0, 0, x], kept[x] = 0, whole / kept[x]
        for i in range(size):
            _combine(coeffs, 0, inverse[i], line)
            total = sums[top + i].reshape(size, count)
            for v in range(size):
                for x in range(count):
                    total[v, x] += kept[x] * lines[v, x]
            for x in range(count):
                trusts[top + i, x] += kept[x]
    for row in range(len(own)):
        for i in range(size):
            _combine(sums[row].reshape(size, count), 0, inverse[i], kept)
            for x in range(count):
                removed[row + skip, np.uint64(x + skip + i)] += kept[x]
                trust[row + skip, np.uint64(x + skip + i)] += trusts[row, x]


@compiled
def _mean_of_alike(tile: Array, pilot: Array, scales: RealArray) -> Array:
    """Return each inner pixel less the mean of those near it, by weights (1 − scale·Δpilot²)₊²."""
    (height, width), (rows, count) = tile.shape, scales.shape
    margin, zero, one = _MARGIN, scales.dtype.type(0), scales.dtype.type(1)
    # As flat arrays, the columns past the margin run on into a spare row. Nothing keeps them.
    values, guides = np.zeros((2, (height + 1) * width), tile.dtype)
    for row in range(height):
        for x in range(width):
            values[row * width + x], guides[row * width + x] = tile[row, x], pilot[row, x]
    out, total = np.zeros_like(scales), np.zeros_like(scales)
    for row in range(rows):
        for other in range(row, row + 2 * margin + 1):
            for x in range(count):
                here, change, weights = np.uint64((row + margin) * width + margin + x), zero, zero
                for shift in range(2 * _MARGIN + 1):
                    there = np.uint64(other * width + shift + x)
                    step = guides[here] - guides[there]
                    weight = one - min(step * step * scales[row, x], one)
                    change += weight * weight * (values[here] - values[there])
                    weights += weight * weight
                out[row, x] += change
                total[row, x] += weights
    return out / total
