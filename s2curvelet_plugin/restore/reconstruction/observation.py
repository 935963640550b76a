"""What was measured of a sky, and how."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..._support.parallel import with_serial_blas
from ...sphere.grids.grid import Grid
from ...sphere.signal import Signal
from . import foreign, maps, places
from .data import Data


class Observation:
    """Data that are linear in a sky, with their noise. `reconstruct` takes one, or several.

    Make one with `of_map`, `of_shear`, `of_points`, `of_paths` or `of_operator`.

    Examples
    --------
    >>> s2c.Observation.of_points([14.2, 9.1, 27.5], lat=[48, 60, 1], lon=[2, 25, 104], sigma=0.1)
    <Observation of points: 3 data>
    """

    def __init__(self, data: Data) -> None:
        if not isinstance(data, Data):
            raise TypeError("make an Observation with of_map, of_points or another of its methods")
        self._data = data

    @classmethod
    @with_serial_blas
    def of_map(
        cls,
        signal: Signal,
        *,
        beam: ArrayLike | None = None,
        pixel_window: bool = False,
        sigma: ArrayLike | None = None,
        noise_spectrum: ArrayLike | None = None,
        noise_map: Signal | ArrayLike | None = None,
        noise_samples: Sequence[Signal] | None = None,
    ) -> "Observation":
        """Make the observation that a map is: the sky through a beam, at its known pixels.

        Parameters
        ----------
        signal
            A map on any grid, or harmonics, of any spin. Missing pixels were not observed.
        beam, pixel_window
            As for `deconvolve`: a FWHM or b_ℓ, and whether HEALPix's pixels smooth the sky too.
        sigma, noise_spectrum, noise_map, noise_samples
            The noise, as for `denoise`. Without any of them it is taken as white, and its level
            is estimated from place to place.

        Examples
        --------
        >>> sky = s2c.example_sky(8)
        >>> s2c.Observation.of_map(sky.masked(sky.grid.angles()[0] < 2), beam=0.1, sigma=0.05)
        <Observation of map: 528 data>
        """
        noises = noise_samples, sigma, noise_spectrum, noise_map
        return cls(maps.of_map(signal, beam, pixel_window, noises, False))

    @classmethod
    @with_serial_blas
    def of_shear(
        cls,
        signal: Signal,
        *,
        beam: ArrayLike | None = None,
        pixel_window: bool = False,
        sigma: ArrayLike | None = None,
        noise_spectrum: ArrayLike | None = None,
        noise_map: Signal | ArrayLike | None = None,
        noise_samples: Sequence[Signal] | None = None,
    ) -> "Observation":
        """Make the observation of a convergence κ that its shear is.

        Parameters
        ----------
        signal
            γ₁ + iγ₂, of spin 2, with the signs of healpy's Q + iU.
        beam, pixel_window, sigma, noise_spectrum, noise_map, noise_samples
            As for `of_map`. An rms is that of one component.

        Notes
        -----
        The shear has E_ℓm = √((ℓ − 1)(ℓ + 2) ÷ ℓ(ℓ + 1)) κ_ℓm and no B. It does not show κ's mean
        or dipole.

        Examples
        --------
        >>> gamma = np.random.default_rng(0).normal(0, 0.03, (2, 768))
        >>> s2c.Observation.of_shear(s2c.Signal.from_healpix(gamma, spin=2), sigma=0.03)
        <Observation of shear: 1536 data>
        """
        noises = noise_samples, sigma, noise_spectrum, noise_map
        return cls(maps.of_map(signal, beam, pixel_window, noises, True))

    @classmethod
    def of_points(
        cls,
        values: ArrayLike,
        lat: ArrayLike,
        lon: ArrayLike,
        *,
        sigma: ArrayLike | None = None,
        frame: str | None = None,
        unit: str | None = None,
    ) -> "Observation":
        """Make the observation of a real sky at stations, or along tracks.

        Parameters
        ----------
        values
            One for each point. NaN and masked values are left out, with a warning. So is a blunder,
            such as −9999, that lies far from all its neighbours.
        lat, lon
            In degrees, or as a `Quantity`. A place may repeat.
        sigma
            The rms error of all values, or of each, above zero. Without it, it is estimated.
        frame, unit
            As for `Signal.from_healpix`. With no frame, the result is drawn as a globe.

        Examples
        --------
        >>> s2c.Observation.of_points([3.0, 3.2], lat=[90, 90], lon=[0, 45], sigma=[0.1, 0.2])
        <Observation of points: 2 data>
        """
        return cls(places.of_points(values, lat, lon, sigma, frame, unit))

    @classmethod
    def of_paths(
        cls,
        values: ArrayLike,
        start: tuple[ArrayLike, ArrayLike],
        end: tuple[ArrayLike, ArrayLike],
        *,
        sigma: ArrayLike | None = None,
        frame: str | None = None,
        unit: str | None = None,
    ) -> "Observation":
        """Make the observation of a real sky's means along great circles.

        Parameters
        ----------
        values
            The mean along each path. For the slowness, that is a travel time over the distance.
        start, end
            Each is (lat, lon), in degrees. A path takes the shorter way, so antipodes are refused.
        sigma, frame, unit
            As for `of_points`.

        Examples
        --------
        >>> s2c.Observation.of_paths([0.25, 0.27], (38, 142), ([48, -34], [8, 18]), sigma=0.001)
        <Observation of paths: 2 data>
        """
        return cls(places.of_paths(values, start, end, sigma, frame, unit))

    @classmethod
    def of_operator(
        cls,
        values: ArrayLike,
        operator: Any,
        *,
        sigma: ArrayLike | None = None,
        grid: Grid | None = None,
        frame: str | None = None,
        unit: str | None = None,
    ) -> "Observation":
        """Make the observation of a real sky through an operator of your own.

        Parameters
        ----------
        values
            One for each row, real or complex. NaN values are left out, with a warning.
        operator
            A matrix, or a SciPy or PyLops `LinearOperator`. Its columns say what it takes:
            12 nside² HEALPix pixels in RING order, the L² complex `flm`, or their 2L² reals
            `flm.view(float)`. Its adjoint must pass the dot test.
        sigma
            The rms error of all values, or of each; of one part, if they are complex. Without it,
            it is estimated.
        grid
            The grid whose flattened pixels the operator takes, if it is another.
        frame, unit
            Of the sky.

        Examples
        --------
        >>> differences = np.diff(np.eye(192), axis=0)  # of neighbouring pixels at nside 4
        >>> s2c.Observation.of_operator(differences @ np.arange(192.0), differences, sigma=0.1)
        <Observation of operator: 191 data>
        """
        return cls(foreign.of_operator(values, operator, sigma, grid, frame, unit))

    def __repr__(self) -> str:
        return f"<Observation of {self._data.name}: {self._data.values.size} data>"


def data_of(observation: Observation) -> Data:
    """Return what an observation holds."""
    return observation._data  # noqa: SLF001 (its own module)
