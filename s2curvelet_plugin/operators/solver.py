"""Least squares by conjugate gradients."""

import math

import numpy as np

from .._support.arrays import Array, energy, inner
from .operator import Operator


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
) -> Array:
    """Return the x that solves (AᵀA + P) x = g, as nearly as so many steps from zero allow.

    With g = Aᵀy that minimises |y − Ax|² + x·Px. If y is given as `misfit`, it becomes y − Ax in
    place, which costs no further product.

    Notes
    -----
    With the residual r, which starts as g, and the preconditioner M, each step goes along
    d = Mr + (r·Mr ÷ its last value) d, by the length r·Mr ÷ (|Ad|² + d·Pd). It stops early once
    √(r·Mr) is down to `floor`, or to `tolerance` times its first value.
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
        if step < steps - 1:
            residual = residual - length * (model.adjoint(image) + (0 if pull is None else pull))
    return x
