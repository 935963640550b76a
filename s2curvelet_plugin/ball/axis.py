"""Where the shells lie."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import RealArray
from ..options import AxisOptions

KINDS = ("depth", "elevation", "radius")
# The radial transforms are dense matrices, which take seconds to make at this size.
MAX_SHELLS = 2048
_EARTH = {"km": 6371.0, "m": 6371e3}


def plain_unit(text: object) -> str:
    """Return "m" or "km" for any of their spellings, and another unit as it is."""
    match = re.fullmatch(r"(?i)(k|kilo)?(m|met(er|re)s?)", unit := str(text).strip())
    return unit if match is None else "km" if match[1] else "m"


@dataclass(frozen=True)
class Axis:
    """The positions of the shells, in the user's order and terms."""

    positions: tuple[float, ...]
    kind: str
    unit: str
    surface: float | None

    @classmethod
    def of(cls, positions: ArrayLike, options: AxisOptions) -> "Axis":
        """Check what a user or a file gave."""
        kind = checks.choice("axis", options.get("axis") or "radius", KINDS)
        unit = plain_unit(options.get("axis_unit") or "")
        if hasattr(positions, "to_value"):
            unit = unit or str(getattr(positions, "unit", ""))
            positions = positions.to_value(unit)
        values = checks.finite("positions", positions)
        if values.ndim != 1 or np.iscomplexobj(values) or not 2 <= values.size <= MAX_SHELLS:
            raise ValueError(
                f"positions has shape {values.shape}; give a real number for each of 2 to "
                f"{MAX_SHELLS} shells"
            )
        if len(set(np.sign(np.diff(values)))) > 1 or values[0] == values[1]:
            raise ValueError(
                "the positions must rise or fall from shell to shell; sort the shells, and part "
                "any that share a position"
            )
        surface = options.get("surface")
        if kind != "radius":
            if unit not in _EARTH:
                raise ValueError(
                    f"{kind} must be in m or km, and is in {unit}; for a pressure or the like, "
                    "give "
                    'axis="radius" (--axis radius), which takes any unit'
                    if unit
                    else f"say whether {kind} is in m or km, with axis_unit (--axis-unit)"
                )
            surface = checks.above("surface", _EARTH[unit] if surface is None else surface, 0)
        axis = cls(tuple(values.tolist()), kind, unit, None if kind == "radius" else surface)
        if axis.radii.min() < 0:
            raise ValueError(
                f"{axis.label(values[axis.radii.argmin()])} lies beyond the centre; check axis, "
                "axis_unit and surface"
            )
        return axis

    @property
    def radii(self) -> RealArray:
        return (self.surface or 0) + np.array(self.positions) * (-1 if self.kind == "depth" else 1)

    @property
    def options(self) -> AxisOptions:
        return {"axis": self.kind, "axis_unit": self.unit, "surface": self.surface}

    def label(self, position: float) -> str:
        return f"{self.kind} {position:.10g} {self.unit}".strip()

    def __str__(self) -> str:
        first, last = self.positions[0], self.positions[-1]
        span = f"{first:.7g} to {last:.7g} {self.unit}".strip()
        return f"{len(self.positions)} shells, {self.kind} {span}"
