"""Denoises the channels of one scene together, as mixtures that have little in common."""

import contextlib
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._support import checks, reporting
from .._support.arrays import Array, RealArray, as_reals, is_same
from ..noise.model import Noise
from ..sphere import degrees
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from .estimate import changed_share, prepared, report
from .layers import restored_by_layers
from .method import Method
from .samples import given_noise, matched

# The channels are compared on the detail of at most about this many pixels, over so many steps of
# smoothing. The finest detail would show little but the noise.
_PIXELS, _STEPS = 1 << 20, 8


def denoised_together(
    channels: Sequence[Signal], choices: tuple[Any, ...], samples: Any, stated: tuple[Any, ...]
) -> list[Signal]:
    """Do what `denoise` does for a list. `choices` are those of `Method.of`."""
    count, (sigma, *shared) = _count(channels), stated
    methods = [Method.of(each, *choices) for each in channels]
    threads, skies = methods[0].threads, [Sky.of(x, methods[0].threads) for x in channels]
    if np.shape(sigma) not in ((), (count,)):
        raise ValueError(f"sigma must be one number, or one for each of the {count} channels")
    sigmas, drawn = sigma if np.ndim(sigma) else [sigma] * count, _by_channel(samples, count)
    noises_of = [
        partial(given_noise, method, own, (level, *shared))
        for method, own, level in zip(methods, drawn, sigmas, strict=True)
    ]
    given = [noise_of(sky) for noise_of, sky in zip(noises_of, skies, strict=True)]
    if not (noises := _mixable(methods, skies, given)):
        return [restored_by_layers(*each) for each in zip(methods, skies, noises_of, strict=True)]
    levels = np.array([noise.rms(sky) for noise, sky in zip(noises, skies, strict=True)])
    axes, clean, variances = _axes(skies, levels), [], []
    drawn = [x and matched(sky, x) for sky, x in zip(skies, drawn, strict=True)]
    for weights in axes.T / levels:
        sky = Sky.of(_mixed(channels, weights, channels[0], threads), threads)
        method = Method.of(sky.signal, *choices)
        noise_of: Callable[[Sky], Noise | None] = partial(
            Noise.of_sum, noises=noises, weights=weights
        )
        with reporting.quietly():
            if samples is not None:
                own = [_mixed(x, weights, x[0], threads) for x in zip(*drawn, strict=True)]
                noise_of = partial(given_noise, method, own, ())
            elif given[0] is None:
                noise_of = partial(_of_mixture, method)
            clean.append(restored_by_layers(method, sky, noise_of))
        variances.append(clean[-1].header["S2CSIGMA"] ** 2)
    results = []
    for sky, weights, noise in zip(skies, levels[:, None] * axes, given, strict=True):
        result = _mixed(clean, weights, sky.signal, threads, any(x.keeps_detail for x in methods))
        share = changed_share(sky, _values(result, threads))
        rms = noise.rms(sky) if noise else math.sqrt(weights**2 @ variances)
        results.append(report(result, rms, clean[0].header["S2CFSKY"], share))
    return results


def _count(channels: Sequence[Signal]) -> int:
    """Refuse anything but signals of one kind, on one grid."""
    if not channels:
        raise ValueError("the list is empty; give a signal, or the channels of one scene")
    for each in channels:
        checks.instance(each, Signal)
    if len({(x.grid, x.L, x.spin, x.reality, x.frame) for x in channels}) > 1:
        raise ValueError(
            f"the channels differ in grid, L, spin or frame: {', '.join(map(repr, channels))}; "
            "denoise them one by one"
        )
    return len(channels)


def _by_channel(samples: Any, count: int) -> list[Any]:
    if samples is None:
        return [None] * count
    is_list = isinstance(samples, list | tuple) and samples
    if not is_list or any(not isinstance(x, list | tuple) or len(x) != count for x in samples):
        raise ValueError(
            f"noise_samples must be a list of samples, each a list of {count} channels"
        )
    return [list(each) for each in zip(*samples, strict=True)]


def _floor(method: Method, sky: Sky) -> Noise | None:
    """Return the noise that a map shows beyond doubt."""
    with (
        contextlib.suppress(checks.NoiseWarning),
        warnings.catch_warnings(action="error", category=checks.NoiseWarning),
        reporting.quietly(),
    ):
        return prepared(method, sky, None).noise
    return None


def _of_mixture(method: Method, sky: Sky) -> Noise:
    """Estimate again, since the channels' noise may be related. If it is not, it comes to 1."""
    with checks.ignoring(checks.NoiseWarning):
        return _floor(method, sky) or Noise.white(
            sky, min(prepared(method, sky, None, True).noise.rms(sky), 1)
        )


def _mixable(
    methods: Sequence[Method], skies: Sequence[Sky], given: Sequence[Noise | None]
) -> list[Noise]:
    """Return each channel's noise; or nothing, if mixing could bring noise into a quiet one."""
    if all(is_same(sky.signal.flm, skies[0].signal.flm) for sky in skies):  # as in grey
        return []
    if any((sky.known != skies[0].known).any() for sky in skies):
        checks.warn("the channels lack different pixels, so each is denoised alone")
        return []
    found = [n or _floor(m, sky) for m, sky, n in zip(methods, skies, given, strict=True)]
    noises = [n for n, sky in zip(found, skies, strict=True) if n and n.rms(sky)]
    return noises if len(noises) == len(skies) else []


def _axes(skies: Sequence[Sky], levels: RealArray) -> RealArray:
    """Return, as columns, the principal axes of the channels' detail in units of their noise.

    A rotation leaves such noise independent and alike. Most of a scene's edges then lie in the
    first mixture, which is about its brightness, and the others are nearly flat.
    """
    rows = np.array([_detail(sky) / level for sky, level in zip(skies, levels, strict=True)])
    rows /= np.abs(rows).max() or 1
    return np.linalg.eigh(rows @ rows.T)[1][:, ::-1]


def _detail(sky: Sky) -> RealArray:
    if sky.signal.grid is None:
        return as_reals(degrees.scaled(sky.signal.flm, np.arange(sky.signal.L) > 1)).ravel()
    parts, at = np.moveaxis(as_reals(sky.residual(sky.trend())), -1, 0), sky.sample(_PIXELS)
    size, near = np.abs(parts).max() or 1, sky.smooth(sky.known, _STEPS).flat[at]
    return np.ravel(
        [
            x.flat[at] - size * (sky.smooth(x / size, _STEPS).flat[at] / near.astype(float))
            for x in parts
        ]
    )


def _values(signal: Signal, threads: int) -> Array:
    return signal.flm if signal.grid is None else Sky.of(signal, threads).pixels()


def _mixed(
    signals: Sequence[Signal], weights: RealArray, like: Signal, threads: int, whole: bool = True
) -> Signal:
    """Return a weighted sum with the metadata and holes of `like`; if not `whole`, below L."""
    if like.grid is None or not whole:
        return like.with_flm(sum(w * each.flm for w, each in zip(weights, signals, strict=True)))
    values: Any = sum(w * _values(x, threads) for w, x in zip(weights, signals, strict=True))
    if like.missing is not None:
        np.copyto(values, like.to_pixels(threads=threads), where=like.missing)
    return like.with_pixels(values, copy=False, threads=threads)
