"""Pictures of signals and of their coefficients."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._support import checks
from ..coefficients import Coefficients
from ..maps import orientation_maps, scale_maps
from ..sphere.grids.grid import Grid
from ..sphere.signal import Signal
from .panels import PANEL, Colours, Mollweide, lookup_of, lookup_on, new_figure, parts_of, unit_of


def signal(signal: Signal, *, title: str = "", east: str | None = None) -> Figure:
    """Draw a signal; for a spin, its real part, imaginary part and modulus.

    `east` is "left", as on the sky, or "right", as on the Earth. By default it follows the source:
    right for images, solar maps, S2LET's maps and geophysical tables.
    """
    checks.instance(signal, Signal)
    view = Mollweide.of(signal, east)
    parts = parts_of(view.image(lookup_of(signal)), signal.spin)
    figure, axes = new_figure(len(parts), 3, (8.4, 4.2) if len(parts) == 1 else PANEL)
    for each, (name, image) in zip(axes, parts.items(), strict=True):
        colours = Colours.of(image, signed=name != "modulus" if name else None)
        view.draw(each, image, colours, f"{title} {name}".strip(), unit_of(signal))
    return figure


def scales(
    coeffs: Coefficients,
    *,
    scales: Iterable[int | Literal["scaling"]] | None = None,
    east: str | None = None,
) -> Figure:
    """Draw a signal and the maps of its scales, which add up to it; for a spin, their modulus."""
    whole = coeffs.transform.synthesis(coeffs, remainder=False)
    panels = {"signal": whole}
    for key, part in scale_maps(coeffs, scales=scales).items():
        panels["scaling function" if key == "scaling" else f"scale j = {key}"] = part
    view = Mollweide.of(whole, east)
    figure, axes = new_figure(len(panels), 2 if len(panels) == 4 else 3, PANEL)
    for each, (title, part) in zip(axes, panels.items(), strict=True):
        image, signed = view.image(lookup_of(part)), True if title.startswith("scale") else None
        if not whole.reality:
            image, signed, title = np.abs(image), False, f"{title}, modulus"
        view.draw(each, image, Colours.of(image, signed=signed), title, unit_of(whole))
    return figure


def coefficients(
    coeffs: Coefficients,
    *,
    scales: Iterable[int] | None = None,
    angles: ArrayLike | None = None,
    east: str | None = None,
) -> Figure:
    """Draw coefficients in any layout, a row per scale and a column per orientation.

    `scales` defaults to the three below the last. `angles`, in radians, defaults to three, or to
    one for round wavelets. Complex coefficients are drawn by their modulus.
    """
    chosen = list((coeffs.scales[-4:-1] or coeffs.scales) if scales is None else scales)
    usual = [0.0] if coeffs.transform.N == 1 else np.radians([0, 45, 90])
    gamma, whole = (
        np.ravel(usual if angles is None else angles),
        coeffs.transform.synthesis(coeffs, remainder=False),
    )
    view = Mollweide.of(whole, east)
    figure, axes = new_figure(len(chosen) * len(gamma), len(gamma) if len(gamma) > 1 else 3, PANEL)
    for j in chosen:
        finest = np.flatnonzero(coeffs.transform.kernel(j)).max(initial=0)
        grid = Grid.of("mw", L=int(np.clip(2 * finest + 2, 200, 900)), sampling="mwss")
        maps = orientation_maps(coeffs, j, gamma, grid=grid)
        signed = not np.iscomplexobj(maps)
        images = [view.image(lookup_on(grid, m if signed else np.abs(m), whole)) for m in maps]
        colours = Colours.of(*images, signed=signed)
        for angle, image in zip(np.degrees(gamma), images, strict=True):
            label = "coefficient" if signed else "modulus"
            view.draw(axes.pop(0), image, colours, f"j = {j}, orientation {angle:.4g}°", label)
    return figure
