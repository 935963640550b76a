"""Following a filament from one of its points, on the map itself.

The measure is the *contrast*: the map on the line less its mean on either side. That is blind to
a background and to a line that crosses, so each filament ends where its own light does.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, RealArray
from ..._support.jit import compiled
from .canvas import Vector, cross, dot, mixed, nearest, value_at


class Walk(NamedTuple):
    """The constants of a walk. The loops take them in when they are compiled."""

    # In widths: a step along the line, and the distance to the sides, where a smoothed line has 3%.
    step: float = 0.5
    side: float = 1.6
    # A walk looks so many widths ahead, at headings this far apart, in radians, and turns at most
    # this much in a step. That follows a bend of 4 widths' radius, and not a line that crosses it.
    ahead: int = 4
    fan: float = 0.05
    turn: float = 0.125
    # A walk gives up after a gap of so many widths. On a faint line it goes on until the logarithm
    # of the odds against it is about this.
    gap: float = 2.5
    odds: float = 6.0
    # In local deviations: the contrast that a walk through pure noise cannot keep up, and the
    # difference between the sides that noise seldom makes.
    faintest: float = 1.0
    doubt: float = 3.0
    # Another filament whose heading has a larger cosine with this one's is the same line.
    parallel: float = 0.94
    # The tightest bend that a walk follows closes in 50 steps, so no lap has fewer than this.
    least_lap: int = 24


WALK = Walk()


@compiled
def row_of(points: RealArray, i: int) -> Vector:
    return points[i, 0], points[i, 1], points[i, 2]


@compiled
def put(points: RealArray, i: int, p: Vector) -> None:
    points[i, 0], points[i, 1], points[i, 2] = p


@compiled
def normal_at(points: RealArray, i: int) -> Vector:
    """Return the unit vector across a spine."""
    pole = cross(row_of(points, max(i - 1, 0)), row_of(points, min(i + 1, len(points) - 1)))
    return mixed(pole, 1.0, pole, 0.0)


@compiled
def contrast(
    fine: RealArray, p: Vector, normal: Vector, width: float, doubt: float = np.inf
) -> float:
    """Return the contrast. A side that tops the other by more than `doubt` holds a neighbour."""
    left = value_at(fine, mixed(p, 1.0, normal, WALK.side * width))
    right = value_at(fine, mixed(p, 1.0, normal, -WALK.side * width))
    return value_at(fine, p) - min(0.5 * (left + right), min(left, right) + 0.5 * doubt)


@compiled
def _along(fine: RealArray, p: Vector, heading: Vector, width: float) -> float:
    """Return the mean contrast within a width of a point."""
    normal, total = cross(p, heading), 0.0
    for step in range(-1, 2):
        total += contrast(fine, mixed(p, 1.0, heading, step * width), normal, width)
    return total / 3


@compiled
def centred(fine: RealArray, p: Vector, heading: Vector, width: float) -> tuple[Vector, float]:
    """Move a point sideways, by up to a width, onto the line. Return it with its contrast."""
    normal, best, height = cross(p, heading), p, -np.inf
    for step in range(-6, 7):
        there = mixed(p, 1.0, normal, step * width / 6)
        own = _along(fine, there, heading, width)
        if own > height:
            best, height = there, own
    return best, height


@compiled
def _turn(
    fine: RealArray, p: Vector, heading: Vector, width: float, height: float, doubt: float
) -> float:
    """Return the turn toward the line ahead. A brighter one counts no more than this one."""
    best, turn = -np.inf, 0.0
    for i in range(-6, 7):
        ahead = mixed(heading, 1.0, cross(p, heading), i * WALK.fan)
        normal, score = cross(p, ahead), -height * (i * WALK.fan) ** 2
        for step in range(1, WALK.ahead + 1):
            own = contrast(fine, mixed(p, 1.0, ahead, step * width), normal, width, doubt)
            score += min(own, height + 0.5 * doubt) / (1 + 0.3 * step)
        if score > best:
            best, turn = score, i * WALK.fan
    return min(max(0.6 * turn, -WALK.turn), WALK.turn)


@compiled
def _is_taken(taken: Array, normals: RealArray, p: Vector, normal: Vector) -> bool:
    at = int(nearest(taken, p))
    return at > 0 and abs(dot(row_of(normals, at), normal)) > WALK.parallel


@compiled
def walk(
    fine: RealArray,
    scale: RealArray,
    taken: Array,
    normals: RealArray,
    start: Vector,
    heading: Vector,
    goal: Vector,
    width: float,
    height: float,
    out: RealArray,
) -> tuple[int, bool]:
    """Walk while the contrast stays above half its height, and put the steps in `out`.

    Returns their number, and whether the line closed on itself by reaching `goal`. `taken` holds
    the row in `normals` of each filament's point that is near.
    """
    p, total, best, count, near = start, 0.0, 0.0, 0, math.cos(width)
    deviation = min(nearest(scale, p), height)
    for i in range(len(out)):
        turn = _turn(fine, p, heading, width, height, WALK.doubt * deviation)
        heading = mixed(heading, 1.0, cross(p, heading), turn)
        normal = cross(p, heading)
        p = mixed(p, 1.0, heading, math.tan(WALK.step * width))
        heading = cross(normal, p)
        put(out, i, p)
        if i > 12 and dot(p, goal) > near and total >= best - height:
            return i + 1, True
        if nearest(scale, p) == np.inf:  # a hole counts mildly against a line, which may cross it
            own = 0.25 * height
        else:
            deviation = nearest(scale, p)
            own = contrast(fine, p, normal, width, WALK.doubt * deviation)
            own = 0.0 if _is_taken(taken, normals, p, normal) else own
        bar = max(0.5 * height, WALK.faintest * deviation)
        total += WALK.step * min(max(own - bar, -1.5 * bar), 1.5 * bar)
        if total > best:
            best, count = total, i + 1
            height += 0.03 * (min(own, 1.5 * height) - height)
        if best - total > bar * min(
            max(WALK.gap, WALK.odds * (deviation / bar) ** 2), 2 * WALK.gap
        ):
            break
    return count, False


@compiled
def settle(
    fine: RealArray, points: RealArray, width: float, height: float, trust: RealArray, usual: float
) -> None:
    """Move a spine onto the crest, in place, and smooth it by parabolas.

    They reach over `usual` steps, and further where the points have little `trust`.
    """
    count, crest = len(points), np.empty_like(points)
    for i in range(count):
        p, normal = row_of(points, i), normal_at(points, i)
        left, right = mixed(p, 1.0, normal, 0.6 * width), mixed(p, 1.0, normal, -0.6 * width)
        slope = value_at(fine, left) - value_at(fine, right)
        put(crest, i, mixed(p, 1.0, normal, width * min(max(0.5 * slope / height, -0.5), 0.5)))
    for i in range(count):
        reach = max(usual, 12 * (1 - trust[max(i - 5, 0) : i + 6].mean()))
        first, last = max(i - int(3 * reach), 0), min(i + int(3 * reach) + 1, count)
        m0 = m1 = m2 = m3 = m4 = 0.0
        for k in range(first, last):
            u = (k - i) / reach
            w = trust[k] * math.exp(-0.5 * u * u)
            m0, m1, m2, m3, m4 = m0 + w, m1 + w * u, m2 + w * u**2, m3 + w * u**3, m4 + w * u**4
        m4 += 1e-5 * m0  # which keeps a spine of a few points straight
        x = y = z = 0.0
        for k in range(first, last):
            u = (k - i) / reach
            w = m2 * m4 - m3 * m3 + u * (m2 * m3 - m1 * m4) + u * u * (m1 * m3 - m2 * m2)
            w *= trust[k] * math.exp(-0.5 * u * u)
            x, y, z = x + w * crest[k, 0], y + w * crest[k, 1], z + w * crest[k, 2]
        put(points, i, mixed((x, y, z), 1.0, (x, y, z), 0.0))


@compiled
def overhang(fine: RealArray, end: Vector, inner: Vector, width: float, height: float) -> Vector:
    """Return the point, in line with a spine's end, where the contrast is half its height."""
    normal = mixed(cross(inner, end), 1.0, end, 0.0)
    heading, before = cross(normal, end), 0.0
    for i in range(-8, 29):
        own = contrast(fine, mixed(end, 1.0, heading, i * width / 8), normal, width) - height / 2
        if own < 0 < before:
            return mixed(end, 1.0, heading, (i - own / (own - before)) * width / 8)
        before = own
    return end


@compiled
def sections(values: RealArray, points: RealArray, offsets: RealArray) -> RealArray:
    """Return a map across a spine, with a row for each of its points."""
    out = np.empty((len(points), len(offsets)))
    for i in range(len(points)):
        p, normal = row_of(points, i), normal_at(points, i)
        for k in range(len(offsets)):
            out[i, k] = value_at(values, mixed(p, 1.0, normal, math.tan(offsets[k])))
    return out


@compiled
def first_lap(points: RealArray, width: float) -> tuple[int, int]:
    """Return where a spine's first lap starts and stops; (0, 0) if it never joins itself."""
    near = math.cos(1.5 * width)
    for stop in range(len(points)):
        p, normal = row_of(points, stop), normal_at(points, stop)
        for start in range(stop - WALK.least_lap):
            if (
                dot(p, row_of(points, start)) > near
                and dot(normal, normal_at(points, start)) > WALK.parallel
            ):
                return start, stop + 1
    return 0, 0
