"""The last column of the Wigner matrix, e^ℓ_m(β) = d^ℓ_{mℓ}(β), whose square is a binomial."""

import math

import numpy as np

from .._support.arrays import Array
from .._support.jit import compiled


@compiled
def edge_columns(el: int, betas: Array) -> Array:
    """Return e^ℓ_m(β) for β in [0, π], with a row per β and m = −ℓ, …, ℓ along it.

    Notes
    -----
    e_{m+1}/e_m = √((ℓ−m)/(ℓ+m+1)) cot(β/2). Stepping outward from the peak at ℓ cos β only ever
    shrinks the value, so nothing overflows. Σ_m e² = 1 then sets the size, and is more accurate
    than a start from the logarithm of the gamma function.
    """
    out = np.zeros((len(betas), 2 * el + 1))
    ratio = np.empty(2 * el + 1)
    for k in range(2 * el + 1):
        ratio[k] = math.sqrt((2 * el - k) / (k + 1))
    for b in range(len(betas)):
        e, cos, sin = out[b], math.cos(betas[b] / 2), math.sin(betas[b] / 2)
        peak = min(int((2 * el + 1) * cos * cos), 2 * el)
        e[peak] = total = 1.0
        for direction in (1, -1):
            value, k = 1.0, peak
            slope = cos / sin if direction == 1 else sin / cos
            while 0 <= k + direction <= 2 * el and value > 1e-40:
                value *= ratio[k if direction == 1 else 2 * el - k] * slope
                k += direction
                e[k] = value
                total += value * value
        scale = 1 / math.sqrt(total)
        for k in range(2 * el + 1):
            e[k] *= scale
    return out


def outer_columns(el: int, beta: float) -> Array:
    """Return the rows d^ℓ_{m,−ℓ}(β) and d^ℓ_{m,ℓ}(β)."""
    [last] = edge_columns(el, np.array([beta]))
    return np.stack([(1 - 2 * (np.arange(2 * el + 1) % 2)) * last[::-1], last])
