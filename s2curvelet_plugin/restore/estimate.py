"""What denoising and deconvolution share: from a noisy map to the estimate of its sky."""

import logging
from typing import NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Array, ComplexArray, RealArray, energy
from ..noise.floor import estimate_noise
from ..noise.model import Noise
from ..sphere import degrees, harmonics
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from ..sphere.workspace import Field, Workspace
from .first_filter import at_least_shown, first_filter
from .method import Method
from .preparing import detrended, field_of, footprint_zeros
from .removal import Removal

_log = logging.getLogger(__name__)


class Estimate(NamedTuple):
    """The constants of the estimate."""

    # Single precision serves if the map's peak is within this factor of the quietest noise. Its
    # rounding is then under a hundredth of that noise.
    single_range: float = 1e5
    # Noise under this share of the peak is the rounding of double precision.
    no_noise: float = 1e-15
    # The share that was removed is measured on about this many values.
    reported_values: int = 1 << 20


ESTIMATE = Estimate()


class Prepared(NamedTuple):
    """A map that is ready to be worked on."""

    space: Workspace
    field: Field
    """Without the trend, and with its holes filled."""
    trend: ComplexArray
    noise: Noise
    fraction: float


def prepared(method: Method, sky: Sky, noise: Noise | None, has_beam: bool = False) -> Prepared:
    """Set aside the trend, a footprint's zeros and, unless a beam rules those out, lone spikes."""
    if method.has_detail:
        sky = sky.without(outside := footprint_zeros(sky))
        if noise is None and outside.any():
            checks.warn(
                f"{np.count_nonzero(outside)} pixels are exact zeros, and are taken to lie outside "
                "the survey; mark them as missing, or give a mask",
                checks.NoiseWarning,
            )
    fraction, above = sky.share, None if has_beam else noise.rms_by_pixel(sky) if noise else 0
    given = detrended(sky, method.has_detail, above)
    sky, peak = given.sky, given.peak
    del above
    size = max(peak, noise.rms(sky) if noise else 0) or 1.0
    is_loud = noise is None or peak < ESTIMATE.single_range * noise.quietest(sky)
    for is_single in (True, False) if method.may_be_single and is_loud else (False,):
        space = Workspace(sky, method.L, size, is_single)
        field = field_of(space, given, not has_beam)
        least = is_single * peak / ESTIMATE.single_range
        # Too little noise would be blown up by an inverse beam, so there a doubt counts upward.
        if noise := noise or estimate_noise(space, field, least, most=has_beam):
            break
    assert noise  # in double precision, there is always an estimate
    return Prepared(space, field, given.trend, noise, fraction)


def restored(
    method: Method, sky: Sky, noise: Noise | None, beams: tuple[RealArray, RealArray] | None = None
) -> Signal:
    """Return the estimate, with its report in the header. `beams` are the map's and the target."""
    space, field, trend, noise, fraction = prepared(method, sky, noise, bool(beams))
    sky, signal, L = space.sky, sky.signal, method.L
    plan = method.plan(signal, space.is_single, bool(noise.samples))
    gain: RealArray = np.ones((1, L))
    needs_taming = bool(beams) or (method.is_adaptive and not noise.is_white)
    sees_all = plan.seen[abs(signal.spin) :].all()
    if field.pixels is not None and (needs_taming or noise.samples or not sees_all):
        field = Field(space.extended(field.pixels, field.flm), field.pixels)
    if needs_taming:
        observed = degrees.power(field.flm, sky.parts) * space.size**2
        noise = at_least_shown(sky, noise, observed.sum(axis=0), beams[0]) if beams else noise
        gain = first_filter(sky, observed, noise, beams)
    if not sees_all:
        checks.warn(f"family {plan.family!r} does not see every degree; the others are dropped")
        gain[:, : plan.L] *= plan.seen
    if is_filtered := bool((gain != 1).any()):
        field = space.filtered(field, gain)
    if (sigma := noise.rms(sky)) > ESTIMATE.no_noise * space.size:
        taken = Removal(method, space, field, noise.in_unit(space.size), gain).taken(plan)
    else:
        taken = np.zeros_like(field.values)
    # If it can, only what is taken goes through the workspace, and all else keeps its digits.
    is_whole = is_filtered or (method.has_detail and not method.keeps_detail)
    if is_whole:
        taken -= field.values
    del field
    base = degrees.scaled(trend, gain[:, : harmonics.band_limit(trend)]) if is_whole else None
    result, share = _result(method, space, taken, base)
    return report(result, sigma, fraction, share, bool(beams))


def report(
    result: Signal, sigma: float, fraction: float, share: float, has_beam: bool = False
) -> Signal:
    """Log what was done, and put it into the header."""
    text = "sigma = %.4g, sky fraction %.4g; %s %.3g%% of the variance"
    _log.info(text, sigma, fraction, "changed the map by" if has_beam else "removed", 100 * share)
    return result.with_header({"S2CSIGMA": sigma, "S2CFSKY": fraction, "S2CREMOV": share})


def _result(
    method: Method, space: Workspace, taken: Array, base: ComplexArray | None
) -> tuple[Signal, float]:
    """Return the signal, or else some harmonics, less what is taken; and the share that changed."""
    sky, signal, L = space.sky, space.sky.signal, method.signal_plan.L
    if not method.has_detail:
        flm = harmonics.resize(signal.flm if base is None else base, L)
        flm -= taken * np.float64(space.size)
        result = signal.with_flm(degrees.project(flm, signal.spin, signal.reality), copy=False)
        return result, _changed_harmonics(signal.flm, result.flm)
    pixels = space.as_given(taken) * np.float64(-space.size)
    pixels += sky.pixels() if base is None else sky.map_of(base)
    share = changed_share(sky, pixels)
    if not method.keeps_detail:
        if sky.holes is not None:  # spikes return, and holes stay filled
            is_set_aside = sky.holes & Sky.of(signal, sky.threads).known
            np.copyto(pixels, sky.pixels(), where=is_set_aside)
        flm = sky.grid.analyse(pixels, L, signal.spin, sky.threads)
        return signal.with_flm(degrees.project(flm, signal.spin, signal.reality)), share
    if not sky.is_whole:
        np.copyto(pixels, signal.to_pixels(threads=sky.threads), where=~sky.known)
    return signal.with_pixels(pixels, copy=False, threads=sky.threads), share


def changed_share(sky: Sky, values: Array) -> float:
    """Return by what share of its variance a map differs from the sky's known pixels.

    For a sky that has no grid, the values are harmonics.
    """
    if sky.signal.grid is None:
        return _changed_harmonics(sky.signal.flm, values)
    at = sky.sample(ESTIMATE.reported_values)
    before, after = sky.pixels().flat[at], values.flat[at]
    return _share(before - before.mean(), after - before.mean())


def _changed_harmonics(before: ComplexArray, after: ComplexArray) -> float:
    some = slice(1, before.size, 1 + before.size // ESTIMATE.reported_values)
    return _share(before[some], after[some])


def _share(before: Array, after: Array) -> float:
    return energy(before - after) / (energy(before) or 1)
