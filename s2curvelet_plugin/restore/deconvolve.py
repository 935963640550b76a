"""Undoes a beam."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import Unpack

from numpy.typing import ArrayLike

from .._support.parallel import with_serial_blas
from ..options import PlanOptions, takes
from ..sphere import beams
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from .layers import restored_by_layers
from .method import Method
from .samples import given_noise

_log = logging.getLogger(__name__)


@takes(PlanOptions)
@with_serial_blas
def deconvolve(
    signal: Signal,
    *,
    beam: ArrayLike,
    target_beam: ArrayLike | None = None,
    pixel_window: bool = False,
    sigma: float | None = None,
    noise_spectrum: ArrayLike | None = None,
    noise_map: Signal | ArrayLike | None = None,
    noise_samples: Sequence[Signal] | None = None,
    remainder: bool = True,
    **options: Unpack[PlanOptions],
) -> Signal:
    """Return the sky that lies behind a beam and noise. Missing pixels count as unknown.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin.
    beam
        The FWHM of a Gaussian, in radians or as a `Quantity`; or b_ℓ from ℓ = 0.
    target_beam
        The beam that the result is to have, in the same forms; by default none.
    pixel_window
        Whether to undo the window of the HEALPix pixels too.
    sigma, noise_spectrum, noise_map, noise_samples, remainder
        As for `denoise`. The noise is that of the map, added after the beam.
    family, options
        As for `denoise`.

    Returns
    -------
    Signal
        With the header entries of `denoise`, and the beams as S2CBEAM and S2CTBEAM: a FWHM in
        arcminutes, or "table".

    Notes
    -----
    It first applies h = C b/(C b² + 0.03 N), where the sky's spectrum C is measured on the map, and
    continued as a power law where the beam hides it. Then it denoises, for the noise N h². Degrees
    that the beam has drowned stay lost. The faint parts of an uneven sky are done again, with the
    bright ones masked.

    Examples
    --------
    >>> import healpy as hp
    >>> sky = s2c.example_sky(32).to_healpix()
    >>> seen = hp.smoothing(sky, np.radians(5)) + np.random.default_rng(0).normal(0, 0.01, sky.size)
    >>> sharp = s2c.deconvolve(s2c.Signal.from_healpix(seen), beam=np.radians(5))
    >>> print(np.std(sharp.to_healpix() - sky) < 0.5 * np.std(seen - sky))
    True
    """
    method = Method.of(signal, options, remainder=remainder)
    sky, L = Sky.of(signal, method.threads), method.L
    given = {"beam": beam, "target_beam": 0 if target_beam is None else target_beam}
    own, target = (beams.beam_factors(name, each, signal, L) for name, each in given.items())
    if pixel_window:
        own *= beams.pixel_window(signal.grid, L)
    noise_of = partial(given_noise, method, noise_samples, (sigma, noise_spectrum, noise_map))
    first, second = (beams.beam_entry(name, each) for name, each in given.items())
    _log.info("beam %s, target beam %s (a FWHM is in arcminutes)", first, second)
    result = restored_by_layers(method, sky, noise_of, (own, target))
    return result.with_header({"S2CBEAM": first, "S2CTBEAM": second, "S2CPIXW": bool(pixel_window)})
