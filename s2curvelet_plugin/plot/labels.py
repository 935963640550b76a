"""The words for units and for scales."""

import numpy as np

from ..sphere.signal import Signal
from ..transform import Transform, peak_of


def unit_of(signal: Signal) -> str:
    """Return the label of a signal's colour bar."""
    unit = signal.unit or "value"
    if log := signal.metadata.log:
        offset = f" + {log.offset:g}" if log.offset else ""
        unit = f"ln(value{f' / {log.unit}' if log.unit else ''}{offset})"
    return "".join(c for c in str(unit) if c.isprintable())


def degrees(angle: float) -> str:
    """Return an angle in degrees, to three figures."""
    return f"{angle:.3g}°"


def size_of(*peaks: int) -> str:
    """Return the angular size, 180°/ℓ, and the degree of one peak, or the range of several."""
    ends = sorted({min(peaks), max(peaks)})
    sizes = " to ".join(degrees(180 / max(el, 1)) for el in ends)
    return f"{sizes}, ℓ = {' to '.join(map(str, ends))}"


def scale_name(transform: Transform, j: int) -> str:
    """Return a scale's index, with the size and degree at which its kernel peaks."""
    if not transform.kernel(j).any():
        return f"j = {j} (empty)"
    return f"j = {j} ({size_of(peak_of(transform, j))})"


def scaling_name(transform: Transform) -> str:
    """Return the name of the scaling function, with the last degree that it holds."""
    last = np.flatnonzero(transform.kernel("scaling")).max(initial=0)
    size = f"≥ {degrees(180 / last)}, " if last else ""
    return f"scaling function ({size}ℓ ≤ {last})"
