"""The spherical Laguerre basis, K_p(r) = √(p!/(p+2)!) τ^(−3/2) exp(−r/2τ) L_p^(2)(r/τ)."""

from functools import lru_cache

import numpy as np

from .._support import checks
from .._support.arrays import RealArray, read_only
from .axis import MAX_SHELLS

# The recurrence is scaled down whenever it passes this, long before it could overflow.
_LARGE = 1e100


def functions(count: int, x: RealArray) -> RealArray:
    """Return K_p(x) at τ = 1, with a row for each p below `count`.

    Notes
    -----
    exp(−x/2) underflows, and the polynomial overflows, where their product is of order 1. So the
    recurrence runs on the polynomial, with the logarithm of a scale beside it.
    """
    out, scale = np.empty((count, len(x))), -x / 2
    before, now = np.zeros(len(x)), np.full(len(x), np.sqrt(0.5))
    for p in range(count):
        out[p] = now * np.exp(scale)
        following = (2 * p + 3 - x) * now - np.sqrt(p * (p + 2)) * before
        before, now = now, following / np.sqrt((p + 1) * (p + 3))
        size = np.where(np.abs(now) > _LARGE, _LARGE, 1)
        before, now, scale = before / size, now / size, scale + np.log(size)
    return out


@lru_cache(maxsize=16)
def nodes(count: int) -> RealArray:
    """Return the roots of L_count^(2): the recurrence's eigenvalues, refined by Newton."""
    from scipy.linalg import eigvalsh_tridiagonal

    p = np.arange(count, dtype=float)
    x = eigvalsh_tridiagonal(2 * p + 3, np.sqrt(p * (p + 2))[1:])
    before, last = functions(count + 1, x)[-2:]
    return read_only(x - x * last / (count * last - np.sqrt(count * (count + 2)) * before))


def matrices(count: int, tau: float) -> tuple[RealArray, RealArray]:
    """Return the matrix from values at the nodes to orders p, and its inverse."""
    values = functions(count, nodes(count)) / tau**1.5
    # Christoffel's numbers are the weights of Gauss's rule for r² dr.
    roots = np.linalg.norm(values, axis=0)
    # Orthogonal but for the rounding of the nodes, which one Newton–Schulz step removes.
    unit = values / roots
    unit = 1.5 * unit - 0.5 * unit @ (unit.T @ unit)
    return unit / roots, (unit * roots).T


def laguerre_radii(count: int, radius: float = 1.0) -> RealArray:
    """Return the radii at which the basis "laguerre" needs its shells.

    Parameters
    ----------
    count
        The number of shells, which is the radial band-limit P.
    radius
        That of the outermost shell, in any unit.

    Returns
    -------
    numpy.ndarray
        The Gauss–Laguerre nodes, from the centre outward.

    References
    ----------
    Leistedt and McEwen (2012), IEEE Trans. Signal Process. 60, 6257.

    Examples
    --------
    >>> s2c.ball.laguerre_radii(2, 6.0).round(6)
    array([2., 6.])
    """
    x = nodes(checks.integer("count", count, 2, MAX_SHELLS))
    return x / x[-1] * checks.above("radius", radius, 0)
