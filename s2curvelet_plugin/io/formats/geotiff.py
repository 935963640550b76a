"""GeoTIFF's tags: where the pixels lie, and GDAL's note of their unit."""

import html
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._support.arrays import RealArray

# The tags that place an image, with its keys, and its copyright: numbers and types.
_KEPT = {33550: "d", 33922: "d", 34264: "d", 34735: "H", 34736: "d", 34737: "s", 33432: "s"}
_NOTE = 42112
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
            f"its GeoTIFF tags (GTModelTypeGeoKey, ModelPixelScaleTag) cover {extent[0]:g} x "
            f"{extent[1]:g}, not 360 x 180 degrees; warp it to the whole globe in longitude and "
            "latitude"
        )
    half = 0 if keys.get("GTRasterTypeGeoKey") == _IS_POINT else 0.5
    return north + down * (np.arange(rows) + half), west + across * (np.arange(columns) + half)


def noted(note: str, role: str) -> str | None:
    """Return the "unittype", "scale" or "offset" of the first band in GDAL's metadata."""
    return (
        html.unescape(match[1]) if (match := re.search(f'role="{role}">([^<]*)<', note)) else None
    )


def kept_tags(tag: Callable[[int], Any]) -> list[list[Any]]:
    """Return the number and value of the tags that stay true while the grid does."""
    values = ((code, tag(code)) for code in (*_KEPT, _NOTE))
    return [
        [code, value if isinstance(value, str) else np.ravel(value).tolist()]
        for code, value in values
        if value
    ]


def tags_of(
    places: tuple[RealArray, RealArray] | None, unit: str | None, kept: Iterable[Sequence[Any]]
) -> list[tuple[int, str, int, Any, bool]]:
    """Return the tags of a unit, and the kept ones or else those of even rows and columns."""
    tags = {each[0]: each[1] for each in kept}
    others = re.findall(
        r'<Item(?![^>]*role="(?:unittype|scale|offset)")[^>]*>[^<]*</Item>', tags.pop(_NOTE, "")
    )
    item = '<Item name="UNITTYPE" sample="0" role="unittype">{}</Item>'
    own = [item.format(html.escape(unit))] if unit else []
    if own or others:
        tags[_NOTE] = f"<GDALMetadata>{''.join(own + others)}</GDALMetadata>"
    if places is not None and not {33922, 34264} & set(tags):
        down, across = ((each[-1] - each[0]) / (len(each) - 1) for each in places)
        corner = 0, 0, 0, places[1][0] - across / 2, places[0][0] - down / 2, 0
        tags |= {33550: (across, -down, 0.0), 33922: corner, 34735: _WGS84}
    return [
        (code, "s", 0, value.encode("ascii", "xmlcharrefreplace").decode(), True)
        if isinstance(value, str)
        else (code, _KEPT[code], len(value), value, True)
        for code, value in tags.items()
    ]
