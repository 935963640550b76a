"""`filaments` on skies that none of its constants was chosen on, beside other line finders."""

import logging
import tempfile
import time
import warnings
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import h5py
import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..lines import WIDTH, among_sources, arc, pair, rows_near, share_found
from ..scenes import gaussian, real_file
from .harness import THREADS, peak_growth, table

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
    mask = hp.read_map(real_file("survey_mask_apodised.fits")) > 0
    step = np.where(hp.pix2vec(64, np.arange(mask.size))[0] > 0.2, 3.0, 1.0)

    def white(seed):
        return np.random.default_rng(seed).normal(size=mask.size)

    def red(seed):
        return gaussian((np.arange(192) + 1.0) ** -2.7, 64, seed)

    skies = {
        "White": lambda seed: s2c.filaments(healpix(white(seed))),
        "White, under a survey's mask": lambda seed: s2c.filaments(
            healpix(white(seed)).masked(mask)
        ),
        "Red": lambda seed: s2c.filaments(healpix(red(seed))),
        "Red, under the mask": lambda seed: s2c.filaments(healpix(red(seed)).masked(mask)),
        "White, with a step of 3 in the noise map": lambda seed: s2c.filaments(
            healpix(step * white(seed)), noise_map=step
        ),
    }
    rows = []
    for name, search in skies.items():
        found = [search(seed) for seed in range(SEED, SEED + runs)]
        above = np.mean([np.mean(f.significance[np.isfinite(f.significance)] > 3) for f in found])
        rows.append([name, f"{above:.3%}", f"{sum(not len(f.catalogue) for f in found)} of {runs}"])
    return table(["Gaussian sky", "Pixels above 3", "Empty catalogues"], rows)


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
        "`filaments`, read at L = 640, least width (21′)": ours(640, 4 / 640),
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


def _share(nside, state, ours, theirs):
    label = f"Time at nside {nside}, as a share of sphericalrht's, {state}"
    return [label, f"{ours / theirs:.2f} ({ours:.1f} s against {theirs:.0f} s)"]


def cost():
    names, rows = {"np": np}, []
    s2c.filaments(s2c.example_sky(32))  # loads the compiled loops
    for nside, state in ((128, "as it is"), (512, "held to a sixteenth of its pixels")):
        exec(_SKY.format(seed=SEED, nside=nside), names)
        pixels = names["pixels"]
        _hough(pixels, 1.25, 0.5)  # sphericalrht keeps its kernel on disk
        start = time.perf_counter()
        s2c.filaments(healpix(pixels), threads=THREADS)
        ours = time.perf_counter() - start
        _hough(pixels, 1.25, 0.5)
        theirs = time.perf_counter() - start - ours
        rows.append(_share(nside, state, ours, theirs))
    with _hough_job(pixels, 1.25, 0.5) as (job, _):
        start = time.perf_counter()
        job.prep_intensity(return_alm=True)
        rows.append(_share(nside, "as it is, first step only", ours, time.perf_counter() - start))
    work = f"s2c.filaments(s2c.Signal.from_healpix(pixels), threads={THREADS})"
    peak = peak_growth(_SKY.format(seed=SEED, nside=2048), work) + 8 * 12 * 2048**2
    rows.append(["Peak memory at nside 2048, with the map", f"{peak / 1e9:.1f} GB"])
    return table(["With default options", "Measured"], rows)
