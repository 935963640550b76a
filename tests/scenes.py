"""Skies as users have them, in pixels, and the simple methods to compare with."""

import errno
from functools import cache

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from .support import DATA

PANORAMA = {"field": "mean", "log": True, "offset": 0.02}
FILES = {
    "dust": ("planck_dust_ebv_nside256.fits.gz", {}),
    "log dust": ("planck_dust_ebv_nside256.fits.gz", {"clip": (0.005, None), "log": True}),
    "Earth": ("earth_topography_srtmp300.msl", {}),
    "Uffizi": ("uffizi_latlong_1200x600.hdr", PANORAMA),
    "Potsdamer Platz": ("polyhaven_potsdamer_platz_1k.hdr", PANORAMA),
    "Grace": ("grace_probe_angular.hdr", {**PANORAMA, "projection": "angular"}),
    "world map": ("earth_naturalearth.png", {}),
    "Sun": ("sun_gong_synoptic_cr2254.fits", {}),
    "dust at 353 GHz": ("dust_353ghz_iqu_nside64.fits", {}),
    "log dust at 353 GHz": ("dust_353ghz_iqu_nside64.fits", {"log": True}),
}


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
    """Return a map of unit rms: "CMB", "plateau", "drawn", or one of FILES.

    The first has a beam of about a pixel. The second has the CMB's plateau alone, and a beam of 1°.
    """
    if name == "CMB":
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
        pixels = hp.ud_grade(signal.to_healpix(max(signal.nside, 2 * nside), nest=False), nside)
    return pixels / pixels.std()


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
    points = np.array(hp.pix2vec(nside, np.arange(12 * nside**2)))
    return (centres @ points).max(axis=0) > np.cos(np.radians(degrees))
