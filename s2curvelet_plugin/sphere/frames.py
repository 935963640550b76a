"""Places and directions on the sphere, and how they turn from one frame into another."""

import re

import numpy as np

from .._support import checks
from .._support.arrays import RealArray

NAMES = {"G": "galactic", "C": "equatorial", "E": "ecliptic"}
# Frames that are fixed to a globe, which is seen from outside. "body" stands for any other globe.
BODIES = ("earth", "moon", "sun", "mercury", "venus", "mars", "jupiter", "saturn", "body")
# The header entries that name a frame.
KEYS = re.compile("(?i)coordsys|skycoord|coordtyp|coordinate_frame")
# The first axis of a FITS image in each frame, and what a planet's own cards call its longitude.
AXES = {"G": "GLON", "E": "ELON", "C": "RA--", "supergalactic": "SLON", "earth": "TLON"}
_PLANET = re.compile(r"PLANETO|(?!CR|HG)[A-Z]{2}LN-")
_OF_2000 = r"(\W+(j?2000(\.0)?|icrs)\)?)?"
_SPELLINGS = {
    "G": "g|gal(actic)?",
    "C": r"(c|q|cel(estial)?|eq(u|uatorial)?|icrs|fk5|j2000|ra[ _,/-]?dec)" + _OF_2000,
    "E": "(e|ecl(iptic)?)" + _OF_2000,
    "earth": "geo(graphic|detic)?|terrestrial",
}


def named(text: object) -> str | None:
    """Return the frame that a file states: by our name if we know it, and else by the file's."""
    if not (own := "" if text is None else str(text).strip()) or own.lower() in ("unknown", "none"):
        return None
    known = (k for k, way in _SPELLINGS.items() if re.fullmatch(way, own.lower()))
    return next(known, own.lower() if own.lower() in BODIES else own)


def of_axis(ctype: str) -> str | None:
    """Return the frame that the CTYPE of a FITS image's longitude states."""
    stated = [name for name, own in AXES.items() if ctype.ljust(4, "-").startswith(own)]
    stated += ["body"] * bool(_PLANET.match(ctype))
    stated += [ctype[:4]] * bool(re.match(r"(?!X)[A-Z]LON-", ctype))
    return next(iter(stated), None)


def checked(frame: object) -> str:
    """Return a frame that a user gave."""
    return checks.choice("frame", named(frame) or "", [*NAMES, *BODIES])


def rotation(source: str | None, target: str | None) -> RealArray | None:
    """Return the matrix from one frame to another; None if they are the same, or one is absent."""
    if not source or not target or source == target:
        return None
    if "body" in (source, target) and {source, target} <= set(BODIES):
        return None
    if not {source, target} <= set(NAMES):
        raise ValueError(
            f"no rotation is known between the frames {source} and {target}, only among G, C and "
            "E; if a file names its frame wrongly, read it with frame (--in-frame)"
        )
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


def turned(
    matrix: RealArray | None, theta: RealArray, phi: RealArray
) -> tuple[RealArray, RealArray]:
    """Return places in another frame."""
    if matrix is None:
        return theta, phi
    return angles(np.einsum("ij,...j->...i", matrix, vectors(theta, phi)))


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
