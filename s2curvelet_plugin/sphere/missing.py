"""Missing pixels: how they are recognised, and how they are marked again."""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import Array, BoolArray, as_reals
from .grids.grid import Grid

UNSEEN = -1.6375e30
NONE_LEFT = "every pixel is missing or masked; in a mask, 1 keeps a pixel and 0 hides it"
# No sky has values this large, in any unit, and every marker has.
HUGE = 1e30
# A missing pixel that holds more than this is a marker that was scaled with the rest of the map.
_SCALED_MARKER = 1e18


def is_unseen(values: Array) -> BoolArray:
    """Recognise HEALPix's marker in real values, also after a trip through float32."""
    return (values > UNSEEN * (1 + 1e-5)) & (values < UNSEEN * (1 - 1e-5))


def marker(grid: Grid, is_complex: bool = False) -> complex:
    """Return what stands in a missing pixel: UNSEEN on HEALPix, and NaN elsewhere."""
    value = UNSEEN if grid.kind == "healpix" else np.nan
    return complex(value, value) if is_complex else value


def marked(values: Array, grid: Grid) -> Array:
    """Return a map with the grid's own marker in place of NaN."""
    return np.where(np.isnan(values), marker(grid, np.iscomplexobj(values)), values)


def as_nan(values: Array) -> Array:
    """Return a copy of a map with NaN in its missing pixels, whatever marked them."""
    return np.where(Missing.find(values), np.nan, values)


def negated(values: Array) -> Array:
    """Change the sign of real values, but not of the UNSEEN marker."""
    return np.where(is_unseen(values), values, -values)


def from_stokes(q: Array, u: Array, spin: int) -> Array:
    """Return Q + iU, or Q − iU at negative spin, with each marker left in its own part."""
    pixels = np.empty(q.shape, dtype=complex)
    pixels.real, pixels.imag = q, negated(u) if spin < 0 else u
    return pixels


def to_stokes(pixels: Array, spin: int) -> tuple[Array, Array]:
    """Invert `from_stokes`."""
    return pixels.real, negated(pixels.imag) if spin < 0 else pixels.imag


@dataclass(frozen=True, eq=False)
class Missing:
    """Which pixels of a map are missing, and what stood in each.

    Keeping the values restores NaN as NaN and UNSEEN as UNSEEN, and saves a U whose Q is missing.
    """

    mask: BoolArray
    marks: Array

    @staticmethod
    def find(pixels: Array) -> BoolArray:
        """Return the mask of the pixels that are NaN or UNSEEN."""
        mask = np.isnan(pixels) | is_unseen(pixels.real)
        if np.iscomplexobj(pixels):
            mask |= is_unseen(-np.abs(pixels.imag))  # a user's own Q − iU turns the marker's sign
        return mask

    @classmethod
    def extract(cls, pixels: Array) -> "Missing | None":
        """Find the missing pixels and set them to zero, in place. Refuse infinite ones."""
        reals = as_reals(pixels)
        if -HUGE < reals.min() <= reals.max() < HUGE:
            return None
        infinite = np.count_nonzero(np.isinf(pixels))
        if infinite:
            raise ValueError(
                f"the map has {infinite} infinite pixels; clip them, or set them to NaN to mark "
                "them as missing"
            )
        mask = cls.find(pixels)
        if not mask.any():
            return None
        missing = cls(mask, pixels[mask])
        pixels[mask] = 0
        return missing

    def mend_markers(self, values: Array) -> None:
        """Make UNSEEN again, in place, what arithmetic on a map has made of it."""
        scaled = self.mask.copy()
        scaled[scaled] = np.abs(values[scaled]) > _SCALED_MARKER
        # Unless the sky itself is nearly that large.
        if scaled.any() and np.abs(values).max(where=~self.mask, initial=0) < _SCALED_MARKER / 1e6:
            values[scaled] = complex(UNSEEN, UNSEEN) if np.iscomplexobj(values) else UNSEEN

    def restore(self, pixels: Array) -> None:
        """Mark the missing pixels again, in place."""
        marks = self.marks
        if np.iscomplexobj(pixels) and not np.iscomplexobj(marks):
            marks = from_stokes(marks, marks, 0)
        pixels[self.mask] = marks


def kept_share(missing: BoolArray | None, grid: Grid) -> float:
    """Return the share of the sphere that has pixels which are not missing."""
    return float(grid.areas().sum(where=True if missing is None else ~missing) / whole_area(grid))


def whole_area(grid: Grid) -> float:
    """Return the area of the sphere, as the grid measures it."""
    return 4 * np.pi if is_band(grid) else float(grid.areas().sum())


def is_band(grid: Grid) -> bool:
    """Say whether a grid leaves some of the sphere out: a band, a region, or rows with a gap."""
    return grid.whole is not grid


def from_components(first: Array, second: Array, spin: int) -> Array:
    """Return the signal of (eastward, northward) at spin ±1, and of (Q, U) at any other.

    The first is southward + i·eastward, for which a gradient is pure E.
    """
    q, u = (negated(second), first) if abs(spin) == 1 else (first, second)
    return from_stokes(q, u, spin)


def to_components(pixels: Array, spin: int) -> list[Array]:
    """Invert `from_components`."""
    q, u = to_stokes(pixels, spin)
    return [u, negated(q)] if abs(spin) == 1 else [q, u]
