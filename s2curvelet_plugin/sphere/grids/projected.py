"""Images in any celestial projection. astropy.wcs places their pixels."""

import math
import re
import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, BoolArray, ComplexArray, IntArray, RealArray, read_only
from .. import frames
from . import fitted
from .healpix import Healpix
from .latlon import require_coarse
from .rings import HarmonicGrid
from .rows import Rows, check_image_size
from .scattered import Scattered

WCS_CARDS = re.compile(
    r"C(TYPE|RPIX|RVAL|DELT|UNIT|ROTA)[12]|(CD|PC)[12]_[12]|PV[12]_\d+|L(ON|AT)POLE"
    r"|[AB]P?_(ORDER|\d+_\d+)"
)
# Areas come from differences over this share of a pixel.
_STEP = 1e-3
# The default band-limit is this share of π over the pixels' spacing, as it is on HEALPix. That
# spacing is the widest but for this share of the area: at a rim, it may have no bound.
_DEGREES, _RIM = 2 / 3, 0.02
# Steps along the rows and columns, among which is the shortest from one pixel to another.
_NEIGHBOURS = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))
# One WCS must not be used by two threads at once.
_one_at_a_time = threading.Lock()


class _Layout(NamedTuple):
    theta: RealArray
    phi: RealArray
    areas: RealArray
    spacing: float
    stand_ins: IntArray  # for each pixel, the nearest that is on the sphere
    middle: RealArray  # and `reach`: a cap that holds the image
    reach: float


def _cards_of(given: Any) -> dict[str, Any]:
    """Return the cards of a WCS, a header or a mapping, in one spelling, and with no frame."""
    from astropy.io import fits
    from astropy.wcs import WCS

    with checks.ignoring():
        if not isinstance(given, WCS):
            if not hasattr(given, "keys"):
                raise TypeError(f"expected an astropy WCS, not {type(given).__name__}")
            given = WCS(fits.Header({key: given[key] for key in given if WCS_CARDS.fullmatch(key)}))
        if {given.wcs.lng, given.wcs.lat} != {0, 1}:
            raise ValueError("the first two axes of its WCS are not a longitude and a latitude")
        if any(getattr(given, name) for name in ("cpdis1", "cpdis2", "det2im1", "det2im2")):
            raise ValueError("its WCS has tables of distortion; reproject the image")
        header = given.to_header(relax=True)
    cards = {key: header[key] for key in header if WCS_CARDS.fullmatch(key)}
    for axis, name in ((given.wcs.lng, "XLON"), (given.wcs.lat, "XLAT")):
        cards[f"CTYPE{axis + 1}"] = name + cards[f"CTYPE{axis + 1}"][4:]
    return cards


@dataclass(frozen=True)
class Projected(Scattered):
    """An image as FITS holds it: the first axis of the WCS runs along each row."""

    rows: int
    columns: int
    wcs: Any  # kept as pairs of a keyword and its value
    kind = "projected"

    def __post_init__(self) -> None:
        check_image_size(*(checks.integer("a side of the image", n, 2) for n in self.shape))
        is_listed = isinstance(self.wcs, list | tuple)
        cards = dict(self.wcs) if is_listed else _cards_of(self.wcs)
        object.__setattr__(self, "wcs", tuple(sorted(cards.items())))
        from astropy.wcs.utils import proj_plane_pixel_scales

        require_coarse(float(proj_plane_pixel_scales(self._world).min()))
        need = 200 * self.rows * self.columns
        checks.require_memory(need, "placing the image's pixels", "reduce it first")
        _ = self._layout

    def __str__(self) -> str:
        code, (theta, phi) = dict(self.wcs)["CTYPE1"][5:], frames.angles(self._layout.middle)
        where = f"round longitude {np.degrees(phi):.4f}, latitude {90 - np.degrees(theta):.4f}"
        size = f"{self.columns} x {self.rows}, {code} projection"
        return f"{size}, {'the whole sphere' if self._is_whole else where}"

    def __repr__(self) -> str:
        return f"<Grid {self}>"

    def __getstate__(self) -> dict[str, Any]:
        return self.parameters

    @cached_property
    def _world(self) -> Any:
        from astropy.io import fits
        from astropy.wcs import WCS

        with checks.ignoring():
            return WCS(fits.Header(dict(self.wcs)))

    def _vectors(self, x: RealArray, y: RealArray) -> RealArray:
        with _one_at_a_time:
            found, axes = self._world.all_pix2world(x, y, 0), self._world.wcs
        return frames.vectors(np.radians(90 - found[axes.lat]), np.radians(found[axes.lng]))

    def _image_places(self, theta: RealArray, phi: RealArray) -> RealArray:
        """Return x and y, in pixels; NaN where the projection has none."""
        world, given = self._world, [np.degrees(phi), 90 - np.degrees(theta)]
        if not theta.size:
            return np.zeros((2, 0))
        with _one_at_a_time, np.errstate(all="ignore"):
            return np.array(world.all_world2pix(*given[:: 1 - 2 * world.wcs.lng], 0, quiet=True))

    @cached_property
    def _layout(self) -> _Layout:
        from scipy.ndimage import distance_transform_edt

        y, x = np.indices(self.shape, dtype=float)
        points = self._vectors(x, y)
        across = (self._vectors(x + _STEP, y) - points) / _STEP
        up = (self._vectors(x, y + _STEP) - points) / _STEP
        areas = np.linalg.norm(np.cross(across, up), axis=-1)
        shortest = np.min([np.linalg.norm(a * across + b * up, axis=-1) for a, b in _NEIGHBOURS], 0)
        # Beyond its rim, a projection may repeat the sphere. A step across a cut is far too long.
        theta, phi = frames.angles(np.nan_to_num(points))
        is_own = np.hypot(*(self._image_places(theta, phi) - [x, y])) < 0.1
        is_own &= (areas > 0) & (np.linalg.norm(abs(across) + abs(up), axis=-1) < np.pi)
        if np.count_nonzero(is_own) < 4:
            raise ValueError("by its WCS, the image is not on the sphere; check those cards")
        areas, points = np.where(is_own, areas, 0), points[is_own]
        gaps = areas[is_own] / shortest[is_own]  # between the lines of pixels that lie widest apart
        spacing = np.quantile(gaps, 1 - _RIM, weights=areas[is_own], method="inverted_cdf")
        nearest = distance_transform_edt(~is_own, return_distances=False, return_indices=True)
        middle = areas[is_own] @ points + [0, 0, 1e-300]
        middle /= math.hypot(*middle)
        reach = np.arccos(np.clip((points @ middle).min(), -1, 1)) + 3 * spacing
        stand_ins = np.ravel_multi_index(nearest, self.shape)
        theta, phi, areas = map(read_only, (theta, phi, areas))
        return _Layout(theta, phi, areas, float(spacing), stand_ins, middle, float(reach))

    @cached_property
    def _is_whole(self) -> bool:
        if self._layout.areas.sum() < 0.9 * 4 * np.pi:
            return False
        x, y = self._image_places(*Healpix(64).angles())
        return bool(self._is_within(x, y, 1.0).all())

    def _is_within(self, x: RealArray, y: RealArray, margin: float = 0.0) -> BoolArray:
        return (abs(x - (self.columns - 1) / 2) <= self.columns / 2 + margin) & (
            abs(y - (self.rows - 1) / 2) <= self.rows / 2 + margin
        )

    def _near(self, theta: RealArray, phi: RealArray) -> tuple[BoolArray, RealArray, RealArray]:
        """Say which places lie in the image's cap, and return the x and y of those."""
        (theta, phi), (north, east) = (
            np.broadcast_arrays(theta, phi),
            frames.angles(self._layout.middle),
        )
        cosines = np.cos(theta) * np.cos(north) + np.sin(theta) * np.sin(north) * np.cos(phi - east)
        is_near = np.asarray(cosines >= math.cos(min(self._layout.reach, np.pi)) - 1e-12)
        x, y = self._image_places(theta[is_near], phi[is_near])
        return is_near, x, y

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def max_L(self) -> int:
        return max(math.floor(np.pi / self._layout.spacing), 2)

    @property
    def default_L(self) -> int:
        return math.ceil(_DEGREES * self.max_L)

    @cached_property
    def sphere_pixels(self) -> int:
        areas = self._layout.areas
        return round(4 * np.pi * np.count_nonzero(areas) / areas.sum())

    @property
    def whole(self) -> HarmonicGrid:
        return self if self._is_whole else Healpix(math.ceil(self.default_L / 2))

    @property
    def even(self) -> Rows:
        from scipy.fft import next_fast_len

        # A little finer than the pixels, so that each has a point.
        rows = next_fast_len(math.ceil(math.sqrt(1.3 * self.sphere_pixels)), real=True)
        return Rows(rows, 2 * rows)

    @cached_property
    def places(self) -> RealArray:
        return np.stack([each[self._layout.areas > 0] for each in self.centres()], axis=-1)

    def centres(self) -> tuple[RealArray, RealArray]:
        return self._layout.theta, self._layout.phi

    def pixel_areas(self) -> RealArray:
        return self._layout.areas

    def covers(self, theta: RealArray, phi: RealArray | None = None) -> BoolArray:
        if self._is_whole:
            return super().covers(theta, phi)
        if phi is None:
            own, half = self.places[:, 0], 0.71 * self._layout.spacing
            return (theta > own.min() - half) & (theta < own.max() + half)
        inside, x, y = self._near(theta, phi)
        inside[inside.copy()] = self._is_within(x, y)
        return inside

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        (is_near, x, y), stand_ins = self._near(theta, phi), self._layout.stand_ins
        out = np.full(is_near.shape, stand_ins[0, 0])
        row, column = (
            np.rint(np.clip(np.nan_to_num(each), 0, size - 1)).astype(int)
            for each, size in zip((y, x), self.shape, strict=True)
        )
        out[is_near] = stand_ins[row, column]
        return out

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        return fitted.analyse(self, pixels, L, spin, threads)

    def analyse_adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        return fitted.adjoint(self, flm, spin, reality, threads)
