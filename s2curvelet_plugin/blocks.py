"""The piece of a transform that streaming hands to the user."""

from collections.abc import Sequence

from ._support.arrays import Array, RealArray
from .engine.coverage import Coverage
from .engine.frame import Band, Key
from .hookspecs import Atoms


class Block:
    """Part of one scale: a ring of shape (γ, α) in layout `compact`, else the whole scale."""

    values: Array
    """The coefficients. `Transform.process` synthesises what is left in this array."""
    guides: tuple[Array, ...]
    """The same block of each guide signal."""

    def __init__(
        self, band: Band, index: int, flms: Sequence[Array], threads: int, coverage: Coverage
    ) -> None:
        self._band, self._index, self._coverage = band, index, coverage
        self.values, *guides = (band.sampled(index, flm, threads) for flm in flms)
        self.guides = tuple(guides)

    def __repr__(self) -> str:
        region, values = self.region, self.values
        return f"<Block j={self.j!r} [{region.start}:{region.stop}] {values.dtype} {values.shape}>"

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
        """Return each value's share of the measure, in an array that broadcasts to `values`.

        Returns
        -------
        numpy.ndarray
            In steradians times radians; for the scaling function, in steradians.
        """
        return self._band.sampler.weights(self._index)

    def atoms(self) -> Atoms:
        """Return each value's place and orientation, in arrays that broadcast to `values`.

        Returns
        -------
        Atoms
            `theta`, `phi` and `orientation`, in radians.
        """
        return self._band.sampler.atoms(self._index)

    def coverage(self) -> RealArray:
        """Return the share of each atom's energy on the signal's observed pixels.

        It is this block of `Coefficients.coverage`, shaped like `values`. The masks of the guides
        do not count.

        Examples
        --------
        >>> sky = s2c.example_sky(16)
        >>> north = sky.masked(sky.grid.angles()[0] < np.pi / 2)
        >>> plan = s2c.plan_for(north, "axisymmetric")
        >>> [shares] = plan.survey(north, lambda block: block.coverage(), scales=[3])
        >>> print(f"{shares.min():.1f} to {shares.max():.1f}")
        0.0 to 1.0
        """
        return self._coverage.of_block(self._band, self._index)
