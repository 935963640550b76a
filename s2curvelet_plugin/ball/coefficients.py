"""The result of an analysis on the ball."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

import s2curvelet_plugin as s2c  # for the name Transform, whose module imports this one

from .._support.arrays import Array, RealArray
from .._support.checks import PathLike
from ..coefficients import Coefficients as OnSphere
from ..engine.frame import Key
from ..engine.remainder import Remainder
from ..hookspecs import Atoms
from ..transform import frame_of
from . import archive


class Coefficients:
    """Coefficients by angular scale j and radial scale k, with what is needed to invert them.

    `coeffs[j, k]` is a writable view. Its first axis runs over the shells of radial scale k, which
    lie at `positions(k)`, and the rest are those of scale j on the sphere. Either index may be
    `"scaling"`.

    Examples
    --------
    >>> stack = s2c.ball.Signal.from_healpix(np.ones((8, 192)), np.arange(1, 9))
    >>> s2c.ball.analysis(stack, "axisymmetric")[2, 1].shape
    (4, 1, 8, 15)
    """

    def __init__(
        self, transform: "s2c.ball.Transform", rows: Array, remainders: Sequence[Remainder]
    ) -> None:
        self._transform, self._rows, self._remainders = transform, rows, tuple(remainders)

    @property
    def transform(self) -> "s2c.ball.Transform":
        """The `Transform` that these belong to."""
        return self._transform

    @property
    def scales(self) -> range:
        """The angular scales j."""
        return self._transform.sphere.scales

    @property
    def radial_scales(self) -> range:
        """The radial scales k."""
        return self._transform.radial_scales

    @property
    def flat(self) -> RealArray:
        """A writable view of everything as reals: shell after shell, each as on the sphere."""
        return self._rows.reshape(-1)

    @flat.setter
    def flat(self, values: ArrayLike) -> None:
        np.copyto(self.flat, values)

    def __getitem__(self, scales: tuple[Key, Key]) -> Array:
        if not isinstance(scales, tuple) or len(scales) != 2:
            raise IndexError("give an angular and a radial scale, as in coeffs[j, k]")
        frame = frame_of(self._transform.sphere)
        rows = self._rows[self._transform._radial.rows(scales[1])]
        return frame.views(rows)[frame.band(scales[0]).key]

    def __setitem__(self, scales: tuple[Key, Key], values: ArrayLike) -> None:
        np.copyto(self[scales], values)

    __iter__ = None

    def positions(self, k: Key) -> RealArray:
        """Return where the shells of a radial scale lie.

        Parameters
        ----------
        k
            The radial scale, or `"scaling"`.

        Returns
        -------
        numpy.ndarray
            A depth, elevation or radius, as the signal has them, for each of `self[j, k]`.

        Examples
        --------
        >>> stack = s2c.ball.Signal.from_healpix(np.ones((8, 48)), np.arange(1, 9))
        >>> s2c.ball.analysis(stack).positions(1)
        array([1.5, 3.5, 5.5, 7.5])
        """
        return self._transform._radial.positions(k)

    def atoms(self, j: Key) -> Atoms:
        """Return where the coefficients of one shell lie.

        Parameters
        ----------
        j
            The angular scale, or `"scaling"`.

        Returns
        -------
        Atoms
            `theta`, `phi` and `orientation`, in radians, each shaped like `self[j, k][0]`.
        """
        return OnSphere(self._transform.sphere, self._rows[0], Remainder()).atoms(j)

    def copy(self) -> "Coefficients":
        """Return coefficients with values of their own, and the same plan and remainder."""
        return Coefficients(self._transform, self._rows.copy(), self._remainders)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one HDF5 file, which `ball.load` opens.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Whether to replace a file that exists.
        """
        plan = self._transform
        archive.save(
            path, plan._radial, frame_of(plan.sphere), self._remainders, self._rows, overwrite
        )

    def __repr__(self) -> str:
        return f"<ball.Coefficients of {self._transform!r}>"
