"""Multi-order HEALPix maps, whose cells have the numbers UNIQ = 4 nside² + NESTED index."""

from dataclasses import replace

import numpy as np

from ...._support import checks
from ...._support.arrays import Array, IntArray
from ...._support.checks import require_memory
from ....hookspecs import hookimpl
from ....options import GridOptions, ReadOptions
from ....sphere.grids.healpix import Healpix
from ....sphere.missing import UNSEEN, Missing
from ....sphere.per_pixel import is_per_pixel
from ....sphere.signal import Signal, healpix_of
from ...contract import Content, Format, InputFile, Output
from . import fitsfile, healpix
from .fitsfile import Hdu
from .stacks import fits_format

# The finest cells that the standard numbers, within 64 bits.
LAST_ORDER = 29


def index_column(unit: Hdu) -> str | None:
    """Return the name of the column of cell numbers, if the table is multi-order."""
    named = [name for name in unit.columns.names if name.upper() in ("UNIQ", "NUNIQ")]
    says_so = fitsfile.word("ORDERING", unit.header) == "NUNIQ"
    return named[0] if named else unit.columns.names[0] if says_so else None


def cells(uniq: IntArray) -> tuple[IntArray, IntArray]:
    """Return the order and the NESTED index of each cell."""
    if uniq.dtype.kind not in "iu" or not 4 <= uniq.min() <= uniq.max() < 4 ** (LAST_ORDER + 2):
        raise ValueError(f"its UNIQ runs from {uniq.min()} to {uniq.max()}; cells start at 4")
    firsts = 4 ** np.arange(1, LAST_ORDER + 2)
    order = np.searchsorted(firsts, uniq.astype(np.int64), side="right") - 1
    index = uniq.astype(np.int64) - firsts[order]
    shift = 2 * (LAST_ORDER - order)
    starts, stops = np.sort(index << shift), np.sort((index + 1) << shift)
    if (starts[1:] < stops[:-1]).any():
        raise ValueError("some of its cells overlap; keep one value for each place")
    return order, index


def flatten(values: Array, order: IntArray, index: IntArray, depth: int) -> Array:
    """Return the NESTED map of order `depth`: coarser cells repeat, finer ones are averaged."""
    blank = complex(UNSEEN, UNSEEN) if np.iscomplexobj(values) else UNSEEN
    pixels = np.full(12 * 4**depth, blank)
    for level in np.unique(order[order <= depth]):
        own = order == level
        pixels.reshape(12 * 4**level, -1)[index[own]] = values[own, None]
    fine = (order > depth) & ~Missing.find(values)
    parents, which = np.unique(index[fine] >> 2 * (order[fine] - depth), return_inverse=True)
    areas, totals = 0.25 ** (order[fine] - depth), np.zeros(len(parents), dtype=values.dtype)
    np.add.at(totals, which, areas * values[fine])
    pixels[parents] = totals / np.bincount(which, areas)
    return pixels


def flat_grid(finest: int, options: ReadOptions) -> Healpix:
    """Return the grid to flatten cells onto: that of the finest, or of the nside asked for."""
    if (nside := options.get("nside")) is None and finest > checks.MAX_NSIDE:
        raise ValueError(f"its finest cells have nside={finest}; give a smaller nside (--in-nside)")
    grid = Healpix(finest if nside is None else nside, True)
    require_memory(
        32 * grid.shape[0], f"a map of nside={grid.nside}", "give a smaller nside (--in-nside)"
    )
    return grid


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read a multi-order map at its finest order, or at the nside asked for."""
    unit = fitsfile.first_unit(file)[1]
    name = index_column(unit)
    order, index = cells(unit.data[name].reshape(-1))
    finest = 2 ** int(order.max())
    grid = flat_grid(finest, options)
    content = replace(healpix.read_columns(file, name, options), grid=grid)
    depth, values = grid.nside.bit_length() - 1, content.values
    if is_per_pixel(content.metadata.unit):  # a cell's share is divided among its pixels
        np.multiply(values, 4.0 ** (order - depth), out=values, where=~Missing.find(values))
    content.values = flatten(values, order, index, depth)
    content.found["cells"] = f"{len(order)}, from nside {2 ** int(order.min())} to {finest}"
    return content


def _merge(layers: list[Array], depth: int) -> tuple[Array, Array]:
    """Return the order and index of the largest cells on which every layer is constant."""
    whole = ~np.all([Missing.find(values) for values in layers], axis=0)
    orders, indices = [], []
    for level in range(depth, -1, -1):
        merged = whole.reshape(-1, 4).all(axis=1) & (level > 0)
        for values in layers:
            siblings = values[:: 4 ** (depth - level)].reshape(-1, 4)
            merged &= (siblings == siblings[:, :1]).all(axis=1)
        indices.append(np.flatnonzero(whole & ~np.repeat(merged, 4)))
        orders.append(np.full(len(indices[-1]), level))
        whole = merged
    return np.concatenate(orders[::-1]), np.concatenate(indices[::-1])


def _choose_grid(signal: Signal, options: GridOptions) -> Healpix:
    return healpix_of(signal, options.get("nside"), True)


def _units(output: Output) -> list[Hdu]:
    depth = output.grid.nside.bit_length() - 1
    order, index = _merge(list(output.layers.values()), depth)
    size = 4 ** (depth - order)
    layers = {
        name: values[index * size] * (size if is_per_pixel(each.metadata.unit) else 1)
        for each in output.each()
        for name, values in each.layers.items()
    }
    columns = [
        ("UNIQ", 4 ** (order + 1) + index, None),
        *healpix.stored_columns(replace(output, layers=layers)),
    ]
    gone = dict.fromkeys(("NSIDE", "FIRSTPIX", "LASTPIX", "OBS_NPIX"))
    cards = {"ORDERING": "NUNIQ", "INDXSCHM": "EXPLICIT", "MOCORDER": depth, **gone}
    return healpix.table_units(output, fitsfile.table(columns), cards)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    form = fits_format(
        "multi-order",
        _units,
        recognise=fitsfile.starts_with(lambda t: index_column(t) and len(t.columns) > 1),
        read=_read,
        grid=_choose_grid,
        read_options=("field", "hdu", "nside", "polcconv"),
        write_options=("nside",),
    )
    return [form]
