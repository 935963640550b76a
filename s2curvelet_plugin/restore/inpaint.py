"""Fills holes, as a Gaussian sky or a sparse one would continue, or between the two."""

import logging
from dataclasses import replace
from typing import NamedTuple, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, BoolArray, ComplexArray, RealArray, energy
from .._support.parallel import with_serial_blas
from ..functions import plan_for
from ..noise.spectra import smoothed
from ..options import PlanOptions, takes
from ..sphere import degrees, frames
from ..sphere.masks import chosen
from ..sphere.missing import NONE_LEFT
from ..sphere.signal import Signal, on_pixels
from ..sphere.sky import Sky
from ..transform import Transform
from .gaussian_fill import conditional_mean
from .preparing import working_L
from .sparse_fill import SPARSE_FILL, sparse_fill

_log = logging.getLogger(__name__)


class Inpainting(NamedTuple):
    """The constants that choose between the two fills."""

    # The most steps at each level of the Gaussian fill, after which the holes move by under 1%.
    gaussian_steps: int = 30
    # Real skies leave over a third of what a level spectrum would, and those that end a fiftieth.
    ended_below: float = 0.1
    # The trial hides at least this share of the known pixels, in up to so many copies of the holes.
    trial_share: float = 0.06
    trial_copies: int = 30
    # A share of the sparse fill under this is not worth its cost.
    least_sparse_share: float = 0.03


INPAINTING = Inpainting()


@takes(PlanOptions)
@with_serial_blas
def inpaint(
    signal: Signal,
    *,
    mask: Signal | ArrayLike | None = None,
    holes: Signal | ArrayLike | None = None,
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
    seed
        Without one, the holes get the best guess, which is smoother than the sky. With a number or
        a NumPy `Generator`, they also get random detail that joins the known pixels, so that they
        have the sky's power.
    iterations
        The most steps of the sparse fill. The first 50 lower its threshold.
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
    It blends the conditional mean of a Gaussian sky of the map's own spectrum with the sparsest
    continuation. To choose the blend it hides known pixels, in copies of the real holes, and sees
    which fills them better.

    Examples
    --------
    >>> sky = s2c.example_sky(16)
    >>> filled = s2c.inpaint(sky, holes=sky.grid.angles()[0] < 0.2)
    >>> filled.sky_fraction, round(filled.header["S2CFSKY"], 2)
    (1.0, 0.99)
    """
    plan = plan_for(signal, **options)
    limits = checks.integer("iterations", iterations, 1), checks.above("tolerance", tolerance, 0)
    rng, number = (None, None) if seed is None else checks.generator(seed)
    sky = _with_holes(signal, plan.threads, mask, holes)
    if sky.holes is None:
        checks.warn("no pixel is missing or masked, so there is nothing to fill")
        return signal
    need = sky.parts * 72 * sky.holes.size + 160 * working_L(signal) ** 2
    checks.require_working_memory(need, "inpainting this map", "lower its resolution")
    trend = sky.trend(to_extrapolate=True)
    gaussian = _Gaussian.of(sky, trend)
    values = gaussian.mean(sky, trend)
    share = _sparse_share(sky, plan, trend, gaussian, limits)
    steps, change = 0, 0.0
    if share > INPAINTING.least_sparse_share or iterations < SPARSE_FILL.falling_steps:
        sparse, steps, change = sparse_fill(sky, plan, values, trend, *limits)
        values += share * (sparse - values)
    summary = f"{values.size} pixels in {steps} iterations"
    if change < tolerance:
        _log.info("converged: filled %s", summary)
    else:
        checks.warn(
            f"inpainting {summary} did not converge: the last changed them by {change:.2g} of the "
            f"rms, and the tolerance is {tolerance:g}; allow more iterations",
            checks.ConvergenceWarning,
        )
    share = share if steps else 0.0
    text = "sky fraction %.4g; the fill is %.0f%% sparse, and the rest Gaussian"
    _log.info(text, sky.share, 100 * share)
    pixels = signal.to_pixels(threads=plan.threads)
    pixels[sky.holes] = values if rng is None else values + _fluctuations(sky, gaussian, rng)
    report = {"S2CFSKY": sky.share, "S2CSPARS": share}
    report |= {} if number is None else {"S2CSEED": number}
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


class _Gaussian(NamedTuple):
    """The Gaussian sky that a map is taken for."""

    spectra: RealArray
    ends: bool  # whether it has no power beyond these degrees

    @classmethod
    def of(cls, sky: Sky, trend: ComplexArray) -> "_Gaussian":
        """Measure it on the map with its holes filled, whose edges then leak little."""
        L, steps = min(working_L(sky.signal), sky.grid.max_L), INPAINTING.gaussian_steps // 3
        flm = conditional_mean(sky, trend, L, steps, conditional_mean(sky, trend, L, steps)[1])[0]
        for _ in range(3):
            flm += sky.harmonics_of(sky.residual(flm), L)
        rest, areas = sky.residual(flm), sky.grid.areas()
        flm[: trend.size] -= trend
        spectra = smoothed(degrees.power(flm, sky.parts), max(abs(sky.signal.spin), 2))
        # What those degrees leave, against what a spectrum that went on level would leave.
        beyond = np.sum(areas * np.abs(rest) ** 2) / max(rest.size - L * L, 1)
        return cls(spectra, beyond < INPAINTING.ended_below * spectra[:, -1].sum())

    def mean(self, sky: Sky, trend: ComplexArray) -> Array:
        """Return the conditional mean in the holes."""
        L, steps = self.spectra.shape[1], INPAINTING.gaussian_steps
        return sky.map_of(conditional_mean(sky, trend, L, steps, *self)[0])[sky.holes]


def _trial_holes(sky: Sky) -> BoolArray:
    """Return known pixels that lie in turned copies of the holes."""
    from scipy.spatial.transform import Rotation

    grid, holes = sky.grid, cast(BoolArray, sky.holes)
    points = frames.vectors(*(each[sky.known] for each in grid.angles()))
    hidden, rng = np.zeros(len(points), dtype=bool), np.random.default_rng(0)
    for _ in range(INPAINTING.trial_copies):
        turned = Rotation.from_quat(rng.normal(size=4)).apply(points)
        more = hidden | holes.flat[grid.locate(*frames.angles(turned))]
        hidden = more if more.mean() < 0.5 else hidden  # most of the sky must stay to fill from
        if hidden.mean() > INPAINTING.trial_share:
            break
    trial = np.zeros(grid.shape, dtype=bool)
    trial[sky.known] = hidden
    return trial


def _sparse_share(
    sky: Sky, plan: Transform, trend: ComplexArray, model: _Gaussian, limits: tuple[int, float]
) -> float:
    """Return the share of the sparse fill that does best on known pixels."""
    hidden = _trial_holes(sky)
    if not hidden.any():
        return 0.0
    trial = sky.without(hidden)
    gaussian = model.mean(trial, trend)
    sparse = sparse_fill(trial, plan, gaussian, trend, *limits)[0]
    own = hidden[trial.holes]
    step, wanted = (sparse - gaussian)[own], sky.signal.to_pixels()[hidden] - gaussian[own]
    return float(np.clip(np.sum(step.conj() * wanted).real / (energy(step) or 1), 0, 1))


def _fluctuations(sky: Sky, model: _Gaussian, rng: np.random.Generator) -> Array:
    """Return, in the holes, what a random sky has beyond its own conditional mean."""
    signal, spectra, L = sky.signal, model.spectra, model.spectra.shape[1]
    # The filled map lacks the power of its holes, the more so at high degrees. One random sky,
    # filled in the same way, shows how much.
    nothing, whole = np.zeros((abs(signal.spin) + 1) ** 2, dtype=complex), replace(sky, holes=None)
    start, true = max(abs(signal.spin), 2), spectra
    for is_last in (False, True):
        drawn = sky.map_of(degrees.scaled(sky.white(L, rng), np.sqrt(sky.parts * true)))
        random = replace(sky, signal=signal.with_pixels(drawn, fit=False, threads=sky.threads))
        mean = model.mean(random, nothing)
        if not is_last:
            before = smoothed(degrees.power(whole.harmonics_of(drawn.copy(), L), sky.parts), start)
            drawn[sky.holes] = mean
            after = smoothed(degrees.power(whole.harmonics_of(drawn, L), sky.parts), start)
            true = spectra * np.clip(before / after, 1, 1 / sky.share)
    return drawn[sky.holes] - mean
