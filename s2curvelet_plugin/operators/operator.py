"""What an operator is, how operators compose, and the test that each must pass."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._support.arrays import Array, energy, inner
from ..sphere import degrees


@dataclass(frozen=True)
class Values:
    """Arrays of any values, such as maps or flat coefficients."""

    shape: tuple[int, ...]
    reality: bool = True

    def random(self, rng: np.random.Generator) -> Array:
        real, imaginary = rng.standard_normal((2, *self.shape))
        return real if self.reality else real + 1j * imaginary


@dataclass(frozen=True)
class Harmonics:
    """The `flm` that a signal of some kind can have."""

    L: int
    spin: int
    reality: bool

    def random(self, rng: np.random.Generator) -> Array:
        return degrees.white(self.L, self.spin, self.reality, rng)


Space = Values | Harmonics


class Operator(ABC):
    """A map A that is linear over the reals, with Re Σ conj(y)·Ax = Re Σ conj(Aᵀy)·x.

    Both directions return a new array, and leave their argument as it is. `A @ B` applies B first.
    """

    @property
    @abstractmethod
    def spaces(self) -> tuple[Space, Space]:
        """Where x lies, and where Ax does."""

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Return Ax."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Return Aᵀy."""

    @property
    def T(self) -> "Operator":
        return _Transposed(self)

    def __matmul__(self, first: "Operator") -> "Operator":
        if first.spaces[1] != self.spaces[0]:
            raise ValueError(
                f"one operator gives {first.spaces[1]}; the next needs {self.spaces[0]}"
            )
        return _Product(self, first)


class Symmetric(Operator):
    """An operator that is its own adjoint."""

    def adjoint(self, y: Array) -> Array:
        return self.forward(y)


@dataclass(frozen=True)
class _Transposed(Operator):
    of: Operator

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.of.spaces[::-1]

    def forward(self, x: Array) -> Array:
        return self.of.adjoint(x)

    def adjoint(self, y: Array) -> Array:
        return self.of.forward(y)


@dataclass(frozen=True)
class _Product(Operator):
    second: Operator
    first: Operator

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.first.spaces[0], self.second.spaces[1]

    def forward(self, x: Array) -> Array:
        return self.second.forward(self.first.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self.first.adjoint(self.second.adjoint(y))


def dot_test(operator: Operator, rng: np.random.Generator) -> float:
    """Return |y·Ax − Aᵀy·x| ÷ |y||Ax| for a random x and y: rounding, if the adjoint is right."""
    x, y = (space.random(rng) for space in operator.spaces)
    image = operator.forward(x)
    gap = inner(y, image) - inner(operator.adjoint(y), x)
    return abs(gap) / math.sqrt(energy(y) * energy(image))
