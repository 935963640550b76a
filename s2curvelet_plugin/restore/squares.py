"""The compiled loops of the sliding cosines, on one tile of pixels.

The loops run along a tile's rows, and keep a whole column of a square in registers. The compiler
does that only if it knows every distance between the numbers that it reads and writes. So the work
space has a fixed width, and a basis is a tuple, whose size is part of its type.
"""

from functools import cache
from typing import Any, TypeAlias

import numpy as np

from .._support.arrays import Array, IntArray, RealArray
from .._support.jit import compiled, inlined

_Numbers: TypeAlias = tuple[Any, ...]
_Basis: TypeAlias = tuple[_Numbers, ...]

MARGIN = 7
"""The pixels round a tile: as far as the largest square reaches."""
MOST_SQUARES = 128
"""Of one row of a tile."""
# The width of the work space. At a power of 2, its rows would compete for the same cache lines.
_LINE = MOST_SQUARES + 8


def matrix(size: int) -> RealArray:
    """Return the orthonormal cos(πu(i + ½)/size). Of 8 frequencies u, the even ones come first."""
    frequencies = np.arange(size).reshape(4, -1).T.ravel()
    rows = np.cos(np.pi * np.outer(frequencies, np.arange(size) + 0.5) / size)
    return rows / np.linalg.norm(rows, axis=1)[:, None]


@cache
def _basis(size: int, real: np.dtype[Any]) -> _Basis:
    """Return the first 4 columns of the matrix of 4 or 8. Any others mirror them, times (−1)^u."""
    return tuple(map(tuple, matrix(size)[:, :4].astype(real)))


@compiled
def gather(values: Array, tile: IntArray, width: int) -> Array:
    """Return a tile's values, with the last column repeated up to a width."""
    out = np.empty((len(tile), width), values.dtype)
    for row in range(len(tile)):
        for column in range(width):
            out[row, column] = values[tile[row, min(column, tile.shape[1] - 1)]]
    return out


@compiled
def scatter(values: Array, tile: IntArray, out: Array) -> None:
    for row in range(tile.shape[0]):
        for column in range(tile.shape[1]):
            out[tile[row, column]] = values[row, column]


@inlined
def _four(flat: Array, at: int, step: int) -> _Numbers:
    first, second = flat[np.uint64(at)], flat[np.uint64(at + step)]
    return first, second, flat[np.uint64(at + 2 * step)], flat[np.uint64(at + 3 * step)]


@inlined
def _dot(a: _Numbers, b: _Numbers) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _times(rows: _Basis, x: _Numbers) -> _Numbers:
    return _dot(rows[0], x), _dot(rows[1], x), _dot(rows[2], x), _dot(rows[3], x)


@inlined
def _forward(flat: Array, at: int, step: int, basis: _Basis) -> _Numbers:
    """Return the cosine transform of the values at some steps from an index."""
    a = _four(flat, at, step)
    if len(basis) == 4:
        return _times(basis, a)
    b = _four(flat, at + 7 * step, -step)
    even = _times(basis, (a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]))
    return even + _times(basis[4:], (a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]))


@inlined
def _backward(flat: Array, at: int, step: int, basis: _Basis) -> _Numbers:
    """Return the values that have such coefficients."""
    e = _mixed(basis, _four(flat, at, step))
    if len(basis) == 4:
        return e
    o = _mixed(basis[4:], _four(flat, at + 4 * step, step))
    first = e[0] + o[0], e[1] + o[1], e[2] + o[2], e[3] + o[3]
    return (*first, e[3] - o[3], e[2] - o[2], e[1] - o[1], e[0] - o[0])


@inlined
def _mixed(rows: _Basis, x: _Numbers) -> _Numbers:
    a, b, c, d = rows[:4]
    first, second = (a[0], b[0], c[0], d[0]), (a[1], b[1], c[1], d[1])
    return _times((first, second, (a[2], b[2], c[2], d[2]), (a[3], b[3], c[3], d[3])), x)


@compiled
def _along(pixels: Array, basis: _Basis, count: int, out: Array) -> None:
    """Transform each run of a row's pixels, into a line for each frequency."""
    for x in range(count):
        coeffs = _forward(pixels, x, 1, basis)
        for v in range(len(basis)):
            out[v * _LINE + x] = coeffs[v]


@compiled
def _shrink_columns(
    own: Array, guide: Any, basis: _Basis, levels: Array, scales: Array, out: Array
) -> None:
    """Put (1 − g)·c into a line of `out` for each u, and add g²V to the line after those.

    With r = scale·guide²/V the gain is r/(1 + r). With no guide it is a rounded threshold on the
    coefficient itself, r³/(1 + r³). `levels` has each V, and then each 1/V.
    """
    size, one = len(basis), own.dtype.type(1)
    for x in range(len(scales)):
        coeffs, scale, kept = _forward(own, x, size * _LINE, basis), scales[x], one - one
        pilots = coeffs if guide is None else _forward(guide, x, size * _LINE, basis)
        for u in range(size):
            ratio = pilots[u] * pilots[u] * levels[size + u] * scale
            loss = one / (one + (ratio * ratio * ratio if guide is None else ratio))
            out[u * _LINE + x] = coeffs[u] * loss
            kept += levels[u] * (one - loss) * (one - loss)
        out[size * _LINE + x] = kept


@compiled
def _add_columns(coeffs: Array, basis: _Basis, weights: Array, sums: Array) -> None:
    for x in range(len(weights)):
        values, weight = _backward(coeffs, x, _LINE, basis), weights[x]
        for i in range(len(basis)):
            sums[i * len(basis) * _LINE + x] += weight * values[i]


@compiled
def _add_row(sums: Array, trusts: Array, basis: _Basis, line: Array, out: Array) -> None:
    """Transform a finished row back, and add to each pixel from all the runs that hold it."""
    size, removed, trust = len(basis), out[0], out[1]
    for x in range(len(removed)):
        values = _backward(sums, x, _LINE, basis)
        for i in range(size):
            line[i * _LINE + x] = values[i]
    for x in range(len(removed)):
        total, weight = removed[x], trust[x]
        for i in range(size):
            total += line[np.uint64(i * _LINE + x + size - 1 - i)]
            weight += trusts[np.uint64(x + i)]
        removed[x], trust[x] = total, weight


class Squares:
    """Squares whose noise has the variances V_uv, in rows that lie `step` apart."""

    def __init__(self, variances: RealArray, step: int) -> None:
        self.size, self.mean_variance, self._step = len(variances), variances.mean(), step
        self._basis = _basis(self.size, variances.dtype)
        self._levels = np.concatenate((variances, 1 / variances)).T.copy()
        self._levels[0, 0] = 0  # the mean is never touched, so all its noise is kept
        # The step is in the trust, so that a size weighs the same at any step.
        self._trust = variances[0, 0], step * self.mean_variance

    def shrink(self, tile: Array, guide: Array | None, scales: RealArray, out: Array) -> None:
        """Add each square's (1 − g)·c transformed back, times its trust; and that trust.

        `scales` has a value for each square, and `out` two lines for each row within the margin.
        """
        size, rows, step = self.size, len(scales) + self.size - 1, self._step
        work = (
            np.empty((3, rows * size * _LINE), tile.dtype),
            np.zeros((size + 1, (size + 1) * _LINE), tile.dtype),
            np.zeros((rows, _LINE), tile.dtype),
        )
        _shrink(tile, guide, self._basis, step, scales, self._levels, *self._trust, *work, out)


@compiled
def _shrink(
    tile: Array,
    guide: Any,
    basis: _Basis,
    step: int,
    scales: RealArray,
    levels: RealArray,
    of_mean: Any,
    whole: Any,
    work: Array,
    lines: Array,
    trusts: Array,
    out: Array,
) -> None:
    """Go down the rows once, so that each is still in the cache when its last square is done."""
    size, count = len(basis), scales.shape[1]
    skip, wide = MARGIN + 1 - size, size * _LINE
    own, guides, sums, kept = work[0], work[1], work[2], lines[size, :count]
    for row in range(len(trusts)):
        _along(tile[row + skip, skip:], basis, count, own[row * wide :])
        if guide is not None:
            _along(guide[row + skip, skip:], basis, count, guides[row * wide :])
        for x in range(wide):
            sums[np.uint64(row * wide + x)] = 0
        top = row + 1 - size
        if top >= 0 and top % step == (step - 1 if guide is None else 0):
            for x in range(count):
                kept[x] = of_mean
            for v in range(size):
                at = top * wide + v * _LINE
                if guide is None:
                    _shrink_columns(own[at:], None, basis, levels[v], scales[top], lines[v])
                else:
                    _shrink_columns(own[at:], guides[at:], basis, levels[v], scales[top], lines[v])
                for x in range(count):
                    kept[x] += lines[v, wide + x]
            for x in range(count):
                lines[0, x], kept[x] = 0, whole / kept[x]
            for i in range(size):
                _add_columns(lines[i], basis, kept, sums[top * wide + i * _LINE :])
                for x in range(count):
                    trusts[top + i, x] += kept[x]
        if top >= size - 1:
            _add_row(sums[top * wide :], trusts[top], basis, lines[0], out[top + 1 - size])


@compiled
def less_mean_of_alike(tile: Array, pilot: Array, scales: RealArray) -> Array:
    """Return each inner pixel less the mean of those near it, by weights (1 − scale·Δpilot²)₊²."""
    (height, width), (rows, count) = tile.shape, scales.shape
    margin, zero, one = MARGIN, scales.dtype.type(0), scales.dtype.type(1)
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
                for shift in range(2 * MARGIN + 1):
                    there = np.uint64(other * width + shift + x)
                    step = guides[here] - guides[there]
                    weight = one - min(step * step * scales[row, x], one)
                    change += weight * weight * (values[here] - values[there])
                    weights += weight * weight
                out[row, x] += change
                total[row, x] += weights
    return out / total
