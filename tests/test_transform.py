import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin import Transform
from s2curvelet_plugin._support import machine

from .support import error, python, random_signal


def test_flat_is_scaling_then_scales_and_shares_their_memory():
    coeffs = s2c.analysis(random_signal(16))
    parts = [coeffs.scaling.ravel(), *(coeffs[j].view(float) for j in coeffs.scales)]
    assert np.array_equal(coeffs.flat, np.concatenate(parts))
    assert coeffs.nbytes == coeffs.transform.nbytes == coeffs.flat.nbytes
    copy = coeffs.copy()
    coeffs[4] *= 0
    coeffs.scaling[:] = 7
    assert coeffs.flat[0] == 7
    assert coeffs.flat[-1] == 0 != copy.flat[-1]


def test_zeroed_coefficients_give_zero_without_the_remainder():
    coeffs = s2c.analysis(s2c.Signal.from_healpix(np.random.default_rng(0).normal(size=768)))
    coeffs.flat[:] = 0
    assert not s2c.synthesis(coeffs, remainder=False).to_healpix().any()


def test_band_limited_map_comes_back_without_the_remainder():
    pixels = random_signal(64).to_healpix(32)
    back = s2c.synthesis(s2c.analysis(s2c.Signal.from_healpix(pixels)), remainder=False)
    assert error(back.to_healpix(), pixels) < 1e-9


def test_inputs_are_never_modified():
    signal = random_signal(32)
    plan, flm = s2c.plan_for(signal), signal.flm.copy()
    coeffs = plan.analysis(signal)
    flat = coeffs.flat.copy()
    plan.synthesis(coeffs), plan.analysis_adjoint(coeffs), plan.synthesis_adjoint(signal)
    assert np.array_equal(signal.flm, flm)
    assert np.array_equal(coeffs.flat, flat)


def test_plan_is_immutable():
    plan = Transform("curvelet", 8)
    for name in ("L", "lam", "anything"):
        with pytest.raises(AttributeError):
            setattr(plan, name, 3)
    assert not plan.kernel(2).flags.writeable


def test_bits_do_not_depend_on_the_threads():
    signal, results = random_signal(400), []
    for threads in (1, 2, 2, 5):
        coeffs = s2c.analysis(signal, threads=threads)
        results.append((coeffs.flat.tobytes(), s2c.synthesis(coeffs).flm.tobytes()))
    assert len(set(results)) == 1


def _spoiled():
    coeffs = s2c.analysis(random_signal(8))
    coeffs[3][0] = np.nan
    return coeffs


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Transform("curvelet", 1), "L=1.*at least 2"),
        (lambda: Transform("curvelet", 10**6), "L=1000000.*at most 32768"),
        (lambda: Transform("curvelet", 8.5), "L=8.5 is not a whole number"),
        (lambda: Transform("curvelet", 16, lam=1), "lam=1.*greater than 1"),
        (lambda: Transform("curvelet", 16, lam=np.nan), "lam=nan"),
        (lambda: Transform("curvelet", 16, lam=1 + 1e-9), "scales and the limit is 4096"),
        (lambda: Transform("curvelet", 16, J_min=5), "J_min=5.*from 0 to 4"),
        (lambda: Transform("curvelet", 16, J_min=-1), "J_min=-1.*at least 0"),
        (lambda: Transform("curvelet", 16, spin=-16), "spin=-16.*use L > 16"),
        (lambda: Transform("curvelet", 16, spin=2, reality=True), "spin=2 is complex"),
        (lambda: Transform("curvelet", 16, threads=0), "threads=0"),
        (lambda: Transform("curvelet", 16, dtype="int8"), "'int8'; choose from float64"),
        (lambda: Transform("curvlet", 16), "'curvlet'; choose from .*curvelet"),
        (lambda: Transform("curvelet", 16, layout="tiny"), "'tiny'; choose from compact"),
        (lambda: Transform("curvelet", 16, N=4), 'layout "compact" takes no N=4'),
        (lambda: Transform("curvelet", 16, upsample=True), "takes no upsample"),
        (lambda: Transform("curvelet", 8).analysis(random_signal(9)), "make a plan with L=9"),
        (lambda: Transform("curvelet", 8).analysis(random_signal(8, 1)), "plan with spin=1"),
        (lambda: Transform("curvelet", 8).analysis(random_signal(8, 0, False)), "reality=False"),
        (
            lambda: Transform("curvelet", 8, lam=3).synthesis(s2c.analysis(random_signal(8))),
            "another plan.*lam=2.0.*lam=3.0.*coeffs.transform",
        ),
        (lambda: s2c.synthesis(_spoiled()), "NaN or infinite"),
    ],
)
def test_bad_input_names_the_value_and_the_way_out(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_arrays_and_absent_scales_are_refused():
    with pytest.raises(TypeError, match="Signal.from_healpix"):
        s2c.analysis(np.ones(48))
    with pytest.raises(IndexError, match="no scale 0; use 2 to 3"):
        s2c.analysis(random_signal(8))[0]


def test_equal_plans_accept_each_others_coefficients():
    signal = random_signal(8)
    back = Transform("curvelet", 8, threads=1).synthesis(s2c.analysis(signal, threads=2))
    assert error(back.flm, signal.flm) < 1e-14


def test_coefficients_that_do_not_fit_are_refused_with_their_size(monkeypatch):
    signal = random_signal(1024)
    monkeypatch.setattr(machine, "available_memory", lambda: 100_000_000)
    with pytest.raises(MemoryError, match=r"L=1024 needs 20\d MB and 100 MB are free.*process"):
        s2c.analysis(signal)
    with pytest.raises(MemoryError, match=r"L=8192 needs 1\d(\.\d)? GB"):
        Transform("curvelet", 8192)


def test_import_and_help_load_nothing_heavy():
    code = (
        "import sys, s2curvelet_plugin.cli as c\n"
        "for name in [[], *([n] for n in c.main.commands)]:\n"
        "    c.main([*name, '--help'], standalone_mode=False)\n"
        "print('LOADED', {'numpy', 'pluggy', 'numba'} & set(sys.modules))"
    )
    assert python(code).stdout.endswith("LOADED set()\n")


def test_every_public_name_resolves():
    assert all(getattr(s2c, name) is not None for name in s2c.__all__)
