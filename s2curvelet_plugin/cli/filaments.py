"""The command that finds filaments."""

from pathlib import Path

import click

import s2curvelet_plugin as s2c

from ..options import Flag
from . import flags
from .flags import Given
from .shell import print_line


@click.command()
@flags.source
@flags.output("The catalogue: .fits or .ecsv.")
@click.option(
    "--maps",
    type=Path,
    metavar="FILE",
    help="Write SIGNIFICANCE, POSITION_ANGLE, LABEL, Q and U (COSMO) on the grid of IN.",
)
@flags.group(
    "own",
    width=Flag("--width ANGLE", "The FWHM to seek, as 30arcmin.  [default: three pixels]"),
    polarity=Flag("--polarity NAME", "bright (default) or dark."),
    noise_map=Flag("--noise-map FILE", "The rms of each pixel."),
    threshold=Flag("--threshold FLOAT", "The significance of a row.  [default: by the area]"),
)
@flags.reading
@flags.planning
def filaments(
    source: Path,
    output: Path,
    overwrite: bool,
    maps: Path | None,
    own: Given,
    reading: Given,
    planning: Given,
) -> None:
    """List the filaments of a map, and measure them.

    Position angles run from north through east, in the coordinates of IN.
    """
    from .._support import checks

    checks.table_suffix(output)
    if maps:
        flags.check_outputs(overwrite, maps)
        s2c.get_format(maps)
        checks.not_the_input(source, maps, "its map")
        if maps.resolve() == output.resolve():
            raise ValueError(f"the catalogue and the maps would both be {maps}; name two files")
    signal = flags.read_signal(source, reading, planning)
    if "noise_map" in own:
        with checks.ignoring(checks.MissingPixelsWarning):
            own["noise_map"] = s2c.read(own["noise_map"], L=1, like=signal)
        if own["noise_map"].grid is None:
            raise ValueError("the noise map holds harmonics; give a map")
    found = s2c.filaments(signal, **own, **planning)
    for line in repr(found).splitlines():
        print_line(line)
    found.write(output, overwrite=overwrite)
    print_line(f"wrote {output}")
    if maps:
        found.write_maps(maps, overwrite=overwrite)
        print_line(f"wrote {maps}")
