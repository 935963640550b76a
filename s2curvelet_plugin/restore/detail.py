"""Denoises the fine detail that lies above the harmonics, pixel by pixel."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray, as_reals
from ..noise.model import Noise
from ..noise.split import detail_variance
from ..sphere import degrees
from ..sphere.sky import Sky
from .preparing import PREPARATION


class DetailRules(NamedTuple):
    """The constants of the rules that remove fine detail."""

    # The local power is measured over about 2 and about 5 pixels: edges want the first, a faint
    # Gaussian sky the second.
    smoothing_steps: tuple[int, ...] = (3, 24)
    # Detail is removed where its local power is under these multiples of the noise's.
    levels: tuple[float, ...] = (1.5, 4.0, 30.0)
    # The weights are fitted to at most about this many pixels.
    fitted_pixels: int = 1 << 19


DETAIL = DetailRules()


class _Detail(NamedTuple):
    """A high-pass of the map."""

    values: Array
    variance: RealArray  # of its noise, at each pixel
    freedom: float  # its degrees of freedom per pixel: the fewer, the more alike are neighbours


def _rules(power: RealArray) -> RealArray:
    """Return the share that each rule removes."""
    return 1 / np.sqrt(1 + np.square(np.square(power / np.array(DETAIL.levels)[:, None])))


def denoised_detail(sky: Sky, flm: ComplexArray, window: RealArray, noise: Noise) -> Array:
    """Return the map less its windowed harmonics, without the noise.

    Where the sky ends with the harmonics, as simulated ones do, all beyond them is noise. So that
    part is offered for removal on its own too.
    """
    L, details = len(window), []
    spectrum, beyond = noise.up_to(L), noise.up_to(L + L // 8)[-1]
    for cut in [window, np.ones(L)] if PREPARATION.large_L >= L and window.min() < 1 else [window]:
        variance = detail_variance(sky.grid, cut, spectrum, beyond) * noise.density
        freedom = np.mean(detail_variance(sky.grid, cut) * sky.grid.pixel_areas())
        details.append(_Detail(sky.residual(degrees.scaled(flm, cut)), variance, float(freedom)))
    _remove_noise(sky, details)
    return details[0].values


def _remove_noise(sky: Sky, details: list[_Detail]) -> None:
    """Denoise the first detail in place. The others are parts of it, which may be plainer noise.

    Each rule removes a share of one of them. Their blend minimises Stein's estimate of the error.
    """
    from scipy.optimize import nnls

    grid, at = sky.grid, sky.sample(DETAIL.fitted_pixels)
    roots = np.sqrt(grid.areas().flat[at] / (np.mean(details[0].variance) or 1))
    powers, removed, follows, levels = [], [], [], np.array(DETAIL.levels)[:, None]
    for values, variance, freedom in details:
        own = np.empty(grid.shape, dtype=np.float32)
        with np.errstate(over="ignore"):
            np.divide(
                np.abs(values), np.sqrt(np.maximum(variance, 1e-200)), out=own, casting="same_kind"
            )
        np.square(np.minimum(own, 1e4, out=own), out=own)
        own[~sky.known] = 1
        noise = roots**2 * np.broadcast_to(variance, grid.shape).flat[at]
        for steps in DETAIL.smoothing_steps:
            powers.append((values.reshape(-1), grid.smooth(own, steps).reshape(-1)))
            share = _rules(local := powers[-1][1][at].astype(float))
            slope = -2 * (local / levels * share) ** 3 / levels
            centre = min(1 / (freedom * (1 + 1.9 * steps)), 1)  # a pixel's own weight in its mean
            removed += list(as_reals(share * roots * values.flat[at]).reshape(len(share), -1))
            follows += list(
                np.sum(noise * (share + 2 / sky.parts * centre * own.flat[at] * slope), axis=1)
            )
    gram = np.einsum("ip,jp->ij", removed, removed)
    root = np.linalg.cholesky(gram + (2 / len(at) * gram.trace() + 1e-30) * np.eye(len(gram)))
    blend = nnls(root.T, np.linalg.solve(root, follows))[0].reshape(len(powers), -1)

    for start in range(0, math.prod(grid.shape), DETAIL.fitted_pixels):
        run = slice(start, start + DETAIL.fitted_pixels)
        left, removal = np.ones(len(powers[0][1][run])), 0
        for weights, (values, power) in zip(blend, powers, strict=True):
            # Noise that was overstated would ask for more than all.
            share = np.minimum(np.einsum("i,ip", weights, _rules(power[run].astype(float))), left)
            left, removal = left - share, removal + share * values[run]
        powers[0][0][run] -= removal
