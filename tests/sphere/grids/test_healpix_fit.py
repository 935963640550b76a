"""The HEALPix fit against a dense least-squares solve, and against ducc0's LSMR."""

import ducc0
import healpy as hp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import s2curvelet_plugin as s2c
from s2curvelet_plugin import Signal
from s2curvelet_plugin.sphere.grids import healpix_fit, healpix_gram

from ...support import error, random_complex, random_signal, wigner_D


@st.composite
def sizes(draw, least, most):
    nside = draw(st.integers(least, most))
    top = 2 * nside
    L = draw(st.just(top) | st.integers(1, top))
    reach = draw(st.sampled_from([min(3, L - 1), L - 1]))
    return nside, L, draw(st.integers(-reach, reach))


def dense_fit(pixels, nside, L, spin):
    theta, phi = hp.pix2ang(nside, np.arange(pixels.size))
    rings, ring = np.unique(theta, return_inverse=True)
    columns = []
    for el in range(abs(spin), L):
        d = np.array([wigner_D(el, 0, each, 0)[:, el - spin] for each in rings])[ring]
        phases = np.exp(1j * np.outer(phi, np.arange(-el, el + 1)))
        columns.append((-1) ** spin * np.sqrt((2 * el + 1) / (4 * np.pi)) * d * phases)
    return np.r_[np.zeros(spin * spin), np.linalg.lstsq(np.hstack(columns), pixels)[0]]


def lsmr(maps, nside, L, spin):
    rings = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
    options = {"lmax": L - 1, "spin": spin, "maxiter": 40, "epsilon": 1e-14}
    return ducc0.sht.pseudo_analysis(map=maps, **options, **rings)[0]


def noise(nside, real=False):
    pixels = random_complex(np.random.default_rng(nside), 12 * nside**2)
    return pixels.real if real else pixels


@given(sizes(1, 7), st.booleans())
def test_small_fit_is_the_dense_least_squares_solution(size, real):
    nside, L, spin = size
    pixels = noise(nside, real and not spin)
    expected = dense_fit(pixels, nside, L, spin)
    assert error(Signal.from_healpix(pixels, L=L, spin=spin).flm, expected) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(("nside", "L", "spin"), [(16, 32, 0), (16, 32, -3), (17, 21, 2)])
def test_fit_on_rings_is_the_dense_least_squares_solution(monkeypatch, nside, L, spin):
    monkeypatch.setattr(healpix_fit, "_GRAM_FROM", 16)
    expected = dense_fit(noise(nside), nside, L, spin)
    flm = Signal.from_healpix(noise(nside), L=L, spin=spin).flm
    assert error(flm, expected) < 1e-10 * abs(expected).max()


@settings(max_examples=30)
@given(sizes(40, 110), st.booleans())
def test_band_limited_map_gives_its_harmonics(size, real):
    nside, L, spin = size
    signal = random_signal(L, spin, real and not spin)
    back = Signal.from_healpix(signal.to_healpix(nside), L=L, spin=spin)
    assert error(back.flm, signal.flm) < 1e-10


@settings(max_examples=15)
@given(sizes(56, 90))
def test_fit_of_noise_is_converged_lsmrs(size):
    (nside, L, spin), pixels = size, noise(size[0], real=not size[2])
    maps = np.array([pixels.real, pixels.imag]) if spin else pixels[None]
    expected = lsmr(maps, nside, L, abs(spin))
    alm = Signal.from_healpix(maps if spin else pixels, L=L, spin=spin).to_alm()
    assert error(np.atleast_2d(alm), expected) < 1e-9 * abs(expected).max()


@pytest.mark.parametrize("sky", ["noise", "masked", "north", "south", "kink"])
@pytest.mark.parametrize(("nside", "spin"), [(12, 0), (64, 0), (64, 2), (128, 1), (294, 0)])
def test_hard_skies_give_converged_lsmrs_answer(nside, spin, sky):
    maps = np.random.default_rng(0).normal(size=(2 if spin else 1, 12 * nside**2))
    if sky == "masked":
        maps = (maps + 30) * (abs(hp.pix2vec(nside, np.arange(maps.shape[1]))[2]) > 0.3)
    elif sky != "noise":
        maps[:] = 0
        maps[0, {"north": 0, "south": -1, "kink": 2 * nside * (nside - 1)}[sky]] = 1e6
    expected = lsmr(maps, nside, 2 * nside, spin)
    alm = Signal.from_healpix(maps if spin else maps[0], spin=spin).to_alm()
    assert error(np.atleast_2d(alm), expected) < 1e-9 * abs(expected).max()


@pytest.mark.parametrize("nside", [8, 128])
def test_nested_map_gives_the_bits_of_the_ring_map(nside):
    nested = hp.reorder(noise(nside, True), r2n=True)
    signal = Signal.from_healpix(nested, nest=True, threads=2)
    assert error(signal.flm, Signal.from_healpix(noise(nside, True), threads=2).flm) < 1e-14
    assert np.array_equal(signal.to_healpix(nest=False), noise(nside, True))
    smooth = signal.band_limited()
    # Two runs of ducc0 may differ in the last bit.
    assert error(smooth.to_healpix(), hp.reorder(smooth.to_healpix(nest=False), r2n=True)) < 1e-13


@pytest.mark.filterwarnings("ignore::s2curvelet_plugin.ConvergenceWarning")
@pytest.mark.parametrize(("nside", "L", "spin"), [(32, 64, 0), (32, 96, 0), (128, 256, 2)])
def test_runs_agree_to_rounding(nside, L, spin):
    """The last bit of ducc0's transforms can vary from run to run."""
    runs = []
    for threads in (1, 1, 1, 2):
        runs.append(Signal.from_healpix(noise(nside), L=L, spin=spin, threads=threads).flm)
        if len(runs) == 2:
            healpix_gram._kept.cache_clear()
    assert max(error(each, runs[0]) for each in runs) < 1e-12


def test_fit_above_twice_nside_converges_where_lsmr_does():
    maps = noise(32, True)[None]
    assert error(Signal.from_healpix(maps[0], L=72).to_alm(), lsmr(maps, 32, 72, 0)[0]) < 1e-10


@pytest.mark.parametrize("nside", [8, 64])
@pytest.mark.parametrize("size", [1e-200, 1e25, 0])
def test_fit_scales_with_the_map(nside, size):
    flm = Signal.from_healpix(noise(nside)).flm
    assert error(Signal.from_healpix(size * noise(nside)).flm, size * flm) <= 1e-13 * size


@pytest.mark.parametrize(("spin", "real"), [(0, True), (0, False), (2, False), (-1, False)])
@pytest.mark.parametrize("level", [1, 1e-2, 1e-8])
def test_remainder_share_is_that_of_the_literal_remainder(spin, real, level):
    pixels = random_signal(128, spin, real).to_healpix(64) + 50 * level * noise(64, real)
    pixels[0] += 1000 * level
    signal = Signal.from_healpix(pixels, spin=spin)
    rest = pixels - signal.band_limited().to_healpix()
    expected = np.sum(abs(rest) ** 2) / np.sum(abs(pixels) ** 2)
    # At 1e-2 the share is a small difference of two powers, which costs four digits.
    assert signal.remainder_share == pytest.approx(expected, rel=1e-8, abs=0)


def test_interpolation_in_colatitude_changes_no_harmonic(monkeypatch):
    signal = random_signal(512, 2)
    pixels = signal.to_healpix(256)
    plain = s2c.Signal.from_healpix(pixels, spin=2).flm
    monkeypatch.setattr("s2curvelet_plugin.sphere.grids.rings._INTERPOLATE_FROM", 512)
    assert 0 < error(s2c.Signal.from_healpix(pixels, spin=2).flm, plain) < 1e-11
