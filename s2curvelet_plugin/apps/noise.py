"""Noise as a user describes it, and what it comes to at each coefficient."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Array
from ..blocks import Block
from ..frame import Key
from ..sphere import harmonics
from ..sphere.grid import Grid
from ..sphere.missing import Missing
from ..sphere.rows import Rows
from ..sphere.signal import Signal
from ..transform import Transform

# The noise map is smoothed over an atom's width, and followed no more finely than this.
_MAP_L = 512
# A scale has real support if it takes this share of the noise that the noisiest one does.
_REAL_SUPPORT = 0.01
_SAMPLES_PER_SCALE = 1 << 20


def values_on(signal: Signal, given: Signal | ArrayLike, name: str) -> Array:
    """Return a map on the signal's grid: an array as it is, a signal by its nearest pixel."""
    grid = signal._grid
    if isinstance(given, Signal):
        values = given.to_pixels()
        if given._grid != grid:
            values = values.reshape(-1)[given._grid.locate(*grid.angles())]
    else:
        values = checks.numeric(name, given)
    if values.shape != grid.shape or np.iscomplexobj(values):
        raise ValueError(
            f"{name} is {values.dtype} of shape {values.shape}; give real values of shape "
            f"{grid.shape}, in the signal's order, or a Signal"
        )
    return values


def white(L: int, reality: bool, rng: np.random.Generator) -> Array:
    """Return harmonics of unit variance."""
    flm = rng.standard_normal(2 * L * L).view(complex)
    if reality:
        harmonics.symmetrise(flm, 0, L, -1.0)
    else:
        flm *= math.sqrt(0.5)
    return flm


@dataclass(frozen=True, eq=False)
class Noise:
    """Harmonics of variance `spectrum[ℓ]`, times the root of a `density` on `grid` if it varies."""

    plan: Transform
    spectrum: Array
    grid: Grid | None = None
    density: Array | None = None
    _smoothed: dict[Key, tuple[Rows, Array]] = field(default_factory=dict)

    @classmethod
    def of_unit_sigma(cls, signal: Signal, plan: Transform, shape: Array | None = None) -> "Noise":
        """Return noise of rms 1 per harmonic or, if the signal has pixels, of `shape` per pixel."""
        spectrum, grid = plan._frame.seen.astype(float), signal._origin.grid
        if grid is None and shape is None:
            return cls(plan, spectrum)
        grid = signal._grid
        spectrum[grid.max_L :] = 0
        # A pixel's variance spreads over the harmonics in proportion to its area.
        density = grid.areas() * (1 if signal.reality else 2) * (1 if shape is None else shape**2)
        if density.size == 1:
            return cls(plan, spectrum * density)
        density = np.broadcast_to(density, grid.shape)
        noise = cls(plan, spectrum, grid, density)
        noise._smooth(grid, density)
        return noise

    def _smooth(self, grid: Grid, density: Array) -> None:
        L, threads = min(self.plan.L, grid.default_L, _MAP_L), self.plan.threads
        flm = grid.analyse(np.ascontiguousarray(density), L, 0, threads)
        floor = max(density.min(), 1e-6 * density.mean())  # against the ringing of a steep map
        for j in self.plan.scales:
            width = min(max(self.plan.lam ** min(j, 600 / math.log(self.plan.lam)), 2), L / 4)
            own = min(math.ceil(4 * width), L)
            beam = harmonics.per_harmonic(np.exp(-0.5 * (np.arange(own) / width) ** 2))
            rows = Rows(max(2 * own, 32), max(4 * own, 64))
            smooth = rows.synthesise(flm[: own * own] * beam, 0, True, threads)
            self._smoothed[j] = rows, np.maximum(smooth, floor).reshape(-1)

    def times(self, sigma: float) -> "Noise":
        return replace(self, spectrum=self.spectrum * sigma**2)

    def variance(self, block: Block) -> Array | float:
        """Return the variance of each value of a block."""
        variance = self.plan._frame.band(block.j).noise(self.spectrum) ** 2
        if self.density is None:
            return variance
        rows, smooth = self._smoothed[block.j]
        return variance * smooth[rows.locate(*block.atoms()[:2])]

    def draw(self, rng: np.random.Generator) -> Array:
        """Return the harmonics of one realisation."""
        plan = self.plan
        if self.grid is None or self.density is None:
            flm = white(plan.L, plan.reality, rng)
        else:
            areas = self.grid.areas() * (1 if plan.reality else 2)
            rms = np.sqrt(np.divide(self.density, areas, where=areas > 0, out=0 * self.density))
            pixels = rms * rng.standard_normal(self.grid.shape)
            if not plan.reality:
                pixels = pixels + 1j * rms * rng.standard_normal(self.grid.shape)
            L = min(plan.L, self.grid.max_L)
            flm = harmonics.resize(self.grid.analyse(pixels, L, plan.spin, plan.threads), plan.L)
        harmonics.scale_degrees(flm, np.sqrt(self.spectrum))
        return flm

    def estimate_factor(self, filled: Signal, signal: Signal) -> float:
        """Return how many times this noise the signal has, from its finest scale's median.

        `filled` is the signal with its holes filled; atoms that lie in them do not count.
        """
        bands = self.plan._frame.bands
        power = {j: bands[j].noise(self.spectrum) ** 2 for j in self.plan.scales}
        supported = [j for j in power if power[j] > _REAL_SUPPORT * max(power.values())]
        if not supported:
            raise ValueError("no scale is fine enough to estimate the noise from; give sigma")
        # An odd step, so that it does not keep to the same columns of an even block.
        step = 2 * (bands[supported[-1]].size // _SAMPLES_PER_SCALE // 2) + 1

        def sample(block: Block) -> Array:
            ratios = np.abs(block.values) / np.sqrt(self.variance(block))
            if signal.missing is not None:
                holes = signal.missing.reshape(-1)[signal._grid.locate(*block.atoms()[:2])]
                ratios = ratios[~np.broadcast_to(holes, ratios.shape)]
            return ratios.reshape(-1)[::step].copy()

        ratios = np.concatenate(self.plan.survey(filled, sample, scales=supported[-1:]))
        if not ratios.size:
            raise ValueError("too few pixels are known to estimate the noise from; give sigma")
        # The median modulus of a complex, or a real, Gaussian of unit rms.
        unit = math.sqrt(math.log(2)) if bands[supported[-1]].sampler.is_complex else 0.6744897502
        return float(np.median(ratios)) / unit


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
        return Noise(plan, values[: plan.L] * plan._frame.seen * (2 if plan.spin else 1))
    if noise_map is None:
        return None
    rms = values_on(signal, noise_map, "noise_map")
    unknown = Missing.find(rms) | np.isinf(rms)
    if signal.missing is not None and not unknown.all():
        rms[unknown & signal.missing] = np.median(rms[~unknown])
        unknown &= ~signal.missing
    if unknown.any() or rms.min() < 0 or not rms.any():
        raise ValueError("noise_map must give a finite rms, not below zero, for every known pixel")
    return Noise.of_unit_sigma(signal, plan, rms)
