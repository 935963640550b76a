"""Layout `unrotated`: the paper's O(L³ log L) transform, with the curvelet left off the pole."""

from collections.abc import Callable

import numpy as np

from .._support.arrays import Array, ComplexArray, as_reals
from ..hookspecs import Atoms, Scale
from ..sphere import harmonics
from ..wigner.outer import OuterOrders
from .gridded import Gridded
from .offset import degree_gain, offset_atoms
from .windows import flm_adder


class Unrotated(Gridded):
    """Samples W̃ = 2 Re A for the signal's real part and, if it has one, its imaginary part."""

    def __init__(self, scale: Scale) -> None:
        if scale.sampling == "mwss" or scale.engine != "ducc":
            raise ValueError(
                'layout "unrotated" has a transform of its own, so it takes no sampling="mwss" '
                'or engine; use layout="full" for those'
            )
        super().__init__(scale, 2 * scale.degrees.stop - 1)

    def sample(
        self, block: int, flm: ComplexArray, out: Array, *, weighted: bool, threads: int
    ) -> None:
        scale = self._scale
        engine = OuterOrders(self._grid, scale.degrees, threads)
        parts = harmonics.to_alm(flm[: scale.degrees.stop**2], 0, scale.reality)
        for part, alm in enumerate(parts):
            a = harmonics.to_flm(alm[None])
            engine.sample(a, degree_gain(scale), as_reals(out)[..., part], weighted)

    def gather(
        self, block: int, values: Array, *, weighted: bool, threads: int
    ) -> Callable[[Array, range], None]:
        engine = OuterOrders(self._grid, self._scale.degrees, threads)
        parts = [
            harmonics.to_alm(engine.gather(reals, degree_gain(self._scale), weighted), 0, True)
            for reals in np.moveaxis(as_reals(values), -1, 0)
        ]
        return flm_adder(harmonics.to_flm(np.concatenate(parts)))

    def atoms(self, block: int) -> Atoms:
        beta, alpha, gamma = super().atoms(block)
        return offset_atoms(self._scale, alpha, beta, gamma)
