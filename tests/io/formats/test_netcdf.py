import sys

import healpy as hp
import netCDF4
import numpy as np
import pytest
import xarray as xr

import s2curvelet_plugin as s2c

from ...support import error, python
from ..scene import misread, scene

LAT, LON = np.arange(-82.5, 90, 15), np.arange(-180, 180, 15.0)
VALUES = scene(np.radians(90 - LAT)[:, None], np.radians(LON))


def dataset(**variables):
    axes = {
        "y": ("y", LAT, {"units": "degrees_north"}),
        "x": ("x", LON, {"standard_name": "longitude"}),
    }
    return xr.Dataset(
        variables, {**axes, "time": ("time", [3, 9], {"units": "months"})}, {"title": "a test"}
    )


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_packed_slice_is_placed_unpacked_and_written_back_with_its_attributes(run, kind):
    packed = np.rint((np.array([0 * VALUES, VALUES]) - 0.5) / 2e-5).astype("i2")
    packed[0, 2, 3] = -32767
    attributes = {
        "scale_factor": "2e-5f",
        "add_offset": 0.5,
        "missing_value": -32767,
        "units": "K",
        "long_name": "heat",
    }
    dataset(t=(("time", "x", "y"), packed.transpose(0, 2, 1), attributes)).to_netcdf(
        "in.nc", format=kind
    )
    signal = s2c.read("in.nc", select={"time": 1})
    assert misread(signal) < 2e-5
    assert (signal.unit, signal.header["title"]) == ("K", "a test")
    with pytest.warns(UserWarning, match="axis time, of which the first|1 of 288 pixels") as said:
        assert np.argwhere(s2c.read("in.nc").missing).tolist() == [[2, 3]]
    assert len(said) == 2
    assert "--select time=N" in run("info", "in.nc").stdout
    assert (
        "positions along time"
        in run("convert", "in.nc", "--select", "time=1", "-o", "out.nc").stderr
    )
    with xr.open_dataset("out.nc") as out:
        assert (out.title, out.t.long_name, out.t.units, int(out.time)) == (
            "a test",
            "heat",
            "K",
            9,
        )
        assert np.array_equal(out.t, signal.to_pixels())
        assert np.array_equal(out.y, LAT)
    assert "at most 1" in run("info", "in.nc", "--select", "time=2", code=1).stderr


def test_winds_are_denoised_as_one_vector_and_other_variables_are_carried(run):
    u, v, p = np.random.default_rng(0).normal(size=(3, *VALUES.shape))
    named = {"p": p, "u10": u, "v10": v, "land": p > 0}
    dataset(**{name: (("y", "x"), 1.0 * values) for name, values in named.items()}).to_netcdf(
        "in.nc"
    )
    wind = s2c.read("in.nc", spin=1)
    assert np.array_equal(wind.to_pixels(), -v + 1j * u)
    run("denoise", "in.nc", "--sigma", 0.5, "-o", "out.nc")
    with xr.open_dataset("out.nc") as out:
        assert (
            error(-out.v10.values + 1j * out.u10.values, s2c.denoise(wind, sigma=0.5).to_pixels())
            < 1e-12
        )
        assert np.array_equal(out.land, p > 0)
        assert out.p.std() < p.std()


def test_labelled_arrays_go_in_and_come_back():
    array = dataset(t=(("time", "y", "x"), [VALUES, 2 * VALUES], {"units": "K"})).t
    with pytest.raises(ValueError, match="select={'time': 0}"):
        s2c.Signal.from_xarray(array)
    signal = s2c.Signal.from_xarray(array, select={"time": 0})
    assert misread(signal) < 1e-14
    assert signal.to_xarray().equals(array[0])
    assert (signal.to_xarray().name, signal.to_xarray().units) == ("t", "K")
    pair = s2c.Signal.from_xarray((array[0].rename("u"), array[1].rename("v")), spin=1).to_xarray()
    assert np.array_equal(pair, array)


@pytest.mark.parametrize(
    "described",
    [
        lambda d: d.assign(
            crs=(
                (),
                0,
                {"grid_mapping_name": "healpix", "healpix_nside": 4, "healpix_order": "nest"},
            ),
            t=d.t.assign_attrs(grid_mapping="crs"),
        ),
        lambda d: d.assign_coords(
            cell_ids=(
                "cell",
                np.arange(192),
                {"grid_name": "healpix", "level": 2, "indexing_scheme": "nested"},
            )
        ),
        lambda d: d.assign_attrs(NSIDE=4, ORDERING="NESTED"),
    ],
)
def test_healpix_in_netcdf(described):
    described(
        xr.Dataset({"t": ("cell", scene(*hp.pix2ang(4, np.arange(192), nest=True)))})
    ).to_netcdf("in.nc")
    signal = s2c.read("in.nc")
    assert misread(signal) < 1e-10
    s2c.write("out.nc", signal, nest=False)
    assert misread(s2c.read("out.nc")) < 1e-10


def test_truncated_file_and_missing_extra_are_named(run, monkeypatch):
    dataset(t=(("y", "x"), VALUES)).to_netcdf("in.nc", format="NETCDF3_CLASSIC")
    with open("in.nc", "rb") as whole, open("cut.nc", "wb") as cut:
        cut.write(whole.read()[:-100])
    assert "truncated" in run("info", "cut.nc", code=1).stderr
    monkeypatch.setitem(sys.modules, "xarray", None)
    assert "the extra geo" in run("info", "in.nc", code=1).stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_slice_of_a_huge_file_is_read_under_a_cap_and_a_huge_slice_is_refused():
    for name, sizes in ("long.nc", (20_000, 180, 360)), ("wide.nc", (1, 40_000, 80_000)):
        with netCDF4.Dataset(name, "w") as file:
            for axis, size in zip(("time", "lat", "lon"), sizes, strict=True):
                file.createDimension(axis, size)
            file.createVariable("lat", "f8", "lat")[:] = np.linspace(-90, 90, sizes[1])
            file.createVariable("lon", "f8", "lon")[:] = np.linspace(
                0, 360, sizes[2], endpoint=False
            )
            file.createVariable("t", "f4", ("time", "lat", "lon"), chunksizes=(1, 180, 360))[
                -1, :180, :360
            ] = 7
    code = """
import resource, psutil, xarray, netCDF4, s2curvelet_plugin as s2c
s2c.example_sky(4)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9,) * 2)
print(s2c.read("long.nc", select={"time": -1}).to_pixels().mean())
s2c.read("wide.nc")
"""
    result = python(code)
    assert result.stdout == "7.0\n"
    assert "MemoryError: an image of 80000 x 40000 pixels needs" in result.stderr


@pytest.mark.parametrize("angles", [[], ["--angles", "0,90"]])
def test_maps_of_scales_follow_the_suffix_and_keep_the_grid(run, angles):
    lat, lon = np.linspace(90, -90, 9), np.arange(0, 360, 22.5)
    values = np.random.default_rng(0).normal(size=(9, 16))
    s2c.analysis(s2c.Signal.from_grid(values, lat, lon)).save("c.h5")
    run("maps", "c.h5", *angles, "-o", "scales.nc")
    written = xr.load_dataset("scales.nc")
    assert written["J2_90" if angles else "J2"].shape == (9, 16)
    assert np.array_equal(written.lat, lat)
    assert "format png" in run("maps", "c.h5", *angles, "-o", "scales.png", code=1).output
