"""Denoises a stack, by the sphere's method on each shell of each radial scale."""

import logging
import math
from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, reporting
from .._support.arrays import Array, energy
from .._support.parallel import serial_blas
from ..noise.model import Noise
from ..options import BallOptions, RadialOptions, split, takes
from ..restore.estimate import restored
from ..restore.method import Method
from ..sphere import degrees
from ..sphere.signal import Signal as Shell
from ..sphere.sky import Sky
from .functions import typical_shell
from .noise import noises_of
from .radial import GROUP, Radial
from .signal import Signal, axis_of, stacked

_log = logging.getLogger(__name__)

# The maps, beyond those of the stacks and the groups of rows, that the sphere's method holds.
_WORK_MAPS = 24


@takes(BallOptions)
def denoise(
    signal: Signal,
    *,
    sigma: ArrayLike | None = None,
    noise_spectrum: ArrayLike | None = None,
    noise_map: Signal | Shell | ArrayLike | None = None,
    method: str = "adaptive",
    threshold: float | None = None,
    remainder: bool = True,
    **options: Unpack[BallOptions],
) -> Signal:
    """Return a stack with its noise removed. Missing voxels count as unknown, and stay missing.

    The noise must be independent from shell to shell.

    Parameters
    ----------
    signal
        A stack of shells, of any spin.
    sigma
        The rms of one voxel, or of one harmonic for a stack made from harmonics: one number, or one
        for each shell. It is estimated, from the differences of neighbouring shells, unless it, or
        one of the next two, is given.
    noise_spectrum
        The C_ℓ of the noise in every shell.
    noise_map
        The rms of each voxel: one map for all shells, or one for each.
    method, threshold, remainder
        As for `denoise` on the sphere.
    **options
        `basis`, `nu` and `K_min`, as for `ball.Transform`, and the sphere's `family` and keywords.

    Returns
    -------
    Signal
        On the same grid. Each shell's header has the noise's rms, over all shells, as S2CSIGMA.

    Raises
    ------
    MemoryError
        Before any work, if it would not fit.

    Notes
    -----
    The stack is split into radial scales. Each shell of each scale is denoised as a map on the
    sphere is, with the noise that the split leaves in it, and the scales are put together again. A
    voxel that only some shells lack is first interpolated along the radius.

    Examples
    --------
    >>> truth = np.outer(np.linspace(1, 2, 4), s2c.example_sky(8).to_healpix())
    >>> noise = np.random.default_rng(0).normal(0, 0.5, truth.shape)
    >>> noisy = s2c.ball.Signal.from_healpix(truth + noise, [1, 2, 3, 4])
    >>> print(np.std(s2c.ball.denoise(noisy, sigma=0.5).to_pixels() - truth) < 0.3)
    True
    """
    own, planning = split(options, RadialOptions)
    radial, like = Radial.of(axis_of(signal), own), typical_shell(signal)
    size = math.prod(like.grid.shape) * (8 if like.reality else 16) if like.grid else 0
    harmonics = 16 * like.L**2
    held = (2 * len(signal) + 3 * GROUP + _WORK_MAPS) * (size or harmonics)
    need = held + len(signal) * harmonics
    checks.require_working_memory(need, f"denoising {len(signal)} shells", "use fewer, or lower L")

    def method_for(shell: Shell) -> Method:
        return Method.of(shell, planning, method, threshold, remainder)

    threads = method_for(like).threads  # which checks the options before any work
    noises = noises_of(signal, sigma, noise_spectrum, noise_map, planning)
    stack = _filled(signal, threads) if like.grid else signal.flm
    holes, out = np.isnan(stack[0]), np.zeros_like(stack)
    stack[:, holes] = 0

    def cleaned(rows: Iterator[Array], index: int) -> Array:
        values, weights = next(rows), radial.matrices[0][index]
        advance(1)
        if not weights.any():
            return values
        if like.grid is None:
            row = like.with_flm(degrees.project(values, like.spin, like.reality))
        else:
            values[holes] = np.nan
            with checks.ignoring(checks.MissingPixelsWarning):
                row = like.with_pixels(values, threads=threads)
        sky = Sky.of(row, threads)
        result = restored(method_for(row), sky, Noise.of_sum(sky, noises, weights))
        return np.where(holes, 0, result.to_pixels(threads=threads)) if like.grid else result.flm

    with (
        serial_blas(),
        reporting.quietly(),
        reporting.task("denoising the shells", radial.size) as advance,
    ):
        radial.collect(partial(cleaned, radial.spread(stack)), out)
    stack -= out
    seen = Sky.of(next(shell for shell in signal if shell.sky_fraction), threads)
    level = Noise.of_sum(seen, noises, np.full(len(signal), len(signal) ** -0.5)).rms(seen)
    _log.info("sigma = %.4g; removed an rms of %.4g", level, math.sqrt(energy(stack) / stack.size))
    del stack

    def shell(i: int) -> Shell:
        if like.grid is None:
            made = signal[i].with_flm(degrees.project(out[i], like.spin, like.reality))
        else:
            if (missing := signal[i].missing) is not None:
                out[i][missing] = signal[i].to_pixels()[missing]
            made = signal[i].with_pixels(out[i], copy=False, threads=threads)
        return made.with_header({"S2CSIGMA": level})

    return stacked(shell, len(signal), axis_of(signal), is_new=False)


def _filled(signal: Signal, threads: int) -> Array:
    """Return the maps, with holes interpolated along the radius, or NaN if all shells have them."""
    stack = signal.to_pixels(threads=threads)
    masks = [shell.missing for shell in signal]
    if all(mask is None for mask in masks):
        return stack
    values, nothing = stack.reshape(len(stack), -1), np.zeros(stack[0].size, dtype=bool)
    holes = np.array([nothing if mask is None else mask.reshape(-1) for mask in masks])
    index, at = np.arange(len(stack), dtype=np.int16)[:, None], np.arange(holes.shape[1])
    below = np.maximum.accumulate(np.where(holes, np.int16(-1), index))
    above = np.minimum.accumulate(np.where(holes, np.int16(len(stack)), index)[::-1])[::-1]
    for i, own in enumerate(holes & ~holes.all(axis=0)):
        low, high = below[i, own], above[i, own]
        low, high = np.where(low < 0, high, low), np.where(high == len(stack), low, high)
        share = np.where(high > low, (i - low) / np.maximum(high - low, 1), 0)
        values[i, own] = (1 - share) * values[low, at[own]] + share * values[high, at[own]]
    values[:, holes.all(axis=0)] = np.nan
    return stack
