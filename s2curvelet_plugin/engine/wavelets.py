"""What a family contributes to a band, as arrays: to store, compare and stand in for it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray, energy
from ..hookspecs import Family, Scale
from ..layouts.zeta import zeta_table
from ..sphere import harmonics
from .frame import Band
from .plugins import DISTRIBUTION, families

# The degrees that probe a layout of a family's own. A few, spread over the scale, cost next to
# nothing at any L.
_PROBED_DEGREES = 16
# Another machine's rounding moves these arrays by far less, and any real change by far more.
_SAME = 1e-9


def has_own_layout(band: Band) -> bool:
    """Say whether the family's own code samples the band, so that ζ does not determine it."""
    return band.layout in band.scale.family.layouts


def is_built_in(family: Family) -> bool:
    """Say whether a family is one of ours, which no release may change."""
    return (DISTRIBUTION, family) in families().providers.get(family.name, [])


def wavelet_arrays(band: Band) -> dict[str, Array]:
    """Return the multiplier, the spin after it, and ζ or else a probe of the band's sampler."""
    scale, family = band.scale, band.scale.family
    factors = family.multiplier(scale.L, band.spin) if family.multiplier else np.ones(scale.L)
    arrays = {"multiplier": np.array(factors, dtype=float), "spin": np.array([float(scale.spin)])}
    if band.key == "scaling" or not band.size:
        return arrays | ({"probe": np.zeros(1)} if has_own_layout(band) else {})
    if not has_own_layout(band):
        return arrays | {"zeta": zeta_table(scale, scale.N)}
    flm = np.zeros(scale.L**2, dtype=complex)
    for el in scale.degrees[:: 1 + len(scale.degrees) // _PROBED_DEGREES]:
        flm[el * el : (el + 1) ** 2] = np.exp(1j * np.arange(el, 3 * el + 1.0) ** 2)
        if scale.reality:
            harmonics.symmetrise(flm, el, el + 1, -1.0)
    double = replace(band, precision=np.dtype(float))
    values = double.sampled(len(band.regions) // 2, flm, 1).reshape(-1)
    return arrays | {"probe": np.fft.fft(values)[:: 1 + values.size // _PROBED_DEGREES]}


def agree(ours: Mapping[str, Array], theirs: Mapping[str, Array]) -> bool:
    """Say whether two results of `wavelet_arrays` are the same but for rounding."""
    return ours.keys() == theirs.keys() and all(
        a.shape == theirs[name].shape and energy(a - theirs[name]) <= _SAME**2 * energy(a)
        for name, a in ours.items()
    )


def same_wavelets(ours: Band, theirs: Band) -> bool:
    """Say whether the families of two bands do the same there."""
    equal = ours.scale.family == theirs.scale.family
    return equal or agree(wavelet_arrays(ours), wavelet_arrays(theirs))


def stored_family(name: str, arrays: Mapping[str, Array]) -> Family:
    """Return the family that `wavelet_arrays` describes, for that band alone."""
    return Family(
        name,
        partial(_stored_zeta, arrays.get("zeta", np.ones((1, 0)))),
        multiplier=partial(_stored_multiplier, arrays["multiplier"]),
        output_spin=int(arrays["spin"][0]),
    )


def _stored_zeta(table: ComplexArray, el: int, scale: Scale) -> ComplexArray:
    beyond = max(len(table) // 2 - el, 0)
    return table[beyond : len(table) - beyond, el - scale.degrees.stop]


def _stored_multiplier(factors: RealArray, L: int, spin: int) -> RealArray:
    return factors
