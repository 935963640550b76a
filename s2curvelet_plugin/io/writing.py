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
from .._support.checks import PathLike, Paths, check_output, thread_count
from .._support.files import atomic_write
from ..options import GridOptions, WriteOptions, split, takes
from ..sphere import frames, harmonics, per_pixel, regridding
from ..sphere.analysis import Parts
from ..sphere.grids.healpix import Healpix
from ..sphere.grids.mw import McEwenWiaux
from ..sphere.grids.rings import HarmonicGrid, require_grid
from ..sphere.masks import Pixels, resample
from ..sphere.metadata import Metadata, is_globe, remembering
from ..sphere.missing import Missing
from ..sphere.origin import Origin
from ..sphere.signal import Signal, grid_of, parts_of, signal_on
from .catalogue import formats_of_suffix, get_format
from .contract import Format, Output, refuse_others
from .reading import one_or_two
from .stokes import separate

# gzip's own default: level 9 takes several times as long, and gains nothing on floats.
_GZIP_LEVEL = 6
# Detail that a format drops is warned of from this share of the variance: a tenth of the rms.
_NOTICED = 0.01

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
    now = {"polcconv": convention, "unit": output.metadata.unit, "frame": output.metadata.frame}
    return [
        Output({"": part}, output.grid, 0, replace(metadata, **now))  # type: ignore[arg-type]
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


def _grid_for(form: Format, signal: Signal, options: WriteOptions) -> HarmonicGrid | None:
    """Return the grid that a format chooses for the signal as the options will leave it."""
    flm, spin, reality, origin = parts_of(signal)
    if (L := options.get("L")) is not None:
        flm = harmonics.resize(flm, checks.integer("L", L, abs(spin) + 1, checks.MAX_L))
    if (
        origin.grid
        and frames.rotation(signal.frame, frames.named(options.get("frame"))) is not None
    ):
        origin = Origin(origin.grid.whole, origin.metadata)
    if form.grid is None:
        return None
    grid = form.grid(Signal(flm, spin, reality, origin), split(options, GridOptions)[0])
    if L is not None and isinstance(grid, McEwenWiaux):
        return McEwenWiaux(L, grid.sampling)
    return None if grid is None else require_grid(grid)


def _name_change(
    form: Format, signal: Parts, grid: HarmonicGrid | None, is_harmonic: bool, threads: int
) -> None:
    """Say that a map leaves its grid, which the user has not asked for, and what that costs."""
    own = signal.origin.grid
    if own is None or (grid and signal.origin.has_pixels_of(grid)):
        return
    text = f"format {form.name} takes the map from its grid ({own}) to {grid or 'harmonics'}"
    if is_harmonic and (lost := regridding.lost_share(signal, grid, threads)) > _NOTICED:
        checks.warn(
            f"{text}, without its finest detail, {lost:.0%} of its variance; {_keepers(own)} "
            "keeps every pixel"
        )
    else:
        _log.info("%s", text)


def output_of(form: Format, given: dict[str, Signal], options: WriteOptions) -> Output:
    """Return what a format gets for some signals."""
    L, frame, method = options.get("L"), options.get("frame"), options.get("regrid")
    threads, grid = (
        thread_count(options.get("threads")),
        _grid_for(form, next(iter(given.values())), options),
    )
    if not form.columns and len({each.spin for each in given.values()}) > 1:
        raise ValueError(
            f"the signals differ in spin, and format {form.name} holds one; write FITS, or a file "
            "for each"
        )
    if grid is None and method not in (None, "harmonic"):
        raise ValueError(f"regrid={method!r} does not apply to format {form.name}; leave it out")
    signals, sources, odd = [], {}, {each.spin for each in given.values()} - {0, 2, -2}
    for name, each in given.items():
        own = parts_of(each)
        if per_pixel.applies(own) and (grid is None or (L is not None and each.missing is None)):
            own = per_pixel.as_harmonics(own, L or each.L, threads)
        elif L is not None:
            own = (
                regridding.cut(own, L, threads)
                if grid
                else own._replace(flm=harmonics.resize(own.flm, L))
            )
        metadata = (
            own.origin.metadata
            if frame is None
            else regridding.in_frame(own.origin.metadata, frame)
        )
        if odd:  # so that its Q and U are not read as polarisation
            metadata = metadata.with_entries({"S2CSPIN": min(odd)})
        signals.append(own)
        sources[name] = (
            each.spin,
            remembering(
                metadata,
                is_globe(metadata, each.grid) and not is_globe(Metadata(form.name), None),
                grid,
            ),
        )
    first = next(iter(sources.values()))
    frame = frame and first[1].frame
    if grid is None:
        turns = (frames.rotation(each.origin.metadata.frame, frame) for each in signals)
        values = [
            regridding.turned(*each[:3], turn, threads)
            for each, turn in zip(signals, turns, strict=True)
        ]
        is_harmonic = True
    else:
        maps = regridding.moved(signals, grid, frame, method or (L and "harmonic") or None, threads)
        values, is_harmonic = [each.pixels for each in maps], maps[0].is_harmonic
    if set(options) <= {"threads", "undo_log", "format"}:
        _name_change(form, signals[0], grid, is_harmonic and "format" not in options, threads)
    output = Output(dict(zip(given, values, strict=True)), grid, *first, sources)
    return _without_log(output) if options.get("undo_log") else output


def _holds(form: Format, grid: HarmonicGrid) -> HarmonicGrid | None:
    """Return the grid on which a format writes the very pixels of another, if it can."""
    with contextlib.suppress(ValueError):
        own = form.write and form.grid and form.grid(signal_on(grid), {})
        if own and Origin(grid).has_pixels_of(require_grid(own)):
            return require_grid(own)
    return None


def _keepers(grid: HarmonicGrid) -> str:
    """Name the files that keep a grid's pixels and their values."""
    ways = {"healpix": ".fits", "mw": "format mw", "synoptic": "format synoptic", "netcdf": ".nc"}
    ways |= {"exr": ".exr"}
    return " or ".join(way for name, way in ways.items() if _holds(get_format(name), grid))


def maps_format(
    path: PathLike, grid: HarmonicGrid, name: str | None
) -> tuple[Format, HarmonicGrid]:
    """Return the format and the grid of `write_maps`, or refuse."""
    forms = [get_format(name)] if name else formats_of_suffix(Path(path))
    for form in forms:
        if own := _holds(form, grid):
            return form, own
    raise ValueError(
        f"format {forms[0].name} cannot hold maps on the grid {grid}; write {_keepers(grid)}"
    )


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

    The file appears whole or not at all. It warns of a unit, frame, missing pixels or fine detail
    that the format cannot record.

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
    regrid
        "harmonic" or "average": the `method` of `Signal.regridded`, for all the signals alike.
    frame
        Write the signal in this frame, as `Signal.rotated` gives it.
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
        for label, part in parts.items() if np.iscomplexobj(array) else [(name, array)]:
            if layers.setdefault(label, part) is not part:
                raise ValueError(f"two maps would both be named {label}; rename one")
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
    form, own = maps_format(path, grid, format)
    layers = {name: resample(values, grid, own) for name, values in layers.items()}
    source = like.metadata if like else Metadata()
    metadata = remembering(Metadata(frame=source.frame), is_globe(source, grid), own)
    _save([Path(path)], form, Output(layers, own, 0, metadata), overwrite)
