"""`write` and `write_maps`: files that appear whole or not at all."""

import contextlib
import gzip
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, reporting
from .._support.arrays import Array
from .._support.checks import PathLike, Paths, check_output
from .._support.files import atomic_write
from ..options import WriteOptions, takes
from ..sphere.grids.healpix import Healpix
from ..sphere.grids.mw import McEwenWiaux
from ..sphere.grids.rings import HarmonicGrid
from ..sphere.masks import Pixels, resample
from ..sphere.metadata import Metadata, is_globe, remembering
from ..sphere.origin import Origin
from ..sphere.signal import Signal, grid_of
from .contract import Format, Output
from .outputs import choose_format, grid_for, maps_format, output_of, placing, warn_of_losses
from .reading import one_or_two
from .stokes import separate

# gzip's own default: level 9 takes several times as long, and gains nothing on floats.
_GZIP_LEVEL = 6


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


def rehearse(
    path: PathLike, signals: dict[str, Signal], options: WriteOptions
) -> HarmonicGrid | None:
    """Refuse now what `write_whole` would refuse of signals like these, and return its grid."""
    form = choose_format(Path(path), first := next(iter(signals.values())), options)
    grid, small = grid_for(form, first, options), {}
    for name, each in signals.items():
        flm, own = np.zeros((abs(each.spin) + 2) ** 2, dtype=complex), each.metadata
        origin = Origin(metadata=Metadata(frame=own.frame, log=own.log))
        small[name] = Signal(flm, each.spin, each.reality, origin)
    kept: Any = {key: options.get(key) for key in ("regrid", "frame", "undo_log", "threads")}
    with tempfile.TemporaryDirectory() as folder, checks.ignoring(), reporting.quietly():
        _save([Path(folder, "trial")], form, output_of(form, small, kept)[0], False)
    return grid


def write_whole(
    path: Paths,
    signals: dict[str, Signal],
    carried: Mapping[str, Pixels],
    overwrite: bool,
    options: WriteOptions,
) -> None:
    """Do as `write`, with further maps that go into the file as they are."""
    for each in (paths := one_or_two(path)):
        check_output(each, overwrite)
    form = choose_format(paths[0], next(iter(signals.values())), options)
    output, _ = output_of(form, signals, options)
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
    metadata = remembering(placing(source), is_globe(source, grid), own)
    _save([Path(path)], form, Output(layers, own, 0, metadata), overwrite)
