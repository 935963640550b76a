"""Public files, each against a fact from outside this code."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

import s2curvelet_plugin as s2c

from ..support import error, rotated

TIBET, PACIFIC, SAHARA, ANDES = (88, 32), (-150, 20), (15, 22), (-68, -20)


def at(signal, *places):
    pixels = signal.band_limited().to_healpix(256, nest=False)
    return pixels[hp.ang2pix(256, *np.transpose(places).astype(float), lonlat=True)]


def correlation(a, b):
    x, y = a.flm[1:], b.flm[1:]
    return np.vdot(x, y).real / np.linalg.norm(x) / np.linalg.norm(y)


def test_topography_has_tibet_and_the_pacific_in_metres(data):
    tibet, pacific, andes = at(
        s2c.read(data("earth_topography_srtmp300.msl")), TIBET, PACIFIC, ANDES
    )
    assert 4500 < tibet < 5600
    assert -5800 < pacific < -4800
    assert 3400 < andes < 4400


def test_natural_earth_has_a_blue_pacific_and_a_sandy_sahara(data):
    red, _, blue = s2c.read_channels(data("earth_naturalearth.png"))
    pacific, *land = at(blue, PACIFIC, SAHARA, TIBET) - at(red, PACIFIC, SAHARA, TIBET)
    assert pacific > 0.2
    assert max(land) < 0.02


def test_s2lets_earth_is_the_topography_once_turned_back(data):
    # The file itself is rotated, as its name says: Greenwich lies at longitude 225°.
    earth = s2c.read(data("s2let_earth_tomo_mw_128_rot.fits"), L=48)
    truth = s2c.read(data("earth_topography_srtmp300.msl"), L=48)
    assert correlation(earth, truth) < 0.3
    assert correlation(rotated(earth, np.radians(135), 0, 0), truth) > 0.97


@pytest.mark.parametrize("spin", [0, 2])
def test_simulated_alm_equal_their_own_map(data, spin):
    alm = s2c.read(data("cmb_simulated_alm_teb_lmax95.fits"), spin=spin)
    i, q, u = hp.read_map(data("cmb_simulated_map_from_alm_nside32.fits"), field=None)
    pixels = q + 1j * u if spin else i
    assert error(alm.to_healpix(32), pixels) < 1e-7 * abs(pixels).max()  # the map is float32


def test_uffizi_is_one_scene_in_both_projections_and_not_its_mirror_image(data):
    options = {"L": 32, "clip": (0.01, None), "log": True}
    probe = s2c.read(data("uffizi_probe_angular_128.exr"), projection="angular", **options)
    panorama = s2c.read(data("uffizi_latlong_1200x600.hdr"), **options)
    assert correlation(rotated(probe, np.pi / 2, 0, 0), panorama) > 0.99
    mirrored = s2c.Signal.from_alm(probe.to_alm().conj())
    turns = np.radians(np.arange(0, 360, 10))
    assert max(correlation(rotated(mirrored, turn, 0, 0), panorama) for turn in turns) < 0.98


@pytest.mark.parametrize(
    ("name", "projection"),
    [("grace_probe_angular.hdr", "angular"), ("polyhaven_potsdamer_platz_1k.hdr", None)],
)
def test_light_comes_from_above(data, name, projection):
    scene = s2c.read(data(name), projection=projection, L=4)
    assert scene.flm[2].real > 0.3 * scene.flm[0].real


def test_probability_sums_to_one_on_any_grid_and_lies_in_the_southern_arc(data, run):
    path = data("gw150914_bayestar_nside512_nested.fits.gz")
    run("convert", path, "-o", "coarse.fits", "--nside", 64, "-L", 128)
    coarse = hp.read_map("coarse.fits", dtype=float)
    assert coarse.sum() == pytest.approx(1, abs=1e-7)
    assert hp.pix2ang(64, coarse.argmax(), lonlat=True)[1] < -60
    same = s2c.synthesis(s2c.analysis(s2c.read(path, L=64))).to_healpix()
    assert same.sum() == pytest.approx(1, abs=1e-6)
    assert same.min() == 0


def test_dust_follows_the_milky_way_in_equatorial_coordinates(data):
    # The map is in ICRS, so the Galactic plane is not its equator.
    dust = s2c.read(data("planck_dust_ebv_nside256.fits.gz"), L=64, log=True)
    centre, pole = at(dust, (266.4, -28.9), (192.9, 27.1))
    assert centre - pole > np.log(100)


def test_galactic_plane_is_polarised_at_right_angles_to_itself(data):
    pair = [data(f"wmap9_K_synchrotron_stokes_{letter}.fits") for letter in "qu"]
    for source, nside in ((pair, 64), (data("wmap7_W_iqu_nside32.fits"), 32)):
        pixels = s2c.read(source, spin=2).to_healpix(nest=False)
        plane = pixels[hp.query_strip(nside, 1.52, 1.62)].mean()
        assert plane.real > 5 * abs(plane.imag)
    with pytest.raises(ValueError, match="give Q first"):
        s2c.read(pair[::-1], spin=2)


def test_wmap_mask_is_where_the_masked_map_is_missing(data):
    mask = s2c.read(data("wmap7_temperature_mask_nside32.fits")).to_healpix()
    with pytest.warns(s2c.MissingPixelsWarning, match="4686"):
        assert np.array_equal(s2c.read(data("wmap7_W_iqu_nside32_masked.fits")).missing, mask == 0)


def test_power_spectrum_with_an_nside_card_is_refused(data):
    with pytest.raises(ValueError, match="power spectrum"):
        s2c.read(data("wmap7_W_cl_lmax64_not_a_map.fits"))


def test_suns_strongest_field_is_where_its_row_and_column_say(data):
    path = data("sun_gong_synoptic_cr2254.fits")
    pixels, sun = fits.getdata(path), s2c.read(path)
    row, column = np.unravel_index(pixels.argmax(), pixels.shape)
    place = 9.5 + column, np.degrees(np.arcsin((row + 0.5) / 90 - 1))
    assert at(sun, place)[0] > 0.8 * pixels.max()
    assert sun.flm[0].real / np.sqrt(4 * np.pi) == pytest.approx(pixels.mean(), abs=0.01)
