"""Draw the pictures of real data: python docs/examples/real_skies.py FOLDER DATA

DATA holds Planck's dust (ESA/Planck) and S362ANI (Kustowski et al. 2008, through IRIS EMC).
"""

import sys
from pathlib import Path

import healpy as hp
import numpy as np
from astropy.units import deg
from matplotlib.figure import Figure
from paper import save

import s2curvelet_plugin as s2c


def stripes(data: Path) -> Figure:
    """Destripe the real dust. Two mock surveys scan it, with an offset for each scan."""
    dust = s2c.read(data / "planck_dust_ebv_nside256.fits.gz", clip=(0.005, None), log=True)
    rng, pixels = np.random.default_rng(0), np.array(dust.grid.angles())

    def noise() -> s2c.Signal:
        total = rng.normal(0, 0.1, pixels.shape[1])
        for tilt in (20, 70), (110, 40):
            turns = hp.Rotator(rot=tilt)(pixels)[1] / (2 * np.pi)
            total += rng.normal(0, 0.3, 2048)[np.floor(2048 * turns).astype(int)]
        return dust.with_pixels(total)

    seen = dust + noise()
    maps = {
        "With mock stripes": seen,
        "After denoise": s2c.denoise(seen, noise_samples=[noise()]),
        "The true map": dust,
    }
    view = {"frame": "G", "centre": (180, -22) * deg, "size": (64, 56) * deg, "cmap": "magma"}
    figure = Figure((11, 3.4), layout="constrained")
    for axes, (title, signal) in zip(figure.subplots(1, 3), maps.items(), strict=True):
        s2c.plot.signal(signal, axes=axes, title=title, limits=(-3, 0.7), unit="ln E(B−V)", **view)
        axes.set(xlabel="", ylabel="")
        if signal is not dust:
            axes.images[0].colorbar.remove()
    return figure


def filaments(data: Path) -> Figure:
    dust = s2c.read(data / "planck_dust_ebv_nside256.fits.gz", clip=(0.005, None), log=True)
    view = {
        "frame": "G",
        "centre": (56, -35) * deg,
        "size": (34, 18) * deg,
        "limits": (-3.3, -1.6),
        "unit": "ln E(B−V)",
    }
    figure = Figure((9, 4.9), layout="constrained")
    found = s2c.filaments(dust)
    return s2c.plot.filaments(
        found, title="Dust in Aquarius, from Planck", axes=figure.subplots(), **view
    )


def mantle(data: Path) -> Figure:
    coeffs = s2c.ball.analysis(s2c.ball.read(data / "mantle_s362ani_vs.nc"))
    for k in ("scaling", *coeffs.radial_scales):
        coeffs["scaling", k] = 0
    narrow = s2c.ball.synthesis(coeffs, remainder=False)
    figure = Figure((10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    colours = {"cmap": "RdBu", "limits": (-0.12, 0.12), "unit": "δVs, km/s"}
    s2c.plot.shell(narrow, 600, centre=(135, 25) * deg, size=100 * deg, axes=left, **colours)
    return s2c.plot.section(narrow, (95, 42) * deg, (165, 30) * deg, axes=right, **colours)


if __name__ == "__main__":
    for draw in (stripes, filaments, mantle):
        save(draw(Path(sys.argv[2])), Path(sys.argv[1], f"{draw.__name__}.png"), 90)
