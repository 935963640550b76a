"""What a task does to each slice of a file."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from ..._support import reporting
from ...io import outputs, reading
from ...io.contract import Content, Format
from ...sphere.grids.rings import require_grid
from ...sphere.signal import Signal, signal_on
from ..job import Job
from ..whole_files import unprepared
from .results import Drawn, table_in

Function: TypeAlias = Callable[..., object] | None


class Worker:
    """Does to each map of one kind what the task does to a file's only one."""

    def __init__(self, job: Job, function: Function, spin: int) -> None:
        self._job, self._function, self._writing = job, function, dict(job.writing)
        own = job.reading if spin == job.reading.get("spin", 0) else unprepared(job.reading)
        self.reading: Any = own | {"spin": spin}
        self._options: Any = None
        self._has_drawn = False

    def result(self, content: Content) -> Any:
        """Return a signal or a table. What the options name is read once."""
        job, is_first = self._job, self._options is None
        if content.grid and isinstance(mask := self.reading.get("mask"), str | Path):
            blank = signal_on(require_grid(content.grid), content.metadata)
            self.reading["mask"] = reading.read_pixels(mask, blank)
        with reporting.unseen(), reporting.quietly():
            signal = reading.signal_of(job.source, content, self.reading, not is_first)
            self._options = job.options_for(signal) if is_first else self._options
            made = self._function(signal, **self._options) if self._function else signal
        return made if (table := table_in(made)) is None else table

    def drawn(self, signal: Signal, form: Format) -> Drawn:
        """Return the map to write. If the first would ring on a new grid, all are averaged."""
        options: Any = self._writing
        with reporting.quietly() if self._has_drawn else contextlib.nullcontext():
            output, is_harmonic = outputs.output_of(form, {"": signal}, options)
        if not (is_harmonic or self._has_drawn or "regrid" in options or "L" in options):
            options["regrid"] = "average"
        self._has_drawn = True
        return Drawn(output.layers[""], output.grid, output.spin, output.metadata)
