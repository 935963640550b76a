"""A transform as a SciPy operator, for people with solvers of their own."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._support import checks
from .._support.arrays import Array
from ..transform import Transform
from .linear import Linear, linear_of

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

    Examples
    --------
    >>> from scipy.sparse.linalg import lsqr
    >>> sky = s2c.example_sky(4)
    >>> A = s2c.linear_operator(s2c.plan_for(sky))
    >>> flm = lsqr(A, s2c.analysis(sky).flat, atol=1e-12, btol=1e-12)[0].view(complex)
    >>> np.allclose(flm, sky.flm)
    True
    """
    from scipy.sparse.linalg import LinearOperator

    checks.choice("direction", direction, ("analysis", "synthesis"))
    linear = linear_of(transform, None, direction == "synthesis")
    sizes = [math.prod(shape) for shape in linear.shapes[::-1]]
    return LinearOperator(sizes, partial(_apply, linear), partial(_apply, linear.T), dtype=float)


def _apply(linear: Linear, vector: Array) -> Array:
    if np.iscomplexobj(vector):
        raise ValueError("the operator is real; view complex harmonics with .view(float)")
    given, made = linear.shapes
    linear.require_memory(given, 8)
    out = np.empty(made, linear.transform.dtype if len(made) == 1 else float)
    linear.apply(checks.finite("the vector", vector, copy=False).reshape(given), out)
    return out.reshape(-1)
