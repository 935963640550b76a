"""What a signal remembers of where it came from, so that nothing is lost on the way back."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._support.arrays import Array, BoolArray, ComplexArray, IntArray, RealArray, energy
from .._support.checks import require_memory
from .._support.parallel import elementwise
from . import harmonics
from .grids.healpix import Healpix
from .grids.rings import HarmonicGrid
from .metadata import Metadata
from .missing import Missing, is_band, marker

# A change of the harmonics below this share of their norm is the rounding of a round trip.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Origin:
    """A signal's grid, metadata, missing pixels and remainder.

    The remainder is held as the original `pixels` (missing ones as zero) beside the `flm` that
    they gave. A map is then those pixels plus the synthesis of the change in the harmonics, so
    keeping the remainder costs no transform.
    """

    grid: HarmonicGrid | None = None
    metadata: Metadata = field(default_factory=Metadata)
    missing: Missing | None = None
    pixels: Array | None = None
    flm: ComplexArray | None = None
    cut_share: float = 0.0  # of the power of harmonics that were read at less than their own L

    @property
    def is_partial(self) -> bool:
        return self.missing is not None or (self.grid is not None and is_band(self.grid))

    def hidden(self, theta: RealArray, phi: RealArray) -> BoolArray:
        """Say which places have no value, in an array that broadcasts as they do."""
        if self.grid is None:
            return np.zeros((), dtype=bool)
        beyond, holes = ~self.grid.covers(theta, phi), self.missing
        return beyond | holes.mask.reshape(-1)[self.grid.locate(theta, phi)] if holes else beyond

    def has_pixels_of(self, grid: HarmonicGrid) -> bool:
        """Say whether a grid has the very pixels of the original, in any order."""
        own = self.grid
        if isinstance(own, Healpix) or own is None:
            return own is not None and (own.kind, own.shape) == (grid.kind, grid.shape)
        return own == grid or _same_centres(own, grid) is not None

    def without_remainder(self) -> "Origin":
        return replace(self, pixels=None, flm=None, cut_share=0.0)

    def power(self, flm: ComplexArray) -> float:
        """Return the integral of the square of the original, given the harmonics that it gave."""
        if self.grid is None or self.pixels is None:
            return energy(flm) / ((1 - self.cut_share) or 1)
        return energy(self.pixels * np.sqrt(self.grid.pixel_areas()))

    def remainder_share(self, spin: int, threads: int) -> float:
        """Return the share of the map's power, by area, that its harmonics do not explain."""
        if self.grid is None or self.pixels is None or self.flm is None:
            return self.cut_share
        return self.grid.unexplained_share(self.pixels, self.flm, spin, threads)

    def render(
        self, grid: HarmonicGrid, flm: ComplexArray, spin: int, reality: bool, threads: int
    ) -> Array:
        """Return the map of `flm`: with the remainder on its own grid, missing pixels on any."""
        own = self.grid
        if isinstance(own, Healpix) and isinstance(grid, Healpix) and own.nside == grid.nside:
            pixels = self._render_own(own, flm, spin, reality, threads)
            return own.reorder(pixels, grid.nest, threads)
        if own == grid:
            return self._render_own(grid, flm, spin, reality, threads)
        if own and (index := _same_centres(own, grid)) is not None:
            return self._render_own(own, flm, spin, reality, threads).reshape(-1)[index]
        require_room(grid, reality)
        pixels = grid.synthesise(flm, spin, reality, threads)
        if own is not None and self.is_partial:
            mask = np.broadcast_to(self.hidden(*grid.centres()), grid.shape)
            pixels[mask] = marker(grid, not reality)
        return pixels

    def _render_own(
        self, grid: HarmonicGrid, flm: ComplexArray, spin: int, reality: bool, threads: int
    ) -> Array:
        if self.pixels is None or self.flm is None:
            pixels = grid.synthesise(flm, spin, reality, threads)
        elif flm is self.flm or harmonics.is_within(flm, self.flm, _ROUNDING):
            # Adding rounding would turn a probability of 1e-30, or a zero, into ±1e-17.
            pixels = self.pixels.astype(float if reality else complex)
        else:
            pixels = grid.synthesise(
                elementwise(np.subtract, flm, self.flm, threads), spin, reality, threads
            )
            elementwise(np.add, pixels, self.pixels, threads, out=pixels)
        if self.missing is not None:
            self.missing.restore(pixels)
        return pixels


def require_room(grid: HarmonicGrid, reality: bool) -> None:
    """Refuse to synthesise a map that would not fit in memory."""
    need = (24 if reality else 48) * np.prod(grid.shape, dtype=float)
    require_memory(need, f"a map on the grid {grid}", "choose a coarser grid")


def _same_centres(own: HarmonicGrid, other: HarmonicGrid) -> IntArray | None:
    """Return where another rectangular grid's pixels lie in this one, if they are the same."""
    if len(other.shape) + len(own.shape) != 4 or own.shape[0] != other.shape[0]:
        return None
    if not (own.has_rings and other.has_rings) or own.rings().nphi[0] != other.rings().nphi[0]:
        return None
    if own.shape != other.shape and not (own.wraps and other.wraps):
        return None
    (theta, phi), (own_theta, own_phi) = other.centres(), own.angles()
    index = own.locate(theta, phi)
    steps = own_theta.flat[index[:, 0]] - theta[:, 0], np.sin((own_phi.flat[index[0]] - phi) / 2)
    return index if max(np.abs(each).max() for each in steps) < 1e-9 else None
