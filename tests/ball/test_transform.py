"""The transform on the ball, against literal sums and closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy.special import eval_genlaguerre, roots_genlaguerre

import s2curvelet_plugin as s2c
from s2curvelet_plugin import ball
from s2curvelet_plugin._support import machine
from s2curvelet_plugin.ball import laguerre

from ..stacks import voxels
from ..support import centred_zeta, defining_sum, error, local_axes, random_signal


def random_stack(L, radii, spin=0, seed=0):
    shells = [random_signal(L, spin, seed=seed + i) for i in range(len(radii))]
    return ball.Signal.from_shells(shells, radii)


def K(p, r, tau):
    x = np.divide(r, tau)
    return np.exp(-x / 2) * eval_genlaguerre(p, 2, x) / math.sqrt((p + 1) * (p + 2) * tau**3)


@pytest.mark.parametrize("spin", [0, 2])
@pytest.mark.parametrize("basis", ["cosine", "laguerre"])
@pytest.mark.parametrize(
    ("count", "options"),
    [
        (24, {}),
        (2, {"family": "ridgelet"}),
        (7, {"family": "directional", "N": 3, "nu": 3, "K_min": 0}),
        (5, {"layout": "unrotated", "nu": 1.5}),
    ],
)
def test_round_trip_and_adjoints(count, options, basis, spin):
    x = random_stack(9, ball.laguerre_radii(count, 3.0)[:: 1 if count % 2 else -1], spin)
    plan = ball.plan_for(x, basis=basis, **options)
    assert error(plan.synthesis(plan.analysis(x)).flm, x.flm) < 1e-12
    y = plan.zeros()
    y.flat = np.random.default_rng(0).normal(size=y.flat.size)
    for there, back in (
        (plan.analysis, plan.analysis_adjoint),
        (plan.synthesis_adjoint, plan.synthesis),
    ):
        image = there(x).flat
        assert image @ y.flat == pytest.approx(np.vdot(x.flm, back(y).flm).real, rel=1e-10)


@pytest.mark.parametrize("spin", [0, 2])
def test_laguerre_coefficients_are_the_triple_sum(spin):
    """W(r, ρ) = Σ_p Σ_ℓ Σ_mn f_ℓmp κ_k(p) K_p(r) conj(Ψ_ℓn D^ℓ_mn(ρ))."""
    P, L, radii = 6, 6, ball.laguerre_radii(6, 2.0)
    tau = 2.0 / roots_genlaguerre(P, 2)[0][-1]
    orders = [random_signal(L, spin, seed=p) for p in range(P)]
    flm = sum(np.outer(K(p, radii, tau), orders[p].flm) for p in range(P))
    stack = ball.Signal.from_flm(flm, radii, spin=spin)
    coeffs = ball.analysis(stack, layout="full", basis="laguerre", J_min=1)
    plan, at = coeffs.transform, (2, 1, 3)
    for j, k in [(2, 1), (1, 2), (2, "scaling")]:
        theta, phi, gamma = (each[at] for each in coeffs.atoms(j))
        wavelet = plan.sphere.kernel(j), centred_zeta(plan.sphere, j)
        expected = sum(
            plan.radial_kernel(k)[p]
            * K(p, coeffs.positions(k), tau)
            * defining_sum(orders[p], *wavelet, phi, theta, gamma)
            for p in range(P)
        )
        assert error(coeffs[j, k][:, *at], expected) < 1e-12 * abs(expected).max()


def test_exponential_has_its_known_laguerre_expansion():
    """The generating function: Σ t^p L_p^(2)(x) = exp(−xt/(1 − t))/(1 − t)³."""
    t, p, x = 0.3, np.arange(48), laguerre.nodes(48)
    values = np.exp(-x / 2 - x * t / (1 - t)) / (1 - t) ** 3
    assert error(laguerre.matrices(48, 1.0)[0] @ values, t**p * np.sqrt((p + 1) * (p + 2))) < 1e-13


@pytest.mark.parametrize("count", [256, 700])
def test_laguerre_basis_is_orthonormal_at_high_order(count):
    x = laguerre.nodes(count + 40)  # a rule of its own, which is exact for these products
    values = laguerre.functions(count + 40, x)
    unit = (values / np.linalg.norm(values, axis=0))[:count]
    assert error(unit @ unit.T, np.eye(count)) < 1e-11
    there, back = laguerre.matrices(count, 0.1)
    assert error(there @ back, np.eye(count)) < 1e-13
    for i in (0, count // 2, count - 1):
        exact = (
            mpmath.laguerre(count - 1, 2, x[i])
            * mpmath.exp(-x[i] / 2)
            / math.sqrt(count * (count + 1))
        )
        assert values[count - 1, i] == pytest.approx(float(exact), rel=1e-9)


def test_cosine_scales_hold_the_cosines_of_their_own_orders():
    shell = random_signal(8)
    flm = np.outer(np.cos(np.pi * 4 * (np.arange(16) + 0.5) / 16), shell.flm)
    coeffs = ball.analysis(ball.Signal.from_flm(flm, np.arange(16) ** 2))
    wave = np.sqrt(2) * np.cos(np.pi * 4 * (np.arange(8) + 0.5) / 8)
    assert error(coeffs[2, 2], np.outer(wave, s2c.analysis(shell)[2])) < 1e-13
    assert max(abs(coeffs[2, k]).max() for k in ("scaling", 1, 3, 4)) < 1e-13
    coeffs[2, 2] = 0
    assert not coeffs.copy()[2, 2].any()


@pytest.mark.parametrize("basis", ["cosine", "laguerre"])
@pytest.mark.parametrize(("normal", "offset"), [((0.6, 0.48, 0.64), 0.0), ((0, 0.8, -0.6), 0.15)])
def test_sheet_answers_at_its_own_place_and_orientation(normal, offset, basis):
    radii = ball.laguerre_radii(12) if basis == "laguerre" else np.linspace(0.5, 1, 12)
    maps = np.exp(-0.5 * ((voxels(16, radii) @ normal - offset) / 0.04) ** 2)
    coeffs = ball.analysis(ball.Signal.from_healpix(maps, radii), basis=basis, layout="steerable")
    k = 1 if offset and basis == "cosine" else 3
    sizes = coeffs[4, k] * coeffs.positions(k)[:, None, None, None] ** 1.5  # by volume
    shell, *at = np.unravel_index(abs(sizes).argmax(), sizes.shape)
    theta, phi, turn = (each[*at] for each in coeffs.atoms(4))
    up, south, east = local_axes(theta, phi)
    assert abs(coeffs.positions(k)[shell] * up @ normal - offset) < 0.06
    assert abs((np.cos(turn) * south + np.sin(turn) * east) @ normal) < np.sin(np.radians(6))


def test_masks_and_remainders_come_back():
    maps = np.random.default_rng(0).normal(size=(3, 192))
    maps[1, :20], maps[2] = np.nan, np.nan
    with pytest.warns(s2c.MissingPixelsWarning) as caught:
        stack = ball.Signal.from_healpix(maps, [3, 2, 1], nest=True)
    assert len(caught) == 1
    coeffs = ball.analysis(stack)
    assert np.allclose(ball.synthesis(coeffs).to_pixels(), maps, 0, 1e-13, equal_nan=True)
    assert np.std(ball.synthesis(coeffs, remainder=False).to_pixels()[0] - maps[0]) > 0.5


@pytest.mark.parametrize(
    ("positions", "options", "message"),
    [
        ([1, 3, 2], {}, "rise or fall"),
        ([1, 1, 1], {}, "rise or fall"),
        ([1, 2], {}, "3 shells and 2 positions"),
        ([1, 2, np.nan], {}, "NaN"),
        ([1, 2, 3], {"axis": "depth"}, "m or km"),
        ([1, 2, 3e6], {"axis": "depth", "axis_unit": "km"}, "beyond the centre"),
        ([1, 2, 3], {"axis": "pressure"}, "depth, elevation, radius"),
    ],
)
def test_bad_positions_are_refused(positions, options, message):
    with pytest.raises(ValueError, match=message):
        ball.Signal.from_healpix(np.ones((3, 48)), positions, **options)


def test_things_that_do_not_belong_together_are_refused():
    stack = random_stack(4, [1, 2, 3])
    with pytest.raises(ValueError, match="laguerre_radii.3, 3."):
        ball.analysis(stack, basis="laguerre")
    with pytest.raises(ValueError, match="shell 1 has L 5"):
        ball.Signal.from_shells([random_signal(4), random_signal(5)], [1, 2])
    with pytest.raises(ValueError, match="own positions"):
        ball.plan_for(stack).analysis(random_stack(4, [1, 2, 4]))
    with pytest.raises(IndexError, match="radial scale 7"):
        ball.analysis(stack)[2, 7]
    for function, value in ((s2c.denoise, stack), (ball.denoise, stack[0])):
        with pytest.raises(TypeError, match="module ball"):
            function(value)


def test_what_cannot_fit_is_refused_before_any_work(monkeypatch):
    stack = ball.Signal.from_shells([s2c.example_sky(64)] * 200, np.arange(200))
    plan = ball.plan_for(stack)
    monkeypatch.setattr(machine, "available_memory", lambda: 100e6)
    monkeypatch.setattr(ball.Signal, "flm", None)
    monkeypatch.setattr(ball.Signal, "to_pixels", None)
    for work in (plan.analysis, ball.denoise):
        with pytest.raises(MemoryError, match="200 shells needs"):
            work(stack)
