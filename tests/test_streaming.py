"""Block by block, in single precision, and in other processes."""

import os
import pickle
import sys
import tracemalloc

import numpy as np
import pytest

import s2curvelet_plugin as s2c

from .support import ROOT, dot_test_errors, error, python, random_signal

LAYOUTS = ["compact", "full", "steerable", "unrotated"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_process_equals_analysis_change_and_synthesis(layout):
    signal, guide = (s2c.Signal.from_healpix(np.sin(np.arange(768.0) * k)) for k in (1, 2))
    plan = s2c.plan_for(signal, layout=layout)
    coeffs, other = plan.analysis(signal), plan.analysis(guide)

    def change(block):
        assert np.array_equal(block.values.ravel(), coeffs[block.j].ravel()[block.region])
        block.values *= abs(block.guides[0]) * block.noise + block.weights() * block.atoms().theta

    streamed = plan.process(signal, change, guides=[guide])
    for j in ("scaling", *plan.scales):
        coeffs[j] *= abs(other[j]) * coeffs.noise(j) + coeffs.weights(j) * coeffs.atoms(j).theta
    assert error(streamed.to_healpix(), plan.synthesis(coeffs).to_healpix()) < 1e-13


def test_process_takes_an_assigned_array_and_refuses_a_returned_one():
    signal = random_signal(8)
    plan = s2c.plan_for(signal)
    doubled = plan.process(signal, lambda block: setattr(block, "values", 2 * block.values))
    assert error(doubled.flm, 2 * signal.flm) < 1e-14
    with pytest.raises(TypeError, match="edit block.values"):
        plan.process(signal, lambda block: 2 * block.values)


def test_error_in_one_block_stops_all_threads_and_reaches_the_caller():
    def change(block):
        if block.j == 7 and block.region.start > 50_000:
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        s2c.Transform("curvelet", 256, threads=4).process(random_signal(256), change)


def test_files_stream_without_holding_the_coefficients(tmp_path):
    signal, path = random_signal(512), tmp_path / "c.h5"
    plan = s2c.plan_for(signal, threads=2)
    plan.analysis_to_file(signal, path)
    s2c.synthesis_from_file(path)
    tracemalloc.start()
    plan.analysis_to_file(signal, path, overwrite=True)
    back = s2c.synthesis_from_file(path, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < plan.nbytes / 3
    assert error(back.flm, signal.flm) < 1e-13
    assert np.array_equal(s2c.load(path).flat, plan.analysis(signal).flat)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("spin", [0, 2])
def test_single_precision_halves_the_size(layout, spin):
    signal = random_signal(300 if layout == "compact" else 40, spin)
    single, double = (s2c.analysis(signal, layout=layout, dtype=t) for t in (np.float32, float))
    assert single.flat.dtype == np.float32
    assert 2 * single.nbytes == double.nbytes
    assert error(single.flat, double.flat) < 1e-6 * abs(double.flat).max()
    assert error(s2c.synthesis(single).flm, signal.flm) < 1e-5
    assert max(dot_test_errors(single.transform)) < 1e-6


@pytest.mark.parametrize("layout", LAYOUTS)
def test_everything_pickles_even_into_read_only_buffers(layout):
    pixels = np.random.default_rng(0).normal(size=192)
    signal = s2c.Signal.from_healpix(pixels, nest=True)
    coeffs, buffers = s2c.analysis(signal, layout=layout), []
    stream = pickle.dumps((signal, coeffs), protocol=5, buffer_callback=buffers.append)
    frozen, copy = pickle.loads(stream, buffers=[bytes(each.raw()) for each in buffers])
    assert np.array_equal(copy.transform.analysis(frozen).flat, coeffs.flat)
    assert np.array_equal(s2c.synthesis(copy).to_healpix(), pixels)
    copy = pickle.loads(pickle.dumps(coeffs))
    copy[3][...] = 0
    assert copy.flat[-1] == 0 != coeffs.flat[-1]


FORKED = """
import multiprocessing, s2curvelet_plugin as s2c
from tests.support import random_signal
signal = random_signal(256)
plans = [s2c.plan_for(signal, family, threads=2) for family in ("curvelet", "directional")]
def work(index):
    again = s2c.Signal.from_mw(signal.to_mw(threads=2), threads=2)
    return plans[index].synthesis(plans[index].analysis(again)).flm
before = [work(0), work(1)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    after = pool.map_async(work, [0, 1]).get(120)
assert all(abs(each - signal.flm).max() < 1e-11 for each in [*before, *after])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize("variables", [{}, {"OMP_NUM_THREADS": "1"}])
def test_used_plans_work_after_a_fork(variables):
    result = python(FORKED, cwd=ROOT, env={**os.environ, **variables})
    assert result.returncode == 0, result.stderr
