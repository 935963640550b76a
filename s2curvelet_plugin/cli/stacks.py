"""What the commands do when IN is a stack of shells."""

import glob
import re
from pathlib import Path
from typing import Any, cast

import s2curvelet_plugin as s2c

from .._support.reporting import listed
from ..options import AxisOptions, Flag, RadialOptions, flags_of
from . import flags
from .flags import Given
from .shell import print_line

_SHELLS = Flag(
    "--shells AXIS",
    "IN is a stack: along this NetCDF axis, its FITS columns or extensions, or the files that the "
    "pattern IN matches.",
)
_POSITIONS = Flag("--positions X,X", "Of the shells, if IN does not say.")

reading = flags.group("stack", {"shells": _SHELLS, "positions": _POSITIONS}, flags_of(AxisOptions))
planning = flags.group("radial", flags_of(RadialOptions))
writing = flags.group(
    "stack", shells=Flag("--shells AXIS", "For a ball: the NetCDF axis, or columns or extensions.")
)


def is_stack(stack: Given, radial: Given | None = None) -> bool:
    """Say whether --shells is given, and refuse the flags that mean nothing without it."""
    if "shells" not in stack and (given := [*stack, *(radial or ())]):
        raise ValueError(
            f"--{given[0].replace('_', '-')} is for a stack; name its axis with --shells"
        )
    return "shells" in stack


def paths_of(source: Path, stack: Given, keywords: Given) -> Any:
    """Return IN, or the files that it matches, with numbers in their names in order."""
    if "u_file" in keywords:
        raise ValueError(
            "a stack has Q and U in the same file; leave out --u-file, and give --spin"
        )
    if stack.get("shells") != "files":
        return source

    def order(name: str) -> list[object]:
        return [
            float(s) if i % 2 else s
            for i, s in enumerate(re.split(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)", name))
        ]

    names = sorted(glob.glob(str(source)), key=order)
    if len(names) < 2:
        raise ValueError(
            f"{source} matches {len(names)} files; give a quoted pattern, as 'shell*.fits'"
        )
    print_line(f"shells: {listed(names)}")
    return names


def read(
    source: Path, output: Path, stack: Given, keywords: Given, plan: Given
) -> "s2c.ball.Signal":
    """Read a stack as the options say."""
    from .._support.checks import not_the_input

    if "*" in output.name:
        raise ValueError("the output is one file, and takes no pattern; name it")
    paths = paths_of(source, stack, keywords)
    not_the_input(paths, output, "what it holds")
    signal = s2c.ball.read(paths, **stack, **keywords, threads=plan.get("threads"))
    flags.report_unread(signal[0])
    return signal


def run(task: str, signal: "s2c.ball.Signal", output: Path, options: Given, saving: Given) -> None:
    """Analyse or denoise a stack, and write the result."""
    if task == "analysis":
        plan = s2c.ball.plan_for(signal, **options)
        return plan.analysis_to_file(signal, output, **saving)
    if not {".nc", ".fits"} & set(s2c.get_format(saving.get("format") or output).suffixes):
        raise ValueError(f"{output} cannot hold several shells; write .nc or .fits")
    if "noise_spectrum" in options:
        options["noise_spectrum"] = s2c.read_spectrum(options["noise_spectrum"])
    if "noise_map" in options:
        options["noise_map"] = s2c.ball.read(options["noise_map"], L=1, like=cast(Any, signal))
    return s2c.ball.write(output, s2c.ball.denoise(signal, **options), **saving)
