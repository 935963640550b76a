import healpy as hp
import numpy as np
import pyssht
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin import Signal

from ..support import error, random_complex, random_signal, wigner_D

SPINS = [(0, True), (0, False), (1, False), (-1, False), (2, False), (-2, False), (-3, False)]


@pytest.mark.parametrize(("spin", "reality"), SPINS)
@pytest.mark.parametrize("L", [7, 8])
def test_mw_samples_equal_the_c_backend_of_ssht(L, spin, reality):
    signal = random_signal(L, spin, reality)
    expected = pyssht.inverse(signal.flm.copy(), L, Spin=spin, Reality=reality)
    assert error(signal.to_mw(), expected) < 1e-13
    for samples in (expected, expected.ravel()):
        back = Signal.from_mw(samples, spin=spin)
        assert back.reality == reality
        assert error(back.flm, signal.flm) < 1e-13


@pytest.mark.parametrize(("spin", "reality"), SPINS)
def test_healpix_pixels_equal_the_sum_of_spin_harmonics(spin, reality):
    signal = random_signal(6, spin, reality)
    expected = np.zeros(192, dtype=complex)
    for pixel, (theta, phi) in enumerate(zip(*hp.pix2ang(4, np.arange(192)), strict=True)):
        for el in range(abs(spin), 6):
            m, d = np.arange(-el, el + 1), wigner_D(el, 0, theta, 0)[:, el - spin]
            Y = (-1) ** spin * np.sqrt((2 * el + 1) / (4 * np.pi)) * d
            expected[pixel] += signal.flm[el * el + el + m] @ (Y * np.exp(1j * m * phi))
    assert error(signal.to_healpix(4), expected) < 1e-13
    assert error(signal.to_healpix(4, nest=True), expected[hp.nest2ring(4, np.arange(192))]) < 1e-13


def test_polarisation_has_healpys_signs():
    t, e, b = (random_signal(16, seed=seed).to_alm() for seed in range(3))
    e, b = (hp.almxfl(x, np.arange(16) > 1) for x in (e, b))
    i, q, u = hp.alm2map([t, e, b], 8)
    assert error(Signal.from_alm(t).to_healpix(8), i) < 1e-12
    for spin, pixels in ((2, q + 1j * u), (-2, q - 1j * u)):
        assert error(Signal.from_alm((e, b), spin=spin).to_healpix(8), pixels) < 1e-12
        assert error(Signal.from_healpix((q, u), spin=spin).to_alm(), [e, b]) < 1e-10
    minus = -(Signal.from_alm(e).flm + 1j * Signal.from_alm(b).flm)
    assert error(Signal.from_alm((e, b), spin=2).flm, minus) < 1e-15


@pytest.mark.parametrize("spin", [1, 3])
def test_e_and_b_at_odd_spin_are_healpys(spin):
    alm = random_signal(12, spin).to_alm()
    q, u = hp.alm2map_spin(alm, 8, spin, 11)
    assert error(Signal.from_alm(alm, spin=spin).to_healpix(8), q + 1j * u) < 1e-12
    assert error(Signal.from_alm(alm, spin=-spin).to_healpix(8), q - 1j * u) < 1e-12


@pytest.mark.parametrize(("spin", "reality"), [*SPINS, (17, False)])
@pytest.mark.parametrize(("nside", "nest"), [(16, True), (12, False)])
def test_healpix_analysis_converges_at_twice_nside(nside, nest, spin, reality):
    signal = random_signal(2 * nside, spin, reality)
    back = Signal.from_healpix(signal.to_healpix(nside, nest=nest), spin=spin, nest=nest)
    assert error(back.flm, signal.flm) < 1e-9
    assert back.remainder_share < 1e-20


def test_healpix_analysis_says_when_it_cannot_converge():
    pixels = random_signal(96).to_healpix(32)
    with pytest.warns(s2c.ConvergenceWarning, match="L=96.*L=64 converges"):
        signal = Signal.from_healpix(pixels, L=96)
    assert np.array_equal(signal.to_healpix(), pixels)


def test_zero_map_has_zero_harmonics():
    signal = Signal.from_healpix(np.zeros(48))
    assert not signal.flm.any()
    assert signal.remainder_share == 0


def test_remainder_share_is_the_power_above_the_band_limit():
    low, whole = random_signal(32).flm[:64], random_signal(32)
    share = Signal.from_healpix(whole.to_healpix(64), L=8).remainder_share
    assert share == pytest.approx(1 - np.sum(abs(low) ** 2) / np.sum(abs(whole.flm) ** 2), rel=1e-3)


@pytest.mark.parametrize("marker", [hp.UNSEEN, np.nan, float(np.float32(hp.UNSEEN))])
def test_missing_pixels_count_as_zero_and_come_back(marker):
    pixels = np.random.default_rng(1).normal(size=768)
    pixels[:100] = 0
    zeroed = Signal.from_healpix(pixels)
    pixels[:100] = marker
    with pytest.warns(s2c.MissingPixelsWarning, match="100 of 768") as caught:
        signal = Signal.from_healpix(pixels)
    assert len(caught) == 1
    assert np.array_equal(signal.flm, zeroed.flm)
    assert np.array_equal(signal.to_healpix(), pixels, equal_nan=True)
    assert np.array_equal(signal.band_limited().to_healpix()[:100], pixels[:100], equal_nan=True)
    finer = hp.ud_grade(signal.missing.astype(float), 16) > 0
    assert np.array_equal(signal.to_healpix(16) == hp.UNSEEN, finer)
    assert np.isnan(signal.to_mw()[0]).all()


@pytest.mark.parametrize("spin", [2, -2])
def test_u_survives_where_only_q_is_missing(spin):
    q, u = np.random.default_rng(2).normal(size=(2, 192))
    q[3] = u[5] = hp.UNSEEN
    with pytest.warns(s2c.MissingPixelsWarning, match="2 of 192"):
        back = Signal.from_healpix((q, u), spin=spin).to_healpix()
    assert back[3] == complex(hp.UNSEEN, np.sign(spin) * u[3])
    assert back[5] == complex(q[5], hp.UNSEEN)


def test_remainder_follows_a_change_of_order_and_of_harmonics():
    pixels = np.random.default_rng(3).normal(size=768)
    signal = Signal.from_healpix(pixels, nest=True)
    assert np.array_equal(signal.to_healpix(nest=False), hp.reorder(pixels, n2r=True))
    coeffs = s2c.analysis(signal)
    coeffs.flat *= 3
    expected = pixels + 2 * signal.band_limited().to_healpix()
    assert error(s2c.synthesis(coeffs).to_healpix(), expected) < 1e-13


def test_mw_samples_that_are_not_band_limited_come_back():
    samples = np.random.default_rng(4).normal(size=(8, 15))
    signal = Signal.from_mw(samples)
    assert error(signal.band_limited().to_mw(), samples) > 0.1
    assert np.array_equal(s2c.synthesis(s2c.analysis(signal)).to_mw(), samples)


def test_reality_is_found_to_rounding():
    flm = random_signal(8).flm
    assert Signal.from_flm(flm + 1e-16j).reality
    assert not Signal.from_flm(flm + 1e-9j).reality
    assert not Signal.from_flm(1e-200j * flm).reality
    assert not Signal.from_flm(flm, reality=False).reality


def test_signal_shares_no_memory_with_its_input_or_output():
    flm = random_complex(np.random.default_rng(5), 16)
    signal, before = Signal.from_flm(flm), flm.copy()
    flm[:] = 0
    assert np.array_equal(signal.flm, before)
    with pytest.raises(ValueError, match="read-only"):
        signal.flm[0] = 1
    mapped = Signal.from_healpix(np.ones(48))
    mapped.to_healpix()[:] = 0
    assert mapped.to_healpix().all()


def test_degrees_below_the_spin_are_dropped_aloud():
    with pytest.warns(UserWarning, match="4 values there are ignored"):
        assert not Signal.from_flm(np.ones(16), spin=2).flm[:4].any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Signal.from_flm(np.ones(15)), r"shape \(15,\).*16 for L=4"),
        (lambda: Signal.from_flm([]), r"shape \(0,\)"),
        (lambda: Signal.from_flm([1, np.inf, 0, 0]), "1 NaN, masked or infinite"),
        (lambda: Signal.from_flm(np.ones(16), spin=-4), "spin=-4.*use L > 4"),
        (lambda: Signal.from_flm(np.ones(16), spin=0.5), "spin=0.5 is not a whole number"),
        (lambda: Signal.from_flm(np.ones(16), spin=1, reality=True), "leave out reality"),
        (lambda: Signal.from_flm(np.ones(16), reality=True), "lacks the symmetry"),
        (lambda: Signal.from_alm(np.ones(11)), r"11 entries.*lmax = L - 1: 10 for lmax=3"),
        (lambda: Signal.from_alm(np.ones(8385), L=128), "lmax=128; L=128 needs.*127 .8256"),
        (lambda: Signal.from_alm(np.ones((2, 10))), "pair .E, B. with a spin"),
        (lambda: Signal.from_mw(np.ones((4, 8))), r"\(4, 8\) is no MW map.*\(4, 7\)"),
        (lambda: Signal.from_healpix(np.ones(50)), "50 pixels.*nside=2, with 48"),
        (lambda: Signal.from_healpix(np.ones(108), nest=True), "nside=3.*use RING"),
        (lambda: Signal.from_healpix(np.full(48, -np.inf)), "48 infinite pixels"),
        (lambda: Signal.from_healpix(np.ones(48), spin=2), r"pair \(Q, U\)"),
        (lambda: Signal.from_healpix(np.ones(48), L=7), "L=7.*at most L=6"),
        (lambda: random_signal(4, 0, False).to_alm(), "complex; use .flm"),
    ],
)
def test_bad_input_names_the_value_and_the_way_out(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("threads", [2, 3])
def test_a_large_map_changes_by_healpys_synthesis_on_any_threads(threads):
    """From this size on, threads share the reordering of the harmonics and the sums."""
    pixels, change = np.random.default_rng(0).normal(size=12 * 400**2), random_signal(800)
    signal = s2c.Signal.from_healpix(pixels, threads=threads)
    changed = signal.with_flm(signal.flm + change.flm, remainder=True).to_healpix(threads=threads)
    expected = hp.alm2map(change.to_alm(), 400)
    assert np.abs(changed - pixels - expected).max() < 1e-10 * np.abs(expected).max()
    assert np.abs(signal.flm - s2c.Signal.from_healpix(pixels, threads=1).flm).max() < 1e-13


def test_coordinate_with_an_offset_and_no_scale_is_unpacked():
    xarray = pytest.importorskip("xarray")
    depth = ("depth", np.array([0, 100], "i2"), {"add_offset": 100.0, "units": "km"})
    axes = {"depth": depth, "lat": [-60, 0, 60], "lon": [0, 90, 180, 270]}
    array = xarray.DataArray(np.indices((2, 3, 4))[0], axes, list(axes))
    for index, position in enumerate((100, 200)):
        signal = Signal.from_xarray(array, where={"depth": position})
        assert (signal.to_pixels() == index).all()
        assert f"depth {position} km" in repr(signal)
