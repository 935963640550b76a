"""Where the pixels of a FITS image lie, by the standard's rules, through astropy.wcs."""

import re

import numpy as np
from astropy.io import fits

from ...._support.arrays import RealArray

# Rows and columns may stray from circles of latitude and longitude by this share of a pixel.
_STRAY = 0.01
# What turns an image against the sphere's own axes, in the order in which they are blamed.
_TURNING = ("CROTA2", "CD1_2", "CD2_1", "PC1_2", "PC2_1", "CRVAL2", "LONPOLE", "PV1_1", "PV1_2")
_CARDS = re.compile(r"C(TYPE|RPIX|RVAL|DELT|UNIT|ROTA)[12]|(CD|PC)[12]_[12]|PV[12]_\d|L(ON|AT)POLE")


def centres(header: fits.Header, rows: int, columns: int) -> tuple[RealArray, RealArray]:
    """Return the latitude of each row and the longitude of each column, in degrees."""
    from astropy.wcs import WCS

    own = {key: header[key] for key in header if _CARDS.fullmatch(key)}
    numbers = {
        key: value if key[:3] in ("CTY", "CUN") else float(str(value).replace("D", "E"))
        for key, value in own.items()
    }
    if re.match(r"DEC|.LAT|..LT", first := str(own.get("CTYPE1"))):
        raise ValueError(f"its CTYPE1 is {first}; longitude must run along its rows")
    code = own["CTYPE2"].strip()[-3:]  # the frame is no matter here
    world = WCS(
        fits.Header(numbers | {"CTYPE1": f"XLON-{code}", "CTYPE2": f"XLAT-{code}"}), naxis=2
    )
    world.wcs.bounds_check(False, False)  # many whole maps count from their edge, not their middle
    some_rows, some_columns = (
        np.linspace(0, count - 1, 7).round().astype(int) for count in (rows, columns)
    )
    lat = world.wcs_pix2world(some_columns[None], np.arange(rows)[:, None], 0)[1]
    lon = world.wcs_pix2world(np.arange(columns)[:, None], some_rows[None, 2:-2], 0)[0]
    turn = (lon - lon[:, :1] + 180) % 360 - 180
    if not max(np.ptp(lat, axis=1).max(), np.abs(turn).max()) < _STRAY * 360 / columns:
        card = next((key for key in _TURNING if numbers.get(key)), "CDELT2")
        raise ValueError(
            f"by its card {card} = {own.get(card)}, its rows are not circles of latitude; "
            "reproject it or, if they are meant to be and span the sphere, say so with projection "
            "(--projection)"
        )
    return lat[:, 0], np.unwrap(lon[:, 0], period=360)
