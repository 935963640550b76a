"""Meridians and parallels, and their labels."""

import numpy as np
from matplotlib.axes import Axes

from .._support.arrays import RealArray
from .view import View

# The longitude and the latitude of each frame.
_COORDINATES = {
    "G": ("Galactic longitude", "Galactic latitude"),
    "C": ("right ascension", "declination"),
    "E": ("ecliptic longitude", "ecliptic latitude"),
}
# Round steps in degrees, each of which divides 180.
_STEPS = np.array([*np.outer(10.0 ** np.arange(-6, 1), [1, 2, 5]).flat, 10, 15, 20, 30, 45])
# More lines than this along the longer side hide the map.
_MOST_LINES = 7
# Enough points for a parallel to look round.
_POINTS = 721
# A label is about this share of the longer side wide, and one inside keeps as far from the edge.
_LABEL = 0.1
# What lies behind text on a map, so that it can be read on any colour.
PLATE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}


def _text(value: float) -> str:
    return f"{round(value, 8) + 0.0:.10g}°".replace("-", "−")


def _longitude(view: View, value: float) -> str:
    value = round(value, 8) % 360
    return _text(value - 360 * (view.signed_longitudes and value > 180))


def _line(axes: Axes, places: RealArray) -> None:
    axes.plot(*places.T, color="0.58", alpha=0.75, linewidth=0.45, zorder=1.5)


def _whole(axes: Axes, view: View) -> None:
    along, middle = np.linspace(-1, 1, _POINTS), view.centre[0]
    latitudes, longitudes = np.arange(-60.0, 61, 30), np.arange(0.0, 360, 60)
    longitudes = longitudes[np.abs(view.offset(longitudes)) < 179]
    for lon in longitudes:
        _line(axes, view.place(lon, 90 * along))
    for lat in latitudes:
        _line(axes, view.place(middle + 179.99 * along, lat))
    axes.set_xticks(view.place(longitudes, 0)[:, 0], [_longitude(view, v) for v in longitudes])
    axes.set_yticks(view.place(middle, latitudes)[:, 1], [_text(v) for v in latitudes])


def _round_values(low: float, high: float, most: float) -> tuple[RealArray, float]:
    step = _STEPS[min(int(np.searchsorted(_STEPS, (high - low) / most)), len(_STEPS) - 1)]
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1), step


def _crossings(view: View, line: RealArray, axis: int) -> RealArray:
    """Return the x at which a line meets the bottom (axis 0), or the y at the left (axis 1)."""
    height = line[:, 1 - axis] + view.half[1 - axis]
    at = np.flatnonzero(height[:-1] * height[1:] < 0)
    share = height[at] / (height[at] - height[at + 1])
    found = line[at, axis] + share * (line[at + 1, axis] - line[at, axis])
    return found[np.abs(found) <= view.half[axis]]


def _labelled(axes: Axes, view: View, axis: int, lines: list[tuple[str, RealArray]]) -> None:
    """Draw lines, and label each at its edge; else, as near a pole, at its first point inside."""
    ticks: dict[float, str] = {}
    room = 2 * view.half.max() * _LABEL / (1 + 2 * axis)  # text is wider than it is high
    for text, line in lines:
        _line(axes, line)
        crossings = _crossings(view, line, axis)
        for place in crossings:
            if all(abs(place - other) > room for other in ticks):
                ticks[place] = text
        if not len(crossings) and len(inner := line[view.holds(line, 1 - _LABEL)]):
            x, y = inner[0]
            if axis and text != "0°":  # unlike the longitudes around it
                text = f"{text[1:]}S" if text.startswith("−") else f"{text}N"
            axes.text(x, y, text, fontsize=7, ha="center", va="center", bbox=PLATE)
    (axes.yaxis if axis else axes.xaxis).set_ticks(list(ticks), list(ticks.values()))


def _region(axes: Axes, view: View) -> None:
    (lon, lat), middle = view.coordinates, view.centre[0]
    most = np.maximum(_MOST_LINES * view.half / view.half.max(), 4)
    south, north = view.holds(view.place(middle, np.array([-90.0, 90.0])))
    low, high = -90 if south else lat.min(), 90 if north else lat.max()
    reach = 180 if south or north else np.abs(view.offset(lon)).max()
    longitudes, step = _round_values(middle - reach, middle + reach, most[0])
    latitudes = _round_values(low, high, most[1])[0]

    # The lines overshoot, so that they cross the edges. Meridians run toward the nearer pole.
    margin = _LABEL * (high - low)
    up = np.linspace(max(low - margin, -90), min(high + margin, 90), _POINTS)
    up = up if view.centre[1] >= 0 else up[::-1]
    around = middle + min(reach * (1 + _LABEL), 180) * np.linspace(-1, 1, _POINTS)
    if reach == 180:  # begin between two meridians, clear of their labels
        around = step * (np.floor(middle / step) + 0.5) + np.linspace(0, 360, _POINTS)
    meridians = {_longitude(view, value): view.place(value, up) for value in longitudes}
    _labelled(axes, view, 0, list(meridians.items()))
    _labelled(axes, view, 1, [(_text(v), view.place(around, v)) for v in latitudes if abs(v) < 90])


def draw_graticule(axes: Axes, view: View) -> None:
    """Draw and label the coordinates of a view."""
    (_region if view.zoomed else _whole)(axes, view)
    longitude, latitude = _COORDINATES.get(view.frame or "", ("longitude", "latitude"))
    where = "" if view.zoomed else " on the equator"
    axes.set_xlabel(f"{longitude}{where} (east to the {view.east})", fontsize=9)
    axes.set_ylabel(latitude, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.minorticks_off()
    axes.grid(False)
