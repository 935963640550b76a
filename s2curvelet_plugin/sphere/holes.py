"""Tells a map's small holes from its large ones."""

import math

import numpy as np

from .._support.arrays import BoolArray
from . import frames
from .grids.rings import HarmonicGrid


def narrower_than(width: float, holes: BoolArray, grid: HarmonicGrid) -> BoolArray:
    """Return the holes into which no disc of that diameter fits.

    A hole is a set of pixels that touch along their sides. One that opens onto sky which the grid
    does not cover is as wide as that.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    at, areas = np.flatnonzero(holes), grid.areas()
    near = grid.neighbours(at)
    is_hole = holes.reshape(-1)[near]
    links = np.nonzero(is_hole)[1], np.searchsorted(at, near[is_hole])
    graph = coo_array((np.ones(len(links[0]), bool), links), (len(at), len(at)))
    labels = connected_components(graph, directed=False)[1]
    rim = np.unique(near[~is_hole & (areas.flat[near] > 0)])
    theta, phi = grid.angles_of(at)
    # The distance is to the centre of a known pixel, which is half a pixel beyond the hole's edge.
    pixel = math.sqrt(areas.max())
    reach = 2 * math.sin(min(width + pixel, 2 * np.pi) / 4)
    tree = KDTree(frames.vectors(*grid.angles_of(rim)))
    is_deep = np.isinf(tree.query(frames.vectors(theta, phi), distance_upper_bound=reach)[0])
    for south, east in ((1, 0), (-1, 0), (0, 1), (0, -1)) if grid.whole is not grid else ():
        beside = theta + south * pixel, phi + east * pixel / np.maximum(np.sin(theta), pixel)
        is_deep |= ~grid.covers(*beside)
    out = np.zeros(holes.shape, dtype=bool)
    out.flat[at] = ~np.isin(labels, labels[is_deep])
    return out
