"""A map, or its harmonics, as an observation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, RealArray
from ...noise.model import Noise, pixel_L
from ...operators.diagonal import ByDegree, Resized, Weights
from ...operators.operator import Harmonics, Operator, Space, Symmetric, Values
from ...operators.reals import Known, Modes
from ...operators.transforms import Draw
from ...sphere import beams, degrees
from ...sphere.metadata import Metadata, is_globe, remembering
from ...sphere.signal import Signal, origin_of
from ...sphere.sky import Sky
from ..denoise import estimate_sigma
from ..method import Method
from ..preparing import detrended, footprint_zeros, working_L
from ..samples import given_noise, shows_direction
from .data import Data

# Whitening makes steps at the edges of holes, so no degree counts as quieter than this share of the
# mean. A map with no holes and even noise is whitened exactly, down to the second share.
_QUIETEST, _QUIETEST_EXACT = 1e-2, 1e-12


@dataclass(frozen=True, eq=False)
class _Filter(Symmetric):
    """b + G (g − b) Gᵀ, for a G with orthonormal columns: factors by degree, and b beyond them."""

    columns: Operator
    factors: RealArray
    beyond: float

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.columns.spaces[1], self.columns.spaces[1]

    def forward(self, x: Array) -> Array:
        flm = degrees.scaled(self.columns.adjoint(x), self.factors - self.beyond)
        return self.beyond * x + self.columns.forward(flm)


@dataclass(frozen=True, eq=False)
class _AsShear(Operator):
    """γ_ℓm = −κ_ℓm, before the factor by degree: a pure E mode, with healpy's sign."""

    space: Harmonics

    @property
    def spaces(self) -> tuple[Space, Space]:
        return self.space, Harmonics(self.space.L, 2, False)

    def forward(self, x: Array) -> Array:
        return degrees.project(-x, 2, False)

    def adjoint(self, y: Array) -> Array:
        return degrees.project(-y, 2, True)


def of_map(
    signal: Signal, beam: Any, pixel_window: bool, noises: tuple[Any, ...], is_shear: bool
) -> Data:
    """`noises` are the samples, sigma, the spectrum and the map, as `denoise` takes them."""
    method = Method.of(signal, {})
    if is_shear and signal.spin != 2:
        raise ValueError(f"shear has spin 2, and this is {signal!r}; read or make it with spin=2")
    sky = Sky.of(signal, method.threads)
    noise = given_noise(method, noises[0], noises[1:], sky)
    if noise is None and not (method.has_detail or (sky.is_partial and signal.grid)):
        noise = Noise.white(sky, estimate_sigma(signal))
    if noise is not None:
        _check(noise, sky, method.L)
    is_whole = noise is not None and noise.is_even and not sky.is_partial
    # Even noise on a whole sky is diagonal by degree. Only white noise also shows detail above L.
    if noise is not None and is_whole and not (noise.is_white and method.has_detail):
        data = _of_harmonics(signal, noise)
    else:
        data = _of_pixels(_screened(sky, noise), noise)

    def factors(L: int) -> RealArray:
        el, out = np.arange(L), np.ones(L)
        if beam is not None:
            out *= beams.beam_factors("beam", beam, signal, L)
        if pixel_window:
            out *= beams.pixel_window(signal.grid, L)
        return out * np.sqrt(1 - 2 / np.maximum(el * (el + 1), 2)) if is_shear else out

    def sees(space: Harmonics, threads: int, is_exact: bool) -> Operator:
        first: Operator = ByDegree(space, factors(space.L))
        first = _AsShear(space) @ first if is_shear else first
        return data.sees(Harmonics(space.L, signal.spin, signal.reality), threads, is_exact) @ first

    is_plain = factors(signal.L)[-1] == 1  # which refuses a bad beam now
    globe, is_sharp = is_globe(signal.metadata, signal.grid), data.is_sharp and is_plain
    metadata = remembering(Metadata(unit=signal.unit, frame=signal.frame), globe, None)
    grid = origin_of(signal).grid
    made = replace(data, sees=sees, metadata=metadata, grid=grid, is_sharp=is_sharp)
    return replace(made, name="shear", spin=0, reality=True, derivatives=2) if is_shear else made


def _check(noise: Noise, sky: Sky, L: int) -> None:
    if not (noise.spectrum.max() * noise.density * sky.known)[sky.known].all():
        raise ValueError(
            "the noise is zero, or the map does not show any; give an rms above zero for every "
            "pixel, such as its rounding, or mask those that have none"
        )
    if noise.samples and shows_direction(sky, L, noise, noise.samples[0]):
        checks.warn(
            "the noise samples have stripes, of which only the spectrum and the local level are "
            "used, so sigma will be too small along them; denoise takes stripes out",
            checks.NoiseWarning,
        )


def _screened(sky: Sky, noise: Noise | None) -> Sky:
    """Return the sky without its spikes, and warn of zeros that look like no data."""
    rms = 0.0 if noise is None else noise.rms_by_pixel(sky)
    if noise is not None and footprint_zeros(sky).any():
        checks.warn(
            "the map has patches of exact zeros, which count as data; if they were not observed, "
            "mask them",
            checks.NoiseWarning,
        )
    screened = detrended(sky, True, rms).sky
    if count := np.count_nonzero(sky.known & ~screened.known):
        checks.warn(
            f"{count} lone pixels stand far above their surroundings, and are left out; no sky "
            "below L could make them, so the result and its sigma do not hold them",
            checks.NoiseWarning,
        )
    return screened


def _of_harmonics(signal: Signal, noise: Noise) -> Data:
    own = Harmonics(signal.L, signal.spin, signal.reality)
    modes, spectrum = Modes(own, signal.L), noise.up_to(signal.L) / (2 - signal.reality)
    return Data(
        "map",
        modes.forward(signal.flm),
        modes.spread(np.maximum(spectrum, _QUIETEST_EXACT * degrees.mean(spectrum))),
        lambda space, *_: modes @ Resized(space, signal.L),
        signal.L,
        spin=signal.spin,
        reality=signal.reality,
    )


def _of_pixels(sky: Sky, noise: Noise | None) -> Data:
    """Return a map's known pixels, whitened if their noise has a colour."""
    signal, grid = sky.signal, sky.grid
    pixels = Values(grid.shape, signal.reality)
    listing: Operator = Known(pixels, sky.known)
    variances, draw = None, None
    if noise is not None and noise.is_white:
        each = np.broadcast_to(noise.pixel_variances(sky, True), grid.shape)[sky.known]
        variances = np.repeat(each, sky.parts)
    elif noise is not None:
        L = working_L(signal)
        spectrum, mean = noise.up_to(L + 1), degrees.mean(noise.up_to(pixel_L(grid)))
        floored = np.maximum(spectrum, _QUIETEST * mean)
        columns = Weights(pixels, np.sqrt(grid.pixel_areas())) @ Draw(
            Harmonics(L, signal.spin, signal.reality), grid, sky.threads
        )
        # What is finer than any harmonic is dropped: real noise has it, and simulated noise not.
        whitening = listing @ _Filter(columns, np.sqrt(floored[-1] / floored[:-1]), 0)
        relative = np.where(sky.known, noise.pixel_variances(sky, False) / sky.parts, 1)
        listing = whitening @ Weights(pixels, relative**-0.5, sky.known)
        variances = np.full(sky.parts * np.count_nonzero(sky.known), floored[-1])
        last = max(spectrum[-1], 1e-6 * mean)
        colouring = _Filter(columns, np.sqrt(spectrum[:-1] / last), 1)

        def draw(rng: np.random.Generator) -> RealArray:
            coloured = colouring.forward(pixels.random(rng)) * sky.known
            return whitening.forward(coloured) * np.sqrt(last / floored[-1])

    def places() -> tuple[RealArray, RealArray]:
        theta, phi = grid.angles_of(np.flatnonzero(sky.known))
        return np.repeat(theta, sky.parts), np.repeat(phi, sky.parts)

    return Data(
        "map",
        listing.forward(sky.pixels()),
        variances,
        lambda space, threads, _: listing @ Draw(space, grid, threads),
        signal.L,
        spin=signal.spin,
        reality=signal.reality,
        places=places,
        is_sharp=draw is None,
        noise=draw,
    )
