"""The table that `statistics` returns: its columns, their meanings, and how it prints."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from astropy import units
from astropy.table import Column, Table

from ..._support.reporting import aligned
from ...sphere import frames
from ...sphere.signal import Signal
from ...transform import Transform

_DESCRIBED = {
    "scale": "The index j of the scale",
    "ell_min": "The lowest degree in the scale",
    "ell_max": "The highest degree in the scale",
    "ell": "The mean degree, weighted by the energy of the wavelet",
    "size": "180 degrees / ell: half a wavelength, across the wavelet",
    "clean_fraction": "The share of the atoms, by measure, that no mask spoils",
}
_MEASURED = {
    "power": "The mean C_l, weighted by the energy of the wavelet; with a spin, EE + BB",
    "power_b": "The part of the power in the B mode; at spin 0, in the imaginary part",
    "skewness": "<w^3> / <w^2>^1.5 of the real coefficients w; in layout compact, of round ones",
    "kurtosis": "<w^4> / <w^2>^2 - 3, which is 0 for a Gaussian sky; with a spin, w is of E",
    "anisotropy": "|<exp(2i angle)>| of the structures, by power: 0 if isotropic, 1 for stripes",
    "position_angle": "The direction along which the structures run, from north through east",
    "correlation": "<w v> / sqrt(<w^2> <v^2>) with the coefficients v of the other, or of its E",
    "alignment": "<cos 2 angle> from the structures to the direction of the other, by power",
}


class Row(NamedTuple):
    """One scale. Values that it lacks are NaN, for the reason in the note."""

    values: Mapping[str, float]
    note: str


def _with_error(value: float, error: float) -> str:
    """Return a value with its error in the last two digits, as 1.234(56)."""
    if not math.isfinite(value):
        return "-"
    if not error > 1e-6 * abs(value):
        return f"{value:.4g}"
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    power = 0 if -5 <= last <= 0 else math.floor(math.log10(max(abs(value), 10.0 ** (last + 1))))
    digits = f"{value / 10.0**power:.{power - last}f}({error / 10.0**last:.0f})"
    return f"{digits}e{power}" if power else digits


class Statistics(Table):  # type: ignore[misc]
    """A table that prints each value with its error, a line for each scale."""

    def __str__(self) -> str:
        names = [name for name in _MEASURED if name in self.colnames]
        if set(self.colnames) != {*_DESCRIBED, *names, *(f"{n}_error" for n in names), "note"}:
            return str(super().__str__())  # the user has chosen other columns
        cells = [["j", "ell", "size", "clean", *(n.removeprefix("position_") for n in names)]]
        notes: dict[str, list[str]] = {}
        for row in self:
            where = [str(row["scale"]), f"{row['ell_min']}-{row['ell_max']}", f"{row['size']:.3g}"]
            values = [_with_error(row[name], row[f"{name}_error"]) for name in names]
            cells.append([*where, f"{row['clean_fraction']:.0%}", *values])
            for note in filter(None, str(row["note"]).split("; ")):
                notes.setdefault(note, []).append(where[0])
        lines = aligned(cells, str.rjust)
        lines.append(
            f"Size in {self['size'].unit}; angle in {self['position_angle'].unit} from north "
            f"through east, frame {self.meta.get('frame')}; 1.23(45) is 1.23 +- 0.45."
        )
        return "\n".join(lines + [f"j = {', '.join(js)}: {note}." for note, js in notes.items()])

    __repr__ = __str__


def _squared(unit: str | None) -> units.UnitBase:
    """Return the unit of C_ℓ, without the steradian, as is the custom."""
    try:
        return units.Unit(unit or "") ** 2
    except ValueError:
        return units.UnrecognizedUnit(f"({unit})^2")


def table_of(
    rows: Sequence[Row],
    signal: Signal,
    other: Signal | None,
    plan: Transform,
    simulations: int,
    seed: int | None,
) -> Table:
    """Return the rows as a table, with the columns that these signals have."""
    absent = ["power_b"] * signal.reality + ["correlation", "alignment"] * (other is None)
    meanings = dict(_DESCRIBED)
    for name in (name for name in _MEASURED if name not in absent):
        meanings[name] = _MEASURED[name]
        meanings[f"{name}_error"] = f"The standard error of {name}, from Gaussian simulations"
    columns = []
    for name, meaning in meanings.items():
        is_angle = name.startswith(("size", "position_angle"))
        unit = _squared(signal.unit) if name.startswith("power") else "deg" if is_angle else ""
        values = np.array([row.values.get(name, np.nan) for row in rows])
        columns.append(Column(values, name, unit=unit, description=meaning))
    notes = np.array([row.note for row in rows], dtype=str)
    columns.append(
        Column(notes, "note", description="Why some values of the row are NaN, or need care")
    )
    frame = signal.frame or (other.frame if other else None)
    meta = {
        "frame": frames.NAMES.get(frame, frame) if frame else "of the map",
        "family": str(plan.family),
        "layout": str(plan.layout),
        "N": None if plan.N is None else str(plan.N),
        **{key: getattr(plan, key) for key in ("L", "lam", "spin")},
        "simulations": simulations,
        "seed": seed,
    }
    return Statistics(columns, meta=meta)
