"""The harmonic transforms of a grid, on rings of pixels for most."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import ducc0
import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray, as_reals, energy
from ..._support.parallel import split_range
from .. import harmonics
from .grid import Grid

# From this band-limit on, ducc0 is quicker on L even rings, interpolated in θ, than on HEALPix's
# 2L uneven ones. Either way its largest errors lie at the poles, and are about L² times rounding.
_INTERPOLATE_FROM = 1024
# ducc0 holds the Fourier modes of all the rings that it is given. It gets this much at a time.
_MODE_BYTES = 270_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Rings:
    """Rings of evenly spaced pixels, stored one after another."""

    theta: RealArray
    nphi: IntArray
    phi0: RealArray

    @classmethod
    def regular(cls, theta: RealArray, nphi: int, phi0: float = 0.0) -> "Rings":
        return cls(theta, np.full(len(theta), nphi, dtype=np.uint64), np.full(len(theta), phi0))

    @property
    def size(self) -> int:
        return int(self.nphi.sum())

    @property
    def starts(self) -> IntArray:
        return np.cumsum(self.nphi) - self.nphi

    def options(self, L: int, spin: int) -> dict[str, Any]:
        """Return the keywords of ducc0's transforms on these rings."""
        geometry = {"theta": self.theta, "nphi": self.nphi, "phi0": self.phi0}
        interpolate = (
            (_INTERPOLATE_FROM // 4 if spin > 2 else _INTERPOLATE_FROM)
            <= L
            <= (len(self.theta) + 1) // 2
        )
        transform = {"lmax": L - 1, "spin": spin, "theta_interpol": interpolate}
        return {**geometry, "ringstart": self.starts, **transform}

    def synthesis(self, alm: ComplexArray, spin: int, out: Array, threads: int) -> None:
        """Evaluate one scalar field, or (Q, U) from E or from (E, B), into the rows of `out`."""
        options = self.options(harmonics.alm_band_limit(alm), spin)
        mode = "GRAD_ONLY" if spin and len(alm) == 1 else "STANDARD"
        count = 1 + alm.itemsize * len(out) * len(self.theta) * options["lmax"] // _MODE_BYTES
        options["theta_interpol"] &= count == 1  # or each group would pay for all
        for own in self._groups(count) if count > 1 else [slice(None)]:
            some = {name: options[name][own] for name in ("theta", "nphi", "phi0", "ringstart")}
            ducc0.sht.synthesis(alm=alm, map=out, mode=mode, nthreads=threads, **options | some)

    def summed(
        self, maps: Array, areas: RealArray, L: int, spin: int, threads: int
    ) -> ComplexArray:
        """Return the adjoint of the synthesis, applied to one map or (Q, U) times the areas."""
        options = self.options(L, spin)
        return ducc0.sht.adjoint_synthesis(map=maps, ringfactor=areas, nthreads=threads, **options)

    def _groups(self, count: int) -> list[IntArray]:
        """Cut the rings into groups, each with its mirror, since ducc0 does both for one price."""
        total = len(self.theta)
        north = split_range(0, (total + 1) // 2, count)
        return [np.union1d(each, total - 1 - np.array(each)) for each in north]

    def pieces(self, count: int) -> Iterator[tuple[Array, "Rings"]]:
        """Yield up to `count` groups of rings, each with the indices of its pixels."""
        starts = self.starts.astype(int)
        for own in self._groups(count):
            pixels = [starts[ring] + np.arange(int(self.nphi[ring])) for ring in own]
            yield np.concatenate(pixels), Rings(self.theta[own], self.nphi[own], self.phi0[own])


def real_fields(pixels: Array, spin: int) -> Iterator[tuple[slice, Array]]:
    """Yield the real maps that one call of ducc0 takes, each with its rows of `to_alm`."""
    maps = np.moveaxis(as_reals(pixels), -1, 0)
    for rows in [slice(0, 2)] if spin else [slice(i, i + 1) for i in range(len(maps))]:
        yield rows, maps[rows]


def by_field(flm: ComplexArray, spin: int, reality: bool) -> list[ComplexArray]:
    """Return the `alm` of each of the `real_fields`."""
    alm = harmonics.to_alm(flm, spin, reality)
    return [alm] if spin else list(alm[:, None])


def joined(alm: list[ComplexArray], spin: int, threads: int = 1) -> ComplexArray:
    """Invert `by_field`."""
    rows = alm[0] if len(alm) == 1 else np.concatenate(alm)
    return harmonics.to_flm(rows, spin, rows.dtype, threads)


def q_plus_iu(pixels: Array, spin: int) -> Array:
    """Convert between a signal's pixels and Q + iU, which at negative spin is their conjugate."""
    return pixels.conj() if spin < 0 else pixels


class Quadrature(NamedTuple):
    """One of ducc0's rules for a rectangular map, which is exact up to a band-limit."""

    name: str
    exact_L: int
    shape: tuple[int, int]
    phi0: float

    def _options(self, L: int, spin: int, threads: int) -> tuple[dict[str, Any], IntArray]:
        """Return ducc0's keywords, and where its `alm` has the degrees below L."""
        m, limits = np.arange(L), {"lmax": self.exact_L - 1, "mmax": L - 1, "spin": abs(spin)}
        below = np.repeat(m * (2 * self.exact_L - 1 - m) // 2, L - m) + harmonics.alm_degrees(L)
        return {"geometry": self.name, "phi0": self.phi0, "nthreads": threads, **limits}, below

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        """Return the `flm` below L."""
        options, below = self._options(L, spin, threads)
        fields = real_fields(q_plus_iu(pixels, spin), spin)
        return joined([ducc0.sht.analysis_2d(map=m, **options)[:, below] for _, m in fields], spin)

    def adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        """Return the adjoint of `analyse`."""
        options, below = self._options(harmonics.band_limit(flm), spin, threads)
        alm = np.zeros((2 - reality, below[-1] + self.exact_L - options["mmax"]), dtype=complex)
        alm[:, below] = harmonics.to_alm(flm, spin, reality)
        pixels = np.empty(self.shape, dtype=float if reality else complex)
        for rows, maps in real_fields(pixels, spin):
            ducc0.sht.adjoint_analysis_2d(alm=alm[rows], map=maps, **options)
        return q_plus_iu(pixels, spin)


class HarmonicGrid(Grid):
    """A grid with its transforms. Every kind of grid derives from this."""

    @property
    def wraps(self) -> bool:
        """Whether the last column of a rectangular map lies beside its first."""
        return True

    @property
    def has_rings(self) -> bool:
        """Whether the pixels are those of `rings()`."""
        return True

    @property
    def sphere_pixels(self) -> int:
        """How many such pixels the whole sphere has."""
        return math.prod(self.whole.shape)

    def side_by_side(self) -> IntArray | slice:
        """Return the columns of a rectangular map in the order in which they lie."""
        return slice(None)

    def neighbours(self, at: IntArray) -> IntArray:
        """Return the four pixels beside each. Where there is none, it is the pixel itself."""
        (rows, columns), either_way = self.shape, np.array([[-1], [1]])
        (row, column), order = np.divmod(at, columns), np.arange(columns)[self.side_by_side()]
        steps: IntArray = np.argsort(order)[column] + either_way
        beside = order.take(steps, mode="wrap" if self.wraps else "clip")
        above_and_below = np.clip(row + either_way, 0, rows - 1)
        return np.r_[row * columns + beside, above_and_below * columns + column]

    @abstractmethod
    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        """Return the `flm` of a map with no missing pixel."""

    @abstractmethod
    def analyse_adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        """Return the adjoint of `analyse` up to `linear_L`, for plain sums on both sides."""

    def require_spin(self, spin: int) -> None:
        """Refuse a spin that the grid cannot hold."""

    @property
    def linear_L(self) -> int:
        """The band-limit up to which `analyse` holds every degree, and any fit converges."""
        return self.default_L

    @property
    def whole(self) -> "HarmonicGrid":
        return self

    @property
    def is_interpolated(self) -> bool:
        """Whether the analysis smooths the pixels, so that no formula gives its noise."""
        return False

    @abstractmethod
    def rings(self) -> Rings:
        """Return rings from whose values `from_rings` makes a map."""

    @abstractmethod
    def centres(self) -> tuple[RealArray, RealArray]:
        """Return `angles()` as the smallest arrays that broadcast to a map."""

    @abstractmethod
    def pixel_areas(self) -> RealArray:
        """Return `areas()` as the smallest array that broadcasts to a map."""

    def angles(self) -> tuple[RealArray, RealArray]:
        theta, phi = self.centres()
        return np.broadcast_to(theta, self.shape), np.broadcast_to(phi, self.shape)

    def holding(self, theta: RealArray, phi: RealArray) -> IntArray:
        """Do what `locate` does, but let no rounding error pick the side of a pixel's border.

        Atoms, and the centres of other grids, often lie right on one.
        """
        turns = np.round(phi / (2 * np.pi), 10)
        return self.locate(np.round(theta, 9), 2 * np.pi * (turns - np.floor(turns)))

    def angles_of(self, run: slice | IntArray) -> tuple[RealArray, RealArray]:
        """Return the angles of some of the flattened pixels."""
        theta, phi = self.angles()
        return theta.flat[run], phi.flat[run]

    def areas(self) -> RealArray:
        return np.broadcast_to(self.pixel_areas(), self.shape)

    def area_divisors(self) -> RealArray:
        """Return `pixel_areas()`, with 1 for the pixels that are off the sphere."""
        return np.where((areas := self.pixel_areas()) > 0, areas, 1)

    def smooth(self, values: Array, steps: int = 1) -> RealArray:
        return self.smoothed(values, steps, 1)

    def smoothed(self, values: Array, steps: int, threads: int) -> RealArray:
        """Do what `smooth` does, on any threads that the grid can use."""
        from scipy.ndimage import convolve1d

        out, order = np.array(values, dtype=np.float32), self.side_by_side()
        own = out[:, order]
        for _ in range(steps):
            for axis, mode in enumerate(("reflect", "wrap" if self.wraps else "reflect")):
                convolve1d(own, np.array([1, 4, 1]) / 6, axis, own, mode)
        out[:, order] = own
        return out

    def integrate(
        self, pixels: Array, L: int, spin: int, threads: int, by_area: bool = True
    ) -> ComplexArray:
        """Return the adjoint of `synthesise`, applied to a map times any areas of its pixels."""
        rings, values = self.rings(), q_plus_iu(self.to_rings(pixels, threads), spin)
        areas = self.ring_areas().copy() if by_area else np.ones(len(rings.theta))
        alm = [
            rings.summed(maps, areas, L, abs(spin), threads)
            for _, maps in real_fields(values, spin)
        ]
        return joined(alm, spin, threads)

    def ring_areas(self) -> RealArray:
        """Return the area of a pixel on each of `rings()`."""
        return np.broadcast_to(self.pixel_areas(), (len(self.rings().theta), 1))[:, 0]

    def to_rings(self, pixels: Array, threads: int) -> Array:
        """Invert `from_rings`."""
        return pixels.reshape(-1)

    def unexplained_share(self, pixels: Array, flm: ComplexArray, spin: int, threads: int) -> float:
        """Return the share of a map's power, by area, that its analysis `flm` leaves out."""
        root = np.sqrt(self.pixel_areas())
        rest = self.synthesise(flm, spin, not np.iscomplexobj(pixels), threads)
        rest -= pixels
        rest *= root
        unexplained = energy(rest)
        total = energy(np.multiply(pixels, root, out=rest))
        return unexplained / total if total else 0.0

    def from_rings(self, values: Array, threads: int) -> Array:
        """Arrange values on `rings()` as a map."""
        return values.reshape(self.shape)

    def synthesise(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        """Return the values of a signal at the centres of the pixels, as precise as `flm` is."""
        rings, alm = self.rings(), harmonics.to_alm(flm, spin, reality, threads)
        del flm  # it may be a temporary, and as large as the map
        values = np.empty(rings.size, dtype=(alm.real if reality else alm).dtype)
        for rows, maps in real_fields(values, spin):
            rings.synthesis(alm[rows], abs(spin), maps, threads)
        return self.from_rings(q_plus_iu(values, spin), threads)


def require_grid(value: object) -> HarmonicGrid:
    """Refuse anything but one of our grids."""
    checks.instance(value, Grid)
    return cast(HarmonicGrid, value)
