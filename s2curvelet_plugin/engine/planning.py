"""From a user's options, or a file's description, to a `Frame`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from .._support import checks
from .._support.arrays import RealArray
from .._support.checks import fits_in_memory, require_memory
from .._support.reporting import format_bytes
from ..hookspecs import Family, Sampler, Scale
from ..layouts.centred import Full, Steerable
from ..layouts.scaling import Scaling
from ..layouts.zeta import NTooSmall
from ..wigner.generic import check_engine
from ..wigner.quadrature import LAYOUT_SAMPLINGS
from .frame import Band, Frame, Key
from .plugins import family_of
from .tiling import Tiling, last_scale

_Value = TypeVar("_Value")
PerScale: TypeAlias = _Value | Mapping[int, _Value] | Sequence[_Value]

_SHARED_LAYOUTS: dict[str, Callable[[Scale], Sampler]] = {"full": Full, "steerable": Steerable}
# Above this band-limit, tabulating ζ takes long enough that a plan's size is estimated first.
_ESTIMATE_ABOVE = 512
# This many scales are sized in about a second, at any L.
_QUICK_TO_SIZE = 32
_WORK_BYTES = 24


@dataclass(frozen=True)
class Settings:
    """The options that all scales share."""

    spin: int
    reality: bool
    upsample: bool
    sampling: str
    engine: str
    dtype: DTypeLike
    threads: int


@dataclass(frozen=True)
class Choice:
    """The options of one scale; `degrees` and `geometry` come from files only."""

    family: Family
    layout: str
    N: int | None
    degrees: range | None = None
    geometry: Mapping[str, Any] | None = None


def layouts_of(family: Family) -> dict[str, Callable[[Scale], Sampler]]:
    """Return a family's own layouts, then the ones that every family has."""
    shared = {name: make for name, make in _SHARED_LAYOUTS.items() if name not in family.layouts}
    return {**family.layouts, **shared}


def _is_per_scale(value: object) -> bool:
    return isinstance(value, Mapping | list | tuple)


def _per_scale(name: str, value: PerScale[_Value], scales: range) -> dict[int, _Value]:
    """Expand one value, a list with one per scale, or {j: value from scale j upward}."""
    if not isinstance(value, Mapping | list | tuple):
        return dict.fromkeys(scales, cast(_Value, value))
    if not isinstance(value, Mapping):
        if len(value) != len(scales):
            raise ValueError(
                f"{name} has {len(value)} entries for the {len(scales)} scales from {scales[0]} to "
                f"{scales[-1]}; give one per scale, or a mapping from first scale to {name}"
            )
        return dict(zip(scales, value, strict=True))
    starts = sorted(checks.integer(f"a scale in {name}", j, 0, scales[-1]) for j in value)
    if not starts or starts[0] > scales[0]:
        raise ValueError(f"{name} says nothing of scale {scales[0]}; add an entry for it")
    return {j: value[max(start for start in starts if start <= j)] for j in scales}


def choose(
    tiling: Tiling,
    family: PerScale[str | Family],
    layout: PerScale[str | None],
    N: PerScale[int | None],
) -> dict[Key, Choice]:
    """Settle the family, layout and N of each scale.

    In a hybrid, a single layout or N goes to the scales that can take it.
    """
    scales = tiling.scales
    named: dict[int, str | Family] = _per_scale("family", family, scales)
    families = {j: family_of(name) for j, name in named.items()}
    if len({each.name for each in families.values()}) > 1:
        for each in families.values():
            if each.multiplier is not None or each.output_spin is not None:
                raise ValueError(
                    f"family {each.name!r} changes the signal before its wavelets see it, so it "
                    "cannot be part of a hybrid; use it on its own"
                )
    layouts: dict[int, str | None] = _per_scale("layout", layout, scales)
    limits: dict[int, int | None] = _per_scale("N", N, scales)
    anywhere = {name: None for each in families.values() for name in layouts_of(each)}
    choices: dict[Key, Choice] = {"scaling": Choice(families[scales[0]], "scaling", None)}
    refusals = []
    for j, each in families.items():
        name, offered = layouts[j], layouts_of(each)
        if name is not None:
            checks.choice("layout", name, offered if _is_per_scale(layout) else anywhere)
        name = name if name and name in offered else each.default_layout
        limit = None if limits[j] is None else checks.integer("N", limits[j], 1, tiling.L)
        if limit is not None and name in each.layouts:
            refusals.append(f'layout "{name}" takes no N={limit}; use "full" or "steerable"')
            limit = None
        elif limit is not None and each.fixed_N and limit != each.N:
            refusals.append(f"family {each.name!r} takes no N={limit}; leave it out")
            limit = None
        default = None if each.N is None else min(each.N, tiling.L)
        choices[j] = Choice(each, name, limit or default)
    if refusals and (_is_per_scale(N) or len(refusals) == len(scales)):
        raise ValueError(refusals[0])
    return choices


def _multiplier(family: Family, L: int, spin: int) -> RealArray:
    factors = np.ones(L)
    if family.multiplier is not None:
        factors = checks.finite(f"the multiplier of {family.name!r}", family.multiplier(L, spin))
        if factors.shape != (L,) or np.iscomplexobj(factors):
            raise ValueError(f"the multiplier of {family.name!r} must be {L} real numbers")
    factors[: abs(spin)] = 0
    return factors


def _scale(tiling: Tiling, key: Key, choice: Choice, settings: Settings) -> Scale:
    family, degrees = choice.family, tiling.degrees(key)
    degrees = range(min(max(degrees.start, abs(settings.spin)), degrees.stop), degrees.stop)
    spin = settings.spin if family.output_spin is None else family.output_spin
    return Scale(
        j=tiling.J_min if key == "scaling" else key,
        lam=tiling.lam,
        L=tiling.L,
        spin=spin,
        reality=settings.reality,
        N=choice.N,
        degrees=degrees if choice.degrees is None else choice.degrees,
        window=tiling.kernel(key) * _multiplier(family, tiling.L, settings.spin),
        family=family,
        upsample=settings.upsample,
        sampling=settings.sampling,
        engine=settings.engine,
        geometry=choice.geometry,
    )


def _precision(dtype: DTypeLike) -> np.dtype[Any]:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = str(dtype)
    name = {"complex64": "float32", "complex128": "float64"}.get(name, name)
    return np.dtype(checks.choice("dtype", name, ("float64", "float32")))


def _bands(
    tiling: Tiling, choices: Mapping[Key, Choice], settings: Settings, *, sizes_only: bool = False
) -> list[Band]:
    """Make the samplers. With `sizes_only` they are quick to make, and of no other use."""
    bands, cuts, precision = [], [], _precision(settings.dtype)
    for key, choice in choices.items():
        scale = _scale(tiling, key, choice, settings)
        offered = {"scaling": Scaling} if key == "scaling" else layouts_of(choice.family)
        make = offered[checks.choice("layout", choice.layout, offered)]
        if sizes_only and make in _SHARED_LAYOUTS.values():
            scale = replace(scale, degrees=scale.degrees[-2:])
        try:
            bands.append(Band(key, choice.layout, scale, make(scale), precision, settings.spin))
        except NTooSmall as cut:
            cuts.append(cut)
    if cuts:
        raise max(cuts, key=lambda cut: cut.needed)
    return bands


def build(tiling: Tiling, choices: Mapping[Key, Choice], settings: Settings) -> Frame:
    """Make the frame, unless even one block at a time would not fit in memory."""
    checks.choice("sampling", settings.sampling, LAYOUT_SAMPLINGS)
    if (settings.sampling, settings.engine) == ("gl", "so3"):
        raise ValueError('so3 has no sampling="gl"; leave out the engine, or the sampling')
    check_engine(settings.engine)
    for sizes_only in (True, False) if tiling.L > _ESTIMATE_ABOVE else (False,):
        bands = _bands(tiling, choices, settings, sizes_only=sizes_only)
        frame = Frame(tiling, bands, settings.spin, settings.reality, settings.threads)
        blocks = [(r.stop - r.start) * band.dtype.itemsize for band in bands for r in band.regions]
        if not fits_in_memory(_work_space(frame) + max(blocks)):
            require_coefficient_memory(frame)
    return frame


def _work_space(frame: Frame) -> int:
    """Return the bytes of the harmonics that a synthesis makes, and of its response."""
    return _WORK_BYTES * frame.L**2


def refuse_hopeless(L: int, lam: float) -> None:
    """Refuse at once where no layout fits, if so many scales would take long to size."""
    if last_scale(L, checks.above("lam", lam, 1)) > _QUICK_TO_SIZE:
        require_memory(_WORK_BYTES * L**2, f"any transform at L={L}", "lower L")


def require_coefficient_memory(frame: Frame) -> None:
    """Refuse, with the size and a layout that fits, if all the coefficients cannot be held."""
    if fits_in_memory(frame.nbytes + _work_space(frame)):
        return
    last = frame.bands[frame.tiling.scales[-1]]
    scale = last.scale
    plain = Settings(frame.spin, frame.reality, False, "mw", "ducc", frame.precision, 1)
    way_out = "lower L, or work block by block with Transform.process"
    for layout in layouts_of(scale.family):
        N = None if layout in scale.family.layouts else scale.N
        bands = _bands(
            frame.tiling, choose(frame.tiling, scale.family, layout, N), plain, sizes_only=True
        )
        size = sum(band.nbytes for band in bands)
        if fits_in_memory(size + _work_space(frame)):
            way_out = f'layout "{layout}" needs {format_bytes(size)}'
            break
    what = f'layout "{last.layout}" at L={frame.L}'
    require_memory(frame.nbytes, what, way_out)
    require_memory(frame.nbytes + _work_space(frame), f"{what}, with its work space,", way_out)
