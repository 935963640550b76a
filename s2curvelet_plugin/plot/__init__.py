"""Functions that return matplotlib figures. They need no screen, and leave pyplot alone."""

from ..options import MapOptions
from .lines import filaments, ridges
from .results import denoising, histogram
from .saving import save
from .shells import section, shell
from .signals import coefficients, scales, signal
from .wavelets import atoms, tiling

__all__ = [
    "MapOptions",
    "atoms",
    "coefficients",
    "denoising",
    "filaments",
    "histogram",
    "ridges",
    "save",
    "scales",
    "section",
    "shell",
    "signal",
    "tiling",
]
