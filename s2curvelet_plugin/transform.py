"""The plan of a wavelet transform."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ._support import checks
from ._support.arrays import Array, BoolArray, ComplexArray, RealArray, read_only
from ._support.checks import PathLike, thread_count
from .blocks import Block
from .coefficients import Coefficients
from .engine import s2wav, scanning
from .engine.archive import create_archive
from .engine.coverage import Coverage
from .engine.frame import Band, Frame, Job, Key
from .engine.planning import (
    PerScale,
    Settings,
    build,
    choose,
    refuse_hopeless,
    require_coefficient_memory,
)
from .engine.remainder import Remainder
from .engine.scanning import Measure
from .engine.tiling import Kernel, make_tiling
from .engine.wavelets import same_wavelets
from .hookspecs import Family
from .sphere.inputs import check_reality, check_spin
from .sphere.signal import Signal, harmonics_of, origin_of

_Result = TypeVar("_Result")


class Transform:
    """An immutable, reusable plan for the wavelet transform at band-limit L.

    Parameters
    ----------
    family
        A name from `available_families()`, or a `Family`. For a hybrid, a list with one per scale,
        or a mapping such as `{2: "axisymmetric", 5: "curvelet"}`, where each holds from its scale
        upward. `layout` and `N` take the same forms.
    L
        The band-limit: degrees run from 0 to L − 1.
    lam
        λ > 1, the ratio between scales.
    J_min
        The coarsest scale; min(2, J) by default.
    spin, reality
        Those of the signals. `reality` defaults to true at spin 0, and halves time and size.
    layout
        "compact" (the default for curvelets), "steerable", "full" (the default for other
        families) or "unrotated".
    N
        The azimuthal band-limit, in layouts "full" and "steerable".
    upsample
        Put every scale on the grid of L, instead of its own.
    threads
        By default, as many as the CPUs that the process may use.
    sampling
        The grid of each scale, in the layouts that have one: "mw", as in S2LET; "gl", with L
        Gauss–Legendre rings of 2L points, which is quicker; or "mwss" in layout "full".
    kernel
        "scale-discretised", "needlet", a function `k(t, lam)` that falls from 1 at t = 1/λ to 0 at
        t = 1, or a table of κ with a row for the scaling function and one per scale.
    dtype
        float64 or float32, for the coefficients.
    engine
        "ducc", or "so3" to run layouts "full" and "steerable" through that library.

    Raises
    ------
    MemoryError
        If not even one block fits in memory. A plan whose blocks fit but whose `nbytes` does not
        can stream, and its `analysis` raises this before it allocates.

    Notes
    -----
    The coefficient of scale j at the rotation ρ is W^j(ρ) = Σ f_ℓm conj(Ψ^j_ℓn) conj(D^ℓ_mn(ρ)),
    where Ψ^j is the wavelet. The squares of the kernels sum to 1 at every degree, so the synthesis
    is exact.

    References
    ----------
    Chan, Leistedt, Kitching and McEwen (2017), IEEE Trans. Signal Process. 65, 5.

    Examples
    --------
    >>> plan = s2c.Transform("curvelet", 64, spin=2)
    >>> plan.scales, plan.layout
    (range(2, 7), 'compact')
    """

    __slots__ = ("_frame",)

    def __init__(
        self,
        family: PerScale[str | Family],
        L: int,
        *,
        lam: float = 2.0,
        J_min: int | None = None,
        spin: int = 0,
        reality: bool | None = None,
        layout: PerScale[str | None] = None,
        N: PerScale[int | None] = None,
        upsample: bool = False,
        threads: int | None = None,
        sampling: str = "mw",
        kernel: Kernel = "scale-discretised",
        dtype: DTypeLike = np.float64,
        engine: str = "ducc",
    ) -> None:
        L = checks.integer("L", L, 2, checks.MAX_L)
        spin = check_spin(spin, L)
        real = spin == 0 if reality is None else check_reality(reality, spin)
        refuse_hopeless(L, lam)
        tiling = make_tiling(L, lam, J_min, kernel)
        threads = thread_count(threads)
        settings = Settings(spin, real, bool(upsample), sampling, engine, dtype, threads)
        self._frame = build(tiling, choose(tiling, family, layout, N), settings)

    def _by_scale(self, value: Callable[[Band], _Result]) -> _Result | dict[int, _Result]:
        values = {j: value(self._frame.bands[j]) for j in self.scales}
        return values[self.J_min] if len(set(values.values())) == 1 else values

    @property
    def family(self) -> str | dict[int, str]:
        """The family's name; for a hybrid, the name at each scale."""
        return self._by_scale(lambda band: band.scale.family.name)

    @property
    def layout(self) -> str | dict[int, str]:
        """The layout's name, or the name at each scale if they differ."""
        return self._by_scale(lambda band: band.layout)

    @property
    def N(self) -> int | dict[int, int | None] | None:
        """The azimuthal band-limit, if there is one."""
        return self._by_scale(lambda band: band.scale.N)

    @property
    def L(self) -> int:
        """The band-limit."""
        return self._frame.L

    @property
    def lam(self) -> float:
        """The ratio between scales."""
        return self._frame.tiling.lam

    @property
    def J_min(self) -> int:
        """The coarsest scale."""
        return self._frame.tiling.J_min

    @property
    def scales(self) -> range:
        """The scales j, from J_min to J."""
        return self._frame.tiling.scales

    @property
    def spin(self) -> int:
        """The spin of the signals."""
        return self._frame.spin

    @property
    def reality(self) -> bool:
        """Whether the plan is for real signals only."""
        return self._frame.reality

    @property
    def threads(self) -> int:
        """The number of threads."""
        return self._frame.threads

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of `Coefficients.flat`."""
        return self._frame.precision

    @property
    def nbytes(self) -> int:
        """The size of the coefficients."""
        return self._frame.nbytes

    @property
    def seen(self) -> BoolArray:
        """For each degree, whether any scale sees it. The others go into the remainder."""
        return read_only(self._frame.seen)

    def noise(self, j: Key, spectrum: ArrayLike = 1.0) -> float:
        """Return the rms of a coefficient of scale j under isotropic noise.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.
        spectrum
            The variance of one harmonic: a number, or one for each degree below L.

        Returns
        -------
        float
            In the unit of the signal.

        Examples
        --------
        >>> plan = s2c.Transform("curvelet", 16)
        >>> plan.noise(3, 4.0) / plan.noise(3)
        2.0
        """
        return self._frame.band(j).noise(np.asarray(spectrum, dtype=float))

    def kernel(self, j: Key) -> RealArray:
        """Return κ_j(ℓ) for ℓ < L, or with `"scaling"` that of the scaling function.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.

        Returns
        -------
        numpy.ndarray
            Read-only, of length L.
        """
        key = self._frame.band(j).key
        return self._frame.tiling.kernel(key)

    def zeros(self) -> Coefficients:
        """Return coefficients that are all zero, with no remainder."""
        return self._allocate(np.zeros, Remainder())

    def wavelet(self, j: Key) -> Signal:
        """Return the wavelet Ψ^j, or the scaling function, centred on the north pole.

        Parameters
        ----------
        j
            The scale, or `"scaling"`.

        Returns
        -------
        Signal
            Of the plan's spin.
        """
        flm = self._frame.band(j).wavelet()
        return Signal.from_flm(flm, spin=self.spin)

    def from_arrays(self, wavelets: Sequence[ArrayLike], scaling: ArrayLike) -> Coefficients:
        """Return coefficients from one array per scale and the scaling map, as s2wav keeps them.

        Parameters
        ----------
        wavelets
            An array for each scale, from the coarsest.
        scaling
            The scaling map.

        Returns
        -------
        Coefficients
            With no remainder.

        Raises
        ------
        ValueError
            If an array's shape is not that of its scale.
        """
        if len(wavelets) != len(self.scales):
            raise ValueError(f"{len(wavelets)} arrays were given for {len(self.scales)} scales")
        coeffs = self.zeros()
        for key, given in zip(self._frame.bands, [scaling, *wavelets], strict=True):
            coeffs[key] = s2wav.from_theirs(self._frame.bands[key], given)
        return coeffs

    def analysis(self, signal: Signal) -> Coefficients:
        """Return the coefficients of a signal.

        Parameters
        ----------
        signal
            Of this plan's band-limit and spin.

        Returns
        -------
        Coefficients
            They carry the signal's grid, metadata and remainder.

        Raises
        ------
        ValueError
            If the signal's L or spin is not the plan's, or it is complex and the plan is real.
            So it is for every method that takes a signal.
        MemoryError
            Before any work, if they would not fit.
        """
        flm = self._harmonics(signal)
        return self._sample(flm, False, Remainder.of(signal, self._frame))

    def synthesis(self, coeffs: Coefficients, *, remainder: bool = True) -> Signal:
        """Return the signal of some coefficients, with the remainder put back or dropped.

        Parameters
        ----------
        coeffs
            Of this plan.
        remainder
            Whether to put back the part of the map that lies above L.

        Returns
        -------
        Signal
            On the grid that was analysed.

        Raises
        ------
        ValueError
            If the coefficients belong to another plan, or are not finite.
        """
        flm = self._frame.synthesise(self._blocks(coeffs), "synthesis")
        return coeffs._remainder.complete(flm, self._frame, remainder)

    def analysis_adjoint(self, coeffs: Coefficients) -> Signal:
        """Apply the adjoint of `analysis`, for plain real inner products on `flat` and `flm`.

        Parameters
        ----------
        coeffs
            Of this plan.

        Returns
        -------
        Signal
            Harmonics, with no grid.

        Raises
        ------
        ValueError
            If the coefficients belong to another plan, or are not finite.

        Examples
        --------
        >>> sky = s2c.example_sky(4)
        >>> plan = s2c.plan_for(sky)
        >>> coeffs = plan.analysis(sky)
        >>> back = plan.analysis_adjoint(coeffs)
        >>> np.allclose(np.vdot(sky.flm, back.flm), coeffs.flat @ coeffs.flat)
        True
        """
        flm = self._frame.gather(self._blocks(coeffs), "adjoint", weighted=False)
        return Signal(flm, self.spin, self.reality)

    def synthesis_adjoint(self, signal: Signal) -> Coefficients:
        """Apply the adjoint of `synthesis`, for the same inner products.

        Parameters
        ----------
        signal
            Of this plan's band-limit and spin.

        Returns
        -------
        Coefficients
            With no remainder.

        Examples
        --------
        >>> sky = s2c.example_sky(4)
        >>> plan = s2c.plan_for(sky)
        >>> product = plan.synthesis_adjoint(sky).flat @ plan.analysis(sky).flat
        >>> np.allclose(product, sum(abs(sky.flm) ** 2))
        True
        """
        return self._sample(self._harmonics(signal), True, Remainder())

    def process(
        self,
        signal: Signal,
        change: Callable[[Block], object],
        *,
        guides: Sequence[Signal] = (),
        remainder: bool = True,
    ) -> Signal:
        """Analyse, change and synthesise block by block, without holding all the coefficients.

        Parameters
        ----------
        signal
            Of this plan's band-limit and spin.
        change
            `change(block)` edits `block.values`. It is called once for each `Block`, from several
            threads at a time.
        guides
            Further signals of the same plan, whose coefficients come as `block.guides`.
        remainder
            Whether to put back the part of the map that lies above L.

        Examples
        --------
        >>> sky = s2c.example_sky(4)
        >>> plan = s2c.plan_for(sky)
        >>> def halve(block):
        ...     block.values /= 2
        >>> np.allclose(plan.process(sky, halve).flm, sky.flm / 2)
        True
        """
        analysed = self._stream(signal, guides)

        def changed(band: Band, index: int, threads: int) -> Array:
            block = analysed(band, index, threads)
            values = block.values
            result = change(block)
            if block.values is not values:
                np.copyto(values, block.values)
            if isinstance(result, np.ndarray) and result is not block.values:
                raise TypeError("change must edit block.values, not return a new array")
            return values

        flm = self._frame.synthesise(changed, "transform")
        return Remainder.of(signal, self._frame).complete(flm, self._frame, remainder)

    def survey(
        self,
        signal: Signal,
        measure: Callable[[Block], _Result],
        *,
        scales: Iterable[Key] | None = None,
        guides: Sequence[Signal] = (),
    ) -> list[_Result]:
        """Return `measure(block)` for each block in order: `process` without the synthesis.

        Parameters
        ----------
        signal
            Of this plan's band-limit and spin.
        measure
            A function of a `Block`, called from several threads at a time.
        scales
            By default the scaling function and every scale.
        guides
            As for `process`.

        Examples
        --------
        >>> sky = s2c.example_sky(4)
        >>> plan = s2c.plan_for(sky)
        >>> peak = max(plan.survey(sky, lambda block: abs(block.values).max(), scales=[2]))
        """
        analysed = self._stream(signal, guides)
        return self._frame.each(lambda *job: measure(analysed(*job)), "analysis", scales)

    def scan(self, signal: Signal, measure: Measure, *, scales: Iterable[int]) -> RealArray:
        """Reduce the response at every orientation to a few maps on the signal's grid.

        The wavelets of the scales are summed, each turned so that its ridge lies along the angle,
        and scaled so that white noise of unit rms per harmonic gives responses of unit rms.

        Parameters
        ----------
        signal
            The signal to search.
        measure
            `measure(responses, angles)` gets the responses at some pixels, of shape (angle, pixel),
            and even angles over one period, in radians from south toward east. It returns a row
            for each map, and is called from several threads at a time.
        scales
            The scales j to sum.

        Returns
        -------
        numpy.ndarray
            The maps, along the first axis.

        Raises
        ------
        ValueError
            If the wavelets have no ridge, as round ones and edge detectors do not.

        Examples
        --------
        >>> sky = s2c.example_sky(8)
        >>> s2c.plan_for(sky).scan(sky, lambda r, angles: [r.min(0), r.max(0)], scales=[3]).shape
        (2, 768)
        """
        require_match(self, signal)
        return scanning.scan(self._frame, signal, list(scales), measure)

    def analysis_to_file(self, signal: Signal, path: PathLike, *, overwrite: bool = False) -> float:
        """Write the file that `analysis(signal).save(path)` would, one block at a time.

        Parameters
        ----------
        signal, path, overwrite
            As for those two.

        Returns
        -------
        float
            The share of the signal's power that went into the remainder.
        """
        flm, frame = self._harmonics(signal), self._frame
        remainder = Remainder.of(signal, frame)
        with create_archive(path, frame, remainder, overwrite, self.nbytes) as archive:
            for band in frame.bands.values():
                archive.reserve(band)
            frame.each(
                lambda band, i, threads: archive.put_block(band, i, band.sampled(i, flm, threads)),
                "analysis",
            )
        return remainder.share(frame)

    def _harmonics(self, signal: Signal) -> ComplexArray:
        require_match(self, signal)
        return harmonics_of(signal)

    def _stream(self, signal: Signal, guides: Sequence[Signal]) -> Job[Block]:
        flms = [self._harmonics(each) for each in (signal, *guides)]
        coverage = Coverage(self._frame, origin_of(signal))
        return lambda band, index, threads: Block(band, index, flms, threads, coverage)

    def _allocate(self, make: Callable[..., Array], remainder: Remainder) -> Coefficients:
        require_coefficient_memory(self._frame)
        return Coefficients(self, make(self.nbytes // self.dtype.itemsize, self.dtype), remainder)

    def _sample(self, flm: ComplexArray, dual: bool, remainder: Remainder) -> Coefficients:
        coeffs = self._allocate(np.empty, remainder)
        self._frame.sample(flm, coeffs.flat, dual)
        return coeffs

    def _blocks(self, coeffs: Coefficients) -> Job[Array]:
        checks.instance(coeffs, Coefficients)
        if coeffs.transform != self:
            raise ValueError(
                f"the coefficients belong to another plan, {coeffs.transform!r}, and this is "
                f"{self!r}; use coeffs.transform, or synthesis(coeffs)"
            )
        return self._frame.blocks_of(coeffs.flat)

    def __eq__(self, other: object) -> bool:
        """Plans are equal if their coefficients mean the same, whatever threads and engine."""
        if not isinstance(other, Transform):
            return NotImplemented
        ours, theirs = self._frame, other._frame
        return ours is theirs or (
            {**ours.describe(), "kernel": None} == {**theirs.describe(), "kernel": None}
            # Squares, since a root magnifies the rounding of another machine.
            and np.allclose(ours.tiling.kernels**2, theirs.tiling.kernels**2, rtol=0, atol=1e-14)
            and all(map(same_wavelets, ours.bands.values(), theirs.bands.values()))
        )

    def __hash__(self) -> int:
        return hash((self.L, self.lam, self.J_min, self.spin, self.nbytes))

    def __repr__(self) -> str:
        plan = {**self._frame.describe(), "layout": self.layout, "N": self.N}
        usual = {
            "N": None,
            "upsample": False,
            "sampling": "mw",
            "kernel": "scale-discretised",
            "dtype": "float64",
        }
        names = ["lam", "J_min", "spin", "reality", "layout"]
        names += [name for name, default in usual.items() if plan[name] != default]
        options = ", ".join(f"{name}={plan[name]!r}" for name in names)
        return f"Transform({self.family!r}, {self.L}, {options})"


def require_match(plan: Transform, signal: Signal) -> None:
    """Refuse a signal that a plan was not made for."""
    checks.instance(signal, Signal)
    for name in ("L", "spin"):
        if (own := getattr(signal, name)) != getattr(plan, name):
            raise ValueError(
                f"the signal has {name}={own} and the plan {name}={getattr(plan, name)}; make a "
                f"plan with {name}={own}"
            )
    if plan.reality and not signal.reality:
        raise ValueError("the signal is complex and the plan is real; plan with reality=False")


def frame_of(transform: Transform) -> Frame:
    """Return the frame of a plan, for the faces, which keep coefficients in their own arrays."""
    return transform._frame


def peak_of(transform: Transform, j: int) -> int:
    """Return the degree at which a kernel peaks. A fine one is so flat that argmax falls short."""
    return min(round(transform.lam**j), transform.L - 1)


def plan_of(frame: Frame) -> Transform:
    """Return the plan of a frame that came from a file, or from pys2let's parameters."""
    transform = Transform.__new__(Transform)
    transform._frame = frame
    return transform
