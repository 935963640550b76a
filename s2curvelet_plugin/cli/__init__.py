"""The command `s2curvelet`. It loads nothing heavy until a command runs."""

import click

from .. import __version__
from . import applications, batch, convert, demo, filaments, files, maps, plot, statistics
from .shell import Program

__all__ = ["main"]


@click.group(
    "s2curvelet",
    cls=Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    commands=[
        demo.demo,
        applications.analysis,
        files.synthesis,
        maps.maps,
        files.info,
        files.families,
        convert.convert,
        applications.denoise,
        applications.deconvolve,
        applications.inpaint,
        applications.compress,
        applications.ridges,
        filaments.filaments,
        statistics.statistics,
        applications.compare,
        plot.plot,
        batch.batch,
    ],
)
@click.version_option(__version__)
def main() -> None:
    """Curvelets and other wavelets on the sphere. Start with: s2curvelet demo"""
