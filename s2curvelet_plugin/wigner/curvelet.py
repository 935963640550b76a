"""Wigner coefficients with |n| = ℓ only: their transforms, and their rotation to the pole."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, as_reals
from .._support.checks import require_memory, thread_count
from ..sphere import harmonics
from ..sphere.grids.mw import McEwenWiaux
from .edge import outer_columns
from .generic import checked_flmn, checked_samples, empty_samples
from .orders import RotationGrid
from .outer import OuterOrders


def _checked(outer: ArrayLike) -> tuple[Array, int]:
    values = checks.finite("outer", outer).astype(complex, copy=False)
    L = harmonics.band_limit(values) if values.ndim == 2 else 0
    if not L or values.shape != (2, L * L):
        raise ValueError(
            f"outer has shape {values.shape}, but needs (2, L²): the rows n = -l and n = +l"
        )
    values[0, 0] = 0  # at ℓ = 0 the two rows are one coefficient
    return values, L


def _conjugate_row(row: Array) -> Array:
    """Return the row n = ±ℓ of a function's conjugate from the function's own row n = ∓ℓ."""
    signs = 1 - 2 * (np.arange(harmonics.band_limit(row)) % 2)
    return harmonics.mirrored(row) * harmonics.per_harmonic(signs)


def curvelet_inverse(
    outer: ArrayLike, *, reality: bool = False, threads: int | None = None
) -> Array:
    """Do what `inverse` does with N = L on the MW grid, in O(L³ log L), when only abs(n) = ℓ occur.

    `outer` has shape (2, L²): row 0 is f^ℓ_{m,−ℓ} and row 1 is f^ℓ_{m,ℓ}, each in `flm` order.
    Degree 0 is read from row 1. With `reality`, only the real part is computed.

    Parameters
    ----------
    outer
        The orders n = −ℓ and n = ℓ, of shape (2, L²).
    reality
        Whether to return the real part alone.
    threads
        By default, as many as the CPUs that the process may use.

    Returns
    -------
    numpy.ndarray
        The samples, indexed (γ, β, α).

    References
    ----------
    Chan, Leistedt, Kitching and McEwen (2017), IEEE Trans. Signal Process. 65, 5.
    """
    values, L = _checked(outer)
    grid = RotationGrid(McEwenWiaux(L), 2 * L - 1)
    out = empty_samples(grid, reality)
    engine = OuterOrders(grid, range(L), thread_count(threads))
    gain, other = (2 * np.arange(L) + 1) / (8 * np.pi**2), _conjugate_row(values[0])
    engine.sample(values[1] + other, gain, out.real, False)
    if not reality:
        engine.sample(-1j * (values[1] - other), gain, out.imag, False)
    return out


def curvelet_forward(samples: ArrayLike, *, threads: int | None = None) -> Array:
    """Return the coefficients with abs(n) = ℓ of any band-limited function, by exact quadrature.

    `samples` has shape (2L−1, L, 2L−1), and the result is as `curvelet_inverse` takes it.

    Parameters
    ----------
    samples
        The function on the MW grid, indexed (γ, β, α).
    threads
        By default, as many as the CPUs that the process may use.

    Returns
    -------
    numpy.ndarray
        `outer`, of shape (2, L²).

    References
    ----------
    Chan, Leistedt, Kitching and McEwen (2017), IEEE Trans. Signal Process. 65, 5.
    """
    values, grid = checked_samples(samples)
    L = grid.sphere.L
    if values.shape != (2 * L - 1, L, 2 * L - 1):
        raise ValueError(f"samples have shape {values.shape}, but need {(2 * L - 1, L, 2 * L - 1)}")
    engine = OuterOrders(grid, range(L), thread_count(threads))
    outer = np.zeros((2, L * L), dtype=complex)
    for part, reals in enumerate(np.moveaxis(as_reals(values), -1, 0)):
        row = engine.gather(reals, np.ones(L), True)
        outer += 1j**part * np.array([_conjugate_row(row), row])
    return outer


def _angle(colatitude: float) -> float:
    if not 0 <= colatitude <= math.pi:
        raise ValueError(f"colatitude={colatitude} is outside [0, π]; give it in radians")
    return float(colatitude)


def rotate_to_pole(outer: ArrayLike, colatitude: float) -> Array:
    """Return the `flmn`, with N = L, of W(ρ) = W̃(ρ R_y(colatitude)), in O(L³).

    For the curvelets of scale j the colatitude is ϑ_j = arccos(−spin/λ^j). With 0, this only
    spreads `outer` into a full `flmn`.

    Parameters
    ----------
    outer
        The orders n = −ℓ and n = ℓ, of shape (2, L²).
    colatitude
        The angle of the rotation about y, in radians.

    Returns
    -------
    numpy.ndarray
        `flmn`, of shape (2L−1, L²).
    """
    (values, L), beta = _checked(outer), _angle(colatitude)
    require_memory(32 * L**3, f"flmn at L={L}", "use a smaller L")
    flmn = np.zeros((2 * L - 1, L * L), dtype=complex)
    for el in range(L):
        own = harmonics.span(range(el, el + 1))
        minus, plus = outer_columns(el, beta)[:, :, None]
        flmn[L - 1 - el : L + el, own] = minus * values[0, own] + plus * values[1, own]
    return flmn


def rotate_from_pole(flmn: ArrayLike, colatitude: float) -> Array:
    """Invert `rotate_to_pole`: rotate back, and return the coefficients with abs(n) = ℓ.

    Parameters
    ----------
    flmn
        Wigner coefficients, of shape (2N−1, L²).
    colatitude
        The angle of the rotation about y, in radians.

    Returns
    -------
    numpy.ndarray
        `outer`, of shape (2, L²).
    """
    values, beta = checked_flmn(flmn), _angle(colatitude)
    middle, outer = len(values) // 2, np.empty((2, values.shape[1]), dtype=complex)
    for el in range(harmonics.band_limit(values)):
        own, reach = harmonics.span(range(el, el + 1)), min(el, middle)
        columns = outer_columns(el, beta)[:, el - reach : el + reach + 1]
        rows = values[middle - reach : middle + reach + 1, own]
        outer[:, own] = np.einsum("kn,nm->km", columns, rows)
    return outer
