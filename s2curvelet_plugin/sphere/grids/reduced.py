"""Reduced Gaussian grids, as weather models have them: fewer pixels in the rings near the poles."""

import math
from dataclasses import dataclass
from functools import cached_property

import ducc0
import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from . import fitted, smoothing
from .mw import nearest_row
from .rings import HarmonicGrid, Rings

# Coordinates are such a grid's if they are within this share of a pixel.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Reduced(HarmonicGrid):
    """Rings from the north at Gauss–Legendre latitudes, which start at the longitude `first`."""

    counts: tuple[int, ...]
    first: float = 0.0
    kind = "reduced"

    def __post_init__(self) -> None:
        checks.integer("the number of rings", len(self.counts), 2, checks.MAX_L)
        counts = tuple(checks.integer("the pixels in a ring", n, 2) for n in self.counts)
        checks.integer("the number of pixels", sum(counts), 4, checks.MAX_PIXELS)
        object.__setattr__(self, "counts", counts)
        object.__setattr__(self, "first", checks.above("first", self.first, -np.inf))

    @classmethod
    def at(cls, lat: RealArray, lon: RealArray) -> "Reduced | None":
        """Return the grid whose pixels lie at these degrees, if there is one."""
        counts = np.diff(np.r_[0, np.flatnonzero(np.diff(lat)) + 1, len(lat)])
        if len(counts) < 2 or counts.min() < 2 or not np.isfinite([lat, lon]).all():
            return None
        theta, phi = (grid := cls(tuple(counts), float(lon[0]))).centres()
        down = (np.radians(90 - lat) - theta) * len(counts) / np.pi
        across = np.sin((np.radians(lon) - phi) / 2) * np.repeat(counts, counts) / np.pi
        return grid if np.abs([down, across]).max() < _TOLERANCE else None

    def __str__(self) -> str:
        return f"reduced Gaussian, {len(self.counts)} rings of up to {max(self.counts)} pixels"

    def __repr__(self) -> str:
        return f"<Grid {self}>"

    @property
    def shape(self) -> tuple[int]:
        return (sum(self.counts),)

    @cached_property
    def default_L(self) -> int:
        """A ring at θ must hold the orders up to L sin θ."""
        rings = self.rings()
        held = np.min((rings.nphi + 1) // 2 / np.sin(rings.theta))
        return min(len(self.counts), math.floor(held))

    def rings(self) -> Rings:
        theta = ducc0.misc.GL_thetas(len(self.counts))
        return Rings(theta, np.array(self.counts, np.uint64), 0 * theta + math.radians(self.first))

    def _of_pixels(self, by_ring: Array) -> Array:
        return np.repeat(by_ring, self.counts)

    def centres(self) -> tuple[RealArray, RealArray]:
        rings = self.rings()
        turns = (np.arange(rings.size) - self._of_pixels(rings.starts)) / self._of_pixels(
            rings.nphi
        )
        return self._of_pixels(rings.theta), 2 * np.pi * ((turns + self.first / 360) % 1)

    def ring_areas(self) -> RealArray:
        return ducc0.misc.GL_weights(len(self.counts), 1) / self.counts

    def pixel_areas(self) -> RealArray:
        return self._of_pixels(self.ring_areas())

    def _in_rings(self, ring: IntArray, phi: RealArray, step: int = 0) -> IntArray:
        counts, starts = np.array(self.counts)[ring], self.rings().starts.astype(int)[ring]
        turns = phi / (2 * np.pi) - self.first / 360
        return starts + (np.rint(turns * counts).astype(int) + step) % counts

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        return self._in_rings(nearest_row(self.rings().theta, theta), phi)

    def neighbours(self, at: IntArray) -> IntArray:
        """Return the two pixels beside each in its ring, and the nearest above and below it."""
        (theta, phi), last = self.angles_of(at), len(self.counts) - 1
        ring, steps = nearest_row(self.rings().theta, theta), ((0, -1), (0, 1), (-1, 0), (1, 0))
        return np.array([self._in_rings(np.clip(ring + i, 0, last), phi, k) for i, k in steps])

    def smoothed(self, values: Array, steps: int, threads: int) -> RealArray:
        return smoothing.on_rings(np.array(values, dtype=np.float32), self.rings(), steps, threads)

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        return fitted.analyse(self, pixels, L, spin, threads)

    def analyse_adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        return fitted.adjoint(self, flm, spin, reality, threads)
