"""GeoTIFF's tags: where the pixels lie, and GDAL's note of their unit."""

import html
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._support.arrays import RealArray

_UNIT = re.compile(r'role="unittype">([^<]*)<')
_PROJECTED, _IS_POINT = 1, 2
# The directory of keys for geographic coordinates on WGS 84, with pixels that are areas.
_WGS84 = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)


def centres(
    keys: Mapping[str, Any], tag: Callable[[str], Any], rows: int, columns: int
) -> tuple[RealArray, RealArray] | None:
    """Return the latitude of each row and the longitude of each column, if the tags give them."""
    step, tie, matrix = (
        tag(f"Model{name}Tag") for name in ("PixelScale", "Tiepoint", "Transformation")
    )
    if matrix is not None:
        (across, shear, _, west), (skew, down, _, north) = np.reshape(matrix, (4, 4))[:2]
        if shear or skew:
            raise ValueError("its ModelTransformationTag turns it; warp it so that north is up")
    elif step and tie:
        across, down = step[0], -step[1]
        west, north = tie[3] - tie[0] * across, tie[4] - tie[1] * down
    elif tie:
        raise ValueError(
            "its ModelTiepointTag gives control points only; warp it to a regular grid"
        )
    else:
        return None
    extent = abs(across) * columns, abs(down) * rows
    if keys.get("GTModelTypeGeoKey") == _PROJECTED or not (359 < extent[0] < 361 + abs(across)):
        raise ValueError(
            f"its GeoTIFF tags (GTModelTypeGeoKey, ModelPixelScaleTag) cover {extent[0]:g} "
            f"x {extent[1]:g}, not 360 x 180 degrees; "
            "warp it to the whole globe in longitude and latitude"
        )
    half = 0 if keys.get("GTRasterTypeGeoKey") == _IS_POINT else 0.5
    return north + down * (np.arange(rows) + half), west + across * (np.arange(columns) + half)


def unit_of(note: str) -> str | None:
    """Return the unit in GDAL's metadata."""
    return html.unescape(match[1]) if (match := _UNIT.search(note)) else None


def tags_of(
    places: tuple[RealArray, RealArray] | None, unit: str | None
) -> list[tuple[int, str, int, Any, bool]]:
    """Return the tags of even rows and columns at these places, and of a unit."""
    tags: list[tuple[int, str, int, Any]] = []
    if unit:
        text = html.escape(unit).encode("ascii", "xmlcharrefreplace").decode()
        item = f'<Item name="UNITTYPE" sample="0" role="unittype">{text}</Item>'
        tags.append((42112, "s", 0, f"<GDALMetadata>{item}</GDALMetadata>"))
    if places is not None:
        down, across = ((each[-1] - each[0]) / (len(each) - 1) for each in places)
        corner = 0, 0, 0, places[1][0] - across / 2, places[0][0] - down / 2, 0
        tags += [
            (33550, "d", 3, (across, -down, 0.0)),
            (33922, "d", 6, corner),
            (34735, "H", 16, _WGS84),
        ]
    return [(*each, True) for each in tags]
