"""Images whose pixels lie on no rings, and are transformed point by point."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import ducc0
import numpy as np

from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from .. import harmonics
from .rings import HarmonicGrid, Rings, by_field, joined, q_plus_iu, real_fields
from .rows import Rows

# The relative error of ducc0's values at any places, near the least that it offers.
_EPSILON = 1e-12


def _options(places: RealArray, L: int, spin: int, threads: int) -> dict[str, Any]:
    limits = {"spin": abs(spin), "lmax": L - 1, "epsilon": _EPSILON}
    return {"loc": places, "nthreads": threads, **limits}


def synthesised_at(
    places: RealArray, flm: ComplexArray, spin: int, reality: bool, threads: int
) -> Array:
    """Return the values of a signal at some rows (θ, φ), in double precision."""
    values = np.empty(len(places), float if reality else complex)
    if not values.size:
        return values
    options = _options(places, harmonics.band_limit(flm), spin, threads)
    fields = by_field(flm.astype(complex, copy=False), spin, reality)
    for alm, (_, maps) in zip(fields, real_fields(values, spin), strict=True):
        maps[:] = ducc0.sht.synthesis_general(alm=alm, **options)
    return q_plus_iu(values, spin)


class Scattered(HarmonicGrid):
    """Pixels with no area are not on the sphere: they are never analysed, and synthesise to zero.

    Work that needs rings is done on finer even ones, between which and the pixels the nearest
    value passes.
    """

    @property
    def wraps(self) -> bool:
        return False

    @property
    @abstractmethod
    def even(self) -> Rows:
        """The grid of `rings()`."""

    @property
    @abstractmethod
    def places(self) -> RealArray:
        """The rows (θ, φ) of the pixels that are on the sphere."""

    @property
    def has_rings(self) -> bool:
        return False

    def rings(self) -> Rings:
        return self.even.rings()

    def from_rings(self, values: Array, threads: int) -> Array:
        return np.where(self.pixel_areas() > 0, values[self.even.holding(*self.centres())], 0)

    @cached_property
    def _under_rings(self) -> IntArray:
        """The pixel at each point of the rings; beyond a region, one past the last."""
        (theta, phi), size = self.even.centres(), self.pixel_areas().size
        out = np.full(self.even.shape, size, np.min_scalar_type(size))
        for row in np.flatnonzero(self.covers(theta[:, 0])):
            inside = self.covers(*np.broadcast_arrays(theta[row], phi))
            out[row, inside] = self.holding(theta[row] + 0 * phi[inside], phi[inside])
        return out.reshape(-1)

    def to_rings(self, pixels: Array, threads: int) -> Array:
        return np.append(pixels.reshape(-1), pixels.dtype.type(0))[self._under_rings]

    def synthesise(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        self.require_spin(spin)
        pixels = np.zeros(self.shape, dtype=(flm.real if reality else flm).dtype)
        pixels[self.pixel_areas() > 0] = synthesised_at(self.places, flm, spin, reality, threads)
        return pixels

    def integrate(
        self, pixels: Array, L: int, spin: int, threads: int, by_area: bool = True
    ) -> ComplexArray:
        self.require_spin(spin)
        areas, options = self.pixel_areas(), _options(self.places, L, spin, threads)
        values = q_plus_iu((pixels * (areas if by_area else areas**0))[areas > 0], spin)
        fields = real_fields(values, spin)
        alm = [ducc0.sht.adjoint_synthesis_general(map=m, **options) for _, m in fields]
        return joined(alm, spin)
