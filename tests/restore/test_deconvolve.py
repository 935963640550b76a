import astropy.units as u
import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin.sphere.beams import pixel_window

from ..scenes import cmb_spectrum, gaussian, noisy, rms, scene, smoothed, wiener
from ..support import error

healpix = s2c.Signal.from_healpix


@pytest.mark.parametrize(("name", "lead"), [("drawn", 1), ("plateau", -0.4)])
@pytest.mark.parametrize("fwhm", [2, 4])
def test_edges_beat_the_wiener_filter_and_the_cmb_matches_it(name, lead, fwhm):
    sky = scene(name, 64, 5)
    seen, beam = noisy(smoothed(sky, fwhm), 0.05), hp.gauss_beam(np.radians(fwhm), 191)
    left = s2c.deconvolve(healpix(seen), beam=fwhm * u.deg).to_healpix() - sky
    assert 20 * np.log10(rms(wiener(sky, seen, 0.05, beam) - sky) / rms(left)) > lead


@pytest.mark.parametrize("spin", [0, 2])
def test_target_beam_is_healpys(spin):
    first, second = (hp.gauss_beam(np.radians(d), 47, pol=True)[:, spin // 2] for d in (9, 6))
    seen, wanted = (
        gaussian(cmb_spectrum(32) * b[:32] ** 2, 16, spin=spin) for b in (first, second)
    )
    for beams in (np.radians(9), np.radians(6)), (first, second):
        result = s2c.deconvolve(
            healpix(seen, spin=spin), beam=beams[0], target_beam=beams[1], sigma=0
        )
        assert error(result.to_healpix(), wanted) < 1e-8


@pytest.mark.parametrize("sigma", [0, 0.02, 0.05])
def test_understated_noise_and_a_cut_are_not_blown_up(sigma):
    sky, kept = scene("drawn", 32, 5), abs(hp.pix2vec(32, np.arange(12288))[2]) > 0.2
    seen = noisy(smoothed(sky, 8), 0.05)
    result = s2c.deconvolve(healpix(seen).masked(kept), beam=8 * u.deg, sigma=sigma)
    assert np.array_equal(result.missing, ~kept)
    assert rms((result.to_healpix() - sky)[kept]) < rms((seen - sky)[kept])


def test_pixel_window_is_what_averaging_over_pixels_does():
    fine = gaussian(np.ones(32), 256)
    true, averaged = (hp.anafast(each, lmax=31) for each in (fine, hp.ud_grade(fine, 16)))
    window = pixel_window(s2c.Grid.of("healpix", nside=16), 32)
    assert window[31] < 0.85
    # Pixels differ in shape, so one sky scatters about the window by 1% at each degree.
    assert (
        error(*(each.reshape(4, 8).mean(axis=1) for each in (window, np.sqrt(averaged / true))))
        < 0.006
    )
    coarse, centres = healpix(hp.ud_grade(fine, 16)), gaussian(np.ones(32), 16)
    sharp = s2c.deconvolve(coarse, beam=0, pixel_window=True, sigma=0)
    assert rms(sharp.to_healpix() - centres) < 0.5 * rms(coarse.to_healpix() - centres)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beam": 5}, "over 90 degrees"),
        ({"beam": -1}, "beam=-1"),
        ({"beam": np.ones(3)}, "from 0 to 15"),
    ],
)
def test_bad_beams_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        s2c.deconvolve(s2c.example_sky(8), **options)


def test_command_takes_an_angle_or_a_file(run):
    seen = noisy(smoothed(scene("drawn", 16), 10), 0.05)
    hp.write_map("in.fits", seen, dtype=float)
    hp.write_cl("beam.fits", hp.gauss_beam(np.radians(10), 47))
    expected = s2c.deconvolve(healpix(seen), beam=np.radians(10)).to_healpix()
    for beam, card in ("600arcmin", 600), ("beam.fits", "table"):
        run("deconvolve", "in.fits", "--beam", beam, "-o", "out.fits", "--overwrite")
        assert error(hp.read_map("out.fits"), expected) < 1e-10
        assert s2c.read("out.fits").header["S2CBEAM"] == card
    assert (
        "needs a unit" in run("deconvolve", "in.fits", "--beam", 5, "-o", "a.fits", code=2).stderr
    )
    assert "needs the beam" in run("deconvolve", "in.fits", "-o", "a.fits", code=1).stderr


@pytest.mark.parametrize("stated", [{"sigma": 0.05}, {}])
def test_bright_plane_does_not_make_the_faint_sky_worse(stated):
    z = hp.pix2vec(32, np.arange(12288))[2]
    sky, faint = gaussian((np.arange(96) + 3.0) ** -2.6, 32, 2), abs(z) > 0.5
    sky *= (1 + 100 * np.exp(-abs(z) / 0.06)) / sky.std()
    seen = noisy(smoothed(sky, 5), 0.05) + 1e6
    sharp = s2c.deconvolve(healpix(seen), beam=5 * u.deg, **stated).to_healpix()
    before, after = (rms((each - 1e6 - sky)[faint]) for each in (seen, sharp))
    assert after < 0.9 * before
