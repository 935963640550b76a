"""Checks of the spins, harmonics and maps that users give."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, ComplexArray, IntArray, RealArray
from .._support.checks import require_memory
from . import frames, harmonics, units
from .grids.healpix import Healpix
from .grids.latlon import LatLon
from .grids.projected import Projected
from .metadata import Metadata, stated
from .missing import UNSEEN, from_components, from_stokes, marker

# How far, relative to the largest, harmonics may stray from a real signal's and still count as one.
_SYMMETRY_ROUNDING = 1e-13
_SINGLE_SYMMETRY_ROUNDING = 1e-6


def check_spin(spin: int, L: int) -> int:
    """Return `spin` as an int for which band-limit L holds at least one degree."""
    spin = checks.integer("spin", spin)
    if abs(spin) >= L:
        raise ValueError(f"spin={spin} has no harmonics below L={L}; use L > {abs(spin)}")
    return spin


def check_reality(reality: bool, spin: int) -> bool:
    """Return `reality`, which only spin 0 can have."""
    if reality and spin:
        raise ValueError(f"a signal of spin={spin} is complex; leave out reality=True")
    return bool(reality)


def copy_of_map(
    pixels: ArrayLike, spin: int, axes: int, is_healpix: bool, copy: bool = True
) -> Array:
    """Return a copy of a user's map, or of their pair (Q, U) as one complex map."""
    values = checks.numeric("pixels", pixels, copy)
    if is_healpix and checks.is_masked(pixels):
        values[np.isnan(values)] = UNSEEN
    if spin and values.shape[:-axes] == (2,) and not np.iscomplexobj(values):
        return from_stokes(values[0], values[1], spin)
    return values


def checked_flm(
    flm: ArrayLike, spin: int, reality: bool | None, copy: bool = True
) -> tuple[ComplexArray, int, bool]:
    """Return the harmonics, spin and reality of `Signal.from_flm`."""
    values = checks.finite("flm", flm, copy).astype(complex, copy=False)
    if values.ndim == 2 and values.shape[1] == 2 * len(values) - 1:
        values = from_rectangle(values)
    L = max(round(math.sqrt(values.size)), 1)
    if values.shape != (L * L,):
        raise ValueError(
            f"flm has shape {values.shape}, but needs L² entries ({L * L} for L={L}) or the "
            "shape (L, 2L-1); for healpy's order use Signal.from_alm"
        )
    spin = check_spin(spin, L)
    if reality is None or check_reality(reality, spin):
        single = getattr(flm, "dtype", None) in (np.complex64, np.float32)
        rounding = _SINGLE_SYMMETRY_ROUNDING if reality and single else _SYMMETRY_ROUNDING
        symmetric = spin == 0 and harmonics.is_symmetric(values, rounding)
        if reality and not symmetric:
            raise ValueError(
                "reality=True, but flm lacks the symmetry f(l,-m) = (-1)^m conj f(l,m) of a "
                "real signal; leave reality out, or use Signal.from_alm for m >= 0 alone"
            )
        reality = symmetric
    if reality:
        harmonics.symmetrise(values, 0, L, -1.0)
    return without_low_degrees(values, spin), spin, bool(reality)


def without_low_degrees(flm: ComplexArray, spin: int) -> ComplexArray:
    count = np.count_nonzero(flm[: spin * spin])
    if count:
        checks.warn(
            f"spin {spin} has no degree below {abs(spin)}; {count} values there are ignored"
        )
        flm[: spin * spin] = 0
    return flm


def from_rectangle(values: Array) -> ComplexArray:
    L = len(values)
    inside = np.abs(np.arange(1 - L, L)) <= np.arange(L)[:, None]
    if values[~inside].any():
        raise ValueError(
            f"flm of shape {values.shape} has values at |m| > l, so it is not s2wav's array; "
            "for MW samples use Signal.from_mw"
        )
    return values[inside]


def check_alm_size(size: int, wanted: int | None) -> int:
    def entries(L: int) -> int:
        return L * (L + 1) // 2

    L = max(math.isqrt(2 * size), 1)
    if entries(L) != size:
        L = max((math.isqrt(8 * size + 1) - 1) // 2, 1)
        raise ValueError(
            f"alm has {size} entries, but healpy's order has L(L+1)/2, with mmax = lmax = L - 1: "
            f"{entries(L)} for lmax={L - 1} (L={L}), or {entries(L + 1)} for lmax={L} (L={L + 1})"
        )
    if wanted is not None and checks.integer("L", wanted, 1) != L:
        raise ValueError(
            f"alm has {size} entries, which is lmax={L - 1}; L={wanted} needs "
            f"lmax = L - 1 = {wanted - 1} ({entries(wanted)} entries)"
        )
    return L


def checked_band_limit(L: int) -> int:
    """Return L if it is within the limits, and its harmonics fit in memory."""
    L = checks.integer("the band-limit L", L, 1, checks.MAX_L)
    require_memory(64 * L * L, f"a signal at L={L}", "use fewer degrees")
    return L


def scatter(values: Array, index: IntArray, grid: Healpix) -> Array:
    """Return the whole map of some numbered pixels, with UNSEEN in the rest."""
    size = grid.shape[0]
    if index.size != values.size or (index % 1).any() or not 0 <= index.min() <= index.max() < size:
        raise ValueError(
            f"its {index.size} pixel numbers run from {index.min()} to {index.max()}; "
            f"NSIDE={grid.nside} needs whole numbers from 0 to {size - 1}, one for each value"
        )
    index, seen = index.astype(np.int64), np.zeros(size, dtype=bool)
    seen[index] = True
    if np.count_nonzero(seen) != index.size:
        raise ValueError("it lists some pixels more than once; keep one row for each")
    pixels = np.full(size, marker(grid, np.iscomplexobj(values)))
    pixels[index] = values
    return pixels


def map_on_rows(
    values: ArrayLike, lat: ArrayLike, lon: ArrayLike, spin: int
) -> tuple[LatLon, Array]:
    """Return the grid and the map of `Signal.from_grid`."""
    grid, pixels = LatLon(cast(Any, lat), cast(Any, lon)), checks.numeric("values", values)
    if spin and pixels.shape == (2, *grid.shape) and not np.iscomplexobj(pixels):
        pixels = from_components(pixels[0], pixels[1], spin)
    if pixels.shape != grid.shape or (spin and not np.iscomplexobj(pixels)):
        raise ValueError(
            f"values are {pixels.dtype} of shape {pixels.shape} and spin={spin}; lat and lon "
            f"need {grid.shape}, and a spin needs complex values or a pair"
        )
    return grid, pixels


def map_in_projection(image: ArrayLike, wcs: Any, spin: int) -> tuple[Projected, Array, str | None]:
    """Return the grid, the map and the frame of `Signal.from_wcs`."""
    from astropy.wcs import WCS

    checks.instance(wcs, WCS)
    pixels = copy_of_map(image, spin, 2, False)
    if pixels.ndim != 2:
        raise ValueError(f"the image has shape {pixels.shape}; give one plane")
    is_paired = getattr(image, "wcs", None) is wcs  # pixell slices it, and leaves its old shape
    if wcs.pixel_shape and not is_paired and tuple(wcs.pixel_shape[:2]) != pixels.shape[::-1]:
        raise ValueError(
            f"the image has shape {pixels.shape}, and its WCS is for {wcs.pixel_shape[1::-1]}; "
            "slice both alike, as astropy's Cutout2D does"
        )
    grid, own = Projected(pixels.shape[0], pixels.shape[1], wcs), wcs.wcs
    frame = frames.of_axis(own.ctype[own.lng])
    is_old = own.radesys in ("FK4", "FK4-NO-E", "GAPPT") or abs(own.equinox - 2000) > 0
    if frame in ("C", "E") and is_old and own.radesys != "ICRS":
        frame = f"{frames.NAMES[frame]} {own.radesys} {own.equinox}"
    return grid, pixels, frame


def checked_places(lat: ArrayLike, lon: ArrayLike) -> tuple[RealArray, RealArray]:
    """Return the colatitudes and longitudes, in radians and of one shape, of points in degrees."""
    north, east = (
        checks.finite(name, units.converted(name, given, "deg"))
        for name, given in (("lat", lat), ("lon", lon))
    )
    if np.iscomplexobj(north) or np.iscomplexobj(east) or (np.abs(north) > 90 + 1e-9).any():
        raise ValueError("lat must be degrees from -90 to 90; are lat and lon the wrong way round?")
    try:
        north, east = np.broadcast_arrays(north, east)
    except ValueError:
        raise ValueError(
            f"lat has shape {north.shape} and lon {east.shape}; give one of each for every point, "
            "or lat[:, None] and lon for a grid"
        ) from None
    return np.radians(90 - np.clip(north, -90, 90)), np.radians(east)


def checked_alm(alm: ArrayLike, spin: int, L: int | None) -> tuple[ComplexArray, int, bool]:
    """Return the harmonics, spin and reality of `Signal.from_alm`."""
    values = np.atleast_2d(checks.finite("alm", alm))
    if values.shape[:-1] != (2 if checks.integer("spin", spin) else 1,):
        raise ValueError(
            f"alm has shape {values.shape} and spin={spin}; give one array for spin 0, "
            "or the pair (E, B) with a spin such as spin=2"
        )
    spin = check_spin(spin, check_alm_size(values.shape[1], L))
    return (without_low_degrees(harmonics.to_flm(values, spin), spin), spin, spin == 0)


def healpix_map(pixels: ArrayLike, spin: int, nest: bool) -> tuple[Healpix, Array]:
    """Return the grid and the map of `Signal.from_healpix`."""
    values = copy_of_map(pixels, spin, 1, True)
    if values.ndim != 1 or (spin and not np.iscomplexobj(values)):
        raise ValueError(
            f"pixels are {values.dtype} of shape {values.shape} and spin={spin}; give one map "
            "for spin 0, and complex pixels or the pair (Q, U) with a spin such as spin=2"
        )
    grid = Healpix.of_size(values.size, nest)
    return grid, values


def described(values: Any, frame: object, unit: object) -> Metadata:
    """Return the metadata of a user's array, or pair, which may have a unit of its own."""
    metadata = stated(Metadata(), frame, unit)
    parts = values if isinstance(values, list | tuple) and len(values) == 2 else [values]
    found = [str(each.unit) for each in parts if getattr(each, "unit", None) is not None]
    named = [each for each in (metadata.unit, *found) if each]
    if not units.same(*named or [""]):
        raise ValueError(
            f"the values are said to be in {' and in '.join(named)}; convert them first"
        )
    return stated(metadata, None, next(iter(named), None))
