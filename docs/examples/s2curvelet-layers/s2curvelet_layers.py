"""An example plugin: a table with a row for each depth, in km, and then its HEALPix map."""

import math
from pathlib import Path

import numpy as np

import s2curvelet_plugin as s2c


def read_stack(file: s2c.InputFile, axis: str | None, options: s2c.ReadOptions) -> s2c.Stack:
    if axis not in (None, "depth"):
        raise ValueError(f"it has no axis {axis!r}; its layers lie along depth")
    rows = np.loadtxt(file.path, ndmin=2)
    grid = s2c.Grid.of("healpix", nside=math.isqrt(rows.shape[1] // 12))
    maps = (s2c.Content(row[1:], grid) for row in rows)
    return s2c.Stack("depth", rows[:, 0].tolist(), maps, kind="depth", unit="km")


def write_stack(path: Path, stack: s2c.Stack) -> None:
    if (stack.kind, stack.unit, stack.surface) != ("depth", "km", 6371):
        raise ValueError("a table of layers holds depths in the Earth, in km; write NetCDF")
    maps = [output.only_layer("layers") for output in stack.maps]
    if np.iscomplexobj(maps):
        raise ValueError("a table of layers holds real maps; write FITS")
    np.savetxt(path, np.column_stack([stack.positions, maps]), header="layers")


def read(file: s2c.InputFile, options: s2c.ReadOptions) -> s2c.Content:
    raise ValueError("it holds several layers; read them as a stack (--shells depth)")


@s2c.hookimpl
def s2curvelet_formats() -> list[s2c.Format]:
    form = s2c.Format(
        "layers",
        (".layers",),
        recognise=lambda file: file.start.startswith(b"# layers"),
        read=read,
        grid=lambda signal, options: s2c.Grid.of("healpix", nside=signal.nside),
        read_stack=read_stack,
        write_stack=write_stack,
    )
    return [form]
