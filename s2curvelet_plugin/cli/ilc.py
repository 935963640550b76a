"""The command that separates the components of a sky."""

from pathlib import Path

import click

import s2curvelet_plugin as s2c

from ..options import Flag, ReadOptions, flags_of
from . import flags, inputs
from .flags import Given
from .shell import print_line


@click.command()
@click.argument("sources", metavar="IN...", nargs=-1, required=True, type=Path)
@flags.output("The kept component, on the grid of the finest channel.")
@flags.group(
    "own",
    frequencies=Flag("--frequencies X,X", "In GHz, in the order of the files."),
    keep=Flag("--keep NAME|X,X", "cmb (default), tsz, dust or synchrotron; or the responses."),
    remove=Flag("--remove NAME|X,X...", "The same, to cancel exactly. Repeat for more."),
    beams=Flag("--beams BEAM,BEAM", "For each a FWHM, as 5arcmin, or a file of b_l."),
    target_beam=Flag("--target-beam ANGLE|FILE", "Of OUT.  [default: the narrowest]"),
    pixel_window=Flag("--pixel-window", "The maps are means over their HEALPix pixels."),
    bias=Flag("--bias FLOAT", "The share of the power that may be lost.  [default: 0.01]"),
    method=Flag("--method robust|plain", "plain is as pyilc.  [default: robust]"),
    gain_error=Flag("--gain-error FLOAT", "Of the channels, as a share.  [default: 0.003]"),
)
@flags.group("reading", flags_of(ReadOptions))
@flags.group(
    "planning",
    flags.PLANNING,
    J_min=flags.PLANNING["J_min"]._replace(help="Coarsest scale.  [default: as --bias needs]"),
)
@flags.writing
def ilc(
    sources: tuple[Path, ...],
    output: Path,
    overwrite: bool,
    own: Given,
    reading: Given,
    planning: Given,
    writing: Given,
) -> None:
    """Separate one component from maps at several frequencies.

    Each IN is a channel, and the reading options hold for all. With --spin 2 it cleans Q and U.
    The wavelets are round by default.
    """
    from ..io.spectrum import spectrum_for
    from ..io.writing import rehearse

    def beam(given: object) -> object:
        return spectrum_for(given, reading.get("spin", 0)) if isinstance(given, Path) else given

    keep, *more = own.get("keep", ["cmb"])
    if more:
        raise ValueError("--keep takes one component; run the command for each")
    own |= {"keep": keep, "remove": [each for some in own.get("remove", ()) for each in some]}
    own["target_beam"] = beam(own.get("target_beam"))
    if beams := [beam(each) for each in own.get("beams", ())]:
        own["beams"] = beams * len(sources) if len(beams) == 1 else beams
    # -L is the result's. A coarse channel has less, and a fine one is fitted best at its own.
    planning["L"], threads = reading.pop("L", None), planning.get("threads")
    signals = [inputs.read(each, reading, planning) for each in sources]
    rehearse(output, {"": max(signals, key=lambda each: each.L)}, writing)  # type: ignore[arg-type]
    result = s2c.ilc(signals, **own, **planning)
    del signals
    s2c.write(output, result.signal, overwrite=overwrite, threads=threads, **writing)
    for line in str(result).splitlines():
        print_line(line)
    print_line(f"wrote {output}")
