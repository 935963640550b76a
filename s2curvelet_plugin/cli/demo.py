"""The demonstration."""

import logging
from pathlib import Path

import click

import s2curvelet_plugin as s2c

from . import flags
from .shell import print_facts, printing_log


def _free_name() -> Path:
    """Return a name that is not taken, so that the demo runs twice and replaces nothing."""
    path, number = Path("s2curvelet-demo.png"), 1
    while path.exists():
        number += 1
        path = Path(f"s2curvelet-demo-{number}.png")
    return path


@click.command()
@click.option("-o", "--output", type=Path, help="The picture.  [default: s2curvelet-demo.png]")
@flags.overwrite
@click.option("--nside", default=128, show_default=True, help="The resolution of the sky.")
def demo(output: Path | None, overwrite: bool, nside: int) -> None:
    """Take the stripes out of a made-up sky, and draw the result."""
    import numpy as np

    from ..measure.trials import stripes
    from ..sphere.frames import vectors
    from ..sphere.signal import grid_of

    output = output or (Path("s2curvelet-demo.png") if overwrite else _free_name())
    flags.check_outputs(overwrite, output)
    drawn, rng = s2c.example_sky(nside), np.random.default_rng(0)
    points = vectors(*grid_of(drawn).angles())
    scans = [drawn.with_pixels(0.5 * stripes(points, 4 * nside, rng)) for _ in range(2)]
    # As harmonics, the maps need only half of the loops that a first run has to compile.
    sky, noise, sample = (s2c.Signal.from_flm(each.flm) for each in (drawn, *scans))
    with printing_log(logging.WARNING):
        clean = s2c.denoise(seen := sky + noise, noise_samples=[sample])
    s2c.plot.save(s2c.plot.denoising(seen, clean), output, overwrite=overwrite)
    before, after = (np.linalg.norm(each.flm) / np.sqrt(4 * np.pi) for each in (noise, clean - sky))
    print_facts(
        {
            "sky": f"lines and discs under a survey's stripes, at L = {sky.L}",
            "call": "denoise(sky, noise_samples=[another map of the stripes])",
            "error": f"{before:.2f} rms before, and {after:.2f} after",
            "picture": output,
        }
    )
