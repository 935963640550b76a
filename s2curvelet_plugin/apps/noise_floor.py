"""Estimates the noise from the floor of a map's spectrum, and knows when there is none."""

import logging
import math
from typing import NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Array, ComplexArray, RealArray, energy
from ..blocks import Block
from ..functions import plan_for
from ..sphere.grids.grid import Grid
from . import degrees
from .bands import detail_variance, fade
from .noise import Noise
from .sky import Sky, is_interpolated, unit_noise
from .spectra import smoothed

_log = logging.getLogger(__name__)

# The level is measured in this many overlapping bands, each this much lower than the last.
_BANDS, _RATIO = 9, 1.2
# The bands are sampled on HEALPix at no more than this nside, which sets a median to 0.5%.
_NSIDE = 128
# From one band to the next a sky falls at least this much: it is the pixel window times the CMB's
# ℓ^−0.9, the flattest that is met.
_LEAST_FALL, _FLATTEST = 1.7, 0.9
# What the models leave out, as a share of a band's level.
_MODEL_ERROR = 0.012
# Taking noise for up to twice what it is does no harm. The top band is a floor if at least the
# first share of it must be noise; under the second share, nothing is sure.
_SURE, _UNSURE = 0.55, 0.35
# Sums over HEALPix pixels leak about this share of the strong bands into the others.
_LEAK = 1e-5
# A band under this share of the map's mean power is rounding.
_ROUNDING = 1e-20
# Smoothed noise must fit with at most this χ² per band, and beat a smoothed sky by this χ²,
# which one more parameter does by chance once in twelve. Sparseness is the stronger test.
_FITS, _BEATS = 2.0, 3.0
# It is fitted to this many bands, under a sky of such slopes.
_SMOOTHED_BANDS, _SPARSE_SLOPES = 7, (2.5, 8.0)
# Curvelets' fourth moment exceeds a Gaussian's by less than the first share in noise, and by more
# than the second in a sparse sky. Chance moves it by 0.05 at the fewest degrees that are looked at.
_GAUSSIAN, _SPARSE, _FEWEST_DEGREES = 0.1, 0.2, 30
# Noise is everywhere: the quietest tenth of the sky, smoothed, has at least this share of its
# level.
_QUIET = 0.45
# Even noise on even pixels has this share there.
_EVEN = 0.54


class _Level(NamedTuple):
    """The median power of a band in units of white noise, its relative error, and its degrees."""

    value: float
    error: float
    weights: RealArray
    quiet: float  # the level of the quietest tenth of the sky, as a share


def _levels(sky: Sky, unit: Noise, flm: ComplexArray, has_pixels: bool) -> list[_Level]:
    """Measure the fine detail, then bands of falling degree. Medians overlook a sparse sky."""
    L, grid = math.isqrt(flm.size), sky.grid
    points = Grid.of("healpix", nside=min(max(L // 2, 4), _NSIDE))
    at = grid.locate(*points.angles())
    inland = sky.known if sky.holes is None else grid.smooth(sky.known, 3) > 0.95
    used = inland.flat[at] if inland.flat[at].mean() > sky.share / 4 else sky.known.flat[at]
    used = used & grid.covers(points.angles()[0])
    density = (
        np.maximum(np.broadcast_to(unit.density, grid.shape).flat[at], 1e-300) * unit.spectrum[0]
    )
    top = max(math.isqrt(math.prod(grid.shape)), L + 1) if has_pixels else L
    median = 0.4549 if sky.parts == 1 else math.log(2)  # of a squared Gaussian, real or complex

    def level(values: Array, variance: RealArray, window: RealArray) -> _Level:
        ratios, weights = (
            np.abs(values) ** 2 / (variance * density),
            window**2 * degrees.orders(top),
        )
        value = float(np.median(ratios[used])) / median
        modes = (
            min(weights.sum() ** 2 / np.sum(window**2 * weights) * used.mean(), used.sum())
            * sky.parts
        )
        local = points.smooth(np.where(used, np.minimum(ratios / (value or 1), 10), 1), 12)
        error = math.hypot(1.3 * math.sqrt(2 / modes), _MODEL_ERROR)
        return _Level(value, error, weights / weights.sum(), float(np.quantile(local[used], 0.1)))

    levels, upper = [], fade(L) if has_pixels else np.ones(L)
    if has_pixels:
        variance = np.broadcast_to(detail_variance(sky, upper, np.ones(L), 1.0), grid.shape).flat[
            at
        ]
        detail = sky.residual(degrees.combine((upper, flm))).flat[at]
        levels.append(level(detail, variance, 1 - np.pad(upper, (0, top - L))))
    for k in range(1, _BANDS + 1):
        lower = degrees.falling(L, 0.8 * L / _RATIO**k, L / _RATIO**k)
        if L / _RATIO**k < abs(sky.signal.spin) + 4:
            break
        window, upper = upper - lower, lower
        stop = np.flatnonzero(window)[-1] + 1
        band = sky.bare(degrees.combine((window[:stop], flm[: stop * stop]))).to_pixels(
            points, threads=sky.threads
        )
        variance = np.array(np.sum(window**2 * degrees.orders(L)) / (4 * np.pi))
        levels.append(level(band, variance, np.pad(window, (0, top - L))))
    return levels


def _white_floor(levels: list[_Level]) -> tuple[float, float]:
    """Return the likeliest floor and the lowest, if the sky's part falls geometrically."""
    top, second, third = (each.value for each in (levels + levels[-1:])[:3])
    step, doubt = max(second - top, 0), top * math.hypot(levels[0].error, levels[1].error)
    fall = max((third - second) / (step + doubt), _LEAST_FALL)
    return top - step / max(fall - 1, 3), top - (step + doubt) / (fall - 1)


def _smoothed_floor(levels: list[_Level]) -> RealArray | None:
    """Return the spectrum of white noise that was smoothed together with a sparse sky, if it shows.

    A Gaussian sky under a beam looks just like smoothed noise. So the top band must be even over
    the sphere, the lower ones must rise out of its floor as no single power law would, and the
    caller checks that they are sparse.
    """
    from scipy.optimize import least_squares

    levels = levels[:_SMOOTHED_BANDS]
    if len(levels) < 6 or levels[0].quiet < _QUIET:
        return None
    x = (np.arange(len(levels[0].weights)) + 0.5) / len(levels[0].weights)
    lowest, height = levels[-1].weights @ x, math.log(levels[-1].value)

    def fit(floor: bool, slopes: tuple[float, float]) -> tuple[float, RealArray]:
        def misfit(p: RealArray) -> list[float]:
            sky = np.exp(p[0]) * np.maximum(x / lowest, 0.5) ** -p[1]
            model = (sky + floor * np.exp(p[2])) * np.exp(-p[3] * x * x)
            return [math.log(each.weights @ model / each.value) / each.error for each in levels]

        bounds = (
            [height - 20, slopes[0], height - 20, 0],
            [height + 20, slopes[1], height + 20, 200],
        )
        best = least_squares(misfit, [height, np.mean(slopes), height - 1, 5], bounds=bounds)
        return 2 * best.cost, np.exp(best.x[2] - best.x[3] * x * x)

    (misfit, noise), rival = (
        fit(True, _SPARSE_SLOPES),
        fit(False, (_FLATTEST, _SPARSE_SLOPES[1]))[0],
    )
    is_floor = levels[0].weights @ noise > _SURE * levels[0].value
    return noise if is_floor and misfit < min(_FITS * len(levels), rival - _BEATS) else None


def _is_sparse(sky: Sky, flm: ComplexArray, top: _Level) -> bool:
    """Say whether a map is Gaussian at the degrees of `top`, and far from it at lower ones."""
    L = min(int(np.flatnonzero(top.weights)[-1]) + 1, math.isqrt(flm.size))
    spectra = smoothed(degrees.power(flm[: L * L], sky.parts), max(abs(sky.signal.spin), 2))
    white = sky.bare(degrees.combine((spectra**-0.5, flm[: L * L])))
    plan = plan_for(white, threads=sky.threads)

    def moments(block: Block) -> list[float]:
        weights, power = np.broadcast_arrays(block.weights(), np.abs(block.values) ** 2)
        return [np.sum(weights * power**k) for k in range(3)]

    excess = []
    for j in (j for j in plan.scales if max(L / 8, _FEWEST_DEGREES) <= plan.lam**j < 1.4 * L):
        zeroth, second, fourth = np.sum(plan.survey(white, moments, scales=[j]), axis=0)
        excess.append(fourth * zeroth / (2 * second**2) - 1)
    return len(excess) > 1 and excess[-1] < _GAUSSIAN and max(excess) > _SPARSE + excess[-1]


def estimate_noise(sky: Sky, flm: ComplexArray, has_pixels: bool, most: bool) -> Noise:
    """Return the noise that a map shows or, with a warning, the least or the `most` it can have."""
    unit = Noise.white(sky, 1.0)
    if math.isqrt(flm.size) < (abs(sky.signal.spin) + 4) * _RATIO ** (2 - has_pixels):
        raise ValueError("no scale is fine enough to estimate the noise from; give sigma")
    levels = _levels(sky, unit, flm, has_pixels)
    if is_interpolated(sky.grid):
        trial = Sky(unit_noise(sky.signal, sky.threads), sky.threads)
        units = _levels(trial, unit, trial.signal.flm.copy(), has_pixels)
        levels = [
            own._replace(
                value=own.value / of.value,
                error=own.error * math.sqrt(2),
                quiet=own.quiet * _EVEN / of.quiet,
            )
            for own, of in zip(levels, units, strict=True)
        ]
    rounding = _ROUNDING * energy(flm) / flm.size / unit.spectrum[0]
    if len(levels := [each for each in levels if each.value > rounding]) < 2:
        return Noise.white(sky, 0.0)
    best, least = _white_floor(levels)
    share = least / levels[0].value if levels[0].quiet > _QUIET else 0
    if share > _SURE:
        _log.info("estimated sigma = %.4g", math.sqrt(best))
        return Noise.white(sky, math.sqrt(best))
    # The top bands of a smoothed map hold little but what the sums over pixels leak.
    inner = [each for each in levels[1 + has_pixels :] if each.value > _LEAK * levels[-1].value]
    if (shape := _smoothed_floor(inner)) is not None and _is_sparse(sky, flm, inner[0]):
        sigma = math.sqrt(np.average(shape, weights=degrees.orders(len(shape))))
        checks.warn(
            f"the noise is not white: it looks smoothed, with an rms of {sigma:.3g}, and is "
            "treated "
            "so; give noise_spectrum if you know it",
            checks.NoiseWarning,
        )
        return Noise(unit.spectrum * shape, unit.density)
    sigma = math.sqrt(levels[0].value if most else least if share > _UNSURE else 0)
    checks.warn(
        "the spectrum has no flat floor, so the noise cannot be told from the sky: it is coloured, "
        f"uneven, or under sigma = {math.sqrt(levels[0].value):.3g}. To do no harm, sigma = "
        f"{sigma:.3g} "
        "is used; give sigma, noise_spectrum or noise_map",
        checks.NoiseWarning,
    )
    return Noise.white(sky, sigma)
