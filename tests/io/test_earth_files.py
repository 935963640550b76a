"""Files of the Earth through whole jobs: land masks, winds, packing, and writing onto the input."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image

import s2curvelet_plugin as s2c

from ..support import error
from .scene import scene

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
LAT, LON = np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5)
HEAT = xr.DataArray(
    280 + scene(np.radians(90 - LAT)[:, None], np.radians(LON)), {"lat": LAT, "lon": LON}, name="t"
)
LAND = (HEAT.lat > 30) & (HEAT.lon < 100)


@pytest.mark.parametrize("options", [{"nside": 16}, {"width": 50}, {"L": 20}])
def test_holes_do_not_pull_their_surroundings_on_another_grid(options):
    s2c.write("out.nc", s2c.Signal.from_xarray(HEAT.where(~LAND)), **options)
    back = s2c.read("out.nc")
    assert back.sky_fraction == pytest.approx(0.93, abs=0.01)
    assert abs(back.to_pixels() - 280 - scene(*back.grid.angles()))[~back.missing].max() < 0.06


def test_grids_that_coincide_share_their_pixels():
    noise = np.random.default_rng(0).normal(size=HEAT.shape)
    s2c.write("out.tif", s2c.Signal.from_grid(noise, LAT, LON))
    assert np.array_equal(tifffile.imread("out.tif"), np.roll(noise[::-1], 36, axis=1).astype("f4"))


def test_masks_lie_by_their_own_rules_on_a_file_whose_south_is_first():
    HEAT.to_netcdf("in.nc")
    Image.fromarray(np.roll(LAND.values[::-1], 36, axis=1) * np.uint8(255)).save("mask.png")
    np.save("mask.npy", LAND.values)
    for mask in ("mask.png", "mask.npy", LAND.sortby("lat", ascending=False).T):
        assert np.array_equal(s2c.read("in.nc", mask=mask).missing, ~LAND)


def test_wind_goes_through_fits_and_comes_back(run):
    east, north = np.cos(np.radians(HEAT.lat)) + 0 * HEAT, 0 * HEAT
    wind = {
        "q": HEAT,
        "u": east.assign_attrs(units="m/s"),
        "v": north.assign_attrs(units="m s**-1"),
    }
    xr.Dataset(wind).to_netcdf("in.nc")
    run("convert", "in.nc", "-o", "wind.fits")
    run("convert", "wind.fits", "-o", "out.nc", "--width", 72)
    with xr.open_dataset("out.nc") as out:
        assert error(out.u.values, east.values) < 1e-9
        assert np.abs(out.v.values).max() < 1e-9


def test_geotiff_is_unpacked_and_keeps_its_keys(run):
    note = (
        '<GDALMetadata><Item name="TYPE">heat</Item><Item role="scale">0.01</Item>'
        '<Item role="offset">273</Item></GDALMetadata>'
    )
    keys = 1, 1, 0, 2, 1024, 0, 1, 2, 2048, 0, 1, 4035
    tags = [
        (33550, "d", 3, (45, 45, 0)),
        (33922, "d", 6, (0, 0, 0, 0, 90, 0)),
        (34735, "H", 12, keys),
        (42112, "s", 0, note),
    ]
    tifffile.imwrite(
        "in.tif", np.full((4, 8), -500, "i2"), description="a map", metadata=None, extratags=tags
    )
    run("convert", "in.tif", "-o", "in.tif", "--overwrite")
    assert (s2c.read("in.tif").to_pixels() == 268).all()
    with tifffile.TiffFile("in.tif") as file:
        assert (file.pages[0].tags[34735].value, file.pages[0].description) == (keys, "a map")
        assert "heat" in file.pages[0].tags[42112].value


def test_groups_scalars_and_further_columns_are_not_lost_by_overwriting(run):
    HEAT.to_netcdf("group.nc")
    HEAT.to_netcdf("group.nc", "a", group="extra")
    xr.Dataset({"t": HEAT, "P0": 1e5}).to_netcdf("scalar.nc")
    Path("errors.txt").write_text("l m C S dC dS\n0 0 1 0 0.1 0\n")
    for name, lost in ("group.nc", "group extra"), ("scalar.nc", "P0"), ("errors.txt", "columns"):
        assert lost in run("convert", name, "-o", name, "--overwrite", code=1).stderr


def test_title_of_a_table_stays_and_no_assumption_is_recorded(run):
    Path("in.txt").write_text("Mars, radius 3390\n0 0 1 0\n")
    for _ in range(2):
        run("convert", "in.txt", "-o", "in.txt", "--overwrite")
    assert Path("in.txt").read_text().splitlines()[:-1] == ["# Mars, radius 3390", "# l m C S"]
    assert np.loadtxt("in.txt") == pytest.approx([0, 0, 1, 0], abs=1e-15)


def test_sigma_in_kelvin_suits_a_map_in_celsius():
    signal = s2c.Signal.from_xarray(HEAT.assign_attrs(units="degC"))
    assert s2c.denoise(signal, sigma=100 * pytest.importorskip("astropy.units").mK).header[
        "S2CSIGMA"
    ] == pytest.approx(0.1)


def test_noise_on_rows_of_sine_latitude_has_its_usual_meaning():
    np.save("in.npy", np.random.default_rng(1).normal(0, 2, (60, 120)))
    sine, even = (
        s2c.read("in.npy", projection=name) for name in ("sine-latitude", "equirectangular")
    )
    assert s2c.estimate_sigma(sine) == pytest.approx(2, rel=0.07)
    assert s2c.ridges(sine).strength.mean() == pytest.approx(
        s2c.ridges(even).strength.mean(), rel=0.07
    )
