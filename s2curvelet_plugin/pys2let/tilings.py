"""Kernels as arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array
from ..engine.tiling import last_scale, make_tiling
from .helpers import kernel_length, sized
from .plans import setup_for, tiling_for


def axisym_wav_l(B: float, L: int, J_min: int) -> tuple[Array, Array]:
    """Return κ of the scaling function, of shape (L,), and of the scales, a column each.

    Parameters
    ----------
    B, L, J_min
        As for `analysis_px2wav`.
    """
    kernels = tiling_for(B, L, J_min).kernels
    return kernels[0].copy(), kernels[1:].T.copy()


def wavelet_tiling(
    B: float,
    L: int,
    N: int,
    J_min: int,
    spin: int,
    original_spin: int = 0,
    *,
    family: str = "directional",
) -> tuple[Array, Array]:
    """Return the scaling function's Φ_ℓ0, and the wavelets' Ψ_ℓn with a column per scale.

    As in pys2let, `original_spin` has no effect here, though it has in the transforms.

    Parameters
    ----------
    B, L, N, J_min, spin, original_spin, family
        As for `analysis_px2wav`.

    Returns
    -------
    scal_l, wav_lm : numpy.ndarray
        Of lengths L and L².
    """
    setup = setup_for(family, B, L, J_min, N, spin, False)
    el = np.arange(setup.L)
    waves = np.stack([setup.wavelet(key) for key in setup.shapes], axis=1)
    return waves[el * el + el, 0], waves[:, 1:].copy()


def _reach(kernel: Array) -> int:
    """Return the band-limit of a kernel."""
    return int(np.flatnonzero(np.abs(kernel) > 1e-16).max(initial=-1)) + 1


def construct_hybrid_tiling(
    L: int, J_min0: int, Bs: ArrayLike, L_transitions: ArrayLike
) -> tuple[Array, Array, float, Array, int, Array]:
    """Return a tiling whose λ changes from one of `Bs` to the next near each of `L_transitions`.

    The results are the scaling kernel, the wavelet kernels (a column each), the band-limits of
    both, the last column's index, and the degrees at which λ really changes.

    Parameters
    ----------
    L
        The band-limit.
    J_min0
        The coarsest scale of the first ratio.
    Bs
        The ratios, from coarse to fine.
    L_transitions
        The degrees near which they change; one fewer.

    Notes
    -----
    Each λ ends at its last power below its transition. The scale that peaks there stays at 1 up
    to the next λ's following power, and then falls as that one's scale does.
    """
    L = kernel_length(L)
    ratios = [checks.above("an entry of Bs", B, 1) for B in np.ravel(Bs)]
    changes = [checks.above("an entry of L_transitions", T, 0) for T in np.ravel(L_transitions)]
    if len(changes) != len(ratios) - 1:
        raise ValueError(
            f"{len(ratios)} Bs need {len(ratios) - 1} L_transitions, not {len(changes)}"
        )
    el, bounds, first = np.arange(L), [0], checks.integer("J_min0", J_min0, 0)
    edges: list[Array] = []
    limits: list[int] = []
    for B, change in zip(ratios, [*changes, None], strict=True):
        if edges:
            first = math.floor(math.log(bounds[-1]) / math.log(B)) + 2
        last = last_scale(L, B) if change is None else math.floor(math.log(change) / math.log(B))
        bound = L if change is None else round(B**last)
        if last < first - bool(edges) or not bounds[-1] <= bound <= L:
            raise ValueError(
                f"B={B} has no scale between degrees {bounds[-1]} and {change or L}; move the "
                "L_transitions further apart, and keep them below L"
            )
        # Row j is k(ℓ/B^j), the squares of all that lies below scale j.
        below = np.cumsum(make_tiling(L, B, 0, "scale-discretised").kernels ** 2, axis=0)
        for j in range(first, last + 1):
            edges.append(np.where(el < bounds[-1], 1.0, below[j] * (el < bound)))
            limits.append(min(round(B**j), L))
        bounds.append(bound)
    squares = np.diff([np.zeros(L), *edges, np.ones(L)], axis=0)
    kernels = np.sqrt(np.where(squares > 1e-14, squares, 0))  # the rest is rounding
    # pys2let rounds B^j to the nearest degree, which can cut a kernel short.
    reaches = np.maximum([*limits, L], [_reach(kernel) for kernel in kernels]).astype(np.int32)
    scaling_limit = np.ravel(Bs)[0] ** J_min0
    ends = np.array(bounds, dtype=np.int32)
    return kernels[0], kernels[1:].T.copy(), scaling_limit, reaches[1:], len(edges) - 1, ends


def manual_kernels(
    L: int, scal_l: ArrayLike, wav_l: ArrayLike, scal_bandlimit: float, wav_bandlimits: ArrayLike
) -> tuple[Array, list[int]]:
    """Return a manual tiling's kernels, a row each, and their band-limits, scaling first."""
    L, given = kernel_length(L), [scal_bandlimit, *np.ravel(wav_bandlimits)]
    limits = [checks.integer("a band-limit", math.ceil(limit), 1) for limit in given]
    limits[1:] = [min(limit, L) for limit in limits[1:]]
    wavelets = sized("the wavelet kernels, scale after scale,", wav_l, L * (len(limits) - 1))
    return np.vstack([sized("the scaling kernel", scal_l, L), wavelets.reshape(-1, L)]).real, limits


def verify_tiling(
    L: int, scal_l: ArrayLike, wav_l: ArrayLike, scal_bandlimit: float, wav_bandlimits: ArrayLike
) -> bool:
    """Say whether each kernel ends by its band-limit, and their squares sum to 1.

    Parameters
    ----------
    L
        The band-limit.
    scal_l
        The scaling kernel, of length L.
    wav_l
        The wavelet kernels, flat, one after another.
    scal_bandlimit
        The band-limit of the scaling kernel.
    wav_bandlimits
        That of each wavelet kernel.

    Returns
    -------
    bool
        Whether the transform can be inverted.
    """
    kernels, limits = manual_kernels(L, scal_l, wav_l, scal_bandlimit, wav_bandlimits)
    limited = all(_reach(kernel) <= limit for kernel, limit in zip(kernels, limits, strict=True))
    return limited and bool(np.allclose((kernels**2).sum(axis=0), 1))
