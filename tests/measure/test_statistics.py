import healpy as hp
import numpy as np
import pytest
from astropy.table import Table

import s2curvelet_plugin as s2c
from s2curvelet_plugin.measure.statistics import moments, study
from s2curvelet_plugin.restore.preparing import filled_signal
from s2curvelet_plugin.sphere import degrees

from ..scenes import discs, gaussian
from ..support import random_signal

NSIDE, L = 16, 32
EL = np.arange(L)
RED = (EL > 1) / (EL + 1.0) ** 2
THETA, PHI = hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2))
PLANS = {
    "compact": {},
    "unrotated": {"layout": "unrotated"},
    "full": {"layout": "full"},
    "edges": {"family": "directional"},
    "steerable lines": {"family": "directional", "N": 3, "layout": "steerable"},
    "steerable edges": {"family": "directional", "N": 2, "layout": "steerable"},
}


def quick(*signals, **options):
    return s2c.statistics(*signals, simulations=0, **options)


def row(table, j):
    return table[list(table["scale"]).index(j)]


def sky(seed=0, spectrum=RED, spin=0, nside=NSIDE):
    return s2c.Signal.from_healpix(
        gaussian(spectrum, nside, seed, spin), spin=spin, L=len(spectrum)
    )


def stripes(position_angle):
    """Return stripes round (0°, 0°), where north is z and east is y."""
    x, y, z = hp.ang2vec(THETA, PHI).T
    angle = np.radians(position_angle)
    return np.cos(17 * (y * np.cos(angle) - z * np.sin(angle))) * np.exp(8 * (x - 1))


def apart(a, b):
    return abs((a - b + 90) % 180 - 90)


@pytest.mark.parametrize("angle", [30, 120])
@pytest.mark.parametrize("plan", PLANS)
def test_position_angle_of_stripes_runs_from_north_through_east(plan, angle):
    found = row(quick(s2c.Signal.from_healpix(stripes(angle)), J_min=4, **PLANS[plan]), 4)
    assert apart(found["position_angle"], angle) < 1.5
    assert 0.85 < found["anisotropy"] < 1.05


@pytest.mark.parametrize("spin", [0, 1, 2, -2])
def test_stripes_in_a_complex_signal_have_the_same_angle(spin):
    signal = s2c.Signal.from_healpix(stripes(30) * np.exp(0.7j), spin=spin)
    assert apart(row(quick(signal), 4)["position_angle"], 30) < 1.5


def test_a_mask_does_not_turn_stripes_toward_its_edge():
    signal = s2c.Signal.from_healpix(stripes(120)).masked(THETA > 0.7)
    assert apart(row(quick(signal), 4)["position_angle"], 120) < 2


@pytest.mark.parametrize("family", ["curvelet", "directional", "axisymmetric"])
def test_power_is_the_mean_of_healpys_spectrum(family):
    signal = sky()
    spectrum, plan = hp.anafast(signal.to_healpix(), lmax=L - 1), s2c.plan_for(signal, family)
    for found in quick(signal, family=plan):
        weights = (2 * EL + 1) * plan.kernel(found["scale"]) ** 2
        # The samples integrate the coefficients exactly, and their squares only nearly.
        tolerance = 0.02 if found["scale"] < 4 else 2e-3
        assert found["power"] == pytest.approx(np.average(spectrum, weights=weights), rel=tolerance)
        assert found["ell"] == pytest.approx(np.average(EL, weights=weights))
        assert [found["ell_min"], found["ell_max"]] == list(EL[weights > 0][[0, -1]])


@pytest.mark.parametrize("plan", ["compact", "unrotated", "steerable edges"])
def test_polarised_power_and_correlation_are_those_of_healpy(plan):
    t, own, b = (sky(seed).to_alm() for seed in range(3))
    alm = [t, 0.6 * t + 0.8 * own, 0.5 * b]
    i, q, u = hp.alm2map(alm, NSIDE)
    first, second = s2c.Signal.from_healpix(i), s2c.Signal.from_healpix((q, u), spin=2)
    weights = (2 * EL + 1) * s2c.plan_for(first).kernel(4) ** 2
    tt, ee, bb, te = np.average(hp.alm2cl(alm)[:4], weights=weights, axis=1)
    found = row(quick(second, first, J_min=4, **PLANS[plan]), 4)
    assert [found["power"], found["power_b"]] == pytest.approx([ee + bb, bb], rel=2e-3)
    for each in (found, row(quick(first, second, J_min=4, **PLANS[plan]), 4)):
        exact = te / np.sqrt(tt * ee)
        assert each["correlation"] == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("family", ["curvelet", "axisymmetric"])
def test_moments_are_the_literal_sums_over_clean_coefficients(family, monkeypatch):
    monkeypatch.setattr(study, "STUDYING", study.STUDYING._replace(harmless=1e9))  # no bias
    for signal in (whole := s2c.example_sky(NSIDE), whole.masked(THETA < 2.4)):
        coeffs = moments._for_cubes(s2c.plan_for(signal, family)).analysis(filled_signal(signal, 1))
        clean = coeffs.coverage(4) >= 0.99
        w, weights = coeffs[4].real[clean], coeffs.weights(4)[clean]
        if family == "curvelet":  # compact: the real part at every phase
            w = (coeffs[4][clean] * np.exp(0.4j * np.pi * np.arange(5))[:, None]).real.ravel()
        m2, m3, m4 = (np.average(w**n, weights=np.resize(weights, w.size)) for n in (2, 3, 4))
        found = row(quick(signal, family=family), 4)
        assert found["clean_fraction"] == pytest.approx(weights.sum() / coeffs.weights(4).sum())
        assert found["kurtosis"] == pytest.approx(m4 / m2**2 - 3, rel=1e-12)
        round_ = row(quick(signal, family="axisymmetric"), 4)["skewness"]
        skewness = round_ if family == "curvelet" else m3 / m2**1.5
        assert found["skewness"] == pytest.approx(skewness, rel=1e-9)


@pytest.mark.parametrize("latitude", [0, 0.04, 0.52])
@pytest.mark.parametrize("axis", [(0, 0, 1), (1, 0, 0), (0.6, 0.48, 0.64)])
def test_moments_of_a_bright_circle_do_not_depend_on_where_it_lies(axis, latitude):
    across = np.arcsin(np.clip(hp.ang2vec(THETA, PHI) @ axis, -1, 1)) - latitude
    signal = s2c.Signal.from_healpix(np.exp(-((across / 0.04) ** 2) / 2))
    found, plan = quick(signal), s2c.plan_for(signal)
    maps = [hp.alm2map(hp.almxfl(signal.to_alm(), plan.kernel(j)), 128) for j in plan.scales]
    expected = [np.mean(m**3) / np.mean(m**2) ** 1.5 for m in maps]
    assert np.allclose(found["skewness"], expected, atol=0.01)
    assert np.allclose(quick(signal, family="axisymmetric")["skewness"], expected, atol=0.01)
    if not latitude:
        dense = quick(signal, layout="unrotated")
        assert np.allclose(found["kurtosis"][1:3], dense["kurtosis"][1:3], rtol=0.05)


@pytest.mark.parametrize("spin", [0, 2])
def test_error_of_the_skewness_by_formula_is_the_scatter_of_simulations(spin):
    flm = degrees.scaled(
        degrees.white(48, spin, not spin, np.random.default_rng(0)), np.arange(1, 49.0) ** -1
    )
    signal = s2c.Signal.from_flm(flm, spin=spin)
    by_formula = s2c.statistics(signal, simulations=5, J_min=4)["skewness_error"]
    scatter = s2c.statistics(signal, simulations=200, J_min=4, family="axisymmetric")[
        "skewness_error"
    ]
    assert by_formula[1:].value == pytest.approx(scatter[1:].value, rel=0.15)


@pytest.mark.parametrize("spin", [0, 2])
def test_bright_spots_and_their_e_mode_have_positive_skewness(spin):
    alm = hp.almxfl(hp.map2alm(1.0 * discs(NSIDE, 6, 5), lmax=L - 1), EL > 1)
    signal = s2c.Signal.from_alm((alm, 0 * alm) if spin else alm, spin=spin)
    assert row(quick(signal, family="axisymmetric"), 4)["skewness"] > 1
    assert row(quick(signal), 4)["skewness"] > 0.2


@pytest.mark.parametrize("spin", [2, -2, 1, 0])
@pytest.mark.parametrize(("angle", "expected"), [(30, 1), (120, -1), (150, -0.5)])
def test_alignment_is_the_cosine_of_twice_the_angle(spin, angle, expected):
    psi = np.radians(angle)
    pixels = {
        2: (np.cos(2 * psi) + 0 * PHI, -np.sin(2 * psi) + 0 * PHI),  # healpy's U is minus the IAU's
        1: -np.cos(psi) + 1j * np.sin(psi) + 0 * PHI,  # southward + i eastward
        0: stripes(angle),
    }[abs(spin)]
    pair = s2c.Signal.from_healpix(stripes(30)), s2c.Signal.from_healpix(pixels, spin=spin)
    assert row(quick(*pair), 4)["alignment"] == pytest.approx(expected, abs=0.15)


@pytest.mark.slow
def test_errors_match_the_scatter_and_a_mask_adds_no_bias():
    keep, plan = THETA < 2.0, s2c.Transform("curvelet", L, J_min=4)
    whole = [row(quick(sky(k), family=plan), 4) for k in range(20)]
    cut = [row(quick(sky(k).masked(keep), family=plan), 4) for k in range(20)]
    told = row(s2c.statistics(sky().masked(keep), family=plan), 4)
    for name in ("power", "skewness", "kurtosis"):
        ours, theirs = (np.array([each[name] for each in rows]) for rows in (cut, whole))
        # 20 skies against 40 give the ratio to 20%, and the mean to 0.2 errors.
        assert 0.6 < ours.std(ddof=1) / told[f"{name}_error"] < 1.6, name
        assert abs(np.mean(ours - theirs)) < 0.5 * told[f"{name}_error"], name
    rayleigh = np.sqrt(np.mean([each["anisotropy"] ** 2 for each in cut]) / 2)
    assert 0.7 < rayleigh / told["anisotropy_error"] < 1.4


def test_errors_of_a_strongly_correlated_pair_match_the_scatter():
    def pair(seed):
        return sky(seed), s2c.Signal.from_flm(0.9 * sky(seed).flm + 0.4 * sky(99 + seed).flm)

    rows = [row(quick(*pair(seed), J_min=4), 4) for seed in range(20)]
    told = row(s2c.statistics(*pair(0), J_min=4), 4)
    for name in ("correlation", "alignment"):
        assert 0.6 < np.std([each[name] for each in rows]) / told[f"{name}_error"] < 1.6, name


@pytest.mark.slow
def test_survey_mask_agrees_with_the_whole_sky(data):
    signal = sky(7, 1 / (np.arange(128) + 1.0) ** 2, nside=64)
    mask = s2c.read(data("survey_mask_apodised.fits"))
    cut, whole = s2c.statistics(signal.masked(mask))[2:], quick(signal)[2:]
    for name in ("power", "skewness", "kurtosis"):
        assert np.all(abs(cut[name] - whole[name]) < 3 * cut[f"{name}_error"])
    assert np.all(cut["power_error"] < 0.25 * cut["power"])


def with_holes(keep, share=0.02):
    return keep & (np.random.default_rng(3).random(keep.size) > share)


@pytest.mark.slow
@pytest.mark.parametrize("holes", [0, 0.02])
def test_pure_e_has_no_b_under_a_mask(holes):
    keep = with_holes(hp.pix2vec(32, np.arange(12288))[0] > -0.2, holes)
    signal = sky(1, (np.arange(64) > 1) / (np.arange(64) + 1.0) ** 2, spin=2, nside=32)
    table = s2c.statistics(signal.masked(keep), simulations=12, J_min=4)
    assert np.all(abs(table["power_b"]) < 3 * table["power_b_error"])
    assert np.all(table["power_b_error"] < 1e-3 * table["power"])


@pytest.mark.slow
def test_small_holes_cost_no_scale_and_bias_no_power():
    footprint = hp.pix2vec(64, np.arange(49152))[0] > -0.2
    signal = s2c.Signal.from_healpix(np.random.default_rng(0).normal(size=49152))
    plain = quick(signal.masked(footprint))
    holed = s2c.statistics(signal.masked(with_holes(footprint, 0.1)), simulations=10)
    assert np.array_equal(np.isnan(holed["power"]), np.isnan(plain["power"]))
    assert np.allclose(holed["clean_fraction"], plain["clean_fraction"], atol=0.03)
    # The lost pixels add a third of the error. Zeros there would lose a tenth of the power.
    assert np.all(abs(holed["power"] - plain["power"])[2:] < 1.3 * holed["power_error"][2:])
    assert holed["power_error"][-2] < 0.025 * holed["power"][-2]


@pytest.mark.slow
def test_holes_do_not_raise_the_correlation_of_maps_that_share_detail_beyond_L():
    first, own = np.random.default_rng(5).normal(size=(2, 12288))
    a, b = s2c.Signal.from_healpix(first), s2c.Signal.from_healpix(first + own)
    cut = quick(a.masked(with_holes(np.ones(12288, bool), 0.1)), b, J_min=5)
    assert np.allclose(cut["correlation"], quick(a, b, J_min=5)["correlation"], atol=0.025)


def test_note_says_where_clean_atoms_lie_in_quiet_sky():
    z = hp.pix2vec(32, np.arange(12288))[2]
    pixels = np.random.default_rng(0).normal(size=z.size) * np.where(abs(z) > 0.7, 1, 3)
    table = quick(s2c.Signal.from_healpix(pixels).masked(abs(z) > 0.35), J_min=5)
    assert "times its mean power" in table["note"][-1]


@pytest.mark.slow
def test_wmap_mask_leaves_the_scales_of_its_footprint(data):
    signal = sky(7, 1 / (np.arange(64) + 1.0) ** 2, nside=32)
    cut = s2c.statistics(signal.masked(s2c.read(data("wmap7_temperature_mask_nside32.fits"))))
    names = "power", "skewness", "kurtosis"
    misses = [((cut[name] - quick(signal)[name]) / cut[f"{name}_error"])[2:] for name in names]
    assert np.sqrt(np.mean(np.square(misses))) < 1.6  # which nine values top once in 150


@pytest.mark.slow
def test_b_that_a_bright_rim_may_have_leaked_is_blank():
    z, spectrum = hp.pix2vec(32, np.arange(12288))[2], (np.arange(64) + 1.0) ** -2.3
    pixels = gaussian(spectrum * (np.arange(64) > 1), 32, spin=2) * (
        1 + 25 * np.exp(-abs(z) / 0.17)
    )
    both = s2c.Signal.from_healpix(pixels, spin=2)
    e = both.to_alm()[0]
    pure = s2c.Signal.from_healpix(s2c.Signal.from_alm((e, 0 * e), spin=2).to_healpix(32), spin=2)
    found = row(quick(pure.masked(abs(z) > 0.34)), 5)
    assert np.isnan(found["power_b"])
    assert np.isfinite(found["power"])
    assert "too uneven" in found["note"]
    assert (
        row(quick(s2c.Signal.from_healpix(1j * pixels, spin=2).masked(abs(z) > 0.34)), 5)["power_b"]
        > 0
    )


def test_monopole_dipole_and_hidden_pixels_change_nothing():
    pixels, keep = gaussian(RED, NSIDE), THETA < 2.0
    plain, raised = (
        row(quick(s2c.Signal.from_healpix(each).masked(keep)), 4)
        for each in (pixels, pixels + 1e5 + 1e3 * np.cos(THETA) + 1e9 * ~keep)
    )
    for name in ("power", "skewness", "kurtosis", "anisotropy"):
        assert raised[name] == pytest.approx(plain[name], rel=1e-4)


def test_scale_that_a_steep_spectrum_leaks_into_is_refused():
    found = row(quick(sky(0, RED * np.exp(-((EL / 4) ** 2))).masked(THETA < 2.3)), 4)
    assert np.isnan(found["power"])
    assert "leaks" in found["note"]


def test_what_is_undetermined_is_nan_with_a_note():
    b = hp.almxfl(sky().to_alm(), EL > 1)
    for signal, options, j, name, note in [
        (sky().masked(THETA < 1.6), {}, 2, "power", "too few"),
        (sky().masked(THETA < 1.6), {"family": "ridgelet"}, 4, "power", "too few"),
        (sky().masked(abs(np.cos(THETA)) < 0.45), {}, 4, "position_angle", "orientations"),
        (sky(), {"family": "axisymmetric"}, 4, "position_angle", "round"),
        (sky(), {"family": "ridgelet"}, 4, "anisotropy", "round"),
        (sky(), {"family": "directional"}, 4, "skewness", "odd"),
        (s2c.Signal.from_healpix(1 + 0 * PHI), {}, 4, "kurtosis", "no power"),
        (s2c.Signal.from_alm((0 * b, b), spin=2), {}, 4, "kurtosis", "no E mode"),
    ]:
        table = s2c.statistics(signal, simulations=5, **options)
        assert np.isnan([row(table, j)[name], row(table, j)[f"{name}_error"]]).all(), note
        assert note in row(table, j)["note"]
        assert note in str(table)


def test_other_may_have_its_own_grid_and_mask():
    first = sky()
    second = s2c.Signal.from_mw(first.to_mw())
    theta = second.grid.angles()[0]
    found = row(quick(first.masked(THETA > 0.4), second.masked(theta < 2.5)), 4)
    both = row(quick(first.masked((THETA > 0.4) & (THETA < 2.5))), 4)
    assert found["correlation"] > 0.995
    assert found["clean_fraction"] == pytest.approx(both["clean_fraction"], abs=0.03)
    assert "no power in the other" in row(quick(first, first.with_flm(0 * first.flm)), 4)["note"]


def test_band_of_latitudes_counts_as_a_mask():
    lat, lon = np.arange(-40, 90, 2.5), np.arange(0, 360, 2.5)
    with pytest.warns(s2c.MissingPixelsWarning):
        band = s2c.Signal.from_grid(np.random.default_rng(0).normal(size=(52, 144)), lat, lon, L=L)
    assert 0.3 < row(quick(sky(), band), 4)["clean_fraction"] < 0.82


@pytest.mark.parametrize(
    "options",
    [
        {"family": {2: "axisymmetric", 3: "curvelet"}},
        {"lam": 1.3, "J_min": 0},
        {"dtype": "float32"},
        {"family": "directional", "sampling": "mwss", "upsample": True},
    ],
)
def test_other_plans_and_extreme_units_work(options):
    signal = random_signal(12, spin=1)
    small, plain = (
        s2c.statistics(signal.with_flm(signal.flm * size), signal, simulations=5, **options)
        for size in (1e-100, 1)
    )
    assert np.allclose(small["power"] * 1e200, plain["power"], rtol=1e-5)
    assert np.allclose(small["kurtosis"], plain["kurtosis"], atol=1e-4)
    assert np.allclose(small["correlation"], 1)


def test_it_streams_and_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(s2c.Coefficients, "__init__", None)
    monkeypatch.setattr("s2curvelet_plugin.engine.frame._THREADED_SIZE", 1)
    one, two = (s2c.statistics(sky().masked(THETA < 2), simulations=5, threads=n) for n in (1, 2))
    assert np.allclose(one["kurtosis_error"], two["kurtosis_error"], 1e-12, 0, equal_nan=True)
    assert np.isfinite(one["kurtosis_error"][2])


def test_blocks_have_the_coverage_of_the_coefficients():
    signal = sky().masked(THETA < 2)
    blocks = s2c.plan_for(signal).survey(signal, lambda b: b.coverage().ravel(), scales=[4])
    assert np.array_equal(np.concatenate(blocks), s2c.analysis(signal).coverage(4))


@pytest.mark.parametrize("is_masked", [False, True])
def test_signals_in_other_frames_and_at_other_band_limits_are_brought_together(is_masked):
    alm = random_signal(32).to_alm()
    turned = hp.alm2map(hp.Rotator(coord="GC").rotate_alm(alm), 32)
    first = s2c.Signal.from_healpix(hp.alm2map(alm, 16), frame="G")
    other = s2c.Signal.from_healpix(turned, frame="C")
    other = other.masked(other.grid.angles()[0] < 2.6) if is_masked else other
    with pytest.warns(UserWarning, match="compared at L=32; .* from frame C into G"):
        table = s2c.statistics(first, other, simulations=0)
    assert table["correlation"][-2] > 0.995
    assert (table.meta["L"], table.meta["frame"]) == (32, "galactic")
    assert "rotated" in table.meta["note"]


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="no observed pixel in common"):
        quick(sky().masked(THETA < 1), sky().masked(THETA > 2))
    with pytest.raises(TypeError, match="expected a Signal"):
        quick(sky(), PHI)
    with pytest.raises(ValueError, match="at least 5"):
        s2c.statistics(sky(), simulations=1)


@pytest.mark.parametrize(("suffix", "unit"), [("fits", "uK"), ("fits", "K_CMB"), ("ecsv", "K_CMB")])
def test_command_prints_and_writes_the_table(run, suffix, unit):
    p = gaussian(RED, NSIDE, spin=2)
    maps = [gaussian(RED, NSIDE), p.real, p.imag]
    hp.write_map("iqu.fits", maps, coord="G", column_units=unit, dtype=float)
    hp.write_map("mask.fits", 1.0 * (THETA < 2), dtype=float)
    words = ["iqu.fits", "iqu.fits", "--other-spin", 2, "--mask", "mask.fits", "--simulations", 5]
    printed = run("statistics", *words, "-o", f"out.{suffix}").stdout
    assert "frame galactic" in printed
    assert len(printed) < 1000
    table = Table.read(
        f"out.{suffix}", **{"unit_parse_strict": "silent"} if suffix == "fits" else {}
    )
    assert row(table, 4)["correlation"] > 0.99
    assert table["position_angle"].unit == "deg"
    assert unit in str(table["power"].unit)
    assert all(column.description for column in table.itercols())
    assert "galactic" in table.meta.values()


def test_command_refuses_before_any_work(run):
    for name, frame in (("g.fits", "G"), ("c.fits", "C")):
        hp.write_map(name, gaussian(RED, NSIDE), coord=frame, dtype=float)
    for words, message in [
        (["absent.fits", "-o", "out.txt"], ".fits, .ecsv"),
        (["g.fits", "c.fits", "-o", "c.fits", "--overwrite"], "is the input"),
        (["g.fits", "--other-spin", 2], "name it after IN"),
        (["g.fits", "g.fits", "--other-u-file", "g.fits", "--polcconv", "IAU"], "for IN alone"),
        (["g.fits", "c.fits", "--other-frame", "mars"], "frames mars and G"),
    ]:
        assert message in run("statistics", *words, code=1).output


@pytest.mark.parametrize(
    ("name", "flag", "one", "another"),
    [
        ("faraday_sky_six_tables.fits", "hdu", "maps/phi", "uncertainty/phi"),
        ("temperature_packed_int16.nc", "select", "time=3", "time=9"),
    ],
)
def test_command_chooses_the_other_map_within_its_file(run, data, name, flag, one, another):
    words = [data(name), data(name), "-L", 8, "--simulations", 0, f"--{flag}", one]
    for theirs in (one, another):
        run("statistics", *words, f"--other-{flag}", theirs, "-o", "out.ecsv", "--overwrite")
        assert np.allclose(Table.read("out.ecsv")["correlation"], 1) == (theirs == one)


def test_metadata_and_blocks_print_in_one_line(tmp_path):
    cards = [(f"KEY{n}", "x" * 60) for n in range(50)]
    maps = [gaussian(RED, NSIDE)] * 30
    hp.write_map(tmp_path / "wide.fits", maps, coord="G", extra_header=cards, dtype=float)
    signal = s2c.read(tmp_path / "wide.fits")
    assert "frame='G'" in repr(signal.metadata)
    assert "len(unread)=29" in repr(signal.metadata)
    assert len(repr(signal.metadata)) < 150
    assert repr(type(signal.metadata)()) == "<Metadata>"
    printed = s2c.plan_for(signal, "axisymmetric").survey(signal, repr, scales=[2])
    assert printed == ["<Block j=2 [0:120] float64 (1, 8, 15)>"]


def test_chosen_columns_print_as_any_table():
    table = quick(sky())
    assert "power_error" in str(table["scale", "power_error"])
    assert len(repr(table[1:3]).splitlines()) == 4
