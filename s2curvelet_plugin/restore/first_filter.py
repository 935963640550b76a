"""The filter by degree that undoes a beam, and tames noise that rises steeply."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support.arrays import RealArray
from ..noise.model import Noise
from ..noise.spectra import is_dim, sky_under_noise, smoothed
from ..sphere.sky import Sky

_log = logging.getLogger(__name__)


class FirstFilter(NamedTuple):
    """The constants of the first filter."""

    # It is Wiener's for this share of the noise: that tames what the noise or the inverse beam
    # blows up, and leaves enough of edges for the wavelets to find.
    noise_share: float = 0.03
    # Without a beam, noise needs no taming until it is this many times that of a lower degree.
    tame_rise: float = 3.0
    # Where the beam passes less than the first share of the power, all that the map holds is noise.
    # Stated noise may fall short of that by the second share before it is raised.
    dark_share: float = 1e-5
    slack: float = 0.1


FIRST_FILTER = FirstFilter()


def at_least_shown(sky: Sky, noise: Noise, observed: RealArray, beam: RealArray) -> Noise:
    """Return the noise, raised to what the map shows where its beam is dark."""
    stated = noise.mean_density(sky) * noise.up_to(len(beam))
    dark = beam**2 < FIRST_FILTER.dark_share * beam.max() ** 2
    dark[: np.abs(beam).argmax()] = False
    excess = np.median((observed - (1 + FIRST_FILTER.slack) * stated)[dark]) if dark.any() else 0
    if excess <= 0:
        return noise
    _log.info("the map has more noise than was stated where its beam passes nothing; that is used")
    excess += FIRST_FILTER.slack * np.median(stated[dark])
    return replace(noise, spectrum=noise.spectrum + excess / noise.mean_density(sky))


def first_filter(
    sky: Sky, observed: RealArray, noise: Noise, beams: tuple[RealArray, RealArray] | None
) -> RealArray:
    """Return, for each part, the regularised ratio of the target beam to the beam."""
    L, start = observed.shape[1], max(abs(sky.signal.spin), 2)
    level = noise.mean_density(sky) * noise.up_to(L) / sky.parts
    rises = level[start:] > FIRST_FILTER.tame_rise * np.minimum.accumulate(level[start:])
    if not (beams or rises.any()):
        return np.ones((1, L))
    beam, target = beams or np.ones((2, L))
    shown = np.array([sky_under_noise(each, level, beam, start, sky.share) for each in observed])
    # Where the beam is weak, power that the sky does not explain is noise, whatever was stated.
    floor = np.maximum(level, (smoothed(observed, start) - 3 * shown) * is_dim(beam**2))
    total = shown + FIRST_FILTER.noise_share * floor
    weight = np.divide(shown, total, out=np.ones_like(shown), where=floor > 0)
    weight[:, :2] = 1
    return np.divide(weight * target, beam, out=np.zeros_like(weight), where=np.abs(beam) > 1e-100)
