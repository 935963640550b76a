"""The McEwen–Wiaux grids, MW and its symmetric variant MWSS, through pyssht."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Array, ComplexArray, IntArray, RealArray
from .. import harmonics
from .rings import HarmonicGrid, Quadrature, Rings

SAMPLINGS = ("mw", "mwss")


def import_pyssht() -> Any:
    """Return pyssht, or say what to do if its compiled part does not suit this environment."""
    try:
        import pyssht
    except Exception as error:
        raise ImportError(
            f"the MW grid needs pyssht, which failed to import ({type(error).__name__}: {error}); "
            "build it for this NumPy: pip install --force-reinstall --no-binary pyssht pyssht"
        ) from error
    return pyssht


def nearest_row(rows: Array, theta: RealArray) -> IntArray:
    """Return the index of the nearest of some increasing colatitudes."""
    return np.searchsorted((rows[1:] + rows[:-1]) / 2, theta)


def band_areas(rows: Array, columns: int) -> RealArray:
    """Return, as a column, the area of the pixels in rows that meet half-way."""
    edges = np.concatenate([[0], (rows[1:] + rows[:-1]) / 2, [np.pi]])
    return -np.diff(np.cos(edges))[:, None] * 2 * np.pi / columns


@dataclass(frozen=True)
class McEwenWiaux(HarmonicGrid):
    """The grid on which band-limit L is sampled exactly with about 2L² points."""

    L: int
    sampling: str = "mw"
    kind = "mw"

    def __post_init__(self) -> None:
        object.__setattr__(self, "L", checks.integer("L", self.L, 1, checks.MAX_L))
        checks.choice("sampling", self.sampling, SAMPLINGS)

    @classmethod
    def of_shape(cls, shape: tuple[int, ...]) -> "McEwenWiaux":
        """Return the grid of an MW map, flat or not, or of a 2-D MWSS map."""
        L = max(round((1 + np.sqrt(1 + 8 * np.prod(shape))) / 4), 1)
        if shape in ((L, 2 * L - 1), (L * (2 * L - 1),)):
            return cls(L)
        if len(shape) == 2 and shape[0] > 1 and shape[1] == 2 * (shape[0] - 1):
            return cls(shape[0] - 1, "mwss")
        raise ValueError(
            f"shape {shape} is no MW map, which is (L, 2L-1) or that flattened, or (L+1, 2L) for "
            f"MWSS; the nearest is L={L}, with shape {(L, 2 * L - 1)}"
        )

    def __str__(self) -> str:
        return f"{self.sampling.upper()}, L = {self.L}"

    @property
    def shape(self) -> tuple[int, int]:
        return (self.L, 2 * self.L - 1) if self.sampling == "mw" else (self.L + 1, 2 * self.L)

    @property
    def default_L(self) -> int:
        return self.L

    @property
    def theta(self) -> RealArray:
        rows, columns = self.shape
        return np.pi * ((2 * np.arange(rows) + (self.sampling == "mw")) / columns)

    @property
    def phi(self) -> RealArray:
        return 2 * np.pi * np.arange(self.shape[1]) / self.shape[1]

    def rings(self) -> Rings:
        return Rings.regular(self.theta, self.shape[1])

    def centres(self) -> tuple[RealArray, RealArray]:
        return self.theta[:, None], self.phi

    def pixel_areas(self) -> RealArray:
        return band_areas(self.theta, self.shape[1])

    def locate(self, theta: RealArray, phi: RealArray) -> IntArray:
        columns = self.shape[1]
        column = np.rint(phi * columns / (2 * np.pi)).astype(int) % columns
        return nearest_row(self.theta, theta) * columns + column

    def _pyssht(self, name: str, values: Array, spin: int, reality: bool, threads: int) -> Array:
        return getattr(import_pyssht(), name)(
            np.require(values, requirements=["C", "W"]),
            self.L,
            Spin=spin,
            Method=self.sampling.upper(),
            Reality=reality,
            backend="ducc",
            nthreads=threads,
        )

    def analyse(self, pixels: Array, L: int, spin: int, threads: int) -> ComplexArray:
        if abs(spin) >= self.L:
            raise ValueError(f"spin={spin} needs a grid with L > {abs(spin)}, not L={self.L}")
        if spin == 0 and np.iscomplexobj(pixels):  # pyssht would take one thread for this
            real, imaginary = (self.analyse(p, L, 0, threads) for p in (pixels.real, pixels.imag))
            return real + 1j * imaginary
        flm = self._pyssht("forward", pixels, spin, spin == 0, threads)
        return flm if L == self.L else harmonics.resize(flm, L)

    def analyse_adjoint(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        rule = Quadrature("MW" if self.sampling == "mw" else "CC", self.L, self.shape, 0.0)
        return rule.adjoint(flm, spin, reality, threads)

    def synthesise(self, flm: ComplexArray, spin: int, reality: bool, threads: int) -> Array:
        if flm.shape != (self.L**2,) or flm.dtype != complex or (spin == 0 and not reality):
            return super().synthesise(flm, spin, reality, threads)
        return self._pyssht("inverse", flm, spin, reality, threads)
