"""Blends estimates with the map: in each band of degrees, and once more for all that is finer."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray
from ..noise.split import detail_variance
from ..sphere import degrees, harmonics
from ..sphere.workspace import Workspace
from . import weights

_Term = TypeVar("_Term")

# The finest detail's local power is averaged over so many steps, or about 3 pixels all round.
_STEPS = 16


class Blend:
    """The terms that may be taken from a map, as `weights` describes them. The first is the map.

    `expected` is the noise's energy by part and degree, `dose` the harmonics of fresh noise, and
    `total` the energy of its pixels.
    """

    def __init__(
        self,
        space: Workspace,
        expected: RealArray,
        flm: ComplexArray,
        dose: ComplexArray,
        total: float,
    ) -> None:
        self._space, self.terms = space, [flm]
        self._expected = np.broadcast_to(expected, (space.sky.parts, space.L))
        self._followed, self._totals = [self.dot(dose, dose)], [total]
        self._pixels: list[Array] = []

    def dot(self, a: ComplexArray, b: ComplexArray) -> RealArray:
        sums = degrees.dot(a, b, self._space.sky.parts)
        return np.pad(sums, ((0, 0), (0, self._space.L - sums.shape[1])))

    def add(
        self, flm: ComplexArray, followed: RealArray, pixels: Array | None = None, total: float = 0
    ) -> None:
        """Add what an estimate takes. The first may have pixels, over which it follows `total`.

        Where the harmonics of the others end, they go on as the first.
        """
        self.terms.append(flm)
        self._followed.append(followed)
        if pixels is not None:
            self._pixels, self._totals = [pixels], [*self._totals, total]

    def harmonics(self, is_striped: bool) -> ComplexArray:
        """Return the harmonics to take. The monopole and the dipole stay.

        Stripes put most noise into few modes, and the estimates were fitted to the dose's. What the
        map and the cosines keep of those is too uncertain to weigh, so the wavelets stand in.
        """
        gram, followed = _gram(self.dot, self.terms), np.array(self._followed)
        end, every = harmonics.band_limit(self.terms[-1]), np.arange(len(gram))
        # Which term stands for each, up to the end of the wavelets and beyond it.
        below = np.where((every == 1) & is_striped & bool(self._pixels), every[-1], every)
        stand_ins = (np.s_[:end], below), (np.s_[end:], np.minimum(every, 1))
        for run, source in stand_ins:
            gram[..., run] = gram[source][:, source, :, run]
            followed[..., run] = followed[source, :, run]
        parts = zip(np.moveaxis(gram, 2, 0), followed.swapaxes(0, 1), self._expected, strict=True)
        shares = np.stack([weights.by_degree(*sums, not is_striped) for sums in parts], axis=1)
        for run, source in stand_ins:
            shares[..., run] = np.tensordot(source == every[:, None], shares[..., run], 1)
        flm = np.zeros_like(self.terms[0])
        for term, share in zip(self.terms, shares, strict=True):
            degrees.scaled(term, share[:, : harmonics.band_limit(term)], flm[: term.size], add=True)
        flm[:4] = 0
        del self.terms[2:]
        return flm

    def with_finest(self, taken: Array, y: Array, density: RealArray) -> Array:
        """Add, to the map of the harmonics to take, what to take of all that is finer."""
        space, maps = self._space, [y, *self._pixels]
        self._pixels = []
        rests = [space.rest(maps.pop(), self.terms.pop()) for _ in self._totals][::-1]
        for rest in () if space.sky.is_whole else rests:
            rest *= space.known
        followed = [t - each.sum() for t, each in zip(self._totals, self._followed, strict=False)]
        if (noise := followed[0]) <= 0:
            return taken
        if len(rests) > 1:
            share, response = _noise_share(space, rests[0], density, noise)
            rests, followed = [*rests, rests[0] * share], [*followed, response]
        # Sums over pixels are not quite orthogonal, so what the harmonics take is allowed for.
        left = np.subtract(followed, [space.dot(taken, each) for each in rests])
        modes = max(np.count_nonzero(space.known) - space.sky.share * space.L**2, 1)
        for rest, t in zip(
            rests, weights.best(_gram(space.dot, rests), left, noise, modes), strict=True
        ):
            taken += np.multiply(rest, float(t), out=rest)
        return taken


def _gram(dot: Callable[[_Term, _Term], RealArray | float], terms: list[_Term]) -> RealArray:
    upper = {(i, j): dot(a, b) for i, a in enumerate(terms) for j, b in enumerate(terms) if i <= j}
    every = range(len(terms))
    return np.array([[upper[min(i, j), max(i, j)] for j in every] for i in every])


def _noise_share(
    space: Workspace, rest: Array, density: RealArray, energy: float
) -> tuple[RealArray, float]:
    """Return the noise's share of the finest detail's local power, and what taking that follows.

    Where a sky ends with the harmonics, as simulated ones do, this finds pure noise. The share is
    N/P, at most 1, and a pixel's own weight c in P lowers its response by the factor 1 − 2c.
    """
    grid, real = space.grid, space.dtype(False)
    level = detail_variance(grid, np.ones(space.L)) * space.ordered(density)
    level = np.asarray(level / (level.max() or 1), real)

    def total(values: Array) -> float:
        by_area = np.broadcast_to(level * grid.pixel_areas().astype(real), grid.shape)
        return float(np.sum(values * by_area, where=space.sky.is_whole or space.known, dtype=float))

    unit = energy / (total(np.ones((), real)) or 1)
    with np.errstate(over="ignore"):
        power = np.abs(rest)
        power /= np.sqrt(unit * np.maximum(level, 1e-12, dtype=float)).astype(real)
    power = space.smooth(np.square(np.minimum(power, 1e3, out=power), out=power), _STEPS)
    share = np.reciprocal(np.maximum(power, 1, out=power), out=power)
    freedom = max(1 - space.L**2 / rest.size, 0.1)  # the fewer, the more alike are neighbours
    own = min(1 / (freedom * (1 + 1.9 * _STEPS)), 0.5) / space.sky.parts
    return share, unit * ((1 - 2 * own) * total(share) + 2 * own * total(share == 1))
