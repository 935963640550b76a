"""Sums over the coefficients of one scale that no mask has spoilt, and the statistics they give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array, BoolArray, ComplexArray, RealArray
from ..blocks import Block
from ..sphere import degrees
from ..sphere.grids.rings import HarmonicGrid
from ..sphere.signal import Signal
from ..transform import Transform, frame_of


class Selecting(NamedTuple):
    """The constants that say which atoms count."""

    # An atom is clean with this share of its energy on observed pixels. Coverage is right to 0.01,
    # so no higher figure means more.
    clean_share: float = 0.99
    # With fewer independent values left by a mask, the power is uncertain by over a quarter, and no
    # longer scatters symmetrically.
    fewest_modes: int = 30
    # A mask spares the atoms that run along its edge, so each sector of orientation is averaged on
    # its own. Within one of 15°, that preference turns a direction by a degree or two at most.
    sectors: int = 12
    # Each sector must keep this share of what the best keeps, or a few atoms would speak for it.
    least_sector: float = 0.02
    # A wavelet that answers stripes with less contrast than this is round. N = 2 has 0.5.
    round_below: float = 0.01
    # A share of an energy that is only the rounding of double precision, with a wide margin.
    rounding: float = 1e-20


SELECTING = Selecting()


@dataclass(frozen=True, eq=False)
class Wavelet:
    """What the statistics need to know of the wavelet of one scale."""

    energy: RealArray
    """Its energy at each degree."""
    contrast: complex
    """The mean of exp(2iγ), weighted by squared coefficients, for stripes that run south."""
    is_odd: bool
    """Whether a half-turn changes its sign, as for an edge detector."""

    @classmethod
    def of(cls, plan: Transform, j: int) -> "Wavelet":
        flm = plan.wavelet(j).flm
        rows = [flm[el * el : (el + 1) ** 2] for el in range(plan.L)]
        energy = degrees.dot(flm, flm, 1)[0]
        pairs = complex(sum(np.vdot(row[:-2], row[2:]) for row in rows) / (energy.sum() or 1))
        is_odd = not any(row[el % 2 :: 2].any() for el, row in enumerate(rows))
        return cls(energy, pairs if abs(pairs) > SELECTING.round_below else complex(np.nan), is_odd)

    @property
    def modes(self) -> float:
        """The number of harmonics that it averages over, allowing for their unequal weights."""
        orders = degrees.orders(len(self.energy))
        return float(self.energy.sum() ** 2 / np.sum(self.energy**2 / orders))


class Directions(NamedTuple):
    """A map of exp(2iψ), with ψ from south toward east."""

    grid: HarmonicGrid
    values: ComplexArray


class _Places(NamedTuple):
    """The clean atoms of a block. A row is a run of atoms with one weight and one orientation."""

    bits: Array
    weights: RealArray
    turns: ComplexArray
    sectors: Array
    totals: Array
    """By sector: the measure of all atoms, of the clean ones, and the clean ones' exp(2iγ)."""


class Selection:
    """The clean atoms of one scale, at a bit for each, and the statistics of signals there."""

    @classmethod
    def of(
        cls, plan: Transform, scales: Sequence[int], masks: Sequence[Signal]
    ) -> list["Selection"]:
        """Return, for each scale, the atoms that the holes of none of the signals spoil."""
        places: dict[object, dict[int, _Places]] = {j: {} for j in scales}
        compact = [j for j in scales if _is_compact(plan, j)]
        rounds = cls.of(_round_plan(plan), compact, masks) if compact else []
        by_scale = {each.j: each for each in rounds}
        for mask in masks:
            plan.survey(mask, lambda block: _narrow(block, places[block.j]), scales=scales)
        return [cls(plan, j, places[j], by_scale.get(j)) for j in scales]

    def __init__(
        self, plan: Transform, j: int, places: dict[int, _Places], round_: "Selection | None"
    ) -> None:
        self.round = round_
        """In layout `compact`, the round wavelets of the same scale, which give the skewness.

        Compact samples follow the envelope of the coefficients and not their oscillation, so
        their cubes alias: a bright equator could have any skewness, of either sign.
        """
        self._plan, self.j, self.wavelet = plan, j, Wavelet.of(plan, j)
        self._places = places
        totals = np.sum([places[start].totals for start in sorted(places)], axis=0)
        self._whole, self._clean, self._turns = totals[0].real, totals[1].real, totals[2]
        self.share = float(self._clean.sum() / (self._whole.sum() or 1))
        kept = self._clean[self._whole > 0] / self._whole[self._whole > 0]
        least, fewest = SELECTING.least_sector, SELECTING.fewest_modes
        self.has_every_orientation = bool(self.share and kept.min() > least * kept.max())
        self.is_enough = self.share >= 1 or self.share * self.wavelet.modes >= fewest

    def _sums(self, block: Block, parts: int, directions: Directions | None) -> dict[str, Array]:
        places, values = self._places[block.region.start], [block.values, *block.guides]
        if _is_half_turn(block):
            values = [_with_midpoints(each) for each in values]
        shape, rows = values[0].shape, len(places.weights)
        clean = _unpacked(places.bits, (rows, values[0].size // rows))
        values = [each.reshape(clean.shape) * clean for each in values]
        energies = [np.abs(each).astype(float, copy=False) ** 2 for each in values[:parts]]
        energy = sum(energies[1:], energies[0])

        def total(a: Array, b: Array) -> Array:
            return np.sum(places.weights * np.einsum("ij,ij->i", a, b))

        def product(a: Array, b: Array) -> Array:
            """Sum the product of the real coefficients; if compact, averaged over their phase."""
            real = total(a.real.astype(float, copy=False), b.real)
            return (real + total(a.imag.astype(float), b.imag)) / 2 if self.round else real

        by_row = places.weights * energy.sum(axis=1)
        sums = {
            "energy": _by_sector(places.sectors, by_row).real,
            "turned": _by_sector(places.sectors, by_row * places.turns),
            "second part": total(energies[1], clean) if parts == 2 else np.zeros(()),
            "squares": product(values[0], values[0]),
        }
        if self.round:  # the mean of cos⁴ is 3/8
            sums |= {"cubes": np.zeros(()), "fourths": 3 / 8 * total(energies[0], energies[0])}
        else:
            first = values[0].real.astype(float)
            square = first * first
            sums |= {"cubes": total(square, first), "fourths": total(square, square)}
        if len(values) > parts:
            sums["products"] = product(values[0], values[parts])
            sums["their squares"] = product(values[parts], values[parts])
        if directions is not None:
            theta, phi = np.broadcast_arrays(*block.atoms()[:2])
            local = directions.values.flat[directions.grid.holding(theta, phi)]
            local = np.broadcast_to(local, shape).reshape(clean.shape).conj()
            for name, factor in (("aligned", energy), ("by chance", clean)):
                along = places.weights * places.turns * np.einsum("ij,ij->i", factor, local)
                sums[name] = _by_sector(places.sectors, along)
        return sums

    def measure(
        self,
        parts: Sequence[Signal],
        other: Signal | None = None,
        directions: Directions | None = None,
    ) -> dict[str, complex]:
        """Return the statistics of a signal, given as its one or two real parts.

        "anisotropy" is complex, with twice the angle from south toward east as its phase.
        """
        blocks = self._plan.survey(
            parts[0],
            lambda block: self._sums(block, len(parts), directions),
            scales=[self.j],
            guides=[*parts[1:], *([other] if other else [])],
        )
        sums = {name: np.sum([each[name] for each in blocks], axis=0) for name in blocks[0]}
        measure, energy = self._clean.sum(), sums["energy"].sum()
        squares = sums["squares"] if sums["squares"] > SELECTING.rounding * energy else np.nan
        gain = measure * self._plan.noise(self.j) ** 2
        found = {
            "power": energy / gain,
            "power_b": sums["second part"] / gain,
            "skewness": sums["cubes"] / squares * math.sqrt(measure / squares),
            "kurtosis": sums["fourths"] / squares * measure / squares - 3,
        }
        if self.round and self.round.is_enough and np.isfinite(squares):
            found["skewness"] = self.round.measure(parts[:1])["skewness"]
        elif self.round or self.wavelet.is_odd:
            found["skewness"] = np.nan
        # Each sector counts as it would on the whole sphere.
        restore = self._whole / np.where(self._clean > 0, self._clean, np.inf)
        restored = restore @ sums["energy"] if self.has_every_orientation and energy else np.nan

        def excess(weighted: Array, plain: Array) -> complex:
            """Return how far a mean weighted by energy lies from the plain mean."""
            difference = complex(restore @ weighted) / float(restored)
            return (difference - complex(restore @ plain / self._whole.sum())) / contrast

        contrast = self.wavelet.contrast
        found["anisotropy"] = excess(sums["turned"], self._turns)
        if other:
            theirs = sums["their squares"] or np.nan
            found["correlation"] = sums["products"] / math.sqrt(squares * theirs)
        if directions is not None:
            found["alignment"] = excess(sums["aligned"], sums["by chance"]).real
        return found


def _is_compact(plan: Transform, j: int) -> bool:
    layout = plan.layout
    return (layout if isinstance(layout, str) else layout[j]) == "compact"


def _round_plan(plan: Transform) -> Transform:
    """Return the plan of axisymmetric wavelets with the same kernels."""
    same = {key: getattr(plan, key) for key in ("L", "lam", "J_min", "spin", "reality", "threads")}
    return Transform("axisymmetric", kernel=frame_of(plan).tiling.kernels, **same)


def _narrow(block: Block, places: dict[int, _Places]) -> None:
    """Note the clean atoms of a block, less any that an earlier mask spoilt."""
    clean, turn = block.coverage() >= SELECTING.clean_share, block.atoms().orientation
    if _is_half_turn(block):
        clean = np.concatenate([clean, clean & np.roll(clean, -1, axis=0)])
        turn = np.concatenate([turn, turn + turn[1] / 2])
    weights, turn = np.broadcast_arrays(np.atleast_1d(block.weights()), turn)
    shape = clean.shape[:-1] + weights.shape[-1:]
    weights, turn = (np.broadcast_to(each, shape).ravel() for each in (weights, turn))
    clean = clean.reshape(len(turn), -1)
    if before := places.get(block.region.start):
        clean &= _unpacked(before.bits, clean.shape)
    sectors = np.rint(turn * SELECTING.sectors / np.pi).astype(int) % SELECTING.sectors
    turns, kept = np.exp(2j * turn), weights * clean.sum(axis=1)
    totals = [_by_sector(sectors, x) for x in (weights * clean.shape[1], kept, kept * turns)]
    places[block.region.start] = _Places(
        np.packbits(clean), weights, turns, sectors, np.array(totals)
    )


def _unpacked(bits: Array, shape: tuple[int, ...]) -> BoolArray:
    return np.unpackbits(bits, count=math.prod(shape)).view(bool).reshape(shape)


def _by_sector(sectors: Array, values: Array) -> ComplexArray:
    real, imaginary = (
        np.bincount(sectors, x, SELECTING.sectors) for x in (values.real, values.imag)
    )
    return real + 1j * imaginary


def _is_half_turn(block: Block) -> bool:
    """Say whether a block has the fewest angles that steer it, over half a turn."""
    if block.values.ndim != 3:
        return False
    turn, count = block.atoms().orientation, len(block.values)
    return count > 1 and turn.shape == (count, 1, 1) and math.isclose(turn.flat[1] * count, np.pi)


def _with_midpoints(values: Array) -> Array:
    """Return the values at N angles over half a turn, and then those steered half a step on.

    N angles determine the coefficients but alias their squares, which would turn a direction.
    """
    count = len(values)
    orders, angles = np.arange(1 - count, count, 2), np.pi * np.arange(count) / count
    apart = angles[:, None] + angles[1] / 2 - angles
    steering = np.cos(apart[..., None] * orders).mean(axis=-1)
    return np.concatenate([values, np.einsum("ab,b...->a...", steering, values)])
