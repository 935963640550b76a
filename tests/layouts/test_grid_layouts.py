import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, strategies as st

import s2curvelet_plugin as s2c
from s2curvelet_plugin import Transform, wigner

from ..support import (
    ROOT,
    centred_zeta,
    defining_sum,
    dot_test_errors,
    error,
    peak,
    random_signal,
    rotated,
    rotation,
    unrotated_zeta,
    wigner_sum,
)

GRIDS = ["full", "steerable", "unrotated"]
LAYOUTS = ["compact", *GRIDS]
KINDS = [(0, True), (0, False), (2, False), (-1, False)]
S2LET = [
    "L12_lam2_spin0_real_upsampled",
    "L14_lam1.5_spin0_real",
    "L15_lam3_spin-1_complex",
    "L16_lam2_spin0_complex",
    "L16_lam2_spin0_real",
    "L16_lam2_spin2_complex",
]


@pytest.mark.parametrize("name", S2LET)
def test_full_equals_s2let(name):
    with np.load(ROOT / "tests/data/s2let" / f"s2let_{name}.npz") as file:
        given = dict(file)
    spin, reality = int(given["spin"]), bool(given["reality"])
    signal = s2c.Signal.from_flm(given["flm"], spin=spin, reality=reality)
    options = {key: given[key].item() for key in ("lam", "J_min", "upsample")}
    coeffs = s2c.analysis(signal, layout="full", **options)
    assert error(coeffs.scaling, given["scaling"]) < 1e-12
    assert {f"shape_{j}" for j in coeffs.scales} == {k for k in given if k.startswith("shape_")}
    for j in coeffs.scales:
        assert coeffs[j].shape == tuple(given[f"shape_{j}"])
        assert error(coeffs[j].ravel()[given[f"index_{j}"]], given[f"value_{j}"]) < 1e-12


@pytest.mark.parametrize(("spin", "reality"), KINDS)
@pytest.mark.parametrize(
    "options",
    [
        *({"layout": layout} for layout in GRIDS),
        {"layout": "unrotated", "upsample": True},
        {"layout": "full", "sampling": "mwss"},
        *({"layout": name, "sampling": "gl"} for name in ("full", "steerable", "unrotated")),
    ],
)
def test_values_equal_the_defining_sum_at_their_atoms(options, spin, reality):
    signal, rng = random_signal(13, spin, reality), np.random.default_rng(0)
    coeffs = s2c.analysis(signal, J_min=0, **options)
    plan = coeffs.transform
    for j in plan.scales:
        assert np.iscomplexobj(coeffs[j]) != reality
        theta, phi, orientation = (each.ravel() for each in coeffs.atoms(j))
        for i in [coeffs[j].size - 1, *rng.choice(coeffs[j].size, 8)]:
            angles = phi[i], theta[i], orientation[i]
            expected = defining_sum(signal, plan.kernel(j), centred_zeta(plan, j), *angles)
            assert abs(coeffs[j].flat[i] - expected) < 1e-12


@pytest.mark.parametrize(("spin", "reality"), KINDS)
def test_unrotated_is_the_direct_sum_and_full_is_it_at_the_turned_rotation(spin, reality):
    signal = random_signal(11, spin, reality)
    tilde, full = (s2c.analysis(signal, layout=layout) for layout in ("unrotated", "full"))
    kernel = full.transform.kernel(3)
    for g, b, a in [(0, 0, 0), (3, 10, 7), (20, 4, 13)]:
        rho = 2 * np.pi / 21 * np.array([a, b + 0.5, g])
        assert abs(tilde[3][g, b, a] - defining_sum(signal, kernel, unrotated_zeta, *rho)) < 1e-13
        turned = (rotation(*rho) * rotation(0, peak(full.transform, 3), 0)).as_euler("ZYZ")
        assert abs(full[3][g, b, a] - defining_sum(signal, kernel, unrotated_zeta, *turned)) < 1e-13
    flmn = wigner.rotate_to_pole(wigner.curvelet_forward(tilde[3]), peak(full.transform, 3))
    assert error(wigner.inverse(flmn), full[3]) < 1e-13


@pytest.mark.parametrize(("spin", "reality"), KINDS)
def test_steerable_turned_to_s2lets_angles_equals_full(spin, reality):
    signal = random_signal(80, spin, reality)
    few, full = (s2c.analysis(signal, layout=layout) for layout in ("steerable", "full"))
    gamma, wanted = few.atoms(6).orientation[:, 0, 0], full.atoms(6).orientation[:, 0, 0]
    assert len(gamma) < len(wanted)
    n = np.arange(len(gamma)) - len(gamma) // 2
    n = n if spin else 2 * n
    turn = np.exp(1j * np.outer(wanted, n)) @ np.exp(-1j * np.outer(n, gamma)) / len(gamma)
    assert error(np.tensordot(turn, few[6], 1), full[6]) < 1e-11


@pytest.mark.parametrize(("spin", "reality"), KINDS)
def test_compact_agrees_with_the_grid_at_its_own_points(spin, reality):
    signal = random_signal(12, spin, reality)
    flmn = wigner.forward(s2c.analysis(signal, layout="full")[3])
    rings = s2c.plan_for(signal, reality=False).survey(signal, lambda block: block, scales=[3])
    for ring, mirror in zip(rings, rings[::-1], strict=True):
        theta, phi, gamma = (a[0, 0] for a in np.broadcast_arrays(*ring.atoms()))
        value = (ring.values[0, 0] + mirror.values[0, ring.values.shape[1] // 2]) / 2
        assert abs(value - wigner_sum(flmn, phi, theta, gamma)) < 1e-13


def test_fewest_angles_are_where_zeta_falls_below_rounding():
    shapes = Transform("curvelet", 128, layout="steerable").zeros()
    assert [len(shapes[j]) for j in (5, 6)] == [61, 91]


@given(
    st.integers(2, 24),
    st.floats(1.2, 5),
    st.sampled_from(GRIDS),
    st.booleans(),
    st.data(),
)
def test_round_trip_and_adjoints_are_exact(L, lam, layout, upsample, data):
    spin = data.draw(st.one_of(st.just(0), st.integers(1 - L, L - 1)))
    signal = random_signal(L, spin, spin == 0 and data.draw(st.booleans()))
    sampling = data.draw(st.sampled_from(["mw", "gl", *["mwss"] * (layout == "full")]))
    options = {"J_min": data.draw(st.integers(0, 1)), "upsample": upsample, "sampling": sampling}
    plan = s2c.plan_for(signal, lam=lam, layout=layout, **options)
    assert error(plan.synthesis(plan.analysis(signal)).flm, signal.flm) < 1e-13
    assert max(dot_test_errors(plan)) < 1e-14


@pytest.mark.parametrize("layout", GRIDS)
@pytest.mark.parametrize("spin", [0, 2])
def test_threads_change_no_bit_and_reality_halves_the_size(layout, spin):
    signal = random_signal(56, spin)
    one, three = (s2c.analysis(signal, layout=layout, threads=n) for n in (1, 3))
    assert np.array_equal(one.flat, three.flat)
    assert np.array_equal(s2c.synthesis(one).flm, s2c.synthesis(three).flm)
    assert error(s2c.synthesis(three).flm, signal.flm) < 1e-12
    real, both = (Transform("curvelet", 56, layout=layout, reality=r) for r in (True, False))
    assert both.nbytes == 2 * real.nbytes


@pytest.mark.parametrize("spin", [0, 2])
def test_rotating_the_signal_rotates_the_coefficients(spin):
    signal, turn = random_signal(10, spin), (0.7, 1.9, -0.4)
    flmn = wigner.forward(s2c.analysis(signal, layout="full")[3])
    moved = s2c.analysis(rotated(signal, *turn), layout="full")
    for index in [(0, 0, 0), (5, 3, 11), (18, 9, 2)]:
        theta, phi, gamma = (each[index] for each in moved.atoms(3))
        before = (rotation(*turn).inv() * rotation(phi, theta, gamma)).as_euler("ZYZ")
        assert abs(moved[3][index] - wigner_sum(flmn, *before)) < 1e-13


@pytest.mark.parametrize("layout", ["full", "unrotated"])
@pytest.mark.parametrize(("spin", "reality"), KINDS)
def test_parseval_holds_on_the_wigner_coefficients(layout, spin, reality):
    signal = random_signal(14, spin, reality)
    coeffs = s2c.analysis(signal, layout=layout)
    energy = np.sum(abs(s2c.Signal.from_mw(coeffs.scaling).flm) ** 2)
    for j in coeffs.scales:
        flmn = wigner.forward(coeffs[j])
        el = np.sqrt(np.arange(flmn.shape[1])).astype(int)
        energy += np.sum((2 * el + 1) / (8 * np.pi**2) * abs(flmn) ** 2)
        assert coeffs.weights(j).sum() == pytest.approx(8 * np.pi**2)
    assert energy == pytest.approx(np.sum(abs(signal.flm) ** 2), rel=1e-13)


@pytest.mark.parametrize("layout", ["full", "steerable"])
@pytest.mark.parametrize("spin", [0, 2])
def test_smaller_N_cuts_and_renormalises_zeta_and_stays_exact(layout, spin):
    signal = random_signal(32, spin)
    coeffs = s2c.analysis(signal, layout=layout, N=7)
    assert len(coeffs[5]) == (7 if layout == "steerable" and not spin else 13)
    assert error(s2c.synthesis(coeffs).flm, signal.flm) < 1e-13

    def zeta(el):
        cut = centred_zeta(coeffs.transform, 5)(el) * (abs(np.arange(-el, el + 1)) < 7)
        return cut / np.linalg.norm(cut)

    theta, phi, gamma = (each[2, 9, 4] for each in coeffs.atoms(5))
    expected = defining_sum(signal, coeffs.transform.kernel(5), zeta, phi, theta, gamma)
    assert abs(coeffs[5][2, 9, 4] - expected) < 1e-13


def test_N_that_leaves_nothing_is_refused_with_the_smallest_that_works():
    options = {"spin": 8, "layout": "steerable"}
    for N in (2, 15):
        with pytest.raises(ValueError, match="smallest that works is N=16"):
            Transform("curvelet", 32, N=N, **options)
    assert Transform("curvelet", 32, N=16, **options).N == 16


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "unrotated", "N": 3}, "takes no N=3"),
        ({"layout": "full", "N": 17}, "N=17.*at most 16"),
        ({"layout": "steerable", "sampling": "mwss"}, 'layout "full" only'),
        ({"layout": "unrotated", "sampling": "mwss"}, "takes no sampling"),
        ({"layout": "full", "sampling": "dh"}, "choose from mw, mwss, gl"),
        ({"layout": "full", "sampling": "gl", "engine": "so3"}, "so3 has no sampling"),
    ],
)
def test_options_that_do_not_apply_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Transform("curvelet", 16, **options)


def test_full_at_survey_resolution_is_refused_with_a_layout_that_fits(monkeypatch):
    monkeypatch.setattr("s2curvelet_plugin._support.machine.available_memory", lambda: 21e9)
    with pytest.raises(
        MemoryError, match=r'L=2048 needs 589 GB and 21 GB.*"compact" needs 8\d\d MB'
    ):
        Transform("curvelet", 2048, layout="full")


@pytest.mark.parametrize(
    "options",
    [
        {"layout": "unrotated", "upsample": True},
        {"layout": "steerable", "N": 5},
        {"layout": "full", "sampling": "mwss"},
        *({"layout": name, "sampling": "gl"} for name in ("full", "steerable", "unrotated")),
    ],
)
def test_grid_coefficients_save_and_load(tmp_path, options):
    signal = random_signal(12, 1)
    coeffs = s2c.analysis(signal, **options)
    coeffs.save(tmp_path / "c.h5")
    loaded = s2c.load(tmp_path / "c.h5")
    assert loaded.transform == coeffs.transform
    assert np.array_equal(loaded.flat, coeffs.flat)
    assert error(s2c.synthesis(loaded).flm, signal.flm) < 1e-13


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("spin", "reality"), KINDS)
def test_orientation_maps_are_exact_on_healpix_even_at_the_poles(layout, spin, reality):
    signal = random_signal(14, spin, reality)
    coeffs = s2c.analysis(signal, layout=layout)
    plan, angles = coeffs.transform, [0.37, 4.0]
    maps = s2c.orientation_maps(coeffs, 3, angles, nside=4, nest=True)
    for pixel in hp.ring2nest(4, [0, 3, 90, 191]):
        theta, phi = hp.pix2ang(4, pixel, nest=True)
        for row, gamma in zip(maps, angles, strict=True):
            expected = defining_sum(
                signal, plan.kernel(3), centred_zeta(plan, 3), phi, theta, gamma
            )
            assert abs(row[pixel] - expected) < 1e-13


def test_orientation_maps_on_mw_equal_full_and_come_from_their_own_scale():
    signal = random_signal(12, 2)
    full, coeffs = s2c.analysis(signal, layout="full"), s2c.analysis(signal)
    coeffs[4] = 0
    assert error(s2c.orientation_maps(coeffs, 3, full.atoms(3)[2][:, 0, 0]), full[3]) < 1e-13
    assert error(s2c.orientation_maps(coeffs, 4, 1.0), np.zeros((12, 23))) == 0


@pytest.mark.parametrize("layout", LAYOUTS)
def test_scale_maps_are_the_squared_kernels_and_add_up(layout):
    signal = random_signal(16, -2)
    coeffs = s2c.analysis(signal, layout=layout)
    parts = s2c.scale_maps(coeffs)
    assert error(sum(part.to_healpix() for part in parts.values()), signal.to_healpix()) < 1e-12
    squares = np.repeat(coeffs.transform.kernel(3) ** 2, 2 * np.arange(16) + 1)
    assert error(parts[3].flm, squares * signal.flm) < 1e-14


@pytest.mark.parametrize("nest", [False, True])
def test_command_writes_maps_that_healpy_opens(run, nest):
    signal = random_signal(16)
    hp.write_map("in.fits", signal.to_healpix(nest=nest), nest=nest, coord="G", dtype=float)
    run("analysis", "in.fits", "-o", "c.h5", "--layout", "steerable")
    run("maps", "c.h5", "-o", "scales.fits")
    assert error(hp.read_map("scales.fits", field=None).sum(axis=0), signal.to_healpix()) < 1e-9
    run("maps", "c.h5", "-o", "angles.fits", "--scales", "3,4", "--angles", "0,22.5")
    assert fits.getdata("angles.fits").names == ["J3_0", "J3_22P5", "J4_0", "J4_22P5"]
    assert fits.getheader("angles.fits", 1)["COORDSYS"] == "G"
    expected = s2c.orientation_maps(s2c.analysis(signal), 3, np.pi / 8, nside=8)
    assert error(hp.read_map("angles.fits", field=1), expected) < 1e-9
