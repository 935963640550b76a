"""The one picture that pys2let draws."""

import numpy as np

from ..transform import Transform
from .helpers import mw_sampling


def plot_wavs(B: float, L: int, J_min: int, J_max: int) -> None:
    """Show the kernels, and the profiles of the round wavelets from `J_min` to `J_max`.

    Scale-discretised kernels are solid, and needlets dashed.
    """
    from matplotlib import pyplot

    _, (harmonic, spatial) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for kernel, style in (("scale-discretised", "-"), ("needlet", "--")):
        plan = Transform("axisymmetric", L, lam=B, J_min=J_min, kernel=kernel)
        harmonic.semilogx(np.arange(1, L), plan.kernel("scaling")[1:], "k" + style)
        for j in plan.scales:
            look = f"C{j % 10}{style}"
            harmonic.semilogx(np.arange(1, L), plan.kernel(j)[1:], look)
            if j <= J_max:
                profile = plan.wavelet(j).to_mw()[:, 0].real
                spatial.plot(mw_sampling(L)[0], profile, look, label=f"j = {j}, {kernel}")
    harmonic.set(xlabel="Degree ℓ", ylabel="Kernel")
    spatial.set(xlabel="Colatitude, in radians", ylabel="Wavelet")
    spatial.legend()
    pyplot.show()
