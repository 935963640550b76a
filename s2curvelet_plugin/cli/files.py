"""The commands that open and describe files."""

import contextlib
from pathlib import Path
from typing import Any

import click

import s2curvelet_plugin as s2c

from . import flags, inputs
from .flags import Given
from .shell import print_facts, print_line, print_table


@click.command()
@flags.source
@flags.output("The map; by default of the kind that was analysed.")
@click.option("--remainder/--no-remainder", default=True, help="Put the remainder back (default).")
@flags.writing
@inputs.written_stack
@flags.group("running", threads=flags.PLANNING["threads"])
def synthesis(
    source: Path,
    output: Path,
    overwrite: bool,
    remainder: bool,
    writing: Given,
    stack: Given,
    running: Given,
) -> None:
    """Turn a coefficient file back into a map, or a stack of shells."""
    from .._support.checks import HoldsShells

    def through(module: Any) -> None:
        signal = module.synthesis_from_file(source, remainder=remainder, **running)
        module.write(output, signal, overwrite=overwrite, **writing, **stack, **running)

    try:
        through(s2c.ball if stack else s2c)
    except HoldsShells:
        through(s2c.ball)
    print_line(f"wrote {output}")


@click.command()
@flags.source
@flags.understanding
@inputs.stack
def info(source: Path, reading: Given, stack: Given) -> None:
    """Say what a file holds, and what reading it assumes."""
    from .._support.checks import HoldsShells

    is_stack, (path, keywords) = inputs.is_stack(stack), inputs.paths_of(source, reading | stack)
    with contextlib.suppress(HoldsShells):
        if not is_stack:
            return print_facts(s2c.describe(path, **keywords))
    print_facts(s2c.ball.describe(path, **keywords))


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
