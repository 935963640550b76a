"""Skies with filaments of known place and size."""

import healpy as hp
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.units import deg
from scipy.special import ndtr

import s2curvelet_plugin as s2c

from .scenes import gaussian, stripes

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


def sources(nside, seed, fwhm, peaks=(3, 300), count=200):
    """Return point sources through a Gaussian beam, in degrees, with peaks even in logarithm."""
    rng, xyz, sigma = np.random.default_rng(seed), points(nside), np.radians(fwhm) / FWHM
    out = np.zeros(xyz.shape[1])
    for centre in rng.normal(size=(count, 3)):
        near = hp.query_disc(nside, centre := centre / np.linalg.norm(centre), 9 * sigma)
        distance = np.arccos(np.minimum(centre @ xyz[:, near], 1))
        out[near] += np.exp(rng.uniform(*np.log(peaks)) - 0.5 * (distance / sigma) ** 2)
    return out


def null_skies(nside):
    """Return skies that hold no line, by name, as functions of a seed. Holes are NaN."""
    (x, _, z), el, pixel = points(nside), np.arange(3 * nside), 58.6 / nside

    def white(seed):
        return np.random.default_rng([seed, 1]).normal(size=x.size)

    def red(seed):
        return gaussian((el + 3.0) ** -2.3, nside, seed)

    def with_holes(seed):
        is_kept = np.random.default_rng(seed).random(x.size) > 0.02
        return np.where(is_kept & (z + 0.3 * x > 0.1), red(seed), np.nan)

    def with_sources(fwhm, peaks):
        return lambda seed: sources(nside, seed, fwhm * pixel, peaks) + 0.1 * white(seed)

    profile = 1 + 25 * np.exp(-abs(np.arcsin(z)) / np.radians(7))
    return {
        "White noise": white,
        "The same, ten times as high on two sides": lambda seed: (1 + 9 * x**4) * white(seed),
        "Striped noise": lambda seed: stripes(nside, seed, seed + 1),
        "Stripes under white noise 3 times as high": lambda seed: (
            stripes(nside, seed, seed + 1) + 1.2 * white(seed)
        ),
        "A red Gaussian field": red,
        "The same, 26 times as high in a plane": lambda seed: profile * red(seed),
        "The same, plus 1e6, with a pixel of 1e6": lambda seed: (
            red(seed) + 1e6 * (1 + (np.arange(x.size) == seed))
        ),
        "The same, in a footprint with 2% of holes": with_holes,
        "200 sources of 30 to 3,000σ, 2.2 pixels wide": with_sources(2.2, (3, 300)),
        "The same, 3 pixels wide": with_sources(3.06, (3, 300)),
        "The same, of 1 to 1e7σ": with_sources(2.2, (0.1, 1e6)),
    }


def spine_of(row, count=33):
    """Return unit vectors along a row's spine."""
    ends = hp.ang2vec(np.array(row["spine_lon"]), np.array(row["spine_lat"]), lonlat=True)
    steps = np.linspace(0, len(ends) - 1, count)
    out = np.transpose([np.interp(steps, np.arange(len(ends)), each) for each in ends.T])
    return out / np.linalg.norm(out, axis=1)[:, None]


def lengths_again(rows, catalogue, turn):
    """Return each row's length in the catalogue of the turned sky over its own; 0 if it is lost."""
    others, ratios = [spine_of(row, 300) for row in catalogue], []
    for row in rows:
        own, near = spine_of(row) @ turn.T, np.cos(np.radians(row["width"]))
        shares = [np.mean((own @ each.T).max(axis=1) > near) for each in others]
        ratios.append((max(shares) > 0.2) * catalogue["length"][np.argmax(shares)] / row["length"])
    return np.array(ratios)


def arcs_in(background, seed):
    """Put 12 arcs of 1.4° × 20°, 0.7 high, at |b| > 40°. Return each one's misses and errors.

    The columns are the length, the width, the amplitude and the angle, which is in degrees.
    """
    nside, rng, width = hp.get_nside(background), np.random.default_rng(seed), np.radians(1.4)
    first = rng.uniform(0, 72)
    places = [(first + 72 * k, sign * rng.uniform(48, 58)) for sign in (1, -1) for k in range(5)]
    places += [(first, 84), (first, -84)]
    drawn = [(*at, rng.uniform(0, 180), 20, rng.choice([90, 40])) for at in places]
    lines = [arc(nside, *each, width=width) for each in drawn]
    sky = s2c.Signal.from_healpix(background + 0.7 * sum(lines))
    table, (misses, errors) = s2c.filaments(sky, width=width).catalogue, np.full((2, 12, 4), np.nan)
    names = "length", "width", "amplitude", "position_angle"
    for k, (lon, lat, angle, *_) in enumerate(drawn):
        spines = np.array(table["spine_lon"]), np.array(table["spine_lat"])
        overlaps = hp.get_interp_val(lines[k], *spines, lonlat=True).mean(axis=1) * table["length"]
        if overlaps.max() > 4:
            row = table[overlaps.argmax()]
            angle += ((row["lon"] - lon + 180) % 360 - 180) * np.sin(np.radians(lat))  # north turns
            misses[k] = np.subtract([row[name] for name in names], [20, 1.4, 0.7, angle])
            errors[k] = [row[f"{name}_error"] for name in names]
    misses[:, 3] = (misses[:, 3] + 90) % 180 - 90
    return misses / [20, 1.4, 0.7, 1], errors / [20, 1.4, 0.7, 1]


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
