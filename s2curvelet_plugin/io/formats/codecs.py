"""Image containers, through their libraries. Arrays are (row, column, channel), top row first."""

import base64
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
from ..._support.arrays import Array, BoolArray, RealArray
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
    absent: BoolArray | None = None  # broadcasts to the pixels
    units: list[str | None] = field(default_factory=list)
    is_data: bool = False  # whether integers are themselves, and no shares of white
    frame: str | None = None
    model: geotiff.Model = field(default_factory=geotiff.Model)
    xmp: str = ""
    blocks: dict[str, str] = field(default_factory=dict)  # JPEG's EXIF and colours, in base 64
    others: tuple[str, ...] = ()
    tags: list[list[Any]] = field(default_factory=list)
    description: str = ""

    def __post_init__(self) -> None:
        self.pixels = np.atleast_3d(self.pixels)
        count = self.pixels.shape[2]
        usual = {1: "Y", 2: "YA", 3: "RGB", 4: "RGBA"}.get(count) or map(str, range(count))
        self.names = self.names or list(usual)


@contextlib.contextmanager
def unlogged(name: str) -> Iterator[None]:
    """Keep a library's remarks on a file's metadata, in this thread, out of the user's terminal."""
    logger, thread = logging.getLogger(name), threading.get_ident()
    logger.addFilter(elsewhere := lambda record: record.thread != thread)
    try:
        yield
    finally:
        logger.removeFilter(elsewhere)


def upright(pixels: Array, orientation: int) -> Array:
    """Turn an image as the orientation tag of TIFF and EXIF says."""
    code = checks.integer("its orientation", orientation, 1, 8) - 1
    pixels = pixels.swapaxes(0, 1) if code >= 4 else pixels
    return pixels[:: -1 if code % 4 > 1 else 1, :: 1 - 2 * (code % 4 in (1, 2))]


def decode_png(path: Path) -> Image:
    import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

    with path.open("rb") as file:
        columns, rows = struct.unpack(">16xII", file.read(24))
    check_image_size(rows, columns, 4)
    data, orientation, xmp = path.read_bytes(), 1, ""
    if b"eXIf" in data or b"XML:com.adobe.xmp" in data:
        from PIL.PngImagePlugin import PngImageFile

        with PngImageFile(path) as image:
            orientation = image.getexif().get(_ORIENTATION, 1)
            xmp = str(image.text.get("XML:com.adobe.xmp", ""))
    with unlogged("imagecodecs"):
        return Image(upright(imagecodecs.png_decode(data), orientation), xmp=xmp)


def encode_png(image: Image) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.png_encode(np.ascontiguousarray(image.pixels)))


def decode_jpeg(path: Path) -> Image:
    from PIL import ImageOps, JpegImagePlugin

    # Not Image.open, whose own limit is below the size of many panoramas.
    with JpegImagePlugin.JpegImageFile(path) as image:
        check_image_size(image.height, image.width, 3)
        turned = ImageOps.exif_transpose(image)
        # A profile of CMYK would be wrong for the RGB that is read.
        kept = ("exif", "icc_profile")[: 1 + (turned.mode in ("L", "RGB"))]
        return Image(
            np.asarray(turned if turned.mode == "L" else turned.convert("RGB")),
            xmp=turned.info.get("xmp", b"").decode("latin-1"),
            blocks={
                k: base64.b64encode(turned.info[k]).decode() for k in kept if turned.info.get(k)
            },
        )


def encode_jpeg(image: Image) -> bytes:
    from PIL.Image import fromarray

    out, pixels = io.BytesIO(), image.pixels
    blocks: dict[str, Any] = {key: base64.b64decode(text) for key, text in image.blocks.items()}
    if blocks.get("icc_profile", b"")[16:20] != (b"RGB " if pixels.shape[2] == 3 else b"GRAY"):
        blocks.pop("icc_profile", None)
    fromarray(pixels if pixels.shape[2] == 3 else pixels[..., 0]).save(
        out, "JPEG", quality=95, subsampling=0, xmp=image.xmp.encode("latin-1"), **blocks
    )
    return out.getvalue()


def _without_old_runs(data: bytes, count: int) -> bytes:
    """Expand Radiance's first run lengths, where a pixel (1, 1, 1, n) repeats the one before it."""
    records = np.frombuffer(data[: len(data) // 4 * 4], dtype=np.uint8).reshape(-1, 4)
    if data[:2] == b"\2\2" and data[2:3] < b"\x80":  # today's
        return data
    is_run, index = (records[:, :3] == 1).all(axis=1), np.arange(len(records))
    last = np.maximum.accumulate(np.where(is_run, 0, index))
    # Each further mark in a row gives the next byte of the length.
    lengths = np.where(is_run, records[:, 3].astype(int) << 8 * np.clip(index - last - 1, 0, 4), 1)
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
