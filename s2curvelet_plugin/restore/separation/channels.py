"""The maps that go into a separation: checked, on one sky, and with the factors to one beam."""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks, reporting
from ..._support.arrays import BoolArray, ComplexArray, RealArray, energy, is_same
from ...sphere import beams, degrees, masks
from ...sphere.analysis import analysed
from ...sphere.grids.rings import HarmonicGrid
from ...sphere.missing import kept_share, marker
from ...sphere.signal import Signal, grid_of, harmonics_of, origin_of
from ...sphere.sky import Sky
from .continuing import Continuation

_log = logging.getLogger(__name__)

# The covariances grow as the square of this.
MAX_CHANNELS = 64
# A channel that alone hides this share of what the others see is worth a warning.
_COSTLY = 0.1
# So many harmonics tell most maps apart.
_GLANCE = 64
# A map is flat if it varies by less than this share of its mean.
_FLAT = 1e-10
# So many pixels are searched for zeros, of which one channel may have this share more than another.
_SAMPLE, _ZEROS = 10_000, 0.01
# A FWHM of over so many radians, and over so many times 1/L, was probably meant in degrees.
_WIDE, _WIDE_FOR_L = 0.35, 60
# A mask's spectrum ends here. Finer holes are filled, and cost a neighbourhood little.
_MASK_L = 256
# So many places stand for the known sky.
_PLACES = 200


def checked(signals: Sequence[Signal]) -> list[Signal]:
    """Refuse anything but maps of one sky."""
    if isinstance(signals, Signal):
        raise TypeError("give a list of signals, one for each channel")
    own = list(signals)
    for each in own:
        checks.instance(each, Signal)
    checks.integer("the number of channels", len(own), 2, MAX_CHANNELS)
    check_alike(own)
    return own


def check_alike(own: list[Signal]) -> None:
    """Refuse maps that could not be added."""
    for name in ("spin", "reality"):
        if len(values := {getattr(each, name) for each in own}) > 1:
            raise ValueError(f"the channels differ in {name}, {sorted(values)}; give one kind")
    if len(frames := {each.frame for each in own} - {None}) > 1:
        raise ValueError(
            f"the channels are in the frames {' and '.join(sorted(map(str, frames)))}; bring them "
            "into one with rotated (convert --frame)"
        )
    if any(each.metadata.log for each in own):
        raise ValueError("components add in a map, and not in its logarithm; leave out log")


def warn_of_zeros(signals: list[Signal], responses: RealArray) -> None:
    """Warn of a channel that has zeros for the sky that it has not seen."""
    shares = {}
    for i, each in enumerate(signals):
        if origin_of(each).pixels is not None and responses[:, i].all():
            sky = Sky.of(each, 1)
            shares[i] = np.mean(sky.pixels().flat[sky.sample(_SAMPLE)] == 0)
    for i, share in shares.items():
        if min(shares.values()) + _ZEROS < share < 1:
            checks.warn(
                f"{share:.0%} of channel {i} is exactly zero, where the weights will cancel the "
                "sky; if it was not observed there, mask it"
            )


def check_distinct(flms: list[ComplexArray], responses: RealArray) -> None:
    """Refuse the maps with which the weights could cancel the whole sky."""
    pairs = list(itertools.combinations(range(len(flms)), 2))
    same = [
        (i, k)
        for i, k in pairs
        if all(is_same(flms[i][:stop], flms[k][:stop]) for stop in (_GLANCE, None))
    ]
    for i, k in same if len(same) < len(pairs) else ():
        if (responses[:, i] != responses[:, k]).any():
            raise ValueError(
                f"channels {i} and {k} are the same map, with different responses; leave one out"
            )
    is_blank = np.array([energy(each[1:]) <= _FLAT**2 * energy(each[:1]) for each in flms])
    if not is_blank.all() and (blank := np.flatnonzero(is_blank & responses.all(axis=0))).size:
        raise ValueError(f"channel {blank[0]} is flat, which would blank the result; leave it out")


class Outline(NamedTuple):
    """A footprint's power at each degree over its area, unless it is whole; and places in it."""

    spectrum: RealArray | None
    theta: RealArray
    phi: RealArray


@dataclass(frozen=True, eq=False)
class Footprint:
    """The pixels of the result that every channel has seen."""

    grid: HarmonicGrid
    known: BoolArray | None
    """None if that is the whole sphere."""

    def narrowed(self, signals: list[Signal], threads: int) -> "Footprint":
        """Return the part of this that some signals have seen too."""
        skies = {i: Sky.of(each, threads) for i, each in enumerate(signals)}
        seen = {i: _moved(x.known, x.grid, self.grid) for i, x in skies.items() if x.is_partial}
        if not seen:
            return self
        lacking = sum((~each for each in seen.values()), np.zeros(self.grid.shape, np.uint8))
        lacking += False if self.known is None else ~self.known
        if not (share := kept_share(lacking > 0, self.grid)):
            raise ValueError("no pixel is known in every channel; leave out those that lie apart")
        for i, own in seen.items():
            if share < (1 - _COSTLY) * (others := kept_share(lacking > ~own, self.grid)):
                checks.warn(
                    f"the result covers the {100 * share:.3g}% of the sphere that every channel "
                    f"has seen; without channel {i} it would cover {100 * others:.3g}%",
                    checks.MissingPixelsWarning,
                )
        return Footprint(self.grid, lacking == 0)

    @property
    def share(self) -> float:
        """Of the sphere."""
        return 1.0 if self.known is None else kept_share(~self.known, self.grid)

    def outline(self, threads: int) -> Outline:
        """Return what the neighbourhoods need to know of it."""
        count = round(_PLACES / max(self.share, _PLACES / self.grid.sphere_pixels))
        turns = np.arange(count) * (math.sqrt(5) - 1) / 2  # a spiral, which covers evenly
        theta, phi = np.arccos(np.linspace(-1, 1, count + 2)[1:-1]), 2 * np.pi * (turns % 1)
        if self.known is None:
            return Outline(None, theta, phi)
        inside = self.known.flat[self.grid.locate(theta, phi)] & self.grid.covers(theta, phi)
        flm = self.grid.integrate(self.known * 1.0, min(self.grid.default_L, _MASK_L), 0, threads)
        spectrum = degrees.dot(flm, flm, 1)[0] / (math.sqrt(4 * np.pi) * flm[0].real)
        return Outline(spectrum, theta[inside], phi[inside])

    def signal(self, flm: ComplexArray, like: Signal, threads: int) -> Signal:
        """Return the signal of some harmonics, with nothing outside the footprint."""
        if self.known is None:
            return like.with_flm(flm, copy=False)
        pixels = self.grid.synthesise(flm, like.spin, like.reality, threads)
        pixels[~self.known] = marker(self.grid, not like.reality)
        made = analysed(self.grid, pixels, like.L, like.spin, like.metadata, threads, warn=False)
        return Signal(*made)

    def harmonics(self, signals: list[Signal], threads: int) -> list[ComplexArray]:
        """Return each signal's, with all that lies outside the footprint filled from within."""
        if self.known is None:
            return [harmonics_of(each) for each in signals]
        flms, fills = [], dict[object, Continuation]()
        with reporting.task("filling holes", len(signals)) as advance:
            for i, each in enumerate(signals):
                sky = Sky.of(each, threads).without(~_moved(self.known, self.grid, grid_of(each)))
                if not sky.known.any():
                    raise ValueError(
                        f"the pixels of channel {i} are larger than the sky that is left; leave "
                        "it out"
                    )
                key = sky.grid, each.L, np.packbits(sky.known).tobytes()
                if key not in fills:
                    fills = {key: Continuation(sky)}
                flms.append(fills[key].harmonics(sky))
                advance(1)
        return flms


def _moved(known: BoolArray, source: HarmonicGrid, target: HarmonicGrid) -> BoolArray:
    if source == target:
        return known
    return masks.chosen(masks.resample(known.astype(float), source, target))


class CommonBeam(NamedTuple):
    """The beam of the result, and the way to it."""

    ratios: RealArray
    """The target over each channel's beam, by (channel, degree): infinite where that is zero."""
    factors: RealArray
    given: ArrayLike


def common_beam(
    signals: list[Signal], given: Any, target: ArrayLike | None, has_window: bool, like: Signal
) -> CommonBeam:
    """Return the target beam, which by default is the narrowest of those given."""
    if given is None and target is not None:
        checks.warn("target_beam smooths on top of any beam that the maps have; give beams, or 0")
    elif given is None:
        _log.info("no beams are given, so the maps are taken to share one")
    every: Any = 0.0 if given is None else given
    is_one = not isinstance(every, list | tuple) and not np.ndim(every)
    every = [every] * len(signals) if is_one else list(every)
    if len(every) != len(signals):
        raise ValueError(f"there are {len(every)} beams for {len(signals)} channels; give one each")
    own = np.array([_factors(f"beams[{i}]", each, like) for i, each in enumerate(every)])
    own *= np.arange(like.L) < [[each.L] for each in signals]
    if target is None:
        target = every[int(np.argmax(own**2 @ degrees.orders(like.L)))]
    wanted = _factors("target_beam", target, like)
    if has_window:
        windows = {grid: beams.pixel_window(grid, like.L) for grid in {x.grid for x in signals}}
        own, wanted = own * [windows[each.grid] for each in signals], wanted * windows[like.grid]
    with np.errstate(all="ignore"):
        return CommonBeam(np.where(wanted != 0, wanted / own, 0), wanted, target)


def _factors(name: str, beam: ArrayLike, like: Signal) -> RealArray:
    """Return b_ℓ. A table passes nothing beyond its end."""
    if np.ndim(beam) == 1:
        beam = np.r_[checks.finite(name, beam), np.zeros(like.L)]
    factors = beams.beam_factors(name, beam, like, like.L)
    if isinstance(beam, float | int) and beam > max(_WIDE, _WIDE_FOR_L / like.L):
        checks.warn(
            f"a beam of {beam:g} radians is {math.degrees(beam):.0f} degrees; if that is meant, "
            "give a Quantity"
        )
    return factors
