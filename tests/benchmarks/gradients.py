"""The value and gradient of half the energy of the coefficients, in JAX and in PyTorch."""

import runpy
import sys

import healpy as hp
import jax
import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.stats import skew

import s2curvelet_plugin as s2c

from ..scenes import scene
from ..support import ROOT, random_signal
from .harness import THREADS, close_to, race, table, unchecked

jax.config.update("jax_enable_x64", True)


def _in_jax(loss, x):
    both, x = jax.jit(jax.value_and_grad(loss)), jax.numpy.asarray(x)
    return lambda: np.asarray(jax.block_until_ready(both(x))[1]).conj()


def _ours(plan, x):
    """Return the two contenders. The gradient of Σc²/2 in c is c, which goes straight back."""

    @jax.jit
    def both(x):
        c, backward = jax.vjp(lambda x: s2c.jax.analysis(x, plan), x)
        return c @ c / 2, backward(c)[0]

    def in_torch():
        c = s2c.torch.analysis(tensor, plan)
        (gradient,) = torch.autograd.grad(c, tensor, values := c.detach())
        return values @ values / 2, gradient.numpy()

    array, tensor = jax.numpy.asarray(x), torch.tensor(x, requires_grad=True)
    return {
        "JAX": lambda: np.conj(jax.block_until_ready(both(array))[1]),
        "PyTorch": lambda: in_torch()[1],
    }


def overhead():
    rows, signal = [], random_signal(256)
    for name, options in {
        "Curvelets, compact": {},
        "Directional, N = 5": {"family": "directional", "N": 5},
    }.items():
        plan = s2c.plan_for(signal, threads=THREADS, **options)

        def plain(plan=plan):
            return plan.analysis_adjoint(plan.analysis(signal)).flm

        check, ours = close_to(plain(), 1e-12), _ours(plan, signal.flm)
        seconds = race(9, plain=(plain, check), **{k: (f, check) for k, f in ours.items()})
        ratios = [f"{seconds[k] / seconds['plain']:.2f}" for k in ours]
        rows.append([name, f"{1e3 * seconds['plain']:.0f} ms", *ratios])
    return table(
        ["L = 256", "Analysis and its adjoint", "JAX, times that", "PyTorch, times that"], rows
    )


def against_s2wav(L=128, N=5):
    import s2wav

    signal = random_signal(L)
    plan, f = s2c.plan_for(signal, "directional", N=N, threads=THREADS), signal.to_mw()
    filters = s2wav.filters.filters_directional_vectorised(L, N, 2)
    tables = s2wav.construct.generate_wigner_precomputes(L, N, 2, forward=False, reality=True)

    def theirs(f):
        parts = s2wav.analysis(f, L, N, 2, reality=True, filters=filters, precomps=tables)
        return sum((abs(each) ** 2).sum() for each in jax.tree.leaves(parts)) / 2

    value = (s2c.jax.analysis(f, plan) ** 2).sum() / 2
    assert abs(theirs(f) / value - 1) < 1e-9
    ours = {name: (function, unchecked) for name, function in _ours(plan, f).items()}
    seconds = race(2, theirs=(_in_jax(theirs, f), unchecked), **ours)
    gains = [f"{seconds['theirs'] / seconds[name]:.0f}" for name in ours]
    header = ["From an MW map", "s2wav, compiled", "JAX, times faster", "PyTorch, times faster"]
    return table(header, [[f"L = {L}, N = {N}", f"{seconds['theirs']:.2f} s", *gains]])


def scattering():
    """Run the manual's own example on real dust, and draw it."""
    names = runpy.run_path(ROOT / "docs/examples/scattering.py")
    dust = s2c.Signal.from_healpix(scene("log dust", 256), frame="C").rotated("G")
    target = dust.regridded(s2c.Grid.of("healpix", nside=64), method="harmonic").band_limited()

    def measured(signal):
        pixels, alm = signal.to_healpix(), signal.to_alm()
        detail = hp.alm2map(hp.almxfl(alm, np.arange(128) >= 8), 64)
        return hp.anafast(pixels, lmax=127)[1:], skew(pixels), skew(detail)

    made = [names["synthesised"](target, 150, seed) for seed in (11, 12, 13)]
    rows, spectrum = [], measured(target)[0]
    start = names["synthesised"](target, 1, 11)
    for name, skies in (("Target", [target]), ("After one step", [start]), ("Three seeds", made)):
        spectra, *skews = zip(*map(measured, skies), strict=True)
        worst = f"{np.abs(np.array(spectra) / spectrum - 1).max():.1%}"
        rows.append([name, worst, *(", ".join(f"{x:.2f}" for x in each) for each in skews)])
    figure = Figure((10, 3.2), layout="constrained")
    limits = np.percentile(target.to_healpix(), [0.1, 99.9])
    shown = {"Dust (ESA/Planck)": target, "Synthesised": made[0]}
    for axes, (title, signal) in zip(figure.subplots(1, 2), shown.items(), strict=True):
        s2c.plot.signal(
            signal, axes=axes, title=title, limits=tuple(limits), unit="ln E(B−V), scaled"
        )
    if "--write" in sys.argv:
        s2c.plot.save(figure, ROOT / "docs/pictures/scattering.png", overwrite=True, dpi=80)
    return table(["", "Worst error in a C_ℓ", "Skewness", "Skewness from ℓ = 8 up"], rows)
