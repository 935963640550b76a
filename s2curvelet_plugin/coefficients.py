"""The result of an analysis."""

import math

import numpy as np
from numpy.typing import ArrayLike

import s2curvelet_plugin as s2c  # for the name Transform, whose module imports this one

from ._support.arrays import Array, RealArray
from ._support.checks import PathLike
from .engine import s2wav
from .engine.archive import create_archive
from .engine.coverage import Coverage
from .engine.frame import Key
from .engine.remainder import Remainder
from .hookspecs import Atoms


class Coefficients:
    """Wavelet coefficients by scale, with what is needed to invert them.

    `coeffs[j]` is a writable view of scale j, by its true index: (γ, β, α) on a grid, and in
    layout `compact` one axis that runs over the rings from the north, then γ, then α. Wherever a
    scale is asked for, `"scaling"` names the scaling function.

    Examples
    --------
    >>> coeffs = s2c.analysis(s2c.example_sky(4))
    >>> coeffs[2] *= 0.5
    >>> coeffs.scales
    range(2, 4)
    """

    def __init__(self, transform: "s2c.Transform", flat: Array, remainder: Remainder) -> None:
        self._transform = transform
        self._frame = transform._frame
        self._flat = flat
        self._remainder = remainder
        self._views = self._frame.views(flat)

    def __reduce__(self) -> tuple[object, ...]:
        return Coefficients, (self._transform, self._flat, self._remainder)

    @property
    def transform(self) -> "s2c.Transform":
        """The `Transform` that these belong to."""
        return self._transform

    @property
    def scales(self) -> range:
        """The scales j, from J_min to J."""
        return self._frame.tiling.scales

    @property
    def scaling(self) -> Array:
        """The scaling coefficients, a writable map on the grid of the plan's `sampling`."""
        return self._views["scaling"]

    @scaling.setter
    def scaling(self, values: ArrayLike) -> None:
        self["scaling"] = values

    @property
    def flat(self) -> RealArray:
        """A writable view of everything as real numbers.

        The scaling map comes first, then the scales from coarse to fine, each in C order. A
        complex value is its real part followed by its imaginary part.
        """
        return self._flat

    @flat.setter
    def flat(self, values: ArrayLike) -> None:
        np.copyto(self._flat, values)

    @property
    def nbytes(self) -> int:
        """The size of the coefficients, without the remainder."""
        return self._flat.nbytes

    @property
    def remainder_share(self) -> float:
        """The share of the signal's power that is carried beside the coefficients."""
        return self._remainder.share(self._frame)

    def __getitem__(self, j: Key) -> Array:
        return self._views[self._frame.band(j).key]

    def __setitem__(self, j: Key, values: ArrayLike) -> None:
        np.copyto(self[j], values)

    # Python would otherwise iterate from coeffs[0], and silently find nothing when J_min > 0.
    __iter__ = None

    def copy(self) -> "Coefficients":
        """Return coefficients with values of their own, and the same plan and remainder."""
        return Coefficients(self._transform, self._flat.copy(), self._remainder)

    def to_arrays(self) -> tuple[list[Array], Array]:
        """Return the scales, in a list, and the scaling map, as s2wav keeps them.

        They are views, but for two of directional and axisymmetric wavelets: s2wav's scaling map
        has the signal's spin, and its scale 0 lies on the grid of scale 1.

        Returns
        -------
        wavelets : list of numpy.ndarray
            One for each scale.
        scaling : numpy.ndarray
            A map on the grid of the plan's `sampling`.
        """
        scaling, *scales = (s2wav.to_theirs(b, self[b.key]) for b in self._frame.bands.values())
        return scales, scaling

    def atoms(self, j: Key) -> Atoms:
        """Return `theta, phi, orientation` of each coefficient, each shaped like `self[j]`.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.

        Returns
        -------
        Atoms
            In radians. The orientation turns from south toward east.
        """
        band = self._frame.band(j)

        def angle(index: int) -> RealArray:
            return band.spread(lambda block: band.sampler.atoms(block)[index])

        return Atoms(*map(angle, range(3)))

    def weights(self, j: Key) -> RealArray:
        """Return each coefficient's share of the measure.

        Σ weights·abs(values)² is close to the scale's energy.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.

        Returns
        -------
        numpy.ndarray
            Read-only, and shaped like `self[j]`.
        """
        band = self._frame.band(j)
        return band.spread(band.sampler.weights)

    def noise(self, j: Key) -> RealArray:
        """Return each coefficient's rms when the signal is white noise of unit rms per harmonic.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.

        Returns
        -------
        numpy.ndarray
            Read-only, and shaped like `self[j]`.

        Examples
        --------
        >>> coeffs = s2c.analysis(s2c.example_sky(4))
        >>> in_sigmas = abs(coeffs[2]) / (0.1 * coeffs.noise(2))
        """
        band = self._frame.band(j)
        return np.broadcast_to(band.noise(), band.sampler.shape)

    def norms(self, j: Key) -> RealArray:
        """Return the norm of the signal that each coefficient synthesises if it alone is 1.

        It is the rms over places and, for a complex coefficient, over its phase.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.

        Returns
        -------
        numpy.ndarray
            Shaped like `self[j]`.
        """
        band = self._frame.band(j)
        halved = math.sqrt(0.5) if self._frame.reality and band.sampler.is_complex else 1.0
        return np.abs(self.weights(j)) * band.noise(self._frame.synthesis_spectrum) * halved

    def coverage(self, j: Key) -> RealArray:
        """Return the share of each atom's energy on observed pixels, shaped like `self[j]`.

        The transform counts missing pixels as zero, so trust only the coefficients whose coverage
        is near 1. It is right to about 0.01.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.

        Examples
        --------
        >>> sky = s2c.example_sky(16)
        >>> coeffs = s2c.analysis(sky.masked(sky.grid.angles()[0] < np.pi / 2))
        >>> print(f"{np.average(coeffs.coverage(4), weights=coeffs.weights(4)):.1f}")
        0.5
        """
        band, coverage = self._frame.band(j), Coverage(self._frame, self._remainder.origin)
        blocks = self._frame.each(
            lambda band, i, _: coverage.of_block(band, i).ravel(), "coverage", [j]
        )
        return np.concatenate([np.zeros(0), *blocks]).reshape(band.sampler.shape)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one HDF5 file, which `load` opens. Scales that are mostly zero take little room.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Whether to replace a file that exists.

        Raises
        ------
        OSError
            If the file exists, or cannot be written.
        """
        with create_archive(path, self._frame, self._remainder, overwrite) as archive:
            for key, band in self._frame.bands.items():
                archive.put_scale(band, self._views[key])

    def __repr__(self) -> str:
        return f"<Coefficients of {self._transform!r}>"
