"""Where an unrotated curvelet lies: what layouts `compact` and `unrotated` share."""

import math

import numpy as np

from .._support.arrays import Array, RealArray
from ..hookspecs import Atoms, Scale


def peak_colatitude(scale: Scale) -> float:
    """Return ϑ_j, the colatitude at which the unrotated curvelet of a scale is centred."""
    return math.acos(min(max(-scale.spin * scale.lam**-scale.j, -1.0), 1.0))


def degree_gain(scale: Scale) -> Array:
    """Return 2c_ℓ, where c_ℓ = κ_j(ℓ) √((2ℓ+1)/16π²)."""
    return scale.window * np.sqrt(2 * np.arange(scale.L) + 1) / (2 * np.pi)


def offset_atoms(scale: Scale, alpha: Array, beta: RealArray, gamma: RealArray) -> Atoms:
    """Return the zyz angles of R_z(α) R_y(β) R_z(γ) R_y(−ϑ_j).

    Notes
    -----
    The product is taken in SU(2), where a rotation's first row holds
    cos(θ/2) exp(i(φ+χ)/2) and sin(θ/2) exp(i(φ−χ)/2). Half-angles stay well defined at the poles,
    where φ and χ alone are not.
    """
    half = peak_colatitude(scale) / 2
    p, q = np.cos(beta / 2) * np.exp(0.5j * gamma), np.sin(beta / 2) * np.exp(-0.5j * gamma)
    a, b = p * math.cos(half) + q * math.sin(half), q * math.cos(half) - p * math.sin(half)
    theta = 2 * np.arctan2(np.abs(b), np.abs(a))
    phi = (alpha + np.angle(a) + np.angle(b)) % (2 * np.pi)
    return Atoms(theta, phi, (np.angle(a) - np.angle(b)) % (2 * np.pi))
