"""Draw the pictures of real data: python docs/examples/real_skies.py FOLDER DATA

DATA holds Planck's dust (ESA/Planck) and SGLOBE-rani (Chang et al. 2015, through IRIS EMC).
"""

import sys
import warnings
from pathlib import Path

from astropy.units import deg
from matplotlib.figure import Figure
from paper import save

import s2curvelet_plugin as s2c


def filaments(data: Path) -> Figure:
    dust = s2c.read(data / "planck_dust_ebv_nside256.fits.gz", clip=(0.005, None), log=True)
    view = {"centre": (75, -5) * deg, "size": (110, 60) * deg, "unit": "ln E(B−V)"}
    figure = Figure((9, 4.9), layout="constrained")
    found = s2c.filaments(dust)
    return s2c.plot.filaments(found, title="Planck dust", axes=figure.subplots(), **view)


def mantle(data: Path) -> Figure:
    coeffs = s2c.ball.analysis(s2c.ball.read(data / "mantle_sglobe_rani_dvs.nc"))
    for k in ("scaling", *coeffs.radial_scales):
        coeffs["scaling", k] = coeffs[2, k] = 0
    narrow = s2c.ball.synthesis(coeffs, remainder=False)
    figure = Figure((10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    colours = {"cmap": "RdBu", "limits": (-2, 2), "unit": "δVs, %"}
    s2c.plot.shell(narrow, 600, centre=(135, 25) * deg, size=80 * deg, axes=left, **colours)
    return s2c.plot.section(narrow, (95, 42) * deg, (165, 30) * deg, axes=right, **colours)


if __name__ == "__main__":
    warnings.simplefilter("ignore", s2c.MissingPixelsWarning)
    for draw in (filaments, mantle):
        save(draw(Path(sys.argv[2])), Path(sys.argv[1], f"{draw.__name__}.png"), 90)
