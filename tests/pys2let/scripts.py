"""Programs that say `import pys2let`. Each returns arrays, to compare between the two libraries."""

import sys
import time

import healpy as hp
import numpy as np


def _alm(L):
    return hp.map2alm(np.random.default_rng(0).normal(size=12 * 16**2), lmax=L - 1)


def _everything():
    names = {}
    exec("from pys2let import *", names)
    return type("Library", (), names)


def scales_of_healpy_harmonics():
    p, alm = _everything(), _alm(27)
    columns, rest = p.analysis_axisym_lm_wav(alm, 3, 27, 1)
    maps = p.np.empty((p.pys2let_j_max(3, 27, 1), 12 * 16**2))
    for row, column in zip(maps, columns.T, strict=True):
        row[:] = hp.alm2map(column.ravel(), 16)
    return maps, p.synthesis_axisym_lm_wav(columns, rest, 3, 27, 1)


def orientations_by_index():
    p, parameters = _everything(), (3, 20, 1, 3, 0, 1)
    f_wav, f_scal = p.analysis_lm2wav(_alm(20), *parameters)
    places = [p.wav_ind(j, n, 3, 20, 3, 1, 1) for j in (1, 2, 3) for n in range(3)]
    maps = [f_wav[start : start + size] for start, _, size, _ in places]
    return maps, p.synthesis_wav2lm(f_wav, f_scal, *parameters), *p.mw_sampling(20)


def finer_map():
    p, alm, padded = _everything(), _alm(8), np.zeros(24 * 25 // 2, complex)
    for el, m in zip(*hp.Alm.getlm(7), strict=True):
        padded[p.healpy_lm(el, m, 24)] = alm[p.healpy_lm(el, m, 8)]
    f = p.alm2map_mw(p.lm_hp2lm(padded, 24), 24, 0)
    return f, p.map2alm_mw(f, 24, 0)


def hybrid_tiling():
    p = _everything()
    tiling = p.construct_hybrid_tiling(32, 0, p.np.array([4, 2]), p.np.array([16]))
    manual = tiling[0], tiling[1].T.ravel(), *tiling[2:4]
    buffers = p.analysis_lm2wav_manualtiling(_alm(32), 32, 3, 0, *manual)
    back = p.synthesis_wav2lm_manualtiling(*buffers, 32, 3, 0, *manual)
    return *buffers, back, 1 * p.verify_tiling(32, *manual)


def sleplet_wavelets():
    from sleplet import wavelet_methods
    from sleplet.functions import AxisymmetricWavelets, Ridgelets

    # Squares, since the far tail of a kernel is the root of a rounding error.
    kernels = wavelet_methods.create_kappas(200**2, 3, 2) ** 2
    return kernels, AxisymmetricWavelets(16, j=1).coefficients, Ridgelets(16, j=1).coefficients


def chain(L="16", steps="20", prior="weighted"):
    """Return the samples of a pxmcmc chain, and the seconds that it ran."""
    from pxmcmc.forward import SphericalWaveletTransformOperator
    from pxmcmc.mcmc import MYULA, PxMCMCParams
    from pxmcmc.prior import L1, S2_Wavelets_L1

    L, gap = int(L), int(steps) // 2
    data = np.random.default_rng(0).normal(size=L * (2 * L - 1))
    model = SphericalWaveletTransformOperator(data, 0.5, "synthesis", L, 2, 2)
    settings = PxMCMCParams(
        1e-6, 5e-7, nsamples=2, nburn=gap, ngap=gap, complex=True, verbosity=0, track=["chain"]
    )
    shared = "synthesis", model.transform.inverse, model.transform.inverse_adjoint, 1e-6
    sampler = MYULA(
        model, L1(*shared) if prior == "flat" else S2_Wavelets_L1(*shared, L, 2, 2), settings
    )
    for _ in range(2):  # the first run makes the plans
        np.random.seed(1)  # noqa: NPY002 (pxmcmc draws from the global generator)
        start = time.perf_counter()
        sampler.run()
    return sampler.chain, time.perf_counter() - start


def run(name, library, folder, *arguments):
    """Run one of the programs in a new process, and return its arrays."""
    from ..support import ROOT, python

    code, out = "from tests.pys2let.scripts import main; main()", folder / f"{library}.npz"
    result = python(code, name, library, out, *arguments, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    with np.load(out) as arrays:
        return list(arrays.values())


def main():
    name, library, out, *arguments = sys.argv[1:]
    if library != "real":
        from s2curvelet_plugin import pys2let

        pys2let.install(
            **{"family": "curvelet", "layout": "compact"} if library == "curvelets" else {}
        )
    np.savez(out, *globals()[name](*arguments))
