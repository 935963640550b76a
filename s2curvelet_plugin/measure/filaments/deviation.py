"""The local deviation of a filtered map: as fine as the sky is uneven, and no finer."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, BoolArray, ComplexArray, RealArray
from ..._support.jit import compiled_sums
from ...noise.model import Noise
from ...sphere import degrees
from ...sphere.sky import Sky
from .canvas import Canvas
from .filters import FILTERING, Filters, correlation_area, variance

# The mean of log|x| for a unit Gaussian, and of log||x| − |z|| with a complex unit Gaussian z.
_MEAN_LOG, _MEAN_LOG_APART = -(np.euler_gamma + math.log(2)) / 2, -0.917


class Deviating(NamedTuple):
    """The constants of the local deviation. Lengths, such as a FWHM, are in widths."""

    # It is measured on squares of so many pixels of the canvas, which is about a width.
    block: int = 3
    # On a Gaussian sky, the covariance of the logarithms sums to this many times ∫ρ² dΩ.
    scatter: float = 0.8
    # For each of the two measures: the finest smoothing, and how many times the power of chance a
    # change must have. Faint lines move the second a little, so it needs more.
    rough: tuple[float, float] = (2.0, 1.6)
    along: tuple[float, float] = (4.0, 4.0)
    # A mean over less than this share of known sky gives way to the wider one.
    support: float = 0.05
    # A very bright line raises any measure. So the logarithm may top its mean over this FWHM only
    # by this much, which is what the cusp of a Galactic plane needs.
    broad: float = 9.0
    above: float = 0.55


DEVIATING = Deviating()


class Deviation:
    """Measures deviations on one sky, from geometric means, which a bright pixel hardly moves."""

    def __init__(self, sky: Sky, canvas: Canvas, width: float, L: int, noise: Noise | None) -> None:
        self._sky, self._canvas, self._width, self._noise = sky, canvas, width, noise
        self._coarse = Canvas(canvas.rows // DEVIATING.block, canvas.threads)
        self.inside: BoolArray | None = None
        """Where the sky is known. Holes that are finer than a line count as filled."""
        self._weights = np.ones(self._coarse.grid.shape, np.float32)
        if sky.is_partial:
            known = self._drawn(sky.known, width, L)
            self.inside = known > 0.5 * np.median(known[known > 0.05 * known.max()])
            self._weights = _block_means(self.inside.astype(np.float32), DEVIATING.block)
        self._density = None
        if noise is not None:  # the square of a filter averages the variance
            spread = self._drawn(noise.density, width / math.sqrt(2), L)
            self._density = np.maximum(spread, np.float32(noise.density.min()))

    def _drawn(self, values: Array, fwhm: float, L: int) -> RealArray:
        """Return a map on the signal's pixels, smoothed, on the canvas. Holes keep their values."""
        L = min(L, self._sky.grid.max_L)
        flm: ComplexArray = self._sky.scalar_harmonics(values / (size := values.max()), L, fit=False)
        window = degrees.gaussian(fwhm, L) * degrees.falling(L, L / 2, L)
        return self._canvas.draw(flm, window) * np.float64(size)

    def of(
        self, flm: ComplexArray, unit: float, filters: Filters, matched: RealArray, is_final: bool
    ) -> RealArray:
        """Return the deviation of the matched map; infinite where the sky is missing.

        Notes
        -----
        Two measures are blind to a line. One is the rough map, which has many independent values,
        but may show only the noise. The other is the matched map's second derivative along its
        flattest direction: ||R| − |Q + iU||, with the same harmonics read at spin 0 and at spin 2.
        The first, if `is_final`, gives a draft, which the second scales and corrects.
        """
        coarse, weights, size = self._coarse, self._weights, DEVIATING.block
        floor = np.float32(max(FILTERING.floor * math.sqrt(self._canvas.mean(matched**2)), 1e-3))
        shape = self._shape(matched, filters.matched, unit)
        own = degrees.scaled(flm, filters.matched).astype(np.complex64)
        apart = np.abs(coarse.grid.synthesise(degrees.project(own, 2, False), 2, False, coarse.threads))
        apart -= np.abs(matched[size // 2 :: size, size // 2 :: size])
        logs = np.log(np.maximum(np.abs(apart), floor / 100)) - np.float32(_MEAN_LOG_APART)
        logs -= np.log(shape[size // 2 :: size, size // 2 :: size]) if shape.ndim else 0
        level = np.zeros_like(logs)
        if is_final:
            rough = self._canvas.draw(flm, filters.rough)
            rough /= self._shape(rough, filters.rough, unit)
            np.log(np.maximum(np.abs(rough, out=rough), floor / 100, out=rough), out=rough)
            rough -= np.float32(_MEAN_LOG)
            rough = _block_means(rough if self.inside is None else rough * self.inside, size)
            self._refine(level, rough, filters.spectrum * filters.rough**2, *DEVIATING.rough)
            level -= coarse.mean(level * weights) / coarse.mean(weights)
            both, alone = (coarse.mean(level * weights * each) + 1e-3 for each in (logs, level))
            level *= np.float32(min(max(both / alone, 0), 2))
        self._refine(level, logs * weights, filters.spectrum * filters.matched**2, *DEVIATING.along)
        broad = coarse.smooth(level, DEVIATING.broad * self._width)
        np.minimum(level, broad + np.float32(DEVIATING.above), out=level)
        L = coarse.rows
        out = self._canvas.draw(coarse.harmonics(level, L), degrees.falling(L, L / 2, L))
        out = np.maximum(np.multiply(np.exp(out, out=out), shape, out=out), floor, out=out)
        if self.inside is not None:
            out[~self.inside] = np.inf
        return out

    def _refine(
        self, level: RealArray, logs: RealArray, spectrum: RealArray, finest: float, chance: float
    ) -> None:
        """Add to `level` what the weighted logarithms show beyond chance, from wide to fine.

        A mean d under a Gaussian of deviation σ has the variance v = area/4πσ² by chance. It gets
        the gain 1 − chance·v/⟨d²⟩, where ⟨ ⟩ is twice as wide. So an even sky has one deviation.
        """
        coarse, weights, finest = self._coarse, self._weights, finest * self._width
        area = DEVIATING.scatter * correlation_area(spectrum)
        level += coarse.mean(logs - weights * level) / coarse.mean(weights)
        for step in range(max(math.ceil(math.log2(2 / finest)), 0))[::-1]:
            fwhm, share = finest * 2**step, np.float32(1)
            if self.inside is not None:
                share = np.maximum(coarse.smooth(weights, fwhm), DEVIATING.support)
            detail = coarse.smooth(logs - weights * level, fwhm) / share
            power = np.maximum(coarse.smooth(detail**2 * share, 2 * fwhm), 1e-12)
            by_chance = area / (4 * np.pi * (fwhm / degrees.FWHM) ** 2)
            level += detail * np.maximum(1 - chance * by_chance / power, 0)

    def _shape(self, values: RealArray, factors: RealArray, unit: float) -> RealArray:
        """Return the deviation that the stated noise and an even sky would give a filtered map."""
        if self._noise is None or self._density is None:
            return np.ones((), np.float32)
        gain = variance((factors / unit) ** 2 * self._noise.up_to(len(factors)))
        noise, inside = (self._density * gain).astype(np.float32), self.inside
        # The sky adds what makes half of the quietest part lie within 0.6745 deviations.
        quiet = noise <= np.quantile(noise if inside is None else noise[inside], 0.3)
        quiet &= True if inside is None else inside
        own = np.median((values[quiet] / 0.6745) ** 2 - noise[quiet])
        return np.sqrt(noise + np.float32(max(own, FILTERING.floor**2 * noise.mean(), 1e-30)))


@compiled_sums
def _block_means(values: RealArray, size: int) -> RealArray:
    out = np.zeros((values.shape[0] // size, values.shape[1] // size), np.float32)
    for row in range(len(values)):
        for column in range(out.shape[1]):
            for step in range(size):
                out[row // size, column] += values[row, column * size + step] / size**2
    return out
