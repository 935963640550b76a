"""The transform between harmonics and Wigner coefficients, in so3's compact order."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array
from ..sphere import harmonics
from ..transform import frame_of
from .helpers import sized
from .plans import Setup, with_parameters


def by_order(psi: Array, L: int, N: int) -> Array:
    """Return a wavelet's harmonics Ψ_ℓn with a row per n, and ℓ repeated as in `flm`."""
    el, n = np.arange(L), np.arange(1 - N, N)[:, None]
    inside = np.abs(n) <= el
    return harmonics.per_harmonic(np.where(inside, psi[np.where(inside, el * el + el + n, 0)], 0))


def wigner_norm(L: int) -> Array:
    """Return 8π²/(2ℓ+1) in `flm` order."""
    return harmonics.per_harmonic(8 * np.pi**2 / (2 * np.arange(L) + 1))


def _exists(L: int, N: int) -> Array:
    """Say which (n, ℓm) have |n| ≤ ℓ. In C order they are so3's compact array."""
    return np.arange(L * L) >= np.arange(1 - N, N)[:, None] ** 2


def _limits(setup: Setup) -> dict[int, tuple[int, int]]:
    """Return (L_j, N_j) by scale."""
    setup.require_grids("the transform to Wigner space")
    return {j: (setup.shapes[j][1], (setup.shapes[j][0] + 1) // 2) for j in setup.plan.scales}


def _scaling_window(setup: Setup) -> Array:
    window = frame_of(setup.plan).bands["scaling"].scale.window
    return harmonics.per_harmonic(window[: setup.shapes["scaling"][0]])


@np.errstate(all="ignore")
def _spread(setup: Setup, flm: ArrayLike, normed: bool) -> tuple[Array, Array]:
    flm, parts = setup.scaled(sized("flm", flm, setup.L**2)), []
    for j, (L, N) in _limits(setup).items():
        flmn = by_order(setup.wavelet(j), L, N).conj() * flm[: L * L]
        parts.append((flmn * wigner_norm(L) if normed else flmn)[_exists(L, N)])
    window = _scaling_window(setup)
    return np.concatenate([np.zeros(0, complex), *parts]), flm[: window.size] * window


@np.errstate(all="ignore")
def _collect(setup: Setup, f_wav_lmn: ArrayLike, f_scal_lm: ArrayLike, normed: bool) -> Array:
    limits, window = _limits(setup), _scaling_window(setup)
    sizes = [sum(max(L * L - n * n, 0) for n in range(1 - N, N)) for L, N in limits.values()]
    parts = np.split(sized("f_wav_lmn", f_wav_lmn, sum(sizes)), np.cumsum(sizes, dtype=int))[:-1]
    flm = harmonics.resize(sized("f_scal_lm", f_scal_lm, window.size) * window, setup.L)
    for (j, (L, N)), part in zip(limits.items(), parts, strict=True):
        terms = np.zeros((2 * N - 1, L * L), dtype=complex)
        terms[_exists(L, N)] = part
        terms *= by_order(setup.wavelet(j), L, N)
        flm[: L * L] += terms.sum(axis=0) * (wigner_norm(L) if normed else 1)
    return setup.scaled(flm)


@with_parameters
def analysis_lm2lmn(setup: Setup, flm: ArrayLike) -> tuple[Array, Array]:
    """Return the Wigner coefficients of the scales, and the scaling function's harmonics.

    Parameters
    ----------
    flm
        Harmonics in ssht's order.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    f_wav_lmn, f_scal_lm : numpy.ndarray
        Flat and complex.
    """
    return _spread(setup, flm, normed=True)


@with_parameters
def synthesis_lmn2lm(setup: Setup, f_wav_lmn: ArrayLike, f_scal_lm: ArrayLike) -> Array:
    """Invert `analysis_lm2lmn`.

    Parameters
    ----------
    f_wav_lmn, f_scal_lm
        The Wigner coefficients of all scales, and the scaling function's harmonics.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        Harmonics in ssht's order.
    """
    return _collect(setup, f_wav_lmn, f_scal_lm, normed=False)


@with_parameters
def analysis_adjoint_lmn2lm(setup: Setup, f_wav_lmn: ArrayLike, f_scal_lm: ArrayLike) -> Array:
    """Apply the adjoint of `analysis_lm2lmn`.

    Parameters
    ----------
    f_wav_lmn, f_scal_lm
        The Wigner coefficients of all scales, and the scaling function's harmonics.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        Harmonics in ssht's order.
    """
    return _collect(setup, f_wav_lmn, f_scal_lm, normed=True)


@with_parameters
def synthesis_adjoint_lm2lmn(setup: Setup, flm: ArrayLike) -> tuple[Array, Array]:
    """Apply the adjoint of `synthesis_lmn2lm`.

    Parameters
    ----------
    flm
        Harmonics in ssht's order.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    f_wav_lmn, f_scal_lm : numpy.ndarray
        Flat and complex.
    """
    return _spread(setup, flm, normed=False)
