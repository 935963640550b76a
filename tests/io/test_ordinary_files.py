"""Files that people have are read, or refused by name with a way out that works."""

from pathlib import Path

import h5netcdf
import healpy as hp
import numpy as np
import pytest
import xarray as xr
from astropy.io import fits

import s2curvelet_plugin as s2c
from s2curvelet_plugin.io.spectrum import spectrum_for

from ..support import error
from .scene import misread, panorama, scene

LAT, LON = np.arange(78.75, -90, -22.5), np.arange(-168.75, 180, 22.5)
EL = np.arange(2, 6)
C = np.r_[0, 0, 1 / EL]


def dataset(**names):
    return xr.Dataset(
        {n: (("lat", "lon"), panorama(8)) for n in names or "t"}, {"lat": LAT, "lon": LON}
    )


def gauss(signal):
    """Return g₁₀, g₁₁ and h₁₁: the field at the pole, and on the equator at 0° and 90°."""
    return signal.with_flm(signal.flm[:4]).at([90, 0, 0], [0, 0, 90]).round(6).tolist()


@pytest.mark.parametrize(
    "heading", ["#    L  TT  EE  TE  PP  TP", "# L TT TE EE BB PP", "L,TT,TE,EE,BB,PP"]
)
def test_spectra_of_camb_and_planck_are_converted(heading):
    names = heading.replace(",", " ").split()[-5:]
    columns = [(EL + 1) / (2 * np.pi) * (1 if name == "EE" else 7) for name in names]
    np.savetxt(
        "dl.txt", np.c_[EL, *columns], header=heading, comments="", delimiter=" ,"["," in heading]
    )
    with pytest.warns(UserWarning, match="converted to C_l"):
        assert error(s2c.read_spectrum("dl.txt", field="EE"), C) < 1e-14
    with pytest.raises(ValueError, match="PP, of lensing"):
        s2c.read_spectrum("dl.txt", field="PP")


def test_heading_that_leaves_it_open_says_what_is_assumed_and_a_spin_gets_ee():
    np.savetxt("cl.txt", np.c_[EL, 9 * C[2:], C[2:]], header="l TT EE")
    with pytest.warns(UserWarning, match="C_l is assumed"):
        assert error(spectrum_for("cl.txt", 2), C) < 1e-14
    np.savetxt("cl.txt", np.c_[EL, C[2:], C[2:]], header="l Cl_TT Cl_TE")
    with pytest.raises(ValueError, match="no EE or BB"):
        spectrum_for("cl.txt", 2)


@pytest.mark.parametrize(
    "text", ["ell,TT\n2,\n3,\n4,\n", "ell\n0\n1\n2\n", "# l Cl\n0\n1\n2\n", "l;TT;EE\n2;;\n3;;"]
)
def test_degrees_alone_are_no_spectrum(text):
    Path("cl.csv").write_text(text)
    with pytest.raises(ValueError, match="degrees, and no values"):
        s2c.read_spectrum("cl.csv")


def test_all_six_of_healpys_spectra_are_read_by_name():
    hp.write_cl("cl.fits", np.outer(np.arange(1, 7), C))
    for at, name in enumerate(["TT", "EE", "BB", "TE", "EB", "TB"]):
        assert error(s2c.read_spectrum("cl.fits", field=name), hp.read_cl("cl.fits")[at]) == 0
    fits.setval("cl.fits", "CREATOR", value="ANAFAST", ext=1)  # whose C-T is TB, as the name says
    assert error(s2c.read_spectrum("cl.fits", field="TB"), 5 * C) == 0


GEOMAG = """   {0}  {1}.00  1  {2}  0 {1}.00 2020.00   -1.0  600.0   {0}   0
 1 0-{3}   0.0  10.7   0.0   {0}   1
 1 1  -1501.1  4796.2  17.9 -26.8   {0}   2
"""
TABLE = """# in nT
c/s deg ord DGRF IGRF SV
g/h n m 2010.0 2015.0 2015-20
g 1 0 -29000.5 -29438.5 10.7
g 1 1 -1501.1 -1501.1 0
h 1 1 4796.2 4796.2 0
"""


@pytest.mark.parametrize(
    "text",
    [
        GEOMAG.format("WMM-2015", 2015, 1, 29438.5),
        GEOMAG.format("DGRF2010", 2010, 0, 29000.5) + GEOMAG.format("IGRF2015", 2015, 1, 29438.5),
        TABLE,
        TABLE.replace(" ", ","),
        TABLE.replace(" ", ";").replace(".", ","),
        "  1 -29438.5 1.0 g  1  0\n  2 -1501.1 1.0 g  1  1\n  3 4796.2 .34 h  1  1\n",
        "g(1,0) -29438.5\ng(1,1) -1501.1\nh(1,1) 4796.2\n",
        "n m g h\n1 0 -29438.5 0\n1 1 -1501.1 4796.2\n",
        "WMM 2015\n1 0 -29438.5 0 10.7 0\n1 1 -1501.1 4796.2 0 0\n",
    ],
)
def test_gauss_coefficients_are_schmidt_normalised_in_any_layout(text):
    Path("model").write_text(text)
    assert gauss(s2c.read("model")) == [-29438.5, -1501.1, 4796.2]
    if "2010" in text:
        assert gauss(s2c.read("model", epoch=2012.5))[0] == -29219.5
        assert gauss(s2c.read("model", epoch=2017))[0] == -29417.1


@pytest.mark.parametrize("cell", ["", "n/a", "1 501.1"])
def test_bad_cell_among_gauss_coefficients_is_named(cell):
    Path("model").write_text(TABLE.replace("-1501.1", cell, 1))
    with pytest.raises(ValueError, match="line 5"):
        s2c.read("model")


def test_table_that_only_hints_at_a_magnetic_field_says_what_is_assumed():
    Path("model").write_text("Magnetic field of Mercury\n1 0 -190 0\n")
    with pytest.warns(UserWarning, match="taken for Gauss coefficients"):
        assert gauss(s2c.read("model"))[0] == -190


@pytest.mark.parametrize(
    "header",
    [
        "header:\n  dimensions:\n    degree : 1\n  normalization : fully normalized\n",
        "FIRST GSM-2 SHM UT-CSR\nEARTH 0.3986E+15 0.6378E+07\nSHM 1 1 1.00 fully normalized\n",
    ],
)
def test_grace_level_2(header):
    rows = ["0 0 0.1E+01 0", "1 0 -.2E-03 0", "1 1 0.3E-03 0.4E-03"]
    lines = [f"GRCOF2 {row} 0 0 20100101.0000 20100201.0000 nnnn\n" for row in rows]
    Path("month").write_text(header + "".join(lines))
    assert np.allclose(
        gauss(s2c.read("month")), 1 + np.sqrt(3) * np.array([-2e-4, 3e-4, 4e-4]), atol=1e-6, rtol=0
    )
    Path("month").write_text(header + "".join(lines[:2]))
    with pytest.raises(ValueError, match="truncated"):
        s2c.read("month")


def test_variables_whose_names_begin_as_a_coordinates_are_maps():
    dataset(latent_heat_flux=1, longwave_flux=1).to_netcdf("in.nc")
    assert (signal := s2c.read("in.nc")).metadata.fields == ("latent_heat_flux", "longwave_flux")
    assert misread(signal) < 1e-12


def test_global_grid_on_x_and_y_or_on_coordinates_of_two_axes(run):
    (plain := dataset().rename(lat="y", lon="x")).to_netcdf("xy.nc")
    lon, lat = np.meshgrid(LON, LAT)
    plain.drop_vars(["x", "y"]).assign(XLAT=(("y", "x"), lat), XLONG=(("y", "x"), lon)).to_netcdf(
        "both.nc"
    )
    for name in ("xy.nc", "both.nc"):
        run("convert", name, "-o", "out.nc", "--overwrite")
        assert max(misread(s2c.read(name)), misread(s2c.read("out.nc"))) < 1e-12
    plain.x.attrs["units"] = "km"
    with pytest.raises(ValueError, match="needs coordinates"):
        s2c.Signal.from_xarray(plain.t)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_file_that_h5netcdf_has_open(mode):
    dataset().to_netcdf("in.nc")
    with h5netcdf.File("in.nc", mode):
        assert misread(s2c.read("in.nc")) < 1e-12


@pytest.mark.parametrize("nest", [False, True])
def test_healpix_known_by_its_centres_or_by_its_order_alone(nest):
    theta, phi = hp.pix2ang(4, np.arange(192), nest=nest)
    bare, radians = xr.Dataset({"tas": ("pix", scene(theta, phi))}), {"units": "radian"}
    bare.assign_coords(
        lat=("pix", np.pi / 2 - theta, radians), lon=("pix", phi, radians)
    ).to_netcdf("in.nc")
    bare.to_netcdf("bare.nc")
    for signal in (s2c.read("in.nc"), s2c.read("bare.nc", nest=nest)):
        assert (signal.nest, misread(signal)) == (nest, pytest.approx(0, abs=1e-10))
    with pytest.raises(ValueError, match="--nest or --ring"):
        s2c.read("bare.nc")
    with pytest.raises(ValueError, match="unstructured"):
        s2c.Signal.from_xarray(bare.tas.assign_coords(lat=("pix", theta), lon=("pix", phi)))


def test_shells_on_both_sides_of_a_discontinuity(run):
    depths, values = [25, 25, 400, 670, 670], np.random.default_rng(0).normal(size=(5, 8, 16))
    axes = {"z": ("z", depths, {"units": "km_downward"}), "lat": LAT, "lon": LON}
    xr.DataArray(values, axes, name="v").to_netcdf("in.nc")
    stack = s2c.ball.read("in.nc")
    assert stack.radii.tolist() == [6346, 6346, 5971, 5701, 5701]
    run("analysis", "in.nc", "--shells", "z", "-o", "in.h5")
    run("synthesis", "in.h5", "-o", "out.nc")
    run("plot", "out.nc", "--shells", "z", "--kind", "section", "-o", "out.png")
    assert error(s2c.ball.read("out.nc").to_pixels(), values) < 1e-12


@pytest.mark.parametrize("offset", [0, 1])
def test_old_layout_of_gmt(offset):
    lat, lon = (LAT, LON) if offset else (np.linspace(90, -90, 9), np.linspace(-180, 180, 17))
    z = scene(np.radians(90 - lat)[:, None], np.radians(lon))
    sides = {"x_range": [-180.0, 180], "y_range": [-90.0, 90], "dimension": z.shape[::-1]}
    variables = {name: ("side", list(values)) for name, values in sides.items()}
    variables["z"] = "xysize", z.ravel(), {"scale_factor": 1.0, "node_offset": offset}
    xr.Dataset(variables).to_netcdf("in.grd", format="NETCDF3_CLASSIC")
    assert misread(s2c.read("in.grd")) < 1e-12


def test_sparse_counts_are_zero_where_no_row_lists_them():
    rows = np.rec.fromarrays([[5, 9, 5], [0, 0, 1], [2.0, 3.0, 4.0]], names="PIX,CHANNEL,VALUE")
    cards = {"PIXTYPE": "HEALPIX", "INDXSCHM": "SPARSE", "ORDERING": "NESTED", "NSIDE": 2}
    fits.BinTableHDU(rows, fits.Header(cards)).writeto("in.fits")
    for field, wanted in enumerate([{5: 2, 9: 3}, {5: 4}]):
        pixels = s2c.read("in.fits", field=field).to_pixels()
        assert pixels.tolist() == [wanted.get(at, 0) for at in range(48)]
    fits.setval("in.fits", "INDXSCHM", value="LOCAL", ext=1)
    with pytest.raises(ValueError, match="INDXSCHM is LOCAL"):
        s2c.read("in.fits")


def test_curvilinear_and_rotated_grids_are_named():
    lon, lat = np.meshgrid(LON, LAT)
    bent = {"nav_lat": (("j", "i"), lat + np.sin(lon)), "nav_lon": (("j", "i"), lon)}
    xr.Dataset({"sst": (("j", "i"), lat)}, bent).to_netcdf("ocean.nc")
    turned = dataset().assign(pole=((), 0, {"grid_mapping_name": "rotated_latitude_longitude"}))
    turned.t.attrs["grid_mapping"] = "pole"
    turned.to_netcdf("turned.nc")
    for name, kind in (("ocean.nc", "curvilinear"), ("turned.nc", "rotated pole")):
        with pytest.raises(ValueError, match=f"{kind}.*cdo remapbil"):
            s2c.read(name)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "ldem_4.img",
            np.arange(999, dtype=">i2").tobytes(),
            "PDS image without its label.*from_grid",
        ),
        ("ldem_4.lbl", b"PDS_VERSION_ID = PDS3\r\nLINES = 720\r\n", "PDS raster.*gdal_translate"),
        ("dem.asc", b"ncols 4\nnrows 2\n1 0 3 4\n2 1 3 4\n", "ESRI"),
        ("maps.npz", b"PK\3\4\0\0", "npz"),
    ],
)
def test_kinds_that_are_not_read_are_named(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        s2c.read(name)
