"""The values of a map at the samples of a view."""

import numpy as np

from .._support.arrays import Array, RealArray
from ..sphere import frames
from ..sphere.grids.mw import McEwenWiaux
from ..sphere.grids.rings import HarmonicGrid
from ..sphere.missing import to_components
from ..sphere.signal import Signal, grid_of, origin_of
from .view import View

# The whole sphere shows no finer detail than this.
_DRAWN_L = 1024
# Harmonics are drawn from a grid of at least this many rows, which is as fine as a screen.
_LEAST_ROWS = 900
# A zoom has four rows to each degree ℓ, so that it looks smooth, until the grid takes 70 MB.
_ZOOM_ROWS, _MOST_ROWS = 4, 2048


def fine_grid(L: int, zoomed: bool, least: int = _LEAST_ROWS) -> HarmonicGrid:
    """Return a grid on which to draw degrees below L."""
    rows = max(L, min(_ZOOM_ROWS * L, _MOST_ROWS)) if zoomed else min(2 * L, _DRAWN_L)
    return McEwenWiaux(max(rows, _LEAST_ROWS if zoomed else least), "mwss")


def smooth_map(signal: Signal, zoomed: bool) -> tuple[HarmonicGrid, Array]:
    """Return a fine grid, and the signal's band-limited part on it."""
    grid, flm = fine_grid(signal.L, zoomed), signal.flm if zoomed else signal.flm[: _DRAWN_L**2]
    return grid, Signal.from_flm(flm, spin=signal.spin, reality=signal.reality).to_pixels(grid)


def own_map(signal: Signal, zoomed: bool) -> tuple[HarmonicGrid, Array]:
    """Return the map that shows a signal best.

    That is its own pixels in a zoom, of a projection, and beside holes, where the harmonics ring.
    """
    if signal.grid is not None and (
        zoomed or signal.sky_fraction < 1 or signal.grid.kind == "projected"
    ):
        return grid_of(signal), signal.to_pixels()
    return smooth_map(signal, zoomed)


def values_at(
    grid: HarmonicGrid, values: Array, like: Signal, theta: RealArray, phi: RealArray
) -> Array:
    """Return the nearest pixels of a map, with NaN where `like` has missing pixels."""
    found = values.reshape(-1)[grid.locate(theta, phi)]
    absent = np.broadcast_to(origin_of(like).hidden(theta, phi), found.shape)
    found[absent] = complex(np.nan, np.nan) if np.iscomplexobj(found) else np.nan
    return found


def image_of(view: View, grid: HarmonicGrid, values: Array, like: Signal, spin: int = 0) -> Array:
    """Return the picture of a map, with NaN where it has no value.

    Notes
    -----
    A value of spin s is its modulus times exp(i s χ), with χ measured from south toward east. In
    another frame χ gains the direction of the old south, at the centre of the pixel.
    """
    found = values_at(grid, values, like, *view.sources)
    if spin and view.rotation is not None:
        theta, phi = grid.angles_of(grid.locate(*view.sources))
        found = found * np.exp(1j * spin * frames.twist(view.rotation, theta, phi))
    image = np.full(
        view.inside.shape, complex(np.nan, np.nan) if np.iscomplexobj(found) else np.nan
    )
    image[view.inside] = found
    return image


def picture_of(view: View, signal: Signal) -> Array:
    """Return the picture of a signal."""
    return image_of(view, *own_map(signal, view.zoomed), signal, signal.spin)


def parts_of(image: Array, spin: int) -> dict[str, Array]:
    """Return the real pictures that show a real or complex one, by name."""
    if not np.iscomplexobj(image):
        return {"": image}
    if abs(spin) == 1:
        east, north = to_components(image, spin)
        return {"eastward": east, "northward": north, "modulus": np.abs(image)}
    known = {2: ("Q", "U"), -2: ("Q", "−U")}
    names = known.get(spin, ("real part", "imaginary part"))
    return {names[0]: image.real, names[1]: image.imag, "modulus": np.abs(image)}
