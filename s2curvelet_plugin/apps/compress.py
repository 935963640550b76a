"""The best approximation by few atoms."""

import logging
import math
from collections.abc import Iterator
from typing import Literal, Unpack

import numpy as np

from .._support import checks, reporting
from .._support.arrays import Array, ComplexArray, IntArray, RealArray, energy
from ..coefficients import Coefficients
from ..functions import plan_for
from ..options import PlanOptions, takes
from ..sphere.signal import Signal
from ..transform import Transform
from . import degrees
from .bands import filled_signal

_log = logging.getLogger(__name__)

# The set grows by this share at a time: faster growth takes atoms that repeat each other, and
# slower growth costs transforms for no gain that could be measured.
_GROWTH = 0.15
# Trading this share of the atoms stops gaining after this many rounds.
_SWAP_ROUNDS, _SWAP_SHARE = 8, 0.12
# A rough fit is enough to choose the next atoms; the last one sets the error.
_FIT_STEPS, _LAST_FIT_STEPS = 4, 25
# A transform is exact to this many units in the last place.
_ROUNDING = 30
# Within this factor of a target error, a whole step would overshoot it.
_NEAR_GOAL = 1.06


def _spread(signal: Signal) -> float:
    """Return the norm of a signal about its mean or, if it is constant, its norm."""
    return math.sqrt(energy(signal.flm[1:]) or energy(signal.flm))


def relative_error(truth: Signal, flm: ComplexArray) -> float:
    """Return the rms of a difference, as a share of the rms of the truth about its mean."""
    spread = _spread(truth)
    return math.sqrt(energy(truth.flm - flm)) / spread if spread else 0.0


class _Pursuit:
    """A set of atoms, with the coefficients that fit them to a signal.

    A term is one coefficient, real or complex, numbered through all scales. Values are held for
    atoms of about unit norm, which makes them comparable and the fit well conditioned.
    """

    def __init__(self, plan: Transform, signal: Signal) -> None:
        self._plan, self._work = plan, plan.zeros()
        self._keys: list[int | Literal["scaling"]] = ["scaling", *plan.scales]
        self._blocks = plan.survey(signal, lambda b: (b.j, b.region, b.values.shape))
        self._residual = signal.flm.copy()
        self._starts = np.cumsum([0, *(self._work[j].size for j in self._keys)])
        self._inverse_norms = []
        for j in self._keys:
            norms = self._work.norms(j).reshape(-1)
            inverse = np.divide(1, norms, out=np.zeros(norms.size), where=norms > 1e-150)
            self._inverse_norms.append(inverse)
        self.terms, self._values = np.zeros(0, dtype=int), np.zeros(0, dtype=complex)

    @property
    def residual(self) -> float:
        return math.sqrt(energy(self._residual))

    def _by_band(self, coeffs: Coefficients) -> Iterator[tuple[Array, RealArray, slice, IntArray]]:
        """Yield each band's flat values, its inverse norms, and its terms with their places."""
        cuts = np.searchsorted(self.terms, self._starts)
        for i, key in enumerate(self._keys):
            own = slice(cuts[i], cuts[i + 1])
            yield (
                coeffs[key].reshape(-1),
                self._inverse_norms[i],
                own,
                self.terms[own] - self._starts[i],
            )

    def coefficients(self, values: Array | None = None) -> Coefficients:
        values = self._values if values is None else values
        self._work.flat[:] = 0
        for flat, inverse, own, places in self._by_band(self._work):
            flat[places] = (values if np.iscomplexobj(flat) else values.real)[own] * inverse[places]
        return self._work

    def _synthesis(self, values: Array) -> Array:
        return self._plan.synthesis(self.coefficients(values)).flm

    def _correlations(self) -> Coefficients:
        plan = self._plan
        return plan.synthesis_adjoint(
            Signal.from_flm(self._residual, spin=plan.spin, reality=plan.reality)
        )

    def _gradient(self) -> Array:
        bands = self._by_band(self._correlations())
        return np.concatenate([flat[at] * inverse[at] + 0j for flat, inverse, _, at in bands])

    def grow(self, count: int) -> int:
        """Add up to `count` of the atoms that best match the residual, and return how many.

        Only local maxima are taken, since an atom's neighbours would explain the same feature.
        """
        from scipy.ndimage import maximum_filter

        scores = {}
        for j, (flat, inverse, _, places) in zip(
            self._keys, self._by_band(self._correlations()), strict=True
        ):
            scores[j] = np.abs(flat) * inverse
            scores[j][places] = 0
        for j, region, shape in self._blocks:
            block = scores[j][region].reshape(shape)
            block[block < maximum_filter(block, 3, mode="wrap")] = 0
        score = np.concatenate(list(scores.values()))
        peaks = np.flatnonzero(score)
        new = peaks[np.argsort(score[peaks])[::-1][:count]]
        order = np.argsort(np.r_[self.terms, new])
        self.terms = np.r_[self.terms, new][order]
        self._values = np.r_[self._values, np.zeros(len(new))][order]
        return len(new)

    def prune(self, count: int) -> None:
        """Keep the `count` largest terms."""
        kept = np.zeros(len(self.terms), dtype=bool)
        kept[np.argsort(np.abs(self._values))[::-1][:count]] = True
        self._residual += self._synthesis(self._values * ~kept)
        self.terms, self._values = self.terms[kept], self._values[kept]

    def fit(self, steps: int) -> None:
        """Improve the values by conjugate gradients on the least-squares problem."""
        direction, before = np.zeros_like(self._values), math.inf
        for _ in range(steps):
            gradient = self._gradient()
            now = energy(gradient)
            # Steps on a gradient that is only rounding would diverge.
            rounding = (_ROUNDING * float(np.finfo(self._plan.dtype).eps)) ** 2
            if now <= rounding * (energy(self._values) + energy(self._residual)):
                return
            direction = gradient + now / before * direction
            image, before = self._synthesis(direction), now
            length = now / energy(image)
            self._values += length * direction
            self._residual -= length * image


@takes(PlanOptions)
def compress(
    signal: Signal,
    *,
    K: int | None = None,
    error: float | None = None,
    **options: Unpack[PlanOptions],
) -> Coefficients:
    """Return coefficients of which few are not zero. `save` stores only those.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin.
    K
        The number of terms. In layout "compact" each is complex, and so two numbers.
    error
        Instead of K: the rms error to reach, as a share of the signal's rms about its mean.
    family, options
        As for `Transform`, or a `Transform` to reuse.

    Returns
    -------
    Coefficients
        Of which about K are not zero.

    Notes
    -----
    The largest coefficients of a redundant frame repeat each other, so keeping those is poor. This
    adds atoms greedily and refits them all by least squares, and for a given K then trades weak
    atoms for better ones. The remainder is dropped, and holes are filled smoothly first.

    Examples
    --------
    >>> few = s2c.compress(s2c.example_sky(4), K=10)
    >>> few.save("few.h5")
    """
    if (K is None) == (error is None):
        raise ValueError("give either K, the number of terms, or error, the share of the rms")
    plan = plan_for(signal, **options)
    signal = filled_signal(signal, plan.threads)
    # More terms than there are harmonics could only fit rounding.
    limit = plan.L**2 if K is None else min(checks.integer("K", K, 1), plan.L**2)
    goal = _spread(signal) * (1e-13 if error is None else checks.above("error", error, 0))
    visible = signal.with_flm(degrees.combine((plan.seen, signal.flm)))
    size = _spread(signal) or 1.0  # so that single precision can hold any unit
    pursuit, goal = _Pursuit(plan, visible.with_flm(visible.flm / size)), goal / size
    with reporting.task("compressing", K and limit) as advance:
        while len(pursuit.terms) < limit and pursuit.residual > goal:
            count = len(pursuit.terms)
            step = max(round(_GROWTH * count), 1 if K is None else limit // 100, 1)
            step = -(-step // 4) if pursuit.residual < _NEAR_GOAL * goal else step
            if not (added := pursuit.grow(min(step, limit - count))):
                break
            pursuit.fit(_FIT_STEPS)
            advance(added)
        for _ in range(_SWAP_ROUNDS if K and pursuit.residual > goal else 0):
            pursuit.grow(math.ceil(_SWAP_SHARE * limit))
            pursuit.fit(_FIT_STEPS)
            pursuit.prune(limit)
            pursuit.fit(_FIT_STEPS)
        pursuit.fit(_LAST_FIT_STEPS)
    result = plan.analysis(visible)  # for its grid and metadata
    result.flat = pursuit.coefficients().flat * np.float64(size)
    reached = relative_error(signal, plan.synthesis(result).flm)
    if error is not None and reached > error:
        message = f"error={error:g} is out of reach: {len(pursuit.terms)} terms leave {reached:.3g}"
        checks.warn(message, checks.ConvergenceWarning)
    _log.info("%d terms leave an error of %.4g of the rms", len(pursuit.terms), reached)
    return result
