"""Maps of a quantity per pixel, such as a probability, which keep their sum and their sign."""

import math

import numpy as np

from .._support.arrays import RealArray
from ..sphere import harmonics, masks
from ..sphere.grids.rings import HarmonicGrid
from ..sphere.missing import marked
from ..sphere.origin import Origin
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


def as_harmonics(signal: Signal, L: int, threads: int | None) -> Signal:
    """Return the harmonics of the value in a pixel of the mean area, with the sum kept exactly."""
    if signal.grid is None:
        flm, record = signal.flm, {key: signal.header.get(key, 0) for key in (_AREA, _POSITIVE)}
    else:
        area, density = float(signal.grid.areas().mean()), np.nan_to_num(_density(signal))
        flm = signal.with_pixels(area * density, threads=threads).flm.copy()
        flm[0] = area * np.sum(density * signal.grid.areas()) / math.sqrt(4 * np.pi)
        record = {_AREA: area, _POSITIVE: int(density.min() >= 0)}
    return Signal(
        harmonics.resize(flm, L), 0, True, Origin(metadata=signal.metadata.with_entries(record))
    )


def regridded(signal: Signal, grid: HarmonicGrid, threads: int | None) -> RealArray:
    """Return the map on another grid. Pixels are shared out, since harmonics would ring."""
    if signal.grid is None:
        area = signal.header[_AREA]
        density = signal.to_pixels(grid, threads=threads) / area
        total = signal.flm[0].real * math.sqrt(4 * np.pi) / area
        density = np.maximum(density, 0) if signal.header.get(_POSITIVE) else density
    else:
        own = _density(signal)
        density = masks.resample(own, grid_of(signal), grid)
        total = np.nansum(own * signal.grid.areas())
    pixels = density * grid.areas()
    # What the sum lacks is spread by size, which keeps every sign.
    pixels += (total - np.nansum(pixels)) * np.abs(pixels) / (np.nansum(np.abs(pixels)) or 1)
    return marked(pixels, grid)
