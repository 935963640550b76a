"""Where the shells lie."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import RealArray
from ..io.contract import Stack
from ..options import AxisOptions
from ..sphere import units

KINDS = ("depth", "elevation", "radius")
# The radial transforms are dense matrices, which take seconds to make at this size.
MAX_SHELLS = 2048
_EARTH = {"km": 6371.0, "m": 6371e3}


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
        unit = units.spelt(options.get("axis_unit"))
        unit = unit or str(getattr(positions, "unit", None) or "")
        values = checks.finite("positions", units.converted("positions", positions, unit))
        if values.ndim != 1 or np.iscomplexobj(values) or not 2 <= values.size <= MAX_SHELLS:
            raise ValueError(
                f"positions has shape {values.shape}; give a real number for each of 2 to "
                f"{MAX_SHELLS} shells"
            )
        # A discontinuity has two shells at one position: one above it, and one below.
        if len(set(np.sign(np.diff(values))) - {0}) != 1 or (values[2:] == values[:-2]).any():
            raise ValueError(
                "the positions must rise or fall from shell to shell, with at most two shells at "
                "one; sort the shells, and part any more that share a position"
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
            lowest = f"{kind} {values[axis.radii.argmin()]:.10g} {unit}".strip()
            raise ValueError(f"{lowest} lies beyond the centre; check axis, axis_unit and surface")
        return axis

    @classmethod
    def in_file(cls, path: object, stack: Stack[Any], positions: Any, given: AxisOptions) -> "Axis":
        """Return the axis of a file's stack, in which the user outranks the file; or ask."""
        own = AxisOptions(axis=stack.kind, axis_unit=stack.unit, surface=stack.surface)
        says = own | given
        for key, told in given.items() if positions is None else ():
            if (said := own.get(key)) and units.spelt(said) != units.spelt(told):
                checks.warn(
                    f"{path} says {key} is {said}; {told} is used, and no number is converted"
                )
        if positions is None and not all(isinstance(at, Real) for at in stack.positions):
            raise ValueError(
                f"{path} does not say where its {len(stack.positions)} shells lie; give positions, "
                "axis and axis_unit (--positions, --axis, --axis-unit)"
            )
        if hasattr(positions, "unit"):
            says["axis_unit"] = given.get("axis_unit") or str(positions.unit)
        if says["axis_unit"] != stack.unit:
            says["surface"] = given.get("surface")
        if not says["axis"]:
            raise ValueError(
                f"{path} does not say whether the positions along {stack.axis} are depth, "
                "elevation or radius; say which with axis (--axis)"
            )
        if says["axis_unit"] is None:
            raise ValueError(
                f"{path} gives no unit for its {says['axis']}; give axis_unit (--axis-unit)"
            )
        return cls.of(np.array(stack.positions) if positions is None else positions, says)

    @property
    def radii(self) -> RealArray:
        return (self.surface or 0) + np.array(self.positions) * (-1 if self.kind == "depth" else 1)

    @property
    def options(self) -> AxisOptions:
        return {"axis": self.kind, "axis_unit": self.unit, "surface": self.surface}

    def __str__(self) -> str:
        first, last = self.positions[0], self.positions[-1]
        span = f"{first:.7g} to {last:.7g} {self.unit}".strip()
        return f"{len(self.positions)} shells, {self.kind} {span}"
