"""`write` and `write_maps`: choosing a format and a grid, and writing atomically."""

import contextlib
import gzip
import logging
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array
from .._support.checks import PathLike, Paths, check_output
from .._support.files import atomic_write
from ..options import GridOptions, WriteOptions, split, takes
from ..sphere import harmonics
from ..sphere.grids.grid import Grid
from ..sphere.grids.healpix import Healpix
from ..sphere.grids.mw import McEwenWiaux
from ..sphere.grids.rings import require_grid
from ..sphere.masks import Pixels, resample
from ..sphere.metadata import Metadata
from ..sphere.missing import Missing
from ..sphere.signal import Signal, grid_of, origin_of, signal_on
from . import per_pixel
from .catalogue import formats_of_suffix, get_format
from .contract import Format, Output, refuse_others
from .reading import one_or_two
from .stokes import separate

# gzip's own default: level 9 takes several times as long, and gains nothing on floats.
_GZIP_LEVEL = 6
# A known pixel at the edge of a hole has about half its weight. Less than this is a lone one.
_LEAST_WEIGHT = 0.1

_log = logging.getLogger(__name__)


def choose_format(path: Path, signal: Signal, options: WriteOptions) -> Format:
    """Return the format named, or that of the suffix which takes the options and is closest."""
    target, metadata, grid = split(options, GridOptions)[0], signal.metadata, signal.grid

    def closeness(form: Format) -> tuple[bool, ...]:
        is_source = form.name == metadata.format and (form.survives_regridding or not target)
        is_preferred = grid is not None and form.preferred_for == grid.kind
        return set(target) <= set(form.write_options), is_source, is_preferred

    form = get_format(options.get("format") or max(formats_of_suffix(path), key=closeness).name)
    refuse_others(target, form.name, form.write_options)
    return form


def _layer(signal: Signal, whole: Signal, grid: Grid | None, threads: int | None) -> Array:
    """Return the map, or the harmonics, to write. `whole` is the signal before any cut in L."""
    if grid is None:
        return signal.flm
    own = signal.grid
    is_own = own == grid or (isinstance(own, Healpix) and own.shape == grid.shape)
    if per_pixel.applies(signal) and not is_own:
        return per_pixel.regridded(signal, require_grid(grid), threads)

    def on_grid(each: Signal) -> Array:
        same = own is not None and (own.kind, own.shape) == (grid.kind, grid.shape)
        L = signal.L if same else min(signal.L, grid.max_L)  # the grid would alias the rest
        kept = each if L == each.L and signal is whole else _cut(each, L)
        return kept.to_pixels(grid, threads=threads)

    pixels, origin = on_grid(signal), origin_of(whole)
    if origin.is_partial and origin.pixels is not None and not (is_own and signal is whole):
        # Zeros in the holes pull their surroundings down, and ring. A map of ones shows how much.
        ones = np.ones(origin.pixels.shape)
        ones[False if whole.missing is None else whole.missing] = np.nan
        weights = on_grid(whole.with_pixels(ones, spin=0, threads=threads))
        np.divide(
            pixels, np.maximum(weights, _LEAST_WEIGHT), out=pixels, where=~Missing.find(pixels)
        )
    return pixels


def warn_of_losses(form: Format, output: Output, signals: Iterable[Signal]) -> None:
    """Name what the format cannot record."""
    lost: dict[str, str] = {}
    for each in output.each():
        own = each.metadata
        lost |= {f"the unit {own.unit}": "unit"} if own.unit else {}
        lost |= {f"the frame {own.frame}": "frame"} if own.frame else {}
        if own.log and "log" not in form.keeps:
            _log.info("format %s does not record that the values are a logarithm", form.name)
    if output.grid is None and any(each.sky_fraction < 1 for each in signals):
        lost["the missing pixels, which count as zero"] = "missing"
    if named := [text for text, kind in lost.items() if kind not in form.keeps]:
        checks.warn(f"format {form.name} does not record {', nor '.join(named)}")


def _cut(signal: Signal, L: int) -> Signal:
    L = checks.integer("L", L, abs(signal.spin) + 1, checks.MAX_L)
    return signal.with_flm(harmonics.resize(signal.flm, L))


def _without_log(output: Output) -> Output:
    if not output.metadata.log or output.grid is None:
        raise ValueError("undo_log needs a map that was read with log; leave it out")
    sources = {}
    for (name, values), each in zip(output.layers.items(), output.each(), strict=True):
        sources[name] = each.spin, each.metadata
        if taken := each.metadata.log:
            present = ~Missing.find(values)
            values[present] = np.exp(values[present]) - taken.offset
            sources[name] = each.spin, replace(each.metadata, log=None, unit=taken.unit)
    return replace(output, metadata=next(iter(sources.values()))[1], sources=sources)


def _split_pair(output: Output, form: Format) -> list[Output]:
    if not output.spin or output.grid is None:
        raise ValueError("two paths are for the Q and U maps of a spin signal; give one path")
    plain = [replace(output.metadata, columns=(name,)) for name in ("Q_STOKES", "U_STOKES")]
    convention = output.metadata.polcconv or "COSMO"
    parts = separate(output.only_layer(form.name), output)
    return [
        Output({"": part}, output.grid, 0, replace(metadata, polcconv=convention))
        for part, metadata in zip(parts, output.metadata.pair or plain, strict=True)
    ]


@contextlib.contextmanager
def packed_if_named_so(path: Path, overwrite: bool) -> Iterator[Path]:
    """Do as `atomic_write`, and compress the file if its name ends in ".gz"."""
    with atomic_write(path, overwrite) as temporary:
        yield temporary
        if path.suffix.lower() == ".gz":
            with (
                atomic_write(temporary, True) as packed,
                temporary.open("rb") as source,
                packed.open("wb") as raw,
                gzip.GzipFile("", "wb", _GZIP_LEVEL, raw, mtime=0) as sink,
            ):
                shutil.copyfileobj(source, sink)


def _save(paths: list[Path], form: Format, output: Output, overwrite: bool) -> None:
    """Write every file under a temporary name before any takes its place."""
    if form.write is None:
        raise ValueError(f"format {form.name} can only be read, or hold a stack; choose another")
    outputs = [output] if len(paths) == 1 else _split_pair(output, form)
    with contextlib.ExitStack() as stack:
        for path, each in zip(paths, outputs, strict=True):
            form.write(stack.enter_context(packed_if_named_so(path, overwrite)), each)


def output_of(form: Format, given: dict[str, Signal], options: WriteOptions) -> Output:
    """Return what a format gets for some signals."""
    L, threads = options.get("L"), options.get("threads")
    named = dict(given) if L is None else {name: _cut(each, L) for name, each in given.items()}
    key = next(iter(named))
    grid = form.grid(named[key], split(options, GridOptions)[0]) if form.grid else None
    if L is not None and isinstance(grid, McEwenWiaux):
        grid = McEwenWiaux(L, grid.sampling)
    if not form.columns and len({each.spin for each in named.values()}) > 1:
        raise ValueError(
            f"the signals differ in spin, and format {form.name} holds one; write FITS, or a file "
            "for each"
        )
    for name, each in given.items():
        if per_pixel.applies(each) and (grid is None or (L is not None and each.missing is None)):
            named[name] = per_pixel.as_harmonics(each, named[name].L, threads)
    layers = {name: _layer(each, given[name], grid, threads) for name, each in named.items()}
    sources = {name: (each.spin, each.metadata) for name, each in named.items()}
    if others := {each.spin for each in named.values()} - {0, 2, -2}:
        # So that its Q and U are not read as polarisation.
        sources[key] = named[key].spin, named[key].metadata.with_entries({"S2CSPIN": others.pop()})
    output = Output(layers, grid, *sources[key], sources)
    return _without_log(output) if options.get("undo_log") else output


def write_whole(
    path: Paths,
    signals: dict[str, Signal],
    carried: Mapping[str, Pixels],
    overwrite: bool,
    options: WriteOptions,
) -> None:
    """Do as `write`, with further maps that go into the file as they are."""
    for place in (paths := one_or_two(path)):
        check_output(place, overwrite)
    form = choose_format(paths[0], next(iter(signals.values())), options)
    output = output_of(form, signals, options)
    layers = {name: resample(each.values, each.grid, output.grid) for name, each in carried.items()}
    sources = {**output.sources, **{name: (0, each.metadata) for name, each in carried.items()}}
    output = replace(output, layers={**output.layers, **layers}, sources=sources)
    _save(paths, form, output, overwrite)
    warn_of_losses(form, output, signals.values())


def _named(signal: Signal | Sequence[Signal] | Mapping[str, Signal]) -> dict[str, Signal]:
    if isinstance(signal, list | tuple) and len(signal) in (1, 3):
        named = dict(zip("RGB" if len(signal) == 3 else [""], signal, strict=True))
    else:
        named = dict(signal) if isinstance(signal, Mapping) and signal else {"": signal}
    for each in named.values():
        checks.instance(each, Signal)
    return named


@takes(WriteOptions)
def write(
    path: Paths,
    signal: Signal | Sequence[Signal] | Mapping[str, Signal],
    *,
    overwrite: bool = False,
    **options: Unpack[WriteOptions],
) -> None:
    """Write a signal, by default on the grid and with the header that it came with.

    The file appears whole or not at all. On a coarser grid, the degrees that it would alias are
    left out. It warns of a unit, frame or missing pixels that the format cannot record.

    Parameters
    ----------
    path
        One file, or the pair (Q file, U file). A final ".gz" compresses it.
    signal
        One signal; three, for the R, G and B of an image; or a mapping from column name to signal.
    overwrite
        Whether an existing file may be replaced.
    format
        A name from docs/formats.md. By default it follows from the suffix and the signal's source.
    L
        Write the degrees below L only, with no remainder.
    nside, nest
        The HEALPix grid.
    width, projection, left_longitude
        The grid of an image, as in `read`.
    undo_log
        Write exp(value) − offset, for a signal that was read with `log`.

    Raises
    ------
    OSError
        If the file exists, or cannot be written.
    ValueError
        If the format cannot hold the signal.
    """
    write_whole(path, _named(signal), {}, overwrite, options)


def write_maps(
    path: PathLike,
    maps: Mapping[str, ArrayLike],
    *,
    like: Signal | None = None,
    format: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write named maps that are not band-limited, such as directions, exactly as they are.

    They lie on the grid of `like`, and take its coordinate system. Without it, maps with one axis
    are HEALPix in RING order and maps with two are MW. A complex map becomes two real ones.

    Parameters
    ----------
    path
        The file to write.
    maps
        Arrays of one shape, by name.
    like
        The signal on whose grid they lie.
    format
        A name from `available_formats()`. By default it follows from the suffix.
    overwrite
        Whether to replace a file that exists.
    """
    checks.instance(maps, Mapping)
    layers: dict[str, Array] = {}
    for name, values in maps.items():
        array = checks.numeric(name, values)
        parts = {f"{name}_RE": array.real, f"{name}_IM": array.imag}
        layers |= parts if np.iscomplexobj(array) else {name: array}
    shapes = {values.shape for values in layers.values()}
    if len(shapes) != 1:
        raise ValueError(f"the maps have shapes {sorted(shapes)}; give one or more of one shape")
    (shape,) = shapes
    if like is not None:
        checks.instance(like, Signal)
    if like is not None and grid_of(like).shape == shape:
        grid = grid_of(like)
    else:
        grid = Healpix.of_size(shape[0], False) if len(shape) == 1 else McEwenWiaux.of_shape(shape)
    forms = [get_format(format)] if format else formats_of_suffix(Path(path))
    form = next(
        (form for form in forms if form.grid and form.grid(signal_on(grid), {}) == grid), None
    )
    if form is None:
        raise ValueError(
            f"format {forms[0].name} cannot hold maps on the grid {grid}; write .fits or .npy"
        )
    metadata = Metadata(frame=like.frame if like else None)
    _save([Path(path)], form, Output(layers, grid, 0, metadata), overwrite)
