"""The quicker frames that the applications use."""

import dataclasses

import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin.engine.lean import lean
from s2curvelet_plugin.engine.plugins import family_of
from s2curvelet_plugin.layouts.compact import Compact
from s2curvelet_plugin.transform import frame_of, plan_of

from ..support import error, random_signal


@pytest.mark.parametrize("spin", [0, 2])
def test_lean_curvelets_invert_to_four_digits_on_fewer_samples(spin):
    signal = random_signal(128, spin)
    plan = s2c.plan_for(signal)
    quick = plan_of(lean(frame_of(plan)))
    assert quick.nbytes < 0.65 * plan.nbytes
    assert (
        error(quick.synthesis(quick.analysis(signal)).flm, signal.flm)
        < 2e-4 * abs(signal.flm).max()
    )


def test_a_plugins_own_layout_is_asked_only_for_what_the_user_asked():
    asked = set()

    class Own:
        def __init__(self, scale):
            asked.add(scale.sampling)
            self._inner = Compact(scale)

        def __getattr__(self, name):
            return getattr(self._inner, name)

    family = dataclasses.replace(
        family_of("curvelet"), name="own", layouts={"own": Own}, default_layout="own"
    )
    noise = np.random.default_rng(0).normal(size=3072)
    clean = s2c.denoise(s2c.Signal.from_healpix(noise), sigma=1, family=family)
    assert clean.to_healpix().std() < 0.2
    assert asked == {"mw"}
