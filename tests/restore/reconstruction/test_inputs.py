"""Awkward data give the right answer, or a clear error."""

import astropy.units as u
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import s2curvelet_plugin as s2c

from ...support import error, random_signal
from ...surveys import directions, lat_lon

Observation = s2c.Observation
SKY, SPECTRUM = random_signal(6), np.full(6, 0.6)
LAT, LON = lat_lon(directions(60, np.random.default_rng(0)))
VALUES = SKY.at(LAT, LON) + np.random.default_rng(1).normal(0, 0.1, 60)


def wiener(*observations):
    return s2c.reconstruct(observations, prior="gaussian", spectrum=SPECTRUM)


def assert_same(a, b, factor=1):
    assert error(a.signal.flm, factor * b.signal.flm) < 1e-8 * factor
    assert error(a.sigma.to_healpix(), factor * b.sigma.to_healpix()) < 1e-8 * factor


@pytest.mark.filterwarnings("ignore:the stated noise does not fit")
def test_station_repeated_four_times_has_half_the_error():
    repeated = Observation.of_points(*(np.tile(each, 4) for each in (VALUES, LAT, LON)), sigma=0.2)
    assert_same(wiener(repeated), wiener(Observation.of_points(VALUES, LAT, LON, sigma=0.1)))


def test_longitude_means_nothing_at_a_pole_and_wraps_elsewhere():
    lat, values = np.r_[LAT, 90, -90], np.r_[VALUES, SKY.at([90, -90], [0, 0])]
    a, b = (
        wiener(Observation.of_points(values, lat, lon, sigma=0.1))
        for lon in (np.r_[LON, 0, 0], np.r_[LON - 720, 77, -130])
    )
    assert_same(a, b)


def test_path_of_no_length_is_a_point():
    paths = Observation.of_paths(VALUES, (LAT, LON), (LAT, LON), sigma=0.1)
    assert_same(wiener(paths), wiener(Observation.of_points(VALUES, LAT, LON, sigma=0.1)))


@pytest.mark.parametrize(
    ("bad", "warning", "text"),
    [
        (np.nan, s2c.MissingPixelsWarning, "1 of 60 values are NaN"),
        (-9999, s2c.NoiseWarning, "-9999 at index 0"),
    ],
)
def test_nan_and_blunder_are_left_out_with_a_warning(bad, warning, text):
    with pytest.warns(warning, match=text):
        seen = Observation.of_points(np.r_[bad, VALUES[1:]], LAT, LON, sigma=0.1)
    assert_same(
        wiener(seen), wiener(Observation.of_points(VALUES[1:], LAT[1:], LON[1:], sigma=0.1))
    )


def test_units_convert_to_the_first_observations():
    first = Observation.of_points(VALUES[:30] * u.m, LAT[:30], LON[:30], sigma=10 * u.cm)
    second = Observation.of_points(VALUES[30:] / 1e3, LAT[30:], LON[30:], sigma=1e-4, unit="km")
    both = wiener(first, second)
    assert both.signal.unit == both.sigma.unit == "m"
    assert_same(both, wiener(Observation.of_points(VALUES, LAT, LON, sigma=0.1)))


def test_one_station_gives_its_value_everywhere_near_it():
    result = wiener(Observation.of_points([5.0], [10], [20], sigma=0.1))
    assert result.signal.at(10, 20) == pytest.approx(5, abs=1e-6)


def test_mean_and_dipole_that_shear_does_not_see_are_zero():
    gamma = s2c.Signal.from_healpix(np.random.default_rng(0).normal(size=(2, 192)), spin=2)
    result = s2c.reconstruct(Observation.of_shear(gamma.masked(np.arange(192) < 120), sigma=1))
    assert not result.signal.flm[:4].any()
    assert not result.draw(0).flm[:4].any()


SIGMA = np.r_[0.0, np.ones(59)]
WRONG = LinearOperator((192, 192), np.cumsum, np.cumsum, dtype=float)
REFUSED = {
    "zero, negative or not finite for 1 of": lambda: Observation.of_points(
        VALUES, LAT, LON, sigma=SIGMA
    ),
    "above zero": lambda: Observation.of_points(VALUES, LAT, LON, sigma=0),
    "there are no values$": lambda: Observation.of_points([], [], []),
    "no values, other than NaN": lambda: Observation.of_points([np.nan], [0], [0]),
    "infinite": lambda: Observation.of_points([np.inf], [0], [0]),
    "wrong way round": lambda: Observation.of_points(VALUES, LON, LAT),
    "give one each": lambda: Observation.of_points(VALUES[1:], LAT, LON),
    "antipode .* index 1": lambda: Observation.of_paths([1, 2], (10, 20), ([0, -10], [0, 200])),
    "transpose": lambda: Observation.of_paths(VALUES, np.c_[LAT, LON], np.c_[LAT, LON]),
    "shear has spin 2": lambda: Observation.of_shear(SKY, sigma=1),
    "fails the dot test": lambda: Observation.of_operator(np.ones(192), WRONG),
    "has 7 columns": lambda: Observation.of_operator(np.ones(3), np.ones((3, 7))),
    "no observations": lambda: s2c.reconstruct([]),
    "give its spectrum": lambda: s2c.reconstruct(Observation.of_points([1], [0], [0], sigma=1)),
    "give sigma": lambda: s2c.reconstruct(Observation.of_points(0 * VALUES + 3, LAT, LON)),
    "frames C and G": lambda: s2c.reconstruct(
        [Observation.of_points(VALUES, LAT, LON, frame=frame) for frame in "GC"]
    ),
    "different skies": lambda: s2c.reconstruct(
        [Observation.of_map(random_signal(6, spin), sigma=1) for spin in (0, 2)]
    ),
    "each degree from 0 to 7": lambda: s2c.reconstruct(
        Observation.of_points(VALUES, LAT, LON), L=8, spectrum=SPECTRUM
    ),
}


@pytest.mark.parametrize("text", REFUSED)
def test_bad_input_is_refused(text):
    with pytest.raises(ValueError, match=text):
        REFUSED[text]()


def test_common_marker_and_copied_rows_are_left_out():
    with pytest.warns(s2c.NoiseWarning, match="20 of the points"):
        marked = Observation.of_points(np.r_[[-9999] * 20, VALUES[20:]], LAT, LON)
    with pytest.warns(s2c.NoiseWarning, match="40 rows repeat"):
        twice = Observation.of_points(*(np.tile(each[20:], 2) for each in (VALUES, LAT, LON)))
    assert repr(marked) == repr(twice) == "<Observation of points: 40 data>"


def test_slope_of_a_small_region_draws_a_warning():
    lat, lon = np.random.default_rng(0).uniform(0, 3, (2, 30))
    values = np.random.default_rng(1).normal(lat, 0.1)
    with pytest.warns(UserWarning, match="only in and near that region"):
        wiener(Observation.of_points(values, lat, lon, sigma=0.1))


def test_steep_sigma_stays_positive_off_its_grid():
    sky = random_signal(32).to_healpix(16)
    seen = s2c.Signal.from_healpix(np.random.default_rng(0).normal(sky, 0.01), frame="G")
    seen = Observation.of_map(seen.masked(np.arange(3072) < 2000), sigma=0.01)
    sigma = s2c.reconstruct(seen, prior="gaussian", spectrum=np.full(32, 0.66)).sigma
    own, lon = sigma.to_healpix(), np.arange(0, 360, 7)
    assert own.max() > 300 * own.min()
    assert sigma.to_healpix(32).min() > 0.8 * own.min()
    assert sigma.rotated("C", method="harmonic").to_healpix().min() > 0.8 * own.min()
    assert error(sigma.at(60, lon) / np.median(own[:500]), np.ones(52)) < 0.2
