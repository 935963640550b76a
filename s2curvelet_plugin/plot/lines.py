"""Pictures of ridges and filaments, drawn over their map."""

import os
from typing import Unpack

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support import checks
from .._support.arrays import IntArray, RealArray
from .._support.checks import PathLike
from ..measure.filaments.result import Filaments, read_catalogue
from ..measure.ridges import Ridges
from ..options import MapOptions, takes
from ..sphere import frames
from ..sphere.grids.healpix import Healpix
from ..sphere.grids.rings import HarmonicGrid
from ..sphere.metadata import Metadata
from ..sphere.signal import Signal, grid_of, signal_on
from . import marks
from .colours import Colours
from .graticule import PLATE
from .images import picture_of
from .labels import degrees, size_of
from .panels import Sheet
from .view import View

# Blue leaves grey to the missing pixels, and warm lines stand out on it to colour-blind eyes too.
_BACKGROUND, _ORANGE, _RED = "Blues", "#f76707", "#c2003c"
# Noise reaches this significance in one pixel of 740.
_TICKS_ABOVE = 3.0
# More numbers than this hide the map.
_MOST_NUMBERS = 30
# A number within this share of the picture's sides does not stick out of it.
_CLEAR_OF_EDGE = 0.9


def _background(
    signal: Signal, options: MapOptions, name: str, is_blank: bool = False
) -> tuple[Sheet, Axes]:
    """Draw the map, or only its outline."""
    sheet = Sheet(signal, options, 1)
    image = picture_of(sheet.view, signal)
    image = image if signal.reality else np.abs(image)
    colours = Colours.of(MapOptions(cmap=_BACKGROUND) | options, image, signed=False)
    title = "" if options.get("title") else name
    return sheet, sheet.draw(None if is_blank else image, colours, title)


def _strongest_first(view: View, grid: HarmonicGrid, strength: RealArray) -> IntArray:
    pixels = marks.pixels_in(view, grid)
    pixels = pixels[np.isfinite(strength.flat[pixels])]
    return pixels[np.argsort(-strength.flat[pixels])]


@takes(MapOptions)
def ridges(found: Ridges, *, share: float = 0.08, **options: Unpack[MapOptions]) -> Figure:
    """Draw the directions that `ridges` found, as ticks over the map.

    Parameters
    ----------
    found
        The result of `ridges`.
    share
        The share of the pixels in view, the strongest, on which ticks may lie.
    **options
        The region, frame, colours and axes: see `MapOptions`.
    """
    checks.instance(found, Ridges)
    share = min(checks.above("share", share, 0), 1)
    size = f" ({size_of(*found.peaks)})" if found.peaks else ""
    name = f"Ridges at scales {', '.join(map(str, found.scales))}{size}"
    (sheet, axes), grid = _background(found.signal, options, name), grid_of(found.signal)
    pixels = _strongest_first(sheet.view, grid, found.strength)
    pixels = marks.one_per_cell(sheet.view, grid, pixels[: max(int(share * len(pixels)), 1)])
    marks.draw_ticks(axes, sheet.view, grid, pixels, found.position_angles.flat[pixels], _ORANGE)
    return sheet.figure


@takes(MapOptions)
def filaments(
    found: Filaments | Table | PathLike,
    *,
    over: Signal | None = None,
    ticks: bool = False,
    **options: Unpack[MapOptions],
) -> Figure:
    """Draw the spines that `filaments` found, over the map.

    If at most 30 are in view, each carries its id in the catalogue.

    Parameters
    ----------
    found
        The result of `filaments`; or its catalogue, as a table or the path of one.
    over
        The map to draw on, in any frame. By default that which was searched; for a catalogue, none.
    ticks
        Also draw the direction, wherever the significance is above 3. A catalogue has none.
    **options
        The region, frame, colours and axes: see `MapOptions`.

    Examples
    --------
    >>> sky = s2c.example_sky(32)
    >>> s2c.filaments(sky).write("lines.ecsv")
    >>> figure = s2c.plot.filaments("lines.ecsv", over=sky)
    """
    signal: Signal | None
    if isinstance(found, Filaments):
        table, signal = read_catalogue(found.catalogue), over or found.signal
    elif isinstance(found, Table | str | os.PathLike):
        if ticks:
            raise ValueError("a catalogue has no map of directions; leave ticks out")
        table, signal = read_catalogue(found), over
    else:
        checks.instance(found, Filaments)
    frame = frames.named(table.meta.get("frame"))
    signal = signal or signal_on(Healpix(1), Metadata(frame=frame))
    width = f" of width {degrees(table.meta['width'])}" if "width" in table.meta else ""
    if "width_min" in table.meta:
        width = (
            f" of width {degrees(table.meta['width_min'])} to {degrees(table.meta['width_max'])}"
        )
    name = "Edges" if table.meta.get("polarity") == "edge" else "Filaments"
    is_blank = over is None and not isinstance(found, Filaments)
    sheet, axes = _background(signal, options, name + width, is_blank)
    view, turn = sheet.view, frames.rotation(frame, signal.frame)
    if ticks and isinstance(found, Filaments):
        if turn is not None:
            raise ValueError("ticks need a map in the frame that was searched; leave them out")
        pixels = _strongest_first(view, grid := grid_of(found.signal), found.significance)
        pixels = pixels[found.significance.flat[pixels] > _TICKS_ABOVE]
        pixels = marks.one_per_cell(view, grid, pixels)
        marks.draw_ticks(axes, view, grid, pixels, found.position_angles.flat[pixels], _ORANGE)
    lon, lat = (np.radians(np.asarray(table[f"spine_{name}"])) for name in ("lon", "lat"))
    curves = frames.vectors(np.pi / 2 - lat, lon) @ (np.eye(3) if turn is None else turn.T)
    spines = {
        number: pieces
        for number, points in zip(table["id"], curves, strict=True)
        if (pieces := marks.pieces_of(view, points))
    }
    marks.draw_curves(axes, view, [piece for each in spines.values() for piece in each], _RED)
    for number, pieces in spines.items() if len(spines) <= _MOST_NUMBERS else ():
        places = np.concatenate(pieces)
        inner = view.holds(places, _CLEAR_OF_EDGE)
        places = places[inner if inner.any() else view.holds(places)]
        axes.annotate(
            str(number),
            tuple(places[len(places) // 2]),
            xytext=(5, 5),
            textcoords="offset points",
            color=_RED,
            fontsize=8,
            bbox=PLATE,
            in_layout=False,
        )
    return sheet.figure
