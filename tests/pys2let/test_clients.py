"""Other people's code on the drop-in, against its result on the real pys2let."""

from importlib.util import find_spec

import numpy as np
import pys2let as theirs
import pyssht
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin import pys2let as ours
from s2curvelet_plugin.pys2let.plans import Variant

from ..support import error, python, random_complex, random_signal
from .scripts import run
from .test_pys2let import agree


def needs(package):
    return pytest.mark.skipif(not find_spec(package), reason=f"needs {package}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "scales_of_healpy_harmonics",
        "orientations_by_index",
        "finer_map",
        "hybrid_tiling",
        pytest.param("sleplet_wavelets", marks=needs("sleplet")),
    ],
)
def test_script_gives_the_same_numbers(name, tmp_path):
    for mine, peer in zip(run(name, "ours", tmp_path), run(name, "real", tmp_path), strict=True):
        assert error(mine, peer) <= 1e-10 * np.abs(peer).max()


@pytest.mark.slow
@needs("pxmcmc")
@pytest.mark.parametrize("L", [16, 64])
def test_pxmcmc_draws_the_same_samples(L, tmp_path):
    (mine, _), (peer, _) = (run("chain", library, tmp_path, L) for library in ("ours", "real"))
    assert error(mine, peer) < 1e-10 < error(mine[0], mine[1])


@pytest.mark.slow
@needs("pxmcmc")
def test_pxmcmc_runs_on_compact_curvelets_at_L_256(tmp_path):
    samples, _ = run("chain", "curvelets", tmp_path, 256, 2, "flat")
    assert samples.shape == (2, s2c.Transform("curvelet", 256, reality=False).nbytes // 16)
    assert np.isfinite(samples).all()


@pytest.mark.slow
def test_install_needs_no_real_library_and_can_change_its_mind():
    result = python(
        "import sys, importlib.util, matplotlib; matplotlib.use('template')\n"
        "sys.modules['pys2let'] = None\n"
        "from s2curvelet_plugin.pys2let import install\n"
        "install()\n"
        "import pys2let, pys2let.plots\n"
        "from pys2let.pys2let import np\n"
        "assert importlib.util.find_spec('pys2let')\n"
        "pys2let.plots.plot_wavs(2, 8, 1, 2)\n"
        "for options in {}, {'family': 'curvelet'}, {'N': 3}:\n"
        "    install(**options)\n"
        "    print(pys2let.analysis_px2wav(np.ones(120), 2, 8, 2, 1, 0, 0)[0].size)\n"
        "print(pys2let.analysis_axisym_wav_mw(np.ones(120), 2, 8, 2)[0].size)"
    )
    compact = s2c.Transform("curvelet", 8, reality=False).zeros()
    assert result.stdout.split() == ["240", str(compact[2].size + compact[3].size), "1200", "240"]
    assert not result.stderr


def test_install_names_the_clients_that_came_too_early():
    result = python(
        "from pys2let import mw_size; import s2curvelet_plugin as s; s.pys2let.install()"
    )
    assert "__main__ imported pys2let before install()" in result.stderr


def test_install_refuses_before_it_changes_anything():
    for options in ({"family": "curvelets"}, {"layout": "compact"}, {"family": "curvelet", "N": 3}):
        with pytest.raises(ValueError, match="choose from|takes no N"):
            ours.install(**options)
    assert __import__("pys2let") is theirs


@pytest.mark.parametrize("spin", [0, 2])
def test_flat_vector_holds_compact_curvelets_with_true_adjoints(spin):
    signal, rng = random_signal(12, spin), np.random.default_rng(4)
    P, word = (2, 12, 1, 1, spin, 0), {"family": Variant("curvelet", "compact", None)}
    coeffs, f = s2c.analysis(signal, J_min=1, reality=False), signal.to_mw().ravel()
    buffers = ours.analysis_px2wav(f, *P, **word)
    assert error(buffers[0], np.concatenate([coeffs[j] for j in coeffs.scales])) < 1e-13
    assert error(ours.synthesis_wav2px(*buffers, *P, **word), f) < 1e-12
    y = [random_complex(rng, each.size) for each in buffers]
    for there, back in [
        (ours.analysis_px2wav, ours.analysis_adjoint_wav2px),
        (ours.synthesis_adjoint_px2wav, ours.synthesis_wav2px),
    ]:
        left = sum(map(np.vdot, y, there(f, *P, **word)))
        assert left == pytest.approx(np.vdot(back(*y, *P, **word), f), 1e-12)
    with pytest.raises(ValueError, match="one flat vector"):
        ours.wav_ind(2, 0, 2, 12, 1, 1, 0, **word)
    with pytest.raises(ValueError, match="one flat vector"):
        ours.analysis_lm2lmn(signal.flm, *P, **word)


@pytest.mark.parametrize("L", [8, 128])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_any_bits_pass_through(L, bad):
    P, f = (2, L, 2, 2, 0, 0), np.full(L * (2 * L - 1), bad, complex)
    buffers = ours.analysis_px2wav(f, *P)
    assert not np.isfinite(ours.synthesis_wav2px(*buffers, *P)).any()
    assert not np.isfinite(ours.analysis_adjoint_wav2px(*buffers, *P)).any()
    in_wigner_space = ours.analysis_lm2lmn(np.full(L * L, np.nan), *P)
    assert np.isnan(ours.synthesis_lmn2lm(*in_wigner_space, *P)).all()


def test_longer_arrays_are_read_from_their_start(caplog):
    rng, P = np.random.default_rng(0), (2, np.array(8), 0, 5, 0, 0)
    agree("alm2map_mw", random_complex(rng, 100), 8, 0)
    f_wav, f_scal = agree("analysis_px2wav", random_complex(rng, 120), *P)
    agree("synthesis_wav2px", np.r_[f_wav, 1, 1], f_scal, *P)
    agree("synthesis_wav2px", f_wav[: np.flatnonzero(f_wav)[-1] + 1 + 9 * 120], f_scal, *P)
    assert not caplog.text
    agree("analysis_lm2wav", random_complex(rng, 45), *P)
    assert "scrambles an array of another L" in caplog.text


def test_map_of_healpys_harmonics_is_the_real_fields():
    signal = random_signal(8)
    assert error(ours.alm2map_mw(signal.to_alm(), 8, 0), signal.to_mw().ravel()) < 1e-13
    with pytest.raises(ValueError, match="need length 64"):
        ours.alm2map_mw(np.ones(37), 8, 0)


def test_kernels_are_longer_than_any_transform():
    assert agree("pys2let_j_max", 2, 256**2, 0) == 16
    mine, peer = (m.axisym_wav_l(3, 182**2, 2)[1] for m in (ours, theirs))
    assert error(mine**2, peer**2) < 1e-13


def test_two_analyses_of_an_mw_map_differ_only_above_the_band_limit():
    f = random_complex(np.random.default_rng(0), 8, 15)
    ssht = pyssht.forward(f, 8, backend="SSHT")
    assert (
        error(ours.map2alm_mw(f.ravel(), 8, 0), ssht)
        < 1e-13
        < error(s2c.Signal.from_mw(f).flm, ssht)
    )


def test_modules_can_be_inspected_after_install():
    # astropy calls `inspect.getmodule` as it is imported, and that visits every module.
    result = python(
        "import inspect, pys2let, s2curvelet_plugin as s2c\n"
        "inspect.getmodule(inspect.currentframe(), 'one')\n"
        "module = s2c.pys2let.install()\n"
        "inspect.getmodule(inspect.currentframe(), 'other')\n"
        "print(inspect.getfile(module) == s2c.pys2let.__file__)"
    )
    assert result.stdout == "True\n", result.stderr


@pytest.mark.usefixtures("real_pys2let_afterwards")
def test_index_warns_where_a_loop_up_to_the_clients_n_would_miss_orientations():
    arguments = 4, 0, 2, 16, 3, 2, 0
    with pytest.warns(UserWarning, match="more orientations than N=3"):
        *_, one, whole = ours.install(family="curvelet", layout="full").wav_ind(*arguments)
    assert whole // one == 31
    *_, one, whole = ours.install(family="curvelet", layout="full", N=3).wav_ind(*arguments)
    assert whole // one == 5
