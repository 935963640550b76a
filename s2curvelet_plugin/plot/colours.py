"""Colour maps, their limits, and the colour of missing pixels."""

import math
import numbers
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, to_rgb

from .._support.arrays import Array
from ..options import MapOptions

_GREY = "0.6"
# For colour maps that pass through that grey: sand, green and pink.
_NOT_GREY = ("#d9b878", "#7fbf7f", "#e89ac7")
# Colours this far apart in RGB are told apart at a glance.
_DISTINCT = 0.2
# Outliers saturate, so that a few point sources do not take all the colours.
_PERCENTILES = (0.1, 99.9)
# Values are signed if the lesser side reaches this share of the greater.
_SIGNED = 0.05


def _colour_map(given: str | Colormap) -> Colormap:
    if isinstance(given, Colormap):
        return given
    if not isinstance(given, str) or given not in matplotlib.colormaps:
        raise ValueError(f"unknown cmap {given!r}; name one of matplotlib's, as viridis or RdBu_r")
    return matplotlib.colormaps[given]


def _limits(given: object) -> tuple[float | None, float | None]:
    pair = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    ends = [end for end in pair if end is not None]
    if len(pair) != 2 or not all(isinstance(e, numbers.Real) and math.isfinite(e) for e in ends):
        raise ValueError(f"limits={given!r} will not do; give (low, high), each a number or None")
    if len(ends) == 2 and ends[0] >= ends[1]:
        raise ValueError(f"limits={given!r} do not rise; give the lower one first")
    return pair[0], pair[1]


@dataclass(frozen=True)
class Colours:
    """A colour map and its limits."""

    cmap: str | Colormap
    low: float
    high: float
    given: bool = False
    """Whether the user set a limit. The bar then has an arrow where values lie beyond it."""

    @classmethod
    def of(cls, options: MapOptions, *images: Array, signed: bool | None = None) -> "Colours":
        """Choose what `options` leave open: for signed values, colours that diverge from zero."""
        values = np.concatenate([image[np.isfinite(image)] for image in images])
        low, high = np.percentile(values, _PERCENTILES) if values.size else (0.0, 0.0)
        if signed is None:
            signed = low < -_SIGNED * high and high > -_SIGNED * low
        if signed:
            high = max(-low, high) or 1.0
            low = -high
        span = high - low or 1.0
        given = _limits(options.get("limits", (None, None)))
        low, high = (
            own if end is None else end for own, end in zip((low, high), given, strict=True)
        )
        if low >= high:
            low, high = (low, low + span) if given[1] is None else (high - span, high)
        cmap = options.get("cmap") or ("RdBu_r" if low == -high else "magma")
        return cls(_colour_map(cmap), low, high, "limits" in options)

    @classmethod
    def of_modulus(cls, options: MapOptions, *images: Array) -> "Colours":
        """Do as `of`, and move a negative lower limit, meant for signed panels, to zero."""
        low, high = _limits(options.get("limits", (None, None)))
        if low is not None and low < 0 and (high is None or high > 0):
            options = options | {"limits": (0, high)}
        return cls.of(options, *images, signed=False)

    @property
    def missing(self) -> str:
        """The colour of missing pixels: grey, unless the colour map has that."""
        used = _colour_map(self.cmap)(np.linspace(0, 1, 256))[:, :3]

        def distance(colour: str) -> float:
            return np.linalg.norm(used - to_rgb(colour), axis=1).min()

        return _GREY if distance(_GREY) > _DISTINCT else max(_NOT_GREY, key=distance)

    def show(
        self, axes: Axes, image: Array, extent: tuple[float, float, float, float], label: str
    ) -> None:
        """Draw an image, clear where it is NaN, and its colour bar."""
        cmap = _colour_map(self.cmap).with_extremes(bad=(0, 0, 0, 0))
        drawn = axes.imshow(
            image, origin="lower", extent=extent, cmap=cmap, vmin=self.low, vmax=self.high
        )
        beyond = (image < self.low).any() + 2 * (image > self.high).any() if self.given else 0
        extend = ("neither", "min", "max", "both")[beyond]
        bar = axes.figure.colorbar(drawn, ax=axes, shrink=0.8, pad=0.02, extend=extend)
        bar.set_label(label, parse_math=False, usetex=False, fontsize=9)
        bar.ax.tick_params(labelsize=8)
        bar.ax.yaxis.get_offset_text().set(fontsize=8, horizontalalignment="left")
