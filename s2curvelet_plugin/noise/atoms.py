"""The variance of each atom, from samples of the noise.

A sample gives one draw of each atom, so its power is averaged over atoms that are alike. Which
those are depends on the noise: scans keep their level along a great circle, and a polar orbit's
errors along a circle of latitude. The map itself decides. Its noise is independent of the samples',
so of several averages V the best is that under which its atoms are likeliest, with a variance S +
V.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from .._support.arrays import Array, RealArray, odd_step
from ..blocks import Block
from ..sphere import degrees
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from ..transform import Transform, frame_of
from .model import Variance

Widths: TypeAlias = tuple[float, float]


class AtomRules(NamedTuple):
    """The constants of the averages."""

    # The standard deviations of each average that is tried: in turns along a curvelet's great
    # circle and in steps of longitude; or, on a grid, in steps of latitude and of longitude.
    on_circles: tuple[Widths, ...] = ((1 / 90, 1), (1 / 30, 1.5), (1 / 60, 5), (1 / 90, math.inf))
    on_grids: tuple[Widths, ...] = ((1.5, 1.5), (4, 4), (1, math.inf))
    # S is sought among these shares of the map's power.
    sky_shares: tuple[float, ...] = tuple(0.6 ** np.arange(16))
    # The likelihood is Student's with this many degrees of freedom, so that a few bright things do
    # not decide. It is summed over about so many values of a block.
    freedom: float = 8.0
    values: int = 1500
    # It finds a Gaussian's variance too low by this factor.
    student_scale: float = 0.82
    # At some scale, an average must beat noise with no direction by this much in the logarithm of
    # the likelihood: for each atom, and in all. The other scales then lean its way by the second.
    least_lead: float = 0.008
    least_total: float = 10.0


ATOMS = AtomRules()


class Shown(NamedTuple):
    """What the samples and the map show of a scale."""

    widths: Widths | None
    """Of the best average; None if the noise has no direction."""
    sky: float
    """S, the variance of the sky in an atom."""


def fitted(
    plan: Transform, sky: Sky, signal: Signal, samples: Sequence[Signal], plain: Variance
) -> dict[int, Shown]:
    """Return what each scale shows; or nothing if `plain`, which has no direction, serves."""
    found, has_direction = dict.fromkeys(plan.scales, Shown(None, 0.0)), False
    spectra = [degrees.power(each.flm, 1)[0] for each in (signal, samples[0])]
    for j in plan.scales:
        total, noise = (plan.noise(j, each) ** 2 / sky.share for each in spectra)
        if not (total and noise):
            continue
        tried = [None, *(ATOMS.on_circles if _has_circles(plan, j) else ATOMS.on_grids)]
        measure = partial(_misfits, plan, sky, plain, tried, total)
        sums, weights = zip(*plan.survey(signal, measure, scales=[j], guides=samples), strict=True)
        means = np.sum(sums, axis=0) / (sum(weights) or 1)
        chance = ATOMS.least_total / modes_in(plan, j)
        has_direction |= means[0].min() - means[1:].min() > max(ATOMS.least_lead, chance)
        means[0] += chance
        best, share = np.unravel_index(means.argmin(), means.shape)
        # The likelihood finds the typical atom's S. A sparse sky's mean is higher, if it shows.
        power = max(total * ATOMS.sky_shares[share], total - noise)
        found[j] = Shown(tried[best], power)
    return found if has_direction else {}


def _misfits(
    plan: Transform,
    sky: Sky,
    plain: Variance,
    tried: Sequence[Widths | None],
    total: float,
    block: Block,
) -> tuple[RealArray, float]:
    """Return the weighted sums of −log(likelihood), by average and S, and that of the weights."""

    some = partial(some_of, block, ATOMS.values)
    half, weights = 1 if np.iscomplexobj(block.values) else 0.5, some(block.weights())
    if sky.is_partial:  # in the holes, an average would win by knowing where they are
        weights = weights * sky.knows(*map(some, block.atoms()[:2]))
    scale = ATOMS.student_scale / total
    own, sums = np.abs(some(block.values)) ** 2 / total, []
    for widths in tried:
        noise = plain(block) if widths is None else averaged(plan, block, block.guides, widths)
        both = np.add.outer(ATOMS.sky_shares, some(noise) * scale, dtype=np.float32)
        tails = (half + ATOMS.freedom / 2) * np.log1p(2 * half / ATOMS.freedom * own / both)
        sums.append((half * np.log(both) + tails) @ weights)
    return np.array(sums), weights.sum()


def some_of(block: Block, count: int, values: Array | float) -> Array:
    """Return about `count` of some values that broadcast to a block."""
    return np.broadcast_to(values, block.values.shape).flat[:: odd_step(block.values.size, count)]


def modes_in(plan: Transform, j: int) -> float:
    """Return how many harmonics a scale holds."""
    return float(plan.kernel(j) ** 2 @ degrees.orders(plan.L))


def _has_circles(plan: Transform, j: int) -> bool:
    """Say whether a scale's first axis runs along great circles."""
    return frame_of(plan).band(j).layout in ("compact", "unrotated")


def averaged(plan: Transform, block: Block, samples: Sequence[Array], widths: Widths) -> RealArray:
    """Return the mean power of the samples' blocks, smoothed with some widths."""
    from scipy.ndimage import gaussian_filter1d, uniform_filter1d

    power = np.mean(np.square(np.abs(samples)), axis=0)
    if _has_circles(plan, cast(int, block.j)):
        axes = [(-1, widths[1], "wrap"), (0, widths[0] * len(power), "wrap")]
    else:
        axes = [(-1, widths[1], "wrap"), (-min(power.ndim, 2), widths[0], "reflect")]
    for axis, width, mode in axes:
        if width == math.inf:
            power = power.mean(axis, keepdims=True)
        elif width < 2:
            power = gaussian_filter1d(power, width, axis, mode=mode, truncate=3)
        for _ in range(2 * (2 <= width < math.inf)):  # two boxes cost the same at any width
            power = uniform_filter1d(power, 1 + 2 * round(math.sqrt(1.5) * width), axis, mode=mode)
    return np.maximum(power, 1e-6 * power.mean())
