"""Maps of a quantity per pixel, such as a probability, which keep their sum and their sign."""

import math
import re

import numpy as np

from .._support.arrays import RealArray
from . import harmonics
from .analysis import Parts
from .averaging import averaged
from .grids.rings import HarmonicGrid
from .missing import Missing, marked
from .origin import Origin

_PER_PIXEL = re.compile(r"/\s*pix(el)?$|\bpix(el)?(\*\*|\^)?-1\b")
# Harmonics are those of the value in a pixel of this area. The second says that none was negative.
_AREA, _POSITIVE = "S2CPIXA", "S2CPOS"


def is_per_pixel(unit: str | None) -> bool:
    """Say whether a unit is one such as pix-1 or Jy/pixel."""
    return bool(_PER_PIXEL.search(unit or ""))


def applies(signal: Parts) -> bool:
    """Say whether a signal is per pixel, and it is known how large those are."""
    own = signal.origin.metadata
    is_known = signal.origin.grid is not None or _AREA in own.header
    return is_per_pixel(own.unit) and signal.reality and is_known


def _density(signal: Parts, grid: HarmonicGrid, threads: int) -> RealArray:
    """Return the map per steradian, with NaN where it is missing."""
    pixels, areas = signal.pixels(grid, threads), grid.areas()
    return np.where(Missing.find(pixels), np.nan, pixels / np.where(areas > 0, areas, np.inf))


def as_harmonics(signal: Parts, L: int, threads: int) -> Parts:
    """Return the harmonics of the value in a pixel of the mean area, with the sum kept exactly."""
    grid, own = signal.origin.grid, signal.origin.metadata
    if grid is None:
        flm, record = signal.flm, {key: own.header.get(key, 0) for key in (_AREA, _POSITIVE)}
    else:
        area, density = float(grid.areas().mean()), np.nan_to_num(_density(signal, grid, threads))
        flm = grid.analyse(area * density, harmonics.band_limit(signal.flm), 0, threads)
        flm[0] = area * np.sum(density * grid.areas()) / math.sqrt(4 * np.pi)
        record = {_AREA: area, _POSITIVE: int(density.min() >= 0)}
    return Parts(harmonics.resize(flm, L), 0, True, Origin(metadata=own.with_entries(record)))


def shared_out(
    signal: Parts, grid: HarmonicGrid, rotation: RealArray | None, threads: int
) -> RealArray:
    """Return the map on another grid. The rotation is that of its pixels, if it has any."""
    own, header = signal.origin.grid, signal.origin.metadata.header
    if own is None:
        density = signal.pixels(grid, threads) / header[_AREA]
        total = signal.flm[0].real * math.sqrt(4 * np.pi) / header[_AREA]
        density = np.maximum(density, 0) if header.get(_POSITIVE) else density
    else:
        before = _density(signal, own, threads)
        density = averaged(before, own, grid, rotation, 0, threads)
        total = np.nansum(before * own.areas())
    pixels = density * grid.areas()
    # What the sum lacks is spread by size, which keeps every sign.
    if grid.whole is grid:
        pixels += (total - np.nansum(pixels)) * np.abs(pixels) / (np.nansum(np.abs(pixels)) or 1)
    return marked(pixels, grid)
