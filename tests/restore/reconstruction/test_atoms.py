import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin.engine.lean import lean
from s2curvelet_plugin.operators.operator import Harmonics
from s2curvelet_plugin.restore.reconstruction.atoms import AtomList, frame_for
from s2curvelet_plugin.transform import frame_of

from ...scenes import rms


@pytest.mark.parametrize("spin", [0, 2])
@pytest.mark.parametrize("family", ["curvelet", "directional"])
def test_even_variances_change_nothing_and_white_harmonics_have_unit_power(family, spin):
    space = Harmonics(32, spin, not spin)
    atoms = AtomList(frame_for(space, {"family": family}, 3), 32, 1)
    u = space.random(np.random.default_rng(0)) * np.sqrt(2 - space.reality)
    assert rms(atoms.weighted(u, np.ones(atoms.size, np.float32)) - u) < 0.01
    assert np.average(atoms.powers(u), weights=atoms.modes) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("is_rough", [False, True])
def test_atoms_know_where_they_lie(is_rough):
    grid, plan = s2c.Grid.of("healpix", nside=4), s2c.Transform("curvelet", 32, reality=True)
    atoms, spot = AtomList(lean(frame_of(plan), is_rough), 32, 1), np.zeros(3072)
    spot[at := 1000] = 1
    signal = s2c.Signal.from_healpix(spot)
    strongest = atoms.cells(grid)[np.argmax(atoms.powers(signal.flm))] % 192
    assert strongest == grid.locate(*(each[at] for each in signal.grid.angles()))
