"""A sky to try things on."""

import numpy as np

from . import frames
from .grids.healpix import Healpix
from .signal import Signal


def example_sky(nside: int = 128, *, seed: int | np.random.Generator | None = 0) -> Signal:
    """Return a HEALPix sky of curved filaments and sharp-edged discs, with values of order 1.

    Parameters
    ----------
    nside
        The HEALPix resolution.
    seed
        A number, or a NumPy `Generator`. Each gives another sky.

    Returns
    -------
    Signal
        With L = 2 nside.
    """
    grid, rng = Healpix(nside), np.random.default_rng(seed)
    points = np.ascontiguousarray(frames.vectors(*grid.angles()).T)
    pixel, sky = 1 / nside, np.zeros(grid.shape)
    for index in range(34):
        q, r = np.linalg.qr(rng.normal(size=(3, 3)))
        axes = q * np.sign(np.diag(r))  # the signs make every orientation equally likely
        x, y, z = np.einsum("ij,jp->ip", axes, points)
        distance, along = np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x)
        if index < 6:
            edge = np.tanh((rng.uniform(0.3, 0.9) - distance) / (0.8 * pixel))
            sky += rng.choice([-1, 1]) * rng.uniform(0.15, 0.3) * (1 + edge)
        else:
            radius = rng.uniform(0.5, 1.5) + 0.04 * np.sin(rng.integers(2, 6) * along)
            across = (distance - radius) / (rng.uniform(1.0, 2.2) * pixel)
            exponent = across**2 / 2 + (along / rng.uniform(0.5, 1.2)) ** 4
            sky += rng.uniform(0.5, 1.2) * np.exp(-np.minimum(exponent, 200))
    return Signal.from_healpix(sky)
