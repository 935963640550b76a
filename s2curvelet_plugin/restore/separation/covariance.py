"""From the channels' covariance to the weights of least variance, and to what those lose."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from ..._support.parallel import split_range, thread_map
from ...sphere import degrees


class Ridge(NamedTuple):
    """The white noise that each channel is given, so that no covariance is singular."""

    # At least this share of the kept component's variance. The weights would otherwise cancel a
    # noiseless sky with the rounding errors of its own maps.
    kept: float = 1e-10
    # And this share of the channel's own variance, which is well above the rounding of the solve.
    own: float = 1e-13


RIDGE = Ridge()
# Systems solved at a time, so that they stay in the cache.
_AT_ONCE = 2048
# A degree that keeps less than this share of its power says little of what it had.
_LEAST_LEFT = 0.1


def cross_spectra(flms: list[ComplexArray], L: int, parts: int) -> RealArray:
    """Return Re Σ_m a conj b for all pairs of channels, by (part, degree, channel, channel)."""
    sums = np.zeros((parts, L, len(flms), len(flms)))
    for i, k in zip(*np.tril_indices(len(flms)), strict=True):
        own = degrees.dot(flms[i][: L * L], flms[k], parts)
        sums[:, : own.shape[1], i, k] = sums[:, : own.shape[1], k, i] = own
    return sums


def _variance(weights: RealArray, covariance: RealArray) -> RealArray:
    return np.maximum(np.vecdot(weights, np.vecdot(covariance, weights[..., None, :])), 0)


@dataclass(frozen=True, eq=False)
class Constraints:
    """Weights must pass the first row of `responses`, and cancel the others."""

    responses: RealArray
    doubt: float
    """Each channel gets white noise of this share of the kept variance that it sees.

    An error δ in a gain puts δ of the kept signal into the channels' differences, with which the
    weights can cancel it. Under this noise they cancel about δ²/doubt of it.
    """

    def is_sound(self) -> bool:
        """Say whether the responses are independent, whatever the channels' units."""
        table = self.responses
        if table.shape[1] < len(table):
            return False
        for axis in (1, 0, 1):
            sizes = np.abs(table).max(axis=axis, keepdims=True)
            table = table / np.where(sizes > 0, sizes, 1)
        return bool(np.linalg.matrix_rank(table, rtol=1e-9) == len(table))

    def _solved(self, covariance: RealArray, kept: RealArray, sides: Array) -> RealArray:
        """Return the upper rows of [[C, A], [Aᵀ, 0]]⁻¹ `sides`, for a C with its ridge.

        Those are the equations C w + A μ = 0 and Aᵀw = e₁ of w = C⁻¹A (AᵀC⁻¹A)⁻¹ e₁. Solved as one,
        the second holds to rounding, however nearly singular C is.
        """
        count, own = self.responses.shape[1], np.maximum(np.diagonal(covariance, 0, -2, -1), 0)
        ridge = max(self.doubt, RIDGE.kept) * kept[..., None] * self.responses[0] ** 2
        sizes = np.sqrt((1 + RIDGE.own) * own + ridge)
        least = np.finfo(float).eps * sizes.max(axis=-1, keepdims=True)  # for a blank channel
        sizes = np.maximum(sizes, np.where(least > 0, least, 1))
        norms = np.linalg.norm(self.responses / sizes[..., None, :], axis=-1)
        scales = np.concatenate([1 / sizes, 1 / norms], axis=-1)[..., None]
        system = np.zeros((*own.shape[:-1], len(sides), len(sides)))
        system[..., :count, :count] = covariance
        system[..., count:, :count], system[..., :count, count:] = self.responses, self.responses.T
        system *= scales
        system *= scales.mT
        system[..., range(count), range(count)] = 1
        return (scales * np.linalg.solve(system, scales * sides))[..., :count, :]

    def bound(self, covariance: RealArray) -> RealArray:
        """Return the most variance that the kept component can have: the quietest channel's."""
        first = self.responses[0]
        own = np.diagonal(covariance, 0, -2, -1)[..., first != 0] / first[first != 0] ** 2
        return np.maximum(own.min(axis=-1), 0)

    def weights(self, covariance: RealArray) -> tuple[RealArray, RealArray]:
        """Return the weights, and the kept variance that their ridge was made from.

        That is found from above. From below, it could be that of a sky already cancelled.
        """
        kept, side = (
            self.bound(covariance),
            np.eye(sum(self.responses.shape))[:, [-len(self.responses)]],
        )
        if self.doubt > RIDGE.kept:
            left = _variance(self._solved(covariance, kept, side)[..., 0], covariance)
            kept = np.clip(left, RIDGE.kept / self.doubt * kept, kept)
        return self._solved(covariance, kept, side)[..., 0], kept

    def unpacked(self, triangles: RealArray) -> RealArray:
        """Return covariances, given a row with the lower triangle of each."""
        pairs: Array = np.zeros([self.responses.shape[1]] * 2, dtype=int)
        pairs[np.tril_indices(len(pairs))] = np.arange(triangles.shape[1])
        return triangles[:, np.maximum(pairs, pairs.T)]

    def local_weights(self, products: RealArray, threads: int) -> RealArray:
        """Return the weights by (channel, cell), given the lower triangle in each cell."""
        flat = products.reshape(-1, products.shape[-1])
        out = np.empty((self.responses.shape[1], len(flat)))

        def work(run: range) -> None:
            own = slice(run.start, run.stop)
            out[:, own] = self.weights(self.unpacked(flat[own]))[0].T

        thread_map(work, split_range(0, len(flat), 1 + len(flat) // _AT_ONCE), threads)
        return out.reshape(-1, *products.shape[:-1])

    def left(self, covariance: RealArray) -> RealArray:
        """Return the variance that the weights leave."""
        return _variance(self.weights(covariance)[0], covariance)

    def of(self, channels: IntArray, sizes: RealArray | float = 1.0) -> "Constraints":
        """Return those on some of the channels, each divided by its size."""
        return replace(self, responses=self.responses[:, channels] / sizes)

    def result_spectrum(self, spectra: RealArray, bands: list[slice]) -> RealArray:
        """Return each part's spectrum after a harmonic ILC, as a power law from band to band."""
        el, orders = np.arange(spectra.shape[1]) + 0.5, degrees.orders(spectra.shape[1])
        pooled = np.stack([spectra[:, each].sum(axis=1) / orders[each].sum() for each in bands], 1)
        power = self.left(pooled)
        logs = np.log(np.maximum(power, RIDGE.kept * power.max() or 1))
        centres = [np.average(np.log(el[each]), weights=orders[each]) for each in bands]
        return np.exp([np.interp(np.log(el), centres, each) for each in logs])

    def self_influence(self, spectra: RealArray, kernel: RealArray, guide: RealArray) -> float:
        """Return the share of the kept amplitude that one set of weights for the sphere cancels.

        The weights fit the chance likeness of the kept signal s to the differences z of the
        channels, which hold none of it. A mode then loses its leverage, zᵀ(Σzzᵀ)⁻¹z. This is the
        mean of that over the power of s. For M equal modes it is (channels − components)/M.

        The coefficients that are combined have the factors `kernel`, and those that gave the
        covariance have `guide`, by part and degree.
        """
        covariance = np.einsum("pl,plik->ik", guide**2, spectra)
        (weights, kept), count = self.weights(covariance), len(covariance)
        inverse = self._solved(covariance, kept, np.eye(sum(self.responses.shape), count))
        leverage = (
            guide**2 * np.einsum("ik,plik->pl", inverse, spectra) / degrees.orders(len(kernel))
        )
        # What a degree has left understates what it had. Those that are set apart do not count.
        power = kernel**2 * _variance(weights, spectra) / (1 - leverage).clip(_LEAST_LEFT)
        power = power * (guide != 0) if power[guide != 0].any() else guide**2
        return max(float((leverage * power).sum() / (power.sum() or 1)), 0)
