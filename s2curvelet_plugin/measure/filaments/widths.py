"""The widths at which a search runs, and how their findings become one catalogue."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.arrays import RealArray
from ...sphere import units
from ...sphere.signal import Signal
from .spines import Spine


class Widths(NamedTuple):
    """The limits and the defaults of the width."""

    # The default and the least width, times the band-limit: three and two HEALPix pixels.
    usual: float = 2 * np.pi
    least: float = 4.0
    # A fine map is searched at this width unless one is given: its beam is seldom much narrower.
    finest_usual: float = math.radians(1 / 3)
    # Beyond this the sky has no room for a line and its background.
    widest: float = math.radians(12)
    # The steps through a range. A line between two of them loses 3% of its significance.
    ratio: float = 2.0
    # Each further step adds this share of a search's chance lines, since it sees some of the same.
    fresh: float = 0.8
    # Two rows are one filament if this share of either lies along the other, and their widths are
    # within this factor.
    shared: float = 0.5
    alike: float = 3.0


WIDTHS = Widths()

# Mean radii in km, from the IAU's report on cartographic coordinates of 2015.
_RADII = {
    "earth": 6371.0084,
    "moon": 1737.4,
    "sun": 695700.0,
    "mercury": 2439.4,
    "venus": 6051.8,
    "mars": 3389.5,
    "jupiter": 69911.0,
    "saturn": 58232.0,
}


def _is_length(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_length, value))
    return hasattr(value, "unit") and bool(value.unit.is_equivalent("km"))


def radius_of(signal: Signal, given: Any, width: Any) -> float | None:
    """Return the body's radius in km, if the user gives one, or a width that needs one."""
    if given is not None:
        if not _is_length(given):
            raise ValueError(
                f"body_radius={given} is no length; give a Quantity, as in 6371 * astropy.units.km"
            )
        return checks.above("body_radius", units.converted("body_radius", given, "km"), 0)
    if _is_length(width) and signal.frame not in _RADII:
        raise ValueError(
            "width is a length, and the map is of no body whose radius is known; give body_radius "
            "(--body-radius), or the body as its frame (--in-frame), or an angle"
        )
    return _RADII[str(signal.frame)] if _is_length(width) else None


def ladder(given: Any, signal: Signal, radius: float | None) -> list[float]:
    """Return the widths to search at, in radians, from the finest."""
    least, most = WIDTHS.least / signal.L, WIDTHS.widest
    if least > most:
        raise ValueError(f"L={signal.L} is too coarse to show a filament; it needs L=20 or more")
    if given is None:
        return [min(max(WIDTHS.usual / signal.L, WIDTHS.finest_usual), most)]
    ends = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given] * 2
    if len(ends) != 2:
        raise ValueError(f"width has {len(ends)} values; give one, or the least and the greatest")
    low, high = (
        units.converted("width", end, "km") / radius
        if _is_length(end)
        else units.radians("width", end)
        for end in ends
    )
    size, unit = (radius, "km") if radius and _is_length(given) else (180 / np.pi, "deg")
    for end in (low, high):
        if not least <= end <= most * (1 + 1e-12):
            raise ValueError(
                f"width is {end * size:.4g} {unit}; at L={signal.L} give from {least * size:.4g} "
                f"to {most * size:.4g} {unit}, in radians or as a Quantity"
            )
    if low > high:
        raise ValueError(
            f"width is from {low * size:.4g} to {high * size:.4g} {unit}; give the least first"
        )
    steps = math.ceil(math.log(high / low, WIDTHS.ratio) - 1e-9)
    return [float(each) for each in np.geomspace(low, high, steps + 1)]


def with_trials(significance: RealArray, widths: list[float], *, undo: bool = False) -> RealArray:
    """Return the significance of the best of several widths: Φ(z) becomes Φ(z)ⁿ for n trials."""
    from scipy.special import log_ndtr, ndtri_exp

    trials = 1 + WIDTHS.fresh * math.log(widths[-1] / widths[0], WIDTHS.ratio)
    if trials == 1:
        return significance
    # Beyond 30 the change is under 0.1, and Φ rounds to 1.
    own = ndtri_exp(log_ndtr(np.minimum(significance, 30)) * trials ** (-1 if undo else 1))
    return own + np.maximum(significance - 30, 0)


def merged(found: list[list[Spine]]) -> list[Spine]:
    """Return each filament of several searches once, from the most significant."""
    from scipy.spatial import KDTree

    def is_same(a: Spine, b: Spine) -> bool:
        thin, wide = sorted([a.fit.width, b.fit.width])
        short, long = sorted([a.fit, b.fit], key=lambda fit: fit.length)
        reach = max(wide / 2, math.dist(*long.points[:2]))
        if wide > WIDTHS.alike * thin:
            return False
        return bool(np.mean(KDTree(long.points).query(short.points)[0] < reach) > WIDTHS.shared)

    rows = [(spine, step) for step, each in enumerate(found) for spine in each]
    rows.sort(key=lambda row: -row[0].significance)
    middles = np.reshape([row.fit.points[len(row.fit.points) // 2] for row, _ in rows], (-1, 3))
    halves = np.array([row.fit.length / 2 + row.fit.width for row, _ in rows])
    steps, is_kept = np.array([step for _, step in rows]), np.zeros(len(rows), dtype=bool)
    for i, (spine, step) in enumerate(rows):
        is_near = np.linalg.norm(middles - middles[i], axis=1) < halves + halves[i]
        others = np.flatnonzero(is_kept & is_near & (steps != step))
        is_kept[i] = not any(is_same(spine, rows[k][0]) for k in others)
    return [spine for (spine, _), keep in zip(rows, is_kept, strict=True) if keep]
