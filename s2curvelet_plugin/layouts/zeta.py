"""A family's ζ_ℓn at one scale: checked, cut to N, and turned into windows."""

import numpy as np

from .._support import checks
from .._support.arrays import Array, ComplexArray, energy
from ..hookspecs import Scale
from .windows import Windows

# Orders below this share of the peak vanish in floating point.
_NEGLIGIBLE = 1e-16
_ROUNDING = 1e-12
# A cut must leave at least this share of the energy at every degree.
_LEAST_KEPT = 1e-3


class NTooSmall(ValueError):
    """An N so small that it leaves next to nothing of ζ; `needed` is the smallest that works."""

    needed: int


def _row(scale: Scale, el: int) -> Array:
    """Return ζ_ℓn from the family, without its negligible outer orders."""
    what = f"zeta of family {scale.family.name!r} at degree {el}"
    row = checks.numeric(what, scale.family.zeta(el, scale))
    if row.ndim != 1 or len(row) % 2 == 0 or len(row) > 2 * el + 1:
        raise ValueError(f"{what} has shape {row.shape}; give n = -p..p for some p <= {el}")
    if not abs(energy(row) - 1) <= _ROUNDING:
        raise ValueError(
            f"{what} is not admissible: its squares sum to {energy(row):.14g}; "
            "scale it so that they sum to 1"
        )
    size = np.abs(row)
    row[size < _NEGLIGIBLE * size.max()] = 0
    present = row.nonzero()[0]
    margin = min(present[0], len(row) - 1 - present[-1])
    return row[margin : len(row) - margin].copy()


def zeta_table(scale: Scale, N: int | None) -> ComplexArray:
    """Return ζ with a row per order, n = 0 in the middle, and a column per degree of the scale.

    With an N, the orders |n| ≥ N are cut and the rest normalised again.
    """
    rows = [_row(scale, el) for el in scale.degrees]
    reach = max((len(row) // 2 for row in rows), default=0)
    table = np.zeros((2 * reach + 1, len(rows)), dtype=complex)
    for column, row in enumerate(rows):
        table[reach - len(row) // 2 : reach + len(row) // 2 + 1, column] = row
    if N is None or reach < N:
        return table

    power = np.abs(table) ** 2
    within = np.cumsum(power[reach:] + power[reach::-1], axis=0) - power[reach]
    needed = 1 + int(np.argmax(within.min(axis=1) >= _LEAST_KEPT))
    if needed > N:
        error = NTooSmall(
            f"N={N} leaves next to nothing of family {scale.family.name!r} at scale {scale.j}; "
            f"the smallest that works is N={needed}"
        )
        error.needed = needed
        raise error
    return table[reach - N + 1 : reach + N] / np.sqrt(within[N - 1])


def windows_of(zeta: ComplexArray, scale: Scale) -> Windows:
    """Return the windows h[n, ℓ] = window_ℓ conj(ζ_{ℓ,−n})/√(2π) of a table of ζ."""
    reach = len(zeta) // 2
    minus = zeta[reach::-1].conj()
    plus = zeta[reach:] * (1 - 2 * (np.arange(reach + 1) % 2))[:, None]
    real, imaginary = (minus + plus) / 2, (minus - plus) / 2j
    factor = scale.window[scale.degrees.start : scale.degrees.stop] / np.sqrt(2 * np.pi)
    is_real = np.abs(imaginary).max(initial=0) <= _ROUNDING / 10
    return Windows(real * factor, None if is_real else imaginary * factor, scale.degrees.start)
