"""How far a sum over HEALPix's rings is from the integral, as weights on a few rings.

Rings are numbered from the north pole by t, which may be fractional: the kink at z = 2/3 is
t = nside, and the equator t = 2 nside. docs/algorithms.md has the derivation.
"""

import ducc0
import numpy as np

from ..._support.arrays import Array, RealArray

# Half-integer rings sample a product of two fields 1.8 times finer than it needs. With that
# margin, those within these distances in t of the pole and of the kink leave an error of 1e-12.
_POLE_REACH, KINK_REACH = 8, 7
# The error is smooth in the frequency, so this many frequencies fix the weights.
_FREQUENCIES = 200
# The Abel–Plana integrand falls as exp(−2.7 y) at L = 2 nside: by 1e-17 at this y.
_PLANA_END, _PLANA_NODES = 15.0, 64


def _cap_colatitude(t: Array, nside: int) -> Array:
    return 2 * np.arcsin(t / (np.sqrt(6) * nside))


def _belt_colatitude(t: Array, nside: int) -> Array:
    return np.arccos((4 - 2 * t / nside) / 3)


def colatitude(t: Array, nside: int) -> Array:
    """Return the colatitude of northern rings."""
    cap, belt = np.minimum(t, nside), np.maximum(t, nside)
    return np.where(t < nside, _cap_colatitude(cap, nside), _belt_colatitude(belt, nside))


def ring_area(t: Array, nside: int) -> Array:
    """Return the solid angle of all the pixels of northern rings."""
    return 4 * np.pi * np.minimum(t, nside) / (3 * nside**2)


def error_rule(nside: int) -> tuple[Array, Array]:
    """Return northern rings t, and weights on them that give the error of HEALPix's rings.

    With their mirror images, they give the sum less the integral of any polynomial in z of degree
    below 4 nside. The pole's rings and the kink's must not meet, so nside must be 16 or more.

    Notes
    -----
    On the cap and on the belt the summand g = cos kθ × the ring's area is a polynomial in t, and
    the sum is the trapezoid rule. By the Abel–Plana formula its error is P(end) − P(start), with

        P(t) = 2 ∫_0^∞ Im g(t + iy) / (exp(2πy) − 1) dy.

    P vanishes at the equator, by symmetry. Subtracting the integral from the sum instead would
    lose as many digits as the map has pixels.
    """
    y = _PLANA_END * np.sin(ducc0.misc.GL_thetas(_PLANA_NODES) / 2) ** 2
    dy = ducc0.misc.GL_weights(_PLANA_NODES, 1) * _PLANA_END / (4 * np.pi)
    k = 2 * np.unique(np.rint(np.linspace(0, 2 * nside - 1, _FREQUENCIES)))[:, None]

    def plana(pixels: Array | int, theta: RealArray) -> Array:
        g = pixels * np.pi / (3 * nside**2) * np.cos(k * theta)
        return 2 * g.imag @ (dy / np.expm1(2 * np.pi * y))

    def fitted(t: Array, errors: Array) -> Array:
        return np.linalg.lstsq(np.cos(k * colatitude(t, nside)), errors, rcond=1e-14)[0]

    at_pole = -plana(4j * y, _cap_colatitude(1j * y, nside))
    at_kink = plana(4 * (nside + 1j * y), _cap_colatitude(nside + 1j * y, nside))
    at_kink -= plana(4 * nside, _belt_colatitude(nside + 1j * y, nside))
    pole = np.arange(1, 2 * _POLE_REACH + 1) / 2
    kink = nside + np.arange(-2 * KINK_REACH, 2 * KINK_REACH + 1) / 2
    return np.r_[pole, kink], np.r_[fitted(pole, at_pole), fitted(kink, at_kink)]
