"""Layout `compact`: accuracy at large L, and speed against the harmonic transform."""

import ducc0

import s2curvelet_plugin as s2c

from ..support import error, random_signal
from .harness import THREADS, close_to, race, table


def accuracy():
    rows = []
    cases = [(256, 0, 2), (1024, 0, 1.2), (1024, 2, 5), (1000, -999, 1.2), (2048, -2, 2)]
    cases += [(2048, 1024, 3), (4096, 0, 2), (4096, 0, 1.2), (4096, 2, 5), (4096, 4095, 2)]
    for L, spin, lam in cases:
        signal = random_signal(L, spin)
        coeffs = s2c.analysis(signal, lam=lam, threads=THREADS)
        worst = error(s2c.synthesis(coeffs).flm, signal.flm)
        assert worst < 1e-13
        freedom = (L * L - spin * spin) * (2 if spin else 1)
        rows.append([L, spin, lam, f"{worst:.1e}", f"{coeffs.flat.size / freedom:.1f}"])
        del coeffs
    return table(["L", "Spin", "λ", "Largest error", "Numbers per degree of freedom"], rows)


def _against_ducc(L, spin):
    samples = random_signal(L, spin).to_mw()
    plan = s2c.Transform("curvelet", L, spin=spin, threads=THREADS)
    fields = samples[None] if not spin else samples[None].view(float).reshape(L, -1, 2)
    fields = fields if not spin else fields.transpose(2, 0, 1).copy()
    options = {"spin": spin, "lmax": L - 1, "geometry": "MW", "nthreads": THREADS}

    def ours():
        coeffs = plan.analysis(s2c.Signal.from_mw(samples, spin=spin, threads=THREADS))
        # With the remainder, unchanged coefficients would skip the last harmonic transform.
        return plan.synthesis(coeffs, remainder=False).to_mw(threads=THREADS)

    def theirs():
        alm = ducc0.sht.analysis_2d(map=fields, **options)
        return ducc0.sht.synthesis_2d(alm=alm, ntheta=L, nphi=2 * L - 1, **options)

    return race(7, ours=(ours, close_to(samples, 1e-10)), ducc=(theirs, close_to(fields, 1e-10)))


def speed():
    rows = []
    for L, spin in [(1024, 0), (2048, 0), (2048, 2)]:
        seconds = _against_ducc(L, spin)
        ratio = seconds["ours"] / seconds["ducc"]
        times = [f"{seconds[name]:.2f} s" for name in ("ours", "ducc")]
        rows.append([L, spin, *times, f"{ratio:.2f}"])
    return table(["L", "Spin", "Map → curvelets → map", "ducc0 alone", "Ratio"], rows)
