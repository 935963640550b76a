"""Pictures of ridges and filaments, drawn over their map."""

from typing import Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support import checks
from .._support.arrays import IntArray, RealArray
from ..apps.filaments import Filaments
from ..apps.ridges import Ridges
from ..options import MapOptions, takes
from ..sphere.grids.grid import Grid
from ..sphere.signal import Signal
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


def _background(signal: Signal, options: MapOptions, name: str) -> tuple[Sheet, Axes, Grid]:
    """Draw the map, and return also the grid on which its results lie."""
    sheet = Sheet(signal, options, 1)
    image = picture_of(sheet.view, signal)
    image = image if signal.reality else np.abs(image)
    usual: MapOptions = {"cmap": _BACKGROUND}
    colours = Colours.of(usual | options, image, signed=False)
    axes = sheet.draw(image, colours, "" if options.get("title") else name)
    return sheet, axes, signal.grid or Grid.of("mw", L=signal.L)


def _strongest_first(view: View, grid: Grid, strength: RealArray) -> IntArray:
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

    Returns
    -------
    Figure
        With one panel.

    Examples
    --------
    >>> figure = s2c.plot.ridges(s2c.ridges(s2c.example_sky(8)), share=0.2)
    """
    if not isinstance(found, Ridges):
        raise TypeError(f"expected Ridges, not {type(found).__name__}; make them with ridges")
    share = min(checks.above("share", share, 0), 1)
    size = f" ({size_of(*found.peaks)})" if found.peaks else ""
    name = f"Ridges at scales {', '.join(map(str, found.scales))}{size}"
    sheet, axes, grid = _background(found.signal, options, name)
    pixels = _strongest_first(sheet.view, grid, found.strength)
    pixels = marks.one_per_cell(sheet.view, grid, pixels[: max(int(share * len(pixels)), 1)])
    angles = found.direction.flat[pixels] * (1 if found.position_angle else -1)
    marks.draw_ticks(axes, sheet.view, grid, pixels, angles, _ORANGE)
    return sheet.figure


@takes(MapOptions)
def filaments(found: Filaments, *, ticks: bool = False, **options: Unpack[MapOptions]) -> Figure:
    """Draw the spines that `filaments` found, over the map.

    If at most 30 are in view, each carries its id in the catalogue.

    Parameters
    ----------
    found
        The result of `filaments`.
    ticks
        Also draw the direction, wherever the significance is above 3.
    **options
        The region, frame, colours and axes: see `MapOptions`.

    Returns
    -------
    Figure
        With one panel.

    Examples
    --------
    >>> figure = s2c.plot.filaments(s2c.filaments(s2c.example_sky(32)), ticks=True)
    """
    if not isinstance(found, Filaments):
        raise TypeError(f"expected Filaments, not {type(found).__name__}; make them with filaments")
    name = f"Filaments of width {degrees(np.degrees(found.width))}"
    sheet, axes, grid = _background(found.signal, options, name)
    view, table = sheet.view, found.catalogue
    if ticks:
        pixels = _strongest_first(view, grid, found.significance)
        pixels = pixels[found.significance.flat[pixels] > _TICKS_ABOVE]
        pixels = marks.one_per_cell(view, grid, pixels)
        marks.draw_ticks(axes, view, grid, pixels, found.direction.flat[pixels], _ORANGE)
    columns = (np.asarray(table[column]) for column in ("id", "spine_lon", "spine_lat"))
    spines = {
        number: pieces
        for number, lon, lat in zip(*columns, strict=True)
        if (pieces := marks.pieces_of(view, lon, lat))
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
