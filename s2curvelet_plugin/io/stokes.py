"""Q and U as files keep them: which columns they are, and the sign of U."""

import re
from dataclasses import replace

import numpy as np

from .._support import checks
from .._support.arrays import Array
from ..options import ReadOptions
from ..sphere.missing import from_stokes, negated, to_stokes
from .contract import Content, Output
from .fields import field_pair, pick, single_field

_CONVENTIONS = ("COSMO", "IAU")


def stokes_letter(name: str) -> str | None:
    """Return Q or U if a column's name says so, as Q_STOKES, U-POLARISATION and StokesQ do."""
    match = re.fullmatch(
        r"(?:STOKES[-_ ]?)?([QU])(?:[-_ ]?(?:STOKES|POL[A-Z]*|MAP))?", name.upper()
    )
    return match and match[1]


def choose_columns(names: list[str], options: ReadOptions) -> list[int]:
    """Return the one column of a scalar, or the columns of Q and U."""
    if not (spin := options.get("spin", 0)):
        return [pick(single_field(options, 0), names, "column")]
    if pair := field_pair(options):
        return [pick(each, names, "column") for each in pair]
    letters = [stokes_letter(name) for name in names]
    if options.get("field") is None and letters.count("Q") == letters.count("U") == 1:
        return [letters.index("Q"), letters.index("U")]
    raise ValueError(
        f"spin={spin} needs Q and U, and the columns are {', '.join(names)}; name two with field "
        "(--field Q,U), or give the file of Q and the file of U together (--u-file)"
    )


def combine(content: Content, q: Array, u: Array, options: ReadOptions) -> None:
    """Set the content's values to the spin signal of Q and U, in healpy's convention."""
    convention = options.get("polcconv") or content.metadata.polcconv
    if convention is None:
        content.assumed.append("U has healpy's sign, COSMO (polcconv='IAU' negates it)")
    convention = checks.choice("polcconv", str(convention or "COSMO").upper(), _CONVENTIONS)
    content.metadata = replace(content.metadata, polcconv=convention)
    content.found["polarisation"] = convention
    content.values = from_stokes(q, negated(u) if convention == "IAU" else u, options["spin"])


def separate(values: Array, output: Output) -> tuple[Array, Array]:
    """Invert `combine`."""
    q, u = to_stokes(values, output.spin)
    return q, negated(u) if output.metadata.polcconv == "IAU" else u


def named_columns(output: Output) -> list[tuple[str, Array]]:
    """Return the columns of a table: each layer, as Q and U if it has a spin."""
    columns: list[tuple[str, Array]] = []
    known = output.metadata.columns
    for name, values in output.layers.items():
        if output.spin and np.iscomplexobj(values):
            usual = [f"{name}_Q", f"{name}_U"] if name else ["Q_STOKES", "U_STOKES"]
            names = known if not name and len(set(known)) == 2 else usual
            columns += zip(names, separate(values, output), strict=True)
        else:
            columns.append((name or (known[0] if known else "SIGNAL"), values))
    return columns
