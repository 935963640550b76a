import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin import ball

from ..scenes import rms
from ..stacks import slabs, voxels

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
