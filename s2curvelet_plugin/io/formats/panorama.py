"""Google's GPano tags in XMP, which say what part of the sphere a photo shows."""

import re
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ...sphere.grids.rows import check_image_size

_TAGS = (
    *("FullPanoHeightPixels", "FullPanoWidthPixels"),
    *("CroppedAreaTopPixels", "CroppedAreaLeftPixels"),
    *("CroppedAreaImageHeightPixels", "CroppedAreaImageWidthPixels"),
)


class Crop(NamedTuple):
    """The size of the whole sphere, and the place and size of a photo in it, in pixels."""

    rows: int
    columns: int
    top: int
    left: int
    height: int
    width: int

    @property
    def window(self) -> tuple[Array, ...]:
        across = (self.left + np.arange(self.width)) % self.columns
        return np.ix_(self.top + np.arange(self.height), across)


def _pattern(name: str) -> str:
    """Match a tag, as an attribute or as an element, and then its value."""
    return rf"""(<?GPano:{name}\s*(?:=\s*["']|>)\s*)([^"'<]+)"""


def stated(xmp: str, name: str) -> str | None:
    """Return the value of a tag."""
    return match[2].strip() if (match := re.search(_pattern(name), xmp)) else None


def crop_of(xmp: str, height: int, width: int) -> Crop | None:
    """Return the crop that the tags state, scaled if the photo has been resized since."""
    if (kind := stated(xmp, "ProjectionType") or "equirectangular").lower() != "equirectangular":
        raise ValueError(f"its GPano:ProjectionType is {kind}; make it equirectangular first")
    rows, columns, top, left, high, wide = (stated(xmp, name) for name in _TAGS)
    if columns is None:
        return None
    ratio = width / float(wide or width)
    whole = float(rows or float(columns) / 2) * ratio, float(columns) * ratio
    down = float(top) * ratio if top else (whole[0] - height) / 2
    across = float(left) * ratio if left else (whole[1] - width) / 2
    if not np.isfinite([*whole, down, across]).all():
        raise OverflowError("its GPano tags are not finite")
    size = max(round(whole[0]), height), max(round(whole[1]), width)
    # Resizing rounds each of these to a pixel.
    is_inside = -1 <= down <= whole[0] - height + 2 and width <= whole[1] + 2
    if not is_inside or abs(float(high or height / ratio) * ratio - height) > 2:
        raise ValueError(
            f"its GPano tags, of {wide} x {high} pixels in {columns} x {rows}, do not fit its "
            f"{width} x {height}; mend them, or remove them if it shows the whole sphere"
        )
    check_image_size(*size, 4)
    return Crop(*size, min(max(round(down), 0), size[0] - height), round(across), height, width)


def with_crop(xmp: str, crop: Crop) -> str:
    """Return XMP whose tags state another crop."""
    for name, value in zip(_TAGS, crop, strict=True):
        xmp = re.sub(_pattern(name), rf"\g<1>{value}", xmp, count=1)
    return xmp


def pose(xmp: str) -> list[str]:
    """Name the tags that turn the panorama against the compass and the horizon."""
    angles = {name: stated(xmp, f"Pose{name}Degrees") for name in ("Heading", "Pitch", "Roll")}
    return [f"Pose{name}Degrees = {at}" for name, at in angles.items() if at and at.strip("+-0.")]
