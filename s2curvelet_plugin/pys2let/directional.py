"""The directional transform of maps and of healpy's harmonics, and its adjoints."""

import math

from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array
from .helpers import from_map, lm2lm_hp, lm_hp2lm, to_map
from .plans import Setup, Variant, setup_for, with_parameters


@with_parameters
def analysis_px2wav(setup: Setup, f: ArrayLike) -> tuple[Array, Array]:
    """Return (f_wav, f_scal) of an MW map. f_wav runs over scale, γ, β and α.

    Parameters
    ----------
    f
        A flat MW map.
    B
        λ, the ratio between scales.
    L
        The band-limit.
    J_min
        The coarsest scale.
    N
        The azimuthal band-limit.
    spin
        The spin of the signal.
    upsample
        Whether every scale lies on the grid of L.
    spin_lowered
        It has no effect.
    original_spin
        If not 0, both tilings are multiplied by (−1)^s √((ℓ+s)!/(ℓ−s)!).
    family
        The wavelets; pys2let has only its own.

    Returns
    -------
    f_wav, f_scal : numpy.ndarray
        Flat and complex.
    """
    return setup.spread(from_map(f, setup.L, setup.plan.spin))


@with_parameters
def synthesis_wav2px(setup: Setup, f_wav: ArrayLike, f_scal: ArrayLike) -> Array:
    """Invert `analysis_px2wav`.

    Parameters
    ----------
    f_wav, f_scal
        The flat wavelet coefficients, and the flat MW map of the scaling function.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        A flat MW map.
    """
    return to_map(setup.collect(f_wav, f_scal), setup.plan.spin)


@with_parameters
def analysis_adjoint_wav2px(setup: Setup, f_wav: ArrayLike, f_scal: ArrayLike) -> Array:
    """Apply the adjoint of `analysis_px2wav`.

    Parameters
    ----------
    f_wav, f_scal
        The flat wavelet coefficients, and the flat MW map of the scaling function.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        A flat MW map.
    """
    return to_map(setup.collect(f_wav, f_scal, dual=True), setup.plan.spin, weighted=True)


@with_parameters
def synthesis_adjoint_px2wav(setup: Setup, f: ArrayLike) -> tuple[Array, Array]:
    """Apply the adjoint of `synthesis_wav2px`.

    Parameters
    ----------
    f
        A flat MW map.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    f_wav, f_scal : numpy.ndarray
        Flat and complex.
    """
    return setup.spread(from_map(f, setup.L, setup.plan.spin, weighted=False), dual=True)


@with_parameters
def analysis_lm2wav(setup: Setup, flm_hp: ArrayLike) -> tuple[Array, Array]:
    """Return (f_wav, f_scal) of healpy's harmonics, taken as a real field whatever the spin.

    Parameters
    ----------
    flm_hp
        Harmonics in healpy's order.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    f_wav, f_scal : numpy.ndarray
        Flat and complex.
    """
    return setup.spread(lm_hp2lm(flm_hp, setup.L))


@with_parameters
def synthesis_wav2lm(setup: Setup, f_wav: ArrayLike, f_scal: ArrayLike) -> Array:
    """Invert `analysis_lm2wav`. Only m ≥ 0 is returned, as for a real field whatever the spin.

    Parameters
    ----------
    f_wav, f_scal
        The flat wavelet coefficients, and the flat MW map of the scaling function.
    B, L, J_min, N, spin, upsample, spin_lowered, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    numpy.ndarray
        Harmonics in healpy's order.
    """
    return lm2lm_hp(setup.collect(f_wav, f_scal), setup.L)


def wav_ind(
    j: int,
    n: int,
    B: float,
    L: int,
    N: int,
    J_min: int,
    upsample: bool,
    *,
    family: str = "directional",
) -> tuple[int, int, int, int]:
    """Return where orientation n of scale j starts in f_wav, its band-limit, and two sizes.

    The sizes are those of one orientation and of the whole scale.

    Parameters
    ----------
    j
        The scale.
    n
        The orientation, from 0.
    B, L, N, J_min, upsample, family
        As for `analysis_px2wav`.
    """
    # The shapes do not depend on the spin, and spin 0 accepts every N.
    setup = setup_for(family, B, L, J_min, N, 0, upsample)
    setup.require_grids("wav_ind")
    j = checks.integer("j", j, J_min, setup.plan.scales[-1])
    count, rows, columns = setup.shapes[j]
    if isinstance(family, Variant) and count > 2 * N - 1:
        checks.warn(
            f"the installed wavelets have more orientations than N={N} gives, so a loop up to N "
            "misses most; loop over the scale's size over one orientation's, or give install an N"
        )
    n = checks.integer(f"at scale {j}, which has {count} orientations, n", n, 0, count - 1)
    before = sum(math.prod(setup.shapes[coarser]) for coarser in range(J_min, j))
    return before + n * rows * columns, rows, rows * columns, count * rows * columns
