"""A grid's pixels as a few flat sheets, on which a planar method can slide."""

import math
from functools import lru_cache

import numpy as np

from ..._support.arrays import IntArray, read_only
from ..._support.parallel import thread_map
from .healpix import Healpix
from .rings import HarmonicGrid

# Sheets of up to this many pixels are kept, for the next map on the same grid.
_KEPT_PIXELS = 1 << 22


def sheets(grid: HarmonicGrid, margin: int, threads: int) -> IntArray:
    """Return the flat index of each pixel, by sheet, row and column, with a margin all round.

    HEALPix has its twelve faces, each continued into its neighbours. Another grid is one sheet,
    which is mirrored at its edges, unless it wraps round there.
    """
    is_small = math.prod(grid.shape) <= _KEPT_PIXELS
    return (_sheets if is_small else _sheets.__wrapped__)(grid, margin, threads)


@lru_cache(maxsize=1)
def _sheets(grid: HarmonicGrid, margin: int, threads: int) -> IntArray:
    kind = np.min_scalar_type(max(math.prod(grid.shape), 1 << 16))
    if isinstance(grid, Healpix):
        return read_only(_faces(grid, margin, kind, threads))
    index = np.arange(math.prod(grid.shape), dtype=kind).reshape(grid.shape)[:, grid.side_by_side()]
    index = np.pad(index, ((margin, margin), (0, 0)), "symmetric")
    sides = ((0, 0), (margin, margin))
    return read_only(
        (np.pad(index, sides, "wrap") if grid.wraps else np.pad(index, sides, "symmetric"))[None]
    )


def _faces(grid: Healpix, margin: int, kind: np.dtype[np.integer], threads: int) -> IntArray:
    nside, base = grid.nside, grid.base(grid.nest)
    out = np.empty((12, *2 * [nside + 2 * margin]), dtype=kind)

    def beyond(edge: IntArray, inner: IntArray) -> IntArray:
        """Step on from one line of pixels through the next. Eight corners lack a neighbour."""
        near = base.neighbors(edge.astype(np.int64))
        onward = near[np.arange(len(edge)), ((near == inner[:, None]).argmax(axis=1) + 4) % 8]
        return np.where(onward < 0, edge, onward)

    def fill(face: int) -> None:
        own, places = slice(margin, margin + nside), np.full((nside, nside, 3), face, np.int32)
        places[..., 0], places[..., 1] = np.arange(nside)[:, None], np.arange(nside)
        out[face, own, own] = base.xyf2pix(places)
        for lines in out[face, :, own], out[face].T:
            for side in lines, lines[::-1]:
                for at in reversed(range(margin)):
                    side[at] = beyond(side[at + 1], side[at + min(nside, 2)])

    thread_map(fill, range(12), threads)
    return out
