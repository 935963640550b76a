"""Krylov solvers for matrices near the identity, on arrays of any shape.

Each ends by adding its residual to the solution, which gains a digit and costs no product.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Array

Operator = Callable[[Array], Array]

_FEW_STEPS = 30


def minimal_residual(apply: Operator, b: Array, tolerance: float) -> Array:
    """Solve A x = b for a real A, which need not be symmetric.

    This is the generalised conjugate residual method, which keeps two vectors for every step.
    """
    scale = float(np.abs(b).max()) or 1.0  # so that no square underflows
    residual = b / scale
    x, goal = np.zeros_like(b), tolerance**2 * np.vdot(residual, residual)
    earlier: list[tuple[Array, Array]] = []
    while np.vdot(residual, residual) > goal:
        if len(earlier) == _FEW_STEPS:
            raise ArithmeticError(f"a solver that needs few steps did not converge in {_FEW_STEPS}")
        direction, image = residual.copy(), apply(residual)
        for old_direction, old_image in earlier:
            overlap = np.vdot(old_image, image)
            direction -= overlap * old_direction
            image -= overlap * old_image
        norm = np.linalg.norm(image)
        direction /= norm
        image /= norm
        earlier.append((direction, image))
        length = np.vdot(image, residual)
        x += length * direction
        residual -= length * image
    return (x + residual) * scale


def conjugate_residual(
    apply: Operator, b: Array, dot: Callable[[Array, Array], float], tolerance: float, steps: int
) -> tuple[Array, float]:
    """Solve A x = b for an A that is symmetric under `dot`. Return x and the relative residual.

    On normal equations it takes the steps that LSMR takes.
    """
    scale = float(np.abs(b).max())
    if not np.finfo(b.dtype).tiny <= scale < np.inf:  # no digits are left that a step could mend
        return b, 0.0
    residual = b / scale
    x, direction, image = np.zeros((3, *b.shape), dtype=b.dtype)
    first = left = dot(residual, residual)
    before = np.inf
    for _ in range(steps):
        applied = apply(residual)
        now = dot(residual, applied)
        direction *= now / before
        direction += residual
        image *= now / before
        image += applied
        length, before = now / dot(image, image), now
        x += length * direction
        residual -= length * image
        if (left := dot(residual, residual)) <= tolerance**2 * first:
            break
    return (x + residual) * scale, (left / first) ** 0.5
