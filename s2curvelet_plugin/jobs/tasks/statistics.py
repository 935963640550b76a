"""The task that measures each scale."""

import os
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ...options import Flag
from .task import Task

if TYPE_CHECKING:
    from ...sphere.signal import Signal
    from ..job import Job

# What OTHER takes over from IN. The rest describes one file, and would misread another.
_SHARED = ("L", "mask", "threads")


def _other(job: "Job", signal: "Signal | None", other: Any, reading: dict[str, Any]) -> Any:
    """Return the second signal, if there is one."""
    from ...io.reading import read_pixels
    from ...sphere.signal import Signal

    if other is None or isinstance(other, Signal):
        return other
    shared = {key: job.reading[key] for key in _SHARED if key in job.reading}
    if signal and signal.frame and isinstance(path := shared.get("mask"), str | os.PathLike):
        mask = read_pixels(path, signal)  # which, if it names no frame, is in that of IN
        shared["mask"] = replace(
            mask, metadata=replace(mask.metadata, frame=mask.metadata.frame or signal.frame)
        )
    elif not signal:  # the mask of each slice holds for both
        shared.pop("mask", None)
    return replace(job, source=other, reading=shared | reading).signal()


def _statistics(job: "Job") -> None:
    from ..._support.checks import table_suffix
    from ...io.results import write_table
    from ...measure.statistics import statistics
    from ...sphere.signal import Signal

    own = {key: value for key, value in job.options.items() if not key.startswith("other_")}
    second = {key[6:]: value for key, value in job.options.items() if key not in own}
    other = own.pop("other", None)
    if second and (other is None or isinstance(other, Signal)):
        raise ValueError("the --other options describe a second map's file; name it after IN")
    if "u_file" in second:
        other, second = (other, second.pop("u_file")), {"spin": 2} | second
    if second.get("spin") and "polcconv" in job.reading and "polcconv" not in second:
        raise ValueError("--polcconv holds for IN alone; give --other-polcconv for OTHER")
    if job.output:
        table_suffix(job.output)
    if job.each:
        from ..slices import each

        other = _other(job, None, other, second)
        table = each.run(replace(job, options=own), partial(statistics, other=other), True)
    else:
        table = statistics(signal := job.signal(), _other(job, signal, other, second), **own)
    if job.output:
        write_table(job.output, table, overwrite=job.overwrite)
    job.show(table)


TASKS = [
    Task(
        "statistics",
        _statistics,
        """Measure power, skewness, kurtosis and anisotropy.

        Each scale gets a row, with errors. OTHER adds the correlation and the alignment with a
        second map. -L and --mask hold for both maps, and the other reading options for IN alone.
        """,
        "Write the table: .fits or .ecsv.",
        {
            "simulations": Flag("--simulations INTEGER", "For the errors; or 0.  [default: 40]"),
            "seed": Flag("--seed INTEGER", "Of the simulations.  [default: 0]"),
            "other": Flag("--other FILE", "OTHER: a second map, for every input.", holds="input"),
            "other_spin": Flag("--other-spin INTEGER", "2 reads Q + iU from OTHER.  [default: 0]"),
            "other_field": Flag("--other-field NAME[,NAME]", "Column or colour of OTHER."),
            "other_hdu": Flag("--other-hdu NAME", "The FITS extension of OTHER."),
            "other_select": Flag("--other-select AXIS=N", "An index in OTHER, as time=0."),
            "other_where": Flag("--other-where AXIS=VALUE", "A position in OTHER, as depth=25."),
            "other_u_file": Flag("--other-u-file FILE", "U, if OTHER is Q.", holds="input"),
            "other_polcconv": Flag("--other-polcconv COSMO|IAU", "The sign of U in OTHER."),
            "other_frame": Flag("--other-frame NAME", "The frame of OTHER, if it does not say."),
            "other_log": Flag("--other-log", "Take the logarithm of OTHER."),
        },
        suffix=".ecsv",
        argument="other",
        prints=True,
        takes_each=True,
    )
]
