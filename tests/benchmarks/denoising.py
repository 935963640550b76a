"""Denoising, on scenes that none of its constants was chosen on, beside other methods."""

import warnings
from importlib.util import find_spec

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from .. import scenes
from ..scenes import noisy, real_file, rms, scene, wiener
from .harness import THREADS, floor, race, table, unchecked

SCENES = [
    "CMB",
    "dust",
    "log dust",
    "Earth",
    "Uffizi",
    "Potsdamer Platz",
    "Earth by day",
    "panorama",
]
SHARP = ["CMB", "Earth by day", "panorama"]
SEED = 11
healpix = s2c.Signal.from_healpix


def _bm3d(pixels, sigma):
    import bm3d

    nside = hp.get_nside(pixels)
    x, y, _ = hp.pix2xyf(nside, np.arange(nside**2), nest=True)
    faces = np.zeros((12, nside, nside))
    faces[:, x, y] = hp.reorder(pixels, r2n=True).reshape(12, -1)
    clean = np.array([bm3d.bm3d(face, sigma) for face in faces])
    return hp.reorder(clean[:, x, y].ravel(), n2r=True)


def _ours(**options):
    return lambda sky, seen, sigma: s2c.denoise(healpix(seen), sigma=sigma, **options).to_healpix()


def _gain(before, after):
    return 20 * np.log10(rms(before) / rms(after))


def _rows(methods, nside, names):
    def mean_gain(method, sky):
        maps = {sigma: noisy(sky, sigma, SEED + 1) for sigma in (0.03, 0.2, 1)}
        return np.mean([_gain(y - sky, method(sky, y, s) - sky) for s, y in maps.items()])

    for label, method in methods.items():
        gains = {name: mean_gain(method, scene(name, nside, SEED)) for name in names}
        cells = [f"{gains[name]:.2f}" if name in gains else "" for name in SCENES]
        yield [label, nside, *cells, f"{np.median(list(gains.values())):.2f}"]


def accuracy():
    methods = {"**`denoise`**": _ours(), "Wiener filter, true spectrum": wiener}
    if find_spec("bm3d"):
        methods["BM3D on the twelve faces"] = lambda sky, seen, sigma: _bm3d(seen, sigma)
    plain = {
        "`remainder=False`": _ours(remainder=False),
        "Hard thresholds, curvelets": _ours(method="hard"),
        "Hard thresholds, directional wavelets": _ours(method="hard", family="directional"),
    }
    cases = (methods | plain, 64, SCENES), (methods, 256, SCENES), (methods, 512, SHARP)
    rows = [row for case in cases for row in _rows(*case)]
    return table(["Error removed, dB", "nside", *SCENES, "Median"], rows)


def harm():
    rows = [
        ["Error after ÷ before, `sigma` given"],
        ["The same, `sigma` estimated"],
        ["Lead over the Wiener filter, dB"],
    ]
    for name in SCENES:
        sky, found = scene(name, 64, SEED), []
        for sigma in (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3):
            seen = noisy(sky, sigma, SEED + 1)
            given = _ours()(sky, seen, sigma) - sky
            with warnings.catch_warnings(action="ignore", category=s2c.NoiseWarning):
                blind = _ours()(sky, seen, None) - sky
            lead = _gain(wiener(sky, seen, sigma) - sky, given)
            found.append([rms(given) / rms(seen - sky), rms(blind) / rms(seen - sky), -lead])
        for row, worst in zip(rows, np.max(found, axis=0) * [1, 1, -1], strict=True):
            row.append(f"{worst:.3f}")
    return table(["The worst of eight levels", *SCENES], rows)


def colours():
    rows = []
    for label, file in ("Earth by day", "earth_day_1920.tif"), ("panorama", "panorama_4096.jpg"):
        channels = s2c.read_channels(real_file(file))
        grid = s2c.Grid.of("rows", rows=480, columns=960)
        small = [each.regridded(grid, method="average") for each in channels]
        truth = np.array([each.to_pixels() for each in small])
        weights, cells = np.sqrt(np.sin(np.pi * (np.arange(480)[:, None] + 0.5) / 480)), []
        for sigma in (0.02, 0.1):
            noise = np.random.default_rng(SEED).normal(0, sigma, truth.shape)
            seen = [small[0].with_pixels(each) for each in truth + noise]
            for clean in (
                [s2c.denoise(x, sigma=sigma) for x in seen],
                s2c.denoise(seen, sigma=sigma),
            ):
                left = np.array([each.to_pixels() for each in clean]) - truth
                cells.append(f"{_gain(weights * noise, weights * left):.1f}")
        rows.append([label, *cells])
    return table(
        [
            "Error removed, dB",
            "Noise 0.02, each alone",
            "Together",
            "Noise 0.1, each alone",
            "Together",
        ],
        rows,
    )


def stripes():
    names, nside = ["log dust", "Earth by day", "CMB", "panorama"], 128
    families = {
        "**Curvelets**": {},
        "Directional wavelets, N = 6": {"family": "directional", "N": 6},
        "Axisymmetric wavelets": {"family": "axisymmetric"},
    }
    rows = {label: [] for label in [*families, "Its spectrum only", "Wiener filter, true spectra"]}
    rows["White noise: loss against `sigma`"] = []
    noise, sample = (scenes.stripes(nside, seed) for seed in (0, 1))
    for name in names:
        sky = scene(name, nside, SEED)
        seen, spectrum = healpix(sky + noise), hp.anafast(sample)
        results = [
            s2c.denoise(seen, noise_samples=[healpix(sample)], **x) for x in families.values()
        ]
        with warnings.catch_warnings(action="ignore", category=s2c.NoiseWarning):
            results.append(s2c.denoise(seen, noise_spectrum=spectrum))
        maps = [
            *(each.to_healpix() for each in results),
            wiener(sky, sky + noise, hp.anafast(noise)),
        ]
        cells = [
            f"{_gain(noise, x - sky):.1f} ({_gain(healpix(noise).flm, healpix(x - sky).flm):.1f})"
            for x in maps
        ]
        white, other = healpix(noisy(sky, 0.4, SEED + 1)), healpix(noisy(0 * sky, 0.4, SEED + 2))
        pair = s2c.denoise(white, noise_samples=[other]), s2c.denoise(white, sigma=0.4)
        cells.append(f"{_gain(*(each.to_healpix() - sky for each in pair)):z.2f}")
        for row, cell in zip(rows.values(), cells, strict=True):
            row.append(cell)
    header = ["Error removed with one sample at nside 128, dB (and below L)", *names]
    return table(header, [[label, *cells] for label, cells in rows.items()])


def grace():
    cases = [(61, 1), (61, 3), (97, 1), (97, 3)]
    rows = [["**`denoise`**, one sample"], ["Gaussian smoothing"], ["Swenson–Wahr, then smoothing"]]
    for L, level in cases:
        truth = scenes.grace_field(L, SEED)
        noise, sample = (level * scenes.grace_noise(L, SEED + i) for i in (2, 3))
        seen = truth + noise
        filtered = (
            scenes.swenson_wahr(seen, m, n) for m in (5, 10, 15, 25) for n in (5, 7, 11, 21, 61)
        )
        errors = [
            np.linalg.norm(s2c.denoise(seen, noise_samples=[sample]).flm - truth.flm),
            scenes.best_smoothing(truth, seen.flm),
            min(scenes.best_smoothing(truth, each) for each in filtered),
        ]
        for row, error in zip(rows, errors, strict=True):
            row.append(f"{_gain(np.linalg.norm(noise.flm), error):.1f}")
    return table(
        ["Error removed, dB", *(f"L = {L}, noise {n} × the field" for L, n in cases)], rows
    )


def cost():
    nside, sigma = 512, 0.2
    sky = scene("Earth by day", nside)
    seen, z = healpix(noisy(sky, sigma)), hp.pix2vec(nside, np.arange(sky.size))[2]
    cut = seen.masked((abs(z) > 0.2) & (np.random.default_rng(0).random(sky.size) > 0.02))
    striped, sample = healpix(sky + scenes.stripes(nside, 0)), healpix(scenes.stripes(nside, 1))

    def job(signal, **options):
        def check(result):
            known = np.s_[:] if signal.missing is None else ~signal.missing
            before, after = ((each.to_healpix() - sky)[known] for each in (signal, result))
            assert _gain(before, after) > 6

        return lambda: s2c.denoise(signal, threads=THREADS, **options), check

    jobs = {
        "`sigma` given": job(seen, sigma=sigma),
        "`sigma` estimated": job(seen),
        "A fifth of the sky masked, and 2% of the rest": job(cut, sigma=sigma),
        "The same, `sigma` estimated": job(cut),
        "With a `noise_map`": job(seen, noise_map=sigma * (1 + 0.01 * z)),
        "Stripes, with one sample": job(striped, noise_samples=[sample]),
    }
    seconds = race(3, floor=(floor(nside), unchecked), **jobs)
    rows = [
        [name, f"{seconds[name]:.1f} s", f"{seconds[name] / seconds['floor']:.0f}"] for name in jobs
    ]
    return table(["`denoise` at nside 512", "Time", "Floors"], rows)
