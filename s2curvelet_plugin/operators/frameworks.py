"""What `jax` and `torch` share. All that depends on the plan is settled first, as plain values."""

import operator
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._support import checks
from ..engine.frame import Key
from ..sphere.cf_grids import is_healpix_size
from ..sphere.grids.grid import Grid
from ..sphere.grids.healpix import Healpix
from ..sphere.grids.mw import McEwenWiaux
from ..transform import Transform, frame_of
from .linear import Linear, flat_size, linear_of

Shape = tuple[int, ...]

# Compiled code names its operation by a number, and may run at any later time. The number is
# random, since that code may be cached for another process.
_numbers: dict[Linear, int] = {}
_operations: dict[int, Linear] = {}


def operation_of(number: int, is_transposed: bool = False) -> Linear:
    """Return the map that has a number, or its transpose."""
    return _operations[number].T if is_transposed else _operations[number]


def _numbered(linear: Linear) -> tuple[int, bool]:
    number = _numbers.setdefault(linear, secrets.randbits(62))
    _operations.setdefault(number, linear)
    return number, linear.is_complex


def _grid_by_shape(end: Shape, L: int, is_complex: bool) -> Grid | None:
    """Tell harmonics, MW and HEALPix apart: no L² is 12 nside², and 2L − 1 is neither."""
    if end == (L, 2 * L - 1):
        return McEwenWiaux(L)
    is_harmonic, way = end[-1:] == (L * L,), "for an image, or any other map, give its grid"
    if not is_harmonic and not (end and is_healpix_size(end[-1])):
        raise ValueError(
            f"x ends in the shape {end}; at L={L} it must end in {L * L} harmonics, an MW map of "
            f"shape {(L, 2 * L - 1)}, or 12 nside² HEALPix pixels; {way}"
        )
    is_image = len(end) == 2 and end[0] > 2 and abs(end[1] - 2 * end[0]) <= 2
    if is_image and not (is_harmonic and is_complex):
        checks.warn(
            f"x ends in the shape {end}, as an image does, but each of its rows is taken for "
            f"{'the harmonics of a signal' if is_harmonic else 'a HEALPix map'}; {way}, as "
            f"grid=Grid.of('rows', rows={end[0]}, columns={end[1]})"
        )
    return None if is_harmonic else Healpix.of_size(end[-1], nest=False)


def _analysis(
    transform: Transform, grid: Grid | None, end: Shape, is_complex: bool
) -> tuple[int, bool]:
    """Return the analysis of an array with those last two axes, or say why it has none."""
    checks.instance(transform, Transform)
    grid = _grid_by_shape(end, transform.L, is_complex) if grid is None else grid
    linear = linear_of(transform, grid, False)
    if linear.grid is not None and end[-len(linear.grid.shape) :] != linear.grid.shape:
        raise ValueError(
            f"x ends in the shape {end}; on the grid {grid} it ends in {linear.grid.shape}"
        )
    if is_complex and not linear.is_complex:
        raise ValueError("the map is complex and the plan is real; plan with reality=False")
    if transform.spin and not is_complex and linear.grid is not None:
        raise ValueError(f"a map of spin {transform.spin} is complex; give Q + 1j * U")
    return _numbered(linear)


def _check_flat(transform: Transform, end: Shape, is_complex: bool) -> None:
    if end != (size := flat_size(transform),) or is_complex:
        raise ValueError(
            f"c is {'complex' if is_complex else 'real'}, and ends in the shape {end}; "
            f"{transform!r} needs reals that end in an axis of {size}, as analysis and join return "
            "them"
        )


def _synthesis(
    transform: Transform, grid: Grid | None, end: Shape, is_complex: bool
) -> tuple[int, bool]:
    _check_flat(transform, end, is_complex)
    return _numbered(linear_of(transform, grid, True))


def _scales(
    transform: Transform, _: None, end: Shape | None, is_complex: bool
) -> tuple[tuple[Key, Shape, bool, int], ...]:
    """Return each scale's key and shape, whether it is complex, and its number of reals."""
    checks.instance(transform, Transform)
    if end is not None:
        _check_flat(transform, end, is_complex)
    return tuple(
        (
            key,
            tuple(map(int, band.sampler.shape)),
            bool(band.sampler.is_complex),
            int(band.nbytes // band.precision.itemsize),
        )
        for key, band in frame_of(transform).bands.items()
    )


def _end(x: Any, count: int) -> Shape:
    return tuple(operator.index(size) for size in x.shape[-count:])


@dataclass(frozen=True)
class Framework:
    """The few steps on arrays in which JAX and PyTorch differ, and all that they then share."""

    apply: Callable[[int, Any], Any]
    """Runs the operation of a number."""
    settle: Callable[..., Any]
    """Calls a function of a plan, a grid and plain values, which a compiler is not to follow."""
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
        number, is_complex = self.settle(_analysis, transform, grid, _end(x, 2), self.is_complex(x))
        return self.apply(number, self.to_pairs(x) if is_complex else x)

    def synthesis(self, c: Any, transform: Transform, grid: Grid | None) -> Any:
        c = self.inexact(c)
        number, is_complex = self.settle(
            _synthesis, transform, grid, _end(c, 1), self.is_complex(c)
        )
        made = self.apply(number, c)
        return self.from_pairs(made) if is_complex else made

    def split(self, c: Any, transform: Transform) -> dict[Key, Any]:
        c, out = self.inexact(c), {}
        scales = self.settle(_scales, transform, None, _end(c, 1), self.is_complex(c))
        pieces = self.cut(c, [each[3] for each in scales])
        for (key, shape, is_complex, _), piece in zip(scales, pieces, strict=True):
            piece = piece.reshape(*c.shape[:-1], *shape, *([2] if is_complex else []))
            out[key] = self.from_pairs(piece) if is_complex else piece
        return out

    def join(self, scales: Mapping[Key, Any], transform: Transform) -> Any:
        own, pieces = self.settle(_scales, transform, None, None, False), []
        if set(scales) != set(keys := [each[0] for each in own]):
            raise ValueError(f"the scales are {set(scales)}; give each of {keys}")
        for key, shape, is_complex, size in own:
            piece = self.inexact(scales[key])
            batch = piece.shape[: -len(shape)]
            if _end(piece, len(shape)) != shape or (self.is_complex(piece) and not is_complex):
                raise ValueError(
                    f"scale {key} must be {'complex' if is_complex else 'real'} and end in the "
                    f"shape {shape}, as split returns it; it has the shape {tuple(piece.shape)}"
                )
            pieces.append((self.to_pairs(piece) if is_complex else piece).reshape(*batch, size))
        return self.concatenate(pieces, -1)
