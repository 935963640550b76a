"""All the data in one list, weighted by their noise, with the mean and the dipole fitted away."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._support.arrays import Array, BoolArray, ComplexArray, RealArray, energy
from ...operators.operator import Harmonics, Operator, Space
from ...operators.reals import Modes, Stacked
from ...sphere import degrees
from .data import Data

# A mix of the mean and the dipole that moves the data by under this share of what the others do is
# not seen. The operators are no more exact than that.
_UNSEEN = 1e-4


def signs(size: int, rng: np.random.Generator) -> RealArray:
    """Return random ±1: white noise whose own power does not vary."""
    return 2.0 * rng.integers(2, size=size, dtype=np.int8) - 1


class Survey:
    """The observations of one sky."""

    def __init__(
        self,
        parts: Sequence[Data],
        space: Harmonics,
        threads: int,
        is_exact: bool = False,
        has_free: bool = True,
    ) -> None:
        self.parts, self.space = parts, space
        self.operator = Stacked([each.sees(space, threads, is_exact) for each in parts])
        stops = self.operator.stops
        self.runs = [slice(b - p.values.size, b) for p, b in zip(parts, stops, strict=True)]
        self.values = self.joined([each.values for each in parts])
        self.stated = self.joined([0.0 if p.variances is None else p.variances for p in parts])
        self.start = abs(space.spin) or 2 * has_free
        """The first degree that has a prior."""
        self.free, self.free_images = self._free_modes()

    @cached_property
    def gains(self) -> RealArray:
        """The mean square of each observation's data, for each unit of C_ℓ; from one probe."""
        rng, rows = np.random.default_rng(0), []
        for part, own in zip(self.parts, self.operator.parts, strict=True):
            flm = own.adjoint(rng.standard_normal(part.values.size))
            rows.append(degrees.dot(flm, flm, 1)[0] / part.values.size)
        return np.array(rows)

    @cached_property
    def seen(self) -> BoolArray:
        """Which degrees have a prior, and move some datum."""
        floors = self.gains.max(axis=1) * [each.rounding for each in self.parts]
        return (self.gains > floors[:, None]).any(axis=0) & (np.arange(self.space.L) >= self.start)

    @cached_property
    def spreads(self) -> list[float]:
        """The variance of each observation's data about their mean and dipole."""
        return [self._spread(run) for run in self.runs]

    def _spread(self, run: slice) -> float:
        images, values = self.free_images[:, run], self.values[run]
        left = values - np.linalg.lstsq(images.T, values)[0] @ images if len(images) else values
        return energy(left) / left.size * (energy(left) > 1e-28 * energy(values))

    def joined(self, each: Sequence[RealArray | float]) -> RealArray:
        """Return one list, from a value or a list for each observation."""
        lists = [np.broadcast_to(a, p.values.shape) for a, p in zip(each, self.parts, strict=True)]
        return lists[0] if len(lists) == 1 else np.concatenate(lists)

    def _free_modes(self) -> tuple[ComplexArray, RealArray]:
        """Return the mixes of the mean and the dipole that the data see, and their data."""
        if self.space.spin or not self.start:
            return np.zeros((0, self.start**2), complex), np.zeros((0, self.values.size))
        low = Modes(Harmonics(self.start, 0, self.space.reality), self.start)
        whole, units = Modes(self.space, self.start), np.eye(4 * (2 - self.space.reality))
        images = np.array([self.operator.forward(whole.adjoint(each)) for each in units])
        gram = np.zeros(units.shape)
        for run, gains in zip(self.runs, self.gains, strict=True):
            own = images[:, run] @ images[:, run].T
            gram += own / (max(own.max(), (run.stop - run.start) * gains[:4].max()) or 1)
        sizes, axes = np.linalg.eigh(gram)
        axes = axes.T[sizes > _UNSEEN**2]
        return axes @ np.array([low.adjoint(each) for each in units]), axes @ images

    def noise(self, excess: RealArray, rng: np.random.Generator, is_gaussian: bool) -> RealArray:
        """Return a draw of the stated noise, and of white noise with an excess variance."""
        size = self.values.size
        white = rng.standard_normal(size) if is_gaussian else signs(size, rng)
        out = white * np.sqrt(self.stated + excess)
        for part, run in zip(self.parts, self.runs, strict=True):
            if part.noise:
                out[run] = white[run] * np.sqrt(excess[run])
                out[run] += part.noise(rng) * np.sqrt(self.stated[run])
        return out


class Likelihood(Operator):
    """x ↦ (1 − QQᵀ) W Φx, where W is 1/σ, and Q spans W Φ of the mean and the dipole.

    Taking Q out is the same as giving those modes an infinite variance, and costs no steps.
    """

    def __init__(self, survey: Survey, weights: RealArray) -> None:
        self.survey, self.weights = survey, weights
        basis, triangle = np.linalg.qr((survey.free_images * weights).T)
        self._basis = np.ascontiguousarray(basis.T)
        self.free_errors: ComplexArray = np.linalg.pinv(triangle).T @ survey.free
        """The mean and the dipole that move the weighted data by each column of Q."""

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.survey.operator.spaces

    def _projected(self, y: Array) -> Array:
        return y - (self._basis @ y) @ self._basis if len(self._basis) else y

    def weighted(self, values: RealArray) -> RealArray:
        """Return (1 − QQᵀ) W y."""
        return self._projected(self.weights * values)

    def forward(self, x: Array) -> Array:
        return self.weighted(self.survey.operator.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self.survey.operator.adjoint(self.weights * self._projected(y))

    def misfits(self, values: RealArray, x: ComplexArray) -> RealArray:
        """Return the sum of the squared, weighted residuals of each observation."""
        squares = self.weighted(values - self.survey.operator.forward(x)) ** 2
        return np.array([squares[run].sum() for run in self.survey.runs])

    def completed(self, x: ComplexArray, values: RealArray) -> ComplexArray:
        """Return a sky with the mean and the dipole that fit what it leaves of some data."""
        out = x.copy()
        if len(self._basis):
            left = self.weights * (values - self.survey.operator.forward(x))
            out[: self.survey.start**2] += (self._basis @ left) @ self.free_errors
        return out
