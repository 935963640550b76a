"""Every slice of a file, one slice by its value, and the formats that xarray opens."""

from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS, FITSFixedWarning

import s2curvelet_plugin as s2c

from ..sphere.grids.test_regions import header_of
from .test_apply import weather

xarray = pytest.importorskip("xarray")
pytestmark = pytest.mark.usefixtures("run")


def stored(path):
    pytest.importorskip("zarr")
    is_store = str(path).endswith(".zarr")
    with xarray.open_dataset(
        path,
        decode_timedelta=False,
        **{"engine": "zarr", "consolidated": False} if is_store else {},
    ) as dataset:
        return dataset.load()


def year(path="in.nc"):
    names = ("t", "u", "v", "w")
    data = xarray.Dataset(
        {name: weather(k, name) for k, name in enumerate(names)}, attrs={"title": "year"}
    )
    data["bounds"] = ("time", "side"), np.arange(6).reshape(3, 2)
    if path.endswith(".nc"):
        packed = {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -32000}
        data.to_netcdf(path, encoding={"t": packed, "w": packed})
    else:
        data.drop_vars("season").to_zarr(path, consolidated=False)
    return stored(path)


@pytest.mark.parametrize("source", ["in.nc", "in.zarr"])
@pytest.mark.parametrize("target", ["out.nc", "out.zarr", "in"])
def test_first_variable_and_the_wind_change_and_all_else_stays(run, source, target):
    data, target = year(source), source if target == "in" else target
    run("denoise", source, "-o", target, "--each", "--sigma", 0.5, "--overwrite")
    expected = data.copy()
    expected["t"] = s2c.apply(s2c.denoise, data.t, sigma=0.5)
    expected["u"], expected["v"] = s2c.apply(s2c.denoise, (data.u, data.v), spin=1, sigma=0.5)
    xarray.testing.assert_allclose(made := stored(target), expected, atol=1e-6)
    xarray.testing.assert_identical(
        made.drop_vars(["t", "u", "v"]), data.drop_vars(["t", "u", "v"])
    )
    assert (made.u.dtype, made.u.dims, made.u.attrs["units"]) == (np.float32, data.u.dims, "K")
    assert {path.name for path in Path().iterdir()} == {source, target}


def test_without_each_the_warning_names_the_flag_and_the_slice(run):
    year()
    said = run("convert", "in.nc", "-o", "out.fits", "--where", "level=850").output
    assert "--each" in said
    assert "time 2001-01-01, level 850 hPa" in said
    assert "level 850 hPa" in fits.getheader("out.fits", 1)["S2CSLICE"]


def test_reading_and_writing_options_hold_for_every_slice(run):
    data, mask = year(), np.arange(48) > 7
    s2c.write_maps("mask.fits", {"M": 1.0 * mask})
    options = (
        "--field",
        "w",
        "--log",
        "--offset",
        9,
        "--mask",
        "mask.fits",
        "--nside",
        2,
        "--regrid",
        "average",
    )
    said = run(
        "convert", "in.nc", "-o", "all.zarr", "--each", "--where", "level=0.1", *options
    ).output
    assert "the variable u" in said
    run("convert", "in.nc", "-o", "one.nc", "--select", "time=2,level=1", *options)
    with pytest.warns(s2c.MissingPixelsWarning):
        ours, theirs = s2c.read("all.zarr", where={"time": "2001-03-01"}), s2c.read("one.nc")
    assert np.array_equal(ours.to_pixels(), theirs.to_pixels())
    assert ours.metadata.log == theirs.metadata.log == (9, "K")
    assert np.array_equal(stored("all.zarr").bounds, data.bounds)


def test_one_table_has_every_slice(run):
    data = year()
    run("statistics", "in.nc", "-o", "t.ecsv", "--each", "--simulations", 0)
    table, expected = Table.read("t.ecsv"), s2c.apply(s2c.statistics, data.t, simulations=0)
    assert np.allclose(table["power"], expected["power"])
    assert (table["time"][-1], table["level"][0]) == ("2001-03-01T00:00:00", 850)


def test_failure_names_its_slice_and_leaves_no_file():
    data = weather()
    data[2, 0, 0, 0] = np.inf
    data.to_netcdf("in.nc")
    for name in ("out.nc", "out.zarr"):
        with pytest.raises(
            ValueError, match="^in the slice at time 2001-03-01, level 850.*infinite"
        ):
            s2c.run_file("denoise", "in.nc", name, each=True, sigma=1)
    with pytest.raises(ValueError, match="write .nc or .zarr"):
        s2c.run_file("denoise", "in.nc", "out.fits", each=True)
    with pytest.raises(ValueError, match="leave out each"):
        s2c.run_file("analysis", "in.nc", "out.h5", each=True)
    assert [path.name for path in Path().iterdir()] == ["in.nc"]


@pytest.mark.parametrize("shells", ["columns", "extensions", "planes"])
def test_every_map_of_a_fits_file_changes(run, shells):
    maps = np.random.default_rng(0).normal(size=(4, 192))
    if shells == "planes":
        cards = {
            "CTYPE1": "GLON-CAR",
            "CTYPE2": "GLAT-CAR",
            "CTYPE3": "FREQ",
            "CDELT1": 15,
            "CDELT2": 22.5,
        }
        fits.writeto(
            "in.fits", maps.reshape(4, 8, 24), fits.Header(cards | {"CRPIX1": 12.5, "CRPIX2": 4.5})
        )
    else:
        s2c.ball.write("in.fits", s2c.ball.Signal.from_healpix(maps, [1, 2, 3, 5]), shells=shells)
    run("denoise", "in.fits", "-o", "out.fits", "--each", "--sigma", 1)
    given = (
        {"positions": [1, 2, 3, 5], "axis": "radius", "axis_unit": ""} if shells == "planes" else {}
    )
    before, after = (s2c.ball.read(name, **given) for name in ("in.fits", "out.fits"))
    assert np.allclose(
        after.to_pixels(), [s2c.denoise(each, sigma=1).to_pixels() for each in before]
    )
    assert after.positions.tolist() == [1, 2, 3, 5]
    assert [row[5] for row in fits.info("out.fits", False)] == [
        row[5] for row in fits.info("in.fits", False)
    ]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"level": 25}, "nowhere 25; choose from 850 hPa, 0.1 hPa"),
        ({"time": "2001"}, "fits 2001-01-01 .index 0.; 2001-02-01"),
        ({"time": "2001-1-2"}, "nowhere"),
        ({"depth": 1}, "coordinate to choose by"),
        ({"member": 4}, "nowhere 4; choose from 3"),
    ],
)
def test_value_that_names_no_one_slice_is_refused(where, message):
    year()
    with pytest.raises(ValueError, match=message):
        s2c.read("in.nc", where=where)


def test_value_is_not_taken_for_a_number_in_a_real_model(data):
    path = data("mantle_saw642an_repeated_depths.nc")
    depths = stored(path).depth.values
    with pytest.raises(ValueError, match="choose by index"):
        s2c.read(path, where={"depth": depths[np.flatnonzero(np.diff(depths) == 0)[0]]})
    signal = s2c.read(data("mantle_s362ani_vs.nc"), where={"depth": 25})
    assert signal.to_pixels().min() == pytest.approx(4.1828)
    assert "depth 25 km" in repr(signal)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_as_climate_models_write_healpix(version):
    pytest.importorskip("zarr")
    pixels = np.float32(hp.pix2ang(4, np.arange(192), nest=True)[0])
    crs = ((), 0, {"grid_mapping_name": "healpix", "healpix_nside": 4, "healpix_order": "nest"})
    data = xarray.Dataset(
        {
            "tas": (
                ("time", "cell"),
                [pixels, np.where(pixels < 1, np.nan, 0)],
                {"grid_mapping": "crs"},
            )
        },
        {"crs": crs},
    )
    data.to_zarr("in.zarr", zarr_format=version, consolidated=False)
    signal = s2c.read("in.zarr", select={"time": 0})
    assert np.allclose(signal.to_pixels(), signal.grid.angles()[0])
    assert s2c.describe("in.zarr", select={"time": 1})["missing"].startswith(
        f"{np.sum(pixels < 1)} of"
    )
    report = s2c.batch("convert", ["in.zarr"], "out", each=True, workers=1)
    assert (report.done, s2c.batch("convert", ["in.zarr"], "out", each=True).skipped) == (
        [Path("in.zarr")],
    ) * 2


def test_folder_that_is_no_store_is_never_replaced():
    Path("mine.zarr").mkdir()
    with pytest.raises(IsADirectoryError):
        s2c.write("mine.zarr", s2c.example_sky(2), overwrite=True)


def test_store_that_holds_the_input_is_never_replaced():
    pytest.importorskip("zarr")
    weather().drop_vars("season").to_zarr("all.zarr", group="air", consolidated=False)
    with pytest.raises(ValueError, match="holds the input"):
        s2c.run_file("convert", "all.zarr/air", "all.zarr", each=True, overwrite=True)


def grib_message(file, sample, **keys):
    eccodes = pytest.importorskip("eccodes")
    handle = eccodes.codes_grib_new_from_samples(sample)
    for key, value in (keys | {"bitsPerValue": 24}).items():
        eccodes.codes_set(handle, key, value)
    lat, lon = (np.radians(eccodes.codes_get_array(handle, k)) for k in ("latitudes", "longitudes"))
    eccodes.codes_set_values(handle, keys.get("level", 0) + np.cos(lat) * np.sin(lon) + np.sin(lat))
    eccodes.codes_write(handle, file)
    eccodes.codes_release(handle)


@pytest.mark.parametrize("sample", ["reduced_gg_pl_32_grib2", "regular_gg_pl_grib2"])
def test_grib_with_several_kinds_of_level_loses_none(run, sample):
    with Path("in.grib").open("wb") as file:
        for name, level in (("t", 500), ("t", 850), ("z", 300), ("z", 200), ("z", 100)):
            grib_message(file, sample, shortName=name, level=level)
        grib_message(file, sample, shortName="t", typeOfLevel="heightAboveGround", level=50)
    run("convert", "in.grib", "-o", "out.nc", "--each")
    found = set()
    for path in ("in.grib", "out.nc"):
        for name, each in stored("out.nc").data_vars.items():
            axis = [dim for dim in each.dims if "isobaric" in dim]
            for at in range(each.sizes[axis[0]] if axis else 1):
                signal = s2c.read(path, field=name, select=dict.fromkeys(axis, at))
                level = round(signal.flm[0].real / np.sqrt(4 * np.pi))
                assert signal.at([0, 90, 0], [90, 0, 0]) - level == pytest.approx(
                    [1, 1, 0], abs=1e-3
                )
                assert f" {level} " in repr(signal)
                found.add((path, level))
    assert len(found) == 12
    assert {path.name for path in Path().iterdir()} == {"in.grib", "out.nc"}
    Path("cut.grib").write_bytes(Path("in.grib").read_bytes()[:-500])
    with pytest.raises(ValueError, match="truncated or damaged"):
        s2c.read("cut.grib")


def test_every_pair_of_a_cube_or_a_table_turns_with_the_frame(run):
    header = header_of("TAN", (12, 12), 4.0, axes=("RA", "DEC"), CTYPE3="STOKES", CTYPE4="FREQ")
    header.update(CRVAL4=1e9, CDELT4=1e6, CRPIX4=1, CUNIT4="Hz")
    iqu = np.array([5, 1, 0])[:, None, None] * np.ones((12, 12))
    fits.writeto("cube.fits", np.array([iqu, 2 * iqu]), header)
    names = [f"{letter}_STOKES{end}" for end in ("", "_INP") for letter in "IQU"]
    maps = np.array([5, 1, 0, 10, 2, 0])[:, None] * np.ones(192)
    hp.write_map("table.fits", maps, column_names=names, coord="C", dtype=float)
    for name in ("cube.fits", "table.fits"):
        options = "--frame", "G", "--regrid", "average", "--nside", 4, "--overwrite"
        run("convert", name, "-o", "out.fits", "--each", *options)
        first, second = np.split(hp.ma(hp.read_map("out.fits", None)), 2)
        assert abs(first[2]).max() > 0.3
        assert np.ma.allclose(second, 2 * first)
    run("denoise", "cube.fits", "-o", "clean.fits", "--each", "--sigma", 1e-3)
    assert np.allclose(fits.getdata("clean.fits"), [iqu, 2 * iqu], atol=0.01)
    assert "FREQ 1.001e+09 Hz" in run("convert", "cube.fits", "-o", "one.fits", "--field", 3).output
    with pytest.warns(FITSFixedWarning, match="more axes"):
        assert WCS(fits.getheader("one.fits")).wcs_pix2world(0, 0, 0, 0, 0)[3] == 1.001e9


def test_variable_that_fits_no_new_grid_is_named_and_never_lost(run):
    data = weather().drop_vars("area")
    xarray.Dataset({"t": data, "zonal": data.mean("lon")}).to_netcdf("in.nc")
    options = "--each", "--nside", 2, "--regrid", "average", "--overwrite"
    assert "the variable zonal" in run("convert", "in.nc", "-o", "out.nc", *options).output
    assert "would lose" in run("convert", "in.nc", "-o", "in.nc", *options, code=1).output


def test_several_variables_by_name_and_a_wind_without_the_axis(run):
    data = year()
    run("denoise", "in.nc", "-o", "out.nc", "--each", "--field", "w,t", "--sigma", 0.5)
    assert [name for name in "tuvw" if stored("out.nc")[name].equals(data[name])] == ["u", "v"]
    data.assign(
        u=data.u[:, :, 0].drop_vars("level"), v=data.v[:, :, 0].drop_vars("level")
    ).to_netcdf("low.nc")
    assert (
        "u; v"
        in run("convert", "low.nc", "-o", "one.nc", "--where", "level=850hPa,time=2001-02").output
    )


@pytest.mark.parametrize("source", ["in.nc", "in.zarr"])
def test_wind_in_fits_is_never_under_its_own_names(source):
    year(source)
    s2c.write(
        "wind.fits",
        s2c.read(source, spin=1, select={"time": 0, "level": 0}),
        nside=4,
        regrid="average",
    )
    assert fits.getdata("wind.fits").names == ["Q_STOKES", "U_STOKES"]


def test_maps_among_other_extensions(run, data):
    said = run("convert", data("faraday_sky_six_tables.fits"), "-o", "out.fits", "--each").output
    assert "left out of the input: extension 1" in said
    assert s2c.read("out.fits", hdu="maps/phi").to_healpix().mean() == pytest.approx(
        3.29051, abs=1e-5
    )


@pytest.mark.parametrize("key", ["iScansNegatively", "jPointsAreConsecutive"])
def test_grib_that_cfgrib_would_misplace_is_refused(key):
    ends = {"longitudeOfFirstGridPointInDegrees": 30, "longitudeOfLastGridPointInDegrees": 0}
    with Path("in.grib").open("wb") as file:
        grib_message(file, "regular_ll_sfc_grib2", **{key: 1}, **ends if key[0] == "i" else {})
    with pytest.raises(ValueError, match=f"{key} = 1"):
        s2c.read("in.grib")


def test_later_slice_that_would_ring_and_a_sigma_for_two_units_are_warned_of(run):
    data = year()
    rain = 0 * data.t
    rain[2, 5, 0, 6] = 1
    data.assign(t=rain.assign_attrs(units="mm")).drop_encoding().to_netcdf("rain.nc")
    options = "--field", "t", "--nside", 4
    assert "would ring" in run("convert", "rain.nc", "-o", "a.nc", "--each", *options).output
    assert stored("a.nc").t.min() == 0
    assert (
        "in K and in mm" in run("denoise", "rain.nc", "-o", "b.nc", "--each", "--sigma", 1).output
    )
