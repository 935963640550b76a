"""The task that makes a sky and its σ from a map, or from a table of stations."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...options import Flag
from .maps import NOISE
from .task import Task

if TYPE_CHECKING:
    from ...restore.reconstruction.observation import Observation
    from ...sphere.signal import Signal
    from ..job import Job

_log = logging.getLogger(__name__)

_OF_MAPS = {
    "shear": Flag("--shear", "IN is a shear, and the sky is its convergence."),
    "beam": Flag("--beam ANGLE|FILE", "A FWHM, as 5arcmin, or a file of b_l.", holds="spectrum"),
    "pixel_window": Flag("--pixel-window", "The HEALPix pixels smooth the sky too."),
    **NOISE,
}
_OF_SKIES = {
    "spectrum": Flag("--spectrum FILE", "The sky's C_l.  [default: found]", holds="spectrum"),
    "prior": Flag("--prior adaptive|gaussian", "gaussian is the Wiener filter."),
    "draws": Flag("--draws INTEGER", "The simulations that give SIGMA.  [default: 8]"),
    "iterations": Flag("--iterations INTEGER", "The most in a solve.  [default: 300]"),
    "tolerance": Flag("--tolerance FLOAT", "Where to stop, in sigmas.  [default: 0.5]"),
}


def _observed(job: "Job") -> tuple["Observation", str, dict[str, Any]]:
    """Return the observation, a name for its sky, and the keywords of `reconstruct`."""
    from ...io.reading import one_or_two
    from ...io.stations import read_stations
    from ...restore.reconstruction.observation import Observation
    from ...sphere.signal import Signal

    paths = one_or_two(job.source)
    if len(paths) == 1 and (found := read_stations(paths[0], job.reading)):
        if unused := [k for k in _OF_MAPS if k != "sigma" and job.options.get(k) is not None]:
            raise ValueError(f"a table of stations takes no {', '.join(unused)}; leave that out")
        options = {"L": job.reading.get("L")} | job.options_for(Signal.from_flm([0.0]))
        stations = found[1]._replace(sigma=options.pop("sigma", found[1].sigma))
        return Observation.of_points(**stations._asdict()), found[0], options
    if is_shear := job.options.get("shear"):
        job = replace(job, reading={"spin": 2} | job.reading)
    signal = _map(job)
    options = job.options_for(signal)
    own = {key: options.pop(key) for key in _OF_MAPS if key in options}
    own.pop("shear", None)
    if is_shear:
        return Observation.of_shear(signal, **own), "KAPPA", options
    name = "" if signal.spin else next(iter(signal.metadata.columns), "SKY")
    return Observation.of_map(signal, **own), name, options


def _map(job: "Job") -> "Signal":
    try:
        return job.signal()
    except ValueError as error:
        if Path(str(job.source)).suffix.lower() not in (".csv", ".tsv", ".txt", ".dat", ".xyz"):
            raise
        hint = "a table of stations needs a heading that names lat, lon and the values"
        raise ValueError(f"{hint}; as a map, {error}") from error


def _reconstruct(job: "Job") -> None:
    from ...io.writing import rehearse, write_whole
    from ...restore.reconstruction.observation import data_of
    from ...restore.reconstruction.reconstruct import reconstruct

    if job.writing.get("undo_log"):
        raise ValueError("sigma is that of the logarithm, and cannot be undone; leave out undo_log")
    if job.writing.get("regrid") == "average":
        raise ValueError("sigma is that of a point, not of a mean; for a coarser map, lower L")
    observation, name, options = _observed(job)
    name = "SKY" if name.upper() == "SIGMA" else name
    sky, sigma = data_of(observation).blanks(options.get("L"))
    # The σ of a pixel is no sum of harmonics, so it is made on the grid that will hold it.
    if (grid := rehearse(job.path, {name: sky, "SIGMA": sigma}, job.writing)) is None:
        raise ValueError("sigma is a map, and that format holds harmonics; write .fits or .nc")
    result = reconstruct(observation, grid=grid, **options)
    text = "L = %d; chi2 is %.3g per datum, and the noise %.3g"
    _log.info(text, result.signal.L, result.chi2, result.signal.header["S2CSIGMA"])
    both = {name: result.signal, "SIGMA": result.sigma}
    write_whole(job.path, both, {}, job.overwrite, job.writing)


TASKS = [
    Task(
        "reconstruct",
        _reconstruct,
        """Make a sky and its errors, from a map or from a table of stations.

        A table has a heading with lat, lon, the values and perhaps sigma. Where it has more
        columns, --field names the values, or the values and their errors. Here --lam is 5
        by default.
        """,
        "The sky and its SIGMA, as .fits or .nc.",
        _OF_MAPS | _OF_SKIES,
    )
]
