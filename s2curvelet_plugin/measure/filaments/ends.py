"""Where a filament ends, from its amplitude along a course that may run on beyond it."""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import RealArray
from ..._support.jit import compiled


class Ending(NamedTuple):
    """The constants of the ends. Lengths are in the widths sought."""

    # The line's height is taken within this distance of the point from which it was found.
    near: float = 6.0
    # It has ended below half of that, as the likelihood has it. But a course through noise keeps up
    # nearly the first of these deviations. And a bright line goes on where it is fainter and still
    # above the second, and above this share of its height.
    bars: tuple[float, float] = (1.0, 1.5)
    faded: float = 0.18
    # An end is then drawn back, by up to the first length, to half of the height that the line
    # has within the second.
    back: tuple[float, float] = (1.0, 2.5)
    # A second filament on the same course costs as much as an empty gap of this length, and at
    # least this logarithm of the odds.
    gap: float = 2.0
    odds: float = 6.0
    # A hole counts as this share of an empty gap.
    hole: float = 0.3
    # Real backgrounds have heavy tails, so the logarithm of the likelihood is divided by this.
    temper: float = 2.0
    # Each step is cut into so many.
    parts: int = 8


ENDING = Ending()


def ends_of(
    heights: RealArray, noise: RealArray, trust: RealArray, start: int, step: float
) -> tuple[RealArray, RealArray]:
    """Return both ends, as fractional indices of `heights`, and their errors.

    `noise` is the deviation of a height that is averaged over one width, and `step` is in widths.

    Notes
    -----
    A width of line at the height h adds 2b(h − b)/noise² to the log-likelihood, where b is the bar.
    What lies beyond an end is empty, or holds other filaments at a price. The ends are the mean of
    the posterior, and not its peak, so they cannot jump when the map changes a little.
    """
    is_known, index = np.isfinite(noise), np.arange(len(heights))
    smooth = smoothed(np.where(is_known, heights, 0))
    start = int(np.argmax(smooth * np.exp(-0.5 * ((index - start) * step / 3) ** 2)))
    ends, errors = start + np.array([-1.5, 1.5]) / step, np.zeros(2)
    for _ in range(2):
        # The ends are blurred, so the last width of each says little of the height.
        inside = np.clip(np.minimum(index - ends[0], ends[1] - index) * step, 0, 1.5) ** 3
        weights = (
            inside * trust / noise**2 * np.exp(-0.5 * ((index - start) * step / ENDING.near) ** 2)
        )
        height = weights @ heights / (weights.sum() + 1e-300)
        if height <= 0:
            return np.zeros(2), errors
        own = np.where(is_known, noise, noise[start] if is_known[start] else height)
        least = np.maximum(
            np.clip(height / 2, ENDING.bars[0] * own, ENDING.bars[1] * own), ENDING.faded * height
        )
        for side, way in enumerate((-1, 1)):
            out = np.s_[start::way]
            bar = least[out]
            gains = np.clip(heights[out] / bar - 1, -1.3, 1.3) * np.sqrt(trust[out])
            empty = 2 * (bar / own[out]) ** 2 / ENDING.temper
            fine = np.arange(0.5, (len(bar) - 1) * ENDING.parts + 1) / ENDING.parts
            odds = np.interp(
                fine, index[: len(bar)], np.where(is_known[out], gains, -ENDING.hole) * empty
            )
            price = np.maximum(ENDING.gap * empty, ENDING.odds)
            shares = _posterior(
                odds * step / ENDING.parts,
                np.interp(fine, index[: len(bar)], price),
                step / ENDING.parts,
            )
            fine += 0.5 / ENDING.parts
            mean = float(shares @ fine)
            ends[side] = start + way * (
                mean - _overhang((heights * is_known)[out], mean, height, step)
            )
            errors[side] = np.sqrt(shares @ (fine - mean) ** 2 + 1 / (12 * ENDING.parts**2))
    return ends, errors


def smoothed(values: RealArray) -> RealArray:
    """Return means over three steps."""
    return np.convolve(
        np.concatenate([values[1:2], values, values[-2:-1]]), [0.3, 0.4, 0.3], "valid"
    )


def _overhang(heights: RealArray, end: float, height: float, step: float) -> float:
    """Return how many steps of a line's end are below half of its height near there."""
    most, near = ENDING.back
    before = np.arange(0.01, near, 0.02)
    own = np.interp(end - before / step, np.arange(len(heights)), heights)
    half = max(min(own.max(), height) / 2, 1e-30)
    is_below = np.clip(0.5 + 10 * (1 - own[before < most] / half), 0, 1)  # a ramp, and no jump
    return float(is_below.mean()) * most / step


@compiled
def _posterior(odds: RealArray, price: RealArray, step: float) -> RealArray:
    """Return the chance that a line ends after each of some steps, given the log-odds of each.

    The steps beyond are summed over from the far end, as in a hidden Markov model of two states.
    """
    logs, on, off, rate = np.empty(len(odds)), 0.0, 0.0, np.log(step)
    for i in range(len(odds) - 1, -1, -1):
        logs[i] = off
        on = odds[i] + np.logaddexp(on, off + rate)
        off = np.logaddexp(off, on + rate - price[i])
    total, top = 0.0, -np.inf
    for i in range(len(odds)):
        total += odds[i]
        logs[i] += total
        top = max(top, logs[i])
    shares = np.exp(logs - top)
    return shares / shares.sum()
