"""Regions and projections as partial skies, against formulas, astropy and the whole sphere."""

import pickle

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

import s2curvelet_plugin as s2c

from ...lines import FWHM
from ...support import error, random_signal

pytestmark = [
    pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning"),
    pytest.mark.usefixtures("run"),
]

LAT, LON = np.arange(-89.0, 90, 2), np.arange(1.0, 360, 2)
CUTS = {
    "plain": LON[20:60],
    "across 0": np.arange(-39.0, 40, 2),
    "across 0, unwrapped": np.r_[LON[-20:], LON[:20]],
    "across 0, sorted": np.r_[LON[:20], LON[-20:]],
    "across 180, sorted": np.r_[LON[90:110] - 360, LON[70:90]],
    "westward": LON[60:20:-1],
}


def header_of(code, shape, step, centre=(40, 30), axes=("GLON", "GLAT"), **more):
    cards = {"CDELT1": -step, "CDELT2": step, "CRVAL1": centre[0], "CRVAL2": centre[1]}
    cards |= {f"CTYPE{i}": f"{name:-<4}-{code}" for i, name in enumerate(axes, 1)}
    return fits.Header(cards | {"CRPIX1": (shape[1] + 1) / 2, "CRPIX2": (shape[0] + 1) / 2} | more)


def places(header, shape):
    """Return each pixel's latitude and longitude, by astropy alone."""
    world = WCS(header)
    found = world.pixel_to_world_values(*np.indices(shape)[::-1])
    return found[world.wcs.lat], found[world.wcs.lng]


def bump(lat, lon, centre=(30, 40), sigma=5):
    cosine = hp.ang2vec(lon.ravel(), lat.ravel(), lonlat=True) @ hp.ang2vec(
        *centre[::-1], lonlat=True
    )
    return np.exp((cosine - 1) / np.radians(sigma) ** 2).reshape(lat.shape)


def whole_bump(L, centre=(30, 40)):
    lon, lat = np.meshgrid(LON, LAT)
    return s2c.Signal.from_grid(bump(lat, lon, centre), LAT, LON, L=L).flm


@pytest.mark.parametrize("name", CUTS)
def test_region_is_the_whole_map_with_the_rest_missing(name):
    values = np.random.default_rng(0).normal(size=(90, 180))
    at = np.ix_(np.arange(50, 80), (CUTS[name] % 360 // 2).astype(int))
    padded = np.full(values.shape, np.nan)
    padded[at] = values[at]
    region = s2c.Signal.from_grid(values[at], LAT[50:80], CUTS[name])
    whole = s2c.Signal.from_grid(padded, LAT, LON)
    assert error(region.flm, whole.flm) < 1e-12
    assert region.sky_fraction == pytest.approx(whole.sky_fraction)
    assert np.array_equal(s2c.synthesis(s2c.analysis(region)).to_pixels(), values[at])
    assert np.array_equal(np.isnan(region.to_pixels(whole.grid)), np.isnan(padded))
    averaged = (
        x.regridded(s2c.Grid.of("healpix", nside=8), method="average") for x in (region, whole)
    )
    assert np.allclose(*(each.to_pixels() for each in averaged))
    inner = np.isfinite(smooth := whole.grid.smooth(padded, 2)[at])
    assert np.allclose(region.grid.smooth(values[at], 2)[inner], smooth[inner], atol=1e-6)
    s2c.write("cut.fits", region)
    lat, lon = places(fits.getheader("cut.fits"), (30, 40))
    assert np.allclose(
        fits.getdata("cut.fits"), values[np.int64((lat + 90) // 2), np.int64(lon % 360 // 2)]
    )


@pytest.mark.parametrize("kind", ["odd step", "single precision", "gaussian"])
def test_region_of_any_even_step_has_the_harmonics_of_what_it_holds(kind):
    lat, lon = {
        "odd step": (np.arange(0.3, 60, 1.37), np.arange(3.1, 80, 1.37)),
        "single precision": np.float32([np.arange(0, 60, 1 / 3), np.arange(10, 70, 1 / 3)]),
        "gaussian": (
            np.degrees(np.arcsin(np.polynomial.legendre.leggauss(96)[0][48:82])),
            LON[:42],
        ),
    }[kind]
    signal = s2c.Signal.from_grid(bump(*np.meshgrid(lat, lon, indexing="ij")), lat, lon, L=60)
    assert error(signal.flm, whole_bump(60)) < (0.01 if kind == "odd step" else 1e-4)
    assert ("uneven" in str(signal.grid)) == (kind == "odd step")


@pytest.mark.parametrize(
    "header",
    [
        *(header_of(code, (50, 60), 1.3) for code in ("TAN", "SIN", "ZEA", "STG", "CAR", "AIT")),
        header_of("TAN", (50, 60), 1.3, CROTA2=35.0),
        header_of("TAN", (50, 60), 1.3, (30, 40), ("DEC", "RA")),
        header_of("TAN-SIP", (50, 60), 1.3, A_ORDER=2, B_ORDER=2, A_2_0=1e-3, B_1_1=-1e-3),
        header_of("CAR", (50, 60), 1.3, (40, 0), CRPIX2=2.5),
        header_of("CEA", (50, 60), 1.0, (40, 0), CRPIX2=-2.0),
    ],
    ids=lambda header: header["CTYPE1"],
)
def test_image_has_the_harmonics_of_what_it_shows_and_comes_back(header, run):
    lat, lon = places(header, (50, 60))
    fits.writeto("in.fits", image := bump(lat, lon), header)
    signal = s2c.read("in.fits", L=60)
    assert error(signal.flm, whole_bump(60)) < (0.01 if header["CRVAL2"] == 0 else 1e-4)
    assert np.isnan(signal.at([-30, 30], [40, 220])).all()
    run("analysis", "in.fits", "-o", "c.h5", "-L", 20)
    run("synthesis", "c.h5", "-o", "out.fits")
    assert np.array_equal(fits.getdata("out.fits"), image)
    for options in ([], ["--angles", 30]):
        run("maps", "c.h5", "-o", "maps.fits", "--scales", 3, "--overwrite", *options)
        assert (
            np.allclose(places(fits.getheader("maps.fits"), (50, 60)), (lat, lon))
            or not header["CRVAL2"]
        )
        assert fits.getdata("maps.fits").shape == image.shape
    made = s2c.Signal.from_wcs(image, WCS(header), L=60)
    assert made.frame == signal.frame
    assert pickle.loads(pickle.dumps(made)).grid == made.grid
    s2c.write("made.fits", made)
    assert np.allclose(places(fits.getheader("made.fits"), (50, 60)), (lat, lon))
    assert np.array_equal(fits.getdata("made.fits"), image)


@pytest.mark.parametrize("spin", [0, 2, -1])
@pytest.mark.parametrize(
    ("code", "shape"), [("AIT", (42, 82)), ("MOL", (42, 82)), ("ZEA", (60, 60)), ("HPX", (46, 90))]
)
def test_projection_of_the_whole_sky_is_fitted_exactly(code, shape, spin):
    header, truth = header_of(code, shape, 4.0, (0, 0)), random_signal(12, spin)
    lat, lon = places(header, shape)
    image = np.where(np.isnan(lat), np.nan, truth.at(np.nan_to_num(lat), np.nan_to_num(lon)))
    signal = s2c.Signal.from_wcs(image, WCS(header), spin=spin)
    assert signal.sky_fraction == pytest.approx(1, abs=0.01)
    assert error(signal.flm[:144], truth.flm) < 1e-8


def test_tiny_pixels_are_refused_before_any_work():
    header = header_of("TAN", (4000, 4000), 1 / 3600)
    with pytest.raises(ValueError, match="1 arcsec.*planar tool"):
        s2c.Grid.of("projected", rows=4000, columns=4000, wcs=WCS(header))
    fits.writeto("in.fits", np.ones((9, 9)), header_of("CAR", (9, 9), 1 / 120, (0, 0)))
    with pytest.raises(ValueError, match="30 arcsec.*planar tool"):
        s2c.read("in.fits")


def line(lat, lon):
    """Return a line along the meridian 40°, from latitude 15° to 45°, 3° wide."""
    across = np.arcsin(np.cos(np.radians(lat)) * np.sin(np.radians(lon - 40)))
    return (
        np.exp(-0.5 * (across * FWHM / np.radians(3)) ** 2)
        * (abs(lat - 30) < 15)
        * (abs(lon - 40) < 90)
    )


@pytest.mark.slow
@pytest.mark.parametrize("code", ["TAN", "CAR"])
def test_applications_work_on_a_cut_out(code):
    header = (
        header_of(code, (64, 72), 1.0)
        if code == "TAN"
        else header_of(code, (64, 72), 1.0, (40, 0), CRPIX2=2.5)
    )
    truth = line(*places(header, (64, 72)))
    fits.writeto(
        "in.fits", 1e3 + truth + np.random.default_rng(1).normal(0, 0.2, truth.shape), header
    )
    signal = s2c.read("in.fits")
    s2c.write("clean.fits", clean := s2c.denoise(signal))
    assert clean.header["S2CSIGMA"] == pytest.approx(0.2, rel=0.1)
    assert np.std(fits.getdata("clean.fits") - truth) < 0.07
    (row,) = s2c.filaments(signal, width=np.radians(3)).catalogue
    assert [row["lon"], row["lat"], row["length"], row["width"]] == pytest.approx(
        [40, 30, 30, 3], abs=0.9
    )
    holes = np.zeros(truth.shape, bool)
    holes[30:34, 30:42] = True
    filled = s2c.inpaint(clean, holes=holes)
    assert np.std((filled - clean).to_pixels()[holes]) < 0.15


@pytest.mark.parametrize("counts", [20 + 4 * np.arange(24), np.minimum(18 + 6 * np.arange(24), 96)])
@pytest.mark.parametrize("spin", [0, 1])
def test_reduced_gaussian_grid_is_exact(counts, spin):
    xarray, counts = pytest.importorskip("xarray"), np.r_[counts, counts[::-1]]
    lat = np.repeat(np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0]))[::-1], counts)
    lon = np.concatenate([np.arange(n) * 360 / n for n in counts])
    truth = random_signal(s2c.Grid.of("reduced", counts=counts).default_L, spin)
    array = xarray.DataArray(
        truth.at(lat, lon), {"latitude": ("values", lat), "longitude": ("values", lon)}, "values"
    )
    signal = s2c.Signal.from_xarray(array, spin=spin)
    assert signal.L >= 32
    assert error(signal.flm, truth.flm) < 1e-8
    s2c.write("out.nc", signal)
    assert error(s2c.read("out.nc", spin=spin).to_pixels(), array.values) < 1e-14
    noise = np.random.default_rng(0).normal(0, 0.3, lat.size)
    clean = s2c.denoise(signal.with_pixels(line(lat, lon) + noise, spin=0))
    assert np.std(clean.to_pixels() - line(lat, lon)) < 0.08


@pytest.mark.parametrize(
    ("name", "sign", "expected"),
    [
        ("topography_regional.nc", 1, (1981, 11.5, 76.58)),
        ("xray_rosat_aitoff.fits", 1, (40598.29, -3.37, 260.59)),
        ("pressure_sea_level.grib", -1, (95224, -58, 268)),
        ("weather_healpix_h8.grib2", -1, (230.677, -72.388, 345)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has the axis step")
def test_real_extremes_lie_where_they_are_known_to(data, name, sign, expected):
    signal = s2c.read(data(name), L=16)
    values = signal.to_pixels()
    theta, phi = (np.degrees(each.flat[(sign * values).argmax()]) for each in signal.grid.angles())
    assert (sign * (sign * values).max(), 90 - theta, phi) == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("code", ["CAR", "TAN"])
def test_maps_of_results_lie_as_the_image_does(run, code):
    header = header_of(
        code, (40, 50), 1.5, (50, 0), ("RA", "DEC"), CRPIX2=2.5, RADESYS="FK4", BUNIT="K"
    )
    fits.writeto("in.fits", image := line(*places(header, (40, 50))), header)
    run("ridges", "in.fits", "-o", "out.fits")
    strength, made = fits.getdata("out.fits", header=True)
    assert abs(strength[20].argmax() - image[20].argmax()) <= 1
    assert [made.get(key) for key in ("CTYPE1", "RADESYS", "BUNIT")] == [
        f"RA---{code}",
        "FK4",
        None,
    ]


@pytest.mark.parametrize(
    ("axes", "frame"), [("TL", "earth"), ("SL", "supergalactic"), ("GL", "G"), ("HL", "HLON")]
)
def test_frame_of_a_projection_is_the_same_from_a_file_and_from_an_array(axes, frame):
    header = header_of("TAN", (8, 8), 3, axes=(f"{axes}ON", f"{axes}AT"))
    fits.writeto("in.fits", np.ones((8, 8)), header)
    assert s2c.Signal.from_wcs(np.ones((8, 8)), WCS(header)).frame == frame
    assert s2c.read("in.fits").frame == frame
