"""TIFF and GeoTIFF, through tifffile, with the values and the missing pixels that GDAL gives."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.arrays import Array, BoolArray
from ..._support.text import ascii_text
from ...sphere.grids.rows import check_image_size
from . import geotiff
from .codecs import Image, unlogged, upright

_ZERO_IS_WHITE, _RGB, _PALETTE, _YCBCR_JPEG = 0, 2, 3, (6, 7)
# A file may have any number of pages. Its mask and its overviews are among the first.
_PAGES = 64


def _bands(page: Any, size: int) -> Array:
    """Return a page as it is stored: (row, column, band)."""
    check_image_size(page.imagelength, page.imagewidth, page.samplesperpixel)
    if np.add(page.dataoffsets, page.databytecounts).max() > size:
        raise EOFError("the image's data end early")
    pixels = page.asarray()
    return np.atleast_3d(np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels)


def _absent(stored: Array, no_data: float | None, masks: list[Array]) -> BoolArray:
    """Return the pixels that a mask hides, and those that hold the marker."""
    absent = np.zeros(stored.shape, dtype=bool)
    for mask in masks:
        absent |= mask == 0
    if no_data is not None and stored.dtype == np.float32 and 3.39e38 < abs(no_data) < np.inf:
        return absent | (stored * np.sign(no_data) > 3.39e38)  # the end of the type, in few digits
    with np.errstate(over="ignore"):
        return absent if no_data is None else absent | (stored == no_data)


def _brightness(stored: Array, page: Any) -> Array:
    """Return a picture's pixels, in a type whose whole range they span."""
    if page.photometric == _PALETTE:
        return np.moveaxis(page.colormap[:, stored[..., 0].astype(int)], 0, -1)
    if page.bitspersample < 8 * stored.itemsize and stored.dtype.kind in "bu":
        stored = stored / np.float32(2**page.bitspersample - 1)
    if page.photometric == _ZERO_IS_WHITE:
        return np.invert(stored) if stored.dtype.kind == "u" else 1 - stored
    return stored


def decode_tiff(path: Path) -> Image:
    import tifffile

    with unlogged("tifffile"), tifffile.TiffFile(path) as file:
        page, size = file.pages[0], file.filehandle.size
        colours, tag, keys = int(page.photometric), page.tags.valueof, page.geotiff_tags or {}
        if colours > _PALETTE and (colours, int(page.compression)) != _YCBCR_JPEG:  # decoded to RGB
            raise ValueError(f"its colours are {page.photometric.name}; convert it to RGB")
        stored = _bands(page, size)
        centres = geotiff.centres(keys, tag, page.imagelength, page.imagewidth)
        pages = file.pages[1:_PAGES] if len(file.pages) > 1 else []
        whole = [each for each in pages if not each.is_reduced]
        masks = [_bands(each, size) for each in whole if each.is_mask]
        no_data = None if tag("GDAL_NODATA") is None else float(tag("GDAL_NODATA"))
        absent, note = _absent(stored, no_data, masks), tag("GDAL_METADATA") or ""
        units, scales, offsets, frame = (
            geotiff.noted(note, role, stored.shape[2])
            for role in ("unittype", "scale", "offset", "S2CFRAME")
        )
        scale = np.array([float(each or 1) for each in scales])
        offset = np.array([float(each or 0) for each in offsets])
        is_packed, own = (scale != 1).any() or offset.any(), 1 if colours < _RGB else 3
        is_measured = is_packed or any(units) or (own == 1 and (centres or no_data is not None))
        is_data = bool(is_measured and colours != _PALETTE)
        pixels = stored if is_data else _brightness(stored, page)
        if is_packed and is_data:
            pixels, no_data = pixels * scale + offset, None
        if own == 3 and not is_data:  # black, say, is missing; a colour with no red is not
            absent = np.atleast_3d(absent[..., :3].all(axis=-1))
        # A georeference speaks of the pixels as they are stored.
        turn = 1 if centres else int(tag("Orientation", 1)) or 1
        kinds = [*page.extrasamples, *[0] * pixels.shape[2]][: pixels.shape[2] - own]
        alpha = next((at for at, kind in enumerate(kinds, own) if kind), None)
        extra = ("A" if at == alpha else str(at) for at in range(own, pixels.shape[2]))
        xmp = tag("XMP") or ""
        return Image(
            upright(pixels, turn),
            [*("Y" if own == 1 else "RGB"), *extra],
            centres,
            no_data,
            upright(absent, turn),
            units if is_data else [],
            is_data,
            frame[0] or geotiff.globe_of(keys),
            geotiff.model_of(keys) if centres else geotiff.Model(),
            xmp.decode("latin-1") if isinstance(xmp, bytes) else str(xmp),
            others=("further pages, which cannot be read",) * (len(whole) > len(masks)),
            tags=geotiff.kept_tags(tag),
            description="" if page.is_shaped else str(page.description),
        )


def sidecars(path: Path) -> list[str]:
    """Name the files beside a TIFF from which GDAL would take its place, mask or scale."""
    found = [path.with_suffix(each) for each in (".tfw", ".wld")] + [Path(f"{path}.msk")]
    with contextlib.suppress(OSError), Path(f"{path}.aux.xml").open("rb") as file:
        if re.search(rb"<(Scale|Offset|NoDataValue|GeoTransform)>", file.read(1 << 20)):
            found.append(Path(file.name))
    return [each.name for each in found if each.is_file()]


def encode_tiff(image: Image) -> bytes:
    import tifffile

    out, pixels = io.BytesIO(), image.pixels
    colours = "rgb" if image.names[:3] == list("RGB") else "minisblack"
    planar = "contig" if pixels.shape[2] > 1 else None
    tags: list[Any] = (
        [] if image.no_data is None else [(42113, "s", 0, f"{image.no_data:.17g}", True)]
    )
    tags += geotiff.tags_of(image.centres, image.model, image.units, image.frame, image.tags)
    extra: dict[str, Any] = {"extrasamples": ["unassalpha"]} if image.names[-1] == "A" else {}
    if image.description:
        lines = map(ascii_text, image.description.splitlines())
        extra |= {"description": "\n".join(lines), "metadata": None}
    pixels = pixels if planar else pixels[..., 0]
    tifffile.imwrite(out, pixels, photometric=colours, planarconfig=planar, extratags=tags, **extra)
    return out.getvalue()
