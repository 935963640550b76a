"""The applications on scenes that none of their constants was chosen on, beside simple methods."""

import time

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..scenes import (
    cmb_spectrum,
    diffusion,
    discs,
    gaussian,
    noisy,
    real_file,
    rms,
    scene,
    smoothed,
    wiener,
)
from ..support import snr
from .harness import table

SEED = 11
healpix = s2c.Signal.from_healpix


def _sky(name, nside=64):
    return scene(name, nside, SEED)


def deconvolution():
    names = ["drawn", "Uffizi", "Potsdamer Platz", "log dust", "CMB"]
    rows = [["The input"], ["Wiener filter, true spectrum"], ["**`deconvolve`**"], ["Its lead, dB"]]
    for name in names:
        sky, columns = _sky(name), []
        for fwhm in (2, 4):
            seen = noisy(smoothed(sky, fwhm), 0.05, SEED + 1)
            best = wiener(sky, seen, 0.05, hp.gauss_beam(np.radians(fwhm), 191))
            ours = s2c.deconvolve(healpix(seen), beam=np.radians(fwhm), sigma=0.05).to_healpix()
            errors = [rms(each - sky) for each in (seen, best, ours)]
            columns.append(
                [*(f"{each:.3f}" for each in errors), f"{20 * np.log10(errors[1] / errors[2]):.1f}"]
            )
        for row, pair in zip(rows, zip(*columns, strict=True), strict=True):
            row.append(" / ".join(pair))
    seen, seconds = healpix(noisy(smoothed(_sky("log dust", 256), 0.5), 0.05)), []
    for apply in 2 * [s2c.denoise, lambda s: s2c.deconvolve(s, beam=np.radians(0.5))]:
        start = time.perf_counter()
        apply(seen)
        seconds.append(time.perf_counter() - start)
    cost = f"At nside 256 it takes {seconds[3] / seconds[2]:.2f} times as long as `denoise`."
    return table(["rms error, beams of 2° / 4°", *names], rows) + f"\n\n{cost}"


def inpainting():
    cut = hp.ud_grade(hp.read_map(real_file("wmap7_temperature_mask_nside32.fits")), 64) < 0.5
    holes = discs(64, 200, 2, SEED)
    cases = {
        "CMB, WMAP's mask": ("CMB", cut),
        **{name: (name, holes) for name in ("CMB", "log dust", "Earth", "Uffizi")},
    }
    rows = [["**`inpaint`**"], ["Its share of the sparse fill"], ["Diffusion"]]
    for name, hidden in cases.values():
        sky = _sky(name)
        filled = s2c.inpaint(healpix(sky), holes=hidden)
        rows[0].append(f"{rms((filled.to_healpix() - sky)[hidden]):.3f}")
        rows[1].append(f"{filled.header['S2CSPARS']:.2f}")
        rows[2].append(f"{rms((diffusion(sky, hidden) - sky)[hidden]):.3f}")
    dust, holes = scene("dust at 353 GHz"), discs(64, 150, 2, SEED)
    judged = holes & (abs(hp.pix2vec(64, np.arange(dust.size))[2]) > 0.5)
    best, drawn = (s2c.inpaint(healpix(dust), holes=holes, seed=s).to_healpix() for s in (None, 1))
    ratios = [
        rms((x - dust)[judged]) / rms((diffusion(dust, holes) - dust)[judged])
        for x in (best, drawn)
    ]
    text = (
        "On the dust at 353 GHz in its own units, at latitudes over 30°, the error is {:.2f} of "
        "diffusion's, and {:.2f} with a seed.".format(*ratios)
    )
    tapered, leaks = np.clip(2 * smoothed(1.0 - cut, 4) - 1, 0, 1) ** 2 * ~cut, []
    for label, fwhm in ("a beam of 2°", 2), ("no beam", 0):
        sky = gaussian(cmb_spectrum(192) * hp.gauss_beam(np.radians(fwhm), 191) ** 2, 64, SEED, 2)
        whole = healpix(sky, spin=2)
        maps = s2c.inpaint(whole, holes=cut), *(healpix(sky * w, spin=2) for w in (~cut, tapered))
        power = np.sum(abs(whole.to_alm()[0]) ** 2)
        leaks.append([label, *(f"{np.sum(abs(x.to_alm()[1]) ** 2) / power:.1e}" for x in maps)])
    heads = [
        "B's share of the power of pure E, under WMAP's mask",
        "`inpaint`",
        "zeros",
        "apodised over 4°",
    ]
    return "\n\n".join([table(["rms error in the holes", *cases], rows), text, table(heads, leaks)])


def compression():
    names, rows = (
        ["Uffizi", "Potsdamer Platz", "log dust", "Earth"],
        [["**`compress`**"], ["The largest harmonics"]],
    )
    for name in names:
        truth = s2c.Signal.from_flm(healpix(_sky(name, 128)).flm)
        coeffs = s2c.compress(truth, K=1600)
        assert sum(np.count_nonzero(coeffs[j]) for j in ("scaling", *coeffs.scales)) <= 1600
        alm = truth.to_alm()
        alm[np.argsort(abs(alm))[:-1600]] = 0
        for row, few in zip(rows, (s2c.synthesis(coeffs), s2c.Signal.from_alm(alm)), strict=True):
            row.append(f"{snr(truth, few):.1f}")
    return table(["SNR of 1600 complex terms at L = 256, dB", *names], rows)
