"""`read`: from a file, or a pair of files, to a signal."""

import contextlib
import csv
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from .._support import checks
from .._support.arrays import energy
from .._support.checks import PathLike, Paths, is_store
from ..options import ReadOptions, takes
from ..sphere import harmonics, masks
from ..sphere.analysis import analysed
from ..sphere.grids.rings import require_grid
from ..sphere.inputs import checked_band_limit
from ..sphere.metadata import Logarithm
from ..sphere.missing import Missing
from ..sphere.origin import Origin
from ..sphere.points import slice_text
from ..sphere.signal import Signal, harmonics_of, on_pixels, signal_on
from . import stokes
from .catalogue import get_format, read_file
from .contract import Content, InputFile

# What libraries raise at content that they cannot parse.
PARSE_ERRORS = (
    *(OSError, EOFError, LookupError, TypeError, RuntimeError, OverflowError),
    *(AssertionError, SyntaxError, zlib.error, struct.error, csv.Error),
)


def one_or_two(path: Paths) -> list[Path]:
    """Return one path, or the paths of Q and of U."""
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if len(paths) not in (1, 2):
        raise ValueError(f"{len(paths)} paths were given; give one, or the pair of Q and U")
    return [Path(each) for each in paths]


@contextlib.contextmanager
def opened(path: PathLike, options: ReadOptions) -> Iterator[InputFile]:
    """Yield a file for the formats. What goes wrong in the block is a fault of that file."""
    from astropy.io.fits import VerifyError

    if not is_store(path):
        Path(path).open("rb").close()  # an absent or forbidden file keeps its own error
    try:
        with contextlib.ExitStack() as stack:
            yield InputFile(Path(path), stack, options.get("hdu"))
    except (*PARSE_ERRORS, VerifyError) as error:
        detail = " ".join(str(error).split())
        message = f"cannot read {path}: it is truncated or damaged ({detail}); fetch it again"
        raise ValueError(message) from error
    except ValueError as error:
        kind = type(error) if isinstance(error, checks.HoldsCoefficients) else ValueError
        raise kind(f"cannot read {path}: {' '.join(str(error).split())}") from error


def _read_one(path: Path, options: ReadOptions) -> Content:
    with opened(path, options) as file:
        return read_file(file, options)


def _read_pair(paths: list[Path], options: ReadOptions) -> Content:
    if not options.get("spin"):
        raise ValueError("two files are Q and U, which need a spin; give spin=2")
    wanted = options.get("field")
    names = wanted if isinstance(wanted, tuple | list) else (wanted,) * 2
    if len(names) != 2:
        raise ValueError(f"field={names} will not do for two files; give one field, or two")
    shared: Any = {
        key: value for key, value in options.items() if key not in ("spin", "field", "polcconv")
    }
    q, u = (
        _read_one(path, shared | ({} if name is None else {"field": name}))
        for path, name in zip(paths, names, strict=True)
    )
    pair = f"{paths[0]} and {paths[1]}"
    if q.grid is None or q.grid != u.grid or np.iscomplexobj(q.values) or np.iscomplexobj(u.values):
        grids = " and ".join(str(each.grid or "harmonics") for each in (q, u))
        raise ValueError(f"{pair} hold {grids}; convert Q and U to real maps on one grid")
    for key in ("unit", "frame", "polcconv"):
        values = list(filter(None, (getattr(each.metadata, key) for each in (q, u))))
        if len(set(values)) > 1 and key not in options:
            raise ValueError(f"{pair} differ in {key}: {' and '.join(values)}; make them agree")
    for each, wrong in ((q.metadata, "U"), (u.metadata, "Q")):
        if wrong in (each.details.get("stokes"), *map(stokes.stokes_letter, each.columns)):
            raise ValueError(f"the headers of {pair} do not say Q and then U; give Q first")
    convention = u.metadata.polcconv or q.metadata.polcconv
    q.metadata = replace(
        q.metadata, pair=(q.metadata, u.metadata), fields=(), components=(), polcconv=convention
    )
    stokes.combine(q, q.values, u.values, options)
    return q


def with_spin(options: ReadOptions) -> ReadOptions:
    """Return the options as a format gets them: always with a spin."""
    return {**options, "spin": checks.integer("spin", options.get("spin", 0))}


def read_content(path: Paths, options: ReadOptions) -> Content:
    """Read one file or a pair, up to but not including the harmonic analysis."""
    paths, options = one_or_two(path), with_spin(options)
    return _read_pair(paths, options) if len(paths) == 2 else _read_one(paths[0], options)


def _prepare(content: Content, options: ReadOptions) -> None:
    """Clip, add the offset and take the logarithm, leaving missing pixels as they are."""
    values, clip, offset = content.values, options.get("clip"), float(options.get("offset", 0))
    if content.grid is None or np.iscomplexobj(values):
        raise ValueError("clip and log apply to the pixels of a real map; leave them out")
    bounds: Any = (None, clip) if not isinstance(clip, Iterable) else tuple(clip)
    if len(bounds) != 2 or (None not in bounds and not bounds[0] < bounds[1]):
        raise ValueError(f"clip={clip} will not do; give (low, high), with None for no limit")
    if bounds != (None, None):
        np.clip(values, *bounds, out=values, where=~Missing.find(values))
    missing = Missing.extract(values)
    present = np.ones(values.shape, dtype=bool) if missing is None else ~missing.mask
    if options.get("log"):
        least = values.min(initial=np.inf, where=present) + offset
        if least <= 0:
            raise ValueError(
                f"log needs positive values and the least is {least:.6g}; raise them with "
                "clip=(low, None) or with offset"
            )
        np.log(values + offset, out=values, where=present)
        if content.metadata.log:
            raise ValueError("the file holds a logarithm already; leave out log")
        taken = Logarithm(offset, content.metadata.unit)
        content.metadata = replace(content.metadata, log=taken, unit=None)
    if missing is not None:
        missing.restore(values)


def _warn_of_open_axes(path: Paths, content: Content) -> None:
    for axis in content.metadata.details.get("open_axes", ()):
        checks.warn(
            f"{path} has the axis {axis}, of which the first is read "
            f"({slice_text(content.metadata)}); choose with select or where (--select {axis}=N, "
            f"--where {axis}=VALUE), or work on all with apply (--each)"
        )


def pixels_in(path: Paths, content: Content) -> masks.Pixels:
    """Return what was read as a map that needs no harmonics."""
    if content.grid is None:
        raise ValueError(f"{path} holds harmonics; a mask or a noise map must be a map")
    return masks.Pixels(content.values, require_grid(content.grid), content.metadata)


def read_pixels(path: PathLike, like: Signal) -> masks.Pixels:
    """Read the mask, the holes or the noise map that goes with a signal."""
    content = read_content(path, {"like": like})
    for axis in content.metadata.details.get("open_axes", ()):
        checks.warn(
            f"{path} has the axis {axis}, of which the first is used, whatever the slice of the "
            "map; give a file of one map"
        )
    return pixels_in(path, content)


def signal_of(
    path: Paths, content: Content, options: ReadOptions, is_repeated: bool = False
) -> Signal:
    """Mask, prepare and analyse what was read. A repeated call says nothing of missing pixels."""
    L, spin, mask, warn = options.get("L"), options.get("spin", 0), options.get("mask"), True
    if options.get("offset") and not options.get("log"):
        raise ValueError(
            f"offset={options['offset']} is added before the logarithm; give log=True as well"
        )
    if mask is not None:
        if content.grid is None:
            raise ValueError(f"{path} holds harmonics, and a mask needs pixels; convert it to maps")
        blank = signal_on(require_grid(content.grid), content.metadata)
        given = read_pixels(mask, blank) if isinstance(mask, str | os.PathLike) else mask
        warn = bool(Missing.find(content.values).any())
        masks.hide(content.values, on_pixels(blank, "mask", given), content.grid)
    if "clip" in options or options.get("log"):
        _prepare(content, options)
    warn &= not is_repeated
    if content.grid is not None:
        grid, own, threads = require_grid(content.grid), content.metadata, options.get("threads")
        return Signal(*analysed(grid, content.values, L, spin, own, threads, warn=warn))
    flm = content.values if L is None else harmonics.resize(content.values, checked_band_limit(L))
    signal, whole = Signal.from_flm(flm, spin=spin), energy(content.values)
    cut = energy(content.values[flm.size :]) / whole if whole else 0.0
    origin = Origin(metadata=content.metadata, cut_share=cut)
    return Signal(harmonics_of(signal), spin, signal.reality, origin)


@takes(ReadOptions)
def read(path: Paths, **options: Unpack[ReadOptions]) -> Signal:
    """Read a signal. The format comes from the file's content; docs/formats.md lists them all.

    Parameters
    ----------
    path
        One file, or the pair (Q file, U file).
    L
        The band-limit. The default is what the grid holds: 2 nside for HEALPix.
    spin
        2 reads Q + iU, or E and B; 1 reads the eastward and northward parts of a vector.
    field
        A column, or colour channel, by name or by index from 0; a pair for Q and U.
    nest, nside
        The HEALPix order and resolution, where the file does not say. A multi-order map is
        flattened to `nside`.
    polcconv
        "COSMO" or "IAU": the sign of U in the file, in place of its POLCCONV card.
    projection
        For images: "equirectangular", "sine-latitude" or "angular".
    left_longitude
        The longitude of an image's left edge, in degrees; −180 by default.
    normalisation, condon_shortley
        For text tables: "4pi" (the default), "schmidt" or "ortho", and whether the Legendre
        functions include (−1)^m (by default they do not).
    hdu
        A FITS extension, by index or name. The default is the first that holds a map.
    select, where
        For NetCDF, Zarr and GRIB: a slice along the axes besides the sphere's. `select` has indices
        from 0, as `{"time": 0}`. `where` has positions, as `{"time": "2001-03", "depth": 25}`.
    epoch
        For a harmonic model that changes with time: the decimal year.
    like
        For a mask or a noise map: the signal that it goes with. What the file does not record of
        its order, projection and left edge is then as for that signal.
    frame
        The frame that the file is in, as `Signal.frame` names them, in place of any that it states.
    mask
        Pixels to hide, as for `Signal.masked`, or the path of such a map.
    clip, log, offset
        Preparations, in this order: clip to (low, high), then take log(value + offset).
    threads
        By default, as many as the CPUs that the process may use.

    Returns
    -------
    Signal
        With the file's grid, header, unit and missing pixels.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message names the option that settles it.

    Examples
    --------
    >>> s2c.write("sky.fits", s2c.example_sky(4))
    >>> s2c.read("sky.fits", L=6, mask=np.arange(192) < 96).sky_fraction
    0.5
    """
    _warn_of_open_axes(path, content := read_content(path, options))
    return signal_of(path, content, options)


@takes(ReadOptions)
def read_channels(
    path: Paths, *, target: PathLike | None = None, **options: Unpack[ReadOptions]
) -> list[Signal]:
    """Return the R, G and B of a colour image, which `write` takes as they are, else one signal.

    Parameters
    ----------
    path
        One file, or the pair (Q file, U file).
    target
        The file, or the format's name, that the result is meant for. If that holds no colour, the
        one signal is the luminance.
    **options
        The keywords of `read`.

    Examples
    --------
    >>> s2c.write("photo.tif", [s2c.example_sky(4, seed=n).band_limited() for n in range(3)])
    >>> s2c.write("soft.tif", [each.band_limited() for each in s2c.read_channels("photo.tif", L=4)])
    """
    wanted = "field" not in options and target is None
    with contextlib.suppress(ValueError):  # a name that is no format's holds no colour
        wanted = "field" not in options and (target is None or get_format(target).colour)
    content = read_content(path, options)
    if wanted and content.colour:
        del content  # the luminance, which need not be held meanwhile
        return [read(path, **options | {"field": channel}) for channel in "RGB"]
    _warn_of_open_axes(path, content)
    return [signal_of(path, content, options)]
