"""The drop-in against the installed pys2let, on inputs that are not band-limited."""

import inspect

import numpy as np
import pys2let as theirs
import pyssht
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin import pys2let as ours
from s2curvelet_plugin.pys2let import plans, small

from ..support import error, python, random_complex, random_signal

# B, L, J_min, N, spin
CASES = [
    (2, 16, 2, 3, 0),
    (2, 16, 0, 4, 0),
    (1.5, 13, 1, 5, 2),
    (3, 15, 1, 2, -1),
    (2, 9, 0, 9, 1),
    (1.5, 10, 3, 1, 0),
    (2, 12, 1, 8, -3),
    (2, 8, 1, 11, 0),
    (2, 8, 2, 10, 1),
    (2, 8, 4, 2, 0),
    (2, 1, 0, 1, 0),
]
NAMES = [n for n, f in vars(theirs).items() if callable(f) and not n.startswith("_")]


@pytest.fixture(autouse=True, params=["tables", "recurrence"])
def path(request, monkeypatch):
    """Small L goes through tables, and large L through ducc0: try both on every case."""
    if request.param == "recurrence":
        monkeypatch.setattr(small, "MAX_L", 0)
    plans._kept.cache_clear()


def agree(name, *arguments):
    """Call both, compare everything they return, and return it."""
    expected, result = getattr(theirs, name)(*arguments), getattr(ours, name)(*arguments)
    pairs = zip(result, expected, strict=True) if type(expected) is tuple else [(result, expected)]
    for a, b in pairs:
        assert np.asarray(a).dtype == np.asarray(b).dtype
        assert error(a, b) <= 1e-11 * np.abs(b).max(initial=1), name
    return expected


def like(rng, arrays):
    return [random_complex(rng, *array.shape) for array in arrays]


def N_above_L_adds_angles_alone(case):
    """With `upsample`, pys2let runs past its arrays here, so a smaller N is the reference."""
    B, L, J_min, N, spin = case
    f, least = random_complex(np.random.default_rng(0), L * (2 * L - 1)), L - (N + L) % 2
    mine = ours.analysis_px2wav(f, B, L, J_min, N, spin, 1)[0].reshape(-1, 2 * N - 1, f.size)
    peer = theirs.analysis_px2wav(f, B, L, J_min, least, spin, 1)[0].reshape(len(mine), -1, f.size)
    assert error(mine[:, 0], peer[:, 0]) < 1e-11


def test_all_33_functions_have_the_same_positional_arguments():
    assert {*NAMES, "np", "install"} == set(ours.__all__)
    assert len(NAMES) == 33
    for name in NAMES:
        mine, peer = (inspect.signature(getattr(m, name)).parameters for m in (ours, theirs))
        positional = [(p.name, p.default) for p in mine.values() if p.kind != p.KEYWORD_ONLY]
        assert positional == [(p.name, p.default) for p in peer.values()]


@pytest.mark.parametrize(("upsample", "original_spin"), [(0, 0), (1, 0), (0, 2), (1, -1)])
@pytest.mark.parametrize("case", CASES)
def test_directional_functions_agree(case, upsample, original_spin):
    if upsample and case[3] > case[1]:
        return N_above_L_adds_angles_alone(case)
    rng, L, P = np.random.default_rng(0), case[1], (*case, upsample, False, original_spin)
    f, flm = random_complex(rng, L * (2 * L - 1)), random_complex(rng, L * L)
    buffers = like(rng, agree("analysis_px2wav", f, *P))
    agree("synthesis_adjoint_px2wav", f, *P)
    agree("analysis_lm2wav", random_complex(rng, L * (L + 1) // 2), *P)
    for name in ("synthesis_wav2px", "analysis_adjoint_wav2px", "synthesis_wav2lm"):
        agree(name, *buffers, *P)
    buffers = like(rng, agree("analysis_lm2lmn", flm, *P))
    agree("synthesis_adjoint_lm2lmn", flm, *P)
    for name in ("synthesis_lmn2lm", "analysis_adjoint_lmn2lm"):
        agree(name, *buffers, *P)


@pytest.mark.parametrize("case", CASES)
def test_real_maps_take_a_shorter_path_to_the_same_values(case):
    rng, P = np.random.default_rng(0), (*case, 0)
    f = rng.normal(size=ours.mw_size(case[1])) + 0j
    agree("synthesis_adjoint_px2wav", f, *P)
    buffers = [rng.normal(size=part.size) + 0j for part in agree("analysis_px2wav", f, *P)]
    agree("synthesis_wav2px", *buffers, *P)
    agree("analysis_adjoint_wav2px", *buffers, *P)


@pytest.mark.parametrize("case", CASES)
def test_axisymmetric_functions_agree(case):
    rng, A, L = np.random.default_rng(1), case[:3], case[1]
    f = random_complex(rng, L * (2 * L - 1))
    buffers = like(rng, agree("analysis_axisym_wav_mw", f, *A))
    agree("synthesis_adjoint_axisym_wav_mw", f, *A)
    agree("synthesis_axisym_wav_mw", *buffers, *A)
    agree("analysis_adjoint_axisym_wav_mw", *buffers, *A)
    buffers = agree("analysis_axisym_lm_wav", random_complex(rng, L * (L + 1) // 2), *A)
    agree("synthesis_axisym_lm_wav", *like(rng, buffers), *A)


@pytest.mark.parametrize(("B", "L", "J_min", "N", "spin"), CASES)
def test_tilings_and_helpers_agree(B, L, J_min, N, spin):
    rng = np.random.default_rng(2)
    agree("axisym_wav_l", B, L, J_min)
    agree("wavelet_tiling", B, L, N, J_min, spin)
    agree("wavelet_tiling", B, L, N, J_min, spin, 2)
    for j in range(J_min, agree("pys2let_j_max", B, L, J_min) + 1):
        agree("wav_ind", j, N - 1, B, L, N, J_min, 1)
    agree("mw_sampling", L)
    agree("healpy_lm", 5, 3, L)
    agree("lm_hp2lm", agree("lm2lm_hp", random_complex(rng, L * L), L), L)
    agree("alm2map_mw", random_complex(rng, L * L), L, spin)
    agree("map2alm_mw", random_complex(rng, agree("mw_size", L)), L, spin)
    agree("ssht_dl_beta_risbo", 0.7, L)


@pytest.mark.parametrize(("N", "spin"), [(1, 0), (4, 2), (5, 0), (7, -1)])
@pytest.mark.parametrize(
    "tiling",
    [(24, 1, [2.0, 3.0], [6]), (40, 0, [3.0, 2.0], [10]), (70, 2, [2.0, 3.0, 2.0], [9, 30])],
)
def test_hybrid_and_manual_tilings_agree(tiling, N, spin):
    rng, (L, J_min, Bs, changes) = np.random.default_rng(3), tiling
    made = agree("construct_hybrid_tiling", L, J_min, np.array(Bs), np.array(changes))
    manual = made[0], made[1].T.ravel(), int(made[2]), made[3]
    assert ours.verify_tiling(L, *manual) is theirs.verify_tiling(L, *manual) is True
    for bad in ((1.001 * manual[0], *manual[1:]), (*manual[:3], manual[3] - 1)):
        assert ours.verify_tiling(L, *bad) is theirs.verify_tiling(L, *bad) is False
    alm = random_complex(rng, L * (L + 1) // 2)
    buffers = like(rng, agree("analysis_lm2wav_manualtiling", alm, L, N, spin, *manual))
    agree("synthesis_wav2lm_manualtiling", *buffers, L, N, spin, *manual)


def test_hybrid_band_limits_cut_no_kernel_short():
    arguments = 100, 1, np.array([1.5, 2.0]), np.array([40])
    mine, peer = (m.construct_hybrid_tiling(*arguments) for m in (ours, theirs))
    # Squares, since the far tail of a kernel is the root of a rounding error.
    assert error(mine[1] ** 2, peer[1] ** 2) < 1e-14
    assert set(mine[3] - peer[3]) == {0, 1}
    assert not theirs.verify_tiling(100, peer[0], peer[1].T.ravel(), 2, peer[3])
    assert theirs.verify_tiling(100, mine[0], mine[1].T.ravel(), 2, mine[3])


def test_hybrid_of_one_ratio_is_the_plain_tiling():
    assert (
        error(ours.construct_hybrid_tiling(16, 2, [2], [])[1], theirs.axisym_wav_l(2, 16, 2)[1])
        < 1e-12
    )


def test_wavelets_are_right_from_N_64():
    alm, P = random_signal(64).to_alm(), (2, 64, 2, 64, 0, 0)
    assert error(ours.synthesis_wav2lm(*ours.analysis_lm2wav(alm, *P), *P), alm) < 1e-12


def test_index_of_a_harmonic_is_sshts():
    assert (ours.mw_lm(3, 2), theirs.mw_lm(3, 2)) == (14, 15)
    assert ours.mw_lm(5, -4) == pyssht.elm2ind(5, -4)


@pytest.mark.parametrize(("family", "N"), [("directional", 7), ("curvelet", 16)])
def test_wav_ind_points_at_the_data(family, N):
    signal = random_signal(16)
    f_wav, _ = ours.analysis_lm2wav(signal.to_alm(), 2, 16, 0, N, 0, 0, family=family)
    coeffs = s2c.analysis(signal, family, J_min=0, N=N, layout="full")
    for j in coeffs.scales:
        start, L_j, size, whole = ours.wav_ind(j, 2, 2, 16, N, 0, 0, family=family)
        assert error(f_wav[start : start + size].reshape(L_j, -1), coeffs[j][2]) < 1e-13
        assert whole == coeffs[j].size


@pytest.mark.parametrize("upsample", [0, 1])
def test_one_word_gives_the_papers_curvelets(upsample):
    signal, rng = random_signal(12, 2), np.random.default_rng(4)
    P, word = (2, 12, 1, 12, 2, upsample), {"family": "curvelet"}
    paper = s2c.analysis(signal, layout="full", J_min=1, upsample=upsample)
    f = signal.to_mw().ravel()
    buffers = ours.analysis_px2wav(f, *P, **word)
    assert error(buffers[0], np.concatenate([paper[j].ravel() for j in paper.scales])) < 1e-13
    assert error(ours.synthesis_wav2px(*buffers, *P, **word), f) < 1e-12
    for there, back, x in [
        (ours.analysis_px2wav, ours.analysis_adjoint_wav2px, f),
        (ours.synthesis_adjoint_px2wav, ours.synthesis_wav2px, f),
        (ours.analysis_lm2lmn, ours.analysis_adjoint_lmn2lm, signal.flm),
        (ours.synthesis_adjoint_lm2lmn, ours.synthesis_lmn2lm, signal.flm),
    ]:
        image = there(x, *P, **word)
        y = like(rng, image)
        assert sum(map(np.vdot, y, image)) == pytest.approx(np.vdot(back(*y, *P, **word), x), 1e-12)
    psi = ours.wavelet_tiling(2, 12, 12, 1, 2, **word)[1]
    assert (
        abs(
            np.vdot(psi[:, 2], signal.flm)
            - s2c.analysis(signal, layout="full", J_min=1, sampling="mwss")[3][0, 0, 0]
        )
        < 1e-13
    )


def test_family_that_is_not_installed_serves_as_a_name_does():
    pair = s2c.Family("pair", lambda el, scale: np.array([-1, 0, 1]) / np.sqrt(2), N=2)
    signal = random_signal(8)
    coeffs = s2c.analysis(signal, pair, J_min=1)
    f_wav, _ = ours.analysis_lm2wav(signal.to_alm(), 2, 8, 1, 2, 0, 0, family=pair)
    assert error(f_wav, np.concatenate([coeffs[j].ravel() for j in coeffs.scales])) < 1e-13


def test_bad_lengths_and_N_are_refused():
    with pytest.raises(ValueError, match="need length 120"):
        ours.analysis_px2wav(np.ones(100), 2, 8, 1, 3, 0, 0)
    with pytest.raises(ValueError, match="f_wav.*need length 1340"):
        ours.synthesis_wav2px(np.ones(100), np.ones(6), 2, 8, 1, 3, 0, 0)
    with pytest.raises(ValueError, match="N=0"):
        ours.analysis_px2wav(np.ones(120), 2, 8, 1, 0, 0, 0)


@pytest.mark.slow
def test_drop_in_is_silent_and_never_imports_pys2let():
    result = python(
        "import sys; from s2curvelet_plugin import pys2let as p\n"
        "s, w, a, b, *_ = p.construct_hybrid_tiling(16, 1, [2, 3], [6])\n"
        "assert p.verify_tiling(16, s, w.T.ravel(), a, b)\n"
        "p.analysis_lm2wav_manualtiling([1] * 136, 16, 2, 0, s, w.T.ravel(), a, b)\n"
        "assert 'pys2let' not in sys.modules"
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
