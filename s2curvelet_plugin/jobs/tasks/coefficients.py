"""The tasks that write a coefficient file."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from ..._support.reporting import format_bytes
from ...options import Flag
from .task import Task

if TYPE_CHECKING:
    from ..job import Job

_log = logging.getLogger(__name__)


def _analysis(job: "Job") -> None:
    from ...functions import plan_for

    if job.is_stack:
        from ... import ball

        plan = ball.plan_for(stack := job.stack(), **job.options)
        plan.analysis_to_file(stack, job.path, overwrite=job.overwrite)
        return
    own = plan_for(signal := job.signal(), **job.options)
    share = own.analysis_to_file(signal, job.path, overwrite=job.overwrite)
    size, scales = format_bytes(own.nbytes), own.scales
    _log.info("L = %d, scales %d to %d, %s of coefficients", own.L, scales[0], scales[-1], size)
    if signal.grid is None and signal.remainder_share:
        _log.info("%.3g%% of the power lies above L, and is left out", 100 * signal.remainder_share)
    else:
        _log.info("the remainder holds %.3g%% of the power; synthesis puts it back", 100 * share)


def _compress(job: "Job") -> None:
    from ...restore.compress import compress

    compress(job.signal(), **job.options).save(job.path, overwrite=job.overwrite)
    _log.info("the file takes %s", format_bytes(Path(job.path).stat().st_size))


TASKS = [
    Task(
        "analysis",
        _analysis,
        """Transform a map into a coefficient file.

        The coefficients go to the file block by block, so they may be larger than memory.
        """,
        "The coefficient file, HDF5.",
        suffix=".h5",
        loses_input=False,
        takes_stacks=True,
    ),
    Task(
        "compress",
        _compress,
        "Approximate a map by few atoms.",
        "A small coefficient file, which synthesis opens.",
        {
            "K": Flag("-K --K --terms INTEGER", "The number of terms."),
            "error": Flag("--error FLOAT", "Or the error to reach, as a share of the rms."),
        },
        suffix=".h5",
    ),
]
