"""The response of the wavelets at every orientation of every pixel, a few rings at a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, reporting
from .._support.arrays import Array, IntArray, RealArray, as_reals, energy
from .._support.parallel import serial_blas, split_range, thread_map
from ..layouts.windows import WindowedSpectrum, Windows
from ..layouts.zeta import windows_of, zeta_table
from ..sphere.grids.rings import Rings
from ..sphere.signal import Signal, grid_of
from ..wigner import orders
from .frame import Frame

Measure: TypeAlias = Callable[[Array, RealArray], ArrayLike]

# Orders weaker than this share of the strongest move no direction by a visible amount.
_WEAK_ORDER = 1e-3
# An imaginary part this small, as a share of the peak, is rounding.
_ROUNDING = 1e-12
# Angles per half-turn: three per order place a peak well, and 32 do so for the broadest wavelets.
_ANGLES_PER_ORDER, _FEWEST_ANGLES = 3, 32
# The most memory for responses. Each piece repeats the set-up of every order's transform.
_WORK_BYTES = 1 << 29
# The responses that one call of a measure gets, so that its temporaries stay in the cache.
_CHUNK = 1 << 19


def line_windows(frame: Frame, scales: Iterable[int], *, edges: bool = False) -> Windows:
    """Return the sum of the scales' wavelets, each turned so that its ridge runs along γ = 0.

    Round wavelets and edge detectors have no ridge, and are refused. With `edges`, return the
    `quadrature` of that sum.
    """
    chosen = [frame.band(j).scale for j in scales]
    tables = [zeta_table(scale, scale.N) for scale in chosen]
    reach, stop = max(len(table) for table in tables) // 2, max(s.degrees.stop for s in chosen)
    total = np.zeros((reach + 1, stop), dtype=complex)
    for scale, zeta in zip(chosen, tables, strict=True):
        if not scale.degrees:
            continue
        # The phase between orders two apart is twice the angle of the ridge.
        pairs, n = np.sum(zeta[2:] * zeta[:-2].conj()), np.arange(len(zeta)) - len(zeta) // 2
        if not zeta[n % 2 == 0].any() or (len(zeta) == 1 and len(scale.degrees) > 1):
            raise checks.NoDirection(
                f"family {scale.family.name!r} with N={scale.N} cannot tell the direction of a "
                "line; use curvelets, or directional wavelets with an odd N of 3 or more"
            )
        table = windows_of(zeta * np.exp(-0.5j * n * np.angle(pairs))[:, None], scale).real
        total[: len(table), scale.degrees.start : scale.degrees.stop] += table
    if not total.any():
        raise ValueError(f"scales {list(scales)} hold no degree; choose others")
    total[np.abs(total).max(axis=1) < _WEAK_ORDER * np.abs(total).max()] = 0
    if np.abs(total.imag).max() < _ROUNDING * np.abs(total).max():
        total = total.real + 0j
    total = quadrature(total) if edges else total
    power = 2 * np.abs(total) ** 2
    power[0] /= 2
    noise = math.sqrt(np.sum(power * (2 * np.arange(stop) + 1)) / (4 * np.pi))
    return Windows(total / noise)


def quadrature(table: Array) -> Array:
    """Return the windows of the wavelet that is odd across its ridge, and rises toward γ = 0.

    A wave at the angle u from the ridge's normal is multiplied by i cos u, which makes each odd
    order the mean of the even ones beside it. For a curvelet that is the imaginary part of its
    compact coefficients. The alternate signs turn γ from the ridge to its normal.
    """
    even = np.vstack([table[::2], 0 * table[:1]])
    out = np.zeros((2 * len(even) - 2, table.shape[1]), dtype=complex)
    out[1::2] = (even[:-1] + even[1:]) / 2 * (-1) ** np.arange(len(even) - 1)[:, None]
    return np.triu(out)[: table.shape[1]]


def angles_for(windows: Windows) -> RealArray:
    """Return even angles over one period of the responses."""
    present = windows.orders
    turns = 2 if any(n % 2 for n in present) else 1
    count = turns * max(_ANGLES_PER_ORDER * present[-1], _FEWEST_ANGLES)
    return np.linspace(0, turns * np.pi, count, endpoint=False)


def pieces(rings: Rings, maps: int) -> Iterator[tuple[IntArray, Rings]]:
    """Cut rings so that so many maps in single precision fit into the work space."""
    return rings.pieces(1 + 4 * maps * rings.size // _WORK_BYTES)


def by_chunks(work: Callable[[slice], object], pixels: int, angles: int, threads: int) -> None:
    """Call `work` on runs of pixels whose responses stay in the cache."""
    runs = split_range(0, pixels, 1 + pixels * angles // _CHUNK)
    with serial_blas():
        thread_map(work, [slice(run.start, run.stop) for run in runs], threads)


def scan(
    frame: Frame, signal: Signal, scales: Iterable[int], measure: Measure, *, edges: bool = False
) -> RealArray:
    """Do what `Transform.scan` describes."""
    grid, windows = grid_of(signal), line_windows(frame, scales, edges=edges)
    # Single precision is plenty for an angle, once the values are of order 1.
    size = math.sqrt(energy(signal.flm[1:])) / frame.L or 1.0
    dtype = np.float32 if signal.reality else np.complex64
    spectrum, rings = WindowedSpectrum(windows, signal.reality, signal.flm / size), grid.rings()
    gamma = angles_for(windows)
    steering = orders.steering_matrix(spectrum.orders, gamma).astype(np.float32)

    def measured(stack: Array) -> RealArray:
        reals = as_reals(np.ascontiguousarray(stack)).reshape(len(stack), -1)
        return np.atleast_2d(measure((steering @ reals).view(dtype) * np.float64(size), gamma))

    maps = np.empty((len(measured(np.zeros((steering.shape[1], 1), dtype))), rings.size))
    with reporting.task("orientations", rings.size) as advance:
        for pixels, piece in pieces(rings, steering.shape[1] * (2 - signal.reality)):
            stack = orders.order_maps(spectrum, piece, dtype, frame.threads)

            def work(run: slice, pixels: IntArray = pixels, stack: Array = stack) -> None:
                maps[:, pixels[run]] = measured(stack[:, run])

            by_chunks(work, piece.size, len(gamma), frame.threads)
            advance(piece.size)
            del stack, work
    return np.array([grid.from_rings(each, frame.threads) for each in maps])
