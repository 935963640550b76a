"""The HEALPix grid. Its geometry comes from ducc0, which imports far faster than healpy."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import ducc0
import numpy as np

from ..._support import checks, reporting
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray, energy
from ..._support.checks import require_memory
from ..._support.jit import compiled
from ..._support.parallel import split_range, thread_map
from .. import harmonics
from . import healpix_fit
from .healpix_gram import gram
from .rings import HarmonicGrid, Rings, by_field, joined, q_plus_iu, real_fields

# Pixels reordered at a time: their indices stay in the cache.
_REORDER_CHUNK = 1 << 16
# Pixels smoothed at a time: enough to be worth a thread.
_SMOOTHED_AT_ONCE = 1 << 19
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

    def _base(self, nest: bool) -> Any:
        return ducc0.healpix.Healpix_Base(self.nside, "NEST" if nest else "RING")

    def rings(self) -> Rings:
        info = self._base(False).sht_info()
        return Rings(info["theta"], info["nphi"], info["phi0"])

    def reorder(self, pixels: Array, nest: bool, threads: int) -> Array:
        """Return a map of this grid in the order asked for."""
        if nest == self.nest:
            return pixels
        base, out = self._base(True), np.empty_like(pixels)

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
        rings = self.rings()
        here = self.to_rings(np.array(values, dtype=np.float32).reshape(self.shape), threads)
        geometry = rings.starts.astype(int), rings.nphi.astype(int), rings.phi0 / (2 * np.pi)
        there, runs = (
            np.empty_like(here),
            split_range(0, len(rings.theta), 1 + here.size // _SMOOTHED_AT_ONCE),
        )
        for _ in range(steps):
            thread_map(partial(_average_run, here, geometry, there), runs, threads)
            here, there = there, here
        return self.from_rings(here, threads)

    def positions(self) -> tuple[RealArray, RealArray]:
        return self.angles_of(slice(None))

    def angles_of(self, run: slice | IntArray) -> tuple[RealArray, RealArray]:
        at = np.arange(*run.indices(self.shape[0])) if isinstance(run, slice) else run
        theta, phi = self._base(self.nest).pix2ang(at).T
        return theta, phi

    def pixel_areas(self) -> RealArray:
        return np.array(4 * np.pi / self.shape[0])

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        points = np.stack(np.broadcast_arrays(np.clip(theta, 0, np.pi), phi), axis=-1)
        return self._base(self.nest).ang2pix(points)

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


def _average_run(
    values: RealArray, geometry: tuple[Array, ...], out: RealArray, run: range
) -> None:
    _average(values, geometry[0], geometry[1], geometry[2], out, run.start, run.stop)


@compiled
def _average(
    values: RealArray,
    starts: IntArray,
    counts: IntArray,
    turns: RealArray,
    out: RealArray,
    first: int,
    stop: int,
) -> None:
    """Average each pixel with the two beside it, and with the rings above and below it.

    The weights make the spread about as wide in longitude as in latitude, over the whole sphere.
    Only a ring's first and last pixels need an index that wraps round, which is slow.
    """
    middle, side, beyond = np.float32(0.32), np.float32(0.04), np.float32(0.3)
    for ring in range(first, stop):
        count, own = counts[ring], values[starts[ring] : starts[ring] + counts[ring]]
        row = out[starts[ring] : starts[ring] + count]
        for i in (0, count - 1):
            row[i] = middle * own[i] + side * (own[i - 1] + own[i + 1 - count])
        for i in range(count - 2):
            row[i + 1] = middle * own[i + 1] + side * (own[i] + own[i + 2])
        for other in (max(ring - 1, 0), min(ring + 1, len(starts) - 1)):
            size, near = counts[other], values[starts[other] : starts[other] + counts[other]]
            start, step, i = 1 + (turns[ring] - turns[other]) * size, size / count, 0
            while i < count:  # by runs of pixels whose neighbours lie at one offset
                at = int(start + i * step)
                share, slope = start + i * step - at, step - 1
                if not 0 < at < size:
                    row[i] += beyond * ((1 - share) * near[at - 1] + share * near[at - size])
                    i += 1
                    continue
                room = (share if slope < 0 else 1 - share) / abs(slope) if slope else count
                length = min(1 + int(room), count - i, size - at)
                target, source = row[i : i + length], near[at - 1 : at + length]
                for k in range(length):
                    part = np.float32(share) + np.float32(k) * np.float32(slope)
                    part = min(max(part, np.float32(0)), np.float32(1))
                    target[k] += beyond * (
                        (np.float32(1) - part) * source[k] + part * source[k + 1]
                    )
                i += length
