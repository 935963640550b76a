"""The formats that are installed, and which of them a file or a suffix stands for."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from .._support import checks
from .._support.checks import PathLike
from ..engine import container
from ..engine.plugins import Catalogue
from ..options import ReadOptions
from ..sphere import frames, harmonics
from ..sphere.grids.rings import require_grid
from ..sphere.metadata import Logarithm, stated
from .contract import Content, Format, InputFile, refuse_others
from .unread import unread_kind


@cache
def _catalogue() -> Catalogue[Format]:
    return Catalogue("s2curvelet_formats", Format, "s2curvelet_plugin.io.formats")


def _by_generality() -> list[Format]:
    every = (form for providers in _catalogue().providers.values() for _, form in providers)
    return sorted(every, key=lambda form: (form.generality, form.name))


def available_formats() -> list[str]:
    """Return the sorted names of the installed formats, and warn of any that failed to load."""
    return _catalogue().names()


def get_format(name: PathLike) -> Format:
    """Return the format of a name, or the one that a file's suffix stands for by default.

    Parameters
    ----------
    name
        A format's name, or a path.

    Raises
    ------
    ValueError
        If there is none; the message lists the choices.

    Examples
    --------
    >>> s2c.get_format("sky.fits.gz").name
    'healpix'
    """
    is_name = isinstance(name, str) and "." not in name
    return _catalogue().get(str(name) if is_name else formats_of_suffix(Path(name))[0].name)


def formats_of_suffix(path: Path) -> list[Format]:
    """Return the formats that write a file of this name, the default first."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    writers = [form for form in _by_generality()[::-1] if form.write or form.write_stack]
    if fitting := [form for form in writers if suffix in form.suffixes]:
        return fitting
    known = ", ".join(sorted({each for form in writers for each in form.suffixes}))
    problem = f"the suffix of {path} names no format; use one of {known}, or give format"
    raise ValueError("; ".join([problem, *_catalogue().failures]))


@contextlib.contextmanager
def recognised(file: InputFile, options: ReadOptions) -> Iterator[Format]:
    """Yield the first format that recognises a file; after it has read, refuse other options."""
    if not (file.start or file.name.is_dir()):
        raise ValueError("it is empty; fetch it again")
    faults = []
    for form in _by_generality() if file.start else [get_format("zarr")]:
        try:
            if not form.recognise(file):
                continue
        except MemoryError:
            raise
        except Exception as error:  # damage, which a later format will name, or a plugin's bug
            faults.append(f"format {form.name!r} failed to look at {file.name} ({error!r})")
            continue
        yield _catalogue().get(form.name)
        refuse_others(options, form.name, form.read_options)
        for fault in faults:
            checks.warn(fault, checks.PluginWarning)
        return
    if what := unread_kind(file):
        raise ValueError(what)
    names = available_formats()  # warns if the plugin for this file is broken
    if file.start.startswith(container.HDF5_SIGNATURE):
        raise checks.HoldsCoefficients(
            "it is HDF5, not a map; open coefficients with synthesis, or load"
        )
    raise ValueError(f"it is none of the formats {', '.join(names)}; give a map or its harmonics")


def read_file(file: InputFile, options: ReadOptions) -> Content:
    """Read one map of a file."""
    with recognised(file, options) as form:
        content = form.read(file, options)
    return checked(content, form.name, options)


def checked(content: Content, name: str, options: ReadOptions) -> Content:
    """Return what a format read, in the form that a signal needs, or say what is wrong with it."""
    values, grid = content.values, content.grid
    wanted = (harmonics.band_limit(values) ** 2,) if grid is None else require_grid(grid).shape
    if values.shape != wanted:
        raise ValueError(f"format {name} gave values of shape {values.shape}, not {wanted}")
    if np.ma.isMA(values) or values.dtype not in (float, complex):
        values = checks.numeric("the map", values)
    if (wanted_spin := options.get("spin")) and not np.iscomplexobj(values):
        raise ValueError(
            f"it holds one real map, and spin={wanted_spin} needs two; read it with spin=0, or "
            "give the file of Q and the file of U together (--u-file)"
        )
    metadata = stated(replace(content.metadata, format=name), options.get("frame"), None)
    if len({content.metadata.frame, metadata.frame} & set(frames.NAMES)) > 1:
        checks.warn(
            f"the file's frame is {content.metadata.frame}, and is only relabelled as "
            f"{metadata.frame}; to move the map there, use Signal.rotated or convert --frame"
        )
    if isinstance(spin := metadata.header.get("S2CSPIN"), int):
        metadata = replace(metadata, component_spin=spin)
        if wanted_spin and abs(wanted_spin) != abs(spin) and "field" not in options:
            checks.warn(
                f"the file says that its pair has spin {spin}, and it is read at {wanted_spin}"
            )
    if isinstance(offset := metadata.header.get("S2CLOG"), int | float):
        metadata = replace(metadata, log=Logarithm(offset, metadata.header.get("S2CLOGU")))
    return replace(content, values=np.require(values, requirements=["C", "W"]), metadata=metadata)
