"""Restores a map whose noise is far from even, one level of noise at a time.

Harmonics are not local: what is taken from the loud pixels rings over the quiet ones, and the blend
heeds only the total error. So the quiet pixels are restored again, with the loud ones as holes.
"""

from collections.abc import Callable

import numpy as np

from .._support import checks, reporting
from .._support.arrays import BoolArray, RealArray
from ..noise.model import Noise
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from .estimate import changed_share, report, restored
from .method import Method

# A pixel is quiet if its rms is under that of all the pixels by this factor. Ringing does no harm
# up to about twice that.
_QUIET = 3.0
# Those under it by this factor stay known, or a level that hovers at the first would leave a sieve.
_KEPT = 2.0
# Fewer quiet pixels than this can tell nothing of each other. They stay, like those with no noise.
_FEWEST = 30


def restored_by_layers(
    method: Method,
    sky: Sky,
    noise_of: Callable[[Sky], Noise | None],
    beams: tuple[RealArray, RealArray] | None = None,
) -> Signal:
    """Do what `restored` does. `noise_of` gives the noise of the sky with any further holes."""
    noise = noise_of(sky)
    if noise is None or not method.keeps_detail or not (quiet := _quiet(sky, noise)).any():
        return restored(method, sky, noise, beams)
    with reporting.quietly():
        first = restored(method, sky, noise, beams)
        pixels, layer = first.to_pixels(threads=sky.threads), sky
        cards = first.header["S2CSIGMA"], first.header["S2CFSKY"]
        del first
        as_given = quiet & (noise.density == 0)
        while quiet.any():
            layer = layer.without(layer.known & ~_quiet(layer, noise, _KEPT))
            if np.count_nonzero(quiet & ~as_given) < _FEWEST:
                as_given |= quiet
                break
            with checks.ignoring(checks.NoiseWarning):  # the whole map has had its warnings
                noise = noise_of(layer) or noise
                clean = restored(method, layer, noise, beams).to_pixels(threads=sky.threads)
            np.copyto(pixels, clean, where=quiet)
            quiet = _quiet(layer, noise)
    np.copyto(pixels, sky.pixels(), where=as_given & (beams is None))
    share = changed_share(sky, pixels)
    return report(
        sky.signal.with_pixels(pixels, copy=False, threads=sky.threads), *cards, share, bool(beams)
    )


def _quiet(sky: Sky, noise: Noise, factor: float = _QUIET) -> BoolArray:
    if noise.density.shape != sky.grid.shape:
        return np.zeros((), dtype=bool)
    variances = noise.density / sky.grid.area_divisors()
    return sky.known & (variances * factor**2 < variances.mean(where=sky.known))
