"""Pictures of what the applications found."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._support import checks
from ..apps.compare import Comparison
from ..apps.ridges import Ridges
from ..sphere.grids.grid import Grid
from ..sphere.signal import Signal
from .panels import PANEL, Colours, Mollweide, lookup_of, new_figure, parts_of, unit_of

# A line for each cell of 3.7°, about as long as that in the units of the Mollweide ellipse.
_CELLS, _HALF_LINE = Grid.of("healpix", nside=16), 0.022


def denoising(before: Signal, after: Signal, *, east: str | None = None) -> Figure:
    """Draw a signal before and after, in the same colours, and what was removed."""
    for each in (before, after):
        checks.instance(each, Signal)
    if (before.spin, before.reality) != (after.spin, after.reality):
        raise ValueError(f"{before!r} and {after!r} differ in kind; give one signal's two states")
    view = Mollweide.of(before, east)
    old, new = (parts_of(view.image(lookup_of(s)), before.spin) for s in (before, after))
    names = [name for name in old if name != "modulus"]
    figure, axes = new_figure(3 * len(names), 3, PANEL)
    for name in names:
        shared, removed = Colours.of(new[name], signed=bool(name) or None), old[name] - new[name]
        panels = [("before", old[name], shared), ("after", new[name], shared)]
        for title, image, colours in [
            *panels,
            ("removed", removed, Colours.of(removed, signed=True)),
        ]:
            view.draw(axes.pop(0), image, colours, f"{name} {title}".strip(), unit_of(before))
    return figure


def ridges(found: Ridges, *, share: float = 0.08, east: str | None = None) -> Figure:
    """Draw the result of `ridges` as short lines over the map, for the strongest `share` of it."""
    signal, grid = found.signal, found.signal.grid or Grid.of("mw", L=found.signal.L)
    view = Mollweide.of(signal, east)
    image = view.image(lookup_of(signal))
    image = image if signal.reality else np.abs(image)
    figure, (axes,) = new_figure(1, 1, (10, 5))
    limits = Colours.of(image, signed=False)
    title = f"Ridges at scales {', '.join(map(str, found.scales))}"
    view.draw(axes, image, Colours("gray_r", limits.low, limits.high), title, unit_of(signal))

    # One line per cell, at its strongest pixel, so that the lines do not cover each other.
    theta, phi = (a.reshape(-1) for a in grid.angles())
    strength = np.where(
        grid.areas() > 0, np.nan_to_num(found.strength, nan=-np.inf), -np.inf
    ).ravel()
    count = max(int(min(checks.above("share", share, 0), 1) * strength.size), 1)
    strong = np.argsort(strength)[::-1][:count]
    strong = strong[np.isfinite(strength[strong])]
    chosen = strong[np.unique(_CELLS.locate(theta[strong], phi[strong]), return_index=True)[1]]
    angle = found.direction.reshape(-1)[chosen] * (-1 if found.position_angle else 1)
    theta, phi, step = theta[chosen], phi[chosen], 1e-6
    here = view.position(theta, phi).reshape(2, -1)
    onward = (
        theta + step * np.cos(angle),
        phi + step * np.sin(angle) / np.maximum(np.sin(theta), step),
    )
    along = view.position(np.clip(onward[0], 0, np.pi), onward[1]).reshape(2, -1) - here
    along *= _HALF_LINE / np.maximum(np.hypot(*along), 1e-300)
    lines = np.stack([(here - along).T, (here + along).T], axis=1)
    axes.add_collection(LineCollection(list(lines), colors="#e8590c", linewidths=1.1))
    return figure


def histogram(comparison: Comparison) -> Figure:
    """Draw, for the result of `compare`, how the sizes of one scale's coefficients are spread."""
    figure, (axes,) = new_figure(1, 1, (6.4, 4.2))
    for row in comparison.rows:
        shares = np.array(row["histogram"])
        label = f"{row['label']} (Gini {row['gini']:.3f})".replace("$", r"\$")
        axes.stairs(shares, np.linspace(0, 1, len(shares) + 1), label=label, baseline=None)
    axes.set(
        yscale="log", xlim=(0, 1), title=f"Coefficients of scale j = {comparison.settings['scale']}"
    )
    axes.set(xlabel="size, as a share of the family's largest", ylabel="probability, by area")
    axes.legend(frameon=False)
    return figure
