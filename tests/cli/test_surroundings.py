"""Interrupts, limits, odd terminals, and leaving the process as it was found."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin._support import checks, interrupts, machine

from ..jobs.test_batch import wait_for
from ..support import python, random_signal

COMMAND = [sys.executable, "-m", "s2curvelet_plugin"]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("is_batch", [False, True])
@pytest.mark.slow
def test_signal_while_writing_stops_the_work_and_leaves_nothing(tmp_path, number, is_batch):
    for name in "abcdef":
        np.save(tmp_path / f"{name}.npy", np.random.default_rng(0).normal(size=(160, 319)))
    (tmp_path / "out").mkdir()
    sources = sorted(tmp_path.glob("*.npy"))
    task = (
        ["batch", "analysis", *sources, "--workers", "2", "-o", "out"]
        if is_batch
        else ["analysis", "a.npy", "-o", "out/a.h5"]
    )
    with subprocess.Popen(
        [*COMMAND, *task, "--layout", "full"], cwd=tmp_path, stderr=subprocess.DEVNULL
    ) as process:
        wait_for(lambda: [p for p in (tmp_path / "out").glob(".*.tmp") if p.stat().st_size])
        children = psutil.Process(process.pid).children()
        process.send_signal(number)
    assert process.returncode in (1, 143)
    assert os.listdir(tmp_path / "out") == []
    wait_for(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))


def test_interrupt_inside_a_finaliser_is_not_lost():
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.01)

    def write():
        with interrupts.deferred() as check:
            Finalised()
            check()

    with pytest.raises(KeyboardInterrupt):
        write()


def test_ducc_gets_the_threads_asked_for_where_dask_has_limited_it():
    code = "import ducc0, s2curvelet_plugin as s; s.Transform('curvelet', 8, threads=2);"
    code += "print(ducc0.misc.thread_pool_size())"
    assert int(python(code, env={**os.environ, "OMP_NUM_THREADS": "1"}).stdout) == min(
        2, machine.cpu_count()
    )


@pytest.mark.parametrize("spare", [100, 300, 450])
@pytest.mark.slow
def test_denoise_under_an_address_space_limit_is_refused_and_does_not_hang(spare):
    code = f"""
import resource, psutil, s2curvelet_plugin as s2c
sky = s2c.example_sky(32)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + {spare} * 10**6,) * 2)
s2c.denoise(sky, sigma=1)
"""
    assert "raise it (ulimit -v)" in python(code).stderr


def test_control_groups_of_version_1_and_fellow_workers_count(tmp_path, monkeypatch):
    files = {
        "cpu,cpuacct/job/cpu.cfs_quota_us": 100000,
        "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
    }
    files |= {
        "memory/job/memory.limit_in_bytes": 4 * 10**9,
        "memory/job/memory.stat": f"total_rss {3 * 10**9}",
    }
    for name, text in {**files, "own": "4:cpu,cpuacct:/job\n3:memory:/job"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    assert machine._cpu_quota.__wrapped__() == 1
    assert 0 < machine.available_memory() <= 10**9
    with checks.sharing_memory(40):
        assert machine.available_memory() <= 10**8


def test_folder_that_cannot_be_written_is_refused_before_reading(run, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # permissions do not bind root
    for command in (["denoise"], ["batch", "denoise"]):
        assert "could not write" in run(*command, "absent.fits", "-o", "out.fits", code=1).stderr


@pytest.mark.slow
def test_terminal_that_lacks_a_character_gets_an_escape(tmp_path):
    s2c.write(tmp_path / "in.fits", s2c.example_sky(4))
    for arguments in (
        ["convert", "in.fits", "-o", "\u03bb.fits"],
        ["families"],
        ["denoise", "--help"],
    ):
        subprocess.run(
            [*COMMAND, *arguments],
            cwd=tmp_path,
            env={**os.environ, "PYTHONIOENCODING": "cp1252"},
            check=True,
            capture_output=True,
        )


@pytest.mark.parametrize("name", ["a.exr", "a.fits", "a.tif"])
@pytest.mark.slow
def test_reading_on_threads_leaves_the_process_as_it_was(tmp_path, name):
    s2c.write(tmp_path / name, s2c.example_sky(4).band_limited())
    code = """
import os, sys, warnings, astropy.io.fits, s2curvelet_plugin as s2c
from concurrent.futures import ThreadPoolExecutor
filters = lambda: [f for f in warnings.filters if "astropy" in str(f)]
state = lambda: (sys.stdout, os.fstat(2).st_ino, filters())
before = state()
sys.setswitchinterval(1e-5)
list(ThreadPoolExecutor(8).map(s2c.read, [sys.argv[1]] * 64))
print(state() == before)
"""
    assert python(code, tmp_path / name).stdout == "True\n"


def test_broken_pyssht_is_named_with_the_way_out(tmp_path):
    (tmp_path / "pyssht.py").write_text("raise ValueError('numpy.dtype size changed')")
    np.save(tmp_path / "a.npy", np.eye(4, 7))
    result = subprocess.run(
        [*COMMAND, "analysis", "a.npy", "-o", "a.h5"], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.stderr.startswith("Error: the MW grid needs pyssht")
    assert "pip install" in result.stderr


def test_coefficient_file_that_is_held_open_is_called_busy(tmp_path):
    s2c.analysis(random_signal(8)).save(path := Path(tmp_path, "c.h5"))
    with h5py.File(path, "r+", libver="latest"):
        assert (
            "is busy"
            in python("import sys, s2curvelet_plugin as s; s.load(sys.argv[1])", path).stderr
        )
        with pytest.raises(OSError, match="is busy"):
            s2c.load(path)
