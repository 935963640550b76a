"""Curves on the sphere, as rows of unit vectors, and their fit to noisy offsets."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, RealArray
from ..._support.jit import compiled
from .canvas import cross, dot, mixed, nearest, put, row_of, value_at
from .tracing import normal_at


class Bending(NamedTuple):
    """The prior of a spine's curvature: a Gaussian process, of which the data choose the size."""

    # The rms turns of a step of half a width that are tried, in radians, from all but straight.
    turns: tuple[float, ...] = (0.001, 0.004, 0.015, 0.05, 0.15)
    # The curvature is correlated over so many steps.
    memory: float = 30.0


BENDING = Bending()


def distances_along(points: RealArray) -> RealArray:
    return np.concatenate([[0], np.sqrt(((points[1:] - points[:-1]) ** 2).sum(axis=1)).cumsum()])


@compiled
def at_distances(points: RealArray, along: RealArray, wanted: RealArray) -> RealArray:
    """Return the points at rising distances along a curve, which goes straight on past its ends."""
    out, at = np.empty((len(wanted), 3)), 0
    for i in range(len(wanted)):
        while at < len(points) - 2 and along[at + 1] < wanted[i]:
            at += 1
        share = (wanted[i] - along[at]) / (along[at + 1] - along[at] + 1e-300)
        put(out, i, mixed(row_of(points, at), 1 - share, row_of(points, at + 1), share))
    return out


def evenly(points: RealArray, count: int) -> RealArray:
    """Return points at even steps along a curve."""
    along = distances_along(points)
    return at_distances(points, along, along[-1] / (count - 1) * np.arange(count))


@compiled
def sections(values: RealArray, points: RealArray, offsets: RealArray) -> RealArray:
    """Return a map across a curve, from right to left, with a row for each of its points."""
    out = np.empty((len(points), len(offsets)))
    for i in range(len(points)):
        p, normal = row_of(points, i), normal_at(points, i)
        for k in range(len(offsets)):
            out[i, k] = value_at(values, mixed(p, 1.0, normal, math.tan(offsets[k])))
    return out


@compiled
def nearest_all(values: Array, points: RealArray) -> RealArray:
    out = np.empty(len(points))
    for i in range(len(points)):
        out[i] = nearest(values, row_of(points, i))
    return out


@compiled
def _bends(points: RealArray) -> RealArray:
    """Return the second differences of a curve's offset from a great circle."""
    out = np.empty(len(points) - 2)
    for i in range(len(out)):
        pole = cross(row_of(points, i), row_of(points, i + 1))
        out[i] = dot(row_of(points, i + 2), mixed(pole, 1.0, pole, 0.0))
    return out


@compiled
def _moved(points: RealArray, offsets: RealArray) -> RealArray:
    out = np.empty_like(points)
    for i in range(len(points)):
        put(out, i, mixed(row_of(points, i), 1.0, normal_at(points, i), offsets[i]))
    return out


@lru_cache(maxsize=512)
def _roughness(count: int) -> RealArray:
    """Return the lower bands of Σ (Δ²δ)²/(2 memory) + Σ (Δ³δ)² memory/2, as a form in δ."""
    bands = np.zeros((4, count))
    for stencil, weight in (
        ([1, -2, 1], 0.5 / BENDING.memory),
        ([1, -3, 3, -1], BENDING.memory / 2),
    ):
        for d in range(len(stencil)):
            products = weight * np.multiply(stencil[d:], stencil[: len(stencil) - d])
            bands[d, : count - d] += np.convolve(np.ones(count + 1 - len(stencil)), products)
    return bands


def settled(points: RealArray, offsets: RealArray, weights: RealArray) -> tuple[RealArray, float]:
    """Return the smooth curve that fits offsets from another, and the error of its middle heading.

    The move δ minimises Σ weight·(δ − offset)² + roughness(δ)/size², where the roughness is of the
    moved curve. The results for each size of bend are averaged by their marginal likelihood.
    """
    from scipy.linalg.lapack import dpbtrf, dpbtrs

    count, bends = len(points), _bends(points)
    step = math.dist(points[0], points[1])
    changes, memory = bends[1:] - bends[:-1], BENDING.memory
    pull = np.convolve(bends / (2 * memory), [1, -2, 1])
    pull += np.convolve(changes * memory / 2, [-1, 3, -3, 1])
    rough = bends @ bends / (2 * memory) + changes @ changes * memory / 2
    weights = weights + 1e-6 / step**2
    sides, reach = np.zeros((count, 2)), max(count // 16, 1)
    sides[[count // 2 - reach, count // 2 + reach], 1] = -0.5 / (reach * step), 0.5 / (reach * step)
    moves, variances, costs = [], [], []
    for turn in BENDING.turns:
        stiffness = (turn * step) ** -2
        bands = stiffness * _roughness(count)
        bands[0] += weights
        factor = dpbtrf(bands, lower=1)[0]
        sides[:, 0] = weights * offsets - stiffness * pull
        move, spread = dpbtrs(factor, sides, lower=1)[0].T
        moves.append(move)
        variances.append(spread @ sides[:, 1])
        volume = 2 * np.log(factor[0]).sum() - (count - 2) * math.log(stiffness)
        costs.append(stiffness * rough - move @ sides[:, 0] + volume)
    shares = np.exp(-0.5 * (np.array(costs) - min(costs)))
    shares /= shares.sum()
    headings = np.dot(moves, sides[:, 1])
    variance = shares @ (variances + (headings - shares @ headings) ** 2)
    return _moved(points, shares @ moves), math.sqrt(variance)
