"""The search for filaments, step by step."""

import logging
import math
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.arrays import Array
from ..._support.parallel import with_serial_blas
from ...noise.stated import stated_noise
from ...options import Angle, PlanOptions, takes
from ...sphere import units
from ...sphere.grids.healpix import Healpix
from ...sphere.signal import Signal
from ...sphere.sky import Sky
from .cleaning import band_limit, clean, rows_for
from .result import Filaments, catalogue_of
from .significance import scan, scanning_plan
from .spines import find_spines, label_map

_log = logging.getLogger(__name__)


class Search(NamedTuple):
    """The limits and the defaults of the search."""

    # The default and the least width, times the band-limit: three and two HEALPix pixels.
    usual_width: float = 2 * np.pi
    least_width: float = 4.0
    # A fine map is searched at this width unless one is given: its beam is seldom much narrower.
    finest_usual: float = math.radians(1 / 3)
    # Beyond this the sky has no room for a line and its background.
    widest: float = math.radians(12)
    # The scan of a Gaussian sky makes about this many independent trials per square width. The
    # default threshold lets one through on this share of such skies.
    trials: float = 2.0
    false_alarms: float = 0.05
    # Below this threshold, chance lines cover the sky.
    least_threshold: float = 2.0
    # Peak bytes for each pixel of the canvas, and for each of the signal.
    canvas_bytes: int = 40
    map_bytes: int = 56


SEARCH = Search()


@takes(PlanOptions)
@with_serial_blas
def filaments(
    signal: Signal,
    *,
    width: "Angle | None" = None,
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
        one lets the atoms grow longer. A `Transform` lends its family, `lam`, any `N` and its
        threads to a plan whose band-limit suits the width.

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
    width = _width(width, signal)
    plan = scanning_plan(signal, band_limit(signal, width), options)
    sky = Sky.of(signal, plan.threads)
    if threshold is None:
        trials = SEARCH.trials * sky.share * 4 * np.pi / width**2
        threshold = -ndtri(SEARCH.false_alarms / max(trials, 100))
    threshold = checks.above("threshold", threshold, SEARCH.least_threshold)
    rows, grid = rows_for(width), sky.grid
    need = SEARCH.canvas_bytes * 2 * rows**2 + SEARCH.map_bytes * math.prod(grid.shape)
    checks.require_working_memory(need, "the search for filaments", "give a greater width")
    _log.info("width %.3g deg, threshold %.2f", math.degrees(width), threshold)

    cleaned = clean(sky, width, sign, stated_noise(sky, noise_map=noise_map))
    is_needlessly_fine = math.prod(grid.shape) > 8 * rows**2
    found = scan(cleaned, width, Healpix(2 * rows // 3) if is_needlessly_fine else grid, plan)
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


def _width(given: "Angle | None", signal: Signal) -> float:
    usual = max(SEARCH.usual_width / signal.L, SEARCH.finest_usual)
    least = SEARCH.least_width / signal.L
    if least > SEARCH.widest:
        raise ValueError(f"L={signal.L} is too coarse to show a filament; it needs L=20 or more")
    width = min(usual, SEARCH.widest) if given is None else units.radians("width", given)
    if not least <= width <= SEARCH.widest:
        raise ValueError(
            f"width is {math.degrees(width):.3g} deg; at L={signal.L} give from "
            f"{math.degrees(least):.3g} to {math.degrees(SEARCH.widest):.3g} deg, in radians or as "
            "a Quantity"
        )
    return width
