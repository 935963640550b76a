"""One dot test for every operator, and each against something from outside."""

import healpy as hp
import numpy as np
import pytest
from scipy.special import factorial, lpmv

import s2curvelet_plugin as s2c
from s2curvelet_plugin.operators.diagonal import ByDegree, Pick, Resized, Weights
from s2curvelet_plugin.operators.operator import Harmonics, Operator, Values, dot_test
from s2curvelet_plugin.operators.reals import Known, Modes, Stacked
from s2curvelet_plugin.operators.solver import conjugate_gradients
from s2curvelet_plugin.operators.transforms import Draw, Fit, Project, Wavelets

from ..support import error

L, of = 6, s2c.Grid.of
LON, EVEN = np.arange(10, 370, 22.5), np.linspace(-90, 90, 13)
GRIDS = [
    of("healpix", nside=4, nest=True),
    of("mw", L=7),
    of("mw", L=6, sampling="mwss"),
    *(of("rows", rows=9, columns=15, left=20, spacing=s) for s in ("latitude", "poles", "sine")),
    of("latlon", lat=EVEN, lon=LON[::-1]),
    of("latlon", lat=EVEN[3:-2], lon=LON),
    of("latlon", lat=EVEN * 0.95 + np.sin(EVEN), lon=[*LON, 370]),
    of("latlon", lat=EVEN[::-1], lon=[*LON, 370]),
    of("angular", size=16),
]
SPACES = [Harmonics(L, 0, True), Harmonics(L, 0, False), *(Harmonics(L, s, False) for s in (2, -1))]


def operators(space):
    """Yield every kind of operator on some harmonics. A new one goes here."""
    rng = np.random.default_rng(0)
    plan = s2c.Transform("curvelet", L, spin=space.spin, reality=space.reality)
    beam = ByDegree(space, rng.uniform(size=(2 - space.reality, L)))
    yield from (Project(space), beam, Wavelets(plan), Wavelets(plan, is_dual=True).T)
    yield Pick(Wavelets(plan).spaces[1].shape[0], np.array([[3, 3], [0, 9]])) @ Wavelets(plan)
    yield from (Resized(space, L - 2), Stacked([Modes(space, L), Modes(space, L - 1)]))
    for grid in (each for each in GRIDS if each.kind != "angular" or not space.spin):
        draw, fit = Draw(space, grid, 1), Fit(space, grid, 1)
        weights = Weights(draw.spaces[1], *rng.uniform(size=(1, *grid.shape)), grid.angles()[1] > 1)
        yield from (draw, fit, weights, Wavelets(plan) @ fit @ weights @ draw @ beam)
        yield Known(draw.spaces[1], grid.angles()[1] > 1)


@pytest.mark.parametrize("space", SPACES, ids=str)
def test_every_operator_has_its_adjoint_and_leaves_its_argument(space):
    rng = np.random.default_rng(1)
    for operator in operators(space):
        assert dot_test(operator, rng) < 1e-11, operator  # the fits stop at 1e-10
        for each in (operator, operator.T):
            x = each.spaces[0].random(rng)
            before = x.copy()
            assert not np.shares_memory(each.forward(x), x)
            assert np.array_equal(x, before)


def test_dot_test_tells_a_wrong_adjoint():
    class Unweighted(Draw):
        def adjoint(self, y):
            return Fit(self.space, self.grid, 1).forward(y)

    assert dot_test(Unweighted(SPACES[0], GRIDS[0], 1), np.random.default_rng(0)) > 1e-3


def test_operators_that_do_not_meet_are_refused():
    with pytest.raises(ValueError, match="the next needs"):
        Draw(SPACES[0], GRIDS[0], 1) @ Project(SPACES[2])


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_drawing_is_the_sum_of_the_spherical_harmonics(grid):
    flm, (theta, phi) = SPACES[1].random(np.random.default_rng(0)), grid.angles()

    def harmonic(el, m):
        norm = np.sqrt((2 * el + 1) / (4 * np.pi) * factorial(el - m) / factorial(el + m))
        return norm * lpmv(m, el, np.cos(theta)) * np.exp(1j * m * phi)

    terms = ((el, m) for el in range(L) for m in range(-el, el + 1))
    total = sum(flm[el * el + el + m] * harmonic(el, m) for el, m in terms)
    assert error(Draw(SPACES[1], grid, 1).forward(flm), total * (grid.areas() > 0)) < 1e-11


def test_beam_is_healpys_and_may_differ_for_e_and_b():
    flm, factors = SPACES[2].random(np.random.default_rng(0)), np.arange(2.0 * L).reshape(2, L)
    e, b = s2c.Signal.from_flm(flm, spin=2).to_alm()
    made = s2c.Signal.from_flm(ByDegree(SPACES[2], factors).forward(flm), spin=2).to_alm()
    assert error(made, np.array([hp.almxfl(e, factors[0]), hp.almxfl(b, factors[1])])) < 1e-14


def test_mask_hides_nan():
    mask = Weights(Values((2,)), 3.0, np.array([True, False]))
    assert mask.forward(np.array([1, np.nan])).tolist() == [3, 0]


class Matrix(Operator):
    def __init__(self, matrix):
        self.matrix, self.products = matrix, 0

    @property
    def spaces(self):
        return Values(self.matrix.shape[1:]), Values(self.matrix.shape[:1])

    def forward(self, x):
        self.products += 1
        return self.matrix @ x

    def adjoint(self, y):
        return self.matrix.T @ y


def test_solver_gives_the_least_squares_fit_and_its_misfit():
    rng = np.random.default_rng(0)
    A, y, stiffness = rng.normal(size=(20, 6)), rng.normal(size=20), rng.uniform(1, 9, 6)
    misfit, model, space = y.copy(), Matrix(A), Values((6,))
    x = conjugate_gradients(model, A.T @ y, 50, tolerance=1e-13, misfit=misfit)
    assert error(x, np.linalg.lstsq(A, y)[0]) < 1e-12
    assert error(misfit, y - A @ x) < 1e-13
    assert model.products <= 7
    normal, prior = A.T @ A + np.diag(stiffness), Weights(space, stiffness)
    x = conjugate_gradients(
        model, A.T @ y, 1, prior=prior, preconditioner=Matrix(np.linalg.inv(normal))
    )
    assert error(x, np.linalg.solve(normal, A.T @ y)) < 1e-13
    assert not conjugate_gradients(model, np.zeros(6), 5).any()
