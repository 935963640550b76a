"""Finds the noise in harmonics, atom by atom."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from .._support.arrays import Array, ComplexArray, RealArray
from .._support.jit import compiled
from ..blocks import Block
from ..noise import atoms
from ..noise.model import Variance
from ..sphere import harmonics
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from ..transform import Transform
from . import shrinking
from .method import Method


class WaveletRules(NamedTuple):
    """The constants of the wavelets' gains."""

    # Each method's thresholds in units of the noise's rms, for real and for complex coefficients.
    adaptive: tuple[float, float] = (2.0, 2.35)
    hard: tuple[float, float] = (3.0, 2.2)
    soft: tuple[float, float] = (1.7, 1.4)
    # The pilot has this share from the coefficient itself, under a threshold so many times higher,
    # which finds what is long and faint. The rest is the earlier estimate's. If that was the
    # wavelets' own, the share is the third figure.
    own_share: float = 0.8
    stricter: float = 1.25
    bare_share: float = 0.2
    # A variance from samples is itself uncertain, so there the threshold is this much higher.
    doubt: float = 1.75


WAVELETS = WaveletRules()


class Wavelets:
    """The gains of one plan, for noise of the variance `plain`, or else of the samples'."""

    def __init__(
        self,
        method: Method,
        plan: Transform,
        sky: Sky,
        flm: ComplexArray,
        plain: Variance,
        samples: Sequence[ComplexArray],
    ) -> None:
        self._method, self._plan, self._sky, self._plain = method, plan, sky, plain
        self._samples = [self._signal(harmonics.resize(each, plan.L)) for each in samples]
        self._shown = (
            atoms.fitted(plan, sky, self._signal(flm), self._samples, plain) if samples else {}
        )
        self._samples *= bool(self._shown)

    @property
    def sees_stripes(self) -> bool:
        return bool(self._shown)

    def _signal(self, flm: ComplexArray) -> Signal:
        """Only our compact layout is known to take harmonics in single precision."""
        flm = flm if flm.size == self._plan.L**2 else harmonics.resize(flm, self._plan.L)
        return self._sky.bare(flm if self._plan.layout == "compact" else flm.astype(complex))

    def _variance(self, block: Block) -> RealArray:
        if self._samples and (widths := self._shown[cast(int, block.j)].widths):
            samples = block.guides[-len(self._samples) :]
            variance: RealArray | float = atoms.averaged(self._plan, block, samples, widths)
        else:
            variance = self._plain(block)
        real = block.values.real.dtype
        return np.asarray(np.maximum(variance, np.finfo(real).tiny), real)

    def _threshold(self, block: Block) -> float:
        usual = getattr(WAVELETS, self._method.name)[np.iscomplexobj(block.values)]
        return (self._method.threshold or usual) ** 2

    def _step(
        self, block: Block, variance: RealArray, times: float = WAVELETS.stricter
    ) -> RealArray:
        level = variance * (times**2 * self._threshold(block))
        return shrinking.smooth_step(shrinking.local_power(block.values, level))

    def _taken(self, lose: Callable[[Block, RealArray], None], *flms: ComplexArray) -> ComplexArray:
        """Return the synthesis of what `lose` leaves of the first harmonics; the rest guide it."""

        def change(block: Block) -> None:
            if block.j == "scaling":
                block.values[...] = 0
            else:
                with np.errstate(over="ignore"):
                    lose(block, self._variance(block))

        first, *guides = *map(self._signal, flms), *self._samples
        flm = self._plan.process(first, change, guides=guides, remainder=False).flm
        flm = flm.astype(flms[0].dtype)
        flm[:4] = 0
        return flm

    def thresholded(self, flm: ComplexArray) -> ComplexArray:
        """Return what a plain threshold takes."""
        rule = getattr(shrinking, self._method.name)

        def lose(block: Block, variance: RealArray) -> None:
            block.values *= 1.0 - rule(
                shrinking.power(block.values, variance * self._threshold(block))
            )

        return self._taken(lose, flm)

    def noise_in(self, flm: ComplexArray, earlier: ComplexArray | None) -> list[ComplexArray]:
        """Return what each estimate takes, given what an earlier one took.

        The gain is Wiener's, p/(p + V), for the power p of a pilot.
        """
        if self._samples:
            return self._under_stripes(flm, earlier)
        share = WAVELETS.bare_share if earlier is None else WAVELETS.own_share

        def first(block: Block, variance: RealArray) -> None:
            block.values *= 1 - self._step(block, variance, 1)

        def second(block: Block, variance: RealArray) -> None:
            values, real = block.values, variance.dtype.type
            if np.iscomplexobj(values):
                variance = np.broadcast_to(variance, values.shape) if variance.ndim else variance
                flat = values.reshape(-1), block.guides[0].reshape(-1), variance.flatten()
                _wiener(*flat, real(WAVELETS.stricter**2 * self._threshold(block)), real(share))
            else:
                pilot = share * self._step(block, variance) * values + (1 - share) * (
                    values - block.guides[0]
                )
                values /= 1 + shrinking.local_power(pilot, variance)

        return [self._taken(second, flm, self._taken(first, flm) if earlier is None else earlier)]

    def _under_stripes(self, flm: ComplexArray, earlier: ComplexArray | None) -> list[ComplexArray]:
        """Estimate an even sky, whose p is the mean S of its scale; then one that is not.

        A pilot keeps some of each stripe. So it is first scaled by S/(S + V), unless it stands out.
        """

        def kept(block: Block, variance: RealArray) -> RealArray:
            even = 1 / (1 + variance / max(self._shown[cast(int, block.j)].sky, 1e-30))
            return even + (1 - even) * self._step(block, variance, WAVELETS.doubt)

        def first(block: Block, variance: RealArray) -> None:
            block.values *= 1 - kept(block, variance)

        def second(block: Block, variance: RealArray) -> None:
            pilot = block.values - block.guides[0]
            if earlier is not None:
                pilot *= kept(block, variance)
            block.values /= 1 + shrinking.local_power(pilot, variance)

        even = self._taken(first, flm)
        return [even, self._taken(second, flm, even if earlier is None else earlier)]


@compiled
def _wiener(values: Array, taken: Array, variance: Array, threshold: Any, share: Any) -> None:
    """Do for complex values, in one pass, what `noise_in` does for real ones."""
    one, is_even = variance.dtype.type(1), len(variance) == 1
    for i in range(len(values)):
        scale = one / variance[0 if is_even else i]
        x, y = values[i].real, values[i].imag
        ratio = (x * x + y * y) * scale / threshold
        own = one - share / (one + ratio * ratio * ratio)
        u, v = own * x - (one - share) * taken[i].real, own * y - (one - share) * taken[i].imag
        loss = one / (one + (u * u + v * v) * scale)
        values[i] = complex(x * loss, y * loss)
