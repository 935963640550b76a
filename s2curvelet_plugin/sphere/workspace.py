"""Maps and harmonics in the order, the precision and the unit in which they are quickest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray, inner
from . import degrees
from .grids.healpix import Healpix
from .grids.rings import HarmonicGrid
from .sky import Sky


class Field(NamedTuple):
    """A map with no holes, and its harmonics. Where these are all there is, it has no pixels."""

    flm: ComplexArray
    pixels: Array | None

    @property
    def values(self) -> Array:
        """The pixels, or else the harmonics."""
        return self.flm if self.pixels is None else self.pixels


@dataclass(frozen=True, eq=False)
class Workspace:
    """The fields of one sky: in RING order, below degree L, and in units of `size`."""

    sky: Sky
    L: int
    size: float
    is_single: bool

    @cached_property
    def grid(self) -> HarmonicGrid:
        own = self.sky.grid
        return Healpix(own.nside) if isinstance(own, Healpix) else own

    def dtype(self, is_complex: bool) -> np.dtype[Any]:
        return np.dtype([["f8", "c16"], ["f4", "c8"]][self.is_single][is_complex])

    def cast(self, values: Array) -> Array:
        """Return a new array of values that were in the sky's unit."""
        out = np.empty(values.shape, self.dtype(np.iscomplexobj(values)))
        return np.multiply(values, 1 / self.size, out=out, casting="same_kind")

    def field(self, given: Field) -> Field:
        """Cast a field."""
        return Field(
            self.cast(given.flm), None if given.pixels is None else self.cast(given.pixels)
        )

    def ordered(self, pixels: Array) -> Array:
        """Return one of the sky's maps, or what broadcasts to one, in this order."""
        is_same = self.grid == self.sky.grid or pixels.size == 1
        return pixels if is_same else self.sky.grid.to_rings(pixels, self.sky.threads)

    def as_given(self, pixels: Array) -> Array:
        """Invert `ordered`."""
        is_same = self.grid == self.sky.grid
        return pixels if is_same else self.sky.grid.from_rings(pixels, self.sky.threads)

    @cached_property
    def known(self) -> Array:
        return self.sky.known if self.sky.is_whole else self.ordered(self.sky.known)

    def smooth(self, values: Array, steps: int = 1) -> RealArray:
        return self.grid.smoothed(values, steps, self.sky.threads)

    def map_of(self, flm: ComplexArray) -> Array:
        return self.sky.map_of(flm, self.grid)

    def harmonics_of(self, pixels: Array) -> ComplexArray:
        """Return a plain sum over the pixels, which serves for what is as faint as noise."""
        grid, spin, threads = self.grid, self.sky.signal.spin, self.sky.threads
        if grid.is_interpolated:  # its rows are too few near the poles for a sum
            flm = grid.analyse(pixels.astype(np.result_type(pixels, float)), self.L, spin, threads)
        else:
            flm = grid.integrate(pixels, self.L, spin, threads)
        return degrees.project(flm.astype(self.dtype(True), copy=False), spin, False)

    def rest(self, pixels: Array, flm: ComplexArray) -> Array:
        """Return what some harmonics leave of a map."""
        out = self.map_of(flm)
        return np.subtract(pixels, out, out=out)

    def extended(self, pixels: Array, flm: ComplexArray) -> ComplexArray:
        """Return a map's harmonics up to L, given nearly right ones that may end sooner."""
        if flm.size == self.L**2:
            return flm
        more = self.harmonics_of(self.rest(pixels, flm))
        more[: flm.size] += flm
        return more

    def dot(self, a: Array, b: Array) -> float:
        """Return the integral of Re conj(a)·b."""
        areas = self.grid.pixel_areas()
        if areas.size == 1:
            return float(areas * inner(a, b))
        return float(np.sum(areas * (a.conj() * b).real))

    def filtered(self, field: Field, gain: RealArray) -> Field:
        """Return a field times factors by part and degree. The last hold for all that is finer."""
        flm = degrees.scaled(field.flm, gain)
        if field.pixels is None:
            return Field(flm, None)
        pixels = self.rest(field.pixels, field.flm)
        pixels *= float(gain[:, -1].mean())
        pixels += self.map_of(flm)
        return Field(flm, pixels)
