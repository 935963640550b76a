import healpy as hp
import mpmath
import numpy as np
import pyssht
import pytest
from hypothesis import given, strategies as st

import s2curvelet_plugin as s2c
from s2curvelet_plugin.wigner import folding
from s2curvelet_plugin.wigner.edge import outer_columns

from ..support import centred_zeta, defining_sum, dot_test_errors, error, local_axes, random_signal


@pytest.mark.parametrize(("L", "lam", "J_min"), [(16, 2, 0), (21, 1.5, 2), (40, 3, 1)])
def test_real_part_equals_the_defining_sum_at_the_reported_rotations(L, lam, J_min):
    signal, rng = random_signal(L), np.random.default_rng(0)
    coeffs = s2c.analysis(signal, lam=lam, J_min=J_min)
    plan = coeffs.transform
    for j in (j for j in coeffs.scales if coeffs[j].size):
        theta, phi, orientation = coeffs.atoms(j)
        for i in rng.choice(coeffs[j].size, 12):
            angles = phi[i], theta[i], orientation[i]
            expected = defining_sum(signal, plan.kernel(j), centred_zeta(plan, j), *angles)
            assert abs(coeffs[j][i].real - expected) < 1e-12


@pytest.mark.parametrize("spin", [0, 2, -3])
def test_mean_of_two_complex_values_equals_the_defining_sum(spin):
    signal = random_signal(14, spin, False)
    plan = s2c.plan_for(signal, J_min=1)
    for j in plan.scales:
        rings = plan.survey(signal, lambda block: block, scales=[j])
        for ring, mirror in zip(rings, rings[::-1], strict=True):
            n_alpha = ring.values.shape[1]
            theta, phi, orientation = (a[-1, 1] for a in np.broadcast_arrays(*ring.atoms()))
            kernel, zeta = plan.kernel(j), centred_zeta(plan, j)
            other = mirror.values[1 % len(mirror.values), (1 + n_alpha // 2) % n_alpha]
            expected = defining_sum(signal, kernel, zeta, phi, theta, orientation)
            assert abs((ring.values[-1, 1] + other) / 2 - expected) < 1e-12


@pytest.mark.parametrize("beta", [0.01, 1.0, np.pi / 2, 3.1])
def test_wigner_column_keeps_its_digits_at_high_degree(beta):
    el, width = 4095, 8192
    flm, cells = np.ones((el + 1) ** 2, dtype=complex), np.empty((128, width), dtype=complex)
    gain, roots = np.ones(el + 1), folding.inverse_roots(el + 1)
    folding.transfer(
        flm.view(float), cells.view(float), 0, True, beta, gain, 3968, 4096, 1e-16, roots
    )
    with mpmath.workdps(40):
        cos, sin = mpmath.cos(mpmath.mpf(beta) / 2), mpmath.sin(mpmath.mpf(beta) / 2)
        for offset in (-3, 0, 2):
            m = min(max(round(el * np.cos(beta) + offset * 64 * np.sin(beta)), -el), el)
            root = mpmath.sqrt(mpmath.binomial(2 * el, el + m))
            exact = float(root * cos ** (el + m) * sin ** (el - m))
            assert cells[el % 128, m % width].real == pytest.approx(exact, rel=1e-13)
            assert outer_columns(el, beta)[1, el + m] == pytest.approx(exact, rel=1e-13)


def test_scaling_map_is_spin_zero_whatever_the_spin():
    signal = random_signal(20, 2)
    coeffs = s2c.analysis(signal, J_min=3)
    kernel = np.repeat(coeffs.transform.kernel("scaling"), 2 * np.arange(20) + 1)
    assert error(coeffs.scaling, pyssht.inverse((signal.flm * kernel)[:64], 8)) < 1e-13


@pytest.mark.parametrize("j", [5, 6])
def test_strongest_coefficients_lie_on_the_rim_of_a_cap_and_point_along_it(j):
    centre, radius = hp.ang2vec(1.0, 2.2), 0.7
    distance = np.arccos(centre @ np.array(hp.pix2vec(64, np.arange(49152))))
    coeffs = s2c.analysis(s2c.Signal.from_healpix(np.tanh((radius - distance) / 0.01)))
    strongest = np.argsort(abs(coeffs[j]))[-30:]
    theta, phi, orientation = (each[strongest] for each in coeffs.atoms(j))
    up, south, east = local_axes(theta, phi)
    ridge = np.cos(orientation)[:, None] * south + np.sin(orientation)[:, None] * east
    rim = np.cross(centre, up) / np.sin(radius)
    assert error(np.arccos(up @ centre), np.full(30, radius)) < 2.0**-j * 1.5
    assert np.degrees(np.arccos(np.minimum(abs((ridge * rim).sum(axis=1)), 1))).max() < 15


def test_equatorial_ridge_peaks_at_right_angle():
    theta = hp.pix2ang(32, np.arange(12288))[0]
    coeffs = s2c.analysis(s2c.Signal.from_healpix(np.exp(-(((theta - np.pi / 2) / 0.04) ** 2))))
    best = coeffs[5].real.argmax()
    atoms = coeffs.atoms(5)
    assert atoms.theta[best] == pytest.approx(np.pi / 2, abs=0.03)
    assert atoms.orientation[best] % np.pi == pytest.approx(np.pi / 2, abs=0.1)


@st.composite
def cases(draw):
    L, lam = draw(st.integers(2, 70)), draw(st.floats(1.2, 5))
    spin = draw(st.one_of(st.just(0), st.integers(1 - L, L - 1)))
    signal = random_signal(L, spin, spin == 0 and draw(st.booleans()), draw(st.integers(0, 99)))
    J_min = draw(st.integers(0, int(np.ceil(np.log(L) / np.log(lam) - 1e-9))))
    return signal, s2c.plan_for(signal, lam=lam, J_min=J_min)


@given(cases())
def test_round_trip_is_exact(case):
    signal, plan = case
    assert error(plan.synthesis(plan.analysis(signal)).flm, signal.flm) < 1e-13


@given(cases())
def test_adjoints_pass_the_dot_test(case):
    assert max(dot_test_errors(case[1])) < 1e-14


@pytest.mark.parametrize(("L", "spin"), [(257, 0), (300, -2), (130, 129)])
def test_round_trip_is_exact_across_strips(L, spin):
    signal = random_signal(L, spin)
    assert error(s2c.synthesis(s2c.analysis(signal)).flm, signal.flm) < 1e-13


@pytest.mark.parametrize("L", [256, 257, 300, 400, 511, 512, 1000, 1024])
def test_at_most_26_numbers_per_degree_of_freedom(L):
    assert s2c.Transform("curvelet", L).nbytes <= 26 * 8 * L * L
    assert s2c.Transform("curvelet", L, spin=2).nbytes <= 26 * 16 * (L * L - 4)


@pytest.mark.parametrize(("spin", "reality"), [(0, True), (0, False), (2, False)])
def test_weighted_energy_is_the_signals(spin, reality):
    signal = random_signal(64, spin, reality)
    coeffs = s2c.analysis(signal)
    energy = sum(np.sum(coeffs.weights(j) * abs(coeffs[j]) ** 2) for j in coeffs.scales)
    share = 1 - np.repeat(coeffs.transform.kernel("scaling") ** 2, 2 * np.arange(64) + 1)
    assert energy == pytest.approx(np.sum(share * abs(signal.flm) ** 2), rel=2e-3)
    assert coeffs.weights("scaling").sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize("layout", ["compact", "full"])
def test_noise_is_the_rms_over_an_orthonormal_basis(layout):
    plan = s2c.Transform("curvelet", 9, spin=1, layout=layout)
    basis = [plan.analysis(s2c.Signal.from_flm(row, spin=1)) for row in np.eye(81)[1:]]
    for j in ("scaling", *plan.scales):
        assert error(np.sqrt(sum(abs(c[j]) ** 2 for c in basis)), basis[0].noise(j)) < 1e-14


def test_real_signal_keeps_the_northern_half_of_a_complex_plans_rings():
    signal = random_signal(32)
    real, both = s2c.analysis(signal), s2c.analysis(signal, reality=False)
    assert error(real[4], both[4][: both[4].size // 2]) < 1e-14
