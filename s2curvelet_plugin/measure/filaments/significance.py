"""The answer of long atoms at every pixel, and how unlikely it is on a Gaussian sky."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support import checks, reporting
from ..._support.arrays import Array, IntArray, RealArray
from ..._support.jit import compiled, compiled_sums
from ...engine import scanning
from ...engine.plugins import family_of
from ...engine.tiling import last_scale
from ...functions import plan_for
from ...hookspecs import Family
from ...layouts.windows import WindowedSpectrum, Windows
from ...options import PlanOptions
from ...sphere import degrees, frames
from ...sphere.grids.rings import HarmonicGrid
from ...sphere.signal import Signal
from ...transform import Transform, frame_of
from ...wigner.orders import steering_matrix
from .canvas import heading_at, mixed, nearest, point_at
from .cleaning import Cleaned
from .stripes import Stripes


class Scanning(NamedTuple):
    """The constants of the scan."""

    # Averaging a curvelet over this rms angle, in radians, makes a long atom, of up to 12 widths at
    # half its height, and a short one that is nearly round. N keeps the long one to that length.
    long_blur: float = 0.05
    short_blur: float = 0.6
    N: int = 25
    # The long atom reaches past a line's end. So it counts only up to this gain times the short
    # one's answer, plus this lead.
    gain: float = 1.3
    lead: float = 1.5
    # The direction is the centroid of this upper share of the peak. On a bent or a short line the
    # peak has a flat top, whose highest point says little.
    peak_share: float = 0.4
    # The template weighs each orientation by its answer above so many deviations. The floor is
    # added to the mean weight, so that a pixel which barely passes counts little. Both were chosen
    # against the polarisation of dust at 353 GHz.
    template_level: float = 1.0
    template_floor: float = 0.1
    # Degrees under this over the width are background.
    lowest_degree: float = 0.15
    # The deviations at which the map levels off, so that length counts and not brightness alone.
    # With fewer, no short line is significant.
    limit: float = 7.0
    # That damps the highest chance lines of a Gaussian sky by this factor, as simulations show.
    damping: float = 1.01
    # The null distribution comes from this many draws of one pixel, down to this share of them.
    # Beyond, its Gaussian tail is continued.
    draws: int = 200_000
    rarest: float = 5e-4


SCANNING = Scanning()


@dataclass(frozen=True, eq=False)
class Scan:
    """Maps on one grid."""

    grid: HarmonicGrid
    significance: RealArray
    direction: RealArray
    """A position angle."""
    template: Array
    """The mean of exp(2i × position angle), weighted by the response."""


def scan(cleaned: Cleaned, grid: HarmonicGrid, plan: Transform) -> Scan:
    """Scan the matched map, on a grid.

    Notes
    -----
    The atom has the same energy at every degree, so its response has the variance of that map,
    whatever the spectrum is at that place.
    """
    L, threads, filters = plan.L, plan.threads, cleaned.filters
    tamed = np.tanh(cleaned.matched / np.float32(SCANNING.limit))
    flm = cleaned.canvas.harmonics(tamed, L) * np.float32(SCANNING.limit)
    del tamed
    windows = _windows(plan, cleaned.width, cleaned.is_edge)
    atoms = _Atoms(windows, filters.spectrum * filters.matched**2)
    spectrum, rings = WindowedSpectrum(windows, True, flm), grid.rings()
    del flm
    stripes = Stripes.of(cleaned, spectrum, atoms.long, atoms._deviations, atoms.angles)
    maps = np.empty((4, rings.size), np.float32)
    with reporting.task("orientations", rings.size) as advance:
        for pixels, piece in scanning.pieces(rings, atoms.long.shape[1] * (1 + bool(stripes))):
            stack = scanning.order_maps(spectrum, piece, np.float32, threads)
            levels = stripes.on(piece) if stripes else None

            def work(
                run: slice, at: IntArray = pixels, stack: Array = stack, levels: Array | None = levels
            ) -> None:
                gains = None if not stripes or levels is None else stripes.gains(levels[:, run])
                maps[:, at[run]] = atoms.measure(stack[:, run], gains)

            scanning.by_chunks(work, piece.size, 4 * len(atoms.angles), threads)
            advance(piece.size)
            del stack, levels, work
    strength, bearing, cosines, sines = (grid.from_rings(each, threads) for each in maps)
    # The angle of an edge's atom is that of its normal.
    direction = frames.position_angles(bearing + cleaned.is_edge * np.pi / 2 * np.ones(1))
    template = (cosines - 1j * sines) * (1 - 2 * cleaned.is_edge)
    if np.isinf(cleaned.scale).any():
        theta, phi = (each.reshape(-1) for each in grid.angles())
        flat = direction.reshape(-1), cleaned.width, strength.reshape(-1)
        _allow_for_holes(cleaned.scale, theta, phi, *flat)
    return Scan(grid, atoms.significance(strength), direction, template)


def scanning_plan(signal: Signal, L: int, options: PlanOptions) -> Transform:
    """Return the plan that scans a signal's degrees below L."""
    if fixed := {"L", "spin", "reality"} & set(options):
        raise ValueError(f"filaments makes its own plan, to suit the width; leave out {min(fixed)}")
    usual: PlanOptions = {"layout": "steerable", "N": min(SCANNING.N, L - 1 | 1), "J_min": 0}
    if isinstance(options.get("family"), Transform):
        given = plan_for(signal, **options)
        bands, last = frame_of(given).bands, last_scale(L, given.lam)
        families = {j: bands[max(j, given.J_min)].scale.family for j in range(last + 1)}
        options = {"family": families, "lam": given.lam, "threads": given.threads}
        options |= {"N": min(given.N, L - 1 | 1)} if isinstance(given.N, int) else {}
    elif "N" not in options and isinstance(name := options.get("family"), str | Family):
        if (family := family_of(name)).fixed_N and family.N in (1, 2):
            raise checks.NoDirection(
                f"family {family.name!r} cannot tell the direction of a line; use curvelets, or "
                "directional wavelets"
            )
        usual["N"] = None if family.fixed_N else usual["N"]
    return plan_for(signal, **usual | options | {"L": L})


def _windows(plan: Transform, width: float, is_edge: bool) -> Windows:
    """Return the sum of the plan's wavelets, with an energy of 1 at each degree that is sought."""
    L, low = plan.L, SCANNING.lowest_degree / width
    window = (1 - degrees.falling(L, low / 4, low)) * degrees.falling(L, 0.9 * L, L)
    scales = [j for j in plan.scales if (plan.kernel(j) * window).any()]
    table = scanning.line_windows(frame_of(plan), scales, edges=is_edge).real
    table = np.pad(table, ((0, 0), (0, L - table.shape[1])))
    power = _by_order(table)
    if not power[2:].any() or power[1 - is_edge :: 2].sum() > 1e-9 * power.sum():
        raise checks.NoDirection(
            f"family {plan.family!r} with N={plan.N} cannot tell the direction of a line; use "
            "curvelets, or directional wavelets with an odd N of 3 or more"
        )
    size = np.sqrt(power.sum(axis=0))
    return Windows(table * np.divide(window, size, out=np.zeros(L), where=size > 1e-3 * size.max()))


def _by_order(table: Array) -> RealArray:
    """Return the energy of the orders ±n at each degree."""
    return np.abs(table) ** 2 * np.where(np.arange(len(table)), 2, 1)[:, None]


class _Atoms:
    """A long and a short atom at every angle, as matrices on the maps of the orders."""

    def __init__(self, windows: Windows, spectrum: RealArray) -> None:
        self.angles = angles = scanning.angles_for(windows)
        n = np.array(windows.orders)
        # The limit takes its share of the variance of 1 that the matched map has.
        x, weights = np.polynomial.hermite_e.hermegauss(32)
        kept = np.average((SCANNING.limit * np.tanh(x / SCANNING.limit)) ** 2, weights=weights)
        variances = _by_order(windows.real)[n] @ (spectrum * degrees.orders(len(spectrum)))
        variances *= kept / (4 * np.pi)
        copies, steering = np.where(n, 2, 1), steering_matrix(windows.orders, angles)
        self._deviations = np.repeat(np.sqrt(variances) / copies, copies).astype(np.float32)

        def atom(blur: float) -> RealArray:
            gains = np.exp(-0.5 * (n * blur) ** 2)
            gains /= math.sqrt(variances @ gains**2)
            return (steering * np.repeat(gains, copies)).astype(np.float32)

        self.long, self._short = atom(SCANNING.long_blur), atom(SCANNING.short_blur)
        self._short = self._short[:, : np.sum(np.repeat(n, copies) * SCANNING.short_blur < 4)]
        self._turns = np.array([np.cos(2 * angles), np.sin(2 * angles), angles**0], np.float32)

    def measure(self, stack: RealArray, gains: tuple[RealArray, RealArray] | None) -> RealArray:
        """Return the strength, its angle and the two parts of the template, at some pixels."""
        stack = stack if gains is None else stack * gains[0]
        long, out = self.long @ stack, np.empty((4, stack.shape[1]), np.float32)
        sums = self._turns @ np.maximum(long - np.float32(SCANNING.template_level), 0)
        out[2:] = sums[:2] / (sums[2] + SCANNING.template_floor * len(long))
        if gains is not None:
            long *= gains[1]
        _best(long, self._short, np.ascontiguousarray(stack[: self._short.shape[1]]), out)
        out[1] *= self.angles[1]
        return out

    def significance(self, strength: RealArray) -> RealArray:
        """Return the Gaussian deviations that are as rare as each strength is on a Gaussian sky."""
        from scipy.special import ndtri

        size = len(self._deviations), SCANNING.draws
        draws = np.random.default_rng(0).standard_normal(size, dtype=np.float32)
        null = self.measure(draws * self._deviations[:, None], None)[0] / SCANNING.damping
        shares = np.geomspace(SCANNING.rarest, 0.5, 16)
        shares = np.r_[1 - shares[:-1], shares[::-1]]
        levels, sigmas = np.quantile(null, 1 - shares), -ndtri(shares)
        out = np.interp(strength, levels, sigmas)
        # A tail of c·exp(−u²/2) makes the squares of the two differ by a constant.
        beyond = strength > levels[-1]
        out[beyond] = np.sqrt(strength[beyond] ** 2 - levels[-1] ** 2 + sigmas[-1] ** 2)
        return out


@compiled_sums
def _best(long: RealArray, short: RealArray, stack: RealArray, out: Array) -> None:
    """Put the best strength of each column in `out[0]`, and the middle of its peak in `out[1]`."""
    count, pixels = long.shape
    tops, bests = long[0].copy(), np.zeros(pixels, np.int32)
    for row in range(1, count):
        for pixel in range(pixels):
            bests[pixel] = row if long[row, pixel] > tops[pixel] else bests[pixel]
            tops[pixel] = max(tops[pixel], long[row, pixel])
    for pixel in range(pixels):
        best, top, near = bests[pixel], tops[pixel], 0.0
        for k in range(len(stack)):
            near += short[best, k] * stack[k, pixel]
        out[0, pixel] = min(top, SCANNING.gain * near + SCANNING.lead)
        height = SCANNING.peak_share * abs(top)
        level, moment, total = top - height, 0.0, height + 1e-30
        for side in (-1, 1):
            for step in range(1, count // 2):
                row = best + side * step
                weight = long[row - count * (row >= count), pixel] - level
                if weight <= 0:
                    break
                moment += side * step * weight
                total += weight
        out[1, pixel] = best + moment / total


@compiled
def _allow_for_holes(
    scale: RealArray,
    theta: RealArray,
    phi: RealArray,
    direction: RealArray,
    width: float,
    strength: RealArray,
) -> None:
    """Divide each strength by the root of the share of its atom's energy that lies on the sky."""
    for at in range(len(strength)):
        here, total, seen = point_at(theta[at], phi[at]), 0.0, 0.0
        heading = heading_at(theta[at], phi[at], direction[at])
        for step in range(-4, 5):
            weight = math.exp(-0.5 * (step / 2.2) ** 2)
            total += weight
            seen += weight * (nearest(scale, mixed(here, 1.0, heading, step * width)) < np.inf)
        strength[at] /= math.sqrt(max(seen / total, 0.5))
