"""The least-squares harmonics of a HEALPix map, which has no exact quadrature."""

import ducc0
import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray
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


def fit(maps: Array, rings: Rings, L: int, spin: int, threads: int) -> ComplexArray:
    """Return the `alm` that best fits one map, or (Q, U), in RING order."""
    nside = (len(rings.theta) + 1) // 4
    threads = threads if nside > _SERIAL_UP_TO else 1
    area = np.full(len(rings.theta), 4 * np.pi / maps.shape[1])
    if has_gram(nside, L):
        options = rings.options(L, spin, adjoint=True)
        alm = ducc0.sht.adjoint_synthesis(map=maps, ringfactor=area, nthreads=threads, **options)
        gram(nside, L, spin, threads).solve(alm, threads)
        return alm
    alm, converged = rings.fit(maps, area, L, spin, threads, _MAX_ITERATIONS)
    if not converged:
        checks.warn(
            f"the HEALPix analysis at L={L}, nside={nside} did not converge in {_MAX_ITERATIONS} "
            f"iterations, so the highest degrees are uncertain; L={2 * nside} converges. "
            "No pixel is lost: the remainder holds the difference",
            checks.ConvergenceWarning,
        )
    return alm
