"""From signals to what a format writes: its choice, the grid and frame, and what is lost."""

import contextlib
import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._support import checks
from .._support.checks import PathLike, thread_count
from ..options import GridOptions, WriteOptions, split
from ..sphere import frames, harmonics, per_pixel, regridding
from ..sphere.analysis import Parts
from ..sphere.grids.grid import Grid
from ..sphere.grids.mw import McEwenWiaux
from ..sphere.grids.rings import HarmonicGrid, require_grid
from ..sphere.labelled import FORMATS
from ..sphere.metadata import Metadata, is_globe, remembering
from ..sphere.missing import Missing
from ..sphere.origin import Origin
from ..sphere.points import slice_text
from ..sphere.signal import Signal, parts_of, signal_on
from .catalogue import formats_of_suffix, get_format
from .contract import Format, Output, refuse_others

_log = logging.getLogger(__name__)

# The details of labelled arrays and of FITS images that place a map.
_PLACING = ("axes", "points", "kinds", "indices", "grid", "steps", "repeats_column", "frame")


def kind_of(grid: Grid) -> str:
    """Return a grid's kind. A region counts as a projection, since it too belongs in an image."""
    return "projected" if grid.kind == "latlon" and not require_grid(grid).wraps else grid.kind


def choose_format(path: Path, signal: Signal, options: WriteOptions) -> Format:
    """Return the format named, or that of the suffix which takes the options and is closest."""
    target, metadata, grid = split(options, GridOptions)[0], signal.metadata, signal.grid

    def closeness(form: Format) -> tuple[bool, ...]:
        is_source = form.name == metadata.format and (form.survives_regridding or not target)
        if is_source and grid is not None and not target:  # the signal may have left that grid
            own = form.grid(signal, {}) if form.grid else McEwenWiaux(signal.L)
            is_source = (
                own is not None
                and len(own.shape) == len(grid.shape)
                and (grid.kind == "mw") == (own.kind == "mw")
            )
        is_preferred = grid is not None and form.preferred_for == kind_of(grid)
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


def grid_for(form: Format, signal: Signal, options: WriteOptions) -> HarmonicGrid | None:
    """Return the grid that a format chooses for the signal as the options will leave it."""
    flm, spin, reality, origin = parts_of(signal)
    if (L := options.get("L")) is not None:
        flm = harmonics.resize(flm, checks.integer("L", L, abs(spin) + 1, checks.MAX_L))
    rotation = frames.rotation(signal.frame, frames.named(options.get("frame")))
    if origin.grid and rotation is not None:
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
    lost = regridding.lost_share(signal, grid, threads) if is_harmonic else 0
    if lost > regridding.REGRIDDING.noticed:
        checks.warn(
            f"{text}, without its finest detail, {lost:.0%} of its variance; {_keepers(own)} "
            "keeps every pixel"
        )
    else:
        _log.info("%s", text)


def _cut(signal: Signal, grid: HarmonicGrid | None, L: int | None, threads: int) -> Parts:
    """Return what is to be written of a signal, on a grid or as harmonics."""
    own = parts_of(signal)
    if per_pixel.applies(own) and (grid is None or (L is not None and signal.missing is None)):
        return per_pixel.as_harmonics(own, L or signal.L, threads)
    if L is None:
        return own
    if grid is None:
        return own._replace(flm=harmonics.resize(own.flm, L))
    return regridding.cut(own, L, threads)


def _described(
    form: Format, signal: Parts, grid: HarmonicGrid | None, frame: str | None
) -> Metadata:
    """Return a signal's metadata as it will be in the file."""
    origin = signal.origin
    own = regridding.in_frame(origin.metadata, frame, signal.spin) if frame else origin.metadata
    is_moved = grid is not None and not origin.has_pixels_of(grid)
    if is_moved and own.log and per_pixel.is_per_pixel(own.log.unit):
        checks.warn("a logarithm of values per pixel keeps no sum on a new grid; regrid them first")
    if form.name not in FORMATS and own.format in FORMATS and (text := slice_text(own)):
        own = own.with_entries({"S2CSLICE": text})
    is_implied = is_globe(Metadata(form.name), None)
    return remembering(own, is_globe(own, origin.grid) and not is_implied, grid)


def output_of(form: Format, given: dict[str, Signal], options: WriteOptions) -> tuple[Output, bool]:
    """Return what a format gets for some signals, and whether the first went by its harmonics."""
    L, method = options.get("L"), options.get("regrid")
    threads = thread_count(options.get("threads"))
    frame = frames.checked(options["frame"]) if options.get("frame") is not None else None
    grid = grid_for(form, next(iter(given.values())), options)
    spins = {each.spin for each in given.values()}
    if not form.columns and len(spins) > 1:
        raise ValueError(
            f"the signals differ in spin, and format {form.name} holds one; write FITS, or a file "
            "for each"
        )
    if grid is None and method not in (None, "harmonic"):
        raise ValueError(f"regrid={method!r} does not apply to format {form.name}; leave it out")
    signals = [_cut(each, grid, L, threads) for each in given.values()]
    # So that the Q and U of any other spin are not read as polarisation.
    entries = {"S2CSPIN": min(odd)} if (odd := spins - {0, 2, -2}) else {}
    sources = {
        name: (each.spin, _described(form, each, grid, frame).with_entries(entries))
        for name, each in zip(given, signals, strict=True)
    }
    if grid is None:
        values, is_harmonic = [regridding.flm_in(each, frame, threads) for each in signals], True
    else:
        method = "harmonic" if L and not method else method
        maps = regridding.moved(signals, grid, frame, method, threads)
        values, is_harmonic = [each.pixels for each in maps], maps[0].is_harmonic
    if set(options) <= {"threads", "undo_log", "format"}:
        _name_change(form, signals[0], grid, is_harmonic and "format" not in options, threads)
    layers = dict(zip(given, values, strict=True))
    output = Output(layers, grid, *next(iter(sources.values())), sources)
    return _without_log(output) if options.get("undo_log") else output, is_harmonic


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
    ways |= {"exr": ".exr"} if grid.kind == "angular" else {}
    return " or ".join(way for name, way in ways.items() if _holds(get_format(name), grid))


def placing(source: Metadata) -> Metadata:
    """Return what says where a map's pixels and its slice lie, and nothing of its values."""
    if source.format not in (*FORMATS, "synoptic"):
        return Metadata(frame=source.frame)
    details = {key: value for key, value in source.details.items() if key in _PLACING}
    if source.format == "synoptic":
        from .formats.fits.georeference import placing_cards

        details["cards"] = placing_cards(source.details.get("cards", ()))
    return Metadata(source.format, frame=source.frame, details=details)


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
