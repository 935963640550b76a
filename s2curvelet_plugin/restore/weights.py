"""The weights of a blend, by Stein's unbiased estimate of the error.

The *terms* are the map y, and what each estimate takes from it. The blend takes Σ t_k term_k. Its
error is t·Gt − 2 Σ t_k E[n·term_k] and a constant, where G holds the terms' products and n is the
noise. By Stein's lemma that mean is *followed*: the product of a small dose of fresh noise with the
term's response to it. The result must be Σ w f over the map and the estimates, with no w negative;
so an estimate's t is its w, and the map's is 1 − Σw.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import RealArray
from ..sphere import degrees


class WeightRules(NamedTuple):
    """The constants of the weights."""

    # Below this degree there are too few harmonics to tune a blend on.
    first_degree: int = 8
    # Bands this narrow follow the edge of a band-limited sky; this many harmonics fix the weights.
    band_ratio: float = 1.04
    band_modes: int = 200
    # A fit gains the variance of about this many harmonics by chance.
    chance: float = 4.0
    # A pull toward the estimates' plain mean, about as strong as the sums' scatter against it.
    regularisation: float = 0.3
    # Of the map itself, no degree loses more than this many times what the Wiener filter takes.
    most_taken: float = 2.0
    # The weights sum to at most this over 1. More would only blow up what chance has let through.
    most_added: float = 0.5
    # Noise under this share of the map's energy is lost in the rounding of the sums.
    least_noise: float = 1e-12


WEIGHTS = WeightRules()


def by_degree(
    gram: RealArray, followed: RealArray, expected: RealArray, keeps_map: bool
) -> RealArray:
    """Return t by term and degree, given sums by degree and the noise's `expected` energy."""
    L, plain = len(expected), _plain(len(gram))
    bands = degrees.bands(WEIGHTS.first_degree, L, WEIGHTS.band_ratio, WEIGHTS.band_modes)

    def fitted(bands: list[slice], wider: RealArray) -> list[RealArray]:
        """Fit some bands as one, then each half of them, and so on.

        Every weight that is fitted adds its own error. So a fit moves from the `wider` one only as
        far as it gains more than chance would, by the rule of James and Stein.
        """
        run = slice(bands[0].start, bands[-1].stop)
        modes, noise = run.stop**2 - run.start**2, expected[run].sum()
        g, f = gram[..., run].sum(axis=-1), followed[:, run].sum(axis=-1)
        f *= noise / (f[0] or 1)  # the dose's own energy scatters about the noise's
        t = best(g, f, noise, modes, keeps_map)
        gain, chance = (wider - t) @ (g @ (wider + t) - 2 * f), WEIGHTS.chance * noise / modes
        if t.any():
            t += (wider - t) * (chance / gain if gain > chance else 1)
        half = len(bands) // 2
        return fitted(bands[:half], t) + fitted(bands[half:], t) if half else [t]

    centres, weights = [WEIGHTS.first_degree - 1.0], [plain]
    for band, t in zip(bands, fitted(bands, plain) if bands else [], strict=True):
        # The weights slope from band to band, since a step would ring.
        margin = min((band.stop - 1 - band.start) / 2, (WEIGHTS.band_ratio - 1) * band.start)
        centres += [band.start + margin, band.stop - 1 - margin]
        weights += [t, t]
    t = np.array([np.interp(np.arange(L), centres, each) for each in np.transpose(weights)])
    # But no slope may reach into a far stronger sky, as at the edge of a band-limited one.
    most = WEIGHTS.most_taken * expected / np.maximum(gram[0, 0], 1e-300)
    # Where the weights sum to too much, all are scaled: the map must not return in their place.
    most = np.minimum(most, WEIGHTS.most_added), most
    t[1:] *= (1 + most[0]) / np.maximum(1 - t[0], 1 + most[0])
    t[0] = np.clip(t[0], -most[0], most[1])
    return t


def _plain(count: int) -> RealArray:
    """Return t for the plain mean of the estimates, or for the map if there are none."""
    return np.r_[0, np.full(count - 1, 1 / max(count - 1, 1))]


def best(
    gram: RealArray, followed: RealArray, noise: float, modes: float, keeps_map: bool = True
) -> RealArray:
    """Return the t that minimises the error + pull·|w − plain|², perhaps with the map's w at 0."""
    count, pull = len(gram), WEIGHTS.regularisation / math.sqrt(modes)
    if not (followed.any() and noise > WEIGHTS.least_noise * gram[0, 0]):
        return np.zeros(count)
    first, turn, free = np.eye(count)[0], np.eye(count), slice(int(not keeps_map), None)
    turn[0] = -1
    turn, plain = turn[:, free], _plain(count)[free] if count > 1 else np.ones(1)
    matrix = turn.T @ gram @ turn / noise + pull * np.eye(len(plain))
    return first + turn @ _least(matrix, turn.T @ (followed - gram[0]) / noise + pull * plain)


def _least(matrix: RealArray, wanted: RealArray) -> RealArray:
    """Return the w ≥ 0 with the least w·matrix·w − 2 wanted·w, for a handful of unknowns.

    Each set of them is solved for with the others at 0, which no scale of the matrix can upset.
    """
    size = len(wanted)
    is_free = (np.arange(1 << size)[:, None] >> np.arange(size)) & 1 == 1
    systems = np.where(is_free[:, None] & is_free[..., None], matrix, np.eye(size))
    tried = np.linalg.solve(systems, (is_free * wanted)[..., None])[..., 0]
    return tried[np.where((tried >= 0).all(axis=1), tried @ wanted, -np.inf).argmax()]
