"""Pictures of what the applications found."""

from typing import Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support import checks
from ..measure.compare import Comparison
from ..options import MapOptions, takes
from ..sphere.signal import Signal
from .colours import Colours
from .images import parts_of, picture_of
from .labels import size_of
from .panels import Sheet, panels_for
from .signals import signed_or_not


@takes(MapOptions)
def denoising(before: Signal, after: Signal, **options: Unpack[MapOptions]) -> Figure:
    """Draw a signal before and after, in the same colours, and what was removed.

    Parameters
    ----------
    before, after
        Two states of one signal.
    **options
        The region, frame, colours and axes: see `MapOptions`. What was removed keeps colours and
        limits of its own.

    Returns
    -------
    Figure
        With a row of three panels, or two rows for a complex signal.

    Examples
    --------
    >>> sky = s2c.example_sky(8)
    >>> figure = s2c.plot.denoising(sky, s2c.denoise(sky, sigma=0.1))
    """
    for each in (before, after):
        checks.instance(each, Signal)
    if (before.spin, before.reality) != (after.spin, after.reality):
        raise ValueError(f"{before!r} and {after!r} differ in kind; give one signal's two states")
    if before.frame and after.frame and before.frame != after.frame:
        raise ValueError(f"frames {before.frame} and {after.frame} differ; give both in one frame")
    sheet = Sheet(before, options, 3 if before.reality else 6)
    old, new = (parts_of(picture_of(sheet.view, each), before.spin) for each in (before, after))
    for name in [name for name in old if name != "modulus"]:
        shared = Colours.of(options, new[name], signed=bool(name) or signed_or_not(before))
        removed = old[name] - new[name]
        sheet.draw(old[name], shared, f"{name} before".strip())
        sheet.draw(new[name], shared, f"{name} after".strip())
        sheet.draw(removed, Colours.of({}, removed, signed=True), f"{name} removed".strip())
    return sheet.figure


def histogram(comparison: Comparison, *, axes: Axes | None = None) -> Figure:
    """Draw how the sizes of one scale's coefficients are spread.

    Parameters
    ----------
    comparison
        The result of `compare`.
    axes
        Your own axes to draw into.

    Returns
    -------
    Figure
        With a curve for each family.
    """
    checks.instance(comparison, Comparison)
    figure, (panel,) = panels_for(1, 1, (6.4, 4.2), axes)
    for row in comparison.rows:
        shares = np.array(row["histogram"])
        label = f"{row['label']} (Gini {row['gini']:.3f})".replace("$", r"\$")
        panel.stairs(shares, np.linspace(0, 1, len(shares) + 1), label=label, baseline=None)
    at = comparison.settings
    size = f" ({size_of(at['peak'])})" if "peak" in at else ""
    panel.set(yscale="log", xlim=(0, 1), title=f"Coefficients of scale j = {at['scale']}{size}")
    panel.set(xlabel="size, as a share of the family's largest", ylabel="probability, by area")
    panel.legend(frameon=False)
    return figure
