"""A transform's atoms as one flat list, for a prior that gives each a variance."""

import copy
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._support import reporting
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from ...engine.frame import Band, Frame
from ...engine.lean import lean
from ...functions import plan_for
from ...operators.operator import Harmonics
from ...options import PlanOptions
from ...sphere import degrees, harmonics
from ...sphere.grids.healpix import Healpix
from ...sphere.signal import Signal
from ...transform import Transform, frame_of


def frame_for(space: Harmonics, options: PlanOptions, lam: float) -> Frame:
    """Return the quickest frame with the atoms that the user asks for, by default at `lam`."""
    like = Signal(np.zeros(space.L**2, complex), space.spin, space.reality)
    if isinstance(options.get("family"), Transform):
        return lean(frame_of(plan_for(like, **options)), True)
    ours = PlanOptions(lam=max(min(lam, space.L - 1), 2), J_min=1, dtype="float32")
    frame = frame_of(plan_for(like, **ours | options))
    return frame if "sampling" in options else lean(frame, True)


class AtomList:
    """The analysis Ψ, scaled so that ΨᵀWΨ and a diagonal for what it leaves out add up to 1.

    The scaling function is left to the diagonal, and so are any degrees above the frame's.
    """

    def __init__(self, frame: Frame, L: int, threads: int) -> None:
        self.frame = copy.copy(frame)
        self.frame.threads, self.L = threads, L
        self.bands = [
            band
            for key, band in frame.bands.items()
            if key != "scaling" and band.size and band.noise() and band.scale.degrees.stop <= L
        ]
        stop = max((band.scale.degrees.stop for band in self.bands), default=1)
        self._size, self._keys = stop**2, [band.key for band in self.bands]
        inverse = frame.inverse_response[: self._size]
        self._norm = np.sqrt(inverse)
        self._rest = np.maximum(1 - frame.response(self._keys)[: self._size] * inverse, 0)
        el = np.arange(stop)
        self._white = np.zeros(frame.L)
        self._white[:stop] = np.add.reduceat(inverse, el * el) / degrees.orders(stop)
        self._white *= 2 - frame.reality  # since each real coordinate has a variance of 1
        self._noises = [band.noise(self._white) ** 2 for band in self.bands]
        stops = np.cumsum([0, *(band.size for band in self.bands)])
        self.runs = [slice(a, b) for a, b in pairwise(stops)]
        self.size = int(stops[-1])

    def by_band(self, values: RealArray) -> RealArray:
        """Return the mean of a spectrum under each atom."""
        own = self._white * np.pad(values, (0, self.frame.L))[: self.frame.L]
        means = [b.noise(own) ** 2 / n for b, n in zip(self.bands, self._noises, strict=True)]
        return np.repeat(np.array(means, np.float32), [band.size for band in self.bands])

    def by_degree(self, values: RealArray) -> RealArray:
        """Return the mean of a value for each band at each degree, with 1 for what they leave."""
        shares = np.array([band.scale.window**2 for band in self.frame.bands.values()])
        own = [
            values[self._keys.index(key)] if key in self._keys else 1 for key in self.frame.bands
        ]
        return (own @ shares + 1e-300) / (shares.sum(axis=0) + 1e-300)

    def _normed(self, u: ComplexArray) -> ComplexArray:
        flm = np.zeros(self.frame.L**2, complex)
        np.multiply(u[: self._size], self._norm, out=flm[: self._size])
        return flm

    def _block(self, values: Array, band: Band, block: int) -> Array:
        return band.block_of(values[self.runs[self._keys.index(band.key)]], block)

    def powers(self, u: ComplexArray) -> RealArray:
        """Return |Ψu|², in units of what white harmonics give."""
        flm, out = self._normed(u), np.empty(self.size, np.float32)

        def fill(band: Band, block: int, threads: int) -> None:
            np.abs(band.sampled(block, flm, threads), out=self._block(out, band, block))

        with reporting.unseen():
            self.frame.each(fill, "", self._keys)
        np.square(out, out=out)
        for run, noise in zip(self.runs, self._noises, strict=True):
            out[run] /= noise
        return out

    def weighted(self, u: ComplexArray, factors: RealArray) -> ComplexArray:
        """Return Ψᵀ W·factors Ψu, plus what the atoms leave of u."""
        flm = self._normed(u)

        def scaled(band: Band, block: int, threads: int) -> Array:
            values = band.sampled(block, flm, threads)
            values *= self._block(factors, band, block)
            return values

        with reporting.unseen():
            total = self.frame.gather(scaled, "", True, self._keys, finite=False)[: self._size]
        harmonics.scale_by(total[:, None].view(float), self._norm)
        out = u.copy()
        harmonics.scale_by(out[: self._size, None].view(float), self._rest)
        out[: self._size] += total
        return out

    @cached_property
    def modes(self) -> RealArray:
        """Each atom's share of the harmonics, counted in reals."""
        each = zip(self.bands, self._noises, strict=True)
        lists = [noise * band.spread(band.sampler.weights).ravel() for band, noise in each]
        return np.concatenate(lists, dtype=np.float32)

    def cells(self, grid: Healpix) -> IntArray:
        """Return, for each atom, its band's number times the grid's size, plus its pixel."""
        out = np.empty(self.size, np.int32)
        for number, band in enumerate(self.bands):
            for block in range(len(band.regions)):
                pixels = grid.holding(*band.sampler.atoms(block)[:2])
                self._block(out, band, block)[...] = pixels + number * grid.shape[0]
        return out
