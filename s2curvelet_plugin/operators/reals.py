"""Operators that end in a flat array of reals, which is what a list of data is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._support.arrays import Array, BoolArray, IntArray, as_reals
from ..sphere import degrees, harmonics
from .operator import Harmonics, Operator, Space, Values


@dataclass(frozen=True, eq=False)
class Known(Operator):
    """Lists the pixels of a map that a mask keeps: a complex one as two reals in a row."""

    space: Values
    mask: BoolArray

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.space, Values((int(np.count_nonzero(self.mask)) * (2 - self.space.reality),))

    def forward(self, x: Array) -> Array:
        return as_reals(x[self.mask]).reshape(-1)

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(self.space.shape, float if self.space.reality else complex)
        out[self.mask] = y.view(out.dtype)
        return out


@dataclass(frozen=True, eq=False)
class Modes(Operator):
    """Lists the orthonormal real coordinates of the harmonics below a degree.

    They go by part, and then as `flm` does, with the cosine at m and the sine at −m.
    """

    space: Harmonics
    stop: int

    @cached_property
    def _degrees_and_orders(self) -> tuple[IntArray, IntArray]:
        at = np.arange(self.space.spin**2, self.stop**2)
        el = np.sqrt(at).astype(int)
        return el, at - el * el - el

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.space, Values((len(self._degrees_and_orders[0]) * (2 - self.space.reality),))

    def spread(self, by_degree: Array) -> Array:
        """Return a value for each coordinate, from one for each degree, or part and degree."""
        table = np.broadcast_to(by_degree, (2 - self.space.reality, by_degree.shape[-1]))
        return table[:, self._degrees_and_orders[0]].reshape(-1)

    def _in_alm(self) -> tuple[IntArray, Array]:
        """Return where each coordinate lies in an `alm`, and its direction there."""
        el, m = self._degrees_and_orders
        at = abs(m) * (2 * self.stop - 1 - abs(m)) // 2 + el
        return at, np.where(m == 0, 1, np.where(m > 0, 1, 1j) * math.sqrt(2))

    def forward(self, x: Array) -> Array:
        at, directions = self._in_alm()
        alm = harmonics.to_alm(x[: self.stop**2], self.space.spin, self.space.reality)
        return (alm[:, at] * directions.conj()).real.reshape(-1)

    def adjoint(self, y: Array) -> Array:
        at, directions = self._in_alm()
        alm = np.zeros((2 - self.space.reality, self.stop * (self.stop + 1) // 2), complex)
        for part, values in zip(alm, y.reshape(len(alm), -1), strict=True):
            np.add.at(part, at, values / directions.conj())
        flm = harmonics.resize(harmonics.to_flm(alm, self.space.spin), self.space.L)
        return degrees.project(flm, self.space.spin, False)


@dataclass(frozen=True, eq=False)
class Stacked(Operator):
    """Lays the flat results of several operators end to end."""

    parts: Sequence[Operator]

    @cached_property
    def stops(self) -> IntArray:
        return np.cumsum([math.prod(each.spaces[1].shape) for each in self.parts])  # type: ignore[union-attr]

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.parts[0].spaces[0], Values((int(self.stops[-1]),))

    def forward(self, x: Array) -> Array:
        results = [each.forward(x) for each in self.parts]
        return results[0] if len(results) == 1 else np.concatenate(results)

    def adjoint(self, y: Array) -> Array:
        pieces = zip(self.parts, np.split(y, self.stops[:-1]), strict=True)
        total, *more = (each.adjoint(own) for each, own in pieces)
        for each in more:
            total += each
        return total
