"""First-generation curvelets (Starck, Moudden, Abrial and Nguyen 2006) beside the second.

The baseline is an isotropic wavelet transform, and then a planar curvelet transform of each of the
twelve HEALPix faces. docs/paper.md says how it differs from the original.
"""

from functools import cache

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..scenes import gaussian, noisy, rms, scene
from .harness import table

NSIDE, L = 128, 256
SCENES = ("log dust", "Earth", "Potsdamer Platz", "drawn")
THRESHOLDS = (1.6, 2.0, 2.4, 2.8, 3.2)
# The rows of pixels, along each edge of a face, that count as its boundary.
EDGE = 2
FACES = hp.xyf2pix(NSIDE, *np.indices((12, NSIDE, NSIDE))[[1, 2, 0]])


def _bands(pixels):
    """Return the isotropic undecimated scales, finest first. They sum to the map."""
    from scipy.interpolate import BSpline

    alm, spline = hp.map2alm(pixels, L - 1), BSpline.basis_element(np.arange(-2, 3), False)
    windows = [np.nan_to_num(1.5 * spline(2.0**j * np.arange(L) / L)) for j in range(1, 5)]
    smooth = [pixels, *(hp.alm2map(hp.almxfl(alm, w), NSIDE) for w in windows)]
    return [*-np.diff(smooth, axis=0), smooth[-1]]


@cache
def _planar(margin):
    from curvelets.numpy import UDCT

    return UDCT((NSIDE + 2 * margin,) * 2, num_scales=4, wedges_per_direction=3)


def _faces(band, margin):
    """Yield the curvelets of each face, mirrored at its edges, since the transform is periodic."""
    for face in FACES:
        yield _planar(margin).forward(np.pad(band[face], margin, "symmetric"))


def _wedges(coefficients):
    return [wedge for scale in coefficients for direction in scale for wedge in direction]


def _white(seed):
    return gaussian(np.full(L, hp.nside2pixarea(NSIDE)), NSIDE, seed)


@cache
def _noise(margin):
    """Return the rms of each wedge of each scale under white noise, by simulation."""
    return [
        np.sqrt(np.mean([[rms(w) ** 2 for w in _wedges(c)] for c in _faces(band, margin)], axis=0))
        for band in _bands(_white(99))[:-1]
    ]


def first_generation(pixels, sigma, threshold, margin=16):
    *bands, out = _bands(pixels)
    for band, levels in zip(bands, _noise(margin), strict=True):
        for face, coefficients in zip(FACES, _faces(band, margin), strict=True):
            for wedge, level in zip(_wedges(coefficients), levels, strict=True):
                wedge *= abs(wedge) > threshold * sigma * level
            out[face] += _planar(margin).backward(coefficients)[margin:-margin, margin:-margin]
    return _limited(out)


def second_generation(pixels, sigma, threshold, method="hard"):
    signal = s2c.Signal.from_flm(s2c.Signal.from_healpix(pixels).flm)
    level = sigma * np.sqrt(hp.nside2pixarea(NSIDE))
    return s2c.denoise(signal, sigma=level, method=method, threshold=threshold).to_healpix(NSIDE)


def _limited(pixels):
    return s2c.Signal.from_healpix(pixels).band_limited().to_healpix()


def _turned(pixels, angles):
    alm = s2c.Signal.from_healpix(pixels).to_alm()
    hp.rotate_alm(alm, *angles)
    return hp.alm2map(alm, NSIDE)


def compared(sigma=0.5):
    start = _limited(noisy(np.zeros(FACES.size), 1))
    assert rms(first_generation(start, 1, 0) - start) < 1e-4, "the baseline must be invertible"
    edge = np.ones(FACES.size, bool)
    edge[FACES[:, EDGE:-EDGE, EDGE:-EDGE]] = False
    methods = {
        "First, hard threshold": (first_generation, THRESHOLDS),
        "Second, hard threshold": (second_generation, THRESHOLDS),
        "Second, `denoise` as it is": (
            lambda p, s, t: second_generation(p, s, t, "adaptive"),
            [None],
        ),
    }
    gains, edges, changes = ({name: [] for name in methods} for _ in range(3))
    for seed, name in enumerate(SCENES, 300):
        truth = _limited(scene(name, NSIDE, seed))
        observed, turn = truth + sigma * _white(seed), np.array([0.7, 1.0, -0.4])
        for method, (denoise, thresholds) in methods.items():
            errors = {t: denoise(observed, sigma, t) - truth for t in thresholds}
            best = min(errors, key=lambda t: rms(errors[t]))
            assert best not in (THRESHOLDS[0], THRESHOLDS[-1]), "widen the thresholds"
            error = errors[best]
            other = _turned(denoise(_turned(observed, turn), sigma, best), -turn[::-1]) - truth
            gains[method].append(20 * np.log10(rms(observed - truth) / rms(error)))
            # The sky differs there too, so the same pixels of the turned run are the control.
            edges[method].append(
                rms(error[edge]) / rms(error[~edge]) / (rms(other[edge]) / rms(other[~edge]))
            )
            changes[method].append(rms(other - error) / rms(error))
    rows = [
        [
            m,
            *(f"{g:.1f}" for g in gains[m]),
            f"{np.mean(edges[m]):.2f}",
            f"{np.mean(changes[m]):.0%}",
        ]
        for m in methods
    ]
    header = ["Generation", *(f"Gain in dB: {name}" for name in SCENES)]
    return table([*header, "Error at the boundaries / inside", "Change on rotation / error"], rows)
