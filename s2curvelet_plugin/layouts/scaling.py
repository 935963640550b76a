"""The scaling coefficients: the spin-0 map of f_ℓm κ_scal(ℓ), whatever the spin of f."""

from collections.abc import Callable

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray
from ..hookspecs import Atoms, Scale
from ..wigner import orders
from .gridded import Gridded
from .windows import WindowedSpectrum, Windows


class Scaling(Gridded):
    """A map on the sphere, handled as a function on SO(3) that does not depend on γ."""

    def __init__(self, scale: Scale) -> None:
        super().__init__(scale, 1)
        self.shape = self._grid.sphere.shape
        self.noise_gain = 2 * np.pi * self.noise_gain

    def _spectrum(self, weighted: bool, flm: ComplexArray | None = None) -> WindowedSpectrum:
        window = self._scale.window[None, : self._scale.degrees.stop]
        # The grid's quadrature includes the 2π of γ, which the sphere does not have.
        windows = Windows(window / (2 * np.pi) if weighted else window)
        return WindowedSpectrum(windows, self._scale.reality, flm)

    def sample(
        self, block: int, flm: ComplexArray, out: Array, *, weighted: bool, threads: int
    ) -> None:
        orders.sample(self._spectrum(weighted, flm), self._grid, out[None], weighted, threads)

    def gather(
        self, block: int, values: Array, *, weighted: bool, threads: int
    ) -> Callable[[Array, range], None]:
        spectrum = self._spectrum(weighted)
        orders.gather(spectrum, self._grid, values[None], weighted, threads)
        return spectrum.adder()

    def weights(self, block: int) -> RealArray:
        return self._grid.weights() / (2 * np.pi)

    def atoms(self, block: int) -> Atoms:
        return Atoms(*self._grid.sphere.centres(), np.array(0.0))
