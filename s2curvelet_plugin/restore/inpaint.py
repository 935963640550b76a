"""Fills holes, as a Gaussian sky or a sparse one would continue, or between the two."""

import logging
import math
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.parallel import with_serial_blas
from ..engine.lean import lean
from ..functions import plan_for
from ..operators.operator import Harmonics
from ..options import PlanOptions, takes
from ..sphere import units
from ..sphere.holes import narrower_than
from ..sphere.masks import chosen
from ..sphere.missing import NONE_LEFT
from ..sphere.signal import Signal, on_pixels
from ..sphere.sky import Sky
from ..transform import frame_of
from .preparing import working_L
from .reconstruction import uneven
from .reconstruction.atoms import AtomList, frame_for
from .reconstruction.posterior import Crew

_log = logging.getLogger(__name__)


# Degrees above the signal's own triple the cost, and gain a little in holes of a few pixels. They
# are used up to this one.
_EXTENDED_L = 768
# Scales this far apart fill as well as those of a ratio of 2, with fewer atoms.
_LAM = 3


@takes(PlanOptions)
@with_serial_blas
def inpaint(
    signal: Signal,
    *,
    mask: Signal | ArrayLike | None = None,
    holes: Signal | ArrayLike | None = None,
    max_size: float | None = None,
    seed: int | np.random.Generator | None = None,
    iterations: int = 150,
    tolerance: float = 1e-3,
    **options: Unpack[PlanOptions],
) -> Signal:
    """Return the signal with its missing pixels filled. Known pixels stay as they are.

    Parameters
    ----------
    signal
        A map of any spin.
    mask
        More pixels to fill, as for `Signal.masked`: 1 keeps a pixel and 0 fills it.
    holes
        The same the other way round: true, or 1, fills a pixel.
    max_size
        An angle, in radians or as a `Quantity`. Only the holes that are narrower than this are
        filled, however long they are. The others stay missing.
    seed
        Without one, the holes get the best guess, which is smoother than the sky. With a number or
        a NumPy `Generator`, they also get random detail that joins the known pixels, so that they
        have the sky's power.
    iterations
        The most steps of each solve.
    tolerance
        It has converged when a step changes the holes by less than this share of the known rms.
        Otherwise it warns with `ConvergenceWarning`.
    family, options
        As for `Transform`, or a `Transform` to reuse.

    Returns
    -------
    Signal
        Its header has the sky fraction that was known as S2CFSKY, the share of the sparse fill in
        the blend as S2CSPARS, and a seed that is a number as S2CSEED. With no hole it warns, and is
        the input itself.

    Notes
    -----
    The map is divided by its local amplitude, and reconstructed as `reconstruct` would, with its
    own spectrum. That Gaussian mean then moves toward the mean of a sparse sky. To choose how far,
    it hides known pixels, in copies of the real holes, and sees which fills them better.

    Examples
    --------
    >>> sky = s2c.example_sky(16)
    >>> filled = s2c.inpaint(sky, holes=sky.grid.angles()[0] < 0.2)
    >>> filled.sky_fraction, round(filled.header["S2CFSKY"], 2)
    (1.0, 0.99)
    """
    plan = plan_for(signal, **options)
    limits = checks.above("tolerance", tolerance, 0), checks.integer("iterations", iterations, 1)
    width = None if max_size is None else units.radians("max_size", max_size, np.pi)
    rng, number = (None, None) if seed is None else checks.generator(seed)
    sky = _with_holes(signal, plan.threads, mask, holes)
    if sky.holes is None:
        checks.warn("no pixel is missing or masked, so there is nothing to fill")
        return signal
    wanted = sky.holes if width is None else narrower_than(width, sky.holes, sky.grid)
    if width is not None and not wanted.any():
        checks.warn(
            f"no hole is narrower than {math.degrees(width):.3g} deg, so there is nothing to fill"
        )
        return signal.masked(~sky.holes)
    L = min(working_L(signal), max(signal.L, _EXTENDED_L), sky.grid.max_L)
    need = sky.parts * 100 * wanted.size + 350 * L**2
    checks.require_working_memory(need, "inpainting this map", "lower its resolution")
    fill = uneven.fill(sky, wanted, L, limits, partial(_atoms, signal, options), rng)
    summary = f"{np.count_nonzero(wanted)} pixels in {fill.steps} iterations"
    if fill.change < tolerance:
        _log.info("converged: filled %s", summary)
    else:
        checks.warn(
            f"inpainting {summary} did not converge: the last changed them by {fill.change:.2g} of "
            f"the rms, and the tolerance is {tolerance:g}; allow more iterations",
            checks.ConvergenceWarning,
        )
    text = "sky fraction %.4g; the fill is %.0f%% sparse, and the rest Gaussian"
    _log.info(text, sky.share, 100 * fill.trust)
    pixels = signal.to_pixels(threads=plan.threads)
    pixels[sky.holes if signal.missing is None else sky.holes & ~signal.missing] = np.nan
    pixels[wanted] = fill.pixels[wanted]
    report = {"S2CFSKY": sky.share, "S2CSPARS": fill.trust}
    report |= {} if number is None else {"S2CSEED": number}
    with checks.ignoring():  # of the holes that were to stay
        return signal.with_pixels(pixels, copy=False, threads=plan.threads).with_header(report)


def _with_holes(
    signal: Signal, threads: int, mask: Signal | ArrayLike | None, holes: Signal | ArrayLike | None
) -> Sky:
    sky = Sky.of(signal, threads)
    if mask is not None:
        sky = sky.without(sky.known & ~chosen(on_pixels(signal, "mask", mask)))
    if holes is not None:
        sky = sky.without(sky.known & chosen(on_pixels(signal, "holes", holes)))
    if not sky.known.any():
        raise ValueError(NONE_LEFT)
    return sky


def _atoms(signal: Signal, options: PlanOptions, space: Harmonics) -> AtomList:
    """Return atoms for a level. Options that may hang on L or lam keep to the signal's own plan."""
    if set(options) <= {"threads", "dtype", "family"} and isinstance(
        options.get("family", ""), str
    ):
        frame = frame_for(space, options, _LAM)
    else:
        frame = lean(frame_of(plan_for(signal, **options)), True)
    return AtomList(frame, space.L, Crew.of(space.L, frame.threads).within)
