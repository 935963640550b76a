"""What denoising and deconvolution share: from a noisy map to the estimate of its sky."""

import contextlib
import logging
import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from .._support import checks
from .._support.arrays import Array, ComplexArray, RealArray, energy
from ..blocks import Block
from ..functions import plan_for
from ..hookspecs import Family
from ..options import PlanOptions
from ..sphere.signal import Signal
from ..transform import Transform
from . import degrees, shrinking
from .bands import LARGE_L, fade, filled, working_L
from .blending import Estimator, blended
from .detail import denoised_detail
from .noise import Noise, Variance
from .noise_floor import estimate_noise
from .sky import Sky
from .spectra import is_dim, sky_under_noise, smoothed

_log = logging.getLogger(__name__)

# Thresholds in units of the noise's rms, for real and for complex coefficients.
_THRESHOLDS = {"adaptive": (2.0, 2.35), "hard": (3.0, 2.2), "soft": (1.7, 1.4)}
# Wider scales give shorter atoms, which measured better on average over the scenes tried.
_ADAPTIVE_TILING: PlanOptions = {"lam": 3.0, "J_min": 1}
# The first filter is Wiener's for this share of the noise: it tames what the noise or the inverse
# beam blows up, and leaves enough of edges for the wavelets to find.
_FIRST_FILTER = 0.03
# A remainder below this share of the power is the rounding of a band-limited map.
_NO_REMAINDER = 1e-18
# Where the beam passes less than this share of the power, all that the map holds is noise.
_DARK = 1e-5
# Stated noise may fall short of that by this share before it is raised.
_SLACK = 0.1
# The share that was removed is measured on about this many values.
_REPORTED = 1 << 20


class Restoration:
    """One map on its way: prepared on creation, and then `run` once."""

    def __init__(
        self, signal: Signal, options: PlanOptions, method: str = "adaptive", remainder: bool = True
    ) -> None:
        checks.instance(signal, Signal)
        self._method = checks.choice("method", method, _THRESHOLDS)
        self._has_detail = signal.grid is not None and signal.remainder_share > _NO_REMAINDER
        self._keeps_detail = bool(remainder) and self._has_detail
        self.plan = _plan(signal, options, method == "adaptive", self._keeps_detail)
        self.sky = Sky.of(signal, self.plan.threads)
        self._zeros = 0
        # A few maps and a few sets of harmonics are alive at once.
        need = self.sky.parts * 24 * math.prod(self.sky.grid.shape) + 40 * self.plan.L**2
        checks.require_working_memory(
            need, f"this at L={self.plan.L}", "lower L, or the map's resolution"
        )

    def prepare(self, noise: Noise | None, *, spikes: bool) -> None:
        """Set aside a footprint's zeros and, if asked, lone bright pixels. Then fill all holes."""
        if self._has_detail:
            outside = self.sky.zeros()
            self.sky, self._zeros = self.sky.without(outside), int(np.count_nonzero(outside))
        self._sky_fraction = self.sky.share
        if spikes and self._keeps_detail:
            self.sky = self.sky.without(self.sky.spikes(noise.rms(self.sky) if noise else 0))
        self._flm = filled(self.sky, self.plan.L)

    def estimated_noise(self, *, most: bool = False) -> Noise:
        if self._zeros:
            checks.warn(
                f"{self._zeros} pixels are exact zeros, and are taken to lie outside the survey; "
                "mark them as missing, or give a mask",
                checks.NoiseWarning,
            )
        return estimate_noise(self.sky, self._flm, self._has_detail, most)

    def run(
        self,
        noise: Noise,
        threshold: float | None = None,
        beams: tuple[RealArray, RealArray] | None = None,
    ) -> Signal:
        """Return the estimate, and report on it. `beams` are the map's and the target."""
        sky, signal, L, adaptive = (
            self.sky,
            self.sky.signal,
            self.plan.L,
            self._method == "adaptive",
        )
        if not self.plan.seen[abs(signal.spin) :].all():
            checks.warn(
                f"family {self.plan.family!r} does not see every degree; the others are dropped"
            )
        y = vars(self).pop("_flm")
        first: RealArray = np.ones((1, L))
        if beams:
            noise = _at_least_shown(sky, noise, degrees.power(y, 1)[0], beams[0])
        if beams or (adaptive and not noise.is_white):
            level = noise.mean_density(sky) * noise.up_to(L) / sky.parts
            first = _first_filter(
                sky, degrees.power(y, sky.parts), level, *beams or np.ones((2, L))
            )
        if not self._keeps_detail:
            some = slice(1, None, 1 + y.size // _REPORTED)
            before, f = y[some].copy(), self._harmonics(y, first, noise, threshold)
            result = signal.with_flm(f, copy=False)
            return self._reported(result, noise, before, f[some], not beams)
        window = fade(L) if adaptive else np.ones(L)
        detail = denoised_detail(sky, y, window, noise)
        detail *= first[:, -1].mean()
        if L > LARGE_L:  # it only waits while the wavelets need the memory
            detail = detail.astype(np.float32 if signal.reality else np.complex64)
        f = self._harmonics(y, first * window, noise, threshold)
        del y
        pixels = sky.map_of(f)
        pixels += detail
        del f, detail
        original, at = signal.to_pixels(), sky.sample(_REPORTED)
        np.copyto(pixels, original, where=~sky.known)
        before, after = (each.flat[at] - original.flat[at].mean() for each in (original, pixels))
        del original
        result = signal.with_pixels(pixels, copy=False, threads=sky.threads)
        return self._reported(result, noise, before, after, not beams)

    def _harmonics(
        self, y: ComplexArray, gain: RealArray, noise: Noise, threshold: float | None
    ) -> ComplexArray:
        """Return the estimate of the harmonics times a gain. It overwrites `y`."""
        sky, L, gain = self.sky, self.plan.L, gain * self.plan.seen
        # The wavelets leave the monopole and the dipole alone, and work at a scale of 1.
        degrees.combine((gain, y), out=y)
        low, y[:4] = y[:4].copy(), 0
        size = math.sqrt(energy(y)) / L or 1.0
        y /= size
        gain, plans = gain / size, [self.plan]
        spectra = gain**2 * noise.up_to(L)
        if self._keeps_detail and self._method == "adaptive" and L <= LARGE_L:
            plans.append(_round_plan(L, self.plan.spin, self.plan.reality, sky.threads))
        estimators: list[Estimator] = [
            partial(
                self._estimate, plan, noise.variances(sky, plan, spectra.mean(axis=0)), threshold
            )
            for plan in plans
        ]

        def draw() -> ComplexArray:
            probe = noise.probe(sky, L)
            return degrees.combine((gain, probe), out=probe)

        if self._method == "adaptive":
            f = blended(
                y,
                estimators,
                draw,
                noise.mean_density(sky) * spectra * degrees.orders(L),
                sky.parts,
            )
        else:
            f = estimators[0](y).copy()
        f *= size
        f[:4] = low
        return degrees.real_part(f) if sky.signal.reality else f

    def _estimate(
        self, plan: Transform, variance: Variance, threshold: float | None, flm: ComplexArray
    ) -> ComplexArray:
        def level(block: Block) -> RealArray | float:
            usual = _THRESHOLDS[self._method][np.iscomplexobj(block.values)]
            return variance(block) * (threshold or usual) ** 2

        process = partial(plan.process, self.sky.bare(flm), remainder=False)
        if self._method != "adaptive":
            return process(
                shrinking.shrinker(
                    shrinking.hard if self._method == "hard" else shrinking.soft, level
                )
            ).flm
        pilot = process(shrinking.shrinker(shrinking.smooth_step, level, shrinking.local_power))
        return process(
            shrinking.shrinker(shrinking.wiener, variance, shrinking.local_power), guides=[pilot]
        ).flm

    def _reported(
        self, result: Signal, noise: Noise, before: Array, after: Array, is_denoised: bool
    ) -> Signal:
        share, sigma = energy(before - after) / (energy(before) or 1), noise.rms(self.sky)
        verb = "removed" if is_denoised else "changed the map by"
        text = f"sigma = %.4g, sky fraction %.4g; {verb} %.3g%% of the variance"
        _log.info(text, sigma, self._sky_fraction, 100 * share)
        return result.with_header(
            {"S2CSIGMA": sigma, "S2CFSKY": self._sky_fraction, "S2CREMOV": share}
        )


@lru_cache(maxsize=2)
def _round_plan(L: int, spin: int, reality: bool, threads: int) -> Transform:
    """Return round wavelets, whose estimate is the better one for sources and blobs."""
    family = Family("round", lambda el, scale: [1.0], N=1)
    return Transform(family, L, J_min=1, spin=spin, reality=reality, threads=threads)


def _at_least_shown(sky: Sky, noise: Noise, observed: RealArray, beam: RealArray) -> Noise:
    """Return the noise, raised to what the map shows where its beam is dark."""
    stated, dark = (
        noise.mean_density(sky) * noise.up_to(len(beam)),
        beam**2 < _DARK * beam.max() ** 2,
    )
    dark[: np.abs(beam).argmax()] = False
    excess = np.median((observed - (1 + _SLACK) * stated)[dark]) if dark.any() else 0
    if excess <= 0:
        return noise
    _log.info("the map has more noise than was stated where its beam passes nothing; that is used")
    return replace(
        noise,
        spectrum=noise.spectrum
        + (excess + _SLACK * np.median(stated[dark])) / noise.mean_density(sky),
    )


def _plan(signal: Signal, options: PlanOptions, adaptive: bool, extend: bool) -> Transform:
    """Return the plan, with the adaptive method's defaults for the options left out."""
    family, kernel = options.get("family", ""), options.get("kernel", "")
    by_scale = not isinstance(family, str | Family) or not (
        isinstance(kernel, str) or callable(kernel)
    )
    if adaptive and not by_scale and options.get("L", signal.L) == signal.L:
        for L in (working_L(signal) if extend else signal.L, signal.L):
            with contextlib.suppress(ValueError):  # as when J_min is above the last of the scales
                return plan_for(signal, **_ADAPTIVE_TILING | options | {"L": L})
    return plan_for(signal, **options)


def _first_filter(
    sky: Sky, observed: RealArray, noise: RealArray, beam: RealArray, target: RealArray
) -> RealArray:
    """Return, for each part, the regularised ratio of the target beam to the beam."""
    start = max(abs(sky.signal.spin), 2)
    shown = np.array([sky_under_noise(each, noise, beam, start, sky.share) for each in observed])
    # Where the beam is weak, power that the sky does not explain is noise, whatever was stated.
    floor = np.maximum(noise, (smoothed(observed, start) - 3 * shown) * is_dim(beam**2))
    weight = np.divide(
        shown, shown + _FIRST_FILTER * floor, out=np.ones_like(shown), where=floor > 0
    )
    weight[:, :2] = 1
    return np.divide(weight * target, beam, out=np.zeros_like(weight), where=np.abs(beam) > 1e-100)
