"""Denoising, beside other methods."""

import warnings
from importlib.util import find_spec

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from .. import scenes
from ..scenes import SCENES, TUNED_ON, judged, labelled, noisy, real_file, rms, scene, wiener
from .harness import THREADS, floor, race, table, unchecked

SEED = 21
healpix = s2c.Signal.from_healpix


def _bm3d(pixels, sigma):
    import bm3d

    nside = hp.get_nside(pixels)
    x, y, _ = hp.pix2xyf(nside, np.arange(nside**2), nest=True)
    faces = np.zeros((12, nside, nside))
    faces[:, x, y] = hp.reorder(pixels, r2n=True).reshape(12, -1)
    clean = np.array([bm3d.bm3d(face, sigma) for face in faces])
    return hp.reorder(clean[:, x, y].ravel(), n2r=True)


def _ours(seen, sigma):
    with warnings.catch_warnings(action="ignore", category=s2c.NoiseWarning):
        return s2c.denoise(healpix(seen), sigma=sigma).to_healpix()


def _gain(before, after):
    return 20 * np.log10(rms(before) / rms(after))


def _with_medians(header, gains, form):
    """Return a table with a row for each scene, and the median of those that were not tuned on."""
    unseen = [each for name, each in gains.items() if name not in TUNED_ON["denoise"]]
    rows = {labelled(name, "denoise"): each for name, each in gains.items()}
    rows["**Median of those with no †**"] = np.median(unseen, axis=0)
    return table(header, [[name, *map(form, each)] for name, each in rows.items()])


def accuracy():
    def mean_gains(name, nside):
        sky, at, gains = scene(name, nside, SEED), judged(name, nside), []
        for sigma in 0.03, 0.2, 1:
            seen = noisy(sky, sigma, SEED + 1)
            rival = _bm3d(seen, sigma) if find_spec("bm3d") else np.nan
            maps = _ours(seen, sigma), _ours(seen, None), wiener(sky, seen, sigma), rival
            gains.append([_gain((seen - sky)[at], (each - sky)[at]) for each in maps])
        given, blind, best, rival = np.mean(gains, axis=0)
        return given, given - best, blind - best, given - rival

    gains = {name: np.transpose([mean_gains(name, n) for n in (64, 256)]) for name in SCENES}
    header = [
        "dB, at nside 64 / 256",
        "Error removed, σ given",
        "Lead over the Wiener filter",
        "The same, σ estimated",
        "Lead over BM3D, σ given",
    ]
    return _with_medians(header, gains, lambda pair: "{:z.1f} / {:z.1f}".format(*pair))


def harm():
    found = []
    for name in SCENES:
        sky, at = scene(name, 64, SEED), judged(name, 64)
        for sigma in (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3):
            seen = noisy(sky, sigma, SEED + 1)
            maps = seen, _ours(seen, sigma), _ours(seen, None), wiener(sky, seen, sigma)
            before, given, blind, best = (rms((each - sky)[at]) for each in maps)
            found.append([given / before, blind / before, _gain(given, best)])
    return (
        "At nside 64, over all these scenes and eight levels of noise from 0.001 to 3, the error "
        "after denoising is at most {:.3f} of that before, or {:.3f} with σ estimated. With σ "
        "given, it is at worst {:.2f} dB behind the Wiener filter.".format(*np.max(found, axis=0))
    )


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
    nside, gains = 256, {}
    noise, sample = (scenes.stripes(nside, SEED + k) for k in (0, 1))
    for name in SCENES:
        sky, at = scene(name, nside, SEED), judged(name, nside)
        seen = healpix(sky + noise)
        with warnings.catch_warnings(action="ignore", category=s2c.NoiseWarning):
            by_spectrum = s2c.denoise(seen, noise_spectrum=hp.anafast(sample))
        ours = s2c.denoise(seen, noise_samples=[healpix(sample)])
        best = wiener(sky, sky + noise, hp.anafast(noise))
        maps = ours.to_healpix(), by_spectrum.to_healpix(), best
        gains[name] = [_gain(noise[at], (each - sky)[at]) for each in maps]
        gains[name][2] = gains[name][0] - gains[name][2]
    header = ["Error removed with one sample", "With its spectrum only"]
    header = ["dB, at nside 256", *header, "The sample's lead over the Wiener filter"]
    return _with_medians(header, gains, "{:z.1f}".format)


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
