"""A signal as the applications work on it: known pixels, holes, and their transforms."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.arrays import (
    Array,
    BoolArray,
    ComplexArray,
    IntArray,
    RealArray,
    odd_step,
    read_only,
)
from . import degrees
from .grids.rings import HarmonicGrid
from .missing import NONE_LEFT, is_band, kept_share, whole_area
from .signal import Signal, grid_of, harmonics_of, origin_of

# The dipole is fitted to at most about this many pixels.
_DIPOLE_PIXELS = 100_000
# The whole sphere spans each direction of the dipole by 1, and a hemisphere its axis by 0.25. Under
# the first figure, a dipole is believed only if it has the second times the variance of the rest.
_WELL_SPANNED, _TOWERS = 0.4, 30


@dataclass(frozen=True, eq=False)
class Sky:
    """A signal, and the pixels of it that are to count as unknown."""

    signal: Signal
    threads: int
    holes: BoolArray | None = None

    @classmethod
    def of(cls, signal: Signal, threads: int) -> "Sky":
        return cls(signal, threads, signal.missing)

    def without(self, pixels: BoolArray) -> "Sky":
        """Return this with more holes."""
        holes = pixels if self.holes is None else pixels | self.holes
        return replace(self, holes=holes) if pixels.any() else self

    @property
    def grid(self) -> HarmonicGrid:
        return grid_of(self.signal)

    @property
    def parts(self) -> int:
        return 1 if self.signal.reality else 2

    @property
    def is_partial(self) -> bool:
        """Whether there are holes, or the grid is a band or a region."""
        return self.holes is not None or is_band(self.grid)

    @cached_property
    def known(self) -> BoolArray:
        on_sphere = np.empty(self.grid.shape, dtype=bool)
        on_sphere[...] = self.grid.pixel_areas() > 0
        return on_sphere if self.holes is None else on_sphere & ~self.holes

    @cached_property
    def is_whole(self) -> bool:
        """Whether every pixel is known."""
        return bool(self.known.all())

    @cached_property
    def share(self) -> float:
        """The share of the sphere that is known."""
        if not self.known.any():
            raise ValueError(NONE_LEFT)
        return kept_share(self.holes, self.grid)

    def pixels(self) -> Array:
        """Return the map, read-only, and if it can without a copy. Holes may hold any number."""
        origin = origin_of(self.signal)
        if origin.pixels is not None and origin.flm is harmonics_of(self.signal):
            return read_only(origin.pixels)
        return np.where(self.known, self.signal.to_pixels(threads=self.threads), 0)

    def smooth(self, values: Array, steps: int = 1) -> RealArray:
        """Do what the grid's `smooth` does, on this sky's threads."""
        return self.grid.smoothed(values, steps, self.threads)

    def mean(self, values: RealArray) -> float:
        """Return the mean of a map over the sphere, with zero where the sky is not known."""
        return float((self.grid.areas() * values).sum(where=self.known) / whole_area(self.grid))

    def knows(self, theta: RealArray, phi: RealArray) -> BoolArray:
        """Say which places lie in known pixels."""
        return self.known.reshape(-1)[self.grid.holding(theta, phi)] & self.grid.covers(theta, phi)

    def sample(self, count: int) -> IntArray:
        """Return the flat indices of all known pixels, or of about `count` spread among them."""
        step = odd_step(int(np.count_nonzero(self.known)), count)
        if self.is_whole:
            return np.arange(0, self.known.size, step)
        return np.flatnonzero(self.known)[::step].copy()

    def bare(self, flm: ComplexArray) -> Signal:
        """Return the signal of some harmonics, which it takes over, with no grid and no holes."""
        return Signal(flm, self.signal.spin, self.signal.reality)

    def white(self, L: int, rng: np.random.Generator) -> ComplexArray:
        """Return random harmonics of unit variance, of a signal of this kind."""
        return degrees.white(L, self.signal.spin, self.signal.reality, rng)

    def map_of(self, flm: ComplexArray, grid: HarmonicGrid | None = None) -> Array:
        """Return the map of some harmonics, holes included."""
        return (grid or self.grid).synthesise(flm, self.signal.spin, self.parts == 1, self.threads)

    def harmonics_of(self, pixels: Array, L: int, *, fit: bool = False) -> ComplexArray:
        """Return the harmonics of a map, whose holes are set to zero in place."""
        pixels[~self.known] = 0
        analyse, spin = self.grid.analyse if fit else self.grid.integrate, self.signal.spin
        return degrees.project(analyse(pixels, L, spin, self.threads), spin, False)

    def scalar_harmonics(self, values: Array, L: int, *, fit: bool = True) -> ComplexArray:
        """Return the harmonics of a real map that broadcasts to this grid, holes included."""
        pixels = np.array(np.broadcast_to(values, self.grid.shape), dtype=float, order="C")
        return (self.grid.analyse if fit else self.grid.integrate)(pixels, L, 0, self.threads)

    def residual(self, flm: ComplexArray) -> Array:
        """Return the known pixels less the map of some harmonics, with zero in the holes."""
        out = self.map_of(flm)
        del flm
        np.subtract(self.pixels(), out, out=out)
        if not self.is_whole:
            out[~self.known] = 0
        return out

    def without_trend(self) -> ComplexArray:
        """Return harmonics whose degrees from 2 on hold no monopole or dipole cut by a mask."""
        if not self.is_partial:
            return self.signal.flm
        return self.harmonics_of(self.residual(self.trend()), self.signal.L)

    def trend(self, *, to_extrapolate: bool = False) -> ComplexArray:
        """Return the monopole and dipole that fit the known pixels best; zero for a spin.

        A patch takes any slope of its own for a dipole. So `to_extrapolate`, a direction that the
        known pixels hardly span is left out, unless it towers over the rest of the map.
        """
        spin = abs(self.signal.spin)
        if spin or not self.share:
            return np.zeros((spin + 1) ** 2, dtype=complex)
        at, root = self.sample(_DIPOLE_PIXELS), math.sqrt(4 * np.pi)
        basis = np.array([[0, 0, 1, 0], [0, -1, 0, 1], [0, 1j, 0, 1j]])
        basis *= root / np.sqrt([[1], [2], [2]])
        weights = self.grid.areas().flat[at] / self.grid.areas().flat[at].sum()
        theta, phi = self.grid.angles_of(at)
        maps = math.sqrt(3) * np.array(
            [np.cos(theta), -np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)]
        )  # of the rows of `basis`
        values, means = self.pixels().flat[at], maps @ weights
        mean, maps = values @ weights, maps - means[:, None]
        spans, axes = np.linalg.eigh((maps * weights) @ maps.T)
        along = axes.T @ (maps @ (weights * (values - mean))) / np.maximum(spans, 1e-12)
        explained = np.abs(along) ** 2 * spans
        rest = weights @ np.abs(values - mean) ** 2 - explained.sum()
        is_sure = (spans > _WELL_SPANNED) | (explained > _TOWERS * rest) | (not to_extrapolate)
        dipole = axes @ (along * is_sure * (spans > 1e-12))
        return dipole @ basis + np.array([root * (mean - dipole @ means), 0, 0, 0])
