"""Which shells are denoised together, and what finished ones tell of the others."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array, energy, inner
from ..noise.model import Noise
from ..noise.spectra import smoothed
from ..sphere import degrees
from ..sphere.sky import Sky


class Grouping(NamedTuple):
    """The constants of the groups."""

    # The radial scales spread each shell's noise over its neighbours. So shells are mixed only if
    # their noise differs by at most this factor.
    noise_ratio: float = 1.5
    # Mixing unrelated shells only makes each less sparse. They are such if their correlation is
    # under the first figure by so many standard errors.
    least_correlation: float = 0.5
    errors: float = 1.5
    # A shell is fitted to its neighbours on about this many pixels.
    pixels: int = 1 << 18


GROUPING = Grouping()


class Shells:
    """The shells of a stack, with their noise."""

    def __init__(self, skies: Sequence[Sky], noises: Sequence[Noise]) -> None:
        self._skies, self._noises = skies, noises

    def groups(self) -> list[list[int]]:
        """Return runs of related shells with like noise, from the quietest, and no empty shell."""
        seen = next(sky for sky in self._skies if sky.known.any())
        levels, groups = [noise.rms(seen) for noise in self._noises], list[list[int]]()
        for i in np.argsort(levels, kind="stable").tolist():
            if not self._skies[i].known.any():
                continue
            if not groups or levels[i] > GROUPING.noise_ratio * levels[groups[-1][0]]:
                groups.append([])
            groups[-1].append(i)
        runs = []
        for group in map(sorted, groups):
            runs.append(group[:1])
            for a, b in pairwise(group):
                runs += [[]] if self._are_unrelated(a, b) else []
                runs[-1].append(b)
        return runs

    def _are_unrelated(self, *pair: int) -> bool:
        """Compare two skies at the degrees where sky and noise are alike, since those decide."""
        skies = [self._skies[i] for i in pair]
        if not (shared := skies[0].known & skies[1].known).any():
            return False
        skies = [sky.without(sky.known & ~shared) for sky in skies]
        L, start = skies[0].signal.L, max(abs(skies[0].signal.spin), 2)
        a, b = (sky.without_trend() for sky in skies)
        totals = smoothed(np.concatenate([degrees.power(each, 1) for each in (a, b)]), start)
        noises = np.array([self._noises[i].up_to(L) * skies[0].share for i in pair])
        gains = np.maximum(1 - noises / totals, 0)
        weights = gains.prod(axis=0) * (1 - gains.min(axis=0)) * (np.arange(L) >= start)
        if not (most := np.sum(weights * np.sqrt(gains.prod(axis=0)) * degrees.orders(L))):
            return False
        found = np.sum(weights * degrees.dot(a, b, 1)[0] / np.sqrt(totals).prod(axis=0))
        error = math.sqrt(np.sum(weights**2 * degrees.orders(L)))
        return bool(abs(found) + GROUPING.errors * error < GROUPING.least_correlation * most)

    def guess(self, stack: Array, done: Sequence[int], i: int) -> Callable[[], Array] | None:
        """Return what makes the best multiple of the finished shells on each side of one.

        Their noise is independent of its own, so what they explain of it need not be denoised. Only
        shells that have all its pixels serve, since the edge of a hole would be a step in the
        guess.
        """
        sky = self._skies[i]
        done = [k for k in sorted(done) if self._skies[k].known[sky.known].all()]
        near = [k for k in done if k < i][-1:] + [k for k in done if k > i][:1]
        if not (near := [k for k in near if not self._are_unrelated(i, k)]):
            return None
        at = sky.sample(GROUPING.pixels) if sky.signal.grid else np.arange(stack[i].size)[4:]
        x, y = np.mean([stack[k].flat[at] for k in near], axis=0), stack[i].flat[at]
        x -= x.mean() if sky.signal.grid else 0
        factor = inner(x, y) / (energy(x) or 1)
        return lambda: factor * np.mean(stack[near], axis=0)
