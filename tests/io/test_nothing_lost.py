"""Through any two formats, a signal keeps what it had, or a warning names what was dropped."""

import tempfile
import warnings
from pathlib import Path

import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

WRITERS = [name for name in s2c.available_formats() if s2c.get_format(name).write]


@pytest.mark.slow
@pytest.mark.parametrize("first", WRITERS)
@pytest.mark.parametrize(("seed", "frame", "unit"), [(0, "G", "pix-1"), (1, "C", "uK")])
def test_unit_frame_missing_pixels_and_sum(first, seed, frame, unit):
    pixels = np.random.default_rng(seed).uniform(1, 2, 192)
    pixels[:16] = hp.UNSEEN  # a cap, whose edge moves by half a pixel on each new grid
    with tempfile.TemporaryDirectory() as folder:
        hp.write_map(
            Path(folder, "in"), pixels, nest=True, coord=frame, column_units=unit, dtype=float
        )
        for second in set(WRITERS) - {"hdr"} | {first}:  # which holds no ringing below zero
            with warnings.catch_warnings(record=True, action="always") as caught:
                signal = s2c.read(Path(folder, "in"))
                for name in (first, second, "healpix"):
                    s2c.write(Path(folder, "out"), signal, format=name, overwrite=True)
                    signal = s2c.read(Path(folder, "out"))
            said = " ".join(str(w.message) for w in caught if str(w.message).startswith("format"))
            assert signal.unit == unit or f"unit {unit}" in said
            assert signal.frame == frame or f"frame {frame}" in said
            assert (
                signal.sky_fraction == pytest.approx(11 / 12, abs=0.06) or "missing pixels" in said
            )
            if signal.unit == "pix-1":
                values = signal.to_healpix()[signal.to_healpix() != hp.UNSEEN]
                assert values.sum() == pytest.approx(pixels[16:].sum(), rel=1e-6)
                assert values.min() >= 0


def peak(signal, sign=1):
    values = np.nan_to_num(sign * signal.to_pixels().real, nan=-np.inf)
    theta, phi = (np.degrees(each.flat[values.argmax()]) for each in signal.grid.angles())
    return sign * values.max(), 90 - theta, phi


@pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
@pytest.mark.parametrize(
    ("name", "options", "sign", "expected"),
    [
        ("earth_geoid_egm96_15.tif", {"L": 8}, -1, (-106.991, 4.75, 78.75)),
        ("wind_300hpa_gaussian_grid.nc", {"select": {"time": 0}}, 1, (55.7283, 32.092, 143.44)),
        ("temperature_packed_int16.nc", {"select": {"time": 0}}, -1, (-48.8, 67.5, 137.5)),
        ("mantle_s362ani_vs.nc", {"select": {"depth": 0}}, -1, (4.1828, 30, 92)),
    ],
)
def test_real_extremes_lie_where_they_are_known_to(data, name, options, sign, expected):
    assert peak(s2c.read(data(name), **options), sign) == pytest.approx(expected, rel=3e-5)


def test_other_real_files(data, run):
    assert s2c.read(
        data("mantle_sglobe_rani_dvs.nc"), select={"depth": 3}
    ).sky_fraction == pytest.approx(1)
    assert s2c.read(
        data("faraday_sky_six_tables.fits"), hdu="maps/phi"
    ).to_healpix().mean() == pytest.approx(3.29051, rel=1e-5)
    assert s2c.read(data("cmb_simulated_car_cube.fits"), spin=2).L == 180
    for options in (["--nside", 128], ["--format", "alm", "-L", 256]):
        run(
            "convert",
            data("gw150914_bayestar_nside512_nested.fits.gz"),
            "-o",
            "a.fits",
            "--overwrite",
            *options,
        )
        run("convert", "a.fits", "-o", "b.fits", "--overwrite", "--nside", 64)
        assert hp.read_map("b.fits").sum() == pytest.approx(1, abs=1e-7)
        assert hp.read_map("b.fits").min() >= 0


@pytest.mark.parametrize(
    "options", [{}, {"L": 9}, {"format": "alm"}, {"format": "text", "L": 9}, {"width": 40}]
)
def test_narrow_probability_keeps_its_sum_and_sign(options):
    hp.write_map("in.fits", 1.0 * (np.arange(3072) == 900), column_units="pix-1", dtype=float)
    s2c.write("out.fits", s2c.read("in.fits"), **options)
    s2c.write("back.fits", s2c.read("out.fits"), nside=4)
    pixels = hp.read_map("back.fits")
    assert (pixels.sum(), pixels.min()) == (pytest.approx(1, abs=1e-12), 0)
    assert pixels.argmax() == hp.vec2pix(4, *hp.pix2vec(16, 900))
