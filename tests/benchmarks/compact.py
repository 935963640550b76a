"""Layout `compact`: accuracy and size at large L."""

import s2curvelet_plugin as s2c

from ..support import error, random_signal
from .harness import THREADS


def accuracy():
    errors, sizes = [], []
    cases = [(256, 0, 2), (1024, 0, 1.2), (1024, 2, 5), (1000, -999, 1.2), (2048, -2, 2)]
    cases += [(2048, 1024, 3), (4096, 0, 2), (4096, 0, 1.2), (4096, 2, 5), (4096, 4095, 2)]
    for L, spin, lam in cases:
        signal = random_signal(L, spin)
        coeffs = s2c.analysis(signal, lam=lam, threads=THREADS)
        errors.append(error(s2c.synthesis(coeffs).flm, signal.flm))
        sizes.append(coeffs.flat.size / ((L * L - spin * spin) * (2 if spin else 1)))
        del coeffs
    assert max(errors) < 1e-13
    return (
        "Over ten plans with L from 256 to 4096, spins from −999 to 4095 and `lam` from 1.2 to 5, "
        f"harmonics in [−1, 1] come back to {max(errors):.0e}. The coefficients are "
        f"{min(sizes):.0f} to {max(sizes):.0f} numbers for each degree of freedom."
    )
