import astropy.units as u
import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..scenes import FILES, cmb_spectrum, diffusion, discs, gaussian, rms, scene
from ..support import error, local_axes

healpix = s2c.Signal.from_healpix
HOLES = discs(32, 50, 4, 7)


@pytest.mark.parametrize(("name", "is_sparse"), [("CMB", False), ("drawn", True)])
@pytest.mark.slow
def test_blend_suits_the_sky_and_beats_diffusion(name, is_sparse):
    sky = scene(name, 32, 5)
    filled = s2c.inpaint(healpix(sky), holes=HOLES)
    assert (filled.header["S2CSPARS"] > 0.5) == is_sparse
    assert rms(filled.to_healpix() - sky) < 0.85 * rms(diffusion(sky, HOLES) - sky)


@pytest.mark.slow
def test_gaussian_fill_comes_near_the_dense_conditional_mean():
    spectrum, holes = 1 / (1 + np.arange(200.0)) ** 2.5, discs(8, 12, 12)
    points = np.array(hp.pix2vec(8, np.arange(768)))
    covariance = np.polynomial.legendre.legval(
        points.T @ points, (2 * np.arange(200) + 1) * spectrum
    )
    weights = np.linalg.solve(covariance[~holes][:, ~holes], covariance[~holes][:, holes])
    ours, best = [], []
    for seed in range(4):
        sky = gaussian(spectrum, 8, seed)
        ours.append((s2c.inpaint(healpix(sky), holes=holes).to_healpix() - sky)[holes])
        best.append(sky[~holes] @ weights - sky[holes])
    assert rms(ours) < 1.07 * rms(best)


@pytest.mark.slow
def test_monopole_changes_nothing():
    sky, holes = scene("drawn", 16), discs(16, 12, 8)
    plain, raised = (
        s2c.inpaint(healpix(sky + each), holes=holes).to_healpix() for each in (0, 1e6)
    )
    assert error(raised - 1e6, plain) < 1e-6


@pytest.mark.slow
def test_seed_gives_the_holes_the_skys_power():
    sky, kept = scene("CMB", 32, 5), abs(hp.pix2vec(32, np.arange(12288))[2]) > 0.3
    mean, first, again = (
        s2c.inpaint(healpix(sky), mask=kept, seed=s).to_healpix() for s in (None, 1, 1)
    )
    assert error(first, again) < 1e-11
    assert np.array_equal(first[kept], sky[kept])
    for band in slice(25, 60), slice(60, 90):  # in which chance moves the power by 2%
        true, smooth, drawn = (hp.anafast(each)[band].mean() for each in (sky, mean, first))
        assert smooth < 0.82 * true
        assert drawn == pytest.approx(true, rel=0.08)


@pytest.mark.slow
def test_cut_sky_of_pure_e_leaks_less_b_than_zeros_or_apodising():
    sky = gaussian(cmb_spectrum(96) * hp.gauss_beam(np.radians(3), 95) ** 2, 32, spin=2)
    latitude = abs(np.degrees(np.arcsin(hp.pix2vec(32, np.arange(12288))[2])))
    tapered = np.sin(np.pi / 2 * np.clip((latitude - 10) / 10, 0, 1)) ** 2
    filled = s2c.inpaint(healpix(sky, spin=2), mask=latitude > 10)
    others = (healpix(sky * each, spin=2) for each in (latitude > 10, tapered))
    assert rms(filled.to_alm()[1]) < 0.5 * min(rms(each.to_alm()[1]) for each in others)


@pytest.mark.parametrize("edge", [0.8, 0.96])
@pytest.mark.slow
def test_small_patch_is_not_extrapolated_as_a_dipole(edge):
    kept, ours, plain = hp.pix2vec(16, np.arange(3072))[0] > edge, [], []
    for seed in range(3):
        sky = gaussian(1 / (1 + np.arange(40.0)) ** 2, 16, seed)
        ours.append((s2c.inpaint(healpix(sky), mask=kept).to_healpix() - sky)[~kept])
        plain.append(sky[kept].mean() - sky[~kept])
    assert rms(ours) < 1.1 * rms(plain)


def high_latitudes(nside):
    return abs(hp.pix2vec(nside, np.arange(12 * nside**2))[2]) > 0.5


def steep_sky(nside, seed):
    """Return a Gaussian field that is 300 times as strong in the plane as at the poles."""
    z = hp.pix2vec(nside, np.arange(12 * nside**2))[2]
    return gaussian((np.arange(3 * nside) + 3.0) ** -2.6, nside, seed) * (1 + 300 / np.cosh(12 * z))


@pytest.mark.parametrize(
    ("name", "radius"), [("steep", 2), ("dust at 353 GHz", 2), ("dust at 353 GHz", 4)]
)
@pytest.mark.slow
def test_faint_sky_is_filled_without_the_planes_ringing_or_power(name, radius, data):
    if name in FILES:
        data(FILES[name][0])
    sky = steep_sky(64, 1) if name == "steep" else scene(name)
    nside = hp.get_nside(sky)
    holes = discs(nside, 600 // radius**2, radius, 21)
    judged, plain = holes & high_latitudes(nside), diffusion(sky, holes)
    best, drawn = (s2c.inpaint(healpix(sky), holes=holes, seed=s).to_healpix() for s in (None, 2))
    assert rms((best - sky)[judged]) < rms((plain - sky)[judged])
    near = hp.get_all_neighbours(nside, np.flatnonzero(judged))
    ours, true = (rms(each[judged] - each[near].mean(axis=0)) for each in (drawn, sky))
    assert 0.7 < ours / true < 1.3
    assert name == "steep" or np.mean(drawn[judged] < 0) < 0.05


@pytest.mark.slow
def test_hot_pixel_changes_no_hole():
    sky, holes = scene("CMB", 16), discs(16, 12, 8)
    hot = sky + 1e6 * (np.arange(sky.size) == np.argmin(hp.smoothing(1.0 * holes, 0.5)))
    plain, spiked = (s2c.inpaint(healpix(each), holes=holes).to_healpix() for each in (sky, hot))
    assert rms((spiked - plain)[holes]) < 0.2 * rms((plain - sky)[holes])
    assert np.array_equal(spiked[~holes], hot[~holes])


@pytest.mark.parametrize("kind", ["ring", "nested", "rows"])
def test_max_size_fills_narrow_holes_however_long_and_leaves_wide_ones_whole(kind):
    sky = healpix(scene("CMB", 16))
    if kind == "rows":
        lat, lon = np.arange(-87.5, 90, 5), np.arange(0, 360, 5)
        sky = s2c.Signal.from_grid(sky.at(lat[:, None], lon), lat, lon)
    elif kind == "nested":
        sky = healpix(sky.to_healpix(nest=True), nest=True)
    x, y, z = local_axes(*sky.grid.angles())[0].reshape(-1, 3).T.reshape(3, *sky.grid.shape)
    # The wide hole lies across longitude 0, and has a narrow arm.
    wide = (x > np.cos(np.radians(14))) | ((abs(z) < 0.06) & (x > 0.5))
    narrow = (y > np.cos(np.radians(7))) | (abs(z - 0.7) < 0.04)
    filled = s2c.inpaint(sky, holes=wide | narrow, max_size=20 * u.deg)
    assert np.array_equal(filled.missing, wide)
    everything = s2c.inpaint(sky, holes=wide | narrow).to_pixels()
    assert rms((filled.to_pixels() - everything)[narrow]) < 0.02
    with pytest.warns(UserWarning, match="no hole is narrower than 2 deg"):
        assert np.array_equal(s2c.inpaint(sky, holes=wide, max_size=2 * u.deg).missing, wide)


def test_tolerance_bounds_the_last_change_and_iterations_cap_it(caplog):
    sky, holes = healpix(scene("CMB", 16)), discs(16, 6, 15)
    caplog.set_level("INFO")
    fills = [s2c.inpaint(sky, holes=holes, tolerance=t).to_healpix() for t in (1e-2, 1e-4, 1e-6)]
    assert rms((fills[1] - fills[2])[holes]) < 0.2 * rms((fills[0] - fills[2])[holes])
    with pytest.warns(s2c.ConvergenceWarning, match="in 40 iterations"):
        s2c.inpaint(sky, holes=holes, tolerance=1e-11, iterations=40)
