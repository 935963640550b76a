"""The main job on HEALPix maps, against ducc0's bare transforms and against healpy."""

import tempfile
from pathlib import Path

import ducc0
import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..support import error, random_signal
from .harness import THREADS, close_to, floor, race, table, unchecked
from .scale import shell


def _ducc(nside, spin):
    rings = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
    return {"lmax": 2 * nside - 1, "spin": spin, "nthreads": THREADS, **rings}


def _fit(nside, spin):
    truth = random_signal(2 * nside, spin)
    pixels, options, alm = truth.to_healpix(nside), _ducc(nside, spin), truth.to_alm()
    maps = np.array([pixels.real, pixels.imag]) if spin else pixels[None]
    stokes, errors = [0 * maps[0], *maps] if spin else pixels, {}

    def noting(name, convert):
        def check(result):
            errors[name] = error(convert(result), alm) / np.abs(alm).max()

        return check

    contenders = {
        "adjoint": (lambda: ducc0.sht.adjoint_synthesis(map=maps, **options), unchecked),
        "ours": (
            lambda: s2c.Signal.from_healpix(pixels, spin=spin, threads=THREADS),
            noting("ours", s2c.Signal.to_alm),
        ),
        "healpy": (
            lambda: hp.map2alm(stokes, lmax=2 * nside - 1),
            noting("healpy", lambda result: result[1:] if spin else result),
        ),
        "LSMR": (
            lambda: ducc0.sht.pseudo_analysis(map=maps, maxiter=30, epsilon=1e-13, **options)[0],
            noting("LSMR", lambda result: result if spin else result[0]),
        ),
    }
    seconds = race(5 if nside < 512 else 1, **contenders)
    assert errors["ours"] < 1e-10
    cells = [
        f"{seconds[name] / seconds['adjoint']:.2f} ({errors[name]:.0e})"
        for name in ("ours", "healpy", "LSMR")
    ]
    return [nside, spin, f"{1e3 * seconds['adjoint']:.4g} ms", *cells]


def fit():
    rows = [_fit(nside, spin) for nside in (16, 256, 1024) for spin in (0, 2)]
    header = [
        "nside",
        "Spin",
        "One adjoint",
        "`from_healpix`",
        "healpy's `map2alm`",
        "ducc0's LSMR",
    ]
    return table(header, rows)


def round_trip():
    nside = 1024
    pixels = np.random.default_rng(0).normal(size=12 * nside**2)
    plan = s2c.Transform("curvelet", 2 * nside, threads=THREADS)

    def job(nest, change):
        coeffs = plan.analysis(s2c.Signal.from_healpix(pixels, nest=nest, threads=THREADS))
        if change:
            coeffs.scaling *= 2
        return plan.synthesis(coeffs).to_healpix(threads=THREADS)

    def doubled(nest):
        signal = s2c.Signal.from_healpix(pixels, nest=nest)
        added = plan.zeros()
        added.scaling = plan.analysis(signal).scaling
        return close_to(pixels + plan.synthesis(added).to_healpix(nside, nest=nest), 1e-12)

    seconds = race(
        5,
        floor=(floor(nside), unchecked),
        changed=(lambda: job(False, True), doubled(False)),
        nested=(lambda: job(True, True), doubled(True)),
        same=(lambda: job(False, False), close_to(pixels, 0)),
    )
    names = {
        "floor": "ducc0's adjoint synthesis and synthesis",
        "changed": "Map → curvelets → map, with coefficients changed",
        "nested": "The same, in NESTED order",
        "same": "With none changed, which returns every pixel to the bit",
    }
    rows = [
        [name, f"{seconds[key]:.2f} s", f"{seconds[key] / seconds['floor']:.2f}"]
        for key, name in names.items()
    ]
    return table(["nside 1024, L = 2048", "Time", "Floors"], rows)


def files():
    nside, rows = 2048, []
    pixels = s2c.example_sky(256).to_healpix(nside).astype(np.float32)
    pixels += 0.1 * np.random.default_rng(0).standard_normal(pixels.size, dtype=np.float32)
    with tempfile.TemporaryDirectory() as folder:
        sky, coeffs, back = (Path(folder, name) for name in ("sky.fits", "c.h5", "back.fits"))
        hp.write_map(sky, pixels, nest=True, dtype=np.float32)
        for name, source, output in ("analysis", sky, coeffs), ("synthesis", coeffs, back):
            seconds, peak = shell(name, source, "-o", output, "--threads", THREADS)
            sizes = [f"{size / 1e9:.2f} GB" for size in (peak, output.stat().st_size)]
            unit = race(1, floor=(floor(nside), unchecked))["floor"]
            rows.append(
                [f"`s2curvelet {name}`", f"{seconds:.1f} s", f"{seconds / unit:.1f}", *sizes]
            )
        assert np.array_equal(hp.read_map(back, nest=True), pixels)
    return table(
        ["nside 2048, NESTED, file to file", "Time", "Floors", "Peak memory", "Output"], rows
    )
