import math

import healpy as hp
import numpy as np
import pyssht
import pytest
from scipy.integrate import quad

import s2curvelet_plugin as s2c
from s2curvelet_plugin import Family, Transform

from ..support import defining_sum, dot_test_errors, error, random_signal, wigner_D

BUILT_IN = ["axisymmetric", "curvelet", "directional", "ridgelet"]
HYBRID = {0: "axisymmetric", 2: "directional", 4: "curvelet"}


def repeated(values):
    return np.repeat(values, 2 * np.arange(len(values)) + 1)


@pytest.mark.parametrize("family", BUILT_IN)
def test_built_in_families_conform(family):
    assert family in s2c.available_families()
    assert max(s2c.check_family(family).values()) < 1e-13


@pytest.mark.parametrize("family", [*BUILT_IN, "0:axisymmetric,2:directional,4:curvelet"])
@pytest.mark.parametrize("spin", [0, 2])
def test_command_returns_every_pixel_with_any_family(run, family, spin):
    maps = np.random.default_rng(0).normal(size=(3, 768))
    hp.write_map("in.fits", maps, dtype=float)
    run("analysis", "in.fits", "-o", "c.h5", "--family", family, "--spin", spin)
    run("synthesis", "c.h5", "-o", "out.fits")
    assert np.array_equal(hp.read_map("out.fits", field=None), maps[1:] if spin else maps[0])
    run("synthesis", "c.h5", "-o", "seen.fits", "--no-remainder")
    run("maps", "c.h5", "-o", "scales.fits")
    scales = hp.read_map("scales.fits", field=None).reshape(-1, 2 if spin else 1, 768)
    assert error(scales.sum(axis=0).squeeze(), hp.read_map("seen.fits", field=None)) < 1e-12


def test_axisymmetric_scale_is_the_filtered_map():
    signal = random_signal(16)
    coeffs = s2c.analysis(signal, "axisymmetric")
    flm = signal.flm * repeated(coeffs.transform.kernel(4)) / np.sqrt(2 * np.pi)
    assert error(coeffs[4], pyssht.inverse(flm, 16, Reality=True)[None]) < 1e-13


def test_directional_wavelets_at_N_128_are_admissible_and_exact():
    signal = random_signal(128)
    plan = s2c.plan_for(signal, "directional", N=128, layout="steerable")
    el = np.arange(128)
    power = sum(np.add.reduceat(abs(plan.wavelet(j).flm) ** 2, el**2) for j in plan.scales)
    assert error(8 * np.pi**2 / (2 * el + 1) * power + plan.kernel("scaling") ** 2, el**0) < 1e-13
    zeta = plan.wavelet(7).flm[127**2 :: 2] / plan.kernel(7)[127] * np.sqrt(8 * np.pi**2 / 255)
    assert error(zeta, [1j * math.sqrt(math.comb(127, k) / 2**127) for k in range(128)]) < 1e-15
    for layout in ("full", "steerable"):
        coeffs = s2c.analysis(signal, "directional", N=128, layout=layout)
        assert error(s2c.synthesis(coeffs).flm, signal.flm) < 1e-11


@pytest.mark.parametrize("spin", [0, 1, -1, 2, -3])
def test_ridgelets_are_wavelets_of_the_funk_radon_transform(spin):
    signal = random_signal(12, spin, False)
    coeffs = s2c.analysis(signal, "ridgelet")
    d = [
        wigner_D(el, 0, np.pi / 2, 0)[el + spin, el].real if el >= abs(spin) else 0
        for el in range(12)
    ]
    radon = signal.flm * repeated(2 * np.pi * (-1.0) ** spin * np.array(d))
    flm = radon * repeated(coeffs.transform.kernel(3)) / np.sqrt(2 * np.pi)
    assert error(coeffs[3][0], pyssht.inverse(flm, 12)) < 1e-13


def test_ridgelet_scaling_map_of_a_constant_is_the_length_of_a_great_circle():
    coeffs = s2c.analysis(s2c.Signal.from_mw(np.ones((8, 15))), "ridgelet")
    assert error(coeffs.scaling, np.full((4, 7), 2 * np.pi)) < 1e-13


@pytest.mark.parametrize("spin", [0, 1])
def test_what_ridgelets_cannot_see_is_kept_and_reported(tmp_path, spin):
    signal = random_signal(16, spin)
    odd = repeated((np.arange(16) + spin) % 2 == 1)
    s2c.analysis(signal, "ridgelet").save(tmp_path / "c.h5")
    coeffs = s2c.load(tmp_path / "c.h5")
    power = abs(signal.flm) ** 2
    assert coeffs.remainder_share == pytest.approx(power[odd].sum() / power.sum())
    assert error(s2c.synthesis(coeffs).flm, signal.flm) < 1e-13
    assert error(s2c.synthesis(coeffs, remainder=False).flm, signal.flm * ~odd) < 1e-13


@pytest.mark.parametrize("spin", [0, -2])
def test_hybrid_scales_are_their_own_families_and_invert_exactly(tmp_path, spin):
    signal = random_signal(40, spin)
    coeffs = s2c.analysis(signal, HYBRID, J_min=1, N=3)
    plan = coeffs.transform
    assert list(plan.family.values()) == ["axisymmetric", *["directional"] * 2, *["curvelet"] * 3]
    assert plan == s2c.plan_for(
        signal, list(plan.family.values()), J_min=1, N={0: None, 2: 3, 4: None}
    )
    for j, options in {1: {}, 3: {"N": 3}, 4: {}}.items():
        assert np.array_equal(
            coeffs[j], s2c.analysis(signal, plan.family[j], J_min=1, **options)[j]
        )
    coeffs.save(tmp_path / "c.h5")
    assert error(s2c.synthesis(s2c.load(tmp_path / "c.h5")).flm, signal.flm) < 1e-13
    assert max(dot_test_errors(plan)) < 1e-14


def test_needlet_kernel_is_the_integral_of_the_bump():
    plan = Transform("axisymmetric", 32, kernel="needlet", J_min=5)

    def area(top):
        return quad(lambda v: np.exp(-1 / (1 - v * v)), -1, top)[0]

    expected = [area(3 - 4 * el / 32) / area(1) for el in range(17, 32)]
    assert error(plan.kernel("scaling")[17:] ** 2, expected) < 1e-5  # the trapezoid rule's error


@pytest.mark.parametrize(
    "kernel",
    [
        "needlet",
        lambda t, lam: (1 - t) / (1 - 1 / lam),
        np.sqrt([np.r_[1, [0.1] * 15], *[np.r_[0, [0.3] * 15]] * 3]),
    ],
)
@pytest.mark.parametrize("layout", ["compact", "full"])
def test_other_kernels_are_exact_and_stored(tmp_path, kernel, layout):
    signal = random_signal(16)
    coeffs = s2c.analysis(signal, kernel=kernel, layout=layout)
    coeffs.save(tmp_path / "c.h5")
    assert coeffs.transform != s2c.plan_for(signal, layout=layout)
    assert error(s2c.synthesis(s2c.load(tmp_path / "c.h5")).flm, signal.flm) < 1e-13


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ({2: "ridgelet", 3: "curvelet"}, {}, "'ridgelet'.*cannot be part of a hybrid"),
        ({3: "curvelet"}, {}, "nothing of scale 2"),
        ({2: "curvelet", 9: "directional"}, {}, "=9 is too large"),
        (["curvelet"] * 2, {}, "2 entries for the 3 scales"),
        ("axisymmetric", {"N": 3}, "takes no N=3"),
        ("directional", {"layout": "compact"}, "choose from full, steerable"),
        ("curvelet", {"kernel": "spline"}, "choose from scale-discretised, needlet"),
        ("curvelet", {"kernel": lambda t, lam: 2 * t}, "not admissible"),
        ("curvelet", {"kernel": np.ones((4, 16))}, "squares sum to 4 at degree 0"),
        ("curvelet", {"kernel": np.full((4, 16), 0.5)}, "not zero at degree 0"),
        ("curvelet", {"kernel": np.ones((3, 16))}, r"of shape \(4, 16\)"),
    ],
)
def test_bad_choices_are_refused(family, options, message):
    with pytest.raises(ValueError, match=message):
        Transform(family, 16, **options)


@pytest.mark.parametrize("reality", [True, False])
def test_family_with_no_symmetry_equals_the_defining_sum(reality):
    def zeta(el):
        return np.r_[np.zeros(el - 1), 0.6j, 0.48 + 0.64j, 0, np.zeros(el - 1)]

    family, signal = Family("lopsided", lambda el, scale: zeta(el)), random_signal(9, 0, reality)
    s2c.check_family(family)
    coeffs = s2c.analysis(signal, family, layout="steerable")
    theta, phi, gamma = (each[1, 2, 3] for each in coeffs.atoms(3))
    expected = defining_sum(signal, coeffs.transform.kernel(3), zeta, phi, theta, gamma)
    assert abs(coeffs[3][1, 2, 3] - expected) < 1e-14


def test_conformance_check_finds_faults():
    with pytest.raises(AssertionError, match="squares sum to 4"):
        s2c.check_family(Family("loud", lambda el, scale: [2.0]))
    curvelet = s2c.get_family("curvelet")

    class Skewed(curvelet.layouts["compact"]):
        def gather(self, block, values, **options):
            return super().gather(block, 1.001 * values, **options)

    with pytest.raises(AssertionError, match="(?s)round trip is off.*dot test is off"):
        s2c.check_family(Family("skewed", curvelet.zeta, layouts={"own": Skewed}))


def test_s2wavs_arrays_go_in_and_out():
    signal, rectangle = random_signal(8), np.zeros((8, 15), dtype=complex)
    for el in range(8):
        rectangle[el, 7 - el : 8 + el] = signal.flm[el * el : (el + 1) ** 2]
    assert np.array_equal(s2c.Signal.from_flm(rectangle).flm, signal.flm)
    plan = s2c.plan_for(signal, "directional", N=3, J_min=1)
    wavelets, scaling = plan.analysis(signal).to_arrays()
    assert [w.shape for w in wavelets] == [(5, 4, 7), (5, 8, 15), (5, 8, 15)]
    back = plan.synthesis(plan.from_arrays([w + 0j for w in wavelets], scaling))
    assert error(back.flm, signal.flm) < 1e-14
    with pytest.raises(ValueError, match=r"scale 1 has shape \(5, 8, 15\)"):
        plan.from_arrays(wavelets[::-1], scaling)
    with pytest.raises(ValueError, match="reality=False"):
        plan.from_arrays([1j * w for w in wavelets], scaling)
    with pytest.raises(ValueError, match="not s2wav's array"):
        s2c.Signal.from_flm(np.ones((8, 15)))
