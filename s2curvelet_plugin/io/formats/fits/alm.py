"""healpy's harmonics in FITS: a table of (ℓ² + ℓ + m + 1, real, imaginary) for each of T, E, B."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from astropy.io import fits

from ...._support import checks
from ...._support.arrays import Array
from ....hookspecs import hookimpl
from ....options import Field, ReadOptions
from ....sphere import harmonics
from ....sphere.inputs import checked_band_limit
from ...contract import Content, Format, InputFile, Output
from ...fields import field_pair, pick, single_field
from ..real_harmonics import alm_index, real_alm
from . import fitsfile
from .fitsfile import Hdu
from .stacks import fits_format


def is_alm(unit: Hdu) -> bool:
    """Say whether a table has the columns of harmonics."""
    names = [name.upper() for name in unit.columns.names]
    return len(names) >= 3 and names[0].startswith("INDEX") and names[1].startswith("REAL")


def _entries(unit: Hdu) -> tuple[Array, Array, Array]:
    """Return the degree, the order and the value of each row."""
    index, real, imaginary = (checks.finite("alm", unit.data.field(i)).ravel() for i in range(3))
    if index.min() < 1 or (index % 1).any() or index.max() > checks.MAX_L**2:
        raise ValueError(
            f"its index runs from {index.min():.0f} to {index.max():.0f}; it must be "
            f"l² + l + m + 1, with l below {checks.MAX_L}"
        )
    el = np.sqrt(index - 1).astype(np.int64)
    m = index.astype(np.int64) - 1 - el * el - el
    if m.min() < 0:
        raise ValueError("it has orders m < 0, which healpy's alm of a real field leave out")
    return el, m, real + 1j * imaginary


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read one set of harmonics, or E and B."""
    units, spin = file.opened(fitsfile.open_fits), options.get("spin", 0)
    offered = units if file.hdu is None else [fitsfile.first_unit(file)[1]]
    tables = [unit for unit in offered if not unit.is_image and is_alm(unit)]
    names = list({1: "T", 2: "EB", 3: "TEB"}.get(len(tables)) or map(str, range(len(tables))))
    if not spin:
        wanted: Sequence[Field] = [single_field(options, 0)]
    elif pair := field_pair(options):
        wanted = pair
    elif options.get("field") is None and "B" in names:
        wanted = "EB"
    else:
        raise ValueError(
            f"spin={spin} needs E and B, and it has {', '.join(names)}; name two with field"
        )
    chosen = [pick(each, names, "set of harmonics") for each in wanted]
    entries = [_entries(tables[i]) for i in chosen]
    L = checked_band_limit(max(int(el.max()) for el, _, _ in entries) + 1)
    alm = np.zeros((len(chosen), L * (L + 1) // 2), dtype=complex)
    for row, (el, m, values) in zip(alm, entries, strict=True):
        row[alm_index(el, m, L)] = values
    mmax = max(int(m.max()) for _, m, _ in entries)
    first = tables[chosen[0]]
    unit = (first.columns[1].unit or "").strip()
    metadata = replace(
        fitsfile.metadata_of(units, first, mmax=mmax, tables=len(tables)),
        unit=None if unit.lower() in ("", "unknown") else unit,
        dtype=first.data.field(1).dtype.name,
        polcconv=None,
        fields=tuple(names) if len(names) > 1 else (),
        columns=tuple(names[i] for i in chosen) if len(names) > 1 else (),
        components=("E", "B") if "B" in names else (),
        others=fitsfile.other_units(units, tables),
    )
    read = ", ".join(names[i] for i in chosen)
    found = {"sets": ", ".join(names), "read": read, "mmax": str(mmax)}
    assumed = [f"its tables are {', '.join(names)}, in that order (field)"] * (len(names) > 1)
    return Content(harmonics.to_flm(alm, spin), None, metadata, found, assumed)


def _units(output: Output) -> list[Hdu]:
    layers = sorted(output.each(), key=lambda each: abs(each.spin))
    if [bool(each.spin) for each in layers] not in ([False], [True], [False, True]):
        output.only_layer("alm")
    alm = np.vstack([real_alm(each, "alm") for each in layers])
    labels = [
        each.metadata.unit or "unknown" for each in layers for _ in range(2 if each.spin else 1)
    ]
    own = output.metadata.only_from("alm")
    L = harmonics.alm_band_limit(alm)
    el, m = harmonics.alm_degrees(L), np.repeat(np.arange(L), L - np.arange(L))
    mmax = min(own.details.get("mmax", L), L - 1)
    if alm[:, m > mmax].any():
        mmax = L - 1
    if len(alm) == 2 and own.details.get("tables") != 2:  # healpy expects T first
        alm = np.vstack([np.zeros_like(alm[0]), alm])
        labels = labels[:1] + labels
    units, kept = [fits.PrimaryHDU()], m <= mmax
    for row, label in zip(alm[:, kept], labels, strict=True):
        real, imaginary = (fitsfile.as_stored(x, own.dtype) for x in (row.real, row.imag))
        index = (el * el + el + m + 1)[kept].astype(np.int32)
        columns = [("index", index, "l*l+l+m+1"), ("real", real, label), ("imag", imaginary, label)]
        units.append(fitsfile.table([*columns]))
        cards = {"MAX-LPOL": L - 1, "MAX-MPOL": mmax}
        fitsfile.set_cards(units[-1], own.details.get("cards", []), cards | {"EXTNAME": None})
    return units


@hookimpl
def s2curvelet_formats() -> list[Format]:
    form = fits_format(
        "alm",
        _units,
        recognise=fitsfile.starts_with(is_alm),
        read=_read,
        read_options=("field", "hdu"),
        keeps=("unit", "frame", "log"),
    )
    return [form]
