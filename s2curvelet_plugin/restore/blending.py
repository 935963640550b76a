"""Blends estimates with the input, band by band, by Stein's unbiased estimate of the error."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._support.arrays import ComplexArray, RealArray
from ..sphere import degrees

Estimator: TypeAlias = Callable[[ComplexArray], ComplexArray]


class Blend(NamedTuple):
    """The constants of the blend."""

    # The size of the probe that measures an estimate's response to noise, in units of the noise.
    probe: float = 0.1
    # Below this degree there are too few harmonics to tune a blend on.
    first_degree: int = 8
    # Bands this narrow follow the edge of a band-limited sky; this many harmonics fix the weights.
    band_ratio: float = 1.04
    band_modes: int = 500
    # Bands whose signal-to-noise ratios lie within the first factor are joined, up to the second in
    # degree, since every weight that is fitted adds its own error.
    alike_ratio: float = 1.25
    widest_ratio: float = 1.5
    # A pull toward the estimates' plain mean, about as strong as the sums' scatter against it.
    regularisation: float = 0.6


BLEND = Blend()


def blended(
    y: ComplexArray,
    estimators: list[Estimator],
    draw: Callable[[], ComplexArray],
    expected: RealArray,
    parts: int,
) -> ComplexArray:
    """Return the sum of y and its estimates, with weights for each part and band of degrees.

    Stein's lemma turns the unknown Σ truth·f into Σ y·f − E[n·f(y)], and the last term is measured
    by how f follows a small dose of fresh noise. `expected` is the noise's energy at each degree.
    """
    dot, L = partial(degrees.dot, parts=parts), expected.shape[1]
    nudged = draw()
    probed = dot(nudged, nudged)
    nudged *= BLEND.probe
    nudged += y

    def along_probe(f: ComplexArray) -> RealArray:
        return (dot(nudged, f) - dot(y, f)) / BLEND.probe**2

    moved = [along_probe(estimate(nudged)) for estimate in estimators]
    terms = [y, *(estimate(y) for estimate in estimators)]
    followed = np.array(
        [probed, *(m - along_probe(f) for m, f in zip(moved, terms[1:], strict=True))]
    )
    gram = np.array([[dot(a, b) for b in terms] for a in terms])
    plain = np.array([0, *[1 / len(estimators)] * len(estimators)])
    centres, weights = [BLEND.first_degree - 1.0], [[plain] * parts]
    for band in _bands(gram[0, 0], expected):
        noise = np.broadcast_to(expected[:, band].sum(axis=1) / parts, parts)
        sums = (np.moveaxis(each[..., band].sum(axis=-1), -1, 0) for each in (gram, followed))
        pull = BLEND.regularisation / math.sqrt(band.stop**2 - band.start**2)
        # The weights slope from band to band, since a step would ring.
        margin = min((band.stop - 1 - band.start) / 2, (BLEND.band_ratio - 1) * band.start)
        centres += [band.start + margin, band.stop - 1 - margin]
        weights += 2 * [[_best(g, f, n, pull, plain) for g, f, n in zip(*sums, noise, strict=True)]]
    smooth = np.apply_along_axis(
        lambda each: np.interp(np.arange(L), centres, each), 0, np.array(weights)
    )
    for index, (factors, term) in enumerate(zip(smooth.T, terms, strict=True)):
        degrees.scaled(term, factors, out=nudged, add=index > 0)
    return nudged


def _bands(power: RealArray, noise: RealArray) -> list[slice]:
    """Return bands of degrees within which the power, in units of the noise, is much the same."""
    bands: list[slice] = []
    ratios: list[RealArray] = []
    for band in degrees.bands(
        BLEND.first_degree, power.shape[1], BLEND.band_ratio, BLEND.band_modes
    ):
        ratios.append(power[:, band].sum(axis=1) / (noise[:, band].sum(axis=1) + 1e-100))
        alike = (np.max(ratios, axis=0) <= BLEND.alike_ratio * np.min(ratios, axis=0)).all()
        if bands and alike and band.stop <= BLEND.widest_ratio * bands[-1].start:
            band = slice(bands.pop().start, band.stop)
        else:
            ratios = ratios[-1:]
        bands.append(band)
    return bands


def _best(
    gram: RealArray, followed: RealArray, noise: float, pull: float, plain: RealArray
) -> RealArray:
    """Minimise the estimated error, plus pull·|w − plain|², over weights w ≥ 0."""
    from scipy.optimize import nnls

    if not (followed[0] > 0 and noise > 1e-12 * gram[0, 0]):  # no noise, or none that shows
        return np.eye(len(plain))[0]
    root = np.linalg.cholesky(gram / noise + pull * np.eye(len(gram)))
    wanted = gram[0] / noise - followed / followed[0] + pull * plain
    return nnls(root.T, np.linalg.solve(root, wanted))[0]
