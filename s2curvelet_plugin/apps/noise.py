"""Noise as a user describes it, and what it comes to at each coefficient."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import ComplexArray, RealArray
from ..blocks import Block
from ..sphere.grids.grid import Grid
from ..sphere.signal import Signal
from ..transform import Transform
from . import degrees, units
from .bands import compact
from .sky import Sky, grid_of

Variance: TypeAlias = Callable[[Block], RealArray | float]

_log = logging.getLogger(__name__)

# The noise map is smoothed over an atom's width, and followed no more finely than this.
_MAP_L = 512


@dataclass(frozen=True, eq=False)
class Noise:
    """Harmonics of variance `spectrum[ℓ]`, times a `density` that may vary over the pixels.

    Beyond the spectrum's end, its last value holds.
    """

    spectrum: RealArray
    density: RealArray  # broadcasts to the map

    @classmethod
    def white(cls, sky: Sky, sigma: float | RealArray) -> "Noise":
        """Return noise of that rms per pixel or, for a signal that has none, per harmonic."""
        level = float(np.sqrt(np.mean(np.square(sigma))))
        if sky.signal.grid is None and not np.ndim(sigma):
            return cls(np.array([level**2]), np.ones(()))
        # A pixel's variance spreads over the harmonics in proportion to its area.
        density = compact(sky.grid.areas()) * sky.parts * (np.square(sigma / level) if level else 1)
        mean = float(density.mean())
        return cls(np.array([level**2 * mean]), density / mean)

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
        areas = sky.grid.areas()
        return (
            sky.share
            if self.is_even
            else float((areas * self.density).sum(where=sky.known) / sky.area)
        )

    def rms(self, sky: Sky) -> float:
        """Return the noise as one sigma: the rms of a known pixel, or else of a harmonic."""
        if sky.signal.grid is None and self.is_even:
            return math.sqrt(
                np.average(self.up_to(sky.signal.L), weights=degrees.orders(sky.signal.L))
            )
        count, areas = math.isqrt(math.prod(sky.grid.shape)), compact(sky.grid.areas())
        level = np.average(self.up_to(count), weights=degrees.orders(count)) / sky.parts
        variances = np.broadcast_to(self.density / np.where(areas > 0, areas, 1), sky.grid.shape)
        return math.sqrt(level * variances.mean(where=sky.known))

    def probe(self, sky: Sky, L: int) -> ComplexArray:
        """Return the harmonics of one realisation, with none in the holes."""
        rng, signal = np.random.default_rng(0), sky.signal
        flm = degrees.white(L, signal.spin, signal.reality, rng)
        degrees.combine((np.sqrt(self.up_to(L)), flm), out=flm)
        if self.is_even and not sky.is_partial:
            return flm
        pixels = sky.map_of(flm)
        del flm
        pixels *= np.sqrt(self.density)
        return degrees.resized(sky.harmonics_of(pixels, min(L, sky.grid.max_L)), L)

    def variances(self, sky: Sky, plan: Transform, spectrum: RealArray) -> Variance:
        """Return the function that gives the variance of each value of a block, for a spectrum."""
        if self.is_even:
            return lambda block: plan.noise(block.j, spectrum) ** 2
        density = np.broadcast_to(self.density, sky.grid.shape)
        L, smoothed = min(plan.L, sky.grid.default_L, _MAP_L), {}
        flm = sky.signal.with_pixels(density, L=L, spin=0, threads=plan.threads).flm
        floor = max(density.min(), 1e-6)  # against the ringing of a steep map
        for j in plan.scales:
            width = min(max(int(plan.kernel(j).argmax()), 2), L / 4)
            own = min(math.ceil(4 * width), L)
            blurred = degrees.combine(
                (np.exp(-0.5 * (np.arange(own) / width) ** 2), flm[: own * own])
            )
            rows = Grid.of("rows", rows=max(2 * own, 32), columns=max(4 * own, 64))
            smooth = Signal.from_flm(blurred).to_pixels(rows, threads=plan.threads).real
            smoothed[j] = rows, np.maximum(smooth, floor).reshape(-1)

        def variance(block: Block) -> RealArray:
            rows, smooth = smoothed[cast(int, block.j)]
            return plan.noise(block.j, spectrum) ** 2 * smooth[rows.locate(*block.atoms()[:2])]

        return variance


def given_noise(
    sky: Sky, sigma: float | None, spectrum: ArrayLike | None, noise_map: Signal | ArrayLike | None
) -> Noise | None:
    """Return the noise that the user describes, or None if they do not."""
    signal = sky.signal
    if sigma is not None:
        if spectrum is not None or noise_map is not None:
            raise ValueError(
                "give only one of sigma and noise_spectrum or noise_map, which set the level too"
            )
        if np.ndim(sigma):
            raise ValueError("sigma is one number; give an array as noise_map or noise_spectrum")
        level = units.plain("sigma", sigma, signal)
        return Noise.white(sky, checks.above("sigma", level, 0) if level else 0.0)
    uneven = None if noise_map is None else Noise.white(sky, rms_map(sky, noise_map))
    if spectrum is None:
        return uneven
    if (unit := getattr(spectrum, "unit", None)) is not None:
        spectrum = (
            np.asarray(spectrum)
            * units.factor("the root of noise_spectrum", str(unit**0.5), signal) ** 2
        )
    values = checks.finite("noise_spectrum", spectrum)
    if values.ndim != 1 or len(values) < signal.L or np.iscomplexobj(values) or values.min() < 0:
        raise ValueError(
            f"noise_spectrum has shape {values.shape}; give a variance, not below zero, for "
            f"each degree from 0 to {signal.L - 1}"
        )
    # For a spin it is the spectrum of E and of B, and flm holds both.
    count = math.isqrt(math.prod(sky.grid.shape))
    coloured = Noise(values[: max(count, signal.L)] * (2 if signal.spin else 1), np.ones(()))
    if uneven is None:
        return coloured
    # The map sets the level, so the spectrum is scaled to a mean of 1 over the pixels' modes.
    mean = np.average(coloured.up_to(count), weights=degrees.orders(count)) or 1
    return replace(uneven, spectrum=uneven.spectrum * coloured.spectrum / mean)


def rms_map(sky: Sky, given: Signal | ArrayLike) -> RealArray:
    """Return the rms of each of the signal's pixels, in its unit."""
    signal, grid = sky.signal, sky.grid
    if hasattr(given, "dims"):  # a labelled array lies where its coordinates say
        given = Signal.from_xarray(cast(Any, given), L=1)
    if not isinstance(given, Signal):
        rms = checks.numeric("noise_map", units.plain("noise_map", given, signal))
    elif (own := grid_of(given)) == grid:
        rms = given.pixels_like(signal)
    else:  # the variance of a pixel, times its area, is the same at any resolution
        rms = given.pixels_like(given)
        spread = given.with_pixels(rms * np.abs(rms) * own.areas(), L=1, fit=False).pixels_like(
            signal
        )
        rms = np.sign(spread) * np.sqrt(
            np.abs(spread) / np.where(grid.areas() > 0, grid.areas(), 1)
        )
        if own.shape != grid.shape:
            _log.info(
                "noise_map is the rms of its own pixels (%s), and is scaled to the map's", own
            )
    if isinstance(given, Signal) and signal.unit:
        rms *= units.factor("noise_map", given.unit, signal)
    if rms.shape != grid.shape or np.iscomplexobj(rms):
        raise ValueError(
            f"noise_map is {rms.dtype} of shape {rms.shape}; give real values of shape "
            f"{grid.shape}, in the signal's order, or a Signal"
        )
    usable = (rms >= 0) & np.isfinite(rms)
    if (sky.known & ~usable).any() or not rms[sky.known].any():
        raise ValueError("noise_map must give a finite rms, not below zero, for every known pixel")
    rms[~sky.known] = np.median(rms[sky.known])
    return rms
