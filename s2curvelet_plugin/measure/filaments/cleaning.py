"""From a user's map to one in which length counts, and not brightness."""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support import reporting
from ..._support.arrays import Array, BoolArray, ComplexArray, RealArray, energy
from ...noise.model import Noise
from ...restore.preparing import filled
from ...sphere import degrees
from ...sphere.degrees import gaussian
from ...sphere.grids.healpix import Healpix
from ...sphere.signal import Signal
from ...sphere.sky import Sky
from .canvas import Canvas
from .sources import remove_sources

_log = logging.getLogger(__name__)

# The geometric mean of |x| for a unit Gaussian.
_GEOMETRIC_MEAN = math.exp(-(np.euler_gamma + math.log(2)) / 2)


class Cleaning(NamedTuple):
    """The constants of the cleaning. Lengths, such as a FWHM, are in widths."""

    # The smoothing, which is near the matched filter, and that on which a peak's shape is judged.
    smoothing: float = 1.05
    sharp_smoothing: float = 0.4
    # Those of the background. A wide one leaves a line most of its height, and suits white noise. A
    # narrow one suits a sky with much power on large scales.
    backgrounds: tuple[float, ...] = (3.0, 4.5, 7.0, 12.0)
    # The smoothing leaves under 1% at this degree times the width. A sharp cut would ring round
    # bright sources, so this last share of the degrees fades.
    last_degree: float = 8.0
    fade: float = 0.35
    # Rows to a width, for which linear interpolation widens a filament by under 3%.
    rows: float = 3.2
    # The deviation is measured over so many widths, which gives it to 3%. It is measured over fewer
    # too, as across a Galactic plane, and that counts where it is higher by a factor beyond chance.
    wide: float = 40.0
    narrow: float = 7.0
    chance: float = 1.7
    # A map with no noise still has the errors of its own pixels, of about this share of its rms.
    floor: float = 5e-3
    # Single precision shows nothing below this share of the whole map's rms.
    rounding: float = 1e-6
    # Where nearly all pixels within so many widths have one sign, as along a Galactic plane, what
    # they share is background too. It fades out over this range of the mean of their signs.
    broad: float = 5.0
    one_sided: tuple[float, float] = (0.7, 0.9)
    # The deviations at which the amplitude levels off. With fewer, no short line is significant.
    limit: float = 7.0


CLEANING = Cleaning()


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
    return min(math.ceil(CLEANING.last_degree / width), signal.L)


def rows_for(width: float) -> int:
    from scipy.fft import next_fast_len

    return next_fast_len(math.ceil(CLEANING.rows * np.pi / width), real=True)


def clean(sky: Sky, width: float, sign: int, noise: Noise | None) -> Cleaned:
    """Band-pass a map, take out its compact sources, and even out and limit what is left."""
    signal, threads = sky.signal, sky.threads
    L, canvas = band_limit(signal, width), Canvas(rows_for(width), threads)
    fade = degrees.falling(L, (1 - CLEANING.fade) * L, L)
    window = gaussian(CLEANING.smoothing * width, L) * fade
    with reporting.task("cleaning the map", 5) as advance:
        if sky.is_partial and signal.L > L:
            signal = signal.with_pixels(signal.to_pixels(threads=threads), L=L, threads=threads)
        flm = filled(Sky.of(signal, threads)) if sky.is_partial else signal.flm[: L * L].copy()
        unit = sign * (math.sqrt(energy(flm) / (4 * np.pi)) or 1.0)
        flm /= unit
        flm[0] = 0
        background = _background(sky, flm, window, width)
        band = window * (1 - gaussian(background, L))
        fine, contrast = canvas.draw(flm, window), canvas.draw(flm, band)
        sharp = canvas.draw(flm, gaussian(CLEANING.sharp_smoothing * width, L) * fade)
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
    contrast /= CLEANING.limit * scale
    tamed = np.tanh(contrast, out=contrast)
    tamed *= CLEANING.limit
    one_sided = np.abs(canvas.smooth(np.sign(tamed), broad := CLEANING.broad * width))
    tamed -= np.interp(one_sided, CLEANING.one_sided, (0, 1)) * canvas.smooth(tamed, broad)
    if inside is not None:
        tamed *= inside
    return Cleaned(canvas, L, window, unit, fine, scale, tamed)


def _background(sky: Sky, flm: ComplexArray, window: RealArray, width: float) -> float:
    """Return the FWHM of the background against which a line stands out best on this sky."""
    L, sample = len(window), Healpix(32)
    known = sky.knows(*sample.angles())

    def contrast(fwhm: float) -> float:
        band = window * (1 - gaussian(fwhm, L))
        values = sky.map_of(degrees.scaled(flm, band), sample)
        typical = np.median(np.abs(values[known if known.any() else ...]))
        least = max(CLEANING.floor * values.std(), CLEANING.rounding)
        return float(band @ gaussian(width, L) / max(typical, least))

    return max((width * each for each in CLEANING.backgrounds), key=contrast)


def _drawn(sky: Sky, values: Array, canvas: Canvas, window: RealArray) -> RealArray:
    """Return a map on the signal's pixels, smoothed, on the canvas. Holes keep their values."""
    L = min(len(window), sky.grid.max_L)
    return canvas.draw(sky.scalar_harmonics(values, L, fit=False), window[:L])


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
    L, density = len(band), noise.density
    window = gaussian(CLEANING.smoothing * width / math.sqrt(2), L) * degrees.falling(L, L / 2, L)
    spread = np.maximum(_drawn(sky, density, canvas, window), np.float32(density.min()))
    return spread * np.float32(np.sum(degrees.orders(L) * band**2 * noise.up_to(L)) / (4 * np.pi))


def _sky_variance(contrast: RealArray, noise: RealArray, inside: BoolArray | None) -> np.float32:
    """Return what must be added to the noise for half the map to lie within 0.6745 deviations."""
    excess = (contrast / 0.6745) ** 2 - noise
    quiet = noise <= np.quantile(noise if inside is None else noise[inside], 0.3)
    level = np.median(excess[quiet if inside is None else quiet & inside])
    return np.float32(max(level, CLEANING.floor**2 * noise.mean()))


class _Deviation:
    """The local deviation of a map, from geometric means, which a few bright pixels hardly move."""

    def __init__(
        self, canvas: Canvas, width: float, inside: BoolArray | None, shape: RealArray | np.float32
    ) -> None:
        self._canvas, self._inside, self._shape = canvas, inside, shape
        self._sizes = {CLEANING.wide * width: 1.0, CLEANING.narrow * width: CLEANING.chance}

    def of(self, contrast: RealArray) -> RealArray:
        canvas, inside = self._canvas, self._inside
        floor = np.float32(max(CLEANING.floor * math.sqrt(np.mean(contrast**2)), CLEANING.rounding))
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
