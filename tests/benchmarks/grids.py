"""The grid layouts: speed against the peers, and memory."""

import importlib.util
import time

import healpy as hp
import numpy as np
import pys2let

import s2curvelet_plugin as s2c

from ..support import random_signal
from .harness import THREADS, close_to, floor, peak_growth, race, round_trip, table, unchecked

LAYOUTS = ("full", "unrotated", "steerable")


def speed():
    L, signal = 128, random_signal(128)
    alm, parameters = signal.to_alm(), (2, L, 2, L, 0, 0)

    def peer():
        return pys2let.synthesis_wav2lm(*pys2let.analysis_lm2wav(alm, *parameters), *parameters)

    # pys2let's wavelets are wrong for N >= 64, so only its shape can be checked.
    contenders = {
        "pys2let": (peer, lambda result: np.testing.assert_equal(result.shape, alm.shape))
    }
    for layout in LAYOUTS:
        contenders[layout] = round_trip(
            s2c.plan_for(signal, layout=layout, threads=THREADS), signal
        )
    seconds = race(5, **contenders)
    rows = [["pys2let, N = L", f"{seconds['pys2let']:.2f} s", "1"]]
    for layout in LAYOUTS:
        gain = seconds["pys2let"] / seconds[layout]
        rows.append([f"`{layout}`", f"{seconds[layout]:.3f} s", f"{gain:.0f}"])
    if importlib.util.find_spec("so3"):
        plan, start = s2c.plan_for(signal, layout="full", engine="so3"), time.perf_counter()
        close_to(signal.flm, 1e-11)(plan.synthesis(plan.analysis(signal)).flm)
        taken = time.perf_counter() - start
        rows.append(['`full`, engine="so3"', f"{taken:.2f} s", f"{seconds['pys2let'] / taken:.1f}"])
    return table(["Real round trip, L = 128", "Time", "Times faster"], rows)


def memory():
    rows = []
    for layout in ("compact", *LAYOUTS):
        setup = (
            f"s2c.synthesis(s2c.analysis(random_signal(64), layout={layout!r}))\n"
            "signal = random_signal(256)"
        )
        work = (
            f"back = s2c.synthesis(s2c.analysis(signal, layout={layout!r}, threads={THREADS}))\n"
            "assert abs(back.flm - signal.flm).max() < 1e-11"
        )
        nbytes = s2c.Transform("curvelet", 256, layout=layout).nbytes
        ratio = peak_growth(setup, work) / nbytes
        rows.append([f"`{layout}`", f"{nbytes / 1e6:.0f} MB", f"{ratio:.2f}"])
    return table(["Real round trip, L = 256", "`nbytes`", "Peak growth ÷ `nbytes`"], rows)


def _pixell(pixels, truth):
    """Return pixell's needlets as a contender, with our way to and from HEALPix.

    Its default basis does not return the harmonics on the sphere, so that one is not timed.
    """
    from pixell import enmap, uharm, wavelets

    L, alm = truth.L, truth.to_alm()
    sphere = uharm.UHT(*enmap.fullsky_geometry(np.pi / (2 * L)), mode="curved", lmax=L)
    peaks = np.r_[0, 2 ** np.arange(2, L.bit_length())]
    plan = wavelets.WaveletTransform(sphere, wavelets.CosineNeedlet(peaks))

    def job():
        own = s2c.Signal.from_healpix(pixels, threads=THREADS).to_alm()
        back = hp.resize_alm(plan.wave2harm(plan.harm2wave(own)), L, L, L - 1, L - 1)
        return back, s2c.Signal.from_alm(back).to_healpix(truth.nside, threads=THREADS)

    check = close_to(alm, 1e-11)
    return {"pixell's cosine needlets": (job, lambda result: check(result[0]))}


def from_healpix():
    nside = 512
    truth = s2c.Signal.from_healpix(pixels := random_signal(2 * nside).to_healpix(nside))

    def ours(**options):
        plan = s2c.plan_for(truth, threads=THREADS, **options)

        def job():
            coeffs = plan.analysis(s2c.Signal.from_healpix(pixels, threads=THREADS))
            back = plan.synthesis(coeffs, remainder=False)
            return back.flm, back.to_healpix(threads=THREADS)

        check = close_to(truth.flm, 1e-12 if options["sampling"] == "gl" else 1e-11)
        return job, lambda result: check(result[0])

    jobs = {
        f'{label}, "{sampling}"': ours(sampling=sampling, **options)
        for label, options in [
            ("Axisymmetric", {"family": "axisymmetric"}),
            ("Directional, N = 4", {"family": "directional", "N": 4}),
        ]
        for sampling in ("mw", "gl")
    }
    if importlib.util.find_spec("pixell"):
        jobs |= _pixell(pixels, truth)
    seconds = race(5, floor=(floor(nside), unchecked), **jobs)
    rows = [
        [name, f"{seconds[name]:.2f} s", f"{seconds[name] / seconds['floor']:.1f}"] for name in jobs
    ]
    return table(["HEALPix to wavelets and back, nside 512", "Time", "Floors"], rows)
