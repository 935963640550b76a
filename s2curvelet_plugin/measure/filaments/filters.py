"""The spectrum of a sky's background, and the filters that show a line best against it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.arrays import ComplexArray, RealArray
from ...sphere import degrees
from ...sphere.grids.healpix import Healpix
from ...sphere.sky import Sky


class Filtering(NamedTuple):
    """The constants of the filters. Lengths, such as a FWHM, are in widths."""

    # The smoothing leaves under 1% at this degree times the width. A sharp cut would ring round
    # bright lines, so this last share of the degrees fades.
    last_degree: float = 8.0
    fade: float = 0.35
    # What is broader than this is background, even on white noise.
    background: float = 12.0
    # The highest degree of the trend, for widths that leave it room.
    trend: int = 4
    # The smoothing of the map on which shapes are fitted.
    sharp: float = 0.4
    # An edge has most of its power at the lowest degrees, which cannot place it. So its background
    # is narrower.
    edge_background: float = 6.0
    # The whitening follows a spectrum that falls as this power of the degree at most. What falls
    # faster is a beam, and undoing that would only raise the errors of the pixels.
    steepest: float = 3.0
    # It sets in where the power is about this many times that of the last degree. A smaller excess
    # is often that of the lines themselves.
    onset: float = 1.5
    # A map with no noise still has those errors, of about this share of its rms.
    floor: float = 5e-3
    # And the harmonics are right to this share of the whole map, with its mean.
    rounding: float = 1e-9


FILTERING = Filtering()


@dataclass(frozen=True, eq=False)
class Filters:
    """Factors by degree. `matched`, `sharp` and `rough` give the background a variance of 1."""

    spectrum: RealArray
    """C_ℓ of the background."""
    matched: RealArray
    """b_ℓ/C_ℓ, where b is the profile of what is sought."""
    sharp: RealArray
    """About 1/√C_ℓ."""
    rough: RealArray
    """The same without the degrees of a line: it shows the sky's amplitude and not its lines."""
    plain: RealArray
    """Not whitened, nor scaled: the map as the eye sees it."""

    @classmethod
    def of(cls, sky: Sky, flm: ComplexArray, width: float, is_edge: bool) -> "Filters":
        """Return the filters for the harmonics of a sky, in units of their largest."""
        L = math.isqrt(flm.size)
        spectrum, whitening = _spectra(sky, flm, width)
        passed = degrees.falling(L, (1 - FILTERING.fade) * L, L)
        plain = passed * degrees.gaussian(FILTERING.sharp * width, L)
        plain *= 1 - degrees.gaussian(2 * FILTERING.background * width, L)
        passed *= 1 - degrees.gaussian(FILTERING.background * width, L)
        line, el = degrees.gaussian(width, L), np.arange(L) * width
        profile = (
            line * (1 - degrees.gaussian(FILTERING.edge_background * width, L)) / np.hypot(el, 1)
            if is_edge
            else line
        )
        sharp = passed * degrees.gaussian(FILTERING.sharp * width, L) / np.sqrt(whitening)
        factors = passed * profile / whitening, sharp, sharp * (1 - line) ** 2
        matched, sharp, rough = (
            each / math.sqrt(degrees.variance(spectrum * each**2)) for each in factors
        )
        return cls(spectrum, matched, sharp, rough, plain)


def remove_trend(sky: Sky, flm: ComplexArray, width: float) -> None:
    """Take the first few degrees out of some harmonics, as far as they are background.

    A huge dipole leaks through any filter. But without its own lowest degrees a bright line would
    ring over the whole sky. So they are fitted to the band-passed map by least absolute values.
    """
    top, L = min(max(int(0.25 / width), 1), FILTERING.trend) + 1, math.isqrt(flm.size)
    band = degrees.gaussian(width, L) * (1 - degrees.gaussian(FILTERING.background * width, L))
    sample = Healpix(min(math.ceil(8 / math.sqrt(sky.share)), 64))
    if not (known := sky.knows(*sample.angles())).any():
        return
    units = np.eye(top * top)[1:] * np.array([1, 1j])[:, None, None]
    modes = np.array([degrees.project(each, 0, True) for each in np.vstack(units)])
    basis = np.transpose([sky.map_of(each, sample)[known] for each in modes])
    values = sky.map_of(degrees.scaled(flm, band), sample)[known]
    weights = np.ones(len(values))
    for _ in range(8):  # each round weighs the places by the last one's misses
        found = np.linalg.lstsq(basis * weights[:, None], values * weights, rcond=1e-2)[0]
        rest = np.abs(values - basis @ found)
        weights = np.maximum(rest, np.median(rest) + 1e-300) ** -0.5
    flm[: top * top] -= degrees.scaled(found @ modes, np.r_[0, 1 / band[1:top]])


def correlation_area(spectrum: RealArray) -> float:
    """Return ∫ρ² dΩ, for the correlation ρ of a map with that spectrum."""
    return degrees.variance(spectrum**2) / degrees.variance(spectrum) ** 2


def _spectra(sky: Sky, flm: ComplexArray, width: float) -> tuple[RealArray, RealArray]:
    """Return the spectrum of the typical place, and the same with its slope limited.

    Each octave's power comes from the median over the sky, which neither the lines themselves nor
    a bright plane can move.
    """
    L = math.isqrt(flm.size)
    # Some 12,000 places give a median to 1%.
    sample = Healpix(min(math.ceil(32 / math.sqrt(sky.share)), max(L, 32)))
    known, logs = sky.knows(*sample.angles()), np.log(np.arange(L) + 0.5)
    windows, levels = [], []
    for top in L / 2.0 ** np.arange(max(round(math.log2(L * width / 0.4)), 2))[::-1]:
        # A bump from a quarter of `top` to `top`, which is smooth, so that it rings little.
        window = degrees.falling(L, top / 2, top) * (1 - degrees.falling(L, top / 4, top / 2))
        part = degrees.scaled(flm, window[: math.ceil(top)]).astype(np.complex64)
        values = sky.map_of(part, sample)[known if known.any() else ...]
        typical = np.median(np.abs(values)) / 0.6745
        levels.append(max(typical, FILTERING.floor * values.std(), FILTERING.rounding))
        windows.append(window**2 * degrees.orders(L) / (4 * np.pi))
    centres = [np.average(logs, weights=each) for each in windows]
    at = np.r_[centres[0] - 10, centres, centres[-1] + 10]

    def curve(powers: RealArray, limits: tuple[float, float]) -> RealArray:
        """Join logarithms of C by lines, with round bends: a kink has a long tail on the sky."""
        slopes = np.clip(np.diff(powers) / np.diff(centres), *limits)
        first, last = np.clip(slopes[0], -FILTERING.steepest, 0), min(slopes[-1], 0)
        rises = np.cumsum(np.r_[0, np.r_[first, slopes, last] * np.diff(at)])
        near = logs[:, None] + np.linspace(-0.3, 0.3, 7)
        return np.exp(np.interp(near, at, rises - rises[1] + powers[0]).mean(axis=1))

    powers, free = np.zeros(len(levels)), (-np.inf, np.inf)
    for _ in range(4):  # each round brings the curve's variances nearer to those measured
        powers += np.log(np.square(levels) / (windows @ curve(powers, free)))
    whitening = curve(powers, (-FILTERING.steepest, 0))
    return curve(powers, free), whitening + FILTERING.onset * whitening[-1]
