"""What IN stands for: one file, a pair, or a stack of shells."""

import glob
import re
from pathlib import Path
from typing import Any

import s2curvelet_plugin as s2c

from .._support.reporting import listed
from ..options import Flag, RadialOptions, ShellOptions, flags_of
from . import flags
from .flags import Given
from .shell import print_line

stack = flags.group("stack", flags_of(ShellOptions))
radial = flags.group("radial", flags_of(RadialOptions))
written_stack = flags.group(
    "stack", shells=Flag("--shells AXIS", "For a ball: the NetCDF axis, or columns or extensions.")
)


def is_stack(stack: Given, radial: Given | None = None) -> bool:
    """Say whether --shells is given, and refuse the flags that mean nothing without it."""
    if "shells" not in stack and (given := [*stack, *(radial or ())]):
        raise ValueError(
            f"--{given[0].replace('_', '-')} is for a stack; name its axis with --shells"
        )
    return "shells" in stack


def _order(name: str) -> list[object]:
    pieces = re.split(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)", name)
    return [float(piece) if i % 2 else piece for i, piece in enumerate(pieces)]


def paths_of(source: Path, reading: Given, output: Path | None = None) -> tuple[Any, Given]:
    """Return what to read, and the keywords for that.

    It is IN; IN and the file of U; or the files that IN matches, by the numbers in their names.
    """
    keywords = {key: value for key, value in reading.items() if key != "u_file"}
    if "u_file" in reading and "shells" in reading:
        raise ValueError("a stack has Q and U in one file; leave out --u-file, and give --spin")
    if "u_file" in reading:
        return (source, reading["u_file"]), {"spin": 2, **keywords}
    if "shells" in reading and output and "*" in output.name:
        raise ValueError("the output is one file, and takes no pattern; name it")
    if reading.get("shells") != "files":
        return source, keywords
    if len(names := sorted(glob.glob(str(source)), key=_order)) < 2:
        raise ValueError(
            f"{source} matches {len(names)} files; give a quoted pattern, as 'shell*.fits'"
        )
    print_line(f"shells: {listed(names)}")
    return names, keywords


def read(source: Path, reading: Given, planning: Given, output: Path | None = None) -> Any:
    """Read a signal or a stack, and name what that leaves out."""
    from .._support.checks import not_the_input
    from ..jobs.whole_files import report_left_out

    path, keywords = paths_of(source, reading, output)
    if output:
        not_the_input(path, output, "what it holds")
    module: Any = s2c.ball if "shells" in reading else s2c
    signal = module.read(path, **keywords, threads=planning.get("threads"))
    report_left_out(path, None, (signal if module is s2c else signal[0]).metadata.unread)
    return signal
