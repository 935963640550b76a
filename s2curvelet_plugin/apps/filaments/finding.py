"""The search for filaments, step by step."""

import logging
import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.arrays import Array
from ...options import PlanOptions, takes
from ...sphere.signal import Signal
from .. import units
from ..noise import given_noise
from ..sky import Sky, grid_of
from .cleaning import clean, rows_for
from .result import Filaments, catalogue_of
from .significance import scan
from .spines import find_spines, label_map

_log = logging.getLogger(__name__)

# The default and the least width, times the band-limit: three and two HEALPix pixels.
_USUAL, _LEAST = 2 * np.pi, 4.0
# A fine map is searched at this width unless one is given, since its beam is seldom much narrower.
_FINEST_USUAL = math.radians(1 / 3)
# Beyond this the sky has no room for a line and its background.
_WIDEST = math.radians(12)
# The scan of a Gaussian sky makes about this many independent trials per square width. The default
# threshold lets one through on this share of such skies.
_TRIALS, _FALSE_ALARMS = 2.0, 0.05
# The least threshold: below it, chance lines cover the sky.
_LOWEST_THRESHOLD = 2.0
# Peak bytes for each pixel of the canvas, and for each of the signal.
_CANVAS_BYTES, _MAP_BYTES = 40, 56


@takes(PlanOptions)
def filaments(
    signal: Signal,
    *,
    width: float | None = None,
    polarity: str = "bright",
    noise_map: Signal | ArrayLike | None = None,
    threshold: float | None = None,
    **options: Unpack[PlanOptions],
) -> Filaments:
    """Find the filaments of a map, and measure them.

    Compact sources, missing pixels and a background that varies, even by orders of magnitude, are
    allowed for.

    Parameters
    ----------
    signal
        A real map.
    width
        The FWHM of the lines to seek, as they appear in the map, in radians or as a Quantity. Lines
        from half to twice as wide are found too. By default 2π/L, which is three HEALPix pixels,
        and at least 20′.
    polarity
        "bright" lines or "dark" ones.
    noise_map
        The rms of each pixel's noise. Give it if that changes abruptly. Slow changes are measured.
    threshold
        The significance that a row of the catalogue must reach. By default that which a Gaussian
        sky of this area reaches about once in twenty.
    family, options
        As for `Transform`. The family must have a direction. `N` is 25 unless given, and a higher
        one lets the atoms grow longer.

    Returns
    -------
    Filaments
        Maps of significance, direction and labels, and the catalogue.

    Raises
    ------
    ValueError
        If the signal is complex, or the width is under two pixels or over 12°.
    MemoryError
        If the work would not fit; a greater width needs less.

    Notes
    -----
    The map is smoothed to the width and loses its background and its compact sources. It is divided
    by its local deviation, and limited to 7 of them. Curvelets then answer at every orientation.
    The strongest answer becomes a significance through its distribution on a Gaussian sky of the
    same spectrum. From each significant pixel a spine is followed on the smoothed map itself, so
    the length of the atom does not add to that of the filament.

    Examples
    --------
    >>> lat = 90 - np.degrees(s2c.Grid.of("healpix", nside=32).angles()[0])
    >>> sky = np.exp(-lat**2 / 12) + np.random.default_rng(0).normal(0, 0.1, lat.shape)
    >>> (row,) = s2c.filaments(s2c.Signal.from_healpix(sky), width=0.1).catalogue
    >>> round(row["length"], -1), round(row["position_angle"], -1), round(row["width"])
    (np.float64(360.0), np.float64(90.0), 6)
    """
    from scipy.special import ndtri

    checks.instance(signal, Signal)
    if not signal.reality:
        raise ValueError(
            f"{signal!r} is complex, and a filament is bright or dark; search a real map, such as "
            "the intensity, the modulus or E"
        )
    sign = 1 if checks.choice("polarity", polarity, ("bright", "dark")) == "bright" else -1
    width, sky = _width(width, signal), Sky.of(signal, checks.thread_count(options.get("threads")))
    if threshold is None:
        threshold = -ndtri(_FALSE_ALARMS / max(_TRIALS * sky.share * 4 * np.pi / width**2, 100))
    threshold = checks.above("threshold", threshold, _LOWEST_THRESHOLD)
    rows, grid = rows_for(width), grid_of(signal)
    need = _CANVAS_BYTES * 2 * rows**2 + _MAP_BYTES * math.prod(grid.shape)
    checks.require_working_memory(need, "the search for filaments", "give a greater width")
    _log.info("width %.3g deg, threshold %.2f", math.degrees(width), threshold)

    cleaned = clean(sky, width, sign, given_noise(sky, None, None, noise_map))
    found = scan(cleaned, width, _scanned_like(signal, rows), **options)
    spines, canvas = find_spines(cleaned, found, width, threshold), cleaned.canvas
    del cleaned
    theta, phi = grid.angles()
    labels = label_map(spines, rows).reshape(-1)[canvas.grid.locate(theta, phi)]
    maps: list[Array] = [found.significance, found.direction, found.template]
    if found.grid != grid:
        at = found.grid.locate(theta, phi)
        maps = [each[at] for each in maps]
    unknown = ~sky.known
    for each in maps:
        each[unknown] = complex(np.nan, np.nan) if np.iscomplexobj(each) else np.nan
    labels[unknown] = 0
    meta = {"width": math.degrees(width), "polarity": polarity, "threshold": float(threshold)}
    table = catalogue_of(spines, signal, meta)
    return Filaments(maps[0], maps[1], labels, table, width, signal, maps[2])


def _width(given: float | None, signal: Signal) -> float:
    usual = max(_USUAL / signal.L, _FINEST_USUAL)
    width, least = usual if given is None else units.radians("width", given), _LEAST / signal.L
    if least > _WIDEST:
        raise ValueError(f"L={signal.L} is too coarse to show a filament; it needs L=20 or more")
    width = min(width, _WIDEST) if given is None else width
    if not least <= width <= _WIDEST:
        raise ValueError(
            f"width is {math.degrees(width):.3g} deg; at L={signal.L} give from "
            f"{math.degrees(least):.3g} to {math.degrees(_WIDEST):.3g} deg, in radians or as a "
            "Quantity"
        )
    return width


def _scanned_like(signal: Signal, rows: int) -> Signal:
    """Return a signal on the grid to scan: the signal's own, unless that is needlessly fine."""
    if math.prod(grid_of(signal).shape) > 8 * rows**2:
        return Signal.from_healpix(np.zeros(12 * (2 * rows // 3) ** 2), L=1)
    return signal if signal.grid else Signal.from_mw(signal.to_mw())
