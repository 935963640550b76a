"""The angular map of light probes: a disc whose radius is the angle from the view's centre."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray, read_only
from .rows import Rows
from .scattered import Scattered

# The pixels by which `map_coordinates` continues the edges of an image.
_SCIPY_PADDING = 12


@dataclass(frozen=True)
class Angular(Scattered):
    """North is up and east is to the right. The rim is the point at longitude `left`."""

    size: int
    left: float = -180.0
    kind = "angular"

    def __post_init__(self) -> None:
        checks.integer("the width of an angular map", self.size, 8)
        object.__setattr__(self, "left", checks.above("left_longitude", self.left, -np.inf))

    def __str__(self) -> str:
        return f"{self.size} x {self.size}, angular map, centre at longitude {self.left + 180:g}"

    @property
    def shape(self) -> tuple[int, int]:
        return (self.size, self.size)

    @property
    def default_L(self) -> int:
        return self.size // 2

    @property
    def even(self) -> Rows:
        return Rows(self.size, 2 * self.size, self.left)

    @property
    def places(self) -> RealArray:
        return _disc(self)[1]

    def polar(self) -> tuple[Array, Array]:
        """Return each pixel's angle from the centre, and its bearing from the right toward up."""
        axis = (2 * np.arange(self.size) + 1) / self.size - 1
        return np.pi * np.hypot(axis, axis[:, None]), np.arctan2(-axis[:, None], axis)

    def _in_image(self, angle: RealArray, bearing: RealArray) -> Array:
        """Return the fractional row and column: the inverse of `polar`."""
        offsets = np.array([-np.sin(bearing), np.cos(bearing)]) * angle / np.pi
        return (offsets + 1) * self.size / 2 - 0.5

    def _seen_at(self, theta: RealArray, phi: RealArray) -> tuple[Array, Array]:
        turn = phi - np.radians(self.left + 180)
        right, up = np.sin(theta) * np.sin(turn), np.cos(theta)
        return np.arctan2(np.hypot(right, up), np.sin(theta) * np.cos(turn)), np.arctan2(up, right)

    def centres(self) -> tuple[RealArray, RealArray]:
        angle, bearing = self.polar()
        turn = np.arctan2(np.sin(angle) * np.cos(bearing), np.cos(angle))
        theta = np.arccos(np.sin(angle) * np.sin(bearing))
        return theta, (turn + np.radians(self.left + 180)) % (2 * np.pi)

    def pixel_areas(self) -> RealArray:
        return _disc(self)[0]

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        angle, bearing = self._seen_at(theta, phi)
        row, column = np.rint(self._in_image(np.minimum(angle, self._rim), bearing)).astype(int)
        return row * self.size + column

    @property
    def _rim(self) -> float:
        """The largest angle whose nearest pixel lies wholly inside the disc."""
        return np.pi * (1 - 3 / self.size)

    def require_spin(self, spin: int) -> None:
        if spin:
            raise ValueError(f"an angular map holds no spin={spin}; use another projection")

    def _sources(self) -> IntArray:
        """Return the pixel that stands in for each: the rim is continued outward.

        So captions and the dark edge do not leak in.
        """
        angle, bearing = self.polar()
        row, column = np.rint(self._in_image(np.array(self._rim), bearing)).astype(int)
        own = np.arange(angle.size).reshape(self.shape)
        return np.where(angle < np.pi * (1 - 1 / self.size), own, own[row, column])

    def _on_even(self) -> Array:
        """Return the fractional row and column of each pixel of the even grid."""
        return self._in_image(*self._seen_at(*self.even.centres()))

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        """Interpolate by cubic splines onto an even grid twice as fine, and integrate there."""
        from scipy.ndimage import map_coordinates

        self.require_spin(spin)
        even = map_coordinates(pixels.reshape(-1)[self._sources()], self._on_even(), mode="nearest")
        return self.even.analyse(even, L, 0, threads)

    def analyse_adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        """The splines are B P x Pᵀ Bᵀ, for SciPy's padded prefilter P and cubic B-splines B."""
        from scipy.interpolate import BSpline
        from scipy.ndimage import spline_filter1d

        self.require_spin(spin)
        values = self.even.analyse_adjoint(flm, 0, reality, threads).reshape(-1, 1)
        padded = np.pad(np.eye(self.size), ((_SCIPY_PADDING,) * 2, (0, 0)), "edge")
        prefilter = spline_filter1d(padded, axis=0, mode="nearest")
        knots = np.arange(-2.0, len(padded) + 2) - _SCIPY_PADDING
        down, across = (BSpline.design_matrix(x.ravel(), knots, 3) for x in self._on_even())
        disc = prefilter.T @ (down.T @ across.multiply(values)).toarray() @ prefilter
        pixels = np.zeros(disc.size, dtype=disc.dtype)
        np.add.at(pixels, self._sources(), disc)
        return pixels.reshape(self.shape)


@lru_cache(maxsize=1)
def _disc(grid: Angular) -> tuple[RealArray, RealArray]:
    """Return the pixels' areas, and the angles of those in the disc. A solver asks at each step."""
    angle = grid.polar()[0]
    areas = np.where(angle < np.pi, np.sinc(angle / np.pi) * (2 * np.pi / grid.size) ** 2, 0)
    return read_only(areas), np.stack([each[areas > 0] for each in grid.centres()], axis=-1)
