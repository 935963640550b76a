"""One projected map on one axes, with its graticule and colour bar."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from healpy.projector import MollweideProj
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from .._support import checks
from .._support.arrays import Array, RealArray
from ..sphere.grids.grid import Grid
from ..sphere.signal import Signal

# The values of a map at given colatitudes and longitudes.
Lookup = Callable[[Array, Array], Array]

# Inches for a map with its labels and colour bar, three of which fit across a screen.
PANEL = (5.6, 2.9)
_PIXELS_ACROSS = 900
# A picture shows no finer detail than this.
_DRAWN_L = 1024


def new_figure(count: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """Return a figure that needs no screen, and its axes; `size` is one panel's, in inches."""
    if not 0 < count <= 120:
        raise ValueError(f"that makes {count} panels; choose from 1 to 120 with scales")
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    FigureCanvasAgg(figure)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def lookup_of(signal: Signal) -> Lookup:
    """Return the lookup of a signal's band-limited part, with NaN at its missing pixels."""
    grid = Grid.of("mw", L=max(min(signal.L, _DRAWN_L), _PIXELS_ACROSS), sampling="mwss")
    drawn = Signal.from_flm(signal.flm[: _DRAWN_L**2], spin=signal.spin, reality=signal.reality)
    return lookup_on(grid, drawn.to_pixels(grid), signal)


def lookup_on(grid: Grid, values: Array, like: Signal) -> Lookup:
    """Return the lookup of a map, with NaN where `like` has missing pixels."""

    def lookup(theta: RealArray, phi: RealArray) -> Array:
        found = values.reshape(-1)[grid.locate(theta, phi)]
        if like.grid is not None:
            absent = ~like.grid.covers(theta)
            if like.missing is not None:
                absent |= like.missing.reshape(-1)[like.grid.locate(theta, phi)]
            found[absent] = complex(np.nan, np.nan) if np.iscomplexobj(found) else np.nan
        return found

    return lookup


@dataclass(frozen=True)
class Colours:
    """A colour map and its limits."""

    name: str
    low: float
    high: float

    @classmethod
    def of(cls, *images: Array, signed: bool | None = None) -> "Colours":
        """Choose diverging colours centred on zero for signed values; outliers saturate."""
        values = np.concatenate([image[np.isfinite(image)] for image in images])
        low, high = np.percentile(values, [0.1, 99.9]) if values.size else (0.0, 0.0)
        if signed is None:
            signed = low < -0.05 * high and high > -0.05 * low
        if signed:
            reach = max(-low, high) or 1.0
            return cls("RdBu_r", -reach, reach)
        return cls("magma", low, high if high > low else low + 1)

    def show(
        self, axes: Axes, image: Array, extent: tuple[float, float, float, float], label: str
    ) -> None:
        """Draw an image and its colour bar."""
        drawn = axes.imshow(
            image, origin="lower", extent=extent, cmap=self.name, vmin=self.low, vmax=self.high
        )
        bar = axes.figure.colorbar(drawn, ax=axes, shrink=0.75, pad=0.02)
        bar.set_label(label, parse_math=False, usetex=False)
        bar.ax.tick_params(labelsize=8)


class Mollweide:
    """The whole sphere in equal area, with longitude `centre` in the middle."""

    def __init__(self, east: str, centre: float = 0.0) -> None:
        self._east, self._centre = east, centre
        flip = "astro" if east == "left" else "geo"
        self._projector = MollweideProj(rot=(centre, 0), xsize=_PIXELS_ACROSS, flipconv=flip)
        x, y = self._projector.ij2xy()
        self._inside = ~np.ma.getmaskarray(x)
        self._angles = self._projector.xy2ang(x.data[self._inside], y.data[self._inside])

    @classmethod
    def of(cls, signal: Signal, east: str | None) -> "Mollweide":
        """Put east to the left for the sky, and to the right for ground seen from outside."""
        left = signal.grid and signal.grid.parameters.get("left")
        left = -180 if signal.grid and signal.grid.kind == "latlon" else left
        if east is None:
            outside = (
                signal.metadata.format in ("text", "mw", "icgem", "cof", "shc") or left is not None
            )
            east = "right" if outside and not signal.frame else "left"
        starts_at_zero = (
            signal.grid and signal.grid.kind == "rows" and np.cos(np.radians(left or 0)) > 0
        )
        return cls(checks.choice("east", east, ("left", "right")), 180 if starts_at_zero else 0)

    def image(self, lookup: Lookup) -> Array:
        """Return the picture of a map, NaN outside the outline."""
        values = lookup(*self._angles)
        image = np.full(self._inside.shape, np.nan, dtype=values.dtype)
        image[self._inside] = values
        if np.iscomplexobj(image):
            image.imag[~self._inside] = np.nan
        return image

    def position(self, theta: RealArray, phi: RealArray) -> Array:
        """Return the x and y of points."""
        return np.array(self._projector.ang2xy(*np.broadcast_arrays(theta, phi)))

    def draw(self, axes: Axes, image: Array, colours: Colours, title: str, label: str) -> None:
        """Draw a picture from `image`. Text is shown as it is, never as markup."""
        axes.add_patch(Ellipse((0, 0), 4, 2, facecolor="0.6", zorder=-1))  # shows where missing
        colours.show(axes, image, (-2, 2, -1, 1), label)
        axes.add_patch(Ellipse((0, 0), 4, 2, fill=False, edgecolor="0.3", linewidth=0.6))
        latitudes, longitudes = np.arange(-60, 61, 30), self._centre + np.arange(-120, 121, 60)
        x = self.position(np.array(np.pi / 2), np.radians(longitudes))[0]
        y = self.position(np.radians(90 - latitudes), np.radians(self._centre))[1]
        shown = longitudes % 360 if self._east == "left" or self._centre else longitudes
        axes.set_xticks(x, [f"{value:g}°" for value in shown], fontsize=8)
        axes.set_yticks(y, [f"{value}°" for value in latitudes], fontsize=8)
        axes.set_xlabel(f"longitude on the equator (east to the {self._east})", fontsize=8)
        axes.set_ylabel("latitude", fontsize=8)
        axes.set(xlim=(-2.01, 2.01), ylim=(-1.01, 1.01), frame_on=False)
        axes.set_title(title, parse_math=False, usetex=False, fontsize=11)


def unit_of(signal: Signal) -> str:
    """Return the label of a signal's colour bar."""
    unit = "".join(c for c in str(signal.unit or "") if c.isprintable())
    return unit or ("log value" if signal.metadata.log else "value")


def parts_of(image: Array, spin: int) -> dict[str, Array]:
    """Return the real pictures that show a real or complex one, by name."""
    if not np.iscomplexobj(image):
        return {"": image}
    names = {2: ("Q", "U"), -2: ("Q", "−U")}.get(spin, ("real part", "imaginary part"))
    return {names[0]: image.real, names[1]: image.imag, "modulus": np.abs(image)}
