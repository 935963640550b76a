"""Threads, precision, growth with L, streaming, and jobs from the shell."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..support import random_signal
from .harness import THREADS, peak_growth, race, round_trip, slope, table


def tuning():
    signal = random_signal(2048)
    one, two = (s2c.plan_for(signal, threads=n) for n in (1, THREADS))
    single, expected = (
        s2c.plan_for(signal, threads=THREADS, dtype="float32"),
        round_trip(two, signal)[0](),
    )

    def same_bits(flm):
        assert np.array_equal(flm, expected)

    def planning():  # with the table that the first synthesis would compute
        return s2c.plan_for(signal, threads=THREADS)._frame.inverse_response

    seconds = race(
        9,
        one=(round_trip(one, signal)[0], same_bits),
        two=(round_trip(two, signal)[0], same_bits),
        single=round_trip(single, signal, 5e-6),
        plan=(planning, lambda result: np.testing.assert_allclose(result, 1, atol=0.07)),
    )
    threads, precision = seconds["one"] / seconds["two"], seconds["two"] / seconds["single"]
    plan, worst = (
        seconds["plan"] / seconds["two"],
        abs(round_trip(single, signal)[0]() - signal.flm).max(),
    )
    half = single.nbytes / two.nbytes
    rows = [
        ["Round trip on two threads", f"{seconds['two']:.2f} s"],
        ["Two threads against one, same bits", f"{threads:.2f} times faster"],
        ["Making a plan", f"{plan:.2f} round trips"],
        ["`float32`: speed", f"{precision:.2f} times faster"],
        ["`float32`: size", f"{half:.2f}"],
        ["`float32`: largest error", f"{worst:.1e}"],
    ]
    return table(["Harmonics → `compact` → harmonics, L = 2048", "Measured"], rows)


def growth():
    sizes = np.array([400, 724, 1024, 1448, 2048, 2896, 4096])
    signals = {str(L): random_signal(L) for L in sizes}
    trips = {L: round_trip(s2c.plan_for(s, threads=THREADS), s) for L, s in signals.items()}
    seconds = np.array(list(race(3, **trips).values()))
    del signals, trips
    setup = "s2c.synthesis(s2c.analysis(random_signal(16))); signal = random_signal({})"
    work = f"s2c.synthesis(s2c.analysis(signal, threads={THREADS}))"
    peaks = np.array([peak_growth(setup.format(L), work) for L in sizes])
    model = sizes**2 * np.log(sizes)
    times, memory, allowed = (slope(sizes, values) for values in (seconds, peaks, model))
    return (
        f"From L = 400 to 4096, the time of a round trip grows as L^{times:.2f}, where L² log L "
        f"grows as L^{allowed:.2f}, and its memory as L^{memory:.2f}. At L = 4096 it takes "
        f"{seconds[-1]:.1f} s and {peaks[-1] / 1e9:.1f} GB."
    )


def shell(*arguments):
    """Return the seconds and the peak bytes of one run of the command."""
    return _python("-m", "s2curvelet_plugin", *arguments)


def _python(*arguments):
    # A small parent of its own, since a child's peak starts from its parent's.
    code = (
        "import resource, subprocess, sys, time; start = time.perf_counter()\n"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)\n"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", code, sys.executable, *map(str, arguments)]
    warm = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
    seconds, kilobytes = subprocess.check_output(command, env=warm).split()
    return float(seconds), 1024 * int(kilobytes)


def small_job():
    with tempfile.TemporaryDirectory() as folder:
        sky, coeffs, back = (Path(folder, name) for name in ("sky.fits", "c.h5", "back.fits"))
        s2c.write(sky, s2c.example_sky(32))
        jobs = {
            "--help": [],
            "analysis": [sky, "-o", coeffs, "--overwrite"],
            "synthesis": [coeffs, "-o", back, "--overwrite"],
            "denoise": [sky, "-o", Path(folder, "clean.fits"), "--overwrite"],
        }
        imports = "import astropy.io.fits, click, ducc0, h5py, numba, numpy, pluggy"
        turns = [
            [_python("-c", imports)[0], *(shell(name, *rest)[0] for name, rest in jobs.items())]
            for _ in range(10)
        ]
        seconds = np.median(turns[1:], axis=0)
        names = ["Importing the libraries", *(f"`s2curvelet {name}`" for name in jobs)]
        rows = [
            [name, f"{each:.2f} s", f"{each / seconds[0]:.2f}"]
            for name, each in zip(names, seconds, strict=True)
        ]
        assert np.array_equal(hp.read_map(back), hp.read_map(sky))
    return table(["From the shell, nside 32", "Time", "Ratio"], rows)


def streaming():
    setup = "s2c.denoise(random_signal(32)); signal = random_signal(2048)"
    ratio = peak_growth(setup, f"s2c.denoise(signal, threads={THREADS})") / (16 * 2048**2)
    with tempfile.TemporaryDirectory() as folder:
        noisy, clean = Path(folder, "noisy.fits"), Path(folder, "clean.fits")
        truth = s2c.example_sky(256).to_healpix(2048).astype(np.float32)
        noise = np.random.default_rng(0).standard_normal(truth.size, dtype=np.float32)
        kept = abs(np.linspace(-1, 1, truth.size, dtype=np.float32)) > 0.2
        hp.write_map(noisy, np.where(kept, truth + noise, hp.UNSEEN), dtype=np.float32)
        seconds, peak = shell("denoise", noisy, "-o", clean, "--threads", THREADS)
        assert np.std((hp.read_map(clean) - truth)[kept]) < 0.1
    rows = [
        ["`denoise` at L = 2048: peak growth", f"{ratio:.1f} × `flm`"],
        [
            "`s2curvelet denoise`, nside 2048 with a fifth masked, L = 4096: peak",
            f"{peak / 1e9:.2f} GB",
        ],
        ["The same: time", f"{seconds:.0f} s"],
    ]
    return table(["Streaming", "Measured"], rows)
