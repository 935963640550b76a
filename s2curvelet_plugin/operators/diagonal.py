"""Operators that scale or pick values one by one: masks, weights, beams and priors."""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import Array, BoolArray, IntArray, RealArray
from ..sphere import degrees, harmonics
from .operator import Harmonics, Operator, Space, Symmetric, Values


@dataclass(frozen=True, eq=False)
class _Diagonal(Symmetric):
    space: Space
    factors: RealArray

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.space, self.space


@dataclass(frozen=True, eq=False)
class Weights(_Diagonal):
    """Multiplies by real factors, and gives zero outside a mask, even for NaN. Both broadcast."""

    mask: BoolArray | bool = True

    def forward(self, x: Array) -> Array:
        out = np.where(self.mask, x, 0)
        return np.multiply(out, self.factors, out=out)


class ByDegree(_Diagonal):
    """Multiplies harmonics by a factor for each degree, as a beam does, or part and degree."""

    def forward(self, x: Array) -> Array:
        return degrees.scaled(x, self.factors)


@dataclass(frozen=True, eq=False)
class Pick(Operator):
    """Takes the entries at some indices of a flat, real array. An index may repeat."""

    size: int
    indices: IntArray

    @property
    def spaces(self) -> tuple[Space, Space]:
        return Values((self.size,)), Values(self.indices.shape)

    def forward(self, x: Array) -> Array:
        return x[self.indices].astype(float, copy=False)

    def adjoint(self, y: Array) -> Array:
        return np.bincount(self.indices.ravel(), y.ravel(), self.size)


@dataclass(frozen=True, eq=False)
class Resized(Operator):
    """Cuts harmonics, or pads them with zeros."""

    space: Harmonics
    L: int

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.space, Harmonics(self.L, self.space.spin, self.space.reality)

    def forward(self, x: Array) -> Array:
        return harmonics.resize(x, self.L)

    def adjoint(self, y: Array) -> Array:
        return harmonics.resize(y, self.space.L)
