import healpy as hp
import numpy as np
import pytest
import tifffile

import s2curvelet_plugin as s2c

from ..support import error, random_signal, rotated, snr, with_noise


@pytest.fixture(scope="module")
def sky():
    return s2c.Signal.from_flm(s2c.example_sky(32).flm)


def wiener(truth, noisy, sigma):
    sizes = 2 * np.arange(truth.L) + 1
    power = np.add.reduceat(abs(truth.flm) ** 2, np.arange(truth.L) ** 2) / sizes
    return s2c.Signal.from_flm(noisy.flm * np.repeat(power / (power + sigma**2), sizes))


@pytest.mark.parametrize("level", [5, 15])
def test_default_beats_thresholds_and_the_ideal_linear_filter(sky, level):
    noisy, sigma = with_noise(sky, level)
    best = snr(sky, s2c.denoise(noisy, sigma=sigma))
    assert best > snr(sky, wiener(sky, noisy, sigma)) + 0.5
    for method in ("hard", "soft"):
        assert level < snr(sky, s2c.denoise(noisy, sigma=sigma, method=method)) < best


def test_gaussian_sky_gets_the_wiener_filter():
    truth = s2c.Signal.from_flm(random_signal(64).flm / (np.sqrt(np.arange(64**2)).astype(int) + 3))
    noisy, sigma = with_noise(truth, 5)
    assert (
        snr(truth, s2c.denoise(noisy, sigma=sigma)) > snr(truth, wiener(truth, noisy, sigma)) - 0.3
    )


@pytest.mark.parametrize("method", ["hard", "soft"])
def test_plain_thresholds_are_plain(sky, method):
    noisy, sigma = with_noise(sky, 5)
    coeffs = s2c.analysis(noisy)
    for j in coeffs.scales:
        excess = abs(coeffs[j]) - 2 * sigma * coeffs.noise(j)
        coeffs[j] *= (excess > 0) * (1 if method == "hard" else excess / abs(coeffs[j]))
    ours = s2c.denoise(noisy, sigma=sigma, method=method, threshold=2)
    assert error(ours.flm, s2c.synthesis(coeffs).flm) < 1e-14


@pytest.mark.parametrize(
    "family", ["axisymmetric", "directional", {1: "directional", 4: "curvelet"}]
)
def test_other_families_denoise_too(sky, family):
    noisy, _ = with_noise(sky, 5)
    assert snr(sky, s2c.denoise(noisy, family=family)) > 7.5


def test_ridgelets_say_what_they_drop(sky):
    with pytest.warns(UserWarning, match="does not see every degree"):
        assert not s2c.denoise(sky, sigma=0.01, family="ridgelet").flm[1:4].any()


@pytest.mark.parametrize("L", [64, 65])
def test_sigma_is_estimated_from_a_scale_with_support(L):
    noisy, sigma = with_noise(s2c.Signal.from_flm(np.eye(1, L * L, 2)[0]), -20)
    assert s2c.estimate_sigma(noisy, lam=2) == pytest.approx(sigma, rel=0.05)


@pytest.mark.parametrize("spin", [0, 2])
@pytest.mark.parametrize("shape", [(12288,), (64, 127)])
def test_sigma_means_the_rms_of_one_real_pixel_value(shape, spin):
    q, u = np.random.default_rng(0).normal(0, 3, (2, *shape))
    make = s2c.Signal.from_healpix if len(shape) == 1 else s2c.Signal.from_mw
    noise = make(q + 1j * u if spin else q, spin=spin)
    assert s2c.estimate_sigma(noise) == pytest.approx(3, rel=0.05)
    left = s2c.denoise(noise, sigma=3)
    assert np.linalg.norm(left.flm[81:]) < 0.15 * np.linalg.norm(noise.flm[81:])
    assert np.std(left.to_pixels()) < 0.15 * np.std(noise.to_pixels())


def test_noise_map_and_spectrum_beat_one_sigma(sky):
    rng, pixels = np.random.default_rng(1), sky.to_healpix(32)
    rms = 0.03 + 0.6 * (hp.pix2vec(32, np.arange(12288))[0] > 0)
    noisy = s2c.Signal.from_healpix(pixels + rms * rng.normal(size=12288))
    flat = snr(sky, s2c.denoise(noisy, sigma=np.sqrt(np.mean(rms**2))))
    for noise_map in (
        rms,
        s2c.Signal.from_healpix(hp.ud_grade(rms, 16, order_out="NEST", power=1), nest=True),
    ):
        assert snr(sky, s2c.denoise(noisy, noise_map=noise_map)) > flat + 0.7

    white, sigma = with_noise(sky, 5)
    tilt = 0.1 + (np.arange(64) / 40) ** 4
    coloured = (white.flm - sky.flm) * np.repeat(np.sqrt(tilt), 2 * np.arange(64) + 1)
    noisy = s2c.Signal.from_flm(sky.flm + coloured)
    flat = snr(sky, s2c.denoise(noisy, sigma=np.sqrt(np.mean(abs(coloured) ** 2))))
    assert snr(sky, s2c.denoise(noisy, noise_spectrum=sigma**2 * tilt)) > flat + 2


def test_polarisation_commutes_with_rotation_and_gains_no_b(sky):
    e = hp.almxfl(sky.to_alm(), np.arange(64) > 1)
    truth, turn = s2c.Signal.from_alm((e, 0 * e), spin=2), (0.4, 1.2, 2.0)
    noisy, sigma = with_noise(truth, 5)
    clean = s2c.denoise(noisy, sigma=sigma)
    difference = s2c.denoise(rotated(noisy, *turn), sigma=sigma).flm - rotated(clean, *turn).flm
    assert np.sqrt(np.mean(abs(difference) ** 2)) < 0.1 * sigma
    found_e, found_b = clean.to_alm()
    assert np.linalg.norm(found_b) < np.linalg.norm(found_e - e)
    assert snr(truth, clean) > 7.5


def test_holes_in_a_map_with_an_offset_do_not_ring_and_stay_missing(sky):
    pixels = 100 + sky.to_healpix(32)
    noisy = pixels + np.random.default_rng(2).normal(0, 0.2, 12288)
    whole = s2c.estimate_sigma(s2c.Signal.from_healpix(noisy))
    noisy[5000:8000] = hp.UNSEEN
    with pytest.warns(s2c.MissingPixelsWarning):
        signal = s2c.Signal.from_healpix(noisy)
    assert s2c.estimate_sigma(signal) == pytest.approx(whole, rel=0.1)
    clean = s2c.denoise(signal, sigma=0.2).to_healpix()
    assert np.array_equal(clean == hp.UNSEEN, signal.missing)
    assert np.std((clean - pixels)[~signal.missing]) < 0.11


def test_no_noise_changes_nothing(sky):
    assert error(s2c.denoise(sky, sigma=0).flm, sky.flm) < 1e-14
    assert not s2c.denoise(s2c.Signal.from_healpix(np.zeros(768))).flm.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": -1}, "sigma=-1"),
        ({"sigma": 1, "noise_spectrum": np.ones(64)}, "only one of"),
        ({"noise_spectrum": np.ones(9)}, "from 0 to 63"),
        ({"noise_map": np.ones(9)}, r"of shape \(64, 127\)"),
        ({"method": "best"}, "choose from adaptive, hard, soft"),
    ],
)
def test_bad_options_are_refused(sky, options, message):
    with pytest.raises(ValueError, match=message):
        s2c.denoise(sky, **options)


def test_command_takes_each_description_of_the_noise(run, sky):
    pixels = sky.to_healpix(32) + np.random.default_rng(3).normal(0, 0.3, 12288)
    hp.write_map("in.fits", pixels, dtype=float)
    hp.write_map("rms.fits", np.full(768, 0.3 / 4), dtype=float)
    spectrum = np.full(96, 0.09 * hp.nside2pixarea(32))
    hp.write_cl("cl.fits", spectrum)
    np.savetxt("cl.txt", np.c_[np.arange(96), spectrum], header="l C_l")
    expected = s2c.denoise(s2c.Signal.from_healpix(pixels), sigma=0.3).to_healpix()
    for option in (
        ["--sigma", 0.3],
        ["--noise-spectrum", "cl.fits"],
        ["--noise-spectrum", "cl.txt"],
    ):
        run("denoise", "in.fits", "-o", "out.fits", "--overwrite", *option)
        assert error(hp.read_map("out.fits"), expected) < 1e-10
    for option in (["--noise-map", "rms.fits"], []):
        said = run("denoise", "in.fits", "-o", "out.fits", "--overwrite", *option).stdout
        assert np.std(hp.read_map("out.fits") - expected) < 0.02
    assert float(said.split("estimated sigma = ")[1].split()[0]) == pytest.approx(0.3, rel=0.02)


def test_command_returns_colour(run, sky):
    s2c.write("grey.tif", sky, width=128)
    truth = tifffile.imread("grey.tif")[..., None] * [1, -1, 0.5]
    noisy = truth + np.random.default_rng(4).normal(0, 0.3, truth.shape)
    tifffile.imwrite("in.tif", noisy, photometric="rgb")
    run("denoise", "in.tif", "-o", "out.tif")
    assert np.std(tifffile.imread("out.tif") - truth, axis=(0, 1)).max() < 0.15


@pytest.mark.parametrize(
    "restated",
    [
        {"J_min": 2},
        {"lam": 2},
        {"kernel": "scale-discretised"},
        {"lam": None},
        {"family": s2c.get_family("curvelet")},
    ],
)
def test_restating_a_default_changes_nothing(restated):
    sky = s2c.example_sky(16)
    assert error(*(s2c.denoise(sky, sigma=0.2, **each).flm for each in (restated, {}))) < 1e-6


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("denoise", {}),
        ("estimate_sigma", {}),
        ("deconvolve", {"beam": 0.1}),
        ("compress", {"K": 5}),
    ],
)
def test_plan_that_is_too_small_is_named(name, options):
    with pytest.raises(ValueError, match="the signal has L=16 and the plan L=8"):
        getattr(s2c, name)(s2c.example_sky(8), L=8, **options)
