"""The noise of a stack, which is independent from shell to shell."""

import math
import warnings
from typing import Any

import numpy as np

from .._support import checks, reporting
from .._support.arrays import energy
from ..noise.model import Noise
from ..noise.stated import stated_noise
from ..options import PlanOptions
from ..restore.denoise import estimate_sigma
from ..sphere import units
from ..sphere.missing import NONE_LEFT
from ..sphere.signal import Signal as Shell
from ..sphere.sky import Sky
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


def _estimated(signal: Signal, known: list[int], planning: PlanOptions) -> dict[int, float]:
    """Return each shell's sigma, from its differences with its neighbours, which hold less sky.

    Of the two, the lesser is taken: a noisy neighbour must not raise it. Nor has a shell more noise
    than its finest degrees hold, and what one of a pair lacks, the other has.
    """
    found: dict[int, float] = {}
    means: dict[tuple[int, int], float] = {}
    pairs = list(zip(known, known[1:] or known, strict=False))
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        reporting.quietly(),
        reporting.task("estimating the noise", len(pairs)) as advance,
    ):
        for a, b in pairs:
            step = None if a == b else _difference(signal[a], signal[b])
            sigma = estimate_sigma(step or signal[a], **planning)
            found |= {i: min(found.get(i, sigma), sigma) for i in (a, b)}
            means |= {(a, b): sigma, (b, a): sigma}
            advance(1)
    if caught:
        checks.warn(
            f"{len(caught)} of {len(pairs)} pairs of shells warn, the first that "
            f"{caught[0].message}",
            caught[0].category,
        )
    most = {i: _most(signal[i]) for i in known}
    found = {i: min(found[i], most[i]) for i in known}
    rests = [(a, math.sqrt(max(2 * mean**2 - found[b] ** 2, 0))) for (a, b), mean in means.items()]
    return {i: min(most[i], *(rest for a, rest in rests if a == i)) for i in known}


def _most(shell: Shell) -> float:
    """Return the sigma of white noise with the power of the finest degrees, and its error."""
    sky, start = Sky.of(shell, 1), 3 * shell.L // 4
    unit, modes = Noise.white(sky, 1.0), shell.L**2 - start**2
    power = energy(shell.flm[start**2 :]) / modes / (unit.spectrum[0] * unit.mean_density(sky))
    return math.sqrt(power) * (1 + 2 / math.sqrt(modes * sky.share))


def noises_of(
    signal: Signal, sigma: Any, spectrum: Any, noise_map: Any, planning: PlanOptions
) -> list[Noise]:
    """Return the noise of each shell, as it is stated or else estimated."""
    count, skies = len(signal), [Sky.of(shell, 1) for shell in signal]
    if not (known := [i for i, sky in enumerate(skies) if sky.known.any()]):
        raise ValueError(NONE_LEFT)
    sigmas: Any = [None] * count
    if sigma is not None:
        levels = checks.finite("sigma", units.level("sigma", sigma, signal[0].unit))
        if levels.shape not in ((), (count,)) or np.iscomplexobj(levels) or levels.min() < 0:
            raise ValueError(
                f"sigma must be one number, or one for each of the {count} shells, and not below "
                "zero; give maps as noise_map"
            )
        sigmas, known = np.broadcast_to(levels, count), list(range(count))
    elif spectrum is None and noise_map is None:
        sigmas = _estimated(signal, known, planning)
    maps = [None] * count if noise_map is None else per_shell("noise_map", noise_map, signal)
    found: Any = {i: stated_noise(skies[i], sigmas[i], spectrum, maps[i]) for i in known}
    # A shell that is wholly missing is made from its neighbours, and has their noise.
    return [found[min(found, key=lambda k: abs(k - i))] for i in range(count)]
