"""Pictures of signals and of their coefficients."""

from collections.abc import Iterable
from typing import Literal, Unpack

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._support import checks
from ..coefficients import Coefficients
from ..maps import orientation_maps, scale_maps
from ..options import MapOptions, takes
from ..sphere import units
from ..sphere.missing import to_components
from ..sphere.signal import Signal
from . import marks
from .colours import Colours
from .images import fine_grid, image_of, own_map, parts_of, smooth_map, values_at
from .labels import scale_name, scaling_name, unit_of
from .panels import Sheet

# Polarisation has a tick everywhere, so they lie this many cells apart to let the map show.
_TICK_SPACING = 2
# Arrows on the whole sphere need more room, for their heads.
_ARROW_SPACING = 3
# Rows enough for the coarsest scales to look smooth.
_LEAST_ROWS = 200


def signed_or_not(signal: Signal) -> bool | None:
    """Return False for a logarithm, whose zero means nothing; else let the values decide."""
    return False if signal.metadata.log else None


@takes(MapOptions)
def signal(signal: Signal, *, ticks: bool = False, **options: Unpack[MapOptions]) -> Figure:
    """Draw a signal; for a spin, its two components and its modulus.

    Spin 1 is a vector: its eastward and northward parts, and arrows over the modulus.
    A zoom, and a map with missing pixels, show the map's own pixels. Otherwise the picture is of
    the degrees below L. U has healpy's sign, whatever the file had.

    Parameters
    ----------
    signal
        The signal to draw.
    ticks
        For Q and U, draw the direction of polarisation over the modulus.
    **options
        The region, frame, colours and axes: see `MapOptions`.

    Returns
    -------
    Figure
        With one panel, or three for a complex signal.

    Examples
    --------
    >>> figure = s2c.plot.signal(s2c.example_sky(8), centre=(1.0, 0.5), size=0.8, unit="K")
    >>> s2c.plot.save(figure, "region.png")
    """
    checks.instance(signal, Signal)
    if ticks and abs(signal.spin) != 2:
        raise ValueError(f"ticks show polarisation, and this has spin {signal.spin}; read spin 2")
    sheet = Sheet(signal, options, 1 if signal.reality else 3)
    grid, values = own_map(signal, sheet.view.zoomed)
    parts = parts_of(image_of(sheet.view, grid, values, signal, signal.spin), signal.spin)
    modulus = parts.pop("modulus", None)
    signed = signed_or_not(signal) if modulus is None else True
    colours = Colours.of(options, *parts.values(), signed=signed)
    for name, image in parts.items():
        sheet.draw(image, colours, name)
    if modulus is not None:
        axes = sheet.draw(modulus, Colours.of_modulus(options, modulus), "modulus")
    if ticks or abs(signal.spin) == 1:
        spacing = _TICK_SPACING if ticks or sheet.view.zoomed else _ARROW_SPACING
        pixels = marks.evenly(sheet.view, grid, spacing)
        found = values_at(grid, values, signal, *grid.angles_of(pixels))
        known = np.abs(found) > 0
    if abs(signal.spin) == 1:
        vectors = to_components(found[known], signal.spin)
        marks.draw_arrows(axes, sheet.view, grid, pixels[known], vectors, spacing)
    if ticks:
        angles = -np.angle(found[known]) / signal.spin
        marks.draw_ticks(axes, sheet.view, grid, pixels[known], angles, "#4dd2ff", spacing)
    return sheet.figure


@takes(MapOptions)
def scales(
    coeffs: Coefficients,
    *,
    scales: Iterable[int | Literal["scaling"]] | None = None,
    **options: Unpack[MapOptions],
) -> Figure:
    """Draw a signal and the maps of its scales, which add up to it; for a spin, their modulus.

    Parameters
    ----------
    coeffs
        Coefficients in any layout.
    scales
        The scales j to draw, and "scaling". By default all.
    **options
        The region, frame, colours and axes: see `MapOptions`.

    Returns
    -------
    Figure
        With a panel for the signal, and one for each scale.
    """
    checks.instance(coeffs, Coefficients)
    plan = coeffs.transform
    whole = plan.synthesis(coeffs, remainder=False)
    panels = [("signal", whole, signed_or_not(whole))]
    for j, part in scale_maps(coeffs, scales=scales).items():
        if j == "scaling":
            panels.append((scaling_name(plan), part, signed_or_not(whole)))
        else:
            panels.append((f"scale {scale_name(plan, j)}", part, True))
    sheet = Sheet(whole, options, len(panels), 2 if len(panels) == 4 else 3)
    for name, part, signed in panels:
        image = image_of(sheet.view, *smooth_map(part, sheet.view.zoomed), whole)
        if whole.reality:
            sheet.draw(image, Colours.of(options, image, signed=signed), name)
        else:
            sheet.draw(abs(image), Colours.of_modulus(options, abs(image)), f"{name}, modulus")
    return sheet.figure


@takes(MapOptions)
def coefficients(
    coeffs: Coefficients,
    *,
    scales: Iterable[int] | None = None,
    angles: ArrayLike | None = None,
    **options: Unpack[MapOptions],
) -> Figure:
    """Draw coefficients in any layout. Complex ones are drawn by their modulus.

    Parameters
    ----------
    coeffs
        The coefficients to draw.
    scales
        By default the three below the last.
    angles
        Orientations in radians, from south toward east in the signal's own frame, whichever frame
        is shown. By default three, or one for round wavelets.
    **options
        The region, frame, colours and axes: see `MapOptions`.

    Returns
    -------
    Figure
        With a row for each scale, and a column for each orientation.
    """
    checks.instance(coeffs, Coefficients)
    plan = coeffs.transform
    chosen = list((coeffs.scales[-4:-1] or coeffs.scales) if scales is None else scales)
    usual = [0.0] if plan.N == 1 else np.radians([0, 45, 90])
    gamma = np.ravel(usual if angles is None else units.converted("angles", angles, "rad"))
    whole = plan.synthesis(coeffs, remainder=False)
    sheet = Sheet(whole, options, len(chosen) * len(gamma), len(gamma) if len(gamma) > 1 else 3)
    view = sheet.view
    frame = "" if view.rotation is None else f" in {whole.frame}"
    for j in chosen:
        finest = int(np.flatnonzero(plan.kernel(j)).max(initial=0))
        grid = fine_grid(finest + 1, view.zoomed, _LEAST_ROWS)
        maps = orientation_maps(coeffs, j, gamma, grid=grid)
        if np.iscomplexobj(maps):
            images = [image_of(view, grid, np.abs(each), whole) for each in maps]
            colours, label = Colours.of_modulus(options, *images), "modulus"
        else:
            images = [image_of(view, grid, each, whole) for each in maps]
            colours, label = Colours.of(options, *images, signed=True), "coefficient"
        label += f" ({unit_of(whole)})" if whole.unit else ""
        for angle, image in zip(np.degrees(gamma), images, strict=True):
            name = f"{scale_name(plan, j)}, orientation {angle:.4g}°{frame}"
            sheet.draw(image, colours, name, label)
    return sheet.figure
