import json
import warnings
from pathlib import Path

import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..support import random_signal

EL = hp.Alm.getlm(63)[0]


@pytest.mark.slow
def test_gaussian_field_has_a_gaussians_gini_index_in_every_family_and_layout():
    families = {name: {"family": name} for name in ("axisymmetric", "curvelet", "directional")}
    families["grid"] = {"family": "curvelet", "layout": "steerable"}
    result = s2c.compare(random_signal(48), families=families, numbers=0, scale=5)
    for row in result.rows:
        assert row["gini"] == pytest.approx(np.sqrt(2) - 1, abs=0.015)
        assert sum(row["histogram"]) == pytest.approx(1)
        assert row["round_trip_error"] < 1e-13


@pytest.mark.slow
def test_command_compares_every_family_and_curvelets_do_not_always_win(run):
    points = np.zeros(3072)
    points[np.random.default_rng(0).choice(3072, 12)] = 1
    np.save("in.npy", points)
    said = run(
        "compare", "in.npy", "--ring", "-o", "out.json", "--plot", "out.png", "--numbers", 60
    )
    rows = {row["label"]: row for row in json.loads(Path("out.json").read_text())["rows"]}
    assert list(rows) == [line.split()[0] for line in said.stdout.splitlines()[1:]]
    assert list(rows) == s2c.available_families()
    round_, long = rows["axisymmetric"], rows["curvelet"]
    assert round_["k_term_error"] < long["k_term_error"]
    assert round_["denoising_gain_db"] > long["denoising_gain_db"] > 0
    assert rows["ridgelet"]["remainder_share"] == pytest.approx(0.5, abs=0.1)
    assert Path("out.png").stat().st_size > 5000
    assert (
        "directional:N=3"
        in run("compare", "in.npy", "--ring", "--family", "directional:N=3", "--numbers", 0).stdout
    )


def scores(signal, jobs, families=("axisymmetric", "curvelet"), **options):
    rows = s2c.compare(signal, families=families, jobs=jobs, **options).rows
    return {job: [row["jobs"][job]["score"] for row in rows] for job in rows[0]["jobs"]}


@pytest.mark.slow
def test_curvelets_beat_round_wavelets_on_a_sky_of_lines_whatever_its_mean_and_unit():
    sky = s2c.example_sky(32)
    found = scores(sky, "all", numbers=0)
    assert found.pop("lines")[0] is None
    assert found.pop("separation") == pytest.approx([19, 19], abs=2)
    assert all(long > round_ > 0 for round_, long in found.values())
    moved = scores(1e-5 * sky + 10, ["noise", "stripes", "holes", "stations"])
    assert all(each == pytest.approx(found[job], abs=0.05) for job, each in moved.items())


def test_score_of_noise_is_what_denoise_gains_on_the_known_pixels():
    sky = s2c.example_sky(16)
    known = sky.grid.angles()[0] < 2
    truth = sky.to_healpix()
    noise = np.random.default_rng(5).normal(0, sigma := truth[known].std(), truth.size)
    left = s2c.denoise((sky + noise).masked(known), sigma=sigma).to_healpix() - truth
    gain = 20 * np.log10(noise[known].std() / left[known].std())
    hidden = sky.with_pixels(np.where(known, truth, 1e9)).masked(known)
    assert scores(hidden, "noise", ["curvelet"], snr_db=0)["noise"] == pytest.approx(
        [gain], abs=0.6
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["spin", "harmonics", "region"])
def test_every_job_takes_any_signal_or_has_no_score(kind):
    sky = s2c.example_sky(32).band_limited()
    lat, lon = np.arange(-40, 41, 2.0), np.arange(0, 120, 2.0)
    with warnings.catch_warnings(action="ignore", category=s2c.MissingPixelsWarning):
        signal = {
            "spin": lambda: s2c.Signal.from_alm((e := sky.to_alm() * (EL > 1), 0 * e), spin=2),
            "harmonics": lambda: s2c.Signal.from_flm(sky.flm),
            "region": lambda: s2c.Signal.from_grid(sky.at(lat[:, None], lon), lat, lon),
        }[kind]()
    found = scores(signal, "all", ["curvelet"], numbers=60)
    absent = {job for job, (score,) in found.items() if score is None}
    assert absent == ({"stations", "lines"} if kind == "spin" else set())
    assert all(found[job][0] > 0 for job in found.keys() - absent)


def test_coarse_map_has_no_score_for_stations_or_lines_and_its_mean_takes_no_terms():
    sky, jobs = s2c.example_sky(4), ["stations", "lines", "compression"]
    plain, raised = (scores(each, jobs, ["axisymmetric"], numbers=9) for each in (sky, sky + 1e6))
    assert plain["stations"] == plain["lines"] == [None]
    assert raised["compression"] == pytest.approx(plain["compression"], abs=0.01)


def test_family_that_a_job_refuses_is_named_and_costs_the_others_nothing():
    families = {"hybrid": {"family": {2: "axisymmetric", 4: "curvelet"}}, "plain": {}}
    with pytest.warns(UserWarning, match="no score in stations for hybrid"):
        hybrid, plain = scores(s2c.example_sky(16), "stations", families)["stations"]
    assert hybrid is None
    assert plain > 0


def test_map_that_its_brightest_pixels_decide_draws_a_warning():
    pixels = s2c.example_sky(8).to_healpix()
    pixels[5] = 1e6
    with pytest.warns(UserWarning, match="brightest 1% of the map holds 100%"):
        scores(s2c.Signal.from_healpix(pixels), "noise", ["axisymmetric"])


def test_command_prints_the_jobs_that_were_asked_for_and_refuses_others(run):
    s2c.write("in.fits", s2c.example_sky(16))
    some = ("compare", "in.fits", "--family", "axisymmetric", "--job")
    lines = run(*some, "lines", "--job", "noise").stdout.splitlines()
    assert [line.split()[:1] for line in lines[2:]] == [[], ["job"], ["noise"], ["lines"]]
    assert lines[-1].split() == ["lines", "-"]
    assert "stations" in run(*some, "station", code=1).stderr
