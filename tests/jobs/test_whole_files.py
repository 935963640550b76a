"""Commands on files that hold more than one map."""

from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

import s2curvelet_plugin as s2c

from ..support import error

NAMES, UNITS = ["I_STOKES", "HITS", "Q_STOKES", "U_STOKES"], ["K", "counts", "mK", "mK"]


def iqu(**cards):
    maps = list(np.random.default_rng(0).normal(size=(4, 768)))
    maps[1] = np.arange(768)
    kinds = [np.float64, np.int32, np.float32, np.float32]
    hp.write_map(
        "in.fits",
        maps,
        column_names=NAMES,
        column_units=UNITS,
        dtype=kinds,
        extra_header=list(cards.items()),
    )
    return fits.getdata("in.fits", memmap=False)


@pytest.mark.parametrize("convention", ["COSMO", "IAU"])
def test_denoise_onto_itself_changes_i_q_and_u_and_carries_the_rest(run, convention):
    before = iqu(POLCCONV=convention)
    i, qu = (s2c.denoise(s2c.read("in.fits", spin=s), sigma=0.5).to_healpix() for s in (0, 2))
    said = run("denoise", "in.fits", "-o", "in.fits", "--overwrite", "--sigma", 0.5).stderr
    assert said.startswith("Warning: the one sigma is used for maps in K and in mK")
    after = fits.getdata("in.fits", memmap=False)
    assert (after.names, after.columns.units, after.dtype) == (NAMES, UNITS, before.dtype)
    assert np.array_equal(after["HITS"], before["HITS"])
    assert error(s2c.read("in.fits").to_healpix(), i) < 1e-12
    assert error(s2c.read("in.fits", spin=2).to_healpix(), qu) < 1e-6


def test_what_is_left_out_is_named_and_never_replaces_the_input(run):
    iqu()
    kept = Path("in.fits").read_bytes()
    assert (
        "left out of the input: HITS"
        in run("convert", "in.fits", "-o", "a.fits", "--nside", 4).stderr
    )
    assert fits.getdata("a.fits").names == [NAMES[0], *NAMES[2:]]
    assert "HITS; Q_STOKES; U_STOKES" in run("analysis", "in.fits", "-o", "c.h5").stderr
    assert "Q_STOKES" in run("compress", "in.fits", "-o", "d.h5", "-K", 1).stderr
    for command in (
        ["convert", "--field", "HITS"],
        ["analysis"],
        ["ridges"],
        ["compress", "-K", 1],
    ):
        assert (
            "is the input"
            in run(*command, "in.fits", "-o", "in.fits", "--overwrite", code=1).stderr
        )
    assert Path("in.fits").read_bytes() == kept


def test_iqu_becomes_healpys_teb_and_a_stack_and_comes_back(run):
    table = iqu()
    maps = [table[name].ravel().astype(float) for name in NAMES if name != "HITS"]
    run("convert", "in.fits", "-o", "teb.fits", "--format", "alm")
    assert error(hp.read_alm("teb.fits", (1, 2, 3)), hp.map2alm(maps, 15, iter=12)) < 1e-10
    run("convert", "teb.fits", "-o", "back.fits", "--nside", 8)
    assert (
        error(hp.read_map("back.fits", None), hp.alm2map(hp.map2alm(maps, 15, iter=12), 8)) < 1e-9
    )
    assert fits.getdata("back.fits").columns.units == ["K", "mK", "mK"]
    run("convert", "in.fits", "-o", "a.npy")
    run("convert", "a.npy", "-o", "b.npy")
    assert np.array_equal(np.load("b.npy"), maps)


def test_info_lists_every_extension_and_hdu_picks_one(run):
    units = [
        fits.PrimaryHDU(),
        fits.BinTableHDU(np.zeros(9, [("TEMPERATURE", "f4")]), name="spectrum"),
    ]
    for value, name in enumerate(("first", "maps/second")):
        units.append(
            fits.BinTableHDU(
                np.full(48, value, [("T", "f4")]), fits.Header({"ORDERING": "RING"}), name=name
            )
        )
    fits.HDUList(units).writeto("in.fits")
    assert "extension 3 (MAPS/SECOND): --hdu 3" in run("info", "in.fits").stdout
    assert [s2c.read("in.fits", hdu=each).to_healpix()[0] for each in (None, 3, "maps/second")] == [
        0,
        1,
        1,
    ]
    assert "set hdu to one of" in run("info", "in.fits", "--hdu", 7, code=1).stderr
    assert "extension 3" in run("convert", "in.fits", "-o", "in.fits", "--overwrite", code=1).stderr


@pytest.mark.parametrize("name", ["log.fits", "log.nc"])
def test_logarithm_is_recorded_and_undone_from_the_file_alone(run, name):
    pixels = np.random.default_rng(0).uniform(1, 9, 192)
    hp.write_map("in.fits", pixels, dtype=float, extra_header=[("BUNIT", "K")])
    run("convert", "in.fits", "-o", name, "--log", "--offset", 2)
    assert s2c.read(name).unit is None
    run("convert", name, "-o", "back.fits", "--undo-log")
    back = s2c.read("back.fits")
    assert (back.unit, back.metadata.log) == ("K", None)
    assert error(back.to_healpix(), pixels) < 1e-14


def test_harmonics_read_below_their_own_limit_report_the_true_share(run):
    hp.write_alm("in.fits", alm := np.random.default_rng(0).normal(size=136) + 0j)
    power = hp.alm2cl(alm) * (2 * np.arange(16) + 1)
    assert s2c.read("in.fits", L=12).remainder_share == pytest.approx(
        power[12:].sum() / power.sum()
    )
    said = run("analysis", "in.fits", "-L", 12, "-o", "c.h5").stdout
    assert (
        f"{100 * power[12:].sum() / power.sum():.3g}% of the power lies above L, and is left out"
        in said
    )


def test_second_file_of_a_plot_is_read_as_it_is(run):
    np.save("in.npy", np.random.default_rng(0).uniform(1, 2, (8, 8)))
    run("denoise", "in.npy", "--projection", "angular", "--log", "--sigma", 0.1, "-o", "out.fits")
    run(
        "plot",
        "in.npy",
        "--projection",
        "angular",
        "--log",
        "--kind",
        "denoising",
        "--after",
        "out.fits",
        "-o",
        "a.png",
    )
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
