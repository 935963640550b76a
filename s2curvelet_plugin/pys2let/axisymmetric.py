"""The axisymmetric transform: the directional one with N = 1, every scale on the grid of L."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array
from ..sphere import harmonics
from . import directional
from .helpers import sized
from .tilings import axisym_wav_l


def _kernels(B: float, L: int, J_min: int) -> tuple[Array, Array]:
    """Return the scaling kernel and the wavelet kernels, a row per entry of healpy's order."""
    scaling, wavelets = axisym_wav_l(B, L, J_min)
    degrees = harmonics.alm_degrees(len(scaling))
    return scaling[degrees], wavelets[degrees]


@np.errstate(all="ignore")
def analysis_axisym_lm_wav(
    flm_hp: ArrayLike, B: float, L: int, J_min: int, spin_lowered: bool = False
) -> tuple[Array, Array]:
    """Return κ_j f in healpy's order, a column per scale, and the scaling function's harmonics.

    Parameters
    ----------
    flm_hp
        Harmonics in healpy's order.
    B, L, J_min, spin_lowered
        As for `analysis_px2wav`.

    Returns
    -------
    f_wav_lm_hp, f_scal_lm_hp : numpy.ndarray
        In healpy's order.
    """
    scaling, wavelets = _kernels(B, L, J_min)
    alm = sized("flm_hp", flm_hp, scaling.size, nests=False)
    return wavelets * alm[:, None], scaling * alm


@np.errstate(all="ignore")
def synthesis_axisym_lm_wav(
    f_wav_lm_hp: ArrayLike,
    f_scal_lm_hp: ArrayLike,
    B: float,
    L: int,
    J_min: int,
    spin_lowered: bool = False,
) -> Array:
    """Invert `analysis_axisym_lm_wav`.

    Parameters
    ----------
    f_wav_lm_hp
        A column of harmonics for each scale, in healpy's order.
    f_scal_lm_hp
        The scaling function's, in the same order.
    B, L, J_min, spin_lowered
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        Harmonics in healpy's order.
    """
    scaling, wavelets = _kernels(B, L, J_min)
    alm = scaling * sized("f_scal_lm_hp", f_scal_lm_hp, scaling.size, nests=False)
    return alm + (wavelets * sized("f_wav_lm_hp", f_wav_lm_hp, *wavelets.shape)).sum(axis=1)


def analysis_axisym_wav_mw(
    f: ArrayLike, B: float, L: int, J_min: int, spin_lowered: bool = False
) -> tuple[Array, Array]:
    """Return the MW maps of the scales, end to end, and that of the scaling function.

    Parameters
    ----------
    f
        A flat MW map.
    B, L, J_min, spin_lowered
        As for `analysis_px2wav`.

    Returns
    -------
    f_wav, f_scal : numpy.ndarray
        Flat and complex.
    """
    return directional.analysis_px2wav(f, B, L, J_min, 1, 0, True)


def synthesis_axisym_wav_mw(
    f_wav: ArrayLike, f_scal: ArrayLike, B: float, L: int, J_min: int, spin_lowered: bool = False
) -> Array:
    """Invert `analysis_axisym_wav_mw`.

    Parameters
    ----------
    f_wav, f_scal
        The flat wavelet coefficients, and the flat MW map of the scaling function.
    B, L, J_min, spin_lowered
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        A flat MW map.
    """
    return directional.synthesis_wav2px(f_wav, f_scal, B, L, J_min, 1, 0, True)


def analysis_adjoint_axisym_wav_mw(
    f_wav: ArrayLike, f_scal: ArrayLike, B: float, L: int, J_min: int, spin_lowered: bool = False
) -> Array:
    """Apply the adjoint of `analysis_axisym_wav_mw`.

    Parameters
    ----------
    f_wav, f_scal
        The flat wavelet coefficients, and the flat MW map of the scaling function.
    B, L, J_min, spin_lowered
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        A flat MW map.
    """
    return directional.analysis_adjoint_wav2px(f_wav, f_scal, B, L, J_min, 1, 0, True)


def synthesis_adjoint_axisym_wav_mw(
    f: ArrayLike, B: float, L: int, J_min: int, spin_lowered: bool = False
) -> tuple[Array, Array]:
    """Apply the adjoint of `synthesis_axisym_wav_mw`.

    Parameters
    ----------
    f
        A flat MW map.
    B, L, J_min, spin_lowered
        As for `analysis_px2wav`.

    Returns
    -------
    f_wav, f_scal : numpy.ndarray
        Flat and complex.
    """
    return directional.synthesis_adjoint_px2wav(f, B, L, J_min, 1, 0, True)
