"""Restores a map that is far from even, one level at a time.

Harmonics are not local: what is taken from the loud pixels rings over the quiet ones, and the blend
heeds only the total error. So the quiet pixels are restored again, with the loud ones as holes.
Behind a beam a bright sky is loud too, since the inverse that suits it blows up faint parts.
"""

from collections.abc import Callable

import numpy as np

from .._support import checks, reporting
from .._support.arrays import BoolArray, RealArray, as_reals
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
# The sky's roughness is a mean over so many steps of smoothing, which is a few beams wide. A faint
# part gets a layer if it has this share of the known pixels; less would not repay the time.
_ROUGH_STEPS = 12
_FAINT_SHARE = 0.1


def restored_by_layers(
    method: Method,
    sky: Sky,
    noise_of: Callable[[Sky], Noise | None],
    beams: tuple[RealArray, RealArray] | None = None,
) -> Signal:
    """Do what `restored` does. `noise_of` gives the noise of the sky with any further holes."""
    noise = noise_of(sky)
    rough = _roughness(sky) if beams and method.keeps_detail else None
    quiet, loud = _split(sky, noise if method.keeps_detail else None, rough)
    if not quiet.any():
        return restored(method, sky, noise, beams)
    with reporting.quietly():
        first = restored(method, sky, noise, beams)
        pixels, layer = first.to_pixels(threads=sky.threads), sky
        cards = first.header["S2CSIGMA"], first.header["S2CFSKY"]
        del first
        as_given = quiet & (noise is not None and noise.density == 0)
        while quiet.any():
            layer = layer.without(loud)
            if np.count_nonzero(quiet & ~as_given) < _FEWEST:
                as_given |= quiet
                break
            with checks.ignoring(checks.NoiseWarning):  # the whole map has had its warnings
                noise = noise_of(layer) or noise
                clean = restored(method, layer, noise, beams).to_pixels(threads=sky.threads)
            np.copyto(pixels, clean, where=quiet)
            quiet, loud = _split(layer, noise, rough)
    np.copyto(pixels, sky.pixels(), where=as_given & (beams is None))
    share = changed_share(sky, pixels)
    return report(
        sky.signal.with_pixels(pixels, copy=False, threads=sky.threads), *cards, share, bool(beams)
    )


def _roughness(sky: Sky) -> RealArray:
    """Return the local mean square of each pixel less the mean of those around it, in any unit."""
    rest, near = sky.residual(sky.trend()), np.maximum(sky.smooth(sky.known, 2), 1e-6)
    rest /= np.abs(rest).max() or 1
    squares: RealArray = np.zeros(rest.shape, np.float32)
    for part in np.moveaxis(as_reals(rest), -1, 0):
        squares += (part - sky.smooth(part, 2) / near) ** 2 * sky.known
    return sky.smooth(squares, _ROUGH_STEPS) / np.maximum(sky.smooth(sky.known, _ROUGH_STEPS), 1e-6)


def _split(sky: Sky, noise: Noise | None, rough: RealArray | None) -> tuple[BoolArray, BoolArray]:
    """Return the quiet pixels and the loud ones: by the noise if it can, else by the sky."""
    least = int(_FAINT_SHARE * np.count_nonzero(sky.known))
    levels = [] if rough is None else [(rough, least)]
    if noise is not None and noise.density.shape == sky.grid.shape:
        levels.insert(0, (noise.density / sky.grid.area_divisors(), 0))
    for variances, fewest in levels:
        mean = variances.mean(where=sky.known)
        if np.count_nonzero(quiet := sky.known & (variances * _QUIET**2 < mean)) > fewest:
            return quiet, sky.known & (variances * _KEPT**2 >= mean)
    return np.zeros((), dtype=bool), np.zeros((), dtype=bool)
