"""NumPy's .npy files, whose shape decides the grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._support import checks
from ..._support.arrays import Array
from ..._support.checks import require_memory
from ...hookspecs import hookimpl
from ...options import GridOptions, ReadOptions
from ...sphere.cf_grids import is_healpix_size
from ...sphere.grids.grid import Grid
from ...sphere.grids.healpix import Healpix
from ...sphere.grids.latlon import LatLon
from ...sphere.grids.mw import McEwenWiaux
from ...sphere.grids.rows import Rows
from ...sphere.grids.scattered import Scattered
from ...sphere.metadata import Metadata
from ...sphere.missing import Missing
from ...sphere.signal import Signal, grid_of, healpix_of
from .. import stokes
from ..contract import Content, Format, InputFile, Output, refuse_others
from . import images
from .codecs import Image
from .projection import ASK, IMAGE_OPTIONS, grid_of_image, grid_to_write, warn_if_unrecorded

# A map counts as NESTED if neighbours then differ by less than this share of what they do as RING,
# at this many places: chance moves the share by a few per cent.
_SMOOTHER, _PLACES = 0.6, 4000


def _mapped(path: Path) -> Array:
    """Map the file, which never unpickles and allocates nothing."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error):
            raise ValueError("it holds Python objects; save an array of numbers") from error
        raise EOFError(error) from error


def _looks_nested(pixels: Array, grid: Healpix) -> bool:
    """Say whether a map is far smoother read as NESTED than as RING."""
    if grid.nside < 8 or grid.nside & (grid.nside - 1):
        return False
    rng = np.random.default_rng(0)
    theta, phi = np.arccos(rng.uniform(-0.95, 0.95, _PLACES)), rng.uniform(0, 2 * np.pi, _PLACES)
    steps = []
    for order in (grid, Healpix(grid.nside, True)):
        here, south = (pixels[order.locate(theta + d, phi)] for d in (0, 1 / grid.nside))
        known = np.isfinite(here + south) & ~(Missing.find(here) | Missing.find(south))
        steps.append(np.abs(here[known] - south[known]).sum() / max(known.sum(), 1))
    return bool(steps[1] < _SMOOTHER * steps[0])


def _grid(shape: tuple[int, ...], options: ReadOptions, assumed: list[str]) -> Grid | None:
    like = options.get("like")
    if len(shape) == 1 and is_healpix_size(shape[0]):
        refuse_others(options, "npy", ("field", "nest", "polcconv"))
        return Healpix.of_size(shape[0], bool(options.get("nest", like and like.nest)))
    is_like = like and isinstance(like.grid, Rows | Scattered | LatLon) and like.grid.shape == shape
    if len(shape) == 2 and (options.get("projection") or is_like or shape[1] == 2 * shape[0]):
        refuse_others(options, "npy", ("field", "projection", "left_longitude", "polcconv"))
        return grid_of_image(shape[0], shape[1], options, assumed, is_array=True)
    try:
        grid = McEwenWiaux.of_shape(shape)
    except ValueError:
        return None
    refuse_others(options, "npy", ("field", "polcconv"))
    return grid


def _refuse_repeated_column(values: Array) -> None:
    if (
        values.shape[1] % 2
        and np.ptp(values.real, axis=1).any()
        and np.allclose(values[:, 0], values[:, -1], 1e-6, 1e-12 * np.nanmax(np.abs(values)), True)
    ):
        raise ValueError(
            f"its shape {values.shape} is ambiguous: it is MW's, but its last column repeats its "
            "first, as on a grid from pole to pole; say which with Signal.from_grid or from_mw"
        )


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read one map, a stack such as (Q, U) or (I, Q, U), or a colour image."""
    array, assumed = _mapped(file.path), list[str]()
    if array.dtype.kind not in "biufc" or not array.size:
        raise ValueError(f"it holds {array.size} values of type {array.dtype}; save numbers")
    require_memory(32 * array.size, f"an array of shape {array.shape}", "reduce it first")
    if array.ndim == 3 and array.shape[2] in (3, 4) and array.shape[0] > 4:
        refuse_others(options, "npy", ("field", "projection", "left_longitude"))
        return images.content_of("npy", Image(array), options)
    grid = _grid(array.shape, options, assumed)
    maps = array[None] if grid else array
    grid = grid or _grid(array.shape[1:], options, assumed)
    if grid is None:
        raise ValueError(
            f"shape {array.shape} is none of (L, 2L-1) for MW, (L+1, 2L) for MWSS, (12 nside²,) "
            f"for HEALPix, or a stack of those. If it is an image, {ASK}"
        )
    if isinstance(grid, McEwenWiaux) and maps.ndim == 3:
        _refuse_repeated_column(maps[0])
    names = list({2: "QU", 3: "IQU"}.get(len(maps)) or map(str, range(len(maps))))
    is_signal = len(maps) == 1 and np.iscomplexobj(maps)
    chosen = stokes.choose_columns(names, {**options, "spin": 0} if is_signal else options)
    values = [checks.numeric("the array", maps[i]).reshape(grid.shape) for i in chosen]
    metadata = Metadata(
        dtype=array.dtype.name, details={"stacked": len(values) == 2, "grid": str(grid)}
    )
    if len(maps) > 1:
        read = tuple(names[i] for i in chosen)
        metadata = replace(
            metadata, fields=tuple(names), columns=read, components=stokes.components_among(names)
        )
        assumed.append(f"its maps are {', '.join(names)}; read: {', '.join(read)}")
    content = Content(values[0], grid, metadata, {"array": f"{array.dtype} {array.shape}"}, assumed)
    if len(values) == 2:
        stokes.combine(content, values[0].real, values[1].real, options)
    if isinstance(grid, Healpix) and not grid.nest and "nest" not in options:
        if _looks_nested(values[0], grid):
            raise ValueError("its pixels look NESTED; say which order with nest (--nest or --ring)")
        assumed.append("the pixels are in RING order (nest)")
    return content


def _choose_grid(signal: Signal, options: GridOptions) -> Grid:
    """Keep a grid only if reading will take the shape for it, or if it came from an array."""
    own, as_it_came = grid_of(signal), signal.metadata.format in ("npy", None)
    if {"nside", "nest"} & set(options) or (isinstance(own, Healpix) and not options):
        refuse_others(options, "npy", ("nside", "nest"))
        nest = options.get("nest", None if as_it_came else False)
        return healpix_of(signal, options.get("nside"), nest)
    if isinstance(own, McEwenWiaux) and not options:
        return own
    return grid_to_write(signal, options, own if as_it_came else None)


def _write(path: Path, output: Output) -> None:
    maps, own = list(output.layers.values()), output.metadata.only_from("npy")
    if (output.spin and own.details.get("stacked")) or len(maps) > 1:
        signed = {n: (s, replace(m, polcconv=own.polcconv)) for n, (s, m) in output.sources.items()}
        maps = [values for _, values, _ in stokes.named_columns(replace(output, sources=signed))]
    warn_if_unrecorded("npy", output.grid, own.details.get("grid", ""))
    array = maps[0] if len(maps) == 1 else np.stack(maps, -(list(output.layers) == list("RGB")))
    if own.dtype in ("float32", "complex64"):
        array = array.astype(np.complex64 if np.iscomplexobj(array) else np.float32)
    with path.open("wb") as file:
        np.save(file, array, allow_pickle=False)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    reads = ("field", "nest", "polcconv", "projection", "left_longitude")
    functions = lambda file: file.start.startswith(b"\x93NUMPY"), _read, _write, _choose_grid
    return [
        Format("npy", (".npy",), *functions, reads, ("nside", "nest", *IMAGE_OPTIONS), columns=True)
    ]
