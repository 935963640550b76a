"""The command that measures each scale."""

from pathlib import Path

import click

import s2curvelet_plugin as s2c

from ..options import Flag
from . import flags
from .flags import Given
from .shell import print_line

# What OTHER takes over from IN. The rest describes one file, and would misread another.
_SHARED = ("L", "mask")


@click.command()
@flags.source
@click.argument("other", metavar="[OTHER]", type=Path, required=False)
@click.option("-o", "--output", type=Path, metavar="OUT", help="Write the table: .fits or .ecsv.")
@flags.overwrite
@flags.group(
    "own",
    simulations=Flag("--simulations INTEGER", "For the errors; 0 skips them.  [default: 40]"),
    seed=Flag("--seed INTEGER", "Of the simulations.  [default: 0]"),
)
@flags.group(
    "second",
    spin=Flag("--other-spin INTEGER", "2 reads Q + iU from OTHER.  [default: 0]"),
    field=Flag("--other-field NAME[,NAME]", "Column or colour of OTHER."),
    hdu=Flag("--other-hdu NAME", "The FITS extension of OTHER."),
    select=Flag("--other-select AXIS=N", "The position in OTHER, as time=0."),
    u_file=Flag("--other-u-file FILE", "The file of U, if OTHER is Q."),
    polcconv=Flag("--other-polcconv COSMO|IAU", "The sign of U in OTHER."),
    log=Flag("--other-log", "Take the logarithm of OTHER."),
)
@flags.reading
@flags.planning
def statistics(
    source: Path,
    other: Path | None,
    output: Path | None,
    overwrite: bool,
    own: Given,
    second: Given,
    reading: Given,
    planning: Given,
) -> None:
    """Measure power, skewness, kurtosis and anisotropy.

    Each scale gets a row, with errors. OTHER adds the correlation and the alignment with a second
    map. -L and --mask hold for both maps, and the other reading options for IN alone.
    """
    from .._support import checks

    if other is None and second:
        raise ValueError("the --other options describe a second map; name it after IN")
    is_polarised = second.get("spin", "u_file" in second)
    if is_polarised and "polcconv" in reading and "polcconv" not in second:
        raise ValueError("--polcconv holds for IN alone; give --other-polcconv for OTHER")
    if output:
        checks.table_suffix(output)
        flags.check_outputs(overwrite, output)
        inputs = [source, other, reading.get("u_file"), reading.get("mask"), second.get("u_file")]
        checks.not_the_input([path for path in inputs if path], output, "its map")
    signal, theirs = flags.read_signal(source, reading, planning), None
    if other:
        shared = {name: reading[name] for name in _SHARED if name in reading}
        theirs = flags.read_signal(other, shared | second, planning)
    table = s2c.statistics(signal, theirs, **own, **planning)
    for line in str(table).splitlines():
        print_line(line)
    if output:
        s2c.write_table(output, table, overwrite=overwrite)
        print_line(f"wrote {output}")
