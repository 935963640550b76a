"""The command that draws."""

import contextlib
import re
from pathlib import Path
from typing import Any

import click

import s2curvelet_plugin as s2c

from ..options import Flag, MapOptions, flags_of
from . import flags, inputs
from .flags import Given
from .shell import print_line

_MAP = flags_of(MapOptions)
# Each kind of picture, with the options of its own that it takes.
_KINDS = {
    "signal": (*_MAP, "ticks"),
    "scales": (*_MAP, "scales"),
    "coefficients": (*_MAP, "scales", "angles"),
    "ridges": (*_MAP, "scales", "polarity"),
    "filaments": (*_MAP, "width", "polarity", "ticks", "catalogue"),
    "denoising": (*_MAP, "after"),
    "atoms": ("scales", "radius"),
    "tiling": (),
    "shell": (*_MAP, "at"),
    "section": (*_MAP, "start", "end", "anomaly"),
}


def _of_signal(kind: str, signal: "s2c.Signal", own: Given, planning: Given) -> Any:
    if kind in ("ridges", "filaments"):
        search = {key: own.pop(key) for key in ("scales", "width", "polarity") if key in own}
        return getattr(s2c.plot, kind)(getattr(s2c, kind)(signal, **search, **planning), **own)
    if kind == "denoising":
        path = own.pop("after", None)
        after = path and s2c.read(path, L=signal.L, spin=signal.spin, like=signal)
        return s2c.plot.denoising(signal, after or s2c.denoise(signal, **planning), **own)
    return s2c.plot.signal(signal, **own)


def _is_catalogue(path: Path) -> bool:
    """Say whether a file's header lists the columns of a spine."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return re.search(rb"(name: |TTYPE\d+ *= ')spine_lon", file.read(1 << 14)) is not None
    return False


@click.command()
@click.argument("source", metavar="[IN]", type=Path, required=False)
@flags.output("The picture: .png, .jpg, .pdf or .svg.")
@click.option("--kind", type=click.Choice(list(_KINDS)), help="[default: what IN holds]")
@flags.group(
    "own",
    _MAP,
    scales=Flag("--scales J,J", "The scales to draw."),
    angles=Flag("--angles DEG,DEG", "The orientations."),
    width=Flag("--width SIZE[,SIZE]", "Of the filaments to find (FWHM), as in 30arcmin."),
    polarity=Flag("--polarity NAME", "Find bright or dark lines, or edge.  [default: bright]"),
    catalogue=Flag("--catalogue FILE", "Filaments that were found before, to draw over IN."),
    ticks=Flag("--ticks", "Draw the direction of filaments, or of polarisation."),
    radius=Flag("--radius FLOAT", "How far around an atom to draw, in degrees."),
    after=Flag("--after FILE", "The denoised map, if it is made."),
    at=Flag("--at FLOAT", "The shell's position, in the unit of IN.  [default: the first]"),
    start=Flag("--start LON,LAT", "Of a section, as in 120deg,30deg."),
    end=Flag("--end LON,LAT", "Of a section.  [default: all the way round]"),
    anomaly=Flag("--anomaly", "Take its mean from each shell of a section."),
)
@click.option("--dpi", default=110.0, show_default=True, help="Dots per inch.")
@flags.reading
@inputs.stack
@flags.planning
def plot(
    source: Path | None,
    output: Path,
    overwrite: bool,
    kind: str | None,
    own: Given,
    dpi: float,
    reading: Given,
    stack: Given,
    planning: Given,
) -> None:
    """Draw a map, its coefficients, its ridges or filaments, a family, or a stack of shells.

    IN is a map, a coefficient file or a catalogue of filaments. The kinds atoms and tiling need
    none, and use L = 256 unless -L is given.
    """
    from .._support.checks import HoldsCoefficients, HoldsShells
    from ..plot import limits

    limits.picture_format(output, dpi)
    inputs.is_stack(stack)
    if source and _is_catalogue(source):
        source, own["catalogue"] = None, source
    subject: Any
    try:
        subject = source and inputs.read(source, reading | stack, planning, output)
    except HoldsCoefficients:
        try:
            subject = s2c.load(str(source))
        except HoldsShells:
            subject = s2c.ball.synthesis_from_file(str(source))
    stored, is_ball = isinstance(subject, s2c.Coefficients), isinstance(subject, s2c.ball.Signal)
    is_cut = bool({"start", "end", "anomaly"} & set(own)) and "at" not in own
    usual = (
        ("section" if is_cut else "shell") if is_ball else "coefficients" if stored else "signal"
    )
    kind = kind or ("filaments" if "catalogue" in own else usual)
    if is_ball != (kind in ("shell", "section")):
        raise ValueError(
            "the kinds shell and section are for a stack (--shells), which takes no other"
        )
    if unused := set(own) - set(_KINDS[kind]):
        raise ValueError(f"--{min(unused)} does not apply to --kind {kind}; leave it out")
    if source is None and "catalogue" not in own:
        if kind not in ("atoms", "tiling"):
            raise ValueError(f"--kind {kind} needs an input file; only atoms and tiling do not")
        size = {"L": reading.get("L", 256), "spin": reading.get("spin", 0)}
        limits.require_wavelets(
            size["L"], planning.get("lam", 2), len(own.get("scales", ())) or None
        )
        subject = s2c.Transform(**{"family": "curvelet", **size, **planning})

    if "catalogue" in own:
        if searching := {"width", "polarity"} & set(own):
            raise ValueError(f"--{min(searching)} is for a search, and a catalogue is given")
        over = s2c.synthesis(subject) if stored else subject
        figure = s2c.plot.filaments(own.pop("catalogue"), over=over, **own)
    elif kind == "shell":
        figure = s2c.plot.shell(subject, own.pop("at", subject.positions[0]), **own)
    elif kind == "section":
        figure = s2c.plot.section(subject, **own)
    elif kind in ("signal", "ridges", "filaments", "denoising"):
        figure = _of_signal(kind, s2c.synthesis(subject) if stored else subject, own, planning)
    else:
        if kind in ("scales", "coefficients"):
            subject = subject if stored else s2c.analysis(subject, **planning)
        elif source is not None:
            subject = subject.transform if stored else s2c.plan_for(subject, **planning)
        figure = getattr(s2c.plot, kind)(subject, **own)
    s2c.plot.save(figure, output, overwrite=overwrite, dpi=dpi)
    print_line(f"wrote {output}")
