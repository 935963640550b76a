"""The statistics of the data, less what the masks add to those of simulated skies."""

from collections.abc import Container, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._support import reporting
from ..._support.arrays import ComplexArray, RealArray, energy
from ..._support.parallel import thread_map
from ...sphere import degrees, harmonics
from ...sphere.grids.rows import Rows
from ...sphere.signal import Signal
from ...sphere.sky import Sky
from ...transform import Transform
from .footprints import Footprints
from .moments import SELECTING, Directions, Selection
from .simulating import Draws, Observed, Parts, Simulator

Measured: TypeAlias = dict[tuple[int, str], complex]
"""Values by scale and name."""


class Studying(NamedTuple):
    """The constants of the simulations."""

    # Fewer simulations leave an error uncertain by more than a third of itself.
    fewest: int = 5
    # So often are the simulated spectra matched to the data's, less the mask's last bias.
    rounds: int = 2
    # The most that the holes may change the clean coefficients, as a share of their power. Beyond,
    # a value would rest on the simulations more than on the sky.
    most_leakage: float = 0.25
    # The same for the B mode of an uneven sky, whose bright rims leak ten times as much or more.
    uneven_leakage: float = 0.02
    # A note says so if the sky under a scale's clean atoms differs from the rest by this factor.
    unlike: float = 1.5
    # A bias under this share of the error stays, so that under a gentle mask no seed moves a value.
    harmless: float = 0.1
    # On the whole sky, a formula gives the error of a round wavelet's skewness, from this many
    # harmonics on. That spares the simulations over half of their work.
    many_modes: int = 1000
    # Two simulations run side by side, since each leaves threads idle, unless a block of
    # coefficients has more bytes than this.
    side_by_side: int = 1 << 28


STUDYING = Studying()


class Study:
    """One or two signals on the same sky, and the scales in which they can be measured."""

    def __init__(
        self, plan: Transform, signals: Sequence[Signal], rng: np.random.Generator
    ) -> None:
        self._plan, self._rng = plan, rng
        self.signals = [Observed(Sky.of(each, plan.threads)) for each in signals]
        self._simulator = Simulator(self.signals)
        skies = [each.sky for each in self.signals if each.sky.is_partial]
        if len(skies) == 2 and same_holes(*signals):
            del skies[1]
        self._is_masked = bool(skies)
        scales = [j for j in plan.scales if plan.noise(j)]
        self.scales = Selection.of(plan, scales, [Footprints(each) for each in skies])
        self.notes = {
            each.j: "too few clean coefficients" for each in self.scales if not each.is_enough
        }
        """Why a scale has no values."""
        self.unpaired: dict[int, str] = {}
        """Why it has none that need the second signal."""
        self.doubtful: set[int] = set()
        """The scales whose B mode may be all leakage, for all that even skies can tell."""
        self._check()

    @property
    def _usable(self) -> list[Selection]:
        return [each for each in self.scales if each.j not in self.notes]

    def _for_plan(self, parts: Parts) -> Parts:
        spin = abs(self._plan.spin)
        return [np.r_[0 * each[: spin**2], each[spin**2 :]] if spin else each for each in parts]

    def _powers(self, scales: Sequence[Selection], parts: Parts) -> RealArray:
        """Return the power of each part, by (scale, part)."""
        ours = self._for_plan(parts)
        return np.reshape(
            [each.powers(ours, self._plan.threads) for each in scales], (-1, len(parts))
        )

    def _calibrate(self, index: int, scales: Sequence[Selection]) -> tuple[RealArray, RealArray]:
        """Match the simulations to one signal. Return its power, and what the mask leaks into it.

        Both are by (scale, part). The leak is the power of what masking and filling change.
        """
        signal = self.signals[index]
        powers = raw = self._powers(scales, signal.parts)
        if not (signal.sky.is_partial and scales):
            return powers, 0 * powers
        energies = np.array([each.wavelet.energy for each in scales])
        signal.match(energies, powers)
        for _ in range(STUDYING.rounds):
            truth = self._simulator.draw(self._rng)[index]
            seen = signal.seen(truth, Draws(int(self._rng.integers(2**63))), learn=True)
            powers = raw - self._powers(scales, seen) + self._powers(scales, truth)
            signal.match(energies, powers)
        change: Parts = [a - b for a, b in zip(seen, truth, strict=True)]
        rounds = [each.round if each.round and each.round.is_enough else each for each in scales]
        return powers, np.maximum(self._powers(scales, change), self._powers(rounds, change))

    def _check(self) -> None:
        """Note the scales that hold nothing of their own."""
        for index, signal in enumerate(self.signals):
            whose, lost = (" in the other", self.unpaired) if index else ("", self.notes)
            floor = SELECTING.rounding * sum(map(energy, signal.parts)) / self._plan.L**2
            powers, leaks = self._calibrate(index, scales := self._usable)
            for scale, power, leak in zip(scales, powers, leaks, strict=True):
                if max(power.sum(), leak.sum()) <= floor:
                    lost[scale.j] = f"no power{whose}"
                elif leak.sum() > STUDYING.most_leakage * power.sum():
                    lost[scale.j] = f"the mask leaks other scales into this one{whose}"
                elif not index and leak[1:].sum() > STUDYING.uneven_leakage * abs(power[1:].sum()):
                    self.doubtful.add(scale.j)
        if self.signals[0].amplitude is None:
            self.doubtful.clear()

    def levels(self) -> dict[int, float]:
        """Return the scales whose clean atoms lie in far quieter or louder sky, with that ratio."""
        sky, amplitude = self.signals[0].sky, self.signals[0].amplitude
        if amplitude is None:
            return {}
        squares = amplitude**2 * (sky.share / sky.mean(amplitude**2))
        ratios = {each.j: each.mean_of(squares, sky.grid) for each in self._usable}
        return {j: ratio for j, ratio in ratios.items() if max(ratio, 1 / ratio) > STUDYING.unlike}

    def _measure(
        self, signals: Sequence[Parts], threads: int, skipped: Container[int] = ()
    ) -> Measured:
        """Return the statistics of the usable scales, without the round wavelets of some."""
        ours, found = self._for_plan(signals[0]), Measured()
        if len(signals) == 2:
            theirs, spin = signals[1], self.signals[1].sky.signal.spin
            spin = spin if abs(spin) in (1, 2) else 0
            flm = degrees.joined(theirs, spin) if spin else theirs[0]
            (other,) = self._for_plan(theirs[:1])
        for scale in self._usable:
            if len(signals) == 1 or scale.j in self.unpaired:
                own = scale.measure(ours, threads, skips_round=scale.j in skipped)
            else:
                directions = _directions(self._plan, scale, flm, spin, threads)
                own = scale.measure(ours, threads, other, directions, scale.j in skipped)
            own |= {"power_b": np.nan} if scale.j in self.doubtful else {}
            found |= {(scale.j, name): value for name, value in own.items()}
        return found

    def results(self, simulations: int) -> tuple[Measured, Measured]:
        """Return the statistics of the data without the masks' bias, and their errors.

        Notes
        -----
        Each simulated sky gives a value v on the clean atoms, and v + d once it has been masked and
        filled. The bias is the mean of d over n skies, and the error² is var v + (1 + 1/n) var d.
        Masking is dear, so n is only as large as makes both terms equally certain.
        """
        threads = self._plan.threads
        found = self._measure([each.parts for each in self.signals], threads)
        seeds = self._rng.integers(2**63, size=max(simulations, STUDYING.fewest * self._is_masked))
        if not (found and len(seeds)):
            return found, dict.fromkeys(found, np.nan)
        is_small = max(each.block_bytes for each in self.scales) < STUDYING.side_by_side
        across, known = 2 if threads > 1 and is_small else 1, self._skewness_errors(found)

        def simulated(seed: int, is_seen: bool) -> list[complex]:
            drawn = self._simulator.draw(rng := np.random.default_rng(seed))
            if is_seen:
                drawn = self._simulator.seen(drawn, rng)
            values = self._measure(drawn, threads if is_seen else threads // across, known)
            advance(1)
            return [values[key] for key in found]

        with reporting.task("simulations", len(seeds)) as advance:
            plain = np.array(
                thread_map(lambda seed: simulated(seed, False), seeds.tolist(), across)
            )
        biases, variances = np.zeros(len(found)), np.var(plain, axis=0, ddof=1)
        changes: list[ComplexArray] = []
        with reporting.task("masked simulations", len(seeds)) as advance:
            for seed, values in zip(seeds.tolist() * self._is_masked, plain, strict=False):
                changes.append(simulated(seed, True) - values)
                if len(changes) >= STUDYING.fewest:
                    extra = np.var(changes, axis=0, ddof=1) * (1 + 1 / len(changes))
                    shares = np.nan_to_num(extra / (extra + variances + 1e-300))
                    if len(changes) >= len(seeds) * shares.max() ** 2:
                        break
        if changes:
            biases = np.mean(changes, axis=0)
            biases = np.where(np.abs(biases) ** 2 > STUDYING.harmless**2 * variances, biases, 0)
            variances = variances + extra
        errors = dict(zip(found, np.sqrt(variances) * (1 if simulations else np.nan), strict=True))
        errors |= {(j, "skewness"): error for j, error in known.items()}
        values = np.array(list(found.values())) - biases
        return dict(zip(found, values, strict=True)), errors

    def _skewness_errors(self, found: Measured) -> dict[int, float]:
        """Return those that need no simulation."""
        return {
            each.j: each.round.wavelet.skewness_error(self.signals[0].spectra[0])
            for each in ([] if self._is_masked else self._usable)
            if each.round
            and each.round.wavelet.modes > STUDYING.many_modes
            and np.isfinite(found[each.j, "skewness"])
        }


def same_holes(a: Signal, b: Signal) -> bool:
    ours, theirs = Sky.of(a, 1), Sky.of(b, 1)
    return ours.grid == theirs.grid and np.array_equal(ours.known, theirs.known)


def _directions(
    plan: Transform, scale: Selection, flm: ComplexArray, spin: int, threads: int
) -> Directions:
    """Return where a field of spin ±1 or ±2 points, or how the contours of a scalar run.

    The first keeps all that is coarser than the scale, since structures follow the mean field.
    The second is f ð²f − (ðf)² of the scale alone: for stripes, the same on crest and slope.
    """
    L = max(int(np.flatnonzero(scale.wavelet.energy)[-1]) + 1, 3)
    el, kernel = np.arange(L), np.pad(plan.kernel(scale.j), (0, 1))[:L]
    # Two pixels to the half-wave at the scale's peak, or one at the band-limit.
    grid, flm = Rows(L, 2 * L), harmonics.resize(flm, L)

    def map_of(window: RealArray, spin: int) -> ComplexArray:
        return grid.synthesise(degrees.scaled(flm, window), spin, not spin, threads)

    if spin:
        values = map_of(np.where(el < kernel.argmax(), 1, kernel), spin) ** (2 // abs(spin))
        values = values.conj() if spin < 0 else values
    else:
        once = kernel * np.sqrt(el * (el + 1))
        twice = once * np.sqrt(np.maximum((el - 1) * (el + 2), 0))
        values = map_of(kernel, 0) * map_of(twice, 2) - map_of(once, 1) ** 2
    return Directions(grid, values / np.where(values == 0, 1, np.abs(values)))
