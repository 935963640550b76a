"""The user's own operator, as an observation."""

import math
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, energy
from ...operators.diagonal import Resized
from ...operators.operator import Harmonics, Operator, Space, Values, dot_test
from ...operators.reals import Known
from ...operators.transforms import Draw
from ...sphere import degrees
from ...sphere.grids.healpix import Healpix
from ...sphere.grids.rings import HarmonicGrid, require_grid
from ...sphere.inputs import described
from .data import Data
from .places import listed

# Single precision passes the dot test to this, and a wrong adjoint does not.
_DOT_TEST = 1e-5
# Rounding leaves a degree that the operator does not see with less than this share of the gain.
_ROUNDING = 1e-20


@dataclass(frozen=True, eq=False)
class _Foreign(Operator):
    """Calls it for one thread at a time, with an array that it may change."""

    operator: Any
    domain: Space
    is_complex: bool
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.domain, Values((self.operator.shape[0],), not self.is_complex)

    def raw(self, x: Array) -> Array:
        size = self.operator.shape[1]
        if isinstance(self.domain, Harmonics):
            x = x.view(float) if size == 2 * x.size else x
        with self.lock:
            return np.array(self.operator.matvec(x.reshape(-1).copy())).reshape(-1)

    def forward(self, x: Array) -> Array:
        return self.raw(x).astype(complex) if self.is_complex else self.raw(x).real.astype(float)

    def adjoint(self, y: Array) -> Array:
        with self.lock:
            x = np.array(self.operator.rmatvec(y.copy())).reshape(-1)
        if isinstance(self.domain, Values):
            return x.real.astype(float).reshape(self.domain.shape)
        is_paired = x.size == 2 * self.domain.L**2
        return degrees.project(
            x.real.astype(float).view(complex) if is_paired else x.astype(complex), 0, True
        )


def _domain(columns: int, grid: Any) -> tuple[HarmonicGrid | None, int]:
    """Tell pixels and harmonics apart: no two of 12 nside², L² and 2L² are ever equal."""
    if grid is not None:
        if math.prod((own := require_grid(grid)).shape) != columns:
            raise ValueError(
                f"the operator has {columns} columns, which the grid {own} does not fit"
            )
        return own, own.default_L
    for factor in (12, 2, 1):
        if columns == factor * (n := math.isqrt(columns // factor)) ** 2 > 0:
            return (Healpix(n), 2 * n) if factor == 12 else (None, n)
    raise ValueError(
        f"the operator has {columns} columns; it must take 12 nside² HEALPix pixels, L² complex "
        "harmonics or their 2L² reals, or else the pixels of a grid that you give"
    )


def of_operator(values: Any, operator: Any, sigma: Any, grid: Any, frame: Any, unit: Any) -> Data:
    from scipy.sparse.linalg import aslinearoperator

    if not all(hasattr(operator, name) for name in ("matvec", "rmatvec", "shape")):
        if getattr(operator, "ndim", 0) != 2:
            raise TypeError("operator must be a matrix, or a SciPy or PyLops LinearOperator")
        operator = aslinearoperator(operator)
    # The operator may change the unit, so the values' own says nothing of the sky's.
    given, variances, kept = listed(values, sigma, described(values, None, None))
    if given.size != operator.shape[0]:
        raise ValueError(
            f"there are {given.size} values, and the operator has {operator.shape[0]} rows"
        )
    own, L = _domain(operator.shape[1], grid)
    domain = Harmonics(L, 0, True) if own is None else Values(own.shape)
    foreign = _Foreign(operator, domain, np.iscomplexobj(given))
    _check(foreign)
    listing = Known(Values(kept.shape, not foreign.is_complex), kept)

    def sees(space: Harmonics, threads: int, _: bool) -> Operator:
        return listing @ foreign @ (Resized(space, L) if own is None else Draw(space, own, threads))

    return Data(
        "operator",
        listing.forward(given),
        None if variances is None else np.repeat(variances[kept], 1 + foreign.is_complex),
        sees,
        L,
        described(None, frame, unit),
        resolved=math.sqrt(np.count_nonzero(kept) * (1 + foreign.is_complex)),
        grid=own,
        rounding=_ROUNDING,
    )


def _check(foreign: _Foreign) -> None:
    rng = np.random.default_rng(0)
    image = checks.finite("the operator's result", foreign.raw(foreign.domain.random(rng)))
    if not image.any():
        raise ValueError("the operator gives zero for any sky")
    if not foreign.is_complex and energy(image.imag.copy()) > _DOT_TEST**2 * energy(image):
        raise ValueError(
            "the operator makes complex data of a real sky, and the values are real; with L² "
            "columns it takes the complex flm, and for pixels it needs grid"
        )
    try:
        gap = max(dot_test(foreign, rng) for _ in range(3)) * math.sqrt(image.size)
    except NotImplementedError:
        raise ValueError("the operator has no rmatvec; the solver needs its adjoint") from None
    if not gap < 100 * _DOT_TEST:
        raise ValueError(
            f"the operator fails the dot test by {gap:.2g}: its rmatvec must be the adjoint of its "
            "matvec, with no weights by area, and not an inverse"
        )
