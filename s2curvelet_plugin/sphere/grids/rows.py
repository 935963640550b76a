"""Rectangular maps: rows of equal latitude from north to south, longitude rising to the right."""

from dataclasses import dataclass

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from ..._support.checks import require_memory
from .. import harmonics
from .mw import band_areas, nearest_row
from .rings import HarmonicGrid, Quadrature, Rings

_SPACINGS = {
    "latitude": "equirectangular",
    "poles": "equirectangular with rows on the poles",
    "sine": "uniform in sine latitude",
}


def check_image_size(rows: int, columns: int, channels: int = 1) -> None:
    """Refuse an image above the limits, or too large to analyse, before it is decoded."""
    if not 0 < rows * columns <= checks.MAX_PIXELS or min(rows, columns) < 1:
        raise ValueError(
            f"an image of {columns} x {rows} pixels is outside the limit, 1 to "
            f"{checks.MAX_PIXELS} pixels; reduce it first"
        )
    need = (24 + 4 * channels) * rows * columns
    require_memory(need, f"an image of {columns} x {rows} pixels", "reduce it first")


@dataclass(frozen=True)
class Rows(HarmonicGrid):
    """`left` is the longitude, in degrees, of the edge half a pixel before the first centre."""

    rows: int
    columns: int
    left: float = -180.0
    spacing: str = "latitude"
    kind = "rows"

    def __post_init__(self) -> None:
        checks.choice("spacing", self.spacing, _SPACINGS)
        checks.integer("the number of rows", self.rows, 2)
        checks.integer("the number of columns", self.columns, 2)
        object.__setattr__(self, "left", checks.above("left_longitude", self.left, -np.inf))

    def __str__(self) -> str:
        kind = _SPACINGS[self.spacing]
        return f"{self.columns} x {self.rows}, {kind}, left edge at longitude {self.left:g}"

    @property
    def shape(self) -> tuple[int, int]:
        return (self.rows, self.columns)

    @property
    def default_L(self) -> int:
        return min(self.rows - (self.spacing == "poles"), (self.columns + 1) // 2)

    @property
    def theta(self) -> RealArray:
        if self.spacing == "poles":
            return np.linspace(0, np.pi, self.rows)
        centres = (np.arange(self.rows) + 0.5) / self.rows
        return np.pi * centres if self.spacing == "latitude" else np.arccos(1 - 2 * centres)

    @property
    def _first_phi(self) -> float:
        return float(np.radians(self.left % 360) + np.pi / self.columns)

    def rings(self) -> Rings:
        return Rings.regular(self.theta, self.columns, self._first_phi)

    def centres(self) -> tuple[RealArray, RealArray]:
        phi = self._first_phi + 2 * np.pi * np.arange(self.columns) / self.columns
        return self.theta[:, None], phi % (2 * np.pi)

    def pixel_areas(self) -> RealArray:
        if self.spacing == "sine":
            return np.array(4 * np.pi / (self.rows * self.columns))
        return band_areas(self.theta, self.columns)

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        column = np.rint((phi - self._first_phi) * self.columns / (2 * np.pi)).astype(int)
        return nearest_row(self.theta, theta) * self.columns + column % self.columns

    @property
    def is_interpolated(self) -> bool:
        return self.spacing == "sine"

    @property
    def _rule(self) -> Quadrature:
        """The quadrature of the rows or, if they are even in sine, of twice as many even ones."""
        rows, has_poles = self.rows * (1 + self.is_interpolated), self.spacing == "poles"
        name = "CC" if has_poles else "F1"
        return Quadrature(name, rows - has_poles, (rows, self.columns), self._first_phi)

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        """Integrate exactly up to the grid's own limit and cut afterwards, so nothing aliases."""
        if abs(spin) >= (kept := min(L, self._rule.exact_L, (self.columns + 1) // 2)):
            raise ValueError(f"spin={spin} is more than the grid {self} holds; use a finer one")
        if self.is_interpolated:
            modes = np.fft.fft(pixels, axis=1)
            modes = self._spline(np.vstack([modes, modes[::-1] * self._signs(spin)]))
            pixels = _from_modes(modes, not np.iscomplexobj(pixels))
        return harmonics.resize(self._rule.analyse(pixels, kept, spin, threads), L)

    def analyse_adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        pixels = self._rule.adjoint(flm, spin, reality, threads)
        if not self.is_interpolated:
            return pixels
        near, far = np.split(self._spline(np.eye(2 * self.rows)).T @ np.fft.fft(pixels, axis=1), 2)
        return _from_modes(near + far[::-1] * self._signs(spin), reality)

    def _signs(self, spin: int) -> RealArray:
        """Return what continues each Fourier mode of a row through a pole."""
        return (-1.0) ** (np.rint(np.fft.fftfreq(self.columns) * self.columns) + spin)

    def _spline(self, values: Array) -> Array:
        """Interpolate along whole meridians, through the poles, onto the rows of `_rule`.

        Rows uniform in sine latitude are so sparse near the poles that a least-squares fit of the
        harmonics would be unstable above L ≈ 3√rows.
        """
        from scipy.interpolate import CubicSpline

        circle = np.r_[self.theta, 2 * np.pi - self.theta[::-1], 2 * np.pi + self.theta[0]]
        spline = CubicSpline(circle, np.vstack([values, values[:1]]), bc_type="periodic")
        return spline(Rows(2 * self.rows, self.columns).theta)


def _from_modes(modes: ComplexArray, reality: bool) -> Array:
    values = np.fft.ifft(modes, axis=1)
    return np.ascontiguousarray(values.real if reality else values)
