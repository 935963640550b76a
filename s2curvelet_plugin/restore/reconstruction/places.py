"""Values at points, and means along paths."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.arrays import BoolArray, RealArray
from ...operators.averages import Averages
from ...sphere import frames, units
from ...sphere.grids.healpix import Healpix
from ...sphere.inputs import checked_places, described
from ...sphere.metadata import Metadata, remembering
from .data import Data


class PlaceRules(NamedTuple):
    """The constants of points and paths."""

    # Spacings, and what is typical of a place, come from so many neighbours.
    neighbours: int = 8
    # L is this many times the degree that the typical point's neighbours resolve, which for n even
    # points is √n. Less would leave the sky between close stations to count as noise.
    resolution: float = 2.0
    # The limits of that L, to keep the time in minutes. A crowded network has the second at most.
    least_L: int = 16
    crowded_L: int = 256
    most_L: int = 512
    # Paths blur, and each costs as much as L points. They have L = √n, up to this.
    most_path_L: int = 128
    # Within this angle of the antipode, rounding in a table decides which way a path goes.
    antipode: float = math.radians(0.01)
    # A blunder lies this many times further from its neighbours than they do from theirs, and
    # this many times its own error.
    blunder: float = 50.0
    blunder_errors: float = 8.0
    # A marker lies this many times the others' range beyond them.
    marker: float = 10.0
    # Rounding makes a few repeated measurements agree. More than this share are copies.
    copies: float = 0.05


PLACES = PlaceRules()


def listed(
    values: ArrayLike, sigma: Any, metadata: Metadata, shape: tuple[int, ...] | None = None
) -> tuple[RealArray, RealArray | None, BoolArray]:
    """Return values and any variances as flat arrays, and which of them are not missing."""
    given = checks.numeric("values", values)
    if shape is not None and given.shape != shape:
        raise ValueError(f"values has shape {given.shape} and the places {shape}; give one each")
    if np.isinf(given).any():
        raise ValueError("values has infinite entries; make them NaN, to leave them out")
    if not (kept := ~np.isnan(given).reshape(-1)).any():
        raise ValueError("there are no values" + ", other than NaN" * bool(given.size))
    if missing := np.count_nonzero(~kept):
        text = f"{missing} of {kept.size} values are NaN or masked, and are left out"
        checks.warn(text, checks.MissingPixelsWarning)
    if sigma is None:
        return given.reshape(-1), None, kept
    rms = checks.numeric("sigma", units.level("sigma", sigma, metadata.unit))
    if np.iscomplexobj(rms) or rms.shape not in ((), given.shape):
        raise ValueError(
            f"sigma has shape {rms.shape}; give one real number, or one for each value"
        )
    rms = np.broadcast_to(rms, given.shape).reshape(-1)
    if bad := np.count_nonzero(kept & ~((rms > 0) & np.isfinite(rms))):
        raise ValueError(
            f"sigma is zero, negative or not finite for {bad} of the values; give each an error "
            "above zero, such as its rounding, or leave sigma out to have it estimated"
        )
    return given.reshape(-1), rms**2, kept


def of_points(values: Any, lat: Any, lon: Any, sigma: Any, frame: Any, unit: Any) -> Data:
    points = frames.vectors(*checked_places(lat, lon))
    data = _of_arcs("points", values, points, points, sigma, described(values, frame, unit))
    most = min(max(2 * math.sqrt(data.values.size), PLACES.crowded_L), PLACES.most_L)
    L = min(PLACES.resolution * np.median(data.resolved), most)
    return replace(data, L=max(round(L), PLACES.least_L), is_sharp=True)


def of_paths(values: Any, start: Any, end: Any, sigma: Any, frame: Any, unit: Any) -> Data:
    for name, pair in ("start", start), ("end", end):
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(f"{name} must be the pair (lat, lon); transpose an array of rows")
    ends = [frames.vectors(*checked_places(*each)) for each in (start, end)]
    try:
        first, last = np.broadcast_arrays(*ends)
    except ValueError:
        shapes = " and ".join(str(each.shape[:-1]) for each in ends)
        raise ValueError(
            f"start and end have the shapes {shapes}; give both for each path"
        ) from None
    data = _of_arcs("paths", values, first, last, sigma, described(values, frame, unit))
    root = math.isqrt(data.values.size)
    return replace(data, L=min(max(root, PLACES.least_L), PLACES.most_path_L), resolved=root)


def _of_arcs(
    name: str, given: Any, first: RealArray, last: RealArray, sigma: Any, metadata: Metadata
) -> Data:
    if np.iscomplexobj(given):
        raise ValueError(f"the values of {name} must be real; a spin needs a map")
    values, variances, kept = listed(
        np.atleast_1d(given), sigma, metadata, first.shape[:-1] or (1,)
    )
    first, last = first.reshape(-1, 3), last.reshape(-1, 3)
    middles = first + last
    if (opposite := kept & (np.linalg.norm(middles, axis=1) < PLACES.antipode)).any():
        raise ValueError(
            f"{np.count_nonzero(opposite)} paths end at the antipode of their start, the first at "
            f"index {opposite.argmax()}, so no one great circle joins them; leave them out"
        )
    # Neighbours then lie close in memory, and the order of the rows makes no difference.
    theta, phi = frames.angles(middles)
    order = np.lexsort((values, Healpix(8192, True).locate(theta, phi)))
    order = order[kept[order]]
    ends = first[order] if name == "points" else np.c_[first, last][order]
    is_blunder, resolved = _blunders(
        ends, values[order], 0 if variances is None else variances[order]
    )
    is_blunder |= _markers(values[order])
    if is_blunder.any():
        worst = order[is_blunder][np.abs(values[order[is_blunder]]).argmax()]
        checks.warn(
            f"{np.count_nonzero(is_blunder)} of the {name} are far from all their neighbours, as "
            f"{values[worst]:g} at index {worst} is, and are left out as blunders",
            checks.NoiseWarning,
        )
    # A row that stands twice would pass for two measurements that agree exactly.
    is_copy = np.r_[False, ~np.diff(np.c_[ends, values[order]], axis=0).any(axis=1)]
    if variances is None and is_copy.mean() > PLACES.copies:
        text = f"{np.count_nonzero(is_copy)} rows repeat the place and the value of another"
        checks.warn(f"{text}, and are left out; give sigma to keep them", checks.NoiseWarning)
        is_blunder |= is_copy
    order = order[~is_blunder]
    first, last, theta, phi = first[order], last[order], theta[order], phi[order]
    across = np.cross(np.cross(first, last), first)
    sines = np.linalg.norm(across, axis=1)
    arcs = (
        first,
        across / np.where(sines, sines, 1)[:, None],
        np.arctan2(sines, np.vecdot(first, last)),
    )
    return Data(
        name,
        values[order],
        None if variances is None else variances[order],
        lambda space, threads, is_exact: Averages(space.L, *arcs, threads, is_exact),
        0,
        remembering(metadata, not metadata.frame, None),
        places=lambda: (theta, phi),
        resolved=resolved[~is_blunder],
    )


def _markers(values: RealArray) -> BoolArray:
    """Return where one number repeats, far beyond all the others, however common it is."""
    distinct, counts = np.unique(values, return_counts=True)
    found = np.zeros(len(values), dtype=bool)
    for end, rest in (0, distinct[1:]), (-1, distinct[:-1]):
        if counts[end] > 1 and len(rest) > 2 * PLACES.neighbours:
            low, high = np.quantile(rest, [0.01, 0.99])
            gap = abs(rest[end] - distinct[end])
            found |= (values == distinct[end]) & (gap > PLACES.marker * (high - low))
    return found


def _blunders(
    places: RealArray, values: RealArray, variances: RealArray | float
) -> tuple[BoolArray, RealArray]:
    """Return which values stand far out, and the degree that each one's neighbours resolve."""
    from scipy.spatial import KDTree

    if len(values) <= 2 * PLACES.neighbours:
        return np.zeros(len(values), dtype=bool), np.full(len(values), math.sqrt(len(values)))
    distances, near = KDTree(places).query(places, PLACES.neighbours + 1)
    offsets = np.abs(values - np.median(values[near], axis=1))
    typical = np.maximum(np.quantile(offsets[near], 0.65, axis=1), np.quantile(offsets, 0.9))
    is_far = (offsets > PLACES.blunder * typical) & (typical > 0)
    # Of n even points, k lie within the chord 2√(k/n). A place that only repeats resolves nothing.
    resolved = (
        2 * math.sqrt(PLACES.neighbours) / np.where(distances[:, -1] > 1e-9, distances[:, -1], 2)
    )
    return is_far & (offsets**2 > PLACES.blunder_errors**2 * variances), resolved
