"""The tasks that find lines."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from ...options import Flag
from .task import NOISE_MAP, Task

if TYPE_CHECKING:
    from ..._support.checks import PathLike
    from ...sphere.signal import Signal
    from ..job import Job

_log = logging.getLogger(__name__)


def _signal(job: "Job", maps: "PathLike | None", format: str | None = None) -> "Signal":
    """Read the input, and refuse a file that could not hold maps on its grid."""
    from ...io.catalogue import get_format
    from ...io.outputs import maps_format
    from ...sphere.signal import grid_of

    if maps is None:
        return job.signal()
    get_format(format or Path(maps))
    maps_format(maps, grid_of(signal := job.signal()), format)
    return signal


def _ridges(job: "Job") -> None:
    from ...measure.ridges import ridges

    found = ridges(_signal(job, job.path, job.writing.get("format")), **job.options)
    _log.info("scales %s", ", ".join(map(str, found.scales)))
    found.write(job.path, overwrite=job.overwrite, format=job.writing.get("format"))


def _filaments(job: "Job") -> None:
    from ..._support.checks import table_suffix
    from ...measure.filaments import filaments

    table_suffix(job.path)
    if job.each:
        from ...io.results import write_table
        from ..slices import each

        if job.options.get("maps"):
            raise ValueError("maps are those of one slice; leave out maps, or each")
        table = each.run(job, filaments, makes_table=True)
        _log.info("%d rows", len(table))
        return write_table(job.path, table, overwrite=job.overwrite)
    signal = _signal(job, maps := job.options.get("maps"))
    found = filaments(signal, **job.options_for(signal))
    found.write(job.path, overwrite=job.overwrite)
    if maps:
        found.write_maps(maps, overwrite=job.overwrite)
        _log.info("wrote %s", maps)
    job.show(found)  # last, since a reader such as `head` may close the pipe


TASKS = [
    Task(
        "ridges",
        _ridges,
        """Map the strength and direction of lines.

        The direction is in degrees from south toward east, so a line along the equator has 90.
        """,
        "STRENGTH and DIRECTION on the grid of IN: .fits, .nc, .npy, .exr or .tiff.",
        {
            "scales": Flag("--scales J,J", "The scales to sum."),
            "blur": Flag("--blur ANGLE|RADIANS", "0 for straight lines.  [default: 0.3]"),
            "polarity": Flag("--polarity NAME", "bright (default), dark, both or edge."),
            "position_angle": Flag("--position-angle", "From north toward east."),
        },
        suffix=".fits",
        writing=("format",),
    ),
    Task(
        "filaments",
        _filaments,
        """List the filaments of a map, and measure them.

        Places and position angles, from north through east, are in the frame of IN. For another,
        use `convert --frame` first.
        """,
        "The catalogue: .fits or .ecsv.",
        {
            "maps": Flag(
                "--maps FILE",
                "Write SIGNIFICANCE, POSITION_ANGLE, LABEL, Q and U (COSMO) on the grid of IN.",
                holds="output",
            ),
            "width": Flag(
                "--width SIZE[,SIZE]",
                "The FWHM to seek, as 1deg or 300km, or a range.  [default: three pixels]",
            ),
            "polarity": Flag("--polarity NAME", "bright (default), dark or edge."),
            "body_radius": Flag("--body-radius LENGTH", "As 6371km. It adds columns in km."),
            "noise_map": NOISE_MAP,
            "threshold": Flag("--threshold FLOAT", "A row's significance.  [default: by the area]"),
        },
        suffix=".ecsv",
        takes_each=True,
    ),
]
