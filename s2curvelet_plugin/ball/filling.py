"""Fills the voxels that only some shells lack, from the shells on each side."""

from collections.abc import Sequence

import numpy as np

from .._support import checks
from .._support.arrays import Array
from ..restore.preparing import filled as filled_harmonics
from ..sphere.signal import Signal as Shell
from ..sphere.sky import Sky


def filled(shells: Sequence[Shell], stack: Array, threads: int) -> None:
    """Fill the holes of the shells' maps in place, from the fullest shell on.

    A hole gets the interpolation along the radius, plus the smooth continuation of the shell's own
    difference from that. So it has the shell's own mean, and no step at its edge. The holes that
    all shells have become NaN.
    """
    skies = [Sky.of(shell, threads) for shell in shells]
    holes = np.array(
        [np.zeros(stack[0].shape, bool) if x.holes is None else x.holes for x in skies]
    )
    absent, done = holes.all(axis=0), list[int]()
    fullest = sorted(range(len(shells)), key=lambda i: -shells[i].sky_fraction)
    for i in fullest if (holes & ~absent).any() else ():
        guess = _interpolated(stack, done, i)
        if holes[i].any():
            with checks.ignoring(checks.MissingPixelsWarning):
                own = shells[i].with_pixels(
                    np.where(holes[i], np.nan, stack[i] - guess), threads=threads
                )
            guess += skies[i].map_of(filled_harmonics(Sky.of(own, threads)))
        np.copyto(stack[i], guess, where=holes[i])
        done.append(i)
    stack[:, absent] = np.nan


def _interpolated(stack: Array, done: list[int], i: int) -> Array:
    """Return the line between the nearest finished shells, or the nearest alone, or else zero."""
    low, high = (
        max((k for k in done if k < i), default=None),
        min((k for k in done if k > i), default=None),
    )
    if low is None or high is None:
        near = high if low is None else low
        return np.zeros_like(stack[i]) if near is None else stack[near].copy()
    return stack[low] + (i - low) / (high - low) * (stack[high] - stack[low])
