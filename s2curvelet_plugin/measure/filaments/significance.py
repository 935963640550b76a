"""The answer of long atoms at every pixel, and how unlikely it is on a Gaussian sky."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, RealArray
from ..._support.jit import compiled
from ...engine.plugins import family_of
from ...engine.tiling import last_scale
from ...functions import plan_for
from ...hookspecs import Family
from ...options import PlanOptions
from ...sphere import degrees, frames
from ...sphere.grids.rings import HarmonicGrid
from ...sphere.origin import Origin
from ...sphere.signal import Signal
from ...transform import Transform, frame_of
from .canvas import heading_at, mixed, nearest, point_at
from .cleaning import CLEANING, Cleaned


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
    # Cleaning damps the highest chance lines of a Gaussian sky by this factor, as simulations show.
    damping: float = 1.03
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


def scan(cleaned: Cleaned, width: float, grid: HarmonicGrid, plan: Transform) -> Scan:
    """Scan the tamed map, on a grid.

    Notes
    -----
    The atom has the same energy at every degree, so its response has the variance of the tamed map,
    whatever the spectrum is at that place.
    """
    from scipy.special import ndtri

    L, low = cleaned.L, SCANNING.lowest_degree / width
    window = (1 - degrees.falling(L, low / 4, low)) * degrees.falling(L, 0.8 * L, L)
    flm = cleaned.canvas.harmonics(cleaned.tamed, L)
    scales = [j for j in plan.scales if (plan.kernel(j) * window).any()]
    kernels = sum(plan.kernel(j) for j in scales)
    factors = np.divide(window, kernels, out=np.zeros(L), where=kernels > 0.5)
    variances = _variances(plan, scales, factors**2 * _spectrum(cleaned, flm))
    signal = Signal(degrees.scaled(flm, factors, out=flm), 0, True, Origin(grid))
    strength, direction, *template = plan.scan(signal, partial(_measure, variances), scales=scales)
    direction = frames.position_angles(direction)
    if np.isinf(cleaned.scale).any():
        theta, phi = (each.reshape(-1) for each in grid.angles())
        _allow_for_holes(
            cleaned.scale, theta, phi, direction.reshape(-1), width, strength.reshape(-1)
        )
    strength *= SCANNING.damping
    shares = np.geomspace(SCANNING.rarest, 0.5, 16)
    shares = np.r_[1 - shares[:-1], shares[::-1]]
    levels, sigmas = np.quantile(_null(variances), 1 - shares), -ndtri(shares)
    significance = np.interp(strength, levels, sigmas)
    # A tail of c·exp(−u²/2) makes the squares of the two differ by a constant.
    beyond = strength > levels[-1]
    significance[beyond] = np.sqrt(strength[beyond] ** 2 - levels[-1] ** 2 + sigmas[-1] ** 2)
    return Scan(
        grid, significance, direction, (template[0] - 1j * template[1]).astype(np.complex64)
    )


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


def _spectrum(cleaned: Cleaned, flm: Array) -> RealArray:
    """Return the tamed map's spectrum, as it would be with no hole and no quiet region."""
    spectrum = degrees.power(flm, 1)[0] + 1e-30
    variance = spectrum @ degrees.orders(len(spectrum)) / (4 * np.pi)
    share = np.average(
        np.isfinite(cleaned.scale).mean(axis=1), weights=np.sin(cleaned.canvas.grid.theta)
    )
    x, weights = np.polynomial.hermite_e.hermegauss(32)
    least = np.average((CLEANING.limit * np.tanh(x / CLEANING.limit)) ** 2, weights=weights)
    return spectrum * max(1 / share, least / variance)


def _variances(plan: Transform, scales: list[int], spectrum: RealArray) -> RealArray:
    """Return the variance of each order n ≥ 0 of the responses of `plan.scan`, for a spectrum."""
    el, n = np.arange(plan.L)[:, None], np.arange(plan.N if isinstance(plan.N, int) else plan.L)
    at, exists = np.minimum(el * el + el + n, plan.L**2 - 1), n <= el
    power = (exists * sum(np.abs(plan.wavelet(j).flm[at]) for j in scales)) ** 2
    power[:, 1:] *= 2
    if not power[:, 2::2].any() or power[:, 1::2].sum() > 1e-9 * power.sum():
        raise checks.NoDirection(
            f"family {plan.family!r} with N={plan.N} cannot tell the direction of a line; use "
            "curvelets, or directional wavelets with an odd N of 3 or more"
        )
    return (spectrum @ power / power.sum())[::2]


def _atom(variances: RealArray, angles: RealArray, blur: float) -> RealArray:
    """Return the matrix that averages responses over angle, and gives them a variance of 1."""
    n = 2 * np.arange(min(len(variances), len(angles) // 2))
    gains = np.exp(-0.5 * (n * blur) ** 2)
    gains /= math.sqrt(variances[: len(n)] @ gains**2)
    row = np.cos(np.outer(angles, n)) @ (gains * np.where(n, 2, 1)) / len(angles)
    return row.astype(np.float32)[np.subtract.outer(*[np.arange(len(angles))] * 2)]


def _measure(variances: RealArray, responses: RealArray, angles: RealArray) -> RealArray:
    """Return the strength, its angle and the two parts of the template, at some pixels."""
    responses = responses.astype(np.float32)
    blurs = SCANNING.long_blur, SCANNING.short_blur
    long, short = (_atom(variances, angles, blur) @ responses for blur in blurs)
    weights = np.maximum(long - SCANNING.template_level, 0)
    sums = np.array([np.cos(2 * angles), np.sin(2 * angles), angles**0], np.float32) @ weights
    out = np.empty((4, responses.shape[1]))
    out[2:] = sums[:2] / (sums[2] + SCANNING.template_floor * len(angles))
    _best(long, short, SCANNING.gain, SCANNING.lead, SCANNING.peak_share, out)
    out[1] *= angles[1]
    return out


@compiled
def _best(
    long: RealArray, short: RealArray, gain: float, lead: float, share: float, out: Array
) -> None:
    """Put the best strength of each column in `out[0]`, and the middle of its peak in `out[1]`."""
    count = len(long)
    for pixel in range(long.shape[1]):
        best = 0
        for row in range(count):
            if long[row, pixel] > long[best, pixel]:
                best = row
        top = long[best, pixel]
        out[0, pixel] = min(top, gain * short[best, pixel] + lead)
        height = share * abs(top)
        level, moment, total = top - height, 0.0, height + 1e-30
        for side in (-1, 1):
            for step in range(1, count // 2):
                weight = long[(best + side * step) % count, pixel] - level
                if weight <= 0:
                    break
                moment += side * step * weight
                total += weight
        out[1, pixel] = best + moment / total


def _null(variances: RealArray) -> RealArray:
    """Return the strength at many independent pixels of a Gaussian sky."""
    variances = variances[variances > 1e-6 * variances.max()]
    n = 2 * np.arange(len(variances))
    angles = np.linspace(0, np.pi, max(3 * n[-1], 32), endpoint=False)
    waves = np.hstack([f(np.outer(angles, n)) * np.sqrt(variances) for f in (np.cos, np.sin)])
    draws = np.random.default_rng(0).standard_normal((2 * len(n), SCANNING.draws), dtype=np.float32)
    return _measure(variances, waves.astype(np.float32) @ draws, angles)[0]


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
