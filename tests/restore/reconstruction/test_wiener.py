"""The Gaussian prior against a dense solve, whose matrices healpy and ducc0 make."""

from functools import cache

import healpy as hp
import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import s2curvelet_plugin as s2c
from s2curvelet_plugin.operators.operator import Harmonics, dot_test
from s2curvelet_plugin.restore.reconstruction import reconstruct as module
from s2curvelet_plugin.restore.reconstruction.observation import data_of

from ...scenes import discs, rms
from ...support import error
from ...surveys import along, directions, lat_lon, shear_of, values_at

L, NSIDE = 10, 8
SPECTRUM = 1 / (1 + np.arange(L)) ** 2.0
KEPT = ~discs(NSIDE, 4, 25, 3)
Observation, healpix = s2c.Observation, s2c.Signal.from_healpix


def basis(start=0):
    """Return the degree and the `alm` of each real harmonic of unit norm."""
    el, m = hp.Alm.getlm(L - 1)
    units = np.eye(len(el))
    alm = np.r_[units[m == 0], units[m > 0] / np.sqrt(2), 1j * units[m > 0] / np.sqrt(2)]
    el = np.r_[el[m == 0], el[m > 0], el[m > 0]]
    return el[el >= start], alm[el >= start]


def columns(function, start=0):
    return np.transpose([np.ravel(function(alm)) for alm in basis(start)[1]])


def pixels(alm):
    return hp.alm2map(alm, NSIDE)


def noisy(matrix, sigma, seed=0):
    rng = np.random.default_rng(seed)
    return matrix @ rng.normal(0, 0.2, matrix.shape[1]) + sigma * rng.normal(size=len(matrix))


def of_map():
    fwhm, sigma = 0.2, 0.1 + 0.2 * np.linspace(0, 1, 768)
    matrix = columns(lambda alm: pixels(hp.almxfl(alm, hp.gauss_beam(fwhm, L - 1))))
    y = noisy(matrix, sigma)
    made = Observation.of_map(healpix(y).masked(KEPT), beam=fwhm, noise_map=sigma)
    return made, (matrix / sigma[:, None])[KEPT], (y / sigma)[KEPT]


def of_nested_map():
    y = noisy(matrix := columns(pixels), 0.3)
    signal = healpix(hp.reorder(y, r2n=True), nest=True).masked(hp.reorder(KEPT, r2n=True))
    return Observation.of_map(signal, sigma=0.3), matrix[KEPT] / 0.3, y[KEPT] / 0.3


def of_image():
    axes = np.arange(82.5, -90, -15), np.arange(0, 360, 15)
    grid = s2c.Signal.from_grid(np.zeros((12, 24)), *axes).grid
    points = hp.ang2vec(*(each.ravel() for each in grid.angles()))
    y = noisy(matrix := columns(lambda alm: values_at(alm, points)), 0.3)
    kept = points[:, 0] < 0.7
    signal = s2c.Signal.from_grid(y.reshape(12, 24), *axes).masked(kept.reshape(12, 24))
    sigma = np.full((12, 24), 0.3)
    return Observation.of_map(signal, noise_map=sigma), matrix[kept] / 0.3, y[kept] / 0.3


def of_harmonics():
    (el, alm), noise = basis(), 0.01 * (1 + np.arange(L))
    y = noisy(np.eye(len(el)), np.sqrt(noise[el]))
    made = Observation.of_map(s2c.Signal.from_alm(y @ alm), noise_spectrum=noise)
    return made, np.diag(noise[el] ** -0.5), y * noise[el] ** -0.5


def of_shear():
    y, kept = noisy(matrix := columns(lambda alm: shear_of(alm, NSIDE)), 0.5), np.tile(KEPT, 2)
    made = Observation.of_shear(healpix(y.reshape(2, -1), spin=2).masked(KEPT), sigma=0.5)
    return made, matrix[kept] / 0.5, y[kept] / 0.5


def of_points():
    points = np.r_[directions(60, np.random.default_rng(1)), [[0, 0, 1], [0, 0, 1], [0, 0, -1]]]
    sigma = np.linspace(0.05, 0.2, len(points))
    y = noisy(matrix := columns(lambda alm: values_at(alm, points)), sigma)
    made = Observation.of_points(y, *lat_lon(points), sigma=sigma)
    return made, matrix / sigma[:, None], y / sigma


def of_paths():
    ends = [directions(80, np.random.default_rng(seed)) for seed in (2, 3)]
    points, weights = along(*ends, 30)
    y = noisy(matrix := columns(lambda alm: weights @ values_at(alm, points)), 0.03)
    return Observation.of_paths(y, *map(lat_lon, ends), sigma=0.03), matrix / 0.03, y / 0.03


def of_operator():
    own = np.random.default_rng(4).normal(size=(70, 768)) / 30
    y = noisy(matrix := own @ columns(pixels), 0.1)
    return Observation.of_operator(y, aslinearoperator(own), sigma=0.1), matrix / 0.1, y / 0.1


def of_complex_operator():
    own = np.random.default_rng(5).normal(size=(40, 2 * L * L)).view(complex)
    matrix = own @ columns(lambda alm: s2c.Signal.from_alm(alm).flm)
    y = noisy(matrix := np.r_[matrix.real, matrix.imag], 0.5)
    return Observation.of_operator(y[:40] + 1j * y[40:], own, sigma=0.5), matrix / 0.5, y / 0.5


def of_three_kinds():
    made, matrices, values = zip(of_points(), of_paths(), of_shear(), strict=True)
    return list(made), np.concatenate(matrices), np.concatenate(values)


KINDS = [of_map, of_nested_map, of_image, of_harmonics, of_shear, of_points, of_paths]
KINDS += [of_operator, of_complex_operator]
GRID = s2c.Grid.of("healpix", nside=NSIDE)


@cache
def solved(kind):
    """Return the observation, and the maps of the mean and of σ."""
    (made, matrix, y), el, draw = kind(), basis()[0], columns(pixels)
    seen = np.linalg.norm(matrix, axis=0) > 1e-9
    precision = matrix.T @ matrix + np.diag((el > 1) / SPECTRUM[el])
    covariance, draw = np.linalg.inv(precision[seen][:, seen]), draw[:, seen]
    mean = draw @ covariance @ (y @ matrix)[seen]
    return made, mean, np.sqrt(np.vecdot(draw @ covariance, draw))


def wiener(made, **options):
    return s2c.reconstruct(made, spectrum=SPECTRUM, prior="gaussian", grid=GRID, **options)


# The data are no draws from this prior, so their χ² may be off.
pytestmark = pytest.mark.filterwarnings("ignore:the stated noise does not fit")


@pytest.mark.parametrize("kind", [*KINDS, of_three_kinds])
def test_mean_and_sigma_are_the_dense_solves(kind):
    made, mean, sigma = solved(kind)
    result = wiener(made)
    assert error(result.signal.to_healpix(), mean) < 1e-7
    assert error(result.sigma.to_healpix() / sigma, np.ones(768)) < 1e-7


@pytest.mark.parametrize("kind", [of_map, of_shear, of_three_kinds])
def test_solver_and_draws_agree_with_them_too(kind, monkeypatch):
    monkeypatch.setattr(module, "MOST_MODES", 0)
    made, mean, sigma = solved(kind)
    result = wiener(made, tolerance=1e-3, draws=100)
    assert rms((result.signal.to_healpix() - mean) / sigma) < 0.005
    assert rms(result.sigma.to_healpix() / sigma - 1) < 0.1  # 100 draws alone leave 7%


def test_draws_scatter_about_the_mean_by_sigma():
    made, mean, sigma = solved(of_points)
    result = wiener(made)
    offsets = np.array([result.draw(seed).to_healpix() - mean for seed in range(400)]) / sigma
    assert rms(offsets.mean(axis=0)) < 1.3 / np.sqrt(400)
    assert rms(offsets.std(axis=0) - 1) < 1.3 / np.sqrt(800)
    assert np.array_equal(result.draw(3).flm, result.draw(3).flm)


@pytest.mark.parametrize("spin", [1, 2])
def test_spin_map_has_a_spectrum_for_e_and_one_for_b(spin):
    el, spectra = basis(spin)[0], np.array([SPECTRUM, SPECTRUM / 9])

    def draw(e, b):
        return s2c.Signal.from_alm((e, b), spin=spin).to_healpix(NSIDE).view(float)

    matrix = np.c_[columns(lambda a: draw(a, 0 * a), spin), columns(lambda a: draw(0 * a, a), spin)]
    y, kept = noisy(matrix, 0.4), np.repeat(KEPT, 2)
    seen = matrix[kept] / 0.4
    covariance = np.linalg.inv(seen.T @ seen + np.diag(1 / spectra[:, el].ravel()))
    made = Observation.of_map(healpix(y.view(complex), spin=spin).masked(KEPT), sigma=0.4)
    result = s2c.reconstruct(made, spectrum=spectra, prior="gaussian")
    mean = matrix @ covariance @ (y[kept] / 0.4 @ seen)
    variances = np.vecdot(matrix @ covariance, matrix).reshape(-1, 2).mean(axis=1)
    assert error(result.signal.to_healpix().view(float), mean) < 1e-9
    assert error(result.sigma.to_healpix() ** 2, variances) < 1e-9


def of_coloured_map():
    signal = healpix(np.random.default_rng(0).normal(size=768)).masked(KEPT)
    return [Observation.of_map(signal, noise_spectrum=0.01 + 0.1 / (1 + np.arange(24)))]


@pytest.mark.parametrize("is_exact", [False, True])
@pytest.mark.parametrize("kind", [*KINDS, of_coloured_map])
def test_operator_passes_the_dot_test(kind, is_exact):
    operator = data_of(kind()[0]).sees(Harmonics(L, 0, True), 2, is_exact)
    assert dot_test(operator, np.random.default_rng(0)) < 1e-13
