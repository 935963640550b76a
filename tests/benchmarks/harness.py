"""Timing, checking and tables for the benchmarks."""

import json
import statistics
import time

import ducc0
import numpy as np

from ..support import ROOT, python

THREADS = 2


def race(repeats=5, **contenders):
    """Return the median seconds of each (function, check), run in turn so that noise hits all.

    The first, untimed, run fills the caches. At each turn a quick contender runs again until it has
    had a second, so that one hiccup cannot decide its figure. Every result is checked.
    """
    times = {name: [] for name in contenders}
    for turn in range(repeats + 1):
        for name, (function, check) in contenders.items():
            seconds = []
            while not seconds or (turn and sum(seconds) < 1 and len(seconds) < 9):
                start = time.perf_counter()
                result = function()
                seconds.append(time.perf_counter() - start)
                check(result)
                del result
            times[name] += seconds if turn else []
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def floor(nside):
    """Return the least that any method must do: one adjoint synthesis, and one synthesis."""
    rings = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
    options = {"lmax": 2 * nside - 1, "spin": 0, "nthreads": THREADS, **rings}
    pixels = np.random.default_rng(0).normal(size=(1, 12 * nside**2))
    return lambda: ducc0.sht.synthesis(
        alm=ducc0.sht.adjoint_synthesis(map=pixels, **options), **options
    )


def close_to(expected, tolerance):
    """Return a check that a result is within `tolerance` of `expected`, relative to its peak."""
    limit = tolerance * np.abs(expected).max()

    def check(result):
        error = np.abs(result - expected).max()
        assert error <= limit, f"wrong answer: off by {error:.3g}, allowed {limit:.3g}"

    return check


def unchecked(result):
    """Accept the result of a baseline that has no right answer to compare with."""


def round_trip(plan, signal, tolerance=1e-11):
    """Return the contender for harmonics → coefficients → harmonics."""
    return lambda: plan.synthesis(plan.analysis(signal)).flm, close_to(signal.flm, tolerance)


_PEAK = """
import json, numpy as np, s2curvelet_plugin as s2c
from tests.support import random_signal
def kilobytes(key):
    return next(int(l.split()[1]) for l in open("/proc/self/status") if l.startswith(key))
{setup}
open("/proc/self/clear_refs", "w").write("5")
before = kilobytes("VmRSS")
{work}
print(json.dumps(1024 * (kilobytes("VmHWM") - before)))
"""


def peak_growth(setup, work):
    """Return by how many bytes `work` raises the peak resident memory of a new process (Linux)."""
    result = python(_PEAK.format(setup=setup, work=work), cwd=ROOT, timeout=None)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def slope(sizes, values):
    """Return the exponent of the power law that fits best."""
    return np.polyfit(np.log(sizes), np.log(values), 1)[0]


def table(header, rows):
    """Return a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
