"""The command `reconstruct`, and the tables that it reads."""

import gzip
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.table import Table

import s2curvelet_plugin as s2c
from s2curvelet_plugin.io.stations import read_stations

from ..support import error, random_signal
from ..surveys import directions, lat_lon

TEXTS = {
    "commas": "name,lat,lon,t [K],sigma\nLe Bourget,48.5,-2.5,280.25,0.5\nB,-10,100,,1\n",
    "a title": "Mean lat and lon of stations\n\n# lon lat t(K) t_err\n"
    "-2.5 48.5 280.25 .5\n100 -10 NA 1",
    "semicolons": "\ufeffLatitude;Longitude;T (K);Error;\r\n"
    "48,5;-2,5;280,25;0,5;\r\n-10;100;;1;\r\n",
    "tabs": "date\tlat\tlon\tt [K]\tstd [mK]\n"
    "2020-01-02\t48.5\t-2.5\t280.25\t500\n\t-10\t100\t\t1000\n",
    "a row of units": "lat,lon,t,sd\ndegrees_north,degrees_west,K,K\n"
    "48.5,2.5,280.25,.5\n-10,-100,NaN,1",
    "west first": "south lat,West Longitude [deg],t [K],err\n-48.5,2.5,280.25,.5\n10,-100,,1",
    "letters": "lat_s [degrees],lon (°W),t [K],err\n48.5,2.5,280.25,.5\n-10,-100,,1",
    "radians": f"lat [rad],lon_deg,value [K],id,unc\n{np.radians(48.5)},-2.5,280.25,7,.5\n"
    f"{np.radians(-10)},100,-,8,1\n",
}


def assert_is_the_example(path):
    values, lat, lon, sigma, frame, unit = read_stations(path, {})[1]
    assert error([lat, lon, sigma], [[48.5, -10], [-2.5, 100], [0.5, 1]]) < 1e-12
    assert np.array_equal(values, [280.25, np.nan], equal_nan=True)
    assert (frame, unit) == (None, "K")


@pytest.mark.parametrize("name", TEXTS)
def test_text_is_read_as_people_save_it(tmp_path, name):
    (tmp_path / "plain").write_bytes(TEXTS[name].encode())
    (tmp_path / "packed").write_bytes(gzip.compress(TEXTS[name].lstrip("\ufeff").encode("utf-16")))
    assert_is_the_example(tmp_path / "plain")
    assert_is_the_example(tmp_path / "packed")


@pytest.mark.parametrize("form", ["fits", "ascii.ecsv", "votable"])
def test_astropys_own_tables_are_read(tmp_path, form):
    columns = {"LAT": np.radians([48.5, -10]), "LON": [-2.5, 100], "e_T": [0.5, 1]}
    how = {"tabledata_format": "binary"} if form == "votable" else {}  # astropy 6.1 spoils its text
    columns["T"] = np.ma.array([280.25, 0], mask=[False, True])
    Table(columns, units={"T": "K", "LAT": "rad"}).write(tmp_path / "table", format=form, **how)
    assert_is_the_example(tmp_path / "table")


def test_field_chooses_among_columns_and_takes_no_other_columns_error(tmp_path):
    (path := tmp_path / "a.csv").write_text("ra,dec,u,v,u_err,w\n1,2,3,4,5,6\n")
    for field, expected in {"u": (3, 5), "V": (4, None), ("v", "w"): (4, 6)}.items():
        with pytest.warns(UserWarning, match="left out"):
            found = read_stations(path, {"field": field})[1]
        assert (found.values, found.sigma, found.lat, found.frame) == (*expected, 2, "C")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("lat,lon,t\n", "no rows"),
        ("", "heading that names lat, lon"),
        ("10,20,1\n30,40,2\n", "heading that names lat, lon"),
        ("lat,lon,t,p\n1,2,3,4\n", "t; p could each be the values"),
        ("lat,lon,t\n1,2,3\n1,2,3,4\n", "line 3 does not have the 3 cells"),
        ("lat,lon,t\n1,2,3\n\n48N,2,3\n", "line 4 has '48N' for lat"),
        ("lat\tlon\tt\n1.5\t2.5\t1,234\n", "'1,234' for t"),
        ("lat,NS,lon,t\n1,N,2,3\n1,S,2,3\n", "NS holds hemispheres"),
        ("lat,lon,t,sigma\n1,2,3,0\n", "sigma is zero"),
    ],
)
def test_table_that_will_not_do_is_refused(run, text, said):
    Path("a.csv").write_text(text)
    assert said in run("reconstruct", "a.csv", "-o", "out.fits", code=1).stderr
    assert not Path("out.fits").exists()


def write_stations(count):
    rng = np.random.default_rng(0)
    lat, lon = lat_lon(directions(count, rng))
    values = rng.normal(random_signal(6).at(lat, lon), 0.1)
    Table({"lat": lat, "lon": lon, "depth [km]": values}).write("a.csv")
    return s2c.Observation.of_points(values, lat, lon, sigma=0.1)


@pytest.mark.parametrize(("output", "flags"), [("o.fits", ["--nside", 4]), ("o.nc", [])])
def test_table_gives_the_functions_sky_and_sigma_in_one_file(run, output, flags):
    seen = write_stations(200)
    assert (
        "chi2 is"
        in run("reconstruct", "a.csv", "-L", 6, "--sigma", "100m", "-o", output, *flags).stdout
    )
    sky, sigma = (s2c.read(output, field=name) for name in ("DEPTH", "SIGMA"))
    result = s2c.reconstruct(seen, L=6, grid=sky.grid)
    assert error(sky.to_pixels(), result.signal.to_pixels()) < 1e-6
    assert error(sigma.to_pixels(), result.sigma.to_pixels()) < 1e-6
    assert (sky.unit, sigma.unit) == ("km", "km")
    assert sky.header["S2CCHI2"] == pytest.approx(result.chi2)
    assert "holds one map" in run("reconstruct", "a.csv", "-o", "o.png", code=1).stderr
    assert "no beam" in run("reconstruct", "a.csv", "--beam", "1deg", "-o", "b.nc", code=1).stderr


@pytest.mark.parametrize("is_shear", [False, True])
def test_map_of_spin_two_gives_itself_or_its_convergence(run, is_shear):
    pixels = np.random.default_rng(0).normal(random_signal(8, 2).to_healpix(4).view(float), 0.3)
    seen = s2c.Signal.from_healpix(pixels.view(complex), spin=2).masked(np.arange(192) > 20)
    s2c.write("in.fits", seen)
    flags = ["--shear"] if is_shear else ["--spin", 2]
    run("reconstruct", "in.fits", "-o", "out.fits", *flags)
    result = s2c.reconstruct(
        (s2c.Observation.of_shear if is_shear else s2c.Observation.of_map)(seen)
    )
    *sky, sigma = hp.read_map("out.fits", field=None)
    assert error([1, 1j][: len(sky)] @ np.array(sky), result.signal.to_healpix()) < 1e-6
    assert error(sigma, result.sigma.to_healpix()) < 1e-6


@pytest.mark.slow
def test_ctrl_c_stops_it_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stations(5000)
    words = ["reconstruct", "a.csv", "--draws", "5000", "-o", "out.fits"]
    command = [sys.executable, "-u", "-m", "s2curvelet_plugin", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout.readline().startswith(b"read depth")
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    assert os.listdir() == ["a.csv"]
