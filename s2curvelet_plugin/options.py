"""The options of reading, writing, planning and drawing, declared once for Python and the command.

This module imports nothing heavy, so that `--help` answers at once.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeAlias, TypedDict, TypeVar, cast

if TYPE_CHECKING:
    from astropy.units import Quantity
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from numpy.typing import ArrayLike, DTypeLike

    from ._support.checks import PathLike
    from .engine.planning import PerScale
    from .engine.tiling import Kernel
    from .hookspecs import Family
    from .sphere.signal import Signal
    from .transform import Transform

Field: TypeAlias = str | int
Fields: TypeAlias = Field | Sequence[Field] | None
Limits: TypeAlias = tuple[float | None, float | None] | float | None
AnyFamily: TypeAlias = "PerScale[str | Family] | Transform"
Angle: TypeAlias = "float | Quantity"
_Function = TypeVar("_Function", bound=Callable[..., object])


class Flag(NamedTuple):
    """An option as the command has it, and its default in Python.

    `spelling` is its flags, then the placeholder of its value, from which the command knows how to
    parse that. With no flags, only Python has the option. If an option may be a path, `holds` says
    of what: a "map" on the signal's pixels, a "spectrum", another "input", or another "output". One
    that holds "samples" is a list of files like the input, and its flag may be repeated.
    """

    spelling: str = ""
    help: str = ""
    default: object = None
    holds: str = ""


class FileOptions(TypedDict, total=False):
    """The options that say how to understand a file. `read` describes them."""

    spin: Annotated[int, Flag("--spin INTEGER", "2 reads Q + iU, or E and B.  [default: 0]", 0)]
    field: Annotated[Fields, Flag("--field NAME[,NAME]", "Column or colour.")]
    nest: Annotated[bool | None, Flag("--nest/--ring", "The order of IN, if it does not say.")]
    nside: Annotated[int | None, Flag("--in-nside INTEGER", "The nside of a multi-order map.")]
    polcconv: Annotated[str | None, Flag("--polcconv COSMO|IAU", "The sign of U in IN.")]
    projection: Annotated[
        str | None,
        Flag("--projection NAME", "Of an image: equirectangular, sine-latitude or angular."),
    ]
    left_longitude: Annotated[float | None, Flag("--left-longitude FLOAT", "Of an image.")]
    normalisation: Annotated[str | None, Flag("--normalisation NAME", "4pi, schmidt or ortho.")]
    condon_shortley: Annotated[
        bool | None, Flag("--condon-shortley/--no-condon-shortley", "Text includes (-1)^m.")
    ]
    hdu: Annotated[Field | None, Flag("--hdu NAME", "A FITS extension, by name or index.")]
    select: Annotated[
        Mapping[str, int] | None, Flag("--select AXIS=N", "A slice by index, as time=0,depth=3.")
    ]
    where: Annotated[
        Mapping[str, Any] | None, Flag("--where AXIS=VALUE", "By value, as time=2001-03,depth=25.")
    ]
    epoch: Annotated[float | None, Flag("--epoch FLOAT", "The year of a model that changes.")]
    like: Annotated["Signal | None", Flag()]


class ReadOptions(FileOptions, total=False):
    """The keywords of `read`, which describes them. A format gets those that were given."""

    L: Annotated[int | None, Flag("-L --L INTEGER", "Band-limit.  [default: the grid's]")]
    clip: Annotated[
        Limits,
        Flag("--clip LOW,HIGH", "Either may be empty."),
    ]
    log: Annotated[bool, Flag("--log", "Take log(value + offset), after any clipping.", False)]
    offset: Annotated[float, Flag("--offset FLOAT", "The offset of --log.  [default: 0]", 0.0)]
    frame: Annotated[str | None, Flag("--in-frame NAME", "Of IN: G, C, E, or a globe, as earth.")]
    mask: Annotated[
        "PathLike | Signal | ArrayLike | None",
        Flag("--mask FILE", "A map: 1 keeps a pixel, and under 0.5 hides it.", holds="map"),
    ]
    threads: Annotated[int | None, Flag()]


class AxisOptions(TypedDict, total=False):
    """The keywords that say where the shells of a ball lie. None is the same as leaving one out.

    Parameters
    ----------
    axis
        What the positions are: "depth", "elevation" or "radius". For arrays the default is
        "radius".
    axis_unit
        Their unit, unless they are a `Quantity`. Depths and elevations are in "m" or "km". A radius
        may have any unit, or "" for none.
    surface
        The radius at depth 0, in that unit. By default the Earth's, 6371 km.

    Examples
    --------
    >>> where = s2c.ball.AxisOptions(axis="depth", axis_unit="km")
    >>> s2c.ball.Signal.from_healpix(np.ones((2, 48)), [100, 371], **where).radii
    array([6271., 6000.])
    """

    axis: Annotated[str | None, Flag("--axis NAME", "The shells' depth, elevation or radius.")]
    axis_unit: Annotated[str | None, Flag("--axis-unit NAME", "Of the positions: m or km.")]
    surface: Annotated[
        float | None, Flag("--surface FLOAT", "The radius at depth 0.  [default: 6371 km]")
    ]


class ShellOptions(AxisOptions, total=False):
    """The options that make a task read a stack."""

    shells: Annotated[
        str | None,
        Flag(
            "--shells AXIS",
            "IN is a stack: along this NetCDF axis, its FITS columns or extensions, or the files "
            "that the pattern IN matches.",
        ),
    ]
    positions: Annotated[
        "ArrayLike | None", Flag("--positions X,X", "Of the shells, if IN does not say.")
    ]


class StackOptions(ReadOptions, AxisOptions, total=False):
    """The keywords of `ball.read`."""


class RadialOptions(TypedDict, total=False):
    """The keywords of `ball.Transform` that are its own."""

    basis: Annotated[str | None, Flag("--basis cosine|laguerre", "Radial.  [default: cosine]")]
    nu: Annotated[float | None, Flag("--nu FLOAT", "Ratio between radial scales.  [default: 2]")]
    K_min: Annotated[int | None, Flag("--K-min INTEGER", "Coarsest radial scale.  [default: 1]")]


class GridOptions(TypedDict, total=False):
    """The options that choose the grid to write on. `write` describes them."""

    nside: Annotated[int | None, Flag("--nside INTEGER", "Write HEALPix at this nside.")]
    nest: Annotated[bool | None, Flag("--out-nest/--out-ring", "The HEALPix order to write.")]
    width: Annotated[int | None, Flag("--width INTEGER", "The width of an image, in pixels.")]
    projection: Annotated[str | None, Flag("--out-projection NAME", "The projection to write.")]
    left_longitude: Annotated[float | None, Flag("--out-left-longitude FLOAT", "Of the image.")]


class WriteOptions(GridOptions, total=False):
    """The keywords of `write`, which describes them."""

    format: Annotated[str | None, Flag("--format NAME", "[default: by OUT's suffix, and as IN]")]
    regrid: Annotated[
        str | None,
        Flag("--regrid harmonic|average", "[default: harmonic, unless that would ring]"),
    ]
    frame: Annotated[str | None, Flag("--frame G|C|E", "Rotate into this frame.")]
    L: Annotated[int | None, Flag()]
    undo_log: Annotated[bool, Flag("--undo-log", "Write exp(value) - offset.", False)]
    threads: Annotated[int | None, Flag()]


class TransformOptions(TypedDict, total=False):
    """The keywords of `Transform`, which describes them. None is the same as leaving one out."""

    layout: Annotated[
        "PerScale[str | None]", Flag("--layout PER-SCALE", "compact, steerable, full or unrotated.")
    ]
    N: Annotated["PerScale[int | None]", Flag("-N --N PER-SCALE", "Azimuthal band-limit.")]
    lam: Annotated[float | None, Flag("--lam FLOAT", "Ratio between scales.  [default: 2]")]
    J_min: Annotated[int | None, Flag("--J-min --j-min INTEGER", "Coarsest scale.  [default: 2]")]
    kernel: Annotated["Kernel | None", Flag("--kernel NAME", "scale-discretised or needlet.")]
    upsample: Annotated[bool | None, Flag("--upsample", "Every scale on the grid of L.")]
    sampling: Annotated[str | None, Flag("--sampling mw|mwss|gl", "The grid; gl is the quickest.")]
    dtype: Annotated["DTypeLike | None", Flag("--dtype float64|float32", "Of the coefficients.")]
    engine: Annotated[str | None, Flag("--engine ducc|so3", "What runs the grid layouts.")]
    threads: Annotated[int | None, Flag("--threads INTEGER", "[default: the CPUs available]")]
    L: Annotated[int | None, Flag()]
    spin: Annotated[int | None, Flag()]
    reality: Annotated[bool | None, Flag()]


class PlanOptions(TransformOptions, total=False):
    """A `family`, or a `Transform` to reuse, with the keywords of `Transform`.

    Every application takes these. None is the same as leaving one out.

    Examples
    --------
    >>> options = s2c.PlanOptions(family="directional", N=3)
    >>> s2c.analysis(s2c.example_sky(4), **options).transform.N
    3
    """

    family: Annotated[
        AnyFamily,
        Flag(
            "--family PER-SCALE",
            "A name, or as in 2:axisymmetric,5:curvelet.",
            "curvelet",
        ),
    ]


class BallOptions(PlanOptions, RadialOptions, total=False):
    """The keywords of `ball.Transform`."""


class MapOptions(TypedDict, total=False):
    """The keywords that every picture of a map takes. None is the same as leaving one out.

    Angles are in radians, or an astropy `Quantity`.

    Parameters
    ----------
    centre
        The longitude and latitude in the middle, in the frame that is shown. With no `size`, the
        latitude must be 0.
    size
        Zoom to a region this wide and high, through its centre: one angle or two, up to 180°. A
        regional map is shown whole unless you give a `centre`.
    frame
        Show the map in Galactic ("G"), equatorial ("C") or ecliptic ("E") coordinates. Q, U and
        ticks turn with it. The signal must know its own frame.
    east
        "left", as on the sky, or "right", as on the Earth. By default it follows the source:
        right for images, solar maps, S2LET's maps and geophysical files.
    limits
        The values (low, high) at the ends of the colour bar; either may be None. By default the
        0.1% of the picture at each extreme saturates.
    cmap
        A matplotlib colour map, or its name.
    unit
        The label of the colour bar, as plain text. By default the signal's unit.
    title
        Plain text that goes before the name of each panel. Without it, a slice shows its
        coordinates.
    coastlines
        Whether to draw the Earth's shores, which needs the extra `coastlines`. By default they are
        drawn if it is installed and the signal's frame is "earth".
    axes
        Your own matplotlib axes to draw into, one for each panel. Their figure is returned.

    Examples
    --------
    >>> region = s2c.plot.MapOptions(centre=(0, np.pi / 2), size=1.0, cmap="viridis")
    >>> figure = s2c.plot.signal(s2c.example_sky(8), **region)
    """

    centre: Annotated[
        "Sequence[Angle] | Quantity | None",
        Flag("--centre LON,LAT", "The middle of the picture, as in 120deg,-30deg."),
    ]
    size: Annotated[
        "Angle | Sequence[Angle] | None",
        Flag("--size ANGLE[,ANGLE]", "Zoom to this width and height, as in 20deg."),
    ]
    frame: Annotated[str | None, Flag("--frame G|C|E", "Galactic, equatorial or ecliptic.")]
    east: Annotated[str | None, Flag("--east left|right", "[default: left for a sky]")]
    limits: Annotated[
        tuple[float | None, float | None] | None,
        Flag("--limits LOW,HIGH", "Of the colours. Either may be empty."),
    ]
    cmap: Annotated["str | Colormap | None", Flag("--cmap NAME", "A matplotlib colour map.")]
    unit: Annotated[str | None, Flag("--unit TEXT", "On the colour bar.  [default: IN's]")]
    title: Annotated[str, Flag("--title TEXT", "Goes before the name of each panel.", "")]
    coastlines: Annotated[
        bool | None, Flag("--coastlines/--no-coastlines", "[default: in the frame earth]")
    ]
    axes: Annotated["Axes | Iterable[Axes] | None", Flag()]


def flags_of(options: type) -> dict[str, Flag]:
    """Return the declarations in one of the classes above."""
    return {name: hint.__metadata__[0] for name, hint in options.__annotations__.items()}


def split(options: Mapping[str, object], group: type) -> tuple[Any, Any]:
    """Return the options that belong to one of the classes above, and the others."""
    own = {key: value for key, value in options.items() if key in flags_of(group)}
    return own, {key: value for key, value in options.items() if key not in own}


def spelt_out(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return keywords with those of a mapping that was given as `options`, which they outrank."""
    given = keywords.get("options")
    if not isinstance(given, Mapping | None):
        raise TypeError(f"options={given!r} is no mapping; give keywords, or a dict of them")
    return {**(given or {}), **{k: v for k, v in keywords.items() if k != "options"}}


def takes(options: type) -> Callable[[_Function], _Function]:
    """Make a function's `**options` stand for one of the classes above.

    Its signature then lists them, others are refused, and it is not given those that are None.
    """

    def decorate(function: _Function) -> _Function:
        signature, flags = inspect.signature(function), flags_of(options)
        *own, _ = signature.parameters.values()

        @functools.wraps(function)
        def checked(*arguments: object, **keywords: object) -> object:
            keywords = spelt_out(keywords)
            if unknown := set(keywords) - {*flags, *signature.parameters}:
                raise TypeError(f"{function.__name__}() has no option {min(unknown)!r}")
            given = {k: v for k, v in keywords.items() if v is not None or k not in flags}
            return function(*arguments, **given)

        kind = inspect.Parameter.KEYWORD_ONLY
        added = [
            inspect.Parameter(name, kind, default=flags[name].default)
            for name in flags
            if name not in signature.parameters
        ]
        vars(checked)["__signature__"] = signature.replace(parameters=own + added)
        vars(checked)["takes"] = options  # for the reference
        return cast(_Function, checked)

    return decorate
