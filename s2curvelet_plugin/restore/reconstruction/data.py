"""What every kind of observation comes to: a list of numbers, their noise, and an operator."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from ..._support.arrays import RealArray
from ...operators.operator import Harmonics, Operator
from ...sphere import units
from ...sphere.grids.rings import HarmonicGrid
from ...sphere.inputs import checked_band_limit
from ...sphere.metadata import Metadata
from ...sphere.origin import Origin
from ...sphere.signal import Signal

# It is given the sky's harmonics, the threads, and whether it must be exact to rounding.
Sees: TypeAlias = Callable[[Harmonics, int, bool], Operator]


@dataclass(frozen=True, eq=False)
class Data:
    """y = Φx + n, with real y."""

    name: str
    values: RealArray
    variances: RealArray | None
    """Of the noise, as the user stated them, if they did."""
    sees: Sees
    L: int
    """The band-limit that suits these data."""
    metadata: Metadata = field(default_factory=Metadata)
    spin: int = 0
    reality: bool = True
    places: Callable[[], tuple[RealArray, RealArray]] | None = None
    """Gives the colatitude and longitude of each datum."""
    resolved: RealArray | float = np.inf
    """The degree up to which the data near each are as many as the harmonics."""
    grid: HarmonicGrid | None = None
    is_sharp: bool = False
    """Whether each datum is the sky at one point, with all its detail above L."""
    noise: Callable[[np.random.Generator], RealArray] | None = None
    """Draws the noise over its stated rms, where that is not quite white."""
    derivatives: int = 0
    """How many the data take of a potential of the sky: two for shear."""
    rounding: float = 0.0
    """A degree whose gain in power is under this share of the largest is not seen at all."""

    def blanks(self, L: int | None) -> tuple[Signal, Signal]:
        """Return zero as a sky that these data could give, and as its σ."""
        L = self.L if L is None else checked_band_limit(L)
        flm, origin = np.zeros(L * L, complex), Origin(self.grid, self.metadata)
        return Signal(flm, self.spin, self.reality, origin), Signal(flm, 0, True, origin)

    def in_unit(self, unit: str | None) -> "Data":
        if (factor := units.ratio(self.metadata.unit, unit)) == 1:
            return self
        variances = None if self.variances is None else self.variances * factor**2
        return replace(self, values=self.values * factor, variances=variances)
