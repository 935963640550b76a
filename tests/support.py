"""Random signals, and slow, literal sums that share no code with the package."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import s2curvelet_plugin as s2c

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("S2CURVELET_DATA", ROOT / "tests" / "data" / "real"))


def random_complex(rng, *shape):
    return rng.uniform(-1, 1, shape) + 1j * rng.uniform(-1, 1, shape)


def random_signal(L, spin=0, reality=None, seed=0):
    """Return a signal whose harmonics have real and imaginary parts uniform in [−1, 1]."""
    rng = np.random.default_rng(seed)
    if spin == 0 if reality is None else reality:
        return s2c.Signal.from_alm(random_complex(rng, L * (L + 1) // 2))
    flm = random_complex(rng, L * L)
    flm[: spin * spin] = 0
    return s2c.Signal.from_flm(flm, spin=spin, reality=False)


def error(a, b):
    """Return the largest difference of two arrays of one shape."""
    assert np.shape(a) == np.shape(b)
    return np.max(np.abs(np.subtract(a, b)), initial=0)


def dot_test_errors(plan, seed=0):
    """Return the relative errors of both adjoints, on unconstrained coefficients."""
    x, y = random_signal(plan.L, plan.spin, plan.reality, seed), plan.zeros()
    y.flat[:] = np.random.default_rng(seed).normal(size=y.flat.size)
    pairs = (plan.analysis, plan.analysis_adjoint), (plan.synthesis_adjoint, plan.synthesis)
    errors = []
    for there, back in pairs:
        image = there(x).flat
        scale = np.linalg.norm(image) * np.linalg.norm(y.flat)
        errors.append(abs(image @ y.flat - np.vdot(x.flm, back(y).flm).real) / scale)
    return errors


def python(code, *arguments, **options):
    """Run Python code in a new process."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **{"timeout": 300, **options})


@cache
def _jy(el):
    m = np.arange(-el, el)
    raising = np.diag(np.sqrt((el - m) * (el + m + 1.0)), -1)
    return np.linalg.eigh((raising - raising.T) / 2j)[1]


def wigner_D(el, alpha, beta, gamma):
    """Return D^ℓ_mn = <m| exp(−iαJz) exp(−iβJy) exp(−iγJz) |n>, indexed [m + ℓ, n + ℓ]."""
    m, vectors = np.arange(-el, el + 1), _jy(el)
    d = ((vectors * np.exp(-1j * beta * m)) @ vectors.conj().T).real
    return np.exp(-1j * m * alpha)[:, None] * d * np.exp(-1j * m * gamma)


def unrotated_zeta(el):
    zeta = np.zeros(2 * el + 1)
    zeta[-1], zeta[0] = 1 / np.sqrt(2), (-1) ** el / np.sqrt(2)
    return zeta


def peak(plan, j):
    return np.arccos(np.clip(-plan.spin / plan.lam**j, -1, 1))


def centred_zeta(plan, j):
    return lambda el: wigner_D(el, 0, peak(plan, j), 0) @ unrotated_zeta(el)


def defining_sum(signal, kernel, zeta, alpha, beta, gamma):
    """Return W(α, β, γ) = Σ f_ℓm conj(Ψ_ℓn) conj(D^ℓ_mn), term by term."""
    total = 0
    for el in range(max(1, abs(signal.spin)), signal.L):
        if kernel[el]:
            psi = np.sqrt((2 * el + 1) / (8 * np.pi**2)) * kernel[el] * zeta(el)
            f = signal.flm[el * el : (el + 1) ** 2]
            total += f @ wigner_D(el, alpha, beta, gamma).conj() @ psi.conj()
    return total


def rotated(signal, alpha, beta, gamma):
    """Return the signal turned by R_z(α) R_y(β) R_z(γ)."""
    parts = [
        wigner_D(el, alpha, beta, gamma) @ signal.flm[el * el : (el + 1) ** 2]
        for el in range(signal.L)
    ]
    return s2c.Signal.from_flm(np.concatenate(parts), spin=signal.spin)


def rotation(alpha, beta, gamma):
    return Rotation.from_euler("ZYZ", np.stack(np.broadcast_arrays(alpha, beta, gamma), axis=-1))


def local_axes(theta, phi):
    """Return the unit vectors up, south and east, along the last axis."""
    theta, phi = np.broadcast_arrays(theta, phi)
    st, ct, sp, cp = np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi)
    rows = [st * cp, st * sp, ct], [ct * cp, ct * sp, -st], [-sp, cp, 0 * sp]
    return [np.stack(row, axis=-1) for row in rows]


def wigner_sum(flmn, *angles):
    """Return Σ (2ℓ+1)/8π² f^ℓ_mn conj D^ℓ_mn at one rotation."""
    N, total = (len(flmn) + 1) // 2, 0
    for el in range(int(np.sqrt(flmn.shape[1]))):
        D = wigner_D(el, *angles)
        for n in range(-min(el, N - 1), min(el, N - 1) + 1):
            row = flmn[n + N - 1, el * el : (el + 1) ** 2]
            total += (2 * el + 1) / (8 * np.pi**2) * row @ D[:, n + el].conj()
    return total


def snr(truth, estimate):
    """Return the signal-to-noise ratio in dB, without the monopole."""
    return 20 * np.log10(
        np.linalg.norm(truth.flm[1:]) / np.linalg.norm((truth.flm - estimate.flm)[1:])
    )


def with_noise(truth, level, seed=1):
    """Return a signal at an SNR of `level` dB in white Gaussian noise, and the noise's rms."""
    rng, L = np.random.default_rng(seed), truth.L
    noise = rng.normal(size=2 * L * L).view(complex) / np.sqrt(2)
    if truth.reality:
        alm = noise[: L * (L + 1) // 2]
        alm[:L] *= np.sqrt(2)  # only the real part counts at m = 0
        noise = s2c.Signal.from_alm(alm).flm.copy()
    noise[: truth.spin**2] = 0
    sigma = np.linalg.norm(truth.flm[1:]) / L * 10 ** (-level / 20)
    return s2c.Signal.from_flm(truth.flm + sigma * noise, spin=truth.spin), sigma
