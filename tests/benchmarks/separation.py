"""`ilc` beside pyilc, BROOM and simpler weights. Its constants were tuned on seeds below 10."""

import tempfile
import warnings
from functools import partial
from types import SimpleNamespace

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..channels import (
    FREQUENCIES,
    channels,
    harmonic_ilc_of_b,
    heights,
    loss,
    one_set_of_weights,
    pyilc_kernels,
    taper,
    tapered_b,
)
from ..scenes import gaussian, real_file
from .harness import THREADS, floor, peak_growth, race, table, unchecked

FIRST_SEED = 100
ilc = partial(s2c.ilc, threads=THREADS)


def by_band(alm, edges):
    """Return the rms of a map in each band of degrees, and in all of them."""
    power = hp.alm2cl(alm) * (2 * np.arange(hp.Alm.getlmax(len(alm)) + 1) + 1) / (4 * np.pi)
    bands = np.add.reduceat(power[: edges[-1]], edges[:-1])
    return np.sqrt([*bands, bands.sum()])


def seven_channels():
    given, edges = np.load(real_file("ilc_seven_channels.npz")), [1, 10, 30, 100, 256]
    maps, cmb = given["maps"].astype(float), given["cmb"].astype(float)
    spectrum = np.loadtxt(real_file("cmb_spectrum_camb_dl.dat"))[1:255, 1]
    spectrum = np.r_[0, 0, spectrum * 2 * np.pi / (np.arange(2, 256) * np.arange(3, 257))]
    spectrum *= hp.gauss_beam(np.radians(80 / 60), 255) ** 2

    def ours(maps, **options):
        return ilc([s2c.Signal.from_healpix(m) for m in maps], **options).signal.to_healpix()

    def errors(method, truth):
        return by_band(s2c.Signal.from_healpix(method(maps - cmb + truth) - truth).to_alm(), edges)

    draws = [gaussian(spectrum, 128, FIRST_SEED + k) for k in range(10)]
    methods = {
        "`ilc`": ours,
        "`ilc` with pyilc's settings": partial(ours, kernel=pyilc_kernels()),
        "One set of weights for all pixels": one_set_of_weights,
    }
    rows = [["pyilc", *(f"{x:.1f}" for x in errors(lambda _: given["pyilc"], cmb)), ""]]
    found = {name: [errors(x, each)[-1] for each in draws] for name, x in methods.items()}
    for (name, method), others in zip(methods.items(), found.values(), strict=True):
        span = f"{np.median(others):.1f} ({min(others):.1f} to {max(others):.1f})"
        rows.append([name, *(f"{x:.1f}" for x in errors(method, cmb)), span])
    gap = np.sqrt(np.mean((ours(maps, kernel=pyilc_kernels()) - given["pyilc"]) ** 2))
    header = ["rms error, µK", "ℓ < 10", "10 to 30", "30 to 100", "100 to 256", "In all"]
    text = table([*header, "Ten other CMBs"], rows)
    wins = np.less(found["`ilc`"], found["One set of weights for all pixels"]).sum()
    return (
        f"{text}\n\n`ilc` beats the one set of weights on {wins} of those ten. With pyilc's "
        f"settings, it differs from pyilc by {gap:.2f} µK rms."
    )


def error_of(result, sky, known=None):
    return np.std((result.signal.to_healpix() - sky.cmb)[... if known is None else known])


def hard_skies():
    """Set the loss that is reported beside the one that is measured, on 16 skies each."""
    z, holes = heights(128), np.random.default_rng(FIRST_SEED).random(12 * 128**2) < 0.02
    cases = {
        "Whole sky": {},
        "Beyond 17° from the plane, with 2% of the pixels missing": {
            "mask": (abs(z) > 0.3) & ~holes
        },
        "A cap of a tenth of the sky": {"mask": z > 0.8},
        "Q + iU, beyond 17°": {"mask": abs(z) > 0.3, "spin": 2},
        "Whole sky, nside 256": {"nside": 256},
    }
    rows = []
    for name, case in cases.items():
        mask, nside, spin = case.get("mask"), case.get("nside", 128), case.get("spin", 0)
        errors, reported, measured = [], [], []
        for seed in range(FIRST_SEED, FIRST_SEED + 16):
            sky = channels(nside, seed, spin=spin, widen=384 / nside)
            result, lost = loss(sky, mask, threads=THREADS)
            errors.append(error_of(result, sky, mask) / np.std(sky.cmb))
            reported.append(list(result.bias.values()))
            measured.append([lost[j] for j in result.bias])
        ratios = np.array(measured) / np.mean(reported, axis=0)
        first = f"{ratios[:, 0].mean():.1f} ± {ratios[:, 0].std(ddof=1) / len(ratios) ** 0.5:.1f}"
        spans = _span(100 * np.mean(reported, axis=0), ".1f"), _span(ratios.mean(0)[1:], ".1f")
        rows.append([name, f"{np.median(errors):.1%}", spans[0] + "%", spans[1], first])
    header = ["Error ÷ rms of the CMB", "Bias reported", "Measured ÷ reported: wavelets"]
    return table(["Sky", *header, "Scaling function"], rows)


def _span(figures, form):
    return " to ".join(dict.fromkeys(format(end(figures), form) for end in (min, max)))


def _broom(sky, mask, method):
    """Return Q + iU from BROOM's needlet ILC, with our bias and about our scales."""
    from broom import Configs, component_separation

    nside, fwhm = hp.get_nside(mask), (60 * np.degrees(sky.beams)).tolist()
    needlets = [{"needlet_windows": "cosine"}, {"ell_peaks": [0, 32, 64, 128, 2 * nside - 1]}]
    run = {"method": method, "domain": "needlet", "ilc_bias": 0.01, "needlet_config": needlets}
    settings = {"nside": nside, "lmax": 2 * nside - 1, "lmax_in": 2 * nside - 1}
    settings |= {"data_type": "maps", "field_in": "QU", "field_out": "QU", "fwhm_out": min(fwhm)}
    settings |= {"save_compsep_products": False, "return_compsep_products": True}
    settings["instrument"] = {"frequency": FREQUENCIES[: len(fwhm)].tolist(), "fwhm": fwhm}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        hp.write_map(path := f"{folder}/mask.fits", mask, dtype=float)
        settings |= {"mask_observations": path, "compsep": [run | {"save_needlets": False}]}
        maps = SimpleNamespace(total=np.stack([sky.maps.real, sky.maps.imag], 1) * mask)
        q, u = np.squeeze(component_separation(Configs(config=settings), maps).total)
    return q + 1j * u


def polarisation():
    mask, weights, found = abs(heights(128)) > 0.3, taper(128), {}
    for is_real in (False, True):
        for seed in range(FIRST_SEED, FIRST_SEED + 4):
            sky = channels(128, seed, spin=2, widen=2, is_real=is_real)
            maps = {
                "`ilc`": ilc(sky.signals(mask), beams=sky.beams).signal.to_healpix(),
                "BROOM, E and B apart": _broom(sky, mask, "ilc"),
                "BROOM, Q + iU as one": _broom(sky, mask, "prilc"),
            }
            errors = {name: tapered_b(each - sky.cmb, weights) for name, each in maps.items()}
            theirs = by_band(harmonic_ilc_of_b(sky, weights), [2, 100, 256])
            for name, alm in errors.items():
                ratios = (by_band(alm, [2, 100, 256]) / theirs) ** 2
                found.setdefault(name, {}).setdefault(is_real, []).append(ratios)
    rows = [
        [name, *(f"{x:.2f}" for each in own.values() for x in np.median(each, axis=0))]
        for name, own in found.items()
    ]
    bands = ["ℓ < 100", "100 to 256", "In all"]
    header = [f"Mock foregrounds: {bands[0]}", *bands[1:], f"Real ones: {bands[0]}", *bands[1:]]
    return table(["Residual B power ÷ a harmonic ILC's", *header], rows)


_NINE = """
import warnings; warnings.simplefilter("ignore")
s2c.ilc([s2c.example_sky(16, seed=k) for k in range(3)])
def signal(seed):
    pixels = np.random.default_rng(seed).normal(size=12 * 1024**2)
    pixels[5_000_000 : 5_000_000 + {hidden}] = np.nan
    return s2c.Signal.from_healpix(pixels)
"""


def cost():
    """Time the way from pixels to pixels, and find the memory with the nine signals counted."""

    def work(maps, beams):
        return ilc([s2c.Signal.from_healpix(m) for m in maps], beams=beams).signal.to_healpix()

    def is_clean(pixels):
        assert np.std((pixels - sky.cmb)[known]) < 0.3 * np.std(sky.cmb)

    rows = {"Whole sky": [], "Masked": []}
    for nside in (256, 512, 1024):
        sky, known = (
            channels(nside, FIRST_SEED, count=9, widen=768 / nside),
            abs(heights(nside)) > 0.2,
        )
        beams, cut = sky.beams, np.where(known, sky.maps, np.nan)
        with warnings.catch_warnings(action="ignore", category=s2c.MissingPixelsWarning):
            times = race(
                1 + (nside < 1024),
                whole=(partial(work, sky.maps, beams), is_clean),
                cut=(partial(work, cut, beams), is_clean),
                floor=(floor(nside), unchecked),
            )
        for row, name in zip(rows.values(), ("whole", "cut"), strict=True):
            row.append(f"{times[name] / times['floor'] / 9:.1f}")
    for row, hidden in zip(rows.values(), (0, 2_500_000), strict=True):
        run = "s2c.ilc([signal(k) for k in range(9)]).signal.to_healpix()"
        row.append(f"{peak_growth(_NINE.format(hidden=hidden), run) / 1e9:.1f} GB")
    header = ["Floors for each of nine channels", "nside 256", "512", "1024", "Memory at 1024"]
    return table(header, [[name, *row] for name, row in rows.items()])
