"""The transforms as operators: between harmonics and a map on any grid, or flat coefficients."""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import Array
from ..sphere import degrees
from ..sphere.grids.rings import HarmonicGrid
from ..sphere.sky import Sky
from ..transform import Transform, frame_of
from .diagonal import Weights
from .operator import Harmonics, Operator, Space, Values


@dataclass(frozen=True)
class Draw(Operator):
    """Evaluates harmonics at the centres of a grid's pixels."""

    space: Harmonics
    grid: HarmonicGrid
    threads: int

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.space, Values(self.grid.shape, self.space.reality)

    def forward(self, x: Array) -> Array:
        return self.grid.synthesise(x, self.space.spin, self.space.reality, self.threads)

    def adjoint(self, y: Array) -> Array:
        flm = self.grid.integrate(y, self.space.L, self.space.spin, self.threads, by_area=False)
        return degrees.project(flm, self.space.spin, False)


@dataclass(frozen=True)
class Fit(Operator):
    """Finds the harmonics of a map, as a `Signal` does. It is the inverse of `Draw`."""

    space: Harmonics
    grid: HarmonicGrid
    threads: int

    def __post_init__(self) -> None:
        if self.grid.linear_L < self.space.L:
            raise ValueError(
                f"the grid {self.grid} is too coarse for L={self.space.L}, where a fit need not "
                f"converge and has no gradient; plan with at most L={self.grid.linear_L}"
            )

    @property
    def spaces(self) -> tuple[Space, Space]:
        return Values(self.grid.shape, self.space.reality), self.space

    def forward(self, x: Array) -> Array:
        flm = self.grid.analyse(x, self.space.L, self.space.spin, self.threads)
        return degrees.project(flm, self.space.spin, False)

    def adjoint(self, y: Array) -> Array:
        return self.grid.analyse_adjoint(y, self.space.spin, self.space.reality, self.threads)


@dataclass(frozen=True)
class Project(Operator):
    """Keeps, of any L² complex numbers, the harmonics that a signal can have."""

    space: Harmonics

    @property
    def spaces(self) -> tuple[Space, Space]:
        return Values((self.space.L**2,), False), self.space

    def forward(self, x: Array) -> Array:
        return degrees.project(x.astype(complex), self.space.spin, self.space.reality)

    def adjoint(self, y: Array) -> Array:
        return y.copy()


@dataclass(frozen=True)
class Wavelets(Operator):
    """The analysis into flat coefficients. If `is_dual`, its transpose is the synthesis."""

    plan: Transform
    is_dual: bool = False

    @property
    def spaces(self) -> tuple[Harmonics, Values]:
        plan, size = self.plan, self.plan.nbytes // self.plan.dtype.itemsize
        return Harmonics(plan.L, plan.spin, plan.reality), Values((size,))

    def forward(self, x: Array, out: Array | None = None) -> Array:
        """Return the coefficients, in `out` if that has the plan's type."""
        if out is None or out.dtype != self.plan.dtype:
            out = np.empty(self.spaces[1].shape, self.plan.dtype)
        frame_of(self.plan).sample(x, out, self.is_dual)
        return out

    def adjoint(self, y: Array) -> Array:
        frame = frame_of(self.plan)
        blocks = frame.blocks_of(np.ascontiguousarray(y, dtype=self.plan.dtype))
        return frame.collect(blocks, self.is_dual, finite=False)


def observing(sky: Sky, space: Harmonics) -> Operator:
    """Return the map from harmonics to a sky's known pixels, each times the root of its area."""
    areas, pixels = sky.grid.pixel_areas(), Values(sky.grid.shape, space.reality)
    return Weights(pixels, np.sqrt(areas), sky.known) @ Draw(space, sky.grid, sky.threads)
