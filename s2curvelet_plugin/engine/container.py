"""An HDF5 container of checksummed arrays with a JSON manifest."""

import contextlib
import copy
import io
import json
import math
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import interrupts
from .._support.arrays import Array
from .._support.checks import HoldsShells, PathLike, require_memory
from .._support.files import atomic_write

if TYPE_CHECKING:
    import h5py

FORMAT, BALL_FORMAT = "s2curvelet-coefficients", "s2curvelet-ball-coefficients"
VERSIONS = {FORMAT: 2, BALL_FORMAT: 1}
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# From this size on, a write is worth a system call that starts its way to the disk.
_LARGE_WRITE = 1 << 22


def _checksum(array: Array) -> int:
    little = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<"))
    return zlib.crc32(little.reshape(-1).view(np.uint8).data)


class Writer:
    """Writes arrays, whole or in pieces from several threads, and notes a CRC-32 for each piece.

    HDF5's own Fletcher-32 would pass a piece that a failing disk has turned to zeros.
    """

    def __init__(self, file: "h5py.File", check: Callable[[], None]) -> None:
        self._file, self._check = file, check
        self._checksums: dict[str, dict[str, int]] = {}
        self.manifest: dict[str, Any] = {}
        self._prefix = ""

    def section(self, name: str) -> "Writer":
        """Return a writer with its own manifest, whose whole arrays go under a name."""
        section = copy.copy(self)
        vars(section).update(_prefix=f"{name}/", manifest={})
        return section

    def put(self, name: str, array: Array, *, deflate: bool = False) -> None:
        """Write a whole array."""
        self._check()
        name = self._prefix + name
        options = {"compression": "gzip", "shuffle": True} if deflate and array.size else {}
        self._file.create_dataset(name, data=array, **options)
        self._checksums[name] = {"0": _checksum(array)}

    def reserve(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        """Make an array that `put_piece` will fill."""
        self._file.create_dataset(name, shape, dtype)
        self._checksums[name] = {}

    def put_piece(self, name: str, start: int, piece: Array) -> None:
        """Write from index `start` of the first axis."""
        self._check()
        self._file[name][start : start + len(piece)] = piece
        self._checksums[name][str(start)] = _checksum(piece)

    def finish(self, kind: str) -> None:
        """Write the manifest and the checksums."""
        text = json.dumps({**self.manifest, "checksums": self._checksums}, sort_keys=True)
        self.put("manifest", np.frombuffer(text.encode(), dtype=np.uint8), deflate=True)
        self._file.attrs["manifest_crc32"] = self._checksums["manifest"]["0"]
        self._file.attrs["format"] = np.bytes_(kind)
        self._file.attrs["format_version"] = VERSIONS[kind]


class _GuardedFile:
    """A file for h5py that holds back the first failed write.

    HDF5 cannot close a file after a failed write, and may crash at exit if it is left open.
    """

    def __init__(self, file: io.FileIO) -> None:
        self.read, self.readinto = file.read, file.readinto
        self.seek, self.tell = file.seek, file.tell
        self._file = file
        self.error: OSError | None = None

    def write(self, data: bytes) -> None:
        rest = memoryview(data).cast("B")
        try:
            while rest and self.error is None:
                rest = rest[self._file.write(rest) :]
            if len(data) >= _LARGE_WRITE and hasattr(os, "posix_fadvise"):
                # This starts the disk's work now, beside ours, and not at the final fsync.
                os.posix_fadvise(self._file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        except OSError as error:
            self.error = error

    def truncate(self, size: int) -> None:
        try:
            self._file.truncate(size)
        except OSError as error:
            self.error = self.error or error

    def flush(self) -> None:
        """Do nothing: the file has no buffer."""


@contextlib.contextmanager
def create(
    path: PathLike, overwrite: bool, nbytes: int = 0, kind: str = FORMAT
) -> Iterator[Writer]:
    """Write a container atomically. `nbytes`, if known, is checked against the free disk space."""
    import h5py

    with atomic_write(path, overwrite) as temporary, temporary.open("rb+", buffering=0) as raw:
        free = shutil.disk_usage(temporary.parent).free
        if nbytes > free:
            raise OSError(f"no space left on the disk: it needs {nbytes} bytes and {free} are free")
        sink = _GuardedFile(raw)
        try:
            # From version 1.10 on, HDF5 checksums its own structures.
            with (
                interrupts.deferred() as check,
                h5py.File(sink, "w", libver=("v110", "v110")) as file,
            ):
                writer = Writer(file, check)
                yield writer
                writer.finish(kind)
        finally:
            if sink.error is not None:
                raise sink.error


class Reader:
    """Reads plain numeric arrays that lie in the file itself, and verifies every piece."""

    def __init__(self, file: "h5py.File", path: PathLike, kind: str) -> None:
        self._file, self._path, self._prefix = file, path, ""
        with self.guard():
            name, self.version = file.attrs.get("format"), file.attrs.get("format_version")
            name = name.decode("ascii", "replace") if isinstance(name, bytes) else None
            newer = name == kind and int(self.version) > VERSIONS[kind]
        if name == BALL_FORMAT != kind:
            raise HoldsShells(f"{path} holds the coefficients of a ball; open it with ball.load")
        if name == FORMAT != kind:
            raise ValueError(f"{path} holds the coefficients of one sphere; it has no shells")
        if name != kind:
            raise ValueError(f"{path} is an HDF5 file, but not one of s2curvelet's coefficients")
        if newer:
            raise ValueError(
                f"{path} has format version {self.version}, newer than the {VERSIONS[kind]} that "
                "this release reads; upgrade s2curvelet-plugin"
            )
        with self.guard():
            self._checksums = {"manifest": {"0": int(file.attrs["manifest_crc32"])}}
            self.manifest: dict[str, Any] = json.loads(self.get("manifest").tobytes())
            self._checksums = self.manifest["checksums"]

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        """Report whatever goes wrong with the file's content as damage."""
        try:
            yield
        except DamagedFile:
            raise
        except (OSError, LookupError, TypeError, ValueError, RuntimeError, AttributeError) as error:
            raise DamagedFile.at(self._path, error) from error

    def section(self, name: str, manifest: dict[str, Any]) -> "Reader":
        """Return a reader of what `Writer.section` wrote."""
        section = copy.copy(self)
        vars(section).update(_prefix=f"{name}/", manifest=manifest, version=manifest["version"])
        return section

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._checksums

    def _dataset(self, name: str) -> "h5py.Dataset":
        import h5py

        node = self._file
        for part in name.split("/"):
            if not isinstance(node.get(part, getlink=True), h5py.HardLink):
                raise ValueError(f"{name} is absent, or a link")
            node = node[part]
        filters = node.id.get_create_plist()
        codes = {filters.get_filter(i)[0] for i in range(filters.get_nfilters())}
        allowed = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE}
        if node.external or node.is_virtual or node.dtype.kind not in "biufc" or codes - allowed:
            raise ValueError(f"{name} is not a plain array of numbers")
        return node

    def get(self, name: str, piece: slice | None = None) -> Array:
        """Return a whole array, or one piece exactly as it was written."""
        name = self._prefix + name
        with self.guard():
            dataset = self._dataset(name)
            rows = range(len(dataset))[piece or slice(None)]
            need = len(rows) * math.prod(dataset.shape[1:]) * dataset.dtype.itemsize
            require_memory(need, f"{name} in {self._path}", "open it on a larger machine")
            array = dataset[rows.start : rows.stop]
            if _checksum(array) != self._checksums[name][str(rows.start)]:
                raise ValueError(f"the checksum of {name} is wrong")
            return array.astype(array.dtype.newbyteorder("="), copy=False)


class DamagedFile(ValueError):
    """A coefficient file is truncated or corrupt."""

    @classmethod
    def at(cls, path: PathLike, cause: Exception) -> "DamagedFile":
        detail = " ".join(str(cause).split())
        return cls(f"{path} is truncated or damaged ({detail}); copy it or make it again")


@contextlib.contextmanager
def open_container(path: PathLike, kind: str = FORMAT) -> Iterator[Reader]:
    """Open a container for reading."""
    import h5py

    with Path(path).open("rb") as raw:
        if raw.read(len(HDF5_SIGNATURE)) != HDF5_SIGNATURE:
            raise ValueError(f"{path} is not a coefficient file; make one with analysis")
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        if re.search(r"already open|\block", str(error)):
            raise OSError(
                f"{path} is busy: a program has it open, or ended while it had; close it there, "
                "or if there is none, run h5clear -s on it"
            ) from error
        raise DamagedFile.at(path, error) from error
    with file:
        yield Reader(file, path, kind)
