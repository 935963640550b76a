"""The tight frame along the radius."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.linalg.blas import dgemm  # here, so that it is loaded before its threads are limited

from .._support import checks
from .._support.arrays import Array, RealArray
from ..engine.frame import Key
from ..engine.tiling import Tiling, last_scale, make_tiling
from ..options import RadialOptions
from . import laguerre
from .axis import Axis

BASES = ("cosine", "laguerre")
# Radii that were stored in single precision are this close to the nodes.
_AT_NODES = 1e-6
# Rows that are mixed at a time: enough for a fast product, and few beside the whole stack.
GROUP = 16


@dataclass(frozen=True, eq=False)
class Radial:
    """Matrices from the shells to the *rows*: the shells of every radial scale, one after another.

    A scale multiplies the radial orders by its kernel, and returns to as many radii as it has
    orders.
    """

    axis: Axis
    basis: str
    tiling: Tiling
    counts: dict[Key, int]

    @classmethod
    def of(cls, axis: Axis, options: RadialOptions) -> "Radial":
        basis = checks.choice("basis", options.get("basis") or "cosine", BASES)
        count, radii = len(axis.positions), np.sort(axis.radii)
        if basis == "laguerre" and not np.allclose(
            radii, laguerre.laguerre_radii(count, radii[-1]), rtol=_AT_NODES, atol=0
        ):
            raise ValueError(
                f'basis "laguerre" needs its shells at laguerre_radii({count}, {radii[-1]:g}); '
                'sample them there, or use basis "cosine", which takes any'
            )
        nu, first = checks.above("nu", options.get("nu", 2.0), 1), options.get("K_min", 1)
        first = checks.integer("K_min", first, 0, last := last_scale(count, nu))
        if (scales := last - first + 1) > checks.MAX_SCALES:
            raise ValueError(
                f"nu={nu} gives {scales} radial scales and the limit is {checks.MAX_SCALES}; raise "
                "nu"
            )
        checks.require_memory(32 * count * (scales + 1), f"nu={nu}", "raise it")
        tiling = make_tiling(count, nu, first, "scale-discretised")
        counts: dict[Key, int] = {"scaling": tiling.degrees("scaling").stop}
        counts.update({k: tiling.degrees(k).stop for k in tiling.scales})
        checks.require_memory(16 * count * sum(counts.values()), f"nu={nu}", "raise it")
        return cls(axis, basis, tiling, counts)

    @property
    def size(self) -> int:
        return sum(self.counts.values())

    def rows(self, k: Key) -> slice:
        """Return where a radial scale lies among the rows."""
        if isinstance(k, slice) or k not in self.counts:
            scales = self.tiling.scales
            raise IndexError(
                f'there is no radial scale {k!r}; use {scales[0]} to {scales[-1]}, or "scaling"'
            )
        stop = dict(zip(self.counts, accumulate(self.counts.values()), strict=True))[k]
        return slice(stop - self.counts[k], stop)

    def kernel(self, k: Key) -> RealArray:
        self.rows(k)
        return self.tiling.kernel(k)

    def _basis(self, count: int) -> tuple[RealArray, RealArray]:
        """Return the matrix from `count` shells, in the user's order, to orders, and back."""
        if self.basis == "cosine":
            from scipy.fft import dct

            matrix = dct(np.eye(count), axis=0, norm="ortho")
            return matrix, matrix.T
        there, back = laguerre.matrices(count, self._tau)
        return there[:, self._order], back[self._order]

    @property
    def _tau(self) -> float:
        return self.axis.radii.max() / laguerre.nodes(len(self.axis.positions))[-1]

    @property
    def _order(self) -> slice:
        return slice(None, None, 1 if self.axis.radii[0] < self.axis.radii[-1] else -1)

    @cached_property
    def matrices(self) -> tuple[RealArray, RealArray]:
        """The analysis, and the transpose of the synthesis: both of shape (rows, shells)."""
        (to_orders, to_shells), analysis, dual = self._basis(len(self.axis.positions)), [], []
        for k, count in self.counts.items():
            (there, back), kernel = self._basis(count), self.kernel(k)[:count, None]
            analysis.append(back @ (kernel * to_orders[:count]))
            dual.append(there.T @ (kernel * to_shells.T[:count]))
        return np.vstack(analysis), np.vstack(dual)

    def positions(self, k: Key) -> RealArray:
        """Return where the rows of a scale lie, in the terms of the axis."""
        self.rows(k)
        count, own = self.counts[k], self.axis.positions
        if self.basis == "cosine":
            index = (np.arange(count) + 0.5) * len(own) / count - 0.5
            return np.interp(index, np.arange(len(own)), own)
        above = self._tau * laguerre.nodes(count)[self._order] - (self.axis.surface or 0)
        return -above if self.axis.kind == "depth" else above

    def spread(self, stack: Array, dual: bool = False) -> Iterator[Array]:
        """Yield each row of a C-ordered stack of shells."""
        matrix, reals = self.matrices[dual], stack.reshape(len(stack), -1).view(float)
        for start in range(0, self.size, GROUP):
            group = matrix[start : start + GROUP] @ reals
            yield from group.view(stack.dtype).reshape(-1, *stack.shape[1:])

    def collect(self, row: Callable[[int], Array], out: Array, dual: bool = True) -> None:
        """Add the transpose of `spread` into a C-ordered stack, asking for each row in turn."""
        matrix, reals = self.matrices[dual], out.reshape(len(out), -1).view(float)
        group = np.empty((GROUP, *out.shape[1:]), out.dtype)
        for start in range(0, self.size, GROUP):
            count = min(GROUP, self.size - start)
            for i in range(count):
                group[i] = row(start + i)
            values = group[:count].reshape(count, -1).view(float)
            # In place: a temporary would be as large as the stack.
            dgemm(1.0, values.T, matrix[start : start + count], 1.0, reals.T, overwrite_c=True)
