"""The kernels κ_j(ℓ) that share the degrees out among the scales."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, RealArray, read_only
from .._support.checks import require_memory

Kernel: TypeAlias = str | Callable[[Array, float], ArrayLike] | ArrayLike

# S2LET's rule. A finer one would move κ by up to 5e-5 from the values that people already have.
_TRAPEZOID_STEPS = 300
# Integrals done at a time, so that their nodes fit the cache.
_CHUNK = 256
# The rounding that is forgiven in a sum of squares that should be 1.
_ADMISSIBLE = 1e-12


def _bump(v: Array) -> Array:
    return np.exp(-1 / np.maximum(1 - v * v, 1e-300))


def _centred(t: Array, lam: float) -> Array:
    """Map [1/λ, 1] onto [−1, 1]."""
    return (t - 1 / lam) * (2 * lam / (lam - 1)) - 1


def _tail_share(density: Callable[[Array], Array], lower: Array, start: float) -> Array:
    """Return ∫ density from each `lower` to 1, as a share of the integral from `start` to 1."""
    limits = np.append(lower, start)
    step = (1 - limits) / _TRAPEZOID_STEPS
    integrals = np.empty(len(limits))
    for first in range(0, len(limits), _CHUNK):
        own = slice(first, first + _CHUNK)
        nodes = limits[own, None] + step[own, None] * np.arange(_TRAPEZOID_STEPS + 1)
        integrals[own] = np.trapezoid(density(nodes), axis=1) * step[own]
    return np.clip(integrals[:-1] / integrals[-1], 0, 1)


def _scale_discretised(t: Array, lam: float) -> Array:
    return _tail_share(lambda u: _bump(_centred(u, lam)) ** 2 / u, t, 1 / lam)


def _needlet(t: Array, lam: float) -> Array:
    return _tail_share(_bump, _centred(t, lam), -1)


KERNELS = {"scale-discretised": _scale_discretised, "needlet": _needlet}


def last_scale(L: int, lam: float) -> int:
    """Return J, in floating point as S2LET does: L = 125, λ = 5 gives 4, not 3."""
    return math.ceil(math.log(L) / math.log(lam))


def _power(lam: float, exponent: int) -> float:
    """Return λ^exponent, capped far above any degree so that it cannot overflow."""
    return lam**exponent if exponent * math.log(lam) < 600 else 1e260


@dataclass(frozen=True, eq=False)
class Tiling:
    """The kernels of one transform, whose squares sum to 1 at every degree.

    Row 0 of `kernels` is the scaling function; the rest are the scales from `J_min` to J.
    """

    lam: float
    J_min: int
    name: str
    kernels: RealArray

    @property
    def L(self) -> int:
        return self.kernels.shape[1]

    @property
    def scales(self) -> range:
        return range(self.J_min, self.J_min + len(self.kernels) - 1)

    def kernel(self, j: int | Literal["scaling"]) -> RealArray:
        """Return κ_j(ℓ) for ℓ < L."""
        return self.kernels[0 if j == "scaling" else j - self.J_min + 1]

    def degrees(self, j: int | Literal["scaling"]) -> range:
        """Return the degrees that a scale lives on. Its `stop` is the band-limit L_j.

        They follow from λ, since testing κ > 0 would let rounding choose the grid.
        Only a user's table can reach further.
        """
        start = 0 if j == "scaling" else math.floor(_power(self.lam, j - 1)) + 1
        stop = min(math.ceil(_power(self.lam, self.J_min if j == "scaling" else j + 1)), self.L)
        support = np.flatnonzero(self.kernel(j))
        if support.size:
            start, stop = min(start, int(support[0])), max(stop, int(support[-1]) + 1)
        return range(min(start, stop), stop)


def make_tiling(L: int, lam: float, J_min: int | None, kernel: Kernel) -> Tiling:
    """Check the parameters and tabulate the kernels."""
    lam = checks.above("lam", lam, 1)
    J = last_scale(L, lam)
    J_min = min(2, J) if J_min is None else checks.integer("J_min", J_min, 0)
    if J_min > J:
        raise ValueError(
            f"J_min={J_min} is above the last scale, J={J} for L={L} and lam={lam:g}; "
            f"choose J_min from 0 to {J}"
        )
    if J - J_min >= checks.MAX_SCALES:
        raise ValueError(
            f"lam={lam} gives {J - J_min + 1} scales and the limit is {checks.MAX_SCALES}; "
            "raise lam or J_min"
        )
    require_memory(32 * L * (J - J_min + 2), f"the tiling at lam={lam}", "raise lam or J_min")
    if isinstance(kernel, str):
        name = checks.choice("kernel", kernel, KERNELS)
        table = _tabulate(KERNELS[name], L, lam, range(J_min, J + 2))
    elif callable(kernel):
        name, table = "custom", _tabulate(kernel, L, lam, range(J_min, J + 2))
    else:
        name, table = "custom", checks.finite("kernel", kernel)
    _check_admissible(table, (J - J_min + 2, L))
    return Tiling(lam, J_min, name, read_only(table))


def _tabulate(
    k: Callable[[Array, float], ArrayLike], L: int, lam: float, scales: range
) -> RealArray:
    """Return the square roots of the differences of k(ℓ/λ^j) from scale to scale."""
    t = np.arange(L) / np.array([_power(lam, j) for j in scales])[:, None]
    falling = (t > 1 / lam) & (t < 1)
    values = checks.finite("the kernel function's result", k(t[falling], lam))
    if values.shape != t[falling].shape or np.iscomplexobj(values):
        raise ValueError("a kernel function k(t, lam) must return one real number for each t")
    if values.size and not -_ADMISSIBLE <= values.min() <= values.max() <= 1 + _ADMISSIBLE:
        raise ValueError(
            f"the kernel is not admissible: k(t) runs from {values.min():.6g} to "
            f"{values.max():.6g}; it must stay within [0, 1] as it falls from t=1/lam to t=1"
        )
    cumulative = (t <= 1 / lam).astype(float)
    cumulative[falling] = np.clip(values, 0, 1)
    return np.sqrt(np.maximum(np.diff(cumulative, axis=0, prepend=0), 0))


def _check_admissible(table: Array, shape: tuple[int, int]) -> None:
    if table.shape != shape or np.iscomplexobj(table):
        raise ValueError(
            f"the kernel table is {table.dtype} of shape {table.shape}; it must be real, of shape "
            f"{shape}: the scaling function, then each scale from J_min to J"
        )
    total = (table**2).sum(axis=0)
    worst = int(np.abs(total - 1).argmax())
    if abs(total[worst] - 1) > _ADMISSIBLE:
        raise ValueError(
            f"the kernel is not admissible: its squares sum to {total[worst]:.14g} at degree "
            f"{worst}; scale them so that they sum to 1 at every degree"
        )
    if table[1:, 0].any():
        raise ValueError(
            "the kernel is not admissible: a wavelet scale is not zero at degree 0; "
            "leave that degree to the scaling function"
        )
