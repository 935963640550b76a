"""An example plugin: Esri's ASCII grids of the whole Earth."""

from pathlib import Path

import numpy as np

import s2curvelet_plugin as s2c


def recognise(file: s2c.InputFile) -> bool:
    return file.start.lower().startswith(b"ncols")


def read(file: s2c.InputFile, options: s2c.ReadOptions) -> s2c.Content:
    lines = file.path.read_text().lower().splitlines()
    header = {key: float(value) for key, value in map(str.split, lines[:6])}
    values = np.loadtxt(lines[6:])
    rows, columns = values.shape
    if not np.allclose(np.multiply(values.shape, header["cellsize"]), (180, 360)):
        raise ValueError("it does not cover the Earth; give a whole map")
    values[values == header["nodata_value"]] = np.nan
    grid = s2c.Grid.of("rows", rows=rows, columns=columns, left=header["xllcorner"])
    return s2c.Content(values, grid, s2c.Metadata(header=header))


def choose_grid(signal: s2c.Signal, options: s2c.WriteOptions) -> s2c.Grid | None:
    if signal.metadata.format == "esri":
        return signal.grid
    return s2c.Grid.of("rows", rows=signal.L, columns=2 * signal.L)


def write(path: Path, output: s2c.Output) -> None:
    (rows, columns), left = output.grid.shape, output.grid.parameters["left"]
    blank = output.metadata.header.get("nodata_value", -9999)
    header = f"ncols {columns}\nnrows {rows}\nxllcorner {left}\nyllcorner -90\n"
    header += f"cellsize {180 / rows}\nnodata_value {blank}"
    if output.spin:
        raise ValueError("an Esri grid holds no spin; write FITS")
    values = np.nan_to_num(output.only_layer("esri"), nan=blank)
    np.savetxt(path, values, "%.17g", header=header, comments="")


@s2c.hookimpl
def s2curvelet_formats() -> list[s2c.Format]:
    return [s2c.Format("esri", (".asc",), recognise, read, write, choose_grid)]
