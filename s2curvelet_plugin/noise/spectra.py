"""The sky's spectrum, from a map's own."""

from typing import NamedTuple

import numpy as np

from .._support.arrays import BoolArray, RealArray
from ..sphere import degrees


class Spectrum(NamedTuple):
    """The constants with which a spectrum is measured."""

    # Bands this wide follow any spectrum, and this many harmonics give its level to 15%.
    band_ratio: float = 1.12
    band_modes: int = 80
    # A band shows the sky if its power exceeds the noise's by this many standard errors, and by
    # this share of it, which allows for noise that is a little more than stated.
    least_errors: float = 3.0
    least_excess: float = 0.15
    # Where the beam passes under this share of the power, no sky's spectrum rises by this factor.
    dim_share: float = 0.25
    most_rise: float = 3.0
    # The range of slopes with which a spectrum is continued.
    slopes: tuple[float, float] = (-6.0, -1.0)


SPECTRUM = Spectrum()


def _binned(values: RealArray, bands: list[slice]) -> RealArray:
    counts = degrees.orders(len(values))
    return np.array([np.average(values[band], weights=counts[band]) for band in bands])


def _interpolated(levels: RealArray, centres: RealArray, L: int) -> RealArray:
    logs = np.log(np.maximum(levels, 1e-300))
    return np.exp(np.interp(np.log(np.arange(L) + 0.5), np.log(centres), logs))


def smoothed(spectra: RealArray, start: int) -> RealArray:
    """Return spectra averaged in narrow bands from degree `start`, and interpolated."""
    L = spectra.shape[1]
    bands = degrees.bands(min(start, L - 1), L, SPECTRUM.band_ratio, SPECTRUM.band_modes / 4)
    centres = _binned(np.arange(L) + 0.5, bands)
    return np.array([_interpolated(_binned(each, bands), centres, L) for each in spectra])


def is_dim(gains: RealArray) -> BoolArray:
    """Say where a beam passes little of the power."""
    return gains < SPECTRUM.dim_share * gains.max()


def sky_under_noise(
    observed: RealArray, noise: RealArray, beam: RealArray, start: int, share: float
) -> RealArray:
    """Return b² C for one part, with C continued as a power law where noise and beam hide it."""
    L = len(observed)
    bands = degrees.bands(min(start, L - 1), L, SPECTRUM.band_ratio, SPECTRUM.band_modes)
    centres = _binned(np.arange(L) + 0.5, bands)
    chance = np.sqrt(2 / (share * np.array([b.stop**2 - b.start**2 for b in bands])))
    # Weighted so that a band's noisiest degrees do not drown the others.
    weight = 1 / np.maximum(noise + smoothed(observed[None], start)[0], 1e-300)
    excess, floor, gain = (
        _binned(each * weight, bands) for each in (observed - noise, noise, beam**2)
    )
    margin = floor * np.maximum(SPECTRUM.least_errors * chance, SPECTRUM.least_excess)
    gain, shown = np.maximum(gain, 1e-200), excess > margin
    if not shown.any():
        return np.zeros(L)
    # Once the beam has hidden the sky, whatever shows later, or rises under it, is not sky.
    levels = np.maximum(excess, 0) / gain
    dim = is_dim(_binned(beam**2, bands)) & (np.cumsum(shown) > shown)
    rising = levels > SPECTRUM.most_rise * np.minimum.accumulate(np.where(dim, levels, np.inf))
    shown &= np.cumsum(dim & (rising | ~shown)) == 0
    if (rising & dim & np.roll(shown, 1)).any():  # the turn began where noise matched the sky
        turn = np.argmin(np.where(shown & dim, levels, np.inf))
        shown[max(turn, np.argmax(shown) + 1) :] = False
    last = np.flatnonzero(shown)[-1]
    octave = shown & (centres >= centres[last] / 2)
    x, y = np.log([centres[octave], levels[octave]])
    slope = np.polyfit(x, y, 1)[0] if octave.sum() > 2 else -3
    continued = levels[last] * (centres / centres[last]) ** np.clip(slope, *SPECTRUM.slopes)
    levels = np.where(shown, levels, np.minimum(continued, levels + margin / gain))
    return _interpolated(levels, centres, L) * beam**2
