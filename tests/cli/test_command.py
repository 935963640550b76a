import contextlib
import os
import subprocess
import sys

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from matplotlib.image import imread

PLANCK = "planck_dust_ebv_nside256.fits.gz"


def test_planck_dust_returns_every_pixel_and_card(run, data):
    assert "remainder holds 8.76%" in run("analysis", data(PLANCK), "-o", "c.h5").stdout
    run("synthesis", "c.h5", "-o", "out.fits.gz")
    assert np.array_equal(fits.getdata("out.fits.gz"), fits.getdata(data(PLANCK)))
    assert dict(fits.getheader("out.fits.gz")).items() >= {
        ("NSIDE", 256),
        ("NESTED", False),
        ("FRAME", "icrs"),
        ("QUANT", "E(B-V)"),
    }


@pytest.mark.parametrize(
    ("name", "options", "columns"),
    [
        ("wmap7_W_iqu_nside32_masked.fits", [], ["I_STOKES"]),
        ("wmap7_W_iqu_nside32_masked.fits", ["--spin", 2], ["Q_STOKES", "U_STOKES"]),
        ("wmap7_W_iqu_nside32_masked.fits", ["--spin", -2], ["Q_STOKES", "U_STOKES"]),
        ("wmap9_K_synchrotron_stokes_q.fits", ["--field", "mean"], ["MEAN"]),
    ],
)
def test_wmap_returns_every_pixel_and_card(run, data, name, options, columns):
    warned = run("analysis", data(name), "-o", "c.h5", *options).stderr
    assert warned.count("4686 of 12288 pixels are missing") == ("masked" in name)
    run("synthesis", "c.h5", "-o", "out.fits")
    (before, old), (after, new) = (fits.getdata(p, header=True) for p in (data(name), "out.fits"))
    assert after.names == columns
    for column in columns:
        assert after[column].dtype == before[column].dtype
        assert np.array_equal(after[column], before[column])
    for key in ("ORDERING", "NSIDE", "SKYCOORD"):
        assert new.get(key) == old.get(key)
    assert hp.read_map("out.fits").size == 12 * old["NSIDE"] ** 2


def test_unit_coordinates_and_own_cards_survive(run):
    pixels = np.random.default_rng(0).normal(size=768).astype(np.float32)
    extra = [("BEAM", 5.5, "arcmin")]
    hp.write_map("in.fits", pixels, nest=True, coord="G", column_units="uK", extra_header=extra)
    run("analysis", "in.fits", "-o", "c.h5", "--lam", 1.7, "--J-min", 1, "-L", 12)
    assert "galactic" in run("info", "c.h5").stdout
    run("synthesis", "c.h5", "-o", "out.fits")
    back, header = hp.read_map("out.fits", nest=None, h=True)
    assert np.array_equal(back, pixels)
    wanted = {"ORDERING": "NESTED", "COORDSYS": "G", "TUNIT1": "uK", "BEAM": 5.5}
    assert dict(header).items() >= wanted.items()
    run("synthesis", "c.h5", "-o", "out.fits", "--no-remainder", "--overwrite")
    assert hp.read_map("out.fits").std() < 0.6 * pixels.std()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analysis", "absent.fits", "-o", "c.h5"], "absent.fits: No such file"),
        (["analysis", "text.fits", "-o", "c.h5"], "cannot read text.fits"),
        (["analysis", "in.fits", "-o", "text.fits"], "--overwrite"),
        (["analysis", "in.fits", "-o", "no/c.h5"], "directory of no/c.h5"),
        (["analysis", "in.fits", "-o", "c.h5", "--lam", "0.5"], "lam=0.5"),
        (["analysis", "in.fits", "-o", "c.h5", "--family", "x"], "unknown family 'x'"),
        (["analysis", "in.fits", "-o", "c.h5", "--field", "Z"], "no column 'Z'"),
        (["analysis", "in.fits", "-o", "c.h5", "--spin", "2"], "needs Q and U"),
        (["synthesis", "in.fits", "-o", "out.fits"], "not a coefficient file"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(run, arguments, message):
    hp.write_map("in.fits", np.ones(48))
    with open("text.fits", "w") as file:
        file.write("no map")
    result = run(*arguments, code=1)
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert sorted(os.listdir()) == ["in.fits", "text.fits"]


def test_demo_reports_and_draws_and_replaces_nothing(run):
    with open("s2curvelet-demo.png", "w") as file:
        file.write("mine")
    result = run("demo", "--nside", 64)
    facts = dict(line.split(maxsplit=1) for line in result.stdout.splitlines())
    before, after = (float(word) for word in facts["error"].split() if word[0] == "0")
    assert after < 0.6 * before
    assert imread(facts["picture"]).std() > 0.05
    assert os.path.getsize("s2curvelet-demo.png") == 4
    assert result.stderr == ""


def test_families_lists_the_curvelet(run):
    assert any(line.startswith("curvelet ") for line in run("families").stdout.splitlines())


SLOW_TASK = """
import time, s2curvelet_plugin as s2c
from s2curvelet_plugin._support.reporting import task
with s2c.progress(), task("long work", 2) as advance:
    advance(1)
    time.sleep(1)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_and_not_in_a_pipe():
    command, shown = [sys.executable, "-c", SLOW_TASK], b""
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    ours, theirs = os.openpty()
    with subprocess.Popen(command, stderr=theirs, env={**os.environ, "TERM": "xterm"}):
        os.close(theirs)
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"long work" in shown
