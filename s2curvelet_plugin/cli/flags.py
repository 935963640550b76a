"""Flags from the declarations in `options`. Each group arrives as one dict of the values given."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from ..options import FileOptions, Flag, PlanOptions, ReadOptions, WriteOptions, flags_of

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]
Given = dict[str, Any]


def number_or_name(text: str) -> int | str:
    """Parse a whole number if it is one."""
    return int(text) if text.strip().lstrip("-").isdecimal() else text.strip()


def _per_scale(text: str) -> object:
    """Parse "curvelet", "a,b,c" with one per scale, or "2:a,5:b" from each scale upward."""
    items = text.split(",")
    if ":" in text:
        return {int(j): number_or_name(value) for j, _, value in (i.partition(":") for i in items)}
    return [number_or_name(item) for item in items] if "," in text else number_or_name(text)


def _fields(text: str) -> object:
    return tuple(part.strip() for part in text.split(",")) if "," in text else text


def _limits(text: str) -> tuple[float | None, ...]:
    limits = tuple(float(part) if part.strip() else None for part in text.split(","))
    return (None, *limits) if len(limits) == 1 else limits


def _numbers(kind: Callable[[str], float]) -> Callable[[str], list[float]]:
    return lambda text: [kind(part) for part in text.split(",")]


def _quantity(text: str) -> object:
    """Parse "0.3", one for each shell, or a value with its unit such as "20uK"."""
    with contextlib.suppress(ValueError):
        return _numbers(float)(text) if "," in text else float(text)
    from astropy.units import Quantity

    try:
        return Quantity(re.sub(r"(?i)_(cmb)$", "", text))
    except TypeError:
        raise ValueError(f"{text!r} is no number") from None


def _by_axis(kind: Callable[[str], object]) -> Callable[[str], dict[str, object]]:
    def parse(text: str) -> dict[str, object]:
        pairs = [item.partition("=") for item in text.split(",")]
        if not all(name.strip() and value.strip() for name, _, value in pairs):
            raise ValueError(f"{text!r} is not of the form AXIS=VALUE")
        return {name.strip(): kind(value.strip()) for name, _, value in pairs}

    return parse


def _angle(text: str) -> float:
    """Parse "5arcmin" or "2deg" into radians."""
    units = {"deg": 1, "arcmin": 1 / 60, "arcsec": 1 / 3600, "rad": 180 / math.pi}
    if not (match := re.fullmatch(rf"(.*?) *({'|'.join(units)})", text)):
        raise ValueError(f"{text!r} needs a unit, as in 5arcmin; choose from {', '.join(units)}")
    return math.radians(float(match[1]) * units[match[2]])


def _angles(text: str) -> tuple[float, ...]:
    return tuple(_angle(part.strip()) for part in text.split(","))


def _length(text: str) -> object:
    """Parse "300km" or "500m" into a Quantity."""
    from astropy.units import Quantity

    if not (match := re.fullmatch(r"(.*?[\d.]) *([kM]?m)", text.strip())):
        raise ValueError(f"{text!r} is no length; give it in km or m, as in 6371km")
    return Quantity(float(match[1]), match[2])


def _sizes(text: str) -> object:
    """Parse an angle or a length, or several."""
    sizes = tuple(
        (_length if part.endswith("m") else _angle)(part)
        for part in map(str.strip, text.split(","))
    )
    return sizes if len(sizes) > 1 else sizes[0]


def _angle_or_file(text: str) -> float | Path:
    is_angle = re.match(r"[\d.]+ *[a-z]*$", text) and not Path(text).exists()
    return _angle(text) if is_angle else Path(text)


def _components(text: str) -> list[object]:
    """Parse "tsz,dust", or the responses "1,2.5,4" of one component."""
    try:
        return [_numbers(float)(text)]
    except ValueError:
        return [part.strip() for part in text.split(",")]


# How to parse a value, by its placeholder. Any other is text.
_PARSERS: dict[str, Callable[[str], object]] = {
    "INTEGER": int,
    "FLOAT": float,
    "FILE": Path,
    "AXIS=N": _by_axis(int),
    "AXIS=VALUE": _by_axis(str),
    "VALUE": _quantity,
    "ANGLE": _angle,
    "ANGLE|RADIANS": lambda text: _angle(text) if text[-1:].isalpha() else float(text),
    "ANGLE[,ANGLE]": _angles,
    "LENGTH": _length,
    "SIZE[,SIZE]": _sizes,
    "LON,LAT": _angles,
    "ANGLE|FILE": _angle_or_file,
    "BEAM,BEAM": lambda text: [_angle_or_file(part.strip()) for part in text.split(",")],
    "NAME|X,X": _components,
    "J,J": _numbers(int),
    "X,X": _numbers(float),
    "DEG,DEG": _numbers(lambda degrees: math.radians(float(degrees))),
    "PER-SCALE": _per_scale,
    "NAME[,NAME]": _fields,
    "LOW,HIGH": _limits,
}


def group(name: str, *declared: Mapping[str, Flag], **more: Flag) -> Decorator:
    """Return a decorator that adds flags, by keyword, and passes those given as `name`."""
    # click's own names are case-blind, and two groups may have the same keyword.
    flags = {
        f"{name}_{keyword.lower()}": (keyword, flag)
        for each in (*declared, more)
        for keyword, flag in each.items()
        if flag.spelling
    }

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def collect(**arguments: Any) -> Any:
            values = {keyword: arguments.pop(alias) for alias, (keyword, _) in flags.items()}
            # click gives an empty tuple for a flag that may be repeated, and is absent.
            values = {k: (v or None) if isinstance(v, tuple) else v for k, v in values.items()}
            given = {keyword: value for keyword, value in values.items() if value is not None}
            return command(**arguments, **{name: given})

        for alias, (_, flag) in reversed(flags.items()):
            *names, last = flag.spelling.split()
            value: Given = {"type": _PARSERS.get(last, str), "metavar": last}
            if last != (one := last.removesuffix("...")):
                value = {"type": _PARSERS[one], "metavar": one, "multiple": True}
            if last.startswith("-"):
                names, value = [*names, last], {"is_flag": True}
            click.option(*names, alias, default=None, help=flag.help, **value)(collect)
        return collect

    return decorate


_U_FILE = Flag("--u-file FILE", "The file of U, if IN is Q.")
PLANNING = {"family": flags_of(PlanOptions)["family"]} | flags_of(PlanOptions)  # first in the help

understanding = group("reading", flags_of(FileOptions), u_file=_U_FILE)
reading = group("reading", flags_of(ReadOptions), u_file=_U_FILE)
planning = group("planning", PLANNING)
writing = group("writing", flags_of(WriteOptions))
source = click.argument("source", metavar="IN", type=Path)
overwrite = click.option("--overwrite", is_flag=True, help="Replace an existing output.")


def check_outputs(overwrite: bool, *paths: Path | None) -> None:
    """Refuse, before any work, an output that cannot be written."""
    from .._support.checks import check_output

    for path in filter(None, paths):
        check_output(path, overwrite)


def output_option(what: str, *, required: bool = True, metavar: str = "OUT") -> Decorator:
    """Add -o."""
    return click.option("-o", "--output", required=required, type=Path, metavar=metavar, help=what)


def output(what: str) -> Decorator:
    """Add -o and --overwrite, and refuse an output that cannot be written before any work."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def checked(**arguments: Any) -> Any:
            from .._support.checks import not_the_input

            check_outputs(arguments["overwrite"], arguments["output"])
            # Every other file that is named is read: IN, a mask, a catalogue, a second map.
            given = [
                v.values() if isinstance(v, dict) else [v]
                for k, v in arguments.items()
                if k != "output"
            ]
            every = [x if isinstance(x, list | tuple) else [x] for some in given for x in some]
            inputs = [each for some in every for each in some if isinstance(each, Path)]
            not_the_input(inputs, arguments["output"], "what it holds")
            return command(**arguments)

        return output_option(what)(overwrite(checked))

    return decorate


def command(name: str, text: str, run: Command, *decorators: Decorator) -> click.Command:
    """Make a command, with decorators listed as they would be written above it."""
    for decorate in reversed(decorators):
        run = decorate(run)
    return click.command(name, help=text)(run)
