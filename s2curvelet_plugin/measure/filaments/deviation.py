"""The local deviation of a filtered map: as fine as the sky is uneven, and no finer."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, BoolArray, ComplexArray, RealArray
from ..._support.jit import compiled_sums
from ...noise.model import Noise
from ...sphere import degrees
from ...sphere.sky import Sky
from .canvas import Canvas, heading_at, mixed, place, point_at
from .filters import FILTERING, Filters, correlation_area

# The mean of log|z| for a complex unit Gaussian.
_MEAN_COMPLEX_LOG = -np.euler_gamma / 2
# A deviation or a variance that is as good as none, where the usual one is 1.
_LEAST = 1e-3


class Deviating(NamedTuple):
    """The constants of the local deviation. Lengths, such as a FWHM, are in widths."""

    # It is measured on squares of so many pixels of the canvas, which is about a width.
    block: int = 3
    # On a Gaussian sky, the covariance of the logarithms sums to this many times ∫ρ² dΩ.
    scatter: float = 0.8
    # For the rough map and for the gradient: the finest smoothing, and how many times the power of
    # chance a change must have. Faint lines move the gradient a little, so it needs more.
    rough: tuple[float, float] = (2.0, 1.6)
    slope: tuple[float, float] = (4.0, 3.0)
    # A mean over less than this share of known sky gives way to the wider one.
    support: float = 0.05
    # A bright line raises any measure. So what is narrower than twice this radius may top the
    # rest only by this logarithm, which chance needs. More is cut back, at last to the third.
    narrow: tuple[float, float, float] = (3.0, 1.0, 0.4)
    # Where the gradient exceeds the rough map the spectrum is redder, and the matched map exceeds
    # the gradient by this share of that. Both together are at most this logarithm, for lines and
    # for edges: a greater excess is that of an edge itself.
    redder: float = 0.5
    most: tuple[float, float] = (1.6, 0.8)
    # Smoothing blunts a peak of the deviation, such as a Galactic plane. So what tops the mean over
    # this FWHM is raised by this share.
    peaks: tuple[float, float] = (16.0, 0.2)
    # The filter rings. So the deviation is at least this share of the mean modulus over this FWHM.
    ringing: tuple[float, float] = (20.0, 0.25)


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
        flm: ComplexArray = self._sky.scalar_harmonics(
            values / (size := values.max()), L, fit=False
        )
        window = degrees.gaussian(fwhm, L) * degrees.falling(L, L / 2, L)
        return self._canvas.draw(flm, window) * np.float64(size)

    def of(
        self,
        flm: ComplexArray,
        unit: float,
        filters: Filters,
        matched: RealArray,
        polarity: str | None,
    ) -> RealArray:
        """Return the deviation of the matched map; infinite where the sky is missing.

        Notes
        -----
        Two measures see little of a line. The rough map has many independent values, but may show
        only the noise. The gradient of the matched map is nearer to what is wanted. The first gives
        a draft, which the second scales and corrects. Sources, with no polarity, need no draft.
        """
        is_final = polarity is not None
        coarse, width, shape = (
            self._coarse,
            self._width,
            self._shape(matched, filters.matched, unit),
        )
        moduli, size = _block_means(np.abs(matched), DEVIATING.block), DEVIATING.block
        floor = np.float32(max(FILTERING.floor * math.sqrt(coarse.mean(moduli**2)), _LEAST))
        own = shape[size // 2 :: size, size // 2 :: size] if shape.ndim else shape
        factors = filters.matched * np.arange(len(filters.matched))
        factors /= math.sqrt(degrees.variance(filters.spectrum * factors**2))
        gradient = degrees.scaled(flm, factors).astype(np.complex64)
        slopes = np.abs(coarse.grid.synthesise(gradient, 1, False, coarse.threads))
        logs = np.log(np.maximum(slopes, floor / 10) / own) - np.float32(_MEAN_COMPLEX_LOG)
        logs = self._without_lines(logs * self._weights)
        draft = self._draft(flm, unit, filters, floor, logs) if is_final else np.zeros_like(logs)
        level = self._refined(
            logs - self._weights * draft, filters.spectrum * factors**2, *DEVIATING.slope
        )
        if is_final:
            level -= (usual := np.median(level[self._weights > 0]))
            more, most = DEVIATING.redder, DEVIATING.most[polarity == "edge"]
            level = draft + usual + np.minimum(level + more * np.maximum(level, 0), most)
        fwhm, share = DEVIATING.peaks
        level += share * np.maximum(level - coarse.smooth(level, fwhm * width), 0)
        fwhm, share = DEVIATING.ringing
        least = share * coarse.smooth(moduli, fwhm * width) / own
        np.maximum(level, np.log(np.maximum(least, 1e-30)), out=level)
        if is_final:
            L = coarse.rows
            out = self._canvas.draw(coarse.harmonics(level, L), degrees.falling(L, L / 2, L))
            np.exp(out, out=out)
        else:
            out = np.exp(level).repeat(size, axis=1).repeat(size, axis=0)
        np.maximum(np.multiply(out, shape, out=out), floor, out=out)
        if self.inside is not None:
            out[~self.inside] = np.inf
        return out

    def _draft(
        self, flm: ComplexArray, unit: float, filters: Filters, floor: np.float32, others: RealArray
    ) -> RealArray:
        """Return the rough map's log-deviation about its mean, as far as some others follow it."""
        coarse, weights, rough = self._coarse, self._weights, self._canvas.draw(flm, filters.rough)
        shape = self._shape(rough, filters.rough, unit)
        np.maximum(np.abs(rough, out=rough), floor / 10, out=rough)
        np.log(np.divide(rough, shape, out=rough), out=rough)
        logs = _block_means(rough if self.inside is None else rough * self.inside, DEVIATING.block)
        spectrum = filters.spectrum * filters.rough**2
        level = self._refined(self._without_lines(logs), spectrum, *DEVIATING.rough)
        level -= coarse.mean(level * weights) / coarse.mean(weights)
        both, alone = (coarse.mean(level * each) + _LEAST for each in (others, level * weights))
        return level * np.float32(min(max(both / alone, 0), 1))

    def _without_lines(self, logs: RealArray) -> RealArray:
        """Return weighted logarithms, less what their local mean has far above its opening."""
        coarse, weights, fwhm = self._coarse, self._weights, DEVIATING.rough[0] * self._width
        local, (radius, allowed, left) = coarse.smooth(logs, fwhm), DEVIATING.narrow
        if self.inside is not None:
            share = coarse.smooth(weights, fwhm)
            local = np.where(share > 0.5, local / np.maximum(share, 0.5), np.float32(np.inf))
        least = _least_within(local, radius * self._width)
        least[np.isinf(local)] = -np.inf
        opened = -_least_within(-least, radius * self._width)
        excess = np.subtract(local, opened, out=np.zeros_like(local), where=np.isfinite(local))
        return logs - weights * np.maximum(np.minimum(2 * (excess - allowed), excess - left), 0)

    def _refined(
        self, logs: RealArray, spectrum: RealArray, finest: float, chance: float
    ) -> RealArray:
        """Return what weighted logarithms show beyond chance, built up from wide to fine.

        A mean d under a Gaussian of deviation σ has the variance v = area/4πσ² by chance. It gets
        the gain 1 − chance·v/⟨d²⟩, where ⟨ ⟩ is twice as wide. So an even sky has one deviation.
        """
        coarse, weights, finest = self._coarse, self._weights, finest * self._width
        area = DEVIATING.scatter * correlation_area(spectrum)
        level = np.full_like(logs, coarse.mean(logs) / coarse.mean(weights))
        for step in range(max(math.ceil(math.log2(2 / finest)), 0))[::-1]:
            fwhm, share = finest * 2**step, np.ones((), np.float32)
            if self.inside is not None:
                share = np.maximum(coarse.smooth(weights, fwhm), DEVIATING.support)
            detail = coarse.smooth(logs - weights * level, fwhm) / share
            power = np.maximum(coarse.smooth(detail**2 * share, 2 * fwhm), 1e-12)
            by_chance = area / (4 * np.pi * (fwhm / degrees.FWHM) ** 2)
            level += detail * np.maximum(1 - chance * by_chance / power, 0)
        return level

    def _shape(self, values: RealArray, factors: RealArray, unit: float) -> RealArray:
        """Return the deviation that the stated noise and an even sky would give a filtered map."""
        if self._noise is None or self._density is None:
            return np.ones((), np.float32)
        gain = degrees.variance((factors / unit) ** 2 * self._noise.up_to(len(factors)))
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


@compiled_sums
def _least_within(values: RealArray, radius: float) -> RealArray:
    """Return the least of a canvas's values at each pixel, and at 12 round it at a distance."""
    (rows, columns), out = values.shape, values.copy()
    for row in range(rows):
        theta = (row + 0.5) * math.pi / rows
        for k in range(12):
            p = mixed(
                point_at(theta, 0.0), 1.0, heading_at(theta, 0.0, k * math.pi / 6), math.tan(radius)
            )
            y, x = place(rows, p)
            line, shift, own = (
                values[min(int(y + 0.5), rows - 1)],
                round(x + 0.5) % columns,
                out[row],
            )
            for column in range(columns - shift):
                own[column] = min(own[column], line[column + shift])
            for column in range(shift):
                own[columns - shift + column] = min(own[columns - shift + column], line[column])
    return out
