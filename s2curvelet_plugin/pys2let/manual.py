"""The directional transform with kernels and band-limits of the user's own."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import wigner
from .._support import checks
from .._support.arrays import Array, RealArray
from ..families.directional import parity_limit
from ..sphere import harmonics
from .helpers import from_map, lm2lm_hp, lm_hp2lm, mw_size, sized, to_map
from .plans import setup_for
from .tilings import manual_kernels
from .wigner_space import by_order, wigner_norm


def _wavelets(
    kernels: RealArray, limits: list[int], N: int, spin: int
) -> Iterator[tuple[int, Array]]:
    """Yield L_j and Ψ^j, as `by_order` arranges it."""
    L = kernels.shape[1]
    setup = setup_for("directional", 2.0, L, 0, N, spin, False)
    plan = setup.plan
    # ζ is the same at every scale, and Σ κ_j² is 1 from ℓ = 1, so this is √((2ℓ+1)/8π²) ζ.
    bare = sum(setup.wavelet(j) * harmonics.per_harmonic(plan.kernel(j)) for j in plan.scales)
    for kernel, L_j in zip(kernels[1:], limits[1:], strict=True):
        yield L_j, by_order(bare * harmonics.per_harmonic(kernel), L_j, parity_limit(N, L_j))


def _or_nan(transform: Callable[[Array], Array], values: Array) -> Array:
    """Apply a Wigner transform. It refuses NaN, which pys2let spreads over the result."""
    is_finite = np.isfinite(values).all()
    return transform(values) if is_finite else np.nan * transform(np.zeros_like(values))


def _scaling_window(kernels: RealArray, limits: list[int], spin: int) -> Array:
    present = np.arange(limits[0]) >= abs(checks.integer("spin", spin))
    checks.integer("scal_bandlimit", limits[0], 1, kernels.shape[1])
    return harmonics.per_harmonic(kernels[0, : limits[0]] * present)


@np.errstate(all="ignore")
def analysis_lm2wav_manualtiling(
    flm_hp: ArrayLike,
    L: int,
    N: int,
    spin: int,
    kappa_scal_l: ArrayLike,
    kappa_wav_l: ArrayLike,
    scal_bandlimit: float,
    wav_bandlimits: ArrayLike,
) -> tuple[Array, Array]:
    """Do what `analysis_lm2wav` does, with a tiling such as `verify_tiling` takes.

    Parameters
    ----------
    flm_hp
        Harmonics in healpy's order.
    L, N, spin
        As for `analysis_px2wav`.
    kappa_scal_l
        The scaling kernel, of length L.
    kappa_wav_l
        The wavelet kernels, flat, one after another.
    scal_bandlimit
        The band-limit of the scaling kernel.
    wav_bandlimits
        That of each wavelet kernel.

    Returns
    -------
    f_wav, f_scal : numpy.ndarray
        Flat and complex.
    """
    kernels, limits = manual_kernels(L, kappa_scal_l, kappa_wav_l, scal_bandlimit, wav_bandlimits)
    flm, window = lm_hp2lm(flm_hp, L), _scaling_window(kernels, limits, spin)
    scales = [
        _or_nan(wigner.inverse, psi.conj() * (flm[: L_j**2] * wigner_norm(L_j))).reshape(-1)
        for L_j, psi in _wavelets(kernels, limits, N, spin)
    ]
    return np.concatenate(scales), to_map(flm[: window.size] * window, 0)


@np.errstate(all="ignore")
def synthesis_wav2lm_manualtiling(
    f_wav: ArrayLike,
    f_scal: ArrayLike,
    L: int,
    N: int,
    spin: int,
    kappa_scal_l: ArrayLike,
    kappa_wav_l: ArrayLike,
    scal_bandlimit: float,
    wav_bandlimits: ArrayLike,
) -> Array:
    """Invert `analysis_lm2wav_manualtiling`.

    Parameters
    ----------
    f_wav, f_scal
        The flat wavelet coefficients, and the flat MW map of the scaling function.
    L, N, spin
        As for `analysis_px2wav`.
    kappa_scal_l
        The scaling kernel, of length L.
    kappa_wav_l
        The wavelet kernels, flat, one after another.
    scal_bandlimit
        The band-limit of the scaling kernel.
    wav_bandlimits
        That of each wavelet kernel.

    Returns
    -------
    numpy.ndarray
        Harmonics in healpy's order.
    """
    kernels, limits = manual_kernels(L, kappa_scal_l, kappa_wav_l, scal_bandlimit, wav_bandlimits)
    scaling = from_map(sized("f_scal", f_scal, mw_size(limits[0])), limits[0], 0)
    flm = harmonics.resize(scaling * _scaling_window(kernels, limits, spin), L)
    sizes = [(2 * parity_limit(N, L_j) - 1) * mw_size(L_j) for L_j in limits[1:]]
    scales = np.split(sized("f_wav", f_wav, sum(sizes)), np.cumsum(sizes)[:-1])
    for (L_j, psi), values in zip(_wavelets(kernels, limits, N, spin), scales, strict=True):
        flm[: L_j**2] += (psi * _or_nan(wigner.forward, values.reshape(len(psi), L_j, -1))).sum(0)
    return lm2lm_hp(flm, L)
