import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import healpy as hp
import numpy as np
import psutil
import pytest
from astropy.io import fits
from astropy.table import Table

import s2curvelet_plugin as s2c
from s2curvelet_plugin import functions

from ..engine.test_plugins import install
from ..support import error


def skies(count, nside=8):
    Path("in").mkdir()
    for seed in range(count):
        pixels = np.random.default_rng(seed).normal(size=12 * nside**2)
        pixels[seed] = hp.UNSEEN
        hp.write_map(f"in/sky{seed}.fits", pixels, dtype=float)
    return sorted(Path("in").iterdir())


def assert_same(first, second):
    """Compare to rounding, since the last bit of ducc0's transforms can vary."""
    if first.suffix == ".h5":
        assert error(s2c.load(first).flat, s2c.load(second).flat) < 1e-6
    elif first.suffix == ".fits":
        difference = fits.FITSDiff(first, second, rtol=1e-9, atol=1e-9)
        assert difference.identical, difference.report()
    else:
        a, b = Table.read(first), Table.read(second)
        assert (a.colnames, len(a)) == (b.colnames, len(b))
        for name in (name for name in a.colnames if a[name].dtype.kind in "if"):
            np.testing.assert_allclose(a[name], b[name], rtol=1e-6, atol=1e-9)


def contents(folder):
    return {
        path.name: path.read_bytes() for path in Path(folder).iterdir() if path.suffix != ".made"
    }


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def test_bad_file_is_named_and_a_second_run_does_only_what_is_missing(run):
    sources = skies(4)
    good = sources[1].read_bytes()
    sources[1].write_bytes(good[:4000])
    first = run("batch", "analysis", *sources, "-o", "out", "--workers", 2, code=1)
    assert "3 done, 0 there already, 1 failed" in first.stdout
    assert "Failed: in/sky1.fits: cannot read" in first.stderr
    assert "Warning: in/sky0.fits: 1 of 768 pixels are missing" in first.stderr
    sources[1].write_bytes(good)
    before = Path("out/sky0.h5").stat().st_ino
    assert "1 done, 3 there already" in run("batch", "analysis", *sources, "-o", "out").stdout
    assert Path("out/sky0.h5").stat().st_ino == before
    for source in sources:
        back = s2c.synthesis_from_file(f"out/{source.stem}.h5")
        assert np.array_equal(back.to_healpix(), hp.read_map(source))


@pytest.mark.parametrize("task", ["denoise", "inpaint", "ridges"])
def test_worker_plans_once_and_writes_what_the_single_command_does(run, monkeypatch, task):
    sources, made, original = skies(3), [], s2c.Transform.__init__
    functions._kept.clear()
    monkeypatch.setattr(
        s2c.Transform, "__init__", lambda *a, **k: made.append(k.get("L")) or original(*a, **k)
    )
    run("batch", task, *sources, "-o", "out", "--workers", 1)
    assert made.count(16) == 1  # the search for a floor may look at fewer degrees too
    run(task, sources[2], "-o", "single.fits")
    assert_same(Path("single.fits"), Path("out/sky2.fits"))


def test_shells_in_many_files_are_no_batch(run):
    words = "batch", "denoise", *skies(2), "-o", "out", "--shells", "files"
    assert "each file is a stack" in run(*words, code=1).stderr


def test_outputs_that_would_collide_are_refused(run):
    sources = skies(1)
    assert "also the input" in run("batch", "denoise", *sources, "-o", "in", code=1).stderr
    refusal = run("batch", "analysis", *sources, "x/sky0.fits.gz", "-o", "out", code=1).stderr
    assert "also that of in/sky0.fits" in refusal


@pytest.mark.slow
def test_local_worker_that_is_killed_loses_no_file(run):
    sources = skies(12)

    def kill_one():
        wait_for(lambda: list(Path("out").glob("s*.fits")))
        next(c for c in psutil.Process().children() if "spawn_main" in str(c.cmdline())).kill()

    killer = threading.Thread(target=kill_one)
    killer.start()
    assert "12 done" in run("batch", "inpaint", *sources, "-o", "out", "--workers", 2).stdout
    killer.join()
    assert sorted(contents("out")) == [path.name for path in sources]


@contextlib.contextmanager
def dask(*arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def cluster(count):
    """Yield the address of a scheduler on this machine, and the processes of its workers."""
    distributed, file = pytest.importorskip("distributed"), Path("scheduler.json")
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", "0", "--scheduler-file", file))
        address = json.loads(
            wait_for(lambda: file.exists() and "}" in file.read_text() and file.read_text())
        )["address"]
        worker = (
            "worker",
            address,
            "--nthreads",
            "1",
            "--no-nanny",
            "--local-directory",
            os.getcwd(),
        )
        workers = [stack.enter_context(dask(*worker)) for _ in range(count)]
        with distributed.Client(address) as client:
            client.wait_for_workers(count, timeout=120)
        yield address, workers


@pytest.mark.slow
def test_cluster_survives_a_killed_worker_and_equals_the_serial_run(run):
    batch = "batch", "inpaint", *skies(16)
    with cluster(2) as (address, (victim, _)):
        finished_at_kill = []

        def kill_one():
            finished_at_kill.append(
                len(wait_for(lambda: list(Path("out").glob("s*.fits"))[2:])) + 2
            )
            victim.kill()

        killer = threading.Thread(target=kill_one)
        killer.start()
        said = run(*batch, "-o", "out", "--scheduler", address).stdout
        killer.join()
    assert "16 done" in said
    assert finished_at_kill[0] < 12
    run(*batch, "-o", "serial", "--workers", 1)
    assert contents("out").keys() == contents("serial").keys()
    for path in Path("serial").glob("s*.fits"):
        assert_same(path, Path("out", path.name))


def test_output_is_stale_once_a_noise_sample_has_changed(run):
    (first,) = skies(1)
    sample = np.random.default_rng(0).normal(size=768)
    hp.write_map("noise.fits", sample, dtype=float)
    options = {"noise_samples": ["noise.fits"], "workers": 1}
    assert s2c.batch("denoise", [first], "out", **options).done == [first]
    assert s2c.batch("denoise", [first], "out", **options).skipped == [first]
    hp.write_map("noise.fits", 2 * sample, dtype=float, overwrite=True)
    assert "other options" in s2c.batch("denoise", [first], "out", **options).failed[first]


def test_outputs_of_other_options_or_another_input_do_not_pass_for_done(run):
    (source,) = skies(1)
    arguments = "batch", "denoise", source, "-o", "out", "--sigma"
    run(*arguments, 1)
    made = contents("out")
    assert "made with other options" in run(*arguments, 2, code=1).stderr
    os.utime(source, (0, 0))
    assert "1 there already" in run(*arguments, 1, "--threads", 1).stdout
    Path("elsewhere").mkdir()
    hp.write_map("elsewhere/sky0.fits", np.ones(768), dtype=float)
    assert (
        "from another input"
        in run("batch", "denoise", "elsewhere/sky0.fits", *arguments[3:], 1, code=1).stderr
    )
    assert contents("out") == made


KILLER = """
import os, s2curvelet_plugin as s2c
@s2c.hookimpl
def s2curvelet_formats():
    return [s2c.Format("killer", (), lambda file: file.start == b"kill", lambda *_: os._exit(1))]
"""


@pytest.mark.slow
def test_file_that_kills_its_dask_workers_fails_alone(run, monkeypatch, tmp_path):
    sources = skies(5)
    sources[1].write_bytes(b"kill")
    install(tmp_path, "killer", KILLER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with cluster(3) as (address, _):
        report = s2c.batch("analysis", sources, "out", scheduler=address)
    assert list(report.failed) == [sources[1]]
    assert len(report.done) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "suffix", "words"),
    [
        ("filaments", ".ecsv", ["--noise-map", "rms.fits"]),
        ("statistics", ".ecsv", ["--simulations", 5, "--other-spin", 2]),
        ("compress", ".h5", ["-K", 20]),
    ],
)
def test_tables_and_few_terms_are_batched_as_their_commands_write_them(run, task, suffix, words):
    sources, second = skies(2, 16), ["qu.fits"] * (task == "statistics")
    hp.write_map("rms.fits", np.ones(3072), dtype=float)
    hp.write_map("qu.fits", np.random.default_rng(0).normal(size=(3, 3072)), dtype=float)
    said = run("batch", task, *sources, *["--other"] * len(second), *second, *words, "-o", "out")
    assert said.stdout == "2 done, 0 there already, 0 failed\n"
    run(task, sources[1], *second, *words, "-o", f"one{suffix}")
    assert_same(Path(f"one{suffix}"), Path(f"out/sky1{suffix}"))


def test_one_file_of_maps_for_all_inputs_is_refused(run):
    with pytest.raises(ValueError, match="every input would write"):
        s2c.batch("filaments", skies(2), "out", maps="maps.fits")
    assert not Path("out").exists()


def test_stacks_are_batched(run):
    maps = np.random.default_rng(0).normal(size=(3, 192))
    s2c.ball.write("stack.nc", s2c.ball.Signal.from_healpix(maps, [1, 2, 3]))
    run("batch", "analysis", "stack.nc", "--shells", "radius", "--nu", 3, "-o", "out")
    assert np.array_equal(s2c.ball.synthesis_from_file("out/stack.h5").to_pixels(), maps)
