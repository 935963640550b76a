"""The weights of the blend, against SciPy's solver and in their limits."""

import numpy as np
from scipy.optimize import lsq_linear

from s2curvelet_plugin.restore import weights

from ..support import error


def test_weights_are_the_least_squares_that_are_not_negative():
    rng = np.random.default_rng(0)
    for _ in range(50):
        matrix, wanted = rng.normal(size=(6, 4)), rng.normal(size=6)
        expected = lsq_linear(matrix, wanted, (0, np.inf), "bvls").x
        assert error(weights._least(matrix.T @ matrix, matrix.T @ wanted), expected) < 1e-9


def test_an_estimate_that_is_nearly_zero_does_not_bring_the_map_back():
    """It keeps 0.2% of noise alone, and the dose suggests that this is sky worth raising."""
    energy = 2 * np.arange(200) + 1.0
    gram = np.multiply.outer([[1, 0.96], [0.96, 0.922]], energy)
    t = weights.by_degree(gram, np.multiply.outer([1, 0.99], energy), energy, False)[:, 50:]
    assert np.abs(t.sum(axis=0) - 1).max() < 1e-9
