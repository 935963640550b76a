"""The rough course of a filament: the smooth path from one of its points with the most evidence.

The evidence for a line is the matched map on it less its mean on either side, which is blind to a
background and to a line that crosses. That for an edge is the left side less the right.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, RealArray
from ..._support.jit import compiled
from ...sphere import degrees
from .canvas import Vector, cross, dot, mixed, nearest, put, row_of, value_at
from .cleaning import Cleaned


class Tracing(NamedTuple):
    """The constants of a path. Lengths are in widths, and scores are logarithms of odds."""

    step: float = 0.7
    # The distance to the sides of a line, and of an edge.
    sides: tuple[float, float] = (1.4, 0.7)
    # A side that tops the other by so many deviations holds a neighbour, and is left out.
    doubt: float = 3.0
    # A step turns by up to twice this angle, which follows a bend of 3.5 widths' radius. One such
    # turn costs this much.
    turn: float = 0.1
    turn_cost: float = 0.7
    # The most that a step scores. With more, a path would turn into any line that crosses it.
    most: float = 5.0
    # Paths this far behind the best are given up, and all of them after so many steps in vain.
    behind: float = 5.0
    patience: int = 10
    # Of paths with the same heading, and this near side by side, only the best goes on.
    lane: float = 0.25
    # Another filament whose heading has a larger cosine with this one's is the same line.
    parallel: float = 0.94
    # A path starts only where one side falls by this share of the other.
    lopsided: float = 0.15
    # A path goes on while its evidence is above this share of the height at its start, within these
    # limits; a path through noise keeps up nearly 1. That is generous: the fit decides the ends.
    share: float = 0.3
    bars: tuple[float, float] = (1.0, 1.5)
    # The tightest bend closes in 31 steps, so no lap has fewer than this.
    least_lap: int = 20


TRACING = Tracing()

# Paths are sorted into so many lanes, and so many headings, round those of the best.
_LANES, _HEADINGS = 17, 11


class Ground(NamedTuple):
    """What a path is traced on."""

    matched: RealArray
    plain: RealArray
    scale: RealArray
    taken: Array
    """The row of `normals` that belongs to any known filament that is near; else 0."""
    normals: RealArray
    width: float
    is_edge: bool
    gain: float
    """What gives the evidence a deviation of 1."""

    @classmethod
    def of(cls, cleaned: Cleaned) -> "Ground":
        from scipy.special import j0

        filters, is_edge = cleaned.filters, cleaned.is_edge
        power = filters.spectrum * filters.matched**2 * degrees.orders(len(filters.matched))
        apart = (np.arange(len(power)) + 0.5) * TRACING.sides[is_edge] * cleaned.width
        near, far = (np.average(j0(k * apart), weights=power) for k in (1, 2))
        gain = (2 - 2 * far if is_edge else 1.5 - 2 * near + far / 2) ** -0.5
        taken, normals = np.zeros(cleaned.scale.shape, np.int32), np.zeros((1, 3))
        return cls(
            cleaned.matched,
            cleaned.plain,
            cleaned.scale,
            taken,
            normals,
            cleaned.width,
            is_edge,
            gain,
        )


@compiled
def evidence(ground: Ground, p: Vector, normal: Vector) -> float:
    """Return the evidence at a point, in deviations. `normal` points to the left."""
    side = TRACING.sides[int(ground.is_edge)] * ground.width
    left = value_at(ground.matched, mixed(p, 1.0, normal, side))
    right = value_at(ground.matched, mixed(p, 1.0, normal, -side))
    if ground.is_edge:
        return ground.gain * (left - right)
    beside = min(0.5 * (left + right), min(left, right) + 0.5 * TRACING.doubt)
    return ground.gain * (value_at(ground.matched, p) - beside)


@compiled
def _mean_evidence(ground: Ground, p: Vector, heading: Vector) -> float:
    """Return the mean evidence within a width of a point."""
    normal, total = cross(p, heading), 0.0
    for step in range(-1, 2):
        total += evidence(ground, mixed(p, 1.0, heading, step * ground.width), normal)
    return total / 3


@compiled
def centred(ground: Ground, p: Vector, heading: Vector) -> tuple[Vector, Vector, float]:
    """Move a point sideways, by up to a width, onto the line. Return it, its heading and height.

    The heading of an edge has the higher side on its left.
    """
    normal, best, height = cross(p, heading), p, 0.0
    for step in range(-5, 6):
        there = mixed(p, 1.0, normal, step * ground.width / 5)
        own = _mean_evidence(ground, there, heading)
        if (abs(own) if ground.is_edge else own) > abs(height):
            best, height = there, own
    return best, mixed(heading, -1.0 if height < 0 else 1.0, heading, 0.0), abs(height)


@compiled
def _is_promising(ground: Ground, p: Vector, heading: Vector, height: float) -> bool:
    """Say whether a line runs near a point, and the plain map falls beside it or rises across it.

    The filter rings round bright lines and edges, and most significant pixels lie there.
    """
    normal, left, right = cross(p, heading), 0.0, 0.0
    for step in range(-2, 3):
        there = mixed(p, 1.0, heading, step * ground.width)
        crest = value_at(ground.plain, there)
        left += crest - value_at(ground.plain, mixed(there, 1.0, normal, 1.5 * ground.width))
        right += crest - value_at(ground.plain, mixed(there, 1.0, normal, -1.5 * ground.width))
    left = -left if ground.is_edge else left
    return height > 1 and min(left, right) > TRACING.lopsided * max(left, right)


@compiled
def _is_taken(ground: Ground, p: Vector, normal: Vector) -> bool:
    return (
        abs(dot(row_of(ground.normals, int(nearest(ground.taken, p))), normal)) > TRACING.parallel
    )


@compiled
def follow(
    ground: Ground, start: Vector, heading: Vector, side: float, height: float, steps: int
) -> RealArray:
    """Return the best path from a point, by a beam search.

    A step scores min(height², most) × (evidence − bar)/height, less the cost of its turn. `side`
    is −1 for a path that goes backward along an edge.
    """
    step, cells = TRACING.step * ground.width, _LANES * _HEADINGS
    bar = max(min(max(TRACING.share * height, TRACING.bars[0]), TRACING.bars[1]), height / 8)
    weight = min(0.5 * height * height, TRACING.most) / height
    # A state is its point, its heading, its score and the index of its parent.
    states = [(start, heading, 0.0, -1)]
    first, leader, best, in_vain = 0, 0, 0, 0
    scores, parents, turns = np.empty(cells), np.zeros(cells, np.int64), np.zeros(cells)
    for _ in range(steps):
        scores[:] = -np.inf
        across, top = cross(states[leader][0], states[leader][1]), states[leader][2]
        for at in range(first, len(states)):
            p, ahead, score, _ = states[at]
            for k in range(-2, 3):
                slope = dot(ahead, across) + k * TRACING.turn
                lane = round((dot(p, across) + slope * step) / (TRACING.lane * ground.width))
                way, own = round(slope / TRACING.turn), score - TRACING.turn_cost * k * k
                cell = (lane + _LANES // 2) * _HEADINGS + way + _HEADINGS // 2
                is_near = 2 * abs(lane) < _LANES and 2 * abs(way) < _HEADINGS
                if is_near and own > max(scores[cell], top - TRACING.behind):
                    scores[cell], parents[cell], turns[cell] = own, at, k * TRACING.turn
        first = leader = len(states)
        for cell in range(cells):
            if scores[cell] == -np.inf:
                continue
            p, ahead, _, _ = states[parents[cell]]
            ahead = mixed(ahead, 1.0, cross(p, ahead), turns[cell])
            normal, p = cross(p, ahead), mixed(p, 1.0, ahead, step)
            own = evidence(ground, p, (side * normal[0], side * normal[1], side * normal[2]))
            if nearest(ground.scale, p) == np.inf:  # a hole counts mildly against a line
                own = 0.5 * bar
            elif _is_taken(ground, p, normal):
                own = 0.0
            score = scores[cell] + weight * (min(max(own, -0.5 * bar), height + 1) - bar)
            score += 1e-3 * weight * own  # or rounding would choose among paths that are clipped
            states.append((p, cross(normal, p), score, parents[cell]))
            leader = len(states) - 1 if score > states[leader][2] else leader
        best, in_vain = (leader, 0) if states[leader][2] > states[best][2] else (best, in_vain + 1)
        if in_vain > TRACING.patience or states[best][2] - states[leader][2] > 6 * weight * bar:
            break
    path = [best]
    while path[-1]:
        path.append(states[path[-1]][3])
    out = np.empty((len(path), 3))
    for i in range(len(path)):
        put(out, i, states[path[-1 - i]][0])
    return out


@compiled
def normal_at(points: RealArray, i: int) -> Vector:
    """Return the unit vector to the left of a spine."""
    pole = cross(row_of(points, max(i - 1, 0)), row_of(points, min(i + 1, len(points) - 1)))
    return mixed(pole, 1.0, pole, 0.0)


@compiled
def are_taken(ground: Ground, points: RealArray) -> Array:
    """Say which points of a spine run along a filament that is known."""
    out = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        out[i] = _is_taken(ground, row_of(points, i), normal_at(points, i))
    return out


@compiled
def first_lap(points: RealArray, width: float) -> tuple[int, int]:
    """Return where a spine's first lap starts and stops; (0, 0) if it never joins itself."""
    near = math.cos(width)
    for stop in range(len(points)):
        p, normal = row_of(points, stop), normal_at(points, stop)
        for start in range(stop - TRACING.least_lap):
            if (
                dot(p, row_of(points, start)) > near
                and dot(normal, normal_at(points, start)) > TRACING.parallel
            ):
                return start, stop
    return 0, 0


def _turned_back(path: RealArray, at: int) -> tuple[Vector, Vector]:
    """Return a point of a path, and the heading from there toward its start."""
    left = cross(row_of(path, max(at - 3, 0)), row_of(path, min(at + 1, len(path) - 1)))
    return row_of(path, at), mixed(cross(row_of(path, at), left), 1.0, left, 0.0)


def _branch(ground: Ground, start: Vector, heading: Vector, way: float, height: float) -> RealArray:
    """Return the path from a point, up to where it turns into another line.

    That shows on the way back, which then keeps to the other line.
    """
    side, back = (way, -way) if ground.is_edge else (1.0, 1.0)
    # Seven radians are once round the sphere, and a little more.
    path = follow(ground, start, heading, side, height, int(7 / (TRACING.step * ground.width)))
    if len(path) < 8 or first_lap(path, ground.width)[1]:
        return path
    home = follow(ground, *_turned_back(path, len(path) - 3), back, height, len(path))
    is_near = path @ home.T > math.cos(ground.width)
    if np.sum(~is_near.any(axis=0)) < 6:
        return path
    return path[: is_near.any(axis=1).argmax() or None]


def course(ground: Ground, seed: Vector, heading: Vector) -> tuple[RealArray, bool] | None:
    """Return the path through a point both ways, and whether it closes on itself."""
    start, heading, height = centred(ground, seed, heading)
    if not _is_promising(ground, start, heading, height):
        return None
    height = max(0.8 * height, 2.0)  # the most significant place is brighter than most
    path = ahead = _branch(ground, start, heading, 1.0, height)
    if not first_lap(ahead, ground.width)[1]:
        # The way back starts a few steps on, where the path has found the line's own heading.
        at, back = min(3, len(ahead) - 1), mixed(heading, -1.0, heading, 0.0)
        behind = _branch(ground, *(_turned_back(ahead, at) if at else (start, back)), -1.0, height)
        path = np.vstack([behind[::-1], ahead[at + 1 :]])
    first, stop = first_lap(path, ground.width)
    if stop:
        return np.vstack([path[first:stop], path[first]]), True
    return (path, False) if len(path) > 3 else None
