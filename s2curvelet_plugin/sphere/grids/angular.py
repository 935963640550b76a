"""The angular map of light probes: a disc whose radius is the angle from the view's centre."""

from dataclasses import dataclass

import ducc0
import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from .. import harmonics
from .rings import HarmonicGrid, Rings, real_fields
from .rows import Rows


@dataclass(frozen=True)
class Angular(HarmonicGrid):
    """North is up and east is to the right. The rim is the point at longitude `left`.

    The corners are not on the sphere: they are never analysed, and synthesise to zero.
    """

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
    def _even(self) -> Rows:
        return Rows(self.size, 2 * self.size, self.left)

    def _polar(self) -> tuple[Array, Array]:
        """Return each pixel's angle from the centre, and its bearing from the right toward up."""
        axis = (2 * np.arange(self.size) + 1) / self.size - 1
        return np.pi * np.hypot(axis, axis[:, None]), np.arctan2(-axis[:, None], axis)

    def _position(self, angle: RealArray, bearing: RealArray) -> Array:
        """Return the fractional row and column: the inverse of `_polar`."""
        offsets = np.array([-np.sin(bearing), np.cos(bearing)]) * angle / np.pi
        return (offsets + 1) * self.size / 2 - 0.5

    def _seen_at(self, theta: RealArray, phi: RealArray) -> tuple[Array, Array]:
        turn = phi - np.radians(self.left + 180)
        right, up = np.sin(theta) * np.sin(turn), np.cos(theta)
        return np.arctan2(np.hypot(right, up), np.sin(theta) * np.cos(turn)), np.arctan2(up, right)

    def positions(self) -> tuple[RealArray, RealArray]:
        angle, bearing = self._polar()
        turn = np.arctan2(np.sin(angle) * np.cos(bearing), np.cos(angle))
        theta = np.arccos(np.sin(angle) * np.sin(bearing))
        return theta, (turn + np.radians(self.left + 180)) % (2 * np.pi)

    def pixel_areas(self) -> RealArray:
        angle = self._polar()[0]
        return np.where(angle < np.pi, np.sinc(angle / np.pi) * (2 * np.pi / self.size) ** 2, 0)

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        angle, bearing = self._seen_at(theta, phi)
        row, column = np.rint(self._position(np.minimum(angle, self._rim), bearing)).astype(int)
        return row * self.size + column

    @property
    def _rim(self) -> float:
        """The largest angle whose nearest pixel lies wholly inside the disc."""
        return np.pi * (1 - 3 / self.size)

    def rings(self) -> Rings:
        return self._even.rings()

    def from_rings(self, values: Array, threads: int) -> Array:
        return np.where(self.pixel_areas() > 0, values[self._even.locate(*self.positions())], 0)

    def integrate(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        _refuse_spin(spin)
        even = self._even  # each of its pixels takes what `from_rings` spreads from it
        totals = np.zeros(even.shape, dtype=pixels.dtype)
        np.add.at(totals.reshape(-1), even.locate(*self.positions()), pixels * self.pixel_areas())
        return even.integrate(totals / even.pixel_areas(), L, 0, threads)

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        """Interpolate onto an even grid that is twice as fine, and integrate there."""
        from scipy.ndimage import map_coordinates

        _refuse_spin(spin)
        # Captions and the dark edge must not leak in, so the rim is continued outward.
        angle, bearing = self._polar()
        row, column = np.rint(self._position(np.array(self._rim), bearing)).astype(int)
        disc = np.where(angle < np.pi * (1 - 1 / self.size), pixels, pixels[row, column])
        where = self._position(*self._seen_at(*self._even.positions()))
        return self._even.analyse(map_coordinates(disc, where, mode="nearest"), L, 0, threads)

    def synthesise(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        _refuse_spin(spin)
        inside, alm = self.pixel_areas() > 0, harmonics.to_alm(flm, 0, reality)
        points = np.stack([each[inside] for each in self.positions()], axis=-1)
        values = np.empty(len(points), dtype=float if reality else complex)
        options = {"spin": 0, "lmax": harmonics.band_limit(flm) - 1, "epsilon": 1e-12}
        for rows, maps in real_fields(values, 0):
            maps[...] = ducc0.sht.synthesis_general(
                alm=alm[rows], loc=points, nthreads=threads, **options
            )
        pixels = np.zeros(self.shape, dtype=values.dtype)
        pixels[inside] = values
        return pixels


def _refuse_spin(spin: int) -> None:
    if spin:
        raise ValueError(f"an angular map holds no spin={spin}; use another projection")
