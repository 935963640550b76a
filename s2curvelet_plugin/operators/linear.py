"""Analysis and synthesis as maps between real arrays, each with its transpose.

This is all that `jax`, `torch` and `linear_operator` need. Complex numbers cross as pairs of reals,
along a last axis, so each framework applies its own rule for complex gradients, and no conjugate is
ours to get wrong.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Array, as_reals
from ..engine.frame import Band, Key
from ..engine.planning import require_coefficient_memory
from ..sphere.grids.grid import Grid
from ..sphere.grids.healpix import Healpix
from ..sphere.grids.mw import McEwenWiaux
from ..sphere.grids.rings import HarmonicGrid, require_grid
from ..transform import Transform, frame_of
from .operator import Operator
from .transforms import Draw, Fit, Project, Wavelets


@dataclass(frozen=True)
class Linear:
    """One of four maps between a signal, as harmonics or pixels, and flat coefficients."""

    transform: Transform
    threads: int  # plans that differ in this alone are equal
    grid: HarmonicGrid | None
    is_synthesis: bool
    is_transposed: bool = False

    def __post_init__(self) -> None:
        if self.grid is not None:
            self.grid.require_spin(self.transform.spin)
        _ = self._to_harmonics  # which refuses a grid that is too coarse

    @property
    def T(self) -> "Linear":
        return replace(self, is_transposed=not self.is_transposed)

    @property
    def is_complex(self) -> bool:
        """Whether the signal is a complex array."""
        return self.grid is None or not self.transform.reality

    @property
    def _spreads(self) -> bool:
        return self.is_synthesis == self.is_transposed

    @property
    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The shapes of one input and of its output."""
        signal = (self.transform.L**2,) if self.grid is None else self.grid.shape
        pair = signal + (2,) * self.is_complex, (_size(self.transform),)
        return pair if self._spreads else pair[::-1]

    def output_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the shape of the result for an input with any leading axes."""
        given, made = self.shapes
        return (*shape[: len(shape) - len(given)], *made)

    def require_memory(self, shape: tuple[int, ...], itemsize: int) -> None:
        """Refuse a batch that cannot be held."""
        require_coefficient_memory(frame_of(self.transform))
        nbytes = math.prod(self.output_shape(shape)) * itemsize
        checks.require_memory(nbytes, "the result", "use a smaller batch")

    @property
    def _to_harmonics(self) -> Operator:
        """The step from the signal's array to what the wavelets take."""
        space = Wavelets(self.transform).spaces[0]
        if self.grid is None:
            return Project(space)
        on_grid = space, self.grid, self.threads
        return Draw(*on_grid).T if self.is_synthesis else Fit(*on_grid)

    @np.errstate(all="ignore")
    def apply(self, values: Array, out: Array) -> None:
        """Fill `out`, which is C-ordered. NaN passes, as it does through any other operation."""
        wavelets, first = Wavelets(self.transform, self.is_synthesis), self._to_harmonics
        for at in np.ndindex(values.shape[: values.ndim - len(self.shapes[0])]):
            x, own = values[at], out[at]
            x = np.array(x, float, order="C") if self._spreads else wavelets.adjoint(x)
            if not np.isfinite(x).all():
                own[...] = np.nan
            elif not self._spreads:
                own[...] = as_reals(first.adjoint(x)).reshape(own.shape)
            else:
                flm = first.forward(x.view(complex)[..., 0] if self.is_complex else x)
                if (flat := wavelets.forward(flm, own)) is not own:
                    own[...] = flat


def linear_of(transform: Transform, grid: Grid | None, is_synthesis: bool) -> Linear:
    """Return the analysis or the synthesis, of harmonics or of a map on any grid."""
    checks.instance(transform, Transform)
    own = None if grid is None else require_grid(grid)
    return Linear(transform, transform.threads, own, is_synthesis)


def _size(transform: Transform) -> int:
    checks.instance(transform, Transform)
    return Wavelets(transform).spaces[1].shape[0]


def _grid_by_shape(shape: tuple[int, ...], L: int) -> Grid | None:
    """Tell harmonics, MW and HEALPix apart: no L² is 12 nside², and 2L − 1 is neither."""
    if shape[-1:] == (L * L,):
        return None
    if shape[-2:] == (L, 2 * L - 1):
        return McEwenWiaux(L)
    if shape and shape[-1] == 12 * math.isqrt(shape[-1] // 12) ** 2 > 0:
        return Healpix.of_size(shape[-1], nest=False)
    raise ValueError(
        f"x has shape {shape}; at L={L} it must end in {L * L} harmonics, an MW map of shape "
        f"{(L, 2 * L - 1)}, or 12 nside² HEALPix pixels"
    )


def analysis_of(
    transform: Transform, shape: tuple[int, ...], is_complex: bool, grid: Grid | None
) -> Linear:
    """Return the analysis of an array, or say why it has none."""
    checks.instance(transform, Transform)
    grid = _grid_by_shape(shape, transform.L) if grid is None else grid
    linear = linear_of(transform, grid, False)
    if linear.grid is not None and shape[-len(linear.grid.shape) :] != linear.grid.shape:
        raise ValueError(f"x has shape {shape}; on the grid {grid} it ends in {linear.grid.shape}")
    if is_complex and not linear.is_complex:
        raise ValueError("the map is complex and the plan is real; plan with reality=False")
    if transform.spin and not is_complex and linear.grid is not None:
        raise ValueError(f"a map of spin {transform.spin} is complex; give Q + 1j * U")
    return linear


def _check_flat(transform: Transform, shape: tuple[int, ...], is_complex: bool) -> None:
    if shape[-1:] != (_size(transform),) or is_complex:
        raise ValueError(
            f"c is {'complex' if is_complex else 'real'}, of shape {shape}; {transform!r} needs "
            f"reals that end in an axis of {_size(transform)}, as analysis and join return them"
        )


@dataclass(frozen=True)
class Framework:
    """The few steps on arrays in which JAX and PyTorch differ, and all that they then share."""

    apply: Callable[[Linear, Any], Any]
    inexact: Callable[[Any], Any]
    """Makes an array of floats, or of complex numbers."""
    is_complex: Callable[[Any], bool]
    to_pairs: Callable[[Any], Any]
    from_pairs: Callable[[Any], Any]
    cut: Callable[[Any, list[int]], Sequence[Any]]
    """Cuts the last axis into pieces of some sizes."""
    concatenate: Callable[[list[Any], int], Any]

    def analysis(self, x: Any, transform: Transform, grid: Grid | None) -> Any:
        x = self.inexact(x)
        linear = analysis_of(transform, tuple(x.shape), self.is_complex(x), grid)
        return self.apply(linear, self.to_pairs(x) if linear.is_complex else x)

    def synthesis(self, c: Any, transform: Transform, grid: Grid | None) -> Any:
        c = self.inexact(c)
        _check_flat(transform, tuple(c.shape), self.is_complex(c))
        made = self.apply(linear := linear_of(transform, grid, True), c)
        return self.from_pairs(made) if linear.is_complex else made

    def split(self, c: Any, transform: Transform) -> Iterator[tuple[Key, Any]]:
        c = self.inexact(c)
        _check_flat(transform, tuple(c.shape), self.is_complex(c))
        bands = frame_of(transform).bands.values()
        for band, piece in zip(bands, self.cut(c, list(map(_reals, bands))), strict=True):
            own = band.sampler
            piece = piece.reshape(*c.shape[:-1], *own.shape, *[2] * own.is_complex)
            yield band.key, self.from_pairs(piece) if own.is_complex else piece

    def join(self, scales: Mapping[Key, Any], transform: Transform) -> Any:
        checks.instance(transform, Transform)
        bands, pieces = frame_of(transform).bands, []
        if set(scales) != set(bands):
            raise ValueError(f"the scales are {set(scales)}; give each of {list(bands)}")
        for key, band in bands.items():
            piece, own = self.inexact(scales[key]), band.sampler
            batch, shape = piece.shape[: -len(own.shape)], tuple(piece.shape)
            if shape != (*batch, *own.shape) or self.is_complex(piece) > own.is_complex:
                raise ValueError(
                    f"scale {key} must be {'complex' if own.is_complex else 'real'} and end in the "
                    f"shape {own.shape}, as split returns it; it has the shape {shape}"
                )
            piece = self.to_pairs(piece) if own.is_complex else piece
            pieces.append(piece.reshape(*batch, _reals(band)))
        return self.concatenate(pieces, -1)


def _reals(band: Band) -> int:
    return band.nbytes // band.precision.itemsize
