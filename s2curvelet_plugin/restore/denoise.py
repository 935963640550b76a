"""Removes Gaussian noise."""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar, Unpack

from numpy.typing import ArrayLike

from .._support.parallel import with_serial_blas
from ..options import PlanOptions, takes
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from .colours import denoised_together
from .estimate import prepared
from .layers import restored_by_layers
from .method import Method
from .samples import given_noise

_Signals = TypeVar("_Signals", Signal, list[Signal])


@takes(PlanOptions)
def estimate_sigma(signal: Signal, **options: Unpack[PlanOptions]) -> float:
    """Return the `sigma` that `denoise` would use, from the floor of the map's spectrum.

    Where the finest detail is not flat and even, as white noise is, it warns with `NoiseWarning`
    and returns only as much as must be noise, which may be zero.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin.
    **options
        The keywords of `Transform`.

    Returns
    -------
    float
        The rms of one pixel, or of one harmonic, in the signal's unit.

    Examples
    --------
    >>> pixels = s2c.example_sky(32).to_healpix() + np.random.default_rng(0).normal(0, 0.5, 12288)
    >>> round(s2c.estimate_sigma(s2c.Signal.from_healpix(pixels)), 1)
    0.5
    """
    method = Method.of(signal, options)
    ready = prepared(method, Sky.of(signal, method.threads), None)
    return ready.noise.rms(ready.space.sky)


@takes(PlanOptions)
@with_serial_blas
def denoise(
    signal: _Signals,
    *,
    sigma: ArrayLike | None = None,
    noise_spectrum: ArrayLike | None = None,
    noise_map: Signal | ArrayLike | None = None,
    noise_samples: Sequence[_Signals] | None = None,
    method: str = "adaptive",
    threshold: float | None = None,
    remainder: bool = True,
    **options: Unpack[PlanOptions],
) -> _Signals:
    """Return the signal with its noise removed. Missing pixels count as unknown, and stay missing.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin. Or a list of the channels of one scene on one grid, such as
        red, green and blue, which gain from each other.
    sigma
        The rms of one pixel (of Q alone, for a spin), or of one harmonic for a signal made from
        harmonics. It may be a `Quantity`, and channels may each have their own. It is estimated
        unless it, or one of the next three, is given.
    noise_spectrum
        The noise's C_ℓ from ℓ = 0; for a spin, that of E and of B alike. With `noise_map` it gives
        the colour only.
    noise_map
        The rms of each pixel: an array on the signal's grid, or a signal on any grid, whose unit,
        frame and size of pixel are converted.
    noise_samples
        One or more signals of noise alone, at the level of the map's own and prepared as it was:
        half the difference of two halves of the data, or simulations. They show each atom's
        variance, so stripes are removed. For channels, each sample is a list of them.
    method
        "adaptive", which needs no tuning, or a plain "hard" or "soft" threshold.
    threshold
        In units of each coefficient's noise. The default suits the method and the layout.
    remainder
        Whether to keep the sky that lies above L. False returns a band-limited signal.
    family, options
        As for `Transform`, or a `Transform` to reuse. "adaptive" works in single precision where
        the noise allows it, unless `dtype` is "float64".

    Returns
    -------
    Signal or list of Signal
        On the same grid. Its header has the noise's rms as S2CSIGMA, the sky fraction as S2CFSKY,
        and the share of the variance that was removed as S2CREMOV.

    Notes
    -----
    The adaptive method scales each coefficient by p/(p + V), where V is the variance of its noise
    and p the power of a thresholded pilot. It does so for cosine transforms of small squares of
    pixels, and then for the wavelets. It blends those estimates with the input, in each band of
    degrees, by the weights that minimise Stein's unbiased estimate of the error. Where the sky is
    sparse the estimates win, and where it is Gaussian the blend turns into the Wiener filter.

    Examples
    --------
    >>> sky = s2c.example_sky(32).to_healpix()
    >>> noisy = s2c.Signal.from_healpix(sky + np.random.default_rng(0).normal(0, 0.5, sky.size))
    >>> print(np.std(s2c.denoise(noisy).to_healpix() - sky) < 0.2)
    True
    """
    stated, choices = (sigma, noise_spectrum, noise_map), (options, method, threshold, remainder)
    if isinstance(signal, list | tuple):
        return denoised_together(signal, choices, noise_samples, stated)
    settled = Method.of(signal, *choices)
    sky = Sky.of(signal, settled.threads)
    return restored_by_layers(settled, sky, partial(given_noise, settled, noise_samples, stated))
