"""What passes between `read` or `write` and a format. docs/extending.md has a whole example."""

import contextlib
import gzip
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from .._support.arrays import Array
from .._support.checks import require_memory
from ..options import Field, FileOptions, GridOptions, ReadOptions, flags_of
from ..sphere.grids.grid import Grid
from ..sphere.metadata import Metadata
from ..sphere.signal import Signal

_Opened = TypeVar("_Opened")
_Map = TypeVar("_Map")

# Enough for any signature, and for the preamble of a text.
_START_BYTES = 1 << 16
# A file is unpacked in pieces of this size, with the free memory checked after each.
_UNPACK_BYTES = 1 << 24


class InputFile:
    """A file that is being read, as a `Format` sees it: gzip is already taken care of."""

    name: Path
    """The path that the user gave."""
    compressed: bool
    """Whether that file is gzipped."""
    start: bytes
    """The first 64 kB of the content; nothing for a Zarr store, which is a folder."""
    hdu: Field | None
    """The option `hdu`, since a FITS file's format is that of the extension chosen."""

    def __init__(self, name: Path, stack: contextlib.ExitStack, hdu: Field | None = None) -> None:
        self.name, self._stack, self.hdu = name, stack, hdu
        self._opened: dict[object, Any] = {}
        self.start = b""
        if not name.is_dir():
            with name.open("rb") as file:
                self.start = file.read(_START_BYTES)
        self.compressed = self.start.startswith(b"\x1f\x8b")
        if self.compressed:
            with gzip.open(name) as file:
                self.start = file.read(_START_BYTES)

    @cached_property
    def path(self) -> Path:
        """A plain file with the content. It lasts until the format's `read` returns."""
        if not self.compressed:
            return self.name
        plain = Path(self._stack.enter_context(tempfile.TemporaryDirectory()), "plain")
        with gzip.open(self.name) as packed, plain.open("wb") as out:
            while chunk := packed.read(_UNPACK_BYTES):
                out.write(chunk)
                require_memory(2 * out.tell(), "unpacking the file", "gunzip it first")
        return plain

    def opened(self, opener: Callable[["InputFile"], AbstractContextManager[_Opened]]) -> _Opened:
        """Enter `opener(self)` once, for all the formats that share it, until the reading ends.

        Parameters
        ----------
        opener
            A function from this file to a context manager.

        Examples
        --------
        >>> def as_text(file):
        ...     return file.path.open()
        >>> def recognise(file):
        ...     return file.opened(as_text).readline().startswith("ncols")
        """
        if opener not in self._opened:
            self._opened[opener] = self._stack.enter_context(opener(self))
        return self._opened[opener]


@dataclass
class Content:
    """What a format's `read` returns."""

    values: Array
    """A map shaped like the grid, with NaN where it is missing; or harmonics in ssht's order. They
    are complex for a spin. The signal takes the array over."""
    grid: Grid | None
    """Where the pixels lie; None for harmonics."""
    metadata: Metadata = field(default_factory=Metadata)
    """What is to travel with the signal."""
    found: dict[str, str] = field(default_factory=dict)
    """Further facts for `describe`."""
    assumed: list[str] = field(default_factory=list)
    """What the file left open, each with the option that settles it, for `describe`."""
    colour: bool = False
    """Whether the values are a mix of the fields "R", "G" and "B"."""


@dataclass(frozen=True)
class Output:
    """What a format's `write` gets."""

    layers: Mapping[str, Array]
    """The maps, or harmonics, by name. A lone signal has the name "". Missing pixels are NaN, or
    UNSEEN on HEALPix."""
    grid: Any
    """What the format's `grid` returned."""
    spin: int
    """The spin of the first signal."""
    metadata: Metadata
    """That of the first signal, which may have come from any format."""
    sources: Mapping[str, tuple[int, Metadata]] = field(default_factory=dict)
    """The spin and metadata of each layer, where they differ from the first's."""

    def each(self) -> list["Output"]:
        """Return an `Output` for each layer, with its own spin and metadata."""
        usual = self.spin, self.metadata
        return [
            Output({name: values}, self.grid, *self.sources.get(name, usual))
            for name, values in self.layers.items()
        ]

    def only_layer(self, format_name: str) -> Array:
        """Return the one layer, or refuse in the name of a format that holds no more.

        Parameters
        ----------
        format_name
            The name for the message.

        Raises
        ------
        ValueError
            If there are several.
        """
        if len(self.layers) != 1:
            raise ValueError(
                f"format {format_name} holds one map, not {len(self.layers)}; choose one with "
                "field, or write HEALPix FITS"
            )
        return next(iter(self.layers.values()))


@dataclass(frozen=True)
class Stack(Generic[_Map]):
    """The maps along one axis of a file: what `read_stack` returns, and `write_stack` gets.

    Examples
    --------
    >>> def read_stack(file, axis, options):
    ...     data, grid = np.load(file.path), s2c.Grid.of("healpix", nside=4)
    ...     maps = (s2c.Content(values, grid) for values in data["maps"])
    ...     return s2c.Stack("depth", data["depths"].tolist(), maps, kind="depth", unit="km")
    """

    axis: str
    """The file's name for the axis, such as "depth", "time" or "columns"."""
    positions: Sequence[float | None]
    """Where each map lies along it; None where the file does not say."""
    maps: Iterable[_Map]
    """A `Content` for each in reading, and an `Output` in writing. They are gone through once,
    while the file is open, so a generator holds one at a time."""
    kind: str | None = None
    """What the positions are, if they are "depth", "elevation" or "radius"."""
    unit: str | None = None
    """Their unit: "" for none, and None if the file does not say."""
    surface: float | None = None
    """The radius at depth 0, in that unit."""


@dataclass(frozen=True)
class Format:
    """A file format, as the hook `s2curvelet_formats` returns it.

    Its functions refuse a file or a signal with a ValueError that gives the way out. Any other
    error in reading is reported as damage.
    """

    name: str
    """What users pass as `format`."""
    suffixes: tuple[str, ...]
    """The suffixes, in small letters and with the dot, that choose it for writing."""
    recognise: Callable[[InputFile], bool]
    """`recognise(file)` says, from the content, whether a file is of this format."""
    read: Callable[[InputFile, ReadOptions], Content]
    """`read(file, options)` gets the options that the user gave, and no others."""
    write: Callable[[Path, Output], None] | None = None
    """`write(path, output)` writes to a temporary path. Without it the format is read only."""
    grid: Callable[[Signal, GridOptions], Grid | None] | None = None
    """`grid(signal, options)` chooses the grid to write on. Without it, harmonics are written."""
    read_options: tuple[str, ...] = ()
    """Which options of `read`, from `field` to `epoch`, it takes. Others are refused."""
    write_options: tuple[str, ...] = ()
    """Which options of `write`, from `nside` to `left_longitude`, it takes."""
    generality: int = 0
    """The most general format is asked last to recognise a file, and is its suffix's default."""
    preferred_for: str | None = None
    """A kind of grid for which it is its suffix's default."""
    survives_regridding: bool = True
    """Whether a signal that was read in this format stays in it when options change its grid."""
    colour: bool = False
    """Whether it can write the layers "R", "G" and "B" as one image."""
    columns: bool = False
    """Whether it can write several layers that differ in spin."""
    keeps: tuple[str, ...] = ("missing",)
    """Which of "unit", "frame", "missing" and "log" it records. `write` warns of the others."""
    read_stack: Callable[[InputFile, str | None, ReadOptions], Stack[Content]] | None = None
    """`read_stack(file, axis, options)` reads along the axis named; for None, along the only one
    that could hold a stack. It returns a stack of one, if the file has a single map."""
    write_stack: Callable[[Path, Stack[Output]], None] | None = None
    """`write_stack(path, stack)` writes all the maps, and their positions, to a temporary path."""


def refuse_frames(output: Output, format_name: str) -> None:
    """Refuse layers in different frames, for a format that states one for all."""
    if len(frames := sorted({each.metadata.frame or "" for each in output.each()} - {""})) > 1:
        raise ValueError(
            f"the signals are in the frames {' and '.join(frames)}, and format {format_name} "
            "states one; bring them into one with frame, or write a file for each"
        )


def refuse_others(options: Mapping[str, object], format_name: str, taken: Collection[str]) -> None:
    """Refuse an option that a format would silently ignore."""
    others = {*flags_of(FileOptions), *flags_of(GridOptions)} - {*taken, "spin", "like"}
    for name in (name for name in options if name in others):
        raise ValueError(
            f"{name}={options[name]!r} does not apply to format {format_name}; leave it out"
        )
