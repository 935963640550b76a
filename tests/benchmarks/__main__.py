"""Run the benchmarks: python -m tests.benchmarks [--write] [NAME ...]

Each prints a table. With --write it also replaces the text between its two marks in the docs.
"""

import argparse
import platform
import re
import textwrap
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from ..support import ROOT
from .harness import THREADS

BENCHMARKS = [
    "healpix.round_trip",
    "healpix.fit",
    "healpix.files",
    "conversion.against_healpy",
    "compact.accuracy",
    "scale.tuning",
    "scale.growth",
    "scale.small_job",
    "scale.streaming",
    "grids.speed",
    "grids.memory",
    "grids.from_healpix",
    "drop_in.speed",
    "drop_in.chain",
    "gradients.overhead",
    "gradients.against_s2wav",
    "gradients.scattering",
    "families.jobs",
    "families.separation",
    "denoising.accuracy",
    "denoising.harm",
    "denoising.colours",
    "denoising.stripes",
    "denoising.grace",
    "denoising.cost",
    "applications.deconvolution",
    "applications.inpainting",
    "applications.leakage",
    "applications.compression",
    "reconstruction.accuracy",
    "reconstruction.large",
    "reconstruction.cost",
    "reconstruction.inpainting",
    "separation.seven_channels",
    "separation.hard_skies",
    "separation.polarisation",
    "separation.cost",
    "filaments.among_point_sources",
    "filaments.false_alarms",
    "filaments.measurements",
    "filaments.arcs_in_dust",
    "filaments.rotations",
    "filaments.alignment",
    "filaments.cost",
    "statistics.masked",
    "statistics.cost",
    "datasets.regions",
    "datasets.filaments_in_regions",
    "datasets.cost",
    "ball.denoising",
    "ball.uneven",
    "ball.cost",
    "generations.compared",
    "pictures.concepts",
    "pictures.real_skies",
    "pictures.paper",
]


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "numba", "ducc0", "pys2let"))
    return (
        f"{model[1] if model else platform.processor()} ({platform.machine()}), {THREADS} threads, "
        f"{platform.system()}; Python {platform.python_version()}, {packages}."
    )


def _wrapped(line):
    return line if line.startswith("|") else textwrap.fill(line, 110)


def publish(name, text):
    """Replace a table in the manual. A few have no place there, and are only printed."""
    marks = re.compile(rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in (ROOT / "docs").glob("*.md"):
        if marks.search(before := page.read_text("utf-8")):
            page.write_text(marks.sub(lambda m: f"{m[1]}{text}\n{m[2]}", before), "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--write", action="store_true", help="update the tables in docs/")
    arguments = parser.parse_args()
    chosen = [name for name in BENCHMARKS if name.startswith(tuple(arguments.names or [""]))]
    if not chosen:
        parser.error(f"choose from {', '.join(BENCHMARKS)}")
    print(machine())
    for name in chosen:
        module, function = name.split(".")
        try:
            text = getattr(import_module(f".{module}", __package__), function)()
        except FileNotFoundError as absent:
            print(f"\n{name}: skipped, since {absent.filename} is absent (set S2CURVELET_DATA)")
            continue
        text = "\n".join(map(_wrapped, text.splitlines()))
        print(f"\n{name}\n\n{text}", flush=True)
        if arguments.write and text:
            publish(name, text)
            publish("machine", machine())


if __name__ == "__main__":
    main()
