"""The answer of long atoms at every pixel, and how unlikely it is on a Gaussian sky."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from ..._support import reporting
from ..._support.arrays import Array, IntArray, RealArray
from ..._support.jit import compiled
from ...engine import scanning
from ...layouts.windows import WindowedSpectrum, Windows
from ...sphere import degrees, frames
from ...sphere.grids.rings import HarmonicGrid, Rings
from ...wigner.orders import order_maps
from .atoms import SCANNING, Atoms
from .canvas import Canvas, geometry_of, heading_at, mixed, nearest, point_at
from .cleaning import Cleaned
from .stripes import STRIPING, Evidence, Stripes, canvas_for, without_lines

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Scan:
    """Maps on one grid."""

    grid: HarmonicGrid
    significance: RealArray
    direction: RealArray
    """A position angle."""
    template: Array
    """The mean of exp(2i × position angle), weighted by the response."""


def scan(cleaned: Cleaned, grid: HarmonicGrid, windows: Windows) -> Scan:
    """Scan the matched map, on a grid.

    Notes
    -----
    The atom has the same energy at every degree, so its response has the variance of that map,
    whatever the spectrum is at that place.
    """
    threads, power = cleaned.canvas.threads, cleaned.filters.spectrum * cleaned.filters.matched**2
    shares = np.cumsum(power * degrees.orders(len(power))) / (4 * np.pi)
    L = min(
        max(int(np.searchsorted(shares, 1 - SCANNING.left_out)), len(windows.real)) + 1, len(power)
    )
    windows = Windows(windows.real[:, :L] * degrees.falling(L, 0.9 * L, L))
    tamed = np.tanh(cleaned.matched / np.float32(SCANNING.limit))
    flm = cleaned.canvas.harmonics(tamed, L) * np.float32(SCANNING.limit)
    atoms, spectrum = Atoms(windows, power[:L]), WindowedSpectrum(windows, True, flm)
    del tamed, flm
    answers, coarse = _Answers(spectrum, atoms, grid.rings(), threads), canvas_for(cleaned)
    samples = answers.measure(_pixels_near(grid.rings(), coarse), None)
    evidence, stripes = Evidence(cleaned, coarse, samples, power, atoms), None
    if evidence.shows_stripes(where := evidence.away_from_lines()):
        # Long atoms see a very bright line from afar. So the stripes must show without it too.
        flm = cleaned.canvas.harmonics(without_lines(cleaned.matched), L)
        faint = WindowedSpectrum(windows, True, flm)
        samples = order_maps(faint, coarse.grid.rings(), np.float32, threads)
        evidence = Evidence(cleaned, coarse, samples, power, atoms)
        stripes = evidence.stripes() if evidence.shows_stripes(where) else None
    del evidence, samples
    if stripes:
        _log.info("the sky is striped, and that is allowed for")
        answers.measure(np.zeros(0, int), stripes)
    strength, bearing, cosines, sines = (grid.from_rings(each, threads) for each in answers.maps)
    del answers
    # The angle of an edge's atom is that of its normal.
    direction = frames.position_angles(bearing.astype(float) + cleaned.is_edge * np.pi / 2)
    template = (cosines - 1j * sines) * (1 - 2 * cleaned.is_edge)
    if np.isinf(cleaned.scale).any():
        theta, phi = (each.reshape(-1) for each in grid.angles())
        flat = direction.reshape(-1), cleaned.width, strength.reshape(-1)
        _allow_for_holes(cleaned.scale, theta, phi, *flat)
    significance = atoms.significance(strength, threads)
    if stripes:
        significance += STRIPING.lowered
        significance -= (1 - STRIPING.tail) * np.maximum(significance - 3, 0)
    return Scan(grid, significance, direction, template)


class _Answers:
    """What the atoms measure on some rings, which go in pieces if they are many."""

    def __init__(self, spectrum: WindowedSpectrum, atoms: Atoms, rings: Rings, threads: int):
        self._spectrum, self._atoms, self._rings, self._threads = spectrum, atoms, rings, threads
        self._whole: RealArray | None = None
        self.maps = np.empty((4, rings.size), np.float32)

    def measure(self, wanted: IntArray, stripes: Stripes | None) -> RealArray:
        """Fill `maps`, and return the maps of the orders at some pixels."""
        count, rings = self._atoms.long.shape[1], self._rings
        samples = np.empty((count, len(wanted)), np.float32)
        maps = count * (1 + bool(stripes)) if self._whole is None else 0
        with reporting.task("orientations", rings.size) as advance:
            for pixels, piece in scanning.pieces(rings, maps):
                stack = self._whole
                if stack is None:
                    stack = order_maps(self._spectrum, piece, np.float32, self._threads)
                # A single piece is kept, since stripes need it again.
                self._whole = stack if piece.size == rings.size else None
                at = np.minimum(np.searchsorted(pixels, wanted), len(pixels) - 1)
                is_here = pixels[at] == wanted
                samples[:, is_here] = stack[:, at[is_here]]
                self._fill(pixels, piece, stack, stripes)
                del stack
                advance(piece.size)
        return samples

    def _fill(
        self, pixels: IntArray, piece: Rings, stack: RealArray, stripes: Stripes | None
    ) -> None:
        levels = stripes.on(piece) if stripes else stack

        def work(run: slice) -> None:
            gains = stripes.gains(levels[:, run]) if stripes else None
            self.maps[:, pixels[run]] = self._atoms.measure(stack[:, run], gains)

        scanning.by_chunks(work, piece.size, 2 * len(self._atoms.angles), self._threads)


def _pixels_near(rings: Rings, canvas: Canvas) -> IntArray:
    """Return the pixel of some rings that is nearest to each of a canvas."""
    (thetas, firsts, counts, starts), (theta, phi) = geometry_of(rings), canvas.grid.centres()
    ring = np.searchsorted((thetas[1:] + thetas[:-1]) / 2, theta)
    steps = np.rint((phi - firsts[ring]) * counts[ring] / (2 * np.pi)).astype(int)
    return (starts[ring] + steps % counts[ring]).reshape(-1)


@compiled
def _allow_for_holes(
    scale: RealArray,
    theta: RealArray,
    phi: RealArray,
    direction: RealArray,
    width: float,
    strength: RealArray,
) -> None:
    """Divide each strength by the root of the share of its atom's energy that lies on the sky."""
    for at in range(len(strength)):
        here, total, seen = point_at(theta[at], phi[at]), 0.0, 0.0
        heading = heading_at(theta[at], phi[at], direction[at])
        for step in range(-4, 5):
            weight = math.exp(-0.5 * (step / 2.2) ** 2)
            total += weight
            seen += weight * (nearest(scale, mixed(here, 1.0, heading, step * width)) < np.inf)
        strength[at] /= math.sqrt(max(seen / total, 0.5))
