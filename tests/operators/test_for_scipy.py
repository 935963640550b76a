import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import s2curvelet_plugin as s2c

from ..support import error, random_signal


@pytest.mark.parametrize("direction", ["analysis", "synthesis"])
@pytest.mark.parametrize(("family", "spin"), [("curvelet", 0), ("curvelet", 2), ("ridgelet", 1)])
def test_operator_passes_the_dot_test_on_any_vectors(family, spin, direction):
    A = s2c.linear_operator(s2c.Transform(family, 12, spin=spin), direction=direction)
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=A.shape[1]), rng.normal(size=A.shape[0])
    assert y @ (A @ x) == pytest.approx((A.T @ y) @ x, rel=1e-12)


def test_scipys_solver_inverts_the_operator():
    signal = random_signal(12)
    plan = s2c.plan_for(signal)
    A, flat = s2c.linear_operator(plan), plan.analysis(signal).flat
    assert np.array_equal(A @ signal.flm.view(float), flat)
    assert error(lsqr(A, flat, atol=1e-13, btol=1e-13)[0].view(complex), signal.flm) < 1e-9
