"""S2LET's MW maps in FITS: a flat column, and a card L."""

import numpy as np
from astropy.io import fits

from ....hookspecs import hookimpl
from ....options import GridOptions, ReadOptions
from ....sphere.grids.mw import SAMPLINGS, McEwenWiaux
from ....sphere.signal import Signal
from ... import stokes
from ...contract import Content, Format, InputFile, Output
from . import fitsfile, healpix
from .fitsfile import Hdu
from .stacks import fits_format


def _is_mw(table: Hdu) -> bool:
    return "L" in table.header and "NSIDE" not in table.header and not fitsfile.is_spectrum(table)


def _read(file: InputFile, options: ReadOptions) -> Content:
    """Read a map on the MW or the MWSS grid, whichever its length fits."""
    unit = fitsfile.first_unit(file)[1]
    grids = [McEwenWiaux(fitsfile.card("L", unit.header), sampling) for sampling in SAMPLINGS]
    content = healpix.read_columns(file, None, options)
    for grid in grids:
        if content.values.size == np.prod(grid.shape):
            content.grid, content.values = grid, content.values.reshape(grid.shape)
            return content
    raise ValueError(
        f"it has {content.values.size} values, but its L={grids[0].L} needs "
        f"{np.prod(grids[0].shape)}; mend the card L"
    )


def _choose_grid(signal: Signal, options: GridOptions) -> McEwenWiaux:
    return signal.grid if isinstance(signal.grid, McEwenWiaux) else McEwenWiaux(signal.L)


def _units(output: Output) -> list[Hdu]:
    own = output.metadata.only_from("mw")
    unit = fitsfile.table(healpix.stored_columns(output, formats=("mw",)))
    convention = stokes.convention_of(output)
    cards = {"L": output.grid.L, "POLCCONV": convention, "BUNIT": None}
    fitsfile.set_cards(unit, own.details.get("cards", []), cards)
    return [fits.PrimaryHDU(), unit]


@hookimpl
def s2curvelet_formats() -> list[Format]:
    form = fits_format(
        "mw",
        _units,
        recognise=fitsfile.starts_with(_is_mw),
        read=_read,
        grid=_choose_grid,
        read_options=("field", "hdu", "polcconv"),
        preferred_for="mw",
    )
    return [form]
