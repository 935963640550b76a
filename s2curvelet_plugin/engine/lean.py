"""Quicker frames, for work whose coefficients nobody sees."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..layouts.compact import Compact, geometry_for
from ..layouts.gridded import Gridded
from .frame import Band, Frame

# The error of a lean synthesis, as a share of what is synthesised. That halves the samples.
_ALIASING = 1e-4


@lru_cache(maxsize=2)
def lean(frame: Frame) -> Frame:
    """Return the same wavelets on fewer samples, and Gauss–Legendre rings in place of MW's.

    A plugin's own layout stays as it is, since it need not know those rings.
    """
    bands = [_lean(band) for band in frame.bands.values()]
    return Frame(frame.tiling, bands, frame.spin, frame.reality, frame.threads)


def _lean(band: Band) -> Band:
    sampler, scale = band.sampler, band.scale
    if isinstance(sampler, Compact):
        scale = replace(scale, geometry=geometry_for(scale.degrees, _ALIASING))
    elif isinstance(sampler, Gridded) and scale.engine == "ducc":
        scale = replace(scale, sampling="gl")
    else:
        return band
    make: Any = type(sampler)
    return replace(band, scale=scale, sampler=make(scale))
