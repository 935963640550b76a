"""What a picture may cost. The command asks before it does any work."""

from pathlib import Path

from .._support import checks
from .._support.checks import PathLike
from ..engine.tiling import last_scale

# FreeType sets no letter below half a pixel, which ours of 8 points pass at this resolution.
_LEAST_DPI = 5
_MOST_PIXELS = 2**28
# What matplotlib holds for each pixel, while it resamples a map.
_PIXEL_BYTES = 40
# The harmonics of all the wavelets that are drawn: some minutes of work.
_MOST_HARMONICS = 2**34


def picture_format(path: PathLike, dpi: float, square_inches: float = 12) -> str:
    """Return the format of a picture, by default a small one, or refuse if it cannot be drawn."""
    suffixes = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
    suffix = checks.choice("picture suffix", Path(path).suffix.lower(), suffixes)
    if checks.above("dpi", dpi, 0) < _LEAST_DPI and suffix in suffixes[:3]:
        raise ValueError(f"dpi={dpi:g} is too coarse for any text; give {_LEAST_DPI} or more")
    if (pixels := square_inches * dpi**2) > _MOST_PIXELS:
        raise ValueError(f"dpi={dpi:g} makes over {_MOST_PIXELS} pixels, the limit; lower it")
    checks.require_memory(_PIXEL_BYTES * pixels, f"a picture at dpi={dpi:g}", "lower it")
    return suffix[1:]


def require_wavelets(L: int, lam: float, count: int | None = None) -> None:
    """Refuse to draw so many wavelets, by default all, if that would take too long or too much."""
    L = checks.integer("L", L, 1, checks.MAX_L)
    count = last_scale(L, checks.above("lam", lam, 1)) if count is None else count
    if count * L * L > _MOST_HARMONICS:
        raise ValueError(
            f"{count} wavelets at L={L} are too many to draw: the limit is {_MOST_HARMONICS} "
            "harmonics in all; lower L, or raise lam"
        )
    checks.require_memory(48 * L * L, f"a picture of wavelets at L={L}", "lower L")
