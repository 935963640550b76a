"""The command that runs a task on many files."""

from pathlib import Path
from typing import Any

import click

import s2curvelet_plugin as s2c

from ..options import Flag
from . import flags
from .applications import TASK_OPTIONS
from .flags import Given
from .shell import print_line

_SPREADING = flags.group(
    "spreading",
    scheduler=Flag("--scheduler ADDRESS", "Of a dask.distributed cluster."),
    workers=Flag("--workers INTEGER", "Processes here.  [default: one per CPU]"),
    suffix=Flag("--suffix .EXT", "Of the outputs."),
)


def _command(task: str) -> click.Command:
    def run(sources: tuple[Path, ...], output: Path, overwrite: bool, **groups: Given) -> None:
        if "u_file" in groups["reading"]:
            raise ValueError("--u-file goes with one input; put Q and U in one file with convert")
        files: dict[str, Any] = {name: groups.pop(name, None) for name in ("reading", "writing")}
        rest = {key: value for given in groups.values() for key, value in given.items()}
        report = s2c.batch(task, sources, output, overwrite=overwrite, **files, **rest)
        for source, messages in report.warnings.items():
            print_line(f"Warning: {source}: {'; '.join(messages)}", err=True)
        for source, reason in report.failed.items():
            print_line(f"Failed: {source}: {reason}", err=True)
        done, skipped, failed = map(len, (report.done, report.skipped, report.failed))
        print_line(f"{done} done, {skipped} there already, {failed} failed")
        if report.failed:
            raise click.exceptions.Exit(1)

    folder = click.option(
        "-o", "--output", required=True, type=Path, metavar="DIR", help="The folder."
    )
    return flags.command(
        task,
        f"Run {task} on each file.",
        run,
        click.argument("sources", metavar="IN...", nargs=-1, required=True, type=Path),
        folder,
        click.option("--overwrite", is_flag=True, help="Do again what is there already."),
        _SPREADING,
        flags.group("own", TASK_OPTIONS[task]),
        flags.reading,
        flags.planning,
        *([flags.writing] if task in ("denoise", "deconvolve", "inpaint") else []),
    )


@click.group(commands=[_command(task) for task in TASK_OPTIONS])
def batch() -> None:
    """Run one task on many files, here or on a cluster.

    One bad file does not stop the rest, and a second run does only what is missing.
    """
