import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..scenes import cmb_spectrum, diffusion, discs, gaussian, rms, scene
from ..support import error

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
