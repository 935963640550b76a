"""What coefficients carry along so that synthesis can return every pixel."""

from dataclasses import dataclass, field

from .._support.arrays import Array, ComplexArray, energy
from ..sphere.origin import Origin
from ..sphere.signal import Signal, origin_of
from .frame import Frame


@dataclass(frozen=True, eq=False)
class Remainder:
    """A signal's origin, and the harmonics that the family cannot see, with their share."""

    origin: Origin = field(default_factory=Origin)
    unseen: Array | None = None
    unseen_share: float = 0.0

    @classmethod
    def of(cls, signal: Signal, frame: Frame) -> "Remainder":
        unseen = frame.unseen(signal.flm)
        share = 0.0 if unseen is None else energy(unseen) / (energy(signal.flm) or 1)
        return cls(origin_of(signal), unseen if share else None, share)

    def dropped(self) -> "Remainder":
        """Keep the grid, the metadata and the missing pixels only."""
        return Remainder(self.origin.without_remainder())

    def share(self, frame: Frame) -> float:
        """Return the share of the signal's power that the coefficients do not hold."""
        beyond_L = self.origin.remainder_share(frame.spin, frame.threads)
        return beyond_L + (1 - beyond_L) * self.unseen_share

    def complete(self, flm: ComplexArray, frame: Frame, keep: bool) -> Signal:
        """Make the signal of freshly synthesised harmonics, which it takes over."""
        rest = self if keep else self.dropped()
        if rest.unseen is not None:
            flm += rest.unseen
        return Signal(flm, frame.spin, frame.reality, rest.origin)
