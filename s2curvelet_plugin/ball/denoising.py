"""Denoises a stack, by the sphere's method on each shell of each radial scale."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, reporting
from .._support.arrays import Array, BoolArray
from .._support.parallel import serial_blas
from ..engine.tiling import last_scale
from ..noise.model import Noise
from ..options import BallOptions, RadialOptions, split, takes
from ..restore.layers import restored_by_layers
from ..restore.method import Method
from ..sphere import degrees
from ..sphere.signal import Signal as Shell
from ..sphere.sky import Sky
from .filling import filled
from .functions import typical_shell
from .grouping import Shells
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
    voxel that only some shells lack is first filled from their neighbours.

    Only related shells with much the same noise are mixed in this way. Noisier ones come later, and
    first lose what their finished neighbours explain of them. Such a part of a stack does not lie
    at Laguerre's nodes, so it always has the cosine basis.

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
    seen = Sky.of(next(shell for shell in signal if shell.sky_fraction), threads)
    shells = Shells([Sky.of(shell, threads) for shell in signal], noises)
    groups = shells.groups()
    frames = (
        [radial]
        if len(groups[0]) == len(signal)
        else [_frame(radial, own, group) for group in groups]
    )
    stack = signal.to_pixels(threads=threads) if like.grid else signal.flm.copy()
    rows = _Rows(like, threads, method_for)
    total = sum(frame.size if frame else 1 for frame in frames)
    with (
        serial_blas(),
        reporting.quietly(),
        reporting.task("denoising the shells", total) as advance,
    ):
        for i, (group, frame) in enumerate(zip(groups, frames, strict=True)):
            part = stack if len(group) == len(signal) else stack[group]
            done = [k for each in groups[:i] for k in each]
            guesses = [shells.guess(stack, done, k) for k in group]
            guesses = guesses if all(guesses) else []
            if like.grid:
                filled([signal[k] for k in group], part, threads)
            for values, guess in zip(part, filter(None, guesses), strict=False):
                values -= guess()
            part = rows.denoised(part, frame, [noises[k] for k in group], advance)
            for values, guess in zip(part, filter(None, guesses), strict=False):
                values += guess()
            stack[group] = part
            del part
    del shells
    level = Noise.of_sum(seen, noises, np.full(len(signal), len(signal) ** -0.5)).rms(seen)
    _log.info("sigma = %.4g; groups of related shells: %d", level, len(groups))

    def shell(i: int) -> Shell:
        if like.grid is None:
            made = signal[i].with_flm(degrees.project(stack[i], like.spin, like.reality))
        else:
            if (missing := signal[i].missing) is not None:
                stack[i][missing] = signal[i].to_pixels()[missing]
            made = signal[i].with_pixels(stack[i], copy=False, threads=threads)
        return made.with_header({"S2CSIGMA": level})

    return stacked(shell, len(signal), axis_of(signal), is_new=False)


def _frame(radial: Radial, options: RadialOptions, group: list[int]) -> Radial | None:
    """Return the radial scales of some of the shells; a single one has none."""
    if len(group) == 1:
        return None
    axis = replace(radial.axis, positions=tuple(radial.axis.positions[i] for i in group))
    first = min(radial.tiling.J_min, last_scale(len(group), radial.tiling.lam))
    return Radial.of(axis, options | {"basis": "cosine", "K_min": first})


@dataclass(frozen=True)
class _Rows:
    """Denoises arrays that are shaped like the shell `like`."""

    like: Shell
    threads: int
    method_for: Callable[[Shell], Method]

    def denoised(
        self,
        stack: Array,
        radial: Radial | None,
        noises: list[Noise],
        advance: Callable[[int], None],
    ) -> Array:
        """Return a stack with each row of its radial scales denoised. NaN are the holes of all."""
        holes, out = np.isnan(stack[0]), np.zeros_like(stack)
        stack[:, holes] = 0
        rows = radial.spread(stack) if radial else iter(stack)

        def cleaned(index: int) -> Array:
            values, weights = next(rows), radial.matrices[0][index] if radial else np.ones(1)
            advance(1)
            if not weights.any():
                return values
            return self._row(values, holes, partial(Noise.of_sum, noises=noises, weights=weights))

        if radial is None:
            return cleaned(0)[None]
        radial.collect(cleaned, out)
        return out

    def _row(self, values: Array, holes: BoolArray, noise: Callable[[Sky], Noise]) -> Array:
        like, threads = self.like, self.threads
        if like.grid is None:
            row = like.with_flm(degrees.project(values, like.spin, like.reality))
        else:
            values[holes] = np.nan
            with checks.ignoring(checks.MissingPixelsWarning):
                row = like.with_pixels(values, threads=threads)
        sky = Sky.of(row, threads)
        result = restored_by_layers(self.method_for(row), sky, noise)
        if like.grid is None:
            return result.flm
        return np.where(holes, 0, result.to_pixels(threads=threads))
