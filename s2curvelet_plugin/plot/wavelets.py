"""Pictures of a plan: its atoms, and how they tile the harmonics."""

from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .._support import checks
from ..transform import Transform
from .panels import Colours, lookup_of, new_figure, parts_of

_PIXELS = 500


def atoms(
    transform: Transform, *, scales: Iterable[int] | None = None, radius: float = 90
) -> Figure:
    """Draw the wavelets on the globe, seen from above the north pole, out to `radius` degrees.

    For a spin there is a row per scale: real part, imaginary part and modulus. The x axis is
    longitude 0, the direction of orientation 0.
    """
    if not checks.above("radius", radius, 0) <= 90:
        raise ValueError(f"radius={radius} is more than the globe shows; give at most 90 degrees")
    reach = np.sin(np.radians(radius))
    x, y = np.meshgrid(*[np.linspace(-reach, reach, _PIXELS)] * 2)
    distance, panels = np.hypot(x, y), {}
    for j in transform.scales if scales is None else scales:
        image = lookup_of(transform.wavelet(j))(
            np.arcsin(np.minimum(distance, 1)), np.arctan2(y, x)
        )
        for name, part in parts_of(image, 0).items():
            panels[f"j = {j}" + f", {name}" * bool(name)] = np.where(distance <= 1, part, np.nan)
    figure, axes = new_figure(len(panels), 3, (3.7, 2.9))
    for each, (title, image) in zip(axes, panels.items(), strict=True):
        peak = float(np.nanmax(np.abs(image))) or 1.0
        colours = (
            Colours("magma", 0, peak) if "modulus" in title else Colours("RdBu_r", -peak, peak)
        )
        colours.show(each, image, (-reach, reach, -reach, reach), "amplitude")
        each.add_patch(Circle((0, 0), 1, fill=False, edgecolor="0.3", linewidth=0.6))
        each.set(title=title, xlabel="x", ylabel="y", frame_on=radius < 90)
        each.tick_params(labelsize=8)
    return figure


def tiling(transform: Transform) -> Figure:
    """Draw the kernels κ_j(ℓ), and where the pole-centred wavelets lie in degree and order."""
    figure, (curves, plane) = new_figure(2, 2, (5.2, 3.6))
    el = np.arange(transform.L)
    curves.plot(el, transform.kernel("scaling"), "k--", label="scaling")
    size = np.zeros(transform.L**2)
    for j in transform.scales:
        curves.plot(el, transform.kernel(j), label=f"j = {j}")
        psi = np.abs(transform.wavelet(j).flm)
        size = np.maximum(size, psi / (psi.max() or 1))
    curves.set(xlabel="degree ℓ", ylabel="kernel κ", xlim=(0, transform.L - 1))
    if len(transform.scales) <= 12:
        curves.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    degree = np.repeat(el, 2 * el + 1)
    order = np.arange(len(size)) - degree * (degree + 1)
    reach = max(int(np.abs(order[size > 1e-3]).max(initial=0) * 1.2), 6)
    image, shown = np.full((2 * reach + 1, transform.L), np.nan), np.abs(order) <= reach
    image[order[shown] + reach, degree[shown]] = size[shown]
    extent = (-0.5, transform.L - 0.5, -reach - 0.5, reach + 0.5)
    Colours("Blues", 0, 1).show(plane, image, extent, "|Ψ|, as a share of each scale's peak")
    plane.set(aspect="auto", xlabel="degree ℓ", ylabel="order n", facecolor="0.85")
    family = transform.family
    figure.suptitle(family if isinstance(family, str) else "hybrid", parse_math=False)
    return figure
