"""A band-limited signal of any spin."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, BoolArray, ComplexArray, RealArray, read_only
from .._support.checks import thread_count
from . import arithmetic, frames, harmonics, labelled, masks, points, regridding, slices
from .analysis import Parts, analysed
from .grids.grid import Grid
from .grids.healpix import Healpix
from .grids.mw import McEwenWiaux
from .grids.rings import HarmonicGrid, require_grid
from .grids.rows import Rows
from .inputs import (
    checked_alm,
    checked_flm,
    checked_places,
    copy_of_map,
    described,
    healpix_map,
    map_in_projection,
    map_on_rows,
)
from .metadata import Metadata, stated
from .missing import kept_share
from .origin import Origin

if TYPE_CHECKING:
    from astropy.wcs import WCS
    from xarray import DataArray


class Signal:
    """A function on the sphere, held as its harmonics of degree ℓ < L.

    Make one with `read` or a `from_*` method. A signal never changes. One made from pixels also
    remembers its grid, header and missing pixels, and the *remainder* that degrees below L do not
    explain, so that it can return every pixel.

    `+`, `-` and `*` work pixel by pixel, with a signal on the same grid and in the same frame, with
    an array shaped like the map, or with a number; `/` takes a number. A pixel that is missing in
    either is missing. A sum is in the first one's unit, and a product has the sum of the spins.

    Examples
    --------
    >>> sky = s2c.Signal.from_healpix(np.arange(48))
    >>> sky.L, sky.spin, sky.grid.kind
    (4, 0, 'healpix')
    >>> (sky * sky - 2 * sky).to_pixels()[:4].tolist()
    [0.0, -1.0, 0.0, 3.0]
    """

    def __init__(
        self, flm: ComplexArray, spin: int, reality: bool, origin: Origin | None = None
    ) -> None:
        self._flm = flm
        self._spin = spin
        self._reality = reality
        self._origin = origin or Origin()

    @classmethod
    def from_flm(
        cls,
        flm: ArrayLike,
        *,
        spin: int = 0,
        reality: bool | None = None,
        frame: str | None = None,
        unit: str | None = None,
    ) -> "Signal":
        """Make a signal from harmonics in ssht's order, index ℓ² + ℓ + m.

        Parameters
        ----------
        flm
            L² harmonics, or s2wav's array of shape (L, 2L−1) with m = 0 in the middle column.
        spin
            The spin: 0 for a scalar, 2 for Q + iU.
        reality
            By default real if the spin is 0 and the harmonics are a real signal's to rounding.
        frame, unit
            What the coordinates and the values are, as the properties of those names describe.

        Raises
        ------
        ValueError
            If the length is no square, or a value is not finite.
        """
        return cls(*checked_flm(flm, spin, reality), Origin(metadata=described(flm, frame, unit)))

    @classmethod
    def from_alm(
        cls,
        alm: ArrayLike,
        *,
        spin: int = 0,
        L: int | None = None,
        frame: str | None = None,
        unit: str | None = None,
    ) -> "Signal":
        """Make a signal from healpy's `alm` with mmax = lmax: one array, or (E, B) for a spin.

        Parameters
        ----------
        alm
            The harmonics with m ≥ 0.
        spin
            The spin: 0 for a scalar, 2 for Q + iU.
        L
            The band-limit, lmax + 1, against which to check the length of `alm`.
        frame, unit
            What the coordinates and the values are, as the properties of those names describe.

        Raises
        ------
        ValueError
            If the length suits no lmax, or not L − 1.
        """
        return cls(*checked_alm(alm, spin, L), Origin(metadata=described(alm, frame, unit)))

    @classmethod
    def from_mw(
        cls,
        samples: ArrayLike,
        *,
        spin: int = 0,
        frame: str | None = None,
        unit: str | None = None,
        threads: int | None = None,
    ) -> "Signal":
        """Make a signal from MW samples, of shape (L, 2L−1) or flat; (L+1, 2L) means MWSS.

        Parameters
        ----------
        samples
            The map, from north to south; complex for a spin.
        spin
            The spin: 0 for a scalar, 2 for Q + iU.
        frame, unit
            What the coordinates and the values are, as the properties of those names describe.
        threads
            By default, as many as the CPUs that the process may use.

        Returns
        -------
        Signal
            It keeps the samples, with what the harmonics do not explain.

        Raises
        ------
        ValueError
            If the shape is that of no such grid.

        References
        ----------
        McEwen and Wiaux (2011), IEEE Trans. Signal Process. 59, 5876.
        """
        pixels = checks.numeric("samples", samples)
        grid = McEwenWiaux.of_shape(pixels.shape)
        return Signal(
            *analysed(
                grid,
                pixels.reshape(grid.shape),
                None,
                spin,
                described(samples, frame, unit),
                threads,
            )
        )

    @classmethod
    def from_healpix(
        cls,
        pixels: ArrayLike,
        *,
        L: int | None = None,
        spin: int = 0,
        nest: bool = False,
        frame: str | None = None,
        unit: str | None = None,
        threads: int | None = None,
    ) -> "Signal":
        """Make a signal from a HEALPix map. L defaults to 2 nside.

        For a spin, give complex pixels or the pair (Q, U), which means Q + iU at positive spin and
        Q − iU at negative. UNSEEN, NaN and masked pixels count as zero.

        Parameters
        ----------
        pixels
            The map.
        L
            The band-limit, up to 3 nside.
        spin
            The spin: 0 for a scalar, 2 for Q + iU.
        nest
            Whether the order is NESTED, and not RING.
        frame, unit
            What the coordinates and the values are, as the properties of those names describe.
        threads
            By default, as many as the CPUs that the process may use.

        Returns
        -------
        Signal
            It keeps the pixels, with what the harmonics do not explain.

        Raises
        ------
        ValueError
            If the size is not 12 nside², a pixel is infinite, or L is over 3 nside.

        Notes
        -----
        The harmonics are a least-squares fit, which is exact to 1e-10 up to L = 2 nside.
        """
        grid, values = healpix_map(pixels, spin, nest)
        return Signal(*analysed(grid, values, L, spin, described(pixels, frame, unit), threads))

    @classmethod
    def from_grid(
        cls,
        values: ArrayLike,
        lat: ArrayLike,
        lon: ArrayLike,
        *,
        L: int | None = None,
        spin: int = 0,
        frame: str | None = None,
        unit: str | None = None,
        threads: int | None = None,
    ) -> "Signal":
        """Make a signal from a map on rows of latitude. `to_pixels()` gives it back as it came.

        Gaussian, Driscoll–Healy and even rows, with or without the poles, are integrated exactly.
        Others are fitted by least squares. Beyond a band or a region, the sphere is missing.

        Parameters
        ----------
        values
            Of shape (lat, lon), with NaN where missing. For a spin, complex values or a pair:
            (eastward, northward) at spin 1, which becomes southward + i·eastward; else (Q, U).
        lat, lon
            In degrees, each rising or falling. The longitudes are even, from any origin. They may
            span a region, or go round the circle, and then the last may repeat the first.
        L
            By default the highest that the rows determine exactly, or fit stably.
        spin
            The spin: 0 for a scalar, 2 for Q + iU.
        frame, unit
            What the coordinates and the values are, as the properties of those names describe.
        threads
            By default, as many as the CPUs that the process may use.

        Raises
        ------
        ValueError
            If the longitudes are uneven, or a region's pixels are under 1′.

        Examples
        --------
        >>> lat, lon = np.linspace(-90, 90, 19), np.arange(0, 361, 10)
        >>> s2c.Signal.from_grid(np.outer(np.sin(np.radians(lat)), lon**0), lat, lon).L
        18
        """
        grid, pixels = map_on_rows(values, lat, lon, spin)
        return Signal(*analysed(grid, pixels, L, spin, described(values, frame, unit), threads))

    @classmethod
    def from_wcs(
        cls,
        image: ArrayLike,
        wcs: "WCS",
        *,
        L: int | None = None,
        spin: int = 0,
        frame: str | None = None,
        unit: str | None = None,
        threads: int | None = None,
    ) -> "Signal":
        """Make a signal from an image in any celestial projection. The rest of the sky is missing.

        Parameters
        ----------
        image
            As astropy holds it, with NaN where missing. For a spin, complex or the pair (Q, U),
            measured against the meridians as healpy does.
        wcs
            Its `astropy.wcs.WCS`.
        L
            By default two thirds of π over the size of a pixel, as on HEALPix.
        spin, frame, unit, threads
            As for `from_grid`. By default the frame is that of the WCS.

        Raises
        ------
        ValueError
            If the pixels are under 1′: a region costs what the whole sphere does at its resolution.

        Examples
        --------
        >>> from astropy.wcs import WCS
        >>> wcs = WCS({"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN", "CRPIX1": 20, "CRPIX2": 20})
        >>> patch = s2c.Signal.from_wcs(np.ones((40, 40)), wcs)
        >>> patch.frame, round(patch.sky_fraction, 3), patch.to_pixels().shape
        ('G', 0.035, (40, 40))
        """
        grid, pixels, own = map_in_projection(image, wcs, spin)
        metadata = described(image, frame, unit)
        metadata = replace(metadata, frame=metadata.frame or own)
        return Signal(*analysed(grid, pixels, L, spin, metadata, threads))

    @classmethod
    def from_xarray(
        cls,
        array: "DataArray | Sequence[DataArray]",
        *,
        select: Mapping[str, int] | None = None,
        where: Mapping[str, Any] | None = None,
        L: int | None = None,
        spin: int = 0,
        frame: str | None = None,
        unit: str | None = None,
        threads: int | None = None,
    ) -> "Signal":
        """Make a signal from a `DataArray` with latitude and longitude, or HEALPix cells.

        Its name, unit and attributes are kept.

        Parameters
        ----------
        array
            The map; for a spin a pair, as in `from_grid`.
        select, where
            The slice, along every other axis: by index, as in `{"time": 0}`, or by position, as in
            `{"time": "2001-03", "depth": 25}`. `apply` works on all slices.
        L, spin, frame, unit, threads
            As for `from_grid`. A frame or a unit takes the place of the array's own.
        """
        pixels, grid, metadata = slices.given_map(array, spin, select, where)
        return Signal(*analysed(grid, pixels, L, spin, stated(metadata, frame, unit), threads))

    @property
    def flm(self) -> ComplexArray:
        """The harmonics in ssht's order, read-only."""
        return read_only(self._flm)

    @property
    def L(self) -> int:
        """The band-limit: degrees run from 0 to L − 1."""
        return harmonics.band_limit(self._flm)

    @property
    def spin(self) -> int:
        """The spin; 2 for Q + iU."""
        return self._spin

    @property
    def reality(self) -> bool:
        """Whether the signal is real."""
        return self._reality

    @property
    def grid(self) -> Grid | None:
        """The grid of the pixels that the signal came from; None if it came from harmonics."""
        return self._origin.grid

    @property
    def unit(self) -> str | None:
        """The unit of the values, as it was given, or None."""
        return self.metadata.unit

    @property
    def frame(self) -> str | None:
        """The coordinate frame, or None if nothing has said.

        The sky has "G" (galactic), "C" (equatorial) and "E" (ecliptic). A globe, which is drawn
        with east to the right, has "earth", "moon", "sun", a planet from "mercury" to "saturn", or
        "body" for any other. Any other frame that a file states keeps its name.
        """
        return self.metadata.frame

    @property
    def header(self) -> Mapping[str, Any]:
        """The keywords of the file that the signal came from, read-only."""
        return MappingProxyType(self.metadata.header)

    @property
    def metadata(self) -> Metadata:
        """All that the file said, of which `unit`, `frame` and `header` are the usual parts."""
        return self._origin.metadata

    @property
    def nside(self) -> int:
        """The nside of `to_healpix()`: as the signal came, else enough for L."""
        return healpix_of(self).nside

    @property
    def nest(self) -> bool:
        """Whether `to_healpix()` is in NESTED order."""
        return healpix_of(self).nest

    @property
    def remainder_share(self) -> float:
        """The share of the original's power that lies above L: in the remainder, for a map."""
        return self._origin.remainder_share(self.spin, thread_count(None))

    @property
    def missing(self) -> BoolArray | None:
        """A read-only mask of the missing pixels on the signal's own grid, or None."""
        missing = self._origin.missing
        return None if missing is None else read_only(missing.mask)

    @property
    def sky_fraction(self) -> float:
        """The share of the sphere, by area, whose pixels are not missing."""
        return kept_share(self.missing, grid_of(self))

    def masked(self, mask: "Signal | ArrayLike", *, threads: int | None = None) -> "Signal":
        """Return the same signal with more pixels missing.

        A pixel is kept where the mask is true, or its weight is at least 0.5. Weights multiply
        nothing: the applications treat what is hidden as unknown, and need no apodisation.

        Parameters
        ----------
        mask
            An array in this signal's order, for HEALPix at any nside; or a `Signal` on any grid
            and in any frame, which is placed as `pixels_like` describes.
        threads
            By default, as many as the CPUs that the process may use.

        Raises
        ------
        ValueError
            If no pixel is left.

        Examples
        --------
        >>> sky = s2c.example_sky(8)
        >>> theta, phi = sky.grid.angles()
        >>> round(sky.masked(abs(np.cos(theta)) > 0.2).sky_fraction, 1)
        0.8
        """
        grid, pixels = grid_of(self), self.to_pixels(threads=threads)
        masks.hide(pixels, on_pixels(self, "mask", mask), grid)
        return Signal(
            *analysed(grid, pixels, self.L, self.spin, self.metadata, threads, warn=False)
        )

    def pixels_like(self, other: "Signal") -> RealArray:
        """Return this real map on the grid of another signal, and in its frame, with no transform.

        Each pixel gets the mean of the finer pixels within it, or else the value of the nearest.
        That suits masks and noise levels, whose edges must not ring. Missing pixels become NaN.

        Parameters
        ----------
        other
            The signal whose pixels are wanted.

        Returns
        -------
        numpy.ndarray
            Shaped like `other.to_pixels()`.
        """
        checks.instance(other, Signal)
        values = pixels_of(self).real(repr(self), np.nan)
        return masks.resample(values, grid_of(self), grid_of(other), self.frame, other.frame)

    def regridded(
        self, grid: Grid, *, method: str | None = None, threads: int | None = None
    ) -> "Signal":
        """Return the signal on another grid, with its missing pixels, unit and header.

        Parameters
        ----------
        grid
            From `Grid.of`, or another signal's.
        method
            "harmonic" evaluates the degrees that the grid holds, which is exact for a band-limited
            map and rings beside sharp features. "average" gives each new pixel the mean over its
            area, which keeps the integral and the range, and smooths by the pixels' size. By
            default it is harmonic, unless that would ring far beyond the map's range: then it
            averages, with a warning.
        threads
            By default, as many as the CPUs that the process may use.

        Returns
        -------
        Signal
            With the same L, or the new grid's if that holds less.

        Notes
        -----
        At a spin, values are carried along the great circle to the new pixel's centre before they
        are averaged. A map in units of `pix-1` is always shared out, so that it keeps its sum.

        Examples
        --------
        >>> spike = s2c.Signal.from_healpix(1.0 * (np.arange(3072) == 1000))
        >>> coarse = s2c.Grid.of("healpix", nside=4)
        >>> print(spike.regridded(coarse, method="harmonic").to_pixels().min() < 0)
        True
        >>> np.unique(spike.regridded(coarse, method="average").to_pixels().round(9)).tolist()
        [0.0, 0.0625]
        """
        new, count = require_grid(grid), thread_count(threads)
        return Signal(*regridding.regridded(parts_of(self), new, None, method, count))

    def rotated(
        self, frame: str, *, method: str | None = None, threads: int | None = None
    ) -> "Signal":
        """Return the signal in another frame, on the same grid. Missing pixels, Q and U turn too.

        Parameters
        ----------
        frame
            "G", "C" or "E".
        method, threads
            As for `regridded`. The harmonic method is exact below L, and drops the remainder.

        Returns
        -------
        Signal
            A grid that leaves some latitudes out gains their rows, so that no sky is lost.

        Raises
        ------
        ValueError
            If the signal's own frame is unknown, or none of the three.

        Examples
        --------
        >>> pole = s2c.Signal.from_flm([0, 0, 1, 0], frame="C")  # highest at the celestial pole
        >>> print(pole.at(90, 0).round(3), pole.rotated("G").at(27.13, 122.93).round(3))
        0.489 0.489
        """
        new, count = frames.checked(frame), thread_count(threads)
        return Signal(*regridding.regridded(parts_of(self), None, new, method, count))

    def at(self, lat: ArrayLike, lon: ArrayLike, *, threads: int | None = None) -> Array:
        """Return the sum of the harmonics at any points, and NaN at those in missing pixels.

        The remainder is left out, so at a pixel's centre this is the value of `band_limited()`.
        It warns if that rings far beyond the map's range. The zeros in any holes are allowed for.

        Parameters
        ----------
        lat, lon
            In degrees, or as a `Quantity`. They broadcast together.
        threads
            By default, as many as the CPUs that the process may use.

        Returns
        -------
        numpy.ndarray
            Of their shape; complex for a spin.

        Examples
        --------
        >>> height = s2c.Signal.from_flm([0, 0, np.sqrt(4 * np.pi / 3), 0])  # sin(latitude)
        >>> height.at([90, 30, -30], 120).round(9).tolist()
        [1.0, 0.5, -0.5]
        """
        return regridding.values_at(
            parts_of(self), *checked_places(lat, lon), thread_count(threads)
        )

    __array_ufunc__ = None  # so that an array or a NumPy number on the left defers to these

    def __add__(self, other: "Signal | ArrayLike") -> "Signal":
        return Signal(*arithmetic.added(parts_of(self), _operand(other), 1))

    def __sub__(self, other: "Signal | ArrayLike") -> "Signal":
        return Signal(*arithmetic.added(parts_of(self), _operand(other), -1))

    def __mul__(self, other: "Signal | ArrayLike") -> "Signal":
        return Signal(*arithmetic.multiplied(parts_of(self), _operand(other)))

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: ArrayLike) -> "Signal":
        return -self + other

    def __neg__(self) -> "Signal":
        return self * -1

    def __truediv__(self, other: float) -> "Signal":
        return NotImplemented if isinstance(other, Signal) or np.ndim(other) else self * (1 / other)

    def with_header(self, entries: Mapping[str, str | float]) -> "Signal":
        """Return the same signal with more entries in its `header`. FITS files get them as cards.

        Parameters
        ----------
        entries
            Text or finite numbers, by keyword.

        Examples
        --------
        >>> s2c.example_sky(4).with_header({"OBJECT": "a test"}).header["OBJECT"]
        'a test'
        """
        origin = replace(self._origin, metadata=self.metadata.with_entries(entries))
        return Signal(self._flm, self.spin, self.reality, origin)

    def band_limited(self) -> "Signal":
        """Return this signal without its remainder. Grid, header and missing pixels stay."""
        return Signal(self._flm, self.spin, self.reality, self._origin.without_remainder())

    def with_flm(self, flm: ArrayLike, *, remainder: bool = False, copy: bool = True) -> "Signal":
        """Return a signal from the same place, with other harmonics.

        The spin, grid, metadata and missing pixels stay. A real signal stays real if `flm` is a
        real signal's.

        Parameters
        ----------
        flm
            Harmonics as for `from_flm`, of any band-limit.
        remainder
            Whether to keep this signal's remainder, which needs the same band-limit.
        copy
            False hands the array over, to save memory. Do not use it afterwards.

        Examples
        --------
        >>> sky = s2c.example_sky(8)
        >>> degree = np.sqrt(np.arange(sky.L**2)).astype(int)
        >>> sky.with_flm(sky.flm * (degree < 4)).to_pixels().shape
        (768,)
        """
        made = Signal(*checked_flm(flm, self.spin, None if self.reality else False, copy))
        if remainder and made.L != self.L:
            raise ValueError(f"the remainder belongs to L={self.L}, and flm has L={made.L}")
        origin = self._origin if remainder else self._origin.without_remainder()
        return Signal(made._flm, self.spin, made.reality, origin)

    def with_pixels(
        self,
        pixels: ArrayLike,
        *,
        L: int | None = None,
        spin: int | None = None,
        fit: bool = True,
        copy: bool = True,
        threads: int | None = None,
    ) -> "Signal":
        """Return a signal from the same place, with another map.

        The grid and metadata stay. The missing pixels are those that are NaN, UNSEEN or masked in
        the new map, or that still hold a multiple of their marker.

        Parameters
        ----------
        pixels
            A map shaped like `to_pixels()`; for a spin, complex or the pair (Q, U).
        L, spin
            By default this signal's.
        fit
            False takes the harmonics from a plain sum over the pixels, by area. That is rough, but
            quick at any L. It is the adjoint of `to_pixels` if sums over pixels are weighted by
            `grid.areas()`; for plain sums, divide the map by those areas first.
        copy
            False hands the array over, to save memory. Do not use it afterwards.
        threads
            By default, as many as the CPUs that the process may use.

        Examples
        --------
        >>> sky = s2c.example_sky(8)
        >>> sky.with_pixels(sky.to_pixels() ** 2)
        <Signal L=16 spin=0 reality=True from HEALPix, nside 8, RING>
        """
        grid, spin = grid_of(self), self.spin if spin is None else spin
        values = copy_of_map(pixels, spin, len(grid.shape), isinstance(grid, Healpix), copy)
        if values.shape != grid.shape:
            raise ValueError(f"pixels have shape {values.shape}; the grid {grid} has {grid.shape}")
        if self._origin.missing is not None:
            self._origin.missing.mend_markers(values)
        L, warn = self.L if L is None else L, not self._origin.is_partial
        return Signal(*analysed(grid, values, L, spin, self.metadata, threads, warn=warn, fit=fit))

    def to_alm(self) -> ComplexArray:
        """Return healpy's `alm`, or the rows (E, B) for a spin.

        Returns
        -------
        numpy.ndarray
            With lmax = mmax = L − 1.

        Raises
        ------
        ValueError
            If the signal is complex, with spin 0.
        """
        if self.spin == 0 and not self.reality:
            raise ValueError("alm describe a real field and this one is complex; use .flm")
        alm = harmonics.to_alm(self._flm, self.spin, self.reality)
        return alm if self.spin else alm[0]

    def to_mw(self, *, threads: int | None = None) -> Array:
        """Return the MW samples, of shape (L, 2L−1): real for a real signal.

        Parameters
        ----------
        threads
            By default, as many as the CPUs that the process may use.
        """
        return self.to_pixels(McEwenWiaux(self.L), threads=threads)

    def to_healpix(
        self, nside: int | None = None, *, nest: bool | None = None, threads: int | None = None
    ) -> Array:
        """Return a HEALPix map, complex for a spin, with its missing pixels marked.

        Parameters
        ----------
        nside, nest
            By default as the signal came; else RING, at the first power of 2 with 2 nside ≥ L.
        threads
            By default, as many as the CPUs that the process may use.
        """
        return self.to_pixels(healpix_of(self, nside, nest), threads=threads)

    def to_pixels(self, grid: Grid | None = None, *, threads: int | None = None) -> Array:
        """Return the map on a grid: by default the signal's own, else the MW grid.

        On its own grid the map includes the remainder. Missing pixels are marked on any grid.

        Parameters
        ----------
        grid
            Where to evaluate the signal.
        threads
            By default, as many as the CPUs that the process may use.

        Returns
        -------
        numpy.ndarray
            Shaped like the grid; complex for a spin.
        """
        grid = grid_of(self) if grid is None else require_grid(grid)
        return self._origin.render(grid, self._flm, self.spin, self.reality, thread_count(threads))

    def to_xarray(self, *, threads: int | None = None) -> "DataArray | tuple[DataArray, ...]":
        """Return `to_pixels()` as a `DataArray`, with its coordinates, unit and attributes.

        A spin gives the pair that `from_xarray` takes. Missing pixels are NaN.

        Parameters
        ----------
        threads
            By default, as many as the CPUs that the process may use.

        Raises
        ------
        ImportError
            Without the extra `geo`.
        """
        grid = ring_grid_of(self)
        arrays = labelled.arrays_of(
            self.to_pixels(grid, threads=threads), grid, self.spin, self.metadata
        )
        return tuple(arrays) if self.spin else arrays[0]

    def __repr__(self) -> str:
        source = self._origin.grid or "harmonics"
        where = f"; {text}" if (text := points.slice_text(self.metadata)) else ""
        return f"<Signal L={self.L} spin={self.spin} reality={self.reality} from {source}{where}>"


def _operand(given: object) -> object:
    return parts_of(given) if isinstance(given, Signal) else given


def parts_of(signal: Signal) -> Parts:
    """Return what a signal is made of."""
    return Parts(harmonics_of(signal), signal.spin, signal.reality, signal._origin)


def origin_of(signal: Signal) -> Origin:
    """Return what a signal remembers."""
    return signal._origin


def harmonics_of(signal: Signal) -> ComplexArray:
    """Return the harmonics as a writable array, for which the compiled loops are typed."""
    return np.require(signal._flm, requirements="W")  # unpickled ones may not be


def grid_of(signal: Signal) -> HarmonicGrid:
    """Return the grid of `to_pixels()`."""
    return signal._origin.grid or McEwenWiaux(signal.L)


def ring_grid_of(signal: Signal) -> HarmonicGrid:
    """Return the grid of `to_xarray()`: the signal's own if it has rings, else L rows of 2L."""
    grid = grid_of(signal)
    return grid if grid.has_rings else Rows(signal.L, 2 * signal.L)


def healpix_of(signal: Signal, nside: int | None = None, nest: bool | None = None) -> Healpix:
    """Return the grid of `to_healpix(nside, nest=nest)`."""
    own = signal.grid
    if not isinstance(own, Healpix):
        own = Healpix(1 << ((signal.L + 1) // 2 - 1).bit_length())
    ring = own if nside is None else Healpix(nside)
    can_nest = ring.nside & (ring.nside - 1) == 0
    return Healpix(ring.nside, own.nest and can_nest if nest is None else nest)


def signal_on(grid: HarmonicGrid, metadata: Metadata | None = None) -> Signal:
    """Return zero on a grid, for the formats, which ask a signal where a map is to lie."""
    return Signal(np.zeros(1, dtype=complex), 0, True, Origin(grid, metadata or Metadata()))


def pixels_of(signal: Signal) -> masks.Pixels:
    """Return a signal's map, without its harmonics."""
    return masks.Pixels(signal.to_pixels(), grid_of(signal), signal.metadata)


def on_pixels(signal: Signal, name: str, given: object, *, is_rms: bool = False) -> RealArray:
    """Return a mask, holes or a noise map, in any form, on a signal's pixels. See `placed`."""
    given = pixels_of(given) if isinstance(given, Signal) else given
    return masks.placed(name, given, grid_of(signal), signal.metadata, is_rms)
