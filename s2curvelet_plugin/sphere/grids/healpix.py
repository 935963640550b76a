"""The HEALPix grid. Its geometry comes from ducc0, which imports far faster than healpy."""

import math
from dataclasses import dataclass
from typing import Any

import ducc0
import numpy as np

from ..._support import checks, reporting
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray, energy
from ..._support.checks import require_memory
from ..._support.parallel import thread_map
from .. import harmonics
from . import healpix_fit, smoothing
from .healpix_gram import gram
from .rings import HarmonicGrid, Rings, by_field, joined, q_plus_iu, real_fields

# Pixels reordered at a time: their indices stay in the cache.
_REORDER_CHUNK = 1 << 16
# A share that is found as a difference from 1 keeps six digits down to this.
_LEAST_BY_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class Healpix(HarmonicGrid):
    """HEALPix pixels in RING or NESTED order."""

    nside: int
    nest: bool = False
    kind = "healpix"

    def __post_init__(self) -> None:
        object.__setattr__(self, "nside", checks.integer("nside", self.nside, 1, checks.MAX_NSIDE))
        object.__setattr__(self, "nest", bool(self.nest))
        if self.nest and self.nside & (self.nside - 1):
            raise ValueError(f"nside={self.nside} is no power of 2, which NESTED needs; use RING")

    @classmethod
    def of_size(cls, size: int, nest: bool) -> "Healpix":
        """Return the grid that has `size` pixels."""
        nside = max(round(math.sqrt(size / 12)), 1)
        if size != 12 * nside**2:
            raise ValueError(
                f"{size} pixels are no HEALPix map, which has 12 nside² of them; "
                f"the nearest is nside={nside}, with {12 * nside**2}"
            )
        return cls(nside, nest)

    def __str__(self) -> str:
        return f"HEALPix, nside {self.nside}, {'NESTED' if self.nest else 'RING'}"

    @property
    def shape(self) -> tuple[int]:
        return (12 * self.nside**2,)

    @property
    def default_L(self) -> int:
        return 2 * self.nside

    @property
    def max_L(self) -> int:
        return 3 * self.nside

    @property
    def linear_L(self) -> int:
        return 5 * self.nside // 2

    def base(self, nest: bool) -> Any:
        """Return ducc0's geometry of this nside, in an order."""
        return ducc0.healpix.Healpix_Base(self.nside, "NEST" if nest else "RING")

    def rings(self) -> Rings:
        info = self.base(False).sht_info()
        return Rings(info["theta"], info["nphi"], info["phi0"])

    def reorder(self, pixels: Array, nest: bool, threads: int) -> Array:
        """Return a map of this grid in the order asked for."""
        if nest == self.nest:
            return pixels
        base, out = self.base(True), np.empty_like(pixels)

        def move(start: int) -> None:
            # A run of NESTED pixels is a patch, so it is near in RING order too.
            run = slice(start, min(start + _REORDER_CHUNK, out.size))
            ring = base.nest2ring(np.arange(run.start, run.stop))
            out[run if nest else ring] = pixels[ring if nest else run]

        thread_map(move, range(0, out.size, _REORDER_CHUNK), threads)
        return out

    def from_rings(self, values: Array, threads: int) -> Array:
        return Healpix(self.nside).reorder(values, self.nest, threads)

    def to_rings(self, pixels: Array, threads: int) -> Array:
        return self.reorder(pixels, False, threads)

    def smoothed(self, values: Array, steps: int, threads: int) -> RealArray:
        here = self.to_rings(np.array(values, dtype=np.float32).reshape(self.shape), threads)
        return self.from_rings(smoothing.on_rings(here, self.rings(), steps, threads), threads)

    def centres(self) -> tuple[RealArray, RealArray]:
        return self.angles_of(slice(None))

    def angles_of(self, run: slice | IntArray) -> tuple[RealArray, RealArray]:
        at = np.arange(*run.indices(self.shape[0])) if isinstance(run, slice) else run
        theta, phi = self.base(self.nest).pix2ang(at).T
        return theta, phi

    def pixel_areas(self) -> RealArray:
        return np.array(4 * np.pi / self.shape[0])

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        points = np.stack(np.broadcast_arrays(np.clip(theta, 0, np.pi), phi), axis=-1)
        return self.base(self.nest).ang2pix(points)

    def neighbours(self, at: IntArray) -> IntArray:
        return self.base(self.nest).neighbors(at).T[::2]

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        """Fit the harmonics by least squares, since HEALPix has no exact quadrature."""
        if self.max_L < L:
            raise ValueError(
                f"L={L} is more than nside={self.nside} can hold; use L={self.default_L}, "
                f"which is exact, or at most L={self.max_L}"
            )
        fields = 2 if np.iscomplexobj(pixels) else 1
        # The map in RING order, its Fourier modes, and the harmonics in both orders.
        need = fields * (8 * pixels.size + 96 * self.nside * L + 32 * L * L)
        need += (
            0 if healpix_fit.has_gram(self.nside, L) else fields * (8 * pixels.size + 56 * L * L)
        )
        require_memory(need, f"the analysis of nside={self.nside} at L={L}", "use a smaller L")
        ring_ordered, rings = q_plus_iu(self.reorder(pixels, False, threads), spin), self.rings()
        with reporting.task("HEALPix map to harmonics"):
            alm = [
                healpix_fit.fit(maps, rings, L, abs(spin), threads)
                for _, maps in real_fields(ring_ordered, spin)
            ]
        return joined(alm, spin, threads)

    def analyse_adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        """The fit is G⁻¹YᴴA with a symmetric G, so its adjoint is AYG⁻¹."""
        rings, fields = self.rings(), by_field(flm, spin, reality)
        solved = joined([healpix_fit.solve(alm, rings, abs(spin), threads) for alm in fields], spin)
        return self.synthesise(solved * self.pixel_areas(), spin, reality, threads)

    def unexplained_share(self, pixels: Array, flm: ComplexArray, spin: int, threads: int) -> float:
        """Use Pythagoras, which needs no transform: a fit is orthogonal to what it leaves."""
        L, total = harmonics.band_limit(flm), energy(pixels) * float(self.pixel_areas())
        if healpix_fit.has_gram(self.nside, L) and total:
            matrix = gram(self.nside, L, abs(spin), threads)
            alm = harmonics.to_alm(flm, spin, not np.iscomplexobj(pixels))
            excess = sum(matrix.excess(alm[rows], threads) for rows, _ in real_fields(pixels, spin))
            share = 1 - (energy(flm) + excess) / total
            if share > _LEAST_BY_DIFFERENCE:
                return share
        return super().unexplained_share(pixels, flm, spin, threads)
