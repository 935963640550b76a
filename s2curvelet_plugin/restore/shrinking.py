"""Rules that shrink one block. Each takes powers in units of the noise, or of a threshold."""

import numpy as np

from .._support.arrays import Array, RealArray


def power(values: Array, variance: RealArray | float) -> RealArray:
    """Return |values|²/variance."""
    out = np.square(values.real, dtype=float)
    if np.iscomplexobj(values):
        out += np.square(values.imag, dtype=float)
    out /= variance
    return out


def local_power(values: Array, variance: RealArray | float) -> RealArray:
    """Return a power that does not oscillate with the wavelet.

    A complex value's modulus is such an envelope already. Real ones, which lie on a grid
    (γ, β, α), are averaged with their neighbours in β and α.
    """
    out = power(values, variance)
    if np.iscomplexobj(values) or values.ndim < 3:
        return out
    from scipy.ndimage import convolve1d

    taps = np.array([1, 4, 6, 4, 1]) / 16
    return convolve1d(convolve1d(out, taps, axis=1, mode="reflect"), taps, axis=2, mode="wrap")


def hard(ratio: RealArray) -> Array:
    return ratio > 1


def soft(ratio: RealArray) -> Array:
    return 1 - 1 / np.sqrt(np.maximum(ratio, 1))


def smooth_step(ratio: RealArray) -> Array:
    """A hard threshold with its step rounded off: r³/(1 + r³)."""
    np.minimum(ratio, 1e20, out=ratio)
    ratio *= ratio * ratio
    ratio += 1
    return np.subtract(1, np.reciprocal(ratio, out=ratio), out=ratio)
