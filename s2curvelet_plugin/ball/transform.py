"""The plan of a transform on the ball: a radial tight frame times a transform on the sphere."""

from collections.abc import Callable, Iterator, Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, reporting
from .._support.arrays import Array, ComplexArray, RealArray
from .._support.checks import PathLike
from .._support.parallel import serial_blas
from ..engine.frame import Key
from ..engine.remainder import Remainder
from ..options import AxisOptions, takes
from ..sphere.signal import origin_of
from ..transform import Transform as OnSphere, frame_of, require_match
from . import archive
from .axis import Axis
from .coefficients import Coefficients
from .radial import GROUP, Radial
from .signal import Signal, axis_of


class Transform:
    """An immutable, reusable plan for the wavelet transform of a stack of shells.

    Parameters
    ----------
    sphere
        The `Transform` for each shell, of any family, layout and spin.
    positions
        The depth, elevation or radius of each shell.
    basis
        "cosine", over the index of the shells, which may lie anywhere; or "laguerre", for shells at
        `laguerre_radii`.
    nu
        ν > 1, the ratio between radial scales.
    K_min
        The coarsest radial scale.
    **options
        What the positions mean: see `AxisOptions`.

    Raises
    ------
    ValueError
        If the shells do not lie where the basis needs them.

    Notes
    -----
    The shells are expanded in an orthonormal radial basis, of orders p below their number P. Radial
    scale k multiplies by κ_k(p), the sphere's kernel at the ratio ν, and returns to min(ν^(k+1), P)
    shells, each of which goes through `sphere`. The squares of the kernels sum to 1, so both
    factors are exact. With the Laguerre basis and axisymmetric wavelets these are flaglets.

    References
    ----------
    Leistedt and McEwen (2012), IEEE Trans. Signal Process. 60, 6257.
    """

    __slots__ = ("_radial", "_sphere")

    @takes(AxisOptions)
    def __init__(
        self,
        sphere: OnSphere,
        positions: ArrayLike,
        *,
        basis: str = "cosine",
        nu: float = 2.0,
        K_min: int = 1,
        **options: Unpack[AxisOptions],
    ) -> None:
        checks.instance(sphere, OnSphere)
        self._sphere = sphere
        self._radial = Radial.of(
            Axis.of(positions, options), {"basis": basis, "nu": nu, "K_min": K_min}
        )

    @property
    def sphere(self) -> OnSphere:
        """The transform of each shell."""
        return self._sphere

    @property
    def basis(self) -> str:
        """The name of the radial basis."""
        return self._radial.basis

    @property
    def radial_scales(self) -> range:
        """The radial scales k. Scale k peaks at the radial order ν^k."""
        return self._radial.tiling.scales

    @property
    def nbytes(self) -> int:
        """The size of the coefficients."""
        return self._radial.size * self._sphere.nbytes

    def radial_kernel(self, k: Key) -> RealArray:
        """Return the kernel of a radial scale.

        Parameters
        ----------
        k
            The radial scale, or `"scaling"`.

        Returns
        -------
        numpy.ndarray
            κ_k(p), for each order p below the number of shells.
        """
        return self._radial.kernel(k)

    def zeros(self) -> Coefficients:
        """Return coefficients that are all zero, with no remainder."""
        return Coefficients(self, self._allocate(), self._no_remainders())

    def analysis(self, signal: Signal) -> Coefficients:
        """Return the coefficients of a stack.

        Parameters
        ----------
        signal
            A stack of this plan's band-limit, spin and positions.

        Returns
        -------
        Coefficients
            They carry each shell's metadata, missing pixels and remainder.
        """
        return self._sampled(signal, False)

    def synthesis(self, coeffs: Coefficients, *, remainder: bool = True) -> Signal:
        """Return the stack of some coefficients.

        Parameters
        ----------
        coeffs
            Coefficients of this plan.
        remainder
            Whether to put back what lies above L.

        Returns
        -------
        Signal
            On the grid that was analysed.
        """
        kept = [each if remainder else each.dropped() for each in self._own(coeffs)._remainders]
        return self._gathered(coeffs._rows.__getitem__, kept, True)

    def analysis_adjoint(self, coeffs: Coefficients) -> Signal:
        """Apply the adjoint of `analysis`, for plain real inner products on `flat` and `flm`.

        Parameters
        ----------
        coeffs
            Coefficients of this plan.

        Returns
        -------
        Signal
            A stack of harmonics.
        """
        return self._gathered(self._own(coeffs)._rows.__getitem__, self._no_remainders(), False)

    def synthesis_adjoint(self, signal: Signal) -> Coefficients:
        """Apply the adjoint of `synthesis`, for the same inner products.

        Parameters
        ----------
        signal
            A stack of this plan's band-limit, spin and positions.

        Returns
        -------
        Coefficients
            With no remainder.
        """
        return self._sampled(signal, True)

    def analysis_to_file(self, signal: Signal, path: PathLike, *, overwrite: bool = False) -> float:
        """Write the file that `analysis(signal).save(path)` would, one shell at a time.

        Parameters
        ----------
        signal, path, overwrite
            As for those two.

        Returns
        -------
        float
            The share of the power, summed over the shells, that went into the remainder.
        """
        self._check(signal)
        self._require(self._sphere.nbytes, "one shell of coefficients")
        frame, row = frame_of(self._sphere), self._sphere.zeros().flat

        def rows() -> Iterator[Array]:
            for flm in self._harmonics(signal, False):
                frame.sample(flm, row, False)
                yield row

        archive.save(path, self._radial, frame, kept := self._remainders(signal), rows(), overwrite)
        powers = [origin_of(shell).power(shell.flm) for shell in signal]
        return float(np.dot(powers, [each.share(frame) for each in kept]) / (sum(powers) or 1))

    def _check(self, signal: Signal) -> None:
        if axis_of(signal) != self._radial.axis:
            raise ValueError(
                f"the stack has {axis_of(signal)}, and the plan {self._radial.axis}; make a plan "
                "for its own positions with ball.plan_for"
            )
        for shell in signal:
            require_match(self._sphere, shell)

    def _own(self, coeffs: Coefficients) -> Coefficients:
        checks.instance(coeffs, Coefficients)
        if coeffs.transform != self:
            raise ValueError(f"the coefficients belong to another plan, {coeffs.transform!r}")
        return coeffs

    def _remainders(self, signal: Signal) -> list[Remainder]:
        return [Remainder.of(shell, frame_of(self._sphere)) for shell in signal]

    def _no_remainders(self) -> list[Remainder]:
        return [Remainder()] * len(self._radial.axis.positions)

    def _require(self, nbytes: int, what: str) -> None:
        """Refuse unless so much fits beside the harmonics of every shell, and a group of rows."""
        harmonics = 16 * self._sphere.L**2 * (len(self._radial.axis.positions) + 2 * GROUP)
        way_out = "lower L, or stream with analysis_to_file and synthesis_from_file"
        checks.require_memory(nbytes + harmonics, what, way_out)

    def _allocate(self) -> Array:
        self._require(self.nbytes, f"this transform of {len(self._radial.axis.positions)} shells")
        dtype = self._sphere.dtype
        return np.zeros((self._radial.size, self._sphere.nbytes // dtype.itemsize), dtype)

    def _harmonics(self, signal: Signal, dual: bool) -> Iterator[ComplexArray]:
        with serial_blas(), reporting.task("shells", self._radial.size) as advance:
            for flm in self._radial.spread(signal.flm, dual):
                yield flm
                advance(1)

    def _sampled(self, signal: Signal, dual: bool) -> Coefficients:
        self._check(signal)
        rows = self._allocate()
        for flm, row in zip(self._harmonics(signal, dual), rows, strict=True):
            frame_of(self._sphere).sample(flm, row, dual)
        return Coefficients(self, rows, self._no_remainders() if dual else self._remainders(signal))

    def _gathered(
        self, row: Callable[[int], Array], remainders: Sequence[Remainder], dual: bool
    ) -> Signal:
        self._require(0, "the synthesis")
        frame = frame_of(self._sphere)
        flm = np.zeros((len(remainders), frame.L**2), dtype=complex)
        with serial_blas(), reporting.task("shells", self._radial.size) as advance:

            def harmonics(index: int) -> ComplexArray:
                advance(1)
                return frame.collect(frame.blocks_of(row(index)), dual)

            self._radial.collect(harmonics, flm, dual)
        shells = [
            rest.complete(own, frame, True) for own, rest in zip(flm, remainders, strict=True)
        ]
        return Signal(shells, self._radial.axis)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Transform):
            return NotImplemented
        ours, theirs = self._radial, other._radial
        names = ("axis", "basis", "counts")
        return (
            self._sphere == other._sphere
            and all(getattr(ours, name) == getattr(theirs, name) for name in names)
            and np.allclose(ours.tiling.kernels**2, theirs.tiling.kernels**2, rtol=0, atol=1e-14)
        )

    def __hash__(self) -> int:
        return hash((self._sphere, self._radial.axis))

    def __repr__(self) -> str:
        own = f"basis={self.basis!r}, nu={self._radial.tiling.lam}, K_min={self.radial_scales[0]}"
        return f"<ball.Transform of {self._radial.axis}; {own}; {self._sphere!r}>"
