"""Writes a figure atomically."""

from pathlib import Path

from matplotlib.figure import Figure

from .._support import checks
from .._support.checks import PathLike
from .._support.files import atomic_write


def save(figure: Figure, path: PathLike, *, overwrite: bool = False, dpi: float = 110) -> None:
    """Write a figure as PNG, JPEG, PDF or SVG, by the suffix. It appears whole or not at all."""
    suffixes = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
    suffix = checks.choice("picture suffix", Path(path).suffix.lower(), suffixes)
    with atomic_write(path, overwrite) as temporary:
        figure.savefig(temporary, format=suffix[1:], dpi=dpi)
