"""The piece of a transform that streaming hands to the user."""

from collections.abc import Sequence

from ._support.arrays import Array, RealArray
from .engine.frame import Band, Key
from .hookspecs import Atoms


class Block:
    """Part of one scale: a ring of shape (γ, α) in layout `compact`, else the whole scale."""

    values: Array
    """The coefficients. `Transform.process` synthesises what is left in this array."""
    guides: tuple[Array, ...]
    """The same block of each guide signal."""

    def __init__(self, band: Band, index: int, flms: Sequence[Array], threads: int) -> None:
        self._band, self._index = band, index
        self.values, *guides = (band.sampled(index, flm, threads) for flm in flms)
        self.guides = tuple(guides)

    @property
    def j(self) -> Key:
        """The scale, or `"scaling"`."""
        return self._band.key

    @property
    def region(self) -> slice:
        """Where the values lie in `coeffs[j].ravel()`."""
        return self._band.regions[self._index]

    @property
    def noise(self) -> float:
        """The rms of a value under white noise of unit rms per harmonic."""
        return self._band.noise()

    def weights(self) -> RealArray:
        """Return each value's share of the measure, in an array that broadcasts to `values`."""
        return self._band.sampler.weights(self._index)

    def atoms(self) -> Atoms:
        """Return each value's position, in arrays that broadcast to `values`."""
        return self._band.sampler.atoms(self._index)
