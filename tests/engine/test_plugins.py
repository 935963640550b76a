"""Plugins from outside, installed for real into a folder that only a child process sees."""

import os
import subprocess
import sys

import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..support import ROOT, python

EXAMPLE = ROOT / "docs/examples/s2curvelet-petals"


def command(site, *arguments):
    code = "from s2curvelet_plugin.cli import main; main()"
    return python(code, *arguments, env={**os.environ, "PYTHONPATH": str(site)})


def install(site, name, source):
    (site / f"{name}.py").write_text(source)
    record = site / f"{name}-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[s2curvelet]\nentry = {name}\n")


@pytest.fixture(scope="module")
def example_site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    examples = EXAMPLE.parent.glob("s2curvelet-*")
    subprocess.run([*pip, "--target", site, *examples], check=True, capture_output=True)
    return site


@pytest.mark.slow
def test_example_plugin_is_listed_conforms_and_round_trips_a_map(example_site, run):
    assert "petals" in command(example_site, "families").stdout
    check = "import s2curvelet_plugin as s2c; s2c.check_family('petals')"
    assert python(check, env={**os.environ, "PYTHONPATH": str(example_site)}).returncode == 0
    pixels = hp.alm2map(np.random.default_rng(0).normal(size=136) + 0j, 8)
    hp.write_map("in.fits", pixels, dtype=float)
    command(example_site, "analysis", "in.fits", "-o", "c.h5", "--family", "petals")
    command(example_site, "synthesis", "c.h5", "-o", "out.fits", "--no-remainder")
    assert abs(hp.read_map("out.fits") - pixels).max() < 1e-9

    refusal = run("synthesis", "c.h5", "-o", "again.fits", code=1).stderr
    assert "family 'petals'" in refusal
    assert "install the plugin s2curvelet-petals" in refusal
    assert "petals" in run("info", "c.h5").stdout


@pytest.mark.parametrize("source", ["import absent_module", "raise SystemExit(3)", "x = 1"])
def test_broken_plugin_is_named_and_breaks_nothing_else(tmp_path, source):
    install(tmp_path, "brokenplugin", source)
    result = command(tmp_path, "families")
    assert result.returncode == 0
    assert "curvelet" in result.stdout
    assert "of brokenplugin failed to load" in result.stderr


def test_two_plugins_with_one_name_are_an_error_that_names_both(tmp_path):
    for name in ("first", "second"):
        install(tmp_path, name, (EXAMPLE / "s2curvelet_petals.py").read_text())
    result = command(tmp_path, "families")
    assert result.returncode == 1
    assert "curvelet" in result.stdout
    assert all(word in result.stderr for word in ("'petals'", "first", "second"))


@pytest.mark.slow
def test_example_format_reads_writes_describes_and_runs_in_a_batch(example_site, run):
    latitude, longitude = np.radians(np.mgrid[78.75:-90:-22.5, 11.25:360:22.5])
    values = np.cos(latitude) * np.sin(longitude) + 2 * np.sin(latitude)
    header = "NCOLS 16\nNROWS 8\nXLLCORNER 0\nYLLCORNER -90\nCELLSIZE 22.5\nNODATA_VALUE -7"
    for name in ("a.asc", "b.asc.gz"):
        np.savetxt(name, values, header=header, comments="")
    assert "esri" in command(example_site, "info", "b.asc.gz").stdout
    command(example_site, "convert", "a.asc", "-o", "sky.fits", "--nside", 4)
    _, y, z = hp.pix2vec(4, np.arange(192))
    assert abs(hp.read_map("sky.fits") - y - 2 * z).max() < 1e-12
    batch = ["batch", "denoise", "a.asc", "b.asc.gz", "-o", "out", "--sigma", 1e-9, "--workers", 2]
    assert "2 done" in command(example_site, *batch).stdout
    for name in ("a.asc", "b.asc.gz"):
        assert abs(np.loadtxt(f"out/{name}", skiprows=6) - values).max() < 1e-8
    refusal = command(example_site, "convert", "a.asc", "-o", "c.asc", "--nside", 4).stderr
    assert "nside=4 does not apply to format esri" in refusal


def test_format_whose_recogniser_fails_is_named_and_breaks_nothing_else(tmp_path):
    source = (EXAMPLE.parent / "s2curvelet-esri/s2curvelet_esri.py").read_text()
    install(tmp_path, "faulty", source.replace("file.start", "file.absent"))
    s2c.write(tmp_path / "sky.fits", s2c.example_sky(4))
    result = command(tmp_path, "info", tmp_path / "sky.fits")
    assert "nside 4" in result.stdout
    assert "format 'esri' failed" in result.stderr


OWN_LAYOUT = """
import dataclasses, s2curvelet_plugin as s2c
from s2curvelet_plugin.layouts import compact
@s2c.hookimpl
def s2curvelet_families():
    zeta = lambda el, scale: [-0.6, 0.28 ** 0.5, 0.6] if FIRST else [1.0]
    turned = lambda scale: dataclasses.replace(scale, window=scale.window * (1 if FIRST else -1))
    layout = lambda scale: compact.Compact(turned(scale))
    return [s2c.Family("mine", zeta, N=2, layouts={"own": layout})]
"""


@pytest.mark.slow
def test_file_of_a_family_that_has_changed_inverts_or_names_the_change(tmp_path, run):
    s2c.write("in.fits", sky := s2c.example_sky(8).band_limited())
    install(tmp_path, "mine", "FIRST = True" + OWN_LAYOUT)
    for layout in ("full", "own"):
        command(
            tmp_path, "analysis", "in.fits", "-o", layout, "--family", "mine", "--layout", layout
        )
    assert command(tmp_path, "synthesis", "own", "-o", "same.fits").returncode == 0
    (tmp_path / "mine.py").write_text("FIRST = False" + OWN_LAYOUT)
    command(tmp_path, "synthesis", "full", "-o", "out.fits", "--no-remainder")
    assert abs(hp.read_map("out.fits") - sky.to_healpix()).max() < 1e-9
    assert "'mine' has changed" in command(tmp_path, "synthesis", "own", "-o", "no.fits").stderr


@pytest.mark.slow
def test_example_format_holds_a_stack_in_one_file(example_site, run):
    rows = np.column_stack([[10, 50, 300], np.random.default_rng(0).normal(size=(3, 192))])
    np.savetxt("in.layers", rows, header="layers")
    words = "in.layers", "--shells", "depth"
    assert "3 shells, depth 10 to 300 km" in command(example_site, "info", *words).stdout
    command(example_site, "analysis", *words, "-o", "c.h5")
    for name in ("back.layers.gz", "back.nc"):
        command(example_site, "synthesis", "c.h5", "-o", name)
    assert np.array_equal(np.loadtxt("back.layers.gz"), rows)
    assert s2c.ball.read("back.nc").radii.tolist() == [6361, 6321, 6071]
    command(example_site, "denoise", *words, "--sigma", "1", "-o", "clean.layers")
    assert np.loadtxt("clean.layers")[:, 1:].std() < 0.5
