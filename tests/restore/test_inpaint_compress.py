import os

import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..support import error, local_axes, snr

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")


def line_with_a_hole(theta, phi):
    """Return a tilted line, and a hole that cuts it."""
    up = local_axes(theta, phi)[0]
    return np.exp(-((up @ [0, 0.6, 0.8] / 0.1) ** 2)), up[..., 0] > np.cos(0.2)


LINE, HOLE = line_with_a_hole(*hp.pix2ang(16, np.arange(3072)))


@pytest.mark.parametrize("spin", [0, 2])
def test_line_is_continued_through_a_hole_and_known_pixels_stay(spin):
    truth = LINE * (1 + 0.5j if spin else 1)
    holed = s2c.Signal.from_healpix(np.where(HOLE, np.nan, truth), spin=spin)
    filled = s2c.inpaint(holed)
    assert filled.missing is None
    assert np.array_equal(filled.to_healpix()[~HOLE], truth[~HOLE])
    assert error(filled.to_healpix(), truth) < 0.15


@pytest.mark.parametrize("family", ["axisymmetric", "directional"])
def test_other_families_and_grids_fill_too(family):
    theta, phi = np.pi * (2 * np.arange(32) + 1) / 63, 2 * np.pi * np.arange(63) / 63
    hole = line_with_a_hole(theta[:, None], phi)[1]
    waves = np.cos(5 * local_axes(theta[:, None], phi)[0] @ [0.2, 0.6, 0.8])
    filled = s2c.inpaint(s2c.Signal.from_mw(waves + 9 * hole), holes=hole, family=family).to_mw()
    assert np.array_equal(filled[~hole], waves[~hole])
    assert np.linalg.norm(filled - waves) < 0.2 * np.linalg.norm(waves[hole])


def test_inpainting_says_what_went_wrong():
    signal = s2c.Signal.from_healpix(LINE)
    with pytest.warns(s2c.ConvergenceWarning, match="in 3 iterations did not converge"):
        s2c.inpaint(signal, holes=HOLE, iterations=3)
    with pytest.warns(UserWarning, match="nothing to fill"):
        assert s2c.inpaint(signal) is signal
    with pytest.raises(ValueError, match="1 keeps a pixel"):
        s2c.inpaint(signal, mask=np.zeros(3072))


def test_command_fills_under_a_mask_in_another_order(run):
    hp.write_map("in.fits", LINE + 9 * HOLE, dtype=float)
    hp.write_map("mask.fits", hp.reorder(1.0 - HOLE, r2n=True), nest=True, dtype=float)
    said = run("inpaint", "in.fits", "--mask", "mask.fits", "-o", "out.fits").stdout
    assert f"converged: filled {HOLE.sum()} pixels" in said
    assert np.array_equal(hp.read_map("out.fits")[~HOLE], LINE[~HOLE])
    assert error(hp.read_map("out.fits"), LINE) < 0.15


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((16, 32), ["--projection", "sine-latitude"]),
        ((16, 32), ["--left-longitude", 40]),
        ((192,), ["--nest"]),
    ],
)
def test_mask_that_records_no_geometry_lies_as_the_input_does(run, shape, options):
    pixels, mask = np.random.default_rng(0).normal(size=shape), np.ones(shape)
    mask.flat[[37, 70, 150]] = 0
    np.save("in.npy", pixels)
    np.save("mask.npy", mask)
    run("inpaint", "in.npy", "--mask", "mask.npy", "-o", "out.npy", *options)
    assert np.array_equal(np.load("out.npy") == pixels, mask == 1)


def terms(coeffs):
    return sum(np.count_nonzero(coeffs[j]) for j in ("scaling", *coeffs.scales))


@pytest.mark.parametrize(("family", "spin"), [("curvelet", 0), ("curvelet", 2), ("directional", 0)])
def test_pursuit_beats_the_largest_coefficients(family, spin):
    flm = s2c.example_sky(16).flm * (np.arange(1024) >= spin**2)
    sky = s2c.Signal.from_flm(flm, spin=spin)
    few, naive = s2c.compress(sky, K=100, family=family), s2c.analysis(sky, family)
    assert terms(few) == 100
    keys = ("scaling", *naive.scales)
    sizes = {j: abs(naive[j]) / naive.noise(j) for j in keys}
    cut = np.sort(np.concatenate([each.ravel() for each in sizes.values()]))[-100]
    for j in keys:
        naive[j] *= sizes[j] >= cut
    assert snr(sky, s2c.synthesis(few)) > snr(sky, s2c.synthesis(naive)) + 4


def test_few_atoms_are_found_exactly():
    coeffs = s2c.Transform("curvelet", 32).zeros()
    coeffs[4][[100, 2000]], coeffs[3][300] = [1, 2j], -1
    signal = s2c.synthesis(coeffs)
    assert error(s2c.compress(signal, K=3).flat, coeffs.flat) < 1e-12


def test_target_error_is_met_with_few_terms_to_spare():
    sky = s2c.example_sky(16)
    few = s2c.compress(sky, error=0.3)
    fewer = s2c.compress(sky, K=round(0.8 * terms(few)))
    assert snr(sky, s2c.synthesis(fewer)) < -20 * np.log10(0.3) <= snr(sky, s2c.synthesis(few))
    with pytest.raises(ValueError, match="either K"):
        s2c.compress(sky)


def test_command_writes_a_small_file_that_synthesis_opens(run):
    sky = s2c.example_sky(32)
    hp.write_map("in.fits", sky.to_healpix(nest=True), nest=True, dtype=float, column_units="K")
    assert "200 terms" in run("compress", "in.fits", "-K", 200, "-o", "c.h5").stdout
    assert os.path.getsize("c.h5") < os.path.getsize("in.fits") / 5
    run("synthesis", "c.h5", "-o", "out.fits")
    assert s2c.describe("out.fits")["unit"] == "K"
    assert snr(sky, s2c.read("out.fits")) > 8
