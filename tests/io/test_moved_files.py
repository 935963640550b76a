"""A signal that has changed its grid or its frame is written as what it now is."""

from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import Table

import s2curvelet_plugin as s2c

from ..support import error, random_signal
from .scene import misread, panorama
from .test_stated import CAR

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
SKY = s2c.Signal.from_flm(random_signal(4).flm, frame="C")
LON = np.arange(0, 360, 5)


def test_rotated_band_of_a_fits_image_is_placed_by_its_cards(run):
    band = SKY.regridded(s2c.Grid.of("latlon", lat=np.arange(-60, 21, 4), lon=LON))
    s2c.write("in.fits", band, format="synoptic")
    run("convert", "in.fits", "-o", "in.fits", "--frame", "G", "--overwrite")
    out = s2c.read("in.fits")
    assert (out.header["CTYPE1"], out.sky_fraction) == (
        "GLON-CAR",
        pytest.approx(band.sky_fraction, abs=0.01),
    )
    assert np.nanmedian(np.abs(out.to_pixels() - SKY.rotated("G").to_pixels(out.grid))) < 0.01


@pytest.mark.parametrize("source", ["synoptic", "alm", "mw", "healpix"])
@pytest.mark.parametrize(
    "grid",
    [
        s2c.Grid.of("healpix", nside=4),
        s2c.Grid.of("mw", L=9),
        s2c.Grid.of("latlon", lat=np.arange(-85, 90, 10), lon=LON[::-1]),
        s2c.Grid.of(
            "latlon", lat=np.degrees(np.arcsin(np.polynomial.legendre.leggauss(9)[0])), lon=LON
        ),
    ],
    ids=str,
)
def test_regridded_signal_is_written_as_a_map_whatever_it_came_from(source, grid):
    s2c.write("in.fits", SKY, format=source)
    s2c.write("out.fits", s2c.read("in.fits").regridded(grid))
    out = s2c.read("out.fits")
    assert error(out.flm[:16], SKY.flm) < 1e-9
    assert (
        out.grid == grid
        or (out.grid and grid.kind == "latlon")
        or (source, grid.kind) == ("alm", "mw")
    )


def test_stokes_axis_survives_a_rotation(run):
    cards = CAR | {"CTYPE3": "STOKES", "CRVAL3": 2, "RADESYS": "ICRS"}
    fits.writeto("in.fits", np.zeros((2, 8, 16)), fits.Header(cards))
    run("convert", "in.fits", "-o", "out.fits", "--frame", "G")
    out = s2c.read("out.fits")
    assert (out.metadata.components, "RADESYS" in out.header) == (("Q", "U"), False)
    with pytest.warns(UserWarning, match="alone is rotated as a scalar"):
        out.rotated("C")


@pytest.mark.parametrize(
    ("reference", "code", "names"),
    [(1, 1, "IQU"), (0, 0, "IQU"), (0, 1, "QUV"), (3, 3, "IQU"), (1, 0, "IQU")],
)
def test_stokes_axis_may_have_any_reference_pixel(run, reference, code, names):
    """astropy's default is (0, 0). No parameter has the code 0, so (1, 0) counts from I."""
    cards = CAR | {"CTYPE3": "STOKES", "CRPIX3": reference, "CRVAL3": code, "RADESYS": "ICRS"}
    levels = {"I": 5.0, "Q": 1.0, "U": 0.0, "V": 7.0}
    fits.writeto(
        "in.fits", np.array([np.full((8, 16), levels[k]) for k in names]), fits.Header(cards)
    )
    assert s2c.read("in.fits").metadata.fields == tuple(names)
    options = "--each", "--frame", "G", "--regrid", "average", "--nside", 2
    run("convert", "in.fits", "-o", "out.fits", *options)
    (scalar,), out = set(names) - set("QU"), fits.getdata("out.fits")
    assert np.allclose(out[scalar], levels[scalar])
    assert np.abs(out["U"]).max() > 0.3


def test_columns_in_different_frames_are_refused():
    with pytest.raises(ValueError, match="frames C and G"):
        s2c.write("out.fits", {"A": SKY, "B": SKY.rotated("G")})


def test_old_card_of_the_equinox_is_followed():
    fits.writeto("in.fits", panorama(8), fits.Header(CAR | {"EPOCH": 1950.0}))
    assert s2c.read("in.fits").frame == "equatorial 1950.0"
    s2c.write("out.fits", s2c.read("in.fits", frame="C"))
    assert s2c.read("out.fits").frame == "C"


def test_rows_even_in_sine_keep_their_detail_through_netcdf():
    grid = s2c.Grid.of("rows", rows=90, columns=180, spacing="sine")
    s2c.write("sun.nc", signal := random_signal(30).regridded(grid))
    assert s2c.read("sun.nc").L == 90
    south_first = s2c.Signal.from_xarray(signal.to_xarray()[::-1])
    with pytest.warns(UserWarning, match="rows fix only L=7, .* averaged"):
        out = south_first.regridded(s2c.Grid.of("healpix", nside=32))
    assert np.corrcoef(out.to_pixels(), random_signal(30).to_healpix(32))[0, 1] > 0.97


@pytest.mark.parametrize("name", ["out.tif", "out.npy"])
def test_left_edge_that_an_image_cannot_record_is_named(name):
    np.save("in.npy", panorama(8))
    with pytest.warns(UserWarning, match="read it with left_longitude=0"):
        s2c.write(name, s2c.read("in.npy"), left_longitude=0)
    assert misread(s2c.read(name, left_longitude=0)) < 1e-6


def test_mask_with_no_frame_is_in_that_of_the_first_map(run):
    sky = s2c.Signal.from_flm(random_signal(32).flm, frame="G")
    s2c.write("g.fits", sky)
    s2c.write("c.fits", sky.rotated("C"))
    for name, frame in (("bare", None), ("told", "G")):
        hp.write_map(f"{name}.fits", 1.0 * (np.arange(3072) > 900), coord=frame, dtype=float)
        run(
            "statistics",
            "g.fits",
            "c.fits",
            "--mask",
            f"{name}.fits",
            "--simulations",
            0,
            "-o",
            f"{name}.ecsv",
        )
    assert np.allclose(*(Table.read(f"{name}.ecsv")["clean_fraction"] for name in ("bare", "told")))


def test_unit_of_a_quantity_is_the_signals():
    assert s2c.Signal.from_healpix(np.ones(48) * units.mK).unit == "mK"
    with pytest.raises(ValueError, match="in K and in mK"):
        s2c.Signal.from_healpix(np.ones(48) * units.mK, unit="K")


@pytest.mark.parametrize("unit", ["Jy/pixel", "Jy pix-1", "Mpc / pix"])
def test_any_quantity_per_pixel_keeps_its_sum(unit):
    signal = s2c.Signal.from_healpix(np.ones(192), unit=unit)
    assert signal.regridded(s2c.Grid.of("mw", L=5)).to_pixels().sum() == pytest.approx(192)


@pytest.mark.parametrize(
    "heading",
    [
        *(
            "ell DlTT",
            "ell TT_Dl",
            "ℓ D_ℓ",
            "ell D(l)",
            r"$\ell$ \mathcal{D}_\ell",
            "l l(l+1)Cl/2pi",
        ),
        *("l l*(l+1)*Cl/(2*pi)", "ell ell(ell+1)C_ell/(2pi) [uK^2]", "ell Cl*l(l+1)/2pi"),
    ],
)
def test_any_spelling_of_d_ell_is_converted(heading):
    Path("dl.txt").write_text(f"# {heading}\n2 3\n3 6\n")
    with pytest.warns(UserWarning, match="converted to C_l"):
        assert s2c.read_spectrum("dl.txt") == pytest.approx([0, 0, np.pi, np.pi])


def test_error_bars_are_no_spectrum_and_other_scalings_are_refused():
    Path("cl.txt").write_text("# ell Cl_err Cl\n2 9 3\n3 9 6\n")
    assert s2c.read_spectrum("cl.txt").tolist() == [0, 0, 3, 6]
    for heading in ("ell l(l+1)Cl", "l l^2Cl/2pi"):
        Path("cl.txt").write_text(f"# {heading}\n2 3\n3 6\n")
        with pytest.raises(ValueError, match="not as D_l is"):
            s2c.read_spectrum("cl.txt")
