"""`reconstruct` beside the Wiener filter and the classic methods, and the cost of large jobs."""

import json
import time
import warnings
from functools import partial
from pathlib import Path

import healpy as hp
import numpy as np
from scipy.linalg import cho_factor, cho_solve

import s2curvelet_plugin as s2c

from ..scenes import judged, labelled, noisy, real_file, scene
from ..support import ROOT, python
from ..surveys import KINDS, directions, lat_lon, survey, to_shear, truth, values_at
from .harness import THREADS, floor, race, table, unchecked

L, NSIDE, SEEDS = 96, 48, (11, 12, 13)
GRID = s2c.Grid.of("healpix", nside=NSIDE)
POINTS = np.transpose(hp.pix2vec(NSIDE, np.arange(12 * NSIDE**2)))
CLASSIC = None, "kriging", "damped least squares", "smoothed Kaiser–Squires"


def _kriging(own, values, sky):
    """Return the least error of ordinary kriging with Matérn covariances."""
    (points,), some = own.places, slice(None, None, 5)
    among, to = (np.sqrt(np.maximum(2 - 2 * each @ points.T, 0)) for each in (points, POINTS[some]))
    best = np.inf, None
    for smoothness in 0, 1:
        for length in 0.1, 0.25, 0.6, 1.5:
            inner, outer = (
                (1 + smoothness * d / length) * np.exp(-d / length) for d in (among, to)
            )
            for nugget in 0.01, 0.04:
                factor = cho_factor(inner + 100 + nugget * np.eye(len(points)))
                weights = cho_solve(factor, values)
                error = np.std((outer + 100) @ weights - sky[some])
                best = min(best, (error, (smoothness, length, weights)), key=lambda each: each[0])
    smoothness, length, weights = best[1]
    d = np.sqrt(np.maximum(2 - 2 * POINTS @ points.T, 0)) / length
    return np.std(((1 + smoothness * d) * np.exp(-d) + 100) @ weights - sky)


def _damped(seen, sky):
    """Return the least error under a penalty on the norm, or on the gradient, of the model."""
    el = np.arange(L) + 0.5
    spectra = [
        level * el**-slope
        for slope, levels in ((0, (1e-4, 1e-3, 1e-2)), (2, (0.2, 1, 5)))
        for level in levels
    ]
    return min(np.std(_wiener(seen, spectrum) - sky) for spectrum in spectra)


def _kaiser_squires(own, values, sky):
    known = own.judged & ~own.holes
    e = hp.almxfl(
        hp.map2alm_spin(values * known, 2, L - 1)[0], (np.arange(L) > 1) / to_shear(L).clip(0.1)
    )
    maps = (hp.alm2map(e, NSIDE, fwhm=np.radians(width)) for width in np.arange(0, 10, 0.5))
    return min(np.std((each - sky)[own.judged]) for each in maps)


def _wiener(seen, spectrum):
    how = {"prior": "gaussian", "draws": 2, "tolerance": 0.2, "iterations": 1000}
    return s2c.reconstruct(seen, L=L, spectrum=spectrum, grid=GRID, **how).signal.to_healpix()


def _case(name, kind):
    """Return the leads over the Wiener filter and the classic method, and the shares within 2σ."""
    alm, errors, shares = truth(name, L, SEEDS[0]), [], []
    sky, own = hp.alm2map(alm, NSIDE), survey(KINDS[kind], alm, SEEDS[0])
    at = own.judged & judged("faint dust" if name == "dust" else name, NSIDE)
    for seed in SEEDS:
        seen = own.observe(values := own.noisy(seed))
        result = s2c.reconstruct(seen, L=L, grid=GRID, threads=THREADS)
        miss, best = result.signal.to_healpix() - sky, _wiener(seen, hp.alm2cl(alm)) - sky
        errors.append([miss[at].std(), best[at].std()])
        within = abs(miss) < 2 * result.sigma.to_healpix()
        shares.append([within[at & part].mean() for part in (~own.holes, own.holes) if part.any()])
    classic = np.nan
    if kind and name != "dust":
        classic = [
            lambda: _kriging(own, values, sky),
            lambda: _damped(seen, sky),
            lambda: _kaiser_squires(own, values, sky),
        ][kind - 1]()
    ours, wiener = np.sqrt(np.mean(np.square(errors), axis=0))
    return 20 * np.log10([wiener / ours, classic / errors[-1][0]]), np.mean(shares, axis=0)


def accuracy():
    names = ["Uffizi", "Earth", "CMB", "log dust", "dust"]
    with warnings.catch_warnings(action="ignore"):
        cases = [[_case(name, kind) for kind in range(4)] for name in names]
    labels = [labelled(name, "reconstruct") for name in (*names[:-1], "faint dust")]
    leads = [
        [label, *(" / ".join(f"{x:+.1f}" for x in each if np.isfinite(x)) for each, _ in row)]
        for label, row in zip(labels, cases, strict=True)
    ]
    shares = [
        [label, *(" / ".join(f"{x:.1%}" for x in each) for _, each in row)]
        for label, row in zip(labels, cases, strict=True)
    ]
    heads = [
        f"{kind} / {rival}" if rival else kind for kind, rival in zip(KINDS, CLASSIC, strict=True)
    ]
    typical = np.median([each[0] for row in cases[:2] for each, _ in row])
    worst = min(each[0] for row in cases[:3] for each, _ in row)
    return "\n\n".join(
        [
            table(["Lead in dB over the Wiener filter / a classic method", *heads], leads),
            f"On the first two scenes the median lead over the Wiener filter is {typical:.2f} "
            f"dB. With the CMB, the least is {worst:.2f} dB.",
            table(["Errors within 2σ, outside / inside holes", *KINDS], shares),
        ]
    )


def large():
    rows, grid = [], s2c.Grid.of("healpix", nside=256)
    for name in "Potsdamer Platz", "panorama", "uneven Gaussian":
        alm, at = truth(name, 512, 21), judged(name, 256)
        sky = hp.alm2map(alm, 256)
        alm, sky = alm / sky[at].std(), sky / sky[at].std()
        own = survey(KINDS[0], alm, 21)
        seen, how = own.observe(own.noisy(22)), {"grid": grid, "threads": THREADS}
        result = s2c.reconstruct(seen, **how)
        best = s2c.reconstruct(seen, spectrum=hp.alm2cl(alm), prior="gaussian", draws=2, **how)
        miss = result.signal.to_healpix() - sky
        lead = 20 * np.log10((best.signal.to_healpix() - sky)[at].std() / miss[at].std())
        within = abs(miss) < 2 * result.sigma.to_healpix()
        shares = (f"{within[at & part].mean():.1%}" for part in (~own.holes, own.holes))
        rows.append([labelled(name, "reconstruct"), f"{lead:+.1f}", " / ".join(shares)])
    header = ["Lead in dB over the Wiener filter", "Errors within 2σ, outside / inside holes"]
    return table(["A beam, holes and uneven noise, at nside 256", *header], rows)


def _cut(nside):
    mask = hp.read_map(real_file("wmap7_temperature_mask_nside32.fits"))
    return mask[hp.vec2pix(32, *hp.pix2vec(nside, np.arange(12 * nside**2)))] < 0.5


def _job(kind, size):
    """Print the L, the seconds and the peak bytes of one job, in a process of its own."""
    rng = np.random.default_rng(0)
    s2c.reconstruct(s2c.Observation.of_points(rng.normal(size=99), *lat_lon(directions(99, rng))))
    sky = s2c.read(real_file("earth_topography_srtmp300.msl"))
    sky = sky * (1 / sky.to_healpix(64).std())
    if kind == "map":
        signal = s2c.Signal.from_healpix(noisy(sky.to_healpix(size), 0.2)).masked(~_cut(size))
    else:
        points = directions(size, rng)
        values = rng.normal(values_at(sky.to_alm(), points), 0.2)
    start = time.perf_counter()
    if kind == "map":
        seen = s2c.Observation.of_map(signal, sigma=0.2)
    else:
        seen = s2c.Observation.of_points(values, *lat_lon(points), sigma=0.2)
    result = s2c.reconstruct(seen, threads=THREADS)
    seconds, status = time.perf_counter() - start, Path("/proc/self/status").read_text()
    print(json.dumps([result.signal.L, seconds, 1024 * int(status.split("VmHWM:")[1].split()[0])]))


def cost():
    real_file("earth_topography_srtmp300.msl")
    rows = []
    for kind, label, sizes in (
        ("map", "WMAP's mask at nside {}", (162, 512)),
        ("points", "{:,} points", (100_000, 1_000_000)),
    ):
        for size in sizes:
            code = f"from tests.benchmarks.reconstruction import _job; _job({kind!r}, {size})"
            done = python(code, cwd=ROOT, timeout=None)
            assert done.returncode == 0, done.stderr
            own, seconds, peak = json.loads(done.stdout)
            rows.append([label.format(size), own, f"{seconds:.0f} s", f"{peak / 1e9:.1f} GB"])
    return table(["The Earth, with noise of 0.2 of its rms", "L", "Time", "Peak memory"], rows)


def inpainting():
    floors = []
    for name in "CMB", "panorama":
        signal = s2c.Signal.from_healpix(scene(name, 512, 11))
        fill = partial(s2c.inpaint, signal, holes=_cut(512), threads=THREADS)
        seconds = race(1, floor=(floor(512), unchecked), fill=(fill, unchecked))
        floors.append(seconds["fill"] / seconds["floor"])
    return (
        "At nside 512, `inpaint` fills WMAP's mask in {:.0f} floors on the CMB, and in {:.0f} on "
        "the panorama.".format(*floors)
    )
