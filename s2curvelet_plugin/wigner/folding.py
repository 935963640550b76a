"""The inner loops of the |n| = ℓ transform: harmonics to and from the cells of one ring's FFT.

On the ring at β, harmonic (ℓ, m) times gain_ℓ e^ℓ_m(β) belongs to cell (ℓ mod n_γ, m mod n_α).
Complex arrays come as flat real views, so that the loops are plain enough to vectorise.

Notes
-----
The recurrence for e in m is a serial chain. But for any μ > 0 the closed form factorises::

    e^ℓ_m(β) = norm[ℓ] · u[ℓ+m] · v[ℓ−m]

    u[k] = (√μ cos(β/2))^k / √k!     v[k] = (√μ sin(β/2))^k / √k!     norm[ℓ] = √(2ℓ)! / μ^ℓ

With μ near 2ℓ all three stay in range over a strip of degrees. Each strip runs the recurrence
once for u and once for v, and every e in it is then two multiplications.
"""

import math

import numpy as np

from .._support.arrays import Array, ComplexArray
from .._support.jit import compiled

STRIP = 128


def inverse_roots(L: int) -> Array:
    """Return 1/√(k+1), for every k that degrees below L can reach."""
    return 1 / np.sqrt(np.arange(1, 2 * L + 3))


@compiled
def _reach(el: int, odds: float, floor: float) -> float:
    """Return how far above its mean a binomial of 2ℓ trials stays over `floor` times its peak."""
    mean = 2 * el * odds / (1 + odds)
    k, value = int(mean), 1.0
    while k < 2 * el and value > floor:
        value *= (2 * el - k) / (k + 1) * odds
        k += 1
    return k - mean + 1


@compiled
def _strip(
    beta: float, first: int, stop: int, cutoff: float, roots: Array
) -> tuple[Array, Array, Array, Array]:
    """Tabulate the factors of e for degrees first..stop.

    Row i of `spans` holds the first m that matters, their number, and where they start in u and
    in v. Each entry of u and v stands twice, for a real and an imaginary part, and v is reversed.
    """
    cos, sin = math.cos(beta / 2), math.sin(beta / 2)
    up = _reach(stop - 1, (cos / sin) ** 2, cutoff * cutoff)
    down = _reach(stop - 1, (sin / cos) ** 2, cutoff * cutoff)
    spans = np.empty((stop - first, 4), np.int64)
    u_low, u_high, v_low, v_high = 2 * stop, 0, 2 * stop, 0
    for el in range(first, stop):
        mean = 2 * el * cos * cos
        low, high = max(int(mean - down), 0), min(int(mean + up), 2 * el)
        row = spans[el - first]
        row[0], row[1], row[2], row[3] = low - el, high - low + 1, low, 2 * el - low
        u_low, u_high = min(u_low, low), max(u_high, high)
        v_low, v_high = min(v_low, 2 * el - high), max(v_high, 2 * el - low)
    for i in range(len(spans)):
        spans[i, 2], spans[i, 3] = 2 * (spans[i, 2] - u_low), 2 * (v_high - spans[i, 3])

    mu = float(first + stop)
    u, v = np.empty(2 * (u_high - u_low + 1)), np.empty(2 * (v_high - v_low + 1))
    value, step = 1.0, math.sqrt(mu) * cos
    for k in range(u_low, u_high + 1):
        u[2 * (k - u_low)] = u[2 * (k - u_low) + 1] = value
        value *= step * roots[k]
    value, step = 1.0, math.sqrt(mu) * sin
    for k in range(v_low, v_high + 1):
        v[2 * (v_high - k)] = v[2 * (v_high - k) + 1] = value
        value *= step * roots[k]

    norm, total = np.empty(stop - first), 0.0
    for i in range(spans[0, 1]):
        total += (u[spans[0, 2] + 2 * i] * v[spans[0, 3] + 2 * i]) ** 2
    value = 1 / math.sqrt(total)
    for el in range(first, stop):
        norm[el - first] = value
        value *= math.sqrt((2.0 * el + 1) * (2.0 * el + 2)) / mu
    return spans, u, v, norm


@compiled
def _add_product(out: Array, factor: float, u: Array, v: Array, values: Array, count: int) -> None:
    for i in range(count):
        out[i] += factor * u[i] * v[i] * values[i]


@compiled
def transfer(
    flm: ComplexArray,
    cells: Array,
    first_row: int,
    into_cells: bool,
    beta: float,
    gain: Array,
    start: int,
    stop: int,
    cutoff: float,
    roots: Array,
) -> None:
    """Overwrite the cells from the harmonics, or add the cells into the harmonics.

    Only degrees start..stop take part, and only orders at which e exceeds `cutoff` times its peak.
    Row 0 of the cells is degree `first_row`.
    """
    rows, width = cells.shape
    if into_cells:
        for unused in range(stop, start + rows):
            cells[(unused - first_row) % rows] = 0
    for strip in range(start // STRIP, (stop + STRIP - 1) // STRIP):
        first, last = max(strip * STRIP, start), min((strip + 1) * STRIP, stop)
        spans, u, v, norm = _strip(beta, first, last, cutoff, roots)
        for el in range(first, last):
            m, count, at_u, at_v = spans[el - first]
            row, factor = cells[(el - first_row) % rows], gain[el] * norm[el - first]
            if into_cells:
                row[:] = 0
            at_flm, at_cell, done = 2 * (el * el + el + m), 2 * m % width, 0
            while done < 2 * count:
                run = min(2 * count - done, width - at_cell)
                us, vs, harmonics = u[at_u + done :], v[at_v + done :], flm[at_flm + done :]
                if into_cells:
                    _add_product(row[at_cell:], factor, us, vs, harmonics, run)
                else:
                    _add_product(harmonics, factor, us, vs, row[at_cell:], run)
                done, at_cell = done + run, 0


@compiled
def transfer_rings(
    flm: ComplexArray,
    cells: Array,
    into_cells: bool,
    betas: Array,
    gains: Array,
    start: int,
    stop: int,
    cutoff: float,
    roots: Array,
) -> None:
    """Do as `transfer` does, for a stack of rings."""
    for i in range(len(betas)):
        transfer(flm, cells[i], 0, into_cells, betas[i], gains[i], start, stop, cutoff, roots)


@compiled
def add_squares(
    out: Array, beta: float, gain: Array, start: int, stop: int, cutoff: float, roots: Array
) -> None:
    """Add (gain_ℓ e^ℓ_m(β))² into a real array in `flm` order."""
    for strip in range(start // STRIP, (stop + STRIP - 1) // STRIP):
        first, last = max(strip * STRIP, start), min((strip + 1) * STRIP, stop)
        spans, u, v, norm = _strip(beta, first, last, cutoff, roots)
        u, v = u[::2].copy(), v[::2].copy()
        for el in range(first, last):
            m, count, at_u, at_v = spans[el - first]
            total, us, vs = out[el * el + el + m :], u[at_u // 2 :], v[at_v // 2 :]
            factor = gain[el] * norm[el - first]
            for i in range(count):
                term = factor * us[i] * vs[i]
                total[i] += term * term
