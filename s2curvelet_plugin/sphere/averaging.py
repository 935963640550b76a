"""The mean of a map over each pixel of another grid, by area."""

import math
from collections.abc import Callable

import numpy as np

from .._support import checks, reporting
from .._support.arrays import Array, ComplexArray, IntArray, RealArray
from .._support.jit import compiled
from .._support.parallel import thread_map
from . import frames
from .grids import overlaps
from .grids.healpix import Healpix
from .grids.latlon import LatLon
from .grids.rings import HarmonicGrid
from .missing import as_nan

# The angles of this many pixels are turned at a time.
_CHUNK = 1 << 20


def averaged(
    pixels: Array,
    source: HarmonicGrid,
    target: HarmonicGrid,
    rotation: RealArray | None,
    spin: int = 0,
    threads: int = 1,
) -> Array:
    """Return g_j = Σ A_ij e^{isδ_ij} f_i / Σ A_ij over the known pixels i, or NaN.

    A_ij is the area that two pixels share, and δ_ij the angle by which south turns on the great
    circle between their centres. A new pixel is known if its known area is at least half of itself,
    or half of an old pixel. So a finer HEALPix grid repeats the pixels, and a coarser one is
    healpy's `ud_grade`.
    """
    target.require_spin(spin)
    sizes = [math.prod(each.shape) for each in (source, target)]
    need = (48 if spin else 24) * sum(sizes)
    checks.require_memory(need, f"averaging onto the grid {target}", "choose a coarser grid")
    old, new = (Healpix(g.nside) if isinstance(g, Healpix) else g for g in (source, target))
    values = _in_order(as_nan(pixels), source, threads)
    is_exact = rotation is None and overlaps.can_scan(old) and overlaps.can_scan(new)
    chunks = overlaps.scanned(old, new) if is_exact else overlaps.sampled(old, new, rotation)
    centres = (*_carried(values, old, rotation, spin), *_centres(new)) if spin else ()

    def gathered(chunk: Callable[[], overlaps.Cells]) -> tuple[IntArray, Array, RealArray]:
        cells = chunk()
        own = np.where(cells.source >= 0, values[cells.source], np.nan)
        if spin:
            _transport(own, cells.source, cells.target, centres, spin)
        return cells.target, own, cells.area

    out, kept, lost = np.zeros(sizes[1], values.dtype), np.zeros(sizes[1]), np.zeros(sizes[1])
    is_real, is_whole = values.dtype == float, old.whole is old and new.whole is new
    is_mended = is_real and is_whole and not is_exact and not np.isnan(values).any()
    least, most = (np.full(sizes[1] * is_mended, each) for each in (np.inf, -np.inf))
    with reporting.task("averaging", len(chunks)) as advance:
        for k in range(0, len(chunks), 2 * threads):
            for where, own, area in thread_map(gathered, chunks[k : k + 2 * threads], threads):
                _add(where, own, area, out, kept, lost)
                if is_mended:
                    np.minimum.at(least, where, own)
                    np.maximum.at(most, where, own)
                advance(1)
    np.divide(out, kept, out=out, where=kept > 0)

    # The pixels that lie partly in holes, and those that are too thin to have been given a cell.
    (at,) = np.nonzero((lost > 0) | (kept == 0))
    place = frames.turned(None if rotation is None else rotation.T, *new.angles_of(at))
    areas = old.areas().flat[old.locate(*place)]
    out[at[2 * kept[at] < np.minimum(kept[at] + lost[at], areas) * (1 - 1e-9)]] = np.nan
    is_bare = kept[at] + lost[at] == 0
    nearest, at = overlaps.located(old, *place)[is_bare], at[is_bare]
    own = np.where(nearest >= 0, values[nearest], np.nan)
    if spin:
        _transport(own, nearest, at, centres, spin)
    out[at] = own
    if is_mended:
        least[at] = most[at] = own
    # A repeated column is the first again.
    same = new.locate(*new.centres()).ravel() if isinstance(new, LatLon) else slice(None)
    out = out[same]
    if is_mended:
        _keep_mean(out, least[same], most[same], _mean(values, old), new)
    if is_real and not np.isnan(values).all():  # against rounding
        np.clip(out, np.nanmin(values), np.nanmax(values), out=out)
    if isinstance(target, Healpix):
        return target.from_rings(out, threads)
    return np.where(target.areas() > 0, out.reshape(target.shape), 0)


def _in_order(values: Array, grid: HarmonicGrid, threads: int) -> Array:
    """Return a flat map: HEALPix in RING order, and a repeated column averaged with the first."""
    if isinstance(grid, LatLon) and grid.shape[1] > grid.rings().nphi[0]:
        values[:, 0] = values[:, -1] = (values[:, 0] + values[:, -1]) / 2
    return grid.to_rings(values, threads) if isinstance(grid, Healpix) else values.reshape(-1)


def _centres(grid: HarmonicGrid) -> list[RealArray]:
    return [np.ascontiguousarray(each) for each in grid.angles_of(slice(None))]


def _carried(
    values: Array, grid: HarmonicGrid, rotation: RealArray | None, spin: int
) -> tuple[RealArray, RealArray]:
    """Return the pixels' centres in the new frame, and turn the values into its axes, in place."""
    theta, phi = _centres(grid)
    for at in range(0, len(values), _CHUNK) if rotation is not None else ():
        run = slice(at, at + _CHUNK)
        values[run] *= np.exp(1j * spin * frames.twist(rotation, theta[run], phi[run]))  # type: ignore[arg-type]
        theta[run], phi[run] = frames.turned(rotation, theta[run], phi[run])
    return theta, phi


@compiled
def _transport(
    values: ComplexArray,
    source: IntArray,
    target: IntArray,
    centres: tuple[RealArray, ...],
    spin: int,
) -> None:
    """Multiply by e^{isδ}, where tan(δ/2) = −tan(Δφ/2) cos(mean θ) / cos(Δθ/2)."""
    theta, phi, new_theta, new_phi = centres
    for k in range(len(values)):
        i, j = source[k], target[k]
        half = (new_phi[j] - phi[i]) / 2
        x = math.cos(half) * math.cos((new_theta[j] - theta[i]) / 2)
        y = -math.sin(half) * math.cos((new_theta[j] + theta[i]) / 2)
        turn = complex(x * x - y * y, 2 * x * y * (1 if spin > 0 else -1)) / (x * x + y * y)
        for _ in range(abs(spin)):
            values[k] *= turn


@compiled
def _add(
    where: IntArray, values: Array, areas: RealArray, sums: Array, kept: RealArray, lost: RealArray
) -> None:
    for k in range(len(where)):
        if where[k] < 0:
            continue
        if values[k] == values[k]:
            sums[where[k]] += areas[k] * values[k]
            kept[where[k]] += areas[k]
        else:
            lost[where[k]] += areas[k]


def _mean(values: RealArray, grid: HarmonicGrid) -> float:
    return float((values.reshape(grid.shape) * grid.areas()).sum() / grid.areas().sum())


def _keep_mean(
    values: RealArray, least: RealArray, most: RealArray, mean: float, grid: HarmonicGrid
) -> None:
    """Make up for sampled areas: move each value a common share of the way to its local bound."""
    lack = mean - _mean(values, grid)
    room = (most if lack > 0 else least) - values
    if total := _mean(room, grid):
        values += room * np.clip(lack / total, 0, 1)
