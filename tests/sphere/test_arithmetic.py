import healpy as hp
import numpy as np
import pytest
from astropy import units

import s2curvelet_plugin as s2c

from ..support import error, random_signal

A, B = np.random.default_rng(0).normal(size=(2, 768))
healpix = s2c.Signal.from_healpix


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: a + b,
        lambda a, b: a - 2 * b,
        lambda a, b: 3 - a * b / 4,
        lambda a, b: -a + 1j * b + 5,
    ],
)
@pytest.mark.parametrize("other", [healpix(B), healpix(hp.reorder(B, r2n=True), nest=True, L=9), B])
def test_pixels_and_harmonics_are_those_of_the_formula(formula, other):
    made, wanted = formula(healpix(A), other), formula(A, B)
    assert error(made.to_pixels(), wanted) < 1e-14
    assert error(made.flm, healpix(wanted).flm) < 1e-9
    assert made.reality == (wanted.dtype == float)


def test_numpy_on_the_left_gives_a_signal():
    assert error((B - np.float64(2) * healpix(A)).to_pixels(), B - 2 * A) < 1e-14


def test_pixel_that_is_missing_in_either_is_missing():
    a, b = healpix(A).masked(A > -1), healpix(B).masked(B < 1)
    for made, wanted in ((a + b, A + B), (a * b, A * B), (2 - a + 0 * b, 2 - A)):
        assert error(made.to_pixels(), np.where((A > -1) & (B < 1), wanted, hp.UNSEEN)) < 1e-15
        assert np.allclose(made.to_pixels()[~made.missing], wanted[~made.missing])


def test_product_of_harmonics_is_exact_and_adds_the_spins():
    a, b, points = random_signal(5, 2), random_signal(4, -1, seed=1), ([10, -70], [20, 200])
    assert ((a * b).spin, (a * b).L, (a * b).grid) == (1, 8, None)
    assert error((a * b).at(*points), a.at(*points) * b.at(*points)) < 1e-11


def test_units_are_converted_and_multiplied():
    a, b = healpix(A, unit="uK"), healpix(B, unit=units.mK)
    assert error((a + b - 2 * units.mK).to_pixels(), A + 1000 * B - 2000) < 1e-11
    assert ((a + b).unit, units.Unit((a * b).unit)) == ("uK", units.uK * units.mK)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (healpix(B[:192]), "one grid with regridded"),
        (random_signal(30), "has L=30"),
        (healpix(B, frame="C"), "frames G and C"),
        (healpix(B + 0j, spin=2), "spin 0 and 2"),
        (healpix(B, unit="m"), "cannot be converted"),
        (healpix(B, unit="degC"), "different zeros"),
        (B[:5], "no map of this signal"),
        (np.nan, "NaN"),
    ],
)
def test_sum_that_means_nothing_is_refused(other, message):
    with pytest.raises(ValueError, match=message):
        healpix(A, frame="G", unit="K") + other
