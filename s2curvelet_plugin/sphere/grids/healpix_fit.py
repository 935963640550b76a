"""The least-squares harmonics of a HEALPix map, which has no exact quadrature."""

import ducc0
import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray, RealArray
from .. import harmonics
from . import fitted
from .healpix_gram import gram
from .rings import Rings

# From this nside on, `Gram` is quicker than iterating on whole transforms.
_GRAM_FROM = 56
# Up to this nside a second thread costs more to wake than it saves.
_SERIAL_UP_TO = 8
# At L = 2 nside an iteration gains more than a digit a step. At 3 nside no number is enough.
_MAX_ITERATIONS = 30


def has_gram(nside: int, L: int) -> bool:
    """Say whether the normal equations are solved on a few rings."""
    return nside >= _GRAM_FROM and 2 * nside >= L


def _threads(rings: Rings, threads: int) -> int:
    return threads if len(rings.theta) > 4 * _SERIAL_UP_TO else 1


def _areas(rings: Rings) -> RealArray:
    return np.full(len(rings.theta), 4 * np.pi / rings.size)


def fit(maps: Array, rings: Rings, L: int, spin: int, threads: int) -> ComplexArray:
    """Return the `alm` that best fits one map, or (Q, U), in RING order."""
    sums = rings.summed(maps, _areas(rings), L, spin, _threads(rings, threads))
    return solve(sums, rings, spin, threads)


def solve(alm: ComplexArray, rings: Rings, spin: int, threads: int) -> ComplexArray:
    """Apply the inverse of the normal equations' matrix to `alm`, which may be overwritten."""
    nside, L = (len(rings.theta) + 1) // 4, harmonics.alm_band_limit(alm)
    if has_gram(nside, L):
        gram(nside, L, spin, threads).solve(alm, threads)
        return alm
    areas, options, threads = _areas(rings), rings.options(L, spin), _threads(rings, threads)

    def dot(a: Array, b: Array) -> float:
        """Count each order m > 0 twice, for its mirror image."""
        return float(2 * np.vdot(a, b).real - np.vdot(a[:, :L], b[:, :L]).real)

    def normal(x: Array) -> Array:
        maps = ducc0.sht.synthesis(alm=x, nthreads=threads, **options)
        return rings.summed(maps, areas, L, spin, threads)

    alm, converged = fitted.iterated(normal, alm, dot, _MAX_ITERATIONS)
    if not converged:
        checks.warn(
            f"the HEALPix analysis at L={L}, nside={nside} did not converge in {_MAX_ITERATIONS} "
            f"iterations, so the highest degrees are uncertain; L={2 * nside} converges. "
            "No pixel is lost: the remainder holds the difference",
            checks.ConvergenceWarning,
        )
    return alm
