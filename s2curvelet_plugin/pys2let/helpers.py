"""Indices, sizes, and the harmonic transform of one map."""

import logging
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, ComplexArray
from .._support.checks import require_memory, thread_count
from .._support.parallel import serial_blas
from ..engine.tiling import last_scale
from ..sphere import harmonics
from ..sphere.grids.mw import McEwenWiaux, import_pyssht
from ..sphere.grids.rings import q_plus_iu, real_fields
from ..wigner.spin_maps import SpinMaps
from . import small

_log = logging.getLogger(__name__)

# pys2let holds L in a C int. Only kernels, which sleplet asks for at L², get that far.
_LONGEST_KERNEL = 2**31 - 1


@lru_cache(maxsize=16)
def _say_once(message: str) -> None:
    """Log and do not warn, since pys2let's clients may turn warnings into errors."""
    _log.warning(message)


def sized(name: str, values: ArrayLike, *shape: int, nests: bool = True) -> Array:
    """Return the start of an array, as a complex copy of this shape. NaN passes.

    pys2let ignores what lies beyond. Unless the order `nests`, so that the start of a longer array
    means the same at this L, that is seldom what the caller wants.
    """
    array = checks.numeric(name, values).astype(complex, copy=False)
    wanted = f"length {shape[0]}" if len(shape) == 1 else f"shape {shape}"
    if array.ndim != len(shape) or any(a < b for a, b in zip(array.shape, shape, strict=True)):
        raise ValueError(f"{name} has shape {array.shape}, but these parameters need {wanted}")
    if array.shape != shape and not nests:
        _say_once(
            f"{name} has shape {array.shape}, and these parameters need {wanted}. Only its start "
            "is read, as in pys2let, which scrambles an array of another L"
        )
    return array[tuple(map(slice, shape))]


def plain(value: object) -> Any:
    """Return a NumPy scalar, or an array of one value, as Python's own."""
    return value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value


def band_limit(L: int, most: int = checks.MAX_L) -> int:
    """Return L as an int within the limits."""
    return checks.integer("L", plain(L), 1, most)


def kernel_length(L: int) -> int:
    """Return the L of a kernel, which no transform limits."""
    return band_limit(L, _LONGEST_KERNEL)


@np.errstate(all="ignore")
def to_map(flm: ComplexArray, spin: int, *, weighted: bool = False) -> Array:
    """Return the flat MW map of `flm` or, if `weighted`, the adjoint of the MW analysis."""
    L = harmonics.band_limit(flm)
    if abs(spin := checks.integer("spin", plain(spin))) >= L:
        return np.zeros(mw_size(L), dtype=complex)
    if L <= small.MAX_L:
        samples = np.empty(mw_size(L), dtype=complex)
        small.spin_map(L, spin, weighted).sample(flm, samples)
        return samples
    grid, alm = McEwenWiaux(L), harmonics.to_alm(flm, spin)
    pixels = np.zeros(grid.shape, dtype=complex)
    with serial_blas():
        for rows, maps in real_fields(pixels, spin):
            if alm[rows].any():  # a real map has no second field
                SpinMaps(grid, L, weighted).synthesis(
                    alm[rows], abs(spin), maps, thread_count(None)
                )
    return q_plus_iu(pixels, spin).reshape(-1) * (2 * np.pi / (2 * L - 1) if weighted else 1)


@np.errstate(all="ignore")
def from_map(f: ArrayLike, L: int, spin: int, *, weighted: bool = True) -> Array:
    """Return the adjoint of `to_map`: if `weighted`, the MW analysis, exactly as ssht does it."""
    L = band_limit(L)
    spin, samples = checks.integer("spin", plain(spin)), sized("f", f, mw_size(L), nests=False)
    if abs(spin) >= L:
        return np.zeros(L * L, dtype=complex)
    if L <= small.MAX_L:
        flm = np.zeros(L * L, dtype=complex)
        small.spin_map(L, spin, weighted).gather(samples, flm)
        return flm
    grid = McEwenWiaux(L)
    pixels = q_plus_iu(samples.reshape(grid.shape), spin)
    alm, spin_maps = np.zeros((2, L * (L + 1) // 2), dtype=complex), SpinMaps(grid, L, weighted)
    with serial_blas():
        for rows, maps in real_fields(pixels, spin):
            if maps.any():
                alm[rows] = spin_maps.adjoint(maps, abs(spin), True, thread_count(None))
    alm *= 2 * np.pi / (2 * L - 1) if weighted else 1
    return harmonics.to_flm(alm, spin)


def pys2let_j_max(B: float, L: int, J_min: int) -> int:
    """Return the last scale, J.

    Parameters
    ----------
    B, L, J_min
        As for `analysis_px2wav`.

    Returns
    -------
    int
        The least J with B^J ≥ L.
    """
    return last_scale(kernel_length(int(plain(L))), checks.above("B", plain(B), 1))


def mw_size(L: int) -> int:
    """Return the number of samples of an MW map.

    Parameters
    ----------
    L
        The band-limit.

    Returns
    -------
    int
        L(2L − 1).
    """
    return L * (2 * L - 1)


def mw_sampling(L: int) -> tuple[Array, Array]:
    """Return the colatitudes and the longitudes of the MW grid, in radians.

    Parameters
    ----------
    L
        The band-limit.
    """
    return McEwenWiaux(L).theta, McEwenWiaux(L).phi


def mw_lm(el: int, em: int) -> int:
    """Return the index of (ℓ, m) in ssht's order.

    Parameters
    ----------
    el, em
        The degree ℓ and the order m.
    """
    return el * el + el + em


def healpy_lm(el: int, em: int, L: int) -> int:
    """Return the index of (ℓ, m), for m ≥ 0, in healpy's order.

    Parameters
    ----------
    el, em
        The degree ℓ and the order m.
    L
        The band-limit.
    """
    return em * (2 * L - 1 - em) // 2 + el


def _zonal(L: int) -> Array:
    return np.arange(L) * (np.arange(L) + 1)


def lm2lm_hp(f_lm: ArrayLike, L: int) -> Array:
    """Return the harmonics with m ≥ 0, in healpy's order.

    Parameters
    ----------
    f_lm
        Harmonics in ssht's order.
    L
        The band-limit.

    Returns
    -------
    numpy.ndarray
        Harmonics in healpy's order.
    """
    L = band_limit(L)
    flm, zonal = sized("f_lm", f_lm, L * L), _zonal(L)
    return flm[np.concatenate([zonal[m:] + m for m in range(L)])]


def lm_hp2lm(flm_hp: ArrayLike, L: int) -> Array:
    """Return all the harmonics of the real field that healpy's m ≥ 0 stand for.

    Parameters
    ----------
    flm_hp
        Harmonics in healpy's order.
    L
        The band-limit.

    Returns
    -------
    numpy.ndarray
        Harmonics in ssht's order.
    """
    L = band_limit(L)
    alm = sized("flm_hp", flm_hp, L * (L + 1) // 2, nests=False)
    flm = harmonics.to_flm(alm[None])
    flm[_zonal(L)] = alm[:L]  # pys2let keeps an imaginary part at m = 0
    return flm


def alm2map_mw(f_lm: ArrayLike, L: int, spin: int) -> Array:
    """Return the MW map of harmonics in ssht's order, or of a real field's in healpy's.

    Parameters
    ----------
    f_lm
        Harmonics in either order, which their number tells.
    L, spin
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        A flat MW map.
    """
    L = band_limit(L)
    # pys2let's own examples pass healpy's order here, and make it read past the array.
    if np.shape(f_lm) == (L * (L + 1) // 2,):
        f_lm = lm_hp2lm(f_lm, L)
    return to_map(sized("f_lm", f_lm, L * L), spin)


def map2alm_mw(f: ArrayLike, L: int, spin: int) -> Array:
    """Return the harmonics of an MW map, in ssht's order.

    Parameters
    ----------
    f
        A flat MW map.
    L, spin
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        Harmonics in ssht's order.
    """
    return from_map(f, L, spin)


def ssht_dl_beta_risbo(beta: float, L: int) -> Array:
    """Return d^ℓ_mn(β) for every ℓ < L, indexed [ℓ, m + L − 1, n + L − 1].

    Parameters
    ----------
    beta
        The angle, in radians.
    L
        The band-limit.

    Returns
    -------
    numpy.ndarray
        Of shape (L, 2L−1, 2L−1).
    """
    require_memory(64 * band_limit(L) ** 3, f"the Wigner matrices at L={L}", "use a smaller L")
    return import_pyssht().generate_dl(float(beta), L)
