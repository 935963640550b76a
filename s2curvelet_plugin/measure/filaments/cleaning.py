"""From a user's map to one that is white, even, and free of compact sources."""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support import reporting
from ..._support.arrays import ComplexArray, RealArray
from ...noise.model import Noise
from ...restore.preparing import filled
from ...sphere.signal import Signal
from ...sphere.sky import Sky
from .canvas import Canvas
from .deviation import DEVIATING, Deviation
from .filters import FILTERING, Filters, remove_trend
from .sources import SOURCES, Remover

_log = logging.getLogger(__name__)


class Cleaning(NamedTuple):
    """The constants of the cleaning."""

    # The least rows to a width, and to a degree, for which cubics interpolate to a few per cent.
    rows: tuple[float, float] = (2.7, 1.25)
    # A bright source hides faint ones, so the search for them is repeated, at most so often.
    rounds: int = 4


CLEANING = Cleaning()


@dataclass(frozen=True, eq=False)
class Cleaned:
    """Maps on a canvas, in which the lines that are sought are bright."""

    canvas: Canvas
    width: float
    is_edge: bool
    filters: Filters
    unit: float
    """What 1 is in the signal, before the filters."""
    sharp: RealArray
    """The whitened map, on which lines are fitted."""
    plain: RealArray
    scale: RealArray
    """The local deviation after the matched filter; infinite where the sky is missing."""
    matched: RealArray
    """The map through the matched filter, in local deviations."""


def band_limit(signal: Signal, width: float) -> int:
    return min(math.ceil(FILTERING.last_degree / width), signal.L)


def rows_for(signal: Signal, width: float) -> int:
    from scipy.fft import next_fast_len

    least = max(CLEANING.rows[0] * np.pi / width, CLEANING.rows[1] * band_limit(signal, width))
    return DEVIATING.block * next_fast_len(math.ceil(least / DEVIATING.block), real=True)


def _harmonics(
    sky: Sky, width: float, L: int, pixels: RealArray | None
) -> tuple[ComplexArray, float]:
    """Return the harmonics of the sky or of other pixels on it, filled, over their largest."""
    signal = sky.signal
    if pixels is None and sky.is_partial and signal.L > L:
        pixels = np.where(sky.known, sky.pixels(), np.nan)
    if pixels is not None:
        signal = signal.with_pixels(pixels, L=L, fit=not sky.is_partial, threads=sky.threads)
    flm = filled(Sky.of(signal, sky.threads)) if sky.is_partial else signal.flm[: L * L]
    unit = float(np.abs(flm).max()) or 1.0
    remove_trend(sky, flm := flm / unit, width)
    return flm, unit


def clean(sky: Sky, width: float, polarity: str, noise: Noise | None) -> Cleaned:
    """Take the compact sources out of a map, filter it, and measure its local deviation."""
    L, canvas = band_limit(sky.signal, width), Canvas(rows_for(sky.signal, width), sky.threads)
    deviation, is_edge = Deviation(sky, canvas, width, L, noise), polarity == "edge"
    remover, (flm, unit), count = Remover(sky), _harmonics(sky, width, L, None), 0
    with reporting.task("cleaning the map", CLEANING.rounds) as advance:
        for _ in range(CLEANING.rounds):
            filters = Filters.of(sky, flm, width, False)
            matched, sharp = canvas.draw(flm, filters.matched), canvas.draw(flm, filters.sharp)
            scale = deviation.of(flm, unit, filters, matched, None)
            heights = remover.remove(matched, sharp, scale, filters.matched / unit, width)
            del scale
            if heights:
                del matched, sharp
                count += len(heights)
                flm, unit = _harmonics(sky, width, L, remover.pixels())
            advance(1)
            if max(heights, default=0) < SOURCES.bright:
                break
    del remover
    _log.info("compact sources set aside: %d", count)
    if polarity == "dark":
        flm, unit = -flm, -unit
    if heights or polarity != "bright":  # else those of the last round still hold
        filters = Filters.of(sky, flm, width, is_edge)
        matched, sharp = canvas.draw(flm, filters.matched), canvas.draw(flm, filters.sharp)
    scale = deviation.of(flm, unit, filters, matched, polarity)
    matched /= scale
    plain = canvas.draw(flm, filters.plain)
    return Cleaned(canvas, width, is_edge, filters, unit, sharp, plain, scale, matched)
