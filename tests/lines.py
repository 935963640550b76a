"""Skies with filaments of known place and size."""

import healpy as hp
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.units import deg
from scipy.special import ndtr

FWHM = np.sqrt(8 * np.log(2))
WIDTH = FWHM * np.radians(0.6)


def points(nside):
    return np.array(hp.pix2vec(nside, np.arange(12 * nside**2)))


def arc(nside, lon, lat, angle, length, radius=90, width=WIDTH):
    """Return a line of height 1, from its middle, position angle, length and radius, in degrees.

    Its ends are blurred as its sides are, so `length` runs between the points of half height.
    """
    middle, sigma = SkyCoord(lon * deg, lat * deg), width / FWHM
    pole = middle.directional_offset_by((angle + 90) * deg, radius * deg).cartesian.xyz.value
    side = np.cross(pole, middle.cartesian.xyz.value)
    side /= np.linalg.norm(side)
    x, y, z = np.array([np.cross(side, pole), side, pole]) @ points(nside)
    across = np.arccos(np.clip(z, -1, 1)) - np.radians(radius)
    beyond = abs(np.arctan2(y, x)) * np.sin(np.radians(radius)) - np.radians(length) / 2
    return np.exp(-0.5 * (across / sigma) ** 2) * ndtr(-beyond / sigma)


def among_sources(seed, nside=128):
    """Return a map of 40 arcs, 20° to 50° long, and one of 150 sources up to 16 times as bright."""
    rng, xyz, sigma = np.random.default_rng(seed), points(nside), WIDTH / FWHM
    lines, sources = np.zeros((2, xyz.shape[1]))
    for _ in range(40):
        axes = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        radius, half = np.radians(rng.uniform([40, 10], [90, 25]))
        near = np.flatnonzero(abs(axes[2] @ xyz - np.cos(radius)) < 8 * sigma)
        x, y, z = axes @ xyz[:, near]
        overshoot = np.maximum(abs(np.arctan2(y, x)) * np.sin(radius) - half, 0)
        distance = np.hypot(np.arccos(z) - radius, overshoot)
        lines[near] += rng.uniform(0.5, 1) * np.exp(-0.5 * (distance / sigma) ** 2)
    for centre in rng.normal(size=(150, 3)):
        near = hp.query_disc(nside, centre := centre / np.linalg.norm(centre), 8 * sigma)
        distance = np.arccos(np.minimum(centre @ xyz[:, near], 1))
        sources[near] += rng.uniform(2, 8) * np.exp(-0.5 * (distance / sigma) ** 2)
    return lines, sources


def share_found(score, lines, false=1e-3):
    """Return the share of filament pixels that outscore all but a share of the empty ones."""
    return np.mean(score[lines > 0.35] > np.quantile(score[lines < 0.02], 1 - false))


def pair(nside, lon, lat, angle, apart, lengths, is_t):
    """Return two straight lines that cross at their middles, or meet in a T. One is fainter."""
    middle, turned = SkyCoord(lon * deg, lat * deg), angle + apart
    other = middle.directional_offset_by(turned * deg, is_t * lengths[1] / 2 * deg)
    turned = other.position_angle(middle).deg if is_t else turned
    second = arc(nside, other.ra.deg, other.dec.deg, turned, lengths[1])
    return arc(nside, lon, lat, angle, lengths[0]) + 0.8 * second


def rows_near(catalogue, lon, lat):
    """Return the rows whose middle lies within 40° of a place."""
    middles = SkyCoord(catalogue["lon"], catalogue["lat"])
    return catalogue[middles.separation(SkyCoord(lon * deg, lat * deg)).deg < 40]
