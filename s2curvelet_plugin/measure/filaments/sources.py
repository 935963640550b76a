"""Compact sources, which would answer a long atom at every orientation, and their removal."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import BoolArray, IntArray, RealArray
from ..._support.jit import compiled
from .canvas import Vector, disc, heading_at, mixed, point_at, value_at


class Sources(NamedTuple):
    """The constants that tell a source. The loops take them in when they are compiled."""

    # A Gaussian sky has few peaks above this many deviations, so it passes almost unchanged.
    height: float = 4.0
    # A peak is compact if no chord at half its height is longer than so many widths. A round source
    # of one width has 1.2, and a close pair up to 2.8. The half height is lowered by the leeway, in
    # deviations, so that noise does not cut a line short.
    chord: float = 2.8
    leeway: float = 1.0
    # Each peak is looked at along this many rays, in this many steps to a width, out to this many.
    rays: int = 16
    per_width: int = 4
    steps: int = 17


SOURCES = Sources()


def remove_sources(
    fine: RealArray, sharp: RealArray, contrast: RealArray, scale: RealArray, width: float
) -> int:
    """Subtract the round part of each compact peak from `fine`, and return their number.

    `sharp` is the same map less smoothed, which tells a close pair from a short line. `contrast`
    is `fine` less its background, and `scale` the local deviation of that.
    """
    rows, columns = np.nonzero(contrast > SOURCES.height * scale)
    is_peak = _are_peaks(contrast, rows, columns)
    rows, columns = rows[is_peak], columns[is_peak]
    order = np.argsort(-contrast[rows, columns], kind="stable")
    return _remove(fine, sharp, scale, rows[order], columns[order], width)


@compiled
def _are_peaks(values: RealArray, rows: IntArray, columns: IntArray) -> BoolArray:
    out = np.ones(len(rows), np.bool_)
    for at in range(len(rows)):
        i, k = rows[at], columns[at]
        for row in range(max(i - 1, 0), min(i + 2, len(values))):
            for column in range(k - 1, k + 2):
                out[at] &= values[row, column % values.shape[1]] <= values[i, k]
    return out


@compiled
def _look_round(values: RealArray, centre: Vector, step: float, out: RealArray) -> None:
    theta, phi = math.acos(centre[2]), math.atan2(centre[1], centre[0])
    for ray in range(SOURCES.rays):
        heading = heading_at(theta, phi, 2 * math.pi * ray / SOURCES.rays)
        for n in range(SOURCES.steps):
            out[n, ray] = value_at(values, mixed(centre, 1.0, heading, math.tan(n * step)))


@compiled
def _summit(values: RealArray, theta: float, phi: float, step: float) -> Vector:
    """Return the top of a peak, by parabolas through it along two axes."""
    top = point_at(theta, phi)
    for turn in range(4):
        axis = heading_at(theta, phi, turn * math.pi / 2)
        ahead = value_at(values, mixed(top, 1.0, axis, step))
        behind = value_at(values, mixed(top, 1.0, axis, -step))
        bend = 2 * value_at(values, top) - ahead - behind
        if bend > 0:
            top = mixed(top, 1.0, axis, step * min(max(0.5 * (ahead - behind) / bend, -1), 1))
    return top


@compiled
def _middle(values: RealArray) -> float:
    """Return the median of a few values, which it sorts. NumPy's takes long to compile."""
    for i in range(1, len(values)):
        while i and values[i] < values[i - 1]:
            values[i], values[i - 1] = values[i - 1], values[i]
            i -= 1
    return 0.5 * (values[len(values) // 2] + values[(len(values) - 1) // 2])


@compiled
def _longest_chord(rays: RealArray, level: float) -> float:
    """Return, in steps, the longest line through the centre that stays above a level."""
    reach = np.full(SOURCES.rays, float(SOURCES.steps))
    for ray in range(SOURCES.rays):
        for n in range(1, SOURCES.steps):
            if rays[n, ray] < level:
                reach[ray] = n - (level - rays[n, ray]) / (rays[n - 1, ray] - rays[n, ray])
                break
    longest = 0.0
    for ray in range(SOURCES.rays):
        longest = max(longest, reach[ray] + reach[ray - SOURCES.rays // 2])
    return longest


@compiled
def _remove(
    fine: RealArray,
    sharp: RealArray,
    scale: RealArray,
    rows: IntArray,
    columns: IntArray,
    width: float,
) -> int:
    step, pixel, removed = width / SOURCES.per_width, math.pi / len(fine), []
    rays, profile = np.empty((SOURCES.steps, SOURCES.rays)), np.empty(SOURCES.steps)
    for at in range(len(rows)):
        deviation = scale[rows[at], columns[at]]
        centre = _summit(sharp, (rows[at] + 0.5) * pixel, (columns[at] + 0.5) * pixel, 2 * step)
        _look_round(fine, centre, step, rays)
        for n in range(SOURCES.steps):
            profile[n] = _middle(rays[n])
        # The source ends where its profile stops falling.
        end = SOURCES.per_width
        while end < SOURCES.steps - 1 and profile[end] - profile[end + 1] > 0.1 * deviation:
            end += 1
        base, height = profile[end], profile[0] - profile[end]
        _look_round(sharp, centre, step, rays)
        half = 0.5 * (rays[0, 0] + base) - SOURCES.leeway * deviation
        is_long = _longest_chord(rays, half) > SOURCES.chord * SOURCES.per_width
        if height < SOURCES.height * deviation or is_long:
            continue
        for row, column, distance in disc(len(fine), centre, end * step):
            n = min(int(distance / step), end - 1)
            own = profile[n] + (distance / step - n) * (profile[n + 1] - profile[n])
            fine[row, column] -= own - base
        while profile[end] - base < 2 * deviation:
            end -= 1
        removed.append((centre, (end + 1) * step, base, deviation))
    # What is not round of a bright source would outshine any line. So it is limited to the height
    # of the noise, or of a line that passes through.
    for centre, radius, base, deviation in removed:
        _look_round(fine, centre, (radius + width) / (SOURCES.steps - 1), rays)
        limit = 2 * deviation
        for ray in range(SOURCES.rays):
            limit = max(limit, min(rays[-1, ray], rays[-3, ray]) - base)
        for row, column, _ in disc(len(fine), centre, radius):
            fine[row, column] = min(max(fine[row, column], base - 2 * deviation), base + limit)
    return len(removed)
