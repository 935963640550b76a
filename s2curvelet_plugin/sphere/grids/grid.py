"""What users see of a pixelisation."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, BoolArray, IntArray, RealArray

_KINDS: "dict[str, Callable[..., Grid]]" = {}


@dataclasses.dataclass(frozen=True)
class Grid(ABC):
    """Where the pixels of a map lie. Get one from `Signal.grid` or `Grid.of`.

    Grids with the same kind and parameters are equal.

    Examples
    --------
    >>> grid = s2c.example_sky(4).grid
    >>> grid.kind, grid.shape
    ('healpix', (192,))
    >>> print(f"{grid.areas().sum() / np.pi:.3f}")
    4.000
    """

    kind: ClassVar[str]
    """The name of the pixelisation, as `Grid.of` lists them."""

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    @staticmethod
    def of(kind: str, **parameters: object) -> "Grid":
        """Return a grid of a given kind.

        Parameters
        ----------
        kind, **parameters
            - "healpix": `nside`, and `nest=False`.
            - "mw": `L`, and `sampling="mw"` or "mwss".
            - "rows": `rows` from north to south, `columns` from west to east, the longitude in
              degrees of the `left=-180` edge, and `spacing="latitude"` for even rows, "poles" for
              even rows that include both poles, or "sine" for rows even in sine latitude.
            - "latlon": the `lat` of each row and the `lon` of each column, as for
              `Signal.from_grid`.
            - "angular": a light probe's `size` in pixels, and the longitude `left=-180` of its rim.
            - "projected": the `rows` and `columns` of an image, and its astropy `wcs`.
            - "reduced": a reduced Gaussian grid's `counts` of pixels in each ring from the north,
              and the longitude `first=0` at which they start.

        Raises
        ------
        ValueError
            If the kind is unknown, or a parameter is out of range.

        Examples
        --------
        >>> s2c.Grid.of("rows", rows=90, columns=180).default_L
        90
        """
        return _KINDS[checks.choice("kind of grid", kind, _KINDS)](**parameters)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keywords from which `Grid.of(grid.kind, ...)` makes this grid again."""
        return dataclasses.asdict(self)

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of a map."""

    @property
    @abstractmethod
    def default_L(self) -> int:
        """The band-limit at which a map is read unless you give one."""

    @property
    def max_L(self) -> int:
        """The band-limit above which the grid aliases."""
        return self.default_L

    @property
    @abstractmethod
    def whole(self) -> "Grid":
        """The grid itself or, for a region or a band, one of like pixels on the whole sphere."""

    @abstractmethod
    def angles(self) -> tuple[RealArray, RealArray]:
        """Return the colatitude and longitude of each pixel, in radians, as read-only maps.

        Returns
        -------
        theta, phi : numpy.ndarray
            From the north pole, and eastward.
        """

    @abstractmethod
    def areas(self) -> RealArray:
        """Return the solid angle of each pixel, as a read-only map: 0 for one off the sphere.

        Returns
        -------
        numpy.ndarray
            In steradians.
        """

    def covers(self, theta: RealArray, phi: RealArray | None = None) -> BoolArray:
        """Say which places have pixels: all do, unless the grid is a band or a region.

        Parameters
        ----------
        theta
            Colatitudes, in radians.
        phi
            Longitudes, in radians. Without them, any longitude will do.

        Returns
        -------
        numpy.ndarray
            Booleans, in a shape that broadcasts as the places do.
        """
        return np.ones(np.shape(theta), dtype=bool)

    @abstractmethod
    def smooth(self, values: Array, steps: int = 1) -> RealArray:
        """Return a map in which each pixel is averaged with its neighbours, `steps` times.

        The weights are positive and local, so nothing rings. They spread a pixel to an rms radius
        of about 0.8 √steps pixels. The result is in single precision.

        Parameters
        ----------
        values
            A real map.
        steps
            How often to average.
        """

    @abstractmethod
    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        """Return the index, in a flattened map, of the pixel nearest to each place.

        For one that the grid does not cover, it is that of some pixel at its edge.

        Parameters
        ----------
        theta
            Colatitudes, in radians.
        phi
            Longitudes, in radians.

        Returns
        -------
        numpy.ndarray
            Integers, in the shape to which the two broadcast.
        """
