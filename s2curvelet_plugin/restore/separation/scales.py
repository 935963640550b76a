"""The weights of one scale: finding them, and applying them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from ..._support.parallel import thread_map
from ...engine.frame import Band, Frame, Key
from ...layouts.zeta import zeta_table
from ...sphere import degrees, harmonics
from . import faults
from .channels import Outline
from .covariance import Constraints
from .faults import Fault
from .neighbourhoods import Neighbourhoods, add_products, add_weighted


class Weighing(NamedTuple):
    """The constants of the weights."""

    # A channel joins a scale if no degree of its coefficients must be raised by more than this.
    most_gain: float = 1e3
    # A kernel times the target beam counts as zero below this.
    negligible: float = 1e-8
    # The spectrum that whitens is measured in bands of this ratio, with at least so many harmonics
    # for each channel, so that its own weights cancel little.
    band_ratio: float = 1.3
    band_modes: int = 4
    # Two sets of channels are compared on so many harmonics for each, which makes chance small.
    trial_modes: int = 20
    # Under a mask, a neighbourhood grows by this factor until it has its modes to this factor.
    growth: float = 1.2
    # This share of the mean covariance is added everywhere: above the rounding of the smoothing,
    # and below any sky. It gives the middle of a large hole sound weights.
    everywhere: float = 1e-10


WEIGHING = Weighing()


def _kernel(frame: Frame, key: Key) -> RealArray:
    """Return κ up to the scale's band-limit, without the degrees that a spin lacks."""
    kernel = frame.tiling.kernel(key)
    return (kernel * (np.arange(frame.L) >= abs(frame.spin)))[: frame.band(key).scale.degrees.stop]


def _scaled(
    band: Band, flms: list[ComplexArray], factors: RealArray
) -> Callable[[int], ComplexArray]:
    """Return what gives a channel's harmonics times its factors. One block needs each but once."""

    def made(i: int) -> ComplexArray:
        out = np.zeros(band.scale.L**2, dtype=complex)
        stop = min(harmonics.band_limit(flms[i]), factors.shape[-1])
        degrees.scaled(flms[i], factors[i, ..., :stop], out[: stop**2])
        return out

    return made if len(band.regions) == 1 else [made(i) for i in range(len(flms))].__getitem__


@dataclass(frozen=True, eq=False)
class ScaleWeights:
    """The weights of the channels that join a scale."""

    key: Key
    channels: IntArray
    ratios: RealArray
    """Their factors to the common beam, by (channel, degree)."""
    weights: RealArray
    """By channel, and then by the cells of the neighbourhoods."""
    sigma: float
    bias: float
    faults: list[Fault]

    def combined(self, frame: Frame, flms: list[ComplexArray]) -> ComplexArray:
        """Return the harmonics that this scale adds to the result.

        The channels' means and dipoles are arbitrary, and weights that vary would turn them into
        structure. So they take the mean weights, as do any degrees that the family does not see.
        """
        own, kernel = [flms[i] for i in self.channels], _kernel(frame, self.key)
        is_apart = ~frame.seen[: len(kernel)] | (np.arange(len(kernel)) < 2)
        flm_of = _scaled(frame.band(self.key), own, self.ratios * ~is_apart)

        def values(band: Band, block: int, threads: int) -> Array:
            out, atoms = np.zeros(band.sampler.blocks[block], band.dtype), band.sampler.atoms(block)
            for i, weights in enumerate(self.weights):
                add_weighted(out, band.sampled(block, flm_of(i), threads), weights, atoms)
            return out

        flm = frame.synthesise(values, "combining", keys=[self.key])
        if (share := np.trim_zeros(kernel**2 * is_apart, "b")).size:
            areas = np.sin(np.linspace(0, np.pi, self.weights.shape[1]))
            means = np.average(self.weights.mean(axis=(2, 3)), 1, areas)
            for each, ratios, mean in zip(own, self.ratios, means, strict=True):
                stop = min(harmonics.band_limit(each), len(share))
                degrees.scaled(each, mean * ratios[:stop] * share[:stop], flm[: stop**2], add=True)
        return flm


@dataclass(frozen=True, eq=False)
class Mixture:
    """The channels' responses and beams, and what is asked of their combination."""

    frame: Frame
    constraints: Constraints
    ratios: RealArray
    """The target beam over each channel's, which is infinite where that has nothing."""
    target: RealArray
    bias: float
    whitens: bool

    def _held(self, key: Key) -> RealArray:
        """Return the kernel, where the target beam leaves anything of it."""
        kernel, beam = _kernel(self.frame, key), np.abs(self.target) / np.abs(self.target).max()
        return kernel * (np.abs(kernel) * beam[: len(kernel)] > WEIGHING.negligible)

    def joining(self, key: Key) -> IntArray:
        """Return the channels that a scale can use: none if it is empty. Refuse too few."""
        if not (held := np.flatnonzero(kernel := self._held(key))).size:
            return held
        gains = np.abs(self.ratios[:, held] * kernel[held]).max(axis=1)
        channels = np.flatnonzero(gains <= WEIGHING.most_gain)
        if not self.constraints.of(channels).is_sound():
            raise ValueError(
                f"scale {key!r} has the degrees {held[0]} to {held[-1]}, and the channels whose "
                f"beams and band-limits pass them, {channels.tolist()}, are too few for the "
                "components; widen target_beam, or lower L"
            )
        return channels

    def weighed(
        self,
        key: Key,
        channels: IntArray,
        flms: list[ComplexArray],
        spectra: RealArray,
        outline: Outline,
    ) -> ScaleWeights:
        """Return the weights of the `joining` channels, given all harmonics and `cross_spectra`."""
        band, kernel = self.frame.band(key), self._held(key)
        constraints, ratios = self.constraints.of(channels), self.ratios[channels, : len(kernel)]
        ratios = np.where(kernel != 0, ratios, 0)
        found = self._lacking(key, kernel, channels, spectra)
        spectra = spectra[:, : len(kernel), channels[:, None], channels]
        spectra = spectra * ratios.T[:, :, None] * ratios.T[:, None]
        near = self._neighbourhoods(band, kernel, constraints, mask := outline.spectrum)
        # The products are of the coefficients less their local means.
        guide = np.tile(1 - near.kernel(L=len(kernel)), (len(spectra), 1))
        guide *= _whitening(spectra, constraints, kernel) if self.whitens else 1
        sizes = np.sqrt(np.einsum("pl,plii->i", (guide * kernel) ** 2, spectra).clip(0))
        sizes[sizes == 0] = sizes.max() or 1
        factors = guide * (ratios / sizes[:, None])[:, None]
        products = self._products(band, near, [flms[i] for i in channels], factors)
        scaled = self.constraints.of(channels, sizes)
        weights = scaled.local_weights(products, self.frame.threads) / sizes[:, None, None, None]
        places = products[near.nearest(outline.theta, outline.phi)].mean(axis=1)
        found += faults.cancelling(key, channels, scaled, scaled.unpacked(places))
        # To cancel a share of the amplitude takes twice that of the power, and the scatter of the
        # weights gives some back.
        loss = constraints.self_influence(spectra, kernel, guide * kernel)
        loss *= 2 * near.reach(mask) - near.reach(mask, 2)
        found += faults.few_modes(key, len(channels), loss := min(loss, 1.0), self.bias)
        return ScaleWeights(key, channels, ratios, weights, near.sigma, loss, found)

    def _lacking(
        self, key: Key, kernel: RealArray, channels: IntArray, spectra: RealArray
    ) -> list[Fault]:
        """Compare a scale's channels with all those that pass its first degrees."""
        start = max(np.flatnonzero(kernel)[0], 2)
        fewest = math.sqrt(start**2 + WEIGHING.trial_modes * len(self.ratios))
        band = slice(start, math.ceil(max(WEIGHING.band_ratio * start, fewest)))
        passes = np.abs(self.ratios[:, start:]) <= WEIGHING.most_gain
        more = np.flatnonzero(passes[:, : band.stop - start].all(axis=1))
        if not set(channels) < set(more) or passes[more].all():
            return []
        ratios, stop = self.ratios[more, band], int(start + passes[more].all(axis=0).argmin())
        own = np.einsum("plik,il,kl->ik", spectra[:, band, more[:, None], more], ratios, ratios)
        constraints = self.constraints.of(more)
        return faults.few_channels(key, constraints, own, np.isin(more, channels), stop)

    def _neighbourhoods(
        self, band: Band, kernel: RealArray, constraints: Constraints, mask: RealArray | None
    ) -> Neighbourhoods:
        """Return Gaussians of σ² = 2 (channels − components) ÷ (bias × modes).

        A complex signal has twice the modes, and a neighbourhood that follows directions half.
        """
        modes = (2 - self.frame.reality) * kernel**2 @ degrees.orders(len(kernel))
        is_oriented, (components, count) = _has_direction(band), constraints.responses.shape
        free = max(count - components, 1) * (1 + is_oriented)
        near = Neighbourhoods(math.sqrt(2 * free / (self.bias * modes)), is_oriented)
        allowed = WEIGHING.growth * near.reach(None)
        while near.reach(mask) > allowed and near.sigma < np.pi:
            near = replace(near, sigma=WEIGHING.growth * near.sigma)
        return near

    def _products(
        self, band: Band, near: Neighbourhoods, flms: list[ComplexArray], factors: RealArray
    ) -> RealArray:
        """Return the lower triangle of the channels' local covariance, in each cell."""
        count, shape = len(flms), (*near.shape, len(flms) * (len(flms) + 1) // 2)
        # Rounding these is a noise far below the ridge, and halves the largest array.
        single = np.dtype(np.complex64 if band.sampler.is_complex else np.float32)
        need = 8 * math.prod(shape) + 16 * band.scale.L**2 * (count if band.regions[1:] else 2)
        need += (count + 4) * single.itemsize * max(map(math.prod, band.sampler.blocks))
        checks.require_memory(need, f"scale {band.key!r} of {count} channels", "lower L or bias")
        sums, flm_of = np.zeros(shape), _scaled(band, flms, factors)
        across, within = band.threads(self.frame.threads)
        for block, own in enumerate(band.sampler.blocks):
            values = np.empty((count, *own), single)

            def sample(i: int, block: int = block, values: Array = values) -> None:
                values[i] = band.sampled(block, flm_of(i), within)

            thread_map(sample, range(count), across)
            add_products(sums, values, band.sampler.weights(block), band.sampler.atoms(block))
        floor = WEIGHING.everywhere * sums.sum(axis=(0, 1, 2)) / (4 * np.pi)
        return np.add(near.smoothed(sums, self.frame.threads), floor, out=sums)


def _whitening(spectra: RealArray, constraints: Constraints, kernel: RealArray) -> RealArray:
    """Return the factors that give each degree of the result, and E and B, equal power.

    The kept signal is the noise of the fit that gives the weights, so this is its best weighting.
    The dipoles count for nothing, since those of real maps do not agree.
    """
    if not (own := np.flatnonzero(kernel[2:]) + 2).size:
        return np.zeros(1)
    fewest = WEIGHING.band_modes * constraints.responses.shape[1]
    bands = degrees.bands(own[0], own[-1] + 1, WEIGHING.band_ratio, fewest)
    bands[:2] = [slice(own[0], bands[:2][-1].stop)]  # the first has only what was left over
    power = constraints.result_spectrum(spectra, bands)
    return np.sqrt(power.min() / power) * (np.arange(len(kernel)) > 1)


def _has_direction(band: Band) -> bool:
    if band.key == "scaling":
        return False
    zeta = zeta_table(replace(band.scale, degrees=band.scale.degrees[-1:]), band.scale.N)
    return bool(np.delete(zeta, len(zeta) // 2, axis=0).any())
