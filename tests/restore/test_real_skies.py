"""Denoising where skies are awkward: little noise, sources, dipoles, cuts, colours and units."""

import astropy.units as u
import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..scenes import cmb_spectrum, gaussian, noisy, rms, scene, smoothed, wiener
from ..support import error

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
healpix = s2c.Signal.from_healpix
X, Y, Z = hp.pix2vec(32, np.arange(12288))
KEPT = abs(Z) > 0.2
SKY = scene("drawn", 32, 3)


def denoised(pixels, spin=0, **options):
    return s2c.denoise(healpix(pixels, spin=spin), **options).to_healpix()


@pytest.mark.parametrize("sigma", [0.003, 0.05, 0.4, 3])
def test_beamed_cmb_is_never_harmed_and_keeps_up_with_wiener(sigma):
    sky = scene("plateau", 64, 5)
    seen = noisy(sky, sigma)
    left = rms(denoised(seen, sigma=sigma) - sky)
    assert left < rms(seen - sky)
    assert left < 10 ** (0.4 / 20) * rms(wiener(sky, seen, sigma) - sky)


def test_without_the_remainder_the_result_is_band_limited():
    clean = s2c.denoise(healpix(noisy(SKY, 0.5)), sigma=0.5, remainder=False)
    assert clean.remainder_share == 0
    assert rms(clean.to_healpix() - SKY) < 0.3


def test_tiny_sigma_removes_next_to_nothing(data):
    signal = s2c.read(data("wmap7_W_iqu_nside32.fits"))
    assert rms(s2c.denoise(signal, sigma=1e-6).to_healpix() - signal.to_healpix()) < 0.01 * 1e-6


@pytest.mark.parametrize("height", [30, 3000])
def test_bright_pixel_stays_and_does_not_ring(height):
    sky = SKY + height * (np.arange(12288) == 5000)
    left, plain = (denoised(noisy(each, 0.3), sigma=0.3) - each for each in (sky, SKY))
    assert abs(left[5000]) < 1
    assert abs(left).max() < 1
    assert rms(left) < 1.05 * rms(plain)


@pytest.mark.slow
def test_dust_over_five_decades_is_not_harmed(data):
    sky = s2c.read(data("planck_dust_ebv_nside256.fits.gz")).to_healpix()
    assert rms(denoised(noisy(sky, 0.01), sigma=0.01) - sky) < 0.01


@pytest.mark.parametrize(("name", "sigma"), [("plateau", 1), ("drawn", 0.1), ("drawn", 2)])
def test_sigma_is_found_where_the_spectrum_has_a_floor(name, sigma):
    assert s2c.estimate_sigma(healpix(noisy(scene(name, 64, 5), sigma))) == pytest.approx(
        sigma, rel=0.05
    )


@pytest.mark.parametrize("name", ["plateau", "CMB"])
@pytest.mark.parametrize("sigma", [0.003, 0.05])
def test_no_floor_gives_a_warning_and_no_harm(name, sigma):
    sky = scene(name, 64, 5)
    with pytest.warns(s2c.NoiseWarning, match="no flat floor"):
        assert rms(denoised(noisy(sky, sigma)) - sky) < 1.02 * sigma


def test_acoustic_peak_is_not_taken_for_smoothed_noise():
    sky = scene("CMB", 128, 5)
    with pytest.warns(s2c.NoiseWarning, match="no flat floor"):
        assert s2c.estimate_sigma(healpix(noisy(sky, 0.003))) < 0.004


def test_monopole_and_dipole_change_nothing_on_a_cut_sky():
    seen, trend = noisy(SKY, 0.3), 1e4 + 1000 * (0.6 * X + 0.8 * Z)
    plain, tilted = (healpix(each).masked(KEPT) for each in (seen, seen + trend))
    a, b = (s2c.denoise(each).to_healpix()[KEPT] for each in (plain, tilted))
    assert error(b - trend[KEPT], a) < 1e-4 * 0.3  # single precision, on the scale of the noise
    assert rms(a - SKY[KEPT]) < 0.17
    assert error(*(s2c.ridges(each).strength[KEPT] for each in (plain, tilted))) < 0.01


def test_zeros_outside_a_footprint_are_named_and_left_out():
    seen = np.where(X > 0.3, noisy(SKY, 0.3), 0)
    with pytest.warns(s2c.NoiseWarning, match="zeros"):
        clean = s2c.denoise(healpix(seen))
    assert clean.header["S2CSIGMA"] == pytest.approx(0.3, rel=0.07)
    assert not clean.to_healpix()[X <= 0.3].any()


@pytest.mark.parametrize(("fwhm", "sigma"), [(1, 0.6), (2, 0.7)])
def test_noise_that_was_smoothed_with_the_sky_is_noticed(fwhm, sigma):
    sky = scene("drawn", 64, 5)
    truth, seen = smoothed(sky, fwhm), smoothed(noisy(sky, sigma), fwhm)
    with pytest.warns(s2c.NoiseWarning, match="not white"):
        assert rms(denoised(seen) - truth) < 0.65 * rms(seen - truth)


@pytest.mark.parametrize("name", ["plateau", "drawn"])
@pytest.mark.parametrize("fwhm", [4, 5])
def test_noise_over_a_beam_squared_is_no_worse_than_for_wiener(name, fwhm):
    spectrum = 0.05**2 * hp.nside2pixarea(64) / hp.gauss_beam(np.radians(fwhm), 127) ** 2
    sky = scene(name, 64, 5)
    signal, power = healpix(sky + gaussian(spectrum, 64, 9)), hp.anafast(sky, lmax=127)
    best = hp.alm2map(hp.almxfl(signal.to_alm(), power / (power + spectrum)), 64)
    left = s2c.denoise(signal, noise_spectrum=spectrum).to_healpix() - sky
    assert rms(left) < 1.02 * rms(best - sky)


def test_noise_map_and_spectrum_work_together():
    spectrum = 1 / (1 + (np.arange(96) / 55) ** 6)
    field, level = gaussian(spectrum, 32, 9), 0.1 + 0.9 * (X > 0)
    seen = SKY + level * field / field.std()
    spectrum *= np.mean(level**2) / field.var()
    both, *each = (
        rms(denoised(seen, **options) - SKY)
        for options in (
            {"noise_map": level, "noise_spectrum": spectrum},
            {"noise_map": level},
            {"noise_spectrum": spectrum},
        )
    )
    assert both < 0.95 * min(each)


def test_polarisation_is_denoised_up_to_the_edge_and_loses_its_b():
    sky = gaussian(cmb_spectrum(96) * hp.gauss_beam(np.radians(4), 95) ** 2, 32, spin=2)
    sky /= sky.real.std()
    signal = healpix(noisy(sky, 0.5), spin=2)
    left = s2c.denoise(signal.masked(KEPT), sigma=0.5).to_healpix() - sky
    assert rms(left[KEPT & (abs(Z) < 0.25)]) / np.sqrt(2) < 0.3
    b_before, b_after = (each.to_alm()[1] for each in (signal, s2c.denoise(signal, sigma=0.5)))
    assert rms(b_after) < 0.15 * rms(b_before)


def test_noise_in_other_units_or_pixels_is_converted(tmp_path):
    def stored(name, pixels, unit):
        hp.write_map(tmp_path / name, pixels, column_units=unit, dtype=float)
        return s2c.read(tmp_path / name)

    signal = stored("sky.fits", noisy(SKY, 0.3), "mK_CMB")
    expected = s2c.denoise(signal, sigma=0.3).to_healpix()
    for options in (
        {"sigma": 300 * u.uK},
        {"noise_map": np.full(12288, 3e-4) * u.K},
        {"noise_map": stored("coarse.fits", np.full(3072, 150.0), "uK_CMB")},
        {"noise_map": stored("fine.fits", np.full(49152, 0.6), "mK")},
    ):
        assert rms(s2c.denoise(signal, **options).to_healpix() - expected) < 0.015
    with pytest.raises(ValueError, match="is in mK_RJ and the map is in mK_CMB"):
        s2c.denoise(signal, noise_map=stored("other.fits", np.ones(12288), "mK_RJ"))
    with pytest.raises(ValueError, match="has no unit"):
        s2c.denoise(healpix(SKY), sigma=1 * u.K)


@pytest.mark.parametrize("factor", [1e-23, 1e23])
def test_results_scale_with_the_input_in_single_precision(factor):
    seen = noisy(scene("drawn", 16), 0.5)
    seen[100:130] = np.nan
    for apply in (
        lambda s: s2c.denoise(s, dtype="float32").to_healpix(),
        lambda s: s2c.deconvolve(s, beam=0.1, dtype="float32").to_healpix(),
        lambda s: s2c.inpaint(s, dtype="float32").to_healpix(),
        lambda s: s2c.ridges(s, dtype="float32").strength,
        lambda s: np.linalg.norm(s2c.synthesis(s2c.compress(s, K=1, dtype="float32")).flm),
    ):
        plain, scaled = (apply(healpix(np.float32(seen * each))) for each in (1, factor))
        assert error(np.nan_to_num(scaled / factor), np.nan_to_num(plain)) < 1e-3


def test_compare_refuses_a_constant():
    with pytest.raises(ValueError, match="constant"):
        s2c.compare(healpix(np.full(768, 2.7)))


def test_ridges_of_white_noise_mean_the_same_on_every_grid():
    rng = np.random.default_rng(0)
    level = s2c.ridges(healpix(rng.normal(size=49152)), scales=6).strength.mean()
    strength = s2c.ridges(s2c.Signal.from_mw(rng.normal(size=(128, 255))), scales=6).strength
    for rows in slice(6, 20), slice(25, 45), slice(55, 73):
        assert strength[rows].mean() == pytest.approx(level, rel=0.06)


def test_command_masks_and_reports_in_the_log_and_the_header(run):
    hp.write_map("in.fits", noisy(SKY, 0.3), dtype=float, column_units="mK")
    hp.write_map("mask.fits", KEPT * 1.0, dtype=float)
    said = run(
        "denoise", "in.fits", "--mask", "mask.fits", "--sigma", "300uK", "-o", "out.fits"
    ).stdout
    pixels, header = hp.read_map("out.fits", h=True)
    assert np.array_equal(pixels != hp.UNSEEN, KEPT)
    removed = np.var((pixels - noisy(SKY, 0.3))[KEPT]) / np.var(noisy(SKY, 0.3)[KEPT])
    found = [dict(header)[key] for key in ("S2CSIGMA", "S2CFSKY", "S2CREMOV")]
    assert found == pytest.approx([0.3, KEPT.mean(), removed], rel=0.01)
    assert f"sigma = 0.3, sky fraction {KEPT.mean():.4g}; removed" in said


@pytest.mark.parametrize("L", range(52, 58))
def test_strong_sky_that_ends_sharply_loses_the_noise_beyond_it(L):
    sky = gaussian(np.ones(L), 32)
    assert rms(denoised(noisy(sky, 0.01), sigma=0.01) - sky) < 0.6 * 0.01


def test_noise_far_below_the_sky_is_still_removed():
    sky = gaussian(cmb_spectrum(40), 32)
    for options in {"sigma": 1e-9}, {}:
        assert rms(denoised(noisy(sky, 1e-9), **options) - sky) < 0.5e-9


def test_single_precision_errs_by_a_small_share_of_the_noise():
    seen = noisy(SKY, 0.01)
    single, double = (denoised(seen, sigma=0.01, **x) for x in ({}, {"dtype": "float64"}))
    assert 0 < rms(single - double) < 1e-3 * 0.01


LEVELS = {
    "a step of 30": np.where(abs(Z) < 0.5, 1, 1 / 30),
    "a step of 1000": np.where(abs(Z) < 0.5, 3, 0.003),
    "a deep field": np.where(X > 0.9, 0.02, 0.5),
    "flagged pixels": np.where(np.arange(12288) % 1000 == 7, 1e6, 0.1),
    "scattered": 0.2 * np.exp(np.random.default_rng(0).normal(size=12288)),
    "perfect pixels": np.where(X > 0, 0.3, 0),
}


@pytest.mark.parametrize("name", LEVELS)
def test_loud_pixels_do_not_spoil_quiet_ones(name):
    level = LEVELS[name]
    seen = noisy(SKY, level)
    left, least = denoised(seen, noise_map=level) - SKY, np.quantile(level, 0.04)
    for at in level <= least, level >= np.quantile(level, 0.9995):
        assert rms(left[at]) <= 1.03 * rms((seen - SKY)[at])
    assert rms(left) < 0.6 * rms(seen - SKY)


def test_a_sample_shows_a_deep_field():
    level = LEVELS["a step of 30"]
    left = denoised(noisy(SKY, level), noise_samples=[healpix(noisy(0 * SKY, level, 2))]) - SKY
    assert rms(left[abs(Z) > 0.8]) < 1 / 30
