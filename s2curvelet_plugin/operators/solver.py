"""Least squares by conjugate gradients."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._support.arrays import Array, energy, inner
from .operator import Operator

# Gains that do not fall are taken to fall by this factor.
_SLOWEST = 0.9


def conjugate_gradients(
    model: Operator,
    gradient: Array,
    steps: int,
    *,
    prior: Operator | None = None,
    preconditioner: Operator | None = None,
    tolerance: float = 0.0,
    floor: float = 0.0,
    misfit: Array | None = None,
    is_done: Callable[[Array, float], bool] | None = None,
) -> Array:
    """Return the x that solves (AᵀA + P) x = g, as nearly as so many steps from zero allow.

    With g = Aᵀy that minimises |y − Ax|² + x·Px. If y is given as `misfit`, it becomes y − Ax in
    place, which costs no further product.

    Notes
    -----
    With the residual r, which starts as g, and the preconditioner M, each step goes along
    d = Mr + (r·Mr ÷ its last value) d, by the length r·Mr ÷ (|Ad|² + d·Pd). It stops early once
    √(r·Mr) is down to `floor`, or to `tolerance` times its first value; or once `is_done`, which
    after each step is shown x, and by how much the step lowered what is minimised.
    """
    x, direction, residual = np.zeros_like(gradient), np.zeros_like(gradient), gradient
    goal, before = floor**2, math.inf
    for step in range(steps):
        descent = preconditioner.forward(residual) if preconditioner else residual
        now = inner(residual, descent)
        goal = goal if step else max(goal, tolerance**2 * now)
        if now <= goal:
            break
        direction, before = descent + now / before * direction, now
        image, pull = model.forward(direction), prior.forward(direction) if prior else None
        length = now / (energy(image) + (0 if pull is None else inner(direction, pull)))
        x += length * direction
        if misfit is not None:
            misfit -= length * image
        if is_done and is_done(x, length * now):
            break
        if step < steps - 1:
            residual = residual - length * (model.adjoint(image) + (0 if pull is None else pull))
    return x


def distance_left(falls: Sequence[float]) -> float:
    """Return about √(e·(AᵀA + P)e) for the error e, from how much each step so far has gained.

    Its square is the sum of all the gains to come, which are taken to go on falling as they have.
    The residual would not do: it hides the very modes that are slow.
    """
    count = max(2, len(falls) // 4)
    if len(falls) < 2 * count:
        return math.inf
    last, before = sum(falls[-count:]), sum(falls[-2 * count : -count])
    ratio = last / before if before > 0 else 0
    if len(falls) < 4 * count and falls[-2] > 0:  # the first few gains fall faster than the rest
        ratio = max(ratio, (falls[-1] / falls[-2]) ** count)
    ratio = min(ratio, _SLOWEST)
    return math.sqrt(max(last, 0) * ratio / (1 - ratio))
