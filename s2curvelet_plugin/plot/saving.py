"""Writes a figure atomically."""

import io

from matplotlib.figure import Figure

from .._support.checks import PathLike
from .._support.files import atomic_write
from .limits import picture_format


def save(figure: Figure, path: PathLike, *, overwrite: bool = False, dpi: float = 110) -> None:
    """Write a figure as PNG, JPEG, PDF or SVG, by the suffix. It appears whole or not at all.

    Parameters
    ----------
    figure, path
        What to write, and where.
    overwrite
        Whether to replace a file that exists.
    dpi
        Dots per inch, also of the maps inside a PDF or SVG. Journals ask for 300.

    Examples
    --------
    >>> s2c.plot.save(s2c.plot.tiling(s2c.Transform("curvelet", 16)), "tiling.pdf", dpi=300)
    """
    kind = picture_format(path, dpi, float(figure.get_size_inches().prod()))
    with atomic_write(path, overwrite) as temporary:
        # Through memory, since Pillow does not notice that a file takes only part of a JPEG.
        figure.savefig(picture := io.BytesIO(), format=kind, dpi=dpi)
        temporary.write_bytes(picture.getbuffer())
