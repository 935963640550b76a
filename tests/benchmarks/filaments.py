"""`filaments` beside other line finders. Its constants were chosen with other seeds."""

import logging
import tempfile
import warnings
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path

import h5py
import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..lines import (
    WIDTH,
    among_sources,
    arc,
    arcs_in,
    lengths_again,
    null_skies,
    pair,
    rows_near,
    share_found,
)
from ..scenes import real_file
from .harness import THREADS, floor, peak_growth, race, table, unchecked

SEED = 1000
healpix = s2c.Signal.from_healpix


@contextmanager
def _hough_job(pixels, length, background):
    """Yield a silent job of sphericalrht's, and its folder. The sizes are in degrees."""
    from sphericalrht import CubeAndStokes

    logging.disable(logging.INFO)  # it makes every library print its log
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(None),
    ):
        sizes = {"wlen": round(60 * length), "fwhm": round(60 * background)}
        unweighted, nside = np.ones(pixels.size), hp.get_nside(pixels)
        job = CubeAndStokes((pixels.copy(), "sky"), nside, folder, **sizes, weighting=unweighted)
        yield job, Path(folder)


def _hough(pixels, length, background, finest=512):
    """Return sphericalrht's best response, and its Q + iU."""
    with _hough_job(pixels, length, background) as (job, folder):
        # It works at four times the nside, which takes 9 GB at nside 128 and 36 GB at 256.
        job.ker_nside = min(job.ker_nside, finest)
        job.lmax = min(job.lmax, 5 * finest // 2 - 1)
        job.build_and_save()
        with h5py.File(next(folder.glob("*.h5"))) as file:
            best = file["spherical_rht_cube"][...].max(axis=0)
        q, u = hp.read_map(next(folder.glob("IQU_*.fits")), (1, 2))
    return best, q + 1j * u


def _hessian(pixels, fwhm):
    """Return the most negative curvature of the smoothed map, with its sign turned."""
    nside = hp.get_nside(pixels)
    alm, el = hp.map2alm(hp.smoothing(pixels, fwhm)), np.arange(3 * nside)
    trace = hp.alm2map(hp.almxfl(alm, -el * (el + 1.0)), nside)
    twice_raised = hp.almxfl(alm, np.sqrt((el + 2.0) * (el + 1) * el * np.maximum(el - 1, 0)))
    return np.hypot(*hp.alm2map_spin([twice_raised, 0 * alm], nside, 2, el[-1])) - trace


def among_point_sources():
    def ours(**options):
        return lambda sky: [s2c.filaments(healpix(sky), width=WIDTH, **options).significance]

    methods = {
        "**`filaments`**": ours(),
        "The same steps with directional wavelets, N = 5": ours(family="directional", N=5),
        "The same steps with directional wavelets, N = 25": ours(family="directional", N=25),
        "sphericalrht, the best of two lengths": lambda sky: [
            _hough(hp.smoothing(sky, WIDTH), length, 8, 128)[0] for length in (10, 20)
        ],
        "Hessian, the best of three smoothings": lambda sky: [
            _hessian(sky, k * WIDTH) for k in (1, 2, 3)
        ],
        "`ridges`": lambda sky: [s2c.ridges(healpix(sky)).strength],
    }
    shares = {(name, noise): [] for name in methods for noise in (0.3, 0.8)}
    for seed in range(SEED, SEED + 4):
        lines, sources = among_sources(seed)
        white = np.random.default_rng(seed + 500).normal(size=lines.size)
        for (name, noise), found in shares.items():
            scores = methods[name](lines + sources + noise * white)
            found.append(max(share_found(score, lines) for score in scores))

    def cell(found):
        return f"{np.mean(found):.0%} ({min(found):.0%} to {max(found):.0%})"

    rows = [[name, cell(shares[name, 0.3]), cell(shares[name, 0.8])] for name in methods]
    return table(["Method", "Noise 0.3", "Noise 0.8"], rows)


def false_alarms(runs=20):
    rows = []
    for name, sky in null_skies(128).items():
        with warnings.catch_warnings(action="ignore", category=s2c.MissingPixelsWarning):
            found = [s2c.filaments(healpix(sky(seed))) for seed in range(SEED, SEED + runs)]
        above = np.mean([np.mean(f.significance[np.isfinite(f.significance)] > 3) for f in found])
        rows.append([name, f"{above:.2%}", f"{sum(not len(f.catalogue) for f in found)} of {runs}"])
    return table(["Sky with no line", "Pixels above 3", "Empty catalogues"], rows)


def arcs_in_dust(runs=15):
    dust = hp.ud_grade(dust_and_polarisation()[0], 128)
    misses, errors = np.hstack([arcs_in(dust, seed) for seed in range(SEED, SEED + runs)])
    rows = []
    for k, name in enumerate(["Length", "Width", "Amplitude", "Position angle"]):
        shown, miss = "{:.1f}°" if k == 3 else "{:.0%}", abs(misses[:, k])
        typical = [shown.format(np.nanmedian(each)) for each in (miss, errors[:, k])]
        within = "" if k == 3 else f"{np.mean(miss < 0.2):.0%}"
        rows.append([name, *typical, within, f"{np.mean(miss < 2 * errors[:, k]):.0%}"])
    return table(
        ["", "Median miss", "Median stated error", "Within 20%", "Within two errors"], rows
    )


def rotations():
    dust = s2c.read(real_file("planck_dust_ebv_nside256.fits.gz"), clip=(0.005, None), log=True)
    first, rng = s2c.filaments(dust).catalogue, np.random.default_rng(SEED)
    turns = [hp.Rotator(rot=rng.uniform(0, 360, 3)) for _ in range(6)]
    ways = {
        "Its harmonics": lambda turn: hp.alm2map(turn.rotate_alm(dust.to_alm()), 256),
        "Its pixels, by linear interpolation": lambda turn: turn.rotate_map_pixel(
            dust.to_healpix()
        ),
    }
    rows = [["Not at all", len(first), ""]]
    for name, turned in ways.items():
        found = [s2c.filaments(healpix(turned(turn))).catalogue for turn in turns]
        ratios = [
            lengths_again(first[:20], *each)
            for each in zip(found, (t.mat for t in turns), strict=True)
        ]
        same, counts = np.sum(abs(np.array(ratios) - 1) < 0.2, axis=1), list(map(len, found))
        rows.append(
            [
                name,
                f"{min(counts)} to {max(counts)}",
                f"{same.mean():.1f} ({same.min()} to {same.max()})",
            ]
        )
    return table(["How the dust is turned", "Rows", "Of the first 20, as long within 20%"], rows)


def measurements():
    rng, rows = np.random.default_rng(SEED), []
    places = [(0, 89), (0, -89), (0, 0), (90, 0), (180, 0), (270, 0)]
    for noise in (0.03, 0.1, 0.3):

        def search(sky, noise=noise):
            sky = sky + rng.normal(0, noise, sky.size)
            return s2c.filaments(healpix(sky), width=WIDTH).catalogue

        errors, pairs = [], []
        for _ in range(5):
            drawn = [
                (*at, rng.uniform(0, 180), 5 * 8 ** rng.uniform(), rng.choice([90, 30, 15]))
                for at in places
            ]
            found = search(sum(arc(128, *each) for each in drawn))
            for lon, lat, angle, length, _ in drawn:
                if len(own := rows_near(found, lon, lat)) == 1:
                    # North turns quickly near a pole: take the angle back to the true middle.
                    turn = (own["lon"][0] - lon + 180) % 360 - 180
                    apart = own["position_angle"][0] - turn * np.sin(np.radians(lat)) - angle
                    ratios = own["length"][0] / length, np.radians(own["width"][0]) / WIDTH
                    errors.append([*np.subtract(ratios, 1), (apart + 90) % 180 - 90])
            drawn = [
                (*at, rng.uniform(0, 180), rng.uniform(35, 90), rng.uniform(12, 35, 2), k % 2)
                for k, at in enumerate(places)
            ]
            found = search(sum(pair(128, *each) for each in drawn))
            for lon, lat, _, _, lengths, _ in drawn:
                own = np.sort(rows_near(found, lon, lat)["length"])
                pairs.append(len(own) == 2 and np.allclose(own, np.sort(lengths), rtol=0.15))
        length, width, angle = np.abs(errors).max(axis=0)
        worst = f"{length:.0%}", f"{width:.0%}", f"{angle:.1f}°"
        rows.append([noise, f"{len(errors)} of 30", *worst, f"{sum(pairs)} of 30"])
    header = ["Noise", "One row", "Worst length", "Worst width", "Worst angle", "Pairs within 15%"]
    return table(header, rows)


def dust_and_polarisation():
    """Return the log of Planck's dust, and WMAP's K-band Q + iU, both in Galactic coordinates."""
    dust = s2c.read(real_file("planck_dust_ebv_nside256.fits.gz"), clip=(0.005, None), log=True)
    q, u = (hp.read_map(real_file(f"wmap9_K_synchrotron_stokes_{x}.fits")) for x in "qu")
    return hp.Rotator(coord="CG").rotate_map_pixel(dust.to_healpix()), q + 1j * u


def alignment_of(template, polarisation, fwhm, latitude=30):
    """Return the mean of cos 2Δ above a latitude, once both are smoothed to a FWHM in degrees."""

    def smooth(p):
        maps = hp.map2alm([0 * p.real, p.real, p.imag], lmax=128)
        return hp.alm2map(hp.smoothalm(maps, np.radians(fwhm)), 64)[1:].T @ [1, 1j]

    high = abs(hp.pix2ang(64, np.arange(12 * 64**2), lonlat=True)[1]) > latitude
    return np.cos(np.angle(smooth(template) / smooth(polarisation)))[high].mean()


def alignment():
    dust, polarisation = dust_and_polarisation()
    ridges = s2c.ridges(healpix(dust))

    def ours(L, width):
        return s2c.filaments(healpix(dust, L=L), width=width).stokes().T @ [1, 1j]

    templates = {
        "`filaments`, default width (42′)": ours(512, None),
        "`filaments`, least width (27′)": ours(512, 4 / 512),
        "sphericalrht, lines of 75′ and a background of 30′ (its defaults)": _hough(
            dust, 1.25, 0.5
        )[1],
        "sphericalrht, 160′ and 60′": _hough(dust, 160 / 60, 1)[1],
        "`ridges`, weighted by strength": -ridges.strength * np.exp(2j * ridges.direction),
    }
    sizes = (2, 4, 8)
    rows = [
        [name, *(f"{alignment_of(t, polarisation, s):.3f}" for s in sizes)]
        for name, t in templates.items()
    ]
    return table(["Template", *(f"Smoothed to {size}°" for size in sizes)], rows)


_SKY = """
import healpy as hp
from tests.lines import among_sources
pixels = hp.ud_grade(sum(among_sources({seed}, 512)), {nside})
pixels += np.random.default_rng(0).normal(0, 1, pixels.size)
"""


def cost():
    names, rows = {"np": np}, []
    s2c.filaments(s2c.example_sky(32))  # loads the compiled loops
    exec(_SKY.format(seed=SEED, nside=512), names)
    dust = hp.alm2map(hp.map2alm(dust_and_polarisation()[0]), 512)
    white = np.random.default_rng(SEED).normal(size=dust.size)
    skies = {
        "white noise": white,
        "dust": dust + 0.03 * white,
        "broad lines among sources": names["pixels"],
        "striped noise": null_skies(512)["Striped noise"](SEED),
    }
    for name, pixels in skies.items():
        search = partial(s2c.filaments, healpix(pixels), threads=THREADS)
        times = race(3, ours=(search, unchecked), floor=(floor(512), unchecked))
        rows.append(
            [
                f"Time at nside 512, {name}",
                f"{times['ours'] / times['floor']:.0f} floors ({times['ours']:.1f} s)",
            ]
        )
    exec(_SKY.format(seed=SEED, nside=128), names)
    search = partial(s2c.filaments, healpix(names["pixels"]), threads=THREADS)
    times = race(
        1, ours=(search, unchecked), theirs=(partial(_hough, names["pixels"], 1.25, 0.5), unchecked)
    )
    ours, theirs = times["ours"], times["theirs"]
    share = f"{ours / theirs:.2f} ({ours:.1f} s against {theirs:.0f} s)"
    rows.append(["Time at nside 128, as a share of sphericalrht's", share])
    work = f"s2c.filaments(s2c.Signal.from_healpix(pixels), threads={THREADS})"
    peak = peak_growth(_SKY.format(seed=SEED, nside=2048), work) + 8 * 12 * 2048**2
    rows.append(["Peak memory at nside 2048, with the map", f"{peak / 1e9:.1f} GB"])
    return table(["With default options", "Measured"], rows)
