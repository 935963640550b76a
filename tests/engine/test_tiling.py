import numpy as np
import pys2let
import pytest

import s2curvelet_plugin as s2c

from ..support import error


def kernels(plan):
    return np.array([plan.kernel(j) for j in ("scaling", *plan.scales)])


@pytest.mark.parametrize(
    ("L", "lam", "J_min"), [(64, 2, 2), (125, 5, 0), (50, 1.5, 3), (300, 3, 1)]
)
def test_kernels_equal_s2lets(L, lam, J_min):
    scaling, wavelets = pys2let.axisym_wav_l(lam, L, J_min)
    ours = kernels(s2c.Transform("curvelet", L, lam=lam, J_min=J_min))
    # Squares, since in the far tails both are the root of a rounding error.
    assert error(ours**2, np.vstack([scaling, wavelets.T]) ** 2) < 1e-14


@pytest.mark.parametrize("lam", [1.01, 1.2, 2, np.e, 5, 1e300])
def test_squares_sum_to_one(lam):
    total = (kernels(s2c.Transform("curvelet", 97, lam=lam, J_min=0)) ** 2).sum(axis=0)
    assert error(total, np.ones(97)) < 1e-15


def test_last_scale_follows_floating_point():
    plan = s2c.Transform("curvelet", 125, lam=5)
    assert plan.scales == range(2, 5)
    assert not plan.kernel(4).any()
    assert plan.zeros()[4].shape == (0,)


def test_default_coarsest_scale_is_at_most_the_last():
    assert s2c.Transform("curvelet", 2).scales == range(1, 2)
