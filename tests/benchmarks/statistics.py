"""Whether `statistics` under a survey's mask agrees with the whole sky, and its errors are right.

Run as `python -m tests.benchmarks.statistics [SKIES]`.
"""

import sys

import numpy as np

import s2curvelet_plugin as s2c

from ..scenes import gaussian, real_file

NAMES = ("power", "skewness", "kurtosis", "anisotropy", "correlation", "alignment")
FIRST_SEED, WITH_ERRORS = 5000, 6


def pair(seed):
    """Return an intensity with C_l ~ 1/l² and a large mean, and Q + iU with TE correlation 0.6."""
    spectrum = (np.arange(128) > 1) / (np.arange(128) + 1.0) ** 2
    shared, own = (gaussian(spectrum, 64, 2 * seed + k, spin=2) for k in (0, 1))
    intensity = s2c.Signal.from_healpix(1000 + gaussian(spectrum, 64, 2 * seed))
    return intensity, s2c.Signal.from_healpix(0.6 * shared + 0.8 * own, spin=2)


def values(tables, name):
    found = np.array([table[name] for table in tables])
    if name == "anisotropy":  # one component, which scatters about zero
        found = found * np.cos(2 * np.radians([table["position_angle"] for table in tables]))
    return found


def main(count=100):
    mask, whole, cut = s2c.read(real_file("survey_mask_apodised.fits")), [], []
    for index in range(count):
        first, second = pair(FIRST_SEED + index)
        options = {"simulations": 40 * (index < WITH_ERRORS), "seed": index, "threads": 1}
        whole.append(s2c.statistics(first, second, **options))
        cut.append(s2c.statistics(first.masked(mask), second.masked(mask), **options))
    np.set_printoptions(precision=2, suppress=True)
    print("scales", cut[0]["scale"].data, "clean", cut[0]["clean_fraction"].data)
    for name in NAMES:
        print(name)
        for label, tables in (("whole", whole), ("masked", cut)):
            error = np.sqrt(np.mean(values(tables[:WITH_ERRORS], f"{name}_error") ** 2, axis=0))
            print(f"  {label}, scatter / error", values(tables, name).std(axis=0, ddof=1) / error)
        apart = (values(cut, name) - values(whole, name)) / error
        print("  (masked - whole) / error: mean", apart.mean(axis=0))
        print("  (masked - whole) / error: rms ", np.sqrt(np.mean(apart**2, axis=0)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
