"""The best approximation by few atoms."""

import logging
import math
from typing import NamedTuple, Unpack

import numpy as np

from .._support import checks, reporting
from .._support.arrays import ComplexArray, RealArray, energy
from ..coefficients import Coefficients
from ..engine.frame import Key
from ..functions import plan_for
from ..operators.diagonal import Pick, Weights
from ..operators.operator import Operator, Values
from ..operators.solver import conjugate_gradients
from ..operators.transforms import Wavelets
from ..options import PlanOptions, takes
from ..sphere import degrees
from ..sphere.signal import Signal
from ..transform import Transform, frame_of, require_match
from .preparing import filled_signal

_log = logging.getLogger(__name__)


class Pursuit(NamedTuple):
    """The constants of the pursuit."""

    # The set grows by this share at a time: faster growth takes atoms that repeat each other, and
    # slower growth costs transforms for no gain that could be measured.
    growth: float = 0.15
    # Trading this share of the atoms stops gaining after this many rounds.
    swap_share: float = 0.12
    swap_rounds: int = 8
    # A rough fit is enough to choose the next atoms; the last one sets the error.
    fit_steps: int = 4
    last_fit_steps: int = 25
    # A transform is exact to this many units in the last place.
    rounding: int = 30
    # Within this factor of a target error, a whole step would overshoot it.
    near_goal: float = 1.06


PURSUIT = Pursuit()


def _spread(signal: Signal) -> float:
    """Return the norm of a signal about its mean or, if it is constant, its norm."""
    return math.sqrt(energy(signal.flm[1:]) or energy(signal.flm))


def _relative_error(truth: Signal, flm: ComplexArray) -> float:
    """Return the rms of a difference, as a share of the rms of the truth about its mean."""
    spread = _spread(truth)
    return math.sqrt(energy(truth.flm - flm)) / spread if spread else 0.0


class _Atoms:
    """A set of atoms, with the coefficients that fit them to a signal.

    A term is one coefficient, real or complex, numbered through all scales. Its value is held as a
    pair of reals, for an atom of about unit norm, which makes terms comparable and the fit well
    conditioned.
    """

    def __init__(self, plan: Transform, signal: Signal) -> None:
        self._plan, self._synthesis, zeros = plan, Wavelets(plan, is_dual=True).T, plan.zeros()
        keys: list[Key] = ["scaling", *plan.scales]
        self._starts = np.cumsum([0, *(zeros[j].size for j in keys)])
        self._reals = np.array([1 + np.iscomplexobj(zeros[j]) for j in keys])
        first = dict(zip(keys, self._starts, strict=False))
        self._blocks = plan.survey(signal, lambda b: (first[b.j] + b.region.start, b.values.shape))
        norms = np.concatenate([zeros.norms(j).reshape(-1) for j in keys])
        self._inverse_norms = np.divide(1, norms, out=np.zeros(norms.size), where=norms > 1e-150)
        self._residual = signal.flm.copy()
        self.terms, self._values = np.zeros(0, dtype=int), np.zeros((0, 2))

    @property
    def residual(self) -> float:
        return math.sqrt(energy(self._residual))

    @property
    def _placing(self) -> Operator:
        """The map from the terms' values to flat coefficients. A real term has no second value."""
        band = np.searchsorted(self._starts, self.terms, "right") - 1
        offsets, reals = np.cumsum([0, *np.diff(self._starts) * self._reals]), self._reals[band]
        at = offsets[band] + reals * (self.terms - self._starts[band])
        factors = self._inverse_norms[self.terms, None] * (reals[:, None] > [0, 1])
        pick = Pick(int(offsets[-1]), np.column_stack([at, at + reals - 1]))
        return pick.T @ Weights(Values(factors.shape), factors)

    def flat(self) -> RealArray:
        return self._placing.forward(self._values)

    def grow(self, count: int) -> int:
        """Add up to `count` of the atoms that best match the residual, and return how many.

        Only local maxima are taken, since an atom's neighbours would explain the same feature.
        """
        from scipy.ndimage import maximum_filter

        scales = frame_of(self._plan).views(self._synthesis.adjoint(self._residual)).values()
        score = np.concatenate([np.abs(each).reshape(-1) for each in scales]) * self._inverse_norms
        score[self.terms] = 0
        for start, shape in self._blocks:
            block = score[start : start + math.prod(shape)].reshape(shape)
            block[block < maximum_filter(block, 3, mode="wrap")] = 0
        peaks = np.flatnonzero(score)
        new = peaks[np.argsort(score[peaks])[::-1][:count]]
        self.terms = np.r_[self.terms, new]
        self._values = np.vstack([self._values, np.zeros((len(new), 2))])
        return len(new)

    def prune(self, count: int) -> None:
        """Keep the `count` largest terms."""
        kept = np.zeros(len(self.terms), dtype=bool)
        kept[np.argsort(np.hypot(*self._values.T))[::-1][:count]] = True
        self._residual += (self._synthesis @ self._placing).forward(self._values * ~kept[:, None])
        self.terms, self._values = self.terms[kept], self._values[kept]

    def fit(self, steps: int) -> None:
        """Improve the values by least squares."""
        model, left = self._synthesis @ self._placing, self._residual
        # Steps on a gradient that is only rounding would diverge.
        size = math.sqrt(energy(self._values) + energy(left))
        floor = PURSUIT.rounding * float(np.finfo(self._plan.dtype).eps) * size
        gradient = model.adjoint(left)
        self._values += conjugate_gradients(model, gradient, steps, floor=floor, misfit=left)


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

    Notes
    -----
    The largest coefficients of a redundant frame repeat each other, so keeping those is poor. This
    adds atoms greedily and refits them all by least squares, and for a given K then trades weak
    atoms for better ones. The remainder is dropped, and holes are filled smoothly first.

    Examples
    --------
    >>> sky = s2c.example_sky(8).band_limited()
    >>> back = s2c.synthesis(s2c.compress(sky, error=0.5)).to_pixels()
    >>> print(np.std(back - sky.to_pixels()) <= 0.5 * np.std(sky.to_pixels()))
    True
    """
    require_match(plan := plan_for(signal, **options), signal)
    if (K is None) == (error is None):
        raise ValueError("give either K, the number of terms, or error, the share of the rms")
    signal = filled_signal(signal, plan.threads)
    # More terms than there are harmonics could only fit rounding.
    limit = plan.L**2 if K is None else min(checks.integer("K", K, 1), plan.L**2)
    goal = _spread(signal) * (1e-13 if error is None else checks.above("error", error, 0))
    visible = signal.with_flm(degrees.scaled(signal.flm, plan.seen))
    size = _spread(signal) or 1.0  # so that single precision can hold any unit
    atoms, goal = _Atoms(plan, visible.with_flm(visible.flm / size)), goal / size
    with reporting.task("compressing", K and limit) as advance:
        while len(atoms.terms) < limit and atoms.residual > goal:
            count = len(atoms.terms)
            step = max(round(PURSUIT.growth * count), 1 if K is None else limit // 100, 1)
            step = -(-step // 4) if atoms.residual < PURSUIT.near_goal * goal else step
            if not (added := atoms.grow(min(step, limit - count))):
                break
            atoms.fit(PURSUIT.fit_steps)
            advance(added)
        for _ in range(PURSUIT.swap_rounds if K and atoms.residual > goal else 0):
            atoms.grow(math.ceil(PURSUIT.swap_share * limit))
            atoms.fit(PURSUIT.fit_steps)
            atoms.prune(limit)
            atoms.fit(PURSUIT.fit_steps)
        atoms.fit(PURSUIT.last_fit_steps)
    result = plan.analysis(visible)  # for its grid and metadata
    result.flat = atoms.flat() * size
    reached = _relative_error(signal, plan.synthesis(result).flm)
    if error is not None and reached > error:
        message = f"error={error:g} is out of reach: {len(atoms.terms)} terms leave {reached:.3g}"
        checks.warn(message, checks.ConvergenceWarning)
    _log.info("%d terms leave an error of %.4g of the rms", len(atoms.terms), reached)
    return result
