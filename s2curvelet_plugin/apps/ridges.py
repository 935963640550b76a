"""The strength and the direction of line-like structure."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks, reporting
from .._support.checks import Array
from ..functions import AnyFamily, plan_for
from ..io.writing import write_maps
from ..layouts.windows import WindowedSpectrum, Windows
from ..layouts.zeta import windows_of, zeta_table
from ..sphere.missing import UNSEEN
from ..sphere.signal import Signal
from ..storage import PathLike
from ..transform import Transform
from ..wigner import orders
from .inpaint import roughly_filled

_POLARITIES = ("bright", "dark", "both")
# Orders weaker than this share of the strongest move no direction by a visible amount.
_WEAK_ORDER = 1e-3
# The part of a peak above this share of its height sets the direction.
_SHOULDER = 0.5
_WORK_BYTES = 1 << 29


@dataclass(frozen=True, eq=False)
class Ridges:
    """Two maps on the grid of the signal, with NaN where that is missing."""

    strength: Array
    """The response at the best direction. White noise of rms σ per pixel gives rms σ at any one."""
    direction: Array
    """In radians, in [0, π): from south toward east, or as a position angle."""
    position_angle: bool
    """Whether `direction` is the astronomers' angle, from north toward east."""
    scales: tuple[int, ...]
    """The scales that were summed."""
    signal: Signal
    """The signal that was searched."""

    def write(self, path: PathLike, *, format: str | None = None, overwrite: bool = False) -> None:
        """Write STRENGTH and, in degrees, DIRECTION or POSITION_ANGLE."""
        name = "POSITION_ANGLE" if self.position_angle else "DIRECTION"
        maps = {"STRENGTH": self.strength, name: np.degrees(self.direction)}
        if self.signal._grid.kind == "healpix":
            maps = {key: np.nan_to_num(values, nan=UNSEEN) for key, values in maps.items()}
        write_maps(path, maps, like=self.signal, format=format, overwrite=overwrite)


def _line_windows(plan: Transform, scales: Iterable[int]) -> Windows | None:
    """Return the sum of the scales' wavelets, each turned so that its ridge runs along γ = 0.

    It is None for round wavelets and for edge detectors, which have no ridge.
    """
    chosen = [plan._frame.band(j).scale for j in scales]
    tables = [zeta_table(scale, scale.N) for scale in chosen]
    reach, stop = max(len(table) for table in tables) // 2, max(s.degrees.stop for s in chosen)
    total = np.zeros((reach + 1, stop), dtype=complex)
    for scale, zeta in zip(chosen, tables, strict=True):
        if not scale.degrees:
            continue
        # The phase between orders two apart is twice the angle of the ridge.
        pairs, n = np.sum(zeta[2:] * zeta[:-2].conj()), np.arange(len(zeta)) - len(zeta) // 2
        if not zeta[n % 2 == 0].any() or (len(zeta) == 1 and len(scale.degrees) > 1):
            return None
        table = windows_of(zeta * np.exp(-0.5j * n * np.angle(pairs))[:, None], scale).real
        total[: len(table), scale.degrees.start : scale.degrees.stop] += table
    if not total.any():
        raise ValueError(f"scales {list(scales)} hold no degree; choose others")
    total[np.abs(total).max(axis=1) < _WEAK_ORDER * np.abs(total).max()] = 0
    if np.abs(total.imag).max() < 1e-12 * np.abs(total).max():
        total = total.real + 0j
    power = 2 * np.abs(total) ** 2
    power[0] /= 2
    noise = math.sqrt(np.sum(power * (2 * np.arange(stop) + 1)) / (4 * np.pi))
    return Windows(total / noise)


def _centroids(responses: Array, reach: int) -> Array:
    """Return the centroid of each column's peak, within `reach` rows of its top.

    Just inside a bend, a long atom fits two chords better than the tangent and the peak splits.
    Its centroid stays on the tangent, which its highest point does not.
    """
    best, columns = responses.argmax(axis=0), np.arange(responses.shape[1])
    top = responses[best, columns]
    total, moment = np.zeros((2, len(top)))
    for offset in range(-reach, reach + 1):
        excess = responses[(best + offset) % len(responses), columns] - _SHOULDER * top
        weight = np.maximum(excess, 0, dtype=float) ** 2
        total += weight
        moment += offset * weight
    return best + np.divide(moment, total, out=moment, where=total > 0)


def ridges(
    signal: Signal,
    *,
    scales: int | Iterable[int] | None = None,
    polarity: str = "bright",
    position_angle: bool = False,
    blur: float = 0.3,
    family: AnyFamily = "curvelet",
    **options: Any,
) -> Ridges:
    """Find, at every pixel, the direction in which the wavelets answer most strongly.

    Directions are measured from south toward east, where east is rising longitude: a line along
    the equator has π/2. Beside a strong line the wavelets ring, so read the direction where the
    strength is high.

    Parameters
    ----------
    scales
        The scales j to sum; scale j suits lines about 1/λ^j radians in half-width. The default is
        the two below the last.
    polarity
        "bright" lines, "dark" ones, or "both". A complex signal has no sign: its modulus is used.
    position_angle
        Measure from north toward east instead, as astronomers do, in the map's own coordinates.
    blur
        The rms angle, in radians, over which the response is averaged before its direction is
        read. It keeps bends and ends from pulling a long atom aside. 0 is best for faint, straight
        lines. The strength is always the plain wavelet's.
    family, options
        As for `Transform`, or a `Transform` to reuse. The family must have a direction.
    """
    checks.choice("polarity", polarity, _POLARITIES)
    blur = blur and checks.above("blur", blur, 0)
    options = {"layout": "steerable", **options} if options.get("N") else options
    plan = plan_for(signal, family, **options)
    if scales is None:
        scales = plan.scales[-3:-1] or plan.scales
    listed = scales if isinstance(scales, Iterable) else [scales]
    chosen = tuple(sorted({checks.integer("a scale", j) for j in listed}))
    if not chosen:
        raise ValueError("scales is empty; name one or more")
    windows = _line_windows(plan, chosen)
    by_default = isinstance(family, str) and "N" not in options and isinstance(plan.N, int)
    if windows is None and by_default and 1 < plan.N < plan.L:  # type: ignore[operator]
        windows = _line_windows(plan_for(signal, family, **options, N=plan.N + 1), chosen)  # type: ignore[operator]
    if windows is None:
        raise ValueError(
            f"family {plan.family!r} with N={plan.N} cannot tell the direction of a line; use "
            "curvelets, or directional wavelets with an odd N of 3 or more"
        )
    strength, direction = _search(signal, plan, windows, polarity, blur)
    direction = (-direction if position_angle else direction) % np.pi
    direction[direction >= np.pi] = 0  # a tiny negative angle rounds to π
    if signal.missing is not None:
        strength[signal.missing] = direction[signal.missing] = np.nan
    return Ridges(strength, direction, bool(position_angle), chosen, signal)


def _search(
    signal: Signal, plan: Transform, windows: Windows, polarity: str, blur: float
) -> tuple[Array, Array]:
    grid, rings = signal._grid, signal._grid.rings()
    flm = roughly_filled(signal, plan)._flm
    # Single precision is plenty for an angle, once the values are of order 1.
    size = math.sqrt(checks.energy(flm[1:])) / plan.L or 1.0
    dtype = np.dtype(np.float32 if signal.reality else np.complex64)
    spectrum = WindowedSpectrum(windows, signal.reality, flm / size)
    turns = 2 if any(n % 2 for n in spectrum.orders) else 1  # half-turns in a period of γ
    gamma = np.linspace(0, turns * np.pi, turns * max(3 * spectrum.orders[-1], 32), endpoint=False)
    strength, direction = np.empty(rings.size), np.empty(rings.size)
    pieces = 1 + 3 * len(gamma) * rings.size * dtype.itemsize // _WORK_BYTES
    apart = (gamma - gamma[:, None] + turns * np.pi / 2) % (turns * np.pi) - turns * np.pi / 2
    average = np.exp(-0.5 * np.minimum(np.abs(apart) / max(blur, 1e-9), 6) ** 2)

    def signed(responses: Array) -> Array:
        if polarity == "both" or not signal.reality:
            return np.abs(responses)
        return -responses if polarity == "dark" else responses

    with reporting.task("ridges", rings.size) as advance:
        for pixels, piece in rings.pieces(pieces):
            responses = np.empty((len(gamma), piece.size), dtype=dtype)
            orders.steer(spectrum, piece, gamma, responses, plan.threads)
            strength[pixels] = signed(responses).max(axis=0)
            orders.mix(average, responses, responses, plan.threads)
            direction[pixels] = _centroids(signed(responses), len(gamma) // turns // 4)
            advance(piece.size)
    pixel = math.sqrt(4 * np.pi / math.prod(grid.shape) * (1 if signal.reality else 2))
    strength *= size / pixel
    direction *= gamma[1]
    return grid.from_rings(strength, plan.threads), grid.from_rings(direction, plan.threads)
