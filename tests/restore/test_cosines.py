"""The local cosines against their literal definition, and the sheets that they slide on."""

import healpy as hp
import numpy as np
import pytest
from scipy.fft import dctn, idctn

import s2curvelet_plugin as s2c
from s2curvelet_plugin.restore.cosines import COSINES, Cosines
from s2curvelet_plugin.sphere.grids.sheets import sheets
from s2curvelet_plugin.sphere.sky import Sky
from s2curvelet_plugin.sphere.workspace import Workspace

from ..support import error


def slid(image, pilot, level):
    """Return what the squares take from an image that has a margin of 7."""
    taken, trust = np.zeros((2, *image.shape))
    for size, step in COSINES.squares:
        first = 8 - size + (step - 1) * (pilot is None)
        for top in range(first, len(image) - 7, step):
            for left in range(8 - size, image.shape[1] - 7):
                at = np.s_[top : top + size, left : left + size]
                c = dctn(image[at], norm="ortho")
                if pilot is None:
                    ratio = (c**2 / level[at].mean() / COSINES.threshold**2) ** 3
                else:
                    ratio = COSINES.belief * dctn(pilot[at], norm="ortho") ** 2 / level[at].mean()
                gain = ratio / (1 + ratio)
                gain[0, 0] = 1
                taken[at] += idctn((1 - gain) * c, norm="ortho") * step / np.sum(gain**2)
                trust[at] += step / np.sum(gain**2)
    return taken[7:-7, 7:-7] / trust[7:-7, 7:-7]


def test_cosines_are_their_literal_sums():
    rng = np.random.default_rng(0)
    level = rng.uniform(0.5, 2, (10, 20))
    image = 5.0 * (np.arange(20) > 8) + rng.normal(size=level.shape) * np.sqrt(level)
    signal = s2c.Signal.from_grid(image, np.arange(81, -90, -18), np.arange(9, 360, 18))
    [index] = sheets(signal.grid, 7, 1)
    pilot = image - slid(image.flat[index], None, level.flat[index])
    taken = slid(image.flat[index], pilot.flat[index], level.flat[index])
    for row, column in np.ndindex(image.shape):
        near = index[row : row + 15, column : column + 15]
        steps = (pilot.flat[near] - pilot[row, column]) ** 2 / level[row, column]
        weights = np.maximum(1 - steps / COSINES.alike_within**2, 0) ** 2
        alike = image[row, column] - np.average(image.flat[near], weights=weights)
        taken[row, column] += COSINES.alike_share * (alike - taken[row, column])
    space = Workspace(Sky.of(signal, 1), signal.L, 1.0, False)
    assert error(Cosines(space, level).noise_in(image), taken) < 1e-12


@pytest.mark.parametrize("nside", [1, 3, 16])
def test_faces_hold_each_pixel_once_and_go_on_into_their_neighbours(nside):
    index = sheets(s2c.Grid.of("healpix", nside=nside), 7, 2).astype(int)
    assert np.array_equal(np.sort(index[:, 7:-7, 7:-7], axis=None), np.arange(12 * nside**2))
    for a, b in (
        (index[:, 1:, 7:-7], index[:, :-1, 7:-7]),
        (index[:, 7:-7, 1:], index[:, 7:-7, :-1]),
    ):
        assert (
            nside == 1 or (hp.get_all_neighbours(nside, a.ravel()) == b.ravel()).any(axis=0).all()
        )
