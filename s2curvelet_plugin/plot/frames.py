"""Turning positions and directions from a signal's frame into the one that is shown."""

import numpy as np

from .._support import checks
from .._support.arrays import RealArray

# The longitude and the latitude of each frame.
COORDINATES = {
    "G": ("Galactic longitude", "Galactic latitude"),
    "C": ("right ascension", "declination"),
    "E": ("ecliptic longitude", "ecliptic latitude"),
}


def rotation(own: str | None, shown: str | None) -> RealArray | None:
    """Return the matrix from a signal's frame into another, or None if nothing turns."""
    if shown is None or checks.choice("frame", shown, COORDINATES) == own:
        return None
    if own not in COORDINATES:
        raise ValueError(
            f"the signal's frame is unknown, so it cannot be turned into {shown}; leave frame out, "
            "or read the map from a file that names its frame, as FITS does in COORDSYS"
        )
    import healpy

    return np.array(healpy.Rotator(coord=[own, shown]).mat)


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


def twist(matrix: RealArray, theta: RealArray, phi: RealArray) -> RealArray:
    """Return the direction of the old frame's south in the new, from south toward east."""
    old = south_and_east(theta, phi)[0] @ matrix.T
    south, east = south_and_east(*angles(vectors(theta, phi) @ matrix.T))
    return np.arctan2(np.vecdot(old, east), np.vecdot(old, south))
