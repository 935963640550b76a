"""Positions and directions on the sphere, and how they turn from one frame into another."""

import numpy as np

from .._support.arrays import RealArray

NAMES = {"G": "galactic", "C": "equatorial", "E": "ecliptic"}


def rotation(source: str | None, target: str | None) -> RealArray | None:
    """Return the matrix from one frame to another; None if they are the same, or one is unknown."""
    if not source or not target or source == target:
        return None
    if not {source, target} <= set(NAMES):
        raise ValueError(f"frames {source} and {target} differ; rotate one map into the other's")
    from healpy import Rotator

    return np.array(Rotator(coord=[source, target]).mat)


def vectors(theta: RealArray, phi: RealArray) -> RealArray:
    """Return the unit vectors of colatitudes and longitudes, along a last axis."""
    theta, phi = np.broadcast_arrays(theta, phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def angles(points: RealArray) -> tuple[RealArray, RealArray]:
    """Return the colatitudes and longitudes of vectors of any length."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)


def south_and_east(theta: RealArray, phi: RealArray) -> tuple[RealArray, RealArray]:
    """Return the unit vectors from which directions, and Q and U, are measured."""
    return vectors(theta + np.pi / 2, phi), vectors(np.array(np.pi / 2), phi + np.pi / 2)


def bearings(points: RealArray, headings: RealArray) -> RealArray:
    """Return the direction of the heading at each point, from south toward east."""
    south, east = south_and_east(*angles(points))
    return np.arctan2(np.vecdot(headings, east), np.vecdot(headings, south))


def position_angles(bearings: RealArray) -> RealArray:
    """Return lines' directions from north through east, in [0, π), given them from south."""
    return -bearings % np.pi % np.pi  # twice, since a tiny negative angle rounds to π


def twist(matrix: RealArray, theta: RealArray, phi: RealArray) -> RealArray:
    """Return the direction of the old frame's south in the new, from south toward east."""
    return bearings(vectors(theta, phi) @ matrix.T, south_and_east(theta, phi)[0] @ matrix.T)
