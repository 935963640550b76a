"""Four ways to observe a sky of unit rms, made with ducc0 and healpy alone, for `reconstruct`."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import ducc0
import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from .scenes import discs, scene

KINDS = "beam, holes, uneven noise", "3000 stations", "6000 paths", "shear, a third of the sky"


class Survey(NamedTuple):
    clean: np.ndarray
    sigma: np.ndarray
    observe: Callable  # from noisy values to an Observation
    judged: np.ndarray
    holes: np.ndarray
    places: tuple = ()

    def noisy(self, seed):
        return self.clean + self.sigma * np.random.default_rng(seed).normal(size=self.clean.shape)


def directions(count, rng):
    points = rng.normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1)[:, None]


def lat_lon(points):
    return hp.vec2ang(points, lonlat=True)[::-1]


def values_at(alm, points):
    how = {"lmax": hp.Alm.getlmax(alm.size), "spin": 0, "epsilon": 1e-12}
    places = np.transpose(hp.vec2ang(points.reshape(-1, 3)))
    return ducc0.sht.synthesis_general(alm=alm[None], loc=places, **how).reshape(points.shape[:-1])


def along(first, last, count):
    """Return the Gauss points of each path, and their weights."""
    t, weights = np.polynomial.legendre.leggauss(count)
    t, arc = (t[:, None, None] + 1) / 2, np.arccos(np.vecdot(first, last))[:, None]
    return (np.sin((1 - t) * arc) * first + np.sin(t * arc) * last) / np.sin(arc), weights / 2


def to_shear(L):
    el = np.arange(L)
    return np.sqrt(np.maximum((el - 1) * (el + 2), 0) / np.maximum(el * (el + 1), 1))


def shear_of(alm, nside):
    L = hp.Alm.getlmax(alm.size) + 1
    return np.array(hp.alm2map_spin([hp.almxfl(alm, to_shear(L)), 0 * alm], nside, 2, L - 1))


def unit_alm(pixels, L):
    """Return the degrees from 2 to L − 1 of a map, scaled to unit rms."""
    alm = hp.almxfl(hp.map2alm(pixels, L - 1), np.arange(L) > 1)
    return alm / hp.alm2map(alm, L // 2).std()


@cache
def truth(name, L=96, seed=0):
    return unit_alm(scene(name, 1 << (L // 2 - 1).bit_length(), seed), L)


def survey(kind, alm, seed=1, noise=1.0):
    """Return one of KINDS. The counts are for L = 96, and scale with the number of harmonics."""
    L, rng = hp.Alm.getlmax(alm.size) + 1, np.random.default_rng(seed)
    nside, more = L // 2, (L / 96) ** 2
    x, _, z = hp.pix2vec(nside, np.arange(12 * nside**2))
    holes, everywhere = discs(nside, round(120 * more), 4 * 96 / L, seed + 100), x < 2
    if kind == KINDS[0]:
        fwhm, sigma = np.radians(4 * 96 / L), 0.05 * noise * (1 + 2 * abs(x))

        def observe(y, **stated):
            signal = s2c.Signal.from_healpix(y).masked(~holes)
            return s2c.Observation.of_map(signal, beam=fwhm, **{"noise_map": sigma} | stated)

        clean = hp.alm2map(hp.almxfl(alm, hp.gauss_beam(fwhm, L - 1)), nside)
        return Survey(clean, sigma, observe, everywhere, holes)
    if kind == KINDS[1]:
        points = directions(round(3000 * more), rng)

        def observe(y, sigma=0.1 * noise):
            return s2c.Observation.of_points(y, *lat_lon(points), sigma=sigma)

        return Survey(
            values_at(alm, points), 0.1 * noise, observe, everywhere, ~everywhere, (points,)
        )
    if kind == KINDS[2]:
        count = round(6000 * more)
        ends = tuple(directions(n, rng)[rng.integers(n, size=count)] for n in (150, 200))
        points, weights = along(*ends, L + 10)

        def observe(y, sigma=0.02 * noise):
            return s2c.Observation.of_paths(y, *map(lat_lon, ends), sigma=sigma)

        clean = weights @ values_at(alm, points)
        return Survey(clean, 0.02 * noise, observe, everywhere, ~everywhere, ends)
    inside = z < -0.3

    def observe(y, sigma=0.7 * noise):
        signal = s2c.Signal.from_healpix(y, spin=2).masked(inside & ~holes)
        return s2c.Observation.of_shear(signal, sigma=sigma)

    return Survey(shear_of(alm, nside), 0.7 * noise, observe, inside, holes & inside)
