"""The commands that put the transform to use."""

import logging
from pathlib import Path

import click

import s2curvelet_plugin as s2c

from .._support.reporting import format_bytes
from ..options import Flag, PlanOptions
from . import flags, stacks
from .flags import Decorator, Given
from .shell import print_line, print_table, printing_log

_NOISE = {
    "sigma": Flag(
        "--sigma VALUE", "The noise's rms per pixel, as 0.3 or 20uK.  [default: estimated]"
    ),
    "noise_spectrum": Flag("--noise-spectrum FILE", "The noise's C_l."),
    "noise_map": Flag("--noise-map FILE", "The rms of each pixel."),
    "remainder": Flag("--remainder/--no-remainder", "Keep the sky above L (default)."),
}
TASK_OPTIONS: dict[str, dict[str, Flag]] = {
    "analysis": {},
    "denoise": {
        **_NOISE,
        "method": Flag("--method NAME", "adaptive (default), hard or soft."),
        "threshold": Flag("--threshold FLOAT", "In units of the noise."),
    },
    "deconvolve": {
        "beam": Flag("--beam ANGLE|FILE", "A FWHM such as 5arcmin, or a file of b_l.  [required]"),
        "target_beam": Flag("--target-beam ANGLE|FILE", "The beam to leave.  [default: none]"),
        "pixel_window": Flag("--pixel-window", "Undo the window of the HEALPix pixels too."),
        **_NOISE,
    },
    "inpaint": {
        "seed": Flag(
            "--seed INTEGER", "Add random detail, so that the holes have the sky's power."
        ),
        "holes": Flag("--holes FILE", "A map: 1, or white, fills a pixel."),
        "iterations": Flag("--iterations INTEGER", "The most to take.  [default: 150]"),
        "tolerance": Flag("--tolerance FLOAT", "The change to stop at.  [default: 0.001]"),
    },
    "ridges": {
        "scales": Flag("--scales J,J", "The scales to sum."),
        "blur": Flag("--blur FLOAT", "Radians; 0 for straight lines.  [default: 0.3]"),
        "polarity": Flag("--polarity NAME", "bright (default), dark or both."),
        "position_angle": Flag("--position-angle", "From north toward east."),
    },
}


def _task(name: str, what: str, text: str, *more: Decorator) -> click.Command:
    def run(
        source: Path,
        output: Path,
        overwrite: bool,
        reading: Given,
        planning: Given,
        own: Given,
        writing: Given | None = None,
        stack: Given | None = None,
        radial: Given | None = None,
    ) -> None:
        if stack is not None and stacks.is_stack(stack, radial):
            signal = stacks.read(source, output, stack, reading, planning)
            saving = {"overwrite": overwrite, **(writing or {})}
            stacks.run(name, signal, output, planning | own | (radial or {}), saving)
        else:
            path, keywords = flags.paths_of(source, reading)
            files = {"reading": keywords, "writing": writing, "overwrite": overwrite}
            s2c.run_file(name, path, output, **files, **planning, **own)  # type: ignore[arg-type]
        print_line(f"wrote {output}")

    own = flags.group("own", TASK_OPTIONS[name])
    shared = (
        flags.source,
        flags.output(what, may_replace_input=True),
        own,
        flags.reading,
        flags.planning,
    )
    return flags.command(name, text, run, *shared, *more)


analysis = _task(
    "analysis",
    "The coefficient file, HDF5.",
    """Transform a map into a coefficient file.

    The coefficients go to the file block by block, so they may be larger than memory.
    """,
    stacks.reading,
    stacks.planning,
)
denoise = _task(
    "denoise",
    "The clean map; by default of the same kind as IN.",
    """Remove noise.

    The default method needs no tuning, and uses --lam 3 --J-min 1.
    """,
    flags.writing,
    stacks.reading,
    stacks.planning,
)
deconvolve = _task(
    "deconvolve",
    "The sharper map; by default of the same kind as IN.",
    """Undo a beam, and remove the noise.""",
    flags.writing,
)
inpaint = _task(
    "inpaint",
    "The filled map; by default of the same kind as IN.",
    """Fill missing or masked pixels. Known pixels stay as they are.""",
    flags.writing,
)
ridges = _task(
    "ridges",
    "STRENGTH and DIRECTION on the grid of IN: .fits, .npy, .exr or .tiff.",
    """Map the strength and direction of lines.

    The direction is in degrees from south toward east, so a line along the equator has 90.
    """,
)


@click.command()
@flags.source
@flags.output("A small coefficient file, which synthesis opens.")
@flags.group(
    "own",
    K=Flag("-K --K --terms INTEGER", "The number of terms."),
    error=Flag("--error FLOAT", "Or the error to reach, as a share of the rms."),
)
@flags.reading
@flags.planning
def compress(
    source: Path, output: Path, overwrite: bool, own: Given, reading: Given, planning: Given
) -> None:
    """Approximate a map by few atoms."""
    signal = flags.read_signal(source, reading, planning)
    s2c.compress(signal, **own, **planning).save(output, overwrite=overwrite)
    print_line(f"wrote {output}, {format_bytes(output.stat().st_size)}")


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
@flags.group(
    "own",
    {name: flags.PLANNING[name] for name in ("lam", "J_min", "kernel", "threads")},
    scale=Flag("--scale INTEGER", "Of the Gini index.  [default: the last but two]"),
    numbers=Flag("--numbers INTEGER", "The K-term budget; 0 skips it.  [default: 5%]"),
    snr_db=Flag("--snr FLOAT", "Of the denoising trial, in dB.  [default: 5]"),
)
@flags.reading
def compare(
    source: Path,
    output: Path | None,
    plot: Path | None,
    overwrite: bool,
    families: tuple[tuple[str, PlanOptions], ...],
    own: Given,
    reading: Given,
) -> None:
    """Compare the families on one map."""
    from .._support.checks import not_the_input

    flags.check_outputs(overwrite, output, plot)
    for path in filter(None, (output, plot)):
        not_the_input(source, path, "its map")
    with printing_log(logging.WARNING):
        result = s2c.compare(
            flags.read_signal(source, reading, own), families=dict(families), **own
        )
    at = result.settings
    header = ["family", "size", "time", "round trip", "unseen", f"Gini, j={at['scale']}"]
    rows = [[*header, f"error, {at['numbers']} numbers", f"gain from {at['snr_db']:g} dB"]]
    for row in result.rows:
        rows.append(
            [
                row["label"],
                format_bytes(row["nbytes"]),
                f"{row['seconds']:.3f} s",
                f"{row['round_trip_error']:.0e}",
                f"{row['remainder_share']:.0%}",
                f"{row['gini']:.3f}",
                "-" if row["k_term_error"] is None else f"{row['k_term_error']:.4f}",
                f"{row['denoising_gain_db']:.2f} dB",
            ]
        )
    print_table(rows)
    if output:
        result.save(output, overwrite=overwrite)
    if plot:
        s2c.plot.save(s2c.plot.histogram(result), plot, overwrite=overwrite)
