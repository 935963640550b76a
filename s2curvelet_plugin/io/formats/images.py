"""Images as signals: channels, luminance, the scale of integers, and missing pixels."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Array
from ...hookspecs import hookimpl
from ...options import GridOptions, ReadOptions
from ...sphere.grids.grid import Grid
from ...sphere.grids.latlon import LatLon, degrees_of, grid_at
from ...sphere.metadata import Metadata
from ...sphere.missing import Missing
from ...sphere.signal import Signal, grid_of
from ..contract import Content, Format, InputFile, Output, refuse_frames
from ..fields import pick, single_field
from . import codecs, geotiff, panorama, tiff
from .codecs import Image
from .projection import IMAGE_OPTIONS, grid_of_image, grid_to_write, warn_if_unrecorded

_MIXES = {"luminance": (0.2126, 0.7152, 0.0722), "mean": (1 / 3, 1 / 3, 1 / 3)}  # Rec. 709
_COLOUR_NAMES = {"RED": "R", "GREEN": "G", "BLUE": "B", "ALPHA": "A"}
# The suffixes and the signatures of each container.
_CONTAINERS = {
    "png": ((".png",), (b"\x89PNG",)),
    "jpeg": ((".jpg", ".jpeg"), (b"\xff\xd8\xff",)),
    "tiff": ((".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    "hdr": ((".hdr", ".pic"), (b"#?RADIANCE", b"#?RGBE")),
    "exr": ((".exr",), (b"v/1\x01",)),
}
# Negative values down to this share of the peak are taken for ringing round bright pixels.
_RINGING = 0.05


def _white(dtype: np.dtype) -> int | None:
    """Return the integer that stands for 1, in the types that hold brightness."""
    return {"uint8": 255, "uint16": 65535}.get(dtype.name)


def content_of(name: str, image: Image, options: ReadOptions) -> Content:
    """Return one channel of an image, or a mix of its colours."""
    pixels, names = image.pixels, image.names
    assumed = [f"its {each} is not applied" for each in panorama.pose(image.xmp)]
    crop = panorama.crop_of(image.xmp, *pixels.shape[:2])
    rows, columns = crop[:2] if crop else pixels.shape[:2]
    options = {"projection": "equirectangular", **options} if crop else options
    if image.centres and not {"projection", "left_longitude"} & set(options):
        grid: Grid = grid_at(*image.centres)
    else:
        left = image.centres and image.centres[1][0] - 180 / columns
        grid = grid_of_image(rows, columns, options, assumed, left)
    colour = names[:3] == list("RGB")
    is_luminance = colour and options.get("field") is None
    alpha = pixels[..., names.index("A")] if "A" in names else None
    white = None if name == "npy" or image.is_data else _white(pixels.dtype)
    wanted = str(single_field(options, "luminance" if colour else 0))
    if wanted.lower() in _MIXES:
        mix = _MIXES[wanted.lower()] if colour else (1.0,)
        values = sum(weight * pixels[..., i].astype(float) for i, weight in enumerate(mix))
        index, read = 0, slice(len(mix))
        if len(set(image.units[read])) > 1:
            raise ValueError("its colours are bands in different units; choose one with field")
    else:
        index = pick(_COLOUR_NAMES.get(wanted.upper(), wanted), names, "channel")
        wanted, values = names[index], checks.numeric("the image", pixels[..., index])
        read = slice(index, index + 1)
    values = np.ascontiguousarray(values)
    if image.absent is not None:
        values[np.broadcast_to(image.absent, pixels.shape)[..., read].any(axis=-1)] = np.nan
    if alpha is not None and wanted != "A":
        values[alpha == 0] = np.nan
        assumed.append("wholly transparent pixels are missing; other opacities are ignored")
    if is_luminance:
        assumed.append("colour is Rec. 709 luminance (field picks R, G, B or their mean)")
    if white:
        values /= white
        assumed.append(f"0 to {white} stands for 0 to 1, with no gamma decoding")
    if crop:
        values, shown = np.full((rows, columns), np.nan), values
        values[crop.window] = shown
    # Colours count as read, and so does an opacity that only marks missing pixels.
    is_plain = alpha is not None and len(np.unique(alpha)) <= 1 + (not alpha.all())
    used = {wanted, *"RGB" * (wanted.lower() in _MIXES), *"A" * is_plain, names[index]}
    unread = [f"channel {each}: --field {each}" for each in names if each not in used]
    unread += ["the colours, of which the luminance is taken"] * is_luminance
    metadata = Metadata(
        header={"width": pixels.shape[1], "height": pixels.shape[0], "channels": ", ".join(names)},
        dtype=pixels.dtype.name,
        unit=image.units[index] if image.units else None,
        frame=image.frame,
        others=image.others + tuple(unread),
        details={
            "no_data": None if image.no_data is None else str(image.no_data),
            "tags": [str(grid), image.tags, image.description],
            "georeferenced": image.centres is not None,
            "model": list(image.model),
            "is_data": image.is_data,
            "photo": [image.xmp, image.blocks, crop and list(crop)],
        },
    )
    found = {"channels": f"{', '.join(names)} ({pixels.dtype})", "read": wanted}
    return Content(values, grid, metadata, found, assumed, is_luminance)


def _codec(verb: str, name: str) -> Any:
    return getattr(tiff if name == "tiff" else codecs, f"{verb}_{name}")


def _read(name: str, file: InputFile, options: ReadOptions) -> Content:
    """Read an image in the container of that name."""
    if name == "tiff" and (beside := tiff.sidecars(file.name)):
        checks.warn(
            f"{file.name} is read without {', '.join(beside)}; gdal_translate puts what that says "
            "into the TIFF itself"
        )
    return content_of(name, _codec("decode", name)(file.path), options)


def _choose_grid(name: str, signal: Signal, options: GridOptions) -> Grid:
    if not options and signal.metadata.format == name and signal.metadata.details["georeferenced"]:
        return grid_of(signal)
    # An image records no geometry, so only one that came as an image keeps an unusual one.
    keeps = signal.metadata.format in (*_CONTAINERS, None)
    return grid_to_write(signal, options, signal.grid if keeps else None)


def _source_type(output: Output) -> np.dtype | None:
    """Return the source image's type, unless the values are no longer on its scale."""
    own = output.metadata.only_from(*_CONTAINERS)
    return np.dtype(own.dtype) if own.dtype and not own.log else None


def _is_picture(output: Output) -> bool:
    """Say whether the values are on the scale of a source whose integers stood for 0 to 1."""
    source = _source_type(output)
    return (
        source is not None and bool(_white(source)) and not output.metadata.details.get("is_data")
    )


def _to_integers(pixels: Array, name: str, output: Output) -> Array:
    source, low, high = _source_type(output), pixels.min(), pixels.max()
    if not _is_picture(output) and (low < 0 or high > 1):
        checks.warn(
            f"format {name} holds 0 to 1, so the values from {low:.6g} to {high:.6g} are stretched "
            "to that; .tiff and .exr keep them"
        )
        pixels = (pixels - low) / ((high - low) or 1)
    dtype = np.uint8 if name == "jpeg" or source == np.uint8 else np.uint16
    return np.rint(np.clip(pixels, 0, 1) * np.iinfo(dtype).max).astype(dtype)


def _to_floats(pixels: Array, name: str, output: Output) -> Array:
    source = _source_type(output)
    if name == "hdr":
        if source is None and pixels.min() < -_RINGING * pixels.max():
            raise ValueError(
                f"format hdr holds no negative value, and these go down to {pixels.min():.6g}; "
                "write .exr or .tiff, or undo a logarithm (--undo-log)"
            )
        return np.maximum(pixels, 0)  # what is left below zero is ringing
    with np.errstate(over="ignore", invalid="ignore"):
        if (
            source is not None
            and not _is_picture(output)
            and (name == "tiff" or source == np.float16)
        ):
            same = pixels.astype(source)
            if np.array_equal(same, pixels, equal_nan=True):
                return same
    return pixels if name == "tiff" and source == np.float64 else pixels.astype(np.float32)


def _as_photo(pixels: Array, names: list[str], output: Output) -> Image:
    """Return an image with the tags of the JPEG that it came from, and cropped as that was."""
    own = output.metadata.only_from("jpeg").details
    xmp, blocks, crop = own.get("photo", ("", {}, None))
    if xmp and crop and own["tags"][0] == str(output.grid):
        crop = panorama.Crop(*crop)
        return Image(pixels[crop.window], names, xmp=panorama.with_crop(xmp, crop), blocks=blocks)
    if getattr(output.grid, "spacing", None) != "latitude" and "GPano:" in xmp:
        checks.warn("the photo's XMP is left out, since it says that it is equirectangular")
        xmp = ""
    whole = panorama.Crop(len(pixels), pixels.shape[1], 0, 0, len(pixels), pixels.shape[1])
    return Image(pixels, names, xmp=panorama.with_crop(xmp, whole), blocks=blocks)


def _write(name: str, path: Path, output: Output) -> None:
    names = [layer or "Y" for layer in output.layers]
    pixels = np.stack(list(output.layers.values()), axis=-1)
    if np.iscomplexobj(pixels):
        raise ValueError("an image holds real values; write Q and U to two files, or use FITS")
    if len(names) > 1 and names != list("RGB") and name not in ("tiff", "exr"):
        output.only_layer(name)
    image = _as_photo(pixels, names, output) if name == "jpeg" else Image(pixels, names)
    pixels, absent = image.pixels, Missing.find(image.pixels)
    if name in ("png", "jpeg") or (name == "tiff" and _is_picture(output)):
        pixels[absent] = pixels[~absent].min() if not absent.all() else 0
        image.pixels = _to_integers(pixels, name, output)
        if absent.any() and name != "jpeg":
            alpha = ~absent.any(axis=-1, keepdims=True) * np.iinfo(image.pixels.dtype).max
            image.pixels = np.concatenate([image.pixels, alpha.astype(image.pixels.dtype)], axis=-1)
            image.names = [*names, "A"]
    else:
        if name == "tiff" and output.metadata.details.get("no_data"):
            image.no_data = float(output.metadata.details["no_data"])
        pixels[absent] = 0 if name == "hdr" else np.nan if image.no_data is None else image.no_data
        image.pixels = _to_floats(pixels, name, output)
    if absent.any() and name in ("jpeg", "hdr"):
        checks.warn(f"format {name} cannot mark missing pixels; {absent.sum()} values are dark")
    is_even = isinstance(output.grid, LatLon) or getattr(output.grid, "spacing", "sine") != "sine"
    is_placed = is_even and output.metadata.details.get("georeferenced")
    if is_placed and (name == "tiff" or isinstance(output.grid, LatLon)):
        image.centres = degrees_of(output.grid)
    if image.centres is None:
        came = output.metadata.only_from(*_CONTAINERS).details.get("tags", [""])[0]
        warn_if_unrecorded(name, output.grid, came)
    if name == "tiff":
        refuse_frames(output, name)
    image.units, image.frame = [each.metadata.unit for each in output.each()], output.metadata.frame
    own = output.metadata.only_from("tiff").details
    grid, tags, image.description = own.get("tags", ("", [], ""))
    is_same, image.model = grid == str(output.grid), geotiff.Model(*own.get("model", ()))
    image.tags = [t for t in tags if is_same or ("model" in own and t[0] not in geotiff.PLACING)]
    path.write_bytes(_codec("encode", name)(image))


def _recognise(signatures: tuple[bytes, ...], file: InputFile) -> bool:
    return file.start.startswith(signatures)


@hookimpl
def s2curvelet_formats() -> list[Format]:
    return [
        Format(
            name,
            suffixes,
            partial(_recognise, signatures),
            partial(_read, name),
            partial(_write, name),
            partial(_choose_grid, name),
            read_options=("field", "projection", "left_longitude"),
            write_options=IMAGE_OPTIONS,
            colour=True,
            keeps=("missing", "unit", "frame") if name == "tiff" else ("missing",),
        )
        for name, (suffixes, signatures) in _CONTAINERS.items()
    ]
