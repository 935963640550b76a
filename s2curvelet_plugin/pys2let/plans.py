"""pys2let's parameters as a plan, and its flat buffers as that plan's coefficients."""

import functools
import inspect
import math
from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.arrays import Array, ComplexArray
from .._support.checks import thread_count
from .._support.parallel import serial_blas, split_range, thread_map
from ..engine.frame import Band, Key
from ..engine.planning import Choice, Settings, build, choose
from ..engine.plugins import family_of
from ..engine.tiling import Tiling, last_scale, make_tiling
from ..sphere import degrees, harmonics
from ..sphere.signal import Signal
from ..transform import Transform, frame_of, plan_of
from . import small
from .helpers import band_limit, kernel_length, plain, sized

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


class Variant(NamedTuple):
    """The wavelets that `install` puts in the place of a client's. None keeps the family's own."""

    family: str
    layout: str | None
    N: int | None


def tiling_for(B: float, L: int, J_min: int) -> Tiling:
    """Return the kernels. One step past the last scale, the scaling function has every degree."""
    L, B = kernel_length(L), checks.above("B", plain(B), 1)
    if plain(J_min) == last_scale(L, B) + 1:
        return Tiling(B, int(J_min), "scale-discretised", np.ones((1, L)))
    return make_tiling(L, B, plain(J_min), "scale-discretised")


def _plan(
    wavelets: str | Variant, tiling: Tiling, N: int, spin: int, upsample: bool, reality: bool
) -> Transform:
    """Make a plan, also where pys2let allows more than `Transform`: an N or a spin above L."""
    name, layout, own_N = wavelets if isinstance(wavelets, Variant) else (wavelets, "full", N)
    if name == "directional" and layout in (None, "full"):
        choice = Choice(family_of(name), "full", checks.integer("N", own_N or N, 1, checks.MAX_L))
        choices: dict[Key, Choice] = {"scaling": Choice(choice.family, "scaling", None)}
        choices.update(dict.fromkeys(tiling.scales, choice))
    else:
        choices = choose(tiling, name, layout, own_N or (N if name == "directional" else None))
    settings = Settings(spin, reality, bool(upsample), "mw", "ducc", float, thread_count(None))
    return plan_of(build(tiling, choices, settings))


class Setup:
    """A plan, with the factor that `original_spin` puts on both tilings."""

    def __init__(
        self,
        family: str | Variant,
        B: float,
        L: int,
        J_min: int,
        N: int,
        spin: int,
        upsample: bool,
        original_spin: int = 0,
    ) -> None:
        tiling, spin = tiling_for(B, band_limit(L), J_min), checks.integer("spin", spin)
        self._plan = cache(partial(_plan, family, tiling, N, spin, upsample))
        self.plan = self._plan(reality=False)
        bands = [frame_of(self.plan).bands[j] for j in self.plan.scales]
        self._is_full = all(band.layout == "full" for band in bands)
        self.shapes = {key: band.sampler.shape for key, band in frame_of(self.plan).bands.items()}
        self.L, s = self.plan.L, checks.integer("original_spin", original_spin)
        el = np.arange(self.L)
        # √((ℓ+|s|)!/(ℓ−|s|)!), which is zero below |s|.
        roots = np.sqrt(np.maximum(el + np.arange(1 - abs(s), abs(s) + 1)[:, None], 0)).prod(axis=0)
        roots = roots if s >= 0 else np.divide(1, roots, out=np.zeros(self.L), where=roots > 0)
        self._factor = (-1.0) ** s * roots * (el >= abs(self.plan.spin))
        grids = [self.shapes[j] for j in self.plan.scales]
        # For its own wavelets pys2let makes room for N at every scale, and fills it with N_j.
        is_theirs = self._is_full and all(b.scale.family.name == "directional" for b in bands)
        sizes = [(2 * (bands[0].scale.N or 1) - 1, *g[1:]) for g in grids] if is_theirs else grids
        self._length = sum(map(math.prod, sizes))
        stops = accumulate(map(math.prod, grids), initial=0)
        self._regions = [slice(start, stop) for start, stop in pairwise(stops)]
        self._used = sum(map(math.prod, grids))
        is_small = self._is_full and small.fits(self.plan)
        self._tables = cache(partial(small.convolutions, self.plan)) if is_small else None

    def require_grids(self, what: str) -> None:
        """Refuse a layout that has no (γ, β, α) grids of S2LET's shapes."""
        if not self._is_full:
            raise ValueError(
                f"{what} needs S2LET's grids, and layout {self.plan.layout!r} has none; treat "
                'f_wav as one flat vector, or install with layout="full"'
            )

    def wavelet(self, key: Key) -> ComplexArray:
        """Return the harmonics of a wavelet, or of the scaling function."""
        return frame_of(self.plan).band(key).wavelet()

    def scaled(self, flm: ComplexArray) -> Array:
        """Apply the factor of `original_spin`, and drop the degrees below the spin."""
        return degrees.scaled(flm, self._factor)

    def _plan_for(self, is_real: bool) -> Transform:
        """Return a real plan, which does half the work, where that gives the same values."""
        plan = self._plan(reality=is_real and self.plan.spin == 0 and self._is_full)
        return plan if 2 * plan.nbytes == self.plan.nbytes else self.plan

    def _parts(self, f_wav: Array, f_scal: Array) -> list[Array]:
        return [f_scal, *(f_wav[region] for region in self._regions)]

    @np.errstate(all="ignore")
    def spread(self, flm: ComplexArray, *, dual: bool = False) -> tuple[Array, Array]:
        """Return (f_wav, f_scal) of the analysis or, if `dual`, of the adjoint of the synthesis."""
        if self._tables is not None:
            flm, f_wav = self.scaled(flm), np.empty(self._length, dtype=complex)
            f_scal = np.empty(math.prod(self.shapes["scaling"]), dtype=complex)
            f_wav[self._used :] = 0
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

    @np.errstate(all="ignore")
    def collect(self, f_wav: ArrayLike, f_scal: ArrayLike, *, dual: bool = False) -> Array:
        """Return the `flm` of the synthesis or, if `dual`, of the adjoint of the analysis."""
        scaling = sized("f_scal", f_scal, math.prod(self.shapes["scaling"]), nests=False)
        wavelets = np.asanyarray(f_wav)  # by far the largest array, so it is read in place
        is_plain = wavelets.ndim == 1 and wavelets.dtype == complex and not np.ma.isMA(wavelets)
        if not is_plain or len(wavelets) < self._used:
            wavelets = sized("f_wav", wavelets, self._used)
        if self._tables is not None:
            flm, given = np.zeros(self.L**2, dtype=complex), self._parts(wavelets, scaling)
            with serial_blas():
                for table, part in zip(self._tables(not dual), given, strict=True):
                    table.gather(part, flm)
            return self.scaled(flm)
        frame = frame_of(self._plan_for(not scaling.imag.any() and _is_real(wavelets)))
        parts = dict(zip(self.shapes, self._parts(wavelets, scaling), strict=True))

        def values(band: Band, block: int, _: int) -> Array:
            part = band.block_of(parts[band.key], block)
            if frame.reality:
                return _copy(part.real, np.empty(part.shape))
            return np.ascontiguousarray(part)

        return self.scaled(frame.collect(values, not dual, finite=False))


# A chain of calls comes back to the same few parameters.
_kept = lru_cache(maxsize=4)(Setup)


def setup_for(family: str | Variant, *parameters: object) -> Setup:
    """Return the `Setup` of some parameters."""
    return _kept(family, *map(plain, parameters))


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
