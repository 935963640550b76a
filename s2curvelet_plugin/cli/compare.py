"""The command that compares the families."""

import logging
from pathlib import Path

import click

import s2curvelet_plugin as s2c

from ..options import Flag, PlanOptions
from . import flags, inputs
from .flags import Given
from .shell import print_line, printing_log


def _contender(text: str) -> tuple[str, Given]:
    """Parse "directional" or "directional:N=8,layout=steerable"."""
    name, _, rest = text.partition(":")
    pairs = [item.split("=") for item in rest.split(",") if item]
    if any(len(pair) != 2 or pair[0] not in ("N", "layout") for pair in pairs):
        raise ValueError(f"{text!r} is not NAME, or NAME:N=8,layout=steerable")
    return text, {"family": name, **{key: flags.number_or_name(value) for key, value in pairs}}


@click.command()
@flags.source
@click.option(
    "-o", "--output", "--json", type=Path, metavar="OUT", help="Write the results as JSON."
)
@click.option("--plot", type=Path, metavar="FILE", help="Draw the histogram.")
@flags.overwrite
@click.option(
    "--family",
    "families",
    type=_contender,
    multiple=True,
    metavar="NAME",
    help="Repeat for each; directional:N=8 sets N.  [default: all]",
)
@click.option(
    "--job",
    "jobs",
    multiple=True,
    metavar="NAME",
    help="Repeat for each: noise, stripes, holes, stations, lines, separation, compression; or "
    "all.  [default: noise and compression]",
)
@flags.group(
    "own",
    {name: flags.PLANNING[name] for name in ("lam", "J_min", "kernel", "threads")},
    scale=Flag("--scale INTEGER", "Of the Gini index.  [default: the last but two]"),
    numbers=Flag("--numbers INTEGER", "The K-term budget; 0 skips it.  [default: 5%]"),
    snr_db=Flag("--snr FLOAT", "Under noise and stripes, in dB.  [default: 5]"),
)
@flags.reading
def compare(
    source: Path,
    output: Path | None,
    plot: Path | None,
    overwrite: bool,
    families: tuple[tuple[str, PlanOptions], ...],
    jobs: tuple[str, ...],
    own: Given,
    reading: Given,
) -> None:
    """Compare the families on one map, and on the jobs that you have for it."""
    from .._support.checks import not_the_input
    from ..measure.compare import lines_of

    flags.check_outputs(overwrite, output, plot)
    for path in filter(None, (output, plot)):
        not_the_input(
            [source, *(v for v in reading.values() if isinstance(v, Path))], path, "its map"
        )
    if plot:
        from ..plot.limits import picture_format

        picture_format(plot, 110)
        if output and plot.resolve() == output.resolve():
            raise ValueError(f"two outputs would both be {output}; name two files")
    with printing_log(logging.WARNING):
        signal = inputs.read(source, reading, own)
        result = s2c.compare(signal, families=dict(families), jobs=jobs or None, **own)
    at = result.settings
    headings = {
        "gini": f"Gini, j={at['scale']}",
        "k_term_error": f"error, {at['numbers']} numbers",
        "denoising_gain_db": f"gain from {at['snr_db']:g} dB",
    }
    if output:
        result.save(output, overwrite=overwrite)
    if plot:
        s2c.plot.save(s2c.plot.histogram(result), plot, overwrite=overwrite)
    for line in lines_of(result, **headings):
        print_line(line)
