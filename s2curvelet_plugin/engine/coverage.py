"""The share of each atom's energy that lies on observed pixels.

All atoms of a scale are rotations of one. A few hundred weighted points stand for its energy, and
are turned onto each atom in turn and looked up in the mask.
"""

import itertools
import math
import threading
from functools import cached_property

import ducc0
import numpy as np

from .._support.arrays import Array, BoolArray, RealArray
from .._support.jit import compiled
from .._support.parallel import split_range, thread_map
from ..sphere.grids.healpix import Healpix
from ..sphere.origin import Origin
from .frame import Band, Frame, Key

# The share is then right to about 0.01.
_POINTS = 512
# Points are drawn by this power of the energy, so that some fall in the far tails.
_FLATTENING = 0.75
# The mask is looked up on the faces of a cube, which needs no trigonometry. Faces have at most this
# many pixels across, 100 MB in all.
_MAX_FACE = 4096
# The rows of a face that are looked up at once: few calls, and temporaries of some 10 MB at most.
_ROWS = 64
# The atoms that a thread takes at a time.
_RUN = 1 << 14


class Coverage:
    """The mask of one signal, as the atoms of one frame see it."""

    def __init__(self, frame: Frame, origin: Origin) -> None:
        self._frame, self._origin = frame, origin
        self._points: dict[Key, tuple[RealArray, RealArray]] = {}
        self._one_at_a_time = threading.Lock()

    @cached_property
    def _cube(self) -> BoolArray:
        pixels = self._origin.grid.sphere_pixels if self._origin.grid else 1
        size = min(max(math.isqrt(pixels), min(2 * math.isqrt(pixels), 1024), 256), _MAX_FACE)
        axis, cube = (2 * np.arange(size) + 1) / size - 1, np.empty((6, size, size), dtype=bool)

        def look_up(job: tuple[int, int]) -> None:
            face, rows = job[0], slice(job[1], job[1] + _ROWS)
            vectors = np.stack(np.broadcast_arrays(1 - 2 * (face % 2), axis[rows, None], axis), -1)
            angles = ducc0.healpix.vec2ang(np.roll(vectors, face // 2, axis=-1).reshape(-1, 3))
            cube[face, rows] = self._origin.hidden(*angles.T).reshape(-1, size)

        jobs = list(itertools.product(range(6), range(0, size, _ROWS)))
        thread_map(look_up, jobs, self._frame.threads)
        return cube

    def of_block(self, band: Band, block: int, least: float = 0.0, threads: int = 1) -> RealArray:
        """Return the coverage of each value of a block, or any figure below `least` if it is."""
        out = np.ones(band.sampler.blocks[block])
        if self._origin.is_partial:
            with self._one_at_a_time:  # the first block to ask does the work that all share
                if band.key not in self._points:
                    self._points[band.key] = _energy_points(self._frame, band)
                cube = self._cube
            theta, phi, turn = (
                np.broadcast_to(each, out.shape).flatten() for each in band.sampler.atoms(block)
            )
            flat, (points, weights) = out.reshape(-1), self._points[band.key]

            def work(run: range) -> None:
                own = slice(run.start, run.stop)
                atoms = theta[own], phi[own], turn[own]
                _subtract_hidden(*atoms, points, weights, cube, least, flat[own])

            thread_map(work, split_range(0, flat.size, 1 + flat.size // _RUN), threads)
        return out


def _energy_points(frame: Frame, band: Band) -> tuple[RealArray, RealArray]:
    """Return unit vectors, in an atom's own axes, and the share of its energy at each."""
    from scipy.spatial.transform import Rotation

    if not band.size or not band.noise():
        return np.eye(3)[2:], np.ones(1)
    L = max(band.scale.degrees.stop, abs(frame.spin) + 1)
    # NESTED order keeps neighbours together, so even steps along it are spread evenly.
    grid = Healpix(
        min(max(1 << (L - 1).bit_length(), 32), max(1 << (L // 2 - 1).bit_length(), 256)), True
    )
    density = np.zeros(grid.shape)
    for unit in (1, 1j) if frame.reality and band.sampler.is_complex else (1,):

        def values(band: Band, block: int, _: int, unit: complex = unit) -> Array:
            impulse = np.zeros(band.sampler.blocks[block], dtype=band.dtype)
            impulse.flat[0] = unit * (block == 0)
            return impulse

        flm = frame.gather(values, "atom", False, [band.key])[: L * L]
        density += np.abs(grid.synthesise(flm, frame.spin, frame.reality, frame.threads)) ** 2
    drawn = np.cumsum(density**_FLATTENING)
    pixels = np.searchsorted(drawn, drawn[-1] * (np.arange(_POINTS) + 0.5) / _POINTS)
    weights = density[pixels] ** (1 - _FLATTENING)
    theta, phi, turn = (np.ravel(each)[0] for each in band.sampler.atoms(0))
    vectors = ducc0.healpix.Healpix_Base(grid.nside, "NEST").pix2vec(pixels)
    return Rotation.from_euler("ZYZ", [phi, theta, turn]).inv().apply(
        vectors
    ), weights / weights.sum()


@compiled
def _subtract_hidden(
    theta: RealArray,
    phi: RealArray,
    turn: RealArray,
    points: RealArray,
    weights: RealArray,
    cube: BoolArray,
    least: float,
    out: RealArray,
) -> None:
    half = 0.5 * cube.shape[1] * (1 - 1e-9)
    for i in range(len(out)):
        ct, st, cp, sp = math.cos(theta[i]), math.sin(theta[i]), math.cos(phi[i]), math.sin(phi[i])
        cg, sg, hidden = math.cos(turn[i]), math.sin(turn[i]), 0.0
        for k in range(len(weights)):
            south, east = (
                cg * points[k, 0] - sg * points[k, 1],
                sg * points[k, 0] + cg * points[k, 1],
            )
            outward, z = ct * south + st * points[k, 2], ct * points[k, 2] - st * south
            x, y = cp * outward - sp * east, sp * outward + cp * east
            if abs(x) >= max(abs(y), abs(z)):
                face, main, u, v = 0, x, y, z
            elif abs(y) >= abs(z):
                face, main, u, v = 2, y, z, x
            else:
                face, main, u, v = 4, z, x, y
            scale = half / abs(main)
            hidden += (
                weights[k] * cube[face + (main < 0), int(half + u * scale), int(half + v * scale)]
            )
            if hidden > 1.000001 - least:
                break
        out[i] = max(1 - hidden, 0.0)
