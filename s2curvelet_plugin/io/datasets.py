"""What the formats that xarray opens share: which variables are maps, and how to read them."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support import checks, interrupts
from .._support.arrays import Array
from ..options import ReadOptions
from ..sphere import cf_grids, frames, labelled, points, units
from ..sphere.grids.grid import Grid
from ..sphere.metadata import Metadata
from ..sphere.slices import Slices, further_axes, indices_in
from . import stokes
from .contract import Content, Format, InputFile, Stack
from .dataset_outputs import choose_grid, dataset_of, stacked_dataset
from .fields import field_pair, pick, single_field

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_WINDS = re.compile(r"u(\d*m?|wnd|wind|a|o|as|grd|vel|_wind)")
# The most that is read at once, for the sake of a compressed chunk that holds many slices.
_SLAB_BYTES = 1 << 27


def uninterrupted(file: InputFile) -> AbstractContextManager[Callable[[], None]]:
    """Hold interrupts back until the file is closed: they could leave xarray's locks held."""
    return interrupts.deferred()


@dataclass(frozen=True)
class Container:
    """A kind of file that holds a dataset."""

    open: Callable[[InputFile], AbstractContextManager["Dataset"]]
    """It yields the dataset, with nothing loaded or decoded."""
    groups: Callable[[InputFile], list[str]]
    save: Callable[[Path, "Dataset"], None] | None = None

    def variables(
        self, file: InputFile, options: ReadOptions
    ) -> tuple[list["DataArray"], Metadata]:
        """Return the one or two variables asked for, still packed, and what else the file says."""
        file.opened(uninterrupted)
        return _variables(file.opened(self.open), self.groups(file), options)

    def read(self, file: InputFile, options: ReadOptions) -> Content:
        arrays, whole = self.variables(file, options)
        chosen = indices_in(arrays[0], options.get("select"), options.get("where"))
        slices = Slices.of(arrays, options.get("spin", 0), options.get("nest"))
        whole = _with_slices(whole, slices.sizes, chosen)
        values, own = slices.taken(arrays, chosen)
        open_axes = [name for name, size in slices.sizes.items() if size > 1 and name not in chosen]
        content = content_of(values, slices.grid, own, whole, open_axes)
        content.found |= {"axes": text} if (text := _axes_text(slices)) else {}
        return content

    def read_stack(self, file: InputFile, axis: str | None, options: ReadOptions) -> Stack[Content]:
        arrays, whole = self.variables(file, options)
        stack = stack_along(arrays, whole, axis, options)

        def maps() -> Iterator[Content]:
            for each in stack.maps:
                file.opened(uninterrupted)()
                yield each

        return replace(stack, maps=maps())

    def format(
        self, name: str, suffixes: tuple[str, ...], recognise: Callable[[InputFile], bool]
    ) -> Format:
        """Return the format of such files."""
        save = self.save
        return Format(
            name,
            suffixes,
            recognise,
            self.read,
            save and (lambda path, output: save(path, dataset_of(output))),
            partial(choose_grid, name),
            read_options=("field", "select", "where", "nest"),
            write_options=("nside", "nest", "width", "left_longitude"),
            columns=True,
            keeps=("unit", "frame", "missing", "log"),
            read_stack=self.read_stack,
            write_stack=save and (lambda path, stack: save(path, stacked_dataset(stack))),
        )


def _described(dataset: "Dataset", name: str, axes: list[Any], nest: bool | None) -> Any:
    """Return a variable with the coordinates, frame and HEALPix attributes of its file."""
    array = dataset[name]
    listed = f"{array.attrs.get('coordinates', '')} {array.attrs.get('grid_mapping', '')}".split()
    own = {
        key: dataset[key].variable
        for key in [*listed, *axes]
        if key != name and key in dataset and set(dataset[key].dims) <= set(array.dims)
    }
    shared = (labelled.PLACING, frames.KEYS)
    grid = {k: v for k, v in dataset.attrs.items() if any(each.fullmatch(k) for each in shared)}
    array = array.assign_coords(own).assign_attrs(grid | array.attrs)
    if nest is None or cf_grids.sphere_dims(array) or not array.ndim:
        return array
    is_healpix = cf_grids.is_healpix_size(max(array.shape)) and max(array.shape) > 12
    return (
        array.assign_attrs(healpix_nside=math.isqrt(max(array.shape) // 12))
        if is_healpix
        else array
    )


def _components(dataset: "Dataset", names: list[str]) -> tuple[tuple[str, ...], int]:
    """Return the eastward and northward variables and spin 1, or Q and U and spin 2."""
    standard = {str(dataset[name].attrs.get("standard_name")): name for name in names}
    pairs = [
        (name, standard.get(key.replace("eastward", "northward"), ""))
        for key, name in standard.items()
        if "eastward" in key
    ]
    pairs += [
        (name, {"u": "v", "U": "V"}[name[0]] + name[1:])
        for name in names
        if _WINDS.fullmatch(name.lower())
    ]
    # A small q is humidity.
    polarised = stokes.components_among([name for name in names if name not in ("q", "u")])
    for pair, spin in [*((pair, 1) for pair in pairs), (polarised, 2)]:
        is_there = pair and set(pair) <= set(names)
        if is_there and units.same(*(dataset[name].attrs.get("units") for name in pair)):
            return pair, spin
    return (), 2


def _variables(
    dataset: "Dataset", groups: list[str], options: ReadOptions
) -> tuple[list["DataArray"], Metadata]:
    spin = options.get("spin", 0)
    axes = [key for key, v in dataset.variables.items() if v.ndim and cf_grids.is_placing(key, v)]
    bounds = {str(each.attrs.get("bounds")) for each in dataset.variables.values()}
    described = {
        str(name): _described(dataset, str(name), axes, options.get("nest"))
        for name, each in dataset.data_vars.items()
        if each.dtype.kind in "biuf" and name not in [*bounds, *axes]
    }
    if not (names := [name for name, each in described.items() if cf_grids.sphere_dims(each)]):
        if groups:
            raise ValueError(
                f"it has no map but in the groups {', '.join(groups)}; open one with "
                "xarray.open_dataset(path, group=...), and use Signal.from_xarray"
            )
        why = described and cf_grids.why_no_map(max(described.values(), key=lambda each: each.size))
        raise ValueError(f"none of its variables is a map{f': {why}' if why else ''}")
    # The areas of the cells and the like are maps too, but not what the file is about.
    keys = ("coordinates", "cell_measures", "ancillary_variables")
    aids = {
        word for v in described.values() for k in keys for word in str(v.attrs.get(k, "")).split()
    }
    names.sort(key=lambda name: name in aids)
    pair, own_spin = _components(dataset, names)
    usual = pair if abs(spin) == own_spin else ()
    if not (wanted := (field_pair(options) or usual) if spin else [single_field(options, 0)]):
        raise ValueError(
            f"spin={spin} needs two of {', '.join(names)}; name them with field (--field U,V)"
        )
    arrays = [described[names[pick(each, names, "variable")]] for each in wanted]
    rest = [name for name in dataset.data_vars if name not in [*names, *arrays[0].coords]]
    others = [f"the variable {name}, which is no map" for name in rest]
    others += [f"the group {name}, which cannot be read" for name in groups]
    whole = Metadata(
        header=labelled.plain(dataset.attrs), fields=tuple(names), others=tuple(others)
    )
    return arrays, replace(whole, components=pair, component_spin=own_spin)


def _with_slices(whole: Metadata, sizes: Mapping[str, int], chosen: Mapping[str, int]) -> Metadata:
    """Name the other maps along some axes as left out."""
    left_out = [
        f"the rest of the {size} positions along {name}: --select {name}=N"
        + ", or --each" * (name not in chosen)
        for name, size in sizes.items()
        if size > 1
    ]
    return replace(whole, others=(*left_out, *whole.others))


def _axes_text(slices: Slices) -> str:
    """Describe the values along each axis that has several."""
    lines = []
    for name, size in slices.sizes.items():
        own = slices.labels.get(name)
        ends = points.texts_of(own.values[[0, -1]], own.attributes) if own else []
        lines += [", ".join(filter(None, [f"{name}: {size} positions", " to ".join(ends)]))] * (
            size > 1
        )
    return "\n".join(lines)


def content_of(
    values: Array, grid: Grid, own: Metadata, whole: Metadata, open_axes: Sequence[str] = ()
) -> Content:
    """Return a slice, with what its file says."""
    metadata = replace(
        own,
        header={**whole.header, **own.header},
        fields=whole.fields,
        components=whole.components,
        component_spin=whole.component_spin,
        others=whole.others,
        details={**own.details, "file": whole.header, "open_axes": list(open_axes)},
    )
    assumed = [f"index 0 along {dim} is the one wanted (select)" for dim in open_axes]
    found = {"variables": ", ".join(whole.fields), "read": ", ".join(own.columns)}
    found |= {"slice": text} if (text := points.slice_text(own)) else {}
    return Content(values, grid, metadata, found, assumed)


def stack_along(
    arrays: list["DataArray"], whole: Metadata, axis: str | None, options: ReadOptions
) -> Stack[Content]:
    """Return the maps along an axis; by default the vertical one, or else the only one."""
    chosen = indices_in(arrays[0], options.get("select"), options.get("where"))
    if axis in chosen:
        raise ValueError(f"{axis} is the axis of the shells; leave it out of select and where")
    slices = Slices.of(arrays, options.get("spin", 0), options.get("nest"))
    sizes = {dim: size for dim, size in slices.sizes.items() if dim not in chosen and size > 1}
    whole = _with_slices(whole, {dim: slices.sizes[dim] for dim in chosen}, chosen)
    if not sizes:
        values, own = slices.taken(arrays, chosen)
        return Stack("", [None], [content_of(values, slices.grid, own, whole)])
    labels = {dim: slices.labels[dim].attributes if dim in slices.labels else {} for dim in sizes}
    meanings = {dim: labelled.meaning_of(dim, labels[dim]) for dim in sizes}
    vertical = [dim for dim in sizes if meanings[dim][0]] or list(sizes)
    if axis is None and len(vertical) > 1:
        raise ValueError(
            f"it has the axes {', '.join(sizes)}; name that of the shells with shells (--shells)"
        )
    name = checks.choice("axis of shells", axis or vertical[0], sizes)
    for other in (dim for dim in sizes if dim != name):
        raise ValueError(f"it has the axis {other} too; choose with select (--select {other}=N)")
    positions: list[Any] = [None] * sizes[name]
    if name in slices.labels and slices.labels[name].values.dtype.kind in "iuf":
        positions = slices.labels[name].values.tolist()
    kind, unit, surface = meanings[name]
    is_negative = all(at is not None and at <= 0 for at in positions)
    if kind == "depth" and is_negative and "S2CAXIS" not in labels[name]:
        kind = None  # they may well be elevations

    def maps() -> Iterator[Content]:
        step, fixed = together(arrays[0])[name], dict.fromkeys(slices.sizes, 0) | chosen
        for start in range(0, sizes[name], step):
            cut = fixed | {name: slice(start, start + step)}
            slab = [
                each.variable.isel(cut).transpose(name, *slices.sphere).values for each in arrays
            ]
            for at, values in enumerate(zip(*slab, strict=True), start):
                own = slices.metadata(tuple((fixed | {name: at}).values()))
                yield content_of(slices.pixels(values), slices.grid, own, whole)

    return Stack(name, positions, maps(), kind, unit, surface)


def together(array: "DataArray") -> dict[str, int]:
    """Return how many slices to read at once along each axis: a chunk is unpacked whole."""
    sizes = further_axes(array)
    room = max(_SLAB_BYTES * math.prod(sizes.values()) // array.nbytes, 1)
    steps = {}
    for name in reversed(sizes):
        steps[name] = min(array.encoding.get("preferred_chunks", {}).get(name, 1), room)
        room = max(room // steps[name], 1)
    return steps
