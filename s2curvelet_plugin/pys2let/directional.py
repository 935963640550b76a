"""The directional transform of maps and of healpy's harmonics, and its adjoints."""

import math

from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Array
from .helpers import from_map, lm2lm_hp, lm_hp2lm, to_map
from .plans import setup_for


def analysis_px2wav(
    f: ArrayLike,
    B: float,
    L: int,
    J_min: int,
    N: int,
    spin: int,
    upsample: bool,
    spin_lowered: bool = False,
    original_spin: int = 0,
    *,
    family: str = "directional",
) -> tuple[Array, Array]:
    """Return (f_wav, f_scal) of an MW map. f_wav runs over scale, γ, β and α."""
    setup = setup_for(family, B, L, J_min, N, spin, upsample, original_spin)
    return setup.spread(from_map(f, L, spin))


def synthesis_wav2px(
    f_wav: ArrayLike,
    f_scal: ArrayLike,
    B: float,
    L: int,
    J_min: int,
    N: int,
    spin: int,
    upsample: bool,
    spin_lowered: bool = False,
    original_spin: int = 0,
    *,
    family: str = "directional",
) -> Array:
    """Invert `analysis_px2wav`."""
    setup = setup_for(family, B, L, J_min, N, spin, upsample, original_spin)
    return to_map(setup.collect(f_wav, f_scal), spin)


def analysis_adjoint_wav2px(
    f_wav: ArrayLike,
    f_scal: ArrayLike,
    B: float,
    L: int,
    J_min: int,
    N: int,
    spin: int,
    upsample: bool,
    spin_lowered: bool = False,
    original_spin: int = 0,
    *,
    family: str = "directional",
) -> Array:
    """Apply the adjoint of `analysis_px2wav`."""
    setup = setup_for(family, B, L, J_min, N, spin, upsample, original_spin)
    return to_map(setup.collect(f_wav, f_scal, dual=True), spin, weighted=True)


def synthesis_adjoint_px2wav(
    f: ArrayLike,
    B: float,
    L: int,
    J_min: int,
    N: int,
    spin: int,
    upsample: bool,
    spin_lowered: bool = False,
    original_spin: int = 0,
    *,
    family: str = "directional",
) -> tuple[Array, Array]:
    """Apply the adjoint of `synthesis_wav2px`."""
    setup = setup_for(family, B, L, J_min, N, spin, upsample, original_spin)
    return setup.spread(from_map(f, L, spin, weighted=False), dual=True)


def analysis_lm2wav(
    flm_hp: ArrayLike,
    B: float,
    L: int,
    J_min: int,
    N: int,
    spin: int,
    upsample: bool,
    spin_lowered: bool = False,
    original_spin: int = 0,
    *,
    family: str = "directional",
) -> tuple[Array, Array]:
    """Return (f_wav, f_scal) of healpy's harmonics, taken as a real field whatever the spin."""
    setup = setup_for(family, B, L, J_min, N, spin, upsample, original_spin)
    return setup.spread(lm_hp2lm(flm_hp, L))


def synthesis_wav2lm(
    f_wav: ArrayLike,
    f_scal: ArrayLike,
    B: float,
    L: int,
    J_min: int,
    N: int,
    spin: int,
    upsample: bool,
    spin_lowered: bool = False,
    original_spin: int = 0,
    *,
    family: str = "directional",
) -> Array:
    """Invert `analysis_lm2wav`. Only m ≥ 0 is returned, as for a real field whatever the spin."""
    setup = setup_for(family, B, L, J_min, N, spin, upsample, original_spin)
    return lm2lm_hp(setup.collect(f_wav, f_scal), L)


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
    """
    # The shapes do not depend on the spin, and spin 0 accepts every N.
    setup = setup_for(family, B, L, J_min, N, 0, upsample)
    j = checks.integer("j", j, J_min, setup.plan.scales[-1])
    count, rows, columns = setup.shapes[j]
    n = checks.integer(f"at scale {j}, which has {count} orientations, n", n, 0, count - 1)
    before = sum(math.prod(setup.shapes[coarser]) for coarser in range(J_min, j))
    return before + n * rows * columns, rows, rows * columns, count * rows * columns
