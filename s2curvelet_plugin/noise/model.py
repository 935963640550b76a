"""The one description of the noise, and what it comes to at each pixel and each coefficient."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import numpy as np

from .._support.arrays import ComplexArray, RealArray
from ..blocks import Block
from ..sphere import degrees, harmonics
from ..sphere.grids.rings import HarmonicGrid
from ..sphere.grids.rows import Rows
from ..sphere.signal import Signal, grid_of
from ..sphere.sky import Sky
from ..transform import Transform

Variance: TypeAlias = Callable[[Block], RealArray | float]

# The noise map is smoothed over an atom's width, and followed no more finely than this.
_MAP_L = 512


@dataclass(frozen=True, eq=False)
class Noise:
    """Harmonics of variance `spectrum[ℓ]`, times a `density` that may vary over the pixels.

    Beyond the spectrum's end, its last value holds. The density has a mean of 1, and broadcasts to
    the map. A stack of shells has a `Noise` for each.
    """

    spectrum: RealArray
    density: RealArray

    @classmethod
    def white(cls, sky: Sky, sigma: float | RealArray) -> "Noise":
        """Return noise of that rms per pixel or, for a signal that has none, per harmonic."""
        if sky.signal.grid is None and not np.ndim(sigma):
            return cls(np.array([sigma**2]), np.ones(()))
        # A pixel's variance spreads over the harmonics in proportion to its area.
        size, areas = float(np.max(sigma)), sky.grid.pixel_areas() * sky.parts
        return cls._of(sky, np.array([size**2]), areas * (np.square(sigma / size) if size else 1))

    @classmethod
    def of_sum(cls, sky: Sky, noises: Sequence["Noise"], weights: RealArray) -> "Noise":
        """Return the noise of Σ w·map, for independent noises of one colour: Σ w²·variance."""
        levels = weights**2 * [each.spectrum.sum() for each in noises]
        if not levels.any():
            return replace(noises[0], spectrum=0 * noises[0].spectrum)
        colour = noises[levels.argmax()].spectrum
        density = sum(level * each.density for level, each in zip(levels, noises, strict=True))
        return cls._of(sky, colour / colour.sum(), np.asarray(density))

    @classmethod
    def _of(cls, sky: Sky, spectrum: RealArray, density: RealArray) -> "Noise":
        """Give holes the median rms of the known pixels, and the density its mean of 1."""
        if density.shape == sky.grid.shape and sky.known.any() and not sky.known.all():
            typical = np.median(np.sqrt(density / sky.grid.area_divisors())[sky.known])
            density = np.where(sky.known, density, typical**2 * sky.grid.pixel_areas())
        return cls(spectrum * density.mean(), np.asarray(density / density.mean()))

    @property
    def is_even(self) -> bool:
        return self.density.size == 1

    @property
    def is_white(self) -> bool:
        return not np.ptp(self.spectrum[min(2, len(self.spectrum) - 1) :])

    def up_to(self, L: int) -> RealArray:
        """Return the spectrum for the degrees below L."""
        return np.pad(self.spectrum[:L], (0, max(L - len(self.spectrum), 0)), "edge")

    def mean_density(self, sky: Sky) -> float:
        """Return the mean of the density over the sphere, with none in the holes."""
        return sky.share if self.is_even else sky.mean(self.density)

    def rms(self, sky: Sky) -> float:
        """Return the noise as one sigma: the rms of a known pixel, or else of a harmonic."""
        if sky.signal.grid is None and self.is_even:
            return math.sqrt(degrees.mean(self.up_to(sky.signal.L)))
        level = degrees.mean(self.up_to(pixel_L(sky.grid))) / sky.parts
        variances = np.broadcast_to(self.density / sky.grid.area_divisors(), sky.grid.shape)
        return math.sqrt(level * variances.mean(where=sky.known))

    def probe(self, sky: Sky, L: int) -> ComplexArray:
        """Return the harmonics of one realisation, with none in the holes."""
        flm = sky.white(L, np.random.default_rng(0))
        degrees.scaled(flm, np.sqrt(self.up_to(L)), out=flm)
        if self.is_even and not sky.is_partial:
            return flm
        pixels = sky.map_of(flm)
        del flm
        pixels *= np.sqrt(self.density)
        return harmonics.resize(sky.harmonics_of(pixels, min(L, sky.grid.max_L)), L)

    def variances(self, sky: Sky, plan: Transform, spectrum: RealArray) -> Variance:
        """Return the function that gives the variance of each value of a block, for a spectrum."""
        if self.is_even:
            return lambda block: plan.noise(block.j, spectrum) ** 2
        L, smoothed = min(plan.L, sky.grid.default_L, _MAP_L), {}
        flm = sky.scalar_harmonics(self.density, L)
        floor = max(self.density.min(), 1e-6)  # against the ringing of a steep map
        for j in plan.scales:
            width = min(max(int(plan.kernel(j).argmax()), 2), L / 4)
            own = min(math.ceil(4 * width), L)
            blurred = degrees.scaled(flm, np.exp(-0.5 * (np.arange(own) / width) ** 2))
            rows = Rows(max(2 * own, 32), max(4 * own, 64))
            smooth = rows.synthesise(blurred, 0, True, sky.threads)
            smoothed[j] = rows, np.maximum(smooth, floor).reshape(-1)

        def variance(block: Block) -> RealArray:
            rows, smooth = smoothed[cast(int, block.j)]
            return plan.noise(block.j, spectrum) ** 2 * smooth[rows.locate(*block.atoms()[:2])]

        return variance


def pixel_L(grid: HarmonicGrid) -> int:
    """Return the band-limit that has as many harmonics as a grid has pixels."""
    return math.isqrt(math.prod(grid.shape))


def unit_noise(signal: Signal, threads: int) -> Signal:
    """Return white noise of unit rms on a signal's pixels."""
    real, imaginary = np.random.default_rng(0).standard_normal((2, *grid_of(signal).shape))
    return signal.with_pixels(real if signal.reality else real + 1j * imaginary, threads=threads)
