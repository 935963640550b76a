"""pys2let's parameters as a plan, and its flat buffers as that plan's coefficients."""

import functools
import inspect
import math
from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, ComplexArray
from .._support.checks import thread_count
from .._support.parallel import serial_blas, split_range, thread_map
from ..engine.frame import Band, require_finite
from ..sphere import harmonics
from ..sphere.signal import Signal
from ..transform import Transform, frame_of
from . import small
from .helpers import sized

_Result = TypeVar("_Result")


def _pieces(length: int) -> list[slice]:
    return [slice(part.start, part.stop) for part in split_range(0, length, 8)]


def _copy(source: Array, target: Array) -> Array:
    """Copy into the start of `target`. The buffers are large enough for threads to pay."""
    thread_map(
        lambda own: np.copyto(target[own], source[own]), _pieces(len(source)), thread_count(None)
    )
    return target


def _is_real(values: Array) -> bool:
    return not any(
        thread_map(lambda own: values[own].imag.any(), _pieces(len(values)), thread_count(None))
    )


class Setup:
    """A plan, with the factor that `original_spin` puts on both tilings."""

    def __init__(
        self,
        family: str,
        B: float,
        L: int,
        J_min: int,
        N: int,
        spin: int,
        upsample: bool,
        original_spin: int = 0,
    ) -> None:
        self._plan = cache(
            partial(
                Transform,
                family,
                L,
                lam=B,
                J_min=J_min,
                spin=spin,
                layout="full",
                N=N,
                upsample=bool(upsample),
            )
        )
        self.plan = self._plan(reality=False)
        self.shapes = {key: band.sampler.shape for key, band in frame_of(self.plan).bands.items()}
        self.L, s = self.plan.L, checks.integer("original_spin", original_spin)
        el = np.arange(self.L)
        # √((ℓ+|s|)!/(ℓ−|s|)!), which is zero below |s|.
        roots = np.sqrt(np.maximum(el + np.arange(1 - abs(s), abs(s) + 1)[:, None], 0)).prod(axis=0)
        roots = roots if s >= 0 else np.divide(1, roots, out=np.zeros(self.L), where=roots > 0)
        self._factor = (-1.0) ** s * roots * (el >= abs(self.plan.spin))
        grids = [self.shapes[j] for j in self.plan.scales]
        # For its own wavelets pys2let makes room for N at every scale, and fills it with N_j.
        sizes = [(2 * N - 1, *g[1:]) for g in grids] if family == "directional" else grids
        self._length = sum(map(math.prod, sizes))
        stops = accumulate(map(math.prod, grids), initial=0)
        self._regions = [slice(start, stop) for start, stop in pairwise(stops)]
        self._tables = (
            cache(partial(small.convolutions, self.plan)) if small.fits(self.plan) else None
        )

    def scaled(self, flm: ComplexArray) -> Array:
        """Apply the factor of `original_spin`, and drop the degrees below the spin."""
        flm = flm.copy()
        harmonics.scale_degrees(flm, self._factor)
        return flm

    def _plan_for(self, is_real: bool) -> Transform:
        """Return a real plan, which does half the work, where that gives the same values."""
        plan = self._plan(reality=is_real and self.plan.spin == 0)
        return plan if 2 * plan.nbytes == self.plan.nbytes else self.plan

    def _parts(self, f_wav: Array, f_scal: Array) -> list[Array]:
        return [f_scal, *(f_wav[region] for region in self._regions)]

    def spread(self, flm: ComplexArray, *, dual: bool = False) -> tuple[Array, Array]:
        """Return (f_wav, f_scal) of the analysis or, if `dual`, of the adjoint of the synthesis."""
        if self._tables is not None:
            flm, f_wav = self.scaled(flm), np.empty(self._length, dtype=complex)
            f_scal = np.empty(math.prod(self.shapes["scaling"]), dtype=complex)
            f_wav[self._regions[-1].stop :] = 0
            with serial_blas():
                for table, part in zip(self._tables(dual), self._parts(f_wav, f_scal), strict=True):
                    table.sample(flm, part)
            return f_wav, f_scal
        plan = self._plan_for(np.array_equal(flm, harmonics.mirrored(flm)))
        signal = Signal(self.scaled(flm), plan.spin, plan.reality)
        coeffs = plan.synthesis_adjoint(signal) if dual else plan.analysis(signal)
        f_wav = coeffs.flat.view(coeffs.scaling.dtype)[coeffs.scaling.size :]
        if plan.reality or f_wav.size < self._length:
            values, f_wav = f_wav, np.zeros(self._length, dtype=complex)
            _copy(values, f_wav)
        return f_wav, coeffs.scaling.astype(complex).reshape(-1)

    def collect(self, f_wav: ArrayLike, f_scal: ArrayLike, *, dual: bool = False) -> Array:
        """Return the `flm` of the synthesis or, if `dual`, of the adjoint of the analysis."""
        scaling = sized("f_scal", f_scal, math.prod(self.shapes["scaling"]))
        wavelets = np.asanyarray(f_wav)  # by far the largest array, so it is read in place
        if wavelets.shape != (self._length,) or wavelets.dtype != complex or np.ma.isMA(wavelets):
            wavelets = sized("f_wav", wavelets, self._length)
        if self._tables is not None:
            flm, given = np.zeros(self.L**2, dtype=complex), self._parts(wavelets, scaling)
            with serial_blas(), np.errstate(invalid="ignore"):
                for table, part in zip(self._tables(not dual), given, strict=True):
                    table.gather(part, flm)
            return self.scaled(require_finite(flm))
        frame = frame_of(self._plan_for(not scaling.imag.any() and _is_real(wavelets)))
        parts = dict(zip(self.shapes, self._parts(wavelets, scaling), strict=True))

        def values(band: Band, block: int, _: int) -> Array:
            part = parts[band.key].reshape(band.sampler.shape)
            return (
                _copy(part.real, np.empty(part.shape))
                if frame.reality
                else np.ascontiguousarray(part)
            )

        flm = (
            frame.gather(values, "adjoint", False)
            if dual
            else frame.synthesise(values, "synthesis")
        )
        return self.scaled(flm)


# A chain of calls comes back to the same few parameters.
setup_for = lru_cache(maxsize=4)(Setup)


def _parameters(
    B: float,
    L: int,
    J_min: int,
    N: int,
    spin: int,
    upsample: bool,
    spin_lowered: bool = False,
    original_spin: int = 0,
    *,
    family: str = "directional",
) -> Setup:
    return setup_for(family, B, L, J_min, N, spin, upsample, original_spin)


def with_parameters(body: Callable[..., _Result]) -> Callable[..., _Result]:
    """Turn `body(setup, *arrays)` into a function of the arrays, then of `_parameters`."""
    signature = inspect.signature(body)
    _, *arrays = signature.parameters.values()

    @functools.wraps(body)
    def function(*arguments: Any, **keywords: Any) -> _Result:
        named = {each.name: keywords.pop(each.name) for each in arrays if each.name in keywords}
        setup = _parameters(*arguments[len(arrays) :], **keywords)
        return body(setup, *arguments[: len(arrays)], **named)

    shared = inspect.signature(_parameters).parameters.values()
    vars(function)["__signature__"] = signature.replace(parameters=[*arrays, *shared])
    return function
