"""Stripes, as a survey's scans leave them: the deviation of the long atom at each orientation."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, ComplexArray, RealArray
from ...sphere import degrees, harmonics
from ...sphere.grids.rings import Rings
from .atoms import Atoms
from .canvas import REACH, Canvas
from .cleaning import Cleaned
from .filters import correlation_area


class Striping(NamedTuple):
    """The constants of the stripes. Areas are in those over which the matched map is correlated."""

    # Atoms are sampled this many widths apart, and averaged over this area. A smaller one follows
    # converging scans better, and leaves the deviation so noisy that chance lines pass.
    spacing: float = 2.0
    area: float = 300.0
    # Nor is the FWHM more than this, in radians, over which scans turn too much.
    widest: float = 0.55
    # By chance, a mean of the moduli varies as if each sample stood for these shares of its own
    # cell and of the area along the atom. They come from simulations of white and red skies.
    cell: float = 0.8
    along: float = 0.48
    # The moduli are capped at so many deviations to tell stripes from bright lines, and at so many
    # to measure them. The boost makes up for the turning of the scans within the area.
    caps: tuple[float, float] = (1.5, 4.5)
    boost: float = 1.05
    # What has more deviations than this is a line, and no stripe.
    brightest: float = 4.5
    # Stripes show in the orders from this one on. Dust prefers a direction too, but in lower ones.
    sharp: int = 6
    # The allowance sets in between these multiples of the power that chance gives those orders.
    onset: tuple[float, float] = (1.18, 1.36)
    # That power is pooled over this many times the FWHM, and must show on this share of the sky.
    pooled: float = 5.0
    extent: float = 0.1
    # A mean square over the angles counts as at most this many times the usual one.
    outlying: float = 8.0
    # The most by which a quiet angle is raised.
    most: float = 1.4
    # The mean blurs the stripes over the angles beside them, which lowers a significance by about
    # this. And it is uncertain, which widens the tail: beyond 3, a significance counts this much.
    lowered: float = 0.17
    tail: float = 0.6


STRIPING = Striping()


@dataclass(frozen=True, eq=False)
class Stripes:
    """The deviation s·(1 + Σ_n Q_n cos nγ + U_n sin nγ), as harmonics: of log s, and of spin n."""

    alm: dict[int, ComplexArray]
    waves: RealArray
    """cos nγ and sin nγ, with a row for each angle."""
    threads: int

    @classmethod
    def of(
        cls, cleaned: Cleaned, canvas: Canvas, samples: RealArray, power: RealArray, atoms: Atoms
    ) -> "Stripes | None":
        """Return any stripes, given the orders' maps on a `canvas_for`, and their spectrum."""
        threads, angles = canvas.threads, atoms.angles
        grid, own = canvas.grid, correlation_area(power + 1e-30)
        orders = range(2, min(atoms.orders[-1] + 1, canvas.rows), 2)
        if not orders or orders[-1] < STRIPING.sharp:
            return None
        known = np.isfinite(cleaned.scale.flat[cleaned.canvas.grid.holding(*grid.angles())])
        fwhm = min(degrees.FWHM * math.sqrt(STRIPING.area * own / (4 * np.pi)), STRIPING.widest)
        share = np.maximum(canvas.smooth(known, fwhm), 0.1)
        rings, areas = grid.rings(), grid.ring_areas().copy()
        moduli = np.abs(atoms.long @ samples)
        waves = np.array([f(n * angles) for n in orders for f in (np.cos, np.sin)], np.float32)
        L = min(math.ceil(REACH / fwhm) + orders[-1], canvas.rows)

        def by_order(cap: float) -> RealArray:
            """Return Q_n and U_n at each sample. The mean of |x| is √(2/π) deviations."""
            maps = math.sqrt(2 * np.pi) / len(angles) * waves @ np.minimum(moduli, np.float32(cap))
            return maps.reshape(len(orders), 2, *grid.shape) * known

        def alm_of(maps: RealArray, n: int) -> ComplexArray:
            return rings.summed(maps.reshape(-1, rings.size), areas, L, n, threads)

        def smoothed(maps: RealArray) -> RealArray:
            for n, pair in zip(orders, maps, strict=True):
                window = degrees.gaussian(fwhm, L, n)[harmonics.alm_degrees(L)].astype(np.float32)
                rings.synthesis(alm_of(pair, n) * window, n, pair.reshape(2, -1), threads)
            return maps / share

        maps, cell = by_order(STRIPING.caps[0]), np.pi / 4 * (np.pi / canvas.rows) ** 2
        sharp, by_chance = slice(STRIPING.sharp // 2 - 1, None), 1e-30
        lengths = _lengths(atoms)
        for n, pair in zip(orders[sharp], maps[sharp], strict=True):
            kept = degrees.variance(degrees.gaussian(fwhm, L, n) ** 2 * (np.arange(L) >= n))
            area = STRIPING.cell * cell + STRIPING.along * lengths[n // 2] * own
            by_chance += canvas.mean(np.sum(pair**2, axis=0)) * kept * area
        power = np.sum(smoothed(maps)[sharp] ** 2, axis=(0, 1)) * share * canvas.mean(known)
        # A geometric mean, since lines have their power in a few places and stripes everywhere.
        logs, pooled = np.log(power / by_chance + 1e-3) * known, STRIPING.pooled * fwhm
        excess = np.exp(
            canvas.smooth(logs, pooled) / np.maximum(canvas.smooth(known, pooled), 0.01)
        )
        gain = (np.interp(excess, STRIPING.onset, (0, 1)) * known).astype(np.float32)
        if canvas.mean(gain) <= STRIPING.extent * canvas.mean(known):
            return None
        # The local deviation is blind to lines, and so to stripes.
        squares = np.mean(moduli**2, axis=0).reshape(grid.shape) + np.float32(1e-4)
        usual = np.exp(canvas.smooth(np.log(squares) * known, fwhm) / share)
        squares = canvas.smooth(np.minimum(squares, STRIPING.outlying * usual) * known, fwhm)
        size = np.sqrt(np.maximum(squares / share, 1))
        moduli /= size.reshape(-1)
        maps = smoothed(by_order(STRIPING.caps[1])) * (STRIPING.boost * gain)
        alm = {n: alm_of(pair, n) for n, pair in zip(orders, maps, strict=True)}
        return cls({0: alm_of(gain * np.log(size), 0)} | alm, waves.T.copy(), threads)

    def on(self, rings: Rings) -> RealArray:
        """Return log s, and each Q_n and U_n, on some rings."""
        out = np.empty((2 * len(self.alm) - 1, rings.size), np.float32)
        for n, alm in self.alm.items():
            rings.synthesis(alm, n, out[max(n - 1, 0) : n + 1], self.threads)
        return out

    def gains(self, maps: Array) -> tuple[RealArray, RealArray]:
        """Return 1/s, and 1 over the rest, which has a mean square of 1."""
        common, rest = np.exp(-maps[0]), np.maximum(1 + self.waves @ maps[1:], np.float32(0.1))
        return common, np.minimum(np.sqrt(np.mean(rest**2, axis=0)) / rest, STRIPING.most / common)


def without_lines(matched: RealArray) -> RealArray:
    """Return a map in deviations without what is too bright to be one stripe among many."""
    return matched * np.exp(
        -(np.minimum(np.square(matched / np.float32(STRIPING.brightest)), 9) ** 2)
    )


def canvas_for(cleaned: Cleaned) -> Canvas:
    """Return the canvas on which stripes are measured."""
    return Canvas(math.ceil(np.pi / (STRIPING.spacing * cleaned.width)), cleaned.canvas.threads)


def _lengths(atoms: Atoms) -> RealArray:
    """Return how much further than the map's own square each even order of R² is correlated.

    With the variance v of each order ±n of the response R, that is (√v ∗ √v)² / (v ∗ v).
    """
    v = atoms.long_variances
    v = np.r_[v[::-1], v] if atoms.orders[0] else np.r_[v[:0:-1], 2 * v[0], v[1:]]
    return (np.convolve(v**0.5, v**0.5) ** 2 / (np.convolve(v, v) + 1e-30))[len(v) - 1 :]
