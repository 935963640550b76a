"""The loop over the slices of an array, in the blocks that xarray and dask hand out."""

import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks, reporting
from ..._support.arrays import Array, IntArray
from ...sphere import points
from ...sphere.cf_grids import Placement
from ...sphere.cf_values import import_geo
from ...sphere.metadata import Metadata
from ...sphere.missing import Missing, to_components
from ...sphere.slices import At, Slices
from .results import ALL_MISSING, Drawn, labelled_arrays, one_table

if TYPE_CHECKING:
    from astropy.table import Table
    from xarray import DataArray

Work = Callable[[Array, Metadata, bool], "Drawn | Table"]
"""From a slice's pixels and metadata, and whether it is the one that is to warn of holes."""


@dataclass(frozen=True, eq=False)
class _Blocks:
    """Works through the slices of a block. Dask sends it to its workers."""

    slices: Slices
    work: Work
    threads: int | None
    expected: str | None = None
    """The description of every map that is to come; None for tables."""
    placement: Placement | None = None
    shape: tuple[int, ...] = ()
    count: int = 1
    dtype: type = object

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex  # the user's function need not give the same twice

    def one(self, values: Sequence[Array], at: At) -> "Drawn | Table | None":
        """Return what a slice becomes; None if it has no value at all."""
        metadata = self.slices.metadata(at)
        try:
            if Missing.find(pixels := self.slices.pixels(values)).all():
                return None
            with checks.on_threads(self.threads):
                return self.work(pixels, metadata, not any(at))
        except Exception as error:
            error.add_note(f"in the slice at {points.slice_text(metadata) or 'the start'}")
            raise

    def __call__(self, numbers: IntArray, *blocks: Array, first: Any = None) -> Any:
        size = np.prod([self.count, *numbers.shape, *self.shape], dtype=float) * 8
        checks.require_memory(size, "the result", "chunk the array, as data.chunk(time=1) does")
        outs: list[Array] = [
            np.full(numbers.shape + self.shape, np.nan, self.dtype) for _ in range(self.count)
        ]
        with reporting.task("slices", numbers.size) as advance:
            for index in np.ndindex(numbers.shape):
                at = tuple(
                    map(int, np.unravel_index(numbers[index], tuple(self.slices.sizes.values())))
                )
                is_done = first is not None and first[0] == at
                made = first[1] if is_done else self.one([each[index] for each in blocks], at)
                for out, values in zip(outs, self._values(made, at), strict=False):
                    out[index] = values
                advance(1)
        return outs[0] if self.count == 1 else tuple(outs)

    def _values(self, made: "Drawn | Table | None", at: At) -> list[Any]:
        if made is None:
            return []
        if (own := str(made) if isinstance(made, Drawn) else None) != self.expected:
            where = points.slice_text(self.slices.metadata(at))
            raise ValueError(
                f"the function gave {own or 'a table'} at {where}, and before that "
                f"{self.expected or 'a table'}; it must give the same kind for every slice"
            )
        if not isinstance(made, Drawn) or self.placement is None:
            return [made]
        maps = to_components(made.pixels, made.spin) if self.count == 2 else [made.pixels]
        return [self.placement.values(each) for each in maps]


def _in_order(slices: Slices, arrays: Sequence["DataArray"]) -> list[Any]:
    """Return the variables with the sphere's axes last and, if they are lazy, in one chunk."""
    own = [each.variable.transpose(*slices.sizes, *slices.sphere) for each in arrays]
    if (lazy := next((each for each in own if each.chunks), None)) is None:
        checks.require_memory(sum(each.nbytes for each in own), "the array", "chunk it")
        return own
    chunks = dict(zip(lazy.dims, lazy.chunks, strict=True))
    if any(len(chunks[dim]) > 1 for dim in slices.sphere):
        lazy = lazy.chunk(dict.fromkeys(slices.sizes, "auto") | dict.fromkeys(slices.sphere, -1))
    return [each.chunk(dict(zip(lazy.dims, lazy.chunks, strict=True))) for each in own]


def _first(blocks: _Blocks, variables: Sequence[Any]) -> "tuple[At, Drawn | Table]":
    """Return the first slice that has values, and what it becomes."""
    for at in np.ndindex(tuple(blocks.slices.sizes.values())):
        if (made := blocks.one([each[at].values for each in variables], at)) is not None:
            return at, made
    raise ValueError(ALL_MISSING)


def _trial(blocks: _Blocks, is_complex: bool) -> "Drawn | Table":
    """Return what a slice of positive noise becomes; if it fails, a map like the slice."""
    slices, rng = blocks.slices, np.random.default_rng(0)
    pixels = np.exp(rng.normal(0, 0.1, slices.grid.shape)) * (1 + 1j if is_complex else 1)
    metadata = slices.metadata((0,) * len(slices.sizes))
    try:
        with checks.ignoring():
            return blocks.work(pixels.copy(), metadata, False)
    except (ValueError, ArithmeticError):  # the real slices may do, and else will say why not
        return Drawn(pixels, slices.grid, slices.spin, metadata)


def over_slices(
    work: Work, slices: Slices, arrays: Sequence["DataArray"], threads: int | None, may_read: bool
) -> "list[DataArray] | Table":
    """Return what all slices become. Unless it `may_read`, a lazy array is left unread."""
    xarray, variables = import_geo(), _in_order(slices, arrays)
    blocks, is_lazy = _Blocks(slices, work, threads), bool(variables[0].chunks)
    first = _first(blocks, variables) if may_read or not is_lazy else None
    made = first[1] if first else _trial(blocks, bool(slices.spin) or arrays[0].dtype.kind == "c")
    if isinstance(made, Drawn):
        is_same_grid = made.grid == slices.grid
        placement = slices.placement if is_same_grid else Placement(made.grid)
        count = len(arrays) if made.spin == slices.spin else 1 + bool(made.spin)
        dtype = complex if np.iscomplexobj(made.pixels) and count == 1 else float
        shape = variables[0].shape[len(slices.sizes) :] if is_same_grid else made.grid.shape
        blocks = _Blocks(slices, work, threads, str(made), placement, shape, count, dtype)
    numbers = np.arange(math.prod(slices.sizes.values())).reshape(tuple(slices.sizes.values()))
    counted = xarray.Variable(tuple(slices.sizes), numbers)
    chunks = dict(zip(slices.sizes, variables[0].chunks or (), strict=False))
    new = {f"s2curvelet_{k}": size for k, size in enumerate(blocks.shape)}
    results = xarray.apply_ufunc(
        partial(blocks, first=first) if first else blocks,
        counted.chunk(chunks) if is_lazy else counted,
        *variables,
        input_core_dims=[[], *[slices.sphere] * len(variables)],
        output_core_dims=[list(new)] * blocks.count,
        dask="parallelized",
        output_dtypes=[blocks.dtype] * blocks.count,
        dask_gufunc_kwargs={"output_sizes": new},
        keep_attrs=False,
    )
    if isinstance(made, Drawn):
        values = [each.data for each in (results if blocks.count == 2 else [results])]
        return labelled_arrays(made, values, slices, arrays)
    return one_table(results.values, slices)
