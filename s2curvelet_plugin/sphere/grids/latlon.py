"""Rows at any latitudes, with evenly spaced columns, in the order in which the user holds them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import ducc0
import numpy as np

from ..._support import checks
from ..._support.arrays import Array, BoolArray, ComplexArray, IntArray, RealArray
from ..._support.checks import require_memory
from .. import harmonics, units
from . import fitted
from .grid import Grid
from .mw import band_areas, nearest_row
from .rings import HarmonicGrid, Quadrature, Rings
from .rows import Rows

# Coordinates count as a known rule's if they are within this share of a row, or of a column: files
# keep them in single precision, or to a few decimals.
_TOLERANCE = 0.01
# Rows that stop more than this many of their own steps short of a pole are a band.
_BAND_GAP = 1.5
# Rows are regular if most steps are within this share of the next. A step of the second figure
# times those around it then lacks a row. Rows at random pass the third in one step of 700.
_REGULAR, _LOST_ROW, _LOST_ROWS = 0.2, 1.75, 4
# Least squares is well conditioned up to this many degrees for each largest gap in a half-circle.
_DEGREES_PER_GAP = 0.75
# A region costs as much as the whole sphere, which at this many degrees to a pixel has 230 million.
_FINEST = 1 / 60
_NAMES = {None: "uneven rows", "GL": "Gaussian", "DH": "Driscoll-Healy", "F1": "cell-centred"}


def _rules(n: int) -> Iterator[tuple[str, RealArray, int]]:
    """Yield ducc0's quadratures of n rows: the name, the colatitudes and the exact band-limit."""
    k = np.arange(n)
    yield "F1", np.pi * (k + 0.5) / n, n
    yield "CC", np.pi * k / max(n - 1, 1), n - 1
    yield "MW", np.pi * (2 * k + 1) / (2 * n - 1), n
    yield "MWflip", np.pi * 2 * k / (2 * n - 1), n
    yield "F2", np.pi * (k + 1) / (n + 1), (n + 1) // 2
    yield "DH", np.pi * k / n, n // 2
    yield "GL", ducc0.misc.GL_thetas(n), n


class _Layout(NamedTuple):
    """The whole sphere's rings, from the north, and where the grid's pixels lie in them."""

    rings: Rings
    rule: str | None
    exact_L: int
    rows: IntArray
    columns: IntArray


def _gaps(steps: RealArray) -> IntArray:
    """Return how many rows are absent from each step between two rows."""
    ratios = np.abs(np.diff(np.log(steps)))
    is_regular = np.count_nonzero(ratios > _REGULAR) <= max(len(ratios) / 3, 2)
    absent = np.zeros(len(steps), dtype=int)
    for at in np.flatnonzero(steps > _LOST_ROW * steps.min()):
        sides = [s for s in (steps[max(at - 4, 0) : at], steps[at + 1 : at + 5]) if s.size]
        usual = max(np.sort(side)[(len(side) - 1) // 2] for side in sides)
        # Beside a pole, rows that are even in sine latitude widen fast.
        is_plain = is_regular and len(sides) == 2 and steps[at] > _LOST_ROW * usual
        if is_plain or steps[at] > _LOST_ROWS * max(side.max() for side in sides):
            absent[at] = min(round(steps[at] / usual) - 1, 4 * checks.MAX_L)
    return absent


def _whole_rows(theta: RealArray) -> tuple[RealArray, IntArray]:
    """Continue rows through their gaps and to the poles. Return all, and where the given lie."""
    own = np.r_[0, np.cumsum(1 + _gaps(np.diff(theta)))]
    theta, ends = np.interp(np.arange(own[-1] + 1), own, theta), []
    for edge, step in (theta[0], theta[1] - theta[0]), (np.pi - theta[-1], theta[-1] - theta[-2]):
        count = math.floor(edge / step + _TOLERANCE) if edge > _BAND_GAP * step else 0
        if max(count, len(theta) / 2) > 2 * checks.MAX_L:
            raise ValueError("the rows are so close that the whole sphere is past the limit of L")
        ends.append(np.maximum(edge - step * np.arange(count, 0, -1), 0))
    return np.concatenate([ends[0], theta, np.pi - ends[1][::-1]]), len(ends[0]) + own


def require_coarse(pixel: float) -> None:
    """Refuse a region with pixels of so many degrees, if they are too fine for the whole sphere."""
    if not pixel > _FINEST * (1 - _TOLERANCE):
        raise ValueError(
            f"its pixels are {pixel * 3600:.3g} arcsec across, and must be 1 arcmin or more, since "
            "a region costs what the whole sphere costs at its resolution. A planar tool serves "
            "such a field, as the packages curvelets and PyWavelets do; or average its pixels"
        )


def _columns(lon: RealArray) -> tuple[IntArray, int, float]:
    """Return each column's steps east of the first, the steps in a circle, and the first's place.

    A region may be cut in two, as when it lies across longitude 0 and is sorted. If its step does
    not divide the circle, it gets the nearest that does, and its middle stays in place.
    """
    way = 1 if np.median(np.diff(np.unwrap(lon, period=360))) > 0 else -1
    ahead = (way * np.diff(lon)) % 360
    cut = int(ahead.argmax()) + 1 if ahead.max() > 1.5 * np.median(ahead) else 0
    turned = np.r_[0, np.cumsum((way * np.diff(np.roll(lon, -cut))) % 360)]
    step, steps = turned[-1] / (len(lon) - 1), np.arange(len(lon))
    count = round(360 / step) if step else 0
    if count > len(lon):
        require_coarse(step)
    else:
        step = 360 / max(count, 1)
    if count < len(lon) - 1:
        raise ValueError(
            f"the {len(lon)} longitudes are uneven, or go round more than once; give even ones"
        )
    if np.abs(turned / step - steps).max() > max(_TOLERANCE, 1e-7 * count):
        raise ValueError("the longitudes are not evenly spaced; interpolate onto even ones")
    steps = np.roll(steps, cut)
    first = lon[0] + way * (steps[0] - (len(lon) - 1) / 2) * (360 / count - step)
    return way * (steps - steps[0]) % count, count, math.radians(first % 360)


def _rule_of(own: RealArray, count: int) -> tuple[str, RealArray, int, IntArray] | None:
    """Return a rule of so many rows that has the given ones, and where they lie in it."""
    found = []
    for rule, nodes, L in _rules(count):
        places = nearest_row(nodes, own)
        found.append((np.abs(nodes[places] - own).max(), rule, nodes, L, places))
    miss, rule, nodes, L, places = min(found, key=lambda each: each[0])
    return (rule, nodes, L, places) if miss <= _TOLERANCE * np.pi / count else None


@dataclass(frozen=True)
class LatLon(HarmonicGrid):
    """Latitudes and longitudes in degrees, each in either direction. The last column may repeat."""

    lat: tuple[float, ...]
    lon: tuple[float, ...]
    kind = "latlon"

    def __post_init__(self) -> None:
        for name in ("lat", "lon"):
            values = checks.finite(name, units.converted(name, getattr(self, name), "deg"))
            if values.ndim != 1 or len(values) < 2 or np.iscomplexobj(values):
                raise ValueError(
                    f"{name} has shape {values.shape}; give two or more degrees in a row"
                )
            object.__setattr__(self, name, tuple(values.tolist()))
        steps = np.diff(self.lat)
        if np.abs(self.lat).max() > 90 + 1e-4 or not ((steps > 0).all() or (steps < 0).all()):
            raise ValueError(
                f"lat runs from {self.lat[0]:g} to {self.lat[-1]:g}; it must rise or fall "
                "steadily, within -90 to 90 degrees"
            )
        _ = self._layout

    @cached_property
    def _layout(self) -> _Layout:
        own = np.sort(given := np.radians(90 - np.clip(self.lat, -90, 90)))
        columns, count, phi0 = _columns(np.array(self.lon))
        if count > len(self.lon):
            self._check_region()
        theta, places = _whole_rows(own)
        # Rows that were continued far stray from their rule, by the rounding of their step.
        more = (0, 1, -1) if len(theta) > len(own) + 1 else (0,)
        rules = filter(None, (_rule_of(own, len(theta) + k) for k in more))
        rule = next((each for each in rules if (np.diff(each[3]) == np.diff(places)).all()), None)
        gap = np.diff(np.r_[-theta[0], theta, 2 * np.pi - theta[-1]]).max()
        uneven = None, theta, max(math.floor(_DEGREES_PER_GAP * np.pi / gap), 1), places
        name, nodes, L, places = rule or uneven
        rows = places[np.argsort(np.argsort(given))]
        return _Layout(Rings.regular(nodes, count, phi0), name, L, rows, columns)

    def _check_region(self) -> None:
        step = np.ptp(self.lon) / (len(self.lon) - 1)
        if abs(np.ptp(self.lon) - 2 * np.pi) < 1.01 * step and np.abs(self.lat).max() < 1.571:
            raise ValueError("the coordinates span the sphere in radians; give them in degrees")
        require_coarse(float(np.median(np.abs(np.diff(self.lat)))))

    def __str__(self) -> str:
        kind, has_gap = _NAMES.get(self._layout.rule, "even rows"), np.ptp(self._layout.rows)
        band = ", with a gap" if has_gap >= len(self.lat) else ", a band" * (self.whole is not self)
        band = band if self.wraps else ", a region"
        ends = "latitudes {:g} to {:g}, longitudes {:g} to {:g}".format(
            *(v[i] for v in (self.lat, self.lon) for i in (0, -1))
        )
        return f"{len(self.lon)} x {len(self.lat)}, {kind}{band}, {ends}"

    def __repr__(self) -> str:
        return f"<Grid {self}>"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lat), len(self.lon)

    @property
    def _whole_shape(self) -> tuple[int, int]:
        return len(self._layout.rings.theta), int(self._layout.rings.nphi[0])

    @property
    def whole(self) -> "LatLon":
        return self if self.wraps and self._whole_shape[0] == len(self.lat) else self._completed

    @property
    def wraps(self) -> bool:
        return len(self.lon) >= self._whole_shape[1]

    def side_by_side(self) -> IntArray | slice:
        steps = np.diff(self._layout.columns) % self._whole_shape[1]
        cuts = np.flatnonzero((steps > 1) & (steps < self._whole_shape[1] - 1))
        return np.roll(np.arange(len(self.lon)), -1 - cuts[0]) if len(cuts) else slice(None)

    @cached_property
    def _completed(self) -> "LatLon":
        lat = (90 - np.degrees(self.rings().theta)).round(9)
        steps = np.arange(self._whole_shape[1]) * 360 / self._whole_shape[1]
        lon = self.lon if self.wraps else tuple(np.degrees(self.rings().phi0[0]) % steps[1] + steps)
        return LatLon(tuple(lat[:: 1 if self.lat[0] > self.lat[-1] else -1]), lon)

    @property
    def default_L(self) -> int:
        return min(self._layout.exact_L, (self._whole_shape[1] + 1) // 2)

    @property
    def max_L(self) -> int:
        return max(min(self._whole_shape[0] - 1, (self._whole_shape[1] + 1) // 2), self.default_L)

    def rings(self) -> Rings:
        return self._layout.rings

    def centres(self) -> tuple[RealArray, RealArray]:
        rings, _, _, rows, columns = self._layout
        return rings.theta[rows, None], (rings.phi0[0] + 2 * np.pi * columns / rings.nphi[0]) % (
            2 * np.pi
        )

    def ring_areas(self) -> RealArray:
        return band_areas(self.rings().theta, self._whole_shape[1])[:, 0].copy()

    @property
    def _repeats(self) -> IntArray:
        """How many columns lie where each does: 2 for a first one that is also the last."""
        return np.bincount(self._layout.columns)[self._layout.columns]

    def pixel_areas(self) -> RealArray:
        areas = self.ring_areas()[self._layout.rows, None]
        return areas if len(self.lon) <= self._whole_shape[1] else areas / self._repeats

    def integrate(
        self, pixels: Array, L: int, spin: int, threads: int, by_area: bool = True
    ) -> ComplexArray:
        is_shared = by_area and len(self.lon) > self._whole_shape[1]
        pixels = (pixels / self._repeats).astype(pixels.dtype) if is_shared else pixels
        return super().integrate(pixels, L, spin, threads, by_area)

    def _steps(self, phi: RealArray) -> IntArray:
        count = self._whole_shape[1]
        return np.rint((phi - self.rings().phi0[0]) * count / (2 * np.pi)).astype(int) % count

    def covers(self, theta: RealArray, phi: RealArray | None = None) -> BoolArray:
        rings, _, _, rows, columns = self._layout
        inside = (np.bincount(rows, minlength=len(rings.theta)) > 0)[
            nearest_row(rings.theta, theta)
        ]
        if phi is None or self.wraps:
            return inside
        return inside & (np.bincount(columns, minlength=self._whole_shape[1]) > 0)[self._steps(phi)]

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        rings, _, _, rows, columns = self._layout
        order, count = np.argsort(rows), self._whole_shape[1]
        row = order[nearest_row(rings.theta[rows[order]], theta)]
        order = np.argsort(columns[:count])  # the first column is at step 0, and at `count` again
        nearest = np.r_[order, 0][
            nearest_row(np.r_[columns[order], count], np.arange(float(count)))
        ]
        return row * len(self.lon) + nearest[self._steps(phi)]

    def from_rings(self, values: Array, threads: int) -> Array:
        return values.reshape(self._whole_shape)[np.ix_(self._layout.rows, self._layout.columns)]

    def to_rings(self, pixels: Array, threads: int) -> Array:
        """Place the pixels in the whole sphere's rings. A repeated column is added to the first."""
        whole, count = np.zeros(self._whole_shape, dtype=pixels.dtype), self._whole_shape[1]
        whole[np.ix_(self._layout.rows, self._layout.columns[:count])] = pixels[:, :count]
        whole[self._layout.rows, 0] += pixels[:, count:].sum(axis=1)
        return whole.reshape(-1)

    def _rule(self, L: int) -> Quadrature | None:
        """Return the quadrature that is exact below L, if the rows have one."""
        rings, name, exact_L = self._layout[:3]
        is_exact = name and exact_L >= L
        return (
            Quadrature(str(name), exact_L, self._whole_shape, rings.phi0[0]) if is_exact else None
        )

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        """Integrate exactly where the rows allow it, and else fit by least squares."""
        require_memory(48 * math.prod(self._whole_shape), f"the grid {self}", "use a coarser one")
        if abs(spin) >= (kept := min(L, self.max_L)):
            raise ValueError(f"spin={spin} is more than the grid {self} holds; use a finer one")
        if rule := self._rule(kept):
            whole = self.to_rings(pixels, threads).reshape(self._whole_shape)
            whole[:, 0] /= self._repeats[0]
            return harmonics.resize(rule.analyse(whole, kept, spin, threads), L)
        sums = self.integrate(pixels, kept, spin, threads)
        flm = fitted.solved(self.whole, sums, spin, not np.iscomplexobj(pixels), threads)
        return harmonics.resize(flm, L)

    def analyse_adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        if rule := self._rule(harmonics.band_limit(flm)):
            pixels = self.from_rings(rule.adjoint(flm, spin, reality, threads), threads)
        else:
            solved = fitted.solved(self.whole, flm, spin, reality, threads)
            pixels = self.synthesise(solved, spin, reality, threads)
            pixels *= self.ring_areas()[self._layout.rows, None]
        return pixels / self._repeats


def grid_at(lat: RealArray, lon: RealArray) -> HarmonicGrid:
    """Return the grid of an image with these centres: `Rows` if they are such, else `LatLon`."""
    grid, step = LatLon(tuple(lat), tuple(lon)), 360 / len(lon)
    if np.allclose(np.diff(np.unwrap(lon, period=360)), step, rtol=_TOLERANCE / len(lon) + 1e-6):
        for spacing in ("latitude", "poles", "sine"):
            rows = Rows(len(lat), len(lon), round(float(lon[0] - step / 2), 9), spacing)
            if np.abs(90 - np.degrees(rows.theta) - lat).max() < _TOLERANCE * 180 / len(lat):
                return rows
    return grid


def degrees_of(grid: Grid) -> tuple[RealArray, RealArray]:
    """Return the latitudes of a rectangular grid's rows, and the longitudes of its columns."""
    if isinstance(grid, LatLon):
        return np.array(grid.lat), np.array(grid.lon)
    theta, phi = grid.angles()
    first = grid.left + 180 / grid.columns if isinstance(grid, Rows) else 0
    return 90 - np.degrees(theta[:, 0]), first + 360 * np.arange(phi.shape[1]) / phi.shape[1]
