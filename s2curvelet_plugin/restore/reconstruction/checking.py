"""Whether the noise is as stated: the residuals of the data beside those of simulations."""

import math

import numpy as np

from ..._support import checks
from ..._support.arrays import ComplexArray, energy
from .estimate import Estimate
from .learning import Learner
from .likelihood import Survey

# A stated noise does not fit if χ² is off by this factor, and by so many standard errors.
_MISFIT, _ERRORS = 1.3, 4.0
# A dipole is an extrapolation if it spans this many times the range of the values.
_FAR = 3.0


def checked_chi2(learner: Learner, estimate: Estimate) -> float:
    """Return χ² per free datum, and warn of each observation that is off.

    A fit takes up some of the data's freedom, and the simulations show how much. What it leaves is
    the ratio of the residuals' power to theirs, times the noise that was used over that stated.
    """
    survey, likelihood = learner.survey, learner.likelihood
    found = likelihood.misfits(survey.values, estimate.smooth)
    expected, ratios = estimate.misfits.mean(axis=0) + 1e-12, []
    # Of the residuals that are expected, the share `free` is noise, and the rest is the sky's.
    each = zip(survey.parts, survey.runs, learner.freedoms, strict=True)
    for i, (part, run, free) in enumerate(each):
        added = 1.0 if part.variances is None else 1 + np.mean(learner.excess[run] / part.variances)
        own = (found[i] + 1e-12) / expected[i]
        ratios.append(added * own)
        error = math.sqrt(2 / max(expected[i], 1e-2)) * (1 + 1 / len(estimate.misfits)) ** 0.5
        chance = math.exp(min(_ERRORS * error, 50))
        is_low = ratios[i] < min(free / _MISFIT, 1 / chance)
        is_high = added > _MISFIT or own > max(_MISFIT * (2 - free), chance)
        if part.variances is None or not (is_low or is_high):
            continue
        name = f"observation {i + 1} ({part.name})" if len(found) > 1 else f"the {part.name}"
        if is_low:
            why = "it seems overstated, which smooths the result and makes its sigma wrong; leave "
            why += "the noise out to have it estimated"
        else:
            why = f"it is understated, or the sky has detail above L={survey.space.L}"
            why += ", or more power than its spectrum" if learner.is_told else ""
            why += "; the rest was added to it" if added > 1 else "; sigma is too small"
        text = (
            f"the stated noise does not fit {name}, whose chi2 is {ratios[i]:.3g} per datum: {why}"
        )
        checks.warn(text, checks.NoiseWarning)
    return float(np.average(ratios, weights=expected))


def check_trend(survey: Survey, flm: ComplexArray) -> None:
    """Warn where a region's slope, which no prior holds back, is carried round the sphere."""
    if survey.space.spin or not all(each.is_sharp for each in survey.parts):
        return
    span = 2 * math.sqrt(3 * energy(flm[1:4]) / (4 * np.pi))
    if span > _FAR * (np.ptp(survey.values) or math.inf):
        checks.warn(
            f"the data cover a small region, and their slope is continued as a dipole that spans "
            f"{span:.3g}; use the result and its sigma only in and near that region"
        )
