"""Masks, holes and noise maps: bringing them onto a signal's pixels, and into its frame."""

import logging
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Array, BoolArray, RealArray
from . import frames, slices, units
from .averaging import averaged
from .grids.grid import Grid
from .grids.healpix import Healpix
from .grids.overlaps import located
from .grids.rings import HarmonicGrid
from .metadata import Metadata
from .missing import NONE_LEFT, Missing, kept_share, marker

_log = logging.getLogger(__name__)

# Pixels placed at a time, so that the angles of a large map are never all held.
_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Pixels:
    """A map that needs no harmonics, with NaN or UNSEEN where it is missing."""

    values: Array
    grid: HarmonicGrid
    metadata: Metadata = field(default_factory=Metadata)

    def real(self, name: str, blank: float) -> RealArray:
        """Return a copy of the values, with `blank` where they are missing."""
        if np.iscomplexobj(self.values):
            raise ValueError(f"{name} is complex; a mask or a map of noise must be real")
        return np.where(Missing.find(self.values), blank, self.values)


def resample(
    values: Array,
    source: HarmonicGrid,
    target: HarmonicGrid,
    frame: str | None = None,
    into: str | None = None,
) -> Array:
    """Return a map on another grid and frame: the mean of much finer pixels, else the nearest.

    The nearest keeps a hole of one pixel, which a mean could lose among its neighbours.
    """
    if (rotation := frames.rotation(frame, into)) is not None:
        _log.info("a map in frame %s is rotated into frame %s", frame, into)
    elif source == target:
        return values
    if source.sphere_pixels > 2 * target.sphere_pixels:
        return averaged(values, source, target, rotation)
    flat, out = values.reshape(-1), np.empty(math.prod(target.shape), values.dtype)
    for start in range(0, out.size, _CHUNK):
        run, back = slice(start, start + _CHUNK), None if rotation is None else rotation.T
        index = located(source, *frames.turned(back, *target.angles_of(run)))
        out[run] = np.where(index >= 0, flat[index], np.nan)
    return out.reshape(target.shape)


def chosen(weights: RealArray) -> BoolArray:
    """Say where weights are at least a half, which a mean over equal halves misses by rounding."""
    return weights >= 0.5 - 1e-10


def placed(name: str, given: Any, grid: HarmonicGrid, like: Metadata, is_rms: bool) -> RealArray:
    """Return `Pixels`, a labelled array or a plain one on a grid, in the frame of `like`.

    Weights are averaged, with 0 where they are missing, and a plain HEALPix array may have any
    nside. An rms is NaN where it is missing, and comes in the unit of `like`. Between grids, its
    square times the area of a pixel is averaged, which is the same at any resolution.
    """
    # Masks of the sky are mostly Galactic, and WMAP's do not say so.
    if isinstance(given, Pixels) and not given.metadata.frame and like.frame in ("C", "E"):
        checks.warn(
            f"{name} states no frame, and is taken to be {frames.NAMES[like.frame]}, like the map; "
            "state its own, with frame= on reading it or with s2curvelet convert --in-frame"
        )
    if hasattr(given, "dims"):  # a labelled array lies where its coordinates say
        given = Pixels(*slices.given_map(given, 0))
    if not isinstance(given, Pixels):
        given = units.level(name, given, like.unit) if is_rms else given
        array, own = checks.numeric(name, given), grid
        if isinstance(grid, Healpix) and array.ndim == 1 and not is_rms:
            own = Healpix.of_size(array.size, grid.nest)
        if array.shape != own.shape or np.iscomplexobj(array):
            raise ValueError(
                f"{name} is {array.dtype} of shape {array.shape}; give real values of shape "
                f"{grid.shape}, in the signal's order, or a Signal"
            )
        given = Pixels(array, own)
    values, own = given.real(name, np.nan if is_rms else 0), given.grid
    move = own, grid, given.metadata.frame, like.frame
    if is_rms and like.unit:
        values *= units.factor(name, given.metadata.unit, like.unit)
    if not is_rms or own == grid:
        return resample(values, *move)
    if own.shape != grid.shape:
        _log.info("%s is the rms of its own pixels (%s), and is scaled to the map's", name, own)
    spread = resample(values * np.abs(values) * own.areas(), *move)
    return np.sign(spread) * np.sqrt(np.abs(spread) / grid.area_divisors())


def hide(pixels: Array, weights: RealArray, grid: Grid) -> None:
    """Mark as missing, in place, the pixels whose weight is under a half."""
    hidden = ~chosen(weights) & (grid.areas() > 0)
    if (hidden | Missing.find(pixels))[grid.areas() > 0].all():
        raise ValueError(NONE_LEFT)
    pixels[hidden] = marker(grid, np.iscomplexobj(pixels))
    soft = ", where its weights are at least 0.5" * bool(((weights > 0) & (weights < 1)).any())
    _log.info("the mask keeps %.4g%% of the sky%s", 100 * kept_share(hidden, grid), soft)
