"""Skies as users have them, in pixels, and the simple methods to compare with."""

import errno
from functools import cache

import ducc0
import healpy as hp
import numpy as np
from scipy.spatial import KDTree

import s2curvelet_plugin as s2c

from .support import DATA

PANORAMA = {"field": "mean", "log": True, "offset": 0.02}
FILES = {
    "dust": ("planck_dust_ebv_nside256.fits.gz", {}),
    "log dust": ("planck_dust_ebv_nside256.fits.gz", {"clip": (0.005, None), "log": True}),
    "Earth": ("earth_topography_srtmp300.msl", {}),
    "Uffizi": ("uffizi_latlong_1200x600.hdr", PANORAMA),
    "Potsdamer Platz": ("polyhaven_potsdamer_platz_1k.hdr", PANORAMA),
    "Earth by day": ("earth_day_1920.tif", {"field": "mean"}),
    "panorama": ("panorama_4096.jpg", {"field": "mean"}),
    "Grace": ("grace_probe_angular.hdr", {**PANORAMA, "projection": "angular"}),
    "world map": ("earth_naturalearth.png", {}),
    "Sun": ("sun_gong_synoptic_cr2254.fits", {}),
    "dust at 353 GHz": ("dust_353ghz_iqu_nside64.fits", {}),
    "log dust at 353 GHz": ("dust_353ghz_iqu_nside64.fits", {"log": True}),
}
# These have a bright plane, and are judged away from it.
HARD = "faint dust", "uneven Gaussian"
SCENES = "CMB", "gravity", "panorama", "Earth by day", "Uffizi", "log dust", *HARD
# Of the scenes in any table, those that had a say in an application's constants or steps.
TUNED_ON = {
    "denoise": {"CMB", "Uffizi", "Earth", "log dust", "faint dust"},
    "inpaint": {"Earth by day", "log dust", "faint dust"},
    "reconstruct": {"panorama", "Earth by day", "log dust", "faint dust"},
}
TUNED_ON |= {"compress": TUNED_ON["denoise"], "deconvolve": TUNED_ON["denoise"] | set(HARD)}


def real_file(name):
    if not (DATA / name).exists():
        raise FileNotFoundError(errno.ENOENT, "absent", name)
    return DATA / name


def cmb_spectrum(L):
    """Return a likeness of the CMB's spectrum: a plateau, and the first two acoustic peaks."""
    el = np.arange(L)
    peaks = 4.7 * np.exp(-0.5 * ((el - 220) / 85) ** 2) + 1.6 * np.exp(
        -0.5 * ((el - 540) / 90) ** 2
    )
    return (el > 1) * (1 + peaks) / np.maximum(el * (el + 1), 1)


def gaussian(spectrum, nside, seed=0, spin=0):
    """Return a Gaussian map with that spectrum; for a spin, of pure E."""
    size = hp.Alm.getsize(len(spectrum) - 1)
    alm = np.random.default_rng(seed).normal(size=2 * size).view(complex) / np.sqrt(2)
    alm[: len(spectrum)] *= np.sqrt(2)
    alm = hp.almxfl(alm, np.sqrt(spectrum))
    return s2c.Signal.from_alm((alm, 0 * alm) if spin else alm, spin=spin).to_healpix(nside)


@cache
def scene(name, nside=64, seed=0):
    """Return a map of unit rms: "CMB", "plateau", "drawn", "gravity", or one of HARD or FILES.

    The first has a beam of about a pixel. The second has the CMB's plateau alone, and a beam of 1°.
    """
    if name == "faint dust":
        pixels = scene("dust", nside)
    elif name == "uneven Gaussian":
        el, z = np.arange(3 * nside), hp.pix2vec(nside, np.arange(12 * nside**2))[2]
        profile = 1 + 25 * np.exp(-abs(np.arcsin(z)) / np.radians(7))
        pixels = profile * gaussian((el + 3.0) ** -2.6, nside, seed)
    elif name == "gravity":  # the anomaly, whose harmonics are the geoid's times l - 1
        geoid = s2c.read(real_file("earth_geoid_egm96_15.tif"), L=361).to_alm()
        anomaly = hp.almxfl(geoid, np.maximum(np.arange(361) - 1, 0))
        pixels = hp.ud_grade(hp.alm2map(anomaly, max(nside, 256)), nside)
    elif name == "CMB":
        beam = hp.gauss_beam(np.radians(64 / nside), 3 * nside - 1)
        pixels = gaussian(cmb_spectrum(3 * nside) * beam**2, nside, seed)
    elif name == "plateau":
        el = np.arange(3 * nside)
        spectrum = (
            (el > 1) * hp.gauss_beam(np.radians(1), el[-1]) ** 2 / np.maximum(el * (el + 1), 1)
        )
        pixels = gaussian(spectrum, nside, seed)
    elif name == "drawn":
        pixels = s2c.example_sky(nside, seed=seed).to_healpix()
    else:
        file, options = FILES[name]
        signal = s2c.read(real_file(file), **options)
        is_own = signal.grid is not None and signal.grid.kind == "healpix" and signal.nside >= nside
        fine = signal.nside if is_own else max(signal.nside, 2 * nside)
        pixels = hp.ud_grade(signal.to_healpix(fine, nest=False), nside)
    return pixels / pixels[judged(name, nside)].std()


def judged(name, nside):
    """Return the pixels on which a scene's errors count: for a hard one, those beyond 30°."""
    points = hp.pix2vec(nside, np.arange(12 * nside**2))
    z = hp.Rotator(coord="CG")(points)[2] if name == "faint dust" else points[2]
    return (abs(z) > 0.5) | (name not in HARD)


def labelled(name, application):
    """Return a scene's name, with a dagger if it had a say in an application's constants."""
    return name + "†" * (name in TUNED_ON[application])


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def noisy(pixels, sigma, seed=1):
    noise = np.random.default_rng(seed).normal(size=(2, pixels.size))
    return pixels + sigma * (noise[0] + 1j * noise[1] if np.iscomplexobj(pixels) else noise[0])


def smoothed(pixels, fwhm):
    return hp.smoothing(pixels, np.radians(fwhm))


def wiener(truth, observed, noise, beam=1.0):
    """Filter by the true spectrum, up to 3 nside and with one more gain for what lies beyond.

    `noise` is the rms of a pixel, or a spectrum.
    """
    nside = hp.get_nside(truth)
    spectrum, alm = hp.anafast(truth), hp.map2alm(observed)
    floor = noise if np.ndim(noise) else noise**2 * hp.nside2pixarea(nside)
    out = hp.alm2map(hp.almxfl(alm, spectrum * beam / (spectrum * beam**2 + floor)), nside)
    rest = observed - hp.alm2map(alm, nside)
    return out + rest * np.clip((truth - out) @ rest / (rest @ rest), 0, 1)


def diffusion(pixels, holes):
    """Fill holes so that each of their pixels is the mean of its eight neighbours."""
    from scipy.sparse import csr_array, identity
    from scipy.sparse.linalg import spsolve

    at = np.flatnonzero(holes)
    near = hp.get_all_neighbours(hp.get_nside(pixels), at)
    weights = (near >= 0) / (near >= 0).sum(axis=0)
    rows = np.broadcast_to(np.arange(len(at)), near.shape)
    mean = csr_array(
        (weights.ravel(), (rows.ravel(), near.clip(0).ravel())), (len(at), pixels.size)
    )
    out = np.where(holes, 0, pixels)
    out[at] = spsolve((identity(len(at)) - mean[:, at]).tocsc(), mean @ out)
    return out


def discs(nside, count, degrees, seed=0):
    """Return the pixels within some discs at random places."""
    centres = np.random.default_rng(seed).normal(size=(count, 3))
    centres /= np.linalg.norm(centres, axis=1)[:, None]
    points = np.transpose(hp.pix2vec(nside, np.arange(12 * nside**2)))
    return KDTree(centres).query(points)[0] < 2 * np.sin(np.radians(degrees) / 2)


def stripes(nside, seed, scans=1):
    """Return the noise of two surveys that scan along the meridians of tilted frames.

    Each of 8 nside scans has an offset of its own. The surveys fade toward opposite sides of the
    sky, over white noise of 0.1. `scans` fixes the frames.
    """
    from scipy.spatial.transform import Rotation

    rng, points = np.random.default_rng(seed), hp.pix2vec(nside, np.arange(12 * nside**2))
    noise = rng.normal(0, 0.1, 12 * nside**2)
    for i, frame in enumerate(Rotation.random(2, random_state=scans).as_matrix()):
        turns = np.angle([1, 1j, 0] @ frame @ points) / (2 * np.pi) + 0.5
        offsets = rng.normal(size=8 * nside)
        noise += (
            (1 + (-1) ** i * points[0]) / 4 * offsets.take(np.int64(turns * 8 * nside), mode="wrap")
        )
    return noise


def grace_noise(L, seed):
    """Return the errors of a field that is fitted to its north-south slopes along polar orbits.

    That is nearly how GRACE measures. Each order has its own normal equations, and the orbit's
    height makes the errors grow with the degree.
    """
    rng, alm = np.random.default_rng(seed), np.zeros(hp.Alm.getsize(L - 1), complex)
    theta = np.pi * (np.arange(2 * L) + 0.5) / (2 * L)
    degree = hp.Alm.getlm(L - 1)[0]
    slopes = np.array(
        [
            ducc0.sht.alm2leg_deriv1(alm=(degree == el)[None] + 0j, lmax=L - 1, theta=theta)[0].real
            for el in range(L)
        ]
    )
    for m in range(L):
        el = np.arange(max(m, 2), L)
        errors = rng.normal(size=2 * L) + 1j * rng.normal(size=2 * L)
        fitted = np.linalg.lstsq(slopes[el, :, m].T, errors if m else np.sqrt(2) * errors.real)[0]
        alm[hp.Alm.getidx(L - 1, el, m)] = fitted * (2 * el + 1) * el * 1.07 ** (el * 30 / L)
    return s2c.Signal.from_alm(alm / rms(alm) / L)


def grace_field(L, seed):
    """Return a likeness of a month's water: a red Gaussian field on a third of the globe."""
    nside, el = 1 << (L - 1).bit_length(), np.arange(2 * L)
    land = gaussian((el > 0) / (el + 3.0) ** 3.5, nside, seed)
    water = gaussian((el + 6.0) ** -3, nside, seed + 1) * (land > np.quantile(land, 2 / 3))
    flm = s2c.Signal.from_healpix(water, L=L).flm
    return s2c.Signal.from_flm(flm / np.linalg.norm(flm))


def best_smoothing(truth, flm):
    """Return the least error that any Gaussian smoothing of some harmonics has."""
    el = np.sqrt(np.arange(flm.size)).astype(int)
    widths = np.linspace(0, 10 / truth.L, 101)
    return min(np.linalg.norm(flm * np.exp(-el * (el + 1) * w**2 / 2) - truth.flm) for w in widths)


def swenson_wahr(signal, first_order, window):
    """Subtract a running quadratic from each order's even degrees, and from its odd ones."""
    from scipy.signal import savgol_filter

    flm, L = signal.flm.copy(), signal.L
    for m in (m for m in range(1 - L, L) if abs(m) >= first_order):
        for el in (np.arange(abs(m) + parity, L, 2) for parity in (0, 1)):
            at, size = el * el + el + m, min(window, len(el))
            if size > 3:
                flm[at] -= [1, 1j] @ savgol_filter([flm[at].real, flm[at].imag], size, 2)
    return flm
