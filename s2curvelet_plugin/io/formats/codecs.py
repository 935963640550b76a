"""Image containers, through their libraries. Arrays are (row, column, channel), top row first."""

import contextlib
import io
import logging
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..._support.arrays import Array
from ...sphere.grids.rows import check_image_size


@dataclass
class Image:
    """A decoded image, with its channels' names and what else the container said."""

    pixels: Array
    names: list[str] = field(default_factory=list)
    left: float | None = None
    no_data: float | None = None

    def __post_init__(self) -> None:
        self.pixels = np.atleast_3d(self.pixels)
        count = self.pixels.shape[2]
        usual = {1: "Y", 2: "YA", 3: "RGB", 4: "RGBA"}.get(count) or map(str, range(count))
        self.names = self.names or list(usual)


@contextlib.contextmanager
def _unlogged(name: str) -> Iterator[None]:
    """Keep a library's remarks on a file's metadata out of the user's terminal."""
    logger = logging.getLogger(name)
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


@contextlib.contextmanager
def _unprinted() -> Iterator[None]:
    """Discard what OpenEXR prints beside the errors that it raises, from C and from Python."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def decode_png(path: Path) -> Image:
    import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

    with path.open("rb") as file:
        columns, rows = struct.unpack(">16xII", file.read(24))
    check_image_size(rows, columns, 4)
    with _unlogged("imagecodecs"):
        return Image(imagecodecs.png_decode(path.read_bytes()))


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
        if colours not in (0, 1, 2, 3) and int(page.compression) != 7:  # JPEG decodes to RGB
            raise ValueError(f"its colours are {page.photometric.name}; convert it to RGB")
        pixels = page.asrgb() if colours == 3 else page.asarray()
        pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
        if page.bitspersample < 8 * pixels.itemsize and pixels.dtype.kind in "bu" and colours != 3:
            pixels = pixels / np.float32(2**page.bitspersample - 1)
        if colours == 0:  # zero is white
            pixels = np.invert(pixels) if pixels.dtype.kind == "u" else 1 - pixels
        orientation = int(tag("Orientation", 1)) - 1
        pixels = pixels.swapaxes(0, 1) if orientation >= 4 else pixels
        image = Image(
            pixels[:: -1 if orientation % 4 > 1 else 1, :: 1 - 2 * (orientation % 4 in (1, 2))]
        )
        if tag("GDAL_NODATA") is not None:
            image.no_data = float(tag("GDAL_NODATA"))
        step, tie = tag("ModelPixelScaleTag"), tag("ModelTiepointTag")
    if step and tie:
        extent = step[0] * page.imagewidth, step[1] * page.imagelength
        if not np.allclose(extent, (360, 180), rtol=0.01):
            raise ValueError(
                f"its GeoTIFF tags cover {extent[0]:g} x {extent[1]:g}, not 360 x 180 degrees; "
                "warp it to the whole globe in longitude and latitude"
            )
        image.left = tie[3] - tie[0] * step[0]
    return image


def encode_tiff(image: Image) -> bytes:
    import tifffile

    out, pixels = io.BytesIO(), image.pixels
    colours = "rgb" if image.names[:3] == list("RGB") else "minisblack"
    planar = "contig" if pixels.shape[2] > 1 else None
    tags = [] if image.no_data is None else [(42113, "s", 0, f"{image.no_data:.17g}", True)]
    if image.left is not None:
        step = (360 / pixels.shape[1], 180 / pixels.shape[0], 0.0)
        wgs84 = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)
        tags += [(33550, "d", 3, step, True), (33922, "d", 6, (0, 0, 0, image.left, 90, 0), True)]  # type: ignore[list-item]
        tags += [(34735, "H", 16, wgs84, True)]  # type: ignore[list-item]
    pixels = pixels if planar else pixels[..., 0]
    tifffile.imwrite(out, pixels, photometric=colours, planarconfig=planar, extratags=tags)
    return out.getvalue()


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
        pixels = imagecodecs.rgbe_decode(usual + file.read())
    down, right = size[1], size[4]
    if size[2] == b"X":
        pixels, down, right = pixels.swapaxes(0, 1), right, down
    return Image(pixels[:: 1 if down == b"-" else -1, :: 1 if right == b"+" else -1])


def encode_hdr(image: Image) -> bytes:
    import imagecodecs

    colour = np.broadcast_to(image.pixels, (*image.pixels.shape[:2], 3))
    return bytes(imagecodecs.rgbe_encode(np.ascontiguousarray(colour, dtype=np.float32)))


def decode_exr(path: Path) -> Image:
    import OpenEXR

    with _unprinted():
        header = OpenEXR.File(str(path), header_only=True).header()
        window = np.array(header["dataWindow"], dtype=np.int64)
        columns, rows = (window[1] - window[0] + 1).tolist()
        check_image_size(rows, columns, len(header["channels"]))
        if not np.array_equal(window, header["displayWindow"]):
            raise ValueError("its data cover only part of its display window; fill the rest first")
        file = OpenEXR.File(str(path), separate_channels=True)
        if not file.parts:
            raise EOFError("the image's data end early")
        channels = file.channels()
    names = sorted(channels, key=lambda name: ("RGBYA" + name).index(name))
    return Image(np.stack([channels[name].pixels for name in names], axis=-1), names)


def encode_exr(image: Image) -> bytes:
    import OpenEXR

    out = io.BytesIO()
    channels = {name: image.pixels[..., i].copy() for i, name in enumerate(image.names)}
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    OpenEXR.File(header, channels).write(out)
    return out.getvalue()
