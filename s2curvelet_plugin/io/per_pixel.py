"""Maps of a quantity per pixel, such as a probability, which keep their sum and their sign."""

import math

import numpy as np

from .._support.arrays import ComplexArray, RealArray
from ..sphere import masks
from ..sphere.grids.healpix import Healpix
from ..sphere.grids.rings import HarmonicGrid
from ..sphere.missing import UNSEEN
from ..sphere.signal import Signal, grid_of

PER_PIXEL_UNITS = ("pix-1", "1/pix", "1 / pix", "pixel-1", "pix**-1", "pix^-1", "1/pixel")
# Harmonics are those of the value in a pixel of this area. The second says that none was negative.
_AREA, _POSITIVE = "S2CPIXA", "S2CPOS"


def applies(signal: Signal) -> bool:
    """Say whether a signal is per pixel, and it is known how large those are."""
    is_known = signal.grid is not None or _AREA in signal.header
    return signal.unit in PER_PIXEL_UNITS and signal.reality and is_known


def _density(signal: Signal) -> RealArray:
    """Return the map per steradian, with NaN where it is missing."""
    areas = grid_of(signal).areas()
    return signal.pixels_like(signal) / np.where(areas > 0, areas, np.inf)


def _mean_area(signal: Signal) -> float:
    return float(grid_of(signal).areas().mean())


def with_record(signal: Signal) -> Signal:
    """Return the signal with what its harmonics need to become such a map again."""
    if signal.grid is None or not applies(signal):
        return signal
    return signal.with_header(
        {_AREA: _mean_area(signal), _POSITIVE: int(not (_density(signal) < 0).any())}
    )


def harmonics_of_density(signal: Signal, threads: int | None) -> ComplexArray:
    """Return the harmonics of the value in a pixel of the mean area, with the sum kept exactly."""
    if signal.grid is None:
        return signal.flm
    even = np.nan_to_num(_density(signal)) * _mean_area(signal)
    flm = signal.with_pixels(even, threads=threads).flm.copy()
    flm[0] = np.sum(even * signal.grid.areas()) / math.sqrt(4 * np.pi)
    return flm


def regridded(signal: Signal, grid: HarmonicGrid, threads: int | None) -> RealArray:
    """Return the map on another grid. Pixels are shared out, since harmonics would ring."""
    if signal.grid is None:
        area = signal.header[_AREA]
        density, total = (
            signal.to_pixels(grid, threads=threads) / area,
            signal.flm[0].real * math.sqrt(4 * np.pi) / area,
        )
        density = np.maximum(density, 0) if signal.header.get(_POSITIVE) else density
    else:
        own = _density(signal)
        density, total = (
            masks.resample(own, grid_of(signal), None, grid, None),
            np.nansum(own * signal.grid.areas()),
        )
    pixels = density * grid.areas()
    # What the sum lacks is spread by size, which keeps every sign.
    pixels += (total - np.nansum(pixels)) * np.abs(pixels) / (np.nansum(np.abs(pixels)) or 1)
    return np.nan_to_num(pixels, nan=UNSEEN) if isinstance(grid, Healpix) else pixels
