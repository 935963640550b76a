"""Stacks in files, and the commands that take them."""

import warnings

import h5py
import healpy as hp
import numpy as np
import pytest
import xarray as xr
from astropy import units
from astropy.io import fits

import s2curvelet_plugin as s2c
from s2curvelet_plugin import ball

from ..stacks import MANTLES, slabs
from ..support import ROOT, error

LAT, LON = np.linspace(-90, 90, 9), np.arange(0, 360, 22.5)
VALUES = np.random.default_rng(0).normal(size=(3, 9, 16))
MAPS = np.random.default_rng(1).normal(size=(3, 192))
DEPTHS = {"axis": "depth", "axis_unit": "km", "surface": 3390}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def netcdf(name, positions, **attributes):
    coordinates = {name: (name, positions, attributes), "lat": LAT, "lon": LON}
    array = xr.DataArray(VALUES, coordinates, (name, "lat", "lon"), attrs={"units": "K"})
    array.transpose("lat", name, "lon").to_dataset(name="t").to_netcdf("in.nc")
    return "in.nc"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
@pytest.mark.parametrize("name", MANTLES.values())
def test_every_voxel_of_a_mantle_model_comes_back(run, data, name):
    run("analysis", data(name), "--shells", "depth", "-L", 32, "-o", "c.h5")
    run("synthesis", "c.h5", "-o", "back.nc")
    with (
        xr.open_dataset(data(name), decode_cf=False) as before,
        xr.open_dataset("back.nc") as after,
    ):
        assert after.v.dims == before.v.dims
        for key in ("v", "depth", "latitude", "longitude"):
            assert np.array_equal(after[key], before[key])
        assert after.v.units == before.v.units
        assert after.depth.long_name == before.depth.long_name
        assert after.attrs.keys() == before.attrs.keys()
    assert "depth 25 to 28" in run("info", "c.h5").output


@pytest.mark.parametrize(
    ("name", "positions", "attributes", "radii"),
    [
        ("depth", [10, 20, 40], {"units": "kilometers"}, [6361, 6351, 6331]),
        ("z", [40, 20, 10], {"units": "m", "positive": "down"}, [6370960, 6370980, 6370990]),
        ("depth", [-40, -20, -10], {"units": "km", "positive": "up"}, [6331, 6351, 6361]),
        ("lev", [1, 2, 3], {"units": "km", "standard_name": "altitude"}, [6372, 6373, 6374]),
        ("radius", [3, 2, 1], {"units": "Mpc", "positive": "up"}, [3, 2, 1]),
    ],
)
def test_netcdf_axis_is_understood_and_written_again(name, positions, attributes, radii):
    stack = ball.read(netcdf(name, positions, **attributes))
    ball.write("out.nc", stack)
    for each in (stack, ball.read("out.nc", shells=name)):
        assert (each.radii.tolist(), each.positions.tolist()) == (radii, positions)
        assert np.array_equal(each.to_pixels(), VALUES)
        assert (each[0].unit, each[0].metadata.unread) == ("K", [])


@pytest.mark.parametrize(
    ("name", "positions", "attributes", "question"),
    [
        ("z", [1, 2, 3], {"units": "km"}, "--axis"),
        ("depth", [1, 2, 3], {}, "--axis-unit"),
        ("depth", [-3, -2, -1], {"units": "km"}, "--axis"),
        ("level", [500, 850, 1000], {"units": "hPa", "positive": "down"}, "m or km"),
    ],
)
def test_what_the_file_does_not_say_is_asked(name, positions, attributes, question):
    with pytest.raises(ValueError, match=question):
        ball.read(netcdf(name, positions, **attributes))
    assert question in ball.describe("in.nc")["shells"]
    with warnings.catch_warnings(action="ignore"):
        told = ball.read("in.nc", axis="elevation", axis_unit="m")
    ball.write("out.nc", told)
    assert np.array_equal(ball.read("out.nc").radii, 6371e3 + np.array(positions))


def test_pressure_levels_keep_their_attributes_and_a_contradiction_is_named():
    with pytest.warns(UserWarning, match="says axis is depth; radius is used"):
        stack = ball.read(
            netcdf("p", [500, 850, 1000], units="hPa", positive="down"), axis="radius"
        )
    ball.write("out.nc", stack[1:])
    assert xr.load_dataset("out.nc").p.attrs == {
        "units": "hPa",
        "positive": "down",
        "S2CAXIS": "radius",
    }


def test_mask_and_noise_map_may_hold_a_map_for_each_shell(run):
    keep = np.arange(192) >= np.array([[10], [50], [90]])
    ball.write("in.fits", stack := ball.Signal.from_healpix(MAPS, [1, 2, 3]), shells="columns")
    hp.write_map("mask.fits", 1.0 * keep, dtype=float)
    hp.write_map("one.fits", 1.0 * keep[1], dtype=float)
    hp.write_map("rms.fits", np.ones((3, 192)), dtype=float)
    ball.write("stack.fits", stack.with_pixels(keep))
    for mask, kept in [
        ("mask.fits", keep),
        ("stack.fits", keep),
        (keep, keep),
        ("one.fits", keep[[1] * 3]),
    ]:
        assert np.array_equal([~each.missing for each in ball.read("in.fits", mask=mask)], kept)
    ball.write("elsewhere.fits", ball.Signal.from_healpix(keep, [3, 2, 1]))
    with pytest.raises(ValueError, match="do not lie on the stack's"):
        ball.read("in.fits", mask="elsewhere.fits")
    words = ["denoise", "in.fits", "--shells", "columns", "--mask", "mask.fits", "--overwrite"]
    for noise in (["--noise-map", "rms.fits"], ["--sigma", "1,1,2"]):
        run(*words, *noise, "-o", "out.fits")
        assert np.array_equal(hp.read_map("out.fits", None) != hp.UNSEEN, keep)


def test_columns_of_polarisation_are_never_taken_in_the_wrong_order():
    hp.write_map("qu.fits", MAPS[[0, 1, 2, 0]], column_names=["Q1", "Q2", "U1", "U2"], dtype=float)
    where = {"positions": [1, 2], "axis": "radius", "axis_unit": ""}
    for spin, message in ((2, "in turn"), (0, "give spin=2")):
        with pytest.raises(ValueError, match=message):
            ball.read("qu.fits", spin=spin, **where)
    stack = ball.read("qu.fits", spin=2, field=["Q1", "U1", "Q2", "U2"], **where)
    assert np.array_equal(stack.to_pixels(), MAPS[:2] + 1j * MAPS[[2, 0]])


def test_cards_of_position_are_written_afresh():
    cards = [fits.Header({"NSIDE": 4, "ORDERING": "RING", "DEPTH": d}) for d in (5, 7, 9)]
    fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, MAPS, cards)]).writeto("in.fits")
    stack = ball.read("in.fits", positions=[1, 2, 3], axis_unit="km")
    ball.write("units.fits", stack)
    ball.write("columns.fits", stack, shells="columns")
    ball.write("fewer.fits", ball.read("columns.fits")[1:])
    assert fits.getval("units.fits", "DEPTH", 2) == 2
    header = fits.getheader("fewer.fits", 1)
    assert [header.get(key) for key in ("S2CP1", "S2CP3", "DEPTH")] == [2, None, None]


def test_files_are_ordered_by_signed_numbers(run):
    for name in ("z_-20", "z_-3", "z_5", "run-2", "run-10"):
        hp.write_map(f"{name}.fits", MAPS[0], dtype=float)
    assert "z_-20.fits; z_-3.fits; z_5.fits" in run("info", "z*", "--shells", "files").output
    assert "run-2.fits; run-10.fits" in run("info", "run*", "--shells", "files").output


def test_thin_stack_is_stretched_in_a_section():
    stack = ball.Signal.from_healpix(MAPS, [0, 50, 900], axis="depth", axis_unit="m")
    axes = s2c.plot.section(stack, (0, 0), (1, 0)).axes[0]
    assert "stretched" in axes.get_xlabel()
    assert axes.images[0].get_array().count() > 0.4 * 900**2


def test_another_axis_must_be_chosen():
    with xr.open_dataset(netcdf("depth", [1, 2, 3], units="km")) as one:
        xr.concat([one, 2 * one], "time").to_netcdf("times.nc")
    with pytest.raises(ValueError, match="--select time=N"):
        ball.read("times.nc")
    assert np.array_equal(ball.read("times.nc", select={"time": 1}).to_pixels(), 2 * VALUES)


@pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
@pytest.mark.parametrize("spin", [0, 2])
@pytest.mark.parametrize(
    ("path", "shells"),
    [
        ("out.fits", "columns"),
        ("out.fits.gz", "extensions"),
        ("out.nc", None),
        (["a.fits", "b.fits", "c.fits"], None),
        (["a.nc", "b.nc", "c.nc"], None),
    ],
)
def test_every_kind_of_file_keeps_values_masks_and_positions(path, shells, spin):
    maps = MAPS + 1j * MAPS[::-1] if spin else MAPS
    stack = ball.Signal.from_healpix(maps, [0.1, 20, 300], spin=spin, nest=True, **DEPTHS)
    stack = stack.masked(MAPS > -1)
    ball.write(path, stack, shells=shells)
    back = ball.read(path, spin=spin)
    assert (back.axis, back.grid) == ("depth", stack.grid)
    assert np.array_equal(back.radii, stack.radii)
    assert np.array_equal(back.to_pixels()[MAPS > -1], maps[MAPS > -1])
    assert np.array_equal([back[i].missing for i in range(3)], MAPS <= -1)


def test_other_peoples_fits_files():
    hp.write_map("columns.fits", MAPS, column_names=["Z1", "Z2", "Z3"], dtype=float, coord="C")
    with pytest.raises(ValueError, match="--positions"):
        ball.read("columns.fits")
    stack = ball.read(
        "columns.fits", positions=[1, 2] * units.Mpc, axis="radius", field=["Z3", "Z1"]
    )
    assert np.array_equal(stack.to_pixels(), MAPS[[2, 0]])
    assert (stack.axis_unit, stack[0].frame, stack[0].metadata.unread) == ("Mpc", "C", ["Z2"])
    ball.write("again.fits", stack)
    assert fits.getdata("again.fits").names == ["Z3", "Z1"]
    assert np.array_equal(hp.read_map("again.fits", None), MAPS[[2, 0]])
    cards = [fits.Header({"NSIDE": 4, "ORDERING": "RING", "DEPTH": d}) for d in (5, 7, 9)]
    fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, MAPS, cards)]).writeto("units.fits")
    with pytest.raises(ValueError, match="--axis-unit"):
        ball.read("units.fits")
    assert ball.read("units.fits", axis_unit="km").radii.tolist() == [6366, 6364, 6362]


def stored_stack():
    maps = np.arange(3 * 48).reshape(3, 48) % 7 * 1.0
    return ball.Signal.from_healpix(maps, ball.laguerre_radii(3)).masked(maps > 0)


@pytest.mark.parametrize("basis", ["cosine", "laguerre"])
def test_coefficients_are_saved_streamed_and_checked(basis):
    stack = stored_stack()
    coeffs = ball.analysis(stack, basis=basis, dtype="float32")
    coeffs.save("saved.h5")
    coeffs.transform.analysis_to_file(stack, "streamed.h5")
    for name in ("saved.h5", "streamed.h5"):
        loaded = ball.load(name)
        assert loaded.transform == coeffs.transform
        assert np.array_equal(loaded.flat, coeffs.flat)
        assert error(ball.synthesis_from_file(name).to_pixels(), stack.to_pixels()) < 1e-5
    with pytest.raises(ValueError, match="ball.load"):
        s2c.load("saved.h5")
    with h5py.File("saved.h5", "r+") as file, h5py.File("streamed.h5", "r+") as other:
        file["rows"][1, 0] += 1
        other.attrs["format_version"] = 2
    with pytest.raises(ValueError, match="damaged"):
        ball.load("saved.h5")
    with pytest.raises(ValueError, match="upgrade"):
        ball.load("streamed.h5")


@pytest.mark.parametrize("basis", ["cosine", "laguerre"])
def test_files_of_version_1_open_for_good(basis):
    """Without the remainder, so that the coefficients themselves must keep their meaning."""
    path, stack = ROOT / f"tests/data/ball-format-1/{basis}.h5", stored_stack()
    assert error(ball.synthesis_from_file(path, remainder=False).flm, stack.flm) < 1e-12
    assert error(ball.synthesis(ball.load(path)).to_pixels(), stack.to_pixels()) < 1e-12


def test_commands_take_a_stack(run):
    radii = [0.7, 0.8, 0.9, 1.0]
    truth = slabs(8, radii)
    noisy = truth + np.random.default_rng(0).normal(0, 0.3, truth.shape)
    for number, pixels in zip((1, 2, 10, 11), noisy, strict=True):
        hp.write_map(f"s{number}.fits", pixels, dtype=float)
    hp.write_map("rms.fits", np.full(768, 0.3), dtype=float)
    words = [
        "s*.fits",
        "--shells",
        "files",
        "--positions",
        "0.7,0.8,0.9,1",
        "--axis",
        "radius",
        "--axis-unit",
        "",
    ]
    assert "4 shells, radius 0.7 to 1" in run("info", *words).output
    run("denoise", *words, "--noise-map", "rms.fits", "--nu", 3, "-o", "clean.fits")
    assert np.std(ball.read("clean.fits").to_pixels() - truth) < 0.15
    run("analysis", *words, "-o", "c.h5")
    run("synthesis", "c.h5", "--shells", "columns", "-o", "back.fits")
    assert error(hp.read_map("back.fits", None), noisy) < 1e-13
    run("plot", "c.h5", "--at", 0.9, "-o", "shell.png")
    run("plot", "back.fits", "--shells", "columns", "--start", "0deg,0deg", "-o", "cut.png")
    for arguments, message in [
        (["denoise", *words, "-o", "s1.fits", "--overwrite"], "is the input"),
        (["denoise", *words, "-o", "out.png"], "several shells"),
        (["denoise", "s1.fits", "--nu", 3, "-o", "out.fits"], "--shells"),
        (["plot", "c.h5", "--kind", "ridges", "-o", "out.png"], "shell and section"),
        (["plot", "c.h5", "--at", 5, "-o", "out.png"], "outside the stack"),
    ]:
        assert message in run(*arguments, code=1).output


def test_section_runs_clockwise_from_its_start_with_the_outside_up():
    lon, lat = hp.pix2ang(16, np.arange(3072), lonlat=True)
    maps = np.outer([1, 2], np.sin(np.radians(lon - 40)) * np.cos(np.radians(lat)))
    stack = ball.Signal.from_healpix(maps, [500, 0], axis="depth", axis_unit="km")
    drawn = s2c.plot.section(stack, (10, 0) * units.deg, (70, 0) * units.deg).axes[0].images[0]
    image, (left, right, bottom, top) = drawn.get_array(), drawn.get_extent()
    for radius, angle, height in [(6360, -25, 2), (5880, 25, 1)]:
        x, y = radius * np.sin(np.radians(angle)), radius * np.cos(np.radians(angle))
        at = round((y - bottom) / (top - bottom) * 899), round((x - left) / (right - left) * 899)
        assert image[at] == pytest.approx(height * np.sin(np.radians(angle)), rel=0.03)


@pytest.mark.parametrize(
    ("name", "shells"), [("a.fits", "columns"), ("a.fits.gz", "extensions"), ("a.nc", "depth")]
)
def test_file_of_a_stack_is_opened_once(monkeypatch, name, shells):
    ball.write(name, ball.Signal.from_healpix(MAPS, [1, 2, 3], **DEPTHS), shells=shells)
    module, function = (xr, "open_dataset") if name == "a.nc" else (fits, "open")
    opened, real = [], getattr(module, function)
    monkeypatch.setattr(module, function, lambda *a, **k: opened.append(1) or real(*a, **k))
    assert np.array_equal(ball.read(name).to_pixels(), MAPS)
    assert len(opened) == 1


def test_compressed_chunks_that_span_some_shells_are_read_in_order():
    with xr.open_dataset(netcdf("depth", [1, 2, 3], units="km")) as one:
        chunks = {"t": {"zlib": True, "chunksizes": (1, 9, 2, 16)}}
        xr.concat([one, 2 * one], "time").to_netcdf("times.nc", encoding=chunks)
    stack = ball.read("times.nc", select={"time": 1})
    assert np.array_equal(stack.to_pixels(), 2 * VALUES)
    assert stack[2].metadata.unread == ["the rest of the 2 positions along time: --select time=N"]
