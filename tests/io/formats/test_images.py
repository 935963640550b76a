from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image

import s2curvelet_plugin as s2c

from ...support import error, random_signal
from ..scene import misread, panorama, scene, signal

COLOUR = panorama()[..., None] * [0.5, 1.0, 0.25]
LUMINANCE = 0.5 * 0.2126 + 0.7152 + 0.25 * 0.0722


def integers(values, dtype):
    return np.rint(values * np.iinfo(dtype).max).astype(dtype)


def radiance(pixels, size):
    """Return a flat Radiance file, encoded by hand with one exponent."""
    cells = np.dstack([np.rint(256 * pixels)] * 3 + [128 + 0 * pixels]).astype(np.uint8)
    return b"#?RADIANCE\n# note\nFORMAT=32-bit_rle_rgbe\n\n" + size + b"\n" + cells.tobytes()


def exr(name):
    OpenEXR.File({"type": OpenEXR.scanlineimage}, {"Y": panorama().astype("f4")}).write(name)


def turned_jpeg(name):
    exif = Image.Exif()
    exif[274] = 3
    Image.fromarray(integers(panorama()[::-1, ::-1], "u1")).save(
        name, "JPEG", exif=exif, quality=98
    )


WRITERS = {
    "png8": (lambda n: Image.fromarray(integers(panorama(), "u1")).save(n, "PNG"), 1e-3),
    "png16": (lambda n: Image.fromarray(integers(panorama(), "u2")).save(n, "PNG"), 1e-5),
    "jpeg turned by EXIF": (turned_jpeg, 5e-3),
    "tiff": (lambda n: tifffile.imwrite(n, panorama().astype(">f8"), compression="lzw"), 1e-14),
    "tiff bottom first": (
        lambda n: tifffile.imwrite(n, panorama()[::-1], extratags=[(274, "H", 1, 4)]),
        1e-14,
    ),
    "tiff white is zero": (
        lambda n: tifffile.imwrite(n, integers(1 - panorama(), "u2"), photometric="miniswhite"),
        1e-5,
    ),
    "geotiff from 0": (
        lambda n: tifffile.imwrite(
            n,
            panorama(left=0),
            extratags=[(33550, "d", 3, (11.25, 11.25, 0)), (33922, "d", 6, (0, 0, 0, 0, 90, 0))],
        ),
        1e-14,
    ),
    "hdr": (lambda n: Path(n).write_bytes(radiance(panorama(), b"-Y 16 +X 32")), 1e-3),
    "hdr by columns": (
        lambda n: Path(n).write_bytes(radiance(panorama()[::-1].T, b"+X 32 +Y 16")),
        1e-3,
    ),
    "exr": (exr, 1e-7),
}


@pytest.mark.parametrize("form", WRITERS)
def test_panorama_is_neither_mirrored_nor_shifted(form):
    write, rounding = WRITERS[form]
    write("image")
    assert misread(s2c.read("image")) < rounding


def test_left_longitude_can_be_set():
    tifffile.imwrite("in.tif", panorama(left=30))
    assert misread(s2c.read("in.tif", left_longitude=30)) < 1e-14
    with pytest.warns(UserWarning, match="left_longitude=30"):
        s2c.write("out.tif", signal(), width=32, left_longitude=30)
    assert error(tifffile.imread("out.tif"), panorama(left=30)) < 1e-7


def test_large_image_is_not_aliased_into_a_small_L():
    fine = random_signal(64)
    s2c.write("in.npy", fine, width=128)
    assert error(s2c.read("in.npy", L=5).flm, fine.flm[:25]) < 1e-13


def test_colour_is_luminance_unless_a_channel_is_picked():
    Path("in.png").write_bytes(imagecodecs.png_encode(integers(COLOUR, "u2")))
    tifffile.imwrite("in.tif", COLOUR.transpose(2, 0, 1), photometric="rgb")
    for path in ("in.png", "in.tif"):
        for field, factor in [(None, LUMINANCE), ("red", 0.5), (2, 0.25), ("mean", 1.75 / 3)]:
            assert error(s2c.read(path, field=field).to_pixels(), factor * panorama()) < 1e-5


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_command_returns_colour_at_its_depth(run, dtype):
    Path("in.png").write_bytes(imagecodecs.png_encode(integers(COLOUR, dtype)))
    run("convert", "in.png", "-o", "out.tif")
    run("convert", "out.tif", "-o", "out.png")
    assert np.array_equal(imagecodecs.imread("out.png"), integers(COLOUR, dtype))
    run("convert", "in.png", "-o", "grey.fits")
    assert error(s2c.read("grey.fits").flm[:9], LUMINANCE * signal().flm) < 1e-3


def test_transparent_pixels_are_missing_and_come_back_transparent():
    pixels = integers(np.dstack([COLOUR, np.arange(512).reshape(16, 32) > 9]), "u1")
    Image.fromarray(pixels).save("in.png")
    with pytest.warns(s2c.MissingPixelsWarning, match="10 of 512"):
        s2c.write("out.png", s2c.read_channels("in.png"))
    assert np.array_equal(imagecodecs.imread("out.png")[1:], pixels[1:])
    assert np.array_equal(imagecodecs.imread("out.png")[..., 3], pixels[..., 3])


def test_preparations_and_their_undoing():
    tifffile.imwrite("in.tif", panorama())
    prepared = s2c.read("in.tif", clip=(0.4, None), log=True, offset=0.02)
    assert error(prepared.to_pixels(), np.log(np.maximum(panorama(), 0.4) + 0.02)) < 1e-15
    s2c.write("out.tif", prepared, undo_log=True)
    assert error(tifffile.imread("out.tif"), np.maximum(panorama(), 0.4)) < 1e-15
    with pytest.raises(ValueError, match="log needs positive values"):
        s2c.read("in.tif", log=True, offset=-0.5)
    with pytest.raises(ValueError, match="no negative value.*undo"):
        s2c.write("out.hdr", prepared)
    with pytest.warns(UserWarning, match="stretched"):
        s2c.write("out.png", prepared)


def test_angular_map_needs_its_projection_and_ignores_its_corners():
    v, u = np.meshgrid(*[(np.arange(64) + 0.5) / 32 - 1] * 2, indexing="ij")
    r = np.hypot(u, v)
    x, y, z = np.cos(np.pi * r), np.sin(np.pi * r) * u / r, -np.sin(np.pi * r) * v / r
    pixels = np.where(r < 1, scene(np.arccos(z), np.arctan2(y, x)), 1000)
    tifffile.imwrite("in.tif", pixels)
    with pytest.raises(ValueError, match="64 x 64.*--projection.*angular"):
        s2c.read("in.tif")
    probe = s2c.read("in.tif", projection="angular")
    assert misread(probe) < 3e-4  # the rim, half a pixel wide, is continued flat
    s2c.write("same.tif", s2c.synthesis(s2c.analysis(probe)))
    assert np.array_equal(tifffile.imread("same.tif"), pixels)
    s2c.write("new.tif", signal(), projection="angular", width=64)
    assert error(tifffile.imread("new.tif"), pixels * (r < 1)) < 1e-7


def synoptic(sine, longitudes, **cards):
    """Write the scene with the south first."""
    height = (np.arange(45) + 0.5) / 22.5 - 1
    theta = np.arccos(height) if sine else np.pi / 2 * (1 - height)
    pixels = scene(theta[:, None], np.radians(longitudes))
    kind = "CEA" if sine else "CAR"
    usual = {"CTYPE1": f"CRLN-{kind}", "CTYPE2": f"CRLT-{kind}", "CRPIX1": 45.5, "CRPIX2": 23}
    usual |= {"CDELT1": 4, "CDELT2": 2 / 45 if sine else 4, "BUNIT": "Gauss"}
    header = fits.Header({k: v for k, v in (usual | cards).items() if v is not None})
    fits.writeto("in.fits", pixels, header)
    return pixels


EAST = 2 + 4 * np.arange(90)


@pytest.mark.parametrize(
    ("sine", "longitudes", "cards"),
    [
        (False, EAST, {"CRVAL1": 180}),
        (False, 4 * np.arange(91), {"CRVAL1": 0, "CRPIX1": 1}),
        (False, -EAST, {"CRVAL1": 180, "CDELT1": -4, "CTYPE1": "GLON-CAR"}),
        (True, EAST + 9, {"CRVAL1": 189}),
        (True, EAST + 9, {"LONG0": 9}),
        (True, EAST, {"CRVAL1": 180, "CDELT2": 360 / np.pi / 45}),
        (True, EAST + 10, {"CRVAL1": 2191 * 360 - 190, "CDELT1": -4, "CUNIT2": "Sine Latitude"}),
    ],
)
def test_synoptic_maps_are_placed_by_their_cards_and_come_back(sine, longitudes, cards):
    pixels = synoptic(sine, longitudes, **cards)
    found = s2c.read("in.fits")
    assert misread(found) < (1e-5 if sine else 1e-13)  # sine rows are interpolated
    s2c.write("out.fits", s2c.synthesis(s2c.analysis(found)))
    assert error(fits.getdata("out.fits"), pixels) < 1e-15
    assert dict(fits.getheader("out.fits")).items() >= cards.items()


def test_synoptic_map_with_gaps_and_broken_cards():
    pixels = synoptic(True, EAST, CRVAL1=180, CRDER1=1, NOTE="x")
    pixels[0] = np.nan
    fits.writeto("in.fits", pixels, fits.getheader("in.fits"), overwrite=True)
    text = Path("in.fits").read_bytes()
    for key, broken in [(b"CRDER1", b"CRDER1  = nan"), (b"NOTE", b"NOTE    = 'open \xe9\x1b[31m")]:
        at = text.index(key)
        text = text[:at] + broken.ljust(80) + text[at + 80 :]
    Path("in.fits").write_bytes(text)
    with pytest.warns(s2c.MissingPixelsWarning, match="90 of 4050"):
        s2c.write("out.fits", found := s2c.read("in.fits"))
    assert found.missing[-1].all()
    assert np.array_equal(fits.getdata("out.fits"), pixels, equal_nan=True)


def test_fits_image_that_does_not_say_its_rows_is_asked():
    synoptic(True, EAST, CTYPE1=None, CTYPE2=None, CDELT2=None)
    with pytest.raises(ValueError, match="--projection"):
        s2c.read("in.fits")
    assert misread(s2c.read("in.fits", projection="sine-latitude")) < 1e-5


@pytest.mark.parametrize("projection", ["equirectangular", "sine-latitude"])
def test_new_fits_image_is_where_wcslib_says(projection):
    s2c.write("out.fits", signal(), width=24, projection=projection, left_longitude=40)
    pixels, header = fits.getdata("out.fits", header=True)
    longitude, latitude = WCS(header, fix=False).wcs_pix2world(*np.indices(pixels.shape)[::-1], 0)
    assert error(pixels, scene(np.radians(90 - latitude), np.radians(longitude))) < 1e-12
