"""A real sky's values at points, and its means along great circles, as one sparse matrix.

A round kernel K multiplies each degree by some K_ℓ. So if x̃ has the harmonics x_ℓm ÷ K_ℓ,

    x(p) = ∫ K(p·q) x̃(q) dq ≈ Σ_q w_q K(p·q) x̃(q),

on Gauss–Legendre rings q with the weights w. The kernel is narrow, so few q count; and it has next
to no power at the degrees that the rings would alias. A mean along a path is a Gauss sum of such
values, which is gathered into one row before any solver runs.
"""

import math

import ducc0
import numpy as np

from .._support import checks
from .._support.arrays import Array, IntArray, RealArray
from .._support.jit import compiled, compiled_sums
from .._support.parallel import split_range, thread_map
from ..sphere import degrees, harmonics
from ..sphere.grids.rings import Rings
from .operator import Harmonics, Operator, Space, Values

# So many rings for each degree. More would narrow the kernel, and slow the transform.
_OVERSAMPLING = 1.5
# The kernel's width in rings. The error falls sixfold with each: to 4e-4, or to 1e-10, of the
# rms of the last degrees.
_WIDTH, _EXACT_WIDTH = 5, 14
# The rows are cut into pieces by their entries alone, so the threads do not change any sum.
_PIECE, _MOST_PIECES = 2_000_000, 4


class Averages(Operator):
    """Means along arcs that leave `starts` toward `headings`. An arc of length 0 is a point."""

    def __init__(
        self,
        L: int,
        starts: RealArray,
        headings: RealArray,
        lengths: RealArray,
        threads: int,
        is_exact: bool = False,
    ) -> None:
        width = _EXACT_WIDTH if is_exact else _WIDTH
        count = max(math.ceil(_OVERSAMPLING * L), 2 * width)
        theta, radius = ducc0.misc.GL_thetas(count), width * np.pi / (2 * count)
        orders = 2 * count * np.sin(theta) + width**2 / 5  # a harmonic has a tail past ℓ sin θ
        nphi = np.array([ducc0.fft.good_size(int(n), True) for n in orders])
        self._rings = Rings(theta, nphi.astype(np.uint64), np.zeros(count))
        self._L, self._threads = L, threads
        kernel = 2 * math.sin(radius / 2), 0.97 * radius * (2 * count - L)
        self._sharpening = 1 / _kernel_spectrum(L, *kernel, 3 * width)

        kind = np.dtype(float if is_exact else np.float32)
        entries = width * np.sum(lengths * count / np.pi + width)
        checks.require_memory(
            1.2 * entries * (4 + kind.itemsize), f"{len(starts)} data at L={L}", "lower L"
        )
        areas = ducc0.misc.GL_weights(count, 1) / nphi
        grid = theta, nphi, self._rings.starts.astype(int), areas
        arcs, sizes = (starts, headings, lengths), np.zeros(len(starts), dtype=int)
        rules = _gauss_rules(L * lengths / 2, width)
        self._bounds, self._columns = np.zeros(len(starts) + 1, int), np.empty(0, np.uint32)
        self._entries = np.empty(0, kind)

        def build(run: range) -> None:
            matrix = self._bounds, self._columns, self._entries
            _fill(run.start, run.stop, arcs, rules, grid, kernel, sizes, matrix)

        pieces = min(1 + int(entries // _PIECE), _MOST_PIECES)
        self._runs = split_range(0, len(starts), pieces)
        thread_map(build, self._runs, threads)  # which only counts
        np.cumsum(sizes, out=self._bounds[1:])
        self._columns, self._entries = (np.empty(sizes.sum(), each) for each in (np.uint32, kind))
        thread_map(build, self._runs, threads)

    @property
    def spaces(self) -> tuple[Space, Space]:
        return Harmonics(self._L, 0, True), Values((len(self._bounds) - 1,))

    def forward(self, x: Array) -> Array:
        # The error is a share of what goes through the kernel, so the mean goes round it.
        alm = harmonics.to_alm(degrees.scaled(x, self._sharpening), 0, True, self._threads)
        alm[0, 0], pixels, out = 0, np.empty((1, self._rings.size)), np.empty(len(self._bounds) - 1)
        self._rings.synthesis(alm, 0, pixels, self._threads)
        matrix = self._bounds, self._columns, self._entries
        thread_map(
            lambda run: _times(*matrix, run.start, run.stop, pixels[0], out),
            self._runs,
            self._threads,
        )
        out += x[0].real / math.sqrt(4 * np.pi)
        return out

    def adjoint(self, y: Array) -> Array:
        def spread(run: range) -> RealArray:
            pixels = np.zeros(self._rings.size)
            _spread(self._bounds, self._columns, self._entries, run.start, run.stop, y, pixels)
            return pixels

        pixels, *more = thread_map(spread, self._runs, self._threads)
        for each in more:
            pixels += each
        ones = np.ones(len(self._rings.theta))
        alm = self._rings.summed(pixels[None], ones, self._L, 0, self._threads)
        flm = harmonics.to_flm(alm, 0, threads=self._threads)
        degrees.scaled(flm, self._sharpening, out=flm)
        flm[0] = y.sum() / math.sqrt(4 * np.pi)
        return flm


def _kernel_spectrum(L: int, reach: float, steepness: float, nodes: int) -> RealArray:
    """Return K_ℓ = 2π ∫ K P_ℓ(cos γ) d cos γ, for K = exp(β (√(1 − (chord ÷ reach)²) − 1))."""
    t, weights = np.polynomial.legendre.leggauss(nodes)
    root = (t + 1) / 2  # of 1 − (chord ÷ reach)², in which the kernel is smooth
    legendre = np.polynomial.legendre.legvander(1 - reach**2 * (1 - root**2) / 2, L - 1)
    return np.pi * reach**2 * (weights * root * np.exp(steepness * (root - 1))) @ legendre


def _gauss_rules(phases: RealArray, width: int) -> tuple[IntArray, IntArray, RealArray, RealArray]:
    """Return, for each arc, its start and stop in a table of nodes in (0, 1), and weights.

    n nodes integrate exp(iωt) over (−1, 1) once 2n exceeds ω by some multiple of its cube root.
    """
    needed = (phases + (0.45 * width + 2.7) * np.cbrt(phases) + width / 2) / 2
    counts = np.where(phases > 0, 2 * np.ceil(needed / 2), 1).astype(int)
    sizes, which = np.unique(counts, return_inverse=True)
    nodes = np.concatenate([np.cos(ducc0.misc.GL_thetas(n)) for n in sizes])
    weights = np.concatenate([ducc0.misc.GL_weights(n, 1) for n in sizes])
    stops = np.cumsum(sizes)[which]
    return stops - counts, stops, (nodes + 1) / 2, weights / (4 * np.pi)


@compiled
def _fill(
    first: int,
    stop: int,
    arcs: tuple[Array, ...],
    rules: tuple[Array, ...],
    grid: tuple[Array, ...],
    kernel: tuple[float, float],
    sizes: IntArray,
    matrix: tuple[Array, ...],
) -> None:
    """Count the entries of some rows, and write them if the matrix has room."""
    (starts, headings, lengths), (theta, nphi, offsets, areas) = arcs, grid
    (bounds, columns, entries), (reach, steepness) = matrix, kernel
    radius, cosines, sines = 2 * math.asin(reach / 2), np.cos(theta), np.sin(theta)
    last_row = np.full(offsets[-1] + nphi[-1], -1, np.int32)
    slots = np.zeros(len(last_row), np.int32)
    for row in range(first, stop):
        size = 0
        for node in range(rules[0][row], rules[1][row]):
            angle = lengths[row] * rules[2][node]
            along, across = math.cos(angle), math.sin(angle)
            x = along * starts[row, 0] + across * headings[row, 0]
            y = along * starts[row, 1] + across * headings[row, 1]
            z = along * starts[row, 2] + across * headings[row, 2]
            s, phi = math.hypot(x, y), math.atan2(y, x)
            ring = np.searchsorted(theta, math.atan2(s, z) - radius)
            while ring < len(theta):
                # chord² = its least on this ring + 4 s sin θ sin²(Δφ/2)
                room = reach**2 - (z - cosines[ring]) ** 2 - (s - sines[ring]) ** 2
                if room < -1e-12 * reach**2:
                    break
                n, span = nphi[ring], 4 * s * sines[ring]
                step = 2 * np.pi / n
                half = 2 * math.asin(math.sqrt(max(room, 0) / span)) if room < span else np.pi
                low = math.ceil((phi - half) / step)
                high = math.floor((phi + half) / step) + 1 if room < span else low + n
                for k in range(low, min(high, low + n)):
                    pixel = offsets[ring] + (k + n if k < 0 else k - n if k >= n else k)
                    is_new = last_row[pixel] != row
                    if is_new:
                        last_row[pixel], slots[pixel], size = row, size, size + 1
                    if len(entries):
                        left = max(room - span * math.sin((k * step - phi) / 2) ** 2, 0)
                        value = math.exp(steepness * (math.sqrt(left) / reach - 1))
                        at = bounds[row] + slots[pixel]
                        columns[at] = pixel
                        before = 0 if is_new else entries[at]
                        entries[at] = before + value * areas[ring] * rules[3][node]
                ring += 1
        sizes[row] = size


@compiled_sums
def _times(
    bounds: IntArray, columns: IntArray, entries: Array, first: int, stop: int, x: Array, out: Array
) -> None:
    for row in range(first, stop):
        total = 0.0
        for at in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            total += entries[at] * x[columns[at]]
        out[row] = total


@compiled
def _spread(
    bounds: IntArray, columns: IntArray, entries: Array, first: int, stop: int, y: Array, out: Array
) -> None:
    for row in range(first, stop):
        value = y[row]
        for at in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            out[columns[at]] += entries[at] * value
