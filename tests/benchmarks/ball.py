"""The ball: denoising two models of the mantle, and what a large stack costs."""

import numpy as np
from scipy.fft import dct

import s2curvelet_plugin as s2c
from s2curvelet_plugin import ball
from s2curvelet_plugin.sphere import degrees

from ..scenes import HARD, judged, rms, scene
from ..stacks import MANTLES, layered, mantle
from ..support import random_signal
from .harness import THREADS, close_to, peak_growth, race, table


def _by_rows(matrix, flm, sigma):
    """Denoise each row of an orthogonal mixture of the shells, on the sphere."""
    rows = (s2c.Signal.from_flm(degrees.project(row, 0, True)) for row in matrix @ flm)
    return matrix.T @ [s2c.denoise(row, sigma=sigma).flm for row in rows]


def denoising():
    rows = []
    for name in MANTLES:
        model = mantle(name)
        truth, same = model.flm, np.eye(len(model))
        for level in (0, 10):
            rng = np.random.default_rng(level)
            sigma = np.sqrt(np.mean(abs(truth[:, 1:]) ** 2)) * 10 ** (-level / 20)
            flm = truth + sigma * np.array([degrees.white(model.L, 0, True, rng) for _ in truth])
            noisy = ball.Signal.from_flm(flm, model.radii)
            estimates = [
                _by_rows(same, flm, sigma),
                _by_rows(dct(same, axis=0, norm="ortho"), flm, sigma),
                ball.denoise(noisy, sigma=sigma).flm,
                ball.denoise(noisy).flm,
            ]
            ratios = [
                np.linalg.norm(truth[:, 1:]) / np.linalg.norm((each - truth)[:, 1:])
                for each in estimates
            ]
            rows.append([name, f"{level} dB", *(f"{20 * np.log10(r):.1f}" for r in ratios)])
    header = ["Shell by shell", "Each cosine component", "`ball.denoise`", "The same, σ estimated"]
    return table(["Model", "From", *header], rows)


def uneven():
    """Denoise eight shells that are a hard sky, fading with depth, under a layered Gaussian one."""
    rows, rng = [], np.random.default_rng(21)
    for name in HARD:
        fields, at = layered(256, 8, 21), judged(name, 256)
        truth = np.linspace(1, 0.3, 8)[:, None] * scene(name, 256, 21) + 0.3 * fields / fields.std()
        seen = rng.normal(truth, 0.3)
        apart = [s2c.denoise(s2c.Signal.from_healpix(x), sigma=0.3).to_healpix() for x in seen]
        stack = ball.Signal.from_healpix(seen, np.arange(8))
        maps = apart, *(ball.denoise(stack, sigma=sigma).to_pixels() for sigma in (0.3, None))
        gains = [20 * np.log10(0.3 / rms((each - truth)[:, at])) for each in maps]
        rows.append([name, *(f"{gain:.1f}" for gain in gains)])
    header = ["Shell by shell", "`ball.denoise`", "The same, σ estimated"]
    return table(["Error removed at nside 256, dB", *header], rows)


_STACK = """
from tests.stacks import layered
maps = np.resize(layered(256, 8), (64, 12 * 256**2))
maps += np.random.default_rng(0).normal(0, maps.std(), maps.shape)
"""


def cost():
    shells = [random_signal(128, seed=seed) for seed in range(64)]
    stack, sphere = (
        ball.Signal.from_shells(shells, np.arange(64)),
        s2c.plan_for(shells[0], threads=THREADS),
    )
    plan, check = ball.Transform(sphere, np.arange(64)), close_to(stack.flm, 1e-12)
    seconds = race(
        3,
        whole=(lambda: plan.synthesis(plan.analysis(stack)).flm, check),
        apart=(lambda: np.array([sphere.synthesis(sphere.analysis(s)).flm for s in shells]), check),
    )
    work = "s2c.ball.denoise(s2c.ball.Signal.from_healpix(maps, np.arange(64)), sigma=1.0)"
    peak = peak_growth(_STACK, work) + 8 * 64 * 12 * 256**2
    rows = [
        [
            "Round trip at L = 128, times that of the shells one by one",
            f"{seconds['whole'] / seconds['apart']:.1f}",
        ],
        ["Peak memory of `denoise` at nside 256, with the maps", f"{peak / 1e9:.1f} GB"],
    ]
    return table(["64 shells", "Measured"], rows)
