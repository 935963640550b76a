"""What the layouts on a regular grid share: one block, exact quadrature, and a flat response."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Array, RealArray
from ..hookspecs import Atoms, Scale
from ..sphere import harmonics
from ..wigner.orders import RotationGrid
from ..wigner.quadrature import sphere_of


class Gridded:
    """The base of the samplers on a `RotationGrid`."""

    def __init__(self, scale: Scale, n_gamma: int, half: bool = False) -> None:
        self._scale = scale
        self.geometry: Mapping[str, Any] = scale.geometry or {
            "L": scale.L if scale.upsample else scale.degrees.stop,
            "sampling": scale.sampling,
            "n_gamma": n_gamma,
            "half": half,
        }
        L = checks.integer("the grid's L", self.geometry["L"], scale.degrees.stop)
        self._grid = RotationGrid(
            sphere_of(L, self.geometry["sampling"]),
            checks.integer("n_gamma", self.geometry["n_gamma"], 1),
            self.geometry["half"],
        )
        self.shape: tuple[int, ...] = self._grid.shape
        self.is_complex = not scale.reality
        self.noise_gain = scale.window**2 * (2 * np.arange(scale.L) + 1) / (8 * np.pi**2)

    @property
    def blocks(self) -> list[tuple[int, ...]]:
        return [self.shape]

    def add_response(self, out: Array, degrees: range) -> None:
        window = self._scale.window[degrees.start : degrees.stop]
        out[harmonics.span(degrees)] += harmonics.per_harmonic(window**2, degrees.start)

    def weights(self, block: int) -> RealArray:
        return self._grid.weights()

    def atoms(self, block: int) -> Atoms:
        return Atoms(*self._grid.sphere.centres(), self._grid.gamma[:, None, None])
