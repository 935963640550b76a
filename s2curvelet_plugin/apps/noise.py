"""Noise as a user describes it, and what it comes to at each coefficient."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, BoolArray, ComplexArray, RealArray
from ..blocks import Block
from ..sphere.grids.grid import Grid
from ..sphere.signal import Signal
from ..transform import Transform
from . import degrees

# The noise map is smoothed over an atom's width, and followed no more finely than this.
_MAP_L = 512
# A scale has real support if it takes this share of the noise that the noisiest one does.
_REAL_SUPPORT = 0.01
# About this many values set a median to 0.1%.
_SAMPLES_PER_SCALE = 1 << 20


def grid_of(signal: Signal) -> Grid:
    """Return the grid of a signal's `to_pixels()`."""
    return signal.grid or Grid.of("mw", L=signal.L)


def is_missing(pixels: Array) -> BoolArray:
    """Find the pixels that are NaN, infinite or UNSEEN."""
    return ~(np.abs(pixels) < 1e30)


def values_on(signal: Signal, given: Signal | ArrayLike, name: str) -> Array:
    """Return a map on the signal's grid: an array as it is, a signal by its nearest pixel."""
    grid = grid_of(signal)
    if isinstance(given, Signal):
        values = given.to_pixels()
        if grid_of(given) != grid:
            values = values.reshape(-1)[grid_of(given).locate(*grid.angles())]
    else:
        values = checks.numeric(name, given)
    if values.shape != grid.shape or np.iscomplexobj(values):
        raise ValueError(
            f"{name} is {values.dtype} of shape {values.shape}; give real values of shape "
            f"{grid.shape}, in the signal's order, or a Signal"
        )
    return values


@dataclass(frozen=True, eq=False)
class Noise:
    """Harmonics of variance `spectrum[ℓ]`, times the root of a `density` on `like`'s grid."""

    plan: Transform
    spectrum: RealArray
    like: Signal | None = None
    density: RealArray | None = None
    _smoothed: dict[object, tuple[Grid, RealArray]] = field(default_factory=dict)

    @classmethod
    def of_unit_sigma(cls, signal: Signal, plan: Transform, shape: Array | None = None) -> "Noise":
        """Return noise of rms 1 per harmonic or, if the signal has pixels, of `shape` per pixel."""
        spectrum, grid = plan.seen.astype(float), signal.grid
        if grid is None and shape is None:
            return cls(plan, spectrum)
        grid = grid_of(signal)
        spectrum[grid.max_L :] = 0
        # A pixel's variance spreads over the harmonics in proportion to its area.
        density = grid.areas() * (1 if signal.reality else 2) * (1 if shape is None else shape**2)
        if not np.ptp(density):
            return cls(plan, spectrum * density.flat[0])
        noise = cls(plan, spectrum, signal, density)
        noise._smooth(signal, density)
        return noise

    def _smooth(self, like: Signal, density: RealArray) -> None:
        L, threads = min(self.plan.L, grid_of(like).default_L, _MAP_L), self.plan.threads
        flm = like.with_pixels(density, L=L, spin=0, threads=threads).flm
        floor = max(density.min(), 1e-6 * density.mean())  # against the ringing of a steep map
        for j in self.plan.scales:
            width = min(max(self.plan.lam ** min(j, 600 / math.log(self.plan.lam)), 2), L / 4)
            own = min(math.ceil(4 * width), L)
            blurred = degrees.combine(
                (np.exp(-0.5 * (np.arange(own) / width) ** 2), flm[: own * own])
            )
            rows = Grid.of("rows", rows=max(2 * own, 32), columns=max(4 * own, 64))
            smooth = Signal.from_flm(blurred).to_pixels(rows, threads=threads).real
            self._smoothed[j] = rows, np.maximum(smooth, floor).reshape(-1)

    def times(self, sigma: float) -> "Noise":
        return replace(self, spectrum=self.spectrum * sigma**2)

    def variance(self, block: Block) -> Array | float:
        """Return the variance of each value of a block."""
        variance = self.plan.noise(block.j, self.spectrum) ** 2
        if self.density is None:
            return variance
        rows, smooth = self._smoothed[block.j]
        return variance * smooth[rows.locate(*block.atoms()[:2])]

    def draw(self, rng: np.random.Generator) -> ComplexArray:
        """Return the harmonics of one realisation."""
        plan = self.plan
        if self.like is None or self.density is None:
            flm = degrees.white(plan.L, plan.spin, plan.reality, rng)
        else:
            grid = grid_of(self.like)
            areas = grid.areas() * (1 if plan.reality else 2)
            rms = np.sqrt(np.divide(self.density, areas, where=areas > 0, out=0 * self.density))
            pixels: Array = rms * rng.standard_normal(grid.shape)
            if not plan.reality:
                pixels = pixels + 1j * rms * rng.standard_normal(grid.shape)
            drawn = self.like.with_pixels(pixels, L=min(plan.L, grid.max_L), threads=plan.threads)
            flm = np.pad(drawn.flm, (0, plan.L**2 - drawn.L**2))
        return degrees.combine((np.sqrt(self.spectrum), flm))

    def estimate_factor(self, filled: Signal, signal: Signal) -> float:
        """Return how many times this noise the signal has, from its finest scale's median.

        `filled` is the signal with its holes filled; atoms that lie in them do not count.
        """
        power = {j: self.plan.noise(j, self.spectrum) ** 2 for j in self.plan.scales}
        supported = [j for j in power if power[j] > _REAL_SUPPORT * max(power.values())]
        if not supported:
            raise ValueError("no scale is fine enough to estimate the noise from; give sigma")
        # An odd step, so that it does not keep to the same columns of an even block.
        step = 2 * (self.plan.nbytes // 32 // _SAMPLES_PER_SCALE // 2) + 1

        def sample(block: Block) -> Array:
            # The median modulus of a complex, or a real, Gaussian of unit rms.
            unit = math.sqrt(math.log(2)) if np.iscomplexobj(block.values) else 0.6744897502
            ratios = np.abs(block.values) / np.sqrt(self.variance(block) * unit**2)
            if signal.missing is not None:
                holes = signal.missing.reshape(-1)[grid_of(signal).locate(*block.atoms()[:2])]
                ratios = ratios[~np.broadcast_to(holes, ratios.shape)]
            return ratios.reshape(-1)[::step].copy()

        ratios = np.concatenate(self.plan.survey(filled, sample, scales=supported[-1:]))
        if not ratios.size:
            raise ValueError("too few pixels are known to estimate the noise from; give sigma")
        return float(np.median(ratios))


def given_noise(
    signal: Signal,
    plan: Transform,
    sigma: float | None,
    spectrum: ArrayLike | None,
    noise_map: Signal | ArrayLike | None,
) -> Noise | None:
    """Return the noise that one of the three describes, or None if none was given."""
    if sum(each is not None for each in (sigma, spectrum, noise_map)) > 1:
        raise ValueError("give only one of sigma, noise_spectrum and noise_map")
    if sigma is not None:
        if np.ndim(sigma):
            raise ValueError("sigma is one number; give an array as noise_map or noise_spectrum")
        return Noise.of_unit_sigma(signal, plan).times(sigma and checks.above("sigma", sigma, 0))
    if spectrum is not None:
        values = checks.finite("noise_spectrum", spectrum)
        if values.ndim != 1 or len(values) < plan.L or np.iscomplexobj(values) or values.min() < 0:
            raise ValueError(
                f"noise_spectrum has shape {values.shape}; give a variance, not below zero, for "
                f"each degree from 0 to {plan.L - 1}"
            )
        # For a spin it is the spectrum of E and of B, and flm holds both.
        return Noise(plan, values[: plan.L] * plan.seen * (2 if plan.spin else 1))
    if noise_map is None:
        return None
    rms = values_on(signal, noise_map, "noise_map")
    unknown = is_missing(rms)
    if signal.missing is not None and not unknown.all():
        rms[unknown & signal.missing] = np.median(rms[~unknown])
        unknown &= ~signal.missing
    if unknown.any() or rms.min() < 0 or not rms.any():
        raise ValueError("noise_map must give a finite rms, not below zero, for every known pixel")
    return Noise.of_unit_sigma(signal, plan, rms)
