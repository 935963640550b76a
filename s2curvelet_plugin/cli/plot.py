"""The command that draws."""

from pathlib import Path
from typing import Any

import click

import s2curvelet_plugin as s2c

from ..options import Flag
from . import flags
from .flags import Given
from .shell import print_line

# Each kind of picture, with the options of its own that it takes.
_KINDS = {
    "signal": ("east",),
    "scales": ("east", "scales"),
    "coefficients": ("east", "scales", "angles"),
    "ridges": ("east", "scales"),
    "denoising": ("east", "after"),
    "atoms": ("scales", "radius"),
    "tiling": (),
}


def _of_signal(kind: str, signal: "s2c.Signal", own: Given, reading: Given, planning: Given) -> Any:
    if kind == "ridges":
        return s2c.plot.ridges(
            s2c.ridges(signal, scales=own.pop("scales", None), **planning), **own
        )
    if kind == "denoising":
        path = own.pop("after", None)
        after = (
            s2c.read(path, L=signal.L, spin=signal.spin, like=signal)
            if path
            else s2c.denoise(signal, **planning)
        )
        return s2c.plot.denoising(signal, after, **own)
    return s2c.plot.signal(signal, **own)


@click.command()
@click.argument("source", metavar="[IN]", type=Path, required=False)
@flags.output("The picture: .png, .jpg, .pdf or .svg.")
@click.option("--kind", type=click.Choice(list(_KINDS)), help="[default: what IN holds]")
@flags.group(
    "own",
    scales=Flag("--scales J,J", "The scales to draw."),
    angles=Flag("--angles DEG,DEG", "The orientations."),
    east=Flag("--east left|right", "[default: left for a sky]"),
    radius=Flag("--radius FLOAT", "How far around an atom to draw, in degrees."),
    after=Flag("--after FILE", "The denoised map, if it is made."),
)
@flags.reading
@flags.planning
def plot(
    source: Path | None,
    output: Path,
    overwrite: bool,
    kind: str | None,
    own: Given,
    reading: Given,
    planning: Given,
) -> None:
    """Draw a map, its coefficients, its ridges, or a family.

    IN is a map or a coefficient file. The kinds atoms and tiling need none, and use L = 256
    unless -L is given.
    """
    from .._support.checks import HoldsCoefficients

    subject: Any
    try:
        subject = source and flags.read_signal(source, reading, planning)
    except HoldsCoefficients:
        subject = s2c.load(str(source))
    stored = isinstance(subject, s2c.Coefficients)
    kind = kind or ("coefficients" if stored else "signal")
    if unused := set(own) - set(_KINDS[kind]):
        raise ValueError(f"--{min(unused)} does not apply to --kind {kind}; leave it out")
    if source is None:
        if kind not in ("atoms", "tiling"):
            raise ValueError(f"--kind {kind} needs an input file; only atoms and tiling do not")
        size = {"L": reading.get("L", 256), "spin": reading.get("spin", 0)}
        subject = s2c.Transform(**{"family": "curvelet", **size, **planning})

    if kind in ("signal", "ridges", "denoising"):
        figure = _of_signal(
            kind, s2c.synthesis(subject) if stored else subject, own, reading, planning
        )
    else:
        if kind in ("scales", "coefficients"):
            subject = subject if stored else s2c.analysis(subject, **planning)
        elif source is not None:
            subject = subject.transform if stored else s2c.plan_for(subject, **planning)
        figure = getattr(s2c.plot, kind)(subject, **own)
    s2c.plot.save(figure, output, overwrite=overwrite)
    print_line(f"wrote {output}")
