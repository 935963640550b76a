"""The power, the non-Gaussianity and the anisotropy of each scale, on a whole or a cut sky."""

from .measuring import statistics

__all__ = ["statistics"]
