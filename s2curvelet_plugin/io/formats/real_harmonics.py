"""What the formats that list the harmonics of real fields share."""

import numpy as np

from ..._support.arrays import ComplexArray, IntArray
from ...sphere import harmonics
from ...sphere.signal import Signal
from ..contract import Output


def place(el: IntArray, m: IntArray, L: int) -> IntArray:
    """Return where each (ℓ, m) lies in an `alm`, and refuse one that is listed twice."""
    index = m * (2 * L - 1 - m) // 2 + el
    counts = np.bincount(index)
    if counts.max() > 1:
        twice = np.argmax(index == counts.argmax())
        raise ValueError(f"it lists l={el[twice]}, m={m[twice]} more than once; keep one")
    return index


def real_alm(output: Output, name: str) -> ComplexArray:
    """Return the output's harmonics as one `alm`, or as E and B."""
    flm = output.only_layer(name)
    if not output.spin and not Signal.from_flm(flm).reality:
        raise ValueError(f"format {name} holds real fields, and this one is complex; write .npy")
    return harmonics.to_alm(flm, output.spin, not output.spin)
