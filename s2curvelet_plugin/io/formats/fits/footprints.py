"""The partial skies of surveys, for reading only: HealSparse maps, and MOCs."""

import math
from dataclasses import replace

import numpy as np

from ...._support import checks
from ...._support.arrays import IntArray, RealArray
from ...._support.checks import require_memory
from ....hookspecs import hookimpl
from ....options import ReadOptions
from ...contract import Content, Format, InputFile
from ...fields import pick, single_field
from . import fitsfile
from .fitsfile import Hdu, card, word
from .multi_order import LAST_ORDER, cells, flat_grid, flatten, index_column

# A MOC may have cells of any size. As a map of its own it is read no finer than this.
_MOC_NSIDE = 1024


def _is_sparse(file: InputFile) -> bool:
    units = file.opened(fitsfile.open_fits) if fitsfile.is_fits(file) else []
    return any(word("PIXTYPE", unit.header) == "HEALSPARSE" for unit in units[:1])


def _read_sparse(file: InputFile, options: ReadOptions) -> Content:
    """Read blocks of fine pixels, of which the first unit says where each lies."""
    units = file.opened(fitsfile.open_fits)
    unit, header = units[1], units[1].header
    coarse, nside = (
        checks.integer("NSIDE", each.header["NSIDE"], 1, 2**LAST_ORDER) for each in units[:2]
    )
    grid, block = flat_grid(nside, options), (nside // coarse) ** 2
    size = math.prod(unit.shape) if unit.is_image else header["NAXIS2"]
    require_memory(
        40 * size * (8 if header.get("BITPACK") else 1), "the sparse map", "degrade it first"
    )
    names = [] if unit.is_image else unit.columns.names
    wanted = single_field(options, card("PRIMARY", header) or 0)
    name = names[pick(wanted, names, "column")] if names else ""
    raw, blank = (unit.data[name] if name else unit.data).reshape(-1), header["SENTINEL"]
    is_mask = isinstance(blank, bool) or bool(header.get("WIDEMASK"))
    if header.get("BITPACK"):
        raw = np.unpackbits(raw.astype(np.uint8), bitorder="little")
    elif header.get("WIDEMASK"):
        raw = raw.reshape(-1, header["WWIDTH"]).any(axis=1)
    judge = unit.data[card("PRIMARY", header)] if name else raw
    (at,) = np.nonzero(judge != judge.dtype.type(0 if is_mask else blank))
    # The index holds each block's start in the array, less its first pixel. Block 0 is empty.
    starts = units[0].data.astype(np.int64) + block * np.arange(12 * coarse**2)
    owners = np.zeros(raw.size // block, dtype=np.int64)
    owners[starts // block] = np.arange(len(starts))
    index, depth = owners[at // block] * block + at % block, grid.nside.bit_length() - 1
    order = np.full(len(at), nside.bit_length() - 1)
    where = order, index, depth
    values = _covered(*where) if is_mask else flatten(checks.numeric("the map", raw[at]), *where)
    metadata, read = fitsfile.metadata_of(units, unit), (name,) * bool(name)
    assumed = ["it is equatorial, as HealSparse's maps are (frame)"] * (not metadata.frame)
    metadata = replace(
        metadata, frame=metadata.frame or "C", others=(), fields=tuple(names), columns=read
    )
    found = {"partial sky": f"{len(at)} pixels of nside {nside}"}
    return Content(values, grid, metadata, found, assumed)


def _covered(order: IntArray, index: IntArray, depth: int) -> RealArray:
    shift = 2 * (LAST_ORDER - order)
    return _share_within(index << shift, (index + 1) << shift, depth)


def _share_within(starts: IntArray, stops: IntArray, depth: int) -> RealArray:
    """Return the share of each NESTED pixel that lies within ranges of the finest cells."""
    starts, stops = np.sort(starts), np.sort(stops)
    if not starts.size:
        return np.zeros(12 * 4**depth)
    if (stops < starts).any() or (starts[1:] < stops[:-1]).any():
        raise ValueError("some of its ranges overlap; keep each place once")
    edges = np.arange(12 * 4**depth + 1) << 2 * (LAST_ORDER - depth)
    begun = np.searchsorted(starts, edges)
    below = np.r_[0, np.cumsum(stops - starts)][begun] - np.maximum(
        np.r_[0, stops][begun] - edges, 0
    )
    return np.diff(below) / 4.0 ** (LAST_ORDER - depth)


def _is_moc(table: Hdu) -> bool:
    return len(table.columns) == 1 and bool(
        index_column(table) or word("ORDERING", table.header) == "RANGE"
    )


def _read_moc(file: InputFile, options: ReadOptions) -> Content:
    """Read a footprint as the share of each pixel that it covers."""
    units, unit = fitsfile.first_unit(file)
    if word("MOCDIM", unit.header) not in ("", "SPACE"):
        raise ValueError(f"its MOCDIM is {word('MOCDIM', unit.header)}; give a MOC of space alone")
    stored, like = unit.data.field(0).reshape(-1), options.get("like")
    numbers, is_ranges = stored.astype(np.int64), word("ORDERING", unit.header) == "RANGE"
    # Ranges count the finest cells that their type can number.
    last = {2: 5, 4: 13}.get(stored.itemsize, LAST_ORDER)
    if is_ranges and (numbers.size % 2 or not 0 <= numbers.min() <= numbers.max() <= 12 * 4**last):
        raise ValueError(f"its ranges are not pairs of cells of order {last}; fetch it again")
    finest = card("MOCORD_S", unit.header) or card("MOCORDER", unit.header)
    finest = finest or (last if is_ranges else int(cells(numbers)[0].max()))
    limit = 2 << (like.nside - 1).bit_length() if like else _MOC_NSIDE
    grid = flat_grid(min(2 ** checks.integer("its order", finest, 0, LAST_ORDER), limit), options)
    depth = grid.nside.bit_length() - 1
    if is_ranges:
        starts, stops = numbers.reshape(-1, 2).T << 2 * (LAST_ORDER - last)
        values = _share_within(starts, stops, depth)
    else:
        values = _covered(*cells(numbers), depth)
    metadata = fitsfile.metadata_of(units, unit)
    assumed = [f"each pixel of nside {grid.nside} holds the share of it that is covered (nside)"]
    return Content(values, grid, replace(metadata, frame=metadata.frame or "C"), {}, assumed)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    return [
        Format("healsparse", (), _is_sparse, _read_sparse, read_options=("field", "nside")),
        Format("moc", (), fitsfile.starts_with(_is_moc), _read_moc, read_options=("hdu", "nside")),
    ]
