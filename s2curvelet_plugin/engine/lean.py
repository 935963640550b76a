"""Quicker frames, for work whose coefficients nobody sees."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..layouts.compact import Compact, OneBlock, geometry_for
from ..layouts.gridded import Gridded
from .frame import Band, Frame

# The error of a lean synthesis, as a share of what is synthesised. That halves the samples.
_ALIASING = 1e-4
# A prior bears this much. Its curvelet scales below this degree are one block each.
_ROUGH_ALIASING, _ONE_BLOCK_L = 1e-2, 256


@lru_cache(maxsize=2)
def lean(frame: Frame, is_rough: bool = False) -> Frame:
    """Return the same wavelets on fewer samples, and Gauss–Legendre rings in place of MW's.

    A plugin's own layout stays as it is, since it need not know those rings.
    """
    bands = [_lean(band, is_rough) for band in frame.bands.values()]
    return Frame(frame.tiling, bands, frame.spin, frame.reality, frame.threads)


def _lean(band: Band, is_rough: bool) -> Band:
    sampler, scale = band.sampler, band.scale
    make: Any = type(sampler)
    if isinstance(sampler, Compact):
        geometry = geometry_for(scale.degrees, _ROUGH_ALIASING if is_rough else _ALIASING)
        if is_rough and scale.degrees and scale.degrees.stop < _ONE_BLOCK_L:
            counts = geometry["n_alpha"]
            make, geometry["n_alpha"] = OneBlock, [max(counts)] * len(counts)
        scale = replace(scale, geometry=geometry)
    elif isinstance(sampler, Gridded) and scale.engine == "ducc":
        scale = replace(scale, sampling="gl")
    else:
        return band
    return replace(band, scale=scale, sampler=make(scale))
