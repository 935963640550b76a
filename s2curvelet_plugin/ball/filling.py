"""Fills the voxels that only some shells lack, along the radius."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._support.arrays import Array, ComplexArray
from ..sphere.signal import Signal as Shell
from ..sphere.sky import Sky
from .noise import difference


def filled(shells: Sequence[Shell], stack: Array, threads: int) -> None:
    """Interpolate the holes of the shells' maps in place. Those that all have become NaN.

    Each shell may have a mean and a dipole of its own, as temperature has with depth. These are
    left out of the interpolation, or a hole would get its neighbour's.
    """
    masks = [shell.missing for shell in shells]
    if all(mask is None for mask in masks):
        return
    values, nothing = stack.reshape(len(stack), -1), np.zeros(stack[0].size, dtype=bool)
    holes = np.array([nothing if mask is None else mask.reshape(-1) for mask in masks])
    partly, at = holes & ~holes.all(axis=0), np.arange(holes.shape[1])
    index, sky = np.arange(len(stack), dtype=np.int16)[:, None], Sky(shells[0], threads)
    trends = _trends(shells, threads) if partly.any() else []
    for row, trend in zip(stack, trends, strict=False):
        row -= sky.map_of(trend)
    below = np.maximum.accumulate(np.where(holes, np.int16(-1), index))
    above = np.minimum.accumulate(np.where(holes, np.int16(len(stack)), index)[::-1])[::-1]
    for i, own in enumerate(partly):
        low, high = below[i, own], above[i, own]
        low, high = np.where(low < 0, high, low), np.where(high == len(stack), low, high)
        share = np.where(high > low, (i - low) / np.maximum(high - low, 1), 0)
        values[i, own] = (1 - share) * values[low, at[own]] + share * values[high, at[own]]
    for row, trend in zip(stack, trends, strict=False):
        row += sky.map_of(trend)
    values[:, holes.all(axis=0)] = np.nan


def _trends(shells: Sequence[Shell], threads: int) -> list[ComplexArray]:
    """Return each shell's monopole and dipole less the first's, from the pixels they share."""
    known = [i for i, shell in enumerate(shells) if shell.sky_fraction]
    found = [np.zeros(max((abs(shells[0].spin) + 1) ** 2, 4), dtype=complex)]
    for a, b in pairwise(known):
        if (step := difference(shells[b], shells[a])) is not None:
            change = np.sqrt(2) * Sky.of(step, threads).trend(to_extrapolate=True)
        else:
            ends = [Sky.of(shells[i], threads).trend(to_extrapolate=True) for i in (a, b)]
            change = ends[1] - ends[0]
        found.append(found[-1] + change)
    every = [np.interp(range(len(shells)), known, each) for each in np.transpose(found)]
    return list(np.array(every).T.copy())
