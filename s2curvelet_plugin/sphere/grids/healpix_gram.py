"""The normal equations of a HEALPix fit at L ≤ 2 nside, solved on a few rings.

With Y the synthesis and A the pixel area, G = YᴴAY is I + UᴴWU. Here U gives the Fourier modes on
about a hundred rings in each hemisphere, and W holds the error of the rule in θ and the aliasing
of the short polar rings. So G x = b is

    (I + KW) v = U b,    x = b − UᴴW v,

where K = UUᴴ has a closed form, and the iteration for v needs no transform.
docs/algorithms.md has the derivation.
"""

from functools import lru_cache
from itertools import pairwise

import ducc0
import numpy as np

from ..._support.arrays import Array, ComplexArray, IntArray
from ..._support.parallel import serial_blas
from ..._support.solvers import minimal_residual
from . import healpix_rings

# Ring t mixes the orders within this distance of 2t; the rest enter G below 1e-12.
_ALIASED_ORDERS = 20
# The aliasing of ring t falls as exp(−t/3), and is below 1e-12 from here on.
_ALIASING_RINGS = 68
# Orders that share one matrix product: wider bands take in more rings, narrower ones more calls.
_BAND = 24
# The residual in v at which to stop. G is within 0.16 of I, so six steps reach it, and the
# error that it leaves in the harmonics is a few hundred times smaller.
_TOLERANCE = 2e-9


class Gram:
    """The matrix G of one nside, band-limit and spin ≥ 0.

    A vector of *modes* has a row of real and a row of imaginary parts. Along each run the bands of
    orders, and within a band its rings, the fields Q ± iU (one field at spin 0) and its orders.
    """

    def __init__(self, nside: int, L: int, spin: int, threads: int) -> None:
        self._L, self._spin = L, spin
        t, weights, side = _rings(nside, L)
        north = healpix_rings.colatitude(t, nside)
        self._theta = np.where(side > 0, north, np.pi - north)
        self._shape = (2 if spin else 1, len(t), L)

        # The rings round a kink matter at every order, and the others near order 2t alone.
        everywhere = (weights != 0) & (t >= nside - healpix_rings.KINK_REACH)
        reach = np.where(everywhere, np.inf, _ALIASED_ORDERS + spin)
        polar = 2 * _ALIASING_RINGS + _ALIASED_ORDERS + spin
        cauchy, self._bands, start = _cauchy(north, side), [], 0
        places: list[Array] = []
        for low, high in pairwise([*range(0, min(polar + _BAND, L), _BAND), L]):
            rings = np.flatnonzero((2 * t + reach >= low) & (2 * t - reach < high))
            ring, field, m = np.ix_(rings, np.arange(self._shape[0]), np.arange(low, high))
            places.append(np.ravel_multi_index((field, ring, m), self._shape).reshape(-1))
            self._bands.append((slice(start, start + len(places[-1])), cauchy[rings][:, rings]))
            start += len(places[-1])
        self._places = np.concatenate(places)

        _, ring, m = np.unravel_index(self._places, self._shape)
        self._weights = weights[ring]
        self._aliases = self._alias_terms(t, nside, polar + _BAND)
        self._last = self._last_degrees(m, threads)
        # The closed form of K is 0/0 on its diagonal, so one literal product supplies that.
        self._diagonal = np.zeros(len(m))
        ones = np.array([np.ones(len(m)), np.zeros(len(m))])
        literal = self._modes(self._harmonics(ones, threads), threads)
        self._diagonal = (literal - self._kernel(ones))[0]

    def solve(self, alm: ComplexArray, threads: int) -> None:
        """Replace b by G⁻¹b, in place."""
        with serial_blas():
            modes = minimal_residual(
                lambda v: v + self._kernel(self._weigh(v)), self._modes(alm, threads), _TOLERANCE
            )
        alm -= self._harmonics(self._weigh(modes), threads)

    def excess(self, alm: ComplexArray, threads: int) -> float:
        """Return xᴴ(G − I)x: by how much the power of the pixels exceeds that of the harmonics."""
        modes = self._modes(alm, threads)
        counts = np.where(self._places % self._L, 2, 1) / self._shape[0]
        return float(np.sum(counts * modes * self._weigh(modes)))

    def _pack(self, legendre: Array) -> Array:
        if self._spin:
            q, iu = legendre[0], 1j * legendre[1]
            legendre = np.array([q + iu, q - iu])
        values = legendre.reshape(-1)[self._places]
        return np.array([values.real, values.imag])

    def _modes(self, alm: ComplexArray, threads: int) -> Array:
        """Apply U."""
        options = {"lmax": self._L - 1, "spin": self._spin, "theta": self._theta}
        return self._pack(ducc0.sht.alm2leg(alm=alm, nthreads=threads, **options))

    def _harmonics(self, modes: Array, threads: int) -> ComplexArray:
        """Apply Uᴴ."""
        legendre = np.zeros(self._shape, dtype=complex)
        legendre.reshape(-1)[self._places] = modes[0] + 1j * modes[1]
        if self._spin:
            plus, minus = legendre
            legendre = np.array([0.5 * (plus + minus), -0.5j * (plus - minus)])
        options = {"lmax": self._L - 1, "spin": self._spin, "theta": self._theta}
        return ducc0.sht.leg2alm(leg=legendre, nthreads=threads, **options)

    def _weigh(self, modes: Array) -> Array:
        """Apply W."""
        (targets, sources, factors), out = self._aliases, self._weights * modes
        np.add.at(out.reshape(-1), targets, factors * modes.reshape(-1)[sources])
        return out

    def _kernel(self, modes: Array) -> Array:
        """Apply K, which by Christoffel and Darboux is (p(z) q(z′) − q(z) p(z′))/(z − z′)."""
        terms = self._last[::-1, None] * modes
        sums = np.empty_like(terms)
        for span, cauchy in self._bands:
            shape = (4, len(cauchy), -1)
            np.matmul(cauchy, terms[..., span].reshape(shape), out=sums[..., span].reshape(shape))
        sums *= self._last[:, None]
        sums[0] -= sums[1]
        sums[0] += np.multiply(self._diagonal, modes, out=sums[1])
        return sums[0]

    def _last_degrees(self, m: IntArray, threads: int) -> Array:
        """Return p and q: the harmonics of degrees L and L − 1, times the root of their link."""
        L, spin = self._L, self._spin
        # Every order reads the same column, which has one degree in each part of a complex number.
        alm, orders = np.zeros((self._shape[0], L + 1), dtype=complex), np.arange(L, dtype=np.uintp)
        alm[0, -2:] = 1j, 1
        options = {"lmax": L, "spin": spin, "theta": self._theta, "nthreads": threads}
        legendre = ducc0.sht.alm2leg(alm=alm, mval=orders, mstart=0 * orders, **options)
        link = np.sqrt((1 - (m / L) ** 2) * (L * L - spin * spin) / (4 * L * L - 1))
        return self._pack(legendre) * np.sqrt(link)

    def _alias_terms(self, t: Array, nside: int, stop: int) -> tuple[Array, Array, Array]:
        """Return the entries of W that mix orders below `stop`, as rows, columns and values.

        A ring of n pixels, the first at φ = π/n, adds (−1)^j times order m + jn to order m.
        """
        (fields, rings, _), size, stop = self._shape, len(self._places), min(stop, self._L)
        field, ring, m = np.unravel_index(self._places, self._shape)
        index, (low,) = np.full((fields, rings, stop), -1), np.nonzero(m < stop)
        index[field[low], ring[low], m[low]] = low
        short = low[(t[ring[low]] % 1 == 0) & (t[ring[low]] < nside)]
        # On the shortest ring, of four pixels, the orders that matter span this many turns.
        turns = np.arange(1, 2 + _ALIASED_ORDERS // 2)
        j = np.r_[turns, -turns]
        other = m[short, None] + 4 * t[ring[short], None].astype(int) * j
        near = np.abs(other) <= 2 * t[ring[short], None] + _ALIASED_ORDERS + self._spin
        row, column = np.nonzero(near & (np.abs(other) < stop))
        target, other, j = short[row], other[row, column], j[column]
        # A negative order is the conjugate of the other field's positive one.
        source = index[(field[target] + (other < 0)) % fields, ring[target], np.abs(other)]
        target, source, other, j = (each[source >= 0] for each in (target, source, other, j))
        factor = healpix_rings.ring_area(t[ring[target]], nside) * (1 - 2 * (j % 2))
        conjugated = np.where(other < 0, -factor, factor)
        return np.r_[target, target + size], np.r_[source, source + size], np.r_[factor, conjugated]


def _rings(nside: int, L: int) -> tuple[Array, Array, Array]:
    """Return the rings of U: their numbers t from a pole, their weights, and ±1 for the pole."""
    weighted, weights = healpix_rings.error_rule(nside)
    t = np.union1d(weighted, np.arange(1, min(_ALIASING_RINGS, (L - 1) // 2) + 1))
    north = np.zeros(len(t))
    north[np.searchsorted(t, weighted)] = weights
    return np.tile(t, 2), np.tile(north, 2), np.repeat([1, -1], len(t))


def _cauchy(north: Array, side: Array) -> Array:
    """Return 1/(z − z′), zero on the diagonal, by half-angles, which are exact at a pole."""
    mean, half = (north[:, None] + north) / 2, (north[:, None] - north) / 2
    same = side[:, None] == side
    gap = (
        2
        * side[:, None]
        * np.where(same, -np.sin(mean) * np.sin(half), np.cos(mean) * np.cos(half))
    )
    np.fill_diagonal(gap, np.inf)
    return 1 / gap


_kept = lru_cache(maxsize=8)(Gram)


def gram(nside: int, L: int, spin: int, threads: int) -> Gram:
    """Return the G of a grid. The last few are kept, at 3 kB per degree and field."""
    with serial_blas():
        return _kept(nside, L, spin, threads)
