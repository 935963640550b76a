import logging

import healpy as hp
import numpy as np
import pytest
import tifffile
from astropy.coordinates import SkyCoord

import s2curvelet_plugin as s2c

from ..support import error, random_signal

X, Y, Z = hp.pix2vec(16, np.arange(3072))
SKY = s2c.example_sky(16)


def test_weights_are_cut_at_a_half_and_that_is_said(caplog):
    with caplog.at_level(logging.INFO):
        cut = SKY.masked(np.clip(Z + 0.49, 0, 1))
    assert np.array_equal(cut.missing, Z < 0.01)
    assert cut.sky_fraction == pytest.approx(np.mean(Z > 0.01))
    assert (
        f"keeps {100 * cut.sky_fraction:.4g}% of the sky, where its weights are at least 0.5"
        in caplog.text
    )
    assert np.array_equal(cut.to_healpix(), np.where(Z < 0.01, hp.UNSEEN, SKY.to_healpix()))
    assert np.array_equal(cut.masked(X > 0).missing, (Z < 0.01) | (X <= 0))


def test_apodised_survey_mask_is_read_by_that_rule(data):
    path = data("survey_mask_apodised.fits")
    signal = s2c.read(data("dust_353ghz_iqu_nside64.fits"), mask=path, spin=2)
    assert np.array_equal(signal.missing, hp.read_map(path) < 0.5)


@pytest.mark.parametrize("nside", [4, 16, 64])
def test_mask_at_another_nside_and_order_lies_as_healpy_has_it(nside):
    mask = np.random.default_rng(0).uniform(size=12 * nside**2)
    expected = hp.ud_grade(mask, 16) < 0.5
    nested = s2c.Signal.from_healpix(hp.reorder(mask, r2n=True), nest=True)
    for each in (mask, nested):
        assert np.array_equal(SKY.masked(each).missing, expected)


def test_mask_in_another_frame_is_rotated(tmp_path):
    hp.write_map(tmp_path / "sky.fits", SKY.to_healpix(), coord="C", dtype=float)
    hp.write_map(
        tmp_path / "mask.fits",
        1.0 * (hp.pix2vec(64, np.arange(49152))[2] > 0.3),
        coord="G",
        dtype=float,
    )
    missing = s2c.read(tmp_path / "sky.fits", mask=tmp_path / "mask.fits").missing
    sine = np.sin(SkyCoord(*hp.pix2ang(16, np.arange(3072), lonlat=True), unit="deg").galactic.b)
    assert np.array_equal(missing[abs(sine - 0.3) > 0.02], sine[abs(sine - 0.3) > 0.02] < 0.3)


def test_mask_with_no_frame_warns_on_an_equatorial_map(tmp_path):
    hp.write_map(tmp_path / "sky.fits", SKY.to_healpix(), coord="C", dtype=float)
    hp.write_map(tmp_path / "mask.fits", Z > 0.3, dtype=float)
    with pytest.warns(UserWarning, match="mask states no frame, and is taken to be equatorial"):
        read = s2c.read(tmp_path / "sky.fits", mask=tmp_path / "mask.fits")
    with pytest.warns(UserWarning, match="mask states no frame"):
        masked = s2c.read(tmp_path / "sky.fits").masked(s2c.read(tmp_path / "mask.fits"))
    assert np.array_equal(read.missing, Z <= 0.3)
    assert np.array_equal(masked.missing, Z <= 0.3)


def test_mask_that_records_no_geometry_lies_as_the_map_does(tmp_path):
    hp.write_map(tmp_path / "sky.fits", Z, nest=True, dtype=float)
    np.save(tmp_path / "mask.npy", X > 0)
    assert np.array_equal(
        s2c.read(tmp_path / "sky.fits", mask=tmp_path / "mask.npy").missing, X <= 0
    )
    tags = [(33550, "d", 3, (45, 45, 0), True), (33922, "d", 6, (0, 0, 0, 0, 90, 0), True)]
    tifffile.imwrite(tmp_path / "geo.tif", np.ones((4, 8), "f4"), extratags=tags)
    tifffile.imwrite(
        tmp_path / "mask.tif", mask := np.repeat(np.arange(16)[None] > 3, 8, 0) * np.uint8(255)
    )
    assert np.array_equal(
        s2c.read(tmp_path / "geo.tif", mask=tmp_path / "mask.tif").missing, mask[::2, ::2] == 0
    )


@pytest.mark.parametrize(
    ("mask", "message"),
    [(np.zeros(3072), "every pixel"), (np.ones(100), "no HEALPix map"), (np.ones((3, 3)), "shape")],
)
def test_bad_masks_are_refused(mask, message):
    with pytest.raises(ValueError, match=message):
        SKY.masked(mask)


@pytest.mark.parametrize(
    ("spin", "options"),
    [
        (0, {}),
        (2, {}),
        (0, {"layout": "unrotated"}),
        (-1, {"family": "directional"}),
        (0, {"family": "axisymmetric"}),
    ],
)
def test_coverage_is_the_share_of_each_atoms_energy(spin, options):
    x, _, z = hp.pix2vec(64, np.arange(49152))
    kept = (abs(z - 0.3 * x) > 0.25) & (x < 0.9)
    signal = s2c.Signal.from_healpix(random_signal(16, spin).to_healpix(64), L=16, spin=spin)
    coeffs = s2c.analysis(signal.masked(kept), **options)
    for j in ("scaling", 3):
        coverage = coeffs.coverage(j)
        assert coverage.shape == coeffs[j].shape
        for at in np.random.default_rng(0).choice(coverage.size, 8):
            energy = 0
            for unit in (1, 1j) if np.iscomplexobj(coeffs[j]) else (1,):
                one = coeffs.transform.zeros()
                one[j].flat[at] = unit
                energy = energy + abs(coeffs.transform.analysis_adjoint(one).to_healpix(64)) ** 2
            assert coverage.flat[at] == pytest.approx(energy[kept].sum() / energy.sum(), abs=0.025)
    assert (s2c.analysis(signal, **options).coverage(3) == 1).all()


@pytest.mark.parametrize(
    "grid",
    [
        ("healpix", {"nside": 4, "nest": True}),
        ("mw", {"L": 6}),
        ("rows", {"rows": 5, "columns": 12, "spacing": "sine"}),
    ],
)
@pytest.mark.parametrize("spin", [0, -1, 2])
def test_plain_sum_is_the_adjoint_of_the_map(grid, spin):
    grid, rng = s2c.Grid.of(grid[0], **grid[1]), np.random.default_rng(0)
    x = random_signal(5, spin, False)
    like = s2c.Signal(x.flm, spin, False, type(x._origin)(grid))
    pixels = rng.normal(size=grid.shape) + 1j * rng.normal(size=grid.shape)
    image = like.with_pixels(pixels, fit=False).flm
    assert error(np.vdot(x.flm, image), np.vdot(x.to_pixels(grid), pixels * grid.areas())) < 1e-12


@pytest.mark.parametrize("nest", [False, True])
def test_smoothing_keeps_a_dipole_and_stays_local(nest):
    grid = s2c.Grid.of("healpix", nside=16, nest=nest)
    x = hp.pix2vec(16, np.arange(3072), nest=nest)[0]
    assert error(grid.smooth(x + 2), x + 2) < 0.015
    for pixel in (0, 700, 1500, 3071):
        touched = np.flatnonzero(grid.smooth(np.arange(3072) == pixel))
        assert set(touched) <= {pixel, *hp.get_all_neighbours(16, pixel, nest=nest)}
