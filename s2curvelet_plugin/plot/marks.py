"""Lines over a map: ticks for directions, arrows for vectors, and curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Ellipse
from matplotlib.patheffects import withStroke

from .._support.arrays import IntArray, RealArray
from ..sphere import frames
from ..sphere.grids.rings import HarmonicGrid
from .view import View

# Ticks across the whole sphere, where each is about 4° long, and across a zoom.
_WHOLE_CELLS, _ZOOM_CELLS = 80, 36
# A tick's share of its cell, which leaves a gap before the next.
_FILL = 0.85
# An arrow has its full length from this quantile of the moduli on.
_FULL_ARROW = 0.95
# Radians over which a direction is projected: far below a pixel, and far above rounding.
_STEP = 1e-6
# Pieces to each step of a curve, so that it bends with the projection and reaches the seam.
_PIECES = 16


def _cell(view: View) -> float:
    return 2 * view.half.max() / (_ZOOM_CELLS if view.zoomed else _WHOLE_CELLS)


def _add(axes: Axes, view: View, lines: LineCollection) -> None:
    axes.add_collection(lines, autolim=False)
    if not view.zoomed:
        lines.set_clip_path(Ellipse((0, 0), 4, 2, transform=axes.transData))


def pixels_in(view: View, grid: HarmonicGrid) -> IntArray:
    """Return the pixels that a view shows, as indices into a flattened map."""
    return np.unique(grid.locate(*view.sources))


def one_per_cell(view: View, grid: HarmonicGrid, pixels: IntArray) -> IntArray:
    """Return the first of `pixels` in each cell of the picture, so that ticks do not pile up."""
    places = view.place(*view.shown(frames.vectors(*grid.angles_of(pixels)))).reshape(-1, 2)
    seen = view.holds(places)
    cells = np.floor(places[seen] / _cell(view)) @ [1, 1j]
    return pixels[seen][np.unique(cells, return_index=True)[1]]


def evenly(view: View, grid: HarmonicGrid, spacing: int) -> IntArray:
    """Return the pixels under a square lattice, whose points lie `spacing` cells apart."""
    step = max(round(spacing * _cell(view) * view.inside.shape[1] / (2 * view.half[0])), 1)
    lattice = np.zeros_like(view.inside)
    lattice[step // 2 :: step, step // 2 :: step] = True
    return np.unique(grid.locate(*(each[lattice[view.inside]] for each in view.sources)))


def draw_ticks(
    axes: Axes,
    view: View,
    grid: HarmonicGrid,
    pixels: IntArray,
    position_angles: RealArray,
    colour: str,
    cells: float = 1,
) -> None:
    """Draw a tick on each pixel, at an angle from north through east in the signal's frame."""
    if not len(pixels):
        return
    here, along = _directions(view, grid, pixels, position_angles)
    half = cells * _FILL * _cell(view) / 2 * along
    ticks = list(np.stack([here - half, here + half], axis=1))
    _add(axes, view, LineCollection(ticks, colors=colour, linewidths=1.0, label="_ticks"))


def _directions(
    view: View, grid: HarmonicGrid, pixels: IntArray, position_angles: RealArray
) -> tuple[RealArray, RealArray]:
    """Return the places of some pixels, and the unit vectors of directions there."""
    theta, phi = grid.angles_of(pixels)
    south, east = frames.south_and_east(theta, phi)
    step = _STEP * (np.sin(position_angles) * east.T - np.cos(position_angles) * south.T).T
    here, ahead, behind = (
        view.place(*view.shown(frames.vectors(theta, phi) + side * step)) for side in (0, 1, -1)
    )
    # On the seam, one of the two steps lands on the far side of the picture.
    ahead, behind = (ahead - here) @ [1, 1j], (here - behind) @ [1, 1j]
    slope = np.angle(np.where(abs(ahead) < abs(behind), ahead, behind))
    return here, np.stack([np.cos(slope), np.sin(slope)], axis=-1)


def draw_arrows(
    axes: Axes,
    view: View,
    grid: HarmonicGrid,
    pixels: IntArray,
    vectors: list[RealArray],
    cells: float,
) -> None:
    """Draw the eastward and northward parts of a vector on each pixel. The longest fill a cell."""
    if not len(pixels):
        return
    here, along = _directions(view, grid, pixels, np.arctan2(*vectors))
    sizes = np.hypot(*vectors)
    lengths = cells * _cell(view) * np.minimum(sizes / np.quantile(sizes, _FULL_ARROW), 1)
    scaling: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle"}
    style: dict[str, Any] = {
        "color": "white",
        "edgecolor": "black",
        "linewidth": 0.3,
        "width": 0.0035,
    }
    axes.quiver(*here.T, *(along.T * lengths), zorder=3, label="_arrows", **scaling | style)


def draw_shores(axes: Axes, view: View, pieces: list[RealArray]) -> None:
    """Draw coastlines, dark within a light rim so that they show on any colour."""
    lines = LineCollection(pieces, colors="black", linewidths=0.5, zorder=2, label="_coastlines")
    lines.set_path_effects([withStroke(linewidth=1.3, foreground="white", alpha=0.5)])
    _add(axes, view, lines)


def pieces_of(view: View, points: RealArray) -> list[RealArray]:
    """Return the places of a curve, given as vectors in the signal's frame, cut at the seam."""
    steps = np.arange((len(points) - 1) * _PIECES + 1) / _PIECES
    fine = np.stack([np.interp(steps, np.arange(len(points)), each) for each in points.T], -1)
    lon, lat = view.shown(fine)
    places, far = view.place(lon, lat), (np.abs(view.offset(lon)) > 90) & (not view.zoomed)
    cuts = np.flatnonzero(far[1:] & (places[:-1, 0] * places[1:, 0] < 0)) + 1
    return [piece for piece in np.split(places, cuts) if view.holds(piece).any()]


def draw_curves(axes: Axes, view: View, pieces: list[RealArray], colour: str) -> None:
    """Draw what `pieces_of` returned."""
    width = 1.5 if view.zoomed else 0.9
    lines = LineCollection(pieces, colors=colour, linewidths=width, zorder=2.5, label="_spines")
    _add(axes, view, lines)
