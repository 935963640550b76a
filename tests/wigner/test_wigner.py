import sys

import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin import wigner
from s2curvelet_plugin.sphere.grids.mw import McEwenWiaux
from s2curvelet_plugin.wigner import quadrature

from ..support import error, random_complex, random_signal, rotation, wigner_sum


@pytest.fixture
def so3():
    return pytest.importorskip(
        "so3", reason="so3 is optional; docs/algorithms.md shows how to build it"
    )


def random_flmn(L, N, seed=0):
    flmn = random_complex(np.random.default_rng(seed), 2 * N - 1, L * L)
    for n in range(1 - N, N):
        flmn[n + N - 1, : n * n] = 0
    return flmn


def random_outer(L):
    outer = random_complex(np.random.default_rng(1), 2, L * L)
    outer[0, 0] = outer[1, 0]
    return outer


@pytest.mark.parametrize("sampling", ["mw", "mwss"])
@pytest.mark.parametrize(("L", "N"), [(1, 1), (5, 5), (6, 3), (3, 4)])
def test_generic_transform_equals_the_direct_sum_and_inverts(L, N, sampling):
    flmn = random_flmn(L, N)
    samples = wigner.inverse(flmn, sampling=sampling)
    columns, offset = samples.shape[2], sampling == "mw"
    for g, b, a in np.ndindex(samples.shape):
        angles = 2 * a / columns, (2 * b + offset) / columns, 2 * g / (2 * N - 1)
        assert abs(samples[g, b, a] - wigner_sum(flmn, *np.pi * np.array(angles))) < 1e-13
    assert error(wigner.forward(samples), flmn) < 1e-13
    assert error(wigner.inverse(flmn, sampling=sampling, reality=True), samples.real) < 1e-14


@pytest.mark.parametrize("L", [1, 2, 7, 8, 50])
def test_optimised_inverse_equals_the_generic_one(L):
    outer = random_outer(L)
    expected = wigner.inverse(wigner.rotate_to_pole(outer, 0))
    assert error(wigner.curvelet_inverse(outer), expected) < 1e-13 * abs(expected).max()
    real = wigner.curvelet_inverse(outer, reality=True)
    assert error(real, expected.real) < 1e-13 * abs(expected).max()


@pytest.mark.parametrize("reality", [False, True])
@pytest.mark.parametrize("L", [1, 2, 7, 8, 50])
def test_optimised_forward_is_exact_for_any_band_limited_function(L, reality):
    samples = wigner.inverse(random_flmn(L, L), reality=reality)
    flmn, index = wigner.forward(samples), np.arange(L * L)
    el = np.sqrt(index).astype(int)
    expected = [flmn[L - 1 - el, index], flmn[L - 1 + el, index]]
    assert error(wigner.curvelet_forward(samples), expected) < 1e-12


@pytest.mark.parametrize("colatitude", [0.4, np.pi / 2, np.pi])
def test_rotation_to_the_pole_multiplies_on_the_right(colatitude):
    outer, angles = random_outer(7), (0.3, 1.1, 2.5)
    centred = wigner.rotate_to_pole(outer, colatitude)
    product = (rotation(*angles) * rotation(0, colatitude, 0)).as_euler("ZYZ")
    assert (
        abs(wigner_sum(centred, *angles) - wigner_sum(wigner.rotate_to_pole(outer, 0), *product))
        < 1e-13
    )
    assert error(wigner.rotate_from_pole(centred, colatitude), outer) < 1e-14


@pytest.mark.parametrize("sampling", ["mw", "mwss"])
def test_quadrature_by_fft_equals_the_matrix(monkeypatch, sampling):
    grid = McEwenWiaux(9, sampling)
    dense = random_complex(np.random.default_rng(2), grid.shape[0], 5)
    by_fft = dense.copy()
    quadrature.weigh(dense, grid, 1)
    monkeypatch.setattr(quadrature, "DENSE_UP_TO", 0)
    quadrature.weigh(by_fft, grid, 1)
    assert error(by_fft, dense) < 1e-15


def test_large_grids_take_another_path_to_the_same_values(monkeypatch):
    signal, results = random_signal(9, 1), []
    plan = s2c.plan_for(signal, layout="full", upsample=True)
    coeffs = plan.synthesis_adjoint(signal)
    coeffs.flat[:] = np.random.default_rng(0).normal(size=coeffs.flat.size)
    for limit in (512, 0):
        monkeypatch.setattr(quadrature, "DENSE_UP_TO", limit)
        there = plan.analysis(signal).flat, plan.synthesis_adjoint(signal).flat
        back = plan.synthesis(coeffs).flm, plan.analysis_adjoint(coeffs).flm
        results.append(np.concatenate([*there, *back]))
    assert error(*results) < 1e-12


@pytest.mark.parametrize("L", [7, 16])
def test_optimised_transforms_equal_so3s_generic_ones(so3, L):
    outer, parameters = random_outer(L), so3.create_parameter_dict(L, L)
    theirs = so3.inverse(wigner.to_so3(wigner.rotate_to_pole(outer, 0)), parameters)
    assert error(wigner.curvelet_inverse(outer).ravel(), theirs) < 1e-12
    samples = random_complex(np.random.default_rng(3), 2 * L - 1, L, 2 * L - 1)
    flmn = wigner.from_so3(so3.forward(samples.ravel(), parameters), L, L)
    assert error(wigner.curvelet_forward(samples), wigner.rotate_from_pole(flmn, 0)) < 1e-12
    assert error(wigner.forward(samples), flmn) < 1e-12


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("zero_first", [False, True])
def test_flat_orders_are_so3s(so3, compact, zero_first):
    parameters = so3.create_parameter_dict(
        5,
        3,
        storage_str="SO3_STORAGE_COMPACT" if compact else "SO3_STORAGE_PADDED",
        n_order_str="SO3_N_ORDER_ZERO_FIRST" if zero_first else "SO3_N_ORDER_NEGATIVE_FIRST",
    )
    flmn = random_flmn(5, 3)
    flat = wigner.to_so3(flmn, compact=compact, zero_first=zero_first)
    assert flat.size == so3.flmn_size(parameters)
    for el, m, n in [(0, 0, 0), (2, -1, -2), (4, 3, 1), (3, -3, -1), (4, 4, 2)]:
        assert flat[so3.elmn2ind(el, m, n, parameters)] == flmn[n + 2, el * el + el + m]
    assert np.array_equal(wigner.from_so3(flat, 5, 3, compact=compact, zero_first=zero_first), flmn)


@pytest.mark.parametrize(
    "options", [{}, {"sampling": "mwss"}, {"upsample": True}, {"layout": "steerable"}]
)
@pytest.mark.parametrize("spin", [0, -2])
def test_engine_so3_runs_so3_and_agrees(so3, monkeypatch, spin, options):
    calls, signal, options = [], random_signal(12, spin), {"layout": "full", **options}
    for name in ("inverse", "forward"):
        real = getattr(so3, name)
        monkeypatch.setattr(so3, name, lambda *a, f=real, n=name: calls.append(n) or f(*a))
    coeffs = s2c.analysis(signal, engine="so3", **options)
    assert error(coeffs.flat, s2c.analysis(signal, **options).flat) < 1e-13
    assert error(s2c.synthesis(coeffs).flm, signal.flm) < 1e-13
    assert calls == ["inverse"] * 3 + ["forward"] * 3


def test_module_functions_take_engine_so3(so3):
    flmn = random_flmn(6, 4)
    samples = wigner.inverse(flmn, engine="so3")
    assert error(samples, wigner.inverse(flmn)) < 1e-13
    assert error(wigner.forward(samples, engine="so3"), flmn) < 1e-13


def test_without_so3_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "so3", None)
    with pytest.raises(ImportError, match=r"pip install .*\[so3\]"):
        s2c.Transform("curvelet", 8, layout="full", engine="so3")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wigner.inverse(np.ones(27)), "from_so3"),
        (lambda: wigner.inverse(np.ones((3, 9)), engine="c"), "choose from ducc, so3"),
        (lambda: wigner.forward(np.ones((2, 3, 5))), "need .2N-1, L, 2L-1."),
        (lambda: wigner.curvelet_inverse(np.ones((3, 9))), "needs .2, L²."),
        (lambda: wigner.curvelet_forward(np.ones((3, 3, 5))), "need .5, 3, 5."),
        (lambda: wigner.rotate_to_pole(np.ones((2, 4)), 90), "radians"),
        (lambda: wigner.from_so3(np.ones(5), 3, 2), "need 27 entries"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
