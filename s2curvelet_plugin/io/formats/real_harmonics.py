"""What the formats that list the harmonics of real fields share."""

import numpy as np

from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from ...sphere import harmonics
from ...sphere.inputs import checked_band_limit
from ...sphere.signal import Signal
from ..contract import Output


def alm_index(el: IntArray, m: IntArray, L: int) -> IntArray:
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


def factors(el: IntArray, m: IntArray, normalisation: str, condon_shortley: bool) -> Array:
    """Return a_ℓm/(C − iS)."""
    area = {"4pi": 4 * np.pi, "schmidt": 4 * np.pi / (2 * el + 1), "ortho": 1}[normalisation]
    return np.sqrt(area / np.where(m, 2, 1)) * (1 if condon_shortley else 1 - 2 * (m % 2))


def flm_of_rows(rows: RealArray, normalisation: str, condon_shortley: bool = False) -> ComplexArray:
    """Return the harmonics of rows l, m, C, S. Those that are not listed are zero."""
    L = checked_band_limit(int(rows[:, 0].max()) + 1)
    el, m = rows[:, :2].T.astype(np.int64)
    alm = np.zeros((1, L * (L + 1) // 2), dtype=complex)
    alm[0, alm_index(el, m, L)] = factors(el, m, normalisation, condon_shortley) * (
        rows[:, 2] - 1j * rows[:, 3]
    )
    return harmonics.to_flm(alm)
