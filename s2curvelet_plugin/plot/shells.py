"""Pictures of a ball: one shell, and a cut along a great circle."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._support import checks
from .._support.arrays import Array, RealArray
from ..ball import Signal
from ..options import Angle, MapOptions, takes
from ..sphere import frames, units
from . import signals
from .colours import Colours
from .graticule import PLATE
from .images import own_map, parts_of, values_at
from .labels import unit_of
from .panels import panels_for
from .view import radians_of

# Samples along the circle, and across the picture: about those of a screen.
_ALONG, _ACROSS = 1440, 900
# A stack under the first share of its arc, as an ocean is, is stretched to the second.
_THIN, _STRETCHED = 0.05, 0.3
_NOT_FOR_SECTIONS = ("centre", "size", "frame", "east", "coastlines")


@takes(MapOptions)
def shell(signal: Signal, position: float, **options: Unpack[MapOptions]) -> Figure:
    """Draw one shell of a stack.

    Parameters
    ----------
    signal
        A stack of shells.
    position
        A depth, elevation or radius, in the stack's own terms. The nearest shell is drawn, and the
        title says where that lies.
    **options
        The region, frame and colours: see `MapOptions`.

    Raises
    ------
    ValueError
        If the position lies outside the stack.
    """
    checks.instance(signal, Signal)
    own = signal.positions
    position = units.converted("position", position, signal.axis_unit)
    edges = _edges(np.sort(own))
    if not edges[0] <= position <= edges[-1]:
        raise ValueError(
            f"{signal.axis} {position:g} is outside the stack, {own[0]:g} to {own[-1]:g}"
        )
    at = int(np.abs(own - position).argmin())
    title = f"{options.get('title', '')} {signal.axis} {own[at]:.7g} {signal.axis_unit}".strip()
    # A depth or an elevation belongs to a planet, whatever its grid.
    usual: MapOptions = {} if signal.axis == "radius" else {"east": "right"}
    return signals.signal(signal[at], **usual | options | {"title": title})


def _edges(rising: RealArray) -> RealArray:
    middles = (rising[1:] + rising[:-1]) / 2
    return np.r_[2 * rising[0] - middles[0], middles, 2 * rising[-1] - middles[-1]]


def _point(name: str, place: Any) -> RealArray:
    lon, lat = radians_of(name, place, (2,), "longitude and latitude")
    if abs(lat) > np.pi / 2 + 1e-12 or abs(lon) > 2 * np.pi + 1e-12:
        raise ValueError(
            f"{name} is off the sphere; a plain number is in radians, so give degrees with their "
            "unit"
        )
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@takes(MapOptions)
def section(
    signal: Signal,
    start: Sequence[Angle] = (0, 0),
    end: Sequence[Angle] | None = None,
    *,
    anomaly: bool = False,
    **options: Unpack[MapOptions],
) -> Figure:
    """Draw a cut through a stack, along a great circle: to scale, unless it is too thin to see.

    Parameters
    ----------
    signal
        A stack of shells.
    start, end
        The longitude and latitude of the two ends, in radians or as a Quantity. With no `end`, the
        whole circle that sets out due east from `start`.
    anomaly
        Whether to take its mean from each shell. A field with a spin has none.
    **options
        The colours, unit, title and axes of `MapOptions`.

    Returns
    -------
    Figure
        The cut runs clockwise from `start`, and is linear between the shells. A spin has a panel
        for each component and for the modulus.

    Raises
    ------
    ValueError
        If the two ends are the same, or opposite, and so fix no circle.
    """
    checks.instance(signal, Signal)
    if unused := [name for name in _NOT_FOR_SECTIONS if name in options]:
        raise ValueError(f"{unused[0]} does not apply to a section; leave it out")
    first = _point("start", start)
    onward = np.array([-first[1], first[0], 0]) if end is None else _point("end", end)
    cosine, onward = onward @ first, onward - (onward @ first) * first
    if np.linalg.norm(onward) < 1e-9:
        raise ValueError("start and end fix no great circle; give an end that is elsewhere")
    span = 2 * np.pi if end is None else float(np.arccos(cosine))
    onward /= np.linalg.norm(onward)
    steps = np.linspace(0, span, _ALONG)
    theta, phi = frames.angles(np.outer(np.cos(steps), first) + np.outer(np.sin(steps), onward))
    order = np.arange(len(signal))[:: 1 if signal.radii[0] < signal.radii[-1] else -1]
    cut = np.array([_along(signal, int(i), theta, phi, anomaly) for i in order])
    radii, top = signal.radii[order], signal.radii.max()
    thinness = float((top - radii[0]) / (top * min(span, 1)))
    stretch = 1.0 if thinness > _THIN else _STRETCHED / thinness
    radii = top - stretch * (top - radii)
    image, inside, extent = _fan(cut, radii, span)
    parts = parts_of(image, signal.spin)
    height = 1.2 + 5.2 * (extent[3] - extent[2]) / (extent[1] - extent[0])
    figure, panels = panels_for(len(parts), 3, (7.0, min(height, 6.4)), options.get("axes"))
    for axes, (name, values) in zip(panels, parts.items(), strict=True):
        colours = (Colours.of_modulus if name == "modulus" else Colours.of)(options, values)
        axes.contourf(
            inside, [0.5, 1.5], colors=[colours.missing], extent=extent, origin="lower", zorder=-1
        )
        colours.show(axes, values, extent, options.get("unit") or unit_of(signal[0]))
        _label(axes, signal, radii, stretch, span, np.degrees(phi), 90 - np.degrees(theta))
        _depth_ticks(axes, signal, stretch, span)
        title = f"{options.get('title', '')} {name}".strip()
        axes.set_title(title, parse_math=False, usetex=False, fontsize=10)
    if "axes" not in options:
        figure.set_layout_engine("compressed")
    return figure


def _along(signal: Signal, i: int, theta: RealArray, phi: RealArray, anomaly: bool) -> Array:
    one = signal[i]
    # A masked map is drawn from its own pixels, as its harmonics ring.
    grid, values = own_map(one, zoomed=one.L > _ACROSS // 4)
    found = values_at(grid, values, one, theta, phi)
    if anomaly and not one.spin and one.sky_fraction:
        known = one.missing is None or ~one.missing
        found -= (values * grid.areas()).sum(where=known) / grid.areas().sum(where=known)
    return found


def _fan(cut: Array, radii: RealArray, span: float) -> tuple[Array, Array, Any]:
    """Return the picture of values by (radius, angle), where it is defined, and its extent."""
    angles = np.linspace(-span / 2, span / 2, 361)
    xs, ys = (np.outer(radii[[0, -1]], f(angles)) for f in (np.sin, np.cos))
    extent = xs.min(), xs.max(), ys.min(), ys.max()
    x, y = np.meshgrid(np.linspace(*extent[:2], _ACROSS), np.linspace(*extent[2:], _ACROSS))
    r, share = np.hypot(x, y), np.arctan2(x, y) / span + 0.5
    inside = (r >= radii[0]) & (r <= radii[-1]) & (share >= 0) & (share <= 1)
    column = np.rint(np.clip(share, 0, 1) * (cut.shape[1] - 1)).astype(int)
    index = np.interp(r, radii, np.arange(len(radii)))
    low = np.minimum(index.astype(int), len(radii) - 2)
    image = (low + 1 - index) * cut[low, column] + (index - low) * cut[low + 1, column]
    image = np.where(np.isnan(image), cut[np.rint(index).astype(int), column], image)
    return image * np.where(inside, 1, np.nan), inside * 1.0, extent


def _depth_ticks(axes: Axes, signal: Signal, stretch: float, span: float) -> None:
    """Mark round positions down the cut's first edge; for a whole circle, down from its top."""
    top, order = signal.radii.max(), np.argsort(signal.positions)
    low, high = signal.positions[order[[0, -1]]]
    values = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    angle = -span / 2 * (span <= np.pi)
    outward, aside = np.array([[np.sin(angle), np.cos(angle)], [-np.cos(angle), np.sin(angle)]])
    for value in (each for each in values if low <= each <= high):
        radius = np.interp(value, signal.positions[order], signal.radii[order])
        axes.annotate(
            f"{value:g} {signal.axis_unit}".strip().replace("-", "−"),
            outward * (top - stretch * (top - radius)),
            aside * 8,
            textcoords="offset points",
            fontsize=7,
            ha="right" if aside[0] < -0.3 else "center",
            va="center" if aside[0] < -0.3 else "top",
            rotation=0 if aside[0] < -0.3 else 90,
            bbox=PLATE,
            parse_math=False,
            arrowprops={"arrowstyle": "-", "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0},
        )


def _label(
    axes: Axes,
    signal: Signal,
    radii: RealArray,
    stretch: float,
    span: float,
    lon: RealArray,
    lat: RealArray,
) -> None:
    is_whole = span > np.pi
    angles = np.linspace(-span / 2, span / 2, len(lon))
    for r in (radii.min(), radii.max()):
        axes.plot(r * np.sin(angles), r * np.cos(angles), color="0.3", linewidth=0.7)
    for at in np.linspace(0, len(lon) - 1, 9 if is_whole else 3).round().astype(int)[is_whole:]:
        text = f"{round(float(lon[at])) % 360}°, {round(float(lat[at]))}°".replace("-", "−")
        tip = np.array([np.sin(angles[at]), np.cos(angles[at])])
        align = "center" if abs(tip[0]) < 0.2 else "left" if tip[0] > 0 else "right"
        axes.plot(*np.outer(tip, [1, 1.012]) * radii.max(), color="0.3", linewidth=0.7)
        axes.annotate(
            text,
            tip * radii.max(),
            tip * 11,
            textcoords="offset points",
            fontsize=8,
            ha=align,
            va="center",
        )
    outer, inner = signal.positions[[signal.radii.argmax(), signal.radii.argmin()]]
    words = f"{signal.axis} {outer:.7g} (outside) to {inner:.7g} {signal.axis_unit}".strip()
    words += f", stretched {stretch:.3g} times" * (stretch != 1) + "; longitude, latitude"
    axes.set_xlabel(words, parse_math=False, usetex=False, fontsize=8)
    axes.use_sticky_edges = False
    axes.margins(0.1)
    axes.autoscale()
    axes.set(xticks=[], yticks=[], frame_on=False, aspect="equal")
