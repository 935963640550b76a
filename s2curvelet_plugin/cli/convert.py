"""The command that goes from one format to another."""

from pathlib import Path
from typing import Any, cast

import click

import s2curvelet_plugin as s2c

from . import flags
from .flags import Given
from .shell import print_line


@click.command()
@flags.source
@flags.output("The new file; its suffix chooses the format.", may_replace_input=True)
@flags.reading
@flags.writing
def convert(source: Path, output: Path, overwrite: bool, reading: Given, writing: Given) -> None:
    """Convert between formats, grids and band-limits.

    On the grid that it came on, and without -L, every pixel stays as it is.
    """
    path, keywords = flags.paths_of(source, reading)
    s2c.run_file(
        "convert",
        path,
        output,
        reading=cast(Any, keywords),
        writing=cast(Any, writing),
        overwrite=overwrite,
    )
    print_line(f"wrote {output}")
