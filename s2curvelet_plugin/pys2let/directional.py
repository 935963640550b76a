"""The directional transform of maps and of healpy's harmonics, and its adjoints."""

import math

from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array
from .helpers import from_map, lm2lm_hp, lm_hp2lm, to_map
from .plans import Setup, setup_for, with_parameters


@with_parameters
def analysis_px2wav(setup: Setup, f: ArrayLike) -> tuple[Array, Array]:
    """Return (f_wav, f_scal) of an MW map. f_wav runs over scale, γ, β and α."""
    return setup.spread(from_map(f, setup.L, setup.plan.spin))


@with_parameters
def synthesis_wav2px(setup: Setup, f_wav: ArrayLike, f_scal: ArrayLike) -> Array:
    """Invert `analysis_px2wav`."""
    return to_map(setup.collect(f_wav, f_scal), setup.plan.spin)


@with_parameters
def analysis_adjoint_wav2px(setup: Setup, f_wav: ArrayLike, f_scal: ArrayLike) -> Array:
    """Apply the adjoint of `analysis_px2wav`."""
    return to_map(setup.collect(f_wav, f_scal, dual=True), setup.plan.spin, weighted=True)


@with_parameters
def synthesis_adjoint_px2wav(setup: Setup, f: ArrayLike) -> tuple[Array, Array]:
    """Apply the adjoint of `synthesis_wav2px`."""
    return setup.spread(from_map(f, setup.L, setup.plan.spin, weighted=False), dual=True)


@with_parameters
def analysis_lm2wav(setup: Setup, flm_hp: ArrayLike) -> tuple[Array, Array]:
    """Return (f_wav, f_scal) of healpy's harmonics, taken as a real field whatever the spin."""
    return setup.spread(lm_hp2lm(flm_hp, setup.L))


@with_parameters
def synthesis_wav2lm(setup: Setup, f_wav: ArrayLike, f_scal: ArrayLike) -> Array:
    """Invert `analysis_lm2wav`. Only m ≥ 0 is returned, as for a real field whatever the spin."""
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
    """
    # The shapes do not depend on the spin, and spin 0 accepts every N.
    setup = setup_for(family, B, L, J_min, N, 0, upsample)
    setup.require_grids("wav_ind")
    j = checks.integer("j", j, J_min, setup.plan.scales[-1])
    count, rows, columns = setup.shapes[j]
    n = checks.integer(f"at scale {j}, which has {count} orientations, n", n, 0, count - 1)
    before = sum(math.prod(setup.shapes[coarser]) for coarser in range(J_min, j))
    return before + n * rows * columns, rows, rows * columns, count * rows * columns
