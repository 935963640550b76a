"""The result of `ilc`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._support import reporting
from ..._support.arrays import RealArray
from ..._support.parallel import serial_blas
from ...engine.frame import Key
from ...hookspecs import Atoms
from ...sphere import degrees, units
from ...sphere.signal import Signal
from ...transform import Transform, frame_of
from . import channels
from .channels import Footprint
from .neighbourhoods import add_weighted
from .scales import ScaleWeights


@dataclass(frozen=True, eq=False)
class Separation:
    """One component of a sky, and the weights that gave it. It prints as a table of the scales.

    Examples
    --------
    >>> sky, dust = s2c.example_sky(16), s2c.example_sky(16, seed=1)
    >>> result = s2c.ilc([sky + dust, sky + 3 * dust], remove=[1, 3])
    >>> result.weights("scaling")[:, 0].round(6).tolist()
    [1.5, -0.5]
    >>> print(abs(result.apply([dust, 3 * dust]).flm).max() < 1e-12)
    True
    """

    signal: Signal
    """The kept component, through the target beam, on the grid of the channel with the highest L.
    It has no remainder, and is missing wherever a channel is. Its header names the components as
    S2CKEEP and S2CREMOV, and has the target beam as S2CTBEAM and the largest bias as S2CBIAS."""
    transform: Transform
    """The plan, which has the scales and their kernels."""
    responses: RealArray
    """A row for the kept component and one for each removed, with a column for each channel. An
    entry is what one unit of the component adds to that channel, in the channel's own unit."""
    _scales: dict[Key, ScaleWeights] = field(repr=False)
    _footprint: Footprint = field(repr=False)
    _inputs: list[tuple[int, str | None]] = field(repr=False)

    @property
    def bias(self) -> dict[Key, float]:
        """The share of the kept component's power that each scale is expected to lose by chance."""
        return {key: each.bias for key, each in self._scales.items()}

    def weights(self, j: Key) -> RealArray:
        """Return the weights of one scale as maps, on the pixels of `signal`.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.

        Returns
        -------
        numpy.ndarray
            A map for each channel, in its own unit and at the target beam, and zero if it did not
            join. For wavelets that have a direction, it is the mean over the directions.
        """
        key, grid = frame_of(self.transform).band(j).key, self._footprint.grid
        out, ones = np.zeros((len(self._inputs), *grid.shape)), np.ones(grid.shape)
        if (own := self._scales.get(key)) is not None:
            atoms = Atoms(*grid.centres(), np.zeros(()))
            for i, weights in zip(own.channels, own.weights, strict=True):
                add_weighted(out[i], ones, weights.mean(axis=-1, keepdims=True), atoms)
        return out

    def apply(self, signals: Sequence[Signal]) -> Signal:
        """Return the same combination of other maps, such as noise, a split or a simulation.

        It is linear, so the parts of a sky give the parts of `signal`.

        Parameters
        ----------
        signals
            One for each channel, in the same order, and taken to have the same beams. The mask of
            the first maps holds for them too.

        Raises
        ------
        ValueError
            If their number, spin, frame or units differ from the first maps', or their L is lower.
        """
        own, frame = channels.checked(signals), frame_of(self.transform)
        if len(own) != len(self._inputs):
            raise ValueError(f"the weights are for {len(self._inputs)} channels, not {len(own)}")
        channels.check_alike([self.signal, *own])
        sizes = []
        for i, (each, (L, unit)) in enumerate(zip(own, self._inputs, strict=True)):
            if each.L < L:
                raise ValueError(f"channel {i} has L={each.L}, and the weights need L={L}")
            sizes.append(units.ratio(each.unit, unit, f"channel {i}"))
        with serial_blas(), reporting.task("applying the weights", len(self._scales)) as advance:
            footprint = self._footprint.narrowed(own, frame.threads)
            flms = footprint.harmonics(own, frame.threads)
            flms = [x if size == 1 else size * x for x, size in zip(flms, sizes, strict=True)]
            flm = np.zeros(frame.L**2, dtype=complex)
            for scale in self._scales.values():
                flm += scale.combined(frame, flms)
                advance(1)
            return footprint.signal(flm, self.signal, frame.threads)

    def __str__(self) -> str:
        rows = [["scale", "degrees", "FWHM of neighbourhood", "bias", "channels"]]
        for key, each in self._scales.items():
            held, fwhm = np.flatnonzero(each.ratios.any(axis=0)), degrees.FWHM * each.sigma
            width = "the whole sky" if fwhm > np.pi else f"{math.degrees(fwhm):.3g} deg"
            joined = " ".join(map(str, each.channels))
            rows.append([str(key), f"{held[0]} to {held[-1]}", width, f"{each.bias:.2%}", joined])
        return "\n".join(reporting.aligned(rows))
