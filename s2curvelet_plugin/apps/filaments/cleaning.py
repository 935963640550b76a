"""From a user's map to one in which length counts, and not brightness."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from ..._support import reporting
from ..._support.arrays import Array, BoolArray, ComplexArray, RealArray
from ...sphere.grids.grid import Grid
from ...sphere.signal import Signal
from .. import degrees
from ..bands import filled
from ..noise import Noise
from ..sky import Sky
from .canvas import Canvas, gaussian
from .sources import remove_sources

_log = logging.getLogger(__name__)

# The FWHM, in widths, of the smoothing, which is near the matched filter, and of that
# on which the shape of a bright peak is judged.
SMOOTHING, _SHARP = 1.05, 0.4
# Those of the background. A wide one leaves a line most of its height, and suits white noise. A
# narrow one suits a sky with much power on large scales.
_BACKGROUNDS = (3.0, 4.5, 7.0, 12.0)
# The smoothing leaves under 1% at this degree times the width. A sharp cut would ring round
# bright sources, so the last part fades.
_DEGREES, _FADE = 8.0, 0.35
# Rows to a width, for which linear interpolation widens a filament by under 3%.
_ROWS = 3.2
# The deviation is measured over this many widths, which gives it to 3%. It is measured over fewer
# too, as across a Galactic plane, and that counts where it is higher by a factor beyond chance.
_WIDE, _NARROW, _CHANCE = 40.0, 7.0, 1.7
# The geometric mean of |x| for a unit Gaussian.
_GEOMETRIC_MEAN = math.exp(-(np.euler_gamma + math.log(2)) / 2)
# A map with no noise still has the errors of its own pixels, of about this share of its rms.
_FLOOR = 5e-3
# Single precision shows nothing below this share of the whole map's rms.
_ROUNDING = 1e-6
# Where nearly all pixels within this many widths have one sign, as along a Galactic plane, what
# they share is background too. It fades out as the mean of their signs rises between these figures.
_BROAD, _ONE_SIDED = 5.0, (0.7, 0.9)
# The deviations at which the amplitude levels off. With fewer, no short line could be significant.
LIMIT = 7.0


@dataclass(frozen=True, eq=False)
class Cleaned:
    """Maps on a canvas, in which the lines that are sought are bright."""

    canvas: Canvas
    L: int
    window: RealArray
    """The smoothing, by degree."""
    unit: float
    """What 1 in `fine` and `scale` is in the signal."""
    fine: RealArray
    """The smoothed map, without its compact sources."""
    scale: RealArray
    """The local deviation of that about its background; infinite where the sky is missing."""
    tamed: RealArray
    """The map less its background, in deviations, and limited."""


def band_limit(signal: Signal, width: float) -> int:
    return min(math.ceil(_DEGREES / width), signal.L)


def rows_for(width: float) -> int:
    from scipy.fft import next_fast_len

    return next_fast_len(math.ceil(_ROWS * np.pi / width), real=True)


def clean(sky: Sky, width: float, sign: int, noise: Noise | None) -> Cleaned:
    """Band-pass a map, take out its compact sources, and even out and limit what is left."""
    signal, threads = sky.signal, sky.threads
    L, canvas = band_limit(signal, width), Canvas(rows_for(width), threads)
    fade = degrees.falling(L, (1 - _FADE) * L, L)
    window = gaussian(SMOOTHING * width, L) * fade
    with reporting.task("cleaning the map", 5) as advance:
        if sky.is_partial and signal.L > L:
            signal = signal.with_pixels(signal.to_pixels(threads=threads), L=L, threads=threads)
        flm = filled(Sky.of(signal, threads)) if sky.is_partial else signal.flm[: L * L].copy()
        unit = sign * (math.sqrt(degrees.dot(flm, flm, 1).sum() / (4 * np.pi)) or 1.0)
        flm /= unit
        flm[0] = 0
        background = _background(sky, flm, window, width)
        band = window * (1 - gaussian(background, L))
        fine, contrast = canvas.draw(flm, window), canvas.draw(flm, band)
        sharp = canvas.draw(flm, gaussian(_SHARP * width, L) * fade)
        del flm, signal
        advance(1)
        inside = _inside(sky, canvas, window)
        shape: RealArray | np.float32 = np.float32(1)
        if noise is not None:
            variance = _noise_variance(sky, noise, canvas, band, width) / np.float32(unit**2)
            shape = np.sqrt(variance + _sky_variance(contrast, variance, inside))
            del variance
        advance(1)
        deviation = _Deviation(canvas, width, inside, shape)
        scale = deviation.of(contrast)
        advance(1)
        removed = fine.copy()
        count = remove_sources(fine, sharp, contrast, scale, width)
        del sharp
        advance(1)
        if count:
            _log.info("compact sources set aside: %d", count)
            removed -= fine
            contrast -= removed - canvas.smooth(removed, background)
            del removed, scale
            scale = deviation.of(contrast)
    contrast /= LIMIT * scale
    tamed = np.tanh(contrast, out=contrast)
    tamed *= LIMIT
    one_sided = np.abs(canvas.smooth(np.sign(tamed), _BROAD * width))
    tamed -= np.interp(one_sided, _ONE_SIDED, (0, 1)) * canvas.smooth(tamed, _BROAD * width)
    if inside is not None:
        tamed *= inside
    return Cleaned(canvas, L, window, unit, fine, scale, tamed)


def _background(sky: Sky, flm: ComplexArray, window: RealArray, width: float) -> float:
    """Return the FWHM of the background against which a line stands out best on this sky."""
    L, sample = len(window), Grid.of("healpix", nside=32)
    known = sky.known.reshape(-1)[sky.grid.locate(*sample.angles())]
    known &= sky.grid.covers(sample.angles()[0])

    def contrast(fwhm: float) -> float:
        band = window * (1 - gaussian(fwhm, L))
        values = sky.bare(degrees.combine((band, flm))).to_pixels(sample, threads=sky.threads)
        typical = np.median(np.abs(values[known if known.any() else ...]))
        return float(band @ gaussian(width, L) / max(typical, _FLOOR * values.std(), _ROUNDING))

    return max((width * each for each in _BACKGROUNDS), key=contrast)


def _drawn(sky: Sky, values: Array, canvas: Canvas, window: RealArray) -> RealArray:
    """Return a map on the signal's pixels, smoothed, on the canvas. Holes keep their values."""
    L = min(len(window), sky.grid.max_L)
    flm = sky.signal.with_pixels(values, L=L, fit=False, threads=sky.threads).flm
    return canvas.draw(flm, window[:L])


def _inside(sky: Sky, canvas: Canvas, window: RealArray) -> BoolArray | None:
    """Return where the sky is known. Holes that are finer than the smoothing count as filled."""
    if not sky.is_partial:
        return None
    known = _drawn(sky, sky.known, canvas, window)
    return known > 0.5 * np.median(known[known > 0.05 * known.max()])


def _noise_variance(
    sky: Sky, noise: Noise, canvas: Canvas, band: RealArray, width: float
) -> RealArray:
    """Return the variance that the noise has in the band, which the filter's square averages."""
    L, density = len(band), np.broadcast_to(noise.density, sky.grid.shape)
    window = gaussian(SMOOTHING * width / math.sqrt(2), L) * degrees.falling(L, L / 2, L)
    spread = np.maximum(_drawn(sky, density, canvas, window), np.float32(density.min()))
    return spread * np.float32(np.sum(degrees.orders(L) * band**2 * noise.up_to(L)) / (4 * np.pi))


def _sky_variance(contrast: RealArray, noise: RealArray, inside: BoolArray | None) -> np.float32:
    """Return what must be added to the noise for half the map to lie within 0.6745 deviations."""
    excess = (contrast / 0.6745) ** 2 - noise
    quiet = noise <= np.quantile(noise if inside is None else noise[inside], 0.3)
    level = np.median(excess[quiet if inside is None else quiet & inside])
    return np.float32(max(level, _FLOOR**2 * noise.mean()))


class _Deviation:
    """The local deviation of a map, from geometric means, which a few bright pixels hardly move."""

    def __init__(
        self, canvas: Canvas, width: float, inside: BoolArray | None, shape: RealArray | np.float32
    ) -> None:
        self._canvas, self._inside, self._shape = canvas, inside, shape
        self._sizes = {_WIDE * width: 1.0, _NARROW * width: _CHANCE}

    def of(self, contrast: RealArray) -> RealArray:
        canvas, inside = self._canvas, self._inside
        floor = np.float32(max(_FLOOR * math.sqrt(np.mean(contrast**2)), _ROUNDING))
        logs = np.log(np.maximum(np.abs(contrast), floor / 100) / self._shape)
        mean = logs.mean(where=True if inside is None else inside, dtype=float)
        logs -= mean
        if inside is not None:
            logs *= inside
        out = np.full(logs.shape, -np.inf, dtype=np.float32)
        for fwhm, margin in self._sizes.items():
            local = canvas.smooth(logs, fwhm)
            if inside is not None:
                local /= np.maximum(canvas.smooth(inside, fwhm), 0.01)
            np.maximum(out, local + np.float32(mean - math.log(margin * _GEOMETRIC_MEAN)), out=out)
        np.maximum(np.exp(out, out=out) * self._shape, floor, out=out)
        if inside is not None:
            out[~inside] = np.inf
        return out
