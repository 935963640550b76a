"""The commands that open and describe files."""

from pathlib import Path

import click

import s2curvelet_plugin as s2c

from . import flags
from .flags import Given
from .shell import print_facts, print_line, print_table


@click.command()
@flags.source
@flags.output("The map; by default of the kind that was analysed.")
@click.option("--remainder/--no-remainder", default=True, help="Put the remainder back (default).")
@flags.writing
@flags.group("running", threads=flags.PLANNING["threads"])
def synthesis(
    source: Path, output: Path, overwrite: bool, remainder: bool, writing: Given, running: Given
) -> None:
    """Turn a coefficient file back into a map."""
    signal = s2c.synthesis_from_file(source, remainder=remainder, **running)
    s2c.write(output, signal, overwrite=overwrite, **writing, **running)
    print_line(f"wrote {output}")


@click.command()
@flags.source
@flags.understanding
def info(source: Path, reading: Given) -> None:
    """Say what a file holds, and what reading it assumes."""
    path, keywords = flags.paths_of(source, reading)
    print_facts(s2c.describe(path, **keywords))


@click.command()
def families() -> None:
    """List the installed wavelet families."""
    rows, clashes = [["family", "layouts (default first)", "about"]], []
    for name in s2c.available_families():
        try:
            family = s2c.get_family(name)
        except ValueError as clash:
            clashes.append(str(clash))
            continue
        layouts = dict.fromkeys([family.default_layout, *family.layouts, "full", "steerable"])
        rows.append([name, ", ".join(layouts), family.description])
    print_table(rows)
    if clashes:
        raise ValueError("; ".join(clashes))
