"""A stack of shells."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, reporting
from .._support.arrays import Array, ComplexArray, RealArray
from ..io.contract import Output, Stack
from ..io.dataset_outputs import stacked_dataset
from ..io.datasets import stack_along
from ..io.places import as_member
from ..io.reading import signal_of
from ..options import AxisOptions, takes
from ..sphere.grids.grid import Grid
from ..sphere.labelled import FORMATS
from ..sphere.masks import Pixels, chosen
from ..sphere.metadata import Metadata
from ..sphere.signal import Signal as Shell, grid_of, on_pixels, ring_grid_of
from ..sphere.slices import given_arrays
from .axis import Axis

if TYPE_CHECKING:
    from xarray import DataArray


class Signal:
    """A function on the ball: shells of one band-limit, spin and grid, with their positions.

    Make one with `read` or a `from_*` method. `signal[i]` is a shell, as a `Signal` on the sphere,
    with its own metadata, missing pixels and remainder. A slice is a thinner stack.

    Examples
    --------
    >>> stack = s2c.ball.Signal.from_healpix(np.ones((3, 192)), [1, 2, 4])
    >>> len(stack), stack[0].nside
    (3, 4)
    """

    def __init__(self, shells: Sequence[Shell], axis: Axis) -> None:
        self._shells, self._axis = tuple(shells), axis

    @classmethod
    @takes(AxisOptions)
    def from_shells(
        cls, shells: Sequence[Shell], positions: ArrayLike, **options: Unpack[AxisOptions]
    ) -> "Signal":
        """Stack signals on the sphere, however they were made.

        Parameters
        ----------
        shells
            Signals of one band-limit, spin, grid, unit and frame.
        positions
            The depth, elevation or radius of each shell, rising or falling.
        **options
            What the positions mean: see `AxisOptions`.

        Raises
        ------
        ValueError
            If the shells differ, or the positions do not suit them.
        """
        return stacked(shells.__getitem__, len(shells), Axis.of(positions, options), False)

    @classmethod
    @takes(AxisOptions)
    def from_healpix(
        cls,
        maps: ArrayLike,
        positions: ArrayLike,
        *,
        L: int | None = None,
        spin: int = 0,
        nest: bool = False,
        frame: str | None = None,
        unit: str | None = None,
        threads: int | None = None,
        **options: Unpack[AxisOptions],
    ) -> "Signal":
        """Make a stack from HEALPix maps.

        Parameters
        ----------
        maps
            A map for each shell: for a spin, complex or the pair (Q, U).
        L, spin, nest, frame, unit, threads
            As for `Signal.from_healpix` on the sphere.
        positions, **options
            As for `from_shells`.

        Examples
        --------
        >>> s2c.ball.Signal.from_healpix(np.ones((2, 48)), [5, 9], axis="depth", axis_unit="km")
        <ball.Signal L=4 spin=0 from HEALPix, nside 2, RING; 2 shells, depth 5 to 9 km>
        """
        make = partial(
            Shell.from_healpix, L=L, spin=spin, nest=nest, frame=frame, unit=unit, threads=threads
        )
        return _each(make, maps, Axis.of(positions, options))

    @classmethod
    @takes(AxisOptions)
    def from_grid(
        cls,
        values: ArrayLike,
        lat: ArrayLike,
        lon: ArrayLike,
        positions: ArrayLike,
        *,
        L: int | None = None,
        spin: int = 0,
        frame: str | None = None,
        unit: str | None = None,
        threads: int | None = None,
        **options: Unpack[AxisOptions],
    ) -> "Signal":
        """Make a stack from maps on rows of latitude.

        Parameters
        ----------
        values
            Of shape (shell, lat, lon), with NaN where missing.
        lat, lon, L, spin, frame, unit, threads
            As for `Signal.from_grid` on the sphere.
        positions, **options
            As for `from_shells`.
        """
        make = partial(
            Shell.from_grid,
            lat=lat,
            lon=lon,
            L=L,
            spin=spin,
            frame=frame,
            unit=unit,
            threads=threads,
        )
        return _each(make, values, Axis.of(positions, options))

    @classmethod
    @takes(AxisOptions)
    def from_flm(
        cls,
        flm: ArrayLike,
        positions: ArrayLike,
        *,
        spin: int = 0,
        frame: str | None = None,
        unit: str | None = None,
        **options: Unpack[AxisOptions],
    ) -> "Signal":
        """Make a stack from the harmonics of each shell.

        Parameters
        ----------
        flm
            Of shape (shell, L²), in ssht's order.
        spin, frame, unit
            As for `Signal.from_flm` on the sphere.
        positions, **options
            As for `from_shells`.
        """
        make = partial(Shell.from_flm, spin=spin, frame=frame, unit=unit)
        return _each(make, flm, Axis.of(positions, options))

    @classmethod
    @takes(AxisOptions)
    def from_xarray(
        cls,
        array: "DataArray | Sequence[DataArray]",
        *,
        shells: str | None = None,
        select: Mapping[str, int] | None = None,
        where: Mapping[str, Any] | None = None,
        L: int | None = None,
        spin: int = 0,
        threads: int | None = None,
        **options: Unpack[AxisOptions],
    ) -> "Signal":
        """Make a stack from a `DataArray`. Its name, unit and attributes are kept.

        Parameters
        ----------
        array, select, where, L, spin, threads
            As for `Signal.from_xarray` on the sphere.
        shells
            The axis of the shells; by default the vertical one, or else the only one.
        **options
            What its coordinate means, if its attributes do not say: see `AxisOptions`.

        Examples
        --------
        >>> depths = s2c.ball.AxisOptions(axis="depth", axis_unit="km")
        >>> stack = s2c.ball.Signal.from_healpix(np.ones((2, 48)), [5, 9], **depths)
        >>> s2c.ball.Signal.from_xarray(stack.to_xarray()).radii
        array([6366., 6362.])
        """
        reading: Any = {"select": select, "where": where, "spin": spin, "L": L, "threads": threads}
        stack = stack_along(given_arrays(array, spin), Metadata(), shells, reading)
        if len(stack.positions) < 2:
            raise ValueError("the array holds one map, and shells need two or more")
        axis, maps = Axis.in_file("the array", stack, None, options), iter(stack.maps)

        def shell(_: int) -> Shell:
            content = next(maps)
            content.metadata = as_member(content.metadata, stack.axis, axis.kind, [])
            return signal_of("the array", content, reading)

        return warning_of_holes(stacked(shell, len(stack.positions), axis))

    def __len__(self) -> int:
        return len(self._shells)

    def __iter__(self) -> Iterator[Shell]:
        return iter(self._shells)

    @overload
    def __getitem__(self, index: int) -> Shell: ...

    @overload
    def __getitem__(self, index: slice) -> "Signal": ...

    def __getitem__(self, index: int | slice) -> "Shell | Signal":
        if isinstance(index, slice):
            return Signal(self._shells[index], Axis.of(self.positions[index], self._axis.options))
        return self._shells[index]

    @property
    def positions(self) -> RealArray:
        """The depth, elevation or radius of each shell, as given."""
        return np.array(self._axis.positions)

    @property
    def axis(self) -> str:
        """What `positions` are: "depth", "elevation" or "radius"."""
        return self._axis.kind

    @property
    def axis_unit(self) -> str:
        """The unit of `positions` and of `radii`, or ""."""
        return self._axis.unit

    @property
    def radii(self) -> RealArray:
        """The distance of each shell from the centre."""
        return self._axis.radii

    @property
    def L(self) -> int:
        """The angular band-limit."""
        return self[0].L

    @property
    def spin(self) -> int:
        """The spin of every shell."""
        return self[0].spin

    @property
    def reality(self) -> bool:
        """Whether every shell is real."""
        return all(shell.reality for shell in self._shells)

    @property
    def grid(self) -> Grid | None:
        """The grid of every shell; None if they came from harmonics."""
        return self[0].grid

    @property
    def flm(self) -> ComplexArray:
        """A copy of the harmonics, of shape (shell, L²)."""
        return np.array([shell.flm for shell in self._shells])

    def to_pixels(self, grid: Grid | None = None, *, threads: int | None = None) -> Array:
        """Return the maps of all shells.

        Parameters
        ----------
        grid
            By default their own, on which they include the remainder.
        threads
            By default, as many as the CPUs that the process may use.

        Returns
        -------
        numpy.ndarray
            With the shells along the first axis, and missing pixels marked.
        """
        first = self[0].to_pixels(grid, threads=threads)
        dtype = np.dtype(float if self.reality else complex)
        checks.require_memory(len(self) * first.size * dtype.itemsize, "the maps", "take one shell")
        out = np.empty((len(self), *first.shape), dtype)
        for i, shell in enumerate(self._shells):
            out[i] = shell.to_pixels(grid, threads=threads) if i else first
        return out

    def to_xarray(self, *, threads: int | None = None) -> "DataArray | tuple[DataArray, ...]":
        """Return `to_pixels()` as a `DataArray`, with an axis for the shells; a pair for a spin.

        Parameters
        ----------
        threads
            By default, as many as the CPUs that the process may use.
        """
        axis, first = self._axis, self[0]
        grid = ring_grid_of(first)
        maps = (
            Output(
                {"": each.to_pixels(grid, threads=threads)},
                grid,
                self.spin,
                replace(each.metadata, dtype=None),
            )
            for each in self._shells
        )
        name = first.metadata.only_from(*FORMATS).details.get("shells", "files")
        name = axis.kind if name == "files" else name
        stack = Stack(name, axis.positions, maps, axis.kind, axis.unit, axis.surface)
        arrays = tuple(stacked_dataset(stack).data_vars.values())
        return arrays if self.spin else arrays[0]

    def with_pixels(self, maps: ArrayLike, *, threads: int | None = None) -> "Signal":
        """Return a stack from the same place, with other maps.

        Parameters
        ----------
        maps
            Shaped like `to_pixels()`, with NaN where missing.
        threads
            By default, as many as the CPUs that the process may use.
        """
        given = _sequence(maps)
        return stacked(
            lambda i: self[i].with_pixels(given[i], threads=threads), len(given), self._axis
        )

    def masked(self, mask: "Signal | Shell | ArrayLike", *, threads: int | None = None) -> "Signal":
        """Return the same stack with more voxels missing.

        Parameters
        ----------
        mask
            True, or 1, where kept. One mask for all shells, as on the sphere; or one for each, as a
            stack or as an array with one more axis.
        threads
            By default, as many as the CPUs that the process may use.
        """
        masks = per_shell("mask", mask, self)

        def shell(i: int) -> Shell:
            one, keep = self[i], chosen(on_pixels(self[i], "mask", masks[i]))
            if keep.any(where=one.missing is None or ~one.missing):
                return one.masked(keep, threads=threads)
            return one.with_pixels(np.nan * one.to_pixels(threads=threads), threads=threads)

        made = stacked(shell, len(self), self._axis)
        if not any(each.sky_fraction for each in made._shells):
            raise ValueError("every voxel is missing or masked; in a mask, 1 keeps a voxel")
        return made

    def __repr__(self) -> str:
        source = self.grid or "harmonics"
        return f"<ball.Signal L={self.L} spin={self.spin} from {source}; {self._axis}>"


def axis_of(signal: Signal) -> Axis:
    """Return where the shells of a stack lie."""
    checks.instance(signal, Signal)
    return signal._axis


def per_shell(name: str, given: Any, signal: Signal) -> Sequence[Any]:
    """Return a map for each shell, from one for all of them or from one for each."""
    if isinstance(given, Signal):
        if not np.array_equal(given.radii, signal.radii):
            raise ValueError(f"{name} has {given._axis}; the stack has {signal._axis}")
        return given._shells
    is_listed = isinstance(given, list) and any(isinstance(m, Shell | Pixels) for m in given[:1])
    axes = len(grid_of(signal[0]).shape)
    if isinstance(given, Shell) or (not is_listed and np.ndim(given) <= axes):
        return [given] * len(signal)
    if len(given) != len(signal):
        raise ValueError(f"{name} has {len(given)} maps for {len(signal)} shells")
    return given


def _sequence(values: Any) -> Any:
    if not hasattr(values, "__len__") or not hasattr(values, "__getitem__"):
        raise TypeError(f"expected an array or a list of shells, not {type(values).__name__}")
    return values


def _each(make: Callable[[Any], Shell], values: ArrayLike, axis: Axis) -> Signal:
    given = _sequence(values)
    return warning_of_holes(stacked(lambda i: make(given[i]), len(given), axis))


def stacked(make: Callable[[int], Shell], count: int, axis: Axis, is_new: bool = True) -> Signal:
    """Make the shells in turn, and refuse at the first if all could not be held."""
    if count != len(axis.positions):
        raise ValueError(f"there are {count} shells and {len(axis.positions)} positions")
    shells: list[Shell] = []
    with reporting.task("shells", count) as advance:
        for i in range(count):
            with checks.ignoring(checks.MissingPixelsWarning), reporting.quietly():
                shells.append(shell := make(i))
            checks.instance(shell, Shell)
            if is_new and not i:
                size = math.prod(shell.grid.shape) if shell.grid else 0
                need = count * (16 * shell.L**2 + (8 if shell.reality else 16) * size)
                checks.require_memory(need, f"a stack of {count} shells", "use fewer, or lower L")
            for name in ("grid", "L", "spin", "unit", "frame"):
                if (own := getattr(shell, name)) != (first := getattr(shells[0], name)):
                    raise ValueError(
                        f"shell {i} has {name} {own}, and shell 0 has {first}; convert them to "
                        "agree"
                    )
            advance(1)
    return Signal(shells, axis)


def warning_of_holes(signal: Signal) -> Signal:
    """Warn once of all the missing voxels of a stack, and return it."""
    if lacking := [1 - each.sky_fraction for each in signal._shells if each.sky_fraction < 1]:
        checks.warn(
            f"{len(lacking)} of {len(signal)} shells lack up to {100 * max(lacking):.3g}% of the "
            "sphere; the transform counts that as zero and denoise as unknown, and it is missing "
            "again on output",
            checks.MissingPixelsWarning,
        )
    return signal
