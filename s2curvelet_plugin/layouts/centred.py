"""Layouts `full` and `steerable`: pole-centred wavelets of any family, on SO(3) grids."""

from collections.abc import Callable

import numpy as np

from .._support.arrays import Array, ComplexArray
from ..hookspecs import Scale
from ..wigner import generic, orders
from .gridded import Gridded
from .windows import WindowedSpectrum
from .zeta import windows_of, zeta_table


class _Centred(Gridded):
    """Samples W^j(α, β, γ) with one spin transform per order of ζ."""

    def __init__(self, scale: Scale) -> None:
        zeta = zeta_table(scale, scale.N)
        present = np.abs(np.flatnonzero(zeta.any(axis=1)) - len(zeta) // 2)
        super().__init__(scale, *self._angles(scale, present))
        # Stored angles may resolve fewer orders than today's threshold would keep.
        resolved = self._grid.n_gamma if self._grid.half else (self._grid.n_gamma + 1) // 2
        if present.size and present.max() >= resolved:
            zeta = zeta_table(scale, resolved)
        self._windows = windows_of(zeta, scale)
        self.is_complex = not scale.reality or self._windows.imaginary is not None

    def _angles(self, scale: Scale, present: Array) -> tuple[int, bool]:
        """Return the number of γ, and whether they cover half the circle only."""
        raise NotImplementedError

    def sample(
        self, block: int, flm: ComplexArray, out: Array, *, weighted: bool, threads: int
    ) -> None:
        spectrum = WindowedSpectrum(self._windows, self._scale.reality, flm, threads)
        # so3 has the two transforms and not their adjoints.
        if self._scale.engine == "so3" and not weighted:
            generic.sample_by_so3(spectrum, self._grid, out)
        else:
            orders.sample(spectrum, self._grid, out, weighted, threads)

    def gather(
        self, block: int, values: Array, *, weighted: bool, threads: int
    ) -> Callable[[Array, range], None]:
        spectrum = WindowedSpectrum(self._windows, self._scale.reality, None, threads)
        if self._scale.engine == "so3" and weighted:
            generic.gather_by_so3(spectrum, self._grid, values)
        else:
            orders.gather(spectrum, self._grid, values, weighted, threads)
        return spectrum.adder()


class Full(_Centred):
    """S2LET's shapes: 2 N_j − 1 angles on the whole circle."""

    def _angles(self, scale: Scale, present: Array) -> tuple[int, bool]:
        if scale.family.azimuthal_limit is not None:
            return 2 * scale.family.azimuthal_limit(scale) - 1, False
        return 2 * min(scale.N or scale.L, scale.degrees.stop) - 1, False


class Steerable(_Centred):
    """The fewest angles that determine every other angle."""

    def _angles(self, scale: Scale, present: Array) -> tuple[int, bool]:
        if scale.sampling == "mwss":
            raise ValueError(f'sampling={scale.sampling!r} is for layout "full" only')
        N_j = int(present.max(initial=0)) + 1
        one_parity = len(set(present % 2)) <= 1
        return (N_j, True) if one_parity else (2 * N_j - 1, False)
