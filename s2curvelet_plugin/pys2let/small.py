"""The drop-in at small L, where the cost of a call matters more than its arithmetic."""

import math
from functools import lru_cache

import numpy as np

from ..transform import Transform, frame_of
from ..wigner.tabulated import Convolution, table_bytes

# Up to this band-limit tables beat ducc0's recurrence, so long as they stay near the cache's size.
MAX_L = 96
_MAX_BYTES = 1 << 26


@lru_cache(maxsize=16)
def spin_map(L: int, spin: int, weighted: bool) -> Convolution:
    """Return the synthesis of an MW map or, if `weighted`, the adjoint of its analysis."""
    el = np.arange(L)
    psi = (-1.0) ** spin * np.sqrt((2 * el + 1) / (4 * np.pi)) * (el >= abs(spin))
    return Convolution({-spin: psi}, (1, L, 2 * L - 1), 2 * np.pi if weighted else None)


def fits(plan: Transform) -> bool:
    """Say whether a plan in layout `full` is small enough for tables."""
    shapes = {band.sampler.shape for band in frame_of(plan).bands.values()}
    orders = [(shape[0] + 1) // 2 if len(shape) == 3 else 1 for shape in shapes]
    size = sum(n * table_bytes(shape[-2]) for n, shape in zip(orders, shapes, strict=True))
    return plan.L <= MAX_L and size <= _MAX_BYTES


def convolutions(plan: Transform, weighted: bool) -> list[Convolution]:
    """Return the analysis of each band or, if `weighted`, the adjoint of its synthesis."""
    made, el = [], np.arange(plan.L)
    # On a grid the response depends on the degree alone.
    gain = frame_of(plan).inverse_response[el * el + el] if weighted else 1
    for key, band in frame_of(plan).bands.items():
        n_gamma, rows, columns = (1, *band.sampler.shape)[-3:]
        flm, reach = band.wavelet(), min(n_gamma // 2, plan.L - 1)
        orders = {
            n: flm[el * el + el + n] * (el >= abs(n)) * gain for n in range(-reach, reach + 1)
        }
        psi = {n: row for n, row in orders.items() if row.any()}
        measure = (2 * math.pi) ** (1 if key == "scaling" else 2)
        made.append(Convolution(psi, (n_gamma, rows, columns), measure if weighted else None))
    return made
