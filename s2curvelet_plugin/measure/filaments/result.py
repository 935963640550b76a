"""What a search for filaments gives: maps, and a catalogue."""

import math
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, IntArray, RealArray
from ..._support.checks import PathLike
from ...io.results import read_table, write_table
from ...io.writing import write_maps
from ...sphere import frames
from ...sphere.missing import marked
from ...sphere.signal import Signal, grid_of
from .curves import evenly
from .spines import Spine

if TYPE_CHECKING:
    from astropy.table import Table

# Points of each spine in the catalogue. An odd number puts one at the middle.
_POINTS = 33
_PRINTED_ROWS = 10
# A length or a width whose error is over this share of it is flagged.
_LOOSE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Filaments:
    """The result of `filaments`, with maps on the signal's grid: NaN where that is missing."""

    significance: RealArray
    """In Gaussian deviations: a Gaussian sky has 0.135% of its pixels above 3."""
    direction: RealArray
    """The position angle of the best line, in radians in [0, π), from north through east."""
    labels: IntArray
    """The `id` of the filament whose FWHM holds the pixel, else 0. The nearer spine wins."""
    catalogue: "Table"
    """A row for each filament, from the most significant. Each column has a `description`."""
    width: float
    """The FWHM that was sought, in radians; of a range, the geometric mean of its ends."""
    signal: Signal
    """The signal that was searched."""
    _template: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def position_angles(self) -> RealArray:
        """`direction`, under the name by which `Ridges` gives the same angle."""
        return self.direction

    def stokes(self, polcconv: str = "COSMO") -> RealArray:
        """Return the Q and U of light that is polarised across the filaments, as dust emits it.

        Parameters
        ----------
        polcconv
            The sign of U: "COSMO", as HEALPix, Planck, WMAP and every `Signal` have it, or "IAU".

        Returns
        -------
        numpy.ndarray
            The maps Q and U, with no unit. Their modulus is at most 1, and is near 0 where no
            direction stands out. Multiply them by an intensity for a model of the emission.

        Notes
        -----
        With R(ψ) the response above one deviation at position angle ψ, and ⟨ ⟩ the mean over ψ,
        the IAU's Q + iU = −⟨R exp(2iψ)⟩ / (⟨R⟩ + 0.1). So a line from north to south has Q < 0, and
        one at 45° has U < 0 for the IAU and U > 0 for COSMO. Negate both for polarisation along the
        lines, as that of starlight is.

        References
        ----------
        Halal, Clark, Cukierman, Beck and Kuo (2024), ApJ 961, 29.

        Examples
        --------
        >>> q, u = s2c.filaments(s2c.example_sky(32)).stokes()
        >>> s2c.Signal.from_healpix((q, u), spin=2).spin
        2
        """
        sign = 1 if checks.choice("polcconv", polcconv, ("COSMO", "IAU")) == "COSMO" else -1
        return np.array([-self._template.real, sign * self._template.imag], dtype=float)

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the catalogue.

        Parameters
        ----------
        path, overwrite
            As for `write_table`: the path ends in .fits or .ecsv.
        """
        write_table(path, self.catalogue, overwrite=overwrite)

    def write_maps(
        self, path: PathLike, *, format: str | None = None, overwrite: bool = False
    ) -> None:
        """Write SIGNIFICANCE, POSITION_ANGLE in degrees, LABEL, and the COSMO template as Q and U.

        Parameters
        ----------
        path, format, overwrite
            As for `write_maps`. The file must hold several maps on the signal's grid, as .fits can.
        """
        maps = {"SIGNIFICANCE": self.significance, "POSITION_ANGLE": np.degrees(self.direction)}
        maps |= {"LABEL": self.labels, **dict(zip("QU", self.stokes(), strict=True))}
        maps = {name: marked(values, grid_of(self.signal)) for name, values in maps.items()}
        write_maps(path, maps, like=self.signal, format=format, overwrite=overwrite)

    def __repr__(self) -> str:
        table, count = self.catalogue, len(self.catalogue)
        kind = "Edges" if table.meta.get("polarity") == "edge" else "Filaments"
        title = f"{kind}: {count}, of width about {math.degrees(self.width):.3g} deg"
        title += f", in the {frame} frame" if (frame := table.meta.get("frame")) else ""
        names = [name for name in table.colnames if not re.search("spine|_error|_km", name)]
        shown = table[names][:_PRINTED_ROWS]
        rest = [f"and {count - len(shown)} more"] * (count > len(shown))
        return "\n".join([title, *(shown.pformat(max_width=-1) if count else []), *rest])


def catalogue_of(
    spines: list[Spine], signal: Signal, meta: dict[str, object], radius: float | None
) -> "Table":
    """Return the table of some filaments, on a body of any radius in km."""
    from astropy.table import Column, Table
    from astropy.units import Unit

    points = np.reshape([evenly(spine.fit.points, _POINTS) for spine in spines], (-1, _POINTS, 3))
    middle, is_edge = _POINTS // 2, meta["polarity"] == "edge"
    bearings = frames.bearings(points[:, middle], points[:, middle + 2] - points[:, middle - 2])
    theta, phi = frames.angles(points)
    lon = np.degrees(phi)
    lat = 90 - np.degrees(theta)
    frame = frames.NAMES.get(signal.frame or "", signal.frame)
    angle = np.degrees(frames.position_angles(bearings))
    axes = (frame or "the map's own") + " coordinates"

    def each(name: str) -> RealArray:
        return np.array([getattr(spine.fit, name) for spine in spines], dtype=float)

    unit = Unit(signal.unit or "", parse_strict="silent")
    length, width = np.degrees([each("length"), each("width")])
    sigmas = np.array([spine.significance for spine in spines], dtype=float)
    profile = "the slope across the edge" if is_edge else "the profile"
    height = "height of the step" if is_edge else "peak over the background; negative if dark"
    columns: dict[str, tuple[Array, object, str]] = {
        "id": (np.arange(1, len(spines) + 1), "", "the value of its pixels in the label map"),
        "lon": (lon[:, middle], "deg", f"longitude of the spine's middle, in {axes}"),
        "lat": (lat[:, middle], "deg", "latitude of the spine's middle"),
        "length": (length, "deg", "along the spine, between the points of half height"),
        "width": (width, "deg", f"FWHM of {profile}, not corrected for the beam"),
        "position_angle": (angle, "deg", f"at the middle, from north through east, in {axes}"),
        "amplitude": (each("amplitude"), unit, height),
        "significance": (sigmas, "", "the highest along the spine, in Gaussian deviations"),
        "spine_lon": (lon, "deg", "longitudes of even steps from end to end"),
        "spine_lat": (lat, "deg", "latitudes of the same points"),
    }
    for name in ("length", "width", "amplitude", "position_angle"):
        errors = each(f"{name}_error") * (1 if name == "amplitude" else 180 / np.pi)
        columns[f"{name}_error"] = errors, columns[name][1], f"the standard error of {name}"
    loose = [each(f"{name}_error") > _LOOSE * each(name) for name in ("width", "length")]
    flags = loose[0] + 2 * loose[1] + 4 * each("meets_hole").astype(int)
    columns["flag"] = flags, "", "sum of 1: width unsure, 2: length unsure, 4: ends at missing sky"
    if is_edge:  # the higher side is on the left, and north through east turns to the right
        rise = (90 - np.degrees(bearings)) % 360 % 360
        columns["rise_angle"] = rise, "deg", "toward the higher side, from north through east"
    if radius:
        meta = meta | {"radius_km": radius}
        for name in ("length", "width", "length_error", "width_error"):
            columns[f"{name}_km"] = each(name) * radius, "km", f"{name} on the body's surface"
    table = Table(meta={"frame": frame or "unknown", **meta})
    for name, (values, own_unit, text) in columns.items():
        is_small = name.startswith("amplitude") or "error" in name
        shown = None if name in ("id", "flag") else ".3g" if is_small else ".2f"
        table[name] = Column(values, unit=own_unit, description=text, format=shown)
    return table


def read_catalogue(given: "Table | PathLike") -> "Table":
    """Return a catalogue of filaments, or the one in a file, with its keywords in small letters."""
    from astropy.table import Table

    table = Table(given, copy=False) if isinstance(given, Table) else read_table(given)
    if lacking := [name for name in ("id", "spine_lon", "spine_lat") if name not in table.colnames]:
        raise ValueError(f"the table has no column {lacking[0]}; give a catalogue from filaments")
    table.meta = {key.lower(): value for key, value in table.meta.items()}
    return table
