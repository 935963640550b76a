"""`to_arrays` and `from_arrays`, against pyssht and against s2wav itself."""

import warnings

import numpy as np
import pyssht
import pytest

import s2curvelet_plugin as s2c

from ..support import error, random_signal


@pytest.mark.parametrize("spin", [1, 2, -3])
def test_scaling_map_has_the_spin_of_the_signal(spin):
    signal = random_signal(12, spin)
    plan = s2c.plan_for(signal, "directional", J_min=3)
    wavelets, scaling = plan.analysis(signal).to_arrays()
    flm = signal.flm[:64] * np.repeat(plan.kernel("scaling")[:8], 2 * np.arange(8) + 1)
    assert error(scaling, pyssht.inverse(flm, 8, Spin=spin)) < 1e-13
    assert error(plan.synthesis(plan.from_arrays(wavelets, scaling)).flm, signal.flm) < 1e-13


def test_scale_0_is_taken_on_either_grid():
    coeffs = s2c.analysis(random_signal(8), "directional", N=5, J_min=0)
    wavelets, scaling = coeffs.to_arrays()
    assert wavelets[0].shape == wavelets[1].shape != coeffs[0].shape
    for first in (wavelets[0], coeffs[0]):
        assert (
            error(coeffs.transform.from_arrays([first, *wavelets[1:]], scaling).flat, coeffs.flat)
            < 1e-13
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("N", "J_min", "lam", "spin", "sampling"),
    [
        (3, 0, 2, 0, "mw"),
        (2, 0, 2, 1, "mw"),
        (3, 2, 2, 2, "mw"),
        (2, 2, 2, -1, "mwss"),
        (1, 1, 3, -2, "mw"),
    ],
)
def test_arrays_are_s2wavs(N, J_min, lam, spin, sampling):
    with warnings.catch_warnings(action="ignore"):
        pytest.importorskip("jax").config.update("jax_enable_x64", True)
        s2wav = pytest.importorskip("s2wav")
    L, grid = 8, s2c.Grid.of("mw", L=8, sampling=sampling)
    signal = random_signal(L, spin, reality=False)
    plan = s2c.plan_for(signal, "directional", N=N, J_min=J_min, lam=lam, sampling=sampling)
    filters = s2wav.filters.filters_directional_vectorised(L, N, J_min, lam, spin)
    options = {"L": L, "N": N, "J_min": J_min, "lam": lam, "spin": spin, "sampling": sampling}
    wavelets, scaling = s2wav.analysis(signal.to_pixels(grid), filters=filters, **options)
    mine = plan.analysis(signal).to_arrays()
    for a, b in zip([*mine[0], mine[1]], [*wavelets, scaling], strict=True):
        assert error(a, b) < 1e-10
    edited = [(k + 1j) * each for k, each in enumerate(wavelets)], -2 * scaling
    back = plan.synthesis(plan.from_arrays(*edited)).to_pixels(grid)
    assert error(back, s2wav.synthesis(*edited, filters=filters, **options)) < 1e-10
