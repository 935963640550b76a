"""Wavelets on the ball: a stack of shells, split by radial scale and by angular scale."""

from ..options import AxisOptions
from .coefficients import Coefficients
from .denoising import denoise
from .functions import analysis, load, plan_for, synthesis, synthesis_from_file
from .laguerre import laguerre_radii
from .reading import describe, read
from .signal import Signal
from .transform import Transform
from .writing import write

__all__ = [
    "AxisOptions",
    "Coefficients",
    "Signal",
    "Transform",
    "analysis",
    "denoise",
    "describe",
    "laguerre_radii",
    "load",
    "plan_for",
    "read",
    "synthesis",
    "synthesis_from_file",
    "write",
]
