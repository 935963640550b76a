"""The level of the noise from place to place, as maps of the noise alone show it.

A pixel's power p is the mean of k squares, and its variance is the mean of p round it. That fails
where loud pixels lie beside quiet ones, as at the rim of a deep field. There the mean of p is far
above its geometric mean, and the pixels are sorted into two kinds by their likelihood.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Array, RealArray, as_reals, energy
from ..sphere import degrees
from ..sphere.sky import Sky


class LevelRules(NamedTuple):
    """The constants with which the level is measured."""

    # One sample is smoothed over so many steps: some 150 pixels, which give the variance to 12%.
    steps: int = 32
    # The level is even if its logarithm has under this many times the variance that chance gives.
    even_within: float = 1.5
    # Kinds are mixed where log(mean/geometric mean) exceeds white noise's by the first figure, if
    # near by it does by the second. Chance moves it by 0.15, and a step of 6 in the rms by 1.35.
    mixed_above: tuple[float, float] = (0.5, 1.3)
    # The two kinds settle in so many rounds.
    rounds: int = 5
    # If more than this share of the sky is mixed, fewer squares than this leave most pixels unsure.
    most_mixed: float = 0.5
    enough_squares: int = 8
    # Noise is white if its roughness, and its power in each band beyond so many standard errors,
    # are a white map's to this share.
    white_within: float = 0.05
    errors: float = 4.0


LEVEL = LevelRules()
# As a share of the greatest power. Single precision can divide by it.
_NONE = 1e-30
# What the means of that come to, at most: there the samples have no noise at all.
_NEXT_TO_NONE = 1e-27
# The share of a pixel's surroundings from which something counts as near.
_NEAR = 1e-3
# A sample's offset is the median of so many pixels. A mean would move those that have no noise.
_MEDIAN_OF = 1 << 20


class Level(NamedTuple):
    """The variance of each part of each pixel: up to a factor, unless the noise is white."""

    variances: RealArray
    is_white: bool


def level_of(sky: Sky, samples: Sequence[Array]) -> Level:
    """Return what some maps show on the known pixels of a sky."""
    at = sky.sample(_MEDIAN_OF)
    parts = [
        np.where(sky.known, part - np.median(part.flat[at]), 0)
        for each in samples
        for part in np.moveaxis(as_reals(each), -1, 0)
    ]
    size = max(np.abs(each).max() for each in parts)
    if not size:
        return Level(np.ones(()), False)
    parts = [(each / size).astype(np.float32) for each in parts]
    rng = np.random.default_rng(0)
    fresh = [sky.known * rng.standard_normal(sky.grid.shape, np.float32) for _ in parts]
    rough, rough_fresh = _rough(sky, parts), _rough(sky, fresh)
    own, white = _energy(rough) / _energy(parts), _energy(rough_fresh) / _energy(fresh)
    # The roughness leaves out what is smooth, but carries loud noise to the next pixel.
    is_white = abs(own - white) < LEVEL.white_within * white
    used = (parts, fresh) if is_white else (rough, rough_fresh)
    power, plain = (np.mean(np.square(each), axis=0) for each in used)
    del fresh, rough, rough_fresh, used
    variances = _variances(sky, power, plain, len(parts), math.ceil(LEVEL.steps / len(samples)))
    is_white = is_white and _is_flat(sky, [each / np.sqrt(variances) for each in parts])
    if variances.ndim:
        variances[variances < _NEXT_TO_NONE] = 0
    return Level(variances * np.float64(size) ** 2, is_white)


def _energy(maps: Sequence[RealArray]) -> float:
    return sum(map(energy, maps))


def _rough(sky: Sky, maps: Sequence[RealArray]) -> list[RealArray]:
    """Return each known pixel less the mean of the known ones next to it."""
    near = sky.smooth(sky.known) + np.float32(_NONE)
    return [sky.known * (each - sky.smooth(each) / near) for each in maps]


def _variances(sky: Sky, power: RealArray, fresh: RealArray, k: int, steps: int) -> RealArray:
    """Return the local mean of a power, or one number if white noise's varies as much."""
    weight = sky.smooth(sky.known, steps) + np.float32(_NONE)

    def mean(values: RealArray) -> RealArray:
        return sky.smooth(values * sky.known, steps) / weight

    power, fresh = (np.maximum(each, np.float32(_NONE)) for each in (power, fresh))
    level, plain = (np.log(np.maximum(mean(each), np.float32(_NONE))) for each in (power, fresh))
    usual = (plain - np.log(fresh)).mean(where=sky.known)
    typical = mean(np.log(power))
    is_mixed, is_sure = (sky.known & (level - typical > usual + x) for x in LEVEL.mixed_above)
    if not is_sure.any():
        is_even = level.var(where=sky.known) < LEVEL.even_within * plain.var(where=sky.known)
        return np.asarray(power.mean(where=sky.known, dtype=float)) if is_even else np.exp(level)
    is_mixed &= mean(is_sure) > _NEAR
    if is_mixed.mean(where=sky.known) > LEVEL.most_mixed and k < LEVEL.enough_squares:
        checks.warn(
            "the noise's level changes from pixel to pixel, which so few samples show only "
            "roughly, so quiet pixels may lose sky; give more samples, or a noise_map",
            checks.NoiseWarning,
        )
    return np.exp(
        np.where(is_mixed, _by_kind(power, np.log(power) > typical, k, usual, mean), level)
    )


def _by_kind(
    power: RealArray, is_loud: Array, k: int, usual: float, mean: Callable[[RealArray], RealArray]
) -> RealArray:
    """Return the expected log(variance) of each pixel, by expectation and maximisation.

    A kind has a local share π and variance v. Under it, p has the likelihood π v^(−k/2) e^(−kp/2v).
    The quiet kind's v is from the mean of log p, which a stray loud pixel hardly raises, and which
    falls short of log v by the `usual`.
    """
    from scipy.special import expit

    loud, logs = is_loud.astype(np.float32), np.log(power)
    for _ in range(LEVEL.rounds):
        shares = [np.maximum(mean(kind), np.float32(1e-6)) for kind in (loud, 1 - loud)]
        high = np.log(np.maximum(mean(loud * power) / shares[0], np.float32(_NONE)))
        low = np.minimum(mean((1 - loud) * logs) / shares[1] + usual, high)
        odds = np.log(shares[0] / shares[1])
        loud = expit(odds - k / 2 * (high - low + np.exp(logs - high) - np.exp(logs - low)))
    return loud * high + (1 - loud) * low


def _is_flat(sky: Sky, maps: Sequence[RealArray]) -> bool:
    """Say whether each octave of degrees holds what independent pixels would put there."""
    L = min(sky.signal.L, sky.grid.default_L)
    flms = [sky.scalar_harmonics(each, L, fit=False) for each in maps]
    found = np.sum([degrees.dot(flm, flm, 1)[0] for flm in flms], axis=0)
    white = sum(energy(each * sky.grid.pixel_areas()) for each in maps) / (4 * np.pi)
    for band in degrees.bands(2, L, 2, 100):
        modes = band.stop**2 - band.start**2
        chance = LEVEL.errors * math.sqrt(2 / (modes * len(maps) * sky.share))
        if abs(found[band].sum() / (modes * white) - 1) > LEVEL.white_within + chance:
            return False
    return True
