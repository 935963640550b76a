"""What is learnt from the data: the spectrum, the amplitude, the atoms' variances and the noise."""

import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin.restore.reconstruction import learning

from ...scenes import discs, gaussian, noisy, rms, scene
from ...support import error
from ...surveys import KINDS, directions, lat_lon, survey, unit_alm, values_at

L, NSIDE = 32, 16
GRID = s2c.Grid.of("healpix", nside=NSIDE)
SPECTRUM = (np.arange(L) > 1) / (1.0 + np.arange(L)) ** 2.2
Z = hp.pix2vec(NSIDE, np.arange(12 * NSIDE**2))[2]
healpix, of_map = s2c.Signal.from_healpix, s2c.Observation.of_map


def judged(alm, kind, seed, **options):
    """Return the errors of the adaptive mean, of the Wiener filter, and the first's result."""
    own, truth = survey(kind, alm, seed), hp.alm2map(alm, NSIDE)
    seen = own.observe(own.noisy(seed + 50))
    ours = s2c.reconstruct(seen, L=L, grid=GRID, **options)
    best = s2c.reconstruct(seen, prior="gaussian", spectrum=hp.alm2cl(alm), L=L, grid=GRID)
    return *((each.signal.to_healpix() - truth)[own.judged] for each in (ours, best)), ours, own


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_gaussian_sky_gets_the_wiener_filter_and_honest_errors(kind):
    ratios, shares = [], []
    for seed in range(3):
        alm = unit_alm(gaussian(SPECTRUM, NSIDE, seed), L)
        ours, best, result, own = judged(alm, kind, seed)
        assert result.signal.header["S2CSPARS"] == 0
        ratios.append(ours.std() / best.std())
        shares.append(np.mean(abs(ours) < 2 * result.sigma.to_healpix()[own.judged]))
    assert np.mean(ratios) < 1.05
    assert 0.92 < np.mean(shares) < 0.985


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_round_wavelets_with_one_atom_to_a_cell_find_a_gaussian_sky_even(seed):
    alm = unit_alm(scene("CMB", 64, seed), 128)
    own, truth = survey(KINDS[1], alm, seed), hp.alm2map(alm, 64)
    seen, how = own.observe(own.noisy(50)), {"L": 128, "draws": 2}
    ours = s2c.reconstruct(seen, family="axisymmetric", **how)
    even = s2c.reconstruct(seen, prior="gaussian", **how)
    assert rms(ours.signal.to_healpix(64) - truth) < 1.01 * rms(even.signal.to_healpix(64) - truth)


@pytest.mark.parametrize("family", ["curvelet", "directional", "axisymmetric"])
@pytest.mark.slow
def test_uneven_sky_beats_the_wiener_filter_and_has_small_errors_where_it_is_faint(family):
    sky = gaussian(SPECTRUM, NSIDE, 4) * (1 + 20 / np.cosh(6 * Z))
    ours, best, result, _ = judged(unit_alm(sky, L), KINDS[1], 1, family=family)
    high, sigma = abs(Z) > 0.6, result.sigma.to_healpix()
    assert rms(ours[high]) < 0.85 * rms(best[high])
    assert np.median(sigma[high]) < 0.5 * np.median(sigma[abs(Z) < 0.1])
    for part in high, ~high:  # σ errs on the high side, since the atoms are long
        assert 0.5 < rms((ours / sigma)[part]) < 1.25


@pytest.mark.parametrize(
    ("stated", "rules"),
    [
        ({}, {}),
        ({"noise_map": None}, {}),
        ({}, {"settled": 0, "calm_rounds": 99, "calm_tolerance": 0.15}),
    ],
    ids=["plain", "noise not stated", "every round"],
)
@pytest.mark.slow
def test_sky_that_is_half_blank_beats_the_wiener_filter(stated, rules, monkeypatch):
    monkeypatch.setattr(learning, "LEARNING", learning.Learning(**rules))
    x = hp.pix2vec(64, np.arange(12 * 64**2))[0]
    alm = unit_alm(scene("CMB", 64, 3) * np.clip(5 * x, 0, 1), 128)
    own, truth = survey(KINDS[0], alm, 21), hp.alm2map(alm, 64)
    values = own.noisy(22)
    ours = s2c.reconstruct(own.observe(values, **stated))
    best = s2c.reconstruct(own.observe(values), prior="gaussian", spectrum=hp.alm2cl(alm), draws=2)
    miss, wiener = (each.signal.to_healpix() - truth for each in (ours, best))
    assert rms(miss) < 0.95 * rms(wiener)
    assert rms(miss[x < -0.3]) < 0.2 * rms(wiener[x < -0.3])
    assert 0.8 < rms((miss / ours.sigma.to_healpix())[x > 0.3]) < 1.2


def test_spectrum_is_found_through_a_beam_and_a_mask_and_draws_have_it():
    alm, fwhm = hp.map2alm(gaussian(SPECTRUM, NSIDE, 1), L - 1), 0.1
    seen = noisy(hp.alm2map(hp.almxfl(alm, hp.gauss_beam(fwhm, L - 1)), NSIDE), 0.05)
    result = s2c.reconstruct(of_map(healpix(seen).masked(Z < 0.2), beam=fwhm, sigma=0.05))
    mean, drawn = (hp.alm2cl(each.to_alm()) for each in (result.signal, result.draw(0)))
    found, mean, drawn = (
        np.mean(each[12:] / SPECTRUM[12:]) for each in (result.spectrum, mean, drawn)
    )
    assert found == pytest.approx(1, abs=0.2)
    assert drawn == pytest.approx(1, abs=0.2)
    assert mean < 0.75


def stations(stated, offset=0.0, scale=1.0, turn=None):
    rng, alm = np.random.default_rng(2), unit_alm(gaussian(SPECTRUM[:12], NSIDE, 3), 12)
    points = directions(900, rng)
    values = scale * (values_at(alm, points) + rng.normal(0, 0.2, 900)) + offset
    places = lat_lon(points if turn is None else points @ turn)
    seen = s2c.Observation.of_points(values, *places, sigma=stated and stated * scale)
    return s2c.reconstruct(seen, L=12, grid=GRID), hp.alm2map(alm, NSIDE)


@pytest.mark.parametrize(("stated", "said"), [(0.1, "understated"), (0.5, "overstated")])
def test_wrong_noise_draws_a_warning_and_shows_in_chi2(stated, said):
    with pytest.warns(s2c.NoiseWarning, match=said):
        result, truth = stations(stated)
    assert result.chi2 == pytest.approx((0.2 / stated) ** 2, rel=0.25)
    assert np.mean(abs(result.signal.to_healpix() - truth) < 2 * result.sigma.to_healpix()) > 0.88


def test_noise_that_is_not_stated_is_found():
    (found, _), (told, _) = stations(None), stations(0.2)
    assert found.signal.header["S2CSIGMA"] == pytest.approx(0.2, rel=0.1)
    assert told.chi2 == pytest.approx(1, abs=0.15)
    assert rms(found.sigma.to_healpix() / told.sigma.to_healpix() - 1) < 0.1


@pytest.mark.parametrize(("offset", "scale"), [(1e6, 1), (0, 1e-12), (0, 1e12)])
def test_offset_and_unit_change_nothing(offset, scale):
    plain, other = stations(0.2)[0], stations(0.2, offset, scale)[0]
    assert error((other.signal.to_healpix() - offset) / scale, plain.signal.to_healpix()) < 1e-5
    assert error(other.sigma.to_healpix() / scale, plain.sigma.to_healpix()) < 1e-5


def test_frame_changes_nothing_beyond_chance():
    turn = np.array([[0, 0, 1.0], [1, 0, 0], [0, 1, 0]])
    plain, turned, points = (
        stations(0.2)[0],
        stations(0.2, turn=turn)[0],
        directions(300, np.random.default_rng(0)),
    )
    gap = turned.signal.at(*lat_lon(points @ turn)) - plain.signal.at(*lat_lon(points))
    assert rms(gap / plain.sigma.at(*lat_lon(points))) < 0.1


def test_noise_alone_gives_next_to_nothing():
    rms_map = 0.5 + Z**2
    seen = healpix(noisy(0 * Z, rms_map)).masked(~discs(NSIDE, 10, 10))
    result = s2c.reconstruct(of_map(seen, noise_map=rms_map))
    assert rms(result.signal.to_healpix()) < 0.1
    assert np.mean(abs(result.signal.to_healpix()) < 2 * result.sigma.to_healpix()) > 0.9


@pytest.mark.slow
def test_coloured_noise_is_not_taken_for_sky():
    noise = 2e-4 + 0.02 / (1 + np.arange(48.0)) ** 1.5
    truth = gaussian(SPECTRUM, NSIDE, 5)
    seen = healpix(truth + gaussian(noise, NSIDE, 6)).masked(abs(Z) > 0.15)
    result = s2c.reconstruct(of_map(seen, noise_spectrum=noise))
    misses = (result.signal.to_healpix() - truth) / result.sigma.to_healpix()
    assert 0.8 < rms(misses) < 1.2


def test_too_few_iterations_draw_a_warning_and_threads_change_nothing():
    sky = healpix(scene("drawn", NSIDE)).band_limited().to_healpix()
    seen = of_map(healpix(noisy(sky, 0.1)).masked(~discs(NSIDE, 3, 30)), sigma=0.1)
    with pytest.warns(s2c.ConvergenceWarning, match="in 5 iterations"):
        s2c.reconstruct(seen, iterations=5, tolerance=1e-3)
    one, two = (s2c.reconstruct(seen, threads=n) for n in (1, 2))
    assert one.signal.header["S2CSPARS"] > 0
    # The last bit of ducc0's transform of a map can vary from run to run.
    assert one.signal.flm == pytest.approx(two.signal.flm, rel=0, abs=1e-12)
    assert one.sigma.to_healpix() == pytest.approx(two.sigma.to_healpix(), rel=0, abs=1e-12)
