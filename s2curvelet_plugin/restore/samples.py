"""From the user's account of the noise, above all from maps of it alone, to a `Noise`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support import checks
from ..noise.direction import has_direction
from ..noise.level import level_of
from ..noise.model import Noise, pixel_L
from ..noise.spectra import smoothed
from ..noise.stated import stated_noise
from ..sphere import degrees, harmonics, units
from ..sphere.signal import Signal, origin_of
from ..sphere.sky import Sky
from ..sphere.workspace import Field, Workspace
from .method import Method
from .preparing import detrended, field_of


class SampleRules(NamedTuple):
    """The constants with which samples are read."""

    # Up to this share of a sample's pixels may be lone spikes. More of them are the noise itself.
    most_spikes: float = 1e-3
    # A sample may lack this share of the map's pixels.
    most_missing: float = 0.01
    # Over an octave of degrees, chance does not give a sample this many times the map's own power.
    most_excess: float = 1.6
    # A sample whose correlation with the map is higher than this is the map.
    most_correlation: float = 0.95


SAMPLES = SampleRules()


def given_noise(method: Method, samples: Any, stated: tuple[Any, ...], sky: Sky) -> Noise | None:
    """Return the noise of the samples; or that of sigma, the spectrum and the map; or else None."""
    if samples is None:
        return stated_noise(sky, *stated)
    if any(each is not None for each in stated):
        raise ValueError(
            "noise_samples say all about the noise; leave out sigma, noise_spectrum and noise_map"
        )
    return _sampled(method, sky, matched(sky, samples))


def matched(sky: Sky, samples: Any) -> list[Signal]:
    """Return the user's samples as signals like the map, in its unit and with its holes."""
    samples = [samples] if isinstance(samples, Signal) else samples
    if not isinstance(samples, list | tuple) or not samples:
        raise ValueError("noise_samples must be a list of one or more signals of noise alone")
    return [_matched(sky, each) for each in samples]


def _matched(sky: Sky, sample: Any) -> Signal:
    signal = sky.signal
    if not isinstance(sample, Signal):
        raise TypeError(
            f"noise_samples holds a {type(sample).__name__}; give signals, as from read, or "
            "from the map's with_pixels"
        )
    if (sample.spin, sample.reality) != (signal.spin, signal.reality):
        raise ValueError(f"the noise sample {sample!r} is not of the kind of the map, {signal!r}")
    if sample.frame and signal.frame and sample.frame != signal.frame:
        raise ValueError(
            f"a noise sample is in frame {sample.frame} and the map in {signal.frame}; bring it "
            "there as the map was brought, since that changes the noise"
        )
    factor = units.factor("a noise sample", signal.unit and sample.unit, signal.unit)
    if signal.grid is None and not origin_of(sample).is_partial and sample.L >= signal.L:
        return signal.with_flm(factor * harmonics.resize(sample.flm, signal.L))
    if signal.grid is None or (sample.grid and not origin_of(sample).has_pixels_of(sky.grid)):
        raise ValueError(
            f"the noise sample {sample!r} does not cover the map, {signal!r}, pixel for pixel or "
            "degree for degree; prepare it just as the map was"
        )
    with checks.ignoring(checks.MissingPixelsWarning):
        own = signal.with_pixels(sample.to_pixels(sky.grid), threads=sky.threads) * factor
        lacking = np.count_nonzero(sky.known & ~Sky.of(own, 1).known) / np.count_nonzero(sky.known)
        if lacking > SAMPLES.most_missing:
            raise ValueError(
                f"a noise sample lacks {lacking:.0%} of the map's pixels; mask the map too"
            )
        return own if sky.holes is None else own.masked(~sky.holes)


def _sampled(method: Method, sky: Sky, samples: Sequence[Signal]) -> Noise:
    """Return the noise that some samples show, each prepared as the map will be."""
    need = len(samples) * (32 * sky.parts * math.prod(sky.grid.shape) + 24 * method.L**2)
    need += 60 * math.prod(sky.grid.shape)  # to measure the level
    checks.require_working_memory(need, f"{len(samples)} noise samples", "give fewer")
    fields, beyond, seen = [], 0.0, sky
    for sample in samples:
        own = Sky.of(sample, sky.threads)
        given = detrended(own, method.has_detail, 0)
        if own.share - given.sky.share > SAMPLES.most_spikes * own.share:
            given = detrended(own, method.has_detail)
        space, seen = Workspace(given.sky, method.L, 1.0, False), seen.without(~given.sky.known)
        flm, pixels = field_of(space, given)
        if pixels is not None:
            flm = space.extended(pixels, flm)
            beyond += space.dot(rest := space.rest(pixels, flm), rest) / len(samples)
        fields.append(Field(flm, pixels))
    powers = np.mean([degrees.power(each.flm, sky.parts) for each in fields], axis=0)
    spectrum = smoothed(powers, max(abs(sky.signal.spin), 2)).sum(axis=0) * bool(powers.any())
    _check_level(sky, samples[0])
    if not beyond:
        return Noise(spectrum / sky.share, np.ones(()), tuple(fields))
    variances, is_white = level_of(seen, [Sky.of(each, sky.threads).pixels() for each in samples])
    if variances.ndim:  # a sample's spike says nothing of the map's pixel
        variances[~seen.known] = np.median(variances[seen.known])
    white = Noise.white(sky, np.sqrt(variances))
    if is_white and not shows_direction(sky, method.L, white, fields[0]):
        return white  # the samples have no more to tell than their level
    finer = beyond / max(pixel_L(sky.grid) ** 2 - method.L**2, 1)
    return Noise(np.r_[spectrum, finer] / sky.mean(white.density), white.density, tuple(fields))


def shows_direction(sky: Sky, L: int, white: Noise, sample: Field) -> bool:
    """Say whether a sample has a direction that a noise without any lacks."""
    space = Workspace(sky, L, white.rms(sky) or 1, True)
    plain = white.in_unit(space.size).draw(space, True).flm
    return has_direction(sky, space.cast(sample.flm), plain, True)


def _check_level(sky: Sky, sample: Signal) -> None:
    """Warn if a sample is the map, or holds more than the sky and its noise together."""
    a, b = (each.without_trend() for each in (sky, Sky.of(sample, sky.threads)))
    ours, theirs = (degrees.dot(each, each, 1)[0] for each in (a, b))
    shared = degrees.dot(a, b, 1)[0, 2:].sum()
    if shared > SAMPLES.most_correlation * np.prod(np.sqrt([ours[2:].sum(), theirs[2:].sum()])):
        checks.warn(
            "a noise sample is nearly the map itself, so any sky in it will be removed too; give "
            "noise alone, and independent of the map's",
            checks.NoiseWarning,
        )
    ratios = [theirs[b].sum() / (ours[b].sum() or 1) for b in degrees.bands(16, sample.L, 2, 700)]
    if max(ratios, default=0) > SAMPLES.most_excess:
        checks.warn(
            f"a noise sample has up to {max(ratios):.2g} times the power of the map itself, so sky "
            "will be removed too; it must have the level of the map's noise, as (A - B)/2 has for "
            "the mean of A and B",
            checks.NoiseWarning,
        )
