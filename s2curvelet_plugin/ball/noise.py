"""The noise of a stack, which is independent from shell to shell."""

import math
import warnings
from typing import Any

import numpy as np

from .._support import checks, reporting
from .._support.arrays import RealArray
from ..apps import units
from ..apps.denoise import estimate_sigma
from ..apps.noise import Noise, given_noise, rms_map
from ..apps.sky import Sky
from ..options import PlanOptions
from ..sphere.signal import Signal as Shell
from .signal import Signal, per_shell


def _difference(a: Shell, b: Shell) -> Shell | None:
    """Return (a − b)/√2, which has their mean noise; None if they share no pixel."""
    if a.grid is None:
        return Shell.from_flm((a.flm - b.flm) / math.sqrt(2), spin=a.spin)
    pixels = (a.to_pixels() - b.to_pixels()) / math.sqrt(2)
    for holes in (a.missing, b.missing):
        pixels[False if holes is None else holes] = np.nan
    with checks.ignoring(checks.MissingPixelsWarning):
        return None if np.isnan(pixels).all() else a.with_pixels(pixels, copy=False)


def _estimated(signal: Signal, known: list[int], planning: PlanOptions) -> dict[int, Any]:
    """Return each shell's variance, from its differences with its neighbours, which hold less sky.

    Of the two, the lesser is taken: a noisy neighbour must not raise it.
    """
    found: dict[int, Any] = {}
    pairs = list(zip(known, known[1:] or known, strict=False))
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        reporting.quietly(),
        reporting.task("estimating the noise", len(pairs)) as advance,
    ):
        for a, b in pairs:
            difference = None if a == b else _difference(signal[a], signal[b])
            variance = estimate_sigma(difference or signal[a], **planning) ** 2
            found |= {i: min(found.get(i, variance), variance) for i in (a, b)}
            advance(1)
    for each in caught[:1] if caught else ():
        checks.warn(
            f"{len(caught or ())} of {len(pairs)} pairs of shells warn, the first that "
            f"{each.message}",
            each.category,
        )
    return found


class Levels:
    """The noise of each shell, and so that of any sum of shells."""

    def __init__(
        self, signal: Signal, sigma: Any, spectrum: Any, noise_map: Any, planning: PlanOptions
    ) -> None:
        skies = [Sky.of(signal[i], 1) for i in range(len(signal))]
        known = [i for i, sky in enumerate(skies) if sky.known.any()]
        self._sky = skies[known[0] if known else 0]
        self._sky.share  # noqa: B018 (it refuses a stack with no voxel)
        self._spectrum, self._has_map = spectrum, noise_map is not None
        if sigma is not None and (spectrum is not None or self._has_map):
            given_noise(self._sky, 1.0, spectrum, noise_map)  # which refuses the two together
        if self._has_map:
            maps = per_shell("noise_map", noise_map, signal)
            found = {i: np.square(rms_map(skies[i], maps[i]), dtype=np.float64) for i in known}
        elif spectrum is not None:
            found = dict.fromkeys(known, np.ones(()))
        elif sigma is None:
            found = _estimated(signal, known, planning)
        else:
            levels = checks.finite("sigma", units.plain("sigma", sigma, signal[0]))
            if (
                levels.shape not in ((), (len(signal),))
                or np.iscomplexobj(levels)
                or levels.min() < 0
            ):
                raise ValueError(
                    f"sigma must be one number, or one for each of the {len(signal)} shells, and "
                    "not below zero; give maps as noise_map"
                )
            found = dict(enumerate(np.broadcast_to(levels**2, len(signal))))
        # A shell that is wholly missing is made from its neighbours, and has their noise.
        self._variances = [found[min(found, key=lambda k: abs(k - i))] for i in range(len(signal))]

    def of(self, sky: Sky, weights: RealArray) -> Noise:
        """Return the noise of the sum of the shells, each times its weight."""
        variance = sum(w * w * each for w, each in zip(weights, self._variances, strict=True))
        if self._has_map:
            noise = given_noise(sky, None, self._spectrum, np.sqrt(variance))
        elif self._spectrum is not None:
            noise = given_noise(sky, None, np.multiply(self._spectrum, variance), None)
        else:
            noise = given_noise(sky, math.sqrt(variance), None, None)
        assert noise is not None
        return noise

    def rms(self) -> float:
        """Return the noise as one sigma, over all shells."""
        count = len(self._variances)
        return self.of(self._sky, np.full(count, count**-0.5)).rms(self._sky)
