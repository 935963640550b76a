"""From the options `sigma`, `noise_spectrum` and `noise_map` to a `Noise`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._support import checks
from ..sphere import degrees, units
from ..sphere.signal import on_pixels
from ..sphere.sky import Sky
from .model import Noise, pixel_L


def stated_noise(
    sky: Sky, sigma: Any = None, spectrum: Any = None, noise_map: Any = None
) -> Noise | None:
    """Return the noise that the user describes, or None if they do not."""
    if sigma is not None:
        if spectrum is not None or noise_map is not None:
            raise ValueError(
                "give only one of sigma and noise_spectrum or noise_map, which set the level too"
            )
        if np.ndim(sigma):
            raise ValueError("sigma is one number; give an array as noise_map or noise_spectrum")
        level = units.level("sigma", sigma, sky.signal.unit)
        return Noise.white(sky, checks.above("sigma", level, 0) if level else 0.0)
    uneven = None if noise_map is None else _of_map(sky, noise_map)
    coloured = None if spectrum is None else _of_spectrum(sky, spectrum)
    if not (uneven and coloured):
        return uneven or coloured
    # The map sets the level, so the spectrum is scaled to a mean of 1 over the pixels' modes.
    mean = degrees.mean(coloured.up_to(pixel_L(sky.grid))) or 1
    return replace(uneven, spectrum=uneven.spectrum * coloured.spectrum / mean)


def _of_map(sky: Sky, noise_map: object) -> Noise:
    rms = on_pixels(sky.signal, "noise_map", noise_map, is_rms=True)
    rms[~sky.known] = 0
    if not ((rms >= 0) & np.isfinite(rms)).all() or not rms.any():
        raise ValueError("noise_map must give a finite rms, not below zero, for every known pixel")
    return Noise.white(sky, rms)


def _of_spectrum(sky: Sky, spectrum: Any) -> Noise:
    signal = sky.signal
    if (unit := getattr(spectrum, "unit", None)) is not None:
        root = units.factor("the root of noise_spectrum", str(unit**0.5), signal.unit)
        spectrum = np.asarray(spectrum) * root**2
    values = checks.finite("noise_spectrum", spectrum)
    if values.ndim != 1 or len(values) < signal.L or np.iscomplexobj(values) or values.min() < 0:
        raise ValueError(
            f"noise_spectrum has shape {values.shape}; give a variance, not below zero, for each "
            f"degree from 0 to {signal.L - 1}"
        )
    # For a spin it is the spectrum of E and of B, and flm holds both.
    values = values[: max(pixel_L(sky.grid), signal.L)] * (2 if signal.spin else 1)
    return Noise(values, np.ones(()))
