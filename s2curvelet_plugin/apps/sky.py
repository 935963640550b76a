"""A signal as the applications work on it: known pixels, holes, and their transforms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.arrays import Array, BoolArray, ComplexArray, IntArray, energy
from ..sphere.grids.grid import Grid
from ..sphere.signal import Signal

_UNSEEN = -1.6375e30
# The dipole is fitted to at most about this many pixels.
_DIPOLE_PIXELS = 100_000
# The whole sphere spans each direction of the dipole by 1, and a hemisphere its axis by 0.25. Under
# the first figure, a dipole is believed only if it has the second times the variance of the rest.
_WELL_SPANNED, _TOWERS = 0.4, 30
# A spike stands this many times above the typical roughness round it, and this many times above
# that of its neighbours. It takes about 25 times the noise, below which a spike rings less than the
# noise.
_SPIKE, _ALONE, _SURROUNDINGS = 25, 1.5, 8
# It also stands this many times above the rms of the noise, where that is known.
_ABOVE_NOISE = 8
# Exact zeros are a footprint's outside if a patch of them is this many pixels deep.
_ZERO_DEPTH = 2


def is_interpolated(grid: Grid) -> bool:
    """Say whether a grid's analysis smooths its pixels, so that no formula gives its noise."""
    return grid.kind == "rows" and grid.parameters["spacing"] == "sine"


def marked(maps: Mapping[str, Array], signal: Signal) -> dict[str, Array]:
    """Return maps with NaN turned into what a file on the signal's grid has for a missing pixel."""
    blank = _UNSEEN if grid_of(signal).kind == "healpix" else np.nan
    return {name: np.nan_to_num(values, nan=blank) for name, values in maps.items()}


def unit_noise(signal: Signal, threads: int) -> Signal:
    """Return white noise of unit rms on a signal's pixels."""
    draws = np.random.default_rng(0).standard_normal((2, *grid_of(signal).shape))
    return signal.with_pixels(
        draws[0] if signal.reality else draws[0] + 1j * draws[1], threads=threads
    )


def grid_of(signal: Signal) -> Grid:
    """Return the grid of a signal's `to_pixels()`."""
    return signal.grid or Grid.of("mw", L=signal.L)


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
        return (
            replace(self, holes=pixels if self.holes is None else pixels | self.holes)
            if pixels.any()
            else self
        )

    @property
    def grid(self) -> Grid:
        return grid_of(self.signal)

    @property
    def parts(self) -> int:
        return 1 if self.signal.reality else 2

    @property
    def is_partial(self) -> bool:
        """Whether there are holes, or the grid is a band."""
        return self.holes is not None or not self.grid.covers(np.array([0, np.pi])).all()

    @property
    def area(self) -> float:
        """The area of the sphere, as the grid measures it."""
        return (
            float(self.grid.areas().sum())
            if self.grid.covers(np.array([0, np.pi])).all()
            else 4 * np.pi
        )

    @cached_property
    def known(self) -> BoolArray:
        on_sphere = self.grid.areas() > 0
        return on_sphere if self.holes is None else on_sphere & ~self.holes

    @cached_property
    def share(self) -> float:
        """The share of the sphere that is known."""
        if not self.known.any():
            raise ValueError(
                "every pixel is missing or masked; in a mask, 1 keeps a pixel and 0 hides it"
            )
        return float(self.grid.areas().sum(where=self.known) / self.area)

    def sample(self, count: int) -> IntArray:
        """Return the flat indices of all known pixels, or of about `count` spread among them."""
        at = np.flatnonzero(self.known)
        return at[:: 1 + 2 * (len(at) // count // 2)].copy()  # an odd step favours no column

    def bare(self, flm: ComplexArray) -> Signal:
        """Return the signal of some harmonics, which it takes over, with no grid and no holes."""
        spin = self.signal.spin
        blank = Signal.from_flm(
            np.zeros((abs(spin) + 1) ** 2), spin=spin, reality=self.signal.reality
        )
        return blank.with_flm(flm, copy=False)

    def map_of(self, flm: ComplexArray) -> Array:
        """Return the map of some harmonics, holes included."""
        return self.bare(flm).to_pixels(self.grid, threads=self.threads)

    def harmonics_of(self, pixels: Array, L: int, *, fit: bool = False) -> ComplexArray:
        """Return the harmonics of a map, whose holes are set to zero in place."""
        pixels[~self.known] = 0
        return self.signal.with_pixels(pixels, L=L, fit=fit, copy=False, threads=self.threads).flm

    def residual(self, flm: ComplexArray) -> Array:
        """Return the known pixels less the map of some harmonics, with zero in the holes."""
        out = self.map_of(flm)
        del flm
        np.subtract(self.signal.to_pixels(threads=self.threads), out, out=out)
        out[~self.known] = 0
        return out

    def trend(self, *, to_extrapolate: bool = False) -> ComplexArray:
        """Return the monopole and dipole that fit the known pixels best; zero for a spin.

        A patch takes any slope of its own for a dipole. So `to_extrapolate`, a direction that the
        known pixels hardly span is left out, unless it towers over the rest of the map.
        """
        spin = abs(self.signal.spin)
        if spin or not self.share:
            return np.zeros((spin + 1) ** 2, dtype=complex)
        at, root = self.sample(_DIPOLE_PIXELS), math.sqrt(4 * np.pi)
        basis = (
            root
            * np.array([[0, 0, 1, 0], [0, -1, 0, 1], [0, 1j, 0, 1j]])
            / np.sqrt([[1], [2], [2]])
        )
        weights = self.grid.areas().flat[at] / self.grid.areas().flat[at].sum()
        maps = np.array([self.map_of(each.copy()).flat[at].real for each in basis])
        values, means = self.signal.to_pixels().flat[at], maps @ weights
        mean, maps = values @ weights, maps - means[:, None]
        spans, axes = np.linalg.eigh((maps * weights) @ maps.T)
        along = axes.T @ (maps @ (weights * (values - mean))) / np.maximum(spans, 1e-12)
        explained = np.abs(along) ** 2 * spans
        rest = weights @ np.abs(values - mean) ** 2 - explained.sum()
        is_sure = (spans > _WELL_SPANNED) | (explained > _TOWERS * rest) | (not to_extrapolate)
        dipole = axes @ (along * is_sure * (spans > 1e-12))
        return dipole @ basis + np.array([root * (mean - dipole @ means), 0, 0, 0])

    def zeros(self) -> BoolArray:
        """Return the pixels that are exactly zero, if they form patches in the map."""
        zero = (self.signal.to_pixels() == 0) & self.known
        if (
            zero.any()
            and (self.known & ~zero).any()
            and not self.grid.smooth(~zero, _ZERO_DEPTH).all()
        ):
            return zero
        return np.zeros(zero.shape, dtype=bool)

    def spikes(self, noise: float) -> BoolArray:
        """Return the lone pixels that stand far out, and would ring in any harmonic method."""
        smooth, pixels = self.grid.smooth, self.residual(self.trend())
        size = math.sqrt(energy(pixels) / pixels.size) or 1
        pixels /= size
        rough = np.zeros(pixels.shape, dtype=np.float32)
        for part in (pixels.real, pixels.imag) if self.parts == 2 else (pixels,):
            rough += np.abs(
                part.astype(np.float32) - smooth(part) / np.maximum(smooth(self.known), 1e-6)
            )
        del pixels, part
        rough *= self.known
        found = (rough > _ALONE * smooth(rough)) & (rough > min(_ABOVE_NOISE * noise / size, 1e30))
        # A geometric mean, which the spike itself hardly raises. Holes get the mean of the map.
        np.log(rough + 1e-6, out=rough)
        rough[~self.known] = rough.mean(where=self.known)
        return found & (rough > smooth(rough, _SURROUNDINGS) + math.log(_SPIKE))
