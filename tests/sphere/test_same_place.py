"""A signal's grid and metadata, and the signals that keep them."""

import re

import healpy as hp
import numpy as np
import pyssht
import pytest

import s2curvelet_plugin as s2c

from ..support import ROOT, error, random_signal, snr

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")


@pytest.fixture
def sky(tmp_path):
    pixels = np.random.default_rng(0).normal(size=192)
    pixels[5] = hp.UNSEEN
    cards = {"coord": "G", "column_units": "mK", "extra_header": [("OBSERVER", "nobody")]}
    hp.write_map(tmp_path / "sky.fits", pixels, nest=True, dtype=float, **cards)
    return s2c.read(tmp_path / "sky.fits")


def test_signal_shows_its_unit_frame_and_header_read_only(sky):
    assert (sky.unit, sky.frame, sky.header["OBSERVER"]) == ("mK", "G", "nobody")
    with pytest.raises(TypeError):
        sky.header["OBSERVER"] = "somebody"
    bare = random_signal(4)
    assert (bare.grid, bare.unit, bare.frame, bare.header) == (None, None, None, {})


def test_grids_lie_where_healpy_and_ssht_put_them(sky):
    assert error(sky.grid.angles(), hp.pix2ang(4, np.arange(192), nest=True)) < 1e-14
    assert error(sky.grid.areas(), np.full(192, hp.nside2pixarea(4))) < 1e-16
    mw = s2c.Signal.from_mw(np.ones((5, 9))).grid
    assert error(mw.angles(), pyssht.sample_positions(5, Grid=True)) < 1e-14
    assert mw.areas().sum() == pytest.approx(4 * np.pi)
    assert s2c.Grid.of(mw.kind, **mw.parameters) == mw


def test_other_content_stays_in_the_same_place(sky):
    pixels, known = sky.to_pixels(), ~sky.missing
    for made in sky.with_flm(2 * sky.flm), sky.with_pixels(2 * pixels):
        assert error(made.flm, 2 * sky.flm) < 1e-14
        assert (made.grid, made.metadata, made.reality) == (sky.grid, sky.metadata, True)
        assert np.array_equal(made.missing, sky.missing)
    assert np.array_equal(made.to_pixels()[known], 2 * pixels[known])
    assert sky.with_flm(sky.flm).remainder_share == 0
    assert np.array_equal(sky.with_flm(sky.flm, remainder=True).to_pixels(), pixels)
    assert sky.with_pixels(np.where(known, pixels, 0)).missing is None
    assert not sky.with_flm(1j * sky.flm).reality
    with pytest.raises(ValueError, match="nside 4, NESTED has .192,"):
        sky.with_pixels(np.ones(48))


@pytest.mark.parametrize(
    ("name", "form"), [("a.fits", "healpix"), ("a.fits", "mw"), ("a.exr", "exr")]
)
def test_denoiser_of_the_manual_works_on_any_grid_and_keeps_the_header(tmp_path, name, form):
    page, names = (ROOT / "docs/extending.md").read_text("utf-8"), {"s2c": s2c, "np": np}
    exec(re.search(r"def shrink.*?remainder=False\)", page, re.DOTALL)[0], names)
    s2c.write(tmp_path / name, s2c.example_sky(32), format=form)
    truth = s2c.read(tmp_path / name)
    noisy = truth.with_pixels(np.random.default_rng(0).normal(truth.to_pixels(), 0.5))
    clean = names["shrink"](noisy, 0.5)
    assert snr(truth, clean) > snr(truth, noisy) + 2
    assert clean.header == truth.header != {}
    assert clean.grid == truth.grid
