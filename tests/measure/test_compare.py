import json
from pathlib import Path

import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..support import random_signal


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
