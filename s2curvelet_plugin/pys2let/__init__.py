"""A drop-in for pys2let 2.2.7: `from s2curvelet_plugin import pys2let`.

The 33 functions have pys2let's arguments, shapes and values. "hp" is healpy's packing of m ≥ 0,
which stands for a real field whatever the spin; other harmonics are in ssht's order. Maps and
coefficients are flat complex arrays on the MW grid. `B` is λ. `spin_lowered` has no effect.
`original_spin` = s multiplies both tilings by (−1)^s √((ℓ+s)!/(ℓ−s)!), in every direction.

Functions with a `family` keyword also run any other family: `family="curvelet"` with N = L gives
the paper's curvelets, in the shapes of S2LET's MATLAB code.
"""

import numpy as np

from .axisymmetric import (
    analysis_adjoint_axisym_wav_mw as analysis_adjoint_axisym_wav_mw,
    analysis_axisym_lm_wav as analysis_axisym_lm_wav,
    analysis_axisym_wav_mw as analysis_axisym_wav_mw,
    synthesis_adjoint_axisym_wav_mw as synthesis_adjoint_axisym_wav_mw,
    synthesis_axisym_lm_wav as synthesis_axisym_lm_wav,
    synthesis_axisym_wav_mw as synthesis_axisym_wav_mw,
)
from .directional import (
    analysis_adjoint_wav2px as analysis_adjoint_wav2px,
    analysis_lm2wav as analysis_lm2wav,
    analysis_px2wav as analysis_px2wav,
    synthesis_adjoint_px2wav as synthesis_adjoint_px2wav,
    synthesis_wav2lm as synthesis_wav2lm,
    synthesis_wav2px as synthesis_wav2px,
    wav_ind as wav_ind,
)
from .helpers import (
    alm2map_mw as alm2map_mw,
    healpy_lm as healpy_lm,
    lm2lm_hp as lm2lm_hp,
    lm_hp2lm as lm_hp2lm,
    map2alm_mw as map2alm_mw,
    mw_lm as mw_lm,
    mw_sampling as mw_sampling,
    mw_size as mw_size,
    pys2let_j_max as pys2let_j_max,
    ssht_dl_beta_risbo as ssht_dl_beta_risbo,
)
from .installing import install as install
from .manual import (
    analysis_lm2wav_manualtiling as analysis_lm2wav_manualtiling,
    synthesis_wav2lm_manualtiling as synthesis_wav2lm_manualtiling,
)
from .tilings import (
    axisym_wav_l as axisym_wav_l,
    construct_hybrid_tiling as construct_hybrid_tiling,
    verify_tiling as verify_tiling,
    wavelet_tiling as wavelet_tiling,
)
from .wigner_space import (
    analysis_adjoint_lmn2lm as analysis_adjoint_lmn2lm,
    analysis_lm2lmn as analysis_lm2lmn,
    synthesis_adjoint_lm2lmn as synthesis_adjoint_lm2lmn,
    synthesis_lmn2lm as synthesis_lmn2lm,
)

# Scripts rely on `from pys2let import *` giving them `np`.
__all__ = [*sorted(name for name, value in vars().items() if callable(value)), "np"]
