"""Image containers, through their libraries. Arrays are (row, column, channel), top row first."""

import contextlib
import io
import logging
import re
import struct
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, RealArray
from ..._support.checks import require_memory
from ...sphere.grids.rows import check_image_size
from . import geotiff

_ORIENTATION = 274  # the number of the tag


@dataclass
class Image:
    """A decoded image, with its channels' names and what else the container said."""

    pixels: Array
    names: list[str] = field(default_factory=list)
    centres: tuple[RealArray, RealArray] | None = None  # of the rows and the columns, in degrees
    no_data: float | None = None
    unit: str | None = None
    others: tuple[str, ...] = ()
    tags: list[list[Any]] = field(default_factory=list)
    description: str = ""

    def __post_init__(self) -> None:
        self.pixels = np.atleast_3d(self.pixels)
        count = self.pixels.shape[2]
        usual = {1: "Y", 2: "YA", 3: "RGB", 4: "RGBA"}.get(count) or map(str, range(count))
        self.names = self.names or list(usual)


@contextlib.contextmanager
def _unlogged(name: str) -> Iterator[None]:
    """Keep a library's remarks on a file's metadata, in this thread, out of the user's terminal."""
    logger, thread = logging.getLogger(name), threading.get_ident()
    logger.addFilter(elsewhere := lambda record: record.thread != thread)
    try:
        yield
    finally:
        logger.removeFilter(elsewhere)


def _upright(pixels: Array, orientation: int) -> Array:
    """Turn an image as the orientation tag of TIFF and EXIF says."""
    code = checks.integer("its orientation", orientation, 1, 8) - 1
    pixels = pixels.swapaxes(0, 1) if code >= 4 else pixels
    return pixels[:: -1 if code % 4 > 1 else 1, :: 1 - 2 * (code % 4 in (1, 2))]


def decode_png(path: Path) -> Image:
    import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

    with path.open("rb") as file:
        columns, rows = struct.unpack(">16xII", file.read(24))
    check_image_size(rows, columns, 4)
    data, orientation = path.read_bytes(), 1
    if b"eXIf" in data:
        from PIL.PngImagePlugin import PngImageFile

        with PngImageFile(path) as image:
            orientation = image.getexif().get(_ORIENTATION, 1)
    with _unlogged("imagecodecs"):
        return Image(_upright(imagecodecs.png_decode(data), orientation))


def encode_png(image: Image) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.png_encode(np.ascontiguousarray(image.pixels)))


def decode_jpeg(path: Path) -> Image:
    from PIL import ImageOps, JpegImagePlugin

    # Not Image.open, whose own limit is below the size of many panoramas.
    with JpegImagePlugin.JpegImageFile(path) as image:
        check_image_size(image.height, image.width, 3)
        upright = ImageOps.exif_transpose(image)
        return Image(np.asarray(upright if upright.mode == "L" else upright.convert("RGB")))


def encode_jpeg(image: Image) -> bytes:
    from PIL.Image import fromarray

    out, pixels = io.BytesIO(), image.pixels
    fromarray(pixels if pixels.shape[2] == 3 else pixels[..., 0]).save(
        out, "JPEG", quality=95, subsampling=0
    )
    return out.getvalue()


def decode_tiff(path: Path) -> Image:
    import tifffile

    with _unlogged("tifffile"), tifffile.TiffFile(path) as file:
        page = file.pages[0]
        check_image_size(page.imagelength, page.imagewidth, page.samplesperpixel)
        ends = np.add(page.dataoffsets, page.databytecounts)
        if ends.max() > file.filehandle.size:
            raise EOFError("the image's data end early")
        colours, tag = int(page.photometric), page.tags.valueof
        if colours > 3 and (colours, int(page.compression)) != (6, 7):  # JPEG decodes YCbCr to RGB
            raise ValueError(f"its colours are {page.photometric.name}; convert it to RGB")
        pixels = page.asrgb() if colours == 3 else page.asarray()
        pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
        if page.bitspersample < 8 * pixels.itemsize and pixels.dtype.kind in "bu" and colours != 3:
            pixels = pixels / np.float32(2**page.bitspersample - 1)
        if colours == 0:  # zero is white
            pixels = np.invert(pixels) if pixels.dtype.kind == "u" else 1 - pixels
        centres = geotiff.centres(page.geotiff_tags or {}, tag, page.imagelength, page.imagewidth)
        # A georeference speaks of the pixels as they are stored.
        image = Image(
            _upright(pixels, 1 if centres else int(tag("Orientation", 1)) or 1), centres=centres
        )
        own = 1 if colours < 2 else 3
        kinds = [*page.extrasamples, *[0] * image.pixels.shape[2]][: image.pixels.shape[2] - own]
        extra = ("A" if kind else str(i) for i, kind in enumerate(kinds, own))
        image.names = [*("Y" if own == 1 else "RGB"), *extra]
        if tag("GDAL_NODATA") is not None:
            image.no_data = float(tag("GDAL_NODATA"))
        unit, scale, offset = (
            geotiff.noted(tag("GDAL_METADATA") or "", role)
            for role in ("unittype", "scale", "offset")
        )
        image.unit, image.tags = unit, geotiff.kept_tags(tag)
        image.description = "" if page.is_shaped else str(page.description)
        if (scale, offset) != (None, None):
            unpacked = image.pixels * float(scale or 1) + float(offset or 0)
            image.pixels = np.where(image.pixels == image.no_data, np.nan, unpacked)
            image.no_data = None
        pages = file.pages[1:64] if len(file.pages) > 1 else []
        more = sum(not (each.is_reduced or each.is_mask) for each in pages)
        image.others = ("further pages, which cannot be read",) * bool(more)
    return image


def encode_tiff(image: Image) -> bytes:
    import tifffile

    out, pixels = io.BytesIO(), image.pixels
    colours = "rgb" if image.names[:3] == list("RGB") else "minisblack"
    planar = "contig" if pixels.shape[2] > 1 else None
    tags: list[Any] = (
        [] if image.no_data is None else [(42113, "s", 0, f"{image.no_data:.17g}", True)]
    )
    tags += geotiff.tags_of(image.centres, image.unit, image.tags)
    extra: dict[str, Any] = {"extrasamples": ["unassalpha"]} if image.names[-1] == "A" else {}
    if image.description:
        extra |= {"description": image.description.encode("ascii", "replace"), "metadata": None}
    pixels = pixels if planar else pixels[..., 0]
    tifffile.imwrite(out, pixels, photometric=colours, planarconfig=planar, extratags=tags, **extra)
    return out.getvalue()


def _without_old_runs(data: bytes, count: int) -> bytes:
    """Expand Radiance's first run lengths, where a pixel (1, 1, 1, n) repeats the one before it."""
    records = np.frombuffer(data[: len(data) // 4 * 4], dtype=np.uint8).reshape(-1, 4)
    if data[:2] == b"\2\2" and data[2:3] < b"\x80":  # today's
        return data
    is_run, position = (records[:, :3] == 1).all(axis=1), np.arange(len(records))
    last = np.maximum.accumulate(np.where(is_run, 0, position))
    # Each further mark in a row gives the next byte of the length.
    lengths = np.where(
        is_run, records[:, 3].astype(int) << 8 * np.clip(position - last - 1, 0, 4), 1
    )
    if not count <= lengths.sum() <= count + len(records):
        raise EOFError("its runs do not fill the image")
    return np.repeat(records[last], lengths, axis=0)[:count].tobytes()


def decode_hdr(path: Path) -> Image:
    import imagecodecs

    with path.open("rb") as file:
        start = file.read(1 << 16)
        size = re.search(rb"\n\r?\n([-+])([XY]) +(\d+) +([-+])[XY] +(\d+) *\r?\n", start)
        if size is None:
            raise EOFError("the Radiance header gives no size")
        if b"32-bit_rle_xyze" in start[: size.start()]:
            raise ValueError("its colours are XYZ; convert it to RGB")
        check_image_size(int(size[3]), int(size[5]), 3)
        file.seek(size.end())
        # The library reads the usual scan order only, so the others are turned afterwards.
        usual = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %b +X %b\n" % (size[3], size[5])
        data = file.read()
        pixels = imagecodecs.rgbe_decode(
            usual + _without_old_runs(data, int(size[3]) * int(size[5]))
        )
    down, right = size[1], size[4]
    if size[2] == b"X":
        pixels, down, right = pixels.swapaxes(0, 1), right, down
    return Image(pixels[:: 1 if down == b"-" else -1, :: 1 if right == b"+" else -1])


def encode_hdr(image: Image) -> bytes:
    import imagecodecs

    colour = np.broadcast_to(image.pixels, (*image.pixels.shape[:2], 3))
    return bytes(imagecodecs.rgbe_encode(np.ascontiguousarray(colour, dtype=np.float32)))


def _check_exr_length(data: bytes) -> None:
    """Refuse a file that ends early, since OpenEXR would print its own remarks beside our error."""
    (flags,), at = struct.unpack_from("<I", data, 4), 8
    if flags & 0x1800:  # deep, or in several parts
        return
    while data[at]:  # each attribute is a name, a type, a size and a value
        at = data.index(0, data.index(0, at) + 1) + 1
        at += 4 + struct.unpack_from("<I", data, at)[0]
    offsets = np.frombuffer(data, "<u8", 1, at + 1)
    last = int(np.frombuffer(data, "<u8", (int(offsets[0]) - at - 1) // 8, at + 1).max()) + (
        16 if flags & 0x200 else 4
    )
    if last + 4 + struct.unpack_from("<I", data, last)[0] > len(data):
        raise EOFError("the image's data end early")


def decode_exr(path: Path) -> Image:
    import OpenEXR

    require_memory(path.stat().st_size, "the file", "reduce it first")
    try:
        _check_exr_length(path.read_bytes())
    except ValueError as error:
        raise EOFError("the image's header ends early") from error
    header = OpenEXR.File(str(path), header_only=True).header()
    window = np.array(header["dataWindow"], dtype=np.int64)
    columns, rows = (window[1] - window[0] + 1).tolist()
    check_image_size(rows, columns, len(header["channels"]))
    if not np.array_equal(window, header["displayWindow"]):
        raise ValueError("its data cover only part of its display window; fill the rest first")
    if header.get("envmap") not in (None, OpenEXR.ENVMAP_LATLONG):
        raise ValueError("its envmap attribute says that it is a cube; convert it to latlong")
    file = OpenEXR.File(str(path), separate_channels=True)
    if not file.parts:
        raise EOFError("the image's data end early")
    channels = file.channels()
    whole = [
        name
        for name in channels
        if name not in ("RY", "BY") and channels[name].pixels.shape == (rows, columns)
    ]
    names = sorted(whole, key=lambda name: [*"RGBYA", name].index(name))
    image = Image(np.stack([channels[name].pixels for name in names], axis=-1), names)
    image.others = tuple(
        f"the chroma {name}, which cannot be read" for name in channels if name not in whole
    )
    image.others += ("further parts, which cannot be read",) * (len(file.parts) > 1)
    if "envmap" in header:  # from pole to pole, and from longitude 180 westward to the same again
        image.centres = np.linspace(90, -90, rows), np.linspace(180, -180, columns)
    return image


def encode_exr(image: Image) -> bytes:
    import OpenEXR

    out = io.BytesIO()
    channels = {name: image.pixels[..., i].copy() for i, name in enumerate(image.names)}
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    OpenEXR.File(
        header | ({"envmap": OpenEXR.ENVMAP_LATLONG} if image.centres else {}), channels
    ).write(out)
    return out.getvalue()
