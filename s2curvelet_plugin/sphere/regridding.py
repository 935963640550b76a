"""Signals on another grid, in another frame, or at any points."""

import logging
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import ducc0
import numpy as np

from .._support import checks
from .._support.arrays import Array, ComplexArray, RealArray, energy
from . import frames, harmonics, per_pixel
from .analysis import Parts, analysed
from .averaging import averaged
from .grids.rings import HarmonicGrid
from .grids.rows import Rows
from .grids.scattered import synthesised_at
from .metadata import Metadata, is_globe, remembering, stated
from .missing import Missing, marked, marker
from .origin import Origin, require_room

_log = logging.getLogger(__name__)

METHODS = ("harmonic", "average")


class Regridding(NamedTuple):
    """The constants of the choice between the methods, and of the harmonic one."""

    # A map fits a band-limit if what lies above has less than this share of its variance.
    fits: float = 1e-6
    # Ringing is far if it passes the map's range by this share of its own, where a step gives 0.08,
    overshoot: float = 0.05
    # and leaves it in this share of the pixels, which the chance peaks of a Gaussian field do not.
    share: float = 0.01
    # Beside a bright feature, less will do if it is more than the spread of the middle half of the
    # pixels; but not less than this.
    least_overshoot: float = 1e-3
    # Detail that is dropped is worth a word from this share of the variance: a tenth of the rms.
    noticed: float = 0.01
    # A known pixel at the edge of a hole has about half its weight. Less than this is a lone one.
    least_weight: float = 0.1


REGRIDDING = Regridding()


class Moved(NamedTuple):
    """A map in its new place, with its harmonics if those are known."""

    pixels: Array
    flm: ComplexArray | None = None
    is_harmonic: bool = False


def _turned(
    flm: ComplexArray, spin: int, reality: bool, matrix: RealArray | None, threads: int
) -> ComplexArray:
    """Return f'_ℓm = Σ_n D^ℓ_mn(α, β, γ) f_ℓn, which holds at any spin."""
    if matrix is None:
        return flm
    alpha, beta = math.atan2(matrix[1, 2], matrix[0, 2]), math.acos(matrix[2, 2])
    gamma, lmax = math.atan2(matrix[2, 1], -matrix[2, 0]), harmonics.band_limit(flm) - 1
    rows = harmonics.to_alm(flm, spin, reality)
    alm = [ducc0.sht.rotate_alm(row, lmax, gamma, beta, alpha, threads) for row in rows]
    return harmonics.to_flm(np.array(alm), spin)


def flm_in(signal: Parts, frame: str | None, threads: int) -> ComplexArray:
    """Return a signal's harmonics in a frame."""
    return _turned(*signal[:3], frames.rotation(signal.origin.metadata.frame, frame), threads)


def _without_holes(
    signal: Parts, evaluate: Callable[[ComplexArray, int, bool], Array], threads: int
) -> Array:
    """Evaluate harmonics, and undo the pull of the zeros in any holes.

    A map of ones with the same holes shows how much weight the known pixels have at each place.
    """
    values, origin = evaluate(*signal[:3]), signal.origin
    if not origin.is_partial or origin.grid is None or origin.flm is None:
        return values
    known = np.ones(origin.grid.shape) if origin.missing is None else 1.0 - origin.missing.mask
    flm = origin.grid.analyse(known, harmonics.band_limit(origin.flm), 0, threads)
    weights, mean = evaluate(flm, 0, True), 0 if signal.spin else signal.flm[0] / flm[0]
    mean = mean.real if signal.reality else mean
    return mean + (values - mean * weights) / np.maximum(weights, REGRIDDING.least_weight)


def _resolved(signal: Parts, threads: int) -> Parts:
    """Return a signal with holes at its grid's own L, below which their edges would be smeared."""
    origin = signal.origin
    grid, L = origin.grid, harmonics.band_limit(signal.flm)
    if grid is None or origin.flm is None or not origin.is_partial or grid.default_L <= L:
        return signal
    pixels = signal.pixels(grid, threads)
    return analysed(grid, pixels, None, signal.spin, origin.metadata, threads, warn=False)


def _harmonic(signal: Parts, grid: HarmonicGrid, matrix: RealArray | None, threads: int) -> Moved:
    own, L = signal.origin.grid, harmonics.band_limit(signal.flm)
    if own is None or (own.kind, own.shape) != (grid.kind, grid.shape):
        L = min(L, grid.max_L)  # the grid would alias the rest
    checks.integer(f"the band-limit of the grid {grid}", L, abs(signal.spin) + 1)
    require_room(grid, signal.reality)
    made = []

    def evaluate(flm: ComplexArray, spin: int, reality: bool) -> Array:
        made.append(_turned(harmonics.resize(flm, L), spin, reality, matrix, threads))
        return grid.synthesise(made[-1], spin, reality, threads)

    pixels = _without_holes(signal, evaluate, threads)
    if not signal.origin.is_partial:
        return Moved(pixels, made[0] if grid.whole is grid else None, True)
    places = frames.turned(None if matrix is None else matrix.T, *grid.centres())
    hidden = np.broadcast_to(signal.origin.hidden(*places), grid.shape)
    pixels[hidden] = marker(grid, not signal.reality)
    return Moved(pixels, None, True)


def _averaged(signal: Parts, grid: HarmonicGrid, matrix: RealArray | None, threads: int) -> Moved:
    rows = 2 * max(harmonics.band_limit(signal.flm), grid.default_L)
    own = signal.origin.grid or Rows(rows, 2 * rows)
    pixels = averaged(signal.pixels(own, threads), own, grid, matrix, signal.spin, threads)
    return Moved(marked(pixels, grid))


def _below(signal: Parts, L: int, grid: HarmonicGrid, threads: int) -> Array:
    """Return the map of a signal's degrees below L, on its own grid."""
    low = signal._replace(flm=harmonics.resize(signal.flm, L))
    return _harmonic(low, grid, None, threads).pixels


def cut(signal: Parts, L: int, threads: int) -> Parts:
    """Return the degrees below L, with no remainder, and with no ringing from zeros in holes."""
    origin = signal.origin
    if origin.grid is None or origin.flm is None or not origin.is_partial:
        flm = harmonics.resize(signal.flm, L)
        return signal._replace(flm=flm, origin=origin.without_remainder())
    pixels, own = _below(signal, L, origin.grid, threads), harmonics.band_limit(signal.flm)
    return analysed(origin.grid, pixels, own, signal.spin, origin.metadata, threads, warn=False)


def lost_share(signal: Parts, grid: HarmonicGrid | None, threads: int) -> float:
    """Return the share of a map's variance that its harmonics leave out, as a grid holds them."""
    own, L = signal.origin.grid, harmonics.band_limit(signal.flm)
    if own is None:
        return 0.0
    pixels = signal.pixels(own, threads)
    weights, L = own.areas() * ~Missing.find(pixels), min(L, grid.max_L) if grid else L
    pixels[weights == 0] = 0
    rest = np.where(weights > 0, pixels - _below(signal, L, own, threads), 0)
    mean = 0 if signal.spin else (pixels * weights).sum() / (weights.sum() or 1)
    # Rounding is all the variance that a constant has.
    variance = energy((pixels - mean) * np.sqrt(weights)) + (1e-9 * abs(mean)) ** 2
    return energy(rest * np.sqrt(weights)) / (variance or 1)


def _sizes(pixels: Array, grid: HarmonicGrid | None) -> RealArray:
    """Return the values that are there, or their moduli."""
    absent = Missing.find(pixels) | (grid is not None and grid.pixel_areas() <= 0)
    present = pixels[~absent] if absent.any() else pixels.reshape(-1)
    return np.abs(present) if np.iscomplexobj(present) else present


def _ringing(signal: Parts, values: Array, grid: HarmonicGrid | None, threads: int) -> str | None:
    """Describe how harmonics take a map far beyond its range, unless it fits their band-limit."""
    if (own := signal.origin.grid) is None or not (after := _sizes(values, grid)).size:
        return None
    before, reach = _sizes(signal.pixels(own, threads), own), (after.min(), after.max())
    low, high = before.min() if signal.reality else 0, before.max()
    overshoot = max(low - reach[0], reach[1] - high)
    span = reach[1] - reach[0] if grid else high - low
    if overshoot <= REGRIDDING.least_overshoot * span + 1e-9 * max(high, -low):
        return None
    quartiles = np.percentile(before[:: 1 + 2 * (before.size // 200_000)], [25, 75])
    beyond = np.count_nonzero((after < low) | (after > high)) / after.size
    is_wide = overshoot > REGRIDDING.overshoot * span and beyond > REGRIDDING.share
    if not is_wide and overshoot <= quartiles[1] - quartiles[0]:
        return None
    if lost_share(signal, grid, threads) <= REGRIDDING.fits:
        return None
    return (
        f"the map runs from {low:.4g} to {high:.4g}, and its harmonics would ring to "
        f"{reach[0] if low - reach[0] == overshoot else reach[1]:.4g}"
    )


def _blurring(signal: Parts, grid: HarmonicGrid, threads: int) -> str | None:
    """Describe how uneven rows keep a map's harmonics far below what both grids could show."""
    own, L = signal.origin.grid, harmonics.band_limit(signal.flm)
    if own is None or own.default_L != L or min(own.max_L, grid.max_L) <= 2 * L:
        return None
    lost = lost_share(signal, grid, threads)
    return (
        f"the map's rows fix only L={L}, which leaves out {lost:.0%} of its variance"
        if lost > REGRIDDING.noticed
        else None
    )


def moved(
    signals: Sequence[Parts],
    grid: HarmonicGrid,
    frame: str | None,
    method: str | None,
    threads: int,
) -> list[Moved]:
    """Return some maps on a grid and in a frame: all by one method, to stay comparable."""
    method = method and checks.choice("method of regridding", method, METHODS)
    matrices = [frames.rotation(each.origin.metadata.frame, frame) for each in signals]
    made: dict[int, Moved] = {}
    for at, (each, matrix) in enumerate(zip(signals, matrices, strict=True)):
        if matrix is None and each.origin.has_pixels_of(grid):
            made[at] = Moved(each.pixels(grid, threads))
        elif per_pixel.applies(each):
            own = each if each.origin.grid else each._replace(flm=flm_in(each, frame, threads))
            made[at] = Moved(per_pixel.shared_out(own, grid, matrix, threads))
    rest = [at for at in range(len(signals)) if at not in made]
    for at in rest if method != "average" else ():
        made[at] = _harmonic(own := _resolved(signals[at], threads), grid, matrices[at], threads)
        if method:
            continue
        if why := _blurring(own, grid, threads) or _ringing(own, made[at].pixels, grid, threads):
            checks.warn(
                f"{why}, so it is averaged by area; choose with method or regrid (--regrid)"
            )
            method = "average"
            break
    for at in rest if method == "average" else ():
        made[at] = _averaged(signals[at], grid, matrices[at], threads)
    # A new frame looks as if it kept every detail, which a coarser grid does not.
    for each in (signals[at] for at in rest if not method and matrices[at] is not None):
        if (lost := lost_share(each, grid, threads)) > REGRIDDING.noticed:
            _log.info("%.0f%% of the variance lies above L, and is left out", 100 * lost)
    return [made[at] for at in range(len(signals))]


def _is_component(metadata: Metadata) -> bool:
    """Say whether a map is Q or U, or east or north. E and B are scalars."""
    names = set(metadata.columns)
    is_named = any(re.fullmatch(r"(?i)[QU][-_ ]?(STOKES|POL)\w*", name) for name in names)
    return bool(
        is_named
        or metadata.details.get("stokes")
        or (names & set(metadata.components)) - {"E", "B"}
    )


def in_frame(metadata: Metadata, frame: object, spin: int | None = None) -> Metadata:
    """Return the metadata of a signal once it is rotated, or refuse."""
    new = frames.checked(frame)
    if metadata.frame is None:
        raise ValueError(
            "the signal's frame is unknown, so it cannot be rotated; if it is of the sky, state "
            "G, C or E with frame= where you make or read it (--in-frame)"
        )
    if frames.rotation(metadata.frame, new) is not None and spin == 0 and _is_component(metadata):
        checks.warn(
            "the map is one component of a vector or of polarisation, and alone is rotated as a "
            "scalar; read both components, with a spin (--spin)"
        )
    return stated(metadata, new, None)


def regridded(
    signal: Parts, grid: HarmonicGrid | None, frame: object, method: str | None, threads: int
) -> Parts:
    """Return `Signal.regridded` or, with a frame and no grid, `Signal.rotated`."""
    origin, L = signal.origin, harmonics.band_limit(signal.flm)
    method = method and checks.choice("method of regridding", method, METHODS)
    metadata = origin.metadata if frame is None else in_frame(origin.metadata, frame, signal.spin)
    matrix = frames.rotation(origin.metadata.frame, metadata.frame)
    if grid is None and matrix is None:
        return signal._replace(origin=replace(origin, metadata=metadata))
    if (grid := grid or (origin.grid and origin.grid.whole)) is None:
        origin = replace(origin, metadata=metadata)
        return signal._replace(flm=flm_in(signal, metadata.frame, threads), origin=origin)
    pixels, flm, _ = moved([signal], grid, metadata.frame, method, threads)[0]
    metadata = remembering(metadata, is_globe(metadata, origin.grid), grid)
    if grid.linear_L < L and not origin.has_pixels_of(grid.whole) and matrix is None:
        L = grid.default_L
    if flm is None:
        return analysed(grid, pixels, L, signal.spin, metadata, threads, warn=False)
    flm = harmonics.resize(flm, L)
    return signal._replace(flm=flm, origin=Origin(grid, metadata, None, pixels, flm))


def values_at(signal: Parts, theta: RealArray, phi: RealArray, threads: int) -> Array:
    """Return `Signal.at`."""
    places = np.stack([theta.reshape(-1), phi.reshape(-1) % (2 * np.pi)], axis=-1)

    def evaluate(flm: ComplexArray, spin: int, reality: bool) -> Array:
        # The error is a share of the whole signal, so a large mean is kept out of it.
        mean, flm = flm[0] / math.sqrt(4 * np.pi), np.r_[0, flm[1:]]
        rest = synthesised_at(places, flm, spin, reality, threads)
        return rest + (mean.real if reality else mean)

    values = _without_holes(signal := _resolved(signal, threads), evaluate, threads)
    values[signal.origin.hidden(*places.T)] = np.nan if signal.reality else complex(np.nan, np.nan)
    if why := _ringing(signal, values, None, threads):
        checks.warn(f"{why}; for the nearest pixels' own values, use grid.locate")
    return values.reshape(theta.shape)[()]
