"""Pictures of a plan: its atoms, and how they tile the harmonics."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .._support import checks
from ..sphere import harmonics, units
from ..transform import Transform
from .colours import Colours
from .images import parts_of, smooth_map
from .labels import degrees, scale_name
from .limits import require_wavelets
from .panels import panels_for

_PIXELS = 500


def atoms(
    transform: Transform,
    *,
    scales: Iterable[int] | None = None,
    radius: float = 90,
    axes: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """Draw the wavelets on the globe, seen from above the north pole.

    The x axis is longitude 0, the direction of orientation 0.

    Parameters
    ----------
    transform
        The plan whose wavelets to draw.
    scales
        By default all.
    radius
        How far from the pole to draw, in degrees or as a `Quantity`.
    axes
        Your own axes to draw into, one for each panel.

    Returns
    -------
    Figure
        With a panel for each scale; for a spin, its real part, imaginary part and modulus.
    """
    checks.instance(transform, Transform)
    radius = units.converted("radius", radius, "deg")
    if not checks.above("radius", radius, 0) <= 90:
        raise ValueError(f"radius={radius} is more than the globe shows; give at most 90 degrees")
    reach = np.sin(np.radians(radius))
    x, y = np.meshgrid(*[np.linspace(-reach, reach, _PIXELS)] * 2)
    distance, panels = np.hypot(x, y), {}
    scales = list(transform.scales if scales is None else scales)
    require_wavelets(transform.L, transform.lam, len(scales))
    for j in scales:
        grid, values = smooth_map(transform.wavelet(j), zoomed=False)
        image = values.flat[grid.locate(np.arcsin(np.minimum(distance, 1)), np.arctan2(y, x))]
        for name, part in parts_of(image, 0).items():
            title = scale_name(transform, j) + f", {name}" * bool(name)
            panels[title] = np.where(distance <= 1, part, np.nan)
    figure, free = panels_for(len(panels), 3, (3.7, 2.9), axes)
    for each, (title, image) in zip(free, panels.items(), strict=True):
        peak = float(np.nanmax(np.abs(image))) or 1.0
        colours = (
            Colours("magma", 0, peak) if "modulus" in title else Colours("RdBu_r", -peak, peak)
        )
        colours.show(each, image, (-reach, reach, -reach, reach), "amplitude")
        each.add_patch(Circle((0, 0), 1, fill=False, edgecolor="0.3", linewidth=0.6))
        each.set_title(title, fontsize=10)
        each.set(xlabel="x", ylabel="y", frame_on=radius < 90)
        each.tick_params(labelsize=8)
    return figure


def tiling(transform: Transform, *, axes: Iterable[Axes] | None = None) -> Figure:
    """Draw the kernels κ_j(ℓ), and where the pole-centred wavelets lie in degree and order.

    Parameters
    ----------
    transform
        The plan to draw.
    axes
        Two axes of your own to draw into.
    """
    checks.instance(transform, Transform)
    require_wavelets(transform.L, transform.lam, len(transform.scales))
    figure, (curves, plane) = panels_for(2, 2, (5.6, 3.6), axes)
    el = np.arange(transform.L)
    curves.plot(el, transform.kernel("scaling"), "k--", label="scaling")
    size = np.zeros(transform.L**2)
    for j in transform.scales:
        curves.plot(el, transform.kernel(j), label=scale_name(transform, j))
        psi = np.abs(transform.wavelet(j).flm)
        size = np.maximum(size, psi / (psi.max() or 1))
    curves.set(xlabel="degree ℓ", ylabel="kernel κ", xlim=(0, transform.L - 1))
    marked = [tick for tick in curves.get_xticks() if 0 < tick < transform.L]
    top = curves.secondary_xaxis("top")
    top.set_xticks(marked, [degrees(180 / tick) for tick in marked])
    top.set_xlabel("angular size, 180°/ℓ")
    if len(transform.scales) <= 12:
        curves.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    degree = harmonics.per_harmonic(el)
    order = np.arange(len(size)) - degree * (degree + 1)
    reach = max(int(np.abs(order[size > 1e-3]).max(initial=0) * 1.2), 6)
    image, shown = np.full((2 * reach + 1, transform.L), np.nan), np.abs(order) <= reach
    image[order[shown] + reach, degree[shown]] = size[shown]
    extent = (-0.5, transform.L - 0.5, -reach - 0.5, reach + 0.5)
    Colours("Blues", 0, 1).show(plane, image, extent, "|Ψ|, as a share of each scale's peak")
    plane.set(aspect="auto", xlabel="degree ℓ", ylabel="order n", facecolor="0.85")
    family = transform.family
    if axes is None:
        figure.suptitle(family if isinstance(family, str) else "hybrid", parse_math=False)
    return figure
