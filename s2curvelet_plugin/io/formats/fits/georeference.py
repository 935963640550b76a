"""Where the pixels of a FITS image lie, through astropy.wcs, or by the habits of solar maps."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy.io import fits

from ...._support import checks
from ...._support.arrays import RealArray
from ....options import ReadOptions
from ....sphere.frames import AXES
from ....sphere.grids.latlon import LatLon, grid_at
from ....sphere.grids.projected import WCS_CARDS, Projected
from ....sphere.grids.rings import HarmonicGrid
from ....sphere.grids.rows import Rows
from ....sphere.metadata import Metadata
from .fitsfile import LATITUDE, card, word

# Rows and columns may stray from circles of latitude and longitude by this share of a pixel.
_STRAY = 0.01
# Files round their steps to as few as three figures.
_STEP_TOLERANCE = 0.01
# What the first two axes may be called.
_LONGITUDE = re.compile(r"$|RA\b|.*(LON|LN\b|CARRINGTON|PHI|AZIM)|X$|LINEAR|PIXEL")
_WESTWARD = re.compile(r"WEST|POSITIVE[ =:]*W\b|\bW[ _-]LON|LON\w*[ _(\[]+W\b|DEG\w*[ _]W$")
# The cards that this module reads, and those of the frame.
_PLACING_CARDS = re.compile(
    rf"{WCS_CARDS.pattern}|CNAME[12]|LONDIR|LONG0|RADE(C)?SYS|EQUINOX|EPOCH|CAR_ROT|TELESCOP|INSTRUME"
)


def placing_cards(cards: Iterable[str]) -> list[str]:
    """Return the cards that say where an image's pixels lie, and nothing of their values."""
    return [text for text in cards if _PLACING_CARDS.fullmatch(text[:8].strip())]


def _cards(header: fits.Header) -> dict[str, Any]:
    """Return the cards that place the pixels, with no frame, which is no matter here."""
    own = {key: header[key] for key in header if WCS_CARDS.fullmatch(key)}
    cards = {
        key: float(value.replace("D", "E")) if isinstance(value, str) else value
        for key, value in own.items()
        if key[:3] not in ("CTY", "CUN")
    }
    cards |= {key: re.sub(r"(?i)^deg.*", "deg", own[key]) for key in own if key[:3] == "CUN"}
    names = ["XLON", "XLAT"][:: -1 if LATITUDE.match(word("CTYPE1", header)) else 1]
    return cards | {f"CTYPE{i}": f"{name}-{_code(header)}" for i, name in enumerate(names, 1)}


def _code(header: fits.Header) -> str:
    """Return the name of the projection, as TAN or TAN-SIP, or nothing."""
    found = re.search(r"^.{4}-([A-Z]{3}(-SIP)?)$|-(CAR|CEA)$", word("CTYPE2", header))
    return found[1] or found[3] if found else ""


def _centres(header: fits.Header, rows: int, columns: int) -> tuple[RealArray, RealArray] | None:
    """Return the degrees of each row and each column, if those are parallels and meridians."""
    from astropy.wcs import WCS

    if LATITUDE.match(word("CTYPE1", header)):
        return None
    world = WCS(fits.Header(_cards(header)), naxis=2)
    world.wcs.bounds_check(False, False)  # many whole maps count from their edge, not their middle
    some_rows, some_columns = (
        np.linspace(0, count - 1, 7).round().astype(int) for count in (rows, columns)
    )
    lat = world.wcs_pix2world(some_columns[None], np.arange(rows)[:, None], 0)[1]
    lon = world.wcs_pix2world(np.arange(columns)[:, None], some_rows[None, 2:-2], 0)[0]
    turn = (lon - lon[:, :1] + 180) % 360 - 180
    if not max(np.ptp(lat, axis=1).max(), np.abs(turn).max()) < _STRAY * abs(
        step_of(header, 1) or 0
    ):
        return None
    return lat[:, 0], np.unwrap(lon[:, 0], period=360)


def number_in(header: fits.Header, *keys: str) -> float | None:
    """Return the first of some cards that holds a finite number, even as text."""
    for key in keys:
        try:
            value = float(str(card(key, header)).replace("D", "E"))
        except ValueError:
            continue
        if math.isfinite(value):
            return value
    return None


def step_of(header: fits.Header, axis: int) -> float | None:
    step = number_in(header, f"CD{axis}_{axis}")
    if step is None and (step := number_in(header, f"CDELT{axis}")) is not None:
        step *= number_in(header, f"PC{axis}_{axis}") or 1
    return math.degrees(step) if step and word(f"CUNIT{axis}", header).startswith("RAD") else step


def _is_solar(header: fits.Header) -> bool:
    says = " ".join(word(key, header) for key in ("CTYPE1", "TELESCOP", "INSTRUME"))
    return "CAR_ROT" in header or re.search("CRLN|HGLN|CARRINGTON|HMI|MDI|GONG", says) is not None


def _goes_round(header: fits.Header, columns: int) -> bool:
    step = abs(step_of(header, 1) or 0)
    return min(abs(step * (columns - k) - 360) for k in (0, 1)) <= max(step / 4, 0.5)


def _follows_the_standard(header: fits.Header, rows: int, columns: int) -> bool:
    """Say whether astropy.wcs can place it. Solar maps bend the rules in ways that are known."""
    kind, cards = word("CTYPE2", header)[-4:], [number_in(header, f"CRPIX{i}") for i in (1, 2)]
    steps = [step_of(header, i) or number_in(header, f"CD{i}_{3 - i}") for i in (1, 2)]
    if not _code(header) or None in cards or not all(steps):
        return False
    if kind not in ("-CAR", "-CEA") or not _goes_round(header, columns):
        return "SIN" not in word("CUNIT2", header) and abs(number_in(header, "CRVAL1") or 0) <= 720
    counts_sine = abs((step_of(header, 2) or 0) * rows) < 3 or "SIN" in word("CUNIT2", header)
    bends = (
        kind == "-CEA"
        or abs(number_in(header, "CRVAL1") or 0) > 720
        or (step_of(header, 1) or 0) < 0
    )
    return not (kind == "-CEA" and counts_sine) and not (_is_solar(header) and bends)


def _spacing(header: fits.Header, rows: int, options: ReadOptions) -> str:
    if projection := options.get("projection"):
        names = {"equirectangular": "latitude", "sine-latitude": "sine"}
        return names[checks.choice("projection", projection, names)]
    kind, step = word("CTYPE2", header) + word("CUNIT2", header), abs(step_of(header, 2) or 0)
    says_sine = "CEA" in kind or re.search(r"SIN(E|\W*LAT)", kind) is not None
    if re.search(r"-(?!CEA|CAR)[A-Z]{3}$", word("CTYPE2", header)):
        raise ValueError(f"its projection is {word('CTYPE2', header)}, and it lacks CRPIX or CDELT")
    if not step and (says_sine or "CAR" in kind):
        return "sine" if says_sine else "latitude"
    # CEA counts in degrees by the standard, and in sine latitude in most solar files.
    steps = {"sine": [2 / rows, 360 / math.pi / rows]} if "-CAR" not in kind else {}
    if not says_sine:
        steps |= {"latitude": [180 / rows], "poles": [180 / max(rows - 1, 1)]}
    misfit, best = min((abs(step / s - 1), name) for name, some in steps.items() for s in some)
    if misfit < _STEP_TOLERANCE:
        return best
    if says_sine and _is_solar(header):
        checks.warn(
            f"its CDELT2={step:g} contradicts its {rows} rows in sine latitude; they are "
            "taken to span the whole Sun"
        )
        return "sine"
    problem = f"its {rows} rows of CDELT2={step:g} do not" if step else "nothing says how its rows"
    raise ValueError(
        f"{problem} span the sphere; if they do, say how with projection (--projection): "
        "equirectangular or sine-latitude"
    )


def _longitudes(
    header: fits.Header, columns: int, is_west: bool, assumed: list[str]
) -> tuple[float | None, bool, int]:
    """Return the lowest longitude of the edge, whether columns run west, and how many differ."""
    step = step_of(header, 1) or 360 / columns
    distinct = columns - (abs(abs(step) * (columns - 1) - 360) < abs(step) / 4)
    if abs(abs(step) * distinct - 360) > max(abs(step) / 4, 0.5):
        raise ValueError(
            f"its columns span {abs(step) * columns:g} degrees, not 360; a region needs the "
            "standard's cards CTYPE, CRPIX, CRVAL and CDELT, with a projection such as CAR"
        )
    value, reference = number_in(header, "CRVAL1"), number_in(header, "CRPIX1")
    step, value = (-step, value and -value) if is_west else (step, value)
    is_time = value is not None and abs(value) > 720
    if step < 0 and (
        is_time or re.search("HMI|MDI", word("TELESCOP", header) + word("INSTRUME", header))
    ):
        # These count Carrington time, which falls as the longitude rises.
        step, value = -step, value and (-value if is_time else value)
        assumed.append("longitude rises to the right despite CDELT1 < 0, as in HMI and MDI maps")
    if value is None or reference is None:
        return number_in(header, "LONG0"), step < 0, distinct
    edge = (0.5 if step > 0 else distinct + 0.5) - reference
    return round((value + edge * math.copysign(360 / distinct, step)) % 360, 9), step < 0, distinct


def _check_upright(header: fits.Header, rows: int) -> None:
    turned = any(number_in(header, key) for key in ("CROTA2", "CD1_2", "CD2_1", "PC1_2", "PC2_1"))
    step, reference = step_of(header, 2), number_in(header, "CRPIX2")
    if step and reference is not None:
        equator = reference - (number_in(header, "CRVAL2") or 0) / step
        turned |= abs(equator - (rows + 1) / 2) > 0.75
    if turned or "LAT" in word("CTYPE1", header) or "LT-" in word("CTYPE1", header):
        raise ValueError("its equator is not its middle row; reproject it so that it is")


def place(
    header: fits.Header, shape: tuple[int, int], options: ReadOptions, assumed: list[str]
) -> tuple[HarmonicGrid, list[int]]:
    """Return the grid, and the steps through the rows and columns that give north-west first."""
    rows, columns = shape
    says = [word(key, header) for key in ("CTYPE1", "CUNIT1", "CNAME1")]
    is_west = any(map(_WESTWARD.search, says)) or word("LONDIR", header)[:1] == "W"
    if "projection" not in options and not (
        _LONGITUDE.match(says[0]) or re.search("LAT|LT-|DEC", says[0])
    ):
        raise ValueError(
            f"its CTYPE1 is {says[0]}, which is not known as a longitude; if it is one that rises "
            "eastward, say so with projection (--projection)"
        )
    if "projection" not in options and _follows_the_standard(header, rows, columns):
        is_round = _goes_round(header, columns)
        has_rows = _code(header) == "CAR" or (_code(header) == "CEA" and is_round)
        centres = _centres(header, rows, columns) if has_rows else None
        if "left_longitude" in options and not (centres and is_round):
            raise ValueError("left_longitude is for whole rows of latitude; leave it out")
        if centres is None and is_west:
            raise ValueError("its longitude rises westward; reproject it to an eastward one")
        if centres is None:
            return Projected(rows, columns, _cards(header)), [1, 1]
        lat, lon = centres
        lon = -lon if is_west else lon
        steps = [1 if lat[0] > lat[-1] else -1, 1 if lon[0] < lon[-1] else -1]
        if not is_round:
            return LatLon(tuple(lat[:: steps[0]]), tuple(lon[:: steps[1]])), steps
        lon = lon[: columns - (abs(abs(lon[-1] - lon[0]) - 360) < 90 / columns)][:: steps[1]]
        lon = lon - 360 * math.floor((lon[0] - 180 / len(lon) + 1e-9) / 360)
        if (edge := options.get("left_longitude")) is not None:
            lon += edge + 180 / len(lon) - lon[0]
        return grid_at(lat[:: steps[0]], lon), steps
    spacing = _spacing(header, rows, options)
    left, westward, distinct = _longitudes(header, columns, is_west, assumed)
    _check_upright(header, rows)
    if (left := options.get("left_longitude", left)) is None:
        assumed.append("the left edge is at longitude 0 (left_longitude)")
    if step_of(header, 2) is None:
        assumed.append("the first row is the southernmost")
    steps = [1 if (step_of(header, 2) or 1) < 0 else -1, -1 if westward else 1]
    return Rows(rows, distinct, left or 0.0, spacing), steps


def as_image(grid: HarmonicGrid) -> Rows | LatLon | Projected | None:
    """Return a grid's pixels, from the north-west, if the standard's cards can place them."""
    if not isinstance(grid, LatLon):
        return grid if isinstance(grid, Rows | Projected) else None
    lat, lon = np.sort(grid.lat)[::-1], np.array(grid.lon)[grid.side_by_side()]
    lon = np.unwrap(lon[: int(grid.rings().nphi[0])], period=360)
    own = grid_at(lat, lon if (lon[1] - lon[0]) % 360 < 180 else lon[::-1])
    is_even = np.abs(lat - np.linspace(lat[0], lat[-1], len(lat))).max() < 1e-3 * (lat[0] - lat[1])
    return own if isinstance(own, Rows) or (is_even and isinstance(own, LatLon)) else None


def geometry_cards(grid: Rows | LatLon | Projected, metadata: Metadata) -> dict[str, Any]:
    """Return the standard's description of a map whose first row is the southernmost."""
    plain = ("CRLN", "CRLT") if _is_solar(metadata.header) else ("XLON", "XLAT")
    first, (rows, columns) = AXES.get(metadata.frame or ""), grid.shape
    axes = (first, "DEC-" if first == "RA--" else f"{first[0]}LAT") if first else plain
    if isinstance(grid, Projected):
        names = dict(zip(("XLON", "XLAT"), axes, strict=True))
        return {k: names[v[:4]] + v[4:] if k[:5] == "CTYPE" else v for k, v in grid.wcs}
    code, equator, across = "CAR", (rows + 1) / 2, 360 / columns
    if isinstance(grid, LatLon):
        across = across if grid.wraps else (grid.lon[-1] - grid.lon[0]) / (columns - 1)
        left, step = grid.lon[0] - across / 2, (grid.lat[0] - grid.lat[-1]) / (rows - 1)
        equator = 1 - grid.lat[-1] / step
    elif grid.spacing == "sine":
        left, step, code = grid.left, 360 / math.pi / rows, "CEA"
    else:
        left, step = grid.left, 180 / (rows - (grid.spacing == "poles"))
    return {
        "CTYPE1": f"{axes[0]}-{code}",
        "CTYPE2": f"{axes[1]}-{code}",
        "CUNIT1": "deg",
        "CUNIT2": "deg",
        "CRPIX1": (columns + 1) / 2,
        "CRPIX2": equator,
        "CRVAL1": (left + (180 if grid.wraps else across * columns / 2)) % 360,
        "CRVAL2": 0.0,
        "CDELT1": across,
        "CDELT2": step,
    }
