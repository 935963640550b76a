"""Deconvolution, inpainting and compression, beside simple methods."""

import io
import tempfile
from pathlib import Path

import healpy as hp
import numpy as np
from PIL import Image

import s2curvelet_plugin as s2c

from ..scenes import (
    SCENES,
    cmb_spectrum,
    diffusion,
    discs,
    gaussian,
    judged,
    labelled,
    noisy,
    real_file,
    rms,
    scene,
    smoothed,
    wiener,
)
from ..support import snr
from .harness import table

SEED = 21
healpix = s2c.Signal.from_healpix


def _deconvolved(name, nside):
    """Return the error removed, and the lead over the Wiener filter, for a beam of three pixels."""
    sky, fwhm = scene(name, nside, SEED), 176 / nside
    seen = noisy(smoothed(sky, fwhm), 0.05, SEED + 1)
    best = wiener(sky, seen, 0.05, hp.gauss_beam(np.radians(fwhm), 3 * nside - 1))
    ours = s2c.deconvolve(healpix(seen), beam=np.radians(fwhm), sigma=0.05).to_healpix()
    errors = [rms((each - sky)[judged(name, nside)]) for each in (seen, best, ours)]
    return 20 * np.log10(np.divide(errors[:2], errors[2]))


def _inpainted(name, nside):
    """Return the rms error in the holes, and the lead over diffusion."""
    sky, holes = scene(name, nside, SEED), discs(nside, 200, 2, SEED)
    ours, at = s2c.inpaint(healpix(sky), holes=holes).to_healpix(), holes & judged(name, nside)
    error, rival = (rms((each - sky)[at]) for each in (ours, diffusion(sky, holes)))
    return error, 20 * np.log10(rival / error)


def _by_scene(application, measure, columns):
    rows = []
    for name in SCENES:
        pairs = zip(measure(name, 64), measure(name, 256), columns.values(), strict=True)
        cells = (f"{small:{form}} / {large:{form}}" for small, large, form in pairs)
        rows.append([labelled(name, application), *cells])
    return table(["At nside 64 / 256", *columns], rows)


def deconvolution():
    columns = {"Error removed, dB": "z.1f", "Lead over the Wiener filter, dB": "z.1f"}
    return _by_scene("deconvolve", _deconvolved, columns)


def inpainting():
    columns = {"rms error in the holes": ".2f", "Lead over diffusion, dB": "z.1f"}
    return _by_scene("inpaint", _inpainted, columns)


def leakage():
    cut = hp.ud_grade(hp.read_map(real_file("wmap7_temperature_mask_nside32.fits")), 64) < 0.5
    tapered, leaks = np.clip(2 * smoothed(1.0 - cut, 4) - 1, 0, 1) ** 2 * ~cut, []
    for label, fwhm in ("A beam of 2°", 2), ("No beam", 0):
        sky = gaussian(cmb_spectrum(192) * hp.gauss_beam(np.radians(fwhm), 191) ** 2, 64, SEED, 2)
        whole = healpix(sky, spin=2)
        maps = s2c.inpaint(whole, holes=cut), *(healpix(sky * w, spin=2) for w in (~cut, tapered))
        power = np.sum(abs(whole.to_alm()[0]) ** 2)
        leaks.append([label, *(f"{np.sum(abs(x.to_alm()[1]) ** 2) / power:.1e}" for x in maps)])
    return table(["B's share of the power", "`inpaint`", "Zeros", "Apodised over 4°"], leaks)


def _jpeg_bytes(truth, goal):
    """Return the size of the smallest JPEG of a signal that reaches an SNR, or None."""
    sizes = []
    for rows in truth.L // 2, truth.L:
        grid = s2c.Grid.of("rows", rows=rows, columns=2 * rows)
        drawn = truth.regridded(grid, method="harmonic")
        low, span = drawn.to_pixels().min(), np.ptp(drawn.to_pixels()) / 255
        image = Image.fromarray(np.rint((drawn.to_pixels() - low) / span).astype(np.uint8))
        for quality in range(1, 101):
            image.save(file := io.BytesIO(), "JPEG", quality=quality, optimize=True)
            back = drawn.with_pixels(low + span * np.asarray(Image.open(file))).flm
            if snr(truth, s2c.Signal.from_flm(np.pad(back, (0, truth.L**2 - back.size)))) >= goal:
                sizes.append(len(file.getvalue()))
                break
    return min(sizes, default=None)


def compression():
    rows = []
    for name in "panorama", "Earth by day", "gravity", "log dust", "faint dust":
        truth = s2c.Signal.from_flm(healpix(scene(name, 256, SEED)).flm)
        coeffs = s2c.compress(truth, K=4000)
        assert sum(np.count_nonzero(coeffs[j]) for j in ("scaling", *coeffs.scales)) <= 4000
        alm = truth.to_alm()
        alm[np.argsort(abs(alm))[:-4000]] = 0
        ours, at = s2c.synthesis(coeffs), judged(name, 256)
        ratios = [
            20 * np.log10(truth.to_healpix()[at].std() / rms((each - truth).to_healpix()[at]))
            for each in (ours, s2c.Signal.from_alm(alm))
        ]
        with tempfile.TemporaryDirectory() as folder:
            coeffs.save(path := Path(folder, "few.h5"))
            sizes = path.stat().st_size, _jpeg_bytes(truth, snr(truth, ours))
        cells = [f"{size / 1e3:.0f} kB" if size else "none" for size in sizes]
        rows.append([labelled(name, "compress"), *(f"{x:z.1f} dB" for x in ratios), *cells])
    header = ["`compress`", "The largest harmonics", "Its file", "A JPEG as accurate"]
    return table(["4000 complex terms, at nside 256", *header], rows)
