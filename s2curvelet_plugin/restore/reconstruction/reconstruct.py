"""The public function and its result."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks, reporting
from ..._support.arrays import ComplexArray, RealArray, read_only
from ..._support.parallel import serial_blas, with_serial_blas
from ...operators.operator import Harmonics
from ...options import PlanOptions, takes
from ...sphere import units
from ...sphere.grids.grid import Grid
from ...sphere.grids.rings import HarmonicGrid, require_grid
from ...sphere.inputs import checked_band_limit
from ...sphere.metadata import Metadata
from ...sphere.missing import is_band
from ...sphere.origin import Origin
from ...sphere.signal import Signal, healpix_of
from .atoms import AtomList, frame_for
from .checking import check_trend, checked_chi2
from .data import Data
from .dense import MOST_MODES
from .errors import sigma_signal
from .estimate import Effort, Estimate, exact, iterated, unresolved
from .learning import Learner
from .likelihood import Survey
from .observation import Observation, data_of
from .posterior import Crew

_log = logging.getLogger(__name__)

# Fewer data than this say nothing of a spectrum.
_FEWEST = 10
# Scales this far apart gain 0.25 dB over a ratio of 2, and take less time.
_LAM = 5


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """The sky that some observations show, and how well they show it.

    Examples
    --------
    >>> noisy = s2c.example_sky(8).band_limited() + np.random.default_rng(0).normal(0, 0.05, 768)
    >>> north = noisy.masked(noisy.grid.angles()[0] < 2)
    >>> result = s2c.reconstruct(s2c.Observation.of_map(north, sigma=0.05))
    >>> sigma = result.sigma.to_healpix()
    >>> print(sigma[-1] > 3 * sigma[0])  # the south pole was not seen
    True
    """

    signal: Signal
    """The best guess, which is the posterior's mean. It has less power than the sky. Its header has
    χ² as S2CCHI2, the rms of the first observation's noise as S2CSIGMA, and the trust in each
    atom's own variance, from 0 to 1, as S2CSPARS."""
    sigma: Signal
    """The rms error of each pixel of `signal`; for a spin, of one component. Neighbours' errors are
    correlated, so use `draw` for the error of anything but a pixel. Off its own grid, a steep σ is
    blurred over two or three pixels, which keeps it positive."""
    spectrum: RealArray
    """The sky's C_ℓ, as given or as found; for a spin, the rows E and B. It is zero for the mean,
    the dipole, and any degree that no observation sees."""
    chi2: float
    """The squared residuals over the stated variances, for each datum that the fit leaves free. It
    is 1 where the noise is as stated, and 4 where its rms is twice that."""
    _error: Callable[[np.random.Generator], ComplexArray]

    def __repr__(self) -> str:
        return f"<Reconstruction of {self.signal!r}, chi2={self.chi2:.3g}>"

    def draw(self, seed: int | np.random.Generator | None = None) -> Signal:
        """Return a sky that fits the data as well as the true one does, and has its power.

        Parameters
        ----------
        seed
            A number, or a NumPy `Generator`. Each draw costs one solve.
        """
        rng, number = checks.generator(seed)
        with serial_blas(), reporting.task("drawing a sky"):
            drawn = self.signal.with_flm(self.signal.flm + self._error(rng), copy=False)
        return drawn if number is None else drawn.with_header({"S2CSEED": number})


@takes(PlanOptions)
@with_serial_blas
def reconstruct(
    observations: Observation | Sequence[Observation],
    *,
    spectrum: ArrayLike | None = None,
    prior: str = "adaptive",
    grid: Grid | None = None,
    draws: int = 8,
    iterations: int = 300,
    tolerance: float = 0.5,
    **options: Unpack[PlanOptions],
) -> Reconstruction:
    """Return the sky that one or several observations show, with its errors.

    Parameters
    ----------
    observations
        Of one sky: of one spin, in one frame, and in units that convert.
    spectrum
        The sky's C_ℓ from ℓ = 0; for a spin one for both, or the rows E and B. Without it, it is
        found from the data.
    prior
        "adaptive" also finds where the sky is strong, and which atoms are. "gaussian" is the
        Wiener filter.
    grid
        Of the result. By default it is that of the first map, or else HEALPix.
    draws
        The simulations from which `sigma` comes. More make it less noisy.
    iterations, tolerance
        A solve ends once it is this share of σ from its end. If so many steps do not get there, it
        warns with `ConvergenceWarning`.
    L
        The band-limit of the sky. By default it is the largest that an observation suggests: a
        map's own, about 2√n for n points (up to 256 if they crowd), and √n for n paths; and no more
        than `spectrum` has.
    family, options
        The atoms of the adaptive prior, as for `Transform`. Here `lam` is 5 by default.

    Returns
    -------
    Reconstruction
        It warns with `NoiseWarning` where a stated noise does not fit the data.

    Notes
    -----
    The data are y = Φx + n, and the sky is x = C^½ u, where u is Gaussian with the precision
    Ψᵀ (W/v) Ψ. Here Ψ is the analysis, W its weights, and v the variance of each atom. The mean and
    the dipole of a scalar have no prior.

    Examples
    --------
    >>> sky, rng = s2c.example_sky(8), np.random.default_rng(0)
    >>> lat, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, 200))), rng.uniform(0, 360, 200)
    >>> values = sky.at(lat, lon) + rng.normal(0, 0.05, 200)
    >>> result = s2c.reconstruct(s2c.Observation.of_points(values, lat, lon, sigma=0.05), L=16)
    >>> error = result.signal.to_healpix() - sky.band_limited().to_healpix()
    >>> print(np.mean(abs(error) < 2 * result.sigma.to_healpix()) > 0.9)
    True
    """
    parts, metadata = _of_one_sky(observations)
    is_gaussian = checks.choice("prior", prior, ("adaptive", "gaussian")) == "gaussian"
    effort = Effort(
        checks.integer("iterations", iterations, 1),
        checks.above("tolerance", tolerance, 0),
        checks.integer("draws", draws, 2, 10_000),
    )
    space, spectra = _space(parts, spectrum, metadata.unit, options)
    frame = frame_for(space, options, _LAM)
    own, count = _grid(parts, space, grid), sum(each.values.size for each in parts)
    modes = (2 - space.reality) * space.L**2
    need = (1300 + 16 * draws) * space.L**2 + 200 * count + 80 * math.prod(own.shape)
    checks.require_working_memory(need, f"reconstructing at L={space.L}", "lower L")
    crew = Crew.of(space.L, frame.threads)
    is_exact = is_gaussian and modes <= MOST_MODES and not any(each.noise for each in parts)
    with reporting.task("reconstructing"):
        survey = Survey(parts, space, crew.within, is_exact)
        _require_enough(survey, spectra is not None)
        learner = Learner(survey, spectra, crew, is_gaussian and spectra is not None)
        learner.learn(None if is_gaussian else AtomList(frame, space.L, crew.within))
        if is_exact:
            estimate = exact(learner, own, effort)
        else:
            estimate = iterated(learner, own, effort, frame.threads)
    _report(estimate, effort)
    chi2 = checked_chi2(learner, estimate)
    check_trend(survey, estimate.mean.flm)
    noise = math.sqrt(np.mean((survey.stated + learner.excess)[survey.runs[0]]))
    metadata = metadata.with_entries(
        {"S2CCHI2": chi2, "S2CSIGMA": noise, "S2CSPARS": estimate.trust}
    )
    rms = np.sqrt(estimate.variances + unresolved(learner, own))
    return Reconstruction(
        Signal(estimate.mean.flm, space.spin, space.reality, Origin(own, metadata)),
        sigma_signal(rms, own, metadata, frame.threads),
        read_only(learner.spectra()[0] if space.reality else learner.spectra()),
        chi2,
        estimate.error,
    )


def _of_one_sky(observations: Any) -> tuple[list[Data], Metadata]:
    """Return the data in one unit, and what they say of the sky."""
    given = list(observations) if isinstance(observations, list | tuple) else [observations]
    if not given:
        raise ValueError("there are no observations; give one or more")
    for each in given:
        if not isinstance(each, Observation):
            raise TypeError(
                f"expected an Observation, not {type(each).__name__}; make one with "
                "Observation.of_map, of_shear, of_points, of_paths or of_operator"
            )
    parts = [data_of(each) for each in given]
    if len(kinds := {(each.spin, each.reality) for each in parts}) > 1:
        raise ValueError(
            f"the observations are of different skies, with (spin, reality) in {kinds}"
        )
    if len(frames := {each.metadata.frame for each in parts} - {None}) > 1:
        raise ValueError(
            f"the observations are in the frames {' and '.join(sorted(map(str, frames)))}; bring "
            "them into one, as with Signal.rotated"
        )
    unit = next((each.metadata.unit for each in parts if each.metadata.unit), None)
    first = Metadata(frame=frames.pop()) if frames else parts[0].metadata
    return [each.in_unit(unit) for each in parts], replace(first, unit=unit)


def _space(
    parts: Sequence[Data], spectrum: Any, unit: str | None, options: PlanOptions
) -> tuple[Harmonics, RealArray | None]:
    """Return the sky's harmonics, and any spectra, by part and degree."""
    spin, reality, spectra = parts[0].spin, parts[0].reality, None
    L = options.get("L", getattr(options.get("family"), "L", None))
    suggested = max(each.L for each in parts)
    if spectrum is not None:
        own = getattr(spectrum, "unit", None)
        factor = 1 if own is None else units.factor("the root of spectrum", str(own**0.5), unit)
        spectra = np.atleast_2d(checks.finite("spectrum", spectrum)) * factor**2
        suggested = min(suggested, spectra.shape[-1])
    L = checked_band_limit(checks.integer("L", suggested if L is None else L, abs(spin) + 3))
    if spectra is None:
        return Harmonics(L, spin, reality), None
    fits = spectra.shape[:-1] in ((1,), (2 - reality,)) and spectra.shape[-1] >= L
    if not fits or np.iscomplexobj(spectra) or spectra.min() < 0:
        raise ValueError(
            f"spectrum has shape {np.shape(spectrum)}; give a variance, not below zero, for each "
            f"degree from 0 to {L - 1}" + ", in one row or in two" * (not reality)
        )
    return Harmonics(L, spin, reality), np.broadcast_to(spectra[:, :L], (2 - reality, L))


def _grid(parts: Sequence[Data], space: Harmonics, given: Grid | None) -> HarmonicGrid:
    if given is not None:
        (grid := require_grid(given)).require_spin(space.spin)
        return grid
    whole = (each.grid for each in parts if each.grid and not is_band(each.grid))
    fitting = (each for each in whole if each.max_L >= space.L)
    return next(fitting, healpix_of(Signal(np.zeros(space.L**2, complex), 0, True)))


def _require_enough(survey: Survey, has_spectrum: bool) -> None:
    """Refuse data from which what was not given cannot be found."""
    for part, spread in zip(survey.parts, survey.spreads, strict=True):
        if part.variances is None and (part.values.size < _FEWEST or not spread):
            raise ValueError(
                f"the {part.values.size} data of the {part.name} are too few or too smooth to show "
                "their noise; give sigma"
            )
    if not has_spectrum and (survey.values.size < _FEWEST or not survey.seen.any()):
        raise ValueError(
            f"these {survey.values.size} data do not show how the sky varies; give its spectrum"
        )


def _report(estimate: Estimate, effort: Effort) -> None:
    mean = estimate.mean
    if mean.error > effort.tolerance:
        checks.warn(
            f"the solver did not converge in {effort.iterations} iterations: it is about "
            f"{mean.error:.2g} sigma from its end, and the tolerance is {effort.tolerance:g}; "
            "allow more iterations, or check that the noise is not stated too low",
            checks.ConvergenceWarning,
        )
    else:
        _log.info(
            "converged; the map is %.0f%% sparse, and the rest Gaussian", 100 * estimate.trust
        )
