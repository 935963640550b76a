"""How the sky's power changes from place to place: at all scales alike, and then at each."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, ComplexArray, RealArray
from ...noise.pooling import Powers, refined
from ...sphere.grids.healpix import Healpix
from .atoms import AtomList


class AmplitudeRules(NamedTuple):
    """The constants of the amplitude."""

    # The finest cells have about so many harmonics each.
    cell_modes: float = 12.0
    # The atoms' variances keep to this range; single precision bears none higher. Where the sky is
    # blank they would fall for ever, and from about 1e-4 what the atoms leak there misleads the
    # spectrum, and both run away. The bound costs a nearly blank region about 1 dB.
    variance_range: tuple[float, float] = (1e-2, 1e6)
    # The mean of a variance lies above its median, by this share of its logarithm's variance.
    doubt: float = 0.5
    # A cell's simulated sky counts as at least this share of its mean. With round wavelets a cell
    # may hold one atom, and dividing by its square would make an even sky look uneven.
    least_sky: float = 0.25


AMPLITUDE = AmplitudeRules()


class Amplitude:
    """The logarithm of the atoms' variance, by band and cell. The spectrum holds its level."""

    def __init__(self, atoms: AtomList) -> None:
        modes = atoms.L**2 / (12 * AMPLITUDE.cell_modes)
        self.atoms, self._grid = atoms, Healpix(1 << max(round(math.log(modes, 4)), 0), True)
        self._cells = atoms.cells(self._grid)
        self._common = np.zeros(self._grid.shape)
        self._own = np.zeros((len(atoms.bands), *self._grid.shape))
        self._counts = self._summed(atoms.modes)
        self._last, self._pace = np.zeros(self._own.shape), 1.0
        self.variances: RealArray | None = None
        """Of each atom, once the sky has been found uneven."""

    def _summed(self, values: RealArray) -> RealArray:
        sums: Array = np.bincount(self._cells, values, self._own.size)
        return sums.reshape(self._own.shape)

    def pooled(self, u: ComplexArray) -> RealArray:
        """Return Σ W |Ψu|² ÷ v."""
        powers = self.atoms.modes * self.atoms.powers(u)
        return self._summed(powers if self.variances is None else powers / self.variances)

    def refine(
        self, found: RealArray, kept: RealArray, noise: RealArray, sky: RealArray, keeps_level: bool
    ) -> float:
        """Take the pooled powers of the three solutions, and of the simulated sky itself.

        Return the rms change. With `keeps_level`, the spectrum is about to mend each band's level.
        """
        # The share of the simulated sky that was kept varies far less than its power does.
        kept = kept * self._counts / (np.maximum(sky, AMPLITUDE.least_sky * self._counts) + 1e-30)
        levels = ((kept + noise).sum(axis=1) / (found.sum(axis=1) + 1e-30)) ** keeps_level
        powers = Powers(found * levels[:, None], kept, noise)
        common, doubt = refined(self._common, Powers(*(each.sum(axis=0) for each in powers)))
        if self.variances is None and not np.ptp(common):
            return 0.0
        before, limits = self._common + self._own, np.log(AMPLITUDE.variance_range)
        common = np.clip(common + AMPLITUDE.doubt * doubt, *limits)
        own = [refined(a - common, Powers(*b))[0] for a, *b in zip(before, *powers, strict=True)]
        step = np.clip(common + own, *limits) - before
        self._pace *= 0.5 if np.sum(kept * step * self._last) < 0 else 1  # it swings to and fro
        self._common += self._pace * (common - self._common)
        self._last, self._own = step, before + self._pace * step - self._common
        self.variances = np.exp(self._common + self._own, dtype=np.float32).reshape(-1)[self._cells]
        return self._pace * math.sqrt(np.average(step**2, weights=kept + 1e-30))

    def at(self, theta: RealArray, phi: RealArray) -> RealArray:
        """Return the variance of the finest atoms at some places."""
        return np.exp(self._common + self._own[-1])[self._grid.holding(theta, phi)]

    def by_degree(self) -> RealArray:
        """Return the mean variance over the sphere."""
        return self.atoms.by_degree(np.exp(self._common + self._own).mean(axis=1))
