"""Stacks of shells with known content."""

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from .scenes import gaussian, real_file

MANTLES = {"S362ANI": "mantle_s362ani_vs.nc", "SGLOBE-rani": "mantle_sglobe_rani_dvs.nc"}


def voxels(nside, radii):
    """Return the positions of the voxels, of shape (shell, pixel, 3)."""
    return np.multiply.outer(radii, np.transpose(hp.pix2vec(nside, np.arange(12 * nside**2))))


def slabs(nside, radii, seed=0, count=12):
    """Return tilted discs, as thick as a few pixels, through shells whose radii reach about 1."""
    rng, at = np.random.default_rng(seed), voxels(nside, radii)
    maps = np.zeros(at.shape[:2])
    for _ in range(count):
        up, side, _ = np.linalg.qr(rng.normal(size=(3, 3)))[0].T
        normal = np.cos(dip := rng.uniform(0, 1)) * side + np.sin(dip) * up
        apart = at - rng.uniform(0.7, 1) * up
        maps += np.exp(-((apart @ normal * nside / 1.5) ** 2) - ((apart**2).sum(-1) / 0.1) ** 2)
    return maps


def layered(nside, count, seed=0, reach=3.0):
    """Return Gaussian shells that stay alike over a few of them, and are strongest at the top."""
    spectrum = (np.arange(2 * nside) + 3.0) ** -2.5
    fields = [gaussian(spectrum, nside, 1000 * seed + k) for k in range(count)]
    index = np.arange(count)
    mixing = np.exp(-abs(index[:, None] - index) / reach)
    return (1 + 4 * np.exp(-index / 3))[:, None] * (mixing @ fields)


def mantle(name, L=64):
    """Return the harmonics below L of a model's per cent anomalies, as a stack."""
    model = s2c.ball.read(real_file(MANTLES[name]), L=L)
    flm = model.flm
    if name == "S362ANI":  # it holds velocities
        flm *= 100 * np.sqrt(4 * np.pi) / flm[:, :1].real
        flm[:, 0] = 0
    return s2c.ball.Signal.from_flm(flm, model.positions, axis="depth", axis_unit="km")
