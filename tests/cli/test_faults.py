"""A write can be interrupted and can meet a full disk. What cannot succeed is refused first."""

import os
import resource
import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import healpy as hp
import numpy as np
import psutil
import pytest
import xarray as xr
from threadpoolctl import ThreadpoolController, threadpool_limits

import s2curvelet_plugin as s2c

from ..jobs.test_batch import skies, wait_for
from ..support import python

COMMAND = [sys.executable, "-m", "s2curvelet_plugin"]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")

INTERRUPTED = """
import os, signal, sys, netCDF4, xarray.backends.locks as locks
from s2curvelet_plugin.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
enter, count = locks.CombinedLock.__enter__, int(sys.argv[2])
def interrupted(self):
    global count
    enter(self)
    if (count := count - 1) == 0:
        os.kill(os.getpid(), int(sys.argv[1]))  # with the lock taken, and no block to release it
locks.CombinedLock.__enter__ = interrupted
main(["convert", sys.argv[3], "-o", "out.nc"])
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "source"), [(signal.SIGINT, "in.fits"), (signal.SIGTERM, "in.nc")]
)
def test_interrupt_within_xarrays_lock_stops_the_command(run, number, source):
    s2c.write(source, s2c.example_sky(4))
    result = python(INTERRUPTED, str(int(number)), "1", source, timeout=60)
    assert (result.returncode, os.listdir()) == (1 if number == signal.SIGINT else 143, [source])
    assert "Traceback" not in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["convert", "-o", f"out.{end}"]
        for end in ("nc", "fits", "fits.gz", "npy", "txt", "tif", "exr")
    ]
    + [["plot", "-o", f"out.{end}"] for end in ("pdf", "png", "svg", "jpg")]
    + [["analysis", "-o", "out.h5"], ["statistics", "--simulations", 0, "-o", "out.fits"]],
    ids=lambda words: f"{words[0]} {words[-1]}",
)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_full_disk_is_named_and_leaves_the_old_file(run, words):
    s2c.write("in.fits", s2c.example_sky(16))
    run(*words, "in.fits")
    before, limits = Path(words[-1]).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
    try:
        said = run(*words, "in.fits", "--overwrite", code=1).stderr
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert said.endswith(f"could not write {words[-1]}: File too large\n")
    assert (sorted(os.listdir()), Path(words[-1]).read_bytes()) == (["in.fits", words[-1]], before)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.fits", "--dpi", 1], "dpi=1 is too coarse"),
        (["absent.fits", "--dpi", 5000], "dpi=5000 makes over"),
        (["--kind", "tiling", "-L", 30000, "--lam", 1.003], "too many to draw"),
        (["--kind", "atoms", "-L", 30000, "--lam", 1.003], "too many to draw"),
    ],
)
def test_picture_that_cannot_be_drawn_is_refused_before_any_work(run, monkeypatch, words, message):
    monkeypatch.setattr(s2c, "Transform", None)
    assert message in run("plot", *words, "-o", "out.png", code=1).stderr


@pytest.mark.slow
def test_workers_end_with_a_batch_that_is_killed(run):
    words = ["batch", "denoise", *skies(8, 128), "--workers", "2", "-o", "out"]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: list(Path().glob("out/*.fits")))
        children = psutil.Process(process.pid).children()
        process.kill()
    assert len(children) >= 2
    wait_for(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))


ADAPTIVE = """
import sys, distributed, s2curvelet_plugin as s2c
local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
with distributed.LocalCluster(n_workers=0, **local) as cluster:
    cluster.adapt(minimum=0, maximum=2, interval="100ms")
    report = s2c.batch("convert", sys.argv[1:], "out", scheduler=cluster.scheduler_address)
    print(len(report.done))
"""


@pytest.mark.slow
def test_cluster_that_adapts_from_no_workers_runs_a_batch(run):
    assert python(ADAPTIVE, *map(str, skies(3)), timeout=120).stdout == "3\n"


@pytest.mark.parametrize("words", [["ridges", "-o"], ["filaments", "-o", "rows.ecsv", "--maps"]])
def test_maps_on_rows_of_latitude_are_written_or_refused_first(run, words):
    rng, lon = np.random.default_rng(0), np.arange(0, 360, 5)
    gaussian = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(36)[0]))
    for name, lat in (("even.nc", np.arange(-90, 91, 5)), ("gaussian.nc", gaussian)):
        xr.DataArray(rng.normal(size=(len(lat), 72)), {"lat": lat, "lon": lon}, name="t").to_netcdf(
            name
        )
    refused = run(*words, "maps.fits", "gaussian.nc", code=1)
    assert (refused.stdout, refused.stderr[-11:]) == ("", " write .nc\n")
    run(*words, "maps.nc", "gaussian.nc")
    for name in ("maps.fits", "maps.nc"):
        run(*words, name, "even.nc", "--overwrite")
    image, labelled = s2c.read("maps.fits"), s2c.read("maps.nc")
    assert np.allclose(image.pixels_like(labelled), labelled.to_pixels())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "out.png", "--spin", 2], "holds real values"),
        (["-o", "out.txt", "--spin", 2], "holds no spin"),
        (["-o", "out.png", "--nside", 4], "does not apply"),
        (["-o", "out.fits", "--frame", "G"], "frame is unknown"),
        (["-o", "out.fits", "--regrid", "nearest"], "harmonic, average"),
        (["-o", "out.fits", "--undo-log"], "read with log"),
        (["-o", "out.fits", "--nside", 3, "--out-nest"], "no power of 2"),
    ],
)
def test_output_that_cannot_be_written_is_refused_before_the_work(run, monkeypatch, words, message):
    hp.write_map("in.fits", np.ones((3, 192)), dtype=float)
    monkeypatch.setattr("s2curvelet_plugin.jobs.job.Job._applied", None)
    assert message in run("denoise", "in.fits", *words, code=1).stderr


def test_refusal_names_the_users_own_option(run):
    s2c.ball.write("in.fits", s2c.ball.Signal.from_healpix(np.ones((4, 48)), [1, 2, 3, 4]))
    words = ["analysis", "in.fits", "--shells", "extensions", "-o", "out.h5", "--nu", 1.0001]
    assert (said := run(*words, code=1).stderr).startswith("Error: nu=1.0001 gives")
    assert "lam" not in said


def test_drop_in_warns_of_a_family_that_cannot_make_a_round_trip(real_pys2let_afterwards):
    with pytest.warns(UserWarning, match="'ridgelet' cannot see some degrees"):
        s2c.pys2let.install(family="ridgelet")


ONE_THREAD = """
import healpy as hp
import numpy as np, psutil, s2curvelet_plugin as s2c
maps = np.random.default_rng(0).normal(size=(24, 12 * 32**2))
s2c.analysis(s2c.Signal.from_healpix(maps[0], threads=1), threads=1)
stack = s2c.ball.Signal.from_healpix(maps, np.arange(1, 25), threads=1)
import threadpoolctl, s2curvelet_plugin.ball.radial as radial
product, seen = radial.dgemm, set()
def watched(*arguments, **options):
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    seen.update(each["num_threads"] for each in libraries)
    return product(*arguments, **options)
radial.dgemm = watched
s2c.ball.synthesis(s2c.ball.analysis(stack, threads=1))
print(seen)
"""


def test_application_holds_blas_at_one_thread(monkeypatch):
    solve, seen = np.linalg.eigh, set()

    def watched(matrix):
        seen.update(
            each["num_threads"] for each in ThreadpoolController().select(user_api="blas").info()
        )
        return solve(matrix)

    monkeypatch.setattr(np.linalg, "eigh", watched)
    import_module("scipy.linalg")
    with threadpool_limits(2, "blas"):
        s2c.statistics(s2c.example_sky(8), simulations=0, threads=1)
    assert seen == {1}


@pytest.mark.slow
def test_one_thread_holds_for_a_blas_that_is_loaded_later():
    assert python(ONE_THREAD, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}).stdout == "{1}\n"
