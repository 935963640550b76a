"""What a file states is understood or named, and none of its parts is lost."""

import io
from pathlib import Path

import healpy as hp
import healsparse
import numpy as np
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import Table
from mocpy import MOC
from PIL import Image

import s2curvelet_plugin as s2c
from s2curvelet_plugin.plot.view import View

from ..support import error, random_signal
from .scene import misread, panorama, scene

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
RNG = np.random.default_rng
CAR = {"CTYPE1": "RA---CAR", "CTYPE2": "DEC--CAR", "CRPIX1": 8.5, "CRPIX2": 4.5, "CRVAL1": 0.0}
CAR |= {"CRVAL2": 0.0, "CDELT1": -22.5, "CDELT2": 22.5}


def labelled(values, lat, lon, name="t"):
    return xr.DataArray(values, {"lat": lat, "lon": lon}, ("lat", "lon"), name)


def value_at(signal, lat, lon):
    return signal.to_pixels().flat[signal.grid.locate(*np.radians([90 - lat, lon]))]


@pytest.mark.parametrize("names", [("", "", ""), ("", "SCI", "SCI"), ("A_0", "A", "A")])
@pytest.mark.parametrize("task", [["convert"], ["denoise", "--sigma", 0.1]])
@pytest.mark.parametrize("empty", [0, 1])
def test_planes_with_equal_or_empty_names_stay_apart(run, names, task, empty):
    planes = [RNG(0).normal(size=(8, 16)), RNG(1).normal(size=(2, 8, 16)), np.ones((8, 16))]
    units = [fits.PrimaryHDU(header=fits.Header({"ORIGIN": "here"}))] * empty
    for at, (name, values) in enumerate(zip(names, planes, strict=True)):
        header = fits.Header(CAR | {"DESCR": "TQU"[at]} | ({"EXTNAME": name} if name else {}))
        units.append((fits.ImageHDU if units else fits.PrimaryHDU)(values, header))
    fits.HDUList(units).writeto("in.fits")
    run(*task, "in.fits", "-o", "in.fits", "--overwrite")
    with fits.open("in.fits") as file:
        assert [(u.header.get("EXTNAME", ""), u.header["DESCR"]) for u in file[empty:]] == list(
            zip(names, "TQU", strict=True)
        )
        assert all(np.array_equal(file[empty + at].data, planes[at]) for at in (1, 2))
        assert np.array_equal(file[empty].data, planes[0]) == (task == ["convert"])
        assert file[0].header.get("ORIGIN") == ("here" if empty else None)


@pytest.mark.parametrize("names", [("T", "T", "T"), ("n", "N", ""), ("2", "1", "0")])
def test_columns_with_equal_or_empty_names_stay_apart(run, names):
    maps = RNG(0).normal(size=(3, 48))
    hp.write_map("in.fits", maps, column_names=["AAA", "BBB", "CCC"], dtype=float)
    content = Path("in.fits").read_bytes()
    for old, new in zip((b"AAA", b"BBB", b"CCC"), names, strict=True):
        content = content.replace(old, new.ljust(3).encode(), 1)
    Path("in.fits").write_bytes(content)
    run("convert", "in.fits", "-o", "in.fits", "--overwrite")
    assert np.array_equal(hp.read_map("in.fits", None), maps)


@pytest.mark.filterwarnings("ignore:the file holds only ASCII")
@pytest.mark.parametrize("path", ["out.nc", "out.fits"])
def test_names_that_a_format_makes_equal_stay_apart(path):
    names = ["a b", "a/b", "α", "β", "crs"]
    s2c.write(path, {n: s2c.Signal.from_healpix(np.full(48, i)) for i, n in enumerate(names)})
    assert [s2c.read(path, field=at).to_pixels()[0] for at in range(5)] == list(range(5))


@pytest.mark.parametrize(
    "words",
    [
        ["denoise", "--mask"],
        ["denoise", "--noise-map"],
        ["deconvolve", "--beam"],
        ["inpaint", "--holes"],
        ["plot", "--mask"],
        ["plot", "--kind", "denoising", "--after"],
        ["compare", "--mask"],
    ],
)
def test_no_output_replaces_another_input(run, words):
    s2c.write("in.fits", random_signal(8))
    Image.new("L", (16, 8), 255).save("other.png")
    Path("link.png").symlink_to("other.png")
    result = run(*words, "other.png", "in.fits", "-o", "link.png", "--overwrite", code=1)
    assert "is the input" in result.stderr


def test_file_is_not_replaced_by_another_kind_of_file(run):
    MOC.from_string("1/3-9").save("moc.fits", "fits")
    Path("model.txt").write_text("g 1 0 1\ng 1 1 2\nh 1 1 3\n")
    for name in ("moc.fits", "model.txt"):
        assert "its format" in run("convert", name, "-o", name, "--overwrite", code=1).stderr


@pytest.mark.parametrize("absent", [range(12, 33), [20], [5, 6, 30, 31, 32], range(1, 30)])
@pytest.mark.parametrize("step", [1, -1])
def test_gap_between_rows_is_missing_sky(run, absent, step):
    whole, lon = np.arange(-88, 89, 4), np.arange(0, 360, 4)
    lat = np.delete(whole, absent)[::step]
    labelled(scene(*np.radians(np.meshgrid(90 - lat, lon, indexing="ij"))), lat, lon).to_netcdf(
        "in.nc"
    )
    signal, lost = s2c.read("in.nc"), np.radians(whole[list(absent)])
    assert signal.L == 45
    assert 1 - signal.sky_fraction == pytest.approx(np.cos(lost).sum() * np.sin(np.radians(2)))
    run("convert", "in.nc", "-o", "out.fits", "--nside", 16)
    out, (theta, phi) = hp.read_map("out.fits"), hp.pix2ang(16, np.arange(3072))
    distance = np.abs(np.pi / 2 - theta[:, None] - lost).min(axis=1)
    assert (out[distance < np.radians(1)] == hp.UNSEEN).all()
    assert np.abs(out - scene(theta, phi))[distance > np.radians(3)].max() < 0.02


@pytest.mark.parametrize(
    "lat",
    [
        np.degrees(np.arcsin(np.linspace(-1, 1, 41))),
        np.r_[-88:-20:4, -20:20:1, 20:89:4],
        np.arange(-88, 89, 4) + RNG(0).uniform(-1.5, 1.5, 45),
    ],
)
def test_uneven_rows_have_no_gap(lat):
    assert (
        s2c.Grid.of("latlon", lat=lat, lon=[0, 120, 240]).covers(np.linspace(0, np.pi, 999)).all()
    )


@pytest.mark.parametrize(
    "cards",
    [
        {"CTYPE1": "Planetographic longitude, positive W", "CTYPE2": "Planetographic latitude"},
        {"CTYPE1": "WEST LONGITUDE", "CTYPE2": "LATITUDE"},
        {"CTYPE1": "JULN-CAR", "CTYPE2": "JULT-CAR", "CNAME1": "longitude (west)"},
    ],
)
def test_longitude_that_rises_westward_is_not_mirrored(run, cards):
    fits.writeto("in.fits", panorama(8)[::-1], fits.Header(CAR | cards))
    run("convert", "in.fits", "-o", "same.fits")
    run("convert", "in.fits", "-o", "wider.fits", "--width", 24)
    assert max(misread(s2c.read(name)) for name in ("in.fits", "same.fits", "wider.fits")) < 1e-12


@pytest.mark.parametrize(
    "says", [{"units": "degrees_west"}, {"positive": "west"}, {"long_name": "West longitude"}]
)
def test_netcdf_longitude_may_rise_westward(run, says):
    array = labelled(panorama(8, 0), np.arange(78.75, -90, -22.5), -22.5 * (np.arange(16) + 0.5))
    array.lon.attrs = says
    array.to_netcdf("in.nc")
    run("convert", "in.nc", "-o", "out.nc")
    assert max(misread(s2c.read(name)) for name in ("in.nc", "out.nc")) < 1e-12


def test_axis_that_is_no_longitude_is_named():
    fits.writeto("in.fits", panorama(8), fits.Header(CAR | {"CTYPE1": "WAVE", "CTYPE2": "TIME"}))
    with pytest.raises(ValueError, match="CTYPE1 is WAVE"):
        s2c.read("in.fits")


@pytest.mark.parametrize("cards", [{"COORDSYS": "CEL"}, {"SKYCOORD": "equ"}, None])
def test_galactic_mask_is_rotated_onto_an_equatorial_map(cards):
    if cards:
        hp.write_map("in.fits", np.ones(3072), extra_header=cards.items(), dtype=float)
    else:
        healsparse.HealSparseMap(healpix_map=np.ones(3072), nside_coverage=2).write("in.fits")
    hp.write_map("mask.fits", 1.0 * (np.arange(3072) > 300), coord="G", dtype=float)
    signal = s2c.read("in.fits", mask="mask.fits")
    assert (value_at(signal, 27.1, 192.9), value_at(signal, 89, 0)) == (hp.UNSEEN, 1)


@pytest.mark.parametrize(
    ("cards", "frame"),
    [
        ({"COORDSYS": "SUPERGAL"}, "SUPERGAL"),
        ({"COORDSYS": "C", "EQUINOX": 1950.0}, "equatorial 1950.0"),
    ],
)
def test_frame_that_is_not_understood_is_kept_and_never_ignored(run, cards, frame):
    hp.write_map("in.fits", np.ones(48), extra_header=cards.items(), dtype=float)
    hp.write_map("mask.fits", np.ones(48), coord="G", dtype=float)
    assert frame in run("convert", "in.fits", "--mask", "mask.fits", "-o", "a.fits", code=1).stderr
    for name in ("out.fits", "out.nc", "out.txt", "out.tif"):
        run("convert", "in.fits", "-o", name)
        assert s2c.read(name).frame == frame
    assert s2c.read("in.fits", mask="mask.fits", frame="G").sky_fraction == 1


def test_values_far_beyond_a_fill_value_are_data_by_both_doors():
    for values in (np.full((8, 16), 2e37), np.full((8, 16), 255, "u1")):
        made = s2c.Signal.from_xarray(
            labelled(values, np.arange(-78.75, 90, 22.5), np.arange(16) * 22.5)
        )
        s2c.write("out.nc", made, overwrite=True)
        with xr.open_dataarray("out.nc") as array:
            for signal in (s2c.read("out.nc"), s2c.Signal.from_xarray(array)):
                assert np.array_equal(signal.to_pixels(), values)


def test_range_that_arithmetic_made_stale_hides_nothing():
    array = labelled(panorama(8) + 280, np.arange(-78.75, 90, 22.5), np.arange(16) * 22.5)
    array.assign_attrs(valid_range=[150.0, 400.0]).to_netcdf("in.nc")
    with xr.open_dataarray("in.nc") as kelvin, xr.set_options(keep_attrs=True):
        celsius = kelvin - 273.15
    with pytest.warns(UserWarning, match="128 values lie outside the valid range"):
        assert s2c.Signal.from_xarray(celsius).sky_fraction == 1


@pytest.mark.parametrize("is_listed", [False, True])
def test_healpix_is_placed_by_the_standard_name_and_written_as_cf_says(run, is_listed):
    index = RNG(0).permutation(192)
    crs = {"grid_mapping_name": "healpix", "indexing_scheme": "nested", "refinement_level": 2}
    variables = {
        "t": ("cell", scene(*hp.pix2ang(4, index, nest=True)), {"grid_mapping": "crs"}),
        "which": ("cell", index, {"standard_name": "healpix_index"}),
        "crs": ((), 0, crs),
    }
    dataset = xr.Dataset(variables, {"cell": np.arange(192)})
    (dataset.set_coords("which") if is_listed else dataset).to_netcdf("in.nc")
    assert misread(s2c.read("in.nc")) < 1e-10
    run("convert", "in.nc", "-o", "out.nc")
    with xr.open_dataset("out.nc", decode_cf=False) as out:
        assert crs.items() <= out[out.t.grid_mapping].attrs.items()
        assert (out.cell.standard_name, out.Conventions) == ("healpix_index", "CF-1.13")
        assert "coordinates" not in out.t.attrs
        assert error(out.t.values, scene(*hp.pix2ang(4, out.cell.values, nest=True))) == 0


def photo(path, pixels, **tags):
    listed = " ".join(f'GPano:{name}="{value}"' for name, value in tags.items())
    exif = Image.Exif()
    exif[271] = "a camera"
    xmp = (
        f'<x:xmpmeta><rdf:Description GPano:ProjectionType="equirectangular" {listed}/></x:xmpmeta>'
    )
    colour = np.repeat(np.rint(255 * pixels).astype("u1")[..., None], 3, axis=2)
    Image.fromarray(colour).save(path, quality=98, exif=exif, xmp=xmp.encode())


@pytest.mark.parametrize("size", [1, 4])
def test_cropped_photo_is_a_partial_sphere_and_keeps_its_tags(run, size):
    crop = {"FullPanoWidth": 64, "FullPanoHeight": 32, "CroppedAreaLeft": 40, "CroppedAreaTop": 6}
    crop |= {"CroppedAreaImageWidth": 32, "CroppedAreaImageHeight": 16}
    shown = np.roll(panorama(32), -40, axis=1)[6:22, :32]
    photo("in.jpg", shown, **{f"{name}Pixels": size * value for name, value in crop.items()})
    run("denoise", "in.jpg", "-o", "out.jpg", "--sigma", 0.002)
    for name in ("in.jpg", "out.jpg"):
        pixels = s2c.read(name).to_pixels()
        assert np.isfinite(pixels).sum() == 512
        assert np.nanmax(np.abs(pixels - panorama(32))) < 0.02
    with Image.open("out.jpg") as out:
        assert (out.size, out.getexif()[271]) == ((32, 16), "a camera")


def test_whole_photo_stays_a_panorama_at_any_width(run):
    photo("in.jpg", panorama(32), FullPanoWidthPixels=64, PoseHeadingDegrees=35.0)
    assert "PoseHeadingDegrees = 35.0" in run("info", "in.jpg").stdout
    run("convert", "in.jpg", "-o", "out.jpg", "--width", 32)
    with Image.open("out.jpg") as out:
        assert b'FullPanoWidthPixels="32" GPano:PoseHeadingDegrees="35.0"' in out.info["xmp"]


@pytest.mark.parametrize(("code", "order"), [("I", 5), ("J", 13), ("K", 29)])
def test_moc_of_ranges_of_any_width_is_mocpys(code, order):
    ranges = np.array([3, 9, 40, 41, 100, 192]) << 2 * (order - 2)
    unit = fits.BinTableHDU.from_columns([fits.Column("RANGE", f"1{code}", array=ranges)])
    unit.header.update(MOCVERS="2.0", MOCDIM="SPACE", ORDERING="RANGE", COORDSYS="C", MOCORD_S=2)
    unit.writeto("moc.fits")
    assert np.array_equal(
        np.flatnonzero(s2c.read("moc.fits").to_pixels()), MOC.load("moc.fits").flatten()
    )


@pytest.mark.parametrize(
    ("unit", "spelt"),
    [("°C", "deg_C"), ("µK", "uK"), ("W/m²", "W/m2"), ("‰", "permil"), ("m·s⁻¹", "m s-1")],
)
def test_units_are_spelt_in_ascii(unit, spelt):
    signal = s2c.Signal.from_healpix(RNG(0).normal(size=768), unit=unit)
    for name in ("healpix", "healpix-image", "synoptic", "alm", "mw"):
        s2c.write("map.fits", signal, format=name, overwrite=True)
        assert s2c.read("map.fits").unit == spelt
    s2c.write_table("table.fits", s2c.statistics(signal, simulations=0))
    assert "?" not in fits.getheader("table.fits", 1).tostring()


def test_text_with_no_spelling_in_ascii_is_warned_of():
    with pytest.warns(UserWarning, match="'米' is written as '\\?'"):
        s2c.write("map.fits", s2c.Signal.from_healpix(np.ones(48), unit="米"))
    table = Table({"Größe": ["été"]}, descriptions={"Größe": "in °C"}, meta={"who": "Zoë"})
    s2c.write_table("table.fits", table)
    back = Table.read("table.fits")
    assert (back["Grosse"][0], back["Grosse"].description) == ("ete", "in deg_C")


def test_change_of_grid_that_nobody_asked_for_is_named(run):
    lat, lon = np.arange(-90, 91, 10), np.arange(0, 360, 10)
    noise = RNG(0).normal(size=(2, 19, 36))
    labelled(noise[0], lat, lon).to_netcdf("in.nc")
    assert (
        "format synoptic or .nc keeps every pixel" in run("convert", "in.nc", "-o", "a.fits").stderr
    )
    assert not run("convert", "in.nc", "-o", "b.fits", "--format", "synoptic").stderr
    assert np.array_equal(fits.getdata("b.fits"), noise[0])
    with pytest.warns(UserWarning, match="to HEALPix, .* of its variance"):
        s2c.ball.write("c.fits", s2c.ball.Signal.from_grid(noise, lat, lon, [1, 2]))


@pytest.mark.parametrize("words", [["compress", "-K", 5], ["analysis"]])
def test_colour_that_becomes_grey_is_named(run, words):
    Image.new("RGB", (32, 16), (9, 99, 200)).save("in.png")
    assert "the colours" in run(*words, "in.png", "-o", "out.h5").stderr


@pytest.mark.parametrize("name", ["healpix", "alm", "netcdf", "multi-order", "coefficients"])
def test_globe_is_not_drawn_mirrored_after_any_file(name):
    flm = random_signal(8).flm
    told = s2c.Signal.from_mw(random_signal(8).to_mw(), frame="earth")
    rows = s2c.Signal.from_flm(flm).regridded(s2c.Grid.of("rows", rows=8, columns=16))
    sky = s2c.Signal.from_flm(flm)
    for signal, east in ((told, "right"), (rows, "right"), (sky, "left")):
        if name == "coefficients":
            s2c.analysis(signal.regridded(s2c.Grid.of("healpix", nside=4))).save(
                "out", overwrite=True
            )
            back = s2c.synthesis(s2c.load("out"))
        else:
            s2c.write(
                "out", signal, format=name, overwrite=True, nside=None if name == "alm" else 4
            )
            back = s2c.read("out")
        assert View(signal, {}).east == View(back, {}).east == east


def test_real_files_give_their_values_at_their_places(run, data):
    ice = s2c.read(data("sea_ice_without_tropics.nc"), select={"time": 0})
    assert value_at(ice, 75.6, 343.8) == pytest.approx(0.99726, rel=1e-5)
    assert np.isnan(ice.at(0, 0))
    jupiter = s2c.read(data("jupiter_west_longitudes.fits"), field="LON-CENTRIC")
    assert value_at(jupiter, -15, 45) == pytest.approx(45)
    stars = s2c.read(data("stars_2mass_coordsys_cel.fits"))
    assert (stars.frame, value_at(stars, -30, 267.89)) == ("C", 151557)
    bare = s2c.read(data("temperature_healpix_bare.nc"), select={"time": 0})
    assert value_at(bare, -78.28, 39.375) == bare.to_pixels().min() == pytest.approx(210.441, 1e-5)
    grace, jrm = (
        s2c.read(data(n)) for n in ("grace_csr_gsm_2010_01.gz", "jupiter_magnetic_jrm33.dat")
    )
    assert grace.at(30, 275.625) == pytest.approx(1.0001303235, abs=1e-10)
    assert jrm.at(30, 275.625) == pytest.approx(191090.39, abs=0.01)
    igrf = s2c.read(data("earth_magnetic_igrf11_table.txt"))
    assert (igrf.flm[2] * np.sqrt(3 / 4 / np.pi), igrf.unit) == (pytest.approx(-29496.5), "nT")
    depths = s2c.ball.read(data("mantle_saw642an_repeated_depths.nc"), L=8).positions
    assert (len(depths), len(set(depths))) == (46, 37)
    for name in ("cmb_car_unnamed_planes.fits", "jupiter_west_longitudes.fits"):
        Path(name).write_bytes(data(name).read_bytes())
        run("convert", name, "-o", name, "--overwrite")
        with fits.open(io.BytesIO(data(name).read_bytes())) as old, fits.open(name) as new:
            for a, b in zip(old, new, strict=True):
                assert np.array_equal(a.data, b.data, equal_nan=True)
                assert {k: v for k, v in a.header.items() if k != "COMMENT"}.items() <= dict(
                    b.header
                ).items()


def test_frame_that_contradicts_the_file_is_said_to_move_nothing():
    hp.write_map("in.fits", np.arange(48.0), coord="C", dtype=float)
    with pytest.warns(UserWarning, match="frame is C, and is only relabelled as G"):
        relabelled = s2c.read("in.fits", frame="G")
    assert relabelled.frame == "G"
    assert np.array_equal(relabelled.to_healpix(), s2c.read("in.fits", frame="C").to_healpix())
