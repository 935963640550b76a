"""Removes Gaussian noise."""

from typing import Unpack

from numpy.typing import ArrayLike

from .._support.parallel import with_serial_blas
from ..noise.stated import stated_noise
from ..options import PlanOptions, takes
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from .estimate import Method, prepared, restored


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
    sky, _, _, noise = prepared(method, Sky.of(signal, method.plan.threads), None)
    return noise.rms(sky)


@takes(PlanOptions)
@with_serial_blas
def denoise(
    signal: Signal,
    *,
    sigma: float | None = None,
    noise_spectrum: ArrayLike | None = None,
    noise_map: Signal | ArrayLike | None = None,
    method: str = "adaptive",
    threshold: float | None = None,
    remainder: bool = True,
    **options: Unpack[PlanOptions],
) -> Signal:
    """Return the signal with its noise removed. Missing pixels count as unknown, and stay missing.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin.
    sigma
        The rms of one pixel (of Q alone, for a spin), or of one harmonic for a signal made from
        harmonics. It may be a `Quantity`. It is estimated unless it, or one of the next two, is
        given.
    noise_spectrum
        The noise's C_ℓ from ℓ = 0; for a spin, that of E and of B alike. With `noise_map` it gives
        the colour only.
    noise_map
        The rms of each pixel: an array on the signal's grid, or a signal on any grid, whose unit,
        frame and size of pixel are converted.
    method
        "adaptive", which needs no tuning, or a plain "hard" or "soft" threshold.
    threshold
        In units of each coefficient's noise. The default suits the method and the layout.
    remainder
        Whether to keep the sky that lies above L. False returns a band-limited signal.
    family, options
        As for `Transform`, or a `Transform` to reuse. "adaptive" defaults to lam=3, J_min=1.

    Returns
    -------
    Signal
        On the same grid. Its header has the noise's rms as S2CSIGMA, the sky fraction as S2CFSKY,
        and the share of the variance that was removed as S2CREMOV.

    Notes
    -----
    The adaptive method thresholds once to get a pilot, and applies the Wiener gain that the pilot
    implies to each coefficient. It then blends that with the input, in each band of degrees, by the
    weights that minimise Stein's unbiased estimate of the error. Where the sky is sparse the
    wavelets win, and where it is Gaussian the blend turns into the Wiener filter. The finest detail
    is weighted in the same way, pixel by pixel.

    Examples
    --------
    >>> sky = s2c.example_sky(32).to_healpix()
    >>> noisy = s2c.Signal.from_healpix(sky + np.random.default_rng(0).normal(0, 0.5, sky.size))
    >>> print(np.std(s2c.denoise(noisy).to_healpix() - sky) < 0.2)
    True
    """
    settled = Method.of(signal, options, method, threshold, remainder)
    sky = Sky.of(signal, settled.plan.threads)
    return restored(settled, sky, stated_noise(sky, sigma, noise_spectrum, noise_map))
