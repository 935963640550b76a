"""The search for filaments, step by step."""

import logging
import math
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.arrays import Array
from ..._support.parallel import with_serial_blas
from ...noise.model import pixel_size
from ...noise.stated import stated_noise
from ...options import Angle, PlanOptions, takes
from ...sphere.grids.healpix import Healpix
from ...sphere.signal import Signal
from ...sphere.sky import Sky
from .atoms import scanning_plan, windows_for
from .canvas import Canvas
from .cleaning import band_limit, clean, rows_for
from .result import Filaments, catalogue_of
from .significance import scan
from .spines import Spine, find_spines, label_map
from .widths import ladder, merged, radius_of, with_trials

if TYPE_CHECKING:
    from astropy.units import Quantity

_log = logging.getLogger(__name__)


class Search(NamedTuple):
    """The limits and the defaults of the search."""

    # A line is dropped if it is thinner than a pixel, which is this over the band-limit at least.
    thinnest: float = 2.0
    # The scan of a Gaussian sky makes about this many independent trials per square width. The
    # default threshold lets one through on this share of such skies.
    trials: float = 2.0
    false_alarms: float = 0.05
    # Counts are far from Gaussian with fewer than this many in a square width.
    fewest_counts: float = 2.5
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
    width: "Angle | tuple[Angle, Angle] | None" = None,
    polarity: str = "bright",
    noise_map: Signal | ArrayLike | None = None,
    threshold: float | None = None,
    body_radius: "Quantity | None" = None,
    **options: Unpack[PlanOptions],
) -> Filaments:
    """Find the filaments or the edges of a map, and measure them, with errors.

    Compact sources, missing pixels, stripes and a background that varies, even by orders of
    magnitude, are allowed for.

    Parameters
    ----------
    signal
        A real map.
    width
        The FWHM of the lines to seek, as they appear in the map: in radians, or as a Quantity,
        which may be a length. Lines from half to twice as wide are found too. A pair is the least
        and the greatest of a range. By default 2π/L, which is three HEALPix pixels, and at least
        20′. On a sky with structure at every scale, the widths found follow the width sought.
    polarity
        "bright" lines, "dark" ones, or "edge": steps, such as fronts and coasts. An edge's width is
        the FWHM of its slope.
    noise_map
        The rms of each pixel's noise. Give it if that changes abruptly. Slow changes are measured.
    threshold
        The significance that a row of the catalogue must reach. By default that which a Gaussian
        sky of this area reaches about once in twenty.
    body_radius
        A Quantity. It turns a `width` that is a length into an angle, and adds columns in km. A
        length needs none if the signal's frame names the Earth, the Moon, the Sun or a planet.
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
        If the signal is complex, or a width is under two pixels or over 12°.
    MemoryError
        If the work would not fit; a greater width needs less.

    Notes
    -----
    The map loses its compact sources. It is filtered by b/C, where b is the line's profile and C
    the background's spectrum, and divided by its local deviation. Curvelets then answer at every
    orientation, and the strongest answer becomes a significance through its distribution on a
    Gaussian sky. From each significant place a ridge is fitted to the whitened map, with its
    bends, width, amplitude and ends.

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
    checks.choice("polarity", polarity, ("bright", "dark", "edge"))
    radius = radius_of(signal, body_radius, width)
    widths = ladder(width, signal, radius)
    plans = [scanning_plan(signal, band_limit(signal, each), options) for each in widths]
    sky = Sky.of(signal, plans[0].threads)
    if threshold is None:
        trials = SEARCH.trials * sky.share * 4 * np.pi * np.mean(np.power(widths, -2.0))
        threshold = -ndtri(SEARCH.false_alarms / max(trials, 100))
    threshold = checks.above("threshold", threshold, SEARCH.least_threshold)
    canvas, grid = Canvas(rows_for(signal, widths[0]), sky.threads), sky.grid
    need = SEARCH.canvas_bytes * 2 * canvas.rows**2 + SEARCH.map_bytes * grid.sphere_pixels
    checks.require_working_memory(need, "the search for filaments", "give a greater width")
    _warn_if_sparse(sky, widths[0])
    noise, (theta, phi) = stated_noise(sky, noise_map=noise_map), grid.angles()
    thinnest = max(SEARCH.thinnest / signal.L, pixel_size(grid))
    each_must = float(with_trials(np.array(threshold), widths, undo=True))
    found: list[list[Spine]] = []
    maps: list[Array] = []
    for each, plan in zip(widths, plans, strict=True):
        _log.info("width %.3g deg, threshold %.2f", math.degrees(each), threshold)
        windows = windows_for(plan, each, polarity == "edge")
        cleaned, rows = clean(sky, each, polarity, noise), rows_for(signal, each)
        is_needlessly_fine = grid.rings().size > 11 * rows**2
        seen = scan(cleaned, Healpix(4 * rows // 5) if is_needlessly_fine else grid, windows)
        found.append(find_spines(cleaned, seen, each_must, thinnest))
        del cleaned
        own: list[Array] = [seen.significance, seen.direction, seen.template]
        if seen.grid != grid:
            at = seen.grid.locate(theta, phi)
            own = [values[at] for values in own]
        if maps:  # the template is summed, and the rest is that of the best width
            is_better = own[0] > maps[0]
            own = [*np.where(is_better, own[:2], maps[:2]), own[2] + maps[2]]
        maps = own
    maps[0], maps[2] = with_trials(maps[0], widths), maps[2] / len(widths)
    spines = [
        spine._replace(significance=float(with_trials(np.array(spine.significance), widths)))
        for spine in merged(found)
    ]
    labels = label_map(spines, canvas)[canvas.grid.locate(theta, phi)]
    unknown = ~sky.known
    for values in maps:
        values[unknown] = complex(np.nan, np.nan) if np.iscomplexobj(values) else np.nan
    labels[unknown] = 0
    middle = math.sqrt(widths[0] * widths[-1])
    meta = {"width": math.degrees(middle), "polarity": polarity, "threshold": float(threshold)}
    if len(widths) > 1:
        meta |= {"width_min": math.degrees(widths[0]), "width_max": math.degrees(widths[-1])}
    table = catalogue_of(spines, signal, meta, radius)
    return Filaments(maps[0], maps[1], labels, table, middle, signal, maps[2])


def _warn_if_sparse(sky: Sky, width: float) -> None:
    """Warn of a map of counts that has too few of them, in pixels that mostly stand alone."""
    values = sky.pixels().flat[sky.sample(100_000)]
    each = np.mean(values > 0) * width**2 * sky.grid.sphere_pixels / (4 * np.pi)
    if each < SEARCH.fewest_counts and values.min() == 0 and np.count_nonzero(values) > 50:
        is_hit = (sky.pixels() > 0) & sky.known
        if np.median(sky.smooth(is_hit, 2)[is_hit]) < 0.5:
            checks.warn(
                f"the map is zero but for lone pixels, {each:.2g} in a square width. Such counts "
                "are far from Gaussian, and chance lines pass for rows; give a greater width"
            )
