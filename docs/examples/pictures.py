"""Draw the pictures of the concepts and the tutorial: python docs/examples/pictures.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
from astropy.units import deg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from paper import save

import s2curvelet_plugin as s2c


def atoms() -> Figure:
    figure, scales = Figure((7.5, 7), layout="constrained"), (3, 4, 5)
    families = {"axisymmetric": {}, "directional": {"N": 5}, "curvelet": {}}
    x, y = np.meshgrid(*[np.linspace(-0.8, 0.8, 240)] * 2)
    grid = s2c.Grid.of("mw", L=512)
    at = grid.locate(np.hypot(x, y), np.arctan2(y, x))
    for row, (family, options) in zip(figure.subplots(3, 3), families.items(), strict=True):
        plan = s2c.Transform(family, 128, **options)
        for axes, j in zip(row, scales, strict=True):
            image = plan.wavelet(j).to_pixels(grid).real.flat[at]
            axes.imshow(image / abs(image).max(), cmap="RdBu_r", vmin=-1, vmax=1)
            axes.set(xticks=[], yticks=[], title=f"{family}, j = {j}")
    figure.supxlabel("Each panel is 92° across", fontsize=9)
    return figure


def orientations(coeffs: s2c.Coefficients) -> Figure:
    figure, angles = Figure((10, 3), layout="constrained"), (0, 45, 90)
    view = {"centre": (0, 0) * deg, "size": 100 * deg}
    maps = s2c.orientation_maps(coeffs, 5, np.radians(angles), nside=128)
    limits = abs(maps).max() * np.array([-0.6, 0.6])
    for axes, angle, each in zip(figure.subplots(1, 3), angles, maps, strict=True):
        signal = s2c.Signal.from_healpix(each)
        s2c.plot.signal(signal, axes=axes, title=f"orientation {angle}°", limits=limits, **view)
    return figure


def layouts() -> Figure:
    figure = Figure((10, 3), layout="constrained")
    names = ("compact", "steerable", "full", "unrotated")
    for axes, layout in zip(figure.subplots(1, 4), names, strict=True):
        coeffs = s2c.Transform("curvelet", 32, layout=layout).zeros()
        theta, phi, turn = (np.ravel(each) for each in coeffs.atoms(4))
        place = np.degrees(phi) - 180 + 1j * (90 - np.degrees(theta))
        near, step = abs(place) < 30, 1.6 * (np.sin(turn) - 1j * np.cos(turn))
        ends = np.stack([place - step, place + step], axis=1)[near]
        axes.add_collection(LineCollection(np.stack([ends.real, ends.imag], -1), linewidths=0.4))
        title = f"{layout}\n{theta.size:,} on the sphere"
        axes.set(xlim=(-15, 15), ylim=(-15, 15), xticks=[], yticks=[], aspect=1, title=title)
    return figure


if __name__ == "__main__":
    folder, sky = Path(sys.argv[1]), s2c.example_sky(64)
    coeffs, truth = s2c.analysis(sky), sky.to_healpix()
    noisy = s2c.Signal.from_healpix(truth + np.random.default_rng(0).normal(0, 0.3, truth.size))
    noisy = noisy.masked(abs(np.degrees(sky.grid.angles()[0]) - 90) > 10)
    save(atoms(), folder / "concept-atoms.png", 80)
    save(
        s2c.plot.scales(s2c.analysis(s2c.example_sky(32), J_min=3)),
        folder / "concept-scales.png",
        62,
    )
    save(orientations(coeffs), folder / "concept-orientations.png", 90)
    save(layouts(), folder / "concept-layouts.png", 90)
    save(s2c.plot.denoising(noisy, s2c.denoise(noisy)), folder / "denoising.png", 70)
    found = s2c.filaments(noisy, width=3 * deg)
    save(s2c.plot.filaments(found), folder / "tutorial-filaments.png", 85)
