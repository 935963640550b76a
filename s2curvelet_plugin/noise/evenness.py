"""The local amplitude of a map: x = a·z, where a is smooth and z is about as rough everywhere."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray, as_reals
from ..sphere import degrees
from ..sphere.grids.rows import Rows
from ..sphere.sky import Sky
from .model import pixel_size


class Evenness(NamedTuple):
    """The constants of the local amplitude."""

    # It is smooth over a FWHM of so many pixels, which leaves it a scatter of a tenth.
    pixels: float = 12.0
    # A mean over less than this share of known pixels gives way to one twice as wide.
    support: float = 0.1
    # Pixels at the edge of a hole count this much, since a slope looks rough there.
    edge: float = 0.02


EVENNESS = Evenness()


def local_amplitude(sky: Sky, pixels: Array, least: float) -> RealArray:
    """Return a, with a geometric mean of 1, from a map that is zero in the sky's holes.

    log a is the local mean of half the logarithm of the squared roughness: of each pixel less the
    mean of its neighbours. The logarithm keeps one bright source from raising its surroundings.
    No place counts as smoother than the share `least` of the rms roughness.
    """
    known = np.maximum(sky.smooth(sky.known), 1e-6)
    squares: RealArray = np.zeros(pixels.shape, np.float32)
    size = np.abs(pixels).max() or 1
    for part in np.moveaxis(as_reals(pixels / size), -1, 0):
        squares += (part - sky.smooth(part) / known) ** 2
    weights = np.where(known > 0.999, np.float32(1), np.float32(EVENNESS.edge)) * sky.known
    squares = sky.smooth(squares * weights) / np.maximum(sky.smooth(weights), 1e-6)
    logs = np.log(squares + (least**2 * np.average(squares, weights=weights) + 1e-30)) / 2
    logs -= np.average(logs, weights=weights)
    fwhm = EVENNESS.pixels * pixel_size(sky.grid)
    return np.exp(sky.grid.synthesise(local_mean(sky, logs, weights, fwhm), 0, True, sky.threads))


def local_mean(sky: Sky, values: RealArray, weights: RealArray, fwhm: float) -> ComplexArray:
    """Return the harmonics of a weighted mean under a Gaussian, which widens in the holes.

    With the smoothing S, that is m = (S(w·values) + ε m′) ÷ (Sw + ε), where m′ is twice as wide.
    """
    widths = fwhm * 2.0 ** np.arange(max(math.ceil(math.log2(np.pi / fwhm)), 0) + 1)
    limits = [min(math.ceil(10 / each), sky.grid.default_L) for each in widths]
    sums = [sky.scalar_harmonics(a, limits[0], fit=False) for a in (values * weights, weights)]
    mean = sums[0][:1] / sums[1][0].real * math.sqrt(4 * np.pi)
    for width, L in zip(widths[::-1], limits[::-1], strict=True):
        grid, window = Rows(L + 1, 2 * L + 2), degrees.gaussian(width, L)
        top, bottom, wider = (
            grid.synthesise(each, 0, True, sky.threads)
            for each in (*(degrees.scaled(each[: L * L], window) for each in sums), mean)
        )
        own = (top + EVENNESS.support * wider) / (np.maximum(bottom, 0) + EVENNESS.support)
        mean = grid.analyse(own, L, 0, sky.threads)
    return mean
