"""A transform as a SciPy operator, for people with solvers of their own."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from .._support import checks
from .._support.arrays import Array
from ..sphere.signal import Signal
from ..transform import Transform
from . import degrees

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def linear_operator(transform: Transform, *, direction: str = "analysis") -> "LinearOperator":
    """Return a real `scipy.sparse.linalg.LinearOperator`, whose `rmatvec` is the true adjoint.

    "analysis" maps `signal.flm.view(float)` to `coeffs.flat`, and "synthesis" maps back. There is
    no remainder. A real plan first projects the harmonics onto those of a real signal.

    Parameters
    ----------
    transform
        The plan.
    direction
        "analysis" or "synthesis".

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Between vectors of reals.

    Examples
    --------
    >>> s2c.linear_operator(s2c.Transform("curvelet", 8)).shape[1]
    128
    """
    from scipy.sparse.linalg import LinearOperator

    checks.choice("direction", direction, ("analysis", "synthesis"))
    shape = transform.nbytes // transform.dtype.itemsize, 2 * transform.L**2

    def reals(vector: Array, dtype: DTypeLike) -> Array:
        if np.iscomplexobj(vector):
            raise ValueError("the operator is real; view complex harmonics with .view(float)")
        return np.array(vector, dtype=dtype).reshape(-1)

    def spread(vector: Array) -> Array:
        flm = reals(vector, float).view(complex)
        flm[: transform.spin**2] = 0
        flm = degrees.real_part(flm) if transform.reality else flm
        apply = transform.analysis if direction == "analysis" else transform.synthesis_adjoint
        return apply(Signal.from_flm(flm, spin=transform.spin, reality=transform.reality)).flat

    def collect(vector: Array) -> Array:
        coeffs = transform.zeros()
        coeffs.flat = reals(vector, transform.dtype)
        apply = transform.analysis_adjoint if direction == "analysis" else transform.synthesis
        return apply(coeffs).flm.view(float).copy()

    if direction == "analysis":
        return LinearOperator(shape, spread, collect, dtype=float)
    return LinearOperator(shape[::-1], collect, spread, dtype=float)
