"""Masks and other maps that go with a signal: bringing them onto its pixels, and into its frame."""

import logging
import math
from collections.abc import Iterator

import ducc0
import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, IntArray, RealArray
from .grids.grid import Grid
from .grids.healpix import Healpix
from .grids.rings import HarmonicGrid
from .missing import UNSEEN, Missing, is_band, kept_share

_log = logging.getLogger(__name__)

# Pixels placed at a time, so that the angles of a large map are never all held.
_CHUNK = 1 << 20


def _rotation(source: str | None, target: str | None) -> RealArray | None:
    """Return the matrix from one frame to another; None if they are the same, or one is unknown."""
    if not source or not target or source == target:
        return None
    if not {source, target} <= set("GCE"):
        raise ValueError(f"frames {source} and {target} differ; rotate one map into the other's")
    from healpy import Rotator

    _log.info("a map in frame %s is rotated into frame %s", source, target)
    return np.array(Rotator(coord=[source, target]).mat)


def _places(
    grid: HarmonicGrid, other: Grid, rotation: RealArray | None
) -> Iterator[tuple[slice, IntArray]]:
    """Yield runs of a grid's pixels, each with the pixels of `other` that their centres lie in."""
    for start in range(0, math.prod(grid.shape), _CHUNK):
        run = slice(start, start + _CHUNK)
        theta, phi = grid.angles_of(run)
        if rotation is not None:
            turned = ducc0.healpix.ang2vec(np.stack([theta, phi], axis=-1)) @ rotation.T
            theta, phi = ducc0.healpix.vec2ang(turned).T
        yield run, other.locate(theta, phi)


def resample(
    values: RealArray,
    source: HarmonicGrid,
    frame: str | None,
    target: HarmonicGrid,
    into: str | None,
) -> RealArray:
    """Return a map on another grid and frame: the mean of finer pixels, else the nearest."""
    rotation = _rotation(frame, into)
    if source == target and rotation is None:
        return values
    flat, out = values.reshape(-1), np.empty(math.prod(target.shape))
    for run, places in _places(target, source, None if rotation is None else rotation.T):
        out[run] = flat[places]
        if is_band(source) and rotation is None:
            out[run][~source.covers(target.angles_of(run)[0])] = np.nan
    if flat.size > 2 * out.size:
        totals, areas = np.zeros((2, out.size))
        for run, places in _places(source, target, rotation):
            weights = (
                source.areas().flat[run] * target.covers(source.angles_of(run)[0])
                if is_band(target)
                else source.areas().flat[run]
            )
            np.add.at(totals, places, np.where(weights > 0, flat[run], 0) * weights)
            np.add.at(areas, places, weights)
        np.divide(totals, areas, out=out, where=areas > 0)
    return out.reshape(target.shape)


def mask_on(grid: HarmonicGrid, mask: ArrayLike) -> tuple[RealArray, HarmonicGrid]:
    """Return a user's array of weights with its grid: `grid`, or the same at another resolution."""
    weights, own = checks.numeric("mask", mask), grid
    if weights.shape != grid.shape and isinstance(grid, Healpix) and weights.ndim == 1:
        own = Healpix.of_size(weights.size, grid.nest)
    if weights.shape != own.shape or np.iscomplexobj(weights):
        raise ValueError(
            f"mask is {weights.dtype} of shape {weights.shape}; give real values of shape "
            f"{grid.shape}, in the signal's order, or a Signal"
        )
    return weights, own


def hide(pixels: Array, weights: RealArray, grid: Grid) -> None:
    """Mark as missing, in place, the pixels whose weight is under a half."""
    hidden = ~(weights >= 0.5) & (grid.areas() > 0)
    if (hidden | Missing.find(pixels))[grid.areas() > 0].all():
        raise ValueError(
            "every pixel is missing or masked; in a mask, 1 keeps a pixel and 0 hides it"
        )
    marker = UNSEEN if isinstance(grid, Healpix) else np.nan
    pixels[hidden] = complex(marker, marker) if np.iscomplexobj(pixels) else marker
    soft = ", where its weights are at least 0.5" * bool(((weights > 0) & (weights < 1)).any())
    _log.info("the mask keeps %.4g%% of the sky%s", 100 * kept_share(hidden, grid), soft)
