"""What denoising and deconvolution share: from a noisy map to the estimate of its sky."""

import contextlib
import logging
import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Array, ComplexArray, RealArray, energy
from ..blocks import Block
from ..functions import plan_for
from ..hookspecs import Family
from ..noise.floor import estimate_noise
from ..noise.model import Noise, Variance
from ..noise.spectra import is_dim, sky_under_noise, smoothed
from ..noise.split import fade
from ..options import PlanOptions
from ..sphere import degrees
from ..sphere.signal import Signal, origin_of
from ..sphere.sky import Sky
from ..transform import Transform, require_match
from . import shrinking
from .blending import Estimator, blended
from .detail import denoised_detail
from .preparing import PREPARATION, filled, footprint_zeros, spikes, working_L

_log = logging.getLogger(__name__)


class Estimate(NamedTuple):
    """The constants of the estimate."""

    # Each method's thresholds in units of the noise's rms, for real and for complex coefficients.
    adaptive: tuple[float, float] = (2.0, 2.35)
    hard: tuple[float, float] = (3.0, 2.2)
    soft: tuple[float, float] = (1.7, 1.4)
    # Wider scales give shorter atoms, which measured better on average over the scenes tried.
    lam: float = 3.0
    J_min: int = 1
    # The first filter is Wiener's for this share of the noise: it tames what the noise or the
    # inverse beam blows up, and leaves enough of edges for the wavelets to find.
    first_filter: float = 0.03
    # A remainder below this share of the power is the rounding of a band-limited map.
    no_remainder: float = 1e-18
    # Where the beam passes less than the first share of the power, all that the map holds is noise.
    # Stated noise may fall short of that by the second share before it is raised.
    dark_share: float = 1e-5
    slack: float = 0.1
    # The share that was removed is measured on about this many values.
    reported_values: int = 1 << 20


ESTIMATE = Estimate()


@dataclass(frozen=True)
class Method:
    """How a map is to be restored: the user's options, checked and settled for it."""

    name: str
    threshold: float | None
    plan: Transform
    has_detail: bool
    """Whether the map holds more than its harmonics."""
    keeps_detail: bool

    @classmethod
    def of(
        cls,
        signal: Signal,
        options: PlanOptions,
        name: str = "adaptive",
        threshold: float | None = None,
        remainder: bool = True,
    ) -> "Method":
        checks.instance(signal, Signal)
        checks.choice("method", name, ("adaptive", "hard", "soft"))
        threshold = threshold if threshold is None else checks.above("threshold", threshold, 0)
        given = options.get("family")
        threads = given.threads if isinstance(given, Transform) else options.get("threads")
        share = origin_of(signal).remainder_share(signal.spin, checks.thread_count(threads))
        has_detail = signal.grid is not None and share > ESTIMATE.no_remainder
        keeps_detail = bool(remainder) and has_detail
        plan = _plan(signal, options, name == "adaptive", keeps_detail)
        if plan.L < signal.L:
            require_match(plan, signal)
        # A few maps and a few sets of harmonics are alive at once.
        sky, way_out = Sky.of(signal, plan.threads), "lower L, or the map's resolution"
        need = sky.parts * 24 * math.prod(sky.grid.shape) + 40 * plan.L**2
        checks.require_working_memory(need, f"this at L={plan.L}", way_out)
        return cls(name, threshold, plan, has_detail, keeps_detail)

    @property
    def is_adaptive(self) -> bool:
        return self.name == "adaptive"


def prepared(
    method: Method, sky: Sky, noise: Noise | None, has_beam: bool = False
) -> tuple[Sky, float, ComplexArray, Noise]:
    """Return the sky to work on, its observed share, its filled harmonics, and its noise.

    A footprint's zeros are set aside, and so are lone bright pixels, unless a beam rules those out.
    """
    if method.has_detail:
        sky = sky.without(outside := footprint_zeros(sky))
        if noise is None and outside.any():
            checks.warn(
                f"{np.count_nonzero(outside)} pixels are exact zeros, and are taken to lie outside "
                "the survey; mark them as missing, or give a mask",
                checks.NoiseWarning,
            )
    share = sky.share
    if method.keeps_detail and not has_beam:
        sky = sky.without(spikes(sky, noise.rms(sky) if noise else 0))
    flm = filled(sky, method.plan.L)
    # Too little noise would be blown up by an inverse beam, so there a doubt counts the other way.
    return sky, share, flm, noise or estimate_noise(sky, flm, method.has_detail, most=has_beam)


def restored(
    method: Method, sky: Sky, noise: Noise | None, beams: tuple[RealArray, RealArray] | None = None
) -> Signal:
    """Return the estimate, with its report in the header. `beams` are the map's and the target."""
    sky, fraction, y, noise = prepared(method, sky, noise, bool(beams))
    signal, plan, L = sky.signal, method.plan, method.plan.L
    if not plan.seen[abs(signal.spin) :].all():
        checks.warn(f"family {plan.family!r} does not see every degree; the others are dropped")
    first: RealArray = np.ones((1, L))
    if beams:
        noise = _at_least_shown(sky, noise, degrees.power(y, 1)[0], beams[0])
    if beams or (method.is_adaptive and not noise.is_white):
        level = noise.mean_density(sky) * noise.up_to(L) / sky.parts
        first = _first_filter(sky, degrees.power(y, sky.parts), level, *beams or np.ones((2, L)))
    if method.keeps_detail:
        window = fade(L) if method.is_adaptive else np.ones(L)
        detail = denoised_detail(sky, y, window, noise)
        detail *= first[:, -1].mean()
        if PREPARATION.large_L < L:  # it only waits while the wavelets need the memory
            detail = detail.astype(np.float32 if signal.reality else np.complex64)
        y = _harmonics(method, sky, y, first * window, noise)
        pixels = sky.map_of(y)
        pixels += detail
        del y, detail
        original, at = signal.to_pixels(), sky.sample(ESTIMATE.reported_values)
        np.copyto(pixels, original, where=~sky.known)
        before, after = (each.flat[at] - original.flat[at].mean() for each in (original, pixels))
        del original
        result = signal.with_pixels(pixels, copy=False, threads=sky.threads)
    else:
        some = slice(1, None, 1 + y.size // ESTIMATE.reported_values)
        before = y[some].copy()
        result = signal.with_flm(_harmonics(method, sky, y, first, noise), copy=False)
        after = result.flm[some]
    share, sigma = energy(before - after) / (energy(before) or 1), noise.rms(sky)
    text = "sigma = %.4g, sky fraction %.4g; %s %.3g%% of the variance"
    _log.info(text, sigma, fraction, "changed the map by" if beams else "removed", 100 * share)
    return result.with_header({"S2CSIGMA": sigma, "S2CFSKY": fraction, "S2CREMOV": share})


def _harmonics(
    method: Method, sky: Sky, y: ComplexArray, gain: RealArray, noise: Noise
) -> ComplexArray:
    """Return the estimate of the harmonics times a gain. It overwrites `y`."""
    plans, L, gain = [method.plan], method.plan.L, gain * method.plan.seen
    # The wavelets leave the monopole and the dipole alone, and work at a scale of 1.
    degrees.scaled(y, gain, out=y)
    low, y[:4] = y[:4].copy(), 0
    size = math.sqrt(energy(y)) / L or 1.0
    y /= size
    gain = gain / size
    spectra = gain**2 * noise.up_to(L)
    if method.keeps_detail and method.is_adaptive and PREPARATION.large_L >= L:
        plans.append(_round_plan(L, plans[0].spin, plans[0].reality, sky.threads))
    estimators: list[Estimator] = [
        partial(_shrunk, method, sky, plan, noise.variances(sky, plan, spectra.mean(axis=0)))
        for plan in plans
    ]

    def draw() -> ComplexArray:
        return degrees.scaled(probe := noise.probe(sky, L), gain, out=probe)

    if method.is_adaptive:
        expected = noise.mean_density(sky) * spectra * degrees.orders(L)
        f = blended(y, estimators, draw, expected, sky.parts)
    else:
        f = estimators[0](y).copy()
    f *= size
    f[:4] = low
    return degrees.project(f, sky.signal.spin, sky.signal.reality)


def _shrunk(
    method: Method, sky: Sky, plan: Transform, variance: Variance, flm: ComplexArray
) -> Array:
    """Threshold the coefficients; if adaptive, for a pilot whose Wiener gain is then applied."""

    def level(block: Block) -> RealArray | float:
        usual = getattr(ESTIMATE, method.name)[np.iscomplexobj(block.values)]
        return variance(block) * (method.threshold or usual) ** 2

    process, local = partial(plan.process, sky.bare(flm), remainder=False), shrinking.local_power
    if not method.is_adaptive:
        return process(shrinking.shrinker(getattr(shrinking, method.name), level)).flm
    pilot = process(shrinking.shrinker(shrinking.smooth_step, level, local))
    return process(shrinking.shrinker(shrinking.wiener, variance, local), guides=[pilot]).flm


@lru_cache(maxsize=2)
def _round_plan(L: int, spin: int, reality: bool, threads: int) -> Transform:
    """Return round wavelets, whose estimate is the better one for sources and blobs."""
    family = Family("round", lambda el, scale: [1.0], N=1)
    return Transform(family, L, J_min=1, spin=spin, reality=reality, threads=threads)


def _at_least_shown(sky: Sky, noise: Noise, observed: RealArray, beam: RealArray) -> Noise:
    """Return the noise, raised to what the map shows where its beam is dark."""
    stated = noise.mean_density(sky) * noise.up_to(len(beam))
    dark = beam**2 < ESTIMATE.dark_share * beam.max() ** 2
    dark[: np.abs(beam).argmax()] = False
    excess = np.median((observed - (1 + ESTIMATE.slack) * stated)[dark]) if dark.any() else 0
    if excess <= 0:
        return noise
    _log.info("the map has more noise than was stated where its beam passes nothing; that is used")
    excess += ESTIMATE.slack * np.median(stated[dark])
    return replace(noise, spectrum=noise.spectrum + excess / noise.mean_density(sky))


def _plan(signal: Signal, options: PlanOptions, adaptive: bool, extend: bool) -> Transform:
    """Return the plan, with the adaptive method's defaults for the options left out."""
    family, kernel = options.get("family", ""), options.get("kernel", "")
    is_plain = isinstance(family, str | Family) and (isinstance(kernel, str) or callable(kernel))
    if adaptive and is_plain and options.get("L", signal.L) == signal.L:
        usual = PlanOptions(lam=ESTIMATE.lam, J_min=ESTIMATE.J_min)
        for L in (working_L(signal) if extend else signal.L, signal.L):
            with contextlib.suppress(ValueError):  # as when J_min is above the last of the scales
                return plan_for(signal, **usual | options | {"L": L})
    return plan_for(signal, **options)


def _first_filter(
    sky: Sky, observed: RealArray, noise: RealArray, beam: RealArray, target: RealArray
) -> RealArray:
    """Return, for each part, the regularised ratio of the target beam to the beam."""
    start = max(abs(sky.signal.spin), 2)
    shown = np.array([sky_under_noise(each, noise, beam, start, sky.share) for each in observed])
    # Where the beam is weak, power that the sky does not explain is noise, whatever was stated.
    floor = np.maximum(noise, (smoothed(observed, start) - 3 * shown) * is_dim(beam**2))
    total = shown + ESTIMATE.first_filter * floor
    weight = np.divide(shown, total, out=np.ones_like(shown), where=floor > 0)
    weight[:, :2] = 1
    return np.divide(weight * target, beam, out=np.zeros_like(weight), where=np.abs(beam) > 1e-100)
