import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin import ball

from ..scenes import rms
from ..stacks import layered, slabs, voxels

RADII = np.linspace(1, 0.75, 8)
TRUTH = slabs(8, RADII, seed=5, count=20)
WHITE = np.random.default_rng(0).normal(size=TRUTH.shape)


def stack_of(maps, **options):
    return ball.Signal.from_healpix(maps, RADII, **options)


@pytest.mark.slow
def test_ball_is_ahead_of_its_shells_one_by_one_with_sigma_given_or_not():
    truth = hp.ud_grade(TRUTH, 16)
    truth = np.array([hp.smoothing(each, 0.15) for each in truth])
    noisy = stack_of(truth + np.random.default_rng(0).normal(0, 0.3, truth.shape))
    alone = rms([s2c.denoise(noisy[i], sigma=0.3).to_pixels() for i in range(8)] - truth)
    for sigma in (0.3, None):
        clean = ball.denoise(noisy, sigma=sigma)
        assert rms(clean.to_pixels() - truth) < 0.8 * alone
        assert clean[3].header["S2CSIGMA"] == pytest.approx(0.3, rel=0.1)


def test_no_noise_changes_nothing():
    assert rms(ball.denoise(stack_of(TRUTH), sigma=0).to_pixels() - TRUTH) < 1e-13 * rms(TRUTH)


@pytest.mark.slow
def test_every_way_to_state_the_noise_agrees():
    levels = np.linspace(0.2, 0.4, 8)
    noisy = stack_of(TRUTH + levels[:, None] * WHITE)
    by_shell = ball.denoise(noisy, sigma=levels).to_pixels()
    by_voxel = ball.denoise(noisy, noise_map=np.outer(levels, np.ones(768))).to_pixels()
    by_spectrum = ball.denoise(noisy, noise_spectrum=np.full(28, 0.3**2 * np.pi / 192)).to_pixels()
    assert rms(by_voxel - by_shell) < 0.02
    assert rms(by_spectrum - ball.denoise(noisy, sigma=0.3).to_pixels()) < 1e-12
    for options in ({"sigma": [1, 2]}, {"sigma": -1}, {"sigma": 1, "noise_map": np.ones(768)}):
        with pytest.raises(ValueError, match="sigma"):
            ball.denoise(noisy, **options)


def test_holes_that_differ_by_shell_stay_missing_and_spoil_nothing():
    z = voxels(8, RADII)[..., 2]
    keep = (z > -0.6) & (abs(z - 0.5) > 0.05) & (np.arange(8) != 4)[:, None]
    clean = ball.denoise(stack_of(100 + TRUTH + 0.3 * WHITE).masked(keep), sigma=0.3)
    assert np.array_equal([clean[i].missing for i in range(8)], ~keep)
    assert rms((clean.to_pixels() - 100 - TRUTH)[keep]) < 0.13


def test_harmonics_with_a_spin():
    flm = stack_of(TRUTH).flm * (np.arange(256) > 3)
    noise = np.random.default_rng(0).normal(0, 0.03, (8, 512)).view(complex) * (np.arange(256) > 3)
    noisy = ball.Signal.from_flm(flm + noise, RADII, spin=2)
    assert rms(ball.denoise(noisy, sigma=0.03 * np.sqrt(2)).flm - flm) < 0.5 * rms(noise)


@pytest.mark.slow
@pytest.mark.parametrize("is_related", [True, False])
@pytest.mark.parametrize(
    "sigma", [[0.03] * 4 + [3] + [0.03] * 3, [3] * 7 + [0.03], np.geomspace(0.03, 3, 8)]
)
def test_no_shell_is_worse_than_denoised_alone(sigma, is_related):
    apart = [s2c.example_sky(16, seed=seed).to_healpix() for seed in range(8)]
    truth = layered(16, 8) if is_related else np.array(apart)
    truth /= truth.std()
    noisy = stack_of(truth + np.c_[sigma] * np.random.default_rng(1).normal(size=truth.shape))
    alone = [s2c.denoise(noisy[i], sigma=sigma[i]).to_pixels() for i in range(8)]
    together = ball.denoise(noisy, sigma=sigma).to_pixels()
    ratios = np.std(together - truth, axis=1) / np.std(alone - truth, axis=1)
    assert ratios.max() < (1.02 if is_related else 1.05)  # noise of 3 hides that they are not
    assert ratios.min() < (0.7 if is_related else 1.02)


@pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
def test_a_mean_and_a_dipole_that_change_with_depth_change_nothing_under_a_growing_mask():
    x, _, z = hp.pix2vec(8, np.arange(768))
    depth, noisy = np.arange(8)[:, None], TRUTH + 0.3 * WHITE
    noisy[z > 1 - 0.1 * depth] = np.nan
    plain = ball.denoise(stack_of(noisy), sigma=0.3).to_pixels()
    for trend in -depth, -100 * depth * (1 + x):
        tilted = ball.denoise(stack_of(noisy + trend), sigma=0.3).to_pixels() - trend
        assert np.nanmax(abs(tilted - plain)) < 0.003
