"""Whether `statistics` under a survey's mask agrees with the whole sky, within the right errors."""

import numpy as np

import s2curvelet_plugin as s2c

from ..scenes import gaussian, real_file
from .harness import table

NAMES = ("power", "skewness", "kurtosis", "anisotropy", "correlation", "alignment")
FIRST_SEED, SKIES, WITH_ERRORS = 90_000, 36, 3


def pair(seed):
    """Return an intensity with C_l ~ 1/l² and a large mean, and Q + iU with TE correlation 0.6."""
    spectrum = (np.arange(128) > 1) / (np.arange(128) + 1.0) ** 2
    shared, own = (gaussian(spectrum, 64, 2 * seed + k, spin=2) for k in (0, 1))
    intensity = s2c.Signal.from_healpix(1000 + gaussian(spectrum, 64, 2 * seed))
    return intensity, s2c.Signal.from_healpix(0.6 * shared + 0.8 * own, spin=2)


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
    mask, whole, cut = s2c.read(real_file("survey_mask_apodised.fits")), [], []
    for index in range(SKIES):
        first, second = pair(FIRST_SEED + index)
        options = {"simulations": 40 * (index < WITH_ERRORS), "seed": index, "threads": 1}
        whole.append(s2c.statistics(first, second, **options))
        cut.append(s2c.statistics(first.masked(mask), second.masked(mask), **options))
    rows = []
    for name in NAMES:
        full, part = values(whole, name), values(cut, name)
        errors = [rms(values(tables[:WITH_ERRORS], f"{name}_error")) for tables in (whole, cut)]
        apart = (part - full) / errors[1]
        rows += [
            [
                name,
                f"{cut[0]['ell_min'][k]}–{cut[0]['ell_max'][k]}",
                f"{full[:, k].std(ddof=1) / errors[0][k]:.2f}",
                f"{part[:, k].std(ddof=1) / errors[1][k]:.2f}",
                f"{apart[:, k].mean():+.2f}".replace("-", "−"),
                f"{rms(apart[:, k]):.2f}",
            ]
            # A scale that only some skies leave undetermined stays, and shows as nan.
            for k in np.flatnonzero(np.isfinite(part).any(axis=0))
        ]
    header = ["Statistic", "Degrees", "Scatter / error, whole", "Scatter / error, masked"]
    return table([*header, "(Masked − whole) / error, mean", "The same, rms"], rows)
