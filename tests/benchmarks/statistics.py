"""Whether `statistics` under a survey's mask agrees with the whole sky, within the right errors."""

from functools import partial

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..scenes import gaussian, real_file
from .harness import THREADS, floor, race, table, unchecked

NAMES = ("power", "power_b", "skewness", "kurtosis", "anisotropy", "correlation", "alignment")
FIRST_SEED, SKIES, WITH_ERRORS = 90_000, 24, 2


def pair(seed, nside):
    """Return Q + iU with C_l ~ 1/l² and a tenth as much B, and an intensity with a large mean.

    Their correlation is 0.6.
    """
    spectrum = (np.arange(2 * nside) > 1) / (np.arange(2 * nside) + 1.0) ** 2
    shared, own, other = (gaussian(spectrum, nside, 3 * seed + k, spin=2) for k in range(3))
    intensity = s2c.Signal.from_healpix(1000 + gaussian(spectrum, nside, 3 * seed))
    return s2c.Signal.from_healpix(0.6 * shared + 0.8 * own + 0.3j * other, spin=2), intensity


def survey(nside):
    """Return a survey's footprint, with 2% of its pixels missing at random."""
    footprint = hp.ud_grade(hp.read_map(real_file("survey_mask_apodised.fits")), nside) > 0
    return footprint & (np.random.default_rng(FIRST_SEED).random(footprint.size) > 0.02)


def values(tables, name):
    """Return a column by (sky, scale)."""
    found = np.array([each[name] for each in tables])
    if name == "anisotropy":  # one component, which scatters about zero
        found = found * np.cos(2 * np.radians([each["position_angle"] for each in tables]))
    return found


def rms(array):
    return np.sqrt(np.mean(array**2, axis=0))


def masked():
    """Compare the errors with the scatter over skies, and each masked sky with its whole self."""
    cells, wmap = {name: [name] for name in NAMES}, real_file("wmap7_temperature_mask_nside32.fits")
    for mask in (survey(256), hp.read_map(wmap) > 0.5):
        whole, cut = [], []
        for index in range(SKIES):
            signals = pair(FIRST_SEED + index, hp.get_nside(mask))
            options = {"simulations": 40 * (index < WITH_ERRORS), "seed": index}
            whole.append(s2c.statistics(*signals, simulations=0))
            cut.append(s2c.statistics(*(each.masked(mask) for each in signals), **options))
        for name, row in cells.items():
            full, part = values(whole, name), values(cut, name)
            kept = np.isfinite(part).all(axis=0)
            error = rms(values(cut[:WITH_ERRORS], f"{name}_error"))[kept]
            row += [kept.sum(), _span(part[:, kept].std(axis=0, ddof=1) / error, ".2f")]
            row += [_span((part - full)[:, kept].mean(axis=0) / error, "+.2f")]
    header = ["Survey: scales", "Scatter / error", "Bias / error", "WMAP: scales"]
    return table(["Statistic", *header, *header[1:3]], cells.values())


def _span(figures, form):
    ends = [format(each, form).replace("-", "−") for each in np.sort(figures)]
    return " to ".join(dict.fromkeys(ends[:1] + ends[-1:]))


def cost():
    whole = s2c.Signal.from_healpix(np.random.default_rng(0).normal(size=12 * 512**2))
    rows = []
    for name, signal in (("Whole sky", whole), ("A survey with holes", whole.masked(survey(512)))):
        work = partial(s2c.statistics, signal, threads=THREADS)
        times = race(1, ours=(work, unchecked), floor=(floor(512), unchecked))
        rows.append([name, f"{times['ours'] / times['floor']:.0f}", f"{times['ours']:.0f}"])
    return table(["At nside 512, with 40 simulations", "Floors", "Seconds"], rows)
