"""s2wav's arrays, which are those of layout `full` but for two.

Its scaling map has the spin of the signal, where ours has spin 0. Its scale 0 is sampled as its
scale 1 is.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import wigner
from .._support import checks
from .._support.arrays import Array
from ..families.directional import parity_limit
from .frame import Band

# An imaginary part below this share of the peak is the rounding of single precision.
_IMAGINARY_SHARE = 1e-6


def _their_shape(band: Band) -> tuple[int, ...]:
    scale, shape = band.scale, band.sampler.shape
    if band.key != 0 or band.layout != "full" or scale.upsample or not _is_theirs(band):
        return shape
    L, extra = min(math.ceil(scale.lam**2), scale.L), scale.sampling == "mwss"
    return 2 * parity_limit(scale.N or 1, L) - 1, L + extra, 2 * L - 1 + extra


def _is_theirs(band: Band) -> bool:
    scale = band.scale
    return scale.family.name in ("directional", "axisymmetric") and scale.sampling != "gl"


def _regridded(values: Array, shape: tuple[int, ...], sampling: str) -> Array:
    """Return the same function on SO(3) on another grid, as far as that can hold it."""
    flmn, L = wigner.forward(values), (shape[2] + 1) // 2
    moved = np.zeros((shape[0], L * L), dtype=complex)
    for n in range(-(min(len(flmn), len(moved)) // 2), min(len(flmn), len(moved)) // 2 + 1):
        moved[len(moved) // 2 + n, : flmn.shape[1]] = flmn[len(flmn) // 2 + n, : L * L]
    return wigner.inverse(moved, reality=not np.iscomplexobj(values), sampling=sampling)


def _with_spin(values: Array, old: int, new: int, sampling: str) -> Array:
    """Return the map of the same harmonics at another spin. Spin s is the order n = −s of SO(3)."""
    reach = max(abs(old), abs(new))
    if reach >= (values.shape[1] + 1) // 2:
        return np.zeros_like(values)
    gamma = 2 * np.pi * np.arange(2 * reach + 1) / (2 * reach + 1)
    flmn = wigner.forward(np.exp(-1j * old * gamma)[:, None, None] * values)
    moved = np.zeros_like(flmn)
    moved[reach - new, reach**2 :] = (-1) ** reach * flmn[reach - old, reach**2 :]
    return wigner.inverse(moved, sampling=sampling)[0].astype(values.dtype)


def to_theirs(band: Band, values: Array) -> Array:
    """Return s2wav's array for one band: `values` itself, where they agree."""
    if band.key == "scaling" and band.spin and _is_theirs(band):
        return _with_spin(values, 0, band.spin, band.scale.sampling)
    if (shape := _their_shape(band)) != values.shape:
        return _regridded(values, shape, band.scale.sampling).astype(values.dtype)
    return values


def from_theirs(band: Band, given: ArrayLike) -> Array:
    """Invert `to_theirs`, for a user's array. Scale 0 may have either shape."""
    values, shape = checks.finite(f"scale {band.key}", given), band.sampler.shape
    if values.shape not in (shape, _their_shape(band)):
        raise ValueError(
            f"scale {band.key} has shape {values.shape}, and the plan needs {_their_shape(band)}; "
            "check N, lam, J_min and upsample"
        )
    if not band.sampler.is_complex:
        if (
            np.abs(values.imag).max(initial=0)
            > _IMAGINARY_SHARE * np.abs(values).max(initial=0) + 1e-12
        ):
            raise ValueError(f"scale {band.key} is complex; plan with reality=False")
        values = values.real
    if band.key == "scaling" and band.spin and _is_theirs(band):
        return _with_spin(values + 0j, band.spin, 0, band.scale.sampling)
    return values if values.shape == shape else _regridded(values, shape, band.scale.sampling)
