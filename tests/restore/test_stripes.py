"""Noise that has a direction, with and without samples of it."""

import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

from .. import scenes
from ..scenes import noisy, rms, scene, smoothed, stripes, wiener
from ..support import error

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
healpix = s2c.Signal.from_healpix
NOISE, SAMPLE = stripes(64, 0, 3), stripes(64, 1, 3)
KEPT = abs(hp.pix2vec(64, np.arange(49152))[2]) > 0.2


def lead(worse, better):
    return 20 * np.log10(rms(worse) / rms(better))


@pytest.mark.parametrize(("name", "least"), [("drawn", 3), ("plateau", 0.8)])
def test_one_sample_beats_the_wiener_filter_on_stripes(name, least):
    sky, noise, sample = scene(name, 128, 5), stripes(128, 0, 2), stripes(128, 1, 2)
    left = s2c.denoise(healpix(sky + noise), noise_samples=[healpix(sample)]).to_healpix() - sky
    assert lead(wiener(sky, sky + noise, hp.anafast(noise)) - sky, left) > least


@pytest.mark.parametrize("name", ["drawn", "plateau"])
def test_stripes_without_a_sample_warn_and_get_the_wiener_filter(name):
    sky = scene(name, 64, 5)
    with pytest.warns(s2c.NoiseWarning, match="has a direction.*noise_samples"):
        left = (
            s2c.denoise(healpix(sky + NOISE), noise_spectrum=hp.anafast(SAMPLE)).to_healpix() - sky
        )
    assert lead(wiener(sky, sky + NOISE, hp.anafast(NOISE)) - sky, left) > -0.3


@pytest.mark.parametrize("stated", [{}, {"sigma": NOISE.std()}])
def test_stripes_alone_name_the_option(stated):
    with pytest.warns(s2c.NoiseWarning, match="noise_samples"):
        s2c.denoise(healpix(NOISE), **stated)


def test_lines_in_the_sky_are_no_stripes():
    sky = 0.2 * NOISE * (hp.pix2vec(64, np.arange(49152))[1] > 0.7) + scene("drawn", 64, 5)
    for sigma in (0.01, 0.1, 0.3):
        assert rms(s2c.denoise(healpix(noisy(sky, sigma)), sigma=sigma).to_healpix() - sky) < sigma


@pytest.mark.parametrize("kept", [None, KEPT])
def test_a_white_sample_is_as_good_as_sigma(kept):
    sky = scene("drawn", 64, 5)
    seen = healpix(noisy(sky, 0.3)) if kept is None else healpix(noisy(sky, 0.3)).masked(kept)
    shown = s2c.denoise(seen, noise_samples=[healpix(noisy(0 * sky + 1e6, 0.3, 2))])
    errors = ((x.to_healpix() - sky)[KEPT] for x in (shown, s2c.denoise(seen, sigma=0.3)))
    assert lead(*errors) < 0.05
    assert shown.header["S2CSIGMA"] == pytest.approx(0.3, rel=0.03)


def test_samples_serve_a_masked_spin_in_nested_order():
    sky = scene("drawn", 64, 5) + 1j * scene("drawn", 64, 6)
    noise, sample = (stripes(64, i, 3) + 1j * stripes(64, i + 2, 3) for i in (0, 1))
    order = hp.nest2ring(64, np.arange(49152))
    seen = healpix((sky + noise)[order], spin=2, nest=True).masked(KEPT[order])
    shown = s2c.denoise(seen, noise_samples=[healpix(sample, spin=2)])
    with pytest.warns(s2c.NoiseWarning, match="has a direction"):
        told = s2c.denoise(seen, noise_spectrum=hp.anafast(SAMPLE))
    assert np.array_equal(shown.missing, seen.missing)
    assert lead(*((x.to_healpix(nest=False) - sky)[KEPT] for x in (told, shown))) > 1


def test_deconvolve_takes_samples():
    sky = scene("drawn", 64, 5)
    seen, beam = healpix(smoothed(sky, 2) + 0.3 * NOISE), np.radians(2)
    shown = s2c.deconvolve(seen, beam=beam, noise_samples=[healpix(0.3 * SAMPLE)])
    best = wiener(sky, seen.to_healpix(), hp.anafast(0.3 * NOISE), hp.gauss_beam(beam, 191))
    assert lead(best - sky, shown.to_healpix() - sky) > 1


@pytest.mark.parametrize("level", [1, 3])
def test_grace_like_field_beats_the_classic_filters(level):
    truth = scenes.grace_field(61, 1)
    noise, sample = (level * scenes.grace_noise(61, seed) for seed in (0, 1))
    seen = truth + noise
    ours = np.linalg.norm(s2c.denoise(seen, noise_samples=[sample]).flm - truth.flm)
    for flm in seen.flm, *(scenes.swenson_wahr(seen, 15, window) for window in (7, 21)):
        assert ours < scenes.best_smoothing(truth, flm)


def test_a_sample_louder_than_the_map_is_named():
    seen = healpix(noisy(scene("drawn", 32), 0.3))
    with pytest.warns(s2c.NoiseWarning, match=r"\(A - B\)/2"):
        s2c.denoise(seen, noise_samples=[healpix(noisy(np.zeros(12288), 0.6, 2))])
    with pytest.warns(s2c.NoiseWarning, match="nearly the map itself"):
        s2c.denoise(seen, noise_samples=[seen])


@pytest.mark.parametrize(
    ("samples", "more", "message"),
    [
        ([], {}, "one or more"),
        ([healpix(np.ones(768))], {}, "pixel for pixel"),
        ([healpix(np.ones(192, complex), spin=2)], {}, "not of the kind"),
        ([healpix(np.ones(192), frame="C")], {}, "in frame C"),
        ([healpix(np.ones(192)).masked(np.arange(192) > 50)], {}, "lacks 27%"),
        ([healpix(np.ones(192))], {"sigma": 1}, "leave out sigma"),
    ],
)
def test_bad_samples_are_refused(samples, more, message):
    with pytest.raises(ValueError, match=message):
        s2c.denoise(healpix(np.arange(192.0), frame="G"), noise_samples=samples, **more)


def test_command_reads_each_field_of_each_sample_in_its_unit(run):
    def maps(seed):
        return np.array([stripes(16, seed + i) * level for i, level in enumerate((1, 0.1, 0.1))])

    seen = maps(0) + scene("drawn", 16)
    for name, values, unit in ("in", seen, "mK"), ("a", maps(3), "mK"), ("b", 1e3 * maps(6), "uK"):
        hp.write_map(f"{name}.fits", values, dtype=float, column_units=unit)
    flags = ["--noise-sample", "a.fits", "--noise-sample", "b.fits"]
    run("denoise", "in.fits", *flags, "-o", "out.fits")
    for spin, pick in (0, lambda x: x[0]), (2, lambda x: x[1] + 1j * x[2]):
        signal, *samples = (healpix(pick(x), spin=spin) for x in (seen, maps(3), maps(6)))
        expected = s2c.denoise(signal, noise_samples=samples).to_healpix()
        assert error(s2c.read("out.fits", spin=spin).to_healpix(), expected) < 1e-4
    run("batch", "denoise", "in.fits", *flags, "-o", "many", "--workers", 1)
    assert error(hp.read_map("many/in.fits"), hp.read_map("out.fits")) < 1e-4
    assert (
        "b.fits" in run("denoise", "in.fits", *flags, "-o", "b.fits", "--overwrite", code=1).stderr
    )


def test_paths_and_signals_mix_as_samples(tmp_path):
    seen, a, b = (healpix(stripes(16, seed)) for seed in range(3))
    for name, signal in ("in", seen), ("a", a):
        s2c.write(tmp_path / f"{name}.fits", signal)
    files = tmp_path / "in.fits", tmp_path / "out.fits"
    s2c.run_file("denoise", *files, noise_samples=[tmp_path / "a.fits", b])
    expected = s2c.denoise(seen, noise_samples=[a, b]).to_healpix()
    assert error(s2c.read(files[1]).to_healpix(), expected) < 1e-4


def test_no_stripes_return_above_the_end_of_a_smooth_sky():
    sky = healpix(scene("drawn", 64, 5), L=48).band_limited().to_healpix()
    left = s2c.denoise(healpix(sky + NOISE), noise_samples=[healpix(SAMPLE)]).to_healpix() - sky
    assert hp.anafast(left)[96:].sum() < 0.02 * hp.anafast(NOISE)[96:].sum()


@pytest.mark.parametrize("level", [0.85, 1.15])
def test_stripes_are_named_though_their_level_is_misstated(level):
    with pytest.warns(s2c.NoiseWarning, match="has a direction"):
        s2c.denoise(healpix(NOISE), noise_spectrum=level**2 * hp.anafast(SAMPLE))


HEIGHT = hp.pix2vec(64, np.arange(49152))[2]


@pytest.mark.slow
@pytest.mark.parametrize("depth", [0, 0.01, 0.1, 0.3])
def test_a_sample_serves_a_deep_field_about_as_its_noise_map_does(depth):
    sky, is_deep = scene("drawn", 64, 5), HEIGHT > 0.7
    level = np.where(is_deep, 0.3 * depth, 0.3)
    seen = healpix(noisy(sky, level))
    shown = s2c.denoise(seen, noise_samples=[healpix(noisy(0 * sky, level, 2))])
    told = s2c.denoise(seen, noise_map=level)
    for part in is_deep, ~is_deep:
        ours, theirs = (rms((each.to_healpix() - sky)[part]) for each in (shown, told))
        assert ours <= 1.15 * theirs + 1e-12


def test_a_level_that_jumps_from_pixel_to_pixel_warns_and_spares_the_quiet():
    sky, is_loud = scene("drawn", 64, 5), np.random.default_rng(7).random(49152) < 0.02
    level = np.where(is_loud, 3, 0.03)
    seen, sample = noisy(sky, level), healpix(noisy(0 * sky, level, 2))
    with pytest.warns(s2c.NoiseWarning, match="from pixel to pixel"):
        left = s2c.denoise(healpix(seen), noise_samples=[sample]).to_healpix() - sky
    assert rms(left[~is_loud]) < 0.03
    assert rms(left) < 0.7 * rms(seen - sky)


def test_stripes_go_from_a_small_footprint_as_from_the_whole_sky():
    sky, kept = scene("CMB", 64, 5), HEIGHT > 0.85
    seen = healpix(sky + NOISE)
    errors = (
        (s2c.denoise(each, noise_samples=[healpix(SAMPLE)]).to_healpix() - sky)[kept]
        for each in (seen.masked(kept), seen)
    )
    assert lead(*errors) < 0.7


@pytest.mark.slow
def test_stripes_with_a_flat_spectrum_are_not_taken_for_white_noise():
    def upright(seed):
        """Keep the orders above 0.7 ℓ, which draws lines from north to south."""
        el, m = hp.Alm.getlm(191)
        alm = hp.map2alm(noisy(np.zeros(49152), 1, seed), iter=0) * (m > 0.7 * el)
        return hp.alm2map(alm, 64)

    sky, noise = scene("plateau", 64, 5), upright(1)
    left = s2c.denoise(healpix(sky + noise), noise_samples=[healpix(upright(2))]).to_healpix() - sky
    assert lead(wiener(sky, sky + noise, hp.anafast(noise)) - sky, left) > 1


def test_deconvolve_loses_nothing_by_a_sample_of_faint_noise():
    sky, beam = scene("CMB", 64, 5), np.radians(3)
    noise, sample = (smoothed(noisy(0 * sky, 0.05, seed), 0.8) for seed in (1, 2))
    seen = healpix(smoothed(sky, 3) + noise)
    stated = {"noise_samples": [healpix(sample)]}, {"noise_spectrum": hp.anafast(sample)}
    assert lead(*(s2c.deconvolve(seen, beam=beam, **x).to_healpix() - sky for x in stated)) < 0.2
