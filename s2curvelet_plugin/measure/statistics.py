"""The power, the non-Gaussianity and the anisotropy of each scale, on a whole or a cut sky."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from .._support import checks, reporting
from .._support.arrays import ComplexArray, RealArray, energy
from .._support.parallel import with_serial_blas
from ..functions import plan_for
from ..options import PlanOptions, takes
from ..restore.preparing import filled
from ..sphere import degrees, frames, harmonics
from ..sphere.grids.rows import Rows
from ..sphere.masks import Pixels, chosen
from ..sphere.signal import Signal, grid_of, on_pixels
from ..sphere.sky import Sky
from ..transform import Transform
from .moments import SELECTING, Directions, Selection
from .statistics_table import Row, table_of

if TYPE_CHECKING:
    from astropy.table import Table


class Simulating(NamedTuple):
    """The constants of the simulations."""

    # The most that the holes may change the clean coefficients, as a share of their power. A white
    # sky has up to 0.01.
    most_leakage: float = 0.03
    # Fewer simulations leave an error uncertain by more than a third of itself.
    fewest: int = 5
    # Simulated signals are correlated as the real ones are in bands this wide, with this many
    # harmonics, which give a correlation to 0.1.
    band_ratio: float = 1.2
    band_modes: int = 100


SIMULATING = Simulating()


Measured = dict[str, complex]


@takes(PlanOptions)
@with_serial_blas
def statistics(
    signal: Signal,
    other: Signal | None = None,
    *,
    simulations: int = 40,
    seed: int | np.random.Generator | None = 0,
    **options: Unpack[PlanOptions],
) -> "Table":
    """Measure the power, skewness, kurtosis and anisotropy of each scale, with their errors.

    Only atoms with 99% of their energy on observed pixels count. What a mask or the family leaves
    undetermined is NaN, and the column `note` says why. Each column has a `description`. In layout
    "compact", whose samples are too sparse for cubes, the skewness is that of round wavelets.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin. With a spin, the skewness, the kurtosis and the
        correlation are those of its E mode.
    other
        A second signal, of any spin and on any grid. It adds the correlation and the alignment, and
        every column is then of the sky that both observe. To compare structures with polarisation,
        give the intensity first and Q + iU here. It is rotated into the first one's frame, and both
        are cut to the lower L; a warning and `meta["note"]` say so.
    simulations
        The errors are the scatter over this many isotropic Gaussian skies with the spectra and the
        mask of the data, and are right to 1/√(2 simulations). Each costs one transform. With 0
        the errors are NaN.
    seed
        Of the simulations: a number, or a NumPy `Generator`. None draws a number, which the
        table's `meta["seed"]` records.
    family, options
        As for `Transform`, or a `Transform` to reuse.

    Returns
    -------
    astropy.table.Table
        A row for each scale that holds a degree. Position angles run from north through east, in
        the frame that `meta["frame"]` names.

    Raises
    ------
    ValueError
        If no rotation is known between their frames, or one has no observed pixel.

    Examples
    --------
    >>> table = s2c.statistics(s2c.example_sky(16), simulations=10)
    >>> table["scale"].tolist()
    [2, 3, 4, 5]
    >>> print(table["kurtosis"][2] > 3 * table["kurtosis_error"][2])
    True
    """
    changes: list[str] = []
    if other is not None:
        signal, other, changes = _brought_together(signal, other, options.get("threads"))
    plan = plan_for(signal, **options)
    if simulations := checks.integer("simulations", simulations, 0):
        checks.integer("simulations", simulations, SIMULATING.fewest)
    rng, number = checks.generator(seed)
    signals = [signal] if other is None else _on_common_sky(signal, other, plan.threads)
    study = _Study(plan, signals)
    scales = [j for j in plan.scales if plan.noise(j)]
    selections = Selection.of(plan, scales, study.masks)
    found, notes = study.observe(selections, rng)
    usable = [each for each in selections if each.j in found]
    trials: dict[int, list[Measured]] = {j: [] for j in scales}
    with reporting.task("simulations", simulations) as advance:
        for _ in range(simulations if usable else 0):
            for j, measured in study.measure(usable, study.simulated(rng)).items():
                trials[j].append(measured)
            advance(1)
    rows = [
        _row(each, found.get(each.j, {}), trials[each.j], study.sizes[0], notes.get(each.j))
        for each in selections
    ]
    table = table_of(rows, signal, other, plan, simulations, number)
    table.meta.update({"note": "; ".join(changes)} if changes else {})
    return table


def _brought_together(
    signal: Signal, other: Signal, threads: int | None
) -> tuple[Signal, Signal, list[str]]:
    """Return both signals in the first one's frame and at the lower L, and say what was done."""
    checks.instance(signal, Signal)
    checks.instance(other, Signal)
    changes, L = [], min(signal.L, other.L)
    if signal.L != other.L:
        changes.append(f"the signals have L={signal.L} and L={other.L}, and are compared at L={L}")
    if frames.rotation(other.frame, signal.frame) is not None:
        changes.append(f"the second signal is rotated from frame {other.frame} into {signal.frame}")
        other = other.rotated(str(signal.frame), method="harmonic", threads=threads)

    def lowered(each: Signal) -> Signal:
        if each.L == L or each.sky_fraction == 1:
            return each if each.L == L else each.with_flm(each.flm[: L * L])
        return each.with_pixels(each.to_pixels(threads=threads), L=L, threads=threads)

    if changes:
        checks.warn("; ".join(changes))
    return lowered(signal), lowered(other), changes


def _on_common_sky(signal: Signal, other: Signal, threads: int) -> list[Signal]:
    """Return both signals, each also without what the other lacks."""
    pair = [signal, other]
    if not _same_holes(signal, other):
        for index, theirs in enumerate([Sky.of(other, threads), Sky.of(signal, threads)]):
            if theirs.is_partial:
                mask = Pixels(1.0 * theirs.known, theirs.grid, theirs.signal.metadata)
                kept = chosen(on_pixels(pair[index], "mask", mask))
                if not (kept & Sky.of(pair[index], threads).known).any():
                    raise ValueError(
                        "the signals have no observed pixel in common; check the masks"
                    )
                pair[index] = pair[index].masked(kept, threads=threads)
    return pair


def _same_holes(a: Signal, b: Signal) -> bool:
    return grid_of(a) == grid_of(b) and np.array_equal(Sky.of(a, 1).known, Sky.of(b, 1).known)


def _real_parts(sky: Sky, flm: ComplexArray) -> list[ComplexArray]:
    return degrees.real_parts(flm, sky.signal.spin, sky.signal.reality)


class _Study:
    """One or two signals as a list of real parts, with their holes filled, and skies like them."""

    def __init__(self, plan: Transform, signals: Sequence[Signal]) -> None:
        self._plan, self._signals = plan, signals
        self._skies = [Sky.of(each, plan.threads) for each in signals]
        self._count = self._skies[0].parts
        self._parts: list[ComplexArray] = []
        self.sizes: list[float] = []
        for sky in self._skies:
            flm = filled(sky)
            # Of order 1, so that fourth powers neither overflow nor vanish.
            self.sizes.append(float(np.abs(flm).max()) or 1.0)
            self._parts += _real_parts(sky, flm / self.sizes[-1])
        self._spectra = np.array([degrees.power(each, 1)[0] for each in self._parts])
        self._mixing = _mixing(self._parts, self._spectra)
        self.masks = [signals[0]]
        if self._skies[-1].is_partial and not _same_holes(signals[0], signals[-1]):
            self.masks.append(self._mask_of(self._skies[-1]))  # its holes may be finer

    def _mask_of(self, sky: Sky) -> Signal:
        """Return a signal that the plan accepts, with the holes of another."""
        blank = np.where(sky.known, 0j if self._plan.spin else 0.0, np.nan)
        return sky.signal.with_pixels(
            blank, spin=self._plan.spin, fit=False, threads=self._plan.threads
        )

    def _for_plan(self, flm: ComplexArray) -> Signal:
        plan = self._plan
        return Signal(degrees.project(flm.copy(), plan.spin, plan.reality), plan.spin, plan.reality)

    def _own(self, index: int, parts: Sequence[ComplexArray]) -> Sequence[ComplexArray]:
        return parts[self._count :] if index else parts[: self._count]

    def simulated(self, rng: np.random.Generator) -> list[ComplexArray]:
        """Return the parts of isotropic Gaussian skies with the spectra of the data."""
        draws = [degrees.white(self._plan.L, 0, True, rng) for _ in self._parts]
        return [np.sum(list(map(degrees.scaled, draws, row)), axis=0) for row in self._mixing]

    def measure(
        self, selections: Sequence[Selection], parts: Sequence[ComplexArray]
    ) -> dict[int, Measured]:
        """Return the statistics of some parts, by scale."""
        ours, theirs = [self._for_plan(each) for each in self._own(0, parts)], self._own(1, parts)
        if not theirs:
            return {each.j: each.measure(ours) for each in selections}
        other = self._for_plan(theirs[0])
        points = abs(self._signals[1].spin) in (1, 2)
        spin = self._signals[1].spin if points else 0
        flm = degrees.joined(theirs, spin) if points else theirs[0]
        return {
            each.j: each.measure(ours, other, _directions(self._plan, each, flm, spin))
            for each in selections
        }

    def observe(
        self, selections: Sequence[Selection], rng: np.random.Generator
    ) -> tuple[dict[int, Measured], dict[int, str]]:
        """Return the statistics of the data by scale, and why some scales have none."""
        notes = {each.j: "too few clean coefficients" for each in selections if not each.is_enough}
        unpaired: dict[int, str] = {}
        for index, sky in enumerate(self._skies):
            whose, lost = (" in the other", unpaired) if index else ("", notes)
            left = [each for each in selections if each.j not in notes]
            parts = self._own(index, self._parts)
            ours = [self._for_plan(each) for each in parts]
            leaks = self._leaks(index, rng) if sky.is_partial and left else None
            floor = SELECTING.rounding * sum(map(energy, parts)) / self._plan.L**2
            for each in left:
                power = each.measure(ours)["power"].real
                if power <= floor:
                    lost[each.j] = f"no power{whose}"
                elif leaks and _leaked(each, leaks) > SIMULATING.most_leakage * power:
                    lost[each.j] = f"the mask leaks other scales into this one{whose}"
        found = self.measure([each for each in selections if each.j not in notes], self._parts)
        for j in unpaired:
            found[j] |= {"correlation": np.nan, "alignment": np.nan}
        return found, notes | unpaired

    def _leaks(self, index: int, rng: np.random.Generator) -> list[Signal]:
        """Return what masking and filling change in a simulated sky like one of the signals.

        Coverage weighs all degrees alike. Where a spectrum falls steeply, the far tail of a clean
        atom can still gather more from a hole's edge than the sky has at that scale.
        """
        sky, threads = self._skies[index], self._plan.threads
        # The holes have next to none of the fine power, which the spectra therefore lack.
        parts = self._own(index, self.simulated(rng))
        truth = degrees.joined(parts, sky.signal.spin) / math.sqrt(sky.share)
        pixels = np.where(sky.known, sky.map_of(truth), np.nan)
        seen = sky.signal.with_pixels(pixels, fit=False, threads=threads)
        change = filled(Sky.of(seen, threads)) - truth
        return [self._for_plan(each) for each in _real_parts(sky, change)]


def _leaked(scale: Selection, leaks: Sequence[Signal]) -> float:
    """Return the most power that the holes put into any of the atoms that a scale uses."""
    used = [each for each in (scale, scale.round) if each and each.is_enough]
    return max(each.measure(leaks)["power"].real for each in used)


def _mixing(parts: Sequence[ComplexArray], spectra: RealArray) -> RealArray:
    """Return the factors, by (part, draw, degree), that give white draws the parts' covariance."""
    count, L = spectra.shape
    roots = np.sqrt(spectra)
    products = np.array([[degrees.dot(a, b, 1)[0] for b in parts] for a in parts])
    products /= np.where((norms := roots[:, None] * roots) > 0, norms, np.inf)
    mixing = np.zeros((count, count, L))
    for band in degrees.bands(1, L, SIMULATING.band_ratio, SIMULATING.band_modes):
        sums = products[..., band].sum(axis=-1)
        sizes = np.sqrt(np.maximum(sums.diagonal(), 1))
        values, axes = np.linalg.eigh(sums / np.outer(sizes, sizes))
        root = (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
        mixing[..., band] = root[..., None] * roots[:, None, band]
    return mixing


def _directions(plan: Transform, scale: Selection, flm: ComplexArray, spin: int) -> Directions:
    """Return where a field of spin ±1 or ±2 points, or how the contours of a scalar run.

    The first keeps all that is coarser than the scale, since structures follow the mean field.
    The second is f ð²f − (ðf)² of the scale alone: for stripes, the same on crest and slope.
    """
    L = max(int(np.flatnonzero(scale.wavelet.energy)[-1]) + 1, 3)
    el, kernel = np.arange(L), np.pad(plan.kernel(scale.j), (0, 1))[:L]
    # Two pixels to the half-wave at the scale's peak, or one at the band-limit.
    grid, flm = Rows(L, 2 * L), harmonics.resize(flm, L)

    def map_of(window: RealArray, spin: int) -> ComplexArray:
        return grid.synthesise(degrees.scaled(flm, window), spin, not spin, plan.threads)

    if spin:
        values = map_of(np.where(el < kernel.argmax(), 1, kernel), spin) ** (2 // abs(spin))
        values = values.conj() if spin < 0 else values
    else:
        once = kernel * np.sqrt(el * (el + 1))
        twice = once * np.sqrt(np.maximum((el - 1) * (el + 2), 0))
        values = map_of(kernel, 0) * map_of(twice, 2) - map_of(once, 1) ** 2
    return Directions(grid, values / np.where(values == 0, 1, np.abs(values)))


def _row(
    scale: Selection, found: Measured, trials: Sequence[Measured], size: float, note: str | None
) -> Row:
    """Return one scale's values and errors, with angles in degrees."""
    wavelet = scale.wavelet
    held = np.flatnonzero(wavelet.energy)
    ell = float(np.average(np.arange(len(wavelet.energy)), weights=wavelet.energy))
    row: dict[str, float] = {
        "scale": scale.j,
        "ell_min": held[0],
        "ell_max": held[-1],
        "ell": ell,
        "size": 180 / max(ell, 1),
        "clean_fraction": scale.share,
    }
    for name, value in found.items():
        draws = np.array([each[name] for each in trials])
        error = float(np.std(draws, ddof=1)) if trials and np.isfinite(value) else np.nan
        if name.startswith("power"):  # under a mask the simulations have too low a level
            value *= size**2
            error *= value.real / (float(draws.mean()) or 1) if trials else 1
        if name == "anisotropy":
            error /= math.sqrt(2)  # of each of its two components
            row["position_angle"] = math.degrees(frames.position_angles(np.angle([value]) / 2)[0])
            row["position_angle_error"] = math.degrees(error / max(2 * abs(value), 1e-300))
            value = abs(value)
        row[name], row[f"{name}_error"] = value.real, error
    notes = [note] if note else []
    if found:
        reasons = {
            "round wavelets have no direction": np.isnan(wavelet.contrast),
            "the mask hides some orientations": not scale.has_every_orientation,
            "odd wavelets have no skewness": wavelet.is_odd,
            "too few clean round wavelets": scale.round and not scale.round.is_enough,
            "no E mode or real part": np.isnan(found["kurtosis"]),
        }
        notes += [text for text, holds in reasons.items() if holds]
    return Row(row, "; ".join(notes))
