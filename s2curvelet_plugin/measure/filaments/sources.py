"""Compact sources, which would answer a long atom at every orientation, and their removal.

They are fitted on the map's own pixels. In harmonics a bright one rings far beyond its beam.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, BoolArray, IntArray, RealArray
from ..._support.jit import compiled, compiled_sums
from ..._support.parallel import thread_map
from ...sphere import degrees, frames
from ...sphere.sky import Sky
from .canvas import Geometry, Vector, disc, geometry_of, heading_at, mixed, point_at, value_at


class Sources(NamedTuple):
    """The constants that tell a source. Lengths are in widths."""

    # Each pair is a ramp, over which the share of a peak that is removed rises from 0 to 1. So the
    # knots of a real sky do not come and go with its noise.
    # A Gaussian sky has few peaks above this many deviations, so it passes almost unchanged.
    height: tuple[float, float] = (3.8, 4.8)
    # The ratio of the longest chord at half height to the shortest, which a close pair keeps under.
    # The half height is lowered by the leeway, in deviations, so that noise cuts no line short.
    oblong: tuple[float, float] = (2.7, 2.0)
    leeway: float = 0.7
    # The share of its height that an arm has, as at a crossing or on a bright line.
    arm: tuple[float, float] = (0.25, 0.1)
    # The share of the peak that the fit explains.
    explained: tuple[float, float] = (0.5, 0.8)
    # Each peak is looked at along this many rays, in this many steps to a width, out to this many.
    rays: int = 24
    per_width: int = 4
    steps: int = 17
    # The fit takes the pixels within this radius, or within so many of the source's deviations.
    radius: float = 2.5
    reach: float = 5.0
    # The ramps steepen above so many deviations.
    sure: float = 6.0
    # A smaller share is not worth a fit.
    least: float = 0.2
    # The widest source, as a deviation.
    widest: float = 2.0
    # A source above so many deviations gets up to so many Gaussians, for its wings and neighbours.
    bright: float = 15.0
    parts: int = 4


SOURCES = Sources()

# The columns of the fit before those of the Gaussians: a plane, and a line through the source.
_FIXED = 4


class _Peak(NamedTuple):
    """A peak of the matched map that may be a source."""

    centre: Vector
    value: float
    height: float
    """In deviations."""
    size: float
    """Its FWHM, in widths."""
    angle: float
    """The position angle of a line through it; NaN if there is none."""
    share: float
    """How far it looks like a source."""


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max(0.0, (value - ends[0]) / (ends[1] - ends[0])), 1.0)


def _median(values: RealArray) -> float:
    """Return a middle value, without the overhead of NumPy's median."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


class Remover:
    """Takes sources out of a sky's pixels, which it holds on any rings, with NaN in the holes."""

    def __init__(self, sky: Sky) -> None:
        self._sky, self._geometry, grid = sky, geometry_of(sky.grid.rings()), sky.grid
        if grid.has_rings:
            self._values = grid.to_rings(np.where(sky.known, sky.pixels(), 0.0), sky.threads)
            with np.errstate(invalid="ignore"):  # a repeated column counts twice
                self._values /= grid.to_rings(sky.known.astype(np.float32), sky.threads)
        else:  # the rings only say which pixels lie in a disc, counted from 1
            self._values = np.where(sky.known, sky.pixels(), np.nan).reshape(-1)
            numbers = np.arange(1, self._values.size + 1, dtype=np.uint32)
            self._numbers = grid.to_rings(numbers.reshape(grid.shape), sky.threads)
        self._removed = np.zeros(len(self._values))

    def pixels(self) -> RealArray:
        """Return the map as it now is."""
        sky, removed = self._sky, self._removed
        removed = sky.grid.from_rings(removed, sky.threads) if sky.grid.has_rings else removed
        pixels = sky.pixels() - removed.reshape(sky.grid.shape)
        pixels[~sky.known] = np.nan
        return pixels

    def _window(
        self, centre: Vector, radius: float, width: float
    ) -> tuple[IntArray, RealArray, RealArray, float]:
        """Return the known pixels of a disc, their offsets in widths, and the area of one."""
        if (grid := self._sky.grid).has_rings:
            at, x, y, count = _window(self._geometry, self._values, centre, radius * width, width)
            return at, x, y, np.pi * radius**2 / max(count, 1)
        near = _window(self._geometry, self._numbers, centre, radius * width, width)[0]
        at = np.setdiff1d(self._numbers[near], [0]).astype(int) - 1
        at = at[np.isfinite(self._values[at])]
        axes = frames.south_and_east(*frames.angles(np.array(centre)))
        x, y = np.array(axes) @ frames.vectors(*grid.angles_of(at)).T / width
        return at, x, y, float(grid.areas().flat[at].sum()) / max(len(at), 1) / width**2

    def remove(
        self,
        matched: RealArray,
        sharp: RealArray,
        scale: RealArray,
        factors: RealArray,
        width: float,
    ) -> list[float]:
        """Remove the compact peaks of either sign, and return their heights in deviations.

        `matched` is the map times `factors` by degree, and `scale` its local deviation. `sharp` is
        less smoothed, and tells a close pair from a short line.
        """
        rows, columns = np.nonzero(np.abs(matched) > SOURCES.height[0] * scale)
        is_peak = _are_peaks(matched, rows, columns)
        rows, columns = rows[is_peak], columns[is_peak]
        order = np.argsort(-np.abs(matched[rows, columns]), kind="stable")
        radii = np.linspace(0, SOURCES.reach * SOURCES.widest, 161)
        weights = factors * degrees.orders(len(factors)) / (4 * np.pi) * width**2
        kernel = radii, np.polynomial.legendre.legval(np.cos(radii * width), weights)
        rows, columns, heights = rows[order], columns[order], []
        theta, phi = (np.array([rows, columns]) + 0.5) * np.pi / len(matched)
        peaks = np.transpose([theta, phi, matched[rows, columns], scale[rows, columns]])
        parts = np.array_split(peaks, 4 * self._sky.threads)
        shapes = thread_map(lambda part: _shapes(sharp, part, width), parts, self._sky.threads)
        for row in np.hstack([peaks, np.vstack(shapes)]).tolist():
            theta, phi, peak, deviation, size, angle, oblong, arm = row
            share = _ramp(oblong, SOURCES.oblong) * _ramp(arm, SOURCES.arm)
            share *= _ramp(height := abs(peak) / deviation, SOURCES.height)
            source = _Peak(point_at(theta, phi), peak, height, size, angle, share)
            if share * max(height / SOURCES.sure, 1) ** 2 > SOURCES.least and self._take(
                source, width, kernel
            ):
                heights.append(height)
        return heights

    def _take(self, source: _Peak, width: float, kernel: tuple[RealArray, RealArray]) -> bool:
        """Fit a source, and subtract it if it explains the peak of the matched map."""
        centre, peak, height, size, angle, share = source
        is_bright = height > SOURCES.bright
        sigma = max(size, 1) / degrees.FWHM
        radius = min(max(SOURCES.radius, (SOURCES.reach + is_bright) * sigma), 1 / width)
        at, x, y, area = self._window(centre, radius, width)
        if len(at) < 4 * _FIXED:
            return False
        data = self._values[at]
        data -= _median(data)
        unit = math.copysign(np.abs(data).max(), peak) or 1.0
        data /= unit
        across = x * math.sin(angle) + y * math.cos(angle)
        line = 0 * x if math.isnan(angle) else np.exp(-0.5 * (across * degrees.FWHM) ** 2)
        fixed = np.array([x**0, x, y, line])
        first = np.where(x * x + y * y < max(0.5, area), data, -np.inf).argmax()
        found, rest, model = _with_another(np.zeros(_FIXED), fixed, x, y, data, data, first, area)
        seen = float(model @ np.interp(np.hypot(x, y), *kernel)) * area * unit / peak
        share *= _ramp(seen, SOURCES.explained)
        # A part of a bright source would still outshine any line.
        share = min(share * max(height / SOURCES.sure, 1) ** 2, 1)
        if not (share > 0 and abs(found[-1]) < SOURCES.widest):
            return False
        for _ in range((SOURCES.parts - 1) * is_bright):
            more = _with_another(found, fixed, x, y, data, rest, np.abs(rest).argmax(), area)
            if more[1] @ more[1] > 0.5 * rest @ rest:
                break
            found, rest, model = more
        # A neighbour reaches beyond these pixels, and is removed in its own turn.
        for top, south, east, size in found[_FIXED + 4 :].reshape(-1, 4):
            if math.hypot(south, east) + (SOURCES.reach - 1) * abs(size) > radius:
                model = model - top * np.exp(-0.5 * ((x - south) ** 2 + (y - east) ** 2) / size**2)
        # What the fit misses grows with the source. Where that tops the noise, the pixel is lost.
        noise = (_median(np.abs(rest[model**2 <= _median(model**2)])) / 0.6745) ** 2 + 1e-30
        square = model**2
        missed = max(float(square @ (rest**2 - 2 * noise)), 0) / (square @ square + 1e-300)
        kept = rest / (1 + missed * square / noise)
        self._values[at] -= (removed := unit * share * (model + rest - kept))
        self._removed[at] += removed
        return True


def _with_another(
    found: RealArray,
    fixed: RealArray,
    x: RealArray,
    y: RealArray,
    data: RealArray,
    rest: RealArray,
    at: np.intp,
    area: float,
) -> tuple[RealArray, RealArray, RealArray]:
    """Fit one more Gaussian, from a pixel. Return the parameters, residual and Gaussians' sum."""
    sigmas = np.array([0.1 * math.sqrt(area), 0.2, 0.35, 0.6, 1.2])
    shapes = np.exp(-0.5 * ((x - x[at]) ** 2 + (y - y[at]) ** 2) / sigmas[:, None] ** 2)
    shapes -= shapes.mean(axis=1, keepdims=True)
    matches, norms = shapes @ rest, np.sum(shapes**2, axis=1) + 1e-30
    best = np.argmax(matches**2 / norms)
    found = np.array([*found, matches[best] / norms[best], x[at], y[at], sigmas[best]])
    rest = _fit(found, fixed, x, y, data)
    return found, rest, data - rest - found[:_FIXED] @ fixed


@compiled
def _window(
    geometry: Geometry, values: Array, centre: Vector, radius: float, width: float
) -> tuple[IntArray, RealArray, RealArray, int]:
    """Return the known pixels of a disc, their offsets in widths, and the number of all."""
    pixels = disc(geometry, centre, radius)
    at, x, y, count = (
        np.empty(len(pixels), np.int64),
        np.empty(len(pixels)),
        np.empty(len(pixels)),
        0,
    )
    for index, south, east in pixels:
        at[count], x[count], y[count] = index, south / width, east / width
        count += values[index] == values[index]
    return at[:count], x[:count], y[:count], len(pixels)


@compiled_sums
def _misfit(
    found: RealArray, x: RealArray, y: RealArray, data: RealArray, slopes: RealArray
) -> float:
    """Put the model's derivatives in the rows of `slopes`, and last the residual; return χ²."""
    total = 0.0
    for i in range(len(data)):
        rest = data[i]
        for k in range(_FIXED):
            rest -= found[k] * slopes[k, i]
        for k in range(_FIXED, len(found), 4):
            u, v = (x[i] - found[k + 1]) / found[k + 3], (y[i] - found[k + 2]) / found[k + 3]
            slopes[k, i] = bump = math.exp(-0.5 * min(u * u + v * v, 100))
            rest -= found[k] * bump
            bump *= found[k] / found[k + 3]
            slopes[k + 1, i], slopes[k + 2, i] = bump * u, bump * v
            slopes[k + 3, i] = bump * (u * u + v * v)
        slopes[len(found), i] = rest
        total += rest * rest
    return total


@compiled_sums
def _fit(found: RealArray, fixed: RealArray, x: RealArray, y: RealArray, data: RealArray) -> Array:
    """Fit by Levenberg and Marquardt's method, in place, and return the residual.

    The model is Σ c_k fixed_k + Σ A exp(−|r − r₀|²/2σ²), with (A, x₀, y₀, σ) for each Gaussian.
    """
    size, damping = len(found), 1e-3
    slopes, system, trial = (
        np.empty((size + 1, len(data))),
        np.empty((size, size + 1)),
        found.copy(),
    )
    for k in range(_FIXED):
        for i in range(len(data)):
            slopes[k, i] = fixed[k, i]
    least = _misfit(found, x, y, data, slopes)
    for _ in range(40):
        for a in range(size):
            for b in range(a, size + 1):
                total = 0.0
                for i in range(len(data)):
                    total += slopes[a, i] * slopes[b, i]
                system[a, b] = total * (1 + damping * (a == b)) + 1e-12 * (a == b)
        for a in range(size):  # Gauss's elimination, on the upper triangle
            for b in range(a + 1, size):
                for c in range(b, size + 1):
                    system[b, c] -= system[a, b] / system[a, a] * system[a, c]
        for a in range(size - 1, -1, -1):
            system[a, size] /= system[a, a]
            trial[a] = found[a] + system[a, size]
            for b in range(a):
                system[b, size] -= system[b, a] * system[a, size]
        gain = least - _misfit(trial, x, y, data, slopes)
        if gain > 0:
            least, damping = least - gain, damping / 10
            for k in range(size):
                found[k] = trial[k]
        else:
            damping = 10 * max(damping, 1e-3)
            _misfit(found, x, y, data, slopes)
        if abs(gain) * len(data) < 0.1 * least:  # a tenth of a unit of χ²
            break
    return slopes[size]


@compiled
def _are_peaks(values: RealArray, rows: IntArray, columns: IntArray) -> BoolArray:
    out = np.ones(len(rows), np.bool_)
    for at in range(len(rows)):
        i, k = rows[at], columns[at]
        for row in range(max(i - 1, 0), min(i + 2, len(values))):
            for column in range(k - 1, k + 2):
                out[at] &= abs(values[row, column % values.shape[1]]) <= abs(values[i, k])
    return out


@compiled
def _shapes(sharp: RealArray, peaks: RealArray, width: float) -> RealArray:
    """Return `_shape` for rows of θ, φ, value and deviation."""
    out = np.empty((len(peaks), 4))
    for i in range(len(peaks)):
        sign = math.copysign(1, peaks[i, 2])
        shape = _shape(sharp, peaks[i, 0], peaks[i, 1], width, sign, peaks[i, 3])
        for k in range(4):
            out[i, k] = shape[k]
    return out


@compiled
def _shape(
    sharp: RealArray, theta: float, phi: float, width: float, sign: float, deviation: float
) -> tuple[float, float, float, float]:
    """Return a peak's FWHM in widths, any line's angle, the ratio of its chords, and its arm."""
    centre, step, half = point_at(theta, phi), width / SOURCES.per_width, SOURCES.rays // 2
    top = sign * value_at(sharp, centre)
    level = 0.5 * top - SOURCES.leeway * deviation
    reach, beyond = np.zeros(SOURCES.rays), np.zeros(SOURCES.rays)
    for ray in range(SOURCES.rays):
        heading, before = heading_at(theta, phi, math.pi * ray / half), top
        least, total = top, 0.0
        for n in range(1, SOURCES.steps):
            own = sign * value_at(sharp, mixed(centre, 1.0, heading, math.tan(n * step)))
            if not reach[ray] and own < level:
                reach[ray] = n - (level - own) / (before - own)
            before, total = own, total + own / SOURCES.per_width
            if n % SOURCES.per_width == 0:  # the arm is as high as its lowest width
                least, total = min(least, total), 0.0
        beyond[ray] = least
        if not reach[ray] or top <= 0:
            return 0.0, 0.0, np.inf, 1.0
    longest, shortest, through, moment = 0.0, np.inf, 0.0, 0j
    for ray in range(half):
        chord = (reach[ray] + reach[ray + half]) / SOURCES.per_width
        longest, shortest = max(longest, chord), min(shortest, chord)
        turn, both = 2 * math.pi * ray / half, min(beyond[ray], beyond[ray + half])
        through = max(through, both)
        moment += (both + deviation) ** 3 * complex(math.cos(turn), math.sin(turn))
    angle = 0.5 * math.atan2(moment.imag, moment.real) if through > deviation else np.nan
    return longest, angle, longest / max(shortest, 1), beyond.max() / top
