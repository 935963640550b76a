"""The generic Wigner transform, with an azimuthal band-limit N, on either engine."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, ComplexArray, as_reals
from .._support.checks import require_memory, thread_count
from ..sphere import harmonics
from ..sphere.grids.mw import McEwenWiaux
from . import orders, so3_engine
from .orders import RotationGrid, Spectrum

_ENGINES = ("ducc", "so3")


def check_engine(engine: str) -> str:
    """Return the engine's name if it is known and installed."""
    if checks.choice("engine", engine, _ENGINES) == "so3":
        so3_engine.require_so3()
    return engine


def checked_flmn(flmn: ArrayLike) -> Array:
    """Return Wigner coefficients as a complex array of shape (2N−1, L²), zero where |n| > ℓ."""
    values = checks.finite("flmn", flmn).astype(complex, copy=False)
    L = harmonics.band_limit(values) if values.ndim == 2 else 0
    if not L or values.shape[1] != L * L or len(values) % 2 == 0:
        raise ValueError(
            f"flmn has shape {values.shape}, but needs (2N-1, L²); from_so3 converts a flat array"
        )
    for n, row in enumerate(values, -(len(values) // 2)):
        row[: n * n] = 0
    return values


def checked_samples(samples: ArrayLike) -> tuple[Array, RotationGrid]:
    """Return samples on SO(3), and the grid that their shape stands for."""
    values = checks.finite("samples", samples)
    if values.ndim != 3 or len(values) % 2 == 0:
        raise ValueError(f"samples have shape {values.shape}, but need (2N-1, L, 2L-1)")
    return values, RotationGrid(McEwenWiaux.of_shape(values.shape[1:]), len(values))


def empty_samples(grid: RotationGrid, reality: bool) -> Array:
    """Allocate samples on a grid, if they fit in memory."""
    need = (8 if reality else 16) * np.prod(grid.shape, dtype=float)
    require_memory(need, f"a grid of shape {grid.shape}", "use a smaller L or N")
    return np.empty(grid.shape, dtype=float if reality else complex)


class _WignerSpectrum:
    """A `Spectrum` that reads from, or adds into, an array of Wigner coefficients."""

    def __init__(self, flmn: ComplexArray) -> None:
        self.flmn = flmn
        self.L = harmonics.band_limit(flmn)
        self.orders = range(min(len(flmn) // 2 + 1, self.L))
        self._middle = len(flmn) // 2
        # From coefficients under (2ℓ+1)/8π² to those under √((2ℓ+1)/4π).
        self.norm = harmonics.per_harmonic(np.sqrt((2 * np.arange(self.L) + 1) / (16 * np.pi**3)))

    def has_curl(self, n: int) -> bool:
        return n > 0

    def get(self, part: int, n: int) -> Array:
        own = self.flmn[self._middle - n]
        of_conjugate = (-1) ** n * harmonics.mirrored(self.flmn[self._middle + n])
        x = (own - of_conjugate) / 2j if part else (own + of_conjugate) / 2
        return harmonics.to_alm(x * self.norm, 0, n == 0)

    def add(self, part: int, n: int, alm: ComplexArray) -> None:
        x = harmonics.to_flm(alm) * self.norm / (2 if n else 1)
        self.flmn[self._middle - n] += 1j**part * x
        if n:
            self.flmn[self._middle + n] += 1j**part * (-1) ** n * harmonics.mirrored(x)

    def gram(self) -> Array:
        """Return (2ℓ+1)/8π², by which the weighted adjoint exceeds the inverse."""
        return 2 * np.pi * self.norm**2


def inverse(
    flmn: ArrayLike,
    *,
    reality: bool = False,
    sampling: str = "mw",
    engine: str = "ducc",
    threads: int | None = None,
) -> Array:
    """Return the samples, indexed (γ, β, α), of Σ (2ℓ+1)/8π² f^ℓ_mn conj D^ℓ_mn(α, β, γ).

    `flmn[n + N - 1, el**2 + el + m]` is f^ℓ_mn; entries with abs(n) > ℓ are ignored. With
    `reality`, only the real part is computed, at half the cost. Time is O(N L³).

    Parameters
    ----------
    flmn
        Wigner coefficients, of shape (2N−1, L²).
    reality
        Whether to return the real part alone.
    sampling
        "mw", or "mwss" for L + 1 rows and 2L columns.
    engine
        "ducc", or "so3" to run through that library.
    threads
        By default, as many as the CPUs that the process may use.

    Returns
    -------
    numpy.ndarray
        Of shape (2N−1, L, 2L−1), indexed (γ, β, α).

    References
    ----------
    McEwen, Büttner, Leistedt, Peiris and Wiaux (2015), IEEE Signal Process. Lett. 22, 2425.
    """
    values = checked_flmn(flmn)
    grid = RotationGrid(McEwenWiaux(harmonics.band_limit(values), sampling), len(values))
    out = empty_samples(grid, reality)
    if check_engine(engine) == "so3":
        sample_by_so3(_WignerSpectrum(values), grid, out)
    else:
        orders.sample(_WignerSpectrum(values), grid, out, False, thread_count(threads))
    return out


def forward(samples: ArrayLike, *, engine: str = "ducc", threads: int | None = None) -> Array:
    """Invert `inverse`, by exact quadrature. The shape gives L, N and the sampling.

    Parameters
    ----------
    samples
        Of shape (2N−1, L, 2L−1), indexed (γ, β, α).
    engine
        "ducc", or "so3" to run through that library.
    threads
        By default, as many as the CPUs that the process may use.

    Returns
    -------
    numpy.ndarray
        `flmn`, of shape (2N−1, L²).

    References
    ----------
    McEwen, Büttner, Leistedt, Peiris and Wiaux (2015), IEEE Signal Process. Lett. 22, 2425.

    Examples
    --------
    >>> flmn = s2c.wigner.forward(np.ones((3, 4, 7)))
    >>> print(round(flmn[1, 0].real / np.pi**2, 9))
    8.0
    """
    values, grid = checked_samples(samples)
    spectrum = _WignerSpectrum(np.zeros((len(values), grid.sphere.L**2), dtype=complex))
    if check_engine(engine) == "so3":
        gather_by_so3(spectrum, grid, values)
    else:
        orders.gather(spectrum, grid, values, True, thread_count(threads))
    spectrum.flmn /= spectrum.gram()
    return spectrum.flmn


def _so3_grid(spectrum: Spectrum, grid: RotationGrid) -> RotationGrid:
    return RotationGrid(grid.sphere, 2 * max(spectrum.orders, default=0) + 1)


def _turn(spectrum: Spectrum, values: Array, source: RotationGrid, target: RotationGrid) -> Array:
    """Resample, in γ alone, a function that has only the spectrum's orders."""
    if source == target:
        return values
    before, after = (orders.steering_matrix(spectrum.orders, g.gamma) for g in (source, target))
    return np.tensordot(after @ (before / (before**2).sum(axis=0)).T, values, axes=1)


def sample_by_so3(spectrum: Spectrum, grid: RotationGrid, out: Array) -> None:
    """Do what `orders.sample` does without weights, through so3."""
    own = _so3_grid(spectrum, grid)
    wigner = _WignerSpectrum(np.zeros((own.n_gamma, spectrum.L**2), dtype=complex))
    for n in spectrum.orders:
        for part in range(as_reals(out).shape[-1]):
            wigner.add(part, n, spectrum.get(part, n) * (2 if n else 1))
    flmn = np.pad(wigner.flmn / wigner.norm**2, [(0, 0), (0, grid.sphere.L**2 - spectrum.L**2)])
    samples = _turn(spectrum, so3_engine.inverse(flmn, grid.sphere), own, grid)
    out[...] = samples if np.iscomplexobj(out) else samples.real


def gather_by_so3(spectrum: Spectrum, grid: RotationGrid, values: Array) -> None:
    """Do what `orders.gather` does with weights, through so3."""
    own = _so3_grid(spectrum, grid)
    flmn = so3_engine.forward(_turn(spectrum, values, grid, own), grid.sphere)
    wigner = _WignerSpectrum(flmn[:, : spectrum.L**2])
    for n in spectrum.orders:
        for part in range(as_reals(values).shape[-1]):
            alm = wigner.get(part, n) * (4 if n else 2) * np.pi
            spectrum.add(part, n, alm if spectrum.has_curl(n) else alm[:1])
