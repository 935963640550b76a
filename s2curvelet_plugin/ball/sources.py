"""Which maps of some files are the shells, and what the files say of their positions."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._support import checks
from .._support.checks import PathLike
from ..io.contract import Content
from ..io.reading import read_content
from ..options import AxisOptions, ReadOptions
from ..sphere.metadata import Metadata
from .axis import MAX_SHELLS, Axis, plain_unit

_WORDS = {"depth": "depth", "radius": "radi(us|i|al)|^r$", "elevation": "elevation|altitude|height"}


@dataclass
class Source:
    """How to read each shell, and what is known so far of where they lie."""

    name: str
    shells: list[tuple[Path, ReadOptions]]
    first: Content
    left_out: list[str]
    positions: list[Any] = field(default_factory=list)
    says: AxisOptions = field(default_factory=AxisOptions)

    def axis(self, positions: Any, given: AxisOptions) -> Axis:
        """Return the axis, in which the user outranks the files; or ask."""
        where, says = self.shells[0][0], self.says | given
        for key, told in given.items() if positions is None else ():
            if (own := self.says.get(key)) and plain_unit(own) != plain_unit(told):
                checks.warn(
                    f"{where} says {key} is {own}; {told} is used, and no number is converted"
                )
        if positions is None:
            positions = self.positions
            if not positions or not all(isinstance(each, int | float) for each in positions):
                raise ValueError(
                    f"{where} does not say where its {len(self.shells)} shells lie; give "
                    "positions, "
                    "axis and axis_unit (--positions, --axis, --axis-unit)"
                )
        elif hasattr(positions, "unit"):
            says["axis_unit"] = given.get("axis_unit") or str(positions.unit)
        if says.get("axis_unit") != self.says.get("axis_unit"):
            says["surface"] = given.get("surface")
        if not says.get("axis"):
            raise ValueError(
                f"{where} does not say whether the positions along {self.name} are depth, "
                "elevation "
                "or radius; say which with axis (--axis)"
            )
        if says.get("axis_unit") is None:
            raise ValueError(
                f"{where} gives no unit for its {says['axis']}; give axis_unit (--axis-unit)"
            )
        return Axis.of(positions, says)


def described(name: str, attributes: Mapping[str, Any]) -> AxisOptions:
    """Return what a NetCDF coordinate says of itself. `positive` outranks its names."""
    labels = [name, *(str(attributes.get(key, "")) for key in ("standard_name", "long_name"))]
    kinds = [k for text in labels for k, words in _WORDS.items() if re.search(words, text.lower())]
    kind, positive = next(iter(kinds), None), str(attributes.get("positive", "")).strip().lower()
    if kind != "radius":
        kind = {"down": "depth", "up": "elevation"}.get(positive, kind)
    return {
        "axis": attributes.get("S2CAXIS", kind),
        "axis_unit": attributes.get("units"),
        "surface": attributes.get("S2CSURF"),
    }


def _from_cards(header: Mapping[str, Any]) -> AxisOptions:
    kind = header.get("S2CAXIS") or next((k for k in _WORDS if k.upper()[:8] in header), None)
    unit = header.get("S2CAXISU", "" if "S2CAXIS" in header else None)
    return {"axis": kind, "axis_unit": unit, "surface": header.get("S2CSURF")}


def _place_of(metadata: Metadata) -> tuple[Any, AxisOptions]:
    """Return the position of a file's one shell, from a scalar coordinate or from cards."""
    points = {} if "S2CAT" in metadata.header else metadata.details.get("points", {})
    for name, (value, attributes) in points.items():
        if (says := described(name, attributes))["axis"]:
            return value, says
    says = _from_cards(metadata.header)
    return metadata.header.get("S2CAT", metadata.header.get(str(says["axis"]).upper()[:8])), says


def without_place(metadata: Metadata, source: Source, kind: str) -> Metadata:
    """Return a shell's metadata without its cards of position, which `write` makes afresh."""
    card, details = kind.upper()[:8], {**metadata.details, "shells": source.name}
    if card in metadata.header and source.name != "columns":
        details["card"] = card
    stale = re.compile(rf"(S2C(P\d+|AT|AXISU?|SURF)|{details.get('card', 'S2CAT')})\b")
    for key in {"cards", "primary_cards"} & set(details):
        details[key] = [text for text in details[key] if not stale.match(text)]
    if "attributes" in details:
        details["attributes"] = [
            {k: v for k, v in each.items() if not stale.match(k)} for each in details["attributes"]
        ]
    header = {key: value for key, value in metadata.header.items() if not stale.match(key)}
    return replace(
        metadata, header=header, fields=(), others=tuple(source.left_out), details=details
    )


def _one_by_one(name: str, shells: list[tuple[Path, ReadOptions]]) -> Source:
    checks.integer(f"the number of {name}", len(shells), 2, MAX_SHELLS)
    first = read_content(*shells[0])
    places = [
        _place_of(first.metadata),
        *(_place_of(read_content(*each).metadata) for each in shells[1:]),
    ]
    says = places[0][1]
    positions = [value if own == says else None for value, own in places]
    own = first.metadata
    left_out = own.unread if name == "files" else [n for n in own.fields if n not in own.columns]
    return Source(name, shells, first, left_out, positions, says)


def _along_axis(path: Path, name: str | None, options: ReadOptions, first: Content) -> Source:
    details, select = first.metadata.details, options.get("select") or {}
    if name in select:
        raise ValueError(f"{name} is the axis of the shells; leave it out of select")
    sizes = {axis: size for axis, size in details["sizes"].items() if axis not in select}
    says = {axis: described(axis, details["points"].get(axis, [0, {}])[1]) for axis in sizes}
    vertical = [axis for axis in sizes if says[axis]["axis"]] or list(sizes)
    if not sizes or (name is None and len(vertical) > 1):
        raise ValueError(
            f"{path} has the axes {', '.join(sizes) or 'of one map alone'}; name that of the "
            "shells "
            "with shells (--shells)"
        )
    name = checks.choice("axis of shells", name or vertical[0], sizes)
    if others := [axis for axis in sizes if axis != name]:
        raise ValueError(
            f"{path} has the axis {others[0]} too; choose with select (--select {others[0]}=N)"
        )
    count = checks.integer(f"the length of {name}", sizes[name], 2, MAX_SHELLS)
    shells = [(path, options | {"select": {**select, name: i}}) for i in range(count)]
    points = [
        read_content(*each).metadata.details["points"].get(name, [None])[0] for each in shells
    ]
    if (
        says[name]["axis"] == "depth"
        and None not in points
        and max(points) <= 0
        and "S2CAXIS" not in details["points"][name][1]
    ):
        says[name]["axis"] = None  # depths that are all negative may well be elevations
    left_out = [text for text in first.metadata.unread if f"along {name}:" not in text]
    return Source(name, shells, first, left_out, points, says[name])


def _columns(path: Path, options: ReadOptions, first: Content, wanted: Any) -> Source:
    names = list(wanted or first.metadata.fields)
    chosen: list[Any] = (
        list(zip(names[::2], names[1::2], strict=False)) if options.get("spin") else names
    )
    if len(chosen) < 2 or (options.get("spin") and len(names) % 2):
        raise ValueError(
            f"{path} has the columns {', '.join(map(str, names)) or 'of no table'}; shells need "
            "two "
            "or more, and with a spin a Q and then a U for each"
        )
    letters = ["".join(re.findall(r"(?<![A-Z])[QU](?![A-Z])", str(name).upper())) for name in names]
    if options.get("spin") and ("U" in letters[::2] or "Q" in letters[1::2]):
        raise ValueError(f"the columns of {path} are not Q and U in turn; list them so with field")
    # healpy calls any three columns I, Q and U, those of a mask too.
    if not (options.get("spin") or wanted or options.get("like")) and {"Q", "U"} <= set(letters):
        raise ValueError(
            f"{path} has columns of Q and U; give spin=2, or list the shells with field"
        )
    known, header = list(first.metadata.fields), first.metadata.header
    step = 2 if options.get("spin") else 1
    positions = [
        header.get(f"S2CP{known.index(n) // step + 1}") if n in known else None
        for n in names[::step]
    ]
    shells = [(path, options | {"field": each}) for each in chosen]
    left_out = [*(name for name in known if name not in names), *first.metadata.others]
    return Source("columns", shells, first, left_out, positions, _from_cards(header))


def _extensions(path: Path) -> list[int]:
    from astropy.io import fits

    with checks.ignoring(), fits.open(path) as units:
        return [i for i, unit in enumerate(units) if unit.size]


def source_of(
    path: PathLike | Sequence[PathLike], name: str | None, options: ReadOptions
) -> Source:
    """Find the shells along the axis `name`, or along the only one that could hold them."""
    if not isinstance(path, str | os.PathLike):
        checks.choice("axis of shells", name or "files", ["files"])
        return _one_by_one("files", [(Path(each), options) for each in path])
    path, plain = Path(path), options.copy()
    listed = plain.get("field")
    if isinstance(listed, list | tuple) and len(listed) > (2 if plain.get("spin") else 1):
        del plain["field"]
    # Columns of Q and U in turn have no usual names, so the first look is at one of them.
    first = read_content(path, plain | {"spin": 0} if "field" not in plain else plain)
    if first.metadata.format == "netcdf":
        return _along_axis(path, name, options, read_content(path, options))
    if "cards" not in first.metadata.details:
        raise ValueError(f"{path} holds one map; give NetCDF, FITS, or a list of files")
    units = [] if "hdu" in options else _extensions(path)
    if (
        name is None
        and len(units) > 1
        and len(first.metadata.fields) > 1
        and "S2CAT" not in first.metadata.header
    ):
        raise ValueError(
            f"{path} has several columns and extensions; say which are the shells with shells "
            "(--shells)"
        )
    name = checks.choice(
        "axis of shells",
        name or ("extensions" if len(units) > 1 else "columns"),
        ("columns", "extensions"),
    )
    if name == "extensions":
        return _one_by_one(name, [(path, options | {"hdu": i}) for i in units])
    wanted = listed if isinstance(listed, list | tuple) else None if listed is None else [listed]
    return _columns(path, plain, first, wanted)
